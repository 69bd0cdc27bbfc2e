//! A scenario that has been read and checked: all that a job needs to know of it.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::{Engine, Filter};
use crate::formula::{Matrix, VarKind};
use crate::model::{
    Disturbance, Draw, DrawnNoise, Enters, Equation, MeasuredInput, Model, NoiseDistributions,
    NoisyModel, Quantity, Space,
};

/// The true system, the filters to compare on it, and the size of the study.
#[derive(Clone)]
pub struct Experiment {
    pub title: Option<String>,
    pub runs: u64,
    pub steps: usize,
    pub seed: u64,
    pub record_every: usize,
    pub complex: bool,
    /// A step takes so many seconds, if the scenario gives one fixed `dt`.
    pub dt: Option<f64>,
    /// Or only the first step takes so many, and the times of a recording give all others.
    pub first_dt: Option<f64>,
    /// The truth takes its steps in this way, if its time is continuous.
    pub integration: Option<Integration>,
    /// The group `all` comes first.
    pub groups: Vec<Group>,
    /// The truth follows this model. Its equations may hold the `drawn_noises`.
    pub nominal: Arc<Model>,
    pub drawn_noises: Vec<DrawnNoise>,
    /// This is the nominal model before any named noise has joined its Q or R.
    pub written: Arc<NoisyModel>,
    /// The variables of `VarKind::Input` stand for these. Recorded data have columns instead.
    pub measured_inputs: Vec<MeasuredInput>,
    pub disturbances: Vec<Disturbance>,
    pub noise: NoiseDistributions,
    /// Formulas use the columns of recorded data that have these indices.
    pub inputs: Vec<usize>,
    /// The variables of `VarKind::Draw` stand for these.
    pub draws: Vec<Draw>,
    pub filters: Vec<Filter>,
    /// These sentences say what differs between the nominal, assumed and true models.
    pub differences: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

/// The ways from `xdot` to a step.
#[derive(Clone, Copy)]
pub enum Integration {
    Exact,
    RungeKutta { substeps: usize },
}

/// A set of states, or a quantity that is derived from them, whose error is reported together.
#[derive(Clone)]
pub struct Group {
    pub name: String,
    pub unit: Option<String>,
    /// These are its places among the errors: the truth's axes, and then each derived quantity.
    pub errors: Vec<usize>,
    pub derived: Option<DerivedQuantity>,
}

/// A function of the truth's states. Its error is its value at an estimate minus that at the truth.
#[derive(Clone)]
pub struct DerivedQuantity {
    pub equation: Equation,
    /// A complex function that is not holomorphic has this derivative in `conj(x)`.
    pub conjugate_jacobian: Option<Matrix>,
    /// It depends on these axes of the state.
    pub axes: Vec<usize>,
}

impl Group {
    /// Tells whether it is a derived quantity that is no fixed linear function of the states.
    pub fn is_nonlinear(&self) -> bool {
        self.derived.as_ref().is_some_and(|derived| {
            !derived.equation.is_linear() || !derived.equation.jacobian.is_shared()
        })
    }
}

impl Experiment {
    pub fn states(&self) -> &Space {
        &self.nominal.state_space
    }

    pub fn outputs(&self) -> &Space {
        &self.nominal.output_space
    }

    /// Finds the group of that name, or else `all`.
    pub fn group_named(&self, name: Option<&str>) -> Result<usize> {
        let names = || self.groups.iter().map(|group| group.name.as_str());
        let Some(name) = name else {
            return Ok(0);
        };
        let index = names().position(|known| known == name);
        index.ok_or_else(|| Diagnostic::unknown("group", name, names()))
    }

    /// Counts the errors that the groups are made of.
    pub fn errors(&self) -> usize {
        let derived = self.groups.iter().filter(|group| group.derived.is_some());
        self.states().axes() + derived.map(|group| group.errors.len()).sum::<usize>()
    }

    /// Lists the errors that a filter has in the group of that index. It has those of `all` that it
    /// shares with the truth, and any other group only as a whole.
    pub fn covered_errors(&self, filter: &Filter, index: usize) -> Option<Vec<usize>> {
        let of_truth = &filter.spec.of_truth;
        if index == 0 {
            return Some(of_truth.shared_axes());
        }
        let group = &self.groups[index];
        let needed = match &group.derived {
            Some(derived) => &derived.axes,
            None => &group.errors,
        };
        let has_all = needed.iter().all(|&axis| of_truth.axes[axis].is_some());
        has_all.then(|| group.errors.clone())
    }

    /// Tells whether all filters have the same errors in the group of that index, so that they can
    /// be ranked by them.
    pub fn is_comparable(&self, group: usize) -> bool {
        let covered = |filter| self.covered_errors(filter, group);
        let first = covered(&self.filters[0]);
        first.is_some() && self.filters.iter().all(|filter| covered(filter) == first)
    }

    pub fn has_process_disturbance(&self) -> bool {
        self.disturbances
            .iter()
            .any(|disturbance| disturbance.enters == Enters::Process)
    }

    /// Tells whether the truth is a linear system with the same coefficients in every run.
    pub fn has_linear_truth(&self) -> bool {
        let model = &self.nominal;
        let of_disturbances = self.disturbances.iter().flat_map(Disturbance::quantities);
        let mut quantities = model
            .coefficients()
            .chain([&model.initial_mean])
            .chain(of_disturbances);
        let is_linear_input = |input: &MeasuredInput| {
            let mut quantities = (input.value.coefficients()).chain([&input.argument.covariance]);
            // The error's equation has the nominal previous state, and not the disturbed one.
            let sees_shift =
                input.value.function.value.uses(VarKind::State) && self.has_process_disturbance();
            input.value.is_linear() && quantities.all(Quantity::is_shared) && !sees_shift
        };
        model.is_linear()
            && !model.has_angles()
            && quantities.all(Quantity::is_shared)
            && self.measured_inputs.iter().all(is_linear_input)
    }

    /// Requires a linear truth and shared gains, which give every filter an exact error.
    pub fn require_exact_analysis(&self) -> Result<()> {
        let help = "simulate it with `lckf run`, or with `lckf sweep` without `--exact`";
        if !self.has_linear_truth() {
            let reason = if self.nominal.is_linear() {
                "has angles, noise that does not simply add, or values that are drawn or depend on \
                 the state"
            } else {
                "is nonlinear"
            };
            let message = format!("the scenario has no exact analysis: its true model {reason}");
            return Err(Diagnostic::new(message).help(help));
        }
        for filter in &self.filters {
            if let Engine::Lanes(reason) | Engine::Kernels(reason) = filter.engine(&self.nominal) {
                let message = format!("filter `{}` has no exact analysis: {reason}", filter.name());
                return Err(Diagnostic::at(filter.spec.span, message)
                    .help(format!("{help}; or leave it out with `--only`")));
            }
        }
        Ok(())
    }
}
