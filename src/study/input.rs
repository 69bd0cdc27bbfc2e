//! The scenario that a job is given, and the error with which a job refuses it.

use super::memory::{Work, lack_of_memory};
use super::observer::{Event, Observer};
use crate::data::{Data, Matched, ReadOptions};
use crate::diagnostic::{Diagnostic, Source};
use crate::experiment::Experiment;
use crate::montecarlo::{Purpose, Simulation, SimulationOptions};
use crate::recording::{Alias, match_columns, take_inputs};
use crate::scenario::{self, Copies, DataColumn, Grid, Overrides, ParameterFiles};

/// The user's input is wrong, and this says why.
#[derive(Clone, Debug, PartialEq)]
pub struct InputError {
    /// This gives the cause and the fix in one line.
    pub summary: String,
    /// This is the whole message, with the lines of the scenario that it points to.
    pub in_full: String,
}

impl InputError {
    /// Renders an error whose places are in these sources.
    pub fn new(error: &Diagnostic, sources: &[Source]) -> Self {
        Self {
            summary: error.in_one_line(),
            in_full: error.render_error(sources),
        }
    }
}

/// A scenario is a valid experiment, with the texts that it was read from.
pub struct Scenario {
    /// The file comes first, and then each setting.
    sources: Vec<Source>,
    pub overrides: Overrides,
    pub experiment: Experiment,
}

impl Scenario {
    /// Reads a scenario to be simulated or analysed. Its `[sweep]` must be valid too.
    pub fn load(file: Source, overrides: Overrides) -> Result<Self, InputError> {
        let scenario = Self::read(file, overrides)?;
        scenario.grid(&[])?;
        Ok(scenario)
    }

    /// Opens a recording, reads the scenario for its columns, and finds those that it needs.
    pub fn with_recording(
        file: Source,
        overrides: Overrides,
        mut options: ReadOptions,
    ) -> Result<(Self, Data, Matched), InputError> {
        let of_data = |error: Diagnostic| InputError::new(&error, &[]);
        let declared = scenario::declared_names(&file);
        let sources = scenario::sources(file.clone(), &overrides);
        let log = scenario::open_log(&sources, &overrides.files, &mut options, &declared);
        let mut data = match log.map_err(|error| InputError::new(&error, &sources))? {
            Some(data) => data,
            None => {
                let mut data = Data::open(&options, &declared).map_err(of_data)?;
                data.find_clock(&mut options, &declared).map_err(of_data)?;
                data
            }
        };
        let aliases = take_inputs(&mut options, &declared.inputs, &data).map_err(of_data)?;
        let scenario = Self::load_for_data(file, overrides, &data, &aliases)?;
        let matched = match_columns(&mut data, &options, &scenario.experiment).map_err(of_data)?;
        Ok((scenario, data, matched))
    }

    /// Reads a scenario to be run on recorded data, whose columns its formulas may use.
    pub fn load_for_data(
        file: Source,
        mut overrides: Overrides,
        data: &Data,
        aliases: &[Alias],
    ) -> Result<Self, InputError> {
        let mut columns = DataColumn::all(data.columns(), data.has_clock());
        for alias in aliases {
            columns[alias.field].aliases.push(alias.name.clone());
        }
        overrides.data = Some(columns);
        Self::read(file, overrides)
    }

    fn read(file: Source, overrides: Overrides) -> Result<Self, InputError> {
        let sources = scenario::sources(file, &overrides);
        match scenario::load(&sources, &overrides) {
            Ok(experiment) => Ok(Self {
                sources,
                overrides,
                experiment,
            }),
            Err(error) => Err(InputError::new(&error, &sources)),
        }
    }

    /// Reads the same file again, with more settings of the form `NAME=FORMULA`.
    pub(super) fn with_settings(&self, settings: Vec<String>) -> Result<Self, InputError> {
        Self::read(self.file().clone(), self.overrides.with(settings))
    }

    /// Makes the same scenario with each of its files under a plain name, so that it can be written
    /// to any folder with them. There is none if it has no files.
    pub fn with_copied_files(&self) -> Result<Option<Self>, InputError> {
        let copies = Copies::of(&self.overrides.files);
        if copies.files.is_empty() {
            return Ok(None);
        }
        let file = Source {
            name: self.file().name.clone(),
            text: copies.in_scenario(&self.file().text),
        };
        let mut overrides = self.overrides.clone();
        for setting in &mut overrides.set {
            *setting = copies.in_setting(setting);
        }
        overrides.files = ParameterFiles::holding(copies.files);
        Self::read(file, overrides).map(Some)
    }

    pub fn file(&self) -> &Source {
        &self.sources[0]
    }

    /// Reads the grid of these axes, each as `--over` takes it, or else that of `[sweep]`.
    pub fn grid(&self, axes: &[String]) -> Result<Grid, InputError> {
        let mut sources = self.sources.clone();
        for axis in axes {
            sources.push(Source {
                name: "--over".into(),
                text: axis.clone(),
            });
        }
        scenario::grid(&sources, axes.len(), &self.overrides.files)
            .map_err(|error| InputError::new(&error, &sources))
    }

    /// Renders an error that points into the scenario.
    pub(super) fn refuse(&self, error: Diagnostic) -> InputError {
        InputError::new(&error, &self.sources)
    }

    /// Finds the group of that name, or else `all`.
    pub fn group(&self, name: Option<&str>) -> Result<usize, InputError> {
        (self.experiment.group_named(name)).map_err(|error| self.refuse(error))
    }

    /// Parts the filters' results from their errors, which become warnings unless no filter has a result.
    pub(super) fn some_filters<T>(
        &self,
        results: Vec<Result<T, Diagnostic>>,
    ) -> Result<(Vec<T>, Vec<Diagnostic>), InputError> {
        let (mut found, mut errors) = (Vec::new(), Vec::new());
        for result in results {
            match result {
                Ok(value) => found.push(value),
                Err(error) => errors.push(error),
            }
        }
        if found.is_empty() {
            return Err(self.refuse(errors.remove(0)));
        }
        Ok((found, errors))
    }

    pub(super) fn require_exact_analysis(&self) -> Result<(), InputError> {
        let required = self.experiment.require_exact_analysis();
        required.map_err(|error| self.refuse(error))
    }

    pub(super) fn prepare(
        &self,
        purpose: Purpose,
        options: SimulationOptions,
        observer: Observer,
    ) -> Result<Simulation<'_>, InputError> {
        let experiment = &self.experiment;
        let passes = experiment.filters.len() * (1 + usize::from(options.smooth));
        observer(Event::Started {
            task: "Preparing",
            units: (passes * experiment.steps) as u64,
        });
        let on_steps = |units| observer(Event::Advanced { units });
        let simulation = Simulation::prepare(experiment, purpose, options, &on_steps);
        observer(Event::Finished);
        simulation.map_err(|error| self.refuse(error))
    }

    /// Refuses a job that would not fit in the memory of this process.
    pub(super) fn require_memory(&self, work: Work) -> Result<(), InputError> {
        match lack_of_memory(&self.experiment, work) {
            Some(error) => Err(self.refuse(error)),
            None => Ok(()),
        }
    }

    /// Tells the observer of the experiment's warnings and of `more`, and returns their messages.
    pub(super) fn warn(&self, more: &[Diagnostic], observer: Observer) -> Vec<String> {
        for warning in self.experiment.warnings.iter().chain(more) {
            observer(Event::Warning(&warning.render_warning(&self.sources)));
        }
        self.warning_messages(more)
    }

    /// Shows warnings that have come up since [`Self::warn`], and adds them to its `messages`.
    pub(super) fn warn_further(
        &self,
        more: &[Diagnostic],
        messages: &mut Vec<String>,
        observer: Observer,
    ) {
        for warning in more {
            observer(Event::Warning(&warning.render_warning(&self.sources)));
            messages.push(warning.message.clone());
        }
    }

    pub(super) fn warning_messages(&self, more: &[Diagnostic]) -> Vec<String> {
        let warnings = self.experiment.warnings.iter().chain(more);
        warnings.map(|warning| warning.message.clone()).collect()
    }
}
