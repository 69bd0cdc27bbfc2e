//! The exact diffuse start: each unknown direction a of the state is the constraint `L H a = a`.

use super::matrices::StepMatrices;
use crate::constraint::symbolic::{Column, ColumnRank, REDUNDANT_SQUARED, cancelling_product};
use crate::filter::square_root::GainConstraints;
use crate::formula::Matrix;
use crate::linalg::{Scalar, Units};

/// The directions of the state of which nothing is known yet.
///
/// They are constant expressions, so that shared gains and lanes decide rank by the same code.
#[derive(Clone)]
pub(super) struct UnknownDirections {
    directions: Matrix,
    /// At the start they are already those of the prediction, so F does not move them.
    is_start: bool,
}

impl UnknownDirections {
    /// Makes the first `unknown` of so many states unknown.
    pub fn start(states: usize, unknown: usize) -> Self {
        Self {
            directions: Matrix::identity(states).block(0..states, 0..unknown),
            is_start: true,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.directions.columns() == 0
    }

    /// Takes the directions through one step. Returns the constraints that remove those of them
    /// which its measurement shows.
    pub fn resolve<T: Scalar>(
        &mut self,
        matrices: &StepMatrices<T>,
        units: &Units,
    ) -> GainConstraints<T> {
        let (outputs, n) = matrices.observation.shape();
        if !self.is_start {
            let transition = Matrix::from_numbers(&matrices.transition);
            self.directions = cancelling_product(&transition, &self.directions, REDUNDANT_SQUARED);
        }
        let mut rank = ColumnRank::new(units);
        for column in Column::all(
            &Matrix::from_numbers(&matrices.delta),
            &Matrix::from_numbers(&matrices.target),
        ) {
            rank.add_constraint(&column);
        }
        let observation = Matrix::from_numbers(&matrices.observation);
        let measured = cancelling_product(&observation, &self.directions, REDUNDANT_SQUARED);
        let mut deltas = Vec::new();
        let mut targets = Vec::new();
        let mut unresolved = Vec::new();
        for column in Column::all(&measured, &self.directions) {
            let (rest, still_unknown) = rank.add_unknown(&column);
            if !rest.is_new.is_zero() {
                deltas.push(Matrix::vector(rest.column.delta));
                targets.push(Matrix::vector(rest.column.target));
            }
            unresolved.push(still_unknown);
        }
        self.directions = Matrix::beside(n, &unresolved).without_zero_columns();
        self.is_start = false;
        let numbers = |rows, columns: &[Matrix]| {
            Matrix::beside(rows, columns)
                .numbers()
                .expect("constants give constants")
        };
        GainConstraints {
            delta: numbers(outputs, &deltas),
            target: numbers(n, &targets),
        }
    }
}
