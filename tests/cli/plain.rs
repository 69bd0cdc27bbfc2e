//! The textbook filter with explicit inverses, which shares no code with the program.

use nalgebra::{Complex, DMatrix};

use crate::support::{Bench, Row};

pub type Matrix = DMatrix<Complex<f64>>;

pub fn real(rows: usize, by_rows: &[f64]) -> Matrix {
    DMatrix::from_row_slice(rows, by_rows.len() / rows, by_rows).map(Complex::from)
}

pub fn columns(row: &Row, names: &[&str]) -> Matrix {
    let value = |name: &str| match row.0.contains_key(name) {
        true => Complex::from(row.number(name)),
        false => Complex::new(
            row.number(&format!("{name}_re")),
            row.number(&format!("{name}_im")),
        ),
    };
    Matrix::from_iterator(names.len(), 1, names.iter().map(|name| value(name)))
}

#[derive(Clone)]
pub struct Belief {
    pub x: Matrix,
    pub p: Matrix,
}

impl Belief {
    pub fn predict(&mut self, x: Matrix, f: &Matrix, q: &Matrix) {
        *self = Self {
            x,
            p: f * &self.p * f.adjoint() + q,
        };
    }

    /// Vila-Valls (7) and (13). `constraints` is given the NIS, and returns pairs of columns.
    pub fn update(
        &mut self,
        innovation: &Matrix,
        h: &Matrix,
        r: &Matrix,
        m: &Matrix,
        constraints: impl FnOnce(f64) -> Vec<(Matrix, Matrix)>,
    ) {
        let inverse = (h * &self.p * h.adjoint() + r + h * m + m.adjoint() * h.adjoint())
            .try_inverse()
            .unwrap();
        let mut gain = (&self.p * h.adjoint() + m) * &inverse;
        let pairs = constraints((innovation.adjoint() * &inverse * innovation)[0].re);
        if !pairs.is_empty() {
            let delta = Matrix::from_fn(h.nrows(), pairs.len(), |i, j| pairs[j].0[i]);
            let target = Matrix::from_fn(h.ncols(), pairs.len(), |i, j| pairs[j].1[i]);
            let psi = delta.adjoint() * &inverse * &delta;
            gain += (target - &gain * &delta)
                * psi.lu().try_inverse().unwrap()
                * delta.adjoint()
                * inverse;
        }
        let kept = Matrix::identity(h.ncols(), h.ncols()) - &gain * h;
        let cross = &kept * m * gain.adjoint();
        self.p = &kept * &self.p * kept.adjoint() + &gain * r * gain.adjoint()
            - &cross
            - cross.adjoint();
        self.x += gain * innovation;
    }

    /// The unscented transform of a real belief: the covariance of the values, their covariance with
    /// the state, and their mean.
    pub fn transform(
        &self,
        [alpha, beta, kappa]: [f64; 3],
        function: &dyn Fn(&Matrix) -> Matrix,
    ) -> (Matrix, Matrix, Matrix) {
        let n = self.x.len();
        let spread = alpha * alpha * (n as f64 + kappa);
        let root = self.p.clone().cholesky().unwrap().l().scale(spread.sqrt());
        let mut offsets = vec![Matrix::zeros(n, 1)];
        for j in 0..n {
            offsets.extend([root.columns(j, 1).into(), -root.columns(j, 1)]);
        }
        let values: Vec<Matrix> = offsets.iter().map(|d| function(&(&self.x + d))).collect();
        let weight = |i: usize, more: f64| match i {
            0 => 1.0 - n as f64 / spread + more,
            _ => 0.5 / spread,
        };
        let points = 0..offsets.len();
        let mean: Matrix = (points.clone().map(|i| values[i].scale(weight(i, 0.0)))).sum();
        let moment = |left: &dyn Fn(usize) -> Matrix| {
            let product = |i: usize| left(i) * (&values[i] - &mean).adjoint();
            (points.clone())
                .map(|i| product(i).scale(weight(i, 1.0 - alpha * alpha + beta)))
                .sum::<Matrix>()
        };
        let covariance = moment(&|i| &values[i] - &mean);
        (covariance, moment(&|i| offsets[i].clone()), mean.clone())
    }

    /// Takes `step(belief, k, y)` through the traced measurements, and holds the traced estimates to it.
    pub fn assert_traced(
        mut self,
        bench: &Bench,
        filter: &str,
        [states, outputs]: [&[&str]; 2],
        mut step: impl FnMut(&mut Self, f64, Matrix),
    ) {
        let estimates = bench.table(&format!("estimates_{filter}.csv"));
        assert!(!estimates.is_empty());
        for (measured, traced) in bench.table("measurements.csv").iter().zip(&estimates) {
            step(
                &mut self,
                measured.number("step"),
                columns(measured, outputs),
            );
            assert!(
                (columns(traced, states) - &self.x).norm() <= 1e-9 * (1.0 + self.x.norm()),
                "{filter}: {traced:?} is not {}",
                self.x
            );
            for (i, state) in states.iter().enumerate() {
                let variance = traced.number(&format!("{state}_sd")).powi(2);
                assert!(
                    (variance - self.p[(i, i)].re).abs() <= 1e-9 * self.p.norm(),
                    "{filter}: {traced:?} is not {}",
                    self.p
                );
            }
        }
    }
}
