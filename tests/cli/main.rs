//! The program, as a user runs it.

mod bad_input;
mod commands;
mod exploring;
mod figures;
mod lanes;
mod linear;
mod mitigation;
mod nonlinear;
mod outputs;
mod plain;
mod state_constraints;
mod support;
