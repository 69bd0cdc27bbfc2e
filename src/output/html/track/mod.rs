//! The estimates along one run, whether it was simulated or recorded.

mod figures;
mod read;
mod selection;

pub use self::figures::figures;
pub use self::read::{Track, Truth, are_complex};
pub use self::selection::Selection;
