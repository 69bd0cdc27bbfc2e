//! The job `eval`: the value of one formula.

use std::sync::Arc;

use super::input::InputError;
use super::observer::{Event, Observer};
use crate::data::Numbers;
use crate::diagnostic::Source;
use crate::scenario::{self, EvalOptions, Overrides};

/// Evaluates a formula among the names of a scenario, which need not be complete.
pub fn eval(
    file: Source,
    overrides: &Overrides,
    formula: &str,
    options: &EvalOptions,
    observer: Observer,
) -> Result<Arc<Numbers>, InputError> {
    let mut sources = scenario::sources(file, overrides);
    sources.push(Source {
        name: "the formula".into(),
        text: formula.into(),
    });
    let evaluated = scenario::eval(&sources, &overrides.files, options);
    let evaluated = evaluated.map_err(|error| InputError::new(&error, &sources))?;
    for warning in &evaluated.warnings {
        observer(Event::Warning(&warning.render_warning(&sources)));
    }
    Ok(evaluated.value)
}
