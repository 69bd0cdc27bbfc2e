//! The jobs that can be done with a scenario, each as one function from values to values.
//!
//! | function | gives |
//! | --- | --- |
//! | [`check()`] | What is known of each filter before any run |
//! | [`run()`] | The simulated errors |
//! | [`analyze()`] | The exact errors |
//! | [`sweep()`] | Either of those, at each point of a grid |
//! | [`design()`] | A ranking of constraints |
//! | [`budget()`] | The sources of each error |
//! | [`tune()`] | The best values of parameters |
//! | [`beams()`] | Each gain's SINR and pattern |
//! | [`trace()`] | Each step of one run |
//! | [`filter()`] | The estimates on recorded data |
//! | [`eval()`] | The value of a formula |
//!
//! Load the [`Scenario`] and call the job inside [`with_threads`]. No job prints, or opens a
//! file other than those of its parameters and its recording, and those in which Linux tells of its memory.
//! Each tells an observer of its warnings and its progress, as [`Event`]s, and those with long
//! results hand them to a sink as they come. `run` and `sweep` can go on from [`SavedProgress`],
//! and can be done in [`Shard`]s that are merged later.

mod analyze;
mod beams;
mod budget;
mod candidate;
mod check;
mod design;
mod draft;
mod eval;
mod filter;
mod findings;
mod input;
mod memory;
mod observer;
mod point;
mod remedy;
mod run;
mod saved;
mod score;
mod shard;
mod stages;
mod sweep;
mod threads;
mod trace;
mod trial;
mod tune;
mod variances;

pub use analyze::analyze;
pub use beams::{Arrival, BeamOptions, Beams, FilterBeam, beams};
pub use budget::{Budget, FilterBudget, budget};
pub use candidate::UNCONSTRAINED;
pub use check::check;
pub use design::{Candidate, Design, design};
pub use eval::eval;
pub use filter::{FilterResult, FilterRows, FilteredChunk, filter};
pub use findings::Findings;
pub use input::{InputError, Scenario};
pub use observer::Event;
pub use point::{FeasiblePoint, PointResult, SteadyRmse};
pub use run::{merge_run, require_shardable, run, run_shard};
pub use saved::{SavedProgress, Task};
pub use score::{Measure, Score, Steps};
pub use shard::Shard;
pub use sweep::{SweepOptions, SweepResult, merge_sweep, sweep, sweep_grid, sweep_shard};
pub use threads::{ThreadsError, with_threads};
pub use trace::trace;
pub use tune::{Goal, Method, Recording, Remark, TunedFilter, TunedParameter, Tuning, tune};
