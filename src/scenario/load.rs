//! Reads the tables of a scenario in order, and joins them into an experiment.

use std::rc::Rc;
use std::sync::Arc;

use super::arguments::read_measured_inputs;
use super::continuous::{fixed_time_step, integration_of};
use super::differences::differences;
use super::document::{Table, parse_toml};
use super::filter::{FilterContext, ScopedModel, read_filter};
use super::groups::{read_groups, require_real};
use super::keys::{self, FORMAT_VERSION, run, top};
use super::layer::Layer;
use super::layers;
use super::log::{DataTable, read_tables};
use super::model::read_model;
use super::parameter_files::ParameterFiles;
use super::scope::{Scope, within_limit};
use super::shapes::Dimensions;
use super::spaces::read_dimensions;
use super::substeps::check_substeps;
use super::symbols::{DataColumn, Symbols};
use super::truth::read_truth;
use super::validate::validate;
use crate::constraint::orthonormalise_lone_constraint;
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::experiment::Experiment;
use crate::key::Key;
use crate::limits;
use crate::model::Disturbance;

/// What the command line changes in a scenario.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub runs: Option<u64>,
    pub steps: Option<u64>,
    pub seed: Option<u64>,
    /// Each of these is `NAME=FORMULA`.
    pub set: Vec<String>,
    pub only: Vec<String>,
    /// The filters are to run on recorded data with these columns. `[run]` then plays no part.
    pub data: Option<Vec<DataColumn>>,
    /// Parameters come from these files, which are beside the scenario that the command names.
    pub files: ParameterFiles,
}

impl Overrides {
    /// Makes the same for that one filter.
    pub fn only_of(&self, filter: &str) -> Self {
        Self {
            only: vec![filter.into()],
            ..self.clone()
        }
    }

    /// Adds more settings of the form `NAME=FORMULA`, which win over the earlier ones.
    pub fn with(&self, settings: Vec<String>) -> Self {
        let mut overrides = self.clone();
        overrides.set.extend(settings);
        overrides
    }
}

/// Lists the texts that [`load`] reads and that its messages point into.
pub fn sources(file: Source, overrides: &Overrides) -> Vec<Source> {
    let mut sources = vec![file];
    for text in &overrides.set {
        sources.push(Source {
            name: "--set".into(),
            text: text.clone(),
        });
    }
    sources
}

/// Reads a scenario, and checks its values at every step.
pub fn load(sources: &[Source], overrides: &Overrides) -> Result<Experiment> {
    let text = &sources[0].text;
    let document = parse_toml(text)?;
    let root = Table::root(document.get_ref(), text);
    if let Some(format) = root.get(top::FORMAT)
        && format.integer() != Some(FORMAT_VERSION)
    {
        let message = format!("this lckf reads scenarios of format {FORMAT_VERSION} only");
        return Err(Diagnostic::at(format.span(), message).help(format!(
            "write `format = {FORMAT_VERSION}`, or use a newer lckf"
        )));
    }
    let tables = read_tables(root)?;
    load_tables(root, sources, overrides).map_err(|error| {
        let entries = tables.iter().flat_map(|table: &DataTable| &table.columns);
        let mut names = entries.map(|entry| entry.key).chain(["t", "dt"]);
        let is_recorded = names.any(|name| error.message == format!("unknown name `{name}`"));
        if is_recorded && !tables.is_empty() && overrides.data.is_none() {
            error.help("it comes from the recording, so use `lckf filter --data`; to simulate, give it a value in [params]")
        } else {
            error
        }
    })
}

fn load_tables(root: Table, sources: &[Source], overrides: &Overrides) -> Result<Experiment> {
    let mut layer = layers::nominal_layer(root.only(top::ALL)?, sources, &overrides.files)?;
    let columns = overrides.data.as_deref().unwrap_or_default();
    let mut warnings = layers::take_columns(&mut layer, columns);
    let dimensions = read_dimensions(&layer, &new_symbols(overrides, false))?;

    // Whether a scenario is complex may show only once it has been read as a real one.
    let field = layer.get(keys::model::FIELD);
    let is_declared_complex = field.map_or(Ok(false), |field| field.choice(keys::model::FIELDS))?;
    let mut experiment = assemble(root, &layer, &dimensions, overrides, is_declared_complex)?;
    if !experiment.complex
        && let Some(span) = complex_entry(&experiment)
    {
        if let Some(field) = field {
            return Err(
                Diagnostic::at(span, "this value is complex, in a real model")
                    .also(field.span(), "")
                    .help("remove `field`, or make the value real"),
            );
        }
        experiment = assemble(root, &layer, &dimensions, overrides, true)?;
    }

    if !experiment.complex {
        require_real(&experiment.groups)?;
    }

    keep_only(&mut experiment, &overrides.only)?;
    let series = (experiment.filters.len() * experiment.groups.len()) as u64;
    within_limit(
        "steps x filters x groups",
        experiment.steps as u64 * series,
        1,
        limits::STATISTICS,
    )
    .map_err(|error| {
        error.help("use fewer steps or groups, or run some filters at a time with `--only`")
    })?;
    warnings.extend(overrides.files.warnings());
    warnings.append(&mut experiment.warnings);
    warnings.extend(validate(&experiment)?);
    experiment.warnings = warnings;
    for filter in &mut experiment.filters {
        orthonormalise_lone_constraint(&mut filter.spec);
    }
    Ok(experiment)
}

/// The size and the seed of a study.
struct RunSettings {
    runs: u64,
    steps: u64,
    seed: u64,
    record_every: u64,
}

fn read_run(root: Table, scope: &Scope, overrides: &Overrides) -> Result<RunSettings> {
    let table = root
        .table(top::RUN)?
        .map(|table| table.only(run::ALL))
        .transpose()?;
    if overrides.data.is_some() {
        return Ok(RunSettings {
            runs: 1,
            steps: 1,
            seed: 1,
            record_every: 1,
        });
    }
    let read = |key: Key, flag: Option<u64>, least: u64, most: u64| {
        if let Some(value) = flag {
            return within_limit(&format!("--{}", key.name), value, least, most).map(Some);
        }
        let entry = table.and_then(|table| table.get(key));
        entry
            .map(|entry| scope.whole(entry, least, most))
            .transpose()
    };
    Ok(RunSettings {
        runs: read(run::RUNS, overrides.runs, 1, limits::RUNS)?.unwrap_or(1000),
        steps: read(run::STEPS, overrides.steps, 1, limits::STEPS)?.unwrap_or(100),
        seed: read(run::SEED, overrides.seed, 0, u64::MAX)?.unwrap_or(1),
        record_every: read(run::RECORD_EVERY, None, 1, limits::STEPS)?.unwrap_or(1),
    })
}

fn new_symbols(overrides: &Overrides, complex: bool) -> Symbols {
    Symbols {
        complex,
        has_data: overrides.data.is_some(),
        columns: overrides.data.clone().unwrap_or_default(),
        ..Symbols::default()
    }
}

/// Reads all tables, as those of a real or of a complex scenario.
fn assemble(
    root: Table,
    layer: &Layer,
    dimensions: &Rc<Dimensions>,
    overrides: &Overrides,
    complex: bool,
) -> Result<Experiment> {
    let symbols = new_symbols(overrides, complex);
    let nominal = Scope::new(&symbols, layer, dimensions.clone());
    let settings = read_run(root, &nominal, overrides)?;
    let measured_inputs = read_measured_inputs(&nominal)?;

    let assumed_keys = root.table(top::ASSUMED)?;
    let assumed_layer = layers::overlay("assumed".into(), assumed_keys, &nominal)?;
    let assumed = nominal.under(&assumed_layer)?;
    let written = read_model(&nominal)?;
    let nominal_model = Arc::new(written.as_assumed()?);
    let assumed_model = match assumed_keys {
        Some(_) => Arc::new(read_model(&assumed)?.as_assumed()?),
        None => nominal_model.clone(),
    };
    let truth = read_truth(root, &nominal)?;
    let (mut true_model, drawn_noises) = written.as_truth(&measured_inputs, truth.noise)?;
    true_model.units = nominal_model.units.clone();

    let filters = root.named_tables(top::FILTER, &keys::filter::all(), keys::filter::NAME)?;
    let context = FilterContext {
        filters: &filters,
        nominal: ScopedModel {
            scope: &nominal,
            model: nominal_model.clone(),
        },
        assumed: ScopedModel {
            scope: &assumed,
            model: assumed_model,
        },
        disturbances: &truth.disturbance_tables,
    };
    let differences = differences(&context, &truth)?;
    if filters.is_empty() {
        return Err(Diagnostic::new("the scenario has no filter")
            .help("add `[[filter]]` and, on the next line, `name = \"kf\"`"));
    }
    let title = root.get(top::TITLE).map(|title| title.text()).transpose()?;
    let mut experiment = Experiment {
        title: title.map(str::to_owned),
        runs: settings.runs,
        steps: settings.steps as usize,
        seed: settings.seed,
        record_every: settings.record_every as usize,
        complex,
        dt: fixed_time_step(&nominal)?,
        first_dt: symbols.first_dt.get(),
        integration: integration_of(&nominal)?,
        groups: read_groups(root, &nominal)?,
        nominal: Arc::new(true_model),
        drawn_noises,
        written: Arc::new(written),
        measured_inputs,
        filters: filters
            .iter()
            .map(|&table| read_filter(table, None, &context))
            .collect::<Result<_>>()?,
        disturbances: truth.disturbances,
        noise: truth.noise,
        draws: symbols.draws.take(),
        inputs: symbols.inputs.take(),
        differences,
        warnings: symbols.warnings.take(),
    };
    let of_substeps = check_substeps(&nominal, &experiment)?;
    experiment.warnings.extend(of_substeps);
    Ok(experiment)
}

/// Finds the place of a value that makes the whole scenario complex.
fn complex_entry(experiment: &Experiment) -> Option<Span> {
    let specs = || experiment.filters.iter().map(|filter| &filter.spec);
    let mut quantities = experiment
        .nominal
        .quantities()
        .chain(
            experiment
                .disturbances
                .iter()
                .flat_map(Disturbance::quantities),
        )
        .chain(
            experiment
                .measured_inputs
                .iter()
                .map(|input| &input.value.function),
        )
        .chain(specs().flat_map(|spec| spec.model.quantities().chain(spec.further_quantities())));
    if let Some(quantity) = quantities.find(|quantity| !quantity.value.is_real()) {
        return Some(quantity.origin.span);
    }
    for constraint in specs().flat_map(|spec| &spec.constraints) {
        if (constraint.blocks.iter()).any(|block| !block.delta.is_real() || !block.target.is_real())
        {
            return Some(constraint.origin.span);
        }
    }
    None
}

/// Drops the filters that `--only` does not name, if it names any.
fn keep_only(experiment: &mut Experiment, wanted: &[String]) -> Result<()> {
    let names: Vec<&str> = experiment
        .filters
        .iter()
        .map(|filter| filter.name())
        .collect();
    if let Some(stray) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(Diagnostic::unknown("filter", stray, names));
    }
    if !wanted.is_empty() {
        experiment
            .filters
            .retain(|filter| wanted.contains(&filter.spec.name));
    }
    Ok(())
}
