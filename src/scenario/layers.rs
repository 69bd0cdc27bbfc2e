//! The layers of a scenario: `[nominal]` with `[params]` and `--set`, and what is laid over them.

use std::collections::HashSet;

use super::document::Table;
use super::keys::{model as keys, top};
use super::layer::{Definition, Layer, Parameter};

use super::equation::{MEASUREMENT, PROCESS};
use super::parameter_files::ParameterFiles;
use super::scope::Scope;
use super::spaces::possible_names;
use super::symbols::{DataColumn, Symbols};
use crate::diagnostic::{Diagnostic, Result, Source, Span};

fn require_one_form(table: Table) -> Result<()> {
    for equation in [PROCESS, MEASUREMENT] {
        let forms = equation.forms.iter();
        let given: Vec<_> = forms.filter_map(|&key| table.get(key)).collect();
        if let [first, second, ..] = given[..] {
            let message = format!(
                "`{}` and `{}` both give the same equation",
                first.key, second.key
            );
            return Err(Diagnostic::at(second.key_span, message)
                .also(first.key_span, "")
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
        let is_settable = layer.names.contains(&name.trim());
        let found = layer.parameters.get_mut(name.trim());
        let Some(parameter) = found.filter(|_| is_settable) else {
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
/// those. Returns a warning for each that `[[data]]` does not name.
pub fn take_columns(layer: &mut Layer, columns: &[DataColumn]) -> Vec<Diagnostic> {
    let symbols = Symbols {
        columns: columns.to_vec(),
        ..Symbols::default()
    };
    // The columns that `trace` writes are no inputs.
    let mut of_trace = layer
        .get(keys::OUTPUTS)
        .map(possible_names)
        .unwrap_or_default();
    of_trace.push("step".into());
    let mut warnings = Vec::new();
    for name in &layer.names {
        let column = symbols
            .column(name)
            .filter(|&index| !columns[index].is_of_clock);
        let is_named = !symbols.parts(name).is_empty();
        if !of_trace.iter().any(|own| own.eq_ignore_ascii_case(name))
            && (is_named || column.is_some())
            && let Some(parameter) = layer.parameters.get_mut(name)
            && parameter.span.source == 0
            && parameter.definition.function().is_none()
        {
            parameter.definition = Definition::Recorded;
            let Some(index) = column.filter(|_| !is_named) else {
                continue;
            };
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
pub fn overlay<'a>(label: String, table: Option<Table<'a>>, under: &Scope) -> Result<Layer<'a>> {
    let Some(table) = table else {
        return Layer::new(label, None, None, under.files());
    };
    require_one_form(table.only(&keys::of_overlay())?)?;
    let layer = Layer::new(
        label,
        Some(table),
        table.table(keys::PARAMS)?,
        under.files(),
    )?;

    // A new name is a slip of the pen, unless this layer uses it or it stands in for a state.
    let mut of_keys = Vec::new();
    for entry in table.entries() {
        if entry.key != keys::PARAMS.name {
            of_keys.extend(entry.nested_trees());
        }
    }
    let of_parameters = layer
        .parameters
        .values()
        .flat_map(|parameter| parameter.definition.trees());
    let mut expected: HashSet<&str> = under.parameter_names().collect();
    expected.insert(keys::TIME_STEP.name);
    expected.extend(under.arguments().iter().map(|argument| argument.name));
    if table.get(keys::STATES).is_some() {
        let states = &under.dimensions.states;
        expected.extend(states.known_names(&states.entry_names));
    }
    let nominal_states = &under.nominal_dimensions().states;
    if !nominal_states.has_same_names(&under.dimensions.states) {
        expected.extend(nominal_states.known_names(&nominal_states.entry_names));
    }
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
