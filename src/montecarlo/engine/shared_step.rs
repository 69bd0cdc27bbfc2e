//! One step of a filter with shared gains, as real matrices over the rows of a batch's memory.

use fearless_simd::{Level, Simd, dispatch};
use nalgebra::DMatrix;

use super::layout::Layout;
use crate::analysis::{Affine, ScheduledStep};
use crate::experiment::Group;
use crate::formula::{LANES, Lane, LinearMap, Matrix, lane};

use crate::linalg::{Scalar, real_parts};
use crate::montecarlo::statistics::report::{SharedGroup, SharedReport};

/// A step and each of its groups take about so many bytes beside their numbers, with the
/// allocator's overhead.
const STEP_OVERHEAD: usize = 128;
const GROUP_OVERHEAD: usize = 80;

/// This is all that the runs need to take one step with shared gains.
#[derive(Clone)]
pub struct SharedStep {
    /// Each map gives the next value of one estimate, or error, that the filter carries.
    pub carried: Vec<LinearMap>,
    /// This gives what the filter reports, unless that is the first of those.
    reported: Option<LinearMap>,
    pub report: SharedReport,
    pub variances: Vec<f64>,
    /// These are the values of the layout's rows for the covariance.
    covariance: Vec<f64>,
}

/// One column of a matrix multiplies the entry that starts at `row`, times `scale`.
struct MapColumn<'a, T> {
    row: usize,
    scale: f64,
    factors: &'a [T],
}

impl SharedStep {
    /// Lowers a step of the filter of that index, which has these errors in each group.
    pub fn new<T: Scalar>(
        step: &ScheduledStep<T>,
        covered: &[Option<Vec<usize>>],
        layout: &Layout,
        filter: usize,
    ) -> Self {
        let mut groups = Vec::with_capacity(step.groups.len());
        for (found, errors) in step.groups.iter().zip(covered) {
            groups.push(found.as_ref().zip(errors.as_ref()).map(|(found, errors)| {
                let claim = &found.claim;
                let lower = |map| lower_matrix(map, errors, layout.report.error.start);
                let has_unclaimed = claim.unclaimed.nrows() > 0;
                SharedGroup {
                    whitener: lower(&claim.whitener),
                    unclaimed: has_unclaimed.then(|| Box::new(lower(&claim.unclaimed))),
                    precision: (claim.whitener.shape() == (1, 1))
                        .then(|| claim.whitener[0].modulus_squared()),
                    reported_mse: found.reported_mse,
                    rank: claim.whitener.nrows(),
                }
            }));
        }
        let lower = |map| lower_affine(map, layout, filter);
        let variances = step.reported_covariance.diagonal();
        Self {
            carried: step.maps.carried.iter().map(lower).collect(),
            reported: step.maps.reported.as_ref().map(lower),
            report: SharedReport {
                is_determined: step.is_determined,
                groups,
            },
            covariance: covariance_rows(&step.reported_covariance, layout),
            variances: variances.iter().map(|variance| variance.real()).collect(),
        }
    }

    /// Estimates the memory that it takes.
    pub fn bytes(&self) -> usize {
        let mut bytes =
            STEP_OVERHEAD + size_of_val(&self.variances[..]) + size_of_val(&self.covariance[..]);
        for map in self.carried.iter().chain(&self.reported) {
            bytes += map.bytes();
        }
        for group in self.report.groups.iter().flatten() {
            bytes += GROUP_OVERHEAD + group.whitener.bytes();
            bytes += group
                .unclaimed
                .as_ref()
                .map_or(0, |map| GROUP_OVERHEAD + map.bytes());
        }
        bytes
    }

    /// Advances the filter's own rows, and writes the error into its report.
    ///
    /// From the error's rows on, it may overwrite as many rows as one of its estimates has.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        layout: &Layout,
        filter: usize,
        carries_error: bool,
        memory: &mut [Lane],
    ) {
        let report = &layout.report;
        let (inputs, outputs) = memory.split_at_mut(report.error.start);
        let first_own = layout.filters[filter].start;
        let mut own = first_own;
        for map in &self.carried {
            let count = map.apply(simd, inputs, outputs);
            for value in &outputs[..count] {
                inputs[own] = *value;
                own += 1;
            }
        }
        // A lone map has left what is reported in the error's rows already.
        if let Some(map) = &self.reported {
            map.apply(simd, inputs, outputs);
        } else if self.carried.len() > 1 {
            let count = self.carried[0].outputs();
            outputs[..count].copy_from_slice(&inputs[first_own..][..count]);
        }
        if !carries_error {
            for (error, state) in outputs.iter_mut().zip(&inputs[layout.state.clone()]) {
                *error = lane!(run => error.0[run] - state.0[run]);
            }
        }
    }

    /// Writes each group's squared state, over the states that have any variance if some have.
    #[inline(always)]
    pub fn write_squared_states(&self, layout: &Layout, groups: &[Group], memory: &mut [Lane]) {
        let parts = layout.parts();
        for (group, rows) in groups.iter().zip(&layout.report.groups) {
            if group.derived.is_some() {
                continue;
            }
            let is_certain = |&state: &usize| self.variances[state] == 0.0;
            let are_all_certain = group.errors.iter().all(is_certain);
            let mut sum = Lane::ZERO;
            for &state in &group.errors {
                if are_all_certain || !is_certain(&state) {
                    for part in &memory[layout.state.start + parts * state..][..parts] {
                        sum = lane!(run => sum.0[run] + part.0[run] * part.0[run]);
                    }
                }
            }
            memory[rows.squared_state] = sum;
        }
    }

    /// Writes the rest of the report.
    pub fn complete_report(&self, layout: &Layout, memory: &mut [Lane]) {
        let report = &layout.report;
        for (group, rows) in self.report.groups.iter().zip(&report.groups) {
            let Some(group) = group else {
                for row in [rows.reported_mse, rows.whitened_error, rows.rank] {
                    memory[row] = Lane::ZERO;
                }
                continue;
            };
            memory[rows.reported_mse] = Lane([group.reported_mse; LANES]);
            // An unbounded NEES counts even where no variance at all is claimed.
            let whitened = dispatch!(Level::new(), simd => group.whitened_error(simd, memory));
            let rank = group.rank as f64;
            memory[rows.whitened_error] = whitened;
            memory[rows.rank] = lane!(run => rank.max(f64::from(whitened.0[run] > 0.0)));
        }
        for (row, &value) in layout.covariance.places.clone().zip(&self.covariance) {
            memory[row] = Lane([value; LANES]);
        }
        memory[report.failure] = Lane::ZERO;
        memory[report.is_undetermined] = Lane([f64::from(!self.report.is_determined); LANES]);
    }
}

fn lower_affine<T: Scalar>(map: &Affine<T>, layout: &Layout, filter: usize) -> LinearMap {
    let mut columns = Vec::new();
    for (signal, matrix) in &map.terms {
        let first_row = layout.first_row(*signal, filter);
        let scale = layout.scale(*signal);
        for (j, factors) in matrix.as_slice().chunks_exact(matrix.nrows()).enumerate() {
            columns.push(MapColumn {
                row: first_row + layout.parts() * j,
                scale,
                factors,
            });
        }
    }
    real_map(columns, map.offset.as_slice())
}

/// Lists the values of the layout's rows for a covariance, which it has only for derived quantities.
pub fn covariance_rows<T: Scalar>(covariance: &DMatrix<T>, layout: &Layout) -> Vec<f64> {
    if layout.covariance.places.is_empty() {
        return Vec::new();
    }
    let assignments = layout.covariance.write(&Matrix::from_numbers(covariance));
    let values = assignments
        .into_iter()
        .filter_map(|(_, value)| value.value());
    values.collect()
}

/// Lowers a matrix whose columns multiply these entries of the vector that starts at `first_row`.
pub fn lower_matrix<T: Scalar>(
    matrix: &DMatrix<T>,
    entries: &[usize],
    first_row: usize,
) -> LinearMap {
    let outputs = matrix.nrows();
    let mut columns = Vec::with_capacity(entries.len());
    for (j, entry) in entries.iter().enumerate() {
        columns.push(MapColumn {
            row: first_row + real_parts(T::COMPLEX) * entry,
            scale: 1.0,
            factors: &matrix.as_slice()[j * outputs..][..outputs],
        });
    }
    real_map(columns, &vec![T::zero(); outputs])
}

/// Writes `offset + columns x` in real numbers. Zero columns are not read at all.
fn real_map<T: Scalar>(mut columns: Vec<MapColumn<T>>, offset: &[T]) -> LinearMap {
    let parts = real_parts(T::COMPLEX);
    columns.retain(|column| !column.factors.iter().all(T::is_zero));

    let mut inputs = Vec::with_capacity(parts * columns.len());
    for column in &columns {
        inputs.extend(column.row as u32..(column.row + parts) as u32);
    }
    let mut coefficients = Vec::with_capacity(parts * offset.len() * (1 + inputs.len()));
    for (i, constant) in offset.iter().enumerate() {
        coefficients.push(constant.real());
        for column in &columns {
            coefficients.push(column.scale * column.factors[i].real());
            if T::COMPLEX {
                coefficients.push(-(column.scale * column.factors[i].imaginary()));
            }
        }
        if T::COMPLEX {
            coefficients.push(constant.imaginary());
            for column in &columns {
                coefficients.push(column.scale * column.factors[i].imaginary());
                coefficients.push(column.scale * column.factors[i].real());
            }
        }
    }
    LinearMap {
        inputs,
        coefficients,
    }
}
