//! A large filter whose runs each have their own gains, taken one run at a time on matrix kernels.
//!
//! Its runs are kept in the same rows as those of a filter that runs as lanes.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use super::kernel_report::RunReport;
use super::lanes::graph_on_rows;
use super::layout::{Layout, Rows};
use super::report::derived_tape;
use crate::diagnostic::Diagnostic;
use crate::estimator::FailureCause;
use crate::estimator::blocked::{BlockedFilter, RunState, Surroundings, WIDTH, transposed};
use crate::estimator::symbolic::CovarianceForm::{Factored, Plain};
use crate::experiment::Experiment;
use crate::formula::{LANES, Lane, Tape, Var};
use crate::montecarlo::statistics::named::NamedFields;
use crate::montecarlo::statistics::tallies::{SwitchSums, TallyPlaces};

/// This takes one filter's runs through their steps.
pub struct KernelFilter {
    pub start: Tape,
    /// This reports the derived quantities, once the step has left its covariance in the layout's.
    pub derived: Option<Tape>,
    /// Each thread steps on a copy of this.
    pub stepper: KernelStepper,
}

/// This holds a filter's matrices for one run, and a few runs' beliefs.
#[derive(Clone)]
pub struct KernelStepper {
    belief: Rows,
    is_factored: usize,
    filter: BlockedFilter,
    report: RunReport,
    /// The runs that share a vector of each row are taken out of the rows together.
    states: [RunState; WIDTH],
    measurement: Vec<f64>,
    /// The last so many of its indicators are switches.
    switches: usize,
    tallies: TallyPlaces,
}

impl KernelFilter {
    /// Compiles the experiment's filter of that index.
    pub fn new(experiment: &Experiment, index: usize, layout: &Layout) -> Result<Self, Diagnostic> {
        let filter = &experiment.filters[index];
        let graph = graph_on_rows(experiment, index, layout, false);
        let belief = graph.belief_places();
        let state = RunState {
            belief: vec![0.0; belief.len()],
            form: Plain,
        };
        let derived = derived_tape(experiment, index, layout);
        Ok(Self {
            start: layout.compile(graph.start()),
            derived: derived.map_err(|too_large| too_large.at(&filter.spec.origin()))?,
            stepper: KernelStepper {
                belief,
                is_factored: layout.is_factored.start + index,
                filter: BlockedFilter::new(filter, false)?,
                report: RunReport::new(experiment, filter),
                states: std::array::from_fn(|_| state.clone()),
                measurement: vec![0.0; layout.measurement.len()],
                switches: filter.indicator_names().switches.len(),
                tallies: TallyPlaces::of(filter),
            },
        })
    }

    /// Counts the rows of memory that its tapes need.
    pub fn rows(&self) -> usize {
        (self.derived.as_ref().map_or(0, Tape::rows)).max(self.start.rows())
    }
}

impl KernelStepper {
    /// Takes one step in the runs that are `alive`, and leaves their reports in `memory`.
    pub fn apply(&mut self, layout: &Layout, step: usize, alive: &Lane, memory: &mut [Lane]) {
        for first in (0..LANES).step_by(WIDTH) {
            let lanes = first..first + WIDTH;
            if !alive.0[lanes.clone()].contains(&1.0) {
                continue;
            }
            take_runs(&memory[self.belief.clone()], first, &mut self.states);
            for lane in lanes.filter(|&lane| alive.0[lane] != 0.0) {
                self.step_run(layout, step, lane, memory);
            }
            put_runs(&self.states, first, &mut memory[self.belief.clone()]);
        }
    }

    fn step_run(&mut self, layout: &Layout, step: usize, lane: usize, memory: &mut [Lane]) {
        let state = &mut self.states[lane % WIDTH];
        let is_factored = memory[self.is_factored].0[lane] != 0.0;
        state.form = if is_factored { Factored } else { Plain };
        for (value, row) in self.measurement.iter_mut().zip(layout.measurement.clone()) {
            *value = memory[row].0[lane];
        }
        let value = |var: Var| layout.row_of(var).map_or(0.0, |row| memory[row].0[lane]);
        let surroundings = Surroundings {
            step,
            value: &value,
        };
        let failure = (self.filter).step(state, surroundings, &self.measurement, &[]);
        let indicators = self.filter.indicators(surroundings);
        for (row, &value) in layout.indicators.clone().zip(indicators) {
            memory[row].0[lane] = value;
        }
        for (index, &is_on) in indicators[indicators.len() - self.switches..]
            .iter()
            .enumerate()
        {
            // Kernels do not compare a constraint's directions with the true faults.
            let tallies = SwitchSums {
                judged: f64::from(!is_on.is_nan()),
                on: f64::from(is_on == 1.0),
                faults: f64::NAN,
                detections: f64::NAN,
            };
            let rows = &mut memory[layout.report.tallies.clone()][self.tallies.switch(index)];
            for (row, value) in rows.iter_mut().zip(tallies.values()) {
                row.0[lane] = value;
            }
        }
        memory[self.is_factored].0[lane] = f64::from(state.form == Factored);
        memory[layout.report.failure].0[lane] = failure.map_or(0.0, FailureCause::code);
        memory[layout.report.is_undetermined].0[lane] = 0.0;
        self.report.write(&mut self.filter, layout, lane, memory);
    }
}

/// Copies the lanes from `first` on out of these rows, each into one run's belief.
fn take_runs(rows: &[Lane], first: usize, states: &mut [RunState; WIDTH]) {
    let (squares, rest) = rows.as_chunks::<WIDTH>();
    dispatch!(Level::new(), simd => {
        for (place, rows) in (0..).step_by(WIDTH).zip(squares) {
            let mut square = [f64x8::splat(simd, 0.0); WIDTH];
            for (vector, row) in square.iter_mut().zip(rows) {
                *vector = f64x8::from_slice(simd, &row.0[first..][..WIDTH]);
            }
            for (vector, state) in transposed(square).iter().zip(states.iter_mut()) {
                vector.store_slice(&mut state.belief[place..][..WIDTH]);
            }
        }
    });
    for (place, row) in (WIDTH * squares.len()..).zip(rest) {
        for (state, &value) in states.iter_mut().zip(&row.0[first..]) {
            state.belief[place] = value;
        }
    }
}

/// Copies the runs' beliefs back into the lanes from `first` on.
fn put_runs(states: &[RunState; WIDTH], first: usize, rows: &mut [Lane]) {
    let (squares, rest) = rows.as_chunks_mut::<WIDTH>();
    for (place, row) in (WIDTH * squares.len()..).zip(rest) {
        for (state, value) in states.iter().zip(&mut row.0[first..]) {
            *value = state.belief[place];
        }
    }
    dispatch!(Level::new(), simd => {
        for (place, rows) in (0..).step_by(WIDTH).zip(squares) {
            let mut square = [f64x8::splat(simd, 0.0); WIDTH];
            for (vector, state) in square.iter_mut().zip(states) {
                *vector = f64x8::from_slice(simd, &state.belief[place..][..WIDTH]);
            }
            for (vector, row) in transposed(square).iter().zip(rows) {
                vector.store_slice(&mut row.0[first..][..WIDTH]);
            }
        }
    });
}
