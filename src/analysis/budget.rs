//! A filter's real MSE, split by source.
//!
//! The error is linear in independent sources, so each can be followed through the steps by itself.

use nalgebra::{Complex, DMatrix};

use super::affine::Affine;
use super::exact::{ExactError, Initial};
use super::tangent::{Source, SourceKind, Split, Tangent, Walk, WalkStep};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::VarKind;
use crate::limits;
use crate::linalg::{Scalar, congruence, gram};
use crate::model::{Point, VaryingMatrix};

/// These are the MSEs that each source adds to each group, at some of the steps.
pub struct Parts {
    pub sources: Vec<Source>,
    groups: usize,
    /// The sources change fastest, and then the groups. NaN stands where there is no estimate.
    mse: Vec<f64>,
}

impl Parts {
    /// Lists each source's MSE in a group, at the step that has this index among those kept.
    pub fn at(&self, step: usize, group: usize) -> &[f64] {
        &self.mse[(step * self.groups + group) * self.sources.len()..][..self.sources.len()]
    }

    pub fn at_end(&self, group: usize) -> &[f64] {
        self.at(
            self.mse.len() / (self.groups * self.sources.len()) - 1,
            group,
        )
    }

    /// Sums the final MSEs of one kind of source, which `--detail` may have split.
    pub fn of_kind_at_end(&self, kind: &SourceKind, group: usize) -> f64 {
        let parts = self.sources.iter().zip(self.at_end(group));
        parts
            .filter(|(source, _)| source.kind == *kind)
            .map(|(_, mse)| mse)
            .sum()
    }

    /// Finds the kind of source with the largest final MSE, and that MSE, unless there is no error.
    pub fn largest_at_end(&self, group: usize) -> Option<(&SourceKind, f64)> {
        let mut kinds = Vec::from_iter(self.sources.iter().map(|source| &source.kind));
        kinds.dedup();
        let sums = kinds
            .into_iter()
            .map(|kind| (kind, self.of_kind_at_end(kind, group)));
        sums.filter(|(_, mse)| *mse > 0.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn final_rmse(&self, group: usize) -> Option<f64> {
        Some(self.at_end(group).iter().sum::<f64>().sqrt()).filter(|rmse| rmse.is_finite())
    }
}

/// Splits a filter's error, and keeps the parts of these rising steps.
pub fn parts(
    experiment: &Experiment,
    filter: &Filter,
    split: Split,
    steps: &[usize],
) -> Result<Parts> {
    let tangent = Tangent::new(experiment, filter)?;
    let mut parts = Parts {
        sources: tangent.noises.sources(split),
        groups: experiment.groups.len(),
        mse: Vec::new(),
    };
    require_room(experiment, filter, &parts, steps.len())?;
    parts.mse = if experiment.complex {
        follow::<Complex<f64>>(experiment, filter, &tangent, &parts.sources, steps)?
    } else {
        follow::<f64>(experiment, filter, &tangent, &parts.sources, steps)?
    };
    Ok(parts)
}

fn require_room(
    experiment: &Experiment,
    filter: &Filter,
    parts: &Parts,
    steps: usize,
) -> Result<()> {
    let joint_states = 2 * experiment.states().axes() + filter.working_spec().model.states();
    let of_moments = filter.estimates() * joint_states.pow(2);
    let of_results = steps * parts.groups * experiment.filters.len();
    if parts.sources.len() as u64 * (of_moments + of_results) as u64 <= limits::BUDGET_VALUES {
        return Ok(());
    }
    let message = format!(
        "its {} sources need more than the limit of {} numbers",
        parts.sources.len(),
        limits::BUDGET_VALUES
    );
    Err(Diagnostic::at(filter.spec.span, message)
        .help("raise `record_every` in [run], or leave out `--detail`"))
}

/// A group's error is that of some of the truth's axes, or a matrix times all of them.
enum GroupError<T> {
    NotCovered,
    Axes(Vec<usize>),
    Mapped(Box<VaryingMatrix<T>>),
}

impl<T: Scalar> GroupError<T> {
    fn mse(&mut self, second_moment: &DMatrix<T>, point: &Point) -> f64 {
        let mse = match self {
            Self::NotCovered => f64::NAN,
            Self::Axes(axes) => axes.iter().map(|&i| second_moment[(i, i)].real()).sum(),
            Self::Mapped(map) => congruence(&map.unchecked(point), second_moment)
                .trace()
                .real(),
        };
        if mse.is_finite() {
            mse.max(0.0)
        } else {
            f64::NAN
        }
    }
}

fn follow<T: Scalar>(
    experiment: &Experiment,
    filter: &Filter,
    tangent: &Tangent,
    sources: &[Source],
    steps: &[usize],
) -> Result<Vec<f64>> {
    let mut groups = Vec::new();
    let mut needs_trajectory = false;
    for (index, group) in experiment.groups.iter().enumerate() {
        groups.push(
            match (experiment.covered_errors(filter, index), &group.derived) {
                (None, _) => GroupError::NotCovered,
                (Some(axes), None) => GroupError::Axes(axes),
                (Some(_), Some(derived)) => {
                    let map = tangent.on_trajectory(&derived.equation.jacobian);
                    needs_trajectory |= map.value.uses(VarKind::Mean);
                    GroupError::Mapped(Box::new(VaryingMatrix::<T>::new(&map)))
                }
            },
        );
    }
    let mut errors = start::<T>(filter, tangent, sources)?;
    let mut walk = Walk::<T>::new(tangent, needs_trajectory)?;
    let mut mse = vec![f64::NAN; steps.len() * groups.len() * sources.len()];
    let mut rows = steps
        .iter()
        .zip(mse.chunks_mut(groups.len() * sources.len()))
        .peekable();
    while rows.peek().is_some()
        && let Some(step) = walk.advance()?
    {
        advance(&mut errors, sources, &step);
        let Some((_, row)) = rows.next_if(|(kept, _)| **kept == step.point.step) else {
            continue;
        };
        if step.gain.is_none() {
            continue;
        }
        let without_offset = step.maps.reported.as_ref().map(Affine::without_offset);
        for (index, (error, source)) in errors.iter().zip(sources).enumerate() {
            let reported = if source.kind == SourceKind::Bias {
                &step.maps.reported
            } else {
                &without_offset
            };
            let second_moment = error.error_moments(reported.as_ref()).second_moment;
            for (group, cells) in groups.iter_mut().zip(row.chunks_mut(sources.len())) {
                cells[index] = group.mse(&second_moment, &step.point);
            }
        }
    }
    Ok(mse)
}

/// Makes the error that each source alone causes at step 0.
fn start<T: Scalar>(
    filter: &Filter,
    tangent: &Tangent,
    sources: &[Source],
) -> Result<Vec<ExactError<T>>> {
    let truth = &tangent.experiment.nominal;
    let value = |quantity| VaryingMatrix::<T>::once(quantity, &Point::default());
    let root = truth
        .initial_covariance
        .with_value(tangent.noises.initial_root.clone());
    let (mean, estimate, root) = (
        value(&truth.initial_mean)?,
        value(&tangent.spec.model.initial_mean)?,
        value(&root)?,
    );
    let of_source = |source: &Source| {
        let share_of_mean = f64::from(source.kind == SourceKind::Bias);
        let initial = Initial {
            mean: &mean.scale(share_of_mean),
            estimate: &estimate.scale(share_of_mean),
            covariance: &gram(&root.columns_range(source.initial.clone()).into()),
        };
        ExactError::starting_at(initial, &tangent.experiment, filter)
    };
    Ok(sources.iter().map(of_source).collect())
}

fn advance<T: Scalar>(errors: &mut [ExactError<T>], sources: &[Source], step: &WalkStep<T>) {
    let carried = step.maps.carried.iter();
    let members = Vec::from_iter(carried.map(|map| errors[0].joint_columns(&step.truth, map)));
    for (error, source) in errors.iter_mut().zip(sources) {
        let has_mean = source.kind == SourceKind::Bias;
        let steps = members
            .iter()
            .map(|columns| columns.part(source.noises.clone(), has_mean));
        error.advance(&Vec::from_iter(steps));
    }
}
