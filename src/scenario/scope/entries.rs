//! The values of a scenario's keys, each held to what its key allows.

use super::Scope;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{Expr, Term, VarKind};
use crate::key::Rule;
use crate::linalg::tolerance::WHOLE_NUMBER;
use crate::model::Quantity;
use crate::scenario::document::Entry;

impl Scope<'_> {
    /// Evaluates an entry, in which the kinds `Nis`, `Glr` and `Noise` may stand only if `allowed`.
    /// The time is that of the step's end, unless the kind `Time` is allowed.
    pub fn quantity_with(&self, entry: Entry, allowed: &[VarKind]) -> Result<Quantity> {
        let mut value = self.evaluate(&entry.tree()?)?;
        let restricted = [
            (
                VarKind::Nis,
                "`nis`",
                "use `nis` only in a constraint's `when`",
            ),
            (
                VarKind::Glr,
                "`glr`",
                "use `glr` only in the `when` of a constraint that has no `left`",
            ),
            (
                VarKind::Noise,
                "a named noise",
                "use a noise only in the model's equations: `f`, `xdot` or `h`",
            ),
        ];
        for (kind, what, help) in restricted {
            if value.uses(kind) && !allowed.contains(&kind) {
                let message = format!("`{}` cannot depend on {what}", entry.key);
                return Err(Diagnostic::at(entry.span(), message).help(help));
            }
        }
        if !allowed.contains(&VarKind::Time) {
            value = value.without(VarKind::Time);
        }
        Ok(Quantity {
            value,
            origin: entry.origin(),
        })
    }

    pub fn quantity(&self, entry: Entry) -> Result<Quantity> {
        self.quantity_with(entry, &[])
    }

    /// Evaluates an entry that may be absent.
    pub fn quantity_or(&self, entry: Option<Entry>, default: f64) -> Result<Quantity> {
        match entry {
            Some(entry) => self.quantity(entry),
            None => Ok(Quantity::unnamed(Term::from(default).into())),
        }
    }

    /// Evaluates a coefficient of a state constraint, which must not depend on the states.
    pub fn without_states(&self, entry: Entry) -> Result<Quantity> {
        let quantity = self.quantity(entry)?;
        if quantity.value.uses(VarKind::State) {
            return Err(Diagnostic::at(
                entry.span(),
                format!("`{}` cannot depend on the states", entry.key),
            )
            .help("write a nonlinear equality with `a`"));
        }
        Ok(quantity)
    }

    /// Evaluates a fixed real number that must obey the rule.
    pub fn fixed(&self, entry: Entry, rule: Rule) -> Result<f64> {
        match real_scalar(&self.quantity(entry)?)?.value() {
            Some(value) if (rule.holds)(value) => Ok(value),
            _ => {
                let message = format!("`{}` must be a fixed number, {}", entry.key, rule.in_words);
                Err(Diagnostic::at(entry.span(), message).help("change it"))
            }
        }
    }

    /// Evaluates a fixed whole number that must be within these limits.
    pub fn whole(&self, entry: Entry, least: u64, most: u64) -> Result<u64> {
        let number = match entry.integer() {
            Some(number) => number,
            None => match self.evaluate(&entry.tree()?)?.fixed_real() {
                Some(value)
                    if (value - value.round()).abs() < WHOLE_NUMBER && value.round() >= 0.0 =>
                {
                    value.round() as u64
                }
                _ => {
                    return Err(Diagnostic::at(
                        entry.span(),
                        format!("`{}` must be a fixed whole number", entry.key),
                    )
                    .help(format!("use one from {least} to {most}")));
                }
            },
        };
        within_limit(entry.key, number, least, most).map_err(|error| error.also(entry.span(), ""))
    }
}

/// Requires a count to be from `least` to `most`.
pub fn within_limit(name: &str, value: u64, least: u64, most: u64) -> Result<u64> {
    let message = if value < least {
        format!("`{name}` must be at least {least}")
    } else if value > most {
        format!("`{name}` is {value}, past the limit of {most}")
    } else {
        return Ok(value);
    };
    Err(Diagnostic::new(message).help(format!("use a whole number from {least} to {most}")))
}

/// Requires one real number, such as a condition or a probability.
pub fn real_scalar(quantity: &Quantity) -> Result<Expr> {
    let Quantity { value, origin } = quantity;
    if let Some(term) = value.scalar()
        && term.is_real()
    {
        return Ok(term.re.clone());
    }
    let message = format!(
        "{} must be one real number (1x1), not this {} value",
        origin.name,
        value.size()
    );
    Err(Diagnostic::at(origin.span, message).help("give a scalar, such as `0.5` or `\"k > 100\"`"))
}
