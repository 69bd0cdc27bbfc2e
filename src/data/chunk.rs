//! The values of some consecutive rows, whatever format they came in.

use nalgebra::Complex;

/// Both parts of a missing value are NaN.
pub const MISSING: Complex<f64> = Complex::new(f64::NAN, f64::NAN);

/// A chunk holds consecutive rows, with the fields that a [`Matched`](super::Matched) asks for.
#[derive(Default)]
pub struct Chunk {
    /// The fields stand row after row. Both parts are NaN where a value is missing.
    pub values: Vec<Complex<f64>>,
    /// Each row has the number of its line in the file here.
    pub lines: Vec<u64>,
    /// Each row has its time here, if the data have a time column.
    pub times: Vec<Time>,
}

/// A time is kept as text too, so that the results repeat all of its digits.
#[derive(Clone)]
pub struct Time {
    /// The text is ready to be written as a CSV cell.
    pub cell: String,
    /// The value is NaN if the time is no number, as a date is not.
    pub value: f64,
    /// This is the text that tells the instant, if the cell alone does not.
    pub in_full: Option<String>,
}

impl Time {
    pub(super) fn new(cell: String, value: f64) -> Self {
        Self {
            cell,
            value,
            in_full: None,
        }
    }

    pub(super) fn not_numeric(cell: String) -> Self {
        Self::new(cell, f64::NAN)
    }
}

/// Joins two parts into a value, which is missing if either part is.
pub fn from_parts(re: f64, im: f64) -> Complex<f64> {
    if re.is_nan() || im.is_nan() {
        MISSING
    } else {
        Complex::new(re, im)
    }
}
