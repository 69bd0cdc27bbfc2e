//! A command's scenario, with the console that shows the work on it.

use std::collections::BTreeMap;
use std::path::Path;

use super::console::Console;
use super::destination::{Destination, OutputFlags};
use super::shell::{override_flags, repeated_flag};
use super::stop::Stop;
use crate::experiment::Experiment;
use crate::store::{Coverage, FileStamp, FilterIndicators, Overridden, Record, StateVector};
use crate::study::{Event, Scenario};
use crate::text::shell_word;

/// A job is what every command on a scenario starts from.
pub struct Job {
    pub scenario: Scenario,
    pub console: Console,
}

impl Job {
    pub fn new(scenario: Scenario, is_quiet: bool) -> Self {
        Self {
            scenario,
            console: Console::new(is_quiet),
        }
    }

    pub fn experiment(&self) -> &Experiment {
        &self.scenario.experiment
    }

    pub fn is_quiet(&self) -> bool {
        self.console.is_quiet
    }

    /// Makes the observer that shows a job's events on the console.
    pub fn observer(&self) -> impl Fn(Event) + Sync {
        |event| self.console.show(event)
    }

    /// Opens the output folder, and refuses it now if these files could not be written later.
    pub fn open_destination(
        &self,
        flags: &OutputFlags,
        files: &[String],
    ) -> Result<Destination, Stop> {
        let path = flags.path(Path::new(&self.scenario.file().name));
        Destination::open(path, files, !flags.no_plots)
    }

    /// Writes the shell command that does `command` on this very experiment, with more `flags`.
    fn command_line(&self, command: &str, flags: &str) -> String {
        let mut file = self.scenario.file().name.clone();
        if file.starts_with('-') {
            file.insert_str(0, "./");
        }
        let overrides = override_flags(&self.scenario.overrides);
        format!("lckf {command} {}{overrides}{flags}", shell_word(&file))
    }

    /// Writes the shell command that shows one run, with more `settings` of parameters.
    pub fn trace_command(&self, settings: &[String], run: u64) -> String {
        let settings = repeated_flag("set", settings);
        self.command_line("trace", &format!("{settings} --run {run}"))
    }

    /// Makes the record of a command that had these `flags` beside the overrides.
    pub fn record(&self, command: &str, flags: &str, notes: Vec<String>) -> Record {
        let experiment = self.experiment();
        let file = self.scenario.file();
        let filters = experiment.filters.iter();
        let groups = experiment.groups.iter();
        Record {
            version: env!("CARGO_PKG_VERSION").into(),
            command: command.into(),
            title: experiment.title.clone(),
            scenario_file: file.name.clone(),
            scenario: file.text.clone(),
            overrides: Overridden {
                set: self.scenario.overrides.set.clone(),
                only: self.scenario.overrides.only.clone(),
            },
            loaded: FileStamp::of_all(&self.scenario.overrides.files),
            seed: experiment.seed,
            runs: experiment.runs,
            steps: experiment.steps,
            repeat: self.command_line(command, flags),
            filters: filters.map(|filter| filter.name().into()).collect(),
            groups: groups.map(|group| group.name.clone()).collect(),
            states: experiment.states().entry_names.clone(),
            outputs: experiment.outputs().axis_names.clone(),
            vectors: state_vectors(experiment),
            position: position(experiment),
            units: (experiment.groups.iter())
                .filter_map(|group| Some((group.name.clone(), group.unit.clone()?)))
                .collect(),
            state_units: state_units(experiment),
            coverage: Coverage::of(experiment),
            indicators: indicators(experiment),
            time: None,
            dt: experiment.dt,
            notes,
            files: Vec::new(),
        }
    }
}

/// Lists the vectors and the rotations of the truth and of the filters, each once.
fn state_vectors(experiment: &Experiment) -> Vec<StateVector> {
    let of_filters = (experiment.filters.iter()).map(|filter| &filter.spec.model.state_space);
    let mut vectors = Vec::new();
    for space in [experiment.states()].into_iter().chain(of_filters) {
        for vector in &space.vectors {
            let mut named = StateVector {
                name: vector.name.clone(),
                entries: space.entry_names[vector.entries.clone()].to_vec(),
                axes: Vec::new(),
            };
            if vector.is_rotation() {
                named.axes = space.axis_names[vector.axes.clone()].to_vec();
            }
            if named.entries.len() > 1 && !vectors.contains(&named) {
                vectors.push(named);
            }
        }
    }
    vectors
}

/// Lists the entries of the state in the group that is called `position` or `pos`.
fn position(experiment: &Experiment) -> Vec<String> {
    let is_position = |name: &str| ["position", "pos"].contains(&name.to_lowercase().as_str());
    let group = experiment
        .groups
        .iter()
        .find(|group| is_position(&group.name));
    let states = experiment.states();
    let entries = states.entry_of_axes();
    let name = |&axis: &usize| Some(states.entry_names[(*entries.get(axis)?)?].clone());
    group
        .iter()
        .flat_map(|group| &group.errors)
        .filter_map(name)
        .collect()
}

fn indicators(experiment: &Experiment) -> BTreeMap<String, FilterIndicators> {
    let mut all = BTreeMap::new();
    for filter in &experiment.filters {
        let names = filter.indicator_names();
        if names.columns() > 0 {
            let parameters = names.parameters.into_iter().map(|entry| entry.name);
            let of_filter = FilterIndicators {
                parameters: parameters.collect(),
                modes: names.modes,
                switches: names.switches,
            };
            all.insert(filter.name().into(), of_filter);
        }
    }
    all
}

/// Gives each entry of the state the unit of its groups, unless they disagree.
fn state_units(experiment: &Experiment) -> BTreeMap<String, String> {
    let states = experiment.states();
    let mut units = BTreeMap::new();
    for (axis, entry) in states.entry_of_axes().into_iter().enumerate() {
        let groups = (experiment.groups.iter()).filter(|group| group.errors.contains(&axis));
        let mut of_groups = groups.filter_map(|group| group.unit.as_ref());
        if let (Some(entry), Some(unit)) = (entry, of_groups.next())
            && of_groups.all(|other| other == unit)
        {
            units.insert(states.entry_names[entry].clone(), unit.clone());
        }
    }
    units
}
