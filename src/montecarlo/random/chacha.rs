//! Bernstein's ChaCha8 for all the runs of a batch at once.
//!
//! A vector holds the same word of several runs, so the words come out as the rows that a batch
//! needs. Each run gets just the words of `rand_chacha::ChaCha8Rng` with its seed.

use fearless_simd::{Simd, prelude::*};

use crate::formula::LANES;

/// A block has so many words for each run.
pub const BLOCK: usize = 16;
const DOUBLE_ROUNDS: usize = 4;
/// These words spell "expand 32-byte k".
const CONSTANTS: [u32; 4] = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574];

/// This holds one word for each run.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Words(pub [u32; LANES]);

/// The generator holds its input and its latest block.
#[derive(Clone)]
pub struct ChaCha {
    /// The constants come first, then the key, the number of the block, and a stream of 0.
    input: [Words; BLOCK],
    pub block: [Words; BLOCK],
}

impl ChaCha {
    pub fn new(seed_of: impl Fn(usize) -> [u8; 32]) -> Self {
        let block = [Words([0; LANES]); BLOCK];
        let mut input = block;
        for run in 0..LANES {
            let seed = seed_of(run);
            let key = seed.as_chunks().0.iter().copied().map(u32::from_le_bytes);
            for (row, word) in input.iter_mut().zip(CONSTANTS.into_iter().chain(key)) {
                row.0[run] = word;
            }
        }
        Self { input, block }
    }

    /// Computes the block of that number, counted from 0.
    #[inline(always)]
    pub fn generate<S: Simd>(&mut self, simd: S, number: u64) {
        self.input[12] = Words([number as u32; LANES]);
        self.input[13] = Words([(number >> 32) as u32; LANES]);
        let width = S::u32s::LEN;
        for part in 0..LANES / width {
            let runs = part * width..(part + 1) * width;
            let mut x = [S::u32s::splat(simd, 0); BLOCK];
            for (x, input) in x.iter_mut().zip(&self.input) {
                *x = S::u32s::from_slice(simd, &input.0[runs.clone()]);
            }
            for _ in 0..DOUBLE_ROUNDS {
                quarter_round::<S>(&mut x, [0, 4, 8, 12]);
                quarter_round::<S>(&mut x, [1, 5, 9, 13]);
                quarter_round::<S>(&mut x, [2, 6, 10, 14]);
                quarter_round::<S>(&mut x, [3, 7, 11, 15]);
                quarter_round::<S>(&mut x, [0, 5, 10, 15]);
                quarter_round::<S>(&mut x, [1, 6, 11, 12]);
                quarter_round::<S>(&mut x, [2, 7, 8, 13]);
                quarter_round::<S>(&mut x, [3, 4, 9, 14]);
            }
            for ((&x, input), words) in x.iter().zip(&self.input).zip(&mut self.block) {
                let input = S::u32s::from_slice(simd, &input.0[runs.clone()]);
                (x + input).store_slice(&mut words.0[runs.clone()]);
            }
        }
    }
}

#[inline(always)]
fn quarter_round<S: Simd>(x: &mut [S::u32s; BLOCK], [a, b, c, d]: [usize; 4]) {
    x[a] += x[b];
    x[d] = rotated::<S>(x[d] ^ x[a], 16);
    x[c] += x[d];
    x[b] = rotated::<S>(x[b] ^ x[c], 12);
    x[a] += x[b];
    x[d] = rotated::<S>(x[d] ^ x[a], 8);
    x[c] += x[d];
    x[b] = rotated::<S>(x[b] ^ x[c], 7);
}

#[inline(always)]
fn rotated<S: Simd>(x: S::u32s, bits: u32) -> S::u32s {
    (x << bits) | (x >> (u32::BITS - bits))
}
