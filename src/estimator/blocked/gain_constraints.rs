//! One run's gain constraints: their columns at this step, and Vila-Valls (13) for each.

use super::dense::{Dense, sparse_dot, weighted_dot};
use super::formulas::{Formulas, Operands, Surroundings};
use super::linearise::Linearised;
use super::update::KalmanUpdate;
use super::vectors::add_multiple;
use crate::constraint::symbolic::REDUNDANT_SQUARED;
use crate::formula::{Expr, Matrix, VarKind};
use crate::linalg::real_parts;
use crate::linalg::tolerance::{TARGET_AGREEMENT, UNDERFLOW, ZERO_TARGET_SQUARED};
use crate::model::{Constraint, Model};

/// The constraints of a filter, in real form.
#[derive(Clone)]
pub struct GainConstraints {
    /// Each column of Delta has a row here, followed by its target.
    columns: Dense,
    /// These say for each column which constraint it is of, and whether it is H times its target.
    owners: Vec<usize>,
    follows_observation: Vec<bool>,
    conditions: Formulas,
    /// These fill the columns at the estimates, and as means over each equation's sigma points.
    at_estimates: Entries,
    over_predicted: Entries,
    over_previous: Entries,
    /// These are the weights of the outputs and the states, by which rank is decided.
    output_weights: Vec<f64>,
    state_weights: Vec<f64>,
    pub rank: OrthogonalColumns,
    /// The imposed columns are filtered, and orthogonal under S^-1.
    pub imposed: OrthogonalColumns,
    /// These are 1 for each constraint whose condition holds, and for each that bears on an output
    /// that is present. The second is kept up only if some constraint `is_triggered`.
    pub is_on: Vec<f64>,
    pub is_judged: Vec<f64>,
    is_triggered: bool,
    column: Vec<f64>,
    correction: Vec<f64>,
}

/// Some entries of the columns, with the row and the column of each.
#[derive(Clone)]
struct Entries {
    formulas: Formulas,
    places: Vec<(usize, usize)>,
}

/// The Gram-Schmidt on the deltas, which carries the targets along.
#[derive(Clone)]
pub struct OrthogonalColumns {
    pub deltas: Dense,
    pub targets: Dense,
    /// These are the reciprocals of the deltas' squared norms.
    pub reciprocals: Vec<f64>,
}

/// The estimates about which a step takes its constraints.
pub struct ConstraintPoint<'a> {
    pub surroundings: Surroundings<'a>,
    pub predicted: &'a [f64],
    pub previous: &'a [f64],
    pub nis: f64,
    pub observed: &'a [f64],
    pub process: &'a Linearised,
    pub measurement: &'a Linearised,
}

/// The correction of the estimate, and what the constraints so far have left of the innovations.
pub struct Correction<'a> {
    pub of_state: &'a mut [f64],
    pub free_innovations: &'a mut [f64],
}

impl OrthogonalColumns {
    fn with_room(count: usize, outputs: usize, states: usize) -> Self {
        Self {
            deltas: Dense::zeros(count.min(outputs), outputs),
            targets: Dense::zeros(count.min(outputs), states),
            reciprocals: Vec::with_capacity(count),
        }
    }

    /// Removes from a column its parts along those so far.
    fn reduce(&self, weights: &[f64], delta: &mut [f64], target: &mut [f64]) {
        for (j, reciprocal) in self.reciprocals.iter().enumerate() {
            let along = weighted_dot(weights, self.deltas.row(j), delta) * reciprocal;
            add_multiple(delta, -along, self.deltas.row(j));
            add_multiple(target, -along, self.targets.row(j));
        }
    }

    fn push(&mut self, delta: &[f64], target: &[f64], squared_norm: f64) {
        let j = self.reciprocals.len();
        self.deltas.row_mut(j).copy_from_slice(delta);
        self.targets.row_mut(j).copy_from_slice(target);
        self.reciprocals.push(squared_norm.recip());
    }
}

impl Entries {
    /// Adds so much of their values at these estimates to the columns.
    fn add(
        &mut self,
        columns: &mut Dense,
        weight: f64,
        surroundings: Surroundings,
        at: [&[f64]; 2],
    ) {
        let values = self.formulas.at(surroundings, &at);
        for (&place, value) in self.places.iter().zip(values) {
            columns[place] += weight * value;
        }
    }
}

/// These are entries that have yet to be compiled.
#[derive(Default)]
struct EntryList {
    formulas: Vec<Expr>,
    places: Vec<(usize, usize)>,
}

impl GainConstraints {
    /// Compiles constraints on a model, whose two equations may each have sigma points.
    pub fn new(
        model: &Model,
        constraints: &[Constraint],
        process: &Linearised,
        measurement: &Linearised,
    ) -> Self {
        let complex = model.complex;
        let parts = real_parts(complex);
        let (states, outputs) = (parts * model.states(), parts * model.outputs());
        let mut operands = Operands::default();
        let predicted = operands.take(model.state_space.entries(), complex);
        let previous = operands.take(model.state_space.entries(), complex);
        let evaluated = |formulas: &Matrix| {
            let at_prediction =
                formulas
                    .without(VarKind::Offset)
                    .with(VarKind::State, &predicted, complex);
            at_prediction.with(VarKind::PreviousState, &previous, complex)
        };

        let [mut at_estimates, mut over_predicted, mut over_previous] = <[EntryList; 3]>::default();
        let (mut owners, mut follows_observation) = (Vec::new(), Vec::new());
        for (owner, constraint) in constraints.iter().enumerate() {
            for block in &constraint.blocks {
                // An unknown input is seen through the very H that the update uses.
                let follows = block.is_unknown_input && !model.measurement.is_linear();
                let delta = (!follows).then_some((&block.delta, 0));
                for (formulas, first) in delta.into_iter().chain([(&block.target, outputs)]) {
                    let bends = |equation: &Linearised, kind| {
                        equation.regression.is_some() && !formulas.is_affine_in(kind)
                    };
                    let list = if bends(measurement, VarKind::State) {
                        &mut over_predicted
                    } else if bends(process, VarKind::PreviousState) {
                        &mut over_previous
                    } else {
                        &mut at_estimates
                    };
                    let real = evaluated(formulas).real_matrix(complex);
                    for j in 0..real.columns() {
                        for (i, entry) in real.column(j).iter().enumerate() {
                            if !entry.is_zero() {
                                list.formulas.push(entry.re.clone());
                                list.places.push((owners.len() + j, first + i));
                            }
                        }
                    }
                }
                let count = parts * block.delta.columns();
                owners.extend(vec![owner; count]);
                follows_observation.extend(vec![follows; count]);
            }
        }
        let [at_estimates, over_predicted, over_previous] =
            [at_estimates, over_predicted, over_previous].map(|list| Entries {
                formulas: Formulas::new(&operands, list.formulas),
                places: list.places,
            });

        // The NIS of the real form counts each part of an output.
        let nis = operands
            .take(1, false)
            .scaled(&Expr::Constant(1.0 / parts as f64));
        let conditions = constraints
            .iter()
            .map(|constraint| constraint.when.clone().into());
        let conditions =
            evaluated(&Matrix::vector(conditions.collect())).with(VarKind::Nis, &nis, false);
        let units = model.units.rounded();
        let weights = |units: &[f64]| -> Vec<f64> {
            units
                .iter()
                .flat_map(|unit| vec![unit.powi(-2); parts])
                .collect()
        };
        let count = owners.len();
        Self {
            columns: Dense::zeros(count, outputs + states),
            owners,
            follows_observation,
            conditions: Formulas::new(&operands, conditions.components(false)),
            at_estimates,
            over_predicted,
            over_previous,
            output_weights: weights(&units.outputs),
            state_weights: weights(&units.states),
            rank: OrthogonalColumns::with_room(count, outputs, states),
            imposed: OrthogonalColumns::with_room(count, outputs, states),
            is_on: vec![0.0; constraints.len()],
            is_judged: vec![0.0; constraints.len()],
            is_triggered: constraints.iter().any(Constraint::is_triggered),
            column: vec![0.0; outputs + states],
            correction: vec![0.0; states],
        }
    }

    /// Forgets the columns of the step before.
    pub fn clear(&mut self) {
        self.rank.reciprocals.clear();
        self.imposed.reciprocals.clear();
        self.is_judged.fill(0.0);
    }

    /// Imposes the constraints that are on. Returns whether they agree with each other.
    pub fn impose(
        &mut self,
        point: &ConstraintPoint,
        update: &KalmanUpdate,
        correction: &mut Correction,
    ) -> bool {
        if self.owners.is_empty() {
            return true;
        }
        let operands = [point.predicted, point.previous, &[point.nis]];
        (self.is_on).copy_from_slice(self.conditions.at(point.surroundings, &operands));
        if !self.is_triggered && self.is_on.iter().all(|&condition| condition == 0.0) {
            return true;
        }
        self.evaluate(point);
        let mut agree = true;
        for index in 0..self.owners.len() {
            self.column.copy_from_slice(self.columns.row(index));
            let (delta, target) = self.column.split_at_mut(point.observed.len());
            for (i, entry) in delta.iter_mut().enumerate() {
                if point.observed[i] == 0.0 {
                    *entry = 0.0;
                } else if self.follows_observation[index] {
                    *entry = sparse_dot(point.measurement.jacobian.row(i), target);
                }
            }
            let owner = self.owners[index];
            if delta.iter().any(|&entry| entry != 0.0) {
                self.is_judged[owner] = 1.0;
            }
            if self.is_on[owner] == 0.0 {
                continue;
            }
            match self.judge_column() {
                Column::New => self.impose_column(point.measurement, update, correction),
                Column::Redundant => {}
                Column::Contradictory => agree = false,
            }
        }
        agree
    }

    fn evaluate(&mut self, point: &ConstraintPoint) {
        let (columns, surroundings) = (&mut self.columns, point.surroundings);
        for index in 0..columns.rows() {
            columns.row_mut(index).fill(0.0);
        }
        let centre = [point.predicted, point.previous];
        self.at_estimates.add(columns, 1.0, surroundings, centre);
        let means = [
            (&mut self.over_predicted, point.measurement),
            (&mut self.over_previous, point.process),
        ];
        for (operand, (entries, equation)) in means.into_iter().enumerate() {
            let Some(regression) = equation
                .regression
                .as_ref()
                .filter(|_| !entries.places.is_empty())
            else {
                continue;
            };
            entries.add(
                columns,
                regression.weights.centre_in_mean,
                surroundings,
                centre,
            );
            for index in 0..regression.states.rows() {
                let mut moved = centre;
                moved[operand] = regression.states.row(index);
                entries.add(columns, regression.weights.outer, surroundings, moved);
            }
        }
    }

    /// Reduces the latest column by the earlier ones, and says what is left of it.
    fn judge_column(&mut self) -> Column {
        let (outputs, states) = (&self.output_weights, &self.state_weights);
        let (delta, target) = self.column.split_at_mut(outputs.len());
        let whole = weighted_dot(outputs, delta, delta);
        let mut magnitude = weighted_dot(states, target, target);
        for (j, reciprocal) in self.rank.reciprocals.iter().enumerate() {
            let earlier = self.rank.targets.row(j);
            magnitude += weighted_dot(states, earlier, earlier) * reciprocal * whole;
        }
        self.rank.reduce(outputs, delta, target);
        let size = weighted_dot(outputs, delta, delta);
        // A column that is not finite counts as new, so that the run fails.
        let is_new =
            size > whole * REDUNDANT_SQUARED + UNDERFLOW || !(size + magnitude).is_finite();
        if is_new && self.rank.reciprocals.len() < self.rank.deltas.rows() {
            self.rank.push(delta, target, size);
            return Column::New;
        }
        let allowed = magnitude * TARGET_AGREEMENT.powi(2) + ZERO_TARGET_SQUARED;
        if allowed < weighted_dot(states, target, target) {
            Column::Contradictory
        } else {
            Column::Redundant
        }
    }

    /// Applies (13a) and (13b) for the latest column. Psi is diagonal, since the columns are orthogonal.
    fn impose_column(
        &mut self,
        measurement: &Linearised,
        update: &KalmanUpdate,
        correction: &mut Correction,
    ) {
        let precisions = &update.precisions;
        let (delta, target) = self.column.split_at_mut(self.output_weights.len());
        update.filter(measurement, delta, &mut self.correction);
        delta[precisions.len()..].fill(0.0);
        add_multiple(target, -1.0, &self.correction);
        self.imposed.reduce(precisions, delta, target);
        let psi = weighted_dot(precisions, delta, delta);
        self.imposed.push(delta, target, psi);
        let amplitude = weighted_dot(precisions, delta, correction.free_innovations) / psi;
        add_multiple(correction.of_state, amplitude, target);
        add_multiple(correction.free_innovations, -amplitude, delta);
    }
}

/// What a column adds to the earlier ones.
enum Column {
    New,
    Redundant,
    Contradictory,
}
