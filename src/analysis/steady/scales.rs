//! A unit for each state that comes from the model, and so changes along with the user's units.

use nalgebra::{DMatrix, DVector};

use crate::estimator::numeric::StepMatrices;
use crate::linalg::tolerance::STRONGER_PATH;
use crate::linalg::{Scalar, stacked};

/// Finds for each state about the least error that stands out from the noise in some output.
///
/// The model is taken as a graph whose nodes are the states and then the outputs. A scale of 0 has
/// not been found yet.
pub fn state_scales<T: Scalar>(matrices: &StepMatrices<T>) -> DVector<f64> {
    let n = matrices.transition.nrows();
    let (links, noise) = graph(matrices);
    let reached = spread_noise(&links, noise);
    let mut scales = reached.clone();
    scales.rows_mut(0, n).fill(0.0);
    loop {
        spread_resolution(&links, &mut scales);
        // A node that leads to no noisy output takes the size of what drives it.
        let mut unset = (0..scales.len()).filter(|&node| scales[node] == 0.0);
        let driven = unset.clone().find_map(|node| {
            let size = reached[node].max(strongest_input(&links, &scales, node));
            (size > 0.0).then_some((node, size))
        });
        // A part of the model that has no noise at all may have any scale.
        match driven.or_else(|| Some((unset.next()?, 1.0))) {
            Some((node, size)) => scales[node] = size,
            None => return scales.rows(0, n).into_owned(),
        }
    }
}

/// Returns the strength with which each state drives each other node, and each node's own noise.
fn graph<T: Scalar>(matrices: &StepMatrices<T>) -> (DMatrix<f64>, DVector<f64>) {
    let mut links = stacked(&matrices.transition, &matrices.observation);
    let mut noise = Vec::new();
    for covariance in [&matrices.process_noise, &matrices.measurement_noise] {
        noise.extend(&covariance.map_diagonal(|variance| variance.modulus().sqrt()));
    }
    if let Some(equality) = &matrices.equality
        && equality.feedback
    {
        links = stacked(&links, &equality.matrix);
        noise.extend(equality.variance_root.row_iter().map(|row| row.norm()));
    }
    links.fill_diagonal(T::zero());
    (links.map(T::modulus), DVector::from_vec(noise))
}

fn strongest_input(links: &DMatrix<f64>, sizes: &DVector<f64>, node: usize) -> f64 {
    let inputs = (0..links.ncols()).map(|state| links[(node, state)] * sizes[state]);
    inputs.fold(0.0, f64::max)
}

/// Carries the noise forward, from the states that have it to all that they drive.
fn spread_noise(links: &DMatrix<f64>, mut sizes: DVector<f64>) -> DVector<f64> {
    for _ in 0..links.ncols() {
        let before = sizes.clone();
        for (node, size) in sizes.iter_mut().enumerate() {
            let input = strongest_input(links, &before, node);
            if input > STRONGER_PATH * *size {
                *size = input;
            }
        }
        if sizes == before {
            break;
        }
    }
    sizes
}

/// Carries the scales backward, from the nodes that have one to the states that drive them.
fn spread_resolution(links: &DMatrix<f64>, scales: &mut DVector<f64>) {
    for _ in 0..links.ncols() {
        let before = scales.clone();
        for (state, column) in links.column_iter().enumerate() {
            let mut least = f64::INFINITY;
            for (link, scale) in column.iter().zip(&before) {
                if *scale > 0.0 {
                    least = least.min(scale / link);
                }
            }
            if least.is_finite() && (before[state] == 0.0 || STRONGER_PATH * least < before[state])
            {
                scales[state] = least;
            }
        }
        if *scales == before {
            break;
        }
    }
}
