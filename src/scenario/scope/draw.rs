//! A parameter that is drawn once a run, as a formula of unit random numbers.

use super::Scope;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::Matrix;
use crate::limits;
use crate::model::Draw;
use crate::scenario::layer::Distribution;

impl Scope<'_> {
    /// Builds a random parameter from one unit random number for each entry.
    pub(super) fn draw(&self, key: &str, distribution: &Distribution) -> Result<Matrix> {
        let is_normal = distribution.is_normal;
        let first = self.evaluate(&distribution.first)?;
        let second = self.evaluate(&distribution.second)?;
        let span = distribution.first.span.to(distribution.second.span);
        let (rows, columns) = if first.scalar().is_some() {
            second.shape()
        } else {
            first.shape()
        };
        let shapes_agree = second.scalar().is_some() || second.shape() == (rows, columns);
        if !first.is_real() || !second.is_real() || !shapes_agree {
            let message = format!(
                "a distribution needs real values of one shape, not these {} and {}",
                first.size(),
                second.size()
            );
            return Err(Diagnostic::at(span, message)
                .help("give two real scalars, or two real matrices of one shape"));
        }
        if rows * columns > limits::OUTPUTS {
            let message = format!(
                "a random parameter is past the limit of {} entries",
                limits::OUTPUTS
            );
            return Err(Diagnostic::at(span, message).help("draw fewer"));
        }
        let mut value = Matrix::zeros(rows, columns);
        for j in 0..columns {
            for i in 0..rows {
                let entry = |side: &Matrix| side[(i % side.rows(), j % side.columns())].re.clone();
                let scale = if is_normal {
                    entry(&second)
                } else {
                    entry(&second) - entry(&first)
                };
                if scale.value().is_some_and(|scale| scale < 0.0) {
                    return Err(if is_normal {
                        Diagnostic::at(span, "the standard deviation is negative")
                            .help("write `[mean, sd]`, with sd 0 or more")
                    } else {
                        Diagnostic::at(span, "the lower bound is above the upper one")
                            .help("write `[low, high]`")
                    });
                }
                let unit = self.symbols.draw(Draw {
                    key: format!("{key}({i}, {j})"),
                    is_normal,
                });
                value[(i, j)] = (entry(&first) + scale * unit).into();
            }
        }
        Ok(value)
    }
}
