//! The covariance of one run's error, as the matrix itself or as its factors.

use super::dense::{Dense, Sparse};
use super::factors::Factors;
use super::linearise::Linearised;
use super::triangle::Triangle;
use crate::estimator::symbolic::CovarianceForm;

/// A covariance has room for both forms, and is in one of them.
#[derive(Clone)]
pub struct Covariance {
    pub form: CovarianceForm,
    /// In the plain form, the upper triangle of this is P.
    pub matrix: Dense,
    /// Most studies never need factors, so the first step that does makes room for them.
    factors: Option<Box<Factors>>,
    /// These are scratch space.
    product: Dense,
    variances: Vec<f64>,
}

impl Covariance {
    pub fn with_room(size: usize) -> Self {
        Self {
            form: CovarianceForm::Plain,
            matrix: Dense::zeros(size, size),
            factors: None,
            product: Dense::zeros(size, size),
            variances: vec![0.0; size],
        }
    }

    pub fn size(&self) -> usize {
        self.matrix.columns()
    }

    pub fn factors(&mut self) -> &mut Factors {
        let size = self.size();
        (self.factors).get_or_insert_with(|| Box::new(Factors::with_room(size)))
    }

    pub fn entry(&self, i: usize, j: usize) -> f64 {
        match (self.form, &self.factors) {
            (CovarianceForm::Factored, Some(factors)) => factors.covariance(i, j),
            _ => self.matrix[(i.min(j), i.max(j))],
        }
    }

    /// Builds `fading F P F' + Q`. A plain P must be whole, and not just its upper triangle. Returns
    /// whether the noise is a covariance, as far as that shows.
    pub fn predict(&mut self, process: &mut Linearised, fading: f64) -> bool {
        if self.form == CovarianceForm::Plain {
            self.map_matrix(&process.jacobian, fading);
            process.add_noise_to(&mut self.matrix);
            return true;
        }
        let mut variances = std::mem::take(&mut self.variances);
        for (i, variance) in variances.iter_mut().enumerate() {
            *variance = self.entry(i, i);
        }
        self.factors().map(&process.jacobian, fading, &variances);
        self.variances = variances;
        let noise = process.factorise_noise();
        self.factors().add(noise);
        !noise.is_indefinite
    }

    fn map_matrix(&mut self, map: &Sparse, fading: f64) {
        let size = self.size();
        for i in 0..size {
            self.product.set_rows(i, 0..size, &self.matrix, map.row(i));
        }
        self.matrix.transpose_from(&self.product);
        for i in 0..size {
            self.product.set_rows(i, i..size, &self.matrix, map.row(i));
            if fading != 1.0 {
                for entry in &mut self.product.row_mut(i)[i..] {
                    *entry *= fading;
                }
            }
        }
        std::mem::swap(&mut self.matrix, &mut self.product);
    }

    /// Adds `weight(k) r r'` for each of the first so many rows r of `columns`.
    pub fn add_outer_products(
        &mut self,
        columns: &Dense,
        count: usize,
        weight: impl Fn(usize) -> f64,
    ) {
        match self.form {
            CovarianceForm::Plain => self.matrix.add_outer_products(columns, 0..count, weight),
            CovarianceForm::Factored => {
                for k in 0..count {
                    self.factors().add_outer(columns.row(k), weight(k));
                }
            }
        }
    }

    /// Finds the triangular factors of all the states.
    pub fn factorise(&mut self, triangle: &mut Triangle) {
        let size = self.size();
        match self.form {
            CovarianceForm::Plain => {
                let fill = |j, row: &mut [f64]| row.copy_from_slice(&self.matrix.row(j)[j..]);
                triangle.factorise(size, fill, |_| 0.0);
            }
            CovarianceForm::Factored => self.factors().factorise(size, |i| i, |_| 0.0, triangle),
        }
    }

    /// Finds those of some states, and takes each pivot for round-off that is under its floor.
    pub fn factorise_states(&mut self, states: &[usize], floors: &[f64], triangle: &mut Triangle) {
        if self.form == CovarianceForm::Factored {
            (self.factors()).factorise(states.len(), |i| states[i], |i| floors[i], triangle);
            return;
        }
        let fill = |j: usize, row: &mut [f64]| {
            for (entry, &other) in row.iter_mut().zip(&states[j..]) {
                *entry = self.entry(states[j], other);
            }
        };
        triangle.factorise(states.len(), fill, |i| floors[i]);
    }
}
