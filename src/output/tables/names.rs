//! The names of the columns that a table has for each state or output.

use crate::estimator::IndicatorNames;
use crate::model::Space;

/// A table with a row for each step starts with this column.
pub const STEP: &str = "step";
/// A complex value has two columns, whose names end with these.
pub const REAL: &str = "_re";
pub const IMAGINARY: &str = "_im";
/// The name of a standard deviation ends with this.
pub const DEVIATION: &str = "_sd";
/// These come between the name of a state and those endings.
pub const SMOOTHED: &str = "_smoothed";
pub const TRUE: &str = "_true";
pub const ERROR: &str = "_error";

/// Names the real components of some values. The `kind` may be empty.
pub fn components(names: &[String], kind: &str, complex: bool) -> Vec<String> {
    let endings: &[&str] = if complex { &[REAL, IMAGINARY] } else { &[""] };
    let mut columns = Vec::new();
    for name in names {
        columns.extend(endings.iter().map(|ending| format!("{name}{kind}{ending}")));
    }
    columns
}

/// Names the columns of a filter's parameters, modes and switches.
pub fn indicators(names: IndicatorNames) -> Vec<String> {
    let mut columns = Vec::new();
    for parameter in names.parameters {
        let deviation = format!("{}{DEVIATION}", parameter.name);
        columns.extend(components(&[parameter.name], "", parameter.is_complex));
        columns.push(deviation);
    }
    columns.extend(names.modes);
    columns.extend(names.switches);
    columns
}

/// Names the components of an estimate of some states, and then its standard deviations.
pub fn belief(states: &Space, kind: &str, complex: bool) -> Vec<String> {
    let mut columns = components(&states.entry_names, kind, complex);
    columns.extend(
        states
            .axis_names
            .iter()
            .map(|name| format!("{name}{kind}{DEVIATION}")),
    );
    columns
}
