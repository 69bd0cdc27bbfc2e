//! The values about which a study is made linear.
//!
//! The variables of `VarKind::Mean` stand for the trajectory: the truth's state, and then the filter's.
//! The filter's follows the truth's in the states that both have, and its own model in the others.

use super::is_own_tangent;
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, VarKind};
use crate::linalg::{Scalar, real_parts};
use crate::model::{Enters, Model, NominalMean, Quantity};

/// This is the reference of the truth's state, or of the filter's.
#[derive(Clone)]
pub(super) struct Side {
    pub start: Matrix,
    pub previous: Matrix,
    pub current: Matrix,
}

/// A reference has a value for each state, input and output, at every step.
pub(super) struct Reference<'a> {
    pub experiment: &'a Experiment,
    pub truth: Side,
    pub filter: Side,
    inputs: Matrix,
    pub output: Matrix,
    /// The trajectory starts with the first of these, and steps on with the second.
    start: Quantity,
    next: Quantity,
}

impl Side {
    /// Makes the side whose state stands in the trajectory from that real component on.
    fn along(start: Matrix, first: usize, complex: bool) -> Self {
        let variables = |kind| Matrix::variables(kind, first, start.rows(), complex);
        Self {
            previous: variables(VarKind::PreviousMean),
            current: variables(VarKind::Mean),
            start,
        }
    }

    fn zero(entries: usize) -> Self {
        let zero = Matrix::zeros(entries, 1);
        Self {
            start: zero.clone(),
            previous: zero.clone(),
            current: zero,
        }
    }
}

impl<'a> Reference<'a> {
    pub fn new(experiment: &'a Experiment, filter: &Filter, truth: &Model) -> Self {
        let own = &filter.working_spec().model;
        let complex = experiment.complex;
        let entries = truth.state_space.entries();
        let mut reference = Self {
            experiment,
            truth: Side::zero(entries),
            filter: Side::zero(own.state_space.entries()),
            inputs: Matrix::zeros(truth.inputs, 1),
            output: Matrix::zeros(truth.output_space.entries(), 1),
            start: truth.initial_mean.clone(),
            next: experiment.nominal.process.function.clone(),
        };
        if is_own_tangent(experiment, filter) {
            return reference;
        }

        let following_truth = |of_truth: &Matrix, mut of_filter: Matrix| {
            for (entry, place) in filter.spec.of_truth.entries.iter().enumerate() {
                if let Some(place) = *place {
                    of_filter[(place, 0)] = of_truth[(entry, 0)].clone();
                }
            }
            of_filter
        };
        let initial = |model: &Model| {
            reference
                .at(&model.initial_mean, &reference.truth, Enters::Process)
                .value
        };
        let (start, own_start) = (initial(truth), initial(own));
        let own_start = following_truth(&start, own_start);
        reference.start.value = Matrix::stacked(1, [&start, &own_start]);
        reference.truth = Side::along(start, 0, complex);
        reference.filter = Side::along(own_start, entries * real_parts(complex), complex);

        let of_truth = |reference: &Self, quantity, enters| {
            reference.at(quantity, &reference.truth, enters).value
        };
        let values = experiment
            .measured_inputs
            .iter()
            .map(|input| &input.value.function);
        let values =
            Vec::from_iter(values.map(|value| of_truth(&reference, value, Enters::Process)));
        reference.inputs = Matrix::stacked(1, &values);
        reference.output = of_truth(&reference, &truth.measurement.function, Enters::Measurement);
        let next = of_truth(&reference, &truth.process.function, Enters::Process);
        let own_next = reference.at(&own.process.function, &reference.filter, Enters::Process);
        let both = Matrix::stacked(1, [&next, &following_truth(&next, own_next.value)]);
        reference.next.value = both.renamed(VarKind::PreviousMean, VarKind::State);
        reference
    }

    /// Takes a quantity of one equation at the reference: without noise, with each random parameter at
    /// its mean, and with an innovation of 0.
    pub fn at(&self, quantity: &Quantity, side: &Side, enters: Enters) -> Quantity {
        let state = match enters {
            Enters::Process => &side.previous,
            Enters::Measurement => &side.current,
        };
        let components = |column: &Matrix| column.components(self.experiment.complex);
        let [state, previous, inputs] = [state, &side.previous, &self.inputs].map(components);
        quantity.with_value(quantity.value.substitute(|var| match var.kind {
            VarKind::State => Some(state[var.index].clone()),
            VarKind::PreviousState => Some(previous[var.index].clone()),
            VarKind::Input => Some(inputs[var.index].clone()),
            VarKind::Draw => Some(Expr::Constant(self.experiment.draws[var.index].mean())),
            VarKind::Noise | VarKind::Nis | VarKind::Glr => Some(Expr::ZERO),
            _ => None,
        }))
    }

    pub fn on_trajectory(&self, formulas: &Matrix) -> Matrix {
        let truth = Side::along(self.truth.start.clone(), 0, self.experiment.complex);
        self.at(
            &Quantity::unnamed(formulas.clone()),
            &truth,
            Enters::Measurement,
        )
        .value
    }

    pub fn trajectory<T: Scalar>(&self) -> Result<NominalMean<T>> {
        NominalMean::along(&self.start, &self.next)
    }
}
