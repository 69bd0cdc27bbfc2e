//! The job `filter`: a scenario's filters on recorded data.
//!
//! Chunks of rows are read, filtered and sent to the sink at the same time, with a few waiting in
//! between. Only smoothing holds all the rows.

use std::sync::Mutex;

use rayon::prelude::*;

use super::input::{InputError, Scenario};
use super::observer::{Event, Observer};
use super::stages::{Stages, locked};
use crate::constraint::{ConstraintCheck, check_lane_filter};
use crate::data::{Chunk, Data, Matched};
use crate::diagnostic::Diagnostic;
use crate::estimator::{FailureCause, Filter};
use crate::experiment::Experiment;
use crate::limits;
use crate::model::Start;
use crate::recording::{
    AngleCheck, CovarianceCheck, EmptyInput, Runner, StepFailure, Totals, Wanted,
};

/// A chunk has about so many values for all filters: enough to hide the cost of handing it over,
/// and few enough to stay in the cache.
const CHUNK_VALUES: usize = 1 << 14;
const LEAST_CHUNK_ROWS: usize = 16;
const MOST_CHUNK_ROWS: usize = 4096;
/// So many outputs without any value are named in warnings.
const MOST_NAMED_OUTPUTS: usize = 10;

/// A sink gets this for some consecutive rows of the data.
pub struct FilteredChunk<'a> {
    pub data: &'a Chunk,
    /// There is one for each filter.
    pub filters: Vec<FilterRows<'a>>,
}

/// These hold a row for each row of a chunk, laid out as that filter's `ResultPlaces` say.
#[derive(Clone, Copy)]
pub struct FilterRows<'a> {
    pub filtered: &'a [f64],
    /// This is empty without smoothing.
    pub smoothed: &'a [f64],
}

/// This is known once all the rows have been filtered.
pub struct FilterResult {
    pub rows: usize,
    /// The data have a time column of numbers that never fall.
    pub has_rising_time: bool,
    /// There is one for each filter.
    pub totals: Vec<Totals>,
    pub warnings: Vec<String>,
    /// These sentences tell which columns were taken, and which lines were skipped.
    pub remarks: Vec<String>,
}

/// This takes the chunks in order, while the next ones are read and filtered.
type Sink<'a, E> = &'a mut (dyn FnMut(&FilteredChunk) -> Result<(), E> + Send);

/// Runs every filter on the `matched` fields of the data, and hands the results to `sink` in order.
///
/// The scenario must have been loaded for these data.
pub fn filter<E: From<InputError> + Send>(
    scenario: &Scenario,
    data: &mut Data,
    matched: &Matched,
    wanted: Wanted,
    observer: Observer,
    sink: Sink<E>,
) -> Result<FilterResult, E> {
    let experiment = &scenario.experiment;
    let smooths = wanted.smoothed;
    let prepared: Vec<_> = (experiment.filters.par_iter())
        .map(|filter| prepare(experiment, filter, matched, wanted))
        .collect();
    let mut runners = Vec::new();
    let mut of_constraints = Vec::new();
    for result in prepared {
        let (runner, check) = result.map_err(|error| scenario.refuse(error))?;
        runners.push(runner);
        of_constraints.extend(check.warnings());
    }
    let mut warnings = scenario.warn(&of_constraints, observer);

    let data = &Mutex::new(data);
    let mut pipeline = Pipeline {
        scenario,
        data,
        matched,
        smooths,
        runners,
        seen: Seen::new(experiment),
        angles: AngleCheck::new(experiment, matched),
        covariances: CovarianceCheck::new(experiment, matched)
            .map_err(|error| scenario.refuse(error))?,
    };
    observer(Event::StartedCounting { counted: "rows" });
    let unsent = pipeline.forward(observer, sink);
    observer(Event::Finished);
    let unsent = unsent?;
    if smooths {
        pipeline.send_smoothed(&unsent, sink)?;
    }

    for warning in pipeline.data_warnings().map_err(bad_data)? {
        observer(Event::Warning(&warning.render_warning(&[])));
        warnings.push(warning.message);
    }
    let remarks = matched
        .remark
        .clone()
        .into_iter()
        .chain(locked(data).remarks());
    let runners = pipeline.runners.iter_mut();
    let culprits: Vec<Diagnostic> = runners.filter_map(|runner| runner.culprit.take()).collect();
    scenario.warn_further(&culprits, &mut warnings, observer);
    let totals = pipeline.runners.into_iter().map(Runner::finish);
    Ok(FilterResult {
        rows: pipeline.seen.rows,
        has_rising_time: pipeline.seen.latest_time.is_finite(),
        totals: totals.collect(),
        warnings,
        remarks: remarks.collect(),
    })
}

fn prepare<'a>(
    experiment: &'a Experiment,
    filter: &'a Filter,
    matched: &'a Matched,
    wanted: Wanted,
) -> Result<(Runner<'a>, ConstraintCheck), Diagnostic> {
    if wanted.smoothed {
        filter.require_smoother()?;
    }
    let check = check_lane_filter(&filter.spec, experiment.steps, experiment.complex)?;
    Ok((Runner::new(experiment, filter, matched, wanted)?, check))
}

/// Renders an error in the data, which points into no scenario.
fn bad_data(error: Diagnostic) -> InputError {
    InputError::new(&error, &[])
}

/// This is what the rows so far have held.
struct Seen {
    rows: usize,
    /// This is NaN once the time has failed to rise.
    latest_time: f64,
    outputs_without_value: Vec<usize>,
}

impl Seen {
    fn new(experiment: &Experiment) -> Self {
        Self {
            rows: 0,
            latest_time: f64::NEG_INFINITY,
            outputs_without_value: (0..experiment.outputs().entries()).collect(),
        }
    }

    fn add(&mut self, chunk: &Chunk, fields: usize) {
        self.rows += chunk.lines.len();
        self.outputs_without_value.retain(|&output| {
            let mut rows = chunk.values.chunks(fields);
            rows.all(|row| row[output].re.is_nan())
        });
        for time in &chunk.times {
            let rises = time.value >= self.latest_time;
            self.latest_time = if rises { time.value } else { f64::NAN };
        }
    }
}

/// This chunk has been filtered, and has not yet gone to the sink.
struct Unsent {
    data: Chunk,
    /// There is one for each filter.
    filtered: Vec<Vec<f64>>,
}

impl Unsent {
    fn without_smoothing(&self) -> FilteredChunk<'_> {
        let rows = self.filtered.iter().map(|filtered| FilterRows {
            filtered,
            smoothed: &[],
        });
        FilteredChunk {
            data: &self.data,
            filters: rows.collect(),
        }
    }
}

/// This takes the chunks from the reader through the filters to the sink.
struct Pipeline<'a, 'd> {
    scenario: &'a Scenario,
    /// The reader has these to itself, unless a message is to name a place in them.
    data: &'a Mutex<&'d mut Data>,
    matched: &'a Matched,
    smooths: bool,
    runners: Vec<Runner<'a>>,
    seen: Seen,
    angles: AngleCheck<'a>,
    covariances: CovarianceCheck<'a>,
}

impl Pipeline<'_, '_> {
    /// Filters all the rows. They go to the sink, or are returned if they are to be smoothed.
    fn forward<E: From<InputError> + Send>(
        &mut self,
        observer: Observer,
        sink: Sink<E>,
    ) -> Result<Vec<Unsent>, E> {
        let (data, matched, smooths) = (self.data, self.matched, self.smooths);
        if locked(data).is_live {
            self.follow(sink)?;
            return Ok(Vec::new());
        }
        let chunk_rows = (CHUNK_VALUES / matched.fields.len() / self.runners.len())
            .clamp(LEAST_CHUNK_ROWS, MOST_CHUNK_ROWS);
        let mut unsent = Vec::new();
        let stages = Stages {
            produce: &mut || match locked(data).read(matched, chunk_rows) {
                Ok(chunk) if chunk.lines.is_empty() => None,
                Ok(chunk) => Some(Ok(chunk)),
                Err(error) => Some(Err(bad_data(error).into())),
            },
            transform: &mut |chunk| Ok(self.filter_chunk(chunk)?),
            consume: &mut |chunk: Unsent| {
                observer(Event::Advanced {
                    units: chunk.data.lines.len() as u64,
                });
                if !smooths {
                    return sink(&chunk.without_smoothing());
                }
                unsent.push(chunk);
                Ok(())
            },
        };
        stages.run()?;
        Ok(unsent)
    }

    /// Sends each row to the sink before it waits for the next.
    fn follow<E: From<InputError>>(&mut self, sink: Sink<E>) -> Result<(), E> {
        loop {
            let row = locked(self.data).read(self.matched, 1).map_err(bad_data)?;
            if row.lines.is_empty() {
                return Ok(());
            }
            sink(&self.filter_chunk(row)?.without_smoothing())?;
        }
    }

    fn filter_chunk(&mut self, chunk: Chunk) -> Result<Unsent, InputError> {
        if let Some(invalid) = self.covariances.first_invalid(&chunk) {
            let error = self
                .covariances
                .explain(&invalid, &chunk, &locked(self.data));
            return Err(self.scenario.refuse(error));
        }
        let runners = self.runners.par_iter_mut();
        let results = runners.map(|runner| runner.advance(&chunk)).collect();
        let filtered = self.require_inputs(results)?;
        self.require_started(&chunk)?;
        self.seen.add(&chunk, self.matched.fields.len());
        self.angles.add(&chunk);
        self.require_room_to_smooth()?;
        Ok(Unsent {
            data: chunk,
            filtered,
        })
    }

    /// Smooths all the chunks, and sends them.
    fn send_smoothed<E>(&mut self, unsent: &[Unsent], sink: Sink<E>) -> Result<(), E> {
        let chunks: Vec<&Chunk> = unsent.iter().map(|unsent| &unsent.data).collect();
        let runners = self.runners.par_iter_mut();
        let smoothed: Vec<_> = runners.map(|runner| runner.smooth(&chunks)).collect();

        let mut start = 0;
        for unsent in unsent {
            let end = start + unsent.data.lines.len();
            let mut chunk = unsent.without_smoothing();
            for (filter, smoothed) in smoothed.iter().enumerate() {
                let width = self.runners[filter].places.belief_width();
                chunk.filters[filter].smoothed = &smoothed[width * start..width * end];
            }
            sink(&chunk)?;
            start = end;
        }
        Ok(())
    }

    fn require_inputs(
        &self,
        results: Vec<Result<Vec<f64>, EmptyInput>>,
    ) -> Result<Vec<Vec<f64>>, InputError> {
        let results: Result<_, EmptyInput> = results.into_iter().collect();
        results.map_err(|empty| {
            let place = locked(self.data).place(empty.line, empty.column);
            let message = format!("{place}: it is empty, and a formula needs its value");
            bad_data(Diagnostic::new(message).help("fill it in, or remove the row"))
        })
    }

    /// Refuses a Fisher start on a first row that does not determine the state.
    fn require_started(&self, chunk: &Chunk) -> Result<(), InputError> {
        const AT_THE_START: StepFailure = StepFailure {
            step: 1,
            cause: FailureCause::Contradiction,
        };
        for (filter, runner) in self.scenario.experiment.filters.iter().zip(&self.runners) {
            if filter.spec.start == Start::Fisher && runner.totals.failure == Some(AT_THE_START) {
                let message = format!(
                    "filter `{}`: the Fisher start is impossible, since {}, row {} does not \
                     determine the state",
                    filter.name(),
                    locked(self.data).name,
                    chunk.lines[0]
                );
                let error = Diagnostic::at(filter.spec.span, message)
                    .help("use `init = \"diffuse\"`, which waits for enough measurements");
                return Err(self.scenario.refuse(error));
            }
        }
        Ok(())
    }

    fn require_room_to_smooth(&self) -> Result<(), InputError> {
        if !self.smooths {
            return Ok(());
        }
        let of_filters: usize = self.runners.iter().map(Runner::values_kept_a_row).sum();
        let of_data = 2 * self.matched.fields.len();
        let most_rows = limits::SMOOTHED_VALUES / (of_data + of_filters) as u64;
        if self.seen.rows as u64 <= most_rows {
            return Ok(());
        }
        let message = format!(
            "{}: smoothing is past its limit of {most_rows} rows for these filters",
            locked(self.data).name
        );
        let help = "smooth one filter at a time with `--only`, or split the data";
        Err(bad_data(Diagnostic::new(message).help(help)))
    }

    /// Lists the reader's warnings, the angles that seem to be degrees, and the outputs that no row
    /// has held.
    fn data_warnings(&mut self) -> Result<Vec<Diagnostic>, Diagnostic> {
        let mut data = locked(self.data);
        let mut warnings = data.take_warnings()?;
        warnings.extend(self.angles.warnings(&data));
        // A stack is made for the most rows that a time may have, so only its first entry must come.
        let stays_empty = |&output: &usize| {
            let part = data.columns()[self.matched.fields[output].column]
                .part
                .as_ref();
            part.is_none_or(|part| part.row == 0)
        };
        let outputs: Vec<usize> = self
            .seen
            .outputs_without_value
            .iter()
            .copied()
            .filter(stays_empty)
            .collect();
        for &output in outputs.iter().take(MOST_NAMED_OUTPUTS) {
            warnings.push(Diagnostic::new(format!(
                "{}: no row has a value for `{}`",
                data.name,
                self.scenario.experiment.outputs().entry_names[output]
            )));
        }
        Ok(warnings)
    }
}
