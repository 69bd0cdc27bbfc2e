//! One run of a study in full. Its whole batch is simulated, so that its numbers are the study's own.

use std::io;

use nalgebra::{Complex, DVector};

use super::batch::{Batch, Report};
use super::layout::Rows;
use super::{Study, lanes};
use crate::formula::LANES;
use crate::outcome::{Estimate, TracedStep};

impl Study<'_> {
    /// `run` counts from 1.
    pub fn trace(&self, run: u64, visit: &mut dyn FnMut(&TracedStep) -> io::Result<()>) -> io::Result<()> {
        let (layout, lane) = (&self.layout, (run - 1) as usize % LANES);
        let mut batch = Batch::new(self, (run - 1) / LANES as u64);
        let (mut estimates, mut result) = (Vec::new(), Ok(()));
        let mut watcher = |Report { step, filter, memory, gains, failures }: Report| {
            let column = |rows: &Rows| {
                let entry = |parts: &[crate::formula::Lane]| {
                    Complex::new(parts[0].0[lane], parts.get(1).map_or(0.0, |part| part.0[lane]))
                };
                DVector::from_vec(memory[rows.clone()].chunks(layout.width()).map(entry).collect())
            };
            let (state, own) = (column(&layout.state), layout.filters[filter].start);
            estimates.push(failures.iter().find(|failure| failure.run == run).map_or_else(
                || {
                    let carried = column(&(own..own + layout.state.len()));
                    let variance = |i| {
                        gains.map_or_else(
                            || memory[own + lanes::variance_row(self.experiment, i)].0[lane],
                            |gains| gains.variances[i],
                        )
                    };
                    Ok(Estimate {
                        state: if gains.is_some() && self.linear_truth { carried + &state } else { carried },
                        standard_deviation: (0..state.len()).map(|i| variance(i).max(0.0).sqrt()).collect(),
                    })
                },
                |failure| Err(*failure),
            ));
            if estimates.len() == self.methods.len() {
                let true_state = if layout.shift.is_empty() { state.clone() } else { &state + column(&layout.shift) };
                let measurement = column(&layout.measurement).as_slice().to_vec();
                let traced =
                    TracedStep { step, state, true_state, measurement, estimates: std::mem::take(&mut estimates) };
                if result.is_ok() {
                    result = visit(&traced);
                }
            }
        };
        self.for_each_window(|window| drop(batch.advance(self, window, Some(&mut watcher))));
        result
    }
}
