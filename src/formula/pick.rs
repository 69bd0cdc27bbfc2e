//! The entry of a list that an index names, when the index may vary.

use super::expr::{Expr, Form};
use super::matrix::Matrix;
use super::operation::Number;
use super::program::{Operand, Program};
use super::table::{Table, position};
use super::term::Term;

/// Up to this length, a condition for each entry is as quick as a table.
const SHORT_LIST: usize = 8;
/// Entries share their formulas if those are of so few forms, to this depth.
const MOST_FORMS: usize = 4;
const MOST_DEPTH: usize = 4;

/// Builds the entry that an index from 1 names. It is NaN for any other index.
pub(super) fn pick(entries: &[Term], index: &Expr) -> Term {
    if let Some(fixed) = index.value() {
        return position(fixed, entries.len()).map_or(f64::NAN.into(), |at| entries[at].clone());
    }
    let real: Vec<&Expr> = entries.iter().map(|entry| &entry.re).collect();
    let imaginary: Vec<&Expr> = entries.iter().map(|entry| &entry.im).collect();
    let im = if entries.iter().all(Term::is_real) {
        Expr::ZERO
    } else {
        pick_part(&imaginary, index)
    };
    Term::new(pick_part(&real, index), im).complex_if(entries.iter().any(Term::is_complex))
}

fn pick_part(entries: &[&Expr], index: &Expr) -> Expr {
    if let Some(found) = of_constants(entries, index) {
        return found;
    }
    if entries.len() > SHORT_LIST
        && let Some(found) = of_shared_formulas(entries, index, MOST_DEPTH)
    {
        let one_inside = Expr::look_up(&Table::of_entries(vec![1.0; entries.len()]), index);
        return found * one_inside;
    }
    by_conditions(entries, index)
}

fn of_constants(entries: &[&Expr], index: &Expr) -> Option<Expr> {
    let numbers = entries.iter().map(|entry| entry.value());
    let table = Table::of_entries(numbers.collect::<Option<_>>()?);
    Some(Expr::look_up(&table, index))
}

fn by_conditions(entries: &[&Expr], index: &Expr) -> Expr {
    let mut found = Expr::NAN;
    for (at, entry) in entries.iter().enumerate() {
        let is_here = index.equal(&Expr::Constant(at as f64 + 1.0));
        found = is_here.choose(entry, &found);
    }
    found
}

/// Builds once a formula that the entries share, with tables for the constants in which they
/// differ. An entry of `gain * table` thus becomes `gain` times an entry of the table.
fn of_shared_formulas(entries: &[&Expr], index: &Expr, depth: usize) -> Option<Expr> {
    if entries.iter().all(|entry| entry.is(entries[0])) {
        return Some(entries[0].clone());
    }
    let outline = |entry: &Expr| entry.form().map(|form| form.map(|_| ()));
    let mut examples: Vec<&Expr> = Vec::new();
    let mut example_numbers = Vec::with_capacity(entries.len());
    for &entry in entries {
        let is_alike = |example: &&Expr| outline(example) == outline(entry);
        let at = examples.iter().position(is_alike).unwrap_or(examples.len());
        if at == MOST_FORMS {
            return None;
        }
        if at == examples.len() {
            examples.push(entry);
        }
        example_numbers.push(at as f64 + 1.0);
    }

    let mut formulas = Vec::new();
    for &example in &examples {
        // The example stands in for the entries of other forms.
        let alike: Vec<&Expr> = entries
            .iter()
            .map(|&entry| {
                if outline(entry) == outline(example) {
                    entry
                } else {
                    example
                }
            })
            .collect();
        formulas.push(match example.form() {
            None => of_constants(&alike, index)?,
            Some(form) => of_one_form(form, &alike, index, depth.checked_sub(1)?)?,
        });
    }
    if formulas.len() == 1 {
        return formulas.pop();
    }
    let number = Expr::look_up(&Table::of_entries(example_numbers), index);
    Some(by_conditions(&formulas.iter().collect::<Vec<_>>(), &number))
}

/// Picks each operand of entries that all have this form.
fn of_one_form(form: &Form<Expr>, entries: &[&Expr], index: &Expr, depth: usize) -> Option<Expr> {
    let mut picked = Vec::new();
    for place in 0..form.operands().len() {
        let operands = entries
            .iter()
            .map(|entry| Some(&entry.form()?.operands()[place]));
        let operands: Vec<&Expr> = operands.collect::<Option<_>>()?;
        picked.push(of_shared_formulas(&operands, index, depth)?);
    }
    Some(match form {
        Form::Var(var) => Expr::var(var.kind, var.index),
        Form::Unary(operation, _) => picked[0].apply(*operation),
        Form::Binary(operation, _) => Expr::binary(*operation, &picked[0], &picked[1]),
        Form::Select(_) => picked[0].choose(&picked[1], &picked[2]),
        Form::LookUp(table, _) => Expr::look_up(table, &picked[0]),
    })
}

impl Matrix {
    /// Tells whether it reads a table at an index that a condition may make NaN, as `interp1` does
    /// past the ends. That is then a likely cause of a failure.
    pub fn can_leave_a_table(&self) -> bool {
        let operations = Program::new(self.parts()).operations;
        operations.iter().any(|form| match form {
            Form::LookUp(_, Operand::Result(key)) => {
                matches!(operations[*key], Form::Select([_, yes, _]) if yes == Operand::constant(f64::NAN))
            }
            _ => false,
        })
    }
}
