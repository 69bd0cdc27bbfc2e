//! The exact diffuse start: each unknown direction a of the state is the constraint `L H a = a`.

use nalgebra::DMatrix;

use super::matrices::StepMatrices;
use crate::constraint::symbolic::{Column, ColumnRank, REDUNDANT_SQUARED, cancelling_product};
use crate::filter::square_root::GainConstraints;
use crate::formula::{Matrix, Term};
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

/// What one step's measurement does to the unknown directions.
pub(super) struct Resolution<T> {
    /// These remove the directions that it shows.
    pub constraints: GainConstraints<T>,
    /// These further rows of the targets estimate the amplitudes of the earlier directions.
    pub amplitude_targets: DMatrix<T>,
    /// Each column writes a direction that stays unknown in those amplitudes.
    pub remaining: DMatrix<T>,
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

    /// Returns the directions as columns.
    pub fn columns<T: Scalar>(&self) -> DMatrix<T> {
        numbers(&self.directions)
    }

    /// Takes the directions through one step.
    pub fn resolve<T: Scalar>(
        &mut self,
        matrices: &StepMatrices<T>,
        units: &Units,
    ) -> Resolution<T> {
        let (outputs, n) = matrices.observation.shape();
        if !self.is_start {
            let transition = Matrix::from_numbers(&matrices.transition);
            self.directions = cancelling_product(&transition, &self.directions, REDUNDANT_SQUARED);
        }
        // Under each direction stand its amplitudes, which undergo the same operations.
        let count = self.directions.columns();
        let tracked = Matrix::stacked(count, [&self.directions, &Matrix::identity(count)]);
        let mut rank = ColumnRank::new(units);
        for column in Column::all(
            &Matrix::from_numbers(&matrices.delta),
            &Matrix::from_numbers(&matrices.target).with_rows(n + count),
        ) {
            rank.add_constraint(&column);
        }
        let observation = Matrix::from_numbers(&matrices.observation);
        let measured = cancelling_product(&observation, &self.directions, REDUNDANT_SQUARED);
        let mut deltas = Vec::new();
        let mut targets = Vec::new();
        let mut unresolved = Vec::new();
        for column in Column::all(&measured, &tracked) {
            let (rest, still_unknown) = rank.add_unknown(&column);
            if !rest.is_new.is_zero() {
                deltas.push(Matrix::vector(rest.column.delta));
                targets.push(Matrix::vector(rest.column.target));
            }
            if !still_unknown.entries()[..n].iter().all(Term::is_zero) {
                unresolved.push(still_unknown);
            }
        }
        let unresolved = Matrix::beside(n + count, &unresolved);
        self.directions = unresolved.with_rows(n);
        self.is_start = false;
        let targets = numbers(&Matrix::beside(n + count, &targets));
        Resolution {
            constraints: GainConstraints {
                delta: numbers(&Matrix::beside(outputs, &deltas)),
                target: targets.rows(0, n).into_owned(),
            },
            amplitude_targets: targets.remove_rows(0, n),
            remaining: numbers(&unresolved).remove_rows(0, n),
        }
    }
}

fn numbers<T: Scalar>(constants: &Matrix) -> DMatrix<T> {
    constants.numbers().expect("constants give constants")
}
