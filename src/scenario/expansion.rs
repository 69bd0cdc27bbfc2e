//! The derivatives of formulas in one parameter, for `parameter` and `disturbance` constraints.

use super::document::{Entry, Table};
use super::keys::constraint::ORDER;
use super::scope::{MovedParameter, Scope};
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{Expr, GraphLimit, Matrix, Var, VarKind};
use crate::limits;

/// A Taylor expansion in one parameter, which may be a vector.
pub struct Expansion<'a> {
    /// In this scope the parameter moves by the variables of `VarKind::Offset`.
    pub scope: Scope<'a>,
    order: usize,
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
        let directions = directions(value.components(!value.is_real()).len(), order);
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
        let limit = GraphLimit::new();
        let mut all_series = Vec::new();
        for direction in &self.directions {
            let rate = |var: Var| {
                if var.kind != VarKind::Offset {
                    return Expr::ZERO;
                }
                let repeats = direction
                    .iter()
                    .filter(|&&component| component == var.index)
                    .count();
                &unit * (repeats as f64 / self.order.max(1) as f64)
            };
            let series = limit
                .check()
                .and_then(|()| formulas.taylor(self.order, rate));
            all_series.push(series.map_err(|too_large| too_large.at(&self.origin))?);
        }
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
