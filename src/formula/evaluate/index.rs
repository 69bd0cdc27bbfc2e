//! `v(i)` and `A(i, j)`, with indices that count from 1 and may be vectors or masks.

use crate::diagnostic::{Diagnostic, Result};
use crate::formula::builtin::argument::Argument;
use crate::formula::builtin::call::Call;
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::table::position;
use crate::formula::term::Term;

/// Picks the entries of `value` that the call's one or two arguments name.
pub fn select(name: &str, value: &Matrix, call: &Call) -> Result<Matrix> {
    let indexing = Indexing { name, value, call };
    match call.arguments {
        [rows, columns] => indexing.by_row_and_column(rows, columns),
        indices => indexing.by_entry(&indices[0]),
    }
}

/// An indexing holds the value that is indexed, and what its errors need.
struct Indexing<'a> {
    name: &'a str,
    value: &'a Matrix,
    call: &'a Call<'a>,
}

impl Indexing<'_> {
    /// Counts the entries by columns. A row gives a row, and anything else a column.
    fn by_entry(&self, indices: &Argument) -> Result<Matrix> {
        let entries = self.value.entries();
        let indices = self.indices(indices, entries.len())?;
        self.call
            .budget
            .reserve_entries((indices.len(), 1), self.call.span)?;
        let picked = indices.iter().map(|index| self.call.pick(entries, index));
        let column = Matrix::vector(picked.collect::<Result<_>>()?);
        Ok(if self.value.rows() == 1 {
            column.transpose()
        } else {
            column
        })
    }

    fn by_row_and_column(&self, rows: &Argument, columns: &Argument) -> Result<Matrix> {
        let Self { value, call, .. } = self;
        let rows = self.indices(rows, value.rows())?;
        let columns = self.indices(columns, value.columns())?;
        call.budget
            .reserve_entries((rows.len(), columns.len()), call.span)?;
        let mut picked = Matrix::zeros(rows.len(), columns.len());
        for (j, column) in columns.iter().enumerate() {
            for (i, row) in rows.iter().enumerate() {
                picked[(i, j)] = match column.value() {
                    Some(fixed) => call.pick(value.column(fixed as usize - 1), row)?,
                    None => {
                        let whole_row =
                            (0..value.columns()).map(|j| call.pick(value.column(j), row));
                        call.pick(&whole_row.collect::<Result<Vec<_>>>()?, column)?
                    }
                };
            }
        }
        Ok(picked)
    }

    /// Lists the indices of an argument. Those that are fixed must be among `length` entries.
    fn indices(&self, argument: &Argument, length: usize) -> Result<Vec<Expr>> {
        argument.require_real("an index")?;
        let indices = match self.mask(argument)? {
            Some(indices) => indices,
            None => argument.value.components(false),
        };
        let mut fixed = indices.iter().filter_map(Expr::value);
        let Some(wrong) = fixed.find(|&index| position(index, length).is_none()) else {
            return Ok(indices);
        };
        let name = self.name;
        let message = format!(
            "`{name}` is {}, and has no index {wrong}",
            self.value.size()
        );
        let help = if wrong <= 0.0 && wrong.fract() == 0.0 && length > 1 {
            format!("indices count from 1 to {length}, and the last is `end`")
        } else {
            format!("use a whole number from 1 to {length}, or write a product with `*`")
        };
        Err(Diagnostic::at(argument.span, message).help(help))
    }

    /// Lists the places where the argument holds, if it is made of conditions.
    fn mask(&self, argument: &Argument) -> Result<Option<Vec<Expr>>> {
        let mask = &argument.value;
        if !mask.entries().iter().all(Term::is_logical) {
            return Ok(None);
        }
        if mask.uses_only(&[]) {
            let places = mask.entries().iter().zip(1..);
            let holding = places.filter(|(condition, _)| !condition.is_zero());
            return Ok(Some(
                holding
                    .map(|(_, place)| Expr::Constant(f64::from(place)))
                    .collect(),
            ));
        }
        if mask.scalar().is_some() {
            return Ok(None);
        }
        let message = "this mask varies, so the size of the result would vary too";
        let help = format!(
            "set the other entries to 0 with `if(mask, {}, 0)`",
            self.name
        );
        Err(Diagnostic::at(argument.span, message).help(help))
    }
}
