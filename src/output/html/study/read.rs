//! A study's CSV files, read back for the chosen filters and groups.

use std::collections::HashMap;
use std::io;

use crate::output::chart::Sketch;
use crate::output::html::results::{ChosenFilter, Results};
use crate::output::html::table::Table;
use crate::output::html::words::ALL_STATES;
use crate::output::tables::{metrics, ranking, steady, summary};

/// A group holds what the chosen filters that cover it achieved on one group of states.
pub struct Group<'a> {
    pub name: &'a str,
    pub unit: Option<&'a str>,
    /// This is true for `run`, and false for `analyze`.
    pub is_simulated: bool,
    /// Sentences need not name the first of the chosen groups.
    pub is_first: bool,
    pub entries: Vec<Entry<'a>>,
}

/// An entry holds what one filter achieved on one group. A number that the files lack is NaN.
pub struct Entry<'a> {
    pub filter: ChosenFilter<'a>,
    /// The steps are thinned to those that a figure needs, and the last is among them.
    pub steps: Vec<Metrics>,
    pub mean_rmse: f64,
    pub failed_runs: f64,
    pub verdict: String,
    /// This is the real MSE over the claimed one.
    pub overconfidence: f64,
    pub overconfident_steps: String,
    /// The files of earlier versions have none.
    pub standing: Option<Standing>,
    pub steady_claimed_rmse: f64,
    pub steady_real_rmse: f64,
}

/// A standing is one row of `ranking.csv`, and is named as its columns are.
pub struct Standing {
    pub rank: Option<usize>,
    pub rank_without_yardsticks: Option<usize>,
    pub pooled_rmse: f64,
    pub gap: f64,
    pub gap_se: f64,
    pub reason: String,
}

/// These metrics are one row of `metrics.csv`, and are named as its columns are.
pub struct Metrics {
    pub step: f64,
    pub rmse: f64,
    pub rmse_se: f64,
    pub predicted_rmse: f64,
    pub exact_rmse: f64,
    pub nees: f64,
    pub runs: f64,
    pub nees_dof: f64,
    pub smoothed_rmse: f64,
    pub pcrb_rmse: f64,
    pub median_error: f64,
    pub p95_error: f64,
}

impl Metrics {
    const COLUMNS: [&str; 12] = [
        metrics::STEP.name,
        metrics::RMSE.name,
        metrics::RMSE_SE.name,
        metrics::PREDICTED_RMSE.name,
        metrics::EXACT_RMSE.name,
        metrics::NEES.name,
        metrics::RUNS.name,
        metrics::NEES_DOF.name,
        metrics::SMOOTHED_RMSE.name,
        metrics::PCRB_RMSE.name,
        metrics::MEDIAN_ERROR.name,
        metrics::P95_ERROR.name,
    ];
    const UNKNOWN: Self = Self::new(&[f64::NAN; Self::COLUMNS.len()]);

    /// Names the values of [`Metrics::COLUMNS`].
    const fn new(values: &[f64]) -> Self {
        Self {
            step: values[0],
            rmse: values[1],
            rmse_se: values[2],
            predicted_rmse: values[3],
            exact_rmse: values[4],
            nees: values[5],
            runs: values[6],
            nees_dof: values[7],
            smoothed_rmse: values[8],
            pcrb_rmse: values[9],
            median_error: values[10],
            p95_error: values[11],
        }
    }
}

impl Group<'_> {
    /// Returns the real error at a step: the simulated one, or without a simulation the exact one.
    pub fn real_rmse(&self, metrics: &Metrics) -> f64 {
        if self.is_simulated {
            metrics.rmse
        } else {
            metrics.exact_rmse
        }
    }
}

impl<'a> Entry<'a> {
    fn new(filter: ChosenFilter<'a>) -> Self {
        Self {
            filter,
            steps: Vec::new(),
            mean_rmse: f64::NAN,
            failed_runs: 0.0,
            verdict: String::new(),
            overconfidence: f64::NAN,
            overconfident_steps: String::new(),
            standing: None,
            steady_claimed_rmse: f64::NAN,
            steady_real_rmse: f64::NAN,
        }
    }

    /// Returns the metrics of the last step.
    pub fn last(&self) -> &Metrics {
        self.steps.last().unwrap_or(&Metrics::UNKNOWN)
    }
}

/// Reads each chosen group in which some chosen filter can have numbers.
pub fn groups<'a>(results: &Results<'a>) -> io::Result<Vec<Group<'a>>> {
    let filters = results.filters();
    let coverage = &results.record.coverage;
    let is_simulated = results.record.command == "run";
    let mut names = results.groups();
    names.retain(|group| is_simulated || !coverage.is_nonlinear(group));
    let mut reader = Reader::default();
    for &group in &names {
        for &filter in &filters {
            reader
                .index
                .insert((filter.name, group), reader.entries.len());
            reader.entries.push(Entry::new(filter));
        }
    }
    reader.read_metrics(results.table(metrics::FILE)?)?;
    reader.read_summary(results.table(summary::FILE)?)?;
    if let Some(table) = results.own_table(ranking::FILE)? {
        reader.read_ranking(table)?;
    }
    if let Some(table) = results.own_table(steady::FILE)? {
        reader.read_steady_state(table)?;
    }

    let mut entries = reader.entries.into_iter();
    let mut groups = Vec::new();
    for name in names {
        let mut entries: Vec<Entry> = entries.by_ref().take(filters.len()).collect();
        entries.retain(|entry| coverage.covers(entry.filter.name, name));
        if entries.is_empty() {
            continue;
        }
        groups.push(Group {
            name,
            unit: results.record.unit(name),
            is_simulated,
            is_first: groups.is_empty(),
            entries,
        });
    }
    Ok(groups)
}

/// A reader fills in the entries of all groups, and passes over the rows that belong to none.
#[derive(Default)]
struct Reader<'a> {
    entries: Vec<Entry<'a>>,
    /// This map finds an entry by the names of its filter and its group.
    index: HashMap<(&'a str, &'a str), usize>,
}

impl Reader<'_> {
    fn find(&self, filter: &str, group: &str) -> Option<usize> {
        self.index.get(&(filter, group)).copied()
    }

    fn read_metrics(&mut self, mut table: Table) -> io::Result<()> {
        let filter = table.require(metrics::FILTER.name)?;
        let group = table.require(metrics::GROUP.name)?;
        table.require(metrics::STEP.name)?;
        let columns = Metrics::COLUMNS.map(|name| table.column(name));
        let mut sketches: Vec<Sketch> = self
            .entries
            .iter()
            .map(|_| Sketch::new(columns.len()))
            .collect();
        let mut values = vec![0.0; columns.len()];
        while let Some(row) = table.next_row()? {
            if let Some(index) = self.find(row.text(filter), row.text(group)) {
                row.read_numbers(&columns, &mut values)?;
                sketches[index].push(&values);
            }
        }
        for (entry, sketch) in self.entries.iter_mut().zip(sketches) {
            entry.steps = sketch.rows().iter().map(|row| Metrics::new(row)).collect();
        }
        Ok(())
    }

    fn read_summary(&mut self, mut table: Table) -> io::Result<()> {
        let filter = table.require(summary::FILTER.name)?;
        let group = table.require(summary::GROUP.name)?;
        let mean_rmse = table.require(summary::MEAN_RMSE.name)?;
        let failed_runs = table.require(summary::FAILED_RUNS.name)?;
        let verdict = table.require(summary::VERDICT.name)?;
        let overconfidence = table.require(summary::OVERCONFIDENCE.name)?;
        let overconfident_steps = table.column(summary::OVERCONFIDENT_STEPS.name);
        while let Some(row) = table.next_row()? {
            if let Some(index) = self.find(row.text(filter), row.text(group)) {
                let entry = &mut self.entries[index];
                entry.mean_rmse = row.number(mean_rmse)?;
                // An empty cell is NaN, which `max` turns into no failed runs.
                entry.failed_runs = row.number(failed_runs)?.max(0.0);
                entry.verdict = row.text(verdict).into();
                entry.overconfidence = row.number(overconfidence)?;
                if let Some(column) = overconfident_steps {
                    entry.overconfident_steps = row.text(column).into();
                }
            }
        }
        Ok(())
    }

    fn read_ranking(&mut self, mut table: Table) -> io::Result<()> {
        let filter = table.require(ranking::FILTER.name)?;
        let group = table.require(ranking::GROUP.name)?;
        let rank = table.require(ranking::RANK.name)?;
        let rank_without_yardsticks = table.require(ranking::RANK_WITHOUT_YARDSTICKS.name)?;
        let pooled_rmse = table.require(ranking::POOLED_RMSE.name)?;
        let gap = table.require(ranking::GAP.name)?;
        let gap_se = table.require(ranking::GAP_SE.name)?;
        let reason = table.require(ranking::REASON.name)?;
        let as_rank = |number: f64| (!number.is_nan()).then_some(number as usize);
        while let Some(row) = table.next_row()? {
            if let Some(index) = self.find(row.text(filter), row.text(group)) {
                self.entries[index].standing = Some(Standing {
                    rank: as_rank(row.number(rank)?),
                    rank_without_yardsticks: as_rank(row.number(rank_without_yardsticks)?),
                    pooled_rmse: row.number(pooled_rmse)?,
                    gap: row.number(gap)?,
                    gap_se: row.number(gap_se)?,
                    reason: row.text(reason).into(),
                });
            }
        }
        Ok(())
    }

    /// Reads the steady state, which is known only for the group of all states.
    fn read_steady_state(&mut self, mut table: Table) -> io::Result<()> {
        let filter = table.require(steady::FILTER.name)?;
        let claimed_mse = table.require(steady::FILTERED_VARIANCE.name)?;
        let real_mse = table.require(steady::REAL_MSE.name)?;
        while let Some(row) = table.next_row()? {
            if let Some(index) = self.find(row.text(filter), ALL_STATES) {
                let entry = &mut self.entries[index];
                entry.steady_claimed_rmse = row.number(claimed_mse)?.sqrt();
                entry.steady_real_rmse = row.number(real_mse)?.sqrt();
            }
        }
        Ok(())
    }
}
