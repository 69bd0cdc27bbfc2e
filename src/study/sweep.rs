//! The job `sweep`: a run or an analysis at each point of a grid, whole or in shards.
//!
//! The seed stays, so every point draws the same random numbers.

use std::time::Instant;

use rayon::prelude::*;

use super::findings::Findings;
use super::input::{InputError, Scenario};
use super::memory::Work;
use super::observer::{Event, Observer};
use super::point::PointResult;
use super::saved::{SavedProgress, Task};
use super::shard::Shard;
use crate::diagnostic::Diagnostic;
use crate::montecarlo::{Outcome, Purpose, Simulation, SimulationOptions, SimulationState};
use crate::scenario::Grid;

/// Each point counts as so many units of progress, whatever its runs and steps.
const UNITS_A_POINT: u64 = 1 << 40;

/// The options say what a sweep varies, and what it finds at each point.
#[derive(Clone, Default)]
pub struct SweepOptions {
    /// Each is `NAME=from:to:points` or `NAME=a,b,c`. Without any, `[sweep]` gives the axes.
    pub axes: Vec<String>,
    /// The exact errors are computed, and nothing is simulated.
    pub exact: bool,
    /// The steady states are solved too.
    pub steady: bool,
    pub simulation: SimulationOptions,
}

impl SweepOptions {
    /// Describes the work on so many points.
    fn work(&self, points: usize) -> Work {
        let of_one = if self.exact {
            Work::analysis()
        } else {
            Work::run(self.simulation)
        };
        of_one.at_points(points)
    }
}

/// This is the summary of a sweep.
pub struct SweepResult {
    pub grid: Grid,
    /// There is one for each point of the grid, with the metrics of the final step alone.
    pub points: Vec<PointResult>,
}

/// This takes the whole outcome at the point of that index, in any order and on any thread.
type OutcomeSink<'a, E> = &'a (dyn Fn(usize, &Outcome) -> Result<(), E> + Sync);

/// Reads the grid of a sweep, which must have an axis.
pub fn sweep_grid(scenario: &Scenario, options: &SweepOptions) -> Result<Grid, InputError> {
    let grid = scenario.grid(&options.axes)?;
    if grid.axes.is_empty() {
        let error = Diagnostic::new("there is nothing to sweep")
            .help("give `--over NAME=from:to:points`, or a [sweep] table");
        return Err(scenario.refuse(error));
    }
    Ok(grid)
}

/// Does all the points that were not saved before, and hands each feasible outcome to `sink`.
pub fn sweep<E: From<InputError> + Send>(
    scenario: &Scenario,
    options: &SweepOptions,
    saved: &dyn SavedProgress<E>,
    observer: Observer,
    sink: OutcomeSink<E>,
) -> Result<SweepResult, E> {
    let sweeper = Sweeper::new(scenario, options, 1, saved, observer)?;
    observer(Event::Started {
        task: "Sweeping",
        units: sweeper.grid.points() as u64 * UNITS_A_POINT,
    });
    let points = conclude(&sweeper.grid, &|point| sweeper.result(point), sink);
    observer(Event::Finished);
    Ok(SweepResult {
        grid: sweeper.grid,
        points: points?,
    })
}

/// Does one shard's points, and hands each to `sink`, for [`merge_sweep`] to join with the others.
pub fn sweep_shard<E: From<InputError> + Send>(
    scenario: &Scenario,
    options: &SweepOptions,
    shard: Shard,
    saved: &dyn SavedProgress<E>,
    observer: Observer,
    sink: &(dyn Fn(usize, &PointResult) -> Result<(), E> + Sync),
) -> Result<(), E> {
    let sweeper = Sweeper::new(scenario, options, shard.count, saved, observer)?;
    let own: Vec<usize> = shard.points(sweeper.grid.points()).collect();
    observer(Event::Started {
        task: "Sweeping",
        units: own.len() as u64 * UNITS_A_POINT,
    });
    let done = (own.into_par_iter().with_max_len(1))
        .try_for_each(|point| sink(point, &sweeper.result(point)?));
    observer(Event::Finished);
    done
}

/// Joins the points that `load` gives back into just what [`sweep`] would have found.
pub fn merge_sweep<E: From<InputError> + Send>(
    scenario: &Scenario,
    options: &SweepOptions,
    load: &(dyn Fn(usize) -> Result<PointResult, E> + Sync),
    sink: OutcomeSink<E>,
) -> Result<SweepResult, E> {
    let grid = sweep_grid(scenario, options)?;
    let points = conclude(&grid, load, sink)?;
    Ok(SweepResult { grid, points })
}

/// Hands on the outcome of each point, and keeps its summary. If no point is feasible, the error is
/// that of the first.
fn conclude<E: From<InputError> + Send>(
    grid: &Grid,
    result_of: &(dyn Fn(usize) -> Result<PointResult, E> + Sync),
    sink: OutcomeSink<E>,
) -> Result<Vec<PointResult>, E> {
    let summary = |point| {
        let mut result = result_of(point)?;
        if let PointResult::Feasible(found) = &mut result {
            sink(point, &found.outcome)?;
            found.outcome.keep_final_step();
        }
        Ok(result)
    };
    let points = (0..grid.points()).into_par_iter().with_max_len(1);
    let results = points.map(summary).collect::<Result<Vec<_>, E>>()?;

    let is_feasible = |result: &PointResult| matches!(result, PointResult::Feasible(_));
    if let PointResult::Infeasible(error) = &results[0]
        && !results.iter().any(is_feasible)
    {
        return Err(error.clone().into());
    }
    Ok(results)
}

/// This computes single points, or loads them.
struct Sweeper<'a, E> {
    scenario: &'a Scenario,
    options: &'a SweepOptions,
    grid: Grid,
    saved: &'a dyn SavedProgress<E>,
    observer: Observer<'a>,
}

/// A point has no outcome for one of these reasons.
enum Halt<E> {
    Infeasible(InputError),
    /// This ends the whole sweep: saved progress cannot be loaded, or the memory is too small.
    Fatal(E),
}

impl<E> From<InputError> for Halt<E> {
    fn from(error: InputError) -> Self {
        Self::Infeasible(error)
    }
}

impl<'a, E: From<InputError>> Sweeper<'a, E> {
    fn new(
        scenario: &'a Scenario,
        options: &'a SweepOptions,
        shards: u64,
        saved: &'a dyn SavedProgress<E>,
        observer: Observer<'a>,
    ) -> Result<Self, InputError> {
        let grid = sweep_grid(scenario, options)?;
        scenario.require_memory(options.work(grid.points().div_ceil(shards as usize)))?;
        Ok(Self {
            scenario,
            options,
            grid,
            saved,
            observer,
        })
    }

    fn result(&self, point: usize) -> Result<PointResult, E> {
        if let Some(result) = self.saved.load_point(point)? {
            self.advance(1.0);
            return Ok(result);
        }
        let started = Instant::now();
        let result = match self.compute(point) {
            Ok(findings) => PointResult::Feasible(findings.into()),
            Err(Halt::Infeasible(error)) => PointResult::Infeasible(error),
            Err(Halt::Fatal(error)) => return Err(error),
        };
        self.saved.save_point(point, &result, started.elapsed());
        Ok(result)
    }

    fn compute(&self, point: usize) -> Result<Findings, Halt<E>> {
        let scenario = self.scenario.with_settings(self.grid.settings(point))?;
        let experiment = &scenario.experiment;
        let mut purpose = Purpose::Statistics;
        if self.options.exact {
            scenario.require_exact_analysis()?;
            purpose = Purpose::Analysis;
        }
        // A parameter may make this point larger than the scenario itself.
        let work = self.options.work(1);
        if work.bytes(experiment) > work.bytes(&self.scenario.experiment) {
            (scenario.require_memory(work)).map_err(|error| Halt::Fatal(error.into()))?;
        }
        let simulation = scenario.prepare(purpose, self.options.simulation, &|_| ())?;
        let outcome = if self.options.exact {
            self.advance(1.0);
            simulation.exact_outcome()
        } else {
            let task = Task {
                experiment,
                point: Some(point),
            };
            self.simulate(&simulation, task).map_err(Halt::Fatal)?
        };
        // Warnings wait in the result, where the caller can tell at which point they arose.
        let warnings = scenario.warning_messages(simulation.warnings());
        Ok(Findings::conclude(
            &scenario,
            &simulation,
            outcome,
            self.options.steady,
            warnings,
            &|_| {},
        ))
    }

    fn simulate(&self, simulation: &Simulation, task: Task) -> Result<Outcome, E> {
        let fresh = SimulationState::starting_at(0);
        let mut state = self.saved.load_state(task)?.unwrap_or(fresh);
        let all_steps = task.experiment.runs as f64 * task.experiment.steps as f64;
        let on_steps = |steps| self.advance(steps as f64 / all_steps);
        let mut save = self.saved.state_saver(task);
        simulation.run_batches(&mut state, simulation.batches(), &on_steps, &mut save);
        Ok(simulation.outcome(state))
    }

    /// Reports that this share of a point is done.
    fn advance(&self, share: f64) {
        let units = (share * UNITS_A_POINT as f64) as u64;
        (self.observer)(Event::Advanced { units });
    }
}
