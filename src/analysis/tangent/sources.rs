//! The sources of an error, each of which is some columns of the roots of the truth's covariances.

use std::ops::Range;

use super::reference::Reference;
use crate::diagnostic::Result;
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, Term};
use crate::model::{DrawnNoise, Enters, Model, NoiseDistributions, NoiseRoots};

/// An error is split into so many parts.
#[derive(Clone, Copy, PartialEq)]
pub enum Split {
    Whole,
    BySource,
    /// Each source but a disturbance is split again, by its states, outputs or entries.
    ByEntry,
}

/// A source is of one of these kinds.
#[derive(Clone, PartialEq)]
pub enum SourceKind {
    Initial,
    Process,
    Measurement,
    /// This is a named noise or a measured input.
    Argument(String),
    Disturbance(String),
    /// This is all that moves the error's mean.
    Bias,
}

/// A source is independent of the others, so that their MSEs add up.
#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub kind: SourceKind,
    /// It has these columns of the root of P0, and these of a step's unit noises.
    pub(in crate::analysis) initial: Range<usize>,
    pub(in crate::analysis) noises: Range<usize>,
}

/// These are the truth's noises, as roots whose columns each belong to one source.
pub(in crate::analysis) struct Noises {
    pub initial_root: Matrix,
    /// The named noises have their columns after those of Q and R.
    pub roots: NoiseRoots,
    /// Each source has the names of its columns here, unless it is never split.
    sources: Vec<(Source, Option<Vec<String>>)>,
    columns: usize,
}

impl Noises {
    /// Takes the noises of the `linear` truth, and the `named` ones of the truth as it was `written`.
    pub(super) fn new(
        linear: &Experiment,
        written: &Model,
        named: &[DrawnNoise],
        distributions: NoiseDistributions,
        reference: &Reference,
    ) -> Result<Self> {
        let model = &linear.nominal;
        let (states, outputs) = (
            &model.state_space.axis_names,
            &model.output_space.axis_names,
        );
        let own = NoiseRoots::of(model)?;
        // Outliers give the unit noises more than unit variance.
        let of_process = Expr::Constant(distributions.process.variance().sqrt());
        let of_measurement = Expr::Constant(distributions.measurement.variance().sqrt());
        let mut noises = Self {
            initial_root: model.initial_covariance.root()?,
            roots: NoiseRoots {
                process: own.process.scaled(&of_process),
                cross: own.cross.scaled(&of_process),
                measurement: own.measurement.scaled(&of_measurement),
            },
            sources: Vec::new(),
            columns: 0,
        };
        noises.add(
            "initial",
            SourceKind::Initial,
            0,
            Some(column_names(&noises.initial_root, states)),
        );
        noises.sources[0].0.initial = 0..noises.initial_root.columns();

        for (enters, name, kind, root, rows) in [
            (
                Enters::Process,
                "process",
                SourceKind::Process,
                &own.process,
                states,
            ),
            (
                Enters::Measurement,
                "measurement",
                SourceKind::Measurement,
                &own.measurement,
                outputs,
            ),
        ] {
            noises.add(name, kind, root.columns(), Some(column_names(root, rows)));
            for noise in named.iter().filter(|noise| noise.enters == enters) {
                noises.add_named(noise, written, reference)?;
            }
        }
        for input in &linear.measured_inputs {
            let (name, root) = (&input.argument.name, input.argument.covariance.root()?);
            noises.add(
                name,
                SourceKind::Argument(name.clone()),
                root.columns(),
                Some(column_numbers(&root)),
            );
        }
        for disturbance in &linear.disturbances {
            // One more column stands for its being on or off.
            let columns = disturbance.covariance.root()?.columns() + 1;
            noises.add(
                &disturbance.name,
                SourceKind::Disturbance(disturbance.name.clone()),
                columns,
                None,
            );
        }
        noises.add("bias", SourceKind::Bias, 0, None);
        Ok(noises)
    }

    /// Gives the next unit noises to a source. One of the user's is renamed if its name is taken.
    fn add(&mut self, name: &str, kind: SourceKind, columns: usize, entries: Option<Vec<String>>) {
        let is_taken = ["measurement", "bias"].contains(&name)
            || self.sources.iter().any(|(source, _)| source.name == name);
        let name = match kind {
            SourceKind::Argument(_) if is_taken => format!("noise {name}"),
            SourceKind::Disturbance(_) if is_taken => format!("disturbance {name}"),
            _ => name.into(),
        };
        let noises = self.columns..self.columns + columns;
        self.columns = noises.end;
        self.sources.push((
            Source {
                name,
                kind,
                initial: 0..0,
                noises,
            },
            entries,
        ));
    }

    fn add_named(
        &mut self,
        noise: &DrawnNoise,
        written: &Model,
        reference: &Reference,
    ) -> Result<()> {
        let DrawnNoise { argument, enters } = noise;
        let at = |quantity| reference.at(&quantity, &reference.truth, *enters);
        let function = &written.equation(*enters).function;
        let sensitivity = argument.sensitivity(&function.value, written.space(*enters));
        let sensitivity = sensitivity.map_err(|too_large| too_large.at(&function.origin))?;
        let sensitivity = sensitivity.map(|matrix| at(function.with_value(matrix.clone())).value);
        let root = at(argument.covariance.clone()).root()?;

        let mut columns = vec![sensitivity.direct.times(&root)];
        let mut entries = Some(column_numbers(&root));
        if !sensitivity.conjugate.is_zero() {
            columns.push(sensitivity.conjugate.times(&root.map(Term::conj)));
            entries = None;
        }
        let added = Matrix::beside(sensitivity.direct.rows(), &columns);
        let extend =
            |root: &mut Matrix, more: &Matrix| *root = Matrix::beside(root.rows(), [&*root, more]);
        match enters {
            Enters::Process => {
                extend(&mut self.roots.process, &added);
                extend(
                    &mut self.roots.cross,
                    &Matrix::zeros(written.outputs(), added.columns()),
                );
            }
            Enters::Measurement => extend(&mut self.roots.measurement, &added),
        }
        let name = &argument.name;
        self.add(
            name,
            SourceKind::Argument(name.clone()),
            added.columns(),
            entries,
        );
        Ok(())
    }

    /// Lists the sources of an error that is split in that way.
    pub fn sources(&self, split: Split) -> Vec<Source> {
        if split == Split::Whole {
            return vec![Source {
                name: String::new(),
                kind: SourceKind::Bias,
                initial: 0..self.initial_root.columns(),
                noises: 0..self.columns,
            }];
        }
        let mut sources = Vec::new();
        for (whole, entries) in &self.sources {
            let Some(entries) = entries.as_ref().filter(|_| split == Split::ByEntry) else {
                sources.push(whole.clone());
                continue;
            };
            for (index, entry) in entries.iter().enumerate() {
                let one = |columns: &Range<usize>| {
                    let start = columns.start + index.min(columns.len());
                    start..columns.end.min(start + 1)
                };
                sources.push(Source {
                    name: format!("{}:{entry}", whole.name),
                    kind: whole.kind.clone(),
                    initial: one(&whole.initial),
                    noises: one(&whole.noises),
                });
            }
        }
        sources
    }
}

/// Names each column of a triangular root after its pivot, the row that no later column reaches.
fn column_names(root: &Matrix, rows: &[String]) -> Vec<String> {
    let last_column = |i: usize| (0..root.columns()).rfind(|&j| !root[(i, j)].is_zero());
    let last_columns = Vec::from_iter((0..root.rows()).map(last_column));
    let name = |j: usize| match last_columns.iter().position(|&last| last == Some(j)) {
        Some(pivot) => rows[pivot].clone(),
        None => format!("column {}", j + 1),
    };
    (0..root.columns()).map(name).collect()
}

fn column_numbers(root: &Matrix) -> Vec<String> {
    column_names(
        root,
        &Vec::from_iter((1..=root.rows()).map(|number| number.to_string())),
    )
}
