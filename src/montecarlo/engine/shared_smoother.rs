//! The backward pass of a filter with shared gains.
//!
//! The filter's rows hold its estimate, then what the latest innovation tells of the previous z, and
//! last the smoothed z. [`SmootherGains`] says what z is.

use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;

use super::layout::{Layout, Rows};
use super::shared::{SharedFilter, covered_errors};
use super::shared_step::{covariance_rows, lower_matrix};
use crate::estimator::Filter;
use crate::estimator::numeric::SmootherGains;
use crate::experiment::Experiment;
use crate::formula::{LANES, Lane, LinearMap, lane};
use crate::linalg::{Scalar, beside, gram, product, triangular_root};
use crate::model::Start;

/// This holds all that the runs need on their way back.
pub struct SharedSmoother {
    /// The innovation's part of the previous z stands in these rows after each forward step.
    pub record: Rows,
    /// The smoothed z starts at this row, and is 0 at the last step.
    first_smoothed: usize,
    /// There is one for each step, and the last one serves all later steps too.
    maps: Vec<BackwardMaps>,
    /// Each step has the reported MSE of each group here, and then the rows of the covariance.
    reports: Vec<f64>,
}

/// Both maps read the smoothed z.
struct BackwardMaps {
    /// This gives the smoothed estimate minus the filtered one.
    correction: LinearMap,
    /// This gives the rest of the previous smoothed z.
    gain: LinearMap,
}

impl SharedSmoother {
    /// Counts the rows that a filter with a smoother carries.
    pub fn carried_rows(experiment: &Experiment, filter: &Filter) -> usize {
        SharedFilter::estimate_rows(experiment, filter) + 2 * z_rows(experiment, filter)
    }

    /// Takes the smoothed covariance back through the gains of the filter of that index, of which
    /// the last serve all later steps too. There is none if some step is left undetermined.
    pub fn new<T: Scalar>(
        experiment: &Experiment,
        filter: usize,
        layout: &Layout,
        gains: &[SmootherGains<T>],
    ) -> Option<Self> {
        if gains.iter().any(|gains| gains.loses_direction) {
            return None;
        }
        let z_rows = z_rows(experiment, &experiment.filters[filter]);
        let first_smoothed = layout.filters[filter].end - z_rows;
        let lower = |matrix: &DMatrix<T>| {
            lower_matrix(matrix, &Vec::from_iter(0..matrix.ncols()), first_smoothed)
        };
        let maps = gains.iter().map(|gains| BackwardMaps {
            correction: lower(&gains.parts),
            gain: lower(&gains.gain),
        });

        let covered = covered_errors(experiment, filter);
        let length = report_length(layout);
        let mut reports = vec![0.0; length * experiment.steps];
        let size = gains.last()?.parts.ncols();
        let mut root = DMatrix::<T>::identity(size, size);
        for (position, report) in reports.chunks_mut(length).enumerate().rev() {
            let gains = &gains[position.min(gains.len() - 1)];
            let covariance = gram(&product(&gains.parts, &root));
            for (g, errors) in covered.iter().enumerate() {
                if let Some(errors) = errors
                    && experiment.groups[g].derived.is_none()
                {
                    report[g] = errors.iter().map(|&i| covariance[(i, i)].real()).sum();
                }
            }
            report[covered.len()..].copy_from_slice(&covariance_rows(&covariance, layout));
            let wide = beside(&[&product(&gains.gain, &root), &gains.rest_root]);
            root = triangular_root(wide.transpose());
        }
        Some(Self {
            record: first_smoothed - z_rows..first_smoothed,
            first_smoothed,
            maps: maps.collect(),
            reports,
        })
    }

    /// Turns the filter's report at a step into the smoother's, and takes z one step back.
    pub fn step_back(&self, layout: &Layout, step: usize, memory: &mut [Lane]) {
        let maps = &self.maps[step.min(self.maps.len()) - 1];
        let (memory, scratch) = memory.split_at_mut(layout.scratch);
        let report = &layout.report;
        dispatch!(Level::new(), simd => {
            let count = maps.correction.apply(simd, memory, scratch);
            for (error, more) in memory[report.error.clone()].iter_mut().zip(&scratch[..count]) {
                *error = lane!(run => error.0[run] + more.0[run]);
            }
            let count = maps.gain.apply(simd, memory, scratch);
            for (i, more) in scratch[..count].iter().enumerate() {
                let recorded = &memory[self.record.start + i];
                memory[self.first_smoothed + i] = lane!(run => recorded.0[run] + more.0[run]);
            }
        });

        let length = report_length(layout);
        let values = &self.reports[(step - 1) * length..][..length];
        let rows = report.groups.iter().map(|rows| rows.reported_mse);
        for (row, &value) in rows.chain(layout.covariance.places.clone()).zip(values) {
            memory[row] = Lane([value; LANES]);
        }
    }
}

/// Counts the rows of z, which has at most one unit noise and one amplitude for each state.
fn z_rows(experiment: &Experiment, filter: &Filter) -> usize {
    let rows = SharedFilter::estimate_rows(experiment, filter);
    if filter.working_spec().start == Start::Diffuse {
        2 * rows
    } else {
        rows
    }
}

fn report_length(layout: &Layout) -> usize {
    layout.report.groups.len() + layout.covariance.places.len()
}
