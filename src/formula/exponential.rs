//! The matrix exponential, and the exact discretisation of `x' = A x + b + w`.
//!
//! A Taylor series covers a tiny part h of the step, which is then doubled until it is the whole:
//!
//! ```text
//! F(2h) = F F        g(2h) = F g + g        Q(2h) = F Q F^H + Q
//! ```
//!
//! The diagonal of F is also carried as its excess over 1, so a slow mode keeps its digits however
//! short h is. A matrix whose norm is not known yet is therefore simply halved very often.

use super::algebra::{independent_blocks, magnitude, product};
use super::expr::{Expr, VarKind};
use super::limit::{GraphLimit, GraphTooLarge};
use super::matrix::Matrix;
use super::operation::Unary;
use super::term::Term;
use crate::linalg::tolerance::SERIES_NORM;

/// The series has so many terms. A chain of up to so many integrators is summed exactly.
const TERMS: usize = 8;
/// Entries that only a long chain of states reaches need this many doublings for their own digits.
const FEWEST_DOUBLINGS: i32 = 10;
/// A matrix that varies is doubled so often, which covers rates of 10^9 a step.
const VARYING_DOUBLINGS: i32 = 36;
/// A constant matrix is doubled at most so often, which covers rates of 10^36 a step.
const MOST_DOUBLINGS: i32 = 128;

/// One step of a linear system is `x = transition x + offset + noise` of this `covariance`.
pub struct Discretised {
    pub transition: Matrix,
    pub offset: Matrix,
    pub covariance: Matrix,
}

/// Builds the exponential of a square matrix. It is NaN where the matrix is too large to cover.
pub fn expm(a: &Matrix) -> Result<Matrix, GraphTooLarge> {
    let no_input = Matrix::zeros(a.rows(), 0);
    Ok(discretise(a, &no_input, None, &Expr::ONE)?.transition)
}

/// Builds exp(A dt), and the integrals over the step of exp(A s) b and of exp(A s) Qc exp(A s)^H.
///
/// `b` may have any number of columns, and `qc` is Hermitian. The result is NaN where `A dt` is too
/// large to cover.
pub fn discretise(
    a: &Matrix,
    b: &Matrix,
    qc: Option<&Matrix>,
    dt: &Expr,
) -> Result<Discretised, GraphTooLarge> {
    let size = a.rows();
    let limit = GraphLimit::new();
    let no_noise = Matrix::zeros(size, size);
    let qc = qc.unwrap_or(&no_noise);
    let inputs: Vec<usize> = (0..b.columns()).collect();
    let mut whole = Discretised {
        transition: Matrix::zeros(size, size),
        offset: Matrix::zeros(size, b.columns()),
        covariance: Matrix::zeros(size, size),
    };
    for states in independent_blocks(&[a, qc]) {
        let system = System {
            a: a.picked(&states, &states).scaled(dt),
            b: b.picked(&states, &inputs).scaled(dt),
            qc: qc.picked(&states, &states).scaled(dt),
            limit,
        };
        let part = system.discretised()?;
        whole.transition.place(&states, &states, &part.transition);
        whole.offset.place(&states, &inputs, &part.offset);
        whole.covariance.place(&states, &states, &part.covariance);
    }
    Ok(whole)
}

/// A system in which time is counted in steps.
struct System {
    a: Matrix,
    b: Matrix,
    qc: Matrix,
    limit: GraphLimit,
}

/// A part of a step, with the diagonal of its transition less 1.
struct Part {
    step: Discretised,
    excess: Vec<Term>,
}

impl System {
    fn discretised(self) -> Result<Discretised, GraphTooLarge> {
        if self.is_short_chain() {
            // The series of the covariance ends after twice as many terms as that of the
            // transition.
            return Ok(self.series(2 * TERMS)?.step);
        }
        if self.a.uses_only(&[]) && !self.b.uses_only(&[]) {
            return self.with_constant_input_gain();
        }
        let doublings = self.doublings();
        let mut part = self.shortened(doublings).series(TERMS)?;
        for _ in 0..doublings {
            part = self.doubled(&part)?;
        }
        if let Some(rate) = self.a.scalar() {
            part.step.transition = rate.apply(Unary::Exp).into();
        }
        Ok(part.step)
    }

    /// Tells whether the power [`TERMS`] of A is zero by its structure.
    fn is_short_chain(&self) -> bool {
        let size = self.a.rows();
        let mut is_reached = vec![true; size];
        for _ in 0..TERMS {
            let is_driven = |i| (0..size).any(|j| is_reached[j] && !self.a[(i, j)].is_zero());
            is_reached = (0..size).map(is_driven).collect();
        }
        !is_reached.contains(&true)
    }

    /// Finds the integral of exp(A s) in numbers, so that an input that varies costs one product.
    fn with_constant_input_gain(self) -> Result<Discretised, GraphTooLarge> {
        let of_unit_inputs = Self {
            b: Matrix::identity(self.a.rows()),
            ..self
        };
        let mut step = of_unit_inputs.discretised()?;
        step.offset = product(&step.offset, &self.b, self.limit)?;
        Ok(step)
    }

    fn doublings(&self) -> i32 {
        // A parameter that is moved for its derivatives stays at its value.
        if !self.a.uses_only(&[VarKind::Offset]) {
            return VARYING_DOUBLINGS;
        }
        let a = self.a.without(VarKind::Offset);
        let row_sum = |i| a.row(i).filter_map(|entry| magnitude(entry).value()).sum();
        let norm = (0..a.rows()).map(row_sum).fold(0.0, f64::max);
        let needed = (2.0 * norm / SERIES_NORM).log2().ceil() as i32;
        needed.clamp(FEWEST_DOUBLINGS, MOST_DOUBLINGS)
    }

    /// Halves the step so many times. The system is NaN where that is not enough.
    fn shortened(&self, doublings: i32) -> Self {
        let share = Expr::Constant(0.5_f64.powi(doublings));
        let share = series_converges(&self.a.scaled(&share)).choose(&share, &Expr::NAN);
        let shortened = |matrix: &Matrix| {
            matrix.map(|entry| {
                entry.map(|part| {
                    if part.is_zero() {
                        Expr::ZERO
                    } else {
                        part * &share
                    }
                })
            })
        };
        Self {
            a: shortened(&self.a),
            b: shortened(&self.b),
            qc: shortened(&self.qc),
            limit: self.limit,
        }
    }

    /// Sums so many terms of each Taylor series.
    fn series(&self, terms: usize) -> Result<Part, GraphTooLarge> {
        let size = self.a.rows();
        let excess = self.sum(&self.a, terms, Matrix::clone)?;
        let with_adjoint =
            |m: &Matrix| Matrix::hermitian(size, |i, j| &m[(i, j)] + m[(j, i)].conj());
        Ok(Part {
            step: Discretised {
                transition: Matrix::identity(size).plus(&excess),
                offset: self.sum(&self.b, terms, Matrix::clone)?,
                covariance: self.sum(&self.qc, terms, with_adjoint)?,
            },
            excess: (0..size).map(|i| excess[(i, i)].clone()).collect(),
        })
    }

    /// Sums a series in which term m is `finish(A term) / m` of the term before it.
    fn sum(
        &self,
        first: &Matrix,
        terms: usize,
        finish: impl Fn(&Matrix) -> Matrix,
    ) -> Result<Matrix, GraphTooLarge> {
        let mut sum = first.clone();
        let mut term = first.clone();
        for m in 2..=terms {
            if term.is_zero() {
                break;
            }
            let next = finish(&product(&self.a, &term, self.limit)?);
            term = next.map(|entry| entry.map(|part| part / m as f64));
            sum = sum.plus(&term);
        }
        Ok(sum)
    }

    fn doubled(&self, half: &Part) -> Result<Part, GraphTooLarge> {
        let f = &half.step.transition;
        let size = f.rows();
        let mut transition = product(f, f, self.limit)?;
        let mut excess = Vec::with_capacity(size);
        for (i, old) in half.excess.iter().enumerate() {
            let mut grown = old * (old + Term::from(2.0));
            for j in (0..size).filter(|&j| j != i) {
                grown = grown.plus_product(&f[(i, j)], &f[(j, i)]);
            }
            // Near 1 the excess has more digits, and near 0 the entry itself.
            let entry = &mut transition[(i, i)];
            let is_near_one = magnitude(&grown).less(&Expr::Constant(0.5));
            excess.push(Term::select(&is_near_one, &grown, &(&*entry - Term::ONE)));
            *entry = Term::select(&is_near_one, &(Term::ONE + &grown), entry);
        }

        let (g, q) = (&half.step.offset, &half.step.covariance);
        let moved = product(&product(f, q, self.limit)?, &f.adjoint(), self.limit)?;
        let step = Discretised {
            transition,
            offset: product(f, g, self.limit)?.plus(g),
            covariance: Matrix::hermitian(size, |i, j| &moved[(i, j)] + &q[(i, j)]),
        };
        Ok(Part { step, excess })
    }
}

/// Builds the condition that the norm of A is at most [`SERIES_NORM`] in some units of the states.
///
/// With B = 2 |A| / `SERIES_NORM`, the units are v = (I + B + ... + B^TERMS) 1. Then B v is under
/// 2 v if the next term of that sum is under v.
fn series_converges(a: &Matrix) -> Expr {
    let size = a.rows();
    let b = a.map(|entry| (magnitude(entry) * (2.0 / SERIES_NORM)).into());
    let mut units = Matrix::zeros(size, 1);
    let mut term = Matrix::vector(vec![Term::ONE; size]);
    for _ in 0..=TERMS {
        units = units.plus(&term);
        term = b.times(&term);
    }
    let mut holds = Expr::ONE;
    for (term, unit) in term.entries().iter().zip(units.entries()) {
        holds = holds * term.re.less(&unit.re);
    }
    holds
}
