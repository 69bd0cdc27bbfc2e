//! A matrix times a vector, for every run of a batch.

use fearless_simd::{Simd, f64x8, prelude::*};

use super::lanes::{LANES, Lane, WIDTH, each};

/// A linear map is a dense real matrix with an offset, applied to rows of a batch's memory.
#[derive(Clone, Debug, Default)]
pub struct LinearMap {
    /// The map reads these rows of the memory.
    pub inputs: Vec<u32>,
    /// Each output has its offset here, and then one factor for each input.
    pub coefficients: Vec<f64>,
}

impl LinearMap {
    /// Returns the number of outputs.
    pub fn outputs(&self) -> usize {
        self.coefficients.len() / (self.inputs.len() + 1)
    }

    /// Returns the memory that the map takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.inputs[..]) + size_of_val(&self.coefficients[..])
    }

    /// Returns the squared norm of the outputs, without their offsets.
    #[inline(always)]
    pub fn squared_norm<S: Simd>(&self, simd: S, memory: &[Lane]) -> Lane {
        let mut total = each!(_i => f64x8::splat(simd, 0.0));
        let mut rest = &self.coefficients[..];
        while let Some(row) = rest.split_off(..self.inputs.len() + 1) {
            let mut sum = each!(_i => f64x8::splat(simd, 0.0));
            for (&factor, &input) in row[1..].iter().zip(&self.inputs) {
                let input = &memory[input as usize];
                sum = each!(i => input.part(simd, i).mul_add(factor, sum[i]));
            }
            total = each!(i => sum[i].mul_add(sum[i], total[i]));
        }
        let mut lane = Lane::ZERO;
        lane.store(total);
        lane
    }

    /// Writes the map's outputs to the start of `outputs`, and returns their number.
    #[inline(never)]
    pub fn apply<S: Simd>(&self, simd: S, memory: &[Lane], outputs: &mut [Lane]) -> usize {
        simd.vectorize(
            #[inline(always)]
            || {
                // Four vectors of sums fill the registers. The more outputs share them, the more
                // often each load is used.
                let mut rest = &self.coefficients[..];
                let mut count = 0;
                while self.apply_block::<S, 4>(simd, &mut rest, memory, &mut outputs[count..]) {
                    count += 4;
                }
                if self.apply_block::<S, 2>(simd, &mut rest, memory, &mut outputs[count..]) {
                    count += 2;
                }
                if self.apply_block::<S, 1>(simd, &mut rest, memory, &mut outputs[count..]) {
                    count += 1;
                }
                count
            },
        )
    }

    /// Computes the next `OUTPUTS` outputs, if the `rest` of the coefficients has so many.
    #[inline(always)]
    fn apply_block<S: Simd, const OUTPUTS: usize>(
        &self,
        simd: S,
        rest: &mut &[f64],
        memory: &[Lane],
        outputs: &mut [Lane],
    ) -> bool {
        let inputs = self.inputs.len();
        let Some(block) = rest.split_off(..OUTPUTS * (inputs + 1)) else {
            return false;
        };
        // Sum `i` is of the output `i / parts`, and of the part `i % parts` from the first.
        let parts = LANES / WIDTH / OUTPUTS;
        let offsets = each!(i => block[i / parts * (inputs + 1)]);
        let factors = each!(i => &block[i / parts * (inputs + 1) + 1..][..inputs]);
        let outputs = &mut outputs[..OUTPUTS];
        for pass in 0..OUTPUTS {
            let first = pass * parts;
            let mut sums = each!(i => f64x8::splat(simd, offsets[i]));
            for j in 0..inputs {
                let input = &memory[self.inputs[j] as usize];
                sums =
                    each!(i => input.part(simd, first + i % parts).mul_add(factors[i][j], sums[i]));
            }
            for (i, sum) in sums.iter().enumerate() {
                sum.store_slice(&mut outputs[i / parts].0[(first + i % parts) * WIDTH..][..WIDTH]);
            }
        }
        true
    }
}
