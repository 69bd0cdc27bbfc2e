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

impl Argument {
    /// Returns the value, if it is a real scalar that depends on no variable.
    pub fn real_constant(&self) -> Option<f64> {
        self.value.fixed_real()
    }

    /// Reads a constant whole number, `least` or more. The error calls it `what`.
    pub fn whole_number(&self, what: &str, least: usize) -> Result<usize> {
        match self.rounded() {
            Some(value) if value >= least as i64 => Ok(value as usize),
            _ => Err(self.not_fixed(format!(
                "{what} must be a fixed whole number, {least} or more"
            ))),
        }
    }

    /// Reads a constant whole number of either sign. The error calls it `what`.
    pub fn integer(&self, what: &str) -> Result<i64> {
        self.rounded()
            .ok_or_else(|| self.not_fixed(format!("{what} must be a fixed whole number")))
    }

    fn rounded(&self) -> Option<i64> {
        let value = self.real_constant()?;
        ((value - value.round()).abs() < WHOLE_NUMBER).then_some(value.round() as i64)
    }

    fn not_fixed(&self, message: String) -> Diagnostic {
        let help = if self.value.uses_only(&[]) {
            "give one whole number"
        } else {
            "it cannot use `k`, a state, a random parameter, or a parameter that a constraint differentiates"
        };
        Diagnostic::at(self.span, message).help(help)
    }

    pub fn dimension(&self) -> Result<usize> {
        match self.rounded() {
            Some(dimension @ 1..=2) => Ok(dimension as usize),
            _ => Err(Diagnostic::at(self.span, "a dimension must be 1 or 2")
                .help("1 runs down each column, and 2 along each row")),
        }
    }

    /// Reads a scalar. The error calls it `what`.
    pub fn one_number(&self, what: &str) -> Result<&Term> {
        self.value.scalar().ok_or_else(|| {
            let message = format!("{what} must be one number, not {}", self.value.size());
            Diagnostic::at(self.span, message).help("give a scalar")
        })
    }

    /// Reads a row or a column. The error says that `what` needs one.
    pub fn vector(&self, what: &str) -> Result<&[Term]> {
        if self.value.is_vector() {
            return Ok(self.value.entries());
        }
        let message = format!("{what} needs a vector here, not {}", self.value.size());
        Err(Diagnostic::at(self.span, message).help("pass one row or column"))
    }

    /// Splits a value of two entries.
    pub fn pair(&self) -> Option<[Argument; 2]> {
        let entries: &[Term; 2] = self.value.entries().try_into().ok()?;
        Some(entries.each_ref().map(|entry| Argument {
            value: entry.clone().into(),
            span: self.span,
        }))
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

/// Reads the rows and the columns from two sizes, from a pair, or from one size for a square.
pub fn sizes(arguments: &[Argument]) -> Result<(usize, usize)> {
    if let [only] = arguments
        && let Some(pair) = only.pair()
    {
        return sizes(&pair);
    }
    let rows = arguments[0].whole_number("a size", 0)?;
    let columns = arguments[arguments.len() - 1].whole_number("a size", 0)?;
    Ok((rows, columns))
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
