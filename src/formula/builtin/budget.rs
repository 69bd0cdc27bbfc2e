//! The limits on the work and the memory that formulas may take.

use std::cell::Cell;

use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::expr::Expr;
use crate::limits;

/// A budget counts the work of a set of formulas, so that an absurd one is refused before it is done.
pub struct Budget {
    entries: Allowance,
    operations: Allowance,
    step_operations: Allowance,
}

/// A cost is the number of operations that one entry of a result takes.
#[derive(Clone, Copy)]
pub enum Cost {
    /// The result is constant, so the operations are done once.
    Once(usize),
    /// The operations stay in the graph, and are repeated at every step.
    EachStep(usize),
}

/// An allowance counts one resource against its limit.
struct Allowance {
    spent: Cell<u64>,
    limit: u64,
    unit: &'static str,
}

impl Budget {
    pub fn new() -> Self {
        Self {
            entries: Allowance::new(limits::FORMULA_ENTRIES, "matrix entries"),
            operations: Allowance::new(limits::FORMULA_WORK, "operations"),
            step_operations: Allowance::new(limits::STEP_OPERATIONS, "operations at each step"),
        }
    }

    /// Pays for a result of this shape, or refuses it.
    pub fn reserve(&self, (rows, columns): (usize, usize), cost: Cost, span: Span) -> Result<()> {
        let entries = rows.saturating_mul(columns);
        if entries.max(rows).max(columns) > limits::MATRIX_ENTRIES {
            let message = format!(
                "a {rows}x{columns} matrix is past the limit of {} entries",
                limits::MATRIX_ENTRIES
            );
            return Err(too_large(span, message));
        }
        let (operations, step_operations) = match cost {
            Cost::Once(operations) => (operations as u64, 0),
            Cost::EachStep(operations) => (operations as u64, operations as u64),
        };
        let entries = entries as u64;
        self.entries.spend(entries, span)?;
        self.operations
            .spend(entries.saturating_mul(operations), span)?;
        self.step_operations.spend(entries * step_operations, span)
    }

    /// Pays for a result whose entries are only copied or filled in.
    pub fn reserve_entries(&self, shape: (usize, usize), span: Span) -> Result<()> {
        self.reserve(shape, Cost::Once(1), span)
    }

    /// Builds a result, and then pays for the nodes of the graph that it has not paid for itself.
    pub fn paying_for<T>(&self, span: Span, build: impl FnOnce() -> Result<T>) -> Result<T> {
        let (nodes_before, paid_before) = (Expr::nodes_built(), self.step_operations.spent.get());
        let result = build()?;
        let paid = self.step_operations.spent.get() - paid_before;
        let unpaid = (Expr::nodes_built() - nodes_before).saturating_sub(paid);
        self.step_operations.spend(unpaid, span)?;
        Ok(result)
    }
}

impl Allowance {
    fn new(limit: u64, unit: &'static str) -> Self {
        Self {
            spent: Cell::new(0),
            limit,
            unit,
        }
    }

    fn spend(&self, amount: u64, span: Span) -> Result<()> {
        self.spent.set(self.spent.get().saturating_add(amount));
        if self.spent.get() > self.limit {
            let message = format!(
                "the formulas are past the limit of {} {}",
                self.limit, self.unit
            );
            return Err(too_large(span, message));
        }
        Ok(())
    }
}

fn too_large(span: Span, message: String) -> Diagnostic {
    Diagnostic::at(span, message).help("use smaller matrices")
}
