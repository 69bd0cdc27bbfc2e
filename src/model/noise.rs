//! What is random in a model: the distributions of its noises, and the factors that mix them.

use nalgebra::Complex;

use super::state_space::Model;
use crate::diagnostic::Result;
use crate::formula::Matrix;
use crate::linalg::joint_factor;

/// The distribution of each of the independent unit noises that a covariance's factor mixes.
#[derive(Clone, Copy, PartialEq)]
pub enum NoiseDistribution {
    Gaussian,
    StudentT {
        dof: f64,
    },
    Uniform,
    /// The noise is Gaussian, and with this probability `scale` times as large.
    Outliers {
        probability: f64,
        scale: f64,
    },
}

impl NoiseDistribution {
    /// Returns the variance of a unit noise, which only outliers raise above 1.
    pub fn variance(self) -> f64 {
        match self {
            Self::Gaussian | Self::StudentT { .. } | Self::Uniform => 1.0,
            Self::Outliers { probability, scale } => 1.0 + probability * (scale * scale - 1.0),
        }
    }
}

/// The distributions of the true w and v.
#[derive(Clone, Copy)]
pub struct NoiseDistributions {
    pub process: NoiseDistribution,
    pub measurement: NoiseDistribution,
}

impl NoiseDistributions {
    pub fn are_gaussian(self) -> bool {
        self.process == NoiseDistribution::Gaussian
            && self.measurement == NoiseDistribution::Gaussian
    }
}

/// A random number that is drawn once a run, for a random parameter.
#[derive(Clone, PartialEq)]
pub struct Draw {
    /// The key names its random stream.
    pub key: String,
    /// It is standard normal, or else uniform from 0 to 1.
    pub is_normal: bool,
}

impl Draw {
    pub fn mean(&self) -> f64 {
        if self.is_normal { 0.0 } else { 0.5 }
    }
}

/// The factors in `w = process a` and `v = cross a + measurement b`, for unit noises a and b.
#[derive(Clone)]
pub struct NoiseRoots {
    pub process: Matrix,
    pub cross: Matrix,
    pub measurement: Matrix,
}

impl NoiseRoots {
    pub fn of(model: &Model) -> Result<Self> {
        let (n, outputs) = (model.states(), model.outputs());
        let Some(joint) = model.joint_noise() else {
            let process = model.process_noise.root()?;
            return Ok(Self {
                cross: Matrix::zeros(outputs, process.columns()),
                process,
                measurement: model.measurement_noise.root()?,
            });
        };
        let root = match constant_joint_root(model) {
            Some(root) => root,
            None => joint.triangular_root()?,
        };
        let of_process = root.block(0..n + outputs, 0..n).without_zero_columns();
        Ok(Self {
            process: of_process.with_rows(n),
            cross: of_process.block(n..n + outputs, 0..of_process.columns()),
            measurement: root
                .block(n..n + outputs, n..n + outputs)
                .without_zero_columns(),
        })
    }
}

/// Factorises `[Q, M; M^H, R]` with pivoting, which needs all three to be constant.
fn constant_joint_root(model: &Model) -> Option<Matrix> {
    let q = model.process_noise.value.numbers::<Complex<f64>>()?;
    let r = model.measurement_noise.value.numbers()?;
    let m = model.cross_noise.as_ref()?.value.numbers()?;
    Some(Matrix::from_numbers(&joint_factor(&q, &r, &m).ok()?))
}
