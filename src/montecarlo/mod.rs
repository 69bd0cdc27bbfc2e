//! Simulates an experiment many times, and sums up each filter's errors.
//!
//! `random` draws the numbers, `engine` takes batches of 32 runs through their steps, and
//! `statistics` turns what the filters report into an [`Outcome`]. A [`Simulation`] joins the
//! three. All that it has found so far is a [`SimulationState`], whose parts are public so that it
//! can be stored.

mod engine;
mod random;
mod simulation;
mod statistics;

pub use engine::batch::Batch;
pub use engine::compiled::{FilterFacts, Purpose};
pub use engine::memory::memory_need;
pub use engine::state::{BatchGroup, SimulationState};
pub use engine::trace::{TracedEstimate, TracedStep};
pub use random::streams::{Stream, StreamKey, StreamPosition};
pub use simulation::{Simulation, SimulationOptions};
pub use statistics::accumulator::Accumulator;
pub use statistics::divergence::{DivergedRun, Divergence};
pub use statistics::index::SumIndex;
pub use statistics::named::NamedFields;
pub use statistics::outcome::{
    Failure, FilterOutcome, GroupOutcome, HeavyRuns, Metrics, Outcome, OverallMetrics,
    SmoothingLoss,
};
pub use statistics::pooled::{PooledErrors, RunFlags};
pub use statistics::precision::runs_for_rare_events;
pub use statistics::quantiles::{Bin, Histogram};
pub use statistics::ranking::{Rival, rank_in, tiers};
pub use statistics::stretches::Stretches;
pub use statistics::sums::{
    BatchSums, JudgedMoments, JudgedSums, PairedMoments, RunError, RunTotals,
};
pub use statistics::tallies::{SwitchRates, Tallies};
pub use statistics::tree::SumTree;
pub use statistics::verdict::{EVIDENCE, Ratio, Verdict};
