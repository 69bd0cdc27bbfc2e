//! A program that is evaluated for one run, step after step.
//!
//! Nearly every operation is one multiply-add on a file of registers. Operations that depend only
//! on slowly changing values, such as a covariance that has settled, run only when one of those
//! has changed. Where it can, machine code takes the place of the interpreter.

mod compile;
mod run;
mod translate;

pub use run::ScalarTape;
