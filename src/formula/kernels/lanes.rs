//! One value for each run of a batch, in memory and in vector registers.

use fearless_simd::{Simd, f64x8, prelude::*};

/// A batch has this many runs: enough to hide the cost of dispatch, and few enough for a step to
/// stay in cache.
pub const LANES: usize = 32;
/// A vector holds this many runs.
pub const WIDTH: usize = 8;

/// A lane holds one value for each run of a batch.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub struct Lane(pub [f64; LANES]);

/// These vectors hold a lane in registers.
pub type Vectors<S> = [f64x8<S>; LANES / WIDTH];

/// Makes [`Vectors`] from a formula of the vector's index. A closure would not inherit the
/// instruction set.
macro_rules! each {
    ($i:ident => $value:expr) => {
        [
            {
                let $i = 0;
                $value
            },
            {
                let $i = 1;
                $value
            },
            {
                let $i = 2;
                $value
            },
            {
                let $i = 3;
                $value
            },
        ]
    };
}
pub(crate) use each;

/// Makes a lane from a formula of the run. A plain loop, unlike a closure, is sure to be inlined
/// and vectorised.
macro_rules! lane {
    ($run:ident => $value:expr) => {{
        let mut lane = $crate::formula::Lane::ZERO;
        for $run in 0..$crate::formula::LANES {
            lane.0[$run] = $value;
        }
        lane
    }};
}
pub(crate) use lane;

/// Tells whether a fused multiply-add is one instruction. Otherwise it is a slow call.
#[inline(always)]
pub fn has_multiply_add<S: Simd>(_simd: S) -> bool {
    #[cfg(target_arch = "x86_64")]
    return _simd.level().as_avx2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    cfg!(target_arch = "aarch64")
}

impl Lane {
    pub const ZERO: Lane = Lane([0.0; LANES]);

    /// Loads vector `i` of the lane.
    #[inline(always)]
    pub(in crate::formula) fn part<S: Simd>(&self, simd: S, i: usize) -> f64x8<S> {
        f64x8::from_slice(simd, &self.0[i * WIDTH..][..WIDTH])
    }

    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S) -> Vectors<S> {
        each!(i => self.part(simd, i))
    }

    #[inline(always)]
    pub(in crate::formula) fn store<S: Simd>(&mut self, vectors: Vectors<S>) {
        for (vector, part) in vectors.iter().zip(self.0.chunks_exact_mut(WIDTH)) {
            vector.store_slice(part);
        }
    }

    /// Returns the sum over the runs, in an order that is fixed and vectorises.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        let mut sums = [0.0; 4];
        for part in self.0.chunks_exact(4) {
            for (sum, value) in sums.iter_mut().zip(part) {
                *sum += value;
            }
        }
        (sums[0] + sums[2]) + (sums[1] + sums[3])
    }
}
