//! `name(...)`, which calls a user's function, indexes a value or calls a built-in function.

use std::rc::Rc;

use super::{Evaluator, Names, index};
use crate::diagnostic::{Diagnostic, Result, Span, counted};
use crate::formula::builtin::argument::Argument;
use crate::formula::builtin::call::{Call, Word};
use crate::formula::builtin::{self, Builtin};
use crate::formula::expr::VarKind;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;
use crate::formula::tree::{Function, Shape, Tree};
use crate::limits;

/// A call takes about as long as making so many matrix entries, and the budget counts it so.
const ENTRIES_OF_A_CALL: usize = 100;

/// These are the arguments of the call under way, within those of the calls around its function.
pub struct Locals<'a> {
    names: &'a [String],
    bindings: Vec<Binding<'a>>,
    outer: Option<&'a Locals<'a>>,
}

/// A binding is what a name stands for.
#[derive(Clone)]
pub enum Binding<'a> {
    Value(Rc<Matrix>),
    Function(Closure<'a>),
}

/// A closure is a function with all that its body sees beside its own arguments.
#[derive(Clone, Copy)]
pub struct Closure<'a> {
    pub function: &'a Function,
    names: &'a dyn Names,
    locals: Option<&'a Locals<'a>>,
}

impl<'a> Evaluator<'a> {
    /// Looks a name up among the arguments, and then among the user's own names.
    pub(super) fn binding(&self, name: &str) -> Option<Binding<'a>> {
        if let Some(local) = self.local(name) {
            return Some(local);
        }
        match self.names.function(name) {
            Some(defined) => Some(Binding::Function(Closure {
                function: defined.function,
                names: defined.names,
                locals: None,
            })),
            None => self.names.value(name).map(Binding::Value),
        }
    }

    fn local(&self, name: &str) -> Option<Binding<'a>> {
        let mut locals = self.locals?;
        loop {
            if let Some(at) = locals.names.iter().position(|own| own == name) {
                return Some(locals.bindings[at].clone());
            }
            locals = locals.outer?;
        }
    }

    pub(super) fn call_or_index(
        &self,
        name: &str,
        name_span: Span,
        trees: &[Tree],
        span: Span,
    ) -> Result<Matrix> {
        // A column of data is never indexed, and leaves the function of its name usable.
        let is_column = self.local(name).is_none() && self.names.is_column(name);
        let binding = if is_column { None } else { self.binding(name) };
        match (binding, Builtin::named(name)) {
            (Some(Binding::Function(closure)), _) => self.call_closure(name, closure, trees, span),
            (Some(Binding::Value(value)), Some(builtin))
                if value.scalar().is_some() && !self.has_only_index_syntax(trees) =>
            {
                self.call_builtin(builtin, Some(&value), trees, span)
            }
            (Some(Binding::Value(value)), _) => self.index(name, &value, trees, span),
            (None, Some(builtin)) => self.call_builtin(builtin, None, trees, span),
            (None, None) if is_column => {
                let message =
                    format!("`{name}` is a column of data, and holds the value of this step");
                Err(Diagnostic::at(span, message).help(format!("write `{name}` without brackets")))
            }
            (None, None) => {
                Err(builtin::unknown_function(name, &self.names.known()).also(name_span, ""))
            }
        }
    }

    /// Tells whether an argument is `:`, or an `end` that means nothing else.
    fn has_only_index_syntax(&self, trees: &[Tree]) -> bool {
        trees.iter().any(|tree| match &tree.shape {
            Shape::All => true,
            Shape::Name(name) => {
                name == "end" && self.end.is_none() && self.binding(name).is_none()
            }
            _ => false,
        })
    }

    fn index(&self, name: &str, value: &Matrix, trees: &[Tree], span: Span) -> Result<Matrix> {
        let lengths = match trees {
            [only] if matches!(only.shape, Shape::All) => {
                self.budget.reserve_entries(value.shape(), span)?;
                return Ok(Matrix::vector(value.entries().to_vec()));
            }
            [_] => vec![value.entries().len()],
            [_, _] => vec![value.rows(), value.columns()],
            _ => {
                let message = format!("`{name}` is a value, not a function");
                let help = format!("write `{name}(i)` or `{name}(i, j)`");
                return Err(Diagnostic::at(span, message).help(help));
            }
        };
        let mut indices = Vec::new();
        for (tree, length) in trees.iter().zip(lengths) {
            indices.push(match tree.shape {
                Shape::All => Argument {
                    value: Matrix::from_fn(length, 1, |i, _| (i as f64 + 1.0).into()),
                    span: tree.span,
                },
                _ => Self {
                    end: Some(length),
                    ..*self
                }
                .argument(tree)?,
            });
        }
        index::select(name, value, &Call::new(&indices, self.budget, span))
    }

    /// Calls a built-in function, unless the call is a valid index of a `scalar` of the same name.
    fn call_builtin(
        &self,
        builtin: &Builtin,
        scalar: Option<&Matrix>,
        trees: &[Tree],
        span: Span,
    ) -> Result<Matrix> {
        let mut arguments = Vec::new();
        let mut words = Vec::new();
        for (position, tree) in trees.iter().enumerate() {
            match (&tree.shape, arguments.first()) {
                (Shape::Text(text), _) => words.push(Word {
                    text,
                    span: tree.span,
                }),
                (
                    _,
                    Some(Argument {
                        value: condition, ..
                    }),
                ) if builtin.name() == "if" => {
                    arguments.push(self.branch(tree, condition, position == 1)?);
                }
                _ => arguments.push(self.argument(tree)?),
            }
        }
        let call = Call {
            words: &words,
            ..Call::new(&arguments, self.budget, span)
        };
        if let Some(scalar) = scalar
            && builtin.yields_to_a_scalar()
            && indexes_a_scalar(&call)
        {
            return index::select(builtin.name(), scalar, &call);
        }
        builtin.apply(&call)
    }

    fn call_closure(
        &self,
        name: &str,
        closure: Closure,
        trees: &[Tree],
        span: Span,
    ) -> Result<Matrix> {
        let names = &closure.function.arguments;
        if trees.len() != names.len() {
            let message = format!("`{name}` cannot take {}", counted(trees.len(), "argument"));
            let help = format!("write `{name}({})`", names.join(", "));
            return Err(Diagnostic::at(span, message).help(help));
        }
        if self.depth > limits::CALL_DEPTH {
            let message = format!(
                "functions call one another past the limit of {} levels of formulas",
                limits::CALL_DEPTH
            );
            return Err(
                Diagnostic::at(span, message).help("no function may call itself; join long chains")
            );
        }
        self.budget.reserve_entries((ENTRIES_OF_A_CALL, 1), span)?;
        let bindings = trees.iter().map(|tree| self.passed(tree));
        let locals = Locals {
            names,
            bindings: bindings.collect::<Result<_>>()?,
            outer: closure.locals,
        };
        let inside = Evaluator {
            names: closure.names,
            locals: Some(&locals),
            end: None,
            depth: self.depth + 1,
            ..*self
        };
        inside
            .value(&closure.function.body)
            .map_err(|error| match self.locals {
                None => error.also(span, "in this call"),
                Some(_) => error,
            })
    }

    /// Evaluates an argument of a user's function, which may itself be a function.
    fn passed<'b>(&'b self, tree: &'b Tree) -> Result<Binding<'b>> {
        if let Shape::Function(function) = &tree.shape {
            return Ok(Binding::Function(Closure {
                function,
                names: self.names,
                locals: self.locals,
            }));
        }
        if let Shape::Name(name) = &tree.shape
            && let Some(binding) = self.binding(name)
        {
            return Ok(binding);
        }
        Ok(Binding::Value(Rc::new(self.argument(tree)?.value)))
    }
}

/// Tells whether every argument is an index of 1, or one that follows the step and so may be 1.
fn indexes_a_scalar(call: &Call) -> bool {
    let is_one = |term: &Term| term.fixed_real() == Some(1.0);
    let is_index = |Argument { value, .. }: &Argument| {
        let follows_step = value.uses(VarKind::Step) && value.uses_only(&[VarKind::Step]);
        value.entries().iter().all(is_one) || (value.scalar().is_some() && follows_step)
    };
    call.words.is_empty()
        && (1..=2).contains(&call.arguments.len())
        && call.arguments.iter().all(is_index)
}
