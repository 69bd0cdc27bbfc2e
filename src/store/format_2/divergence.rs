//! The runs whose true state has diverged, as both states and points store them.

use serde::{Deserialize, Serialize};

use crate::montecarlo::{DivergedRun, Divergence};

/// This stores a [`Divergence`].
#[derive(Serialize, Deserialize)]
pub struct StoredDivergence {
    pub runs: u64,
    pub first: StoredDivergedRun,
}

/// This stores a [`DivergedRun`].
#[derive(Serialize, Deserialize)]
pub struct StoredDivergedRun {
    pub run: u64,
    pub step: usize,
    pub state: usize,
}

impl StoredDivergence {
    pub fn new(divergence: Divergence) -> Self {
        Self {
            runs: divergence.runs,
            first: StoredDivergedRun::new(&divergence.first),
        }
    }

    pub fn restored(self) -> Divergence {
        Divergence {
            runs: self.runs,
            first: self.first.restored(),
        }
    }
}

impl StoredDivergedRun {
    pub fn new(&DivergedRun { run, step, state }: &DivergedRun) -> Self {
        Self { run, step, state }
    }

    pub fn restored(&self) -> DivergedRun {
        let Self { run, step, state } = *self;
        DivergedRun { run, step, state }
    }
}
