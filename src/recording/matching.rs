//! The rules for which columns are the outputs, the true states and the time.
//!
//! A flag decides first, and then the names of the columns. If no output has a column after that,
//! the columns that have no other use are taken in order.

use super::assignments::by_entry;
use crate::data::{
    Content, Data, Field, Finder, Matched, ReadOptions, StepLengths, Strictness, TIME_NAMES, Usage,
    labels,
};
use crate::diagnostic::{Result, counted};
use crate::experiment::Experiment;
use crate::model::Space;
use crate::text::printable;

/// Decides which fields of the data the experiment reads, and prepares the data for that.
pub fn match_columns(
    data: &mut Data,
    options: &ReadOptions,
    experiment: &Experiment,
) -> Result<Matched> {
    let mut matched = match_fields(data, options, experiment).map_err(|error| {
        if data.is_merged() && error.message.contains("no column") {
            return error.help("name each output in the `columns` of a [[data]] table, and each true state in a `truth`");
        }
        error
    })?;
    let first_truth = matched.first_truth();
    let field_of = |entry: usize| Some(first_truth + matched.truths.binary_search(&entry).ok()?);
    let states = experiment.states();
    let entry_of_axes = states.entry_of_axes();
    let usage = Usage {
        inputs: experiment.inputs.clone(),
        lengths: StepLengths {
            fixed: experiment.dt,
            first: experiment.first_dt,
        },
        angles: states
            .angles
            .iter()
            .filter_map(|&axis| field_of(entry_of_axes[axis]?))
            .collect(),
        rotations: (states.rotations())
            .filter_map(|vector| {
                field_of(vector.entries.start).map(|first| first..first + vector.entries.len())
            })
            .collect(),
    };
    data.start(&mut matched, &usage)?;
    Ok(matched)
}

fn match_fields(data: &Data, options: &ReadOptions, experiment: &Experiment) -> Result<Matched> {
    let finder = &data.finder();
    let matcher = Matcher {
        finder,
        options,
        experiment,
    };
    let inputs = matcher.inputs()?;
    let mut assignment = matcher.by_flags_and_names()?;
    for &input in &inputs {
        assignment.taken.add_field(&finder.fields[input]);
    }

    // A column named as a state is its true value, unless the outputs need it.
    let mut with_states = assignment.clone();
    matcher.fill_by_name(
        &mut with_states.truths,
        &experiment.states().entry_names,
        &mut with_states.taken,
    )?;

    let has_named_output = assignment.outputs.iter().any(Option::is_some);
    let Some(unnamed) = assignment.outputs.iter().position(Option::is_none) else {
        return matcher.finish(with_states, inputs);
    };
    if has_named_output {
        let output = &experiment.outputs().entry_names[unnamed];
        let known = labels(&finder.fields);
        return Err(finder.error(
            &format!("there is no column for the output `{output}`"),
            &format!("rename one, or give `--columns {output}=COLUMN`; it has {known}"),
        ));
    }
    let positional = match matcher.by_position(with_states) {
        Ok(positional) => positional,
        Err(first_error) => matcher.by_position(assignment).map_err(|_| first_error)?,
    };
    matcher.finish(positional, inputs)
}

/// An assignment holds the columns that have been given a use so far.
#[derive(Clone)]
struct Assignment {
    /// Each output has its field here once it is found, as each state has in `truths`.
    outputs: Vec<Option<Field>>,
    truths: Vec<Option<Field>>,
    time: Option<usize>,
    taken: TakenColumns,
    remark: Option<String>,
}

/// This set holds the columns that are no longer free.
#[derive(Clone)]
struct TakenColumns(Vec<bool>);

impl TakenColumns {
    fn contains(&self, column: usize) -> bool {
        self.0[column]
    }

    fn add(&mut self, column: usize) {
        self.0[column] = true;
    }

    fn add_field(&mut self, field: &Field) {
        for column in field.columns() {
            self.add(column);
        }
    }
}

/// A matcher holds the three things that decide: the file, the flags and the scenario.
struct Matcher<'a> {
    finder: &'a Finder<'a>,
    options: &'a ReadOptions,
    experiment: &'a Experiment,
}

impl Matcher<'_> {
    /// Returns the indices of the file's fields that formulas use, in rising order.
    fn inputs(&self) -> Result<Vec<usize>> {
        let mut inputs = self.experiment.inputs.clone();
        inputs.retain(|&input| input < self.finder.fields.len());
        inputs.sort_unstable();
        inputs.dedup();
        // Two columns of one name are as ambiguous in a formula as anywhere.
        for &input in &inputs {
            self.finder
                .named(&self.finder.fields[input].name, Strictness::Exact)?;
        }
        Ok(inputs)
    }

    /// Finds the outputs, the true states and the time, as far as flags and names leave no doubt.
    fn by_flags_and_names(&self) -> Result<Assignment> {
        let Self {
            finder,
            options,
            experiment,
        } = self;
        let mut taken = TakenColumns(vec![false; finder.columns.len()]);

        let mut outputs = finder.assigned(
            "--columns",
            &by_entry("--columns", &options.columns, experiment.outputs())?,
            &experiment.outputs().entry_names,
            experiment.complex,
        )?;
        self.fill_by_name(&mut outputs, &experiment.outputs().entry_names, &mut taken)?;

        let states = &experiment.states().entry_names;
        let mut truths = finder.assigned(
            "--truth",
            &by_entry("--truth", &options.truth, experiment.states())?,
            states,
            experiment.complex,
        )?;
        let suffixed: Vec<String> = states.iter().map(|state| format!("{state}_true")).collect();
        self.fill_by_name(&mut truths, &suffixed, &mut taken)?;
        let prefixed: Vec<String> = states.iter().map(|state| format!("true_{state}")).collect();
        self.fill_by_name(&mut truths, &prefixed, &mut taken)?;

        let time = self.take_times(&mut taken)?;
        Ok(Assignment {
            outputs,
            truths,
            time,
            taken,
            remark: None,
        })
    }

    /// Gives each of `names` that has no field yet the free one of that name, if there is one.
    fn fill_by_name(
        &self,
        fields: &mut [Option<Field>],
        names: &[String],
        taken: &mut TakenColumns,
    ) -> Result<()> {
        for field in fields.iter().flatten() {
            taken.add_field(field);
        }
        // Exact names go first, so that `v` does not take the column of `V`.
        for strictness in [Strictness::Exact, Strictness::AnySpelling] {
            for (field, name) in fields.iter_mut().zip(names) {
                if field.is_none()
                    && let Some(found) = self.finder.named_as_written(name, strictness)?
                    && !taken.contains(found.column)
                {
                    taken.add_field(found);
                    *field = Some(found.clone());
                }
            }
        }
        Ok(())
    }

    /// Takes every free column that is named like a time, so that none becomes an output by
    /// position. Returns the one to carry through.
    fn take_times(&self, taken: &mut TakenColumns) -> Result<Option<usize>> {
        let mut times = Vec::new();
        if let Some(given) = &self.options.time {
            times.push(self.finder.given(given)?.column);
        }
        let states = &self.experiment.states().entry_names;
        for name in TIME_NAMES {
            if states.iter().any(|state| state.eq_ignore_ascii_case(name)) {
                continue;
            }
            for field in self.finder.all_named(name) {
                if !taken.contains(field.column) {
                    times.push(field.column);
                }
            }
        }
        for &column in &times {
            taken.add(column);
        }
        Ok(times.first().copied())
    }

    /// Makes the free fields the outputs, if there is one for each. One more is allowed in front,
    /// if it is an index or alone counts the rows.
    fn by_position(&self, mut assignment: Assignment) -> Result<Assignment> {
        let names = &self.experiment.outputs().entry_names;
        let mut free = self.free_fields(&assignment.taken);
        let is_counter = |field: &Field| self.content(field) == Content::Counter;
        if free.len() == names.len() + 1 {
            let alone_counts = is_counter(&free[0]) && !free[1..].iter().any(is_counter);
            if alone_counts || self.finder.columns[free[0].column].is_index {
                let first = free.remove(0);
                assignment.time.get_or_insert(first.column);
            }
        }
        if free.len() != names.len() {
            let cause = format!(
                "no column is named `{}`, and {} ({}) cannot be matched by position to {}",
                names[0],
                counted(free.len(), "column"),
                labels(&free),
                counted(names.len(), "output")
            );
            let help = "name the columns as the outputs, or give their names or numbers with `--columns`; each step must be a row";
            return Err(self.finder.error(&cause, help));
        }
        assignment.remark = Some(format!(
            "The outputs were taken by position: {}.",
            labels(&free)
        ));
        assignment.outputs = free.into_iter().map(Some).collect();
        Ok(assignment)
    }

    /// Lists the numeric fields that have no use yet, from left to right. The two parts of a
    /// complex value count as one.
    fn free_fields(&self, taken: &TakenColumns) -> Vec<Field> {
        let (singles, pairs) = self.finder.fields.split_at(self.finder.columns.len());
        let mut paired = TakenColumns(vec![false; singles.len()]);
        for pair in pairs {
            paired.add_field(pair);
        }
        let unpaired = singles
            .iter()
            .filter(|field| !paired.contains(field.column));
        let mut free: Vec<Field> = unpaired.chain(pairs).cloned().collect();
        free.retain(|field| !taken.contains(field.column) && self.content(field) != Content::Text);
        free.sort_by_key(|field| field.column);
        free
    }

    fn content(&self, field: &Field) -> Content {
        self.finder.columns[field.column].content
    }

    /// Lists the fields of an assignment in which every output has one.
    fn finish(&self, assignment: Assignment, inputs: Vec<usize>) -> Result<Matched> {
        let mut fields = Vec::new();
        for output in assignment.outputs.into_iter().flatten() {
            fields.push(self.in_model(output)?);
        }
        let output_columns = fields.iter().flat_map(Field::columns).count();
        for &input in &inputs {
            fields.push(self.finder.fields[input].clone());
        }
        self.require_whole_rotations(&assignment.truths)?;
        let mut truths = Vec::new();
        for (state, field) in assignment.truths.into_iter().enumerate() {
            if let Some(field) = field {
                truths.push(state);
                fields.push(self.in_model(field)?);
            }
        }
        let has_free_index = self.finder.columns[0].is_index
            && !fields
                .iter()
                .flat_map(Field::columns)
                .any(|column| column == 0);
        let time = assignment
            .time
            .filter(|&column| self.is_worth_carrying(column))
            .or(has_free_index.then_some(0));
        Ok(Matched {
            fields,
            inputs,
            truths,
            time,
            time_name: time.map(|column| self.time_name(column)),
            has_only_outputs: output_columns == self.finder.columns.len(),
            has_stack: false,
            remark: assignment.remark,
        })
    }

    fn require_whole_rotations(&self, truths: &[Option<Field>]) -> Result<()> {
        let states = self.experiment.states();
        for vector in states.rotations() {
            let has_some = truths[vector.entries.clone()].iter().any(Option::is_some);
            let lacking = vector
                .entries
                .clone()
                .find(|&entry| truths[entry].is_none());
            if has_some && let Some(entry) = lacking {
                let (name, entry) = (&vector.name, &states.entry_names[entry]);
                return Err(self.finder.error(
                    &format!("the true rotation `{name}` has no column for `{entry}`"),
                    &format!("give all four, as in `--truth {name}=qw,qx,qy,qz`"),
                ));
            }
        }
        Ok(())
    }

    /// Makes the field of an output or a state real or complex, as the model is.
    fn in_model(&self, field: Field) -> Result<Field> {
        let is_complex = self.experiment.complex;
        if field.imaginary.is_some() && !is_complex {
            return Err(self.finder.error(
                &format!("{} is complex, and the model is real", field.label()),
                "add `field = \"complex\"` to [nominal]",
            ));
        }
        Ok(Field {
            is_complex,
            ..field
        })
    }

    /// The results number their own steps, so a column `step` is carried only on request.
    fn is_worth_carrying(&self, time: usize) -> bool {
        self.options.time.is_some() || !self.finder.columns[time].name.eq_ignore_ascii_case("step")
    }

    /// Returns a name for the time column that no other column of the results has.
    fn time_name(&self, time: usize) -> String {
        let name = printable(&self.finder.columns[time].name);
        let filters = self.experiment.filters.iter();
        let mut spaces = filters.map(|filter| &filter.spec.model.state_space);
        let is_taken = |space: &Space| space.entry_names.contains(&name);
        if name.is_empty() {
            "time".into()
        } else if name == "step" || spaces.any(is_taken) || is_taken(self.experiment.outputs()) {
            format!("data_{name}")
        } else {
            name
        }
    }
}
