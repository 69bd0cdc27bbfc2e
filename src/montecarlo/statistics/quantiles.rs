//! Quantiles of the error over the runs, in bounded memory.
//!
//! A histogram has the finest resolution at which the errors occupy no more than a fixed number of
//! bins. That depends on the errors alone and not on their order, so threads and shards cannot
//! change it.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use crate::formula::LANES;

/// These are the keys that one batch gives to one histogram.
pub type BatchKeys = [u32; LANES];

/// A run that does not count has this key.
pub const ABSENT: u32 = u32::MAX;
/// All histograms together get this many bins, within the bounds for one.
const ALL_BINS: usize = 1 << 23;
const LEAST_BINS: usize = 32;
const MOST_BINS: usize = 256;
/// Keys within so many bins around the median are counted in place, and the others are sorted.
const DENSE_BINS: usize = 1 << 10;
/// So few keys are quicker to sort than to count in place.
const FEW_KEYS: usize = DENSE_BINS / 8;
/// From this shift on a bin spans half an octave of the squared error or more, over which the
/// errors are far from evenly spread.
const COARSE_SHIFT: u32 = 19;

/// Returns the leading bits of a squared error, which rise with it.
#[inline(always)]
pub fn key(squared_error: f64) -> u32 {
    (squared_error.to_bits() >> 32) as u32
}

/// Finds how many bins each of so many histograms may have.
pub fn bins_for(histograms: usize) -> usize {
    (ALL_BINS / histograms.max(1)).clamp(LEAST_BINS, MOST_BINS)
}

/// A histogram counts the keys of one step, filter and group.
#[derive(Clone, Default, PartialEq)]
pub struct Histogram {
    /// A bin ignores so many low bits of a key.
    pub shift: u32,
    /// Only the occupied bins are here, in rising order.
    pub bins: Vec<Bin>,
}

/// A bin counts the keys that start with the same bits.
#[derive(Clone, Copy, PartialEq)]
pub struct Bin {
    pub prefix: u32,
    pub count: u32,
}

impl Histogram {
    /// Counts more keys, and may reorder them.
    pub fn add(&mut self, keys: &mut [u32], most_bins: usize) {
        let is_crowded = self.shift > 0 || self.bins.len() + keys.len() > most_bins;
        if is_crowded && self.try_counting_all(keys, most_bins) {
            return;
        }
        // A first few settle the resolution, which spares sorting the rest.
        let settling = if self.bins.len() < most_bins / 2 {
            keys.len().min(most_bins + most_bins / 2)
        } else {
            0
        };
        let (first, rest) = keys.split_at_mut(settling);
        self.add_by_sorting(first, most_bins);
        if self.bins.is_empty() || rest.len() <= FEW_KEYS {
            self.add_by_sorting(rest, most_bins);
        } else {
            let mut outlying = self.count_near_median(rest);
            self.add_by_sorting(&mut outlying, most_bins);
        }
    }

    /// Counts all the keys in place, at the finest resolution that has room for them. Returns false,
    /// and does nothing, if that may be coarser than the histogram must be.
    fn try_counting_all(&mut self, keys: &[u32], most_bins: usize) -> bool {
        let Range {
            start: mut least,
            end,
        } = dispatch!(Level::new(), _simd => range_of(keys));
        if end == 0 {
            return true;
        }
        // The key of a NaN may share a bin with the absent ones.
        if end > key(f64::INFINITY) {
            return false;
        }
        let mut most = end - 1;
        if let (Some(first), Some(last)) = (self.bins.first(), self.bins.last()) {
            least = least.min(first.prefix << self.shift);
            most = most.max(last.prefix << self.shift);
        }
        let mut shift = self.shift;
        while (most >> shift) - (least >> shift) >= DENSE_BINS as u32 {
            shift += 1;
        }

        let low = least >> shift;
        let span = (most >> shift) - low + 1;
        let mut counts = [0; 2 * DENSE_BINS];
        dispatch!(Level::new(), _simd => count_keys(keys, shift, low, &mut counts));
        for bin in &self.bins {
            counts[((bin.prefix >> (shift - self.shift)) - low) as usize] += bin.count;
        }
        let bins = occupied_bins(low, &counts[..span as usize]);
        if shift > self.shift && bins.len() <= most_bins {
            return false;
        }
        *self = Self { shift, bins };
        self.fit(most_bins);
        true
    }

    fn add_by_sorting(&mut self, keys: &mut [u32], most_bins: usize) {
        let shift = self.shift;
        keys.sort_unstable();
        let present = &keys[..keys.partition_point(|&key| key != ABSENT)];
        let bins = present
            .chunk_by(|a, b| a >> shift == b >> shift)
            .map(|alike| Bin {
                prefix: alike[0] >> shift,
                count: alike.len() as u32,
            });
        let more = Self {
            shift,
            bins: bins.collect(),
        };
        self.merge(more, most_bins);
    }

    /// Counts the keys that fall in the bins around the middle one, and returns the others.
    fn count_near_median(&mut self, keys: &[u32]) -> Vec<u32> {
        let shift = self.shift;
        let middle = self.bins[self.bins.len() / 2].prefix;
        let low = middle.saturating_sub(DENSE_BINS as u32 / 2);
        let mut counts = [0; DENSE_BINS];
        let mut outlying = Vec::new();
        for &key in keys {
            let offset = (key >> shift).wrapping_sub(low) as usize;
            if offset < DENSE_BINS && key != ABSENT {
                counts[offset] += 1;
            } else {
                outlying.push(key);
            }
        }

        let high = low + DENSE_BINS as u32;
        let start = self.bins.partition_point(|bin| bin.prefix < low);
        let end = self.bins.partition_point(|bin| bin.prefix < high);
        for bin in &self.bins[start..end] {
            counts[(bin.prefix - low) as usize] += bin.count;
        }
        self.bins.splice(start..end, occupied_bins(low, &counts));
        outlying
    }

    /// Ignores `shift` bits from now on, and joins the neighbours that then have the same prefix.
    fn coarsen(&mut self, shift: u32) {
        for bin in &mut self.bins {
            bin.prefix >>= shift - self.shift;
        }
        self.bins.dedup_by(|later, earlier| {
            let is_same = later.prefix == earlier.prefix;
            if is_same {
                earlier.count += later.count;
            }
            is_same
        });
        self.shift = shift;
    }

    /// Adds the counts of another histogram.
    pub fn merge(&mut self, mut other: Self, most_bins: usize) {
        let shift = self.shift.max(other.shift);
        if self.bins.is_empty() && other.shift == shift {
            *self = other;
        } else if !other.bins.is_empty() {
            self.coarsen(shift);
            other.coarsen(shift);
            self.bins.append(&mut other.bins);
            self.bins.sort_by_key(|bin| bin.prefix);
            self.coarsen(shift);
        }
        self.fit(most_bins);
    }

    /// Takes the finest resolution that leaves no more than so many bins.
    fn fit(&mut self, most_bins: usize) {
        if self.bins.len() > most_bins {
            self.coarsen(self.shift + self.excess_bits(most_bins));
        }
        self.bins.shrink_to_fit();
    }

    /// Counts the further bits that must be ignored to leave no more than so many bins.
    fn excess_bits(&self, most_bins: usize) -> u32 {
        // Neighbours stay apart for as long as the highest bit in which they differ is kept.
        let mut pairs_by_bit = [0; u32::BITS as usize];
        for pair in self.bins.windows(2) {
            pairs_by_bit[(pair[0].prefix ^ pair[1].prefix).ilog2() as usize] += 1;
        }
        let mut bins = self.bins.len();
        let mut bits = 0;
        while bins > most_bins {
            bins -= pairs_by_bit[bits];
            bits += 1;
        }
        bits as u32
    }

    /// Finds a quantile of the error's norm, between the two nearest runs.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let runs: u64 = self.bins.iter().map(|bin| u64::from(bin.count)).sum();
        if runs == 0 {
            return None;
        }
        let rank = share * (runs - 1) as f64;
        let below = self.norm_at(rank.floor() as u64, runs)?;
        let above = self.norm_at(rank.ceil() as u64, runs)?;
        Some(below + (above - below) * rank.fract()).filter(|value| value.is_finite())
    }

    /// Finds the error's norm in the run of that rank, from 0, among so many.
    fn norm_at(&self, rank: u64, runs: u64) -> Option<f64> {
        let mut earlier = 0;
        for (position, bin) in self.bins.iter().enumerate() {
            if rank < earlier + u64::from(bin.count) {
                let on_curve = self.norm_on_curve(position, rank, runs);
                return Some(on_curve.unwrap_or_else(|| self.norm_within(bin, rank - earlier)));
            }
            earlier += u64::from(bin.count);
        }
        None
    }

    /// Returns the least squared error of the bin with that prefix.
    fn edge(&self, prefix: u32) -> f64 {
        f64::from_bits(u64::from(prefix) << self.shift << 32)
    }

    /// The squared errors of one bin count as evenly spread over it.
    fn norm_within(&self, bin: &Bin, rank: u64) -> f64 {
        if bin.prefix == 0 {
            return 0.0;
        }
        let low = self.edge(bin.prefix);
        let high = self.edge(bin.prefix + 1);
        (low + (high - low) * (rank as f64 + 0.5) / f64::from(bin.count)).sqrt()
    }

    /// Interpolates in the coarse bin at that position, if it has neighbours to show the curve.
    ///
    /// The share of runs under each edge is exact. In Weibull's plot of those shares a norm's
    /// distribution is nearly straight, and a parabola through three edges follows it closely.
    fn norm_on_curve(&self, position: usize, rank: u64, runs: u64) -> Option<f64> {
        if self.shift < COARSE_SHIFT || self.bins.len() < 4 {
            return None;
        }
        // All runs are under the last edge, which therefore lies at infinity in the plot.
        let first = position.saturating_sub(1).min(self.bins.len() - 4);
        let nearest = &self.bins[first..=position.max(first + 2)];
        let are_neighbours = |pair: &[Bin]| pair[0].prefix + 1 == pair[1].prefix;
        if position == 0 || !nearest.windows(2).all(are_neighbours) {
            return None;
        }

        let height = |runs_under: f64| (-(1.0 - runs_under / runs as f64).ln()).ln();
        let mut runs_under: f64 = self.bins[..first]
            .iter()
            .map(|bin| f64::from(bin.count))
            .sum();
        let mut heights = [0.0; 3];
        for (of_edge, bin) in heights.iter_mut().zip(nearest) {
            runs_under += f64::from(bin.count);
            *of_edge = height(runs_under);
        }
        let wanted = height(rank as f64 + 0.5);
        let mut logarithm = 0.0;
        for i in 0..3 {
            // This is one term of Lagrange's formula.
            let mut term = self.edge(nearest[i].prefix + 1).ln();
            for j in (0..3).filter(|&j| j != i) {
                term *= (wanted - heights[j]) / (heights[i] - heights[j]);
            }
            logarithm += term;
        }
        let prefix = self.bins[position].prefix;
        let squared_error = logarithm.exp();
        let is_in_bin = (self.edge(prefix)..self.edge(prefix + 1)).contains(&squared_error);
        is_in_bin.then(|| squared_error.sqrt())
    }
}

/// Finds the range of the keys that are not absent. It ends at 0 if there are none.
#[inline(always)]
fn range_of(keys: &[u32]) -> Range<u32> {
    let (mut least, mut end) = (ABSENT, 0);
    for &key in keys {
        least = least.min(key);
        end = end.max(key.wrapping_add(1));
    }
    least..end
}

/// Counts keys in the bins from the prefix `low` on. The absent ones go past the last bin.
#[inline(always)]
fn count_keys(keys: &[u32], shift: u32, low: u32, counts: &mut [u32; 2 * DENSE_BINS]) {
    // The bins of many keys are found first, since that vectorises.
    let mut bins = [0; 8 * LANES];
    for keys in keys.chunks(bins.len()) {
        for (bin, &key) in bins.iter_mut().zip(keys) {
            *bin = ((key >> shift) - low).min(DENSE_BINS as u32);
        }
        for &bin in &bins[..keys.len()] {
            counts[bin as usize % (2 * DENSE_BINS)] += 1;
        }
    }
}

/// Lists the bins that have a count, of those from the prefix `low` on.
fn occupied_bins(low: u32, counts: &[u32]) -> Vec<Bin> {
    let empty = Bin {
        prefix: 0,
        count: 0,
    };
    let mut bins = vec![empty; counts.iter().filter(|&&count| count > 0).count() + 1];
    let mut length = 0;
    for (prefix, &count) in (low..).zip(counts) {
        // An empty bin is written over by the next. A branch here would often be mispredicted.
        bins[length] = Bin { prefix, count };
        length += usize::from(count > 0);
    }
    bins.truncate(length);
    bins
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    /// Counts the errors in parts of that length, and merges the parts from the last to the first.
    fn histogram_in_parts(errors: &[f64], length: usize) -> Histogram {
        let mut all = Histogram::default();
        for errors in errors.chunks(length).rev() {
            let mut keys: Vec<u32> = errors.iter().map(|error| key(error * error)).collect();
            keys.push(ABSENT);
            let mut part = Histogram::default();
            part.add(&mut keys, 256);
            all.merge(part, 256);
        }
        all
    }

    #[test]
    fn the_fewest_bins_give_the_quantiles_of_a_normal_error_at_any_scale() {
        let normal = Normal::standard();
        for runs in [301, 20_001] {
            let error_at =
                |rank: u32| normal.inverse_cdf(0.5 + (f64::from(rank) + 0.5) / f64::from(2 * runs));
            for tenth in 0..20 {
                let scale = 2.0_f64.powf(f64::from(tenth) / 10.0);
                let key_at = |rank| key((scale * error_at(rank)).powi(2));
                let mut histogram = Histogram::default();
                histogram.add(&mut (0..runs).map(key_at).collect::<Vec<_>>(), LEAST_BINS);
                for (share, expected) in [(0.5, 0.6745), (0.95, 1.96)] {
                    let found = histogram.quantile(share).unwrap() / scale;
                    assert!(
                        (found / expected - 1.0).abs() < 0.015,
                        "{runs}, {scale}: {found}"
                    );
                }
            }
        }
    }

    #[test]
    fn quantiles_match_the_sorted_errors_in_any_order() {
        // Errors spread widely, crowd around a bias, or crowd with some runs that diverge.
        let shapes: [fn(f64) -> f64; 3] = [
            |u| -u.ln(),
            |u| 500.0 + u,
            |u| if u < 0.004 { 1e60 / u } else { 500.0 + u },
        ];
        for shape in shapes {
            let mut errors: Vec<f64> = (1..=20_001)
                .map(|i| shape((f64::from(i) * 0.618_033_988_75).fract()))
                .collect();
            let whole = histogram_in_parts(&errors, 20_001);
            assert!(whole == histogram_in_parts(&errors, 777) && whole.bins.len() <= 256);
            assert!(whole == histogram_in_parts(&errors, FEW_KEYS - 1));
            errors.sort_by(f64::total_cmp);
            let width = errors[19_000] - errors[10_000];
            for (share, rank) in [(0.5, 10_000), (0.95, 19_000)] {
                let found = whole.quantile(share).unwrap();
                assert!((found - errors[rank]).abs() < 0.01 * width, "at {share}");
            }
        }
    }
}
