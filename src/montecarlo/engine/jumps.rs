//! Finds whether the true trajectories meet a jump of f or h, which their Jacobians do not show.
//!
//! Where two runs lie on different sides of a [`Switch`], bisection finds the point between them at
//! which it changes. The equation is compared on both sides of that point.

use std::f64::consts::TAU;

use fearless_simd::Level;

use super::batch::Batch;
use super::compiled::CompiledExperiment;
use super::layout::Rows;
use crate::estimator::symbolic::Slots;
use crate::formula::{Expr, LANES, Lane, Matrix, Switch, Tape, TapeScratch, Term, VarKind};
use crate::linalg::tolerance::{JUMP_OVER_RANGE, JUMP_OVER_TERMS};
use crate::model::{Enters, Equation};

/// So many halvings bring two states to within their last digit.
const BISECTIONS: usize = 60;
/// A switch at which the equation was continuous so many times is looked at no more.
const CONTINUOUS_FINDINGS: usize = 16;

/// The equation jumps between two true states of this step.
pub struct Jump {
    pub equation: Enters,
    pub step: usize,
}

/// Finds the first jump along the trajectories of so many batches.
pub fn first_jump(compiled: &CompiledExperiment, batches: u64) -> Option<Jump> {
    let mut checks =
        [Enters::Process, Enters::Measurement].map(|equation| JumpCheck::new(compiled, equation));
    let rows = checks[0].tape.rows().max(checks[1].tape.rows());
    let mut first: Option<Jump> = None;
    for number in 0..batches {
        if checks.iter().all(JumpCheck::is_done) {
            break;
        }
        let end = first
            .as_ref()
            .map_or(compiled.experiment.steps + 1, |jump| jump.step);
        let mut visit = |step: usize, memory: &mut [Lane]| {
            for check in &mut checks {
                let is_earlier = first.as_ref().is_none_or(|jump| step < jump.step);
                if is_earlier && !check.is_done() && check.jumps(step, memory) {
                    let equation = check.equation;
                    first = Some(Jump { equation, step });
                }
            }
        };
        Batch::new(compiled, number).advance_state(compiled, 1..end, rows, &mut visit);
    }
    first
}

/// Lists the switches of one equation, over the rows of the state that it is taken at.
pub fn switches(compiled: &CompiledExperiment, enters: Enters) -> Vec<Switch> {
    let (layout, nominal) = (&compiled.layout, &compiled.experiment.nominal);
    let (equation, state) = match enters {
        Enters::Process => (&nominal.process, &layout.previous_state),
        Enters::Measurement => (&nominal.measurement, &layout.state),
    };
    let function = &equation.function.value;
    let at_state = function.with(VarKind::State, &layout.read(state), layout.complex);
    let mut switches = at_state.switches(VarKind::Slot);
    for &angle in &nominal.state_space.angles {
        switches.push(Switch::of_angle(Expr::var(
            VarKind::Slot,
            state.start + angle,
        )));
    }
    switches
}

/// Finds the lanes of a switch's least and greatest value, if it changes between them.
pub fn lanes_apart(values: &Lane, reach: f64) -> Option<(usize, usize)> {
    let (mut lowest, mut highest) = (0, 0);
    for (lane, &value) in values.0.iter().enumerate() {
        if value < values.0[lowest] {
            lowest = lane;
        }
        if value > values.0[highest] {
            highest = lane;
        }
    }
    (values.0[highest] - values.0[lowest] > reach).then_some((lowest, highest))
}

/// A check follows the switches of one equation.
struct JumpCheck<'a> {
    equation: Enters,
    /// The tape reads these rows, and writes the switches, the values and the sizes of their terms.
    state: Rows,
    tape: Tape,
    scratch: TapeScratch,
    switches: Vec<WatchedSwitch>,
    values: Rows,
    terms: Rows,
    angle_states: &'a [usize],
    angle_values: &'a [usize],
}

/// A switch is watched until the equation has often enough been continuous at it.
struct WatchedSwitch {
    row: usize,
    reach: f64,
    findings_left: usize,
}

/// This holds the rows of one run's memory.
type Run = Vec<f64>;

impl<'a> JumpCheck<'a> {
    fn new(compiled: &'a CompiledExperiment, enters: Enters) -> Self {
        let layout = &compiled.layout;
        let nominal = &compiled.experiment.nominal;
        let model = nominal.observing(&nominal.observed);
        let (equation, state, angle_values) = match enters {
            Enters::Process => (
                &model.process,
                &layout.previous_state,
                &nominal.state_space.angles,
            ),
            Enters::Measurement => (
                &model.measurement,
                &layout.state,
                &nominal.output_space.angles,
            ),
        };
        let switches = switches(compiled, enters);

        let mut slots = Slots {
            next: layout.scratch,
            complex: layout.complex,
        };
        let count = equation.function.value.rows();
        let [values, terms] = [(); 2].map(|()| slots.matrix(count, 1));
        let sides = slots.real(switches.len());
        let at =
            |formula: &Matrix| formula.with(VarKind::State, &layout.read(state), layout.complex);
        let mut assignments = Vec::new();
        if !switches.is_empty() {
            let of_switches = switches.iter().map(|switch| switch.value.clone().into());
            assignments.extend(sides.write(&Matrix::vector(of_switches.collect())));
            assignments.extend(values.write(&at(&equation.function.value)));
            assignments.extend(terms.write(&at(&term_sizes(equation, layout.complex))));
        }
        let watched = sides
            .places
            .zip(switches)
            .map(|(row, switch)| WatchedSwitch {
                row,
                reach: switch.reach,
                findings_left: CONTINUOUS_FINDINGS,
            });
        Self {
            equation: enters,
            state: state.clone(),
            tape: layout.compile_with_scratch(assignments, slots.next),
            scratch: TapeScratch::default(),
            switches: watched.collect(),
            values: values.places,
            terms: terms.places,
            angle_states: &nominal.state_space.angles,
            angle_values,
        }
    }

    fn is_done(&self) -> bool {
        self.switches.is_empty()
    }

    /// Tells whether the equation jumps between two runs of a batch.
    fn jumps(&mut self, step: usize, memory: &mut [Lane]) -> bool {
        self.tape.run(Level::new(), step, &mut self.scratch, memory);
        for index in 0..self.switches.len() {
            let WatchedSwitch { row, reach, .. } = self.switches[index];
            let Some((lowest, highest)) = lanes_apart(&memory[row], reach) else {
                continue;
            };
            // Both ends take the drawn parameters of one run, so that only the state differs.
            let run = |lane: usize| -> Run { memory.iter().map(|row| row.0[lane]).collect() };
            let (low, mut high) = (run(lowest), run(lowest));
            high[self.state.clone()].copy_from_slice(&run(highest)[self.state.clone()]);
            let ends = [low, self.evaluate(step, &high)];
            if (ends[1][row] - ends[0][row]).abs() <= reach {
                continue;
            }
            let sides = self.bisect(step, row, ends.clone());
            if self.is_jump(&ends, &sides) {
                return true;
            }
            self.switches[index].findings_left -= 1;
        }
        self.switches.retain(|switch| switch.findings_left > 0);
        false
    }

    /// Closes in on the point at which the switch of this row changes most.
    fn bisect(&mut self, step: usize, row: usize, [mut low, mut high]: [Run; 2]) -> [Run; 2] {
        for _ in 0..BISECTIONS {
            let mut middle = low.clone();
            for (state, place) in self.state.clone().enumerate() {
                let is_angle = self.angle_states.contains(&state);
                let distance = wrapped_if(is_angle, high[place] - low[place]);
                middle[place] = wrapped_if(is_angle, low[place] + distance / 2.0);
            }
            let middle = self.evaluate(step, &middle);
            if (middle[row] - low[row]).abs() >= (high[row] - middle[row]).abs() {
                high = middle;
            } else {
                low = middle;
            }
        }
        [low, high]
    }

    /// Tells whether the values on two `sides` of a point differ by more than round-off.
    fn is_jump(&self, ends: &[Run; 2], sides: &[Run; 2]) -> bool {
        let rows = self.values.clone();
        rows.zip(self.terms.clone())
            .enumerate()
            .any(|(index, (value, terms))| {
                let is_angle = self.angle_values.contains(&index);
                let across =
                    |runs: &[Run; 2]| wrapped_if(is_angle, runs[1][value] - runs[0][value]).abs();
                across(sides) > JUMP_OVER_RANGE * across(ends) + JUMP_OVER_TERMS * sides[0][terms]
            })
    }

    fn evaluate(&mut self, step: usize, run: &Run) -> Run {
        let mut memory: Vec<Lane> = run.iter().map(|&value| Lane([value; LANES])).collect();
        self.tape
            .run(Level::new(), step, &mut self.scratch, &mut memory);
        memory.iter().map(|row| row.0[0]).collect()
    }
}

/// Builds `|f| + |F| |x|`, in both parts of a complex value.
fn term_sizes(equation: &Equation, complex: bool) -> Matrix {
    let sizes = |matrix: &Matrix| matrix.map(|entry| entry.abs().into());
    let jacobian = &equation.jacobian.value;
    let state = Matrix::variables(VarKind::State, 0, jacobian.columns(), complex);
    let sum = sizes(&equation.function.value).plus(&sizes(jacobian).times(&sizes(&state)));
    sum.map(|size| Term::new(size.re.clone(), size.re.clone()))
}

fn wrapped_if(is_angle: bool, value: f64) -> f64 {
    if is_angle {
        value - TAU * (value / TAU).round()
    } else {
        value
    }
}
