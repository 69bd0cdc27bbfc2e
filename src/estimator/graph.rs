//! A filter's whole step as assignments to numbered places, ready to be compiled.
//!
//! Runs as lanes and recorded data both take their steps from here.

use std::ops::Range;

use super::culprit::{Suspects, Values};
use super::failure::FailureCause;
use super::filter::Filter;
use super::gate::is_locked_out;
use super::indicators::Indicators;
use super::kind::Carries;
use super::symbolic::{
    Assignment, Belief, BeliefSlot, Covariance, CovarianceForm, CurvedConstraint, Evaluated,
    FilterState, Fit, Phase, Prediction, Slot, Slots, Smoother, StepContext, StepResult, Visits,
    has_invalid_covariance,
};
use crate::constraint::orthonormalised;
use crate::diagnostic::Diagnostic;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, Term, Var, VarKind};
use crate::linalg::real_parts;
use crate::model::{Constraint, Model, Start};

/// The places of one [`FilterState`].
struct StateSlots {
    belief: BeliefSlot,
    unknown: Slot,
    reported_covariance: Slot,
    /// Only a mode of an IMM has this.
    probability: Option<Slot>,
}

/// The places of all that a filter carries, and the steps that change them.
pub struct FilterGraph<'a> {
    filter: &'a Filter,
    nominal: &'a Model,
    complex: bool,
    /// The scenario is complex, and the filter works on real and imaginary parts apart.
    splits_complex: bool,
    states: Vec<StateSlots>,
    /// This holds the nominal mean in real form, if a constraint needs it.
    mean: Slot,
    /// This is not zero while the next step must be the opening one.
    pub is_opening: Slot,
    /// Each switch of a gate has rejected so many measurements in a row.
    streaks: Slot,
    pub smoother: Option<Smoother>,
    /// Its steps are to build the gain too, which none of them needs.
    pub gives_gain: bool,
    /// This is the first place after all of its own.
    pub end: usize,
}

/// What a step reads beside the filter's own places.
pub struct StepInputs<'a> {
    pub measurement: &'a Matrix,
    /// This column has 1 for each axis of the outputs that the step has, unless it has all.
    pub present: Option<&'a Matrix>,
    /// A covariance that changes by round-off alone is to stay as it is.
    pub settles: bool,
    /// The likelihood is to be that of what the hard constraints leave of the innovation.
    pub scores_free_part: bool,
    /// The filter's places hold its covariance in this form.
    pub form: CovarianceForm,
}

/// What a filter tells of its own states, without any parameters that it has added to them.
pub struct Reported {
    pub belief: Belief,
    /// This is not zero where there is no estimate yet.
    pub is_undetermined: Expr,
    /// This is the code of a [`FailureCause`], or 0.
    pub failure: Expr,
    /// The covariance is regular wherever the step does not need factors.
    pub is_watched: bool,
    pub curved_constraint: Option<CurvedConstraint>,
    pub indicators: Indicators,
}

/// What one step computes.
pub struct StepOutputs {
    pub next: Vec<Assignment>,
    pub reported: Reported,
    pub fit: Fit,
    /// This is L, if it is asked for. The column of an absent or rejected output is zero.
    pub gain: Option<Matrix>,
    /// Where this is not zero, the plain form loses digits and the step is to be taken with factors.
    pub needs_factors: Expr,
    pub suspects: Suspects,
}

/// The forms of a filter's step.
pub struct Steps {
    /// A filter without a prior takes this step until it has an estimate.
    pub opening: Option<StepOutputs>,
    pub regular: StepOutputs,
}

impl<'a> FilterGraph<'a> {
    /// Gives the filter its places, from `slots` on.
    pub fn new(filter: &'a Filter, nominal: &'a Model, mut slots: Slots, smooths: bool) -> Self {
        let complex = slots.complex;
        let working = filter.working_spec();
        let n = working.model.states();
        let (splits_complex, reported_size) = match filter.carries() {
            Carries::Belief | Carries::Modes(_) => (false, 0),
            Carries::Bank { .. } => (false, n),
            Carries::Parameters(augmentation) => (augmentation.splits_complex, 0),
        };
        slots.complex = complex && !splits_complex;
        let unknown = if working.start == Start::Diffuse {
            filter.own_states()
        } else {
            0
        };
        let mean_components = if filter.written_specs().iter().any(|spec| spec.uses_mean()) {
            nominal.state_space.entries() * real_parts(complex)
        } else {
            0
        };
        // Checkpoints hold these places in this order.
        let mut states = Vec::new();
        let has_modes = matches!(filter.carries(), Carries::Modes(_));
        for index in 0..filter.estimates() {
            let space = &filter.spec_of_estimate(index).model.state_space;
            states.push(StateSlots {
                belief: slots.belief(space.entries(), space.axes()),
                unknown: slots.matrix(space.axes(), unknown),
                reported_covariance: slots.hermitian(reported_size),
                probability: has_modes.then(|| slots.real(1)),
            });
        }
        let outputs = filter.spec.model.outputs();
        Self {
            filter,
            nominal,
            complex,
            splits_complex,
            states,
            mean: slots.real(mean_components),
            is_opening: slots.real(1),
            streaks: slots.real(working.gate.map_or(0, |gate| gate.switches(outputs))),
            smoother: smooths.then(|| Smoother::new(&mut slots, &working.model.state_space)),
            gives_gain: false,
            end: slots.next,
        }
    }

    /// Returns the form of the covariance at the start. A smoother never leaves it.
    pub fn usual_form(&self) -> CovarianceForm {
        match self.smoother {
            Some(_) => Smoother::FORM,
            None => CovarianceForm::Plain,
        }
    }

    /// Starts a limit for a step in that form. Factors that take over from a plain step have none,
    /// since they are a few times a graph that has passed, and must not stop a study midway.
    pub fn limit(&self, form: CovarianceForm) -> GraphLimit {
        if form == self.usual_form() {
            GraphLimit::new()
        } else {
            GraphLimit::none()
        }
    }

    /// Lists the assignments that turn the covariances from one form into another.
    pub fn convert(&self, from: CovarianceForm, to: CovarianceForm) -> Vec<Assignment> {
        let mut values = Vec::new();
        for state in &self.states {
            let mut belief = state.belief.read(from);
            belief.covariance = Covariance::new(&belief.covariance.matrix(), to);
            values.extend(state.belief.write(&belief));
        }
        values
    }

    /// Returns all its places.
    pub fn places(&self) -> Range<usize> {
        self.states[0].belief.estimate.places.start..self.end
    }

    /// Lists the values before the first step. The other places are 0.
    pub fn start(&self) -> Vec<Assignment> {
        let mut values = Vec::new();
        for (index, state) in self.states.iter().enumerate() {
            let model = &self.filter.spec_of_estimate(index).model;
            values.extend(state.belief.write(&Belief {
                estimate: model.initial_mean.value.clone(),
                covariance: Covariance::new(&model.initial_covariance.value, self.usual_form()),
            }));
            if let (Carries::Modes(modes), Some(slot)) = (self.filter.carries(), &state.probability)
            {
                values.push(slot.write_scalar(&Expr::Constant(modes[index].initial_probability)));
            }
        }
        values.extend(
            self.mean
                .write(&self.nominal.initial_mean.value.real_form(self.complex)),
        );
        let has_opening = self.opening_phase().is_some();
        values.push(
            self.is_opening
                .write_scalar(&Expr::Constant(f64::from(has_opening))),
        );
        values
    }

    /// A bank starts one of its members at every step, so all its steps are alike.
    fn is_bank(&self) -> bool {
        matches!(self.filter.carries(), Carries::Bank { .. })
    }

    fn opening_phase(&self) -> Option<Phase> {
        match self.filter.working_spec().start {
            Start::Prior => None,
            Start::Diffuse if self.is_bank() => None,
            Start::Diffuse => Some(Phase::Diffuse),
            Start::Fisher => Some(Phase::FisherStart),
        }
    }

    /// Lists the places whose next values ignore the measurements if the filter is linear.
    pub fn covariance_places(&self) -> Vec<usize> {
        let mut places = Vec::new();
        for state in &self.states {
            places.extend(state.belief.covariance.places.clone());
            places.extend(state.unknown.places.clone());
            places.extend(state.reported_covariance.places.clone());
        }
        places
    }

    /// Builds the filter's steps.
    pub fn steps(&self, inputs: &StepInputs) -> Result<Steps, Diagnostic> {
        let working = self.filter.working_spec();
        let mut constraints = Vec::new();
        for constraint in &working.constraints {
            constraints.push(orthonormalised(constraint, working)?);
        }
        let step = |phase| {
            (self.step(&constraints, phase, inputs)).map_err(|too_large| self.refuse(too_large))
        };
        Ok(Steps {
            opening: self.opening_phase().map(step).transpose()?,
            regular: step(if self.is_bank() {
                Phase::Diffuse
            } else {
                Phase::Regular
            })?,
        })
    }

    /// Words the error of a step that is too large, with what keeps the filter from matrix kernels.
    fn refuse(&self, too_large: GraphTooLarge) -> Diagnostic {
        let error = too_large.at(&self.filter.working_spec().origin());
        let smoothing = self.smoother.is_some().then_some("`--smooth`");
        let matrices = self.gives_gain.then_some("`--matrices`");
        match smoothing.or(matrices).or(self.filter.needs_graph()) {
            Some(reason) if self.filter.is_large() => error.help(format!(
                "use fewer states or outputs, or do without {reason}, which the matrix kernels for \
                 large models do not serve"
            )),
            _ => error,
        }
    }

    /// Returns the places of the estimate and the covariance that it reports from.
    pub fn belief_places(&self) -> Range<usize> {
        let belief = &self.states[0].belief;
        belief.estimate.places.start..belief.covariance.places.end
    }

    /// Reads the belief about its own states from its places, which hold the covariance in that form.
    pub fn carried_belief(&self, form: CovarianceForm) -> Belief {
        let belief = self.states[0].belief.read(form);
        belief.leading(self.filter.own_states())
    }

    /// Lists what a step on matrix kernels evaluates at its estimates, without building that step.
    pub fn suspects_of_kernels(&self, inputs: &StepInputs) -> Suspects {
        let model = (self.filter.working_spec().model).with_present(inputs.present);
        let before = self.states[0].belief.read(inputs.form);
        let function = &model.process.function.value;
        let at = |centre: Matrix| Visits {
            centre,
            sigma_points: Vec::new(),
        };
        Suspects {
            complex: self.complex,
            evaluated: Evaluated {
                process: at(before.estimate.clone()),
                measurement: at(function.with(VarKind::State, &before.estimate, self.complex)),
                constraints: Vec::new(),
            },
            before,
            model,
        }
    }

    /// Builds again the step that a run with these values has taken, to look into it.
    pub fn step_taken(&self, inputs: &StepInputs, values: Values) -> StepOutputs {
        let steps = self
            .steps(inputs)
            .expect("the steps have been built before");
        let is_opening = Var {
            kind: VarKind::Slot,
            index: self.is_opening.places.start,
        };
        match steps.opening {
            Some(opening) if values(is_opening) != 0.0 => opening,
            _ => steps.regular,
        }
    }

    fn step(
        &self,
        constraints: &[Constraint],
        phase: Phase,
        inputs: &StepInputs,
    ) -> Result<StepOutputs, GraphTooLarge> {
        let working = self.filter.working_spec();
        let on_working_outputs =
            |column: &Matrix| column.each_row_repeated(real_parts(self.splits_complex));
        let present = inputs.present.map(on_working_outputs);
        let previous_mean = self.mean.read();
        let mean = self.next_mean(&previous_mean);
        let mut context = StepContext {
            filter: working,
            model: working.model.with_present(present.as_ref()),
            constraints,
            complex: self.complex && !self.splits_complex,
            measurement: &if self.splits_complex {
                inputs.measurement.real_form(true)
            } else {
                inputs.measurement.clone()
            },
            present: present.as_ref(),
            mean: &mean,
            previous_mean: &previous_mean,
            phase,
            starts_afresh: Expr::var(VarKind::Step, 0).equal(&Expr::ONE),
            estimates_previous: self.smoother.is_some(),
            scores_outputs: working.gate.is_some_and(|gate| gate.per_output),
            scores_free_part: inputs.scores_free_part,
            limit: self.limit(inputs.form),
        };
        let states: Vec<FilterState> = self
            .states
            .iter()
            .map(|slots| slots.read(inputs.form))
            .collect();
        let mut result = self.predict_and_update(&context, &states)?;
        let mut next = self.mean.write(&mean);
        let mut indicators = Indicators::default();

        let passed;
        if let Some(gate) = working.gate {
            let judgement = gate.judge(
                &result.fit,
                &self.filter.spec.model.with_present(inputs.present),
            );
            passed = on_working_outputs(&match inputs.present {
                Some(present) => judgement.accepted.masked_rows(present),
                None => judgement.accepted.clone(),
            });
            context.present = Some(&passed);
            context.model = working.model.with_present(context.present);
            context.scores_outputs = false;
            let ungated =
                std::mem::replace(&mut result, self.predict_and_update(&context, &states)?);
            result.fit = result.fit.with_innovation_of(ungated.fit);

            let streaks = judgement.streaks(&self.streaks.read());
            next.extend(self.streaks.write(&streaks));
            indicators.is_locked_out = Some(is_locked_out(&streaks));
            result.switches.extend(judgement.switches);
        }
        indicators.switches = result.switches.clone();
        indicators.modes = result.modes.clone();
        let Belief {
            estimate,
            covariance,
        } = &result.next[0].belief;
        indicators.parameters =
            (self.filter).parameter_indicators(estimate, &|axis| covariance.variance(axis));

        let is_opening = if self.opening_phase().is_some() {
            &result.is_undetermined
        } else {
            &Expr::ZERO
        };
        next.push(self.is_opening.write_scalar(is_opening));
        for (index, slots) in self.states.iter().enumerate() {
            let mut state = result.next[index].clone();
            let space = &self.filter.spec_of_estimate(index).model.state_space;
            state.belief.estimate = space.wrapped(state.belief.estimate);
            if inputs.settles && phase == Phase::Regular {
                state.belief.covariance = state
                    .belief
                    .covariance
                    .settled(&states[index].belief.covariance);
            }
            next.extend(slots.write(&state));
        }
        if let Some(smoother) = &self.smoother {
            next.extend(smoother.forward(&context, &result)?);
        }

        let reported = Reported {
            belief: result.reported.clone(),
            is_undetermined: result.is_undetermined.clone(),
            failure: result.failure.clone(),
            is_watched: result.watches_reported,
            curved_constraint: result.curved_constraint.take(),
            indicators,
        };
        let reported = self.in_own_states(reported, context.limit)?;
        let needs_factors = result.needs_factors(self.limit(inputs.form))?;
        let gain = self.gives_gain.then(|| {
            let gain = result
                .update
                .gain()
                .with_rows(self.filter.spec.model.states());
            gain.transpose()
                .masked_rows(&context.model.observed.value)
                .transpose()
        });
        let mut fit = result.fit;
        if !self.filter.kind.capabilities().has_likelihood {
            fit = fit.without_scores();
        }
        Ok(StepOutputs {
            next,
            reported,
            fit,
            gain,
            needs_factors,
            suspects: Suspects {
                model: context.model.clone(),
                complex: context.complex,
                before: states[0].belief.clone(),
                evaluated: result.evaluated,
            },
        })
    }

    /// Takes the type's own step, and checks the covariances of each model that it has used.
    fn predict_and_update(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<StepResult, GraphTooLarge> {
        let predictions = self.filter.kind.predict(context, states)?;
        let mut result = self.filter.kind.update(context, &predictions)?;
        let models = self.filter.written_specs().len();
        for (index, prediction) in predictions[..models].iter().enumerate() {
            let Prediction {
                previous_estimate,
                process,
                ..
            } = prediction;
            let spec = self.filter.spec_of_estimate(index);
            let model = spec.model.with_present(context.present);
            let is_invalid = has_invalid_covariance(
                spec,
                &model,
                previous_estimate,
                &process.value,
                context.limit,
            )?;
            result.failure = FailureCause::InvalidCovariance.before(&result.failure, &is_invalid);
        }
        if self.splits_complex {
            result.fit = result.fit.per_complex_output();
        }
        Ok(result)
    }

    fn next_mean(&self, previous: &Matrix) -> Matrix {
        if previous.rows() == 0 {
            return previous.clone();
        }
        let process = &self.nominal.process.function.value;
        process
            .without(VarKind::Noise)
            .with(VarKind::State, previous, false)
            .real_form(self.complex)
    }

    /// Turns a report on the working model's states into one on the filter's own, and checks its
    /// covariance.
    fn in_own_states(
        &self,
        working: Reported,
        limit: GraphLimit,
    ) -> Result<Reported, GraphTooLarge> {
        let mut belief = working.belief.leading(self.filter.own_states());
        if self.splits_complex {
            belief = complex_belief(&belief);
        }
        belief.estimate = self.filter.spec.model.state_space.wrapped(belief.estimate);
        // A watched covariance that is not positive definite has its step taken again.
        let mut is_indefinite = Expr::ZERO;
        if !working.is_watched {
            is_indefinite = belief.covariance.ldl(limit)?.is_indefinite;
        }
        Ok(Reported {
            belief,
            failure: FailureCause::LostDefiniteness
                .unless_earlier(&working.failure, &is_indefinite),
            ..working
        })
    }

    /// Builds the report on the smoothed estimate as it stands, and the assignments that take that
    /// estimate one step back.
    pub fn backward(&self, smoother: &Smoother) -> Result<(Reported, Vec<Assignment>), Diagnostic> {
        let working = self.filter.working_spec();
        let smoothed = Reported {
            belief: smoother.belief(&working.model.state_space),
            is_undetermined: smoother.is_undetermined(),
            failure: Expr::ZERO,
            is_watched: false,
            curved_constraint: None,
            indicators: Indicators::default(),
        };
        let reported = self
            .in_own_states(smoothed, GraphLimit::new())
            .map_err(|too_large| too_large.at(&working.origin()))?;
        Ok((reported, smoother.backward()))
    }
}

impl StateSlots {
    fn read(&self, form: CovarianceForm) -> FilterState {
        FilterState {
            belief: self.belief.read(form),
            unknown: self.unknown.read(),
            reported_covariance: self.reported_covariance.read(),
            probability: (self.probability.as_ref()).map_or(Expr::ONE, Slot::read_scalar),
        }
    }

    fn write(&self, state: &FilterState) -> Vec<Assignment> {
        let mut values = self.belief.write(&state.belief);
        values.extend(self.unknown.write(&state.unknown));
        values.extend(self.reported_covariance.write(&state.reported_covariance));
        values.extend((self.probability.iter()).map(|slot| slot.write_scalar(&state.probability)));
        values
    }
}

/// Builds the estimate and E[e e^H] from the belief about interleaved real and imaginary parts.
fn complex_belief(parts: &Belief) -> Belief {
    let n = parts.estimate.rows() / 2;
    let joining = Matrix::from_fn(n, 2 * n, |i, j| match j.checked_sub(2 * i) {
        Some(0) => Term::ONE,
        Some(1) => Term::J,
        _ => Term::ZERO,
    });
    Belief {
        estimate: parts.estimate.of_real_form(true),
        covariance: parts.covariance.mapped_plus(&joining, &Matrix::zeros(n, n)),
    }
}
