//! A batch of runs, advanced through a window of steps.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::shared::SharedStep;
use super::statistics::{Progress, Tally};
use super::streams::Stream;
use super::{Method, Study};
use crate::formula::{LANES, Lane, Scalars};
use crate::outcome::Failure;

/// Steps, with the gains that each filter on the shared path has for them.
pub struct Window<'a> {
    pub steps: Range<usize>,
    /// Shorter than the window for a filter whose covariance overflows.
    pub gains: Vec<&'a [SharedStep]>,
}

pub struct Batch {
    kept: Vec<Lane>,
    streams: Vec<Stream>,
    progress: Vec<Progress>,
}

/// A filter's report, as it stands in memory just after its step.
pub struct Report<'a> {
    pub step: usize,
    pub filter: usize,
    pub memory: &'a [Lane],
    pub gains: Option<&'a SharedStep>,
    pub failures: &'a [Failure],
}

impl Batch {
    pub fn new(study: &Study, number: u64) -> Self {
        let (experiment, first_run) = (study.experiment, number * LANES as u64);
        let stream = |source| Stream::new(experiment.seed, source, first_run);
        let [once, each_step] = &study.sources;
        let mut memory = vec![Lane::ZERO; study.rows];
        once.iter().for_each(|source| stream(source).draw(source, &mut memory));
        for tape in std::iter::once(&study.truth.start).chain(study.methods.iter().map(Method::start)) {
            tape.run(Level::new(), 0, &mut Scalars::default(), &mut memory);
        }
        Self {
            kept: memory[..study.layout.kept].to_vec(),
            streams: each_step.iter().map(stream).collect(),
            progress: study.methods.iter().map(|_| Progress::new(experiment, first_run)).collect(),
        }
    }

    /// With a `watcher`, the measurement is formed even if no filter needs it.
    pub fn advance(&mut self, study: &Study, window: &Window, mut watcher: Option<&mut dyn FnMut(Report)>) -> Tally {
        let Study { experiment, layout, index, truth, methods, .. } = study;
        let level = Level::new();
        let mut memory = vec![Lane::ZERO; study.rows];
        memory[..layout.kept].copy_from_slice(&self.kept);
        let [mut advancing, mut measuring] = [Scalars::default(), Scalars::default()];
        let mut scalars: Vec<Scalars> = methods.iter().map(|_| Scalars::default()).collect();
        let carries_error = |method: &Method| study.linear_truth && matches!(method, Method::Shared(_));
        let measures = watcher.is_some() || !methods.iter().all(carries_error);
        let before = index.length(window.steps.start - 1);
        let mut sums = vec![0.0; index.length(window.steps.end - 1) - before];

        for step in window.steps.clone() {
            self.streams
                .iter_mut()
                .zip(&study.sources[1])
                .for_each(|(stream, source)| stream.draw(source, &mut memory));
            truth.advance.run(level, step, &mut advancing, &mut memory);
            if measures {
                truth.measure.run(level, step, &mut measuring, &mut memory);
            }
            for (filter, (method, progress)) in methods.iter().zip(&mut self.progress).enumerate() {
                let gains = window.gains[filter].get(step - window.steps.start);
                match (method, gains) {
                    (Method::Lanes(tapes), _) => match tapes.first_step.as_ref().filter(|_| step == 1) {
                        Some(first) => first.run(level, step, &mut Scalars::default(), &mut memory),
                        None => tapes.step.run(level, step, &mut scalars[filter], &mut memory),
                    },
                    (Method::Shared(_), Some(gains)) => {
                        gains.apply(level, layout, filter, study.linear_truth, &mut memory)
                    }
                    (Method::Shared(_), None) => {
                        memory[layout.error.start..layout.scratch].fill(Lane([f64::NAN; LANES]))
                    }
                }
                let place = index.place(step, filter);
                let sums = &mut sums[place.start - before..place.end - before];
                dispatch!(level, _simd => progress.record((experiment, layout, index), step, !carries_error(method), &memory, sums));
                if let Some(watcher) = &mut watcher {
                    watcher(Report { step, filter, memory: &memory, gains, failures: &progress.failures });
                }
            }
        }
        self.kept.copy_from_slice(&memory[..layout.kept]);
        let finished =
            if window.steps.end > experiment.steps { std::mem::take(&mut self.progress) } else { Vec::new() };
        Tally { sums, runs: finished.into_iter().map(Progress::finish).collect() }
    }
}
