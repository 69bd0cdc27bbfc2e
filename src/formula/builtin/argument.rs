//! The arguments of functions and operators: their checks, and how their shapes combine.

use super::budget::{Budget, Cost};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;
use crate::limits;
use crate::linalg::tolerance::WHOLE_NUMBER;

/// An argument is a value with the place in the text that it came from.
pub struct Argument {
    pub value: Matrix,
    pub span: Span,
}

/// A call holds all that a function of whole matrices needs.
pub struct Call<'a> {
    pub arguments: &'a [Argument],
    pub budget: &'a Budget,
    pub span: Span,
}

impl Argument {
    /// Returns the value, if it is a real scalar that depends on no variable.
    pub fn real_constant(&self) -> Option<f64> {
        let term = self.value.scalar()?;
        if term.is_real() {
            term.re.value()
        } else {
            None
        }
    }

    /// Reads a constant whole number, `least` or more. The error calls it `what`.
    pub fn whole_number(&self, what: &str, least: usize) -> Result<usize> {
        if let Some(value) = self.real_constant()
            && (value - value.round()).abs() < WHOLE_NUMBER
            && value.round() >= least as f64
        {
            return Ok(value.round() as i64 as usize);
        }
        let message = format!("{what} must be a fixed whole number, {least} or more");
        let help = "it cannot use `k`, a state, a random parameter, or a parameter that a constraint differentiates";
        Err(Diagnostic::at(self.span, message).help(help))
    }

    /// Refuses a complex value. The error says that `what` needs a real one.
    pub fn require_real(&self, what: &str) -> Result<()> {
        if self.value.is_real() {
            return Ok(());
        }
        let message = format!("{what} needs a real value, and this one is complex");
        Err(Diagnostic::at(self.span, message).help("take `real(...)` or `abs(...)` of it"))
    }

    /// Refuses a value with a constant entry that is infinite or NaN.
    pub fn require_finite(&self) -> Result<()> {
        self.require_of_constants(f64::is_finite)
    }

    /// Refuses a value with a constant entry that is NaN.
    pub fn require_defined(&self) -> Result<()> {
        self.require_of_constants(|value| !value.is_nan())
    }

    fn require_of_constants(&self, test: fn(f64) -> bool) -> Result<()> {
        if self.value.parts().filter_map(Expr::value).all(test) {
            return Ok(());
        }
        let help = "look for a division by zero, an overflow, or the root or logarithm of a negative number, which needs `+ 0j` to be complex";
        Err(Diagnostic::at(self.span, "this value is not finite").help(help))
    }
}

/// Returns the cost of an entry that takes so many operations on these arguments.
pub fn cost<'a>(operations: usize, arguments: impl IntoIterator<Item = &'a Argument>) -> Cost {
    let is_constant = |argument: &Argument| argument.value.uses_only(&[]);
    if arguments.into_iter().all(is_constant) {
        Cost::Once(operations)
    } else {
        Cost::EachStep(operations)
    }
}

/// Makes an error that shows the shapes of both arguments.
pub fn shape_mismatch(message: &str, a: &Argument, b: &Argument) -> Diagnostic {
    let message = format!("{message}: {} and {}", a.value.size(), b.value.size());
    Diagnostic::new(message)
        .also(b.span, b.value.size())
        .also(a.span, a.value.size())
}

/// Applies `operation` entry by entry. A side with one row or column repeats, as in MATLAB.
pub fn broadcast(
    arguments: &[&Argument],
    budget: &Budget,
    operation: impl Fn(&[&Term]) -> Term,
) -> Result<Matrix> {
    let (rows, columns) = broadcast_shape(arguments)?;
    let span = arguments[0].span.to(arguments[arguments.len() - 1].span);
    budget.reserve_entries((rows, columns), span)?;

    // The cost shows only as the graph grows. Past the limit nothing more is built, and the
    // budget refuses the result below.
    let nodes_before = Expr::nodes_built();
    let mut terms = Vec::with_capacity(arguments.len());
    let result = Matrix::from_fn(rows, columns, |i, j| {
        if Expr::nodes_built() - nodes_before > limits::STEP_OPERATIONS {
            return Term::ZERO;
        }
        terms.clear();
        for Argument { value, .. } in arguments {
            terms.push(&value[(i % value.rows(), j % value.columns())]);
        }
        operation(&terms)
    });
    let nodes = (Expr::nodes_built() - nodes_before) as usize;
    budget.reserve((1, 1), Cost::EachStep(nodes), span)?;
    Ok(result)
}

/// Returns the rows and the columns that all arguments repeat to.
fn broadcast_shape(arguments: &[&Argument]) -> Result<(usize, usize)> {
    let agree = |a: usize, b: usize| a == b || a == 1 || b == 1;
    let mut rows = 1;
    let mut columns = 1;
    for (position, argument) in arguments.iter().enumerate() {
        let value = &argument.value;
        for earlier in &arguments[..position] {
            if !agree(earlier.value.rows(), value.rows())
                || !agree(earlier.value.columns(), value.columns())
            {
                let error = shape_mismatch("the shapes do not agree", earlier, argument);
                return Err(error.help("give both one shape; `'` transposes"));
            }
        }
        if rows == 1 {
            rows = value.rows();
        }
        if columns == 1 {
            columns = value.columns();
        }
    }
    Ok((rows, columns))
}
