//! A tangent, taken through its steps.

use nalgebra::DMatrix;

use super::Tangent;
use crate::analysis::filter_model::FilterModel;
use crate::analysis::maps::{Selection, StepMaps, Succession, step_maps};
use crate::analysis::truth::{Truth, TruthStep};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::Filter;
use crate::estimator::numeric::{Breakdown, SettlingGains};
use crate::linalg::Scalar;
use crate::model::{NominalMean, Point, VaryingMatrix};

/// A walk yields the steps in order.
pub(in crate::analysis) struct Walk<'a, T> {
    filter: &'a Filter,
    model: FilterModel<'a, T>,
    truth: Truth<T>,
    trajectory: Option<NominalMean<T>>,
    gains: SettlingGains<T>,
    selection: Selection<T>,
    step: usize,
}

/// This is one step of the truth and of the filter's error.
pub(in crate::analysis) struct WalkStep<'a, T> {
    pub point: Point<'a>,
    pub truth: TruthStep<T>,
    pub maps: StepMaps<T>,
    /// This has the truth's rows, and is absent while the filter has no estimate.
    pub gain: Option<DMatrix<T>>,
}

impl<'a, T: Scalar> Walk<'a, T> {
    /// Starts before step 1. The points hold the trajectory if the study or its caller `needs` it.
    pub fn new(tangent: &'a Tangent, needs_trajectory: bool) -> Result<Self> {
        let Tangent { filter, spec, .. } = tangent;
        let follows_trajectory = needs_trajectory
            || spec.uses_mean()
            || !super::is_own_tangent(tangent.reference.experiment, filter);
        let prior = VaryingMatrix::<T>::once(&spec.model.initial_covariance, &Point::default())?;
        Ok(Self {
            filter,
            model: FilterModel::new(spec),
            truth: Truth::with_roots(&tangent.experiment, &tangent.noises.roots)?,
            trajectory: follows_trajectory
                .then(|| tangent.reference.trajectory())
                .transpose()?,
            gains: SettlingGains::new(filter.shared_gains(&prior)),
            selection: Selection::of(filter),
            step: 0,
        })
    }

    /// Takes the next step. There is none once the filter's covariance has overflowed.
    pub fn advance(&mut self) -> Result<Option<WalkStep<'_, T>>> {
        self.step += 1;
        let point = match &mut self.trajectory {
            Some(trajectory) => trajectory.advance(self.step)?,
            None => Point::at_step(self.step),
        };
        let model = self.model.at(&point)?;
        let truth = self.truth.at(&point)?;
        let refuse = |cause: &str| {
            let error = Diagnostic::at(
                self.filter.spec.span,
                format!("at step {} {cause}", self.step),
            );
            Err(error.help("`lckf run` tells more"))
        };
        let gains = match self.gains.step(&model.matrices) {
            Ok(gains) => gains,
            Err(Breakdown::Overflow) => return Ok(None),
            Err(Breakdown::Contradiction) => {
                return refuse("its constraints contradict each other");
            }
            Err(Breakdown::ThetaTooLarge) => {
                return refuse("no H-infinity filter exists for its theta");
            }
        };
        let succession = Succession::of(self.filter, self.step);
        Ok(Some(WalkStep {
            maps: step_maps(&model, &gains, Some(&truth), &self.selection, succession),
            gain: gains
                .is_determined
                .then(|| self.selection.truth_rows(&gains.gain)),
            point,
            truth,
        }))
    }
}
