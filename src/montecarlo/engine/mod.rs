//! Takes batches of runs through their steps.
//!
//! A batch's memory has one row for each value, and one lane in each row for each run. `layout`
//! assigns the rows. `compiled` holds what fills them: the `truth`, and each filter with `shared`
//! gains, as `lanes` or on matrix `kernels`. A `batch` goes through `windows` of steps, and `groups`
//! of batches go in parallel and add to a `state`. `smoothing`, `bound`, `jumps`, `trace` and
//! `replay` take batches through the same steps for other ends, and `explain` turns a replay into a
//! warning. `memory` tells beforehand how much all that will take.

pub mod batch;
pub mod bound;
mod bound_terms;
pub mod compiled;
pub mod explain;
mod faults;
pub mod groups;
mod jumps;
mod kernel_report;
mod kernels;
mod lanes;
mod layout;
pub mod memory;
mod nees;
mod reduced;
mod replay;
mod report;
mod shared;
mod shared_smoother;
mod shared_step;
mod smoothing;
pub mod state;
pub mod trace;
mod truth;
mod windows;
