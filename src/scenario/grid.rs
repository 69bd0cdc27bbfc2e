//! The axes of a sweep, from `--over` or `[sweep]`.

use std::rc::Rc;

use super::document::{Entry, Table, parse_toml};
use super::keys::{range, top};
use super::layers;
use super::parameter_files::ParameterFiles;
use super::scope::Scope;
use super::symbols::Symbols;
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::formula::{Shape, Tree, parse};
use crate::limits;

/// A parameter, and the values that it takes in turn.
pub struct Axis {
    pub name: String,
    pub values: Vec<f64>,
    span: Span,
}

/// Every combination of the axes' values, with the last axis changing fastest.
pub struct Grid {
    pub axes: Vec<Axis>,
}

impl Grid {
    pub fn points(&self) -> usize {
        let lengths = self.axes.iter().map(|axis| axis.values.len());
        lengths.fold(1, usize::saturating_mul)
    }

    /// Lists each axis's value at one point.
    pub fn point(&self, mut index: usize) -> Vec<f64> {
        let mut point = vec![0.0; self.axes.len()];
        for (value, axis) in point.iter_mut().zip(&self.axes).rev() {
            *value = axis.values[index % axis.values.len()];
            index /= axis.values.len();
        }
        point
    }

    /// Writes one point as `NAME=VALUE` for each axis.
    pub fn settings(&self, index: usize) -> Vec<String> {
        let values = self.axes.iter().zip(self.point(index));
        values
            .map(|(axis, value)| format!("{}={value:?}", axis.name))
            .collect()
    }
}

/// Reads the grid. The last `over` of the sources are the texts of `--over`; without any, `[sweep]`
/// gives the axes.
pub fn grid(sources: &[Source], over: usize, files: &ParameterFiles) -> Result<Grid> {
    let first_axis = sources.len() - over;
    let document = parse_toml(&sources[0].text)?;
    let root = Table::root(document.get_ref(), &sources[0].text);
    let layer = layers::nominal_layer(root, &sources[..first_axis], files)?;
    let symbols = Symbols::default();
    let scope = Scope::new(&symbols, &layer, Rc::default());

    let mut axes = Vec::new();
    for (index, source) in sources.iter().enumerate().skip(first_axis) {
        axes.push(axis_of_flag(&scope, index, &source.text)?);
    }
    if let Some(table) = root.table(top::SWEEP)?
        && over == 0
    {
        for entry in table.entries() {
            axes.push(axis_of_entry(&scope, entry)?);
        }
    }
    for (position, axis) in axes.iter().enumerate() {
        scope.parameter(&axis.name, axis.span)?;
        if axes[..position]
            .iter()
            .any(|earlier| earlier.name == axis.name)
        {
            return Err(
                Diagnostic::at(axis.span, format!("`{}` is swept twice", axis.name))
                    .help("give each parameter one axis"),
            );
        }
    }
    let grid = Grid { axes };
    if grid.points() > limits::POINTS {
        Err(too_many_points())
    } else {
        Ok(grid)
    }
}

/// Reads `NAME=from:to:points` or `NAME=a,b,c`, which is the source of that index.
fn axis_of_flag(scope: &Scope, source: usize, text: &str) -> Result<Axis> {
    let malformed = || {
        Diagnostic::at(
            Span::new(source, 0..text.len()),
            "`--over` needs a name and its values",
        )
        .help("write `NAME=from:to:points` or `NAME=a,b,c`")
    };
    let (name, values) = text.split_once('=').ok_or_else(malformed)?;
    // One character takes the place of the `=`, so that places in the formula are those in the flag.
    let formula = if values.contains(':') {
        format!(" {values}")
    } else {
        format!("[{values}]")
    };
    let tree = parse(&formula, &|start, end| {
        Span::new(source, name.len() + start..name.len() + end)
    })?;
    let values = match &tree.shape {
        Shape::Chain(from, rest) => match &rest[..] {
            [(":", Some(to)), (":", Some(points))] => evenly_spaced(scope, from, to, points)?,
            _ => return Err(malformed()),
        },
        Shape::Blocks(_) => numbers(scope, &tree)?,
        _ => return Err(malformed()),
    };
    Ok(Axis {
        name: name.trim().into(),
        values,
        span: Span::new(source, 0..name.len()),
    })
}

fn axis_of_entry(scope: &Scope, entry: Entry) -> Result<Axis> {
    let values = if entry.is_table() {
        let table = entry.table()?.only(range::ALL)?;
        let tree = |key| table.require(key)?.tree();
        evenly_spaced(
            scope,
            &tree(range::FROM)?,
            &tree(range::TO)?,
            &tree(range::POINTS)?,
        )?
    } else {
        numbers(scope, &entry.tree()?)?
    };
    Ok(Axis {
        name: entry.key.into(),
        values,
        span: entry.key_span,
    })
}

fn numbers(scope: &Scope, tree: &Tree) -> Result<Vec<f64>> {
    let value = scope.evaluate(tree)?;
    match value.numbers::<f64>() {
        Some(numbers) if value.is_real() && value.is_vector() => Ok(numbers.as_slice().to_vec()),
        _ => Err(
            Diagnostic::at(tree.span, "an axis takes fixed real numbers")
                .help("write a list, or from, to and points"),
        ),
    }
}

fn evenly_spaced(scope: &Scope, from: &Tree, to: &Tree, points: &Tree) -> Result<Vec<f64>> {
    match (
        &numbers(scope, from)?[..],
        &numbers(scope, to)?[..],
        &numbers(scope, points)?[..],
    ) {
        (_, _, &[count]) if count > limits::POINTS as f64 => {
            Err(too_many_points().also(points.span, ""))
        }
        (&[from], &[to], &[1.0]) if from == to => Ok(vec![from]),
        (&[from], &[to], &[count]) if count.fract() == 0.0 && count >= 2.0 => {
            let intervals = count - 1.0;
            let mut values = Vec::new();
            for i in 0..count as usize {
                let value = (from * (intervals - i as f64) + to * i as f64) / intervals;
                // Rounding makes 0.45 to 0.55 pass through 0.49, and not 0.49000000000000005.
                values.push(format!("{value:.14e}").parse().unwrap_or(value));
            }
            Ok(values)
        }
        _ => Err(Diagnostic::at(
            points.span,
            "a range needs two ends and a whole number of points, 2 or more",
        )
        .help("write `from:to:points`, as in `d=0.45:0.55:11`")),
    }
}

fn too_many_points() -> Diagnostic {
    Diagnostic::new(format!(
        "the grid is past the limit of {} points",
        limits::POINTS
    ))
    .help("use fewer points or fewer axes")
}
