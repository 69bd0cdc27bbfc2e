//! A linear state constraint as numbers, step by step.

use nalgebra::DMatrix;

use crate::diagnostic::{Diagnostic, Result};
use crate::linalg::{Cholesky, LinearSystem, Scalar, columns_times, rows_times};
use crate::model::{FilterSpec, Point, StateConstraint, StateConstraintMethod, VaryingMatrix};

/// One step's constraint `matrix x = value`. A hard one has independent rows.
#[derive(Clone, PartialEq)]
pub struct Equality<T> {
    pub method: StateConstraintMethod,
    pub matrix: DMatrix<T>,
    pub value: DMatrix<T>,
    /// A hard one has this right inverse of its matrix, which gives the shortest step in the
    /// states' natural units.
    pub shortest_step: Option<DMatrix<T>>,
    /// This factor of the covariance of `b - A x` has no columns when the constraint is hard.
    pub variance_root: DMatrix<T>,
    /// A projection uses the filter's own covariance when this is absent.
    pub inverse_weight_root: Option<DMatrix<T>>,
    pub feedback: bool,
}

/// Evaluates a filter's linear equality.
pub struct VaryingEquality<'a, T> {
    filter: &'a str,
    state_units: &'a [f64],
    constraint: &'a StateConstraint,
    matrix: VaryingMatrix<T>,
    offset: VaryingMatrix<T>,
    variance: Option<VaryingMatrix<T>>,
    inverse_weight_root: Option<DMatrix<T>>,
}

impl<'a, T: Scalar> VaryingEquality<'a, T> {
    /// Makes the evaluator, if the filter has a linear equality.
    pub fn of(filter: &'a FilterSpec) -> Option<Self> {
        let constraint = filter.state_constraint.as_ref()?;
        let equality = constraint.equality.as_ref()?;
        let inverse_weight = constraint
            .inverse_weight
            .as_ref()
            .and_then(|weight| weight.numbers());
        Some(Self {
            filter: &filter.name,
            state_units: &filter.model.units.states,
            constraint,
            matrix: VaryingMatrix::new(&equality.jacobian),
            offset: VaryingMatrix::new(equality.offset.as_ref()?),
            variance: constraint.variance.as_ref().map(VaryingMatrix::new),
            inverse_weight_root: inverse_weight.map(|weight| Cholesky::new(&weight).root),
        })
    }

    /// Evaluates the equality, and drops the redundant rows of a hard one.
    pub fn at(&mut self, point: &Point) -> Result<Equality<T>> {
        let mut matrix = DMatrix::clone(&*self.matrix.at(point)?);
        let mut value = -&*self.offset.at(point)?;
        let mut variance_root = match &mut self.variance {
            Some(variance) => Cholesky::new(&*variance.at(point)?).root,
            None => DMatrix::zeros(matrix.nrows(), 0),
        };
        let mut shortest_step = None;
        if variance_root.ncols() == 0 {
            let units = self.state_units;
            let system = LinearSystem::independent(&columns_times(&matrix, units), &value)
                .map_err(|_| self.contradiction(point.step))?;
            let reciprocals: Vec<f64> = units.iter().map(|unit| unit.recip()).collect();
            matrix = columns_times(&system.matrix, &reciprocals);
            shortest_step = Some(rows_times(&system.matrix.adjoint(), units));
            value = system.values;
            variance_root = DMatrix::zeros(matrix.nrows(), 0);
        }
        Ok(Equality {
            method: self.constraint.method,
            matrix,
            value,
            shortest_step,
            variance_root,
            inverse_weight_root: self.inverse_weight_root.clone(),
            feedback: self.constraint.feedback,
        })
    }

    fn contradiction(&self, step: usize) -> Diagnostic {
        let message = format!(
            "filter `{}`, step {step}: the rows of the state constraint contradict each other",
            self.filter
        );
        Diagnostic::at(self.constraint.origin.span, message)
            .help("rows of A that depend on each other need matching entries of b")
    }
}
