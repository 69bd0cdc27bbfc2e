//! The search within the bounds: a scan along each parameter, and then Nelder and Mead's simplex.
//!
//! The scans get it off the plateaus of a poor start, where a simplex would shrink and stay.

use std::collections::HashMap;
use std::sync::Mutex;

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::neldermead::NelderMead;
use argmin_math::{ArgminAdd, ArgminMul, ArgminSub};
use nalgebra::DVector;
use rayon::prelude::*;

use super::range::Range;
use super::{Method, Trial};
use crate::study::stages::locked;

const SCANNED_PLACES: usize = 13;
const SCANNED_DIGITS: i32 = 3;
const MOST_ROUNDS: i32 = 6;
const MOST_STEPS_A_PARAMETER: u64 = 150;
/// The first simplex has edges of this share of the ranges, and each later one is smaller by the second.
const FIRST_EDGE: f64 = 0.06;
const SHRINKING: f64 = 0.3;
/// Values without a score cost this much. It is finite, so that the simplex can judge its spread.
const INFEASIBLE_COST: f64 = 1e30;
/// Any trial that is consistent enough costs less than this, and any other more.
const INCONSISTENT_COST: f64 = 1e12;
/// A parameter at a bound is tried so far within its range. It lies on a ridge of the likelihood if
/// that costs more than the second number, of which the others make up all but the third share.
const WAYS_IN: [f64; 2] = [0.5, 0.15];
const LEAST_RISE: f64 = 1e-6;
const LEFT_ON_A_RIDGE: f64 = 1e-3;

/// A search ends at a change of cost under the `tolerance`, with values of so many digits.
#[derive(Clone, Copy)]
struct Precision {
    digits: i32,
    tolerance: f64,
}

impl Precision {
    fn of(method: Method) -> Self {
        let (digits, tolerance) = match method {
            Method::Exact => (7, 1e-13),
            Method::Likelihood => (7, 1e-11),
            Method::RecordedError => (4, 1e-7),
            Method::Simulated => (3, 1e-5),
        };
        Self { digits, tolerance }
    }
}

/// This scores some values, or says why they have no score.
type Attempt<'a> = &'a (dyn Fn(&[f64]) -> Result<Trial, String> + Sync);

/// A search remembers each trial, by the bits of its values.
pub struct Search<'a> {
    ranges: &'a [Range],
    attempt: Attempt<'a>,
    tried: Mutex<HashMap<Vec<u64>, Option<Trial>>>,
    /// The search starts from these values, and all trials must have the freedom of theirs.
    start: Vec<f64>,
    first: Trial,
    precision: Precision,
    /// For now, claims must be within this share of the errors.
    consistent: Option<f64>,
}

impl<'a> Search<'a> {
    /// Starts at the nearest values within the bounds, or at others if those have no score.
    pub fn starting_near(
        wanted: &[f64],
        ranges: &'a [Range],
        attempt: Attempt<'a>,
    ) -> Result<Self, String> {
        let pairs = ranges.iter().zip(wanted);
        let nearest =
            Vec::from_iter(pairs.map(|(range, value)| value.clamp(range.low, range.high)));
        let all_at = |place| {
            Vec::from_iter(
                ranges
                    .iter()
                    .map(|range| range.rounded_at(place, SCANNED_DIGITS)),
            )
        };
        let mut starts = vec![nearest.clone()];
        starts.extend([0.5, 0.25, 0.75, 0.0, 1.0].map(all_at));
        starts.extend((0..ranges.len()).flat_map(|index| scanned(&nearest, ranges, index)));
        let mut first_cause = None;
        for start in starts {
            match attempt(&start) {
                Ok(first) => {
                    return Ok(Self {
                        ranges,
                        attempt,
                        tried: Mutex::default(),
                        start,
                        first,
                        precision: Precision::of(first.method),
                        consistent: None,
                    });
                }
                Err(cause) => first_cause = first_cause.or(Some(cause)),
            }
        }
        Err(first_cause.expect("some start has been tried"))
    }

    /// Returns the best values that it finds. Those that are `consistent` enough may be few, and so
    /// are sought from the best of all.
    pub fn finish(&mut self, consistent: Option<f64>) -> Vec<f64> {
        let mut best = self.improved(self.start.clone());
        if !self
            .trial(&best)
            .is_some_and(|trial| trial.is_within(consistent))
        {
            self.consistent = consistent;
            best = self.improved(self.by_simplex(best, FIRST_EDGE, None));
        }
        for (index, range) in self.ranges.iter().enumerate() {
            // A simplex only creeps towards a bound on which the cost levels out.
            for bound in [range.low, range.high] {
                let moved = with_value(&best, index, bound);
                if best[index] != self.start[index]
                    && self.cost_of(&moved) <= self.cost_of(&best) + self.precision.tolerance
                {
                    best = moved;
                }
            }
            if self.first.method == Method::Likelihood && !range.is_whole {
                best = self.along_ridge(&best, index).unwrap_or(best);
            }
        }
        best
    }

    fn improved(&self, mut best: Vec<f64>) -> Vec<f64> {
        for round in 0..MOST_ROUNDS {
            let before = self.cost_of(&best);
            for (index, range) in self.ranges.iter().enumerate() {
                best = self.best_of(best.clone(), scanned(&best, self.ranges, index));
                if range.is_whole {
                    best = self.descended(best, index);
                }
            }
            best = self.by_simplex(best, FIRST_EDGE * SHRINKING.powi(round), None);
            if before - self.cost_of(&best) <= self.precision.tolerance {
                break;
            }
        }
        best
    }

    /// Takes a parameter off its bound if the others make up for that, which the bound would hide.
    fn along_ridge(&self, best: &[f64], index: usize) -> Option<Vec<f64>> {
        let range = &self.ranges[index];
        let place = range.place_of(best[index]);
        if place != 0.0 && place != 1.0 {
            return None;
        }
        let rise = |values: &[f64]| self.cost_of(values) - self.cost_of(best);
        WAYS_IN.into_iter().find_map(|way| {
            let alone = with_value(
                best,
                index,
                range.rounded_at((place - way).abs(), SCANNED_DIGITS),
            );
            let together = self.by_simplex(alone.clone(), FIRST_EDGE, Some(index));
            let is_made_up = rise(&together) < (LEFT_ON_A_RIDGE * rise(&alone)).min(LEAST_RISE);
            (rise(&alone) > LEAST_RISE && is_made_up).then_some(together)
        })
    }

    pub fn trial(&self, values: &[f64]) -> Option<Trial> {
        let key = Vec::from_iter(values.iter().map(|value| value.to_bits()));
        if let Some(&known) = locked(&self.tried).get(&key) {
            return known;
        }
        let trial = (self.attempt)(values)
            .ok()
            .filter(|trial| trial.freedom.round() == self.first.freedom.round());
        locked(&self.tried).insert(key, trial);
        trial
    }

    /// Lists rising values of one parameter with their trials, while the others keep `values`.
    pub fn profile(&self, values: &[f64], index: usize) -> Vec<(f64, Option<Trial>)> {
        let mut points = scanned(values, self.ranges, index);
        points.push(values.to_vec());
        points.sort_by(|a, b| a[index].total_cmp(&b[index]));
        points.dedup();
        points
            .into_par_iter()
            .map(|point| (point[index], self.trial(&point)))
            .collect()
    }

    fn cost_of(&self, values: &[f64]) -> f64 {
        let cost = self.trial(values).map(|trial| {
            if trial.is_within(self.consistent) {
                trial.loss()
            } else {
                INCONSISTENT_COST * (1.0 + trial.deviation.ln_1p())
            }
        });
        cost.filter(|cost| *cost < INFEASIBLE_COST)
            .unwrap_or(INFEASIBLE_COST)
    }

    /// Keeps the `best` so far unless one of the others costs less.
    fn best_of(&self, mut best: Vec<f64>, others: Vec<Vec<f64>>) -> Vec<f64> {
        let costs: Vec<f64> = others
            .par_iter()
            .map(|values| self.cost_of(values))
            .collect();
        for (values, cost) in others.into_iter().zip(costs) {
            if cost < self.cost_of(&best) {
                best = values;
            }
        }
        best
    }

    /// Moves a whole number downhill, in strides that halve.
    fn descended(&self, mut best: Vec<f64>, index: usize) -> Vec<f64> {
        let range = &self.ranges[index];
        let mut stride = (range.slope_at(best[index]) / SCANNED_PLACES as f64).ceil();
        while stride >= 1.0 {
            let sides = [best[index] - stride, best[index] + stride];
            let sides =
                sides.map(|value| with_value(&best, index, value.clamp(range.low, range.high)));
            let next = self.best_of(best.clone(), sides.into());
            if next == best {
                stride = (stride / 2.0).floor();
            }
            best = next;
        }
        best
    }

    /// Moves all the parameters together, but for whole numbers and the one that is `held`.
    fn by_simplex(&self, values: Vec<f64>, edge: f64, held: Option<usize>) -> Vec<f64> {
        let moving = Vec::from_iter(
            (0..values.len()).filter(|&index| !self.ranges[index].is_whole && Some(index) != held),
        );
        if moving.is_empty() {
            return values;
        }
        let places = moving
            .iter()
            .map(|&index| self.ranges[index].place_of(values[index]));
        let first = DVector::from_iterator(moving.len(), places);
        let mut corners = vec![Corner(first.clone())];
        for axis in 0..moving.len() {
            let mut corner = first.clone();
            corner[axis] += if corner[axis] > 0.5 { -edge } else { edge };
            corners.push(Corner(corner));
        }
        let problem = Simplex {
            search: self,
            values: &values,
            moving: &moving,
        };
        let most_steps = MOST_STEPS_A_PARAMETER * moving.len() as u64;
        // The cost of a long recording has round-off of its own.
        let round_off =
            4.0 * f64::EPSILON * self.trial(&values).map_or(0.0, |trial| trial.loss().abs());
        let solver =
            NelderMead::new(corners).with_sd_tolerance(self.precision.tolerance.max(round_off));
        let result = solver.and_then(|solver| {
            Executor::new(problem, solver)
                .configure(|state| state.max_iters(most_steps))
                .run()
        });
        let result = result.expect("every corner has a finite cost");
        let found = result
            .state()
            .get_best_param()
            .map(|corner| problem.values_at(corner));
        self.best_of(values.clone(), Vec::from_iter(found))
    }
}

/// Lists these values with one of them at evenly spaced places of its range.
fn scanned(values: &[f64], ranges: &[Range], index: usize) -> Vec<Vec<f64>> {
    let value = |number| {
        ranges[index].rounded_at(number as f64 / (SCANNED_PLACES - 1) as f64, SCANNED_DIGITS)
    };
    let mut points =
        Vec::from_iter((0..SCANNED_PLACES).map(|number| with_value(values, index, value(number))));
    points.dedup();
    points
}

fn with_value(values: &[f64], index: usize, value: f64) -> Vec<f64> {
    let mut changed = values.to_vec();
    changed[index] = value;
    changed
}

/// This is the cost as the simplex sees it, in the places of the `moving` parameters.
#[derive(Clone, Copy)]
struct Simplex<'a> {
    search: &'a Search<'a>,
    values: &'a [f64],
    moving: &'a [usize],
}

/// A corner of the simplex. Beyond a bound it has the value at that bound.
#[derive(Clone)]
struct Corner(DVector<f64>);

impl Simplex<'_> {
    fn values_at(&self, corner: &Corner) -> Vec<f64> {
        let mut values = self.values.to_vec();
        for (&index, &place) in self.moving.iter().zip(&corner.0) {
            values[index] =
                self.search.ranges[index].rounded_at(place, self.search.precision.digits);
        }
        values
    }
}

impl CostFunction for Simplex<'_> {
    type Param = Corner;
    type Output = f64;

    fn cost(&self, corner: &Corner) -> Result<f64, Error> {
        Ok(self.search.cost_of(&self.values_at(corner)))
    }
}

// The crate's own vectors would bring a second random generator into the build.
impl ArgminAdd<Self, Self> for Corner {
    fn add(&self, other: &Self) -> Self {
        Self(&self.0 + &other.0)
    }
}

impl ArgminSub<Self, Self> for Corner {
    fn sub(&self, other: &Self) -> Self {
        Self(&self.0 - &other.0)
    }
}

impl ArgminMul<f64, Self> for Corner {
    fn mul(&self, factor: &f64) -> Self {
        Self(&self.0 * *factor)
    }
}
