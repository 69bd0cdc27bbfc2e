//! The derivatives of formulas in one parameter, for `parameter` and `disturbance` constraints.

use nalgebra::DMatrix;

use super::document::{Entry, Table};
use super::keys::constraint::ORDER;
use super::scope::{MovedParameter, Scope};
use crate::constraint::soft;
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{Expr, GraphLimit, Matrix, Var, VarKind};
use crate::limits;
use crate::linalg::{Cholesky, gram, product, real_parts};

/// A Taylor expansion in one parameter, which may be a vector.
pub struct Expansion<'a> {
    /// In this scope the parameter moves by the variables of `VarKind::Offset`.
    pub scope: Scope<'a>,
    order: usize,
    /// The parameter has so many real components, and each entry so many.
    components: usize,
    parts: usize,
    /// Each direction lists `order` components of the parameter, with repeats.
    directions: Vec<Vec<usize>>,
    origin: Origin,
}

/// The derivatives of one order, with all directions side by side.
pub struct Derivative {
    pub order: usize,
    pub columns: Matrix,
}

impl<'a> Expansion<'a> {
    /// Expands in the parameter that `name` gives, to the `order` of the constraint's table.
    pub fn new(scope: &Scope<'a>, name: Entry<'a>, constraint: Table) -> Result<Self> {
        let value = scope.parameter(name.text()?, name.span())?;
        let order = match constraint.get(ORDER) {
            Some(order) => scope.whole(order, 0, limits::TAYLOR_ORDER)? as usize,
            None => 1,
        };
        let parts = real_parts(!value.is_real());
        let components = parts * value.entries().len();
        let directions = directions(components, order);
        if directions.len() > limits::TAYLOR_DIRECTIONS {
            let message = format!(
                "this parameter has more derivatives than the limit of {} of one order",
                limits::TAYLOR_DIRECTIONS
            );
            return Err(Diagnostic::at(name.span(), message)
                .help("lower the order, or split it into smaller parameters"));
        }
        Ok(Self {
            scope: scope.moving(vec![MovedParameter {
                name: name.text()?,
                first: 0,
            }]),
            order,
            components,
            parts,
            directions,
            origin: Origin {
                name: "this constraint".into(),
                span: constraint.span,
            },
        })
    }

    /// Builds the Taylor coefficients of the orders from 1.
    pub fn derivatives(&self, formulas: &Matrix) -> Result<Vec<Derivative>> {
        // Beyond the first order the offset stays a variable, so that no product is rounded to
        // double precision before the columns are orthonormalised.
        let stays_variable = self.order > 1;
        let unit = if stays_variable {
            Expr::var(VarKind::Offset, 0) + 1.0
        } else {
            Expr::ONE
        };
        let all_series = self.series(formulas, &unit)?;
        let mut derivatives = Vec::new();
        for order in 1..=self.order {
            let coefficients = all_series.iter().map(|series| &series[order]);
            let mut columns = Matrix::beside(formulas.rows(), coefficients).without_zero_columns();
            if !stays_variable {
                columns = columns.without(VarKind::Offset);
            }
            derivatives.push(Derivative { order, columns });
        }
        Ok(derivatives)
    }

    /// Builds the Taylor series along each direction, in steps of that unit.
    fn series(&self, formulas: &Matrix, unit: &Expr) -> Result<Vec<Vec<Matrix>>> {
        let limit = GraphLimit::new();
        let mut all_series = Vec::new();
        for direction in &self.directions {
            let rates = self.rates(direction);
            let rate = |var: Var| match var.kind {
                VarKind::Offset => unit * rates[var.index],
                _ => Expr::ZERO,
            };
            let series = limit
                .check()
                .and_then(|()| formulas.taylor(self.order, rate));
            all_series.push(series.map_err(|too_large| too_large.at(&self.origin))?);
        }
        Ok(all_series)
    }

    /// Counts how often a list names each component.
    fn powers(&self, listed: &[usize]) -> Vec<usize> {
        let mut powers = vec![0; self.components];
        for &component in listed {
            powers[component] += 1;
        }
        powers
    }

    /// Finds the rate at which each component moves along a direction.
    fn rates(&self, direction: &[usize]) -> Vec<f64> {
        let rate = |power: usize| power as f64 / self.order.max(1) as f64;
        self.powers(direction).into_iter().map(rate).collect()
    }

    /// Builds the columns of unit white noises that have the second moments of the Taylor polynomial,
    /// when each entry of the parameter is off by a Gaussian error of that deviation.
    pub fn noise_columns(&self, formulas: &Matrix, deviation: &Expr) -> Result<Matrix> {
        let mut products = Vec::new();
        for order in 1..=self.order {
            products.extend(
                directions(self.components, order)
                    .iter()
                    .map(|listed| self.powers(listed)),
            );
            if order > limits::SOFT_ORDER || products.len() > limits::SOFT_DERIVATIVES {
                let message = format!(
                    "a soft constraint is past its limit of the order {}, or of {} derivatives",
                    limits::SOFT_ORDER,
                    limits::SOFT_DERIVATIVES
                );
                return Err(Diagnostic::at(self.origin.span, message)
                    .help("lower the order, or remove `variance`"));
            }
        }
        if products.is_empty() {
            return Ok(Matrix::zeros(formulas.rows(), 0));
        }
        let all_series = self.series(formulas, &Expr::ONE)?;
        let scales = soft::powers(&(deviation / (self.parts as f64).sqrt()), self.order);
        let root = Matrix::from_numbers(&soft::moment_root(&products));
        let of_orders =
            products.chunk_by(|a, b| a.iter().sum::<usize>() == b.iter().sum::<usize>());
        let to_products: Vec<Matrix> = of_orders
            .map(|products| self.to_products(products))
            .collect();
        let mut noises = Vec::new();
        for j in 0..formulas.columns() {
            let mut coefficients = Vec::new();
            for (order, (to_products, scale)) in (1..).zip(to_products.iter().zip(&scales)) {
                let along = |series: &Vec<Matrix>| Matrix::vector(series[order].column(j).to_vec());
                let along = Matrix::beside(
                    formulas.rows(),
                    &Vec::from_iter(all_series.iter().map(along)),
                );
                coefficients.push(
                    along
                        .without(VarKind::Offset)
                        .times(to_products)
                        .scaled(scale),
                );
            }
            noises.push(Matrix::beside(formulas.rows(), &coefficients).times(&root));
        }
        Ok(Matrix::beside(formulas.rows(), &noises).without_zero_columns())
    }

    /// Finds the matrix that takes the coefficients of one order along the directions to those of
    /// these products of the components.
    fn to_products(&self, products: &[Vec<usize>]) -> Matrix {
        let values = DMatrix::from_fn(products.len(), self.directions.len(), |i, j| {
            let factors = self
                .rates(&self.directions[j])
                .into_iter()
                .zip(&products[i]);
            factors
                .map(|(rate, &power)| rate.powi(power as i32))
                .product::<f64>()
        });
        let inverse = gram(&Cholesky::new(&gram(&values)).whitening().transpose());
        Matrix::from_numbers(&product(&values.transpose(), &inverse))
    }
}

/// Lists every way to share `order` among the components, or stops just past the limit. The
/// derivatives along these directions span all the mixed derivatives up to that order.
fn directions(components: usize, order: usize) -> Vec<Vec<usize>> {
    let mut all: Vec<Vec<usize>> = vec![Vec::new()];
    for _ in 0..order {
        let mut longer = Vec::new();
        for chosen in &all {
            for next in chosen.last().copied().unwrap_or(0)..components {
                longer.push([&chosen[..], &[next]].concat());
                if longer.len() > limits::TAYLOR_DIRECTIONS {
                    return longer;
                }
            }
        }
        all = longer;
    }
    all
}
