//! A filter's gain as a beamformer: what it passes of the signal, and of all else.

use nalgebra::{Complex, DMatrix};

use super::tangent::{Tangent, Walk};
use super::truth::TruthStep;
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::{Scalar, beside, congruence, gram, product};
use crate::model::{Enters, Point, VaryingMatrix};

/// This is what a gain does over the steps, and at one of them.
pub struct Beam {
    /// There is one for each step that is kept, which is NaN where the filter has no estimate.
    pub sinr: Vec<f64>,
    /// This is absent if the filter has no estimate at the chosen step.
    pub gain: Option<DMatrix<Complex<f64>>>,
    /// At that step the signal, and each disturbance of the measurement, has these columns.
    pub arrivals: Vec<(String, DMatrix<Complex<f64>>)>,
}

/// Finds the SINR at these rising steps, and the gain at the `chosen` one. The study must be linear.
pub fn beam(
    experiment: &Experiment,
    filter: &Filter,
    steps: &[usize],
    chosen: usize,
) -> Result<Beam> {
    if experiment.complex {
        follow::<Complex<f64>>(experiment, filter, steps, chosen)
    } else {
        follow::<f64>(experiment, filter, steps, chosen)
    }
}

fn follow<T: Scalar>(
    experiment: &Experiment,
    filter: &Filter,
    steps: &[usize],
    chosen: usize,
) -> Result<Beam> {
    let tangent = Tangent::new(experiment, filter)?;
    let mut walk = Walk::<T>::new(&tangent, false)?;
    let initial = |quantity| VaryingMatrix::<T>::once(quantity, &Point::default());
    let mut mean = DMatrix::clone(&*initial(&experiment.nominal.initial_mean)?);
    let mut covariance = DMatrix::clone(&*initial(&experiment.nominal.initial_covariance)?);
    let mut beam = Beam {
        sinr: vec![f64::NAN; steps.len()],
        gain: None,
        arrivals: Vec::new(),
    };
    for number in 1..=experiment.steps {
        let Some(step) = walk.advance()? else {
            break;
        };
        let truth = &step.truth;
        mean = product(&truth.process.matrix, &mean) + &*truth.process.input;
        covariance = congruence(&truth.process.matrix, &covariance) + gram(&truth.process_root);
        for disturbance in truth
            .disturbances
            .iter()
            .filter(|found| found.enters == Enters::Process)
        {
            mean += product(&disturbance.basis, &disturbance.mean);
            covariance += gram(&product(&disturbance.basis, &disturbance.root));
        }
        if let (Some(gain), Ok(index)) = (&step.gain, steps.binary_search(&number)) {
            let passed = product(gain, &truth.measurement.matrix);
            let signal = congruence(&passed, &(gram(&mean) + &covariance))
                .trace()
                .real();
            beam.sinr[index] = signal / unwanted_power(gain, truth);
        }
        if number == chosen {
            let as_complex = |matrix: &DMatrix<T>| {
                matrix.map(|entry| Complex::new(entry.real(), entry.imaginary()))
            };
            beam.gain = step.gain.as_ref().map(as_complex);
            beam.arrivals
                .push(("signal".into(), as_complex(&truth.measurement.matrix)));
            for (disturbance, found) in experiment.disturbances.iter().zip(&truth.disturbances) {
                if found.enters == Enters::Measurement {
                    beam.arrivals
                        .push((disturbance.name.clone(), as_complex(&found.basis)));
                }
            }
        }
    }
    Ok(beam)
}

/// Computes `E|L (v + j)|^2`, for the noise v and the disturbances j of the measurement.
fn unwanted_power<T: Scalar>(gain: &DMatrix<T>, truth: &TruthStep<T>) -> f64 {
    let mut power =
        product(gain, &beside(&[&truth.cross_root, &truth.measurement_root])).norm_squared();
    let mut mean = DMatrix::zeros(gain.nrows(), 1);
    for disturbance in truth
        .disturbances
        .iter()
        .filter(|found| found.enters == Enters::Measurement)
    {
        let passed = product(gain, &disturbance.basis);
        mean += product(&passed, &disturbance.mean);
        power += product(&passed, &disturbance.root).norm_squared();
    }
    power + mean.norm_squared()
}
