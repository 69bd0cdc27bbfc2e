//! One run's errors after a step on matrix kernels. It gives in numbers what `report` and `nees`
//! give as a graph.

use super::layout::Layout;
use super::report::{own_error, state_sizes};
use crate::estimator::Filter;
use crate::estimator::blocked::{BlockedFilter, Formulas, Operands, Surroundings, Triangle};
use crate::experiment::Experiment;
use crate::formula::Lane;
use crate::linalg::real_parts;
use crate::linalg::tolerance::{
    LDL_PIVOT, RESOLVED_DEVIATION, UNBOUNDED_NEES, UNCLAIMED_OF_DEVIATION, UNCLAIMED_OF_UNIT,
    UNCLAIMED_OF_VALUE,
};

/// This compares one run's belief with the truth.
#[derive(Clone)]
pub struct RunReport {
    parts: usize,
    /// These give the error on the truth's axes, and then the squared state on each.
    formulas: Formulas,
    own_entries: usize,
    own_axes: usize,
    /// This says where each of the truth's axes stands among the filter's.
    of_truth: Vec<Option<usize>>,
    squared_units: Vec<f64>,
    /// A derived quantity has none, since a tape reports it.
    groups: Vec<Option<GroupAxes>>,
    truth: Vec<f64>,
    group: GroupValues,
    room: Triangle,
}

/// These are a group's axes in real form, as the truth and as the filter count them.
#[derive(Clone, Default)]
struct GroupAxes {
    of_truth: Vec<usize>,
    own: Vec<usize>,
}

/// These have an entry for each of one group's axes in real form.
#[derive(Clone, Default)]
struct GroupValues {
    errors: Vec<f64>,
    variances: Vec<f64>,
    squared_values: Vec<f64>,
    /// A variance under its floor is round-off, and so is a squared error under its round-off.
    floors: Vec<f64>,
    round_offs: Vec<f64>,
}

impl RunReport {
    pub fn new(experiment: &Experiment, filter: &Filter) -> Self {
        let (complex, spec) = (experiment.complex, &filter.spec);
        let parts = real_parts(complex);
        let own_space = &spec.model.state_space;
        let mut operands = Operands::default();
        let estimate = operands.take(own_space.entries(), complex);
        let truth = operands.take(experiment.states().entries(), complex);
        let error = own_error(experiment, spec, &estimate, &truth);
        let mut formulas = spec.of_truth.rows_from(&error).components(complex);
        let sizes = state_sizes(experiment, &truth);
        formulas.extend(sizes.into_iter().map(|size| size.squared_value));

        let mut groups = Vec::new();
        for (index, group) in experiment.groups.iter().enumerate() {
            groups.push(group.derived.is_none().then(|| {
                let mut axes = GroupAxes::default();
                for axis in experiment.covered_errors(filter, index).unwrap_or_default() {
                    let own = spec.of_truth.axes[axis].expect("the filter covers this axis");
                    axes.of_truth.extend(parts * axis..parts * (axis + 1));
                    axes.own.extend(parts * own..parts * (own + 1));
                }
                axes
            }));
        }
        let units = &experiment.nominal.units.states;
        Self {
            parts,
            formulas: Formulas::new(&operands, formulas),
            own_entries: own_space.entries(),
            own_axes: own_space.axes(),
            of_truth: spec.of_truth.axes.clone(),
            squared_units: units.iter().map(|unit| unit * unit).collect(),
            groups,
            truth: vec![0.0; parts * truth.rows()],
            group: GroupValues::default(),
            room: Triangle::with_room(parts * own_space.axes()),
        }
    }

    /// Fills one lane of the report's rows, and of a trace's, from the filter's latest step.
    pub fn write(
        &mut self,
        filter: &mut BlockedFilter,
        layout: &Layout,
        lane: usize,
        memory: &mut [Lane],
    ) {
        for (value, row) in self.truth.iter_mut().zip(layout.state.clone()) {
            *value = memory[row].0[lane];
        }
        let estimate = &filter.estimate()[..self.parts * self.own_entries];
        for (row, &value) in layout.estimate.clone().zip(estimate) {
            memory[row].0[lane] = value;
        }
        for (row, axis) in layout.variances.clone().zip(0..self.own_axes) {
            memory[row].0[lane] = filter.variance(axis);
        }
        if !layout.covariance.places.is_empty() {
            self.write_covariance(filter, lane, &mut memory[layout.covariance.places.clone()]);
        }

        let results = (self.formulas).at(Surroundings::NONE, &[estimate, &self.truth]);
        let (errors, squared_values) = results.split_at(self.parts * self.of_truth.len());
        for (row, &error) in layout.report.error.clone().zip(errors) {
            memory[row].0[lane] = error;
        }
        let parts = self.parts as f64;
        for (axes, rows) in self.groups.iter().zip(&layout.report.groups) {
            let Some(axes) = axes else { continue };
            let group = &mut self.group;
            group.clear();
            for (&axis, &own) in axes.of_truth.iter().zip(&axes.own) {
                group.push(
                    errors[axis],
                    filter.covariance(own, own),
                    squared_values[axis / self.parts] / parts,
                    self.squared_units[axis / self.parts] / parts,
                );
            }
            let factors = filter.factors_of(&axes.own, &group.floors, &mut self.room);
            let (whitened_error, rank) = group.whitened_error_and_rank(factors);
            memory[rows.whitened_error].0[lane] = whitened_error / parts;
            memory[rows.rank].0[lane] = rank / parts;
            memory[rows.reported_mse].0[lane] = group.variances.iter().sum();
            memory[rows.squared_state].0[lane] = group.squared_state();
        }
    }

    /// Writes the lower triangle of the covariance on the truth's axes, by rows.
    fn write_covariance(&self, filter: &BlockedFilter, lane: usize, rows: &mut [Lane]) {
        let mut entries = rows.chunks_exact_mut(self.parts);
        for (row, own_row) in self.of_truth.iter().enumerate() {
            for (own_column, parts) in self.of_truth[..=row].iter().zip(&mut entries) {
                let entry = match (*own_row, *own_column) {
                    (Some(i), Some(j)) => filter.entry(i, j),
                    _ => [0.0; 2],
                };
                for (part, value) in parts.iter_mut().zip(entry) {
                    part.0[lane] = value;
                }
            }
        }
    }
}

impl GroupValues {
    fn clear(&mut self) {
        self.errors.clear();
        self.variances.clear();
        self.squared_values.clear();
        self.floors.clear();
        self.round_offs.clear();
    }

    fn push(&mut self, error: f64, variance: f64, squared_value: f64, squared_unit: f64) {
        self.errors.push(error);
        self.variances.push(variance);
        self.squared_values.push(squared_value);
        self.floors.push(
            (squared_value + squared_unit) * RESOLVED_DEVIATION.powi(2) + variance * LDL_PIVOT,
        );
        self.round_offs.push(
            squared_value * UNCLAIMED_OF_VALUE.powi(2)
                + variance * UNCLAIMED_OF_DEVIATION.powi(2)
                + squared_unit * UNCLAIMED_OF_UNIT.powi(2),
        );
    }

    /// Sums the squared states that have a variance, or all of them if none has.
    fn squared_state(&self) -> f64 {
        let has_none = self.variances.iter().all(|&variance| variance == 0.0);
        (self.squared_values.iter().zip(&self.variances))
            .filter(|&(_, &variance)| has_none || variance != 0.0)
            .map(|(squared_value, _)| squared_value)
            .sum()
    }

    /// Whitens the error over the directions in which a variance is claimed. An error beyond
    /// round-off in any other direction makes the NEES unbounded.
    fn whitened_error_and_rank(&mut self, factors: &Triangle) -> (f64, f64) {
        factors.decorrelate(&mut self.errors);
        let (mut whitened, mut rank) = (0.0, 0);
        for (error, &variance) in self.errors.iter().zip(&factors.variances) {
            if variance != 0.0 {
                whitened += error * error / variance;
                rank += 1;
            }
        }
        if rank < self.errors.len() && self.has_unclaimed_error(factors) {
            // An unbounded NEES counts even where no variance at all is claimed.
            let rank = rank.max(1) as f64;
            return (rank * UNBOUNDED_NEES, rank);
        }
        (whitened, rank as f64)
    }

    fn has_unclaimed_error(&mut self, factors: &Triangle) -> bool {
        for (i, error) in self.errors.iter().enumerate() {
            // Decorrelating an error passes on the round-off of the earlier ones.
            for j in 0..i {
                self.round_offs[i] += factors.lower(i, j).powi(2) * self.round_offs[j];
            }
            if factors.variances[i] == 0.0 && self.round_offs[i] < error * error {
                return true;
            }
        }
        false
    }
}
