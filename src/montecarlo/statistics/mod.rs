//! From what the filters report in each run to metrics and verdicts.
//!
//! An `accumulator` reads each `report` of one batch, and makes the `sums` that `index` lays out.
//! The batches' sums are added along a `tree`, and their errors are counted for the `quantiles`.
//! `summary` turns those into an `outcome` with a `verdict`, and `analytic` adds what shared gains
//! tell without any run. Each run's `pooled` error gives the `ranking`. `divergence` and
//! `round_off` find where the simulated errors say nothing of the filters.

pub mod accumulator;
pub mod analytic;
pub mod divergence;
pub mod index;
pub mod named;
pub mod outcome;
mod overconfidence;
pub mod pooled;
pub mod precision;
pub mod quantiles;
pub mod ranking;
pub mod report;
mod round_off;
mod runs;
pub mod stretches;
pub mod summary;
pub mod sums;
pub mod tallies;
pub mod tree;
pub mod verdict;
