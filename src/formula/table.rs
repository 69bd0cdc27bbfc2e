//! A list of numbers that one operation of the graph reads, however long the list is.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// A table is a step function of one key. Tables with the same numbers are equal.
#[derive(Clone, Debug)]
pub struct Table(Arc<Contents>);

/// All copies of a table share these.
#[derive(Debug)]
struct Contents {
    reading: Reading,
    numbers: Vec<f64>,
    hash: u64,
}

/// A reading says what a table makes of its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reading {
    Entry,
    Count,
}

impl Table {
    /// Makes the table that gives the entry of an index from 1, and NaN for any other key.
    pub(super) fn of_entries(entries: Vec<f64>) -> Self {
        Self::new(Reading::Entry, entries)
    }

    /// Makes the table that counts how many of the sorted `thresholds` its key has reached.
    pub(super) fn of_thresholds(thresholds: Vec<f64>) -> Self {
        Self::new(Reading::Count, thresholds)
    }

    fn new(reading: Reading, numbers: Vec<f64>) -> Self {
        let mut hasher = DefaultHasher::new();
        for number in &numbers {
            hasher.write_u64(number.to_bits());
        }
        Self(Arc::new(Contents {
            reading,
            numbers,
            hash: hasher.finish(),
        }))
    }

    pub(super) fn is_of_thresholds(&self) -> bool {
        self.0.reading == Reading::Count
    }

    pub(super) fn at(&self, key: f64) -> f64 {
        let numbers = &self.0.numbers;
        match self.0.reading {
            Reading::Entry => position(key, numbers.len()).map_or(f64::NAN, |at| numbers[at]),
            Reading::Count if key.is_nan() => f64::NAN,
            Reading::Count => numbers.partition_point(|&number| number <= key) as f64,
        }
    }
}

/// Counts from 0 an index that counts from 1, if it names one of `length` entries.
pub(super) fn position(index: f64, length: usize) -> Option<usize> {
    let whole = index as usize;
    (whole as f64 == index && (1..=length).contains(&whole)).then(|| whole - 1)
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (&self.0, &other.0);
        let bits = |number: &f64| number.to_bits();
        Arc::ptr_eq(a, b)
            || (a.reading == b.reading && a.numbers.iter().map(bits).eq(b.numbers.iter().map(bits)))
    }
}

impl Eq for Table {}

impl Hash for Table {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0.hash);
    }
}
