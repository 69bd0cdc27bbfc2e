//! Reduced sampling draws only the combinations of the measurement noise that some filter sees.
//!
//! With G all filters' factors on the unit noise b, and U an orthonormal basis of G's rows,
//! `G b = (G U) (U' b)`. U' b is again a unit Gaussian noise, and a shorter one. The part of v that
//! is correlated with w is no part of b.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::layout::Rows;
use super::shared_step::SharedStep;
use crate::formula::LinearMap;
use crate::linalg::{inner, orthonormal_basis};

/// Rewrites the steps of all filters, which start at the same step, for reduced sampling.
pub fn reduce<'a>(filters: impl IntoIterator<Item = &'a mut Vec<SharedStep>>, noise: &Rows) {
    let mut maps_by_step: Vec<Vec<&mut LinearMap>> = Vec::new();
    let mut filters = Vec::from_iter(filters);
    for steps in &mut filters {
        if maps_by_step.len() < steps.len() {
            maps_by_step.resize_with(steps.len(), Vec::new);
        }
        for (maps, step) in maps_by_step.iter_mut().zip(steps.iter_mut()) {
            maps.extend(&mut step.carried);
        }
    }
    maps_by_step
        .into_par_iter()
        .for_each(|maps| reduce_step(maps, noise));
    // The new maps lie scattered in memory. Their copies follow each other, as the runs read them.
    for steps in filters {
        *steps = steps.clone();
    }
}

/// Makes the maps of one step read only the first rows of `noise`: as many as they have outputs.
fn reduce_step(maps: Vec<&mut LinearMap>, noise: &Rows) {
    let factors: Vec<Vec<f64>> = maps.iter().map(|map| on_noise(map, noise)).collect();
    let outputs = maps.iter().map(|map| map.outputs()).sum();
    let basis = orthonormal_basis(&DMatrix::from_vec(noise.len(), outputs, factors.concat()));
    let mut seen = 0;
    for (map, factors) in maps.into_iter().zip(&factors) {
        // The basis grows in the order of the outputs, so each lies in the span of its start.
        seen = basis.ncols().min(seen + map.outputs());
        let basis = &basis.as_slice()[..seen * noise.len()];
        *map = in_basis(map, factors, basis, noise);
    }
}

/// Lists the map's factors on every row of the noise, for one output after the other.
fn on_noise(map: &LinearMap, noise: &Rows) -> Vec<f64> {
    let mut factors = vec![0.0; map.outputs() * noise.len()];
    let outputs = map.coefficients.chunks(map.inputs.len() + 1);
    for (factors, coefficients) in factors.chunks_mut(noise.len()).zip(outputs) {
        for (&input, &factor) in map.inputs.iter().zip(&coefficients[1..]) {
            if noise.contains(&(input as usize)) {
                factors[input as usize - noise.start] = factor;
            }
        }
    }
    factors
}

/// Replaces the map's `factors` on the noise by their coordinates in the columns of `basis`.
fn in_basis(map: &LinearMap, factors: &[f64], basis: &[f64], noise: &Rows) -> LinearMap {
    let is_kept = |input: u32| !noise.contains(&(input as usize));
    let mut inputs = map.inputs.clone();
    inputs.retain(|&input| is_kept(input));
    let reduced_noise = noise.start..noise.start + basis.len() / noise.len();
    inputs.extend(reduced_noise.map(|row| row as u32));
    inputs.shrink_to_fit();

    let mut coefficients = Vec::with_capacity(map.outputs() * (1 + inputs.len()));
    let outputs = map.coefficients.chunks(map.inputs.len() + 1);
    for (old, factors) in outputs.zip(factors.chunks(noise.len())) {
        coefficients.push(old[0]);
        for (&input, &factor) in map.inputs.iter().zip(&old[1..]) {
            if is_kept(input) {
                coefficients.push(factor);
            }
        }
        for direction in basis.chunks(noise.len()) {
            coefficients.push(inner(direction, factors));
        }
    }
    LinearMap {
        inputs,
        coefficients,
    }
}
