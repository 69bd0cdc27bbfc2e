//! One run's whole step: Hrustic (19), taken again with factors where P itself loses digits.

use super::covariance::Covariance;
use super::dense::weighted_dot;
use super::fit::RunFit;
use super::formulas::{Formulas, Operands, Surroundings};
use super::gain_constraints::{ConstraintPoint, Correction, GainConstraints};
use super::linearise::{EquationPoint, Linearised};
use super::triangle::Triangle;
use super::update::KalmanUpdate;
use crate::constraint::orthonormalised;
use crate::diagnostic::Diagnostic;
use crate::estimator::failure::FailureCause;
use crate::estimator::filter::Filter;
use crate::estimator::indicators::Indicators;
use crate::estimator::symbolic::CovarianceForm::{self, Factored, Plain};
use crate::estimator::symbolic::{Switch, has_invalid_covariance};
use crate::formula::{GraphLimit, Matrix};
use crate::linalg::real_parts;
use crate::linalg::tolerance::{LEAST_VARIANCE, NEEDS_FACTORS};
use crate::model::Enters;

/// This is what one run carries from step to step, laid out as a `BeliefSlot` is.
#[derive(Clone)]
pub struct RunState {
    /// The estimate comes first, and then the lower triangle of P, or of L with D on its diagonal.
    pub belief: Vec<f64>,
    pub form: CovarianceForm,
}

/// This takes one run after the other through a step, and holds what the latest has found.
#[derive(Clone)]
pub struct BlockedFilter {
    parts: usize,
    fading: f64,
    /// These give the outputs that count, the innovation, the moved estimate, and whether a
    /// covariance of the model is none.
    observed_formulas: Formulas,
    innovation_formulas: Formulas,
    moved_formulas: Formulas,
    check_formulas: Formulas,
    /// These give the indicators, from the estimate, `variances` and what the constraints did.
    indicator_formulas: Formulas,
    variances: Vec<f64>,
    process: Linearised,
    measurement: Linearised,
    update: KalmanUpdate,
    constraints: GainConstraints,
    covariance: Covariance,
    /// After a step these are the factors of the covariance.
    triangle: Triangle,
    estimate: Vec<f64>,
    observed: Vec<f64>,
    innovation: Vec<f64>,
    free_innovations: Vec<f64>,
    correction: Vec<f64>,
    nis: f64,
}

/// This is what one run is given at a step. Recorded data have a 1 in `present` for each axis of the
/// outputs that the row holds, and a simulation has none.
#[derive(Clone, Copy)]
struct Given<'a> {
    surroundings: Surroundings<'a>,
    measurement: &'a [f64],
    present: &'a [f64],
}

fn indicator_formulas(filter: &Filter) -> Formulas {
    let spec = filter.working_spec();
    let model = &spec.model;
    let mut operands = Operands::default();
    let estimate = operands.take(model.state_space.entries(), model.complex);
    let variances = operands.take(model.states(), false).components(false);
    let mut of_constraints = || {
        operands
            .take(spec.constraints.len(), false)
            .components(false)
    };
    let (are_judged, conditions) = (of_constraints(), of_constraints());
    let mut indicators = Indicators {
        parameters: filter.parameter_indicators(&estimate, &|axis| variances[axis].clone()),
        ..Indicators::default()
    };
    for (i, constraint) in spec.constraints.iter().enumerate() {
        if constraint.is_triggered() {
            let switch = Switch::new(are_judged[i].clone(), conditions[i].clone(), None);
            indicators.switches.push(switch);
        }
    }
    Formulas::new(&operands, indicators.columns())
}

impl BlockedFilter {
    /// Compiles a filter, whose outputs may be absent at any step if it `is_recorded`.
    pub fn new(filter: &Filter, is_recorded: bool) -> Result<Self, Diagnostic> {
        let spec = filter.working_spec();
        let complex = spec.model.complex;
        let parts = real_parts(complex);
        let mut operands = Operands::default();
        let present = operands.take(if is_recorded { spec.model.outputs() } else { 0 }, false);
        let model = spec.model.with_present(is_recorded.then_some(&present));
        let observed = model.observed.value.each_row_repeated(parts);
        let observed_formulas = Formulas::new(&operands, observed.components(false));

        let (states, outputs) = (&model.state_space, &model.output_space);
        let state = operands.take(states.entries(), complex);
        let points = filter.sigma_points();
        let process = Linearised::new(&model, Enters::Process, points, (&operands, &state));
        let measurement = Linearised::new(&model, Enters::Measurement, points, (&operands, &state));
        let predicted = operands.take(states.entries(), complex);
        let is_invalid =
            has_invalid_covariance(spec, &model, &state, &predicted, GraphLimit::new());
        let is_invalid = is_invalid.map_err(|too_large| too_large.at(&spec.origin()))?;

        let mut constraints = Vec::new();
        for constraint in &spec.constraints {
            constraints.push(orthonormalised(constraint, spec)?);
        }
        let of_two = |first: usize, second: usize, join: &dyn Fn(&Matrix, &Matrix) -> Matrix| {
            let mut operands = Operands::default();
            let (first, second) = (
                operands.take(first, complex),
                operands.take(second, complex),
            );
            Formulas::new(&operands, join(&first, &second).components(complex))
        };
        let (n, m) = (parts * states.axes(), parts * outputs.axes());
        Ok(Self {
            parts,
            fading: spec.fading,
            observed_formulas,
            innovation_formulas: of_two(
                outputs.entries(),
                outputs.entries(),
                &|measured, expected| outputs.difference(measured, expected),
            ),
            moved_formulas: of_two(states.entries(), states.axes(), &|state, correction| {
                states.wrapped(states.moved(state, correction))
            }),
            check_formulas: Formulas::new(&operands, vec![is_invalid]),
            indicator_formulas: indicator_formulas(filter),
            variances: vec![0.0; states.axes()],
            constraints: GainConstraints::new(&model, &constraints, &process, &measurement),
            process,
            measurement,
            update: KalmanUpdate::with_room(n, m),
            covariance: Covariance::with_room(n),
            triangle: Triangle::with_room(n),
            estimate: vec![0.0; parts * states.entries()],
            observed: vec![0.0; m],
            innovation: vec![0.0; m],
            free_innovations: vec![0.0; m],
            correction: vec![0.0; n],
            nis: 0.0,
        })
    }

    /// Takes a run through a step, and returns why it fails there, unless it merely loses its numbers.
    pub fn step(
        &mut self,
        state: &mut RunState,
        surroundings: Surroundings,
        measurement: &[f64],
        present: &[f64],
    ) -> Option<FailureCause> {
        let given = Given {
            surroundings,
            measurement,
            present,
        };
        let mut failure = self.attempt(state, state.form, given);
        let mut needs_factors = self.is_ill_conditioned();
        if state.form == Plain && (needs_factors || failure == Some(FailureCause::LostDefiniteness))
        {
            failure = self.attempt(state, Factored, given);
            needs_factors = self.is_ill_conditioned();
        }
        self.store(state, if needs_factors { Factored } else { Plain });
        failure
    }

    fn attempt(
        &mut self,
        state: &RunState,
        form: CovarianceForm,
        given: Given,
    ) -> Option<FailureCause> {
        let Given {
            surroundings,
            present,
            ..
        } = given;
        let previous = &state.belief[..self.estimate.len()];
        self.load(state, form);
        let point = EquationPoint {
            surroundings,
            present,
            state: previous,
        };
        self.process.take_tangent(point);
        self.process.regress(point, &self.triangle);
        let mut is_definite = self.covariance.predict(&mut self.process, self.fading);

        (self.observed).copy_from_slice(self.observed_formulas.at(surroundings, &[present]));
        self.update.start(&self.covariance, &self.observed);
        self.constraints.clear();
        self.correction.fill(0.0);
        self.nis = 0.0;
        let mut agree = true;
        if !self.update.present.is_empty() {
            is_definite &= self.take_measurement(given);
            agree = self.constrain(surroundings, previous);
        }
        let predicted = &self.process.value[..];
        let moved = self
            .moved_formulas
            .at(surroundings, &[predicted, &self.correction]);
        self.estimate.copy_from_slice(moved);
        self.covariance.factorise(&mut self.triangle);

        if self
            .check_formulas
            .at(surroundings, &[present, previous, predicted])[0]
            != 0.0
        {
            Some(FailureCause::InvalidCovariance)
        } else if !is_definite {
            Some(FailureCause::LostDefiniteness)
        } else {
            (!agree).then_some(FailureCause::Contradiction)
        }
    }

    /// Makes the update without constraints. Returns whether its covariances are sound.
    fn take_measurement(&mut self, given: Given) -> bool {
        let surroundings = given.surroundings;
        let point = EquationPoint {
            surroundings,
            present: given.present,
            state: &self.process.value,
        };
        self.measurement.take_tangent(point);
        if self.measurement.regression.is_some() {
            self.covariance.factorise(&mut self.triangle);
            self.measurement.regress(point, &self.triangle);
        }
        let operands = [given.measurement, &self.measurement.value];
        let differences = self.innovation_formulas.at(surroundings, &operands);
        for (i, innovation) in self.innovation.iter_mut().enumerate() {
            *innovation = if self.observed[i] == 0.0 {
                0.0
            } else {
                differences[i]
            };
        }
        let is_definite = (self.update).take_outputs(&mut self.covariance, &mut self.measurement);
        let innovations = &mut self.free_innovations;
        innovations.copy_from_slice(&self.innovation);
        (self.update).filter(&self.measurement, innovations, &mut self.correction);
        self.nis = weighted_dot(&self.update.precisions, innovations, innovations);
        is_definite
    }

    /// Imposes the gain constraints, and adds their cost to the covariance: Vila-Valls (13c).
    fn constrain(&mut self, surroundings: Surroundings, previous: &[f64]) -> bool {
        let point = ConstraintPoint {
            surroundings,
            predicted: &self.process.value,
            previous,
            nis: self.nis,
            observed: &self.observed,
            process: &self.process,
            measurement: &self.measurement,
        };
        let mut correction = Correction {
            of_state: &mut self.correction,
            free_innovations: &mut self.free_innovations,
        };
        let agree = self
            .constraints
            .impose(&point, &self.update, &mut correction);
        let imposed = &self.constraints.imposed;
        let count = imposed.reciprocals.len();
        (self.covariance).add_outer_products(&imposed.targets, count, |j| imposed.reciprocals[j]);
        agree
    }

    /// Tells whether P itself cannot hold the variance that some state has given the others.
    fn is_ill_conditioned(&self) -> bool {
        let mut pivots = self.triangle.variances.iter().enumerate();
        pivots.any(|(i, &pivot)| {
            let variances = self.covariance.entry(i, i) + self.update.start[i];
            pivot < variances * NEEDS_FACTORS + LEAST_VARIANCE
        })
    }

    /// Reads a run's covariance into that form, with its factors if sigma points need them.
    fn load(&mut self, state: &RunState, form: CovarianceForm) {
        let packed = &state.belief[self.estimate.len()..];
        if state.form == Factored {
            self.triangle.unpack(packed, self.parts);
        } else {
            self.covariance.unpack(packed, self.parts);
            if form == Factored || self.process.regression.is_some() {
                self.covariance.factorise(&mut self.triangle);
            }
        }
        if form == Factored {
            self.covariance.form = Factored;
            self.covariance.factors().set(&self.triangle);
        }
    }

    fn store(&mut self, state: &mut RunState, form: CovarianceForm) {
        let (estimate, packed) = state.belief.split_at_mut(self.estimate.len());
        estimate.copy_from_slice(&self.estimate);
        state.form = form;
        match form {
            Plain => self.covariance.pack(packed, self.parts),
            Factored => self.triangle.pack(packed, self.parts),
        }
    }

    /// Returns the latest estimate, in real form.
    pub fn estimate(&self) -> &[f64] {
        &self.estimate
    }

    /// Returns an entry of the latest covariance of the real form.
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        self.covariance.entry(i, j)
    }

    /// Returns the real and the imaginary part of the covariance of two axes.
    pub fn entry(&self, i: usize, j: usize) -> [f64; 2] {
        if self.parts == 2 {
            self.covariance.complex_entry(2 * i, 2 * j)
        } else {
            [self.covariance.entry(i, j), 0.0]
        }
    }

    /// Returns the variance of one axis, which may be complex.
    pub fn variance(&self, axis: usize) -> f64 {
        self.entry(axis, axis)[0]
    }

    /// Finds the factors of the latest covariance on some axes of the real form, with each pivot
    /// under its floor taken for round-off. They go into `room`, unless they are known already.
    pub fn factors_of<'a>(
        &'a mut self,
        axes: &[usize],
        floors: &[f64],
        room: &'a mut Triangle,
    ) -> &'a Triangle {
        let known = self.triangle.variances.iter().zip(floors);
        let is_whole = axes.iter().copied().eq(0..self.covariance.size());
        if is_whole && known.into_iter().all(|(pivot, floor)| pivot > floor) {
            return &self.triangle;
        }
        self.covariance.factorise_states(axes, floors, room);
        room
    }

    /// Computes the columns that the latest step adds to a table of estimates.
    pub fn indicators(&mut self, surroundings: Surroundings) -> &[f64] {
        for axis in 0..self.variances.len() {
            self.variances[axis] = self.variance(axis);
        }
        let operands = [
            &self.estimate[..],
            &self.variances,
            &self.constraints.is_judged,
            &self.constraints.is_on,
        ];
        self.indicator_formulas.at(surroundings, &operands)
    }

    pub fn fit(&self) -> RunFit<'_> {
        RunFit {
            update: &self.update,
            imposed: &self.constraints.imposed,
            unfiltered: &self.constraints.rank,
            innovation: &self.innovation,
            free_innovations: &self.free_innovations,
            nis: self.nis,
            parts: self.parts,
        }
    }
}
