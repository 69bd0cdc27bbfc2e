//! Vectors of expressions.

use super::expr::Expr;
use super::term::Term;

pub fn conjugates(vector: &[Term]) -> Vec<Term> {
    vector.iter().map(Term::conj).collect()
}

pub fn scaled(vector: &[Term], factor: &Expr) -> Vec<Term> {
    vector.iter().map(|entry| entry.scale(factor)).collect()
}

/// Builds `vector - factor direction`.
pub fn minus_multiple(vector: &[Term], factor: &Term, direction: &[Term]) -> Vec<Term> {
    let pairs = vector.iter().zip(direction);
    pairs
        .map(|(entry, along)| entry.minus_product(factor, along))
        .collect()
}

/// Builds `vector + factor direction`.
pub fn plus_multiple(vector: &[Term], factor: &Term, direction: &[Term]) -> Vec<Term> {
    minus_multiple(vector, &-factor, direction)
}

/// Builds the squared norm of a vector whose entries are measured in these units.
pub fn squared_norm_in(vector: &[Term], units: &[f64]) -> Expr {
    let pairs = vector.iter().zip(units);
    pairs
        .map(|(entry, unit)| entry.norm_squared() * unit.powi(-2))
        .sum()
}

pub fn squared_norm(vector: &[Term]) -> Expr {
    vector.iter().map(Term::norm_squared).sum()
}
