//! A formula's tree to a matrix of expressions.

mod blocks;
mod index;
mod operators;

use std::rc::Rc;

use self::blocks::Direction;
use super::builtin;
use super::builtin::argument::{Argument, Call};
pub use super::builtin::budget::Budget;
use super::matrix::Matrix;
use super::syntax::{Link, Shape, Tree};
use super::term::Term;
use crate::diagnostic::{Diagnostic, Result, Span};

/// This trait supplies the names that a formula may use, beside the built-in ones.
pub trait Names {
    fn value(&self, name: &str) -> Option<Rc<Matrix>>;
    /// Returns whether the name is a column of recorded data, and nothing else.
    fn is_column(&self, _name: &str) -> bool {
        false
    }
    /// Lists the names that may be suggested in place of an unknown one.
    fn known(&self) -> Vec<String>;
}

/// Builds the expressions of a formula. A constant entry that is not finite is an error.
pub fn evaluate(tree: &Tree, names: &dyn Names, budget: &Budget) -> Result<Matrix> {
    let result = Evaluator {
        names,
        budget,
        may_be_unused: false,
    }
    .argument(tree)?;
    result.require_finite()?;
    Ok(result.value)
}

/// An evaluator walks a tree from the leaves up.
#[derive(Clone, Copy)]
struct Evaluator<'a> {
    names: &'a dyn Names,
    budget: &'a Budget,
    /// A condition may rule out this part of the formula, so its value need not be finite.
    may_be_unused: bool,
}

impl Evaluator<'_> {
    fn argument(&self, tree: &Tree) -> Result<Argument> {
        let argument = Argument {
            value: self.value(tree)?,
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

    fn arguments_of_call(&self, name: &str, trees: &[Tree]) -> Result<Vec<Argument>> {
        let ("if", [condition, yes, no]) = (name, trees) else {
            return self.arguments(trees);
        };
        let condition = self.argument(condition)?;
        let yes = self.branch(yes, &condition.value, true)?;
        let no = self.branch(no, &condition.value, false)?;
        Ok(vec![condition, yes, no])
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
        if let Some(value) = self.names.value(name) {
            self.budget.reserve_entries(value.shape(), span)?;
            return Ok(Matrix::clone(&value));
        }
        if let Some(constant) = builtin::constant(name) {
            return Ok(constant.into());
        }
        let known = self.names.known();
        let suggestions = known.iter().map(String::as_str).chain(["pi"]);
        Err(Diagnostic::unknown("name", name, suggestions).also(span, ""))
    }

    /// Evaluates `name(...)`, which indexes a value of that name or else calls a function.
    fn call_or_index(
        &self,
        name: &str,
        name_span: Span,
        arguments: &[Tree],
        span: Span,
    ) -> Result<Matrix> {
        let call = Call {
            arguments: &self.arguments_of_call(name, arguments)?,
            budget: self.budget,
            span,
        };
        // A column or a scalar called `db` leaves the function of that name usable.
        if !self.names.is_column(name)
            && let Some(value) = self.names.value(name)
            && (value.scalar().is_none() || !builtin::exists(name))
        {
            return index::select(name, &value, &call);
        }
        builtin::apply(name, name_span, &call)
    }

    /// Evaluates `a:b` or `a:step:b`, which is a row.
    fn range(&self, first: &Tree, links: &[Link], span: Span) -> Result<Matrix> {
        let mut bounds = vec![self.argument(first)?];
        for (_, bound) in links {
            if let Some(bound) = bound {
                bounds.push(self.argument(bound)?);
            }
        }
        let call = Call {
            arguments: &bounds,
            budget: self.budget,
            span,
        };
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
                    if matches!(*sign, "*" | ".*") {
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
