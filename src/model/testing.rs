//! Models and constraints for unit tests.

use std::sync::Arc;

use super::{Block, Constraint, Equation, FilterSpec, Model, Quantity, Space};
use crate::diagnostic::{Origin, Span};
use crate::formula::{Expr, Matrix};
use crate::linalg::Units;
use crate::linalg::testing::{Numbers, Random};

pub fn quantity(numbers: &Numbers) -> Quantity {
    Quantity::unnamed(Matrix::from_numbers(numbers))
}

pub fn numbers(quantity: &Quantity) -> Numbers {
    quantity.value.numbers().unwrap()
}

pub fn constraint(name: &str, blocks: Vec<Block>) -> Constraint {
    let origin = Origin {
        name: name.into(),
        ..Origin::default()
    };
    Constraint::new(origin, Expr::ONE, blocks)
}

/// Draws a filter with a complex linear model, and no constraints.
pub fn random_filter(random: &mut Random, states: usize, outputs: usize) -> FilterSpec {
    let mut equation = |rows| {
        let (matrix, input) = (random.matrix(rows, states), random.matrix(rows, 1));
        Equation::linear(quantity(&matrix), quantity(&input), true)
    };
    let model = Model {
        process: equation(states),
        measurement: equation(outputs),
        process_noise: quantity(&random.covariance(states, 2 * states)),
        measurement_noise: quantity(&random.covariance(outputs, 2 * outputs)),
        cross_noise: None,
        initial_mean: quantity(&random.matrix(states, 1)),
        initial_covariance: quantity(&random.covariance(states, 2 * states)),
        complex: true,
        inputs: 0,
        state_space: Space::numbered('x', states),
        output_space: Space::numbered('y', outputs),
        noise_sources: Vec::new(),
        observed: quantity(&Numbers::from_element(outputs, 1, 1.0.into())),
        units: Units::default(),
    };
    FilterSpec::new("test", Span::default(), Arc::new(model.with_units()))
}
