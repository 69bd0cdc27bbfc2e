//! Seeded real matrices, and their text in a scenario or a data file.

use std::fs;

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::Bench;

pub type Real = DMatrix<f64>;

pub struct Random(pub ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Real {
        Real::from_fn(rows, columns, |_, _| self.0.random_range(-1.0..1.0))
    }

    pub fn covariance(&mut self, size: usize, rank: usize) -> Real {
        let root = self.matrix(size, rank);
        &root * root.transpose()
    }

    /// A transition whose slowest mode has this factor.
    pub fn transition(&mut self, size: usize, radius: f64) -> Real {
        let matrix = self.matrix(size, size);
        let modes = matrix.complex_eigenvalues().map(|mode| mode.norm());
        matrix * (radius / modes.max())
    }
}

/// A matrix as a formula, with all its digits.
pub fn text(matrix: &Real) -> String {
    format!("\"[{}]\"", rows(matrix).join("; "))
}

fn rows(matrix: &Real) -> Vec<String> {
    let row_text = |i| {
        let cells: Vec<String> = matrix.row(i).iter().map(|x| format!("{x:e}")).collect();
        cells.join(",")
    };
    (0..matrix.nrows()).map(row_text).collect()
}

/// Writes `y.csv`, with one step for each column of `measurements`.
pub fn write_data(bench: &Bench, measurements: &Real) {
    let names: Vec<String> = (1..=measurements.nrows())
        .map(|i| format!("y{i}"))
        .collect();
    let lines = rows(&measurements.transpose()).join("\n");
    fs::write(
        bench.path("y.csv"),
        format!("{}\n{lines}\n", names.join(",")),
    )
    .unwrap();
}
