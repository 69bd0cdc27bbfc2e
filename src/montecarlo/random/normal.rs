//! Standard normal numbers in bulk, by Marsaglia and Tsang's ziggurat.
//!
//! One 32-bit word gives a layer (10 bits) and a position in it (22 bits), which halves the
//! generator's work. The tail beyond the last layer is drawn exactly, with 53 bits.

use std::sync::LazyLock;

use fearless_simd::{Simd, f64x2, f64x8, prelude::*};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::chacha::Words;
use crate::formula::{LANES, Lane};

const LAYERS: usize = 1024;
/// Positions are the odd numbers of less than this size.
const REACH: f64 = (1 << 22) as f64;
/// A position of this size in the layer above is surely inside a layer, whatever the round-off.
const SAFE_REACH: f64 = REACH - 16.0;

/// The ziggurat holds the tables that turn a random word into a normal number. Its layers are
/// rectangles of equal area that cover the density.
pub struct Ziggurat {
    /// These turn a position in each layer into a number. A 0 follows the top layer's.
    scales: [f64; LAYERS + 1],
    /// Positions up to these sizes lie under the density at every height of their layers.
    inside: [i32; LAYERS],
    /// This is the density at each layer's right edge, and then at 0.
    heights: [f64; LAYERS + 1],
    tail_start: f64,
}

pub static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(Ziggurat::new);

#[inline(always)]
fn layer(word: u32) -> usize {
    word as usize % LAYERS
}

#[inline(always)]
fn position(word: u32) -> i32 {
    (word as i32 >> 9) | 1
}

fn density(x: f64) -> f64 {
    (-0.5 * x * x).exp()
}

/// Finds the area of the tail from `start` over its height, by Laplace's continued fraction.
fn mills_ratio(start: f64) -> f64 {
    const TERMS: u32 = 60;
    let mut denominator = start;
    for term in (1..TERMS).rev() {
        denominator = start + f64::from(term) / denominator;
    }
    1.0 / denominator
}

/// Stacks layers of equal area on the tail from `start`. There are no edges if they overshoot the
/// peak.
fn edges_from(start: f64) -> Option<Vec<f64>> {
    let base_width = start + mills_ratio(start);
    let area = density(start) * base_width;
    let mut edges = vec![base_width, start];
    for layer in 1..LAYERS {
        let height = density(edges[layer]) + area / edges[layer];
        if height > 1.0 {
            return None;
        }
        edges.push((-2.0 * height.ln()).sqrt());
    }
    edges[LAYERS] = 0.0;
    Some(edges)
}

/// Draws from the exponential distribution of mean 1.
fn exponential(generator: &mut ChaCha8Rng) -> f64 {
    -(1.0 - generator.random::<f64>()).ln()
}

impl Ziggurat {
    /// Finds by bisection the start of the tail at which the layers just reach the peak.
    fn new() -> Self {
        let mut low = 3.0;
        let mut high = 5.0;
        for _ in 1..f64::MANTISSA_DIGITS {
            let middle = 0.5 * (low + high);
            if edges_from(middle).is_some() {
                high = middle;
            } else {
                low = middle;
            }
        }
        let edges = edges_from(high).expect("the upper bound always fits");
        Self {
            scales: std::array::from_fn(|i| edges[i] / REACH),
            inside: std::array::from_fn(|i| (edges[i + 1] / edges[i] * REACH) as i32),
            heights: std::array::from_fn(|i| density(edges[i])),
            tail_start: edges[1],
        }
    }

    /// Does what [`Self::sample`] does for the word of each run, with that run's generator.
    #[inline(always)]
    pub fn sample_row<S: Simd>(
        &self,
        simd: S,
        words: &Words,
        generators: &mut [ChaCha8Rng; LANES],
        row: &mut Lane,
    ) {
        let mut doubtful_runs = 0;
        for first in (0..LANES).step_by(8) {
            let words = &words.0[first..first + 8];
            // One load gets a layer's scale and the next one, which is quicker than a gather.
            let mut pairs = [f64x2::splat(simd, 0.0); 8];
            let mut positions = [0.0; 8];
            for i in 0..8 {
                pairs[i] = f64x2::from_slice(simd, &self.scales[layer(words[i])..][..2]);
                positions[i] = f64::from(position(words[i]));
            }
            let low = (pairs[0].combine(pairs[1])).combine(pairs[2].combine(pairs[3]));
            let high = (pairs[4].combine(pairs[5])).combine(pairs[6].combine(pairs[7]));
            let (scales, scales_above) = low.deinterleave(high);
            let x = f64x8::load_array(simd, positions) * scales;
            x.store_slice(&mut row.0[first..first + 8]);
            doubtful_runs |= x.abs().simd_ge(scales_above * SAFE_REACH).to_bitmask() << first;
        }
        while doubtful_runs != 0 {
            let run = doubtful_runs.trailing_zeros() as usize;
            row.0[run] = self.sample(words.0[run], &mut generators[run]);
            doubtful_runs &= doubtful_runs - 1;
        }
    }

    /// Returns the number that `word` stands for. About one word in 250 needs more from the
    /// generator.
    #[inline(never)]
    pub fn sample(&self, word: u32, generator: &mut ChaCha8Rng) -> f64 {
        let (layer, position) = (layer(word), position(word));
        let x = f64::from(position) * self.scales[layer];
        if (-self.inside[layer]..self.inside[layer]).contains(&position) {
            return x;
        }
        if layer > 0 {
            let (bottom, top) = (self.heights[layer], self.heights[layer + 1]);
            if bottom + generator.random::<f64>() * (top - bottom) < density(x) {
                return x;
            }
            return self.sample(generator.random(), generator);
        }
        let tail_start = self.tail_start;
        if x.abs() < tail_start {
            return x;
        }
        loop {
            let excess = exponential(generator);
            let test = exponential(generator);
            if 2.0 * test * tail_start * tail_start > excess * excess {
                return (tail_start + excess / tail_start).copysign(x);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    /// Bins of 0.05 go up to 4.5, past the start of the tail at 4.04, and one more lies beyond.
    const BINS_A_SIDE: i32 = 91;

    fn probability_below(edge: i32) -> f64 {
        if edge.abs() == BINS_A_SIDE {
            f64::from(edge > 0)
        } else {
            0.5 * libm::erfc(-f64::from(edge) / 20.0 / 2f64.sqrt())
        }
    }

    #[test]
    fn counts_follow_the_normal_distribution_into_the_tails() {
        const DRAWS: usize = 100_000_000;
        let mut generator = ChaCha8Rng::seed_from_u64(7);
        let mut counts = [0.0; 2 * BINS_A_SIDE as usize];
        let mut second = 0.0;
        let mut fourth = 0.0;
        let mut lagged = 0.0;
        let mut far = 0.0;
        let mut previous = 0.0;
        for _ in 0..DRAWS {
            let x = ZIGGURAT.sample(generator.random(), &mut generator);
            let bin = (x * 20.0 + f64::from(BINS_A_SIDE)) as usize;
            counts[bin.min(counts.len() - 1)] += 1.0;
            second += x * x;
            fourth += x.powi(4);
            lagged += x * previous;
            far += f64::from(x.abs() > 5.0);
            previous = x;
        }
        let n = DRAWS as f64;
        let mut chi_squared = 0.0;
        for (edge, count) in (-BINS_A_SIDE..BINS_A_SIDE).zip(counts) {
            let expected = n * (probability_below(edge + 1) - probability_below(edge));
            chi_squared += (count - expected).powi(2) / expected;
        }
        assert!(
            (chi_squared - 181.0).abs() < 4.0 * 362f64.sqrt(),
            "chi squared is {chi_squared}"
        );
        assert!((second / n - 1.0).abs() < 4.0 * (2.0 / n).sqrt());
        assert!((fourth / n - 3.0).abs() < 4.0 * (96.0 / n).sqrt());
        assert!((lagged / n).abs() < 4.0 / n.sqrt());
        let expected_far = n * libm::erfc(5.0 / 2f64.sqrt());
        assert!(
            (far - expected_far).abs() < 4.0 * expected_far.sqrt(),
            "{far} draws beyond 5"
        );
    }
}
