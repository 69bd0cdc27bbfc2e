//! A filter with shared gains, as one affine map for each step.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::equality::Equalities;
use super::exact::ExactError;
use super::review::Review;
use super::truth::{Truth, matrix_and_input, values};
use crate::diagnostic::{Diagnostic, Result};
use crate::filter::left::LeftConstraint;
use crate::filter::recursion::{Breakdown, GainRecursion, StepMatrices};

use crate::linalg::{Cholesky, Scalar, product};
use crate::model::{ConstraintSet, Enters, Experiment, Filter, NominalMean, Point, Start, Varying};

/// A vector that each run has at each step.
#[derive(Clone, Copy)]
pub enum Signal {
    /// What the filter carried from the step before.
    Own,
    Measurement,
    PreviousState,
    State,
    /// The true state less the nominal one.
    Shift,
    /// The unit noises behind w, and the further ones behind v.
    ProcessNoise,
    MeasurementNoise,
    /// Of the disturbance with that index.
    Amplitude(usize),
}

pub struct Affine<T> {
    pub terms: Vec<(Signal, DMatrix<T>)>,
    pub offset: DMatrix<T>,
}

pub struct ScheduledStep<T> {
    /// Gives the error itself when the truth is linear, which spares forming the measurement and
    /// keeps the digits when the state is large. Otherwise it gives the estimate.
    pub map: Affine<T>,
    /// From what the filter now carries to what it reports, where those differ.
    pub report: Option<Affine<T>>,
    pub covariance: DMatrix<T>,
    /// For each group.
    pub groups: Vec<GroupStep<T>>,
}

pub struct GroupStep<T> {
    pub claimed_mse: f64,
    /// Makes the group's error white, if the claim is right. It has a row for each unit of rank.
    pub whitener: DMatrix<T>,
    pub exact: Option<Exact>,
}

#[derive(Clone, Copy)]
pub struct Exact {
    pub mse: f64,
    pub bias: f64,
    /// Before its division by the rank.
    pub nees: f64,
}

/// One step from a chosen covariance.
pub(super) struct Trial<T> {
    pub carried: DMatrix<T>,
    /// How a change of the chosen covariance's factor passes into the carried one's.
    pub closed_loop: DMatrix<T>,
    pub claimed_mse: f64,
    /// Finds the real MSE that this step's gain would settle at.
    pub real_mse: Option<Box<dyn FnOnce() -> Option<f64>>>,
}

pub struct Schedule<'a, T> {
    experiment: &'a Experiment,
    filter: &'a Filter,
    step: usize,
    model: [Varying<T>; 6],
    cross_noise: Option<Varying<T>>,
    constraints: ConstraintSet<T>,
    left_constraints: Vec<[Varying<T>; 4]>,
    equalities: Option<Equalities<'a, T>>,
    mean: Option<NominalMean<T>>,
    recursion: GainRecursion<T>,
    truth: Option<Truth<T>>,
    exact: Option<ExactError<T>>,
    pub review: Review,
}

impl<'a, T: Scalar> Schedule<'a, T> {
    /// The exact error is left out unless it is `wanted` and the truth is linear.
    pub fn new(experiment: &'a Experiment, filter: &'a Filter, wanted: bool) -> Result<Self> {
        let (model, nominal) = (&filter.model, &experiment.nominal);
        let initial = |quantity| Varying::<T>::new(quantity).at(&Point::default());
        let ([f, u], [h, c]) = (matrix_and_input(&model.process), matrix_and_input(&model.measurement));
        let inverse_weight = filter.inverse_weight.numbers().expect("a weight is fixed");
        let prior = initial(&model.initial_covariance)?;
        let truth = experiment.has_linear_truth().then(|| Truth::new(experiment)).transpose()?;
        let exact = (wanted && truth.is_some()).then(|| {
            let (mean, covariance) = (initial(&nominal.initial_mean)?, initial(&nominal.initial_covariance)?);
            Ok(ExactError::new(
                &mean,
                &covariance,
                &*initial(&model.initial_mean)?,
                experiment.has_process_disturbance(),
            ))
        });
        Ok(Self {
            experiment,
            filter,
            step: 0,
            model: [f, u, h, c, &model.process_noise, &model.measurement_noise].map(Varying::new),
            cross_noise: model.cross_noise.as_ref().map(Varying::new),
            constraints: ConstraintSet::of(filter),
            left_constraints: filter.left_constraints.iter().map(|left| left.quantities().map(Varying::new)).collect(),
            equalities: Equalities::new(filter),
            mean: filter.uses_mean().then(|| NominalMean::new(nominal)).transpose()?,
            recursion: GainRecursion::new(
                (filter.start == Start::Prior).then_some(&prior),
                filter.fading,
                &inverse_weight,
            ),
            truth,
            exact: exact.transpose()?,
            review: Review::default(),
        })
    }

    /// For a time-invariant filter. It takes the second step, which no start alters, and keeps
    /// the real moments at their initial values.
    pub(super) fn step_from(&mut self, covariance: &DMatrix<T>) -> Result<Option<Trial<T>>> {
        self.recursion.restart(covariance);
        self.step = 1;
        let initial = self.exact.clone();
        let Some(ScheduledStep { mut map, report, groups, .. }) = self.advance()? else { return Ok(None) };
        let (exact, n) = (std::mem::replace(&mut self.exact, initial), covariance.nrows());
        Ok(self.recursion.covariance().map(|carried| Trial {
            carried,
            closed_loop: map.terms.swap_remove(0).1.scale(self.filter.fading.sqrt()),
            claimed_mse: groups[0].claimed_mse,
            real_mse: exact.map(|exact| Box::new(move || exact.limit(n, report.as_ref())) as Box<_>),
        }))
    }

    /// `None` when the filter's covariance overflows.
    pub fn advance(&mut self) -> Result<Option<ScheduledStep<T>>> {
        self.step += 1;
        let point = match &mut self.mean {
            Some(mean) => mean.advance(self.step)?,
            None => Point::at_step(self.step),
        };
        let [transition, u, observation, c, process_noise, measurement_noise] = values(&mut self.model, &point)?;
        let imposed = self.constraints.at(&point)?;
        let is_start = self.step == 1 && self.filter.start == Start::Fisher;
        if !is_start {
            self.review.constraints(self.filter, self.step, &imposed, &transition, &observation);
        }
        let cross_noise = self.cross_noise.as_mut().map(|cross| cross.at(&point)).transpose()?;
        let mut left_constraints = Vec::new();
        for parts in &mut self.left_constraints {
            let [when, left, delta, target] = values(parts, &point)?.map(Arc::unwrap_or_clone);
            left_constraints.extend((!when[0].is_zero()).then_some(LeftConstraint { left, delta, target }));
        }
        let matrices = StepMatrices {
            left_constraints,
            equality: self.equalities.as_mut().map(|equalities| equalities.at(&point)).transpose()?,
            transition,
            process_noise,
            observation,
            measurement_noise,
            cross_noise,
            delta: imposed.delta,
            target: imposed.target,
        };
        let update = match self.recursion.step(&matrices) {
            Ok(update) => update,
            Err(Breakdown::Overflow) => return Ok(None),
            Err(Breakdown::Contradiction) => return Err(left_contradiction(self.filter, self.step)),
        };
        self.review.innovation(self.filter, self.step, update.degenerate_outputs);

        let (gain, f, h) = (&update.gain, &*matrices.transition, &*matrices.observation);
        let n = f.nrows();
        // pull A and pull b: Gupta (61).
        let pulled = update.pull.as_ref().zip(matrices.equality.as_ref()).map(|(pull, equality)| {
            (product(pull, &equality.matrix), product(pull, &equality.value), equality.feedback)
        });
        let mut kept = DMatrix::identity(n, n) - product(gain, h);
        if is_start {
            kept.fill(T::zero());
        } else if let Some((taken, _, true)) = &pulled {
            kept -= taken;
        }
        let own = (Signal::Own, product(&kept, f));
        let truth = self.truth.as_mut().map(|truth| truth.at(&point)).transpose()?;
        let mut map = match &truth {
            None => Affine {
                terms: vec![own, (Signal::Measurement, gain.clone())],
                offset: product(&kept, &u) - product(gain, &c),
            },
            // Vila-Valls (18).
            Some(truth) => {
                let mut terms = vec![
                    own,
                    (Signal::PreviousState, product(&kept, &(f - &*truth.transition))),
                    (Signal::State, product(gain, &(&*truth.observation - h))),
                    (Signal::ProcessNoise, product(gain, &truth.cross_root) - product(&kept, &truth.process_root)),
                    (Signal::MeasurementNoise, product(gain, &truth.measurement_root)),
                ];
                terms.extend(
                    self.experiment
                        .has_process_disturbance()
                        .then(|| (Signal::Shift, product(gain, &truth.observation))),
                );
                let measured = truth
                    .disturbances
                    .iter()
                    .enumerate()
                    .filter(|(_, disturbance)| disturbance.enters == Enters::Measurement);
                terms.extend(
                    measured.map(|(index, disturbance)| (Signal::Amplitude(index), product(gain, &disturbance.basis))),
                );
                Affine {
                    terms,
                    offset: product(&kept, &(&*u - &*truth.process_input))
                        + product(gain, &(&*truth.measurement_input - &*c)),
                }
            }
        };
        let mut report = None;
        if let Some((taken, added, feedback)) = pulled {
            let unchanged = || Affine {
                terms: vec![(Signal::Own, DMatrix::identity(n, n) - &taken)],
                offset: DMatrix::zeros(n, 1),
            };
            let map = if feedback { &mut map } else { report.insert(unchanged()) };
            map.terms.extend(truth.is_some().then(|| (Signal::State, -&taken)));
            map.offset += added;
        }
        let real = self.exact.as_mut().zip(truth).map(|(exact, truth)| {
            exact.advance(&truth, &map);
            exact.second_moment(n, report.as_ref())
        });
        let groups = self
            .experiment
            .groups
            .iter()
            .map(|group| GroupStep::new(&group.states, &update.covariance, real.as_ref()))
            .collect();
        Ok(Some(ScheduledStep { map, report, covariance: update.covariance, groups }))
    }
}

fn left_contradiction(filter: &Filter, step: usize) -> Diagnostic {
    let origins: Vec<_> = filter.left_constraints.iter().map(|left| &left.delta.origin).collect();
    let names: Vec<&str> = origins.iter().map(|origin| origin.name.as_str()).collect();
    let message = format!(
        "filter `{}`, step {step}: the constraints contradict each other: no gain meets {} as well as the rest",
        filter.name,
        names.join(" and ")
    );
    origins
        .iter()
        .fold(Diagnostic::new(message), |error, origin| error.also(origin.span, ""))
        .help("remove one, or keep them apart with `when`")
}

impl<T: Scalar> GroupStep<T> {
    fn new(states: &[usize], claimed: &DMatrix<T>, real: Option<&(DMatrix<T>, DMatrix<T>)>) -> Self {
        let part =
            |matrix: &DMatrix<T>| DMatrix::from_fn(states.len(), states.len(), |i, j| matrix[(states[i], states[j])]);
        let claimed = part(claimed);
        let factors = Cholesky::new(&claimed);
        let whitener = factors.whitening().rows(0, factors.rank()).into_owned();
        let exact = real.map(|(moment, mean)| {
            let moment = part(moment);
            Exact {
                mse: moment.trace().real(),
                bias: mean.select_rows(states).norm(),
                nees: product(&whitener, &moment).dot(&whitener.conjugate()).real(),
            }
        });
        let exact = exact.filter(|exact| (exact.mse + exact.nees).is_finite()).map(|exact| Exact {
            mse: exact.mse.max(0.0),
            nees: exact.nees.max(0.0),
            ..exact
        });
        Self { claimed_mse: claimed.trace().real(), whitener, exact }
    }
}
