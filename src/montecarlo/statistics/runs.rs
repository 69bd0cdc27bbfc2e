//! One value for each run of a batch, in vector registers.
//!
//! The compiler takes a plain loop over the runs apart where its sum is wanted, so the statistics
//! name their vectors.

use std::ops::{Add, Div, Mul};

use fearless_simd::{Simd, f64x8, prelude::*};

use crate::formula::{Lane, each};

/// These vectors hold the values of a [`Lane`].
#[derive(Clone, Copy)]
pub(super) struct Runs<S: Simd>([f64x8<S>; 4]);

impl<S: Simd> Runs<S> {
    #[inline(always)]
    pub fn load(simd: S, lane: &Lane) -> Self {
        Self(each!(i => f64x8::load_array_ref(simd, &lane.0.as_chunks().0[i])))
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self([f64x8::splat(simd, value); 4])
    }

    #[inline(always)]
    pub fn store(self, lane: &mut Lane) {
        each!(i => self.0[i].store_array(&mut lane.0.as_chunks_mut().0[i]));
    }

    #[inline(always)]
    pub fn to_lane(self) -> Lane {
        let mut lane = Lane::ZERO;
        self.store(&mut lane);
        lane
    }

    #[inline(always)]
    pub fn add_to(self, sum: &mut Lane) {
        (Self::load(self.0[0].simd, sum) + self).store(sum);
    }

    /// Adds the squares of these rows.
    #[inline(always)]
    pub fn plus_squares(mut self, rows: &[Lane]) -> Self {
        for row in rows {
            let row = Self::load(self.0[0].simd, row).0;
            self.0 = each!(i => row[i].mul_add(row[i], self.0[i]));
        }
        self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(each!(i => self.0[i].abs()))
    }

    /// Keeps the values of the runs where `flags` is 0, and gives the others 0.
    #[inline(always)]
    pub fn unless(self, flags: Self) -> Self {
        let zero = f64x8::splat(self.0[0].simd, 0.0);
        Self(each!(i => flags.0[i].simd_eq(zero).select(self.0[i], zero)))
    }

    /// Keeps the values of the runs where `counts` is above 0, and gives the others 0.
    #[inline(always)]
    pub fn only(self, counts: Self) -> Self {
        let zero = f64x8::splat(self.0[0].simd, 0.0);
        Self(each!(i => counts.0[i].simd_gt(zero).select(self.0[i], zero)))
    }

    /// Sums over the runs, in the same order on every processor.
    #[inline(always)]
    pub fn total(self) -> f64 {
        let (low, high) = ((self.0[0] + self.0[1]) + (self.0[2] + self.0[3])).split();
        let (low, high) = (low + high).split();
        let pair = (low + high).to_array();
        pair[0] + pair[1]
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd> $trait for Runs<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each!(i => self.0[i].$method(other.0[i])))
            }
        }
    };
}
operator!(Add, add);
operator!(Mul, mul);
operator!(Div, div);
