//! The user's formulas as tapes for one run, and their values as sparse matrices.

use super::dense::{Entry, Sparse};
use crate::formula::{Expr, Matrix, Program, ScalarTape, Term, Var, VarKind};
use crate::linalg::real_parts;

/// This hands out the variables that a caller fills before each evaluation, one column at a time.
#[derive(Clone, Default)]
pub struct Operands {
    count: usize,
}

/// These are the number of a step, and the values of the parameters, inputs and columns at it.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub step: usize,
    pub value: &'a dyn Fn(Var) -> f64,
}

impl Surroundings<'_> {
    /// These serve formulas of operands alone.
    pub const NONE: Self = Self {
        step: 0,
        value: &|_| f64::NAN,
    };
}

/// Some real formulas of operands and of the surroundings.
#[derive(Clone)]
pub struct Formulas {
    /// Its slots hold the operands, then these variables, and then the results.
    tape: ScalarTape,
    variables: Vec<Var>,
    first_variable: usize,
    results: usize,
}

/// A sparse matrix, of which some entries follow formulas.
#[derive(Clone)]
pub struct SparseFormulas {
    pub matrix: Sparse,
    /// These are the places of those among the matrix's entries.
    varying: Vec<usize>,
}

impl Operands {
    pub fn take(&mut self, entries: usize, complex: bool) -> Matrix {
        let column = Matrix::variables(VarKind::Slot, self.count, entries, complex);
        self.count += entries * real_parts(complex);
        column
    }
}

impl Formulas {
    pub fn new(operands: &Operands, formulas: Vec<Expr>) -> Self {
        let mut variables = Vec::new();
        Program::new(&formulas).evaluate(|var| {
            if !matches!(var.kind, VarKind::Slot | VarKind::Step) {
                variables.push(var);
            }
            0.0
        });
        let first_result = operands.count + variables.len();
        let results = formulas.len();
        let mut column = Matrix::vector(formulas.into_iter().map(Term::from).collect());
        if !variables.is_empty() {
            column = column.substitute(|var| {
                let index = variables.iter().position(|&known| known == var)?;
                Some(Expr::var(VarKind::Slot, operands.count + index))
            });
        }
        let assignments: Vec<_> = (first_result..).zip(column.components(false)).collect();
        Self {
            tape: ScalarTape::compile(&assignments, first_result + results, &[]),
            variables,
            first_variable: operands.count,
            results,
        }
    }

    /// Evaluates them for these operands, which come in the order in which they were taken.
    pub fn at(&mut self, surroundings: Surroundings, operands: &[&[f64]]) -> &[f64] {
        let slots = self.tape.slots();
        let mut next = 0;
        for operand in operands {
            slots[next..next + operand.len()].copy_from_slice(operand);
            next += operand.len();
        }
        debug_assert_eq!(next, self.first_variable);
        for (slot, &var) in slots[self.first_variable..].iter_mut().zip(&self.variables) {
            *slot = (surroundings.value)(var);
        }
        self.tape.run(surroundings.step);
        &self.tape.slots()[self.first_variable + self.variables.len()..][..self.results]
    }
}

impl SparseFormulas {
    /// Takes the entries of a real matrix for which `is_kept` holds, and appends those that vary to
    /// the `formulas`.
    pub fn new(
        matrix: &Matrix,
        is_kept: impl Fn(usize, usize) -> bool,
        formulas: &mut Vec<Expr>,
    ) -> Self {
        let mut sparse = Sparse::default();
        let mut varying = Vec::new();
        for i in 0..matrix.rows() {
            for (index, entry) in matrix.row(i).enumerate() {
                if entry.is_zero() || !is_kept(i, index) {
                    continue;
                }
                if entry.re.value().is_none() {
                    varying.push(sparse.entries.len());
                    formulas.push(entry.re.clone());
                }
                let value = entry.re.value().unwrap_or(0.0);
                sparse.entries.push(Entry { index, value });
            }
            sparse.end_row();
        }
        Self {
            matrix: sparse,
            varying,
        }
    }

    pub fn is_fixed(&self) -> bool {
        self.varying.is_empty()
    }

    /// Takes the values of its formulas from the front of `results`, and returns the rest.
    pub fn fill<'a>(&mut self, results: &'a [f64]) -> &'a [f64] {
        for (&place, &value) in self.varying.iter().zip(results) {
            self.matrix.entries[place].value = value;
        }
        &results[self.varying.len()..]
    }
}
