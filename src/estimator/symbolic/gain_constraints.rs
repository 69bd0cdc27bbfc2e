//! A filter's gain constraints at this step's estimates: Hrustic (34).

use std::collections::BTreeMap;

use super::competition::{Candidate, compete};
use super::context::StepContext;
use super::left::{LeftColumn, constrain_left};
use super::linearise::Linearised;
use super::update::MeasurementUpdate;
use crate::constraint::symbolic::{Column, ColumnRank};
use crate::diagnostic::Origin;
use crate::formula::vector::squared_norm;
use crate::formula::{Expr, GraphTooLarge, Matrix, VarKind};
use crate::model::{Constraint, Quantity};

/// A decision that a filter takes on each measurement: to impose a constraint, or to reject.
#[derive(Clone)]
pub struct Switch {
    /// This is 1 where the measurement has anything to decide on, and otherwise 0.
    pub is_judged: Expr,
    /// So is this where it is judged and on.
    pub is_on: Expr,
    /// It guards against faults along these columns of the outputs, or else against all.
    pub directions: Option<Matrix>,
    /// It guards against the truth's disturbance of this name, whatever its directions.
    pub disturbance: Option<String>,
}

impl Switch {
    /// Makes a switch that is on where it `is_judged` and the `condition` is not zero.
    pub fn new(is_judged: Expr, condition: Expr, directions: Option<Matrix>) -> Self {
        Self {
            is_on: condition.choose(&is_judged, &Expr::ZERO),
            is_judged,
            directions,
            disturbance: None,
        }
    }
}

/// What the constraints have come to at one step.
#[derive(Default)]
pub(super) struct Imposed {
    /// These are the values of their columns.
    pub values: Vec<Quantity>,
    /// Each triggered constraint has a switch here, under its number.
    pub switches: BTreeMap<usize, Switch>,
}

/// The values that the constraints' variables take at one step.
#[derive(Clone, Copy)]
pub(super) struct ConstraintPoint<'a> {
    pub context: &'a StepContext<'a>,
    pub predicted: &'a Matrix,
    pub previous_estimate: &'a Matrix,
    pub nis: &'a Expr,
    pub measurement: &'a Linearised,
    pub process: &'a Linearised,
}

impl ConstraintPoint<'_> {
    fn evaluate(&self, formulas: &Matrix) -> Matrix {
        let context = self.context;
        let predicted = self.predicted.components(context.complex);
        let previous = self.previous_estimate.components(context.complex);
        formulas.substitute(|var| match var.kind {
            VarKind::Offset | VarKind::Noise | VarKind::Time => Some(Expr::ZERO),
            VarKind::Nis => Some(self.nis.clone()),
            VarKind::State => Some(predicted[var.index].clone()),
            VarKind::PreviousState => Some(previous[var.index].clone()),
            VarKind::Mean => Some(context.mean[(var.index, 0)].re.clone()),
            VarKind::PreviousMean => Some(context.previous_mean[(var.index, 0)].re.clone()),
            VarKind::Glr => None,
            VarKind::Step | VarKind::Draw | VarKind::Data | VarKind::Input | VarKind::Slot => None,
        })
    }

    /// Takes the mean over the sigma points, if there are any and it can differ from the value at
    /// the estimate.
    fn expected(&self, formulas: &Matrix) -> Matrix {
        let over_predicted =
            !self.measurement.points.is_empty() && !formulas.is_affine_in(VarKind::State);
        let points = if over_predicted {
            &self.measurement.points
        } else if !self.process.points.is_empty() && !formulas.is_affine_in(VarKind::PreviousState)
        {
            &self.process.points
        } else {
            return self.evaluate(formulas);
        };
        let mut mean = Matrix::zeros(formulas.rows(), formulas.columns());
        for point in points {
            let moved = if over_predicted {
                ConstraintPoint {
                    predicted: &point.state,
                    ..*self
                }
            } else {
                ConstraintPoint {
                    previous_estimate: &point.state,
                    ..*self
                }
            };
            mean = mean.plus(
                &moved
                    .evaluate(formulas)
                    .scaled(&Expr::Constant(point.weight)),
            );
        }
        mean
    }

    /// Lists the columns on the outputs that are present, which vanish where the condition fails.
    fn columns(&self, when: &Expr, delta: Matrix, target: &Matrix) -> Vec<Column> {
        let delta = match self.context.present {
            Some(present) => delta.masked_rows(present),
            None => delta,
        };
        Column::all(&delta.zero_unless(when), &target.zero_unless(when))
    }

    /// Evaluates a condition. A hard constraint is skipped at a step without outputs, whereas the
    /// noise of a soft one goes on.
    fn condition(&self, when: &Matrix, is_soft: bool) -> Expr {
        let when = self.evaluate(when)[(0, 0)].re.clone();
        if is_soft || self.context.present.is_none() {
            return when;
        }
        (self.context.model.observed_count()).choose(&when, &Expr::ZERO)
    }

    fn condition_of(&self, constraint: &Constraint) -> Expr {
        self.condition(&constraint.when.clone().into(), constraint.is_soft)
    }

    /// Lists a constraint's columns where `when` holds, for an update of so many states.
    fn columns_of(&self, constraint: &Constraint, when: &Expr, states: usize) -> Vec<Column> {
        let mut columns = Vec::new();
        for block in &constraint.blocks {
            let target = self.expected(&block.target);
            // An unknown input is seen through the very H that the update uses.
            let delta = if block.is_unknown_input && !self.context.model.measurement.is_linear() {
                self.measurement.jacobian.times(&target)
            } else {
                self.expected(&block.delta)
            };
            // What a constraint removes does not reach the previous state, so that state's rows
            // of the target are zero: see docs/methods.md, "Smoothing".
            columns.extend(self.columns(when, delta, &target.with_rows(states)));
        }
        columns
    }

    /// Describes a triggered constraint, which has these columns wherever it is on.
    fn switch(&self, constraint: &Constraint, columns: &[Column], condition: Expr) -> Switch {
        let deltas = Vec::from_iter(
            columns
                .iter()
                .map(|column| Matrix::vector(column.delta.clone())),
        );
        let directions = Matrix::beside(self.context.model.outputs(), &deltas);
        // A soft constraint need not show in the outputs at all.
        let seen = if directions.is_zero() {
            self.context.model.observed_count()
        } else {
            squared_norm(directions.entries())
        };
        Switch {
            disturbance: constraint.disturbance.clone(),
            ..Switch::new(Expr::ZERO.less(&seen), condition, Some(directions))
        }
    }

    /// Imposes the soft constraints that no innovation triggers, which are noises of the model.
    pub fn impose_noises(
        &self,
        update: &mut MeasurementUpdate,
        imposed: &mut Imposed,
    ) -> Result<(), GraphTooLarge> {
        for constraint in self
            .context
            .constraints
            .iter()
            .filter(|constraint| is_noise(constraint))
        {
            let when = self.condition_of(constraint);
            for column in self.columns_of(constraint, &when, update.covariance.size()) {
                update.limit.check()?;
                update.add_noise(&column);
                imposed.values.push(named(&column, &constraint.origin));
            }
        }
        Ok(())
    }

    /// Imposes the other constraints `L Delta = T` that do not compete.
    pub fn impose(
        &self,
        update: &mut MeasurementUpdate,
        rank: &mut ColumnRank,
        imposed: &mut Imposed,
    ) -> Result<(), GraphTooLarge> {
        let states = update.covariance.size();
        for constraint in self.context.constraints {
            if is_noise(constraint) || constraint.competes() {
                continue;
            }
            let when = self.condition_of(constraint);
            for column in self.columns_of(constraint, &when, states) {
                if constraint.is_soft {
                    update.limit.check()?;
                    update.impose(&column, &Expr::ONE, &Expr::ONE);
                } else {
                    update.constrain(rank, &column)?;
                }
                imposed.values.push(named(&column, &constraint.origin));
            }
            if constraint.is_triggered() {
                let columns = self.columns_of(constraint, &Expr::ONE, states);
                (imposed.switches)
                    .insert(constraint.number, self.switch(constraint, &columns, when));
            }
        }
        Ok(())
    }

    /// Imposes the constraints whose `glr` calls for them.
    pub fn impose_competing(
        &self,
        update: &mut MeasurementUpdate,
        imposed: &mut Imposed,
    ) -> Result<(), GraphTooLarge> {
        let competing = || {
            self.context
                .constraints
                .iter()
                .filter(|constraint| constraint.competes())
        };
        let mut candidates = Vec::new();
        for constraint in competing() {
            candidates.push(Candidate {
                when: self.condition_of(constraint).into(),
                columns: self.columns_of(constraint, &Expr::ONE, update.covariance.size()),
                is_soft: constraint.is_soft,
            });
        }
        let are_on = compete(&candidates, update)?;
        for ((constraint, candidate), is_on) in competing().zip(candidates).zip(are_on) {
            let columns = &candidate.columns;
            (imposed.values).extend(
                columns
                    .iter()
                    .map(|column| named(column, &constraint.origin)),
            );
            (imposed.switches).insert(constraint.number, self.switch(constraint, columns, is_on));
        }
        Ok(())
    }

    /// Imposes the constraints that have a `left`.
    pub fn impose_left(
        &self,
        update: &mut MeasurementUpdate,
        imposed: &mut Imposed,
    ) -> Result<(), GraphTooLarge> {
        let filter = self.context.filter;
        if filter.left_constraints.is_empty() {
            return Ok(());
        }
        let mut columns = Vec::new();
        for constraint in &filter.left_constraints {
            let left = self.evaluate(&constraint.left.value);
            let delta = self.evaluate(&constraint.delta.value);
            let target = self.evaluate(&constraint.target.value);
            let when = self.condition(&constraint.when.value, false);
            for column in self.columns(&when, delta, &target) {
                imposed
                    .values
                    .push(named(&column, &constraint.delta.origin));
                columns.push(LeftColumn {
                    left: left.clone(),
                    column,
                });
            }
        }
        let units = self.context.model.units.rounded();
        constrain_left(update, &columns, &filter.inverse_weight, &units.states)
    }
}

fn is_noise(constraint: &Constraint) -> bool {
    constraint.is_soft && !constraint.is_triggered()
}

fn named(column: &Column, origin: &Origin) -> Quantity {
    Quantity {
        value: Matrix::vector([&column.delta[..], &column.target].concat()),
        origin: origin.clone(),
    }
}
