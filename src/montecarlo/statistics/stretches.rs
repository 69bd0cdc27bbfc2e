//! Sets of steps, kept as stretches of consecutive ones.

use std::ops::RangeInclusive;

/// The stretches rise, and none touches the next.
#[derive(Clone, Debug, Default)]
pub struct Stretches(pub Vec<RangeInclusive<usize>>);

impl Stretches {
    /// Adds steps that follow all those that it has.
    pub fn push(&mut self, steps: RangeInclusive<usize>) {
        match self.0.last_mut() {
            Some(last) if last.end() + 1 == *steps.start() => *last = *last.start()..=*steps.end(),
            _ => self.0.push(steps),
        }
    }

    pub fn contains(&self, step: usize) -> bool {
        let ended = self.0.partition_point(|stretch| *stretch.end() < step);
        let next = self.0.get(ended);
        next.is_some_and(|stretch| stretch.contains(&step))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn last_step(&self) -> Option<usize> {
        self.0.last().map(|stretch| *stretch.end())
    }
}
