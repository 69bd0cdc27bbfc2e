//! The functions and constants of the formula language, with the arguments that they take and the
//! budget that pays for their results.

mod angles;
pub mod argument;
pub mod budget;
pub mod call;
mod construction;
mod functions;
mod hints;
mod interpolation;
mod knots;
pub mod linear;
mod norms;
mod reductions;
mod rotations;
mod scalars;
mod shapes;
mod slopes;
mod steering;

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use self::argument::{Argument, broadcast};
use self::call::Call;
pub use self::construction::range;
use self::functions::{ALWAYS_CALLED, FUNCTIONS};
pub use self::hints::{unknown_function, unknown_name};
use super::expr::Expr;
use super::matrix::Matrix;
use super::operation::Unary;
use super::term::Term;
use crate::diagnostic::{Diagnostic, Result, counted};

/// Returns the value of a built-in constant, if there is one of this name.
pub fn constant(name: &str) -> Option<Term> {
    match name {
        "pi" => Some(PI.into()),
        "true" => Some(Term::logical(Expr::ONE)),
        "false" => Some(Term::logical(Expr::ZERO)),
        "i" | "j" => Some(Term::J),
        _ => None,
    }
}

/// Returns the value of a constant that gives way even to a column of data of its name.
pub fn fallback_constant(name: &str) -> Option<Term> {
    match name {
        "Inf" | "inf" => Some(f64::INFINITY.into()),
        "eps" => Some(f64::EPSILON.into()),
        _ => None,
    }
}

pub fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(Builtin::name)
}

/// Returns whether there is a built-in function of this name.
pub fn is_function(name: &str) -> bool {
    Builtin::named(name).is_some()
}

/// A built-in function is one row of [`FUNCTIONS`].
pub struct Builtin {
    /// The usage gives the name and the number of arguments. `?` marks an optional argument, and
    /// `...` any number of further ones.
    usage: &'static str,
    body: Body,
    /// A call may have one word in quotes from each of these lists.
    words: &'static [&'static [&'static str]],
}

/// A body computes a function. All but `Matrices` act entry by entry.
enum Body {
    /// The function is one of the graph's own operations.
    Operation(Unary),
    /// The function takes a real or a complex argument.
    Complex(fn(&Term) -> Term),
    ComplexPair(fn(&Term, &Term) -> Term),
    /// The function refuses a complex argument.
    Real(fn(&Expr) -> Expr),
    RealPair(fn(&Expr, &Expr) -> Expr),
    Matrices(fn(&Call) -> Result<Matrix>),
}

impl Builtin {
    const fn with_words(self, words: &'static [&'static [&'static str]]) -> Self {
        Self { words, ..self }
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        let has_name = |usage: &str| {
            usage
                .strip_prefix(name)
                .is_some_and(|rest| rest.starts_with('('))
        };
        FUNCTIONS.iter().find(|function| has_name(function.usage))
    }

    pub fn name(&self) -> &'static str {
        self.usage.split('(').next().unwrap_or(self.usage)
    }

    pub fn yields_to_a_scalar(&self) -> bool {
        !ALWAYS_CALLED
            .split_whitespace()
            .any(|name| name == self.name())
    }

    fn argument_counts(&self) -> RangeInclusive<usize> {
        if self.usage.contains("...") {
            return 1..=usize::MAX;
        }
        let listed = self.usage.matches(',').count() + 1;
        let optional = self.usage.matches('?').count();
        listed - optional..=listed
    }

    fn check_arguments(&self, call: &Call) -> Result<()> {
        let name = self.name();
        let count = call.arguments.len();
        if !self.argument_counts().contains(&count) {
            let message = format!("`{name}` cannot take {}", counted(count, "argument"));
            let help = format!("write `{}`", self.usage.replace('?', ""));
            return Err(Diagnostic::at(call.span, message).help(help));
        }
        if matches!(self.body, Body::Real(_) | Body::RealPair(_)) {
            for argument in call.arguments {
                argument.require_real(&format!("`{name}`"))?;
            }
        }
        Ok(())
    }

    fn check_words(&self, call: &Call) -> Result<()> {
        let mut unused = self.words.to_vec();
        for word in call.words {
            let has_word =
                |list: &&[&str]| list.iter().any(|own| own.eq_ignore_ascii_case(word.text));
            let Some(at) = unused.iter().position(has_word) else {
                let message = format!("`{}` cannot take this option", self.name());
                let help = match unused.concat().join("'`, `'") {
                    options if options.is_empty() => "leave it out".into(),
                    options => format!("use one of `'{options}'`"),
                };
                return Err(Diagnostic::at(word.span, message).help(help));
            };
            unused.remove(at);
        }
        Ok(())
    }

    pub fn apply(&self, call: &Call) -> Result<Matrix> {
        self.check_words(call)?;
        self.check_arguments(call)?;
        let arguments: Vec<&Argument> = call.arguments.iter().collect();
        let each = |entry: &dyn Fn(&[&Term]) -> Term| broadcast(&arguments, call.budget, entry);
        match self.body {
            Body::Operation(operation) => each(&|x| x[0].apply(operation)),
            Body::Complex(body) => each(&|x| body(x[0])),
            Body::ComplexPair(body) => each(&|x| body(x[0], x[1])),
            Body::Real(body) => each(&|x| body(&x[0].re).into()),
            Body::RealPair(body) => each(&|x| body(&x[0].re, &x[1].re).into()),
            Body::Matrices(body) => body(call),
        }
    }
}
