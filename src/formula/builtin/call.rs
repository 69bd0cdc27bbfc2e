//! One call of a function: its arguments, and the ways in which it pays for its result.

use super::argument::Argument;
use super::budget::{Budget, Cost};
use crate::diagnostic::{Diagnostic, Origin, Result, Span};
use crate::formula::algebra::{Failure, Outcome};
use crate::formula::expr::Expr;
use crate::formula::limit::GraphTooLarge;
use crate::formula::matrix::Matrix;
use crate::formula::pick::pick;
use crate::formula::term::Term;

/// A call holds all that a function of whole matrices needs.
pub struct Call<'a> {
    /// These are the arguments that are values. Those in quotes are the `words`.
    pub arguments: &'a [Argument],
    pub words: &'a [Word<'a>],
    pub budget: &'a Budget,
    pub span: Span,
}

/// A word is an option in quotes.
pub struct Word<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Call<'a> {
    pub fn new(arguments: &'a [Argument], budget: &'a Budget, span: Span) -> Self {
        Self {
            arguments,
            words: &[],
            budget,
            span,
        }
    }

    pub fn has_word(&self, word: &str) -> bool {
        self.words
            .iter()
            .any(|own| own.text.eq_ignore_ascii_case(word))
    }

    /// Returns the argument at this place, unless it is absent or `[]`.
    pub fn given(&self, place: usize) -> Option<&Argument> {
        self.arguments
            .get(place)
            .filter(|argument| argument.value.shape() != (0, 0))
    }

    /// Makes a matrix whose entries are only copied or filled in.
    pub fn filled(
        &self,
        shape: (usize, usize),
        entry: impl Fn(usize, usize) -> Term,
    ) -> Result<Matrix> {
        self.budget.reserve_entries(shape, self.span)?;
        Ok(Matrix::from_fn(shape.0, shape.1, entry))
    }

    /// Builds the entry that an index from 1 names.
    pub fn pick(&self, entries: &[Term], index: &Expr) -> Result<Term> {
        if index.value().is_none() {
            self.budget.reserve_entries((entries.len(), 1), self.span)?;
        }
        self.counted(|| Ok(pick(entries, index)))
    }

    /// Pays in advance for so many operations on each of so many entries.
    pub fn reserve_work(&self, entries: usize, operations: usize) -> Result<()> {
        let work = Cost::Once(entries.saturating_mul(operations));
        self.budget.reserve((1, 1), work, self.span)
    }

    /// Builds a result that is always defined, and then pays for what it has added to the graph.
    pub fn counted<T>(&self, build: impl FnOnce() -> Outcome<T>) -> Result<T> {
        self.build(["this value is not defined", "check its arguments"], build)
    }

    /// Builds a result and pays for it. The two texts are the cause and the fix where it is
    /// undefined.
    pub fn build<T>(
        &self,
        [cause, fix]: [&str; 2],
        build: impl FnOnce() -> Outcome<T>,
    ) -> Result<T> {
        self.budget.paying_for(self.span, || {
            build().map_err(|failure| match failure {
                Failure::Undefined => Diagnostic::at(self.span, cause).help(fix),
                Failure::TooLarge => {
                    let origin = Origin {
                        name: "this function of a matrix that varies".into(),
                        span: self.span,
                    };
                    GraphTooLarge
                        .at(&origin)
                        .help("use a smaller or a fixed matrix")
                }
            })
        })
    }
}
