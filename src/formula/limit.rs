//! Stops a builder of expressions before its graph fills the memory.

use super::expr::Expr;
use crate::diagnostic::{Diagnostic, Origin};
use crate::limits::STEP_OPERATIONS;

/// Counts the nodes that this thread builds from its creation on.
#[derive(Clone, Copy, Default)]
pub struct GraphLimit {
    ceiling: u64,
}

/// A graph has passed the limit of operations at each step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GraphTooLarge;

impl GraphLimit {
    pub fn new() -> Self {
        Self {
            ceiling: Expr::nodes_built() + STEP_OPERATIONS,
        }
    }

    /// Makes no limit, for a graph that is at most a few times one that has passed.
    pub fn none() -> Self {
        Self { ceiling: u64::MAX }
    }

    pub fn check(self) -> Result<(), GraphTooLarge> {
        self.check_with(0)
    }

    /// Checks the graph as it will be with so many more nodes.
    pub(super) fn check_with(self, nodes: u64) -> Result<(), GraphTooLarge> {
        if Expr::nodes_built() + nodes <= self.ceiling {
            Ok(())
        } else {
            Err(GraphTooLarge)
        }
    }
}

impl GraphTooLarge {
    /// Turns it into a message about the value or the filter whose graph it was.
    pub fn at(self, origin: &Origin) -> Diagnostic {
        let message = format!(
            "{} is past the limit of {STEP_OPERATIONS} operations at each step",
            origin.name
        );
        Diagnostic::at(origin.span, message)
            .help("use fewer states or outputs, a lower order, or diagonal covariances")
    }
}
