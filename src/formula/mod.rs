//! Formulas, from text to numbers.
//!
//! ```text
//! text --syntax--> tree --evaluate--> matrices of Term (a pair of real Expr)
//!                                        |
//!                                     Program --> f64, Precise, Series (derivatives), Expr (substitution)
//!                                        |
//!                                      Tape ----> a batch of runs at once
//!                                   ScalarTape -> one run, on recorded data
//! ```
//!
//! The graph is real and scalar, and simplifies as it is built. Complex arithmetic and
//! structural zeros therefore cost the evaluators nothing. `builtin` holds the functions that
//! formulas call, and `algebra` the methods for whole matrices behind them. `machine` turns the
//! arithmetic of both tapes into machine code.

mod algebra;
mod builtin;
mod complex;
mod definite;
mod evaluate;
mod exponential;
mod expr;
mod jumps;
mod kernels;
mod ldl;
mod lexer;
mod limit;
mod machine;
mod matrix;
mod of_square;
mod operation;
mod pick;
mod precise;
mod program;
mod remainder;
pub mod rotation;
mod scalar_tape;
mod series;
mod singular;
mod syntax;
mod table;
mod tape;
mod term;
#[cfg(test)]
mod tests;
mod tree;
mod variables;
pub mod vector;

pub use builtin::{constant, is_function};
pub use evaluate::{Budget, DefinedFunction, Names, evaluate, evaluate_unbounded};
pub use exponential::discretise;
pub use expr::{Expr, Var, VarKind};
pub use jumps::Switch;
pub use kernels::{LANES, Lane, LinearMap, has_multiply_add};
pub(crate) use kernels::{each, lane};
pub use ldl::{Ldl, Pivot};
pub use lexer::is_name;
pub use limit::{GraphLimit, GraphTooLarge};
pub use matrix::Matrix;
pub use operation::{Binary, Number, Unary};
pub use precise::Precise;
pub use program::Program;
pub use scalar_tape::ScalarTape;
pub use syntax::parse;
pub use tape::{Tape, TapeScratch};
pub use term::Term;
pub use tree::{Function, Shape, Tree};
