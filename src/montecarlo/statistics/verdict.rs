//! The rule that says whether a filter's error is as large as it reports.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// A simulated difference is beyond doubt if it has so many standard errors.
pub const EVIDENCE: f64 = 3.0;
/// A ratio is called consistent only if so many standard errors keep it within [`GROSS_RATIO`].
const CONFIDENCE: f64 = 2.0;
const GROSS_RATIO: f64 = 2.0;
/// From so many runs on, Student's quantiles are the normal ones to a few parts in a thousand.
const MANY_RUNS: f64 = 1000.0;

/// A verdict compares a filter's real error with the one that it reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Consistent,
    Overconfident,
    Conservative,
    /// The evidence is too thin, or the simulated errors mean nothing.
    Unknown,
    /// No run reached the last step.
    Failed,
    /// The filter lacks a state that the group needs.
    NotCovered,
}

/// This is a real squared error over the reported one, which is 1 for a consistent filter.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub value: f64,
    /// This is the standard error as a share of the value, and so that of its logarithm.
    pub relative_error: f64,
    /// That error is estimated from so many runs. They are infinitely many if it is known.
    pub runs: f64,
}

/// A study's verdict rests on these two ratios.
pub struct Consistency {
    pub mse_ratio: Ratio,
    pub nees: Ratio,
}

impl Verdict {
    /// A real MSE within this factor of the reported one is consistent.
    pub const TOLERANCE: f64 = 1.1;
}

/// Widens a number of standard errors by Student's distribution, since they are themselves
/// estimated from so many runs.
pub fn widened(standard_errors: f64, runs: f64) -> f64 {
    if runs >= MANY_RUNS {
        return standard_errors;
    }
    match StudentsT::new(0.0, 1.0, runs - 1.0) {
        Ok(student) => student.inverse_cdf(Normal::standard().cdf(standard_errors)),
        // A single run has no degree of freedom.
        Err(_) => f64::INFINITY,
    }
}

impl Ratio {
    pub fn exact(value: f64) -> Self {
        Self::with_known_error(value, 0.0)
    }

    pub fn with_known_error(value: f64, relative_error: f64) -> Self {
        Self {
            value,
            relative_error,
            runs: f64::INFINITY,
        }
    }

    /// Judges the logarithm, where one wild run cannot hide a large ratio behind its own variance.
    pub fn verdict(self) -> Verdict {
        let inverse = Self {
            value: self.value.recip(),
            ..self
        };
        if self.evidence_of_overconfidence() > EVIDENCE {
            Verdict::Overconfident
        } else if inverse.evidence_of_overconfidence() > EVIDENCE {
            Verdict::Conservative
        } else if self.may_be_gross() || inverse.may_be_gross() {
            Verdict::Unknown
        } else {
            Verdict::Consistent
        }
    }

    /// Finds by how many standard errors it passes the tolerance.
    pub(super) fn evidence_of_overconfidence(self) -> f64 {
        (self.value.ln() - Verdict::TOLERANCE.ln()) / self.relative_error
    }

    /// Tells whether the evidence leaves room for a ratio that is far too large.
    fn may_be_gross(self) -> bool {
        let margin = widened(CONFIDENCE, self.runs) * self.relative_error;
        self.value.ln() + margin > GROSS_RATIO.ln()
    }
}

impl Consistency {
    /// A NEES that is too large shows overconfidence in some direction, even where the MSE is
    /// right.
    pub fn verdict(&self) -> Verdict {
        if self.nees.evidence_of_overconfidence() > EVIDENCE {
            return Verdict::Overconfident;
        }
        match self.mse_ratio.verdict() {
            Verdict::Consistent if self.nees.may_be_gross() => Verdict::Unknown,
            verdict => verdict,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(value: f64, relative_error: f64) -> Verdict {
        Ratio::with_known_error(value, relative_error).verdict()
    }

    #[test]
    fn a_ratio_must_pass_the_tolerance_beyond_doubt() {
        assert_eq!(verdict(1.09, 0.0), Verdict::Consistent);
        assert_eq!(verdict(1.2, 0.0), Verdict::Overconfident);
        assert_eq!(verdict(1.2, 0.05), Verdict::Consistent);
        assert_eq!(verdict(0.8, 0.0), Verdict::Conservative);
        assert_eq!(verdict(0.8, 0.05), Verdict::Consistent);
    }

    #[test]
    fn a_ratio_that_may_be_far_off_is_unknown() {
        assert_eq!(verdict(20.0, 1.0), Verdict::Unknown);
        assert_eq!(verdict(1.0, 0.4), Verdict::Unknown);
        assert_eq!(verdict(0.6, 0.2), Verdict::Unknown);
    }

    #[test]
    fn few_runs_widen_a_margin_as_in_the_tables_of_students_distribution() {
        for (runs, quantile) in [(2.0, 12.706), (5.0, 2.776), (31.0, 2.042)] {
            assert!((widened(1.959_964, runs) - quantile).abs() < 1e-3, "{runs}");
        }
    }

    #[test]
    fn the_nees_alone_can_show_overconfidence_and_nothing_else() {
        let verdict = |mse_ratio, nees| {
            let consistency = Consistency {
                mse_ratio: Ratio::exact(mse_ratio),
                nees: Ratio::exact(nees),
            };
            consistency.verdict()
        };
        assert_eq!(verdict(0.5, 2.0), Verdict::Overconfident);
        assert_eq!(verdict(1.0, 0.5), Verdict::Consistent);
    }
}
