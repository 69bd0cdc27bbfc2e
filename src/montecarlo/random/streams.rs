//! Random streams, keyed by seed, noise source and run.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::ChiSquared;

use super::chacha::{BLOCK, ChaCha, Words};
use super::normal::ZIGGURAT;
use crate::formula::{LANES, Lane};
use crate::model::NoiseDistribution;

/// A position counts the words of a run in refills of so many.
const REFILL: u64 = 64;

/// A source fills some rows of a batch's memory with random numbers.
pub struct Source {
    /// The name keys its stream, so that its numbers stay the same when other sources come and go.
    pub name: String,
    pub rows: Range<usize>,
    pub distribution: Distribution,
    /// One entry takes so many rows.
    pub parts: usize,
}

/// This is the distribution of a source's numbers.
#[derive(Clone, Copy)]
pub enum Distribution {
    /// They are uniform from 0 to 1.
    UnitInterval,
    /// They are a noise of that kind, with the mean 0.
    Noise(NoiseDistribution),
}

/// A stream holds one source's generators for the runs of a batch.
///
/// Each number takes one word from every run's main generator, so they all advance together. The
/// rare extra words come from a spare one. Which words need those shows only once they are drawn,
/// so a stream cannot skip numbers that nobody reads.
#[derive(Clone)]
pub struct Stream {
    key: StreamKey,
    main: Box<ChaCha>,
    /// Each run has taken so many words from its main generator.
    taken: u64,
    spare: Box<[ChaCha8Rng; LANES]>,
}

/// The key decides all the numbers of a stream.
#[derive(Clone, Copy)]
pub struct StreamKey {
    pub seed: u64,
    /// Runs count from 0 here.
    pub first_run: u64,
    /// This is a hash of the source's name.
    pub source: u128,
}

/// A position says how far a stream has come, which is enough to make it again.
pub struct StreamPosition {
    pub key: StreamKey,
    pub refills: u64,
    /// So many words of the latest refill have been used.
    pub used_words: usize,
    /// Each run has taken so many words from its spare generator.
    pub spare_words: [u64; LANES],
}

impl StreamKey {
    fn seed_of(self, lane: usize) -> [u8; 32] {
        let mut seed = [0; 32];
        seed[..8].copy_from_slice(&self.seed.to_le_bytes());
        seed[8..16].copy_from_slice(&(self.first_run + lane as u64).to_le_bytes());
        seed[16..].copy_from_slice(&self.source.to_le_bytes());
        seed
    }
}

/// Hashes by FNV-1a, which unlike the standard hasher is the same in every release.
fn stable_hash(name: &str) -> u128 {
    const OFFSET_BASIS: u128 = 0x6c62272e07bb014262b821756295c58d;
    const PRIME: u128 = (1 << 88) + 0x13b;
    let mut hash = OFFSET_BASIS;
    for byte in name.bytes() {
        hash = (hash ^ u128::from(byte)).wrapping_mul(PRIME);
    }
    hash
}

impl Stream {
    /// Starts a source's stream for the batch whose runs start at `first_run`, counted from 0.
    pub fn new(seed: u64, source: &Source, first_run: u64) -> Self {
        Self::with_key(StreamKey {
            seed,
            first_run,
            source: stable_hash(&source.name),
        })
    }

    fn with_key(key: StreamKey) -> Self {
        let spare = |lane| {
            let mut generator = ChaCha8Rng::from_seed(key.seed_of(lane));
            generator.set_stream(1);
            generator
        };
        Self {
            key,
            main: Box::new(ChaCha::new(|lane| key.seed_of(lane))),
            taken: 0,
            spare: Box::new(std::array::from_fn(spare)),
        }
    }

    pub fn position(&self) -> StreamPosition {
        let refills = self.taken.div_ceil(REFILL);
        StreamPosition {
            key: self.key,
            refills,
            used_words: (self.taken + REFILL - refills * REFILL) as usize,
            spare_words: std::array::from_fn(|run| self.spare[run].get_word_pos() as u64),
        }
    }

    /// Makes the stream that goes on from a position.
    pub fn at(position: &StreamPosition) -> Self {
        let mut stream = Self::with_key(position.key);
        stream.taken = position.refills * REFILL + position.used_words as u64 - REFILL;
        stream.generate(Level::new());
        for (generator, words) in stream.spare.iter_mut().zip(position.spare_words) {
            generator.set_word_pos(words.into());
        }
        stream
    }

    /// Fills the source's rows with the stream's next numbers.
    pub fn draw(&mut self, source: &Source, memory: &mut [Lane]) {
        let rows = &mut memory[source.rows.clone()];
        let Distribution::Noise(noise) = source.distribution else {
            self.fill_uniform(rows);
            return;
        };
        match noise {
            NoiseDistribution::Gaussian => self.fill_normal(Level::new(), rows),
            NoiseDistribution::Uniform => {
                self.fill_uniform(rows);
                for value in rows.iter_mut().flat_map(|row| &mut row.0) {
                    *value = (*value - 0.5) * 12f64.sqrt();
                }
            }
            NoiseDistribution::StudentT { dof } => {
                let chi_squared = ChiSquared::new(dof).expect("the degrees of freedom are above 2");
                self.fill_normal(Level::new(), rows);
                self.scale(rows, source.parts, |generator| {
                    ((dof - 2.0) / generator.sample(chi_squared)).sqrt()
                });
            }
            NoiseDistribution::Outliers { probability, scale } => {
                self.fill_normal(Level::new(), rows);
                self.scale(rows, source.parts, |generator| {
                    let is_outlier = generator.random_bool(probability);
                    if is_outlier { scale } else { 1.0 }
                });
            }
        }
    }

    /// Multiplies each entry by a random factor. The two parts of a complex entry share theirs, so
    /// that it stays circular.
    fn scale(&mut self, rows: &mut [Lane], parts: usize, factor: impl Fn(&mut ChaCha8Rng) -> f64) {
        for entry in rows.chunks_mut(parts) {
            for (run, generator) in self.spare.iter_mut().enumerate() {
                let factor = factor(generator);
                for part in entry.iter_mut() {
                    part.0[run] *= factor;
                }
            }
        }
    }

    /// Computes the block that holds the next word.
    #[inline(never)]
    fn generate(&mut self, level: Level) {
        dispatch!(level, simd => self.main.generate(simd, self.taken / BLOCK as u64));
    }

    /// Uses up one word of every run, and returns its place in the block.
    #[inline(always)]
    fn take_word(&mut self, level: Level) -> usize {
        let place = (self.taken % BLOCK as u64) as usize;
        if place == 0 {
            self.generate(level);
        }
        self.taken += 1;
        place
    }

    fn fill_uniform(&mut self, rows: &mut [Lane]) {
        for row in rows {
            let place = self.take_word(Level::new());
            let Words(words) = &self.main.block[place];
            for (value, &word) in row.0.iter_mut().zip(words) {
                *value = (f64::from(word) + 0.5) / 2f64.powi(32);
            }
        }
    }

    fn fill_normal(&mut self, level: Level, rows: &mut [Lane]) {
        let ziggurat = &*ZIGGURAT;
        dispatch!(level, simd => for row in rows {
            let place = self.take_word(level);
            ziggurat.sample_row(simd, &self.main.block[place], &mut self.spare, row);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: StreamKey = StreamKey {
        seed: 7,
        first_run: 64,
        source: 1 << 100 | 5,
    };

    /// Lists the best instruction set, and the lesser ones that this processor has.
    fn levels() -> Vec<Level> {
        let mut levels = vec![Level::new(), Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(Level::new().as_avx2().map(Level::Avx2));
        levels.dedup_by_key(|level| std::mem::discriminant(level));
        levels
    }

    #[test]
    fn each_run_draws_what_rand_chacha_gives_it_alone() {
        for level in levels() {
            let mut rows = vec![Lane::ZERO; 3000];
            let mut stream = Stream::with_key(KEY);
            for rows in rows.chunks_mut(7) {
                stream.fill_normal(level, rows);
            }
            for run in 0..LANES {
                let mut main = ChaCha8Rng::from_seed(KEY.seed_of(run));
                let mut spare = main.clone();
                spare.set_stream(1);
                for row in &rows {
                    assert_eq!(row.0[run], ZIGGURAT.sample(main.random(), &mut spare));
                }
            }
        }
    }

    #[test]
    fn a_stream_goes_on_from_any_position() {
        let mut stream = Stream::with_key(KEY);
        for taken in 0..200 {
            let position = stream.position();
            match taken {
                0 => assert_eq!((position.refills, position.used_words), (0, 64)),
                64 => assert_eq!((position.refills, position.used_words), (1, 64)),
                65 => assert_eq!((position.refills, position.used_words), (2, 1)),
                _ => {}
            }
            let (mut expected, mut found) = ([Lane::ZERO], [Lane::ZERO]);
            stream.fill_normal(Level::new(), &mut expected);
            Stream::at(&position).fill_normal(Level::new(), &mut found);
            assert_eq!(found[0].0, expected[0].0);
        }
    }
}
