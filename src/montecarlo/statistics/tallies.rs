//! How often a filter's switches are on and how likely its modes are, over the runs.

use std::ops::Range;

use super::index::SumIndex;
use super::named::{NamedFields, named_fields};
use super::outcome::finite;
use super::sums::add_sums;
use crate::estimator::Filter;
use crate::experiment::Experiment;

named_fields! {
    type Value = f64;
    /// Every step has these counts of runs for each switch.
    pub struct SwitchSums {
        pub judged: f64,
        pub on: f64,
        /// The truth had a disturbance that the switch guards against.
        pub faults: f64,
        /// The switch was on there.
        pub detections: f64,
    }
}

named_fields! {
    type Value = Option<f64>;
    /// These are shares of the measurements that a switch has judged.
    #[derive(Clone, Copy, Debug, Default)]
    pub struct SwitchRates {
        pub share: Option<f64>,
        /// It was on at this share of those with a fault, and at this share of the others.
        pub detection_rate: Option<f64>,
        pub false_alarm_rate: Option<f64>,
    }
}

/// What a simulation tells of a filter's switches and modes.
#[derive(Clone, Debug, Default)]
pub struct Tallies {
    pub switches: Vec<SwitchRates>,
    /// So many runs end with their gate shut, if the filter has one.
    pub locked_out_runs: Option<u64>,
    /// Each recorded step has a row here, with the mean probability of each mode, and then the share
    /// of the runs in which each switch is on.
    pub shares: Vec<Vec<Option<f64>>>,
}

/// A filter's tallies are those of each switch, then one for each mode, and last whether it is locked
/// out. They stand in that order in the rows of its report, and in a row of sums.
#[derive(Clone, Copy)]
pub struct TallyPlaces {
    switches: usize,
    modes: usize,
    has_gate: bool,
}

impl TallyPlaces {
    pub fn of(filter: &Filter) -> Self {
        let names = filter.indicator_names();
        Self {
            switches: names.switches.len(),
            modes: names.modes.len(),
            has_gate: filter.spec.gate.is_some(),
        }
    }

    /// Counts the tallies of the filter that has the most.
    pub fn most(experiment: &Experiment) -> usize {
        let counts = experiment
            .filters
            .iter()
            .map(|filter| Self::of(filter).count());
        counts.max().unwrap_or(0)
    }

    pub fn count(self) -> usize {
        self.modes().end + usize::from(self.has_gate)
    }

    pub fn switch(self, index: usize) -> Range<usize> {
        index * SwitchSums::NAMES.len()..(index + 1) * SwitchSums::NAMES.len()
    }

    fn modes(self) -> Range<usize> {
        let start = self.switch(self.switches).start;
        start..start + self.modes
    }
}

impl Tallies {
    /// Reads those of the filter of that index from the sums over all runs.
    pub(super) fn new(
        experiment: &Experiment,
        index: &SumIndex,
        sums: &[f64],
        filter: usize,
    ) -> Self {
        let places = TallyPlaces::of(&experiment.filters[filter]);
        let mut tallies = Self::default();
        if places.count() == 0 {
            return tallies;
        }
        let switches = |of_step: &[f64]| -> Vec<SwitchSums> {
            let read = |switch| SwitchSums::from_values(&of_step[places.switch(switch)]);
            (0..places.switches).map(read).collect()
        };
        let mut totals = vec![0.0; places.count()];
        for step in 1..=index.steps {
            let row = &sums[index.row(step, filter)];
            let of_step = &row[index.tally_sums()];
            add_sums(&mut totals, of_step);
            if index.is_recorded(step) {
                let of_modes = of_step[places.modes()]
                    .iter()
                    .map(|sum| sum / row[SumIndex::RUNS]);
                let of_switches = switches(of_step)
                    .into_iter()
                    .map(|sums| sums.on / sums.judged);
                (tallies.shares).push(of_modes.chain(of_switches).map(finite).collect());
            }
            if step == index.steps && places.has_gate {
                tallies.locked_out_runs =
                    finite(of_step[places.modes().end]).map(|runs| runs as u64);
            }
        }
        // Without any disturbance the truth does not say when a switch ought to be on.
        let knows_faults = !experiment.disturbances.is_empty();
        for SwitchSums {
            judged,
            on,
            faults,
            detections,
        } in switches(&totals)
        {
            tallies.switches.push(SwitchRates {
                share: finite(on / judged),
                detection_rate: finite(detections / faults),
                false_alarm_rate: finite((on - detections) / (judged - faults))
                    .filter(|_| knows_faults),
            });
        }
        tallies
    }
}
