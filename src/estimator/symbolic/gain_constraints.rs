//! A filter's gain constraints at this step's estimates: Hrustic (34).

use super::context::StepContext;
use super::left::{LeftColumn, constrain_left};
use super::linearise::Linearised;
use super::update::MeasurementUpdate;
use crate::constraint::symbolic::{Column, ColumnRank};
use crate::diagnostic::Origin;
use crate::formula::{Expr, GraphTooLarge, Matrix, VarKind};
use crate::model::Quantity;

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

    /// Lists the columns, which vanish where the condition fails or no output is present.
    fn columns(&self, when: &Matrix, mut delta: Matrix, target: &Matrix) -> Vec<Column> {
        let mut when = self.evaluate(when)[(0, 0)].re.clone();
        if let Some(present) = self.context.present {
            when = self
                .context
                .model
                .observed_count()
                .choose(&when, &Expr::ZERO);
            delta = delta.masked_rows(present);
        }
        Column::all(&delta.zero_unless(&when), &target.zero_unless(&when))
    }

    /// Imposes the constraints `L Delta = T`, and returns the values of their columns.
    pub fn impose(
        &self,
        update: &mut MeasurementUpdate,
        rank: &mut ColumnRank,
    ) -> Result<Vec<Quantity>, GraphTooLarge> {
        let mut values = Vec::new();
        let is_nonlinear = !self.context.model.measurement.is_linear();
        for constraint in self.context.constraints {
            for block in &constraint.blocks {
                let target = self.expected(&block.target);
                // An unknown input is seen through the very H that the update uses.
                let delta = if block.is_unknown_input && is_nonlinear {
                    self.measurement.jacobian.times(&target)
                } else {
                    self.expected(&block.delta)
                };
                // What a constraint removes does not reach the previous state, so that state's rows
                // of the target are zero: see docs/methods.md, "Smoothing".
                let target = target.with_rows(update.covariance.size());
                for column in self.columns(&constraint.when.clone().into(), delta, &target) {
                    update.constrain(rank, &column)?;
                    values.push(named(&column, &constraint.origin));
                }
            }
        }
        Ok(values)
    }

    /// Imposes the constraints that have a `left`, and returns the values of their columns.
    pub fn impose_left(
        &self,
        update: &mut MeasurementUpdate,
    ) -> Result<Vec<Quantity>, GraphTooLarge> {
        let filter = self.context.filter;
        let mut values = Vec::new();
        if filter.left_constraints.is_empty() {
            return Ok(values);
        }
        let mut columns = Vec::new();
        for constraint in &filter.left_constraints {
            let left = self.evaluate(&constraint.left.value);
            let delta = self.evaluate(&constraint.delta.value);
            let target = self.evaluate(&constraint.target.value);
            for column in self.columns(&constraint.when.value, delta, &target) {
                values.push(named(&column, &constraint.delta.origin));
                columns.push(LeftColumn {
                    left: left.clone(),
                    column,
                });
            }
        }
        let units = self.context.model.units.rounded();
        constrain_left(update, &columns, &filter.inverse_weight, &units.states)?;
        Ok(values)
    }
}

fn named(column: &Column, origin: &Origin) -> Quantity {
    Quantity {
        value: Matrix::vector([&column.delta[..], &column.target].concat()),
        origin: origin.clone(),
    }
}
