//! Matrices of expressions.

use std::ops::{Index, IndexMut, Range};

use nalgebra::DMatrix;

use super::expr::{Expr, VarKind};
use super::term::Term;
use crate::linalg::{Scalar, real_parts};

/// A matrix of complex expressions. It is stored by columns, as nalgebra's are.
#[derive(Clone, Debug)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    entries: Vec<Term>,
}

impl From<Term> for Matrix {
    fn from(term: Term) -> Self {
        Self::vector(vec![term])
    }
}

impl From<Expr> for Matrix {
    fn from(expr: Expr) -> Self {
        Term::from(expr).into()
    }
}

impl Matrix {
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Term,
    ) -> Self {
        let entries = (0..rows * columns)
            .map(|at| entry(at % rows, at / rows))
            .collect();
        Self {
            rows,
            columns,
            entries,
        }
    }

    pub fn vector(entries: Vec<Term>) -> Self {
        Self {
            rows: entries.len(),
            columns: 1,
            entries,
        }
    }

    /// Builds the lower triangle from `entry`, and mirrors it.
    pub fn hermitian(size: usize, entry: impl Fn(usize, usize) -> Term) -> Self {
        let mut matrix = Self::zeros(size, size);
        for i in 0..size {
            for j in 0..i {
                matrix[(i, j)] = entry(i, j);
                matrix[(j, i)] = matrix[(i, j)].conj();
            }
            matrix[(i, i)] = entry(i, i).re.into();
        }
        matrix
    }

    /// Builds the covariance `[first, cross; cross^H, second]` of two vectors together.
    pub fn joint_covariance(first: &Matrix, cross: &Matrix, second: &Matrix) -> Self {
        let top = Self::beside(first.rows, [first, cross]);
        let bottom = Self::beside(second.rows, [&cross.adjoint(), second]);
        Self::stacked(top.columns, [&top, &bottom])
    }

    /// Takes `yes` where the condition is not zero, and `no` elsewhere.
    pub fn select(condition: &Expr, yes: &Matrix, no: &Matrix) -> Self {
        Self::from_fn(yes.rows, yes.columns, |i, j| {
            Term::select(condition, &yes[(i, j)], &no[(i, j)])
        })
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self::from_fn(rows, columns, |_, _| Term::ZERO)
    }

    pub fn diagonal(entries: &[Term]) -> Self {
        let size = entries.len();
        Self::from_fn(size, size, |i, j| {
            if i == j {
                entries[i].clone()
            } else {
                Term::ZERO
            }
        })
    }

    pub fn identity(size: usize) -> Self {
        Self::diagonal(&vec![Term::ONE; size])
    }

    /// Builds K, for which `K b` is the cross product of a vector of three entries and b.
    pub fn skew(vector: &[Term]) -> Self {
        Self::from_fn(3, 3, |i, j| match (j + 3 - i) % 3 {
            0 => Term::ZERO,
            1 => -&vector[3 - i - j],
            _ => vector[3 - i - j].clone(),
        })
    }

    /// Builds a column of the variables from `first` on. A complex entry takes two.
    pub fn variables(kind: VarKind, first: usize, size: usize, complex: bool) -> Self {
        let var = |index| Expr::var(kind, first + index);
        Self::from_fn(size, 1, |i, _| {
            if complex {
                Term::new(var(2 * i), var(2 * i + 1))
            } else {
                var(i).into()
            }
        })
    }

    pub fn from_numbers<T: Scalar>(numbers: &DMatrix<T>) -> Self {
        Self::from_fn(numbers.nrows(), numbers.ncols(), |i, j| {
            Term::new(
                Expr::Constant(numbers[(i, j)].real()),
                Expr::Constant(numbers[(i, j)].imaginary()),
            )
        })
    }

    /// Returns the values, if all are constant.
    pub fn numbers<T: Scalar>(&self) -> Option<DMatrix<T>> {
        let values = self
            .entries
            .iter()
            .map(|term| Some(T::from_parts(term.re.value()?, term.im.value()?)));
        Some(DMatrix::from_vec(
            self.rows,
            self.columns,
            values.collect::<Option<_>>()?,
        ))
    }

    /// Sets blocks of `rows` rows side by side.
    pub fn beside<'a>(rows: usize, blocks: impl IntoIterator<Item = &'a Matrix>) -> Self {
        let mut joined = Self::zeros(rows, 0);
        for block in blocks {
            joined.columns += block.columns;
            joined.entries.extend_from_slice(&block.entries);
        }
        joined
    }

    /// Sets blocks of `columns` columns one under the other.
    pub fn stacked<'a>(columns: usize, blocks: impl IntoIterator<Item = &'a Matrix>) -> Self {
        let turned: Vec<Matrix> = blocks.into_iter().map(Matrix::transpose).collect();
        Self::beside(columns, &turned).transpose()
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    /// Writes the shape as messages give it.
    pub fn size(&self) -> String {
        format!("{}x{}", self.rows, self.columns)
    }

    pub fn entries(&self) -> &[Term] {
        &self.entries
    }

    pub fn column(&self, j: usize) -> &[Term] {
        &self.entries[j * self.rows..][..self.rows]
    }

    pub fn row(&self, i: usize) -> impl Iterator<Item = &Term> {
        (0..self.columns).map(move |j| &self[(i, j)])
    }

    pub fn scalar(&self) -> Option<&Term> {
        (self.entries.len() == 1).then(|| &self.entries[0])
    }

    /// Returns the number, if this is one constant real entry.
    pub fn fixed_real(&self) -> Option<f64> {
        self.scalar()?.fixed_real()
    }

    /// Returns the diagonal, if the matrix is square and has no other entries.
    pub fn as_diagonal(&self) -> Option<Vec<Term>> {
        let is_allowed = |(at, entry): (usize, &Term)| at % (self.rows + 1) == 0 || entry.is_zero();
        let is_diagonal =
            self.rows == self.columns && self.entries.iter().enumerate().all(is_allowed);
        is_diagonal.then(|| (0..self.rows).map(|i| self[(i, i)].clone()).collect())
    }

    pub fn is_vector(&self) -> bool {
        self.rows == 1 || self.columns == 1
    }

    pub fn is_real(&self) -> bool {
        self.entries.iter().all(Term::is_real)
    }

    pub fn is_zero(&self) -> bool {
        self.entries.iter().all(Term::is_zero)
    }

    /// Lists the real and imaginary part of each entry in turn.
    pub fn parts(&self) -> impl Iterator<Item = &Expr> {
        self.entries.iter().flat_map(Term::parts)
    }

    /// Lists the parts that [`Matrix::variables`] numbers: without the imaginary ones unless `complex`.
    pub fn components(&self, complex: bool) -> Vec<Expr> {
        self.parts()
            .step_by(if complex { 1 } else { 2 })
            .cloned()
            .collect()
    }

    /// Sets the [`Matrix::components`] in a real column.
    pub fn real_form(&self, complex: bool) -> Self {
        Self::vector(
            self.components(complex)
                .into_iter()
                .map(Term::from)
                .collect(),
        )
    }

    /// Builds the column that has this one as its [`Matrix::real_form`].
    pub fn of_real_form(&self, complex: bool) -> Self {
        let entry = |parts: &[Term]| {
            Term::new(
                parts[0].re.clone(),
                parts.get(1).map_or(Expr::ZERO, |part| part.re.clone()),
            )
        };
        Self::vector(
            self.entries
                .chunks(real_parts(complex))
                .map(entry)
                .collect(),
        )
    }

    /// Builds the real matrix that acts on a [`Matrix::real_form`] as this one does on the column.
    pub fn real_matrix(&self, complex: bool) -> Self {
        if !complex {
            return self.map(|entry| entry.re.clone().into());
        }
        Self::from_fn(2 * self.rows, 2 * self.columns, |i, j| {
            let Term { re, im, .. } = &self[(i / 2, j / 2)];
            match (i % 2, j % 2) {
                (0, 1) => (-im).into(),
                (1, 0) => im.clone().into(),
                _ => re.clone().into(),
            }
        })
    }

    /// Builds the covariance of a real form. Each part of a proper noise has half of its variance.
    pub fn real_covariance(&self, complex: bool) -> Self {
        let share = Expr::Constant(1.0 / real_parts(complex) as f64);
        self.real_matrix(complex).scaled(&share)
    }

    pub fn each_row_repeated(&self, times: usize) -> Self {
        Self::from_fn(times * self.rows, self.columns, |i, j| {
            self[(i / times, j)].clone()
        })
    }

    pub fn block_diagonal(&self, other: &Matrix) -> Self {
        Self::from_fn(
            self.rows + other.rows,
            self.columns + other.columns,
            |i, j| match (i < self.rows, j < self.columns) {
                (true, true) => self[(i, j)].clone(),
                (false, false) => other[(i - self.rows, j - self.columns)].clone(),
                _ => Term::ZERO,
            },
        )
    }

    pub(super) fn with_parts(&self, parts: impl IntoIterator<Item = Expr>) -> Self {
        let mut parts = parts.into_iter();
        let mut next = || parts.next().expect("two parts for each entry");
        Self::from_fn(self.rows, self.columns, |_, _| Term::new(next(), next()))
    }

    pub fn map(&self, convert: impl Fn(&Term) -> Term) -> Self {
        Self {
            entries: self.entries.iter().map(convert).collect(),
            ..*self
        }
    }

    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        Self::from_fn(rows.len(), columns.len(), |i, j| {
            self[(rows.start + i, columns.start + j)].clone()
        })
    }

    /// Takes the listed rows and columns.
    pub fn picked(&self, rows: &[usize], columns: &[usize]) -> Self {
        Self::from_fn(rows.len(), columns.len(), |i, j| {
            self[(rows[i], columns[j])].clone()
        })
    }

    /// Writes `block` into the listed rows and columns.
    pub fn place(&mut self, rows: &[usize], columns: &[usize], block: &Matrix) {
        for (j, &column) in columns.iter().enumerate() {
            for (i, &row) in rows.iter().enumerate() {
                self[(row, column)] = block[(i, j)].clone();
            }
        }
    }

    /// Cuts it to so many rows, or adds rows of zeros.
    pub fn with_rows(&self, rows: usize) -> Self {
        Self::from_fn(rows, self.columns, |i, j| {
            if i < self.rows {
                self[(i, j)].clone()
            } else {
                Term::ZERO
            }
        })
    }

    pub fn scaled(&self, factor: &Expr) -> Self {
        self.map(|entry| entry.scale(factor))
    }

    /// Divides each row by its unit.
    pub fn rows_over(&self, units: &[f64]) -> Self {
        Self::from_fn(self.rows, self.columns, |i, j| {
            self[(i, j)].map(|part| part / units[i])
        })
    }

    /// Makes it zero where the condition is.
    pub fn zero_unless(&self, condition: &Expr) -> Self {
        self.map(|entry| Term::select(condition, entry, &Term::ZERO))
    }

    pub fn without_zero_columns(&self) -> Self {
        let kept: Vec<usize> = (0..self.columns)
            .filter(|&j| !self.column(j).iter().all(Term::is_zero))
            .collect();
        Self::from_fn(self.rows, kept.len(), |i, j| self[(i, kept[j])].clone())
    }

    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)].clone())
    }

    pub fn adjoint(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)].conj())
    }

    pub fn plus(&self, other: &Matrix) -> Self {
        Self::from_fn(self.rows, self.columns, |i, j| {
            &self[(i, j)] + &other[(i, j)]
        })
    }

    pub fn minus(&self, other: &Matrix) -> Self {
        Self::from_fn(self.rows, self.columns, |i, j| {
            &self[(i, j)] - &other[(i, j)]
        })
    }

    pub fn times(&self, other: &Matrix) -> Self {
        let mut product = Self::zeros(self.rows, other.columns);
        for j in 0..other.columns {
            for (l, factor) in other
                .column(j)
                .iter()
                .enumerate()
                .filter(|(_, factor)| !factor.is_zero())
            {
                for (i, entry) in self
                    .column(l)
                    .iter()
                    .enumerate()
                    .filter(|(_, entry)| !entry.is_zero())
                {
                    product[(i, j)] = product[(i, j)].plus_product(entry, factor);
                }
            }
        }
        product
    }

    /// Builds `self covariance self^H + added`: the covariance of `self x` plus independent noise.
    pub fn congruence_plus(&self, covariance: &Matrix, added: &Matrix) -> Self {
        let moved = self.times(covariance);
        Self::hermitian(self.rows, |i, j| {
            let mut sum = added[(i, j)].clone();
            for (a, b) in moved.row(i).zip(self.row(j)) {
                sum = sum.plus_product(a, &b.conj());
            }
            sum
        })
    }

    /// Builds `self covariance self^H`.
    pub fn congruence(&self, covariance: &Matrix) -> Self {
        self.congruence_plus(covariance, &Self::zeros(self.rows, self.rows))
    }

    /// Puts zeros in the rows where the column `mask` is zero.
    pub fn masked_rows(&self, mask: &Matrix) -> Self {
        Self::from_fn(self.rows, self.columns, |i, j| {
            Term::select(&mask[(i, 0)].re, &self[(i, j)], &Term::ZERO)
        })
    }

    /// Wraps the listed entries of a column of angles.
    pub fn wrapped(mut self, angles: &[usize]) -> Self {
        for &i in angles {
            self.entries[i].re = self.entries[i].re.wrapped();
        }
        self
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = Term;
    fn index(&self, (i, j): (usize, usize)) -> &Term {
        &self.entries[j * self.rows + i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut Term {
        &mut self.entries[j * self.rows + i]
    }
}
