//! The layers of a scenario: `[nominal]` with `[params]` and `--set`, and what is laid over them.

use std::collections::HashSet;

use super::document::{Entry, Table};
use super::keys::{model as keys, top};
use super::layer::{Definition, Layer, Parameter};
use super::model::{EquationKeys, MEASUREMENT, PROCESS};
use super::parameter_files::ParameterFiles;
use super::scope::Scope;
use super::shapes::Dimensions;
use super::symbols::{DataColumn, Symbols};
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::key::Key;
use crate::limits;

fn require_one_form(table: Table) -> Result<()> {
    for equation in [PROCESS, MEASUREMENT] {
        if let (Some(matrix), Some(function)) =
            (table.get(equation.matrix), table.get(equation.function))
        {
            let message = format!(
                "`{}` and `{}` both give the same equation",
                matrix.key, function.key
            );
            return Err(Diagnostic::at(function.key_span, message)
                .also(matrix.key_span, "")
                .help("keep one of them"));
        }
    }
    Ok(())
}

/// Reads the lowest layer, which must have a model.
pub fn nominal_layer<'a>(
    root: Table<'a>,
    sources: &'a [Source],
    files: &ParameterFiles,
) -> Result<Layer<'a>> {
    if root.get(top::NOMINAL).is_none() {
        return Err(no_nominal_table());
    }
    lowest_layer(root, sources, files)
}

pub fn no_nominal_table() -> Diagnostic {
    Diagnostic::new("the scenario has no [nominal] table")
        .help("describe the model there; `lckf new NAME` writes an example")
}

/// Reads `[params]` and any `[nominal]`. Every source after the first is the text of one `--set`.
pub fn lowest_layer<'a>(
    root: Table<'a>,
    sources: &'a [Source],
    files: &ParameterFiles,
) -> Result<Layer<'a>> {
    let table = root.table(top::NOMINAL)?;
    if let Some(table) = table {
        require_one_form(table.only(keys::OF_NOMINAL)?)?;
    }
    let mut layer = Layer::new("nominal".into(), table, root.table(top::PARAMS)?, files)?;
    for (index, Source { text, .. }) in sources.iter().enumerate().skip(1) {
        let Some((name, _)) = text.split_once('=') else {
            return Err(Diagnostic::at(
                Span::new(index, 0..text.len()),
                "`--set` needs a name and a formula",
            )
            .help("write `--set NAME=FORMULA`"));
        };
        let span = Span::new(index, 0..name.len());
        let definition = Definition::of_setting(text, name.len() + 1, index)?;
        let Some(parameter) = layer.parameters.get_mut(name.trim()) else {
            return Err(
                Diagnostic::unknown("parameter", name.trim(), layer.names.iter().copied())
                    .also(span, ""),
            );
        };
        *parameter = Parameter { span, definition };
    }
    Ok(layer)
}

/// Lets columns of data take the place of the parameters of their names, unless `--set` gives
/// those. Returns a warning for each.
pub fn take_columns(layer: &mut Layer, columns: &[DataColumn]) -> Vec<Diagnostic> {
    let symbols = Symbols {
        columns: columns.to_vec(),
        ..Symbols::default()
    };
    // The columns that `trace` writes are no inputs.
    let mut of_trace = layer
        .get(keys::OUTPUTS)
        .and_then(|entry| read_names(entry).ok())
        .unwrap_or_default();
    of_trace.push("step".into());
    let mut warnings = Vec::new();
    for name in &layer.names {
        if !of_trace.iter().any(|own| own.eq_ignore_ascii_case(name))
            && let Some(index) = symbols.column(name)
            && let Some(parameter) = layer.parameters.get_mut(name)
            && parameter.span.source == 0
            && parameter.definition.function().is_none()
        {
            parameter.definition = Definition::Column(index);
            let message = format!(
                "the data's column `{}` takes the place of this parameter",
                columns[index].name
            );
            let help = format!("to keep the parameter, give it with `--set {name}=...`");
            warnings.push(Diagnostic::at(parameter.span, message).help(help));
        }
    }
    warnings
}

/// Reads `[assumed]` or an `override`, and checks it against the scope under it.
pub fn overlay<'a>(
    label: String,
    table: Option<Table<'a>>,
    under: &Scope,
    dimensions: &Dimensions,
) -> Result<Layer<'a>> {
    let Some(table) = table else {
        return Layer::new(label, None, None, under.files());
    };
    require_one_form(table.only(&keys::of_overlay())?)?;
    for (key, names) in [
        (keys::STATES, &dimensions.states),
        (keys::OUTPUTS, &dimensions.outputs),
    ] {
        if let Some(entry) = table.get(key)
            && read_names(entry)? != *names
        {
            return Err(Diagnostic::at(
                entry.span(),
                format!("the {} differ from the nominal ones", key.name),
            )
            .help(format!("name the {} in [nominal] alone", key.name)));
        }
    }
    let layer = Layer::new(
        label,
        Some(table),
        table.table(keys::PARAMS)?,
        under.files(),
    )?;

    // A new name is a slip of the pen, unless this layer uses it.
    let of_keys: Vec<_> = table
        .entries()
        .filter_map(|entry| entry.tree().ok())
        .collect();
    let of_parameters = layer
        .parameters
        .values()
        .flat_map(|parameter| parameter.definition.trees());
    let mut expected: HashSet<&str> = under.parameter_names().collect();
    for tree in of_keys.iter().chain(of_parameters) {
        tree.visit_names(&mut |name, _| {
            expected.insert(name);
        });
    }
    if let Some(stray) = layer.names.iter().find(|name| !expected.contains(*name)) {
        return Err(
            Diagnostic::unknown("parameter", stray, under.parameter_names())
                .also(layer.parameters[stray].span, ""),
        );
    }
    Ok(layer)
}

/// Reads the value of `states` or `outputs`.
pub fn read_names(entry: Entry) -> Result<Vec<String>> {
    let kind = entry.key.trim_end_matches('s');
    let mut names = Vec::new();
    for (name, span) in entry.names(kind)? {
        if matches!(name, "k" | "nis" | "step") {
            return Err(Diagnostic::at(span, format!("the name `{name}` is taken"))
                .help(format!("give the {kind} another")));
        }
        names.push(name.to_owned());
    }
    Ok(names)
}

/// Makes the default names: `x1`, `x2` and so on.
pub fn numbered(letter: char, count: usize) -> Vec<String> {
    (1..=count)
        .map(|number| format!("{letter}{number}"))
        .collect()
}

/// The way in which the states, or the outputs, get their names.
struct Naming {
    key: Key,
    letter: char,
    limit: usize,
    /// Without names, they are counted from this equation.
    equation: EquationKeys,
}

impl Naming {
    const STATES: Self = Self {
        key: keys::STATES,
        letter: 'x',
        limit: limits::STATES,
        equation: PROCESS,
    };
    const OUTPUTS: Self = Self {
        key: keys::OUTPUTS,
        letter: 'y',
        limit: limits::OUTPUTS,
        equation: MEASUREMENT,
    };

    fn read(&self, scope: &Scope, table: Span) -> Result<Vec<String>> {
        if let Some(entry) = scope.entry(&[self.key]) {
            let names = read_names(entry)?;
            self.require_within_limit(names.len(), entry.span())?;
            return Ok(names);
        }
        let entry = self.equation.entry(scope, table)?;
        let count = self.equation.rows(scope, entry)?;
        self.require_within_limit(count, entry.span())?;
        Ok(numbered(self.letter, count))
    }

    fn require_within_limit(&self, count: usize, span: Span) -> Result<()> {
        if (1..=self.limit).contains(&count) {
            return Ok(());
        }
        let message = format!(
            "the model has {count} {}, outside the limit of 1 to {}",
            self.key.name, self.limit
        );
        Err(Diagnostic::at(span, message).help("change its size"))
    }
}

/// Finds the names of the states and the outputs.
pub fn read_dimensions(layer: &Layer, columns: &[DataColumn]) -> Result<Dimensions> {
    let span = layer.table.expect("the nominal layer has a table").span;
    let read = |naming: Naming, states: Vec<String>| {
        let symbols = Symbols {
            states,
            columns: columns.to_vec(),
            ..Symbols::default()
        };
        naming.read(&Scope::new(&symbols, layer), span)
    };
    // Until the states have been counted, `f` may use any default name.
    let states = read(Naming::STATES, numbered('x', limits::STATES))?;
    let outputs = read(Naming::OUTPUTS, states.clone())?;
    if layer.get(PROCESS.function).is_some() || layer.get(MEASUREMENT.function).is_some() {
        for state in &states {
            if let Some(parameter) = layer.parameters.get(state.as_str()) {
                return Err(Diagnostic::at(
                    parameter.span,
                    format!("`{state}` names both a parameter and a state"),
                )
                .help("rename one of them"));
            }
        }
    }
    Ok(Dimensions {
        states,
        outputs,
        span,
    })
}
