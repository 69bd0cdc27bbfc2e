//! The program, as a user runs it.

mod bad_input;
mod batch;
mod commands;
mod conclusions;
mod data_files;
mod data_lines;
mod exploring;
mod figures;
mod lanes;
mod linear;
mod long_studies;
mod manual;
mod mitigation;
mod noise;
mod nonlinear;
mod outputs;
mod plain;
mod published;
mod recordings;
mod rivals;
mod slurm;
mod state_constraints;
mod steady;
mod support;
