//! Ljung and Box's test and the first moments of a series, from running sums.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::linalg::inner;

/// So many values are summed together, which lets the sums run on vector instructions.
const PENDING_VALUES: usize = 256;
/// The test looks at so many lags, as Durbin and Koopman's diagnostics do.
pub const LAGS: usize = 9;

/// These running sums tell whether a series is white and normal, without keeping the series.
///
/// Missing values are passed over, which leaves a white series white.
#[derive(Clone, Default)]
pub struct Whiteness {
    pub count: usize,
    /// The first value is subtracted from every value, so that a large mean costs no digits.
    origin: f64,
    sum: f64,
    sum_of_squares: f64,
    sum_of_cubes: f64,
    sum_of_fourth_powers: f64,
    /// Entry i sums the products of the values that are i + 1 apart.
    lagged_products: [f64; LAGS],
    /// These are the first values of the series.
    earliest: [f64; LAGS],
    /// These are the last values that are in the sums, the newest last.
    latest: [f64; LAGS],
    /// These values are not yet in the sums, nor counted.
    pending: Vec<f64>,
}

/// These are the sample moments of a series. A standard normal one has 0, 1, 0 and 3.
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
    pub skewness: f64,
    pub kurtosis: f64,
}

/// This is the result of Ljung and Box's test. Both numbers are NaN for too short a series.
pub struct LjungBox {
    pub statistic: f64,
    /// A white series gives a larger statistic with this probability.
    pub p_value: f64,
}

impl Whiteness {
    /// Adds the next value of the series, unless it is NaN.
    #[inline]
    pub(super) fn push(&mut self, value: f64) {
        if value.is_nan() {
            return;
        }
        self.pending.push(value);
        if self.pending.len() == PENDING_VALUES {
            self.sum_pending();
        }
    }

    /// Takes the pending values into the sums. A series must end with this.
    pub(super) fn sum_pending(&mut self) {
        let length = self.pending.len();
        if self.count == 0 && length > 0 {
            self.origin = self.pending[0];
        }
        let mut series = [0.0; LAGS + PENDING_VALUES];
        let mut squares = [0.0; PENDING_VALUES];
        series[..LAGS].copy_from_slice(&self.latest);
        for ((x, square), value) in series[LAGS..]
            .iter_mut()
            .zip(&mut squares)
            .zip(&self.pending)
        {
            *x = value - self.origin;
            *square = *x * *x;
        }
        let (x, squares) = (&series[LAGS..][..length], &squares[..length]);
        self.sum += inner(x, &[1.0; PENDING_VALUES][..length]);
        self.sum_of_squares += inner(x, x);
        self.sum_of_cubes += inner(x, squares);
        self.sum_of_fourth_powers += inner(squares, squares);
        for (sum, lag) in self.lagged_products.iter_mut().zip(1..) {
            *sum += inner(x, &series[LAGS - lag..][..length]);
        }
        if self.count == 0 {
            self.earliest.copy_from_slice(&series[LAGS..][..LAGS]);
        }
        self.latest.copy_from_slice(&series[length..][..LAGS]);
        self.count += length;
        self.pending.clear();
    }

    pub fn moments(&self) -> Moments {
        let n = self.count as f64;
        let mean = self.sum / n;
        let second = self.sum_of_squares / n;
        let third = self.sum_of_cubes / n;
        let fourth = self.sum_of_fourth_powers / n;
        let variance = second - mean * mean;
        let central_third = third - 3.0 * mean * second + 2.0 * mean.powi(3);
        let central_fourth =
            fourth - 4.0 * mean * third + 6.0 * mean * mean * second - 3.0 * mean.powi(4);
        Moments {
            mean: self.origin + mean,
            variance,
            skewness: central_third / variance.powf(1.5),
            kurtosis: central_fourth / (variance * variance),
        }
    }

    /// Returns the autocorrelations at the lags from 1. They are NaN for too short a series.
    pub fn autocorrelations(&self) -> [f64; LAGS] {
        if self.count <= LAGS + 1 {
            return [f64::NAN; LAGS];
        }
        std::array::from_fn(|index| self.autocorrelation(index + 1))
    }

    fn autocorrelation(&self, lag: usize) -> f64 {
        let n = self.count as f64;
        let mean = self.sum / n;
        let pairs = n - lag as f64;
        // Every value is in two pairs, except that those at either end are in one.
        let ends: f64 = self.earliest[..lag]
            .iter()
            .chain(&self.latest[LAGS - lag..])
            .sum();
        let covariance =
            self.lagged_products[lag - 1] - mean * (2.0 * self.sum - ends) + pairs * mean * mean;
        covariance / (self.sum_of_squares - n * mean * mean)
    }

    /// Tests whether the series is white, by `n (n + 2) sum(r_k^2 / (n - k))` over the lags k.
    pub fn ljung_box(&self) -> LjungBox {
        let n = self.count as f64;
        let mut weighted_squares = 0.0;
        for (r, lag) in self.autocorrelations().into_iter().zip(1..) {
            weighted_squares += r * r / (n - f64::from(lag));
        }
        let statistic = n * (n + 2.0) * weighted_squares;
        let if_white = ChiSquared::new(LAGS as f64).expect("there is at least one lag");
        LjungBox {
            statistic,
            p_value: if_white.sf(statistic),
        }
    }
}
