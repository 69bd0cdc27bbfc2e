//! A failed run, as both states and points store it.

use serde::{Deserialize, Serialize};

use crate::estimator::FailureCause;
use crate::montecarlo::Failure;

/// This stores a [`Failure`].
#[derive(Serialize, Deserialize)]
pub struct StoredFailure {
    pub run: u64,
    pub step: usize,
    #[serde(with = "StoredCause")]
    pub cause: FailureCause,
}

/// A cause is stored as one of these names.
#[derive(Serialize, Deserialize)]
#[serde(remote = "FailureCause")]
enum StoredCause {
    TruthNotFinite,
    NotFinite,
    LostDefiniteness,
    Contradiction,
    ThetaTooLarge,
    TruthDiverged,
    InvalidCovariance,
}

pub fn store(failures: &[Failure]) -> Vec<StoredFailure> {
    let store = |failure: &Failure| StoredFailure {
        run: failure.run,
        step: failure.step,
        cause: failure.cause,
    };
    failures.iter().map(store).collect()
}

pub fn restore(failures: &[StoredFailure]) -> Vec<Failure> {
    let restore = |failure: &StoredFailure| Failure {
        run: failure.run,
        step: failure.step,
        cause: failure.cause,
    };
    failures.iter().map(restore).collect()
}
