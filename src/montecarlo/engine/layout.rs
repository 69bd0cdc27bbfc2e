//! Where each value stands among the rows of a batch's memory.

use std::ops::Range;

use crate::analysis::Signal;
use crate::diagnostic::Result;
use crate::estimator::symbolic::{Assignment, Slot, Slots, rewritten};
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, Tape, Var, VarKind};
use crate::linalg::real_parts;
use crate::model::{NoiseDistribution, NoiseRoots, NoisyArgument, Space};
use crate::montecarlo::random::streams::{Distribution, Source};
use crate::montecarlo::statistics::report::{GroupRows, ReportRows};
use crate::montecarlo::statistics::tallies::TallyPlaces;

/// These rows hold one column of numbers, of which a complex entry takes two.
pub type Rows = Range<usize>;

/// The layout gives every value its rows, in the order of these fields.
pub struct Layout {
    pub complex: bool,
    /// These hold the parameters that are drawn once a run.
    pub draws: Rows,
    pub state: Rows,
    /// These hold the true state minus the nominal one, if there is a process disturbance.
    pub shift: Rows,
    /// These hold what each filter carries from step to step.
    pub filters: Vec<Rows>,
    /// Each filter has a row here that holds 1 while its covariance is factored. A checkpoint may
    /// end before these rows, and then no covariance is.
    pub is_factored: Rows,
    /// The rows before this one outlast a step. Checkpoints hold them in this order.
    pub carried: usize,
    pub previous_state: Rows,
    pub initial_noise: Rows,
    pub process_noise: Rows,
    pub measurement_noise: Rows,
    /// These hold the unit noises behind each of the truth's drawn noises, and each input's error.
    pub drawn_noises: Vec<Rows>,
    pub input_noises: Vec<Rows>,
    pub disturbances: Vec<DisturbanceRows>,
    /// These hold all the inputs as they are, and as the filters get them.
    pub true_inputs: Rows,
    pub inputs: Rows,
    pub measurement: Rows,
    pub report: ReportRows,
    /// This is not zero in the runs whose latest step needs the factored covariance.
    pub needs_factors: usize,
    /// Shared gains and kernels leave the states' covariance here, if there are derived quantities.
    pub covariance: Slot,
    /// Only a trace has these three, with room for those of any filter.
    pub estimate: Rows,
    pub variances: Rows,
    pub indicators: Rows,
    /// Tapes may use the rows from this one on as they like.
    pub scratch: usize,
}

/// These rows belong to one disturbance.
pub struct DisturbanceRows {
    pub noise: Rows,
    /// This holds the uniform number that switches it on, unless it is always on.
    pub switch: Option<usize>,
    pub amplitude: Rows,
}

/// These factors of the truth's covariances turn unit noises into the real ones.
pub struct Roots {
    pub initial: Matrix,
    pub noise: NoiseRoots,
    pub disturbances: Vec<Matrix>,
    pub drawn_noises: Vec<Matrix>,
    pub inputs: Vec<Matrix>,
}

/// These sources fill the random rows.
pub struct Sources {
    pub once_a_run: Vec<Source>,
    pub each_step: Vec<Source>,
}

/// Hands out rows one after the other.
struct RowCounter {
    next: usize,
}

impl RowCounter {
    fn take(&mut self, count: usize) -> Rows {
        let start = self.next;
        self.next += count;
        start..self.next
    }

    fn take_if(&mut self, is_needed: bool, count: usize) -> Rows {
        self.take(if is_needed { count } else { 0 })
    }

    fn take_one(&mut self) -> usize {
        self.take(1).start
    }
}

impl Roots {
    pub fn new(experiment: &Experiment) -> Result<Self> {
        let mut disturbances = Vec::new();
        for disturbance in &experiment.disturbances {
            disturbances.push(disturbance.covariance.root()?);
        }
        let root = |argument: &NoisyArgument| argument.covariance.root();
        let drawn_noises = experiment.drawn_noises.iter();
        let inputs = experiment.measured_inputs.iter();
        Ok(Self {
            drawn_noises: drawn_noises
                .map(|noise| root(&noise.argument))
                .collect::<Result<_>>()?,
            inputs: inputs
                .map(|input| root(&input.argument))
                .collect::<Result<_>>()?,
            initial: experiment.nominal.initial_covariance.root()?,
            noise: NoiseRoots::of(&experiment.nominal)?,
            disturbances,
        })
    }
}

impl Layout {
    /// Lays out an experiment whose filters each carry so many rows.
    pub fn new(
        experiment: &Experiment,
        roots: &Roots,
        filter_rows: &[usize],
        is_traced: bool,
    ) -> Self {
        let parts = real_parts(experiment.complex);
        let states = experiment.states();
        let components = parts * states.entries();
        let mut rows = RowCounter { next: 0 };

        let draws = rows.take(experiment.draws.len());
        let state = rows.take(components);
        let shift = rows.take_if(experiment.has_process_disturbance(), parts * states.axes());
        let filters = filter_rows.iter().map(|&count| rows.take(count)).collect();
        let is_factored = rows.take(filter_rows.len());
        let carried = rows.next;

        let previous_state = rows.take(components);
        let initial_noise = rows.take(parts * roots.initial.columns());
        let process_noise = rows.take(parts * roots.noise.process.columns());
        let measurement_noise = rows.take(parts * roots.noise.measurement.columns());
        let mut unit_noises = |roots: &[Matrix]| -> Vec<Rows> {
            let of_each = roots.iter().map(|root| rows.take(parts * root.columns()));
            of_each.collect()
        };
        let drawn_noises = unit_noises(&roots.drawn_noises);
        let input_noises = unit_noises(&roots.inputs);
        let mut disturbances = Vec::new();
        for (disturbance, root) in experiment.disturbances.iter().zip(&roots.disturbances) {
            let is_always_on = disturbance.probability.value[(0, 0)].re.value() == Some(1.0);
            disturbances.push(DisturbanceRows {
                noise: rows.take(parts * root.columns()),
                switch: (!is_always_on).then(|| rows.take_one()),
                amplitude: rows.take(parts * root.rows()),
            });
        }
        let true_inputs = rows.take(parts * experiment.nominal.inputs);
        let inputs = rows.take(true_inputs.len());
        let measurement = rows.take(parts * experiment.outputs().entries());

        let error = rows.take(parts * experiment.errors());
        let mut groups = Vec::new();
        for _ in &experiment.groups {
            groups.push(GroupRows {
                reported_mse: rows.take_one(),
                whitened_error: rows.take_one(),
                rank: rows.take_one(),
                squared_state: rows.take_one(),
            });
        }
        let report = ReportRows {
            parts,
            error,
            groups,
            failure: rows.take_one(),
            is_undetermined: rows.take_one(),
            tallies: rows.take(TallyPlaces::most(experiment)),
            state: state.clone(),
            measurement: measurement.clone(),
        };
        let mut slots = Slots {
            next: rows.next,
            complex: experiment.complex,
        };
        let has_derived = experiment.errors() > states.axes();
        let covariance = slots.hermitian(if has_derived { states.axes() } else { 0 });
        rows.next = slots.next;
        let filters_spaces = experiment
            .filters
            .iter()
            .map(|filter| &filter.spec.model.state_space);
        let most_entries = filters_spaces.map(Space::entries).max().unwrap_or(0);
        let indicators = experiment
            .filters
            .iter()
            .map(|filter| filter.indicator_names().columns());
        Self {
            covariance,
            drawn_noises,
            input_noises,
            true_inputs,
            inputs,
            complex: experiment.complex,
            draws,
            state,
            shift,
            filters,
            is_factored,
            carried,
            previous_state,
            initial_noise,
            process_noise,
            measurement_noise,
            disturbances,
            measurement,
            report,
            needs_factors: rows.take_one(),
            estimate: rows.take_if(is_traced, parts * most_entries),
            variances: rows.take_if(is_traced, most_entries),
            indicators: rows.take_if(is_traced, indicators.max().unwrap_or(0)),
            scratch: rows.next,
        }
    }

    /// Lists the sources that have any rows. Their names key their streams, and must never change.
    pub fn sources(&self, experiment: &Experiment) -> Sources {
        const GAUSSIAN: Distribution = Distribution::Noise(NoiseDistribution::Gaussian);
        let source = |name: &str, rows: &Rows, distribution| Source {
            name: name.to_owned(),
            rows: rows.clone(),
            distribution,
            parts: self.parts(),
        };

        let mut once_a_run = Vec::new();
        for (draw, row) in experiment.draws.iter().zip(self.draws.clone()) {
            let distribution = if draw.is_normal {
                GAUSSIAN
            } else {
                Distribution::UnitInterval
            };
            let name = format!("parameter {}", draw.key);
            once_a_run.push(source(&name, &(row..row + 1), distribution));
        }
        once_a_run.push(source("initial", &self.initial_noise, GAUSSIAN));

        let process = Distribution::Noise(experiment.noise.process);
        let measurement = Distribution::Noise(experiment.noise.measurement);
        let mut each_step = vec![
            source("process", &self.process_noise, process),
            source("measurement", &self.measurement_noise, measurement),
        ];
        for (noise, rows) in experiment.drawn_noises.iter().zip(&self.drawn_noises) {
            let name = format!("noise {}", noise.argument.name);
            each_step.push(source(&name, rows, GAUSSIAN));
        }
        for (input, rows) in experiment.measured_inputs.iter().zip(&self.input_noises) {
            let name = format!("input {}", input.argument.name);
            each_step.push(source(&name, rows, GAUSSIAN));
        }
        for (disturbance, rows) in experiment.disturbances.iter().zip(&self.disturbances) {
            let name = format!("amplitude {}", disturbance.name);
            each_step.push(source(&name, &rows.noise, GAUSSIAN));
            if let Some(row) = rows.switch {
                let name = format!("switch {}", disturbance.name);
                each_step.push(source(&name, &(row..row + 1), Distribution::UnitInterval));
            }
        }

        once_a_run.retain(|source| !source.rows.is_empty());
        each_step.retain(|source| !source.rows.is_empty());
        Sources {
            once_a_run,
            each_step,
        }
    }

    /// Counts the rows of one entry.
    pub fn parts(&self) -> usize {
        real_parts(self.complex)
    }

    /// Counts the rows that all the filters together carry.
    pub fn filter_rows(&self) -> usize {
        self.filters.iter().map(Rows::len).sum()
    }

    /// Returns the factor that turns standard normal rows into noise of unit variance.
    pub fn noise_scale(&self) -> f64 {
        (self.parts() as f64).sqrt().recip()
    }

    /// Finds the first row of a signal that the maps of that filter read.
    pub fn first_row(&self, signal: Signal, filter: usize) -> usize {
        match signal {
            Signal::Carried(first) => self.filters[filter].start + self.parts() * first,
            Signal::Measurement => self.measurement.start,
            Signal::PreviousState => self.previous_state.start,
            Signal::State => self.state.start,
            Signal::Shift => self.shift.start,
            Signal::ProcessNoise => self.process_noise.start,
            Signal::MeasurementNoise => self.measurement_noise.start,
            Signal::Inputs => self.inputs.start,
            Signal::InputNoise => self.input_noises[0].start,
            Signal::Amplitude(index) => self.disturbances[index].amplitude.start,
        }
    }

    /// Returns the factor that turns a signal's rows into its value.
    pub fn scale(&self, signal: Signal) -> f64 {
        match signal {
            Signal::ProcessNoise | Signal::MeasurementNoise | Signal::InputNoise => {
                self.noise_scale()
            }
            _ => 1.0,
        }
    }

    /// Builds the column that these rows hold.
    pub fn read(&self, rows: &Rows) -> Matrix {
        let entries = rows.len() / self.parts();
        Matrix::variables(VarKind::Slot, rows.start, entries, self.complex)
    }

    /// Lists the assignments that store a column in these rows.
    pub fn write(&self, rows: &Rows, column: &Matrix) -> Vec<Assignment> {
        rows.clone().zip(column.components(self.complex)).collect()
    }

    /// Finds the row of a random parameter or a measured input.
    pub fn row_of(&self, var: Var) -> Option<usize> {
        match var.kind {
            VarKind::Draw => Some(self.draws.start + var.index),
            VarKind::Input => Some(self.inputs.start + var.index),
            _ => None,
        }
    }

    /// Compiles assignments whose random parameters and measured inputs are still variables.
    pub fn compile(&self, assignments: Vec<Assignment>) -> Tape {
        Tape::compile_with_fixed_rows(&self.on_rows(assignments), self.scratch, self.draws.end)
    }

    /// Compiles assignments that reach up to the row `scratch`, and keep nothing between steps.
    pub fn compile_with_scratch(&self, assignments: Vec<Assignment>, scratch: usize) -> Tape {
        Tape::compile(&self.on_rows(assignments), scratch)
    }

    fn on_rows(&self, assignments: Vec<Assignment>) -> Vec<Assignment> {
        rewritten(assignments, |formulas| {
            formulas.substitute(|var| Some(Expr::var(VarKind::Slot, self.row_of(var)?)))
        })
    }
}
