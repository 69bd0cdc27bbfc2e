//! The tapes that simulate the nominal state and the true measurement.

use super::layout::{Layout, Roots, Rows};
use crate::estimator::symbolic::{Assignment, rewritten};
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, Tape, Term, VarKind};
use crate::model::{BlindSteps, Enters};

/// These tapes simulate the true system.
pub struct TruthTapes {
    pub start: Tape,
    pub advance: Tape,
    /// This stands apart from `advance`, since most linear studies never form the measurement.
    pub measure: Tape,
    /// Nor is it needed at these steps.
    pub blind_steps: Option<BlindSteps>,
}

impl TruthTapes {
    pub fn new(experiment: &Experiment, roots: &Roots, layout: &Layout) -> Self {
        let equations = Equations::new(experiment, roots, layout);
        Self {
            start: layout.compile(equations.start()),
            advance: layout.compile(equations.advance()),
            measure: layout.compile(equations.measure()),
            blind_steps: experiment.nominal.blind_steps(),
        }
    }

    /// Counts the rows of memory that the tapes need.
    pub fn rows(&self) -> usize {
        let of_steps = self.advance.rows().max(self.measure.rows());
        self.start.rows().max(of_steps)
    }
}

/// One column of a disturbance, as the latest step has had it.
pub struct TrueFault<'a> {
    pub disturbance: &'a str,
    /// This is 1 where its amplitude is not 0.
    pub is_present: Expr,
    /// It shows along this column of the outputs.
    pub direction: Matrix,
}

/// Builds the columns of all disturbances, from the rows that a step of the truth has left.
pub fn true_faults<'a>(experiment: &'a Experiment, layout: &Layout) -> Vec<TrueFault<'a>> {
    let roots = Roots::new(experiment).expect("the layout was made from them");
    let equations = Equations::new(experiment, &roots, layout);
    let at_truth = |formulas: &Matrix| equations.at(formulas, &equations.true_state);
    let model = &experiment.nominal;
    let mut faults = Vec::new();
    for (index, disturbance) in experiment.disturbances.iter().enumerate() {
        let mut basis = disturbance.basis.value.clone();
        if disturbance.enters == Enters::Process {
            basis = (model.measurement.jacobian.value.without(VarKind::Noise)).times(&basis);
        }
        let basis = at_truth(&basis.masked_rows(&model.observed.value));
        for (j, amplitude) in at_truth(&equations.amplitude(index))
            .entries()
            .iter()
            .enumerate()
        {
            faults.push(TrueFault {
                disturbance: &disturbance.name,
                is_present: Expr::ZERO.less(&amplitude.norm_squared()),
                direction: Matrix::vector(basis.column(j).to_vec()),
            });
        }
    }
    faults
}

/// These build the truth's equations over the rows of a batch's memory.
struct Equations<'a> {
    experiment: &'a Experiment,
    roots: &'a Roots,
    layout: &'a Layout,
    /// Errors are taken against this nominal state.
    state: Matrix,
    /// Process disturbances have moved the state by this much.
    shift: Matrix,
    true_state: Matrix,
}

impl<'a> Equations<'a> {
    fn new(experiment: &'a Experiment, roots: &'a Roots, layout: &'a Layout) -> Self {
        let state = layout.read(&layout.state);
        let shift = if layout.shift.is_empty() {
            Matrix::zeros(experiment.states().axes(), 1)
        } else {
            layout.read(&layout.shift)
        };
        Self {
            experiment,
            roots,
            layout,
            true_state: experiment.states().moved(&state, &shift),
            state,
            shift,
        }
    }

    fn start(&self) -> Vec<Assignment> {
        let layout = self.layout;
        let noise = self.noise(&self.roots.initial, &layout.initial_noise);
        let space = self.experiment.states();
        let initial = space.moved(&self.experiment.nominal.initial_mean.value, &noise);
        layout.write(&layout.state, &space.wrapped(initial))
    }

    fn advance(&self) -> Vec<Assignment> {
        let layout = self.layout;
        let space = self.experiment.states();
        let process = self.function(Enters::Process);
        let noise = self.noise(&self.roots.noise.process, &layout.process_noise);
        let next = self.at(&space.moved(&process, &noise), &self.state);

        let mut assignments = layout.write(&layout.previous_state, &self.state);
        assignments.extend(layout.write(&layout.state, &space.wrapped(next)));
        if !layout.shift.is_empty() {
            let next_shift = self.disturbed(self.moved_shift(&process), Enters::Process);
            assignments.extend(layout.write(&layout.shift, &next_shift.wrapped(&space.angles)));
        }
        // Filters that carry their error read these amplitudes in place of the measurement.
        if self.experiment.has_linear_truth() {
            for (index, disturbance) in self.experiment.disturbances.iter().enumerate() {
                if disturbance.enters == Enters::Measurement {
                    let rows = &layout.disturbances[index].amplitude;
                    assignments.extend(layout.write(rows, &self.amplitude(index)));
                }
            }
        }
        let (values, errors) = self.inputs();
        assignments.extend(layout.write(&layout.true_inputs, &values));
        assignments.extend(layout.write(&layout.inputs, &values.plus(&errors)));
        self.with_inputs(assignments, &values)
    }

    /// Builds the true values of all inputs, and their errors, at the previous true state.
    fn inputs(&self) -> (Matrix, Matrix) {
        let (mut values, mut errors) = (Vec::new(), Vec::new());
        for (index, input) in self.experiment.measured_inputs.iter().enumerate() {
            values.push(self.at(&input.value.function.value, &self.true_state));
            let error = self.noise(&self.roots.inputs[index], &self.layout.input_noises[index]);
            errors.push(self.at(&error, &self.true_state));
        }
        (Matrix::stacked(1, &values), Matrix::stacked(1, &errors))
    }

    /// Gives the inputs in the truth's formulas their true values.
    fn with_inputs(&self, assignments: Vec<Assignment>, values: &Matrix) -> Vec<Assignment> {
        rewritten(assignments, |formulas| {
            formulas.with(VarKind::Input, values, self.layout.complex)
        })
    }

    /// Builds `f` or `h`, with the noises that it takes by name.
    fn function(&self, enters: Enters) -> Matrix {
        let mut function = self
            .experiment
            .nominal
            .equation(enters)
            .function
            .value
            .clone();
        for (index, noise) in self.experiment.drawn_noises.iter().enumerate() {
            if noise.enters == enters {
                let rows = &self.layout.drawn_noises[index];
                let value = self.noise(&self.roots.drawn_noises[index], rows);
                function = noise.argument.replaced(&function, &value);
            }
        }
        function
    }

    fn measure(&self) -> Vec<Assignment> {
        let layout = self.layout;
        let space = self.experiment.outputs();
        let correlated = self.noise(&self.roots.noise.cross, &layout.process_noise);
        let own = self.noise(&self.roots.noise.measurement, &layout.measurement_noise);
        let noisy = space.moved(&self.function(Enters::Measurement), &correlated.plus(&own));
        let measurement = self.disturbed(self.at(&noisy, &self.true_state), Enters::Measurement);
        let assignments = layout.write(&layout.measurement, &space.wrapped(measurement));
        self.with_inputs(assignments, &layout.read(&layout.true_inputs))
    }

    /// Builds what one step of the process, which is that function, makes of the shift.
    fn moved_shift(&self, function: &Matrix) -> Matrix {
        let process = &self.experiment.nominal.process;
        if process.is_linear() && self.experiment.drawn_noises.is_empty() {
            return process.jacobian.value.times(&self.shift);
        }
        let [disturbed, nominal] =
            [&self.true_state, &self.state].map(|state| self.at(function, state));
        self.experiment.states().step_to(&disturbed, &nominal)
    }

    /// Adds the disturbances that enter one equation, each taken at the true state, to the shift or
    /// to the measurement.
    fn disturbed(&self, mut column: Matrix, enters: Enters) -> Matrix {
        for (index, disturbance) in self.experiment.disturbances.iter().enumerate() {
            if disturbance.enters == enters {
                let signal = disturbance.basis.value.times(&self.amplitude(index));
                let signal = self.at(&signal, &self.true_state);
                column = match enters {
                    Enters::Process => column.plus(&signal),
                    Enters::Measurement => self.experiment.outputs().moved(&column, &signal),
                };
            }
        }
        column
    }

    /// Builds a disturbance's amplitude, which is zero where it is off.
    fn amplitude(&self, index: usize) -> Matrix {
        let disturbance = &self.experiment.disturbances[index];
        let rows = &self.layout.disturbances[index];
        let probability = &disturbance.probability.value[(0, 0)].re;
        let is_drawn = match rows.switch {
            Some(row) => Expr::var(VarKind::Slot, row).less(probability),
            None => Expr::ONE,
        };
        let is_on = disturbance.when.value[(0, 0)]
            .re
            .choose(&is_drawn, &Expr::ZERO);
        let noise = self.noise(&self.roots.disturbances[index], &rows.noise);
        let amplitude = disturbance.mean.value.plus(&noise);
        amplitude.map(|entry| Term::select(&is_on, entry, &Term::ZERO))
    }

    /// Builds the noise that a covariance's root makes of the unit noise in these rows.
    fn noise(&self, root: &Matrix, rows: &Rows) -> Matrix {
        let scale = Expr::Constant(self.layout.noise_scale());
        root.map(|entry| entry.scale(&scale))
            .times(&self.layout.read(rows))
    }

    fn at(&self, formula: &Matrix, state: &Matrix) -> Matrix {
        formula.with(VarKind::State, state, self.layout.complex)
    }
}
