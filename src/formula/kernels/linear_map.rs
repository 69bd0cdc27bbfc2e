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
                // The more outputs share each load, the better. Only the widest vectors come with
                // registers for more than four sums.
                if S::f64s::LEN == WIDTH {
                    self.apply_blocks::<S, 4, 4>(simd, memory, outputs)
                } else {
                    self.apply_blocks::<S, 1, 2>(simd, memory, outputs)
                }
            },
        )
    }

    /// Computes four outputs at a time and then two, with so many of a lane's vectors at a time.
    #[inline(always)]
    fn apply_blocks<S: Simd, const OF_FOUR: usize, const OF_TWO: usize>(
        &self,
        simd: S,
        memory: &[Lane],
        outputs: &mut [Lane],
    ) -> usize {
        let mut rest = &self.coefficients[..];
        let mut count = 0;
        while self.apply_block::<S, 4, OF_FOUR>(simd, &mut rest, memory, &mut outputs[count..]) {
            count += 4;
        }
        if self.apply_block::<S, 2, OF_TWO>(simd, &mut rest, memory, &mut outputs[count..]) {
            count += 2;
        }
        if self.apply_block::<S, 1, 4>(simd, &mut rest, memory, &mut outputs[count..]) {
            count += 1;
        }
        count
    }

    /// Computes the next `OUTPUTS` outputs, if the `rest` of the coefficients has so many.
    #[inline(always)]
    fn apply_block<S: Simd, const OUTPUTS: usize, const PARTS: usize>(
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
        let mut rows = [block; OUTPUTS];
        for (output, row) in rows.iter_mut().enumerate() {
            *row = &block[output * (inputs + 1)..][..inputs + 1];
        }
        let outputs = &mut outputs[..OUTPUTS];
        for first in (0..LANES / WIDTH).step_by(PARTS) {
            let mut sums = [[f64x8::splat(simd, 0.0); PARTS]; OUTPUTS];
            for (sums, row) in sums.iter_mut().zip(rows) {
                *sums = [f64x8::splat(simd, row[0]); PARTS];
            }
            for (j, &input) in self.inputs.iter().enumerate() {
                let input = &memory[input as usize];
                for part in 0..PARTS {
                    let values = input.part(simd, first + part);
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        sums[part] = values.mul_add(row[j + 1], sums[part]);
                    }
                }
            }
            for (output, sums) in outputs.iter_mut().zip(&sums) {
                for (part, sum) in sums.iter().enumerate() {
                    sum.store_slice(&mut output.0[(first + part) * WIDTH..][..WIDTH]);
                }
            }
        }
        true
    }
}
