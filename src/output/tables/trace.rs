//! The files of one run, which are written as its steps come.

use std::io;

use nalgebra::Complex;

use super::column::Cell;
use super::csv_file::CsvFile;
use super::estimates::estimates_file;
use super::names::{self, STEP};
use crate::experiment::Experiment;
use crate::linalg::real_components;
use crate::model::MeasuredInput;
use crate::montecarlo::{TracedEstimate, TracedStep};
use crate::store::Folder;

pub const STATES_FILE: &str = "states.csv";
const MEASUREMENTS_FILE: &str = "measurements.csv";
/// This is written only where process disturbances move the true states from the nominal ones.
const TRUE_STATES_FILE: &str = "true_states.csv";

/// Lists the files that a [`TraceWriter`] writes.
pub fn files(experiment: &Experiment) -> Vec<String> {
    let mut files = vec![STATES_FILE.into(), MEASUREMENTS_FILE.into()];
    for filter in &experiment.filters {
        files.push(estimates_file(filter.name()));
    }
    if experiment.has_process_disturbance() {
        files.push(TRUE_STATES_FILE.into());
    }
    files
}

/// This writes one row to each file at every step.
pub struct TraceWriter {
    complex: bool,
    states: CsvFile,
    measurements: CsvFile,
    /// There is one for each filter.
    estimates: Vec<EstimatesFile>,
    true_states: Option<CsvFile>,
}

/// This is one filter's file, which has so many columns after the step.
struct EstimatesFile {
    file: CsvFile,
    width: usize,
}

impl TraceWriter {
    pub fn new(folder: &mut Folder, experiment: &Experiment) -> io::Result<Self> {
        let complex = experiment.complex;
        let mut create = |name: &str, columns: &[String]| {
            let columns = columns.iter().map(String::as_str);
            CsvFile::create(folder, name, [STEP].into_iter().chain(columns))
        };
        let states = names::components(&experiment.states().entry_names, "", complex);
        let mut measured = experiment.outputs().clone();
        for MeasuredInput { argument, .. } in &experiment.measured_inputs {
            measured.push_vector(&argument.name, argument.variables.rows());
        }
        let outputs = names::components(&measured.entry_names, "", complex);
        let mut writer = Self {
            complex,
            states: create(STATES_FILE, &states)?,
            measurements: create(MEASUREMENTS_FILE, &outputs)?,
            estimates: Vec::new(),
            true_states: None,
        };
        for filter in &experiment.filters {
            let mut belief = names::belief(&filter.spec.model.state_space, "", complex);
            belief.extend(names::indicators(filter.indicator_names()));
            let file = create(&estimates_file(filter.name()), &belief)?;
            writer.estimates.push(EstimatesFile {
                file,
                width: belief.len(),
            });
        }
        if experiment.has_process_disturbance() {
            writer.true_states = Some(create(TRUE_STATES_FILE, &states)?);
        }
        Ok(writer)
    }

    pub fn write(&mut self, traced: &TracedStep) -> io::Result<()> {
        const ABSENT: Complex<f64> = Complex::new(f64::NAN, f64::NAN);
        let components = |values: &[Complex<f64>]| real_components(values, self.complex);
        let write = |file: &mut CsvFile, numbers: Vec<f64>| {
            let numbers = numbers.into_iter().map(Cell::from);
            file.write_row([traced.step.into()].into_iter().chain(numbers))
        };

        write(&mut self.states, components(traced.state.as_slice()))?;
        let measurement: Vec<_> = (traced.measurement.iter())
            .map(|value| value.unwrap_or(ABSENT))
            .chain(traced.inputs.iter().copied())
            .collect();
        write(&mut self.measurements, components(&measurement))?;
        for (EstimatesFile { file, width }, estimate) in
            self.estimates.iter_mut().zip(&traced.estimates)
        {
            let numbers = match estimate {
                TracedEstimate::Found {
                    state,
                    standard_deviations,
                    indicators,
                } => {
                    let mut numbers = components(state.as_slice());
                    numbers.extend(standard_deviations.iter().chain(indicators));
                    numbers
                }
                TracedEstimate::Undetermined | TracedEstimate::Failed(_) => vec![f64::NAN; *width],
            };
            write(file, numbers)?;
        }
        if let Some(file) = &mut self.true_states {
            write(file, components(traced.true_state.as_slice()))?;
        }
        Ok(())
    }

    pub fn finish(self) -> io::Result<()> {
        let files = [self.states, self.measurements].into_iter();
        let estimates = self.estimates.into_iter().map(|estimates| estimates.file);
        for file in files.chain(estimates).chain(self.true_states) {
            file.finish()?;
        }
        Ok(())
    }
}
