//! Both forms of the step against the textbook formulas, on complex models.
//!
//! Expressions of constants fold to constants, so the symbolic step gives numbers without a tape.

use std::f64::consts::PI;
use std::sync::Arc;

use nalgebra::Complex;

use super::numeric::{Breakdown, GainStep, LeftMatrices, StepMatrices};
use super::symbolic::{
    Belief, Covariance, CovarianceForm, FilterState, Phase, StepContext, StepResult,
};
use super::*;
use crate::constraint::{ConstraintSet, VaryingEquality, blocks};
use crate::diagnostic::{Diagnostic, Origin, Span};
use crate::formula::{Expr, GraphLimit, Matrix, Term, VarKind};
use crate::key::{Key, Rule};
use crate::linalg::testing::{Numbers, Random, assert_near, identity, inverse};
use crate::linalg::{beside, stacked};
use crate::model::testing::{constraint, numbers, quantity, random_filter};
use crate::model::{
    Bounds, Equation, FilterSpec, Inequalities, LeftConstraint, Point, Quantity, StateConstraint,
    StateConstraintMethod,
};

/// Gives this number to whichever key a type requires.
struct Setting(f64);

impl TypeSettings for Setting {
    fn start_span(&self) -> Option<Span> {
        None
    }

    fn has(&self, _: Key) -> bool {
        false
    }

    fn filters(&self, _: Key, _: usize) -> Result<Vec<(Filter, Span)>, Diagnostic> {
        unreachable!("the tests of the command line cover the IMM")
    }

    fn probabilities(&self, _: Key, _: usize, _: usize) -> Result<Vec<Vec<f64>>, Diagnostic> {
        unreachable!("the tests of the command line cover the IMM")
    }

    fn span(&self, _: Key) -> Result<Span, Diagnostic> {
        Ok(Span::default())
    }

    fn number(&self, _: Key, default: Option<f64>, _: Rule) -> Result<f64, Diagnostic> {
        Ok(default.unwrap_or(self.0))
    }

    fn whole(&self, _: Key, _: u64, _: u64) -> Result<u64, Diagnostic> {
        Ok(self.0 as u64)
    }

    /// The model is `x' = x` and `y = x + bias`, and the bias has this variance.
    fn uncertain_parameters(&self, _: Key) -> Result<UncertainParameters, Diagnostic> {
        let (x, bias) = (Expr::var(VarKind::State, 0), Expr::var(VarKind::State, 1));
        Ok(UncertainParameters {
            measurement: Quantity::unnamed((&x + bias).into()),
            process: Quantity::unnamed(x.into()),
            entries: vec![super::ParameterEntry {
                name: "bias".into(),
                assumed: 0.0.into(),
                parts: 1,
                variance: Expr::Constant(self.0),
                drift_variance: Expr::ZERO,
            }],
            complex: false,
        })
    }
}

fn of_type(name: &str, mut spec: FilterSpec, setting: f64) -> Filter {
    let filter_type = FILTER_TYPES.iter().find(|kind| kind.name == name).unwrap();
    let kind = (filter_type.read)(&mut spec, &Setting(setting)).unwrap();
    Filter { spec, kind }
}

fn value(matrix: &Matrix) -> Numbers {
    matrix.numbers().unwrap()
}

fn real(rows: usize, entries: &[f64]) -> Numbers {
    Numbers::from_row_iterator(
        rows,
        entries.len() / rows,
        entries.iter().map(|&entry| entry.into()),
    )
}

/// Makes a real model with F = I, H = I, Q = 0 and x0 = 0.
fn constant_state(prior: &Numbers, noise: &Numbers) -> FilterSpec {
    let n = prior.nrows();
    let mut spec = random_filter(&mut Random::new(0), n, n);
    let model = Arc::make_mut(&mut spec.model);
    model.initial_mean = quantity(&Numbers::zeros(n, 1));
    model.process = Equation::linear(quantity(&identity(n)), model.initial_mean.clone(), false);
    model.measurement = model.process.clone();
    model.process_noise = quantity(&Numbers::zeros(n, n));
    model.measurement_noise = quantity(noise);
    model.initial_covariance = quantity(prior);
    spec
}

/// Takes the symbolic step over these measurements, and returns the last result.
fn symbolic_steps_in(
    form: CovarianceForm,
    filter: &Filter,
    complex: bool,
    measurements: &[Numbers],
) -> StepResult {
    let spec = filter.working_spec();
    let n = spec.model.states();
    let is_bank = matches!(filter.carries(), Carries::Bank { .. });
    let prior = FilterState {
        belief: Belief {
            estimate: spec.model.initial_mean.value.clone(),
            covariance: Covariance::new(&spec.model.initial_covariance.value, form),
        },
        unknown: Matrix::zeros(n, n),
        reported_covariance: Matrix::zeros(n, n),
        probability: Expr::ONE,
    };
    let mut states = vec![prior; filter.estimates()];
    let mut last = None;
    for measurement in measurements {
        let context = StepContext {
            filter: spec,
            model: spec.model.clone(),
            constraints: &spec.constraints,
            complex,
            measurement: &Matrix::from_numbers(measurement),
            present: None,
            mean: &Matrix::zeros(0, 1),
            previous_mean: &Matrix::zeros(0, 1),
            phase: if is_bank {
                Phase::Diffuse
            } else {
                Phase::Regular
            },
            starts_afresh: Expr::Constant(f64::from(last.is_none())),
            estimates_previous: false,
            scores_outputs: false,
            scores_free_part: false,
            limit: GraphLimit::new(),
        };
        let predictions = filter.kind.predict(&context, &states).unwrap();
        let result = filter.kind.update(&context, &predictions).unwrap();
        states = result.next.clone();
        last = Some(result);
    }
    last.unwrap()
}

/// Takes those steps in both forms, which must agree.
fn symbolic_steps(filter: &Filter, complex: bool, measurements: &[Numbers]) -> StepResult {
    let [plain, factored] = [CovarianceForm::Plain, CovarianceForm::Factored]
        .map(|form| symbolic_steps_in(form, filter, complex, measurements));
    assert_eq!(plain.failure.value(), factored.failure.value());
    if plain.is_undetermined.is_zero() {
        let (plain, factored) = (&plain.reported, &factored.reported);
        assert_near(&value(&plain.estimate), &value(&factored.estimate));
        assert_near(
            &value(&plain.covariance.matrix()),
            &value(&factored.covariance.matrix()),
        );
    }
    plain
}

/// Takes so many steps of shared gains, and returns the last.
fn numeric_steps(filter: &Filter, steps: usize) -> Result<GainStep<Complex<f64>>, Breakdown> {
    let spec = filter.working_spec();
    let model = &spec.model;
    let point = Point::at_step(1);
    let shared = |quantity: &Quantity| Arc::new(numbers(quantity));
    let imposed = ConstraintSet::of(spec).at(&point).unwrap();
    let left = |constraint: &LeftConstraint| LeftMatrices {
        left: shared(&constraint.left),
        delta: shared(&constraint.delta),
        target: shared(&constraint.target),
    };
    let matrices = StepMatrices {
        transition: shared(&model.process.jacobian),
        process_noise: shared(&model.process_noise),
        observation: shared(&model.measurement.jacobian),
        measurement_noise: shared(&model.measurement_noise),
        cross_noise: model.cross_noise.as_ref().map(shared),
        delta: imposed.delta,
        target: imposed.target,
        soft: None,
        left_constraints: spec.left_constraints.iter().map(left).collect(),
        equality: VaryingEquality::of(spec).map(|mut equality| equality.at(&point).unwrap()),
    };
    let mut gains = filter.shared_gains(&numbers(&model.initial_covariance));
    for _ in 1..steps {
        gains.step(&matrices)?;
    }
    gains.step(&matrices)
}

/// The first step of the Kalman filter, as the textbooks write it.
struct Textbook {
    predicted: Numbers,
    innovation: Numbers,
    s: Numbers,
    gain: Numbers,
    covariance: Numbers,
}

impl Textbook {
    fn new(spec: &FilterSpec, measurement: &Numbers) -> Self {
        let model = &spec.model;
        let (f, h) = (
            numbers(&model.process.jacobian),
            numbers(&model.measurement.jacobian),
        );
        let input = |equation: &Equation| numbers(equation.offset.as_ref().unwrap());
        let m = model
            .cross_noise
            .as_ref()
            .map_or(Numbers::zeros(h.ncols(), h.nrows()), numbers);
        let predicted = &f * numbers(&model.initial_mean) + input(&model.process);
        let prior = (&f * numbers(&model.initial_covariance) * f.adjoint()).scale(spec.fading)
            + numbers(&model.process_noise);
        let s = &h * &prior * h.adjoint()
            + numbers(&model.measurement_noise)
            + &h * &m
            + (&h * &m).adjoint();
        let gain = (&prior * h.adjoint() + m) * inverse(&s);
        Self {
            innovation: measurement - h * &predicted - input(&model.measurement),
            covariance: prior - &gain * &s * gain.adjoint(),
            predicted,
            s,
            gain,
        }
    }

    /// Requires both forms of the step to have the Kalman gain plus `change`.
    #[track_caller]
    fn assert_gain_changes_by(&self, change: &Numbers, filter: &Filter, measurement: Numbers) {
        let gain = &self.gain + change;
        let covariance = &self.covariance + change * &self.s * change.adjoint();
        let numeric = numeric_steps(filter, 1).unwrap();
        assert_near(&numeric.gain, &gain);
        assert_near(&numeric.reported_covariance, &covariance);
        let symbolic = symbolic_steps(filter, true, &[measurement]);
        assert_near(
            &value(&symbolic.reported.estimate),
            &(&self.predicted + gain * &self.innovation),
        );
        assert_near(&value(&symbolic.reported.covariance.matrix()), &covariance);
        assert!(symbolic.failure.is_zero());
    }
}

#[test]
fn a_constrained_update_is_equation_13_of_vila_valls() {
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let mut spec = random_filter(&mut random, 3, 5);
        spec.fading = 1.2;
        if seed % 2 == 1 {
            Arc::make_mut(&mut spec.model).cross_noise =
                Some(quantity(&random.matrix(3, 5).scale(0.2)));
        }
        let (delta, measurement) = (random.matrix(5, 2), random.matrix(5, 1));
        let target = beside(&[&Numbers::zeros(3, 1), &random.matrix(3, 1)]);
        let block = blocks::gain(Matrix::from_numbers(&delta), Matrix::from_numbers(&target));
        spec.constraints.push(constraint("", vec![block]));

        let kalman = Textbook::new(&spec, &measurement);
        let weighted = delta.adjoint() * inverse(&kalman.s);
        let change = (target - &kalman.gain * &delta) * inverse(&(&weighted * delta)) * weighted;
        kalman.assert_gain_changes_by(&change, &of_type("kalman", spec, 0.0), measurement);
    }
}

#[test]
fn a_constraint_with_a_left_factor_is_equation_15_of_vila_valls() {
    let mut random = Random::new(7);
    let mut spec = random_filter(&mut random, 3, 4);
    let (left, delta, target) = (
        random.matrix(2, 3),
        random.matrix(4, 2),
        random.matrix(2, 2),
    );
    let (inverse_weight, measurement) = (random.covariance(3, 6), random.matrix(4, 1));
    spec.inverse_weight = Matrix::from_numbers(&inverse_weight);
    spec.left_constraints.push(LeftConstraint {
        when: quantity(&identity(1)),
        left: quantity(&left),
        delta: quantity(&delta),
        target: quantity(&target),
    });

    let kalman = Textbook::new(&spec, &measurement);
    let (directions, weighted) = (
        inverse_weight * left.adjoint(),
        delta.adjoint() * inverse(&kalman.s),
    );
    let residual = target - &left * &kalman.gain * &delta;
    let change = &directions
        * inverse(&(left * &directions))
        * residual
        * inverse(&(&weighted * delta))
        * weighted;
    kalman.assert_gain_changes_by(&change, &of_type("kalman", spec, 0.0), measurement);
}

#[test]
fn an_update_returns_the_density_of_its_innovation() {
    let mut random = Random::new(8);
    let (spec, measurement) = (random_filter(&mut random, 2, 3), random.matrix(3, 1));
    let Textbook { innovation, s, .. } = Textbook::new(&spec, &measurement);
    let nis = (innovation.adjoint() * inverse(&s) * innovation)[0].re;
    let expected = -(3.0 * PI.ln() + s.determinant().re.ln() + nis);
    let scores = symbolic_steps(&of_type("kalman", spec, 0.0), true, &[measurement])
        .fit
        .scores;
    assert!((scores.nis.value().unwrap() - nis).abs() < 1e-12);
    assert!((scores.log_likelihood.value().unwrap() - expected).abs() < 1e-12);
}

fn state_constraint(method: StateConstraintMethod) -> StateConstraint {
    StateConstraint {
        origin: Origin::default(),
        method,
        equality: None,
        variance: None,
        inverse_weight: None,
        feedback: true,
        iterations: 1,
        inequalities: None,
    }
}

#[test]
fn each_method_of_gupta_is_the_projection_with_its_weight() {
    use StateConstraintMethod::*;
    for method in [Projection, PseudoMeasurement, Fusion, RestrictedGain] {
        let mut random = Random::new(9);
        let mut spec = random_filter(&mut random, 4, 2);
        let (a, b, measurement) = (
            random.matrix(2, 4),
            random.matrix(2, 1),
            random.matrix(2, 1),
        );
        spec.state_constraint = Some(StateConstraint {
            equality: Some(Equation::linear(quantity(&a), quantity(&-&b), true)),
            inverse_weight: (method == RestrictedGain).then(|| Matrix::identity(4)),
            ..state_constraint(method)
        });
        let kalman = Textbook::new(&spec, &measurement);
        let updated = &kalman.predicted + &kalman.gain * &kalman.innovation;
        let inverse_weight = if method == RestrictedGain {
            identity(4)
        } else {
            kalman.covariance.clone()
        };
        let gain = &inverse_weight * a.adjoint() * inverse(&(&a * &inverse_weight * a.adjoint()));
        let projector = identity(4) - &gain * &a;
        let covariance = &projector * &kalman.covariance * projector.adjoint();

        let filter = of_type("kalman", spec, 0.0);
        let numeric = numeric_steps(&filter, 1).unwrap();
        assert_near(&numeric.gain, &(&projector * &kalman.gain));
        assert_near(&numeric.reported_covariance, &covariance);
        let symbolic = symbolic_steps(&filter, true, &[measurement]).reported;
        assert_near(
            &value(&symbolic.estimate),
            &(projector * updated + gain * b),
        );
        assert_near(&value(&symbolic.covariance.matrix()), &covariance);
    }
}

#[test]
fn a_bound_moves_the_correlated_state_too() {
    // With R = P0 the estimate is y / 2 = (-1, 0), and its errors have the correlation 1/2.
    let prior = real(2, &[2.0, 1.0, 1.0, 2.0]);
    let mut spec = constant_state(&prior, &prior);
    let inequalities = Inequalities {
        matrix: quantity(&real(1, &[-1.0, 0.0])),
        bound: quantity(&real(1, &[0.0])),
        state_bounds: vec![Bounds {
            lower: Some(Expr::ZERO),
            upper: None,
        }],
        active_sets: vec![vec![], vec![0]],
    };
    spec.state_constraint = Some(StateConstraint {
        inequalities: Some(inequalities),
        ..state_constraint(StateConstraintMethod::Projection)
    });
    let filter = of_type("kalman", spec, 0.0);
    for (y, expected) in [([-2.0, 0.0], [0.0, 0.5]), ([2.0, 0.0], [1.0, 0.0])] {
        let reported = symbolic_steps(&filter, false, &[real(2, &y)]).reported;
        assert_near(&value(&reported.estimate), &real(2, &expected));
    }
}

#[test]
fn sigma_points_find_the_moments_of_a_square() {
    // For x of mean 3 and variance 2, x^2 has the mean 11 and the covariance 12 with x. Its variance
    // is 80, of which the cubature points miss the 8 that the fourth moment adds.
    let mut spec = constant_state(&real(1, &[2.0]), &real(1, &[1.0]));
    let model = Arc::make_mut(&mut spec.model);
    let x = Term::from(Expr::var(VarKind::State, 0));
    model.measurement = Equation::from_function(
        Quantity::unnamed((&x * &x).into()),
        &model.state_space,
        &model.output_space,
        false,
    )
    .unwrap();
    model.initial_mean = quantity(&real(1, &[3.0]));
    for (name, s) in [("unscented", 81.0), ("cubature", 73.0)] {
        let reported = symbolic_steps(
            &of_type(name, spec.clone(), 0.0),
            false,
            &[real(1, &[12.0])],
        )
        .reported;
        assert_near(&value(&reported.estimate), &real(1, &[3.0 + 12.0 / s]));
        assert_near(
            &value(&reported.covariance.matrix()),
            &real(1, &[2.0 - 144.0 / s]),
        );
    }
}

#[test]
fn the_h_infinity_filter_loses_theta_of_information_at_each_step() {
    let mut random = Random::new(10);
    let (prior, noise) = (random.covariance(2, 8), random.covariance(2, 8));
    let measurements = [random.matrix(2, 1), random.matrix(2, 1)];
    let information = inverse(&prior) + inverse(&noise).scale(2.0) - identity(2).scale(0.01);
    let spec = constant_state(&prior, &noise);
    let filter = of_type("h-infinity", spec.clone(), 0.01);
    assert_near(
        &numeric_steps(&filter, 2).unwrap().reported_covariance,
        &inverse(&information),
    );
    assert_near(
        &value(
            &symbolic_steps(&filter, false, &measurements)
                .reported
                .covariance
                .matrix(),
        ),
        &inverse(&information),
    );

    let filter = of_type("h-infinity", spec, 100.0);
    assert_eq!(
        numeric_steps(&filter, 1).err(),
        Some(Breakdown::ThetaTooLarge)
    );
    let code = symbolic_steps(&filter, false, &measurements[..1])
        .failure
        .value()
        .unwrap();
    assert_eq!(FailureCause::from_code(code), FailureCause::ThetaTooLarge);
}

#[test]
fn a_working_theta_is_near_the_largest() {
    for largest in [3.7e-9, 0.05, 41.0] {
        let found = working_theta(100.0, |theta| theta <= largest);
        assert!(
            found <= largest && found > 0.8 * largest,
            "{found} for {largest}"
        );
    }
}

#[test]
fn the_ufir_filter_is_the_least_squares_fit_to_its_horizon() {
    let mut random = Random::new(11);
    let mut spec = random_filter(&mut random, 3, 2);
    let model = Arc::make_mut(&mut spec.model);
    let (f, h) = (
        numbers(&model.process.jacobian),
        numbers(&model.measurement.jacobian),
    );
    model.process = Equation::linear(quantity(&f), quantity(&Numbers::zeros(3, 1)), true);
    model.measurement = Equation::linear(quantity(&h), quantity(&Numbers::zeros(2, 1)), true);
    let y: Vec<Numbers> = (0..5).map(|_| random.matrix(2, 1)).collect();
    let filter = of_type("ufir", spec, 2.0);

    let batch = stacked(&h, &(&h * &f));
    let fit = &f * inverse(&(batch.adjoint() * &batch)) * batch.adjoint();
    let symbolic = symbolic_steps(&filter, true, &y);
    assert_near(
        &value(&symbolic.reported.estimate),
        &(&fit * stacked(&y[3], &y[4])),
    );
    let numeric = numeric_steps(&filter, 5).unwrap();
    assert_near(&numeric.gain, &fit.columns(2, 2).into_owned());
    assert_near(
        &numeric.reported_covariance,
        &value(&symbolic.reported.covariance.matrix()),
    );
    // Two outputs do not determine three states.
    assert!(!numeric_steps(&filter, 1).unwrap().is_determined);
    assert!(
        !symbolic_steps(&filter, true, &y[..1])
            .is_undetermined
            .is_zero()
    );
}

#[test]
fn a_bias_is_estimated_by_one_filter_and_only_considered_by_the_other() {
    // The state, the bias and the noise have the variances 4, 2 and 1. Two measurements are one of
    // the noise variance 2 + 1/2, which leaves 20/13. Schmidt's filter has the gain 4/7 and then
    // 4/17, from P = 12/7 and the covariance -8/7 with the bias, which leaves 188/119.
    let spec = constant_state(&real(1, &[4.0]), &real(1, &[1.0]));
    let measurements = [real(1, &[1.0]), real(1, &[1.0])];
    for (name, variance) in [("augmented", 20.0 / 13.0), ("schmidt", 188.0 / 119.0)] {
        let filter = of_type(name, spec.clone(), 2.0);
        let numeric = numeric_steps(&filter, 2).unwrap().reported_covariance;
        let symbolic = value(
            &symbolic_steps(&filter, false, &measurements)
                .reported
                .covariance
                .matrix(),
        );
        for covariance in [numeric, symbolic] {
            assert!(
                (covariance[(0, 0)].re - variance).abs() < 1e-12,
                "{name}: {covariance}"
            );
        }
    }
}
