//! The numbers that a matrix of expressions takes, step by step.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::quantity::Quantity;
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{Program, Var, VarKind};
use crate::linalg::Scalar;

/// A matrix's value at a step. Its address stays the same for as long as its entries do, so that
/// work which depends on it can be kept.
pub type SharedMatrix<T> = Arc<DMatrix<T>>;

/// A point gives the variables their values. Whatever is left empty takes a typical value.
#[derive(Clone, Copy, Default)]
pub struct Point<'a> {
    pub step: usize,
    pub state: &'a [f64],
    pub previous_state: &'a [f64],
    pub mean: &'a [f64],
    pub previous_mean: &'a [f64],
    pub inputs: &'a [f64],
    /// This is `glr` too.
    pub nis: f64,
}

impl Point<'_> {
    pub fn at_step(step: usize) -> Self {
        Self {
            step,
            ..Self::default()
        }
    }

    /// Returns a number from 0.2 to 0.8 that is in no simple relation to that of another index.
    pub fn typical(index: usize) -> f64 {
        const GOLDEN_RATIO_FRACTION: f64 = 0.618_033_988_749_895;
        0.2 + 0.6 * (GOLDEN_RATIO_FRACTION * (index * index + 1) as f64).fract()
    }

    pub fn value(&self, var: Var) -> f64 {
        let values = match var.kind {
            VarKind::Step => return self.step as f64,
            VarKind::Offset | VarKind::Noise | VarKind::Time => return 0.0,
            VarKind::Input => self.inputs,
            VarKind::Nis | VarKind::Glr => return self.nis,
            VarKind::State => self.state,
            VarKind::PreviousState => self.previous_state,
            VarKind::Mean => self.mean,
            VarKind::PreviousMean => self.previous_mean,
            VarKind::Draw | VarKind::Data | VarKind::Slot => &[],
        };
        values
            .get(var.index)
            .copied()
            .unwrap_or_else(|| Self::typical(var.index))
    }
}

/// Evaluates a matrix again and again, and each time only the entries that vary.
#[derive(Clone)]
pub struct VaryingMatrix<T> {
    origin: Origin,
    current: SharedMatrix<T>,
    /// The program computes the real and imaginary parts of the entries at these indices.
    varying_entries: Vec<usize>,
    program: Program,
    scratch: Vec<f64>,
    fixed_entries_are_finite: bool,
    /// A matrix that depends on offsets alone has only one value, since those are always 0.
    has_one_value: bool,
}

impl<T: Scalar> VaryingMatrix<T> {
    pub fn new(quantity: &Quantity) -> Self {
        let matrix = &quantity.value;
        let mut current = DMatrix::zeros(matrix.rows(), matrix.columns());
        let mut varying_entries = Vec::new();
        for (index, entry) in matrix.entries().iter().enumerate() {
            match (entry.re.value(), entry.im.value()) {
                (Some(re), Some(im)) => current[index] = T::from_parts(re, im),
                _ => varying_entries.push(index),
            }
        }
        let varying_parts = varying_entries
            .iter()
            .flat_map(|&index| matrix.entries()[index].parts());
        Self {
            origin: quantity.origin.clone(),
            program: Program::new(varying_parts),
            fixed_entries_are_finite: current.iter().all(T::is_finite),
            current: Arc::new(current),
            varying_entries,
            scratch: Vec::new(),
            has_one_value: matrix.uses_only(&[VarKind::Offset]),
        }
    }

    /// Evaluates a quantity that is needed at one point only.
    pub fn once(quantity: &Quantity, point: &Point) -> Result<SharedMatrix<T>> {
        Self::new(quantity).at(point)
    }

    /// Evaluates the matrix, which must be finite.
    pub fn at(&mut self, point: &Point) -> Result<SharedMatrix<T>> {
        if self.evaluate(point) {
            return Ok(self.current.clone());
        }
        let message = format!("{} is not finite at step {}", self.origin.name, point.step);
        Err(Diagnostic::at(self.origin.span, message).help(
            "look for a division by zero, an overflow, an index out of range, a query outside the \
             table of `interp1`, or the root or logarithm of a negative number",
        ))
    }

    /// Evaluates the matrix, finite or not.
    pub fn unchecked(&mut self, point: &Point) -> SharedMatrix<T> {
        self.evaluate(point);
        self.current.clone()
    }

    /// Brings the current value up to date, and tells whether it is finite.
    fn evaluate(&mut self, point: &Point) -> bool {
        let mut is_finite = self.fixed_entries_are_finite;
        if self.varying_entries.is_empty() {
            return is_finite;
        }
        self.program.run(|var| point.value(var), &mut self.scratch);
        let mut parts = self.program.read(&self.scratch);
        let mut next_part = || parts.next().expect("each entry has two parts");
        // A reader may compare addresses without holding the old value, so never write in place.
        let mut changed: Option<DMatrix<T>> = None;
        for &index in &self.varying_entries {
            let value = T::from_parts(next_part(), next_part());
            is_finite &= value.is_finite();
            if value != self.current[index] {
                changed.get_or_insert_with(|| DMatrix::clone(&self.current))[index] = value;
            }
        }
        if let Some(changed) = changed {
            self.current = Arc::new(changed);
        }
        if self.has_one_value {
            self.varying_entries.clear();
            self.fixed_entries_are_finite = is_finite;
        }
        is_finite
    }
}
