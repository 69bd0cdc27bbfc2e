//! Translates a tape's arithmetic to machine code at run time, for x86-64 with AVX2 or AVX-512.
//!
//! ```text
//! instructions --translator--> blocks --order--> steps --registers, x86--> bytes --code--> run
//! ```
//!
//! An interpreter takes every operand from memory. The machine code takes one vector of runs
//! through a whole block of arithmetic, and keeps its values in registers. Functions such as `sin`
//! stay with the interpreter, between the blocks. Both give the same digits.

mod block;
mod code;
mod order;
mod registers;
mod target;
#[cfg(test)]
mod tests;
mod translator;
mod x86;

pub use block::{Place, Value};
pub use code::Code;
pub use target::InstructionSet;
pub use translator::Translator;
