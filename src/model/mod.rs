//! Models, disturbances and constraints as plain values: matrices of expressions.

mod constraint;
mod equation;
mod independent;
mod reachable;
mod state;
mod varying;

use std::sync::Arc;

pub use constraint::{Block, Constraint, ConstraintSet, Imposed, LeftConstraint};
pub use equation::Equation;
pub use state::{Inequalities, Method, StateConstraint};
pub use varying::{NominalMean, Point, Varying};

use crate::diagnostic::{Diagnostic, Origin, Result, Span};
use crate::formula::{Allowance, Kind, Ldl, Matrix, Term};
use crate::linalg::{self, NotCovariance, Scalar};
use nalgebra::{Complex, DMatrix};

/// A validated scenario.
pub struct Experiment {
    pub title: Option<String>,
    pub runs: u64,
    pub steps: usize,
    pub seed: u64,
    pub record_every: usize,
    pub complex: bool,
    pub states: Vec<String>,
    pub outputs: Vec<String>,
    /// `all` comes first.
    pub groups: Vec<Group>,
    pub nominal: Arc<Model>,
    pub disturbances: Vec<Disturbance>,
    /// What the variables of `Kind::Draw` stand for.
    pub draws: Vec<Draw>,
    pub filters: Vec<Filter>,
    /// Sentences on what differs between the nominal, assumed and true models.
    pub differences: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

pub struct Group {
    pub name: String,
    pub states: Vec<usize>,
}

/// A random number that is drawn once a run.
#[derive(Clone, PartialEq)]
pub struct Draw {
    /// Names its random stream.
    pub key: String,
    /// Standard normal, or else uniform from 0 to 1.
    pub normal: bool,
}

/// A value of the scenario, with its name and place for messages.
#[derive(Clone)]
pub struct Quantity {
    pub value: Matrix,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Model {
    pub process: Equation,
    pub measurement: Equation,
    pub process_noise: Quantity,
    pub measurement_noise: Quantity,
    /// E[w v^H], unless it is zero.
    pub cross_noise: Option<Quantity>,
    pub initial_mean: Quantity,
    pub initial_covariance: Quantity,
    pub angle_states: Vec<usize>,
    pub angle_outputs: Vec<usize>,
    /// 1 for each output that is present at a step, and 0 for the others.
    pub observed: Quantity,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Enters {
    Process,
    Measurement,
}

/// `basis` times a Gaussian amplitude, which is on with some probability where `when` holds.
pub struct Disturbance {
    pub name: String,
    pub enters: Enters,
    pub basis: Quantity,
    pub mean: Quantity,
    pub covariance: Quantity,
    pub when: Quantity,
    pub probability: Quantity,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Prior,
    Fisher,
}

pub struct Filter {
    pub name: String,
    pub span: Span,
    pub model: Arc<Model>,
    pub start: Start,
    pub constraints: Vec<Constraint>,
    pub left_constraints: Vec<LeftConstraint>,
    /// The inverse of the weight under which `left_constraints` are met.
    pub inverse_weight: Matrix,
    pub state_constraint: Option<StateConstraint>,
    /// Multiplies F P F^H.
    pub fading: f64,
}

impl Experiment {
    pub fn has_process_disturbance(&self) -> bool {
        self.disturbances.iter().any(|disturbance| disturbance.enters == Enters::Process)
    }

    pub fn require_exact_analysis(&self) -> Result<()> {
        let help = "simulate it with `lckf run`, or with `lckf sweep` without `--exact`";
        if !self.has_linear_truth() {
            let reason = if self.nominal.is_linear() {
                "has angles, or values that are drawn or depend on the state"
            } else {
                "is nonlinear"
            };
            return Err(
                Diagnostic::new(format!("the scenario has no exact analysis: its true model {reason}")).help(help)
            );
        }
        match self.filters.iter().find_map(|filter| Some((filter, filter.why_gains_vary(&self.nominal)?))) {
            Some((filter, reason)) => {
                Err(Diagnostic::at(filter.span, format!("filter `{}` has no exact analysis: {reason}", filter.name))
                    .help(format!("{help}; or leave it out with `--only`")))
            }
            None => Ok(()),
        }
    }

    /// Whether the truth is a linear system with the same coefficients in every run.
    pub fn has_linear_truth(&self) -> bool {
        let model = &self.nominal;
        let of_disturbances = self.disturbances.iter().flat_map(Disturbance::quantities);
        model.is_linear()
            && !model.has_angles()
            && model.coefficients().chain([&model.initial_mean]).chain(of_disturbances).all(Quantity::is_shared)
    }
}

impl Quantity {
    /// Whether it is the same in every run.
    pub fn is_shared(&self) -> bool {
        self.value.uses_only(&[Kind::Step])
    }

    /// A factor A with A A^H equal to this covariance. Columns that are always zero are left
    /// out, so that no noise is drawn for them.
    pub fn root(&self) -> Result<Matrix> {
        Ok(match self.value.numbers::<Complex<f64>>() {
            Some(numbers) => Matrix::from_numbers(&self.factor(&numbers, None)?),
            None => varying_root(&self.value, &self.origin)?.without_zero_columns(),
        })
    }

    /// Factorises this covariance's value at a step, or explains why it is none.
    pub fn factor<T: Scalar>(&self, value: &DMatrix<T>, step: Option<usize>) -> Result<DMatrix<T>> {
        linalg::factor(value).map_err(|fault| {
            let (what, help) = match fault {
                NotCovariance::Infinite => ("is not finite".into(), "look for an overflow or a division by zero"),
                NotCovariance::Asymmetric { row, column } if row == column => {
                    (format!("is not Hermitian: entry ({0}, {0}) is not real", row + 1), "a variance is a real number")
                }
                NotCovariance::Asymmetric { row, column } => (
                    format!("is not Hermitian (symmetric): entries ({0}, {1}) and ({1}, {0}) disagree", row + 1, column + 1),
                    "make each entry the conjugate of its mirror image",
                ),
                NotCovariance::Indefinite => (
                    "is not positive semi-definite".into(),
                    "no variance may be negative, and no covariance larger than the root of the product of its two variances",
                ),
            };
            let when = step.map_or(String::new(), |step| format!(" at step {step}"));
            Diagnostic::at(self.origin.span, format!("the covariance {}{when} {what}", self.origin.name)).help(help)
        })
    }
}

pub fn too_many_operations(origin: &Origin) -> Diagnostic {
    let message =
        format!("{} is past the limit of {} operations at each step", origin.name, crate::limits::STEP_OPERATIONS);
    Diagnostic::at(origin.span, message).help("use fewer states or outputs, a lower order, or diagonal covariances")
}

fn varying_root(covariance: &Matrix, origin: &Origin) -> Result<Matrix> {
    Ok(Ldl::new(covariance, Allowance::new()).ok_or_else(|| too_many_operations(origin))?.root())
}

/// w = process a, and v = cross a + measurement b, for unit noises a and b.
pub struct NoiseRoots {
    pub process: Matrix,
    pub cross: Matrix,
    pub measurement: Matrix,
}

impl Model {
    pub fn states(&self) -> usize {
        self.process.value.value.rows()
    }

    pub fn outputs(&self) -> usize {
        self.measurement.value.value.rows()
    }

    pub fn is_linear(&self) -> bool {
        self.process.offset.is_some() && self.measurement.offset.is_some()
    }

    pub fn has_angles(&self) -> bool {
        !self.angle_states.is_empty() || !self.angle_outputs.is_empty()
    }

    /// All that the gains depend on, and the inputs.
    pub fn coefficients(&self) -> impl Iterator<Item = &Quantity> {
        let equations = [&self.process, &self.measurement].into_iter();
        let equations = equations.flat_map(|equation| std::iter::once(&equation.jacobian).chain(&equation.offset));
        equations
            .chain([&self.process_noise, &self.measurement_noise, &self.initial_covariance])
            .chain(&self.cross_noise)
    }

    /// The model as a filter uses it, when only the outputs that are `present` and that it
    /// observes count. The others become unit noise that has nothing to do with the state.
    pub fn observing(self: &Arc<Self>, present: &Quantity) -> Arc<Self> {
        let mask: Vec<Term> =
            self.observed.value.entries().iter().zip(present.value.entries()).map(|(a, b)| a * b).collect();
        if mask.iter().all(|entry| entry.re.value() == Some(1.0)) {
            return self.clone();
        }
        let mut model = Self {
            observed: Quantity { value: Matrix::vector(mask), origin: present.origin.clone() },
            ..(**self).clone()
        };
        let mask = model.observed.value.clone();
        let Equation { value, jacobian, offset } = &mut model.measurement;
        for quantity in [value, jacobian].into_iter().chain(offset) {
            quantity.value = quantity.value.masked_rows(&mask);
        }
        let masked_columns = |matrix: &Matrix| matrix.transpose().masked_rows(&mask).transpose();
        let absent = Matrix::diagonal(mask.map(|entry| Term::ONE - entry).entries());
        model.measurement_noise.value = masked_columns(&model.measurement_noise.value.masked_rows(&mask)).plus(&absent);
        if let Some(cross) = &mut model.cross_noise {
            cross.value = masked_columns(&cross.value);
        }
        Arc::new(model)
    }

    /// The covariance of w and v together, when they are correlated.
    pub fn joint_noise(&self) -> Option<Quantity> {
        let cross = self.cross_noise.as_ref()?;
        let top = Matrix::beside(self.states(), [&self.process_noise.value, &cross.value]);
        let bottom = Matrix::beside(self.outputs(), [&cross.value.adjoint(), &self.measurement_noise.value]);
        let origin = Origin { name: "`[Q, M; M', R]`".into(), span: cross.origin.span };
        Some(Quantity { value: Matrix::stacked(top.columns(), [&top, &bottom]), origin })
    }

    pub fn noise_roots(&self) -> Result<NoiseRoots> {
        let (n, outputs) = (self.states(), self.outputs());
        let Some(joint) = self.joint_noise() else {
            let process = self.process_noise.root()?;
            return Ok(NoiseRoots {
                cross: Matrix::zeros(outputs, process.columns()),
                process,
                measurement: self.measurement_noise.root()?,
            });
        };
        let constant_root = joint.value.numbers::<Complex<f64>>().and_then(|all| {
            let block = |start, shape| all.view(start, shape).into_owned();
            linalg::joint_factor(
                &block((0, 0), (n, n)),
                &block((n, n), (outputs, outputs)),
                &block((0, n), (n, outputs)),
            )
            .ok()
        });
        let root = match constant_root {
            Some(root) => Matrix::from_numbers(&root),
            None => varying_root(&joint.value, &joint.origin)?,
        };
        let first = root.block(0..n + outputs, 0..n).without_zero_columns();
        Ok(NoiseRoots {
            process: first.block(0..n, 0..first.columns()),
            cross: first.block(n..n + outputs, 0..first.columns()),
            measurement: root.block(n..n + outputs, n..n + outputs).without_zero_columns(),
        })
    }
}

impl Disturbance {
    pub fn quantities(&self) -> [&Quantity; 5] {
        [&self.basis, &self.mean, &self.covariance, &self.when, &self.probability]
    }
}

impl Filter {
    pub fn origin(&self) -> Origin {
        Origin { name: format!("filter `{}`", self.name), span: self.span }
    }

    /// The values of its constraints with a `left`, and of its state constraint.
    pub fn further_quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.left_constraints
            .iter()
            .flat_map(LeftConstraint::quantities)
            .chain(self.state_constraint.iter().flat_map(StateConstraint::quantities))
    }

    /// Does the high-precision work of a lone constraint now, once. Beside others its columns may
    /// be nearly parallel to theirs, and are orthonormalised together with them at each change.
    pub fn settle_lone_constraint(&mut self) {
        if let [constraint] = &self.constraints[..]
            && let Ok(settled) = constraint.orthonormalised(self)
        {
            self.constraints = vec![settled];
        }
    }

    /// Whether a constraint needs the nominal mean trajectory.
    pub fn uses_mean(&self) -> bool {
        self.constraints.iter().any(|constraint| constraint.uses(Kind::Mean) || constraint.uses(Kind::PreviousMean))
    }

    /// Why its gains differ between runs, if they do.
    pub fn why_gains_vary(&self, nominal: &Model) -> Option<&'static str> {
        let model = &self.model;
        let constraints_use = |kind| {
            self.constraints.iter().any(|constraint| constraint.uses(kind))
                || self.further_quantities().any(|quantity| quantity.value.uses(kind))
        };
        let model_uses =
            |kind| model.coefficients().chain([&model.initial_mean]).any(|quantity| quantity.value.uses(kind));
        let state = self.state_constraint.as_ref();
        let mean_is_drawn = nominal.process.value.value.uses(Kind::Draw) || nominal.initial_mean.value.uses(Kind::Draw);
        [
            (!model.is_linear(), "the model is nonlinear"),
            (model_uses(Kind::State), "a covariance depends on the state"),
            (model.has_angles(), "angles wrap"),
            (state.is_some_and(|state| !state.is_linear()), "the state constraint is nonlinear"),
            (state.is_some_and(|state| state.inequalities.is_some()), "it has inequalities"),
            (constraints_use(Kind::Nis), "a constraint is triggered by the data"),
            (
                constraints_use(Kind::State) || constraints_use(Kind::PreviousState),
                "a constraint is taken at the estimate",
            ),
            (
                model_uses(Kind::Draw) || constraints_use(Kind::Draw) || self.uses_mean() && mean_is_drawn,
                "a parameter is drawn for each run",
            ),
        ]
        .into_iter()
        .find_map(|(holds, reason)| holds.then_some(reason))
    }
}
