//! A filter whose runs each have their own gains: its step and its report, compiled to tapes.
//!
//! A batch carries P itself while that keeps the digits of all its runs. A step that does not is
//! taken again with the factors of P, and so are the next ones for as long as they need it.

use std::sync::OnceLock;

use fearless_simd::Level;

use super::compiled::CompiledExperiment;
use super::faults::write_tallies;
use super::layout::{Layout, Rows};
use super::report::{Comparison, NeesForm, own_error};
use crate::diagnostic::Diagnostic;
use crate::estimator::symbolic::CovarianceForm::{self, Factored, Plain};
use crate::estimator::symbolic::{Assignment, Belief, Covariance, Slots};
use crate::estimator::{Filter, FilterGraph, Reported, StepInputs, StepOutputs};
use crate::experiment::Experiment;
use crate::formula::{Expr, GraphTooLarge, LANES, Lane, Matrix, Tape, TapeScratch};
use crate::model::{BlindSteps, Matching};

/// These tapes take one filter's runs through their steps, as lanes.
pub struct LaneFilter {
    index: usize,
    pub start: Tape,
    usual: StepTapes,
    /// Most studies never need this, so the first batch that does compiles it.
    fallback: OnceLock<Fallback>,
    pub backward: Option<BackwardStep>,
}

/// These tapes take a step with the covariance in one form.
struct StepTapes {
    /// This replaces `regular` while any run has a 1 in the row `is_opening`.
    opening: Option<Tape>,
    is_opening: usize,
    regular: Tape,
    /// This replaces `regular` at the steps without any output, and makes no update.
    blind: Option<(BlindSteps, Tape)>,
}

/// These tapes serve the steps that need factors.
struct Fallback {
    to_factors: Tape,
    steps: StepTapes,
    to_plain: Tape,
}

/// This is one step of a smoother's backward pass.
pub struct BackwardStep {
    /// It needs these rows as they were after each forward step.
    pub record: Rows,
    /// The tape reports the smoothed estimate, and then takes it one step back.
    pub tape: Tape,
}

/// A thread needs this to take the filters' steps without allocating.
pub struct LaneScratch {
    /// These two have one for each filter.
    usual: Vec<StepScratch>,
    fallback: Vec<StepScratch>,
    /// These are a filter's rows before its step. All filters share them, so they stay in the cache.
    before: Vec<Lane>,
}

/// Each of a step's tapes keeps its own values between steps.
#[derive(Default)]
struct StepScratch {
    regular: TapeScratch,
    blind: TapeScratch,
    blind_steps: Vec<f64>,
}

impl LaneScratch {
    pub fn new(filters: usize) -> Self {
        let for_each_filter = || (0..filters).map(|_| StepScratch::default()).collect();
        Self {
            usual: for_each_filter(),
            fallback: for_each_filter(),
            before: Vec::new(),
        }
    }
}

impl StepTapes {
    fn rows(&self) -> usize {
        let of_opening = self.opening.as_ref().map_or(0, Tape::rows);
        let of_blind = self.blind.as_ref().map_or(0, |(_, tape)| tape.rows());
        self.regular.rows().max(of_opening).max(of_blind)
    }

    fn run(&self, level: Level, step: usize, scratch: &mut StepScratch, memory: &mut [Lane]) {
        if let Some(opening) = &self.opening
            && memory[self.is_opening].0.contains(&1.0)
        {
            opening.run(level, step, &mut TapeScratch::default(), memory);
        } else if let Some((steps, blind)) = &self.blind
            && steps.contains(step, &mut scratch.blind_steps)
        {
            blind.run(level, step, &mut scratch.blind, memory);
        } else {
            self.regular.run(level, step, &mut scratch.regular, memory);
        }
    }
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
        let compiler = Compiler::new(experiment, index, layout, smooths);
        let graph = &compiler.graph;
        let usual = compiler.steps(graph.usual_form())?;
        let mut backward = None;
        if let Some(smoother) = &graph.smoother {
            let (reported, next) = graph.backward(smoother)?;
            backward = Some(BackwardStep {
                record: smoother.record.clone(),
                tape: compiler.tape(next, &reported, Expr::ZERO, Factored)?,
            });
        }
        Ok(Self {
            index,
            start: layout.compile(graph.start()),
            usual,
            fallback: OnceLock::new(),
            backward,
        })
    }

    /// Counts the rows of memory that the usual tapes need.
    pub fn rows(&self) -> usize {
        let of_backward = (self.backward.as_ref()).map_or(0, |backward| backward.tape.rows());
        self.start.rows().max(self.usual.rows()).max(of_backward)
    }

    /// Takes one step, and leaves the report in `memory`.
    pub fn apply(
        &self,
        compiled: &CompiledExperiment,
        level: Level,
        step: usize,
        scratch: &mut LaneScratch,
        memory: &mut Vec<Lane>,
    ) {
        if self.backward.is_some() {
            self.usual
                .run(level, step, &mut scratch.usual[self.index], memory);
            return;
        }
        let layout = &compiled.layout;
        let own = layout.filters[self.index].clone();
        let is_factored = layout.is_factored.start + self.index;
        let needs_factors = |memory: &[Lane]| memory[layout.needs_factors].total() > 0.0;
        let was_plain = memory[is_factored].0[0] == 0.0;
        if was_plain {
            scratch.before.clear();
            scratch.before.extend_from_slice(&memory[own.clone()]);
            self.usual
                .run(level, step, &mut scratch.usual[self.index], memory);
            if !needs_factors(memory) {
                return;
            }
            memory[own].copy_from_slice(&scratch.before);
        }

        let fallback = self
            .fallback
            .get_or_init(|| Fallback::new(compiled, self.index));
        memory.resize(fallback.rows().max(memory.len()), Lane::ZERO);
        if was_plain {
            fallback
                .to_factors
                .run(level, step, &mut TapeScratch::default(), memory);
        }
        fallback
            .steps
            .run(level, step, &mut scratch.fallback[self.index], memory);
        let stays_factored = needs_factors(memory);
        memory[is_factored] = Lane([f64::from(stays_factored); LANES]);
        if !stays_factored {
            fallback
                .to_plain
                .run(level, step, &mut TapeScratch::default(), memory);
        }
    }
}

impl Fallback {
    fn new(compiled: &CompiledExperiment, index: usize) -> Self {
        let layout = &compiled.layout;
        let compiler = Compiler::new(compiled.experiment, index, layout, false);
        Self {
            to_factors: layout.compile(compiler.graph.convert(Plain, Factored)),
            steps: compiler
                .steps(Factored)
                .expect("the plain steps have compiled"),
            to_plain: layout.compile(compiler.graph.convert(Factored, Plain)),
        }
    }

    fn rows(&self) -> usize {
        let of_conversions = self.to_factors.rows().max(self.to_plain.rows());
        self.steps.rows().max(of_conversions)
    }
}

/// Builds the graph of the filter of that index, on the rows that the layout gives it.
pub fn graph_on_rows<'a>(
    experiment: &'a Experiment,
    index: usize,
    layout: &Layout,
    smooths: bool,
) -> FilterGraph<'a> {
    let slots = Slots {
        next: layout.filters[index].start,
        complex: layout.complex,
    };
    FilterGraph::new(
        &experiment.filters[index],
        &experiment.nominal,
        slots,
        smooths,
    )
}

/// This turns one filter's steps, with their reports, into tapes.
struct Compiler<'a> {
    experiment: &'a Experiment,
    filter: &'a Filter,
    layout: &'a Layout,
    graph: FilterGraph<'a>,
}

impl<'a> Compiler<'a> {
    fn new(experiment: &'a Experiment, index: usize, layout: &'a Layout, smooths: bool) -> Self {
        Self {
            experiment,
            filter: &experiment.filters[index],
            layout,
            graph: graph_on_rows(experiment, index, layout, smooths),
        }
    }

    fn steps(&self, form: CovarianceForm) -> Result<StepTapes, Diagnostic> {
        let steps = |present: Option<&Matrix>| {
            self.graph.steps(&StepInputs {
                measurement: &self.layout.read(&self.layout.measurement),
                present,
                settles: false,
                scores_free_part: false,
                form,
            })
        };
        let compile =
            |step: StepOutputs| self.tape(step.next, &step.reported, step.needs_factors, form);
        let model = &self.filter.spec.model;
        let mut blind = None;
        if let Some(blind_steps) = model.blind_steps() {
            let none = Matrix::zeros(model.outputs(), 1);
            blind = Some((blind_steps, compile(steps(Some(&none))?.regular)?));
        }
        let steps = steps(None)?;
        Ok(StepTapes {
            opening: steps.opening.map(compile).transpose()?,
            is_opening: self.graph.is_opening.places.start,
            regular: compile(steps.regular)?,
            blind,
        })
    }

    fn tape(
        &self,
        mut next: Vec<Assignment>,
        reported: &Reported,
        needs_factors: Expr,
        form: CovarianceForm,
    ) -> Result<Tape, Diagnostic> {
        let report = self.report(reported, needs_factors, form);
        next.extend(report.map_err(|too_large| too_large.at(&self.filter.spec.origin()))?);
        Ok(self.layout.compile(next))
    }

    /// Lists the assignments that fill the rows of the report, and those of a trace.
    fn report(
        &self,
        reported: &Reported,
        mut needs_factors: Expr,
        form: CovarianceForm,
    ) -> Result<Vec<Assignment>, GraphTooLarge> {
        let (experiment, layout) = (self.experiment, self.layout);
        let (space, spec) = (experiment.states(), &self.filter.spec);
        let report = &layout.report;
        let Belief {
            estimate,
            covariance,
        } = &reported.belief;
        let truth = layout.read(&layout.state);
        let covariance_on_truth = on_truth(covariance, &spec.of_truth);
        let limit = self.graph.limit(form);
        let mut own_error = own_error(experiment, spec, estimate, &truth);
        let mut assignments = layout.write(&report.error, &spec.of_truth.rows_from(&own_error));
        if let Some(curved) = &reported.curved_constraint {
            let of_filter = Matching::new(&spec.model.state_space, space);
            let own_truth = of_filter.value_from(&truth, estimate);
            own_error = curved.straightened(&own_error, &own_truth, &spec.model, layout.complex)?;
        }
        let comparison = Comparison {
            experiment,
            layout,
            estimate: spec.of_truth.value_from(estimate, &truth),
            error: spec.of_truth.rows_from(&own_error),
            covariance: covariance_on_truth,
            limit,
        };

        // The plain step leaves every covariance that is not regular to the factored one.
        let nees_form = if self.graph.smoother.is_some() {
            NeesForm::Omitted
        } else if reported.is_watched && form == Plain {
            NeesForm::Regular
        } else {
            NeesForm::General
        };
        for group in 0..experiment.groups.len() {
            let errors = experiment.covered_errors(self.filter, group);
            assignments.extend(comparison.write_group(group, errors.as_deref(), nees_form)?);
        }
        assignments.push((report.failure, reported.failure.clone()));
        assignments.push((report.is_undetermined, reported.is_undetermined.clone()));
        if self.graph.smoother.is_none() {
            if reported.is_watched {
                let all = comparison.of_axes(&spec.of_truth.shared_axes());
                needs_factors = needs_factors + all.is_unresolved(comparison.limit)?;
            }
            assignments.push((layout.needs_factors, needs_factors));
        }

        assignments.extend(write_tallies(experiment, layout, &reported.indicators));
        assignments.extend(layout.indicators.clone().zip(reported.indicators.columns()));
        assignments.extend(layout.write(&layout.estimate, estimate));
        for (i, row) in (0..covariance.size()).zip(layout.variances.clone()) {
            assignments.push((row, covariance.variance(i)));
        }
        Ok(assignments)
    }
}

/// Takes a filter's covariance to the truth's axes. It is 0 on those that the filter lacks.
pub fn on_truth(covariance: &Covariance, of_truth: &Matching) -> Covariance {
    covariance.on_axes(&of_truth.axes)
}
