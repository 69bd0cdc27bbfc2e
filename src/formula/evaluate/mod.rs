//! A formula's tree to a matrix of expressions.

mod blocks;
mod calls;
mod index;
mod operators;
mod products;

use std::rc::Rc;

use self::blocks::Direction;
use self::calls::{Binding, Locals};
use super::builtin;
use super::builtin::argument::Argument;
pub use super::builtin::budget::Budget;
use super::builtin::call::Call;
use super::expr::Expr;
use super::matrix::Matrix;
use super::term::Term;
use super::tree::{Function, Link, Shape, Tree};
use crate::diagnostic::{Diagnostic, Result, Span};

/// This trait supplies the names that a formula may use, beside the built-in ones.
pub trait Names {
    fn value(&self, name: &str) -> Option<Rc<Matrix>>;
    fn function(&self, name: &str) -> Option<DefinedFunction<'_>>;
    /// Returns whether the name is a column of recorded data, and nothing else.
    fn is_column(&self, _name: &str) -> bool {
        false
    }
    /// Lists the names that may be suggested in place of an unknown one.
    fn known(&self) -> Vec<String>;
}

/// A user's function, with the names that its body sees.
pub struct DefinedFunction<'a> {
    pub function: &'a Function,
    pub names: &'a dyn Names,
}

/// Builds the expressions of a formula. A constant entry that is not finite is an error.
pub fn evaluate(tree: &Tree, names: &dyn Names, budget: &Budget) -> Result<Matrix> {
    let value = evaluate_unbounded(tree, names, budget)?;
    if has_infinity(&value) {
        let help = "`Inf` serves in parameters, bounds and comparisons; for no knowledge of the \
                    start, give a filter `init = \"diffuse\"`";
        return Err(Diagnostic::at(tree.span, "this value is not finite").help(help));
    }
    Ok(value)
}

/// Builds a formula that may be infinite, if it names an infinity and has not just overflowed.
pub fn evaluate_unbounded(tree: &Tree, names: &dyn Names, budget: &Budget) -> Result<Matrix> {
    let evaluator = Evaluator {
        names,
        budget,
        locals: None,
        end: None,
        depth: 0,
        may_be_unused: false,
    };
    let result = evaluator.argument(tree)?;
    if has_infinity(&result.value) && !evaluator.names_infinity(tree) {
        result.require_finite()?;
    }
    Ok(result.value)
}

fn has_infinity(matrix: &Matrix) -> bool {
    matrix.parts().filter_map(Expr::value).any(f64::is_infinite)
}

/// An evaluator walks a tree from the leaves up.
#[derive(Clone, Copy)]
struct Evaluator<'a> {
    names: &'a dyn Names,
    budget: &'a Budget,
    locals: Option<&'a Locals<'a>>,
    /// Inside an index, `end` is this length.
    end: Option<usize>,
    /// So many trees stand above this one, through all calls.
    depth: usize,
    /// A condition may rule out this part of the formula, so its value need not be finite.
    may_be_unused: bool,
}

impl Evaluator<'_> {
    fn argument(&self, tree: &Tree) -> Result<Argument> {
        let deeper = Self {
            depth: self.depth + 1,
            ..*self
        };
        let argument = Argument {
            value: deeper.value(tree)?,
            span: tree.span,
        };
        // A comparison or a function such as `max` would hide the fault.
        if !self.may_be_unused {
            argument.require_defined()?;
        }
        Ok(argument)
    }

    /// Evaluates a part that is used only where the condition holds, or only where it fails.
    fn branch(&self, tree: &Tree, condition: &Matrix, holds: bool) -> Result<Argument> {
        let is_taken = |entry: &Term| entry.truth().value() == Some(f64::from(holds));
        let is_certain = condition.entries().iter().all(is_taken);
        let evaluator = Self {
            may_be_unused: self.may_be_unused || !is_certain,
            ..*self
        };
        evaluator.argument(tree)
    }

    fn arguments(&self, trees: &[Tree]) -> Result<Vec<Argument>> {
        trees.iter().map(|tree| self.argument(tree)).collect()
    }

    fn names_infinity(&self, tree: &Tree) -> bool {
        let mut is_named = false;
        tree.visit_names(&mut |name, span| {
            is_named |= self
                .named(name, span)
                .is_ok_and(|value| has_infinity(&value));
        });
        is_named
    }

    fn right_operand(&self, sign: &str, left: &Argument, tree: &Tree) -> Result<Argument> {
        match sign {
            "&&" | "&" => self.branch(tree, &left.value, true),
            "||" | "|" => self.branch(tree, &left.value, false),
            _ => self.argument(tree),
        }
    }

    fn value(&self, tree: &Tree) -> Result<Matrix> {
        let span = tree.span;
        match &tree.shape {
            Shape::Number(value) => Ok(Term::from(*value).into()),
            Shape::Imaginary(value) => Ok(Term::imaginary(*value).into()),
            Shape::Boolean(holds) => Ok(Term::logical(Expr::Constant(f64::from(*holds))).into()),
            Shape::Text(_) => Err(Diagnostic::at(span, "a text is not a value")
                .help("leave out the quotes; they are for options, as in `norm(A, 'fro')`")),
            Shape::All => Err(Diagnostic::at(span, "`:` by itself is an index, and this is a function")
                .help("index a parameter or a state, as in `A(:, 1)`")),
            Shape::Function(_) => Err(Diagnostic::at(span, "a function is not a value").help(
                "leave out `@(...)`, since a formula uses the states by name; or define the function \
                 in [params], and call it here",
            )),
            Shape::Name(name) => self.named(name, span),
            Shape::Call {
                name,
                name_span,
                arguments,
            } => self.call_or_index(name, *name_span, arguments, span),
            Shape::Blocks(rows) => self.blocks(rows, span),
            Shape::Prefix(sign, operand) => {
                operators::prefix(sign, &self.argument(operand)?, self.budget)
            }
            Shape::Chain(first, links) => match links[..] {
                [(":", _), ..] => self.range(first, links, span),
                _ => self.chain(first, links, span),
            },
        }
    }

    fn named(&self, name: &str, span: Span) -> Result<Matrix> {
        match self.binding(name) {
            Some(Binding::Value(value)) => {
                self.budget.reserve_entries(value.shape(), span)?;
                Ok(Matrix::clone(&value))
            }
            Some(Binding::Function(closure)) => {
                let message = format!("`{name}` is a function, not a value");
                let help = format!(
                    "call it, as in `{name}({})`",
                    closure.function.arguments.join(", ")
                );
                Err(Diagnostic::at(span, message).help(help))
            }
            None => {
                let end = self
                    .end
                    .filter(|_| name == "end")
                    .map(|end| Term::from(end as f64));
                match end
                    .or(builtin::constant(name))
                    .or(builtin::fallback_constant(name))
                {
                    Some(constant) => Ok(constant.into()),
                    None => Err(builtin::unknown_name(name, &self.names.known()).also(span, "")),
                }
            }
        }
    }

    /// Evaluates `a:b` or `a:step:b`, which is a row.
    fn range(&self, first: &Tree, links: &[Link], span: Span) -> Result<Matrix> {
        let mut bounds = vec![self.argument(first)?];
        for (_, bound) in links {
            if let Some(bound) = bound {
                bounds.push(self.argument(bound)?);
            }
        }
        let call = Call::new(&bounds, self.budget, span);
        Ok(builtin::range(&call)?.transpose())
    }

    /// Applies operators of one precedence from left to right.
    fn chain(&self, first: &Tree, links: &[Link], span: Span) -> Result<Matrix> {
        let mut left = self.argument(first)?;
        for (sign, right) in links {
            if let Some(right) = right {
                let right = self.right_operand(sign, &left, right)?;
                if !self.may_be_unused {
                    left.require_defined()?;
                    // A product with a structural zero would hide an infinite factor too.
                    if matches!(*sign, "*" | ".*") && !is_plain_scaling(&left, &right) {
                        left.require_finite()?;
                        right.require_finite()?;
                    }
                }
                left.value = operators::infix(sign, &left, &right, self.budget)?;
                left.span = left.span.to(right.span);
            } else {
                self.budget.reserve_entries(left.value.shape(), span)?;
                left.value = operators::postfix(sign, &left.value);
            }
        }
        Ok(left.value)
    }

    /// Evaluates `[a, b; c, d]`: the blocks of each row are joined, and then the rows.
    fn blocks(&self, rows: &[Vec<Tree>], span: Span) -> Result<Matrix> {
        let mut joined_rows = Vec::new();
        for row in rows {
            let (Some(first), Some(last)) = (row.first(), row.last()) else {
                continue;
            };
            joined_rows.push(Argument {
                value: blocks::join(self.arguments(row)?, Direction::Across, self.budget, span)?,
                span: first.span.to(last.span),
            });
        }
        blocks::join(joined_rows, Direction::Down, self.budget, span)
    }
}

/// Tells whether a product is that of real numbers by one number, with no zero among them.
fn is_plain_scaling(a: &Argument, b: &Argument) -> bool {
    let is_plain = |entry: &Term| entry.is_real() && entry.re.value().is_some() && !entry.is_zero();
    let mut entries = a.value.entries().iter().chain(b.value.entries());
    (a.value.scalar().is_some() || b.value.scalar().is_some()) && entries.all(is_plain)
}
