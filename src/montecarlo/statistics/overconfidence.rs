//! The stretches of steps in which the runs show a filter to be overconfident.

use statrs::distribution::{ContinuousCDF, Normal};

use super::index::SumIndex;
use super::named::NamedFields;
use super::stretches::Stretches;
use super::sums::{RecordedSums, StepSums};
use super::verdict::{EVIDENCE, Ratio};

/// Every step of a stretch passes the tolerance by so many standard errors. To ask all the evidence
/// of each would break one long stretch into many short ones.
const EVIDENCE_OF_EACH_STEP: f64 = 1.0;

/// Searches one filter's recorded steps, apart from those that are `left_out`. One entry of the
/// state has so many real `parts`.
pub fn overconfident_steps(
    index: &SumIndex,
    sums: &[f64],
    filter: usize,
    group: usize,
    parts: usize,
    left_out: &Stretches,
) -> Stretches {
    let steps = index.recorded_steps();
    let mut evidence = Vec::new();
    for &step in &steps {
        let row = &sums[index.row(step, filter)];
        let standard_errors = if left_out.contains(step) {
            0.0
        } else {
            evidence_in_row(index, row, group, parts)
        };
        evidence.push(StepEvidence {
            step,
            standard_errors,
        });
    }

    let needed = evidence_among(steps.len());
    let passes = |one: &StepEvidence| one.standard_errors > EVIDENCE_OF_EACH_STEP;
    let mut stretches = Stretches::default();
    for stretch in evidence.split(|one| !passes(one)) {
        if stretch.iter().any(|one| one.standard_errors > needed) {
            stretches.push(stretch[0].step..=stretch[stretch.len() - 1].step);
        }
    }
    stretches
}

/// At this step a filter passes the tolerance by so many standard errors.
struct StepEvidence {
    step: usize,
    standard_errors: f64,
}

/// Finds the evidence that chance gives at any of so many steps as rarely as it gives a verdict's
/// in one test. This is Bonferroni's rule.
fn evidence_among(steps: usize) -> f64 {
    let normal = Normal::standard();
    -normal.inverse_cdf(normal.cdf(-EVIDENCE) / steps as f64)
}

/// Finds by how many standard errors the MSE ratio or the NEES of a step passes the tolerance.
fn evidence_in_row(index: &SumIndex, row: &[f64], group: usize, parts: usize) -> f64 {
    let sums = StepSums::from_values(&row[index.step_sums(group)]);
    let recorded = RecordedSums::from_values(&row[index.recorded_sums(group)]);
    // Without a NEES the filter claims no error, and has none but round-off.
    if recorded.runs_with_nees == 0.0 {
        return 0.0;
    }
    // A few runs may happen to lie close together, so no scatter counts as less than a Gaussian's.
    let least_variance = 2.0 / (parts as f64 * recorded.rank);
    let evidence = |value: f64, sum: f64, sum_of_squares: f64, runs: f64| {
        let variance = sum_of_squares / (sum * sum) - 1.0 / runs;
        if !(value * variance).is_finite() {
            return 0.0;
        }
        let ratio = Ratio::with_known_error(value, variance.max(least_variance).sqrt());
        ratio.evidence_of_overconfidence()
    };
    let of_mse = evidence(
        sums.squared_error / recorded.reported_mse,
        sums.squared_error,
        recorded.fourth_power,
        row[SumIndex::RUNS],
    );
    let of_nees = evidence(
        recorded.nees / recorded.runs_with_nees,
        recorded.nees,
        recorded.nees_squared,
        recorded.runs_with_nees,
    );
    of_mse.max(of_nees)
}
