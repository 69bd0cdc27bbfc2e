//! Reads a filter's `constraints` as columns of `L Delta = T`.

use super::document::Table;
use super::equation::{EquationKeys, MEASUREMENT, PROCESS, WrittenEquation};
use super::expansion::{Derivative, Expansion};
use super::keys::constraint::{self as keys, At, ConstraintType};
use super::keys::disturbance;
use super::scope::{Scope, real_scalar};
use super::shapes::{self, Size};
use super::truth::disturbance_basis;
use crate::constraint::{blocks, soft};
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{Expr, Matrix, Unary, VarKind};
use crate::limits;
use crate::linalg::real_parts;
use crate::model::{
    Block, Constraint, Enters, FilterSpec, LeftConstraint, Matching, Model, Quantity, Space,
};

/// What a filter's constraints are read against.
pub struct ConstraintReader<'a> {
    pub scope: &'a Scope<'a>,

    pub model: &'a Model,
    pub disturbances: &'a [Table<'a>],
}

impl<'a> ConstraintReader<'a> {
    /// Gives the filter the constraints of these tables, and the weight that they name.
    pub fn read_all(&self, tables: &[Table<'a>], filter: &mut FilterSpec) -> Result<()> {
        let mut has_weight = false;
        for (index, &table) in tables.iter().enumerate() {
            let constraint = self.constraint(table, index + 1)?;
            match self.left(table)? {
                Some(left) => filter
                    .left_constraints
                    .push(self.left_constraint(table, left, constraint)?),
                None => filter.constraints.push(constraint),
            }
            if let Some(entry) = table.get(keys::WEIGHT) {
                let inverse =
                    shapes::inverse_weight(self.scope.quantity(entry)?, &self.scope.dimensions)?;
                if has_weight && !filter.inverse_weight.is_same_as(&inverse) {
                    return Err(Diagnostic::at(
                        entry.span(),
                        "this weight differs from an earlier one",
                    )
                    .help("a filter minimises one weighted error; give the weight once"));
                }
                filter.inverse_weight = inverse;
                has_weight = true;
            }
        }
        Ok(())
    }

    /// Reads the constraint that messages call by this number.
    fn constraint(&self, table: Table<'a>, number: usize) -> Result<Constraint> {
        // A misspelt `type` is better reported as that than as a missing one.
        if table.get(keys::TYPE).is_none() {
            table.only(&keys::all())?;
        }
        let kind = table.require(keys::TYPE)?;
        let variant = kind.choice(keys::TYPES)?;
        table.only(&[keys::OF_ALL_TYPES, variant.keys].concat())?;
        let deviation = self.deviation(table)?;
        let mut blocks = match variant.meaning {
            ConstraintType::Parameter => self.parameter(table, deviation.as_ref())?,
            ConstraintType::Disturbance => self.disturbance(table)?,
            ConstraintType::Null => vec![self.typed_basis(table, Enters::Measurement)?],
            ConstraintType::UnknownInput => vec![self.typed_basis(table, Enters::Process)?],
            ConstraintType::Gain => vec![self.gain(table)?],
        };
        if let Some(deviation) = &deviation
            && variant.meaning != ConstraintType::Parameter
        {
            blocks = (blocks
                .into_iter()
                .map(|block| soft::scaled(block, deviation)))
            .collect();
        }
        let mut description = kind.text()?.to_owned();
        let name = table.get(keys::NAME).map(|name| name.text()).transpose()?;
        if let Some(name) = name {
            description += &format!(" `{name}`");
        }
        let evidence: &[VarKind] = match table.get(keys::LEFT) {
            Some(_) => &[VarKind::Nis],
            None => &[VarKind::Nis, VarKind::Glr],
        };
        let mut when = match table.get(keys::WHEN) {
            Some(when) => real_scalar(&self.scope.quantity_with(when, evidence)?)?,
            None => Expr::ONE,
        };
        if deviation.is_none() {
            when = self.model.observed_count().choose(&when, &Expr::ZERO);
        }
        // A constraint applies to the outputs that are present, and a hard one is skipped without any.
        for block in &mut blocks {
            block.delta = block.delta.masked_rows(&self.model.observed.value);
        }
        blocks.retain(|block| !block.delta.is_zero() || !block.target.is_zero());
        if deviation.as_ref().is_some_and(Expr::is_zero) {
            when = Expr::ZERO;
        }
        let is_of_disturbance = variant.meaning == ConstraintType::Disturbance;
        Ok(Constraint {
            origin: Origin {
                name: format!("constraint {number} ({description})"),
                span: table.span,
            },
            when,
            blocks,
            number,
            is_soft: deviation.is_some(),
            disturbance: name.filter(|_| is_of_disturbance).map(String::from),
        })
    }

    /// Reads the root of the `variance`, unless the constraint is hard.
    fn deviation(&self, table: Table) -> Result<Option<Expr>> {
        let Some(entry) = table.get(keys::VARIANCE) else {
            return Ok(None);
        };
        let is_infinite = entry.is_float(f64::INFINITY)
            || self.scope.evaluate_unbounded(&entry.tree()?)?.fixed_real() == Some(f64::INFINITY);
        if is_infinite {
            return Ok(None);
        }
        let variance = real_scalar(&self.scope.quantity(entry)?)?;
        if variance.uses(VarKind::State) {
            return Err(
                Diagnostic::at(entry.span(), "`variance` cannot depend on the states")
                    .help("let the `basis` depend on them instead"),
            );
        }
        if variance.value().is_some_and(|variance| variance < 0.0) {
            return Err(
                Diagnostic::at(entry.span(), "a variance cannot be negative")
                    .help("give 0 for no constraint, and more for a harder one, up to `inf`"),
            );
        }
        Ok(Some(variance.apply(Unary::Sqrt)))
    }

    fn left(&self, table: Table) -> Result<Option<Quantity>> {
        let Some(entry) = table.get(keys::LEFT) else {
            return Ok(None);
        };
        shapes::rows_over_states(self.scope.quantity(entry)?, self.scope.dimensions.states())
            .map(Some)
    }

    /// Joins a `gain` constraint that has been read with its `left`.
    fn left_constraint(
        &self,
        table: Table,
        left: Quantity,
        constraint: Constraint,
    ) -> Result<LeftConstraint> {
        let named = |value: Matrix| Quantity {
            value,
            origin: constraint.origin.clone(),
        };
        let Block { delta, target, .. } = self.gain(table)?;
        Ok(LeftConstraint {
            when: named(constraint.when.clone().into()),
            left,
            delta: named(delta.masked_rows(&self.model.observed.value)),
            target: named(target),
        })
    }

    /// Builds the block that removes an error along `basis` from the estimate. In the process,
    /// states stand for the previous estimate, and in the measurement for the predicted one.
    fn block(&self, enters: Enters, order: usize, basis: Matrix) -> Block {
        match enters {
            Enters::Measurement => blocks::null(order, basis, self.model.states()),
            Enters::Process => {
                let basis = basis.renamed(VarKind::State, VarKind::PreviousState);
                blocks::unknown_input(order, basis, &self.model.measurement.jacobian.value)
            }
        }
    }

    /// Evaluates formulas at the nominal mean of that kind, which has the truth's states.
    fn at_mean(&self, kind: VarKind, formulas: &Matrix, table: Table) -> Result<Matrix> {
        let complex = self.scope.symbols.complex;
        let (own, nominal) = (
            &self.model.state_space,
            &self.scope.nominal_dimensions().states,
        );
        let matching = Matching::new(own, nominal);
        for variable in formulas.variable_indices(VarKind::State) {
            let entry = variable / real_parts(complex);
            if matching.entries[entry].is_none() {
                let name = &own.entry_names[entry];
                let message = format!("the nominal mean lacks the filter's state `{name}`");
                return Err(Diagnostic::at(table.span, message).help("use `at = \"estimate\"`"));
            }
        }
        let mean = Matrix::variables(kind, 0, nominal.entries(), complex);
        let state = matching.value_from(&mean, &own.origin());
        Ok(formulas.with(VarKind::State, &state, complex))
    }

    fn typed_basis(&self, table: Table, enters: Enters) -> Result<Block> {
        let basis = self.scope.quantity(table.require(keys::BASIS)?)?;
        Ok(self.block(
            enters,
            0,
            shapes::basis(basis, self.scope.dimensions.rows(enters))?.value,
        ))
    }

    fn gain(&self, table: Table) -> Result<Block> {
        let delta = self.scope.quantity(table.require(keys::DELTA)?)?;
        let delta = shapes::basis(delta, self.scope.dimensions.outputs())?.value;
        let target = self.scope.quantity(table.require(keys::TARGET)?)?;
        let mut rows = self.scope.dimensions.states();
        if let Some(left) = self.left(table)? {
            rows = Size::new(left.value.rows(), "row of `left`");
            if rows.count * delta.columns() > limits::STATES {
                let message = format!(
                    "this constraint is past the limit of {} equations",
                    limits::STATES
                );
                return Err(Diagnostic::at(table.span, message)
                    .help("use fewer rows in `left` or columns in `delta`"));
            }
        }
        let columns = Size::new(delta.columns(), "column of `delta`");
        Ok(blocks::gain(
            delta,
            shapes::matrix_or_zero(target, rows, columns)?.value,
        ))
    }

    /// Builds Vila-Valls (27b) and Hrustic (34), to the order of Chauchat (5). A soft constraint
    /// gives the parameter's error that `deviation`.
    fn parameter(&self, table: Table<'a>, deviation: Option<&Expr>) -> Result<Vec<Block>> {
        let expansion = Expansion::new(self.scope, table.require(keys::NAME)?, table)?;
        let mut blocks = Vec::new();
        for equation in [PROCESS, MEASUREMENT] {
            let Some(formulas) = self.to_differentiate(table, equation, &expansion)? else {
                continue;
            };
            if let Some(deviation) = deviation {
                let noises = expansion.noise_columns(&formulas, deviation)?;
                blocks.push(self.block(equation.enters, 0, noises));
                continue;
            }
            for Derivative { order, columns } in expansion.derivatives(&formulas)? {
                blocks.push(self.block(equation.enters, order, columns));
            }
        }
        Ok(blocks)
    }

    /// Builds the formulas of one equation whose derivatives the gain must remove, if the parameter
    /// appears in that equation.
    fn to_differentiate(
        &self,
        table: Table,
        keys: EquationKeys,
        expansion: &Expansion,
    ) -> Result<Option<Matrix>> {
        let written = keys.read(&expansion.scope)?;
        let default = match written {
            WrittenEquation::Matrix(_) => At::Any,
            WrittenEquation::Function(_) => At::Estimate,
        };
        let at = table.choice(keys::AT, keys::PLACES)?.unwrap_or(default);
        let equation = keys.differentiated(written, &expansion.scope)?;
        let equation = equation.map(|formulas| formulas.without(VarKind::Noise));
        if !equation.function.value.uses(VarKind::Offset) {
            return Ok(None);
        }
        let function = &on_axes(
            &equation.function.value,
            self.scope.dimensions.space(keys.enters),
        );
        Ok(Some(match (at, &equation.offset) {
            (At::Estimate, _) => function.clone(),
            (At::NominalMean, _) => match keys.enters {
                Enters::Process => self.at_mean(VarKind::PreviousMean, function, table)?,
                Enters::Measurement => self.at_mean(VarKind::Mean, function, table)?,
            },
            (At::Any, Some(offset)) => {
                Matrix::beside(function.rows(), [&equation.jacobian.value, &offset.value])
            }
            // An input is the same for every state, even beside a nonlinear function.
            (At::Any, None) if !equation.jacobian.value.uses(VarKind::Offset) => function.clone(),
            (At::Any, None) => {
                let message = format!(
                    "`at = \"any\"` needs a linear equation, and `{}` is not",
                    keys.function.name
                );
                return Err(Diagnostic::at(table.span, message)
                    .also(equation.function.origin.span, "nonlinear")
                    .help("use `at = \"estimate\"`"));
            }
        }))
    }

    /// Builds Vila-Valls (33b) and Chauchat (16).
    fn disturbance(&self, table: Table<'a>) -> Result<Vec<Block>> {
        let disturbance = self.named_disturbance(table)?;
        let (enters, basis) = disturbance_basis(disturbance, self.scope)?;
        let mut bases = vec![Derivative {
            order: 0,
            columns: basis.value,
        }];
        if table.get(keys::PARAMETER).is_some() || table.get(keys::ORDER).is_some() {
            let expansion = Expansion::new(self.scope, table.require(keys::PARAMETER)?, table)?;
            let (_, moving) = disturbance_basis(disturbance, &expansion.scope)?;
            bases.extend(expansion.derivatives(&moving.value)?);
        }
        Ok(match enters {
            Enters::Measurement => bases
                .into_iter()
                .map(|basis| self.block(enters, basis.order, basis.columns))
                .collect(),
            Enters::Process => {
                let all = Matrix::beside(
                    self.model.states(),
                    bases.iter().map(|basis| &basis.columns),
                );
                vec![blocks::process_disturbance(
                    &all.without(VarKind::Offset),
                    self.model,
                )]
            }
        })
    }

    /// Finds the table of the disturbance that a constraint names.
    fn named_disturbance(&self, constraint: Table) -> Result<Table<'a>> {
        let name = constraint.require(keys::NAME.example("\"jammer\""))?;
        let mut known = Vec::new();
        for &table in self.disturbances {
            let own_name = table.require(disturbance::NAME)?.text()?;
            if own_name == name.text()? {
                return Ok(table);
            }
            known.push(own_name);
        }
        Err(Diagnostic::unknown("disturbance", name.text()?, known).also(name.span(), ""))
    }
}

/// Writes a function of a moved parameter on the axes of its value. A rotation becomes the turn that
/// the parameter's move has given it.
fn on_axes(function: &Matrix, space: &Space) -> Matrix {
    let mut on_axes = space.on_axes(function);
    for vector in space.rotations() {
        let quaternion = function.block(vector.entries.clone(), 0..1);
        if quaternion.uses(VarKind::Offset) {
            let turn = space.step_to(function, &function.without(VarKind::Offset));
            for axis in vector.axes.clone() {
                on_axes[(axis, 0)] = turn[(axis, 0)].clone();
            }
        }
    }
    on_axes
}
