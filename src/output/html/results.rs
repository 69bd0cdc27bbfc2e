//! One command's files, seen through the user's choices.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use super::choices::{Choices, Metric};
use super::survey::Survey;
use super::table::Table;
use super::timeline::Timeline;
use super::words::ALL_STATES;
use crate::output::chart::{Axis, Ink, Spacing};
use crate::output::coverage::on_lacking_states;
use crate::output::tables::names::STEP;
use crate::output::words::listed_briefly;
use crate::store::Record;

/// The results are the files of one command, with the choice of what to draw of them.
pub struct Results<'a> {
    pub folder: &'a Path,
    pub record: &'a Record,
    pub choices: &'a Choices,
    pub age: Age,
    /// Each file that has been found to lack rows has a sentence here.
    pub warnings: RefCell<BTreeSet<String>>,
}

/// The age of some files says whether they can be trusted to be as they were written.
#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    JustWritten,
    /// A user may have edited them since.
    Saved,
}

/// A chosen filter keeps its index among all filters, and with it its colour.
#[derive(Clone, Copy)]
pub struct ChosenFilter<'a> {
    pub index: usize,
    pub name: &'a str,
}

impl ChosenFilter<'_> {
    pub fn ink(self) -> Ink {
        Ink::Series(self.index)
    }
}

impl<'a> Results<'a> {
    /// Opens a table, in which the rows of each curve come in the order of their steps.
    pub fn table(&self, name: &str) -> io::Result<Table> {
        let path = self.folder.join(name);
        let mut table = Table::open(&path)?;
        if self.age == Age::JustWritten {
            return Ok(table);
        }
        let survey = Survey::of(Table::open(&path)?, name, self.record.steps)?;
        if let Some(shortfall) = survey.shortfall(name, self.record) {
            let warning = format!("{}: {shortfall}", path.display());
            self.warnings.borrow_mut().insert(warning);
        }
        if !survey.is_in_order {
            table.sort_by(STEP)?;
        }
        Ok(table)
    }

    /// Opens a table if this command wrote it. Another may have left a file of that name.
    pub fn own_table(&self, name: &str) -> io::Result<Option<Table>> {
        if !self.record.lists(name) {
            return Ok(None);
        }
        self.table(name).map(Some)
    }

    /// Lists the filters that are drawn.
    pub fn filters(&self) -> Vec<ChosenFilter<'a>> {
        let only = &self.choices.only;
        let mut chosen = Vec::new();
        for (index, name) in self.record.filters.iter().enumerate() {
            if only.is_empty() || only.contains(name) {
                chosen.push(ChosenFilter { index, name });
            }
        }
        chosen
    }

    /// Finds a filter by its name, if it is drawn.
    pub fn filter_named(&self, name: &str) -> Option<ChosenFilter<'a>> {
        self.filters()
            .into_iter()
            .find(|filter| filter.name == name)
    }

    /// Lists the groups of states that are drawn.
    pub fn groups(&self) -> Vec<&'a str> {
        let only = self.choices.group.as_deref();
        let groups = self.record.groups.iter().map(String::as_str);
        groups
            .filter(|&group| only.is_none_or(|only| only == group))
            .collect()
    }

    /// Tells whether the chosen filters' errors in a group are those of different states.
    pub fn mixes_states(&self, group: &str) -> bool {
        let lacking = |filter: &ChosenFilter| self.record.coverage.lacking_states(filter.name);
        let filters = self.filters();
        group == ALL_STATES
            && (filters.windows(2)).any(|pair| lacking(&pair[0]) != lacking(&pair[1]))
    }

    /// Names a filter in a figure of a group, with the states that it lacks if others have them.
    pub fn label(&self, filter: &str, group: &str) -> String {
        let lacking = self.record.coverage.lacking_states(filter);
        if lacking.is_empty() || !self.mixes_states(group) {
            return filter.into();
        }
        format!("{filter} (without {})", listed_briefly(lacking))
    }

    /// Says what the errors cover of the chosen filters that lack some true states.
    pub fn on_lacking_states(&self) -> Vec<String> {
        let filters = self.filters().into_iter();
        on_lacking_states(filters.filter_map(|filter| self.record.coverage.of_filter(filter.name)))
    }

    pub fn timeline(&self) -> Timeline<'a> {
        if self.choices.is_against_steps {
            return Timeline::STEPS;
        }
        Timeline::of(self.record)
    }

    /// Returns the title of the figures, which may be empty.
    pub fn title(&self) -> &'a str {
        let chosen = self.choices.title.as_deref();
        chosen.or(self.record.title.as_deref()).unwrap_or_default()
    }

    pub fn x_axis(&self, label: &str) -> Axis {
        Axis::new(label, self.choices.x_scale.unwrap_or(Spacing::Linear))
    }

    /// Makes a vertical axis, which has the `default` spacing unless the user chose one.
    pub fn y_axis(&self, label: &str, default: Spacing) -> Axis {
        Axis::new(label, self.choices.y_scale.unwrap_or(default))
    }

    /// Makes an axis of errors in the chosen metric. The `adjective`, such as "final", may be empty.
    pub fn error_axis(&self, adjective: &str, group: &str) -> Axis {
        let metric = self.choices.metric;
        let error = metric.label(group, self.record.unit(group));
        let label = format!("{adjective} {error}").trim_start().to_owned();
        if metric == Metric::Decibels {
            return Axis::decibels(label);
        }
        Axis::new(label, self.choices.y_scale)
    }
}
