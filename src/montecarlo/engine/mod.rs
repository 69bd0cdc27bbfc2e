//! Takes batches of runs through their steps.
//!
//! A batch's memory has one row for each value, and one lane in each row for each run. `layout`
//! assigns the rows. `compiled` holds what fills them: the `truth`, and each filter either with
//! `shared` gains or as `lanes`. A `batch` goes through `windows` of steps, and `groups` of batches
//! go in parallel and add to a `state`. `smoothing`, `bound`, `jumps`, `trace` and `replay` take
//! batches through the same steps for other ends, and `explain` turns a replay into a warning.
//! `memory` tells beforehand how much all that will take.

pub mod batch;
pub mod bound;
pub mod compiled;
pub mod explain;
pub mod groups;
mod jumps;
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
