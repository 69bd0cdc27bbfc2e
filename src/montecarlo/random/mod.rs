//! Random numbers that depend on nothing but the seed, the run and their source.

mod chacha;
mod normal;
pub mod streams;
