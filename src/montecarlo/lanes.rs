//! The runs-as-lanes path: one step of a filter, Hrustic (19) and (34), compiled to a tape.

use super::constrain::constrain;
use super::layout::{Layout, Rows};
use crate::diagnostic::Result;
use crate::filter::projection::Belief;
use crate::filter::symbolic::{Column, LeftColumn, SymbolicUpdate, hermitian, predicted_covariance};
use crate::formula::{Allowance, Expr, Kind, Ldl, Matrix, Tape, Term};
use crate::model::{Constraint, Experiment, Filter, Start, too_many_operations};

pub struct LaneFilter {
    pub start: Tape,
    /// Replaces `step` at the first step of a Fisher start.
    pub first_step: Option<Tape>,
    pub step: Tape,
}

/// The estimate, the covariance's lower triangle, the nominal mean if a constraint needs it, and
/// the estimate and covariance that are reported, if the filter does not go on from those.
fn split(experiment: &Experiment, filter: &Filter, mut next: usize) -> [Rows; 5] {
    let (n, width) = (experiment.states.len(), 1 + usize::from(experiment.complex));
    let apart = usize::from(filter.state_constraint.as_ref().is_some_and(|constraint| !constraint.feedback));
    let triangle = packed(n, 0);
    [n, triangle, usize::from(filter.uses_mean()) * n, apart * n, apart * triangle].map(|entries| {
        next += width * entries;
        next - width * entries..next
    })
}

pub fn carried_rows(experiment: &Experiment, filter: &Filter) -> usize {
    split(experiment, filter, 0)[4].end
}

/// The rows of the reported estimate, and of each state's variance.
pub fn reported_rows(experiment: &Experiment, filter: usize, layout: &Layout) -> (Rows, Vec<usize>) {
    let [estimate, covariance, _, apart, apart_covariance] =
        split(experiment, &experiment.filters[filter], layout.filters[filter].start);
    let (estimate, covariance) = if apart.is_empty() { (estimate, covariance) } else { (apart, apart_covariance) };
    (estimate, (0..experiment.states.len()).map(|i| covariance.start + layout.width() * packed(i, i)).collect())
}

fn packed(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

fn lower_triangle(matrix: &Matrix) -> Matrix {
    Matrix::vector((0..matrix.rows()).flat_map(|i| matrix.row(i).take(i + 1).cloned()).collect())
}

impl LaneFilter {
    pub fn new(experiment: &Experiment, index: usize, layout: &Layout) -> Result<Self> {
        let filter = &experiment.filters[index];
        let rows = split(experiment, filter, layout.filters[index].start);
        let [estimate, covariance, mean, ..] = rows.clone();
        let start = [
            layout.write(&estimate, &filter.model.initial_mean.value),
            layout.write(&covariance, &lower_triangle(&filter.model.initial_covariance.value)),
            layout.write(&mean, &experiment.nominal.initial_mean.value),
        ];
        let constraints =
            filter.constraints.iter().map(|constraint| constraint.orthonormalised(filter)).collect::<Result<_>>()?;
        let builder = Builder { experiment, filter, layout, constraints, rows };
        let compile = |fisher| {
            builder
                .step(fisher)
                .map(|outputs| layout.compile(outputs))
                .ok_or_else(|| too_many_operations(&filter.origin()))
        };
        Ok(Self {
            start: layout.compile(start.concat()),
            first_step: (filter.start == Start::Fisher).then(|| compile(true)).transpose()?,
            step: compile(false)?,
        })
    }
}

struct Builder<'a> {
    experiment: &'a Experiment,
    filter: &'a Filter,
    layout: &'a Layout,
    constraints: Vec<Constraint>,
    rows: [Rows; 5],
}

impl Builder<'_> {
    /// `None` when it takes too many operations.
    fn step(&self, fisher: bool) -> Option<Vec<(usize, Expr)>> {
        let Self {
            layout, rows: [estimate_rows, covariance_rows, mean_rows, apart_rows, apart_covariance_rows], ..
        } = self;
        let (model, complex, allowance) = (&self.filter.model, layout.complex, Allowance::new());
        let n = model.states();
        let at = |matrix: &Matrix, state: &Matrix| matrix.with(Kind::State, state, complex);
        let (previous, previous_mean) = (layout.read(estimate_rows), layout.read(mean_rows));
        let mean = if mean_rows.is_empty() {
            Matrix::zeros(0, 1)
        } else {
            at(&self.experiment.nominal.process.value.value, &previous_mean)
        };
        let update_from = |predicted: &Matrix, prior: &Matrix, cross: Option<&Matrix>| {
            let innovation = layout
                .read(&layout.measurement)
                .minus(&at(&model.measurement.value.value, predicted))
                .wrapped(&model.angle_outputs)
                .masked_rows(&model.observed.value);
            let (observation, noise) =
                (at(&model.measurement.jacobian.value, predicted), at(&model.measurement_noise.value, predicted));
            let mut update = SymbolicUpdate::new(prior, &observation, &noise, cross, innovation.entries(), allowance)?;
            for j in (0..n).filter(|_| fisher) {
                update.constrain(&Column {
                    delta: observation.column(j).to_vec(),
                    target: Matrix::identity(n).column(j).to_vec(),
                })?;
            }
            Some(update)
        };

        let mut predicted = at(&model.process.value.value, &previous);
        let mut update = if fisher {
            // Gauss-Newton steps find the least-squares state, at which the constraints are taken.
            let is_linear = model.measurement.offset.is_some() && !model.has_angles();
            if is_linear {
                predicted = Matrix::zeros(n, 1);
            }
            for _ in 0..if is_linear { 1 } else { GAUSS_NEWTON_STEPS } {
                predicted =
                    predicted.plus(&Matrix::vector(update_from(&predicted, &Matrix::zeros(n, n), None)?.correction));
            }
            update_from(&predicted, &Matrix::zeros(n, n), None)?
        } else {
            let transition = at(&model.process.jacobian.value, &previous);
            if transition.entries().iter().filter(|entry| !entry.is_zero()).count() * n * layout.width().pow(2)
                > crate::limits::STEP_OPERATIONS as usize / 3
            {
                return None;
            }
            let stored = layout.read(covariance_rows);
            let covariance = hermitian(n, |i, j| stored[(packed(i, j), 0)].scale(&Expr::Constant(self.filter.fading)));
            let prior = predicted_covariance(&transition, &covariance, &at(&model.process_noise.value, &previous));
            update_from(&predicted, &prior, model.cross_noise.as_ref().map(|cross| &cross.value))?
        };

        let nis = update.nis();
        let earlier = if fisher { &predicted } else { &previous };
        let [now, before, mean_now, mean_before] =
            [&predicted, earlier, &mean, &previous_mean].map(|column| column.components(complex));
        let bind = |matrix: &Matrix| {
            matrix.substitute(|var| match var.kind {
                Kind::Offset => Some(Expr::ZERO),
                Kind::Nis => Some(nis.clone()),
                Kind::State => Some(now[var.index].clone()),
                Kind::PreviousState => Some(before[var.index].clone()),
                Kind::Mean => Some(mean_now[var.index].clone()),
                Kind::PreviousMean => Some(mean_before[var.index].clone()),
                Kind::Step | Kind::Draw | Kind::Slot => None,
            })
        };
        for constraint in &self.constraints {
            let when = bind(&constraint.when.clone().into()).entries()[0].re.clone();
            for block in &constraint.blocks {
                let stacked = bind(&block.stacked()).map(|entry| Term::select(&when, entry, &Term::ZERO));
                for j in 0..stacked.columns() {
                    let (delta, target) = stacked.column(j).split_at(model.outputs());
                    update.constrain(&Column { delta: delta.to_vec(), target: target.to_vec() })?;
                }
            }
        }

        let mut columns = Vec::new();
        for constraint in &self.filter.left_constraints {
            let [when, left, delta, target] = constraint.quantities().map(|quantity| bind(&quantity.value));
            let gated = |column: &[Term]| {
                column.iter().map(|entry| Term::select(&when[(0, 0)].re, entry, &Term::ZERO)).collect()
            };
            columns.extend((0..delta.columns()).map(|j| LeftColumn {
                left: left.clone(),
                column: Column { delta: gated(delta.column(j)), target: gated(target.column(j)) },
            }));
        }
        update.constrain_left(&columns, &self.filter.inverse_weight)?;

        let updated =
            Belief { estimate: predicted.plus(&Matrix::vector(update.correction)), covariance: update.covariance };
        let (reported, unmet) = match &self.filter.state_constraint {
            Some(constraint) => constrain(constraint, &updated, complex, allowance)?,
            None => (updated.clone(), Expr::ZERO),
        };
        let store = |estimate: &Rows, covariance: &Rows, belief: &Belief| {
            [
                layout.write(estimate, &belief.estimate.clone().wrapped(&model.angle_states)),
                layout.write(covariance, &lower_triangle(&belief.covariance)),
            ]
            .concat()
        };
        let outputs = [
            store(estimate_rows, covariance_rows, if apart_rows.is_empty() { &reported } else { &updated }),
            store(apart_rows, apart_covariance_rows, &reported),
            layout.write(mean_rows, &mean),
            self.report(&reported, update.indefinite, allowance)?,
            vec![(layout.contradiction, update.contradiction + unmet)],
        ];
        Some(outputs.concat())
    }

    fn report(&self, belief: &Belief, mut indefinite: Expr, allowance: Allowance) -> Option<Vec<(usize, Expr)>> {
        let layout = self.layout;
        let estimate = belief.estimate.clone().wrapped(&self.filter.model.angle_states);
        let error = estimate.minus(&layout.read(&layout.state)).wrapped(&self.experiment.nominal.angle_states);
        let mut claims = Vec::new();
        for (index, group) in self.experiment.groups.iter().enumerate() {
            let states = &group.states;
            let claimed =
                Matrix::from_fn(states.len(), states.len(), |i, j| belief.covariance[(states[i], states[j])].clone());
            let factors = Ldl::new(&claimed, allowance)?;
            let white = factors.decorrelate(&states.iter().map(|&state| error[(state, 0)].clone()).collect::<Vec<_>>());
            claims.push((0..states.len()).map(|i| claimed[(i, i)].re.clone()).sum());
            claims.push(white.iter().zip(&factors.weights).map(|(entry, weight)| entry.norm_squared() * weight).sum());
            claims.push(factors.counted.into_iter().sum());
            if index == 0 {
                indefinite = indefinite + factors.indefinite;
            }
        }
        Some(
            [
                layout.write(&layout.error, &error),
                layout.claims.clone().zip(claims).collect(),
                vec![(layout.indefinite, indefinite)],
            ]
            .concat(),
        )
    }
}

/// From the predicted `x0`, for a Fisher start on a nonlinear measurement.
const GAUSS_NEWTON_STEPS: usize = 6;
