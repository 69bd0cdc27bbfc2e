//! Random streams, keyed by seed, noise source and run.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::normal::ZIGGURAT;
use crate::formula::{LANES, Lane};

/// Rows of a batch's memory that one source fills.
pub struct Source {
    /// What keeps its numbers the same when other sources come and go.
    pub name: String,
    pub rows: Range<usize>,
    /// Standard normal, or else uniform from 0 to 1.
    pub normal: bool,
}

/// One source's generators for the runs of a batch.
pub struct Stream {
    generators: Vec<ChaCha8Rng>,
    /// A source of few rows draws for several steps at once.
    ahead: Vec<Lane>,
    used: usize,
}

impl Stream {
    const BULK: usize = 32;

    /// `first_run` counts from 0.
    pub fn new(seed: u64, source: &Source, first_run: u64) -> Self {
        // FNV-1a, which unlike the standard hasher is the same in every release.
        let hash = source.name.bytes().fold(0x6c62272e07bb014262b821756295c58d_u128, |hash, byte| {
            (hash ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13b)
        });
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[16..].copy_from_slice(&hash.to_le_bytes());
        let generator = |run| {
            let mut generator = ChaCha8Rng::from_seed(key);
            generator.set_stream(run);
            generator
        };
        Self { generators: (first_run..first_run + LANES as u64).map(generator).collect(), ahead: Vec::new(), used: 0 }
    }

    pub fn draw(&mut self, source: &Source, memory: &mut [Lane]) {
        let rows = &mut memory[source.rows.clone()];
        if rows.len() > Self::BULK / 2 || rows.is_empty() {
            return fill(&mut self.generators, source.normal, rows);
        }
        if self.used == self.ahead.len() {
            self.ahead.resize(Self::BULK / rows.len() * rows.len(), Lane::ZERO);
            fill(&mut self.generators, source.normal, &mut self.ahead);
            self.used = 0;
        }
        rows.copy_from_slice(&self.ahead[self.used..][..rows.len()]);
        self.used += rows.len();
    }
}

fn fill(generators: &mut [ChaCha8Rng], normal: bool, rows: &mut [Lane]) {
    let ziggurat = &*ZIGGURAT;
    if normal {
        fill_with(generators, rows, |word, generator| ziggurat.sample(word, generator));
    } else {
        fill_with(generators, rows, |word, _| (f64::from(word) + 0.5) / 2f64.powi(32));
    }
}

/// Takes eight runs at a time, so that each cache line of the rows is written whole.
#[inline(always)]
fn fill_with(generators: &mut [ChaCha8Rng], rows: &mut [Lane], sample: impl Fn(u32, &mut ChaCha8Rng) -> f64) {
    const RUNS: usize = 8;
    const ROWS: usize = 128;
    let mut words = [[0u32; ROWS]; RUNS];
    for rows in rows.chunks_mut(ROWS) {
        for (line, generators) in (0..LANES / RUNS).zip(generators.as_chunks_mut::<RUNS>().0) {
            generators
                .iter_mut()
                .zip(&mut words)
                .for_each(|(generator, words)| generator.fill(&mut words[..rows.len()]));
            for (i, row) in (0..ROWS).zip(rows.iter_mut()) {
                for run in 0..RUNS {
                    row.0[line * RUNS + run] = sample(words[run][i], &mut generators[run]);
                }
            }
        }
    }
}
