//! Results for people and for programs.
//!
//! [`tables`] declares every column and writes the CSV files, and [`terminal`] shows some of those
//! columns with sentences on what they mean. [`html`] reads the files back, and makes a report with
//! the figures that [`chart`] draws. [`publish`] moves it all into the output folder.

pub mod chart;
mod coverage;
pub mod html;
pub mod publish;
pub mod tables;
pub mod terminal;
mod winner;
mod words;
