//! A filter's switches beside the true disturbances, as the tallies of its report.

use super::layout::Layout;
use super::truth::{TrueFault, true_faults};
use crate::constraint::symbolic::{Column, OrthogonalColumns, REDUNDANT_SQUARED};
use crate::estimator::Indicators;
use crate::estimator::symbolic::{Assignment, Switch};
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix};
use crate::linalg::real_parts;
use crate::linalg::tolerance::OUTSIDE_A_SWITCH;

/// Lists the assignments of a step's tallies, in the order of their `TallyPlaces`.
pub fn write_tallies(
    experiment: &Experiment,
    layout: &Layout,
    indicators: &Indicators,
) -> Vec<Assignment> {
    let mut faults = Vec::new();
    if !indicators.switches.is_empty() {
        faults = true_faults(experiment, layout);
    }
    let mut tallies = Vec::new();
    for switch in &indicators.switches {
        let has_fault = &switch.is_judged * has_fault(experiment, switch, &faults);
        let is_detected = &switch.is_on * &has_fault;
        tallies.extend([
            switch.is_judged.clone(),
            switch.is_on.clone(),
            has_fault,
            is_detected,
        ]);
    }
    tallies.extend(
        indicators
            .modes
            .iter()
            .chain(&indicators.is_locked_out)
            .cloned(),
    );
    layout.report.tallies.clone().zip(tallies).collect()
}

/// Builds the condition that a fault is present which the switch guards against: the disturbance that
/// it names, or else one that lies at least half within its directions.
fn has_fault(experiment: &Experiment, switch: &Switch, faults: &[TrueFault]) -> Expr {
    let mut count = Expr::ZERO;
    if let Some(name) = &switch.disturbance {
        for fault in faults.iter().filter(|fault| fault.disturbance == name) {
            count = count + &fault.is_present;
        }
        return Expr::ZERO.less(&count);
    }
    let outputs = experiment.outputs().axes();
    // A filter may take the real and the imaginary part of each output apart.
    let splits_complex =
        (switch.directions.as_ref()).is_some_and(|directions| directions.rows() > outputs);
    let mut weights = Vec::new();
    for unit in &experiment.nominal.units.outputs {
        weights.extend(vec![
            Expr::Constant(unit.powi(-2));
            real_parts(splits_complex)
        ]);
    }
    let mut span = OrthogonalColumns::new(weights);
    let own = switch
        .directions
        .clone()
        .unwrap_or(Matrix::zeros(outputs, 0));
    for j in 0..own.columns() {
        let delta = span.reduce_delta(own.column(j).to_vec(), 0);
        let size = span.inner(&delta, &delta).re;
        let is_new = (span.inner(own.column(j), own.column(j)).re * REDUNDANT_SQUARED).less(&size);
        let target = Vec::new();
        span.push(Column { delta, target }, size, &is_new);
    }
    for fault in faults {
        let direction = fault.direction.real_form(splits_complex).entries().to_vec();
        let size = span.inner(&direction, &direction).re;
        let mut outside = Expr::ZERO;
        if switch.directions.is_some() {
            let rest = span.reduce_delta(direction, 0);
            outside = span.inner(&rest, &rest).re;
        }
        count = count + &fault.is_present * outside.less(&(size * OUTSIDE_A_SWITCH));
    }
    Expr::ZERO.less(&count)
}
