//! The check that recorded angles are radians. Degrees would wrap to nonsense that fits well.

use crate::data::{Chunk, Data, Matched};
use crate::diagnostic::Diagnostic;
use crate::experiment::Experiment;
use crate::linalg::tolerance::LARGEST_RADIANS;
use crate::model::Space;

/// A check follows the largest value of each field that holds an angle.
pub struct AngleCheck<'a> {
    matched: &'a Matched,
    angles: Vec<Angle<'a>>,
}

/// An angle is an output or a true state that wraps.
struct Angle<'a> {
    name: &'a str,
    /// This is its index among the matched fields.
    field: usize,
    /// This is the value of the greatest magnitude so far, and the line that holds it.
    extreme: f64,
    line: u64,
}

impl<'a> AngleCheck<'a> {
    pub fn new(experiment: &'a Experiment, matched: &'a Matched) -> Self {
        let models = || experiment.filters.iter().map(|filter| &filter.spec.model);
        let angle = |name: &'a str, field: usize| Angle {
            name,
            field,
            extreme: 0.0,
            line: 0,
        };
        let mut angles = Vec::new();
        let is_angle = |space: &Space, name: &String| {
            (space.angles.iter()).any(|&axis| space.axis_names[axis] == *name)
        };
        for (output, name) in experiment.outputs().entry_names.iter().enumerate() {
            if models().any(|model| is_angle(&model.output_space, name)) {
                angles.push(angle(name, output));
            }
        }
        let first_truth = matched.first_truth();
        for (field, &state) in (first_truth..).zip(&matched.truths) {
            let name = &experiment.states().entry_names[state];
            if models().any(|model| is_angle(&model.state_space, name)) {
                angles.push(angle(name, field));
            }
        }
        Self { matched, angles }
    }

    pub fn add(&mut self, chunk: &Chunk) {
        for angle in &mut self.angles {
            let rows = chunk.values.chunks(self.matched.fields.len());
            for (row, &line) in rows.zip(&chunk.lines) {
                let value = row[angle.field].re;
                if value.abs() > angle.extreme.abs() {
                    angle.extreme = value;
                    angle.line = line;
                }
            }
        }
    }

    /// Warns of each angle whose data lie far outside a turn.
    pub fn warnings(&self, data: &Data) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for angle in &self.angles {
            if angle.extreme.abs() <= LARGEST_RADIANS {
                continue;
            }
            let Angle { name, extreme, .. } = angle;
            let place = data.place(angle.line, self.matched.fields[angle.field].column);
            let message = format!(
                "{place}: {extreme} is far outside [-2 pi, 2 pi], and the angle `{name}` is read as radians, not degrees"
            );
            let help = "if the column holds degrees, multiply it by pi / 180; or leave out `angles`, and write \
                        an angle `a` that is measured as `y` in `h` as `a + 360 * round((y - a) / 360)`";
            warnings.push(Diagnostic::new(message).help(help));
        }
        warnings
    }
}
