//! The division of a run or a sweep into parts that can be done apart.

use std::fmt;
use std::ops::Range;

use crate::limits;

/// A shard is one of `count` parts of a run or a sweep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    /// Shards count from 1.
    pub number: u64,
    pub count: u64,
}

impl Shard {
    /// Reads the two numbers of a shard, if there is such a shard.
    pub fn parse(number: &str, count: &str) -> Option<Self> {
        let number = number.parse().ok()?;
        let count = count.parse().ok()?;
        let exists = (1..=count).contains(&number) && count <= limits::SHARDS;
        exists.then_some(Self { number, count })
    }

    /// Finds which of so many shards has a sweep's point. They take turns, since neighbouring
    /// points cost alike.
    pub fn of_point(point: usize, count: u64) -> Self {
        Self {
            number: point as u64 % count + 1,
            count,
        }
    }

    /// Lists its own of all a sweep's points.
    pub fn points(self, all: usize) -> impl Iterator<Item = usize> {
        (0..all).filter(move |&point| Self::of_point(point, self.count) == self)
    }

    /// Finds its share of all a run's batches.
    pub(super) fn batches(self, all: u64) -> Range<u64> {
        all * (self.number - 1) / self.count..all * self.number / self.count
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.number, self.count)
    }
}
