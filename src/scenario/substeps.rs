//! The warning that halving the substep of `xdot` would visibly change the truth.
//!
//! One trajectory without noise is followed, and each step is taken again with twice the substeps.
//! The differences are summed over a window of steps. They are not left to grow along two
//! trajectories, since those would part in a chaotic system however fine the substeps were.

use nalgebra::{Complex, DMatrix};

use super::continuous::continuous_of;
use super::scope::Scope;
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::experiment::{Experiment, Integration};
use crate::formula::{Matrix, Term, Unary, VarKind};
use crate::linalg::real_components;
use crate::linalg::tolerance::{VISIBLE_DRIFT, VISIBLE_OF_RANGE};
use crate::model::{Continuous, Point, Quantity, VaryingMatrix};
use crate::text::rounded;

const WINDOW_STEPS: usize = 100;
const MOST_STEPS: usize = 2000;

/// What the trajectory shows of one axis of the state.
#[derive(Clone, Default)]
struct AxisRecord {
    /// These two are the largest sum of the differences in a window, and that window's noise.
    drift: f64,
    noise_variance: f64,
    /// The state has been this far from its start.
    range: f64,
}

/// Makes the warning, if the truth is integrated and its substeps are too long.
pub fn check_substeps(nominal: &Scope, experiment: &Experiment) -> Result<Option<Diagnostic>> {
    let has_substeps = matches!(experiment.integration, Some(Integration::RungeKutta { .. }));
    if nominal.symbols.has_data || !has_substeps {
        return Ok(None);
    }
    let continuous = continuous_of(nominal)?.expect("an integrated model has an `xdot`");
    let halved = Continuous {
        substeps: 2 * continuous.substeps,
        ..continuous.clone()
    };
    // A model whose finer step is too large to build cannot be mended by substeps either.
    let Ok(fine) = halved.runge_kutta_step() else {
        return Ok(None);
    };
    let coarse = continuous.runge_kutta_step()?;
    let space = experiment.states();
    let with_inputs = |formulas: &Matrix| {
        let mut formulas = formulas.clone();
        for input in &experiment.measured_inputs {
            formulas = (input.argument).replaced(&formulas, &input.value.function.value);
        }
        formulas
    };
    let difference = with_inputs(&space.difference(&coarse.value, &fine.value));
    let records = follow(experiment, &difference);

    let mut worst: Option<(usize, f64)> = None;
    for (axis, record) in records.iter().enumerate() {
        let unit = experiment.nominal.units.states[axis];
        let visible = (record.noise_variance.sqrt()).max(unit.min(VISIBLE_OF_RANGE * record.range));
        let excess = record.drift / (VISIBLE_DRIFT * visible);
        if excess > 1.0 && worst.is_none_or(|(_, most)| excess > most) {
            worst = Some((axis, excess));
        }
    }
    Ok(worst.map(|(axis, excess)| {
        let message = format!(
            "the integration of `xdot` is coarse: halving its substep moves the true `{}` by {} \
             within {}",
            space.axis_names[axis],
            rounded(Some(records[axis].drift)),
            counted(experiment.steps.min(WINDOW_STEPS), "step")
        );
        // The error of the method falls as the fourth power of the substep.
        let factor = excess.powf(0.25).clamp(2.0, 16.0).ceil() as usize;
        let help = format!(
            "give more substeps, such as `substeps = {}`, or a shorter `dt`",
            factor * continuous.substeps
        );
        Diagnostic::at(continuous.derivative.origin.span, message).help(help)
    }))
}

/// Follows the truth from a typical start, for as long as it is finite.
fn follow(experiment: &Experiment, difference: &Matrix) -> Vec<AxisRecord> {
    let model = &experiment.nominal;
    let (space, complex) = (&model.state_space, model.complex);
    let varying = |value: Matrix| VaryingMatrix::<Complex<f64>>::new(&Quantity::unnamed(value));
    // At `x0` itself the system may be at rest.
    let deviations = Matrix::from_fn(space.axes(), 1, |i, _| {
        let variance = &model.initial_covariance.value[(i, i)];
        variance.apply(Unary::Sqrt) * Term::from(Point::typical(i))
    });
    let start = space.moved(&model.initial_mean.value, &deviations);
    let state_variables = Matrix::variables(VarKind::State, 0, space.entries(), complex);
    let variances = Matrix::from_fn(space.axes(), 1, |i, _| {
        model.process_noise.value[(i, i)].clone()
    });
    let mut measures = varying(Matrix::beside(
        space.axes(),
        [
            difference,
            &variances,
            &space.step_to(&state_variables, &start),
        ],
    ));
    let mut process = varying(model.process.function.value.clone());

    let components = |state: &DMatrix<Complex<f64>>| real_components(state.as_slice(), complex);
    let mut state = components(&varying(start).unchecked(&Point::default()));
    let mut records = vec![AxisRecord::default(); space.axes()];
    let mut window = records.clone();
    for step in 1..=experiment.steps.min(MOST_STEPS) {
        let point = Point {
            state: &state,
            ..Point::at_step(step)
        };
        let Ok(found) = measures.at(&point) else {
            break;
        };
        for (axis, (record, sums)) in records.iter_mut().zip(&mut window).enumerate() {
            if (step - 1) % WINDOW_STEPS == 0 {
                *sums = AxisRecord::default();
            }
            sums.drift += found[(axis, 0)].norm();
            sums.noise_variance += found[(axis, 1)].re;
            record.range = record.range.max(found[(axis, 2)].norm());
            if sums.drift > record.drift {
                record.drift = sums.drift;
                record.noise_variance = sums.noise_variance;
            }
        }
        state = components(&process.unchecked(&point));
    }
    records
}
