//! A filter whose runs each have their own gains: its step and its report, compiled to tapes.

use fearless_simd::Level;

use super::layout::{Layout, Rows};
use crate::diagnostic::Diagnostic;
use crate::estimator::symbolic::{Assignment, Slots};
use crate::estimator::{Filter, FilterGraph, Reported, StepInputs};
use crate::experiment::Experiment;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Lane, Ldl, Matrix, Tape, TapeScratch, Term};

/// These tapes take one filter's runs through their steps, as lanes.
pub struct LaneFilter {
    pub start: Tape,
    /// This replaces `regular` while any run has a 1 in the row `is_opening`.
    opening: Option<Tape>,
    is_opening: usize,
    regular: Tape,
    pub backward: Option<BackwardStep>,
}

/// This is one step of a smoother's backward pass.
pub struct BackwardStep {
    /// It needs these rows as they were after each forward step.
    pub record: Rows,
    /// The tape reports the smoothed estimate, and then takes it one step back.
    pub tape: Tape,
}

impl LaneFilter {
    /// Counts the rows that a filter carries from step to step.
    pub fn carried_rows(experiment: &Experiment, filter: &Filter, smooths: bool) -> usize {
        let slots = Slots {
            next: 0,
            complex: experiment.complex,
        };
        FilterGraph::new(filter, &experiment.nominal, slots, smooths).end
    }

    /// Compiles the experiment's filter of that index.
    pub fn new(
        experiment: &Experiment,
        index: usize,
        layout: &Layout,
        smooths: bool,
    ) -> Result<Self, Diagnostic> {
        let filter = &experiment.filters[index];
        let slots = Slots {
            next: layout.filters[index].start,
            complex: layout.complex,
        };
        let graph = FilterGraph::new(filter, &experiment.nominal, slots, smooths);
        let compile = |mut next: Vec<Assignment>, reported: &Reported| {
            match write_report(experiment, layout, reported) {
                Ok(report) => next.extend(report),
                Err(too_large) => return Err(too_large.at(&filter.spec.origin())),
            }
            Ok(layout.compile(next))
        };

        let steps = graph.steps(&StepInputs {
            measurement: &layout.read(&layout.measurement),
            present: None,
        })?;
        let mut backward = None;
        if let Some(smoother) = &graph.smoother {
            let (reported, next) = graph.backward(smoother)?;
            backward = Some(BackwardStep {
                record: smoother.record.clone(),
                tape: compile(next, &reported)?,
            });
        }
        let mut opening = None;
        if let Some(step) = steps.opening {
            opening = Some(compile(step.next, &step.reported)?);
        }
        Ok(Self {
            start: layout.compile(graph.start()),
            opening,
            is_opening: graph.is_opening.places.start,
            regular: compile(steps.regular.next, &steps.regular.reported)?,
            backward,
        })
    }

    /// Counts the rows of memory that the tapes need.
    pub fn rows(&self) -> usize {
        let mut rows = self.start.rows().max(self.regular.rows());
        if let Some(opening) = &self.opening {
            rows = rows.max(opening.rows());
        }
        if let Some(backward) = &self.backward {
            rows = rows.max(backward.tape.rows());
        }
        rows
    }

    /// Takes one step, and leaves the report in `memory`.
    pub fn apply(&self, level: Level, step: usize, scratch: &mut TapeScratch, memory: &mut [Lane]) {
        if let Some(opening) = &self.opening
            && memory[self.is_opening].0.contains(&1.0)
        {
            opening.run(level, step, &mut TapeScratch::default(), memory);
        } else {
            self.regular.run(level, step, scratch, memory);
        }
    }
}

/// Lists the assignments that fill the rows of the report, and those of a trace.
fn write_report(
    experiment: &Experiment,
    layout: &Layout,
    reported: &Reported,
) -> Result<Vec<Assignment>, GraphTooLarge> {
    let report = &layout.report;
    let estimate = &reported.belief.estimate;
    let covariance = &reported.belief.covariance;
    let error = estimate
        .minus(&layout.read(&layout.state))
        .wrapped(&experiment.nominal.angle_states);
    let limit = GraphLimit::new();

    let mut assignments = layout.write(&report.error, &error);
    for (group, rows) in experiment.groups.iter().zip(&report.groups) {
        let states = &group.states;
        let of_group = Matrix::from_fn(states.len(), states.len(), |i, j| {
            covariance[(states[i], states[j])].clone()
        });
        let factors = Ldl::new(&of_group, limit)?;
        let group_error: Vec<Term> = states.iter().map(|&i| error[(i, 0)].clone()).collect();
        let decorrelated = factors.decorrelate(&group_error);
        let reported_mse: Expr = states.iter().map(|&i| covariance[(i, i)].re.clone()).sum();
        let whitened_error: Expr = (decorrelated.iter().zip(&factors.pivots))
            .map(|(entry, pivot)| entry.norm_squared() * &pivot.reciprocal)
            .sum();
        assignments.push((rows.reported_mse, reported_mse));
        assignments.push((rows.whitened_error, whitened_error));
        assignments.push((rows.rank, factors.rank()));
    }
    assignments.extend(write_squared_states(experiment, layout, covariance));
    assignments.push((report.failure, reported.failure.clone()));
    assignments.push((report.is_undetermined, reported.is_undetermined.clone()));

    assignments.extend(layout.write(&layout.estimate, estimate));
    for (i, row) in layout.variances.clone().enumerate() {
        assignments.push((row, covariance[(i, i)].re.clone()));
    }
    Ok(assignments)
}

/// Lists the assignments that give each group's squared state. Beside states with a variance, one
/// without is left out: however large it is, it is copied and not estimated.
fn write_squared_states(
    experiment: &Experiment,
    layout: &Layout,
    covariance: &Matrix,
) -> Vec<Assignment> {
    let state = layout.read(&layout.state);
    let variance = |&i: &usize| covariance[(i, i)].re.clone();
    let square = |&i: &usize| state[(i, 0)].norm_squared();
    let uncertain_square = |i| variance(i).choose(&square(i), &Expr::ZERO);
    let mut assignments = Vec::new();
    for (group, rows) in experiment.groups.iter().zip(&layout.report.groups) {
        let reported_mse: Expr = group.states.iter().map(variance).sum();
        let of_uncertain: Expr = group.states.iter().map(uncertain_square).sum();
        let of_all: Expr = group.states.iter().map(square).sum();
        assignments.push((
            rows.squared_state,
            reported_mse.choose(&of_uncertain, &of_all),
        ));
    }
    assignments
}
