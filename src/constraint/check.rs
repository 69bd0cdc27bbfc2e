//! The rank of a filter's constraints, and warnings about what they cost.

use std::sync::Arc;

use nalgebra::{Complex, DMatrix};

use super::equality::VaryingEquality;
use super::set::{ConstraintSet, ImposedConstraints};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::formula::VarKind;
use crate::linalg::tolerance::SWAMPING_PRIOR;
use crate::linalg::{Scalar, columns_times, product, real_components, swamping};
use crate::model::{Constraint, FilterSpec, Point, Quantity, SharedMatrix, Start, VaryingMatrix};

/// What has been noticed about one filter so far. Each kind of warning comes once, from the first
/// step that calls for it.
#[derive(Clone, Default)]
pub struct ConstraintCheck {
    rank: Option<RankRange>,
    about_constraints: Option<Diagnostic>,
    about_innovation: Option<Diagnostic>,
    about_start: Option<Diagnostic>,
}

/// Holds the constraints and the model that a check has seen last, and need not see again.
pub struct LastChecked<T>(Option<[SharedMatrix<T>; 3]>);

impl<T> LastChecked<T> {
    pub fn nothing() -> Self {
        Self(None)
    }

    /// Takes in a step's Delta, F and H, and tells whether any of them has changed.
    pub fn changes_to(&mut self, current: [&SharedMatrix<T>; 3]) -> bool {
        let addresses = self.0.iter().flatten().map(Arc::as_ptr);
        let has_changed = addresses.ne(current.map(Arc::as_ptr));
        if has_changed {
            self.0 = Some(current.map(Arc::clone));
        }
        has_changed
    }
}

/// The least and the greatest number of independent constraints at a step, a Fisher start aside.
#[derive(Clone, Copy, Debug, Default)]
pub struct RankRange {
    pub least: usize,
    pub most: usize,
}

impl ConstraintCheck {
    /// Starts with a look at the filter's prior, at the first step and that point.
    pub fn new(filter: &FilterSpec, point: &Point) -> Self {
        Self {
            about_start: swamping_prior(filter, point),
            ..Self::default()
        }
    }

    pub fn rank(&self) -> RankRange {
        self.rank.unwrap_or_default()
    }

    pub fn warnings(&self) -> impl Iterator<Item = Diagnostic> {
        (self.about_constraints.iter())
            .chain(&self.about_innovation)
            .chain(&self.about_start)
            .cloned()
    }

    fn note_rank(&mut self, rank: usize) {
        let range = self.rank.get_or_insert(RankRange {
            least: rank,
            most: rank,
        });
        range.least = range.least.min(rank);
        range.most = range.most.max(rank);
    }

    /// Takes in one step's constraints, and warns if they leave little of the filter.
    pub fn note_constraints<T: Scalar>(
        &mut self,
        filter: &FilterSpec,
        step: usize,
        imposed: &ImposedConstraints<T>,
        transition: &DMatrix<T>,
        observation: &DMatrix<T>,
    ) {
        self.note_rank(imposed.rank());
        self.note_cost(filter, step, imposed, transition, observation);
    }

    fn note_cost<T: Scalar>(
        &mut self,
        filter: &FilterSpec,
        step: usize,
        imposed: &ImposedConstraints<T>,
        transition: &DMatrix<T>,
        observation: &DMatrix<T>,
    ) {
        let rank = imposed.rank();
        if rank == 0 || self.about_constraints.is_some() {
            return;
        }
        let n = transition.nrows();
        // Each column stands for a state, and must not count for less because of that state's unit.
        let units = &filter.model.units.states;
        let transition = &columns_times(transition, units);
        let mut findings = Vec::new();
        if rank == observation.nrows() {
            findings.push("leave the gain no freedom");
        }
        if transition.norm() > 0.0 && imposed.implies(&product(observation, transition), transition)
        {
            findings
                .push("erase the filter's memory, so that each estimate rests on one measurement");
        }
        let observation = &columns_times(observation, units);
        if observation.norm() > 0.0 && imposed.implies(observation, &DMatrix::zeros(n, n)) {
            findings.push("force L H = 0, so that the filter learns nothing of the state");
        }
        if !findings.is_empty() {
            let message = format!(
                "filter `{}`, step {step}: the constraints {}",
                filter.name,
                findings.join(" and ")
            );
            let help = "use fewer constraints, a lower order, or `at = \"estimate\"`";
            self.about_constraints = Some(Diagnostic::at(filter.span, message).help(help));
        }
    }

    /// Warns that the filter has no estimate at `step`, which is the last.
    pub fn note_undetermined(&mut self, filter: &FilterSpec, step: usize) {
        let message = format!(
            "filter `{}` has no estimate at the last step, {step}: its measurements do not \
             determine the state",
            filter.name
        );
        let help =
            "give it more steps, a longer horizon or fewer constraints, or start it from a prior";
        self.about_start = Some(Diagnostic::at(filter.span, message).help(help));
    }

    /// Warns if any direction of this step's innovation has no variance.
    pub fn note_innovation(&mut self, filter: &FilterSpec, step: usize, degenerate: usize) {
        if degenerate == 0 || self.about_innovation.is_some() {
            return;
        }
        let message = format!(
            "filter `{}`, step {step}: the innovation covariance is singular in {}",
            filter.name,
            counted(degenerate, "direction")
        );
        let help = "outputs that are predicted exactly get no weight; give them a variance in `R` \
                    if they should count";
        self.about_innovation = Some(Diagnostic::at(filter.span, message).help(help));
    }
}

/// Checks a filter whose gains differ between runs. Constraints that ignore the data are checked
/// at every step. The others are tried at a typical state, with and without a large innovation.
/// Only the runs tell at which steps a condition on the data holds, so such a constraint brings no
/// warning.
pub fn check_lane_filter(
    filter: &FilterSpec,
    steps: usize,
    complex: bool,
) -> Result<ConstraintCheck> {
    const SAMPLED_STEPS: usize = 16;
    const LARGE_NIS: f64 = 1e30;
    check_shared_constraints(filter, steps)?;

    let state = typical_state(filter, complex)?;
    let start = Point {
        state: &state,
        ..Point::at_step(1)
    };
    let mut check = ConstraintCheck::new(filter, &start);
    let set = |holds: &dyn Fn(&Constraint) -> bool| {
        let chosen = filter
            .constraints
            .iter()
            .filter(|constraint| holds(constraint));
        ConstraintSet::<Complex<f64>>::with_start(filter, chosen.cloned().collect())
    };
    // No row of a recording has been read yet, so nothing is known of a constraint that uses one.
    let mut scheduled = set(&|constraint| {
        constraint.when.uses_only(&[VarKind::Step]) && !constraint.uses(VarKind::Data)
    });
    let mut constraints = set(&|constraint| !constraint.competes());
    // Competing constraints need not agree, since each is judged on what the others have left.
    let mut competing = Vec::new();
    for constraint in filter
        .constraints
        .iter()
        .filter(|constraint| constraint.competes())
    {
        competing.push(ConstraintSet::<Complex<f64>>::new(
            filter,
            vec![constraint.clone()],
        ));
    }
    let mut transition = VaryingMatrix::new(&filter.model.process.jacobian);
    let mut observation = VaryingMatrix::new(&filter.model.measurement.jacobian);
    let mut checked = LastChecked::nothing();
    let samples = SAMPLED_STEPS.min(steps);
    for sample in 0..samples {
        let step = 1 + sample * (steps - 1) / (samples - 1).max(1);
        for nis in [0.0, LARGE_NIS] {
            let point = Point {
                step,
                state: &state,
                previous_state: &state,
                mean: &state,
                previous_mean: &state,
                nis,
                ..Point::default()
            };
            // The typical state may lie outside the model's domain, which the runs never do.
            let (Ok(transition), Ok(observation)) = (transition.at(&point), observation.at(&point))
            else {
                continue;
            };
            let imposed = constraints.at(&point)?;
            if imposed.needed_precision {
                require_double_precision(filter, &point)?;
            }
            if step == 1 && filter.start == Start::Fisher {
                continue;
            }
            let mut rank = imposed.rank();
            for alone in &mut competing {
                rank += alone.at(&point)?.rank();
            }
            check.note_rank(rank.min(filter.model.outputs()));
            let certain = scheduled.at(&point)?;
            if checked.changes_to([&certain.delta, &transition, &observation]) {
                check.note_cost(filter, step, &certain, &transition, &observation);
            }
        }
    }
    Ok(check)
}

/// Looks at every step for a contradiction among the constraints that are the same in all runs.
fn check_shared_constraints(filter: &FilterSpec, steps: usize) -> Result<()> {
    let is_shared = |constraint: &Constraint| {
        let kinds = [VarKind::Step, VarKind::Offset];
        constraint.when.uses_only(&kinds)
            && (constraint.blocks.iter())
                .all(|block| block.delta.uses_only(&kinds) && block.target.uses_only(&kinds))
    };
    let mut shared = filter.constraints.clone();
    shared.retain(is_shared);
    let varies = shared
        .iter()
        .any(|constraint| constraint.uses(VarKind::Step));
    let last_step = if varies { steps } else { 1 };
    let mut constraints = ConstraintSet::<Complex<f64>>::new(filter, shared);
    for step in 1..=last_step {
        constraints.at(&Point::at_step(step))?;
    }

    if let Some(mut equality) = VaryingEquality::<Complex<f64>>::of(filter) {
        let varies = filter.further_quantities().any(Quantity::varies_with_step);
        let last_step = if varies { steps } else { 1 };
        for step in 1..=last_step {
            equality.at(&Point::at_step(step))?;
        }
    }
    Ok(())
}

/// Finds a state near `x0`. At `x0` itself, which is often 0, many derivatives vanish by chance.
fn typical_state(filter: &FilterSpec, complex: bool) -> Result<Vec<f64>> {
    const DISPLACEMENT: f64 = 0.01;
    let start = VaryingMatrix::<Complex<f64>>::once(&filter.model.initial_mean, &Point::default())?;
    let mut state = real_components(start.as_slice(), complex);
    for (index, part) in state.iter_mut().enumerate() {
        *part += DISPLACEMENT * (1.0 + part.abs()) * Point::typical(index);
    }
    Ok(state)
}

/// Even the factors of P lose half the digits by which the prior exceeds the noise.
fn swamping_prior(filter: &FilterSpec, point: &Point) -> Option<Diagnostic> {
    let model = &filter.model;
    let value = |quantity| VaryingMatrix::<Complex<f64>>::new(quantity).unchecked(point);
    let h = value(&model.measurement.jacobian);
    let prior = value(&model.initial_covariance);
    let r = value(&model.measurement_noise);
    if filter.start != Start::Prior || swamping(&h, &prior, &r) <= SWAMPING_PRIOR {
        return None;
    }
    let message = format!(
        "filter `{}`: its prior is over {SWAMPING_PRIOR:e} times its measurement noise, which \
         costs digits",
        filter.name
    );
    Some(
        Diagnostic::at(model.initial_covariance.origin.span, message)
            .help("use `init = \"diffuse\"`, which is exact"),
    )
}

/// Runs as lanes work in double precision, which loses varying columns of a high order.
fn require_double_precision(filter: &FilterSpec, point: &Point) -> Result<()> {
    for constraint in &filter.constraints {
        if constraint.order() < 2 || constraint.has_fixed_columns() {
            continue;
        }
        let mut alone = ConstraintSet::<Complex<f64>>::new(filter, vec![constraint.clone()]);
        if alone.at(point)?.needed_precision {
            let message = format!(
                "filter `{}`: the columns of {} are too nearly parallel to be computed in each run",
                filter.name, constraint.origin.name
            );
            return Err(Diagnostic::at(constraint.origin.span, message).help(
                "lower the order, or use `at = \"any\"`, whose columns are computed once at high \
                 precision",
            ));
        }
    }
    Ok(())
}
