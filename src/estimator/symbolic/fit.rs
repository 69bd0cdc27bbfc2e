//! How well one measurement fits a filter's prediction.

use std::f64::consts::TAU;

use super::context::StepContext;
use super::update::MeasurementUpdate;
use crate::constraint::symbolic::{Column, OrthogonalColumns};
use crate::formula::{Expr, Matrix, Unary};
use crate::linalg::real_parts;
use crate::linalg::tolerance::FREE_INNOVATION;

/// So many outputs share one logarithm. Each factor is a unit over a deviation, so that their
/// product stays within the range of doubles for as long as the filter does.
const FACTORS_OF_A_LOGARITHM: usize = 4;

/// The fit of one measurement.  Whatever does not apply is NaN.
///
/// A column holds the real and, in a complex scenario, the imaginary part of each output in turn.
pub struct Fit {
    pub innovation: Matrix,
    /// This is what the constraints leave of the innovation. If the model is right, its entries are
    /// uncorrelated and of unit variance.
    pub standardised: Matrix,
    /// This is each output's squared innovation over its variance, if they are scored one by one.
    pub output_nis: Vec<Expr>,
    pub scores: Scores<Expr>,
}

/// The scalar measures of a fit, or anything that there is one of for each.
#[derive(Clone, Copy)]
pub struct Scores<T> {
    /// The normalised innovation squared has the mean `nis_dof` if the model is right.
    pub nis: T,
    pub nis_dof: T,
    /// These two are the same for the part of the innovation that the constraints leave.
    pub free_nis: T,
    pub free_nis_dof: T,
    pub log_likelihood: T,
}

impl Fit {
    /// Scores an update that has all its constraints. `nis` is its value from before them.
    pub(super) fn new(
        context: &StepContext,
        update: &MeasurementUpdate,
        innovation: &Matrix,
        nis: &Expr,
    ) -> Self {
        let observed = &context.model.observed.value;
        let parts = real_parts(context.complex) as f64;
        let mut outputs = Expr::ZERO;
        let mut log_determinant = update.added_log_determinant.clone();
        let mut product = Expr::ONE;
        for (i, output) in update.outputs.iter().enumerate() {
            let counts = &output.is_informative * &observed[(i, 0)].re;
            let unit = context.model.units.outputs[i];
            product =
                product * counts.choose(&(output.precision.apply(Unary::Sqrt) * unit), &Expr::ONE);
            log_determinant = log_determinant + &counts * (2.0 * unit.ln());
            if (i + 1) % FACTORS_OF_A_LOGARITHM == 0 || i + 1 == update.outputs.len() {
                log_determinant = log_determinant - product.apply(Unary::Log) * 2.0;
                product = Expr::ONE;
            }
            outputs = outputs + counts;
        }

        // An update that resolves unknown directions has an innovation of infinite variance. Its
        // likelihood takes a flat prior on them, as Durbin and Koopman's diffuse likelihood does.
        let is_finite = update.resolved.equal(&Expr::ZERO);
        let free_nis = update.free_nis();
        let (unscored, scored_nis) = if context.scores_free_part {
            log_determinant = log_determinant + removed_log_determinant(update);
            (&update.used_outputs, free_nis.clone())
        } else {
            (&update.resolved, is_finite.choose(nis, &free_nis))
        };
        let constant = (&outputs - unscored) * (TAU / parts).ln();
        let log_likelihood = (constant + log_determinant + scored_nis) * (-0.5 * parts);
        let where_defined = |column: &Matrix| {
            let entry = |i: usize, _| {
                let is_defined = &observed[(i, 0)].re * &is_finite;
                column[(i, 0)].map(|part| is_defined.choose(part, &Expr::NAN))
            };
            Matrix::from_fn(column.rows(), 1, entry).real_form(context.complex)
        };
        let mut output_nis = Vec::new();
        for (entry, variance) in innovation.entries().iter().zip(&update.output_variances) {
            output_nis.push(is_finite.choose(&(entry.norm_squared() / variance), &Expr::NAN));
        }
        Self {
            output_nis,
            innovation: where_defined(innovation),
            standardised: where_defined(
                &standardised(update).scaled(&Expr::Constant(parts.sqrt())),
            ),
            scores: Scores {
                nis: is_finite.choose(nis, &Expr::NAN),
                nis_dof: is_finite.choose(&outputs, &Expr::NAN),
                free_nis,
                free_nis_dof: outputs - &update.used_outputs,
                log_likelihood,
            },
        }
    }

    /// Keeps the innovation alone, for a filter that has no covariance to score it against.
    pub fn without_scores(self) -> Self {
        Self {
            standardised: self.standardised.map(|_| Expr::NAN.into()),
            scores: Scores {
                nis: Expr::NAN,
                nis_dof: Expr::NAN,
                free_nis: Expr::NAN,
                free_nis_dof: Expr::NAN,
                log_likelihood: Expr::NAN,
            },
            ..self
        }
    }

    /// Shows the innovation and the NIS of the `whole` measurement, of which a gate has passed a part.
    pub fn with_innovation_of(self, whole: Self) -> Self {
        Self {
            innovation: whole.innovation,
            scores: Scores {
                nis: whole.scores.nis,
                nis_dof: whole.scores.nis_dof,
                ..self.scores
            },
            ..self
        }
    }

    /// Counts each complex output once, for a filter that takes its two parts as two outputs.
    pub fn per_complex_output(self) -> Self {
        let scores = Scores {
            nis: self.scores.nis * 0.5,
            nis_dof: self.scores.nis_dof * 0.5,
            free_nis: self.scores.free_nis * 0.5,
            free_nis_dof: self.scores.free_nis_dof * 0.5,
            log_likelihood: self.scores.log_likelihood,
        };
        let pairs = self.output_nis.chunks(2);
        Self {
            output_nis: pairs.map(|pair| (&pair[0] + &pair[1]) * 0.5).collect(),
            scores,
            ..self
        }
    }
}

/// Builds `log det(Delta^H S^-1 Delta) - log det(Delta^H Delta)`. With log det S it makes that of the
/// innovation's part at right angles to Delta, as in Harville's restricted likelihood.
fn removed_log_determinant(update: &MeasurementUpdate) -> Expr {
    let mut columns = OrthogonalColumns::new(vec![Expr::ONE; update.outputs.len()]);
    let mut sum = Expr::ZERO;
    for removed in &update.removed {
        let delta = columns.reduce_delta(removed.delta.clone(), 0);
        let size = columns.inner(&delta, &delta).re;
        let logarithm = (&size * &removed.reciprocal).apply(Unary::Log);
        sum = sum
            - Expr::ZERO
                .less(&removed.reciprocal)
                .choose(&logarithm, &Expr::ZERO);
        let target = Vec::new();
        columns.push(Column { delta, target }, size, &removed.is_new);
    }
    sum
}

/// Divides what the constraints leave of each sequential innovation by its standard deviation.
fn standardised(update: &MeasurementUpdate) -> Matrix {
    Matrix::from_fn(update.outputs.len(), 1, |i, _| {
        let output = &update.outputs[i];
        let mut used_variance = Expr::ZERO;
        for imposed in &update.imposed.columns {
            used_variance =
                used_variance + imposed.column.delta[i].norm_squared() * &imposed.reciprocal;
        }
        let free_share = Expr::ONE - used_variance * &output.precision;
        let is_scored = &output.is_informative * Expr::Constant(FREE_INNOVATION).less(&free_share);
        let scale = is_scored.choose(
            &(&output.precision / &free_share).apply(Unary::Sqrt),
            &Expr::NAN,
        );
        update.free_innovations[i].scale(&scale)
    })
}
