//! The names that formulas have beside the parameters: the states, the time, noises and inputs.
//!
//! A user's own parameter, state or column wins over the built-in `x`, `t` and `dt`.

use std::rc::Rc;

use super::document::Entry;
use super::keys::input::VALUE;
use super::keys::model::TIME_STEP;
use super::layer::Definition;
use super::scope::{Scope, real_scalar};
use crate::diagnostic::{Diagnostic, Origin, Result, Span};
use crate::formula::{Expr, Matrix, Tree, VarKind, constant};
use crate::limits;
use crate::linalg::real_parts;
use crate::model::{Matching, Quantity};

pub const TIME: &str = "t";
const WHOLE_STATE: &str = "x";

impl Scope<'_> {
    /// Builds the column of the model's own state.
    pub fn own_state(&self) -> Matrix {
        let entries = self.dimensions.states.entries();
        Matrix::variables(VarKind::State, 0, entries, self.symbols.complex)
    }

    /// Builds the state that the formulas were written for. An entry that the model lacks is a
    /// variable past its own, for [`super::inherited`] to deal with.
    pub fn written_state(&self) -> Matrix {
        let (written, own) = (&self.written_for.states, &self.dimensions.states);
        if Rc::ptr_eq(&self.written_for, &self.dimensions) {
            return self.own_state();
        }
        let complex = self.symbols.complex;
        let first = own.entries() * real_parts(complex);
        let lacking = Matrix::variables(VarKind::State, first, written.entries(), complex);
        Matching::new(written, own).value_from(&self.own_state(), &lacking)
    }

    /// Looks up a name that is not a parameter.
    pub fn variable(&self, name: &str) -> Option<Matrix> {
        let symbols = self.symbols;
        if name == "k" {
            Some(Expr::var(VarKind::Step, 0).into())
        } else if name == "nis" {
            Some(Expr::var(VarKind::Nis, 0).into())
        } else if let Some(entries) = self.written_for.states.entries_named(name) {
            Some(self.written_state().block(entries, 0..1))
        } else if let Some(entries) = self.dimensions.states.entries_named(name) {
            Some(self.own_state().block(entries, 0..1))
        } else if constant(name).is_some() {
            None
        } else if let Some(value) = symbols.recorded(name) {
            Some(value)
        } else if name == "glr" {
            Some(Expr::var(VarKind::Glr, 0).into())
        } else if name == WHOLE_STATE {
            symbols.has_used_whole_state.set(true);
            Some(self.written_state())
        } else {
            None
        }
    }

    /// Writes a value of the nominal model, which a formula calls `name`, in this model's states.
    pub fn in_own_states(&self, value: Rc<Matrix>, name: &str, span: Span) -> Result<Rc<Matrix>> {
        let (nominal, own) = (&self.nominal_dimensions().states, &self.dimensions.states);
        let matching = Matching::new(nominal, own);
        if matching.is_identity {
            return Ok(value);
        }
        let complex = self.symbols.complex;
        for variable in value.variable_indices(VarKind::State) {
            let entry = variable / real_parts(complex);
            if matching.entries[entry].is_none() {
                let state = &nominal.entry_names[entry];
                let message = format!("`{name}` uses the state `{state}`, which this model lacks");
                return Err(Diagnostic::at(span, message).help("write it without that state"));
            }
        }
        let state = matching.value_from(&self.own_state(), &nominal.origin());
        Ok(Rc::new(value.with(VarKind::State, &state, complex)))
    }

    /// Finds the key `dt`, where it stands beside a parameter of its name as a value of its own.
    pub fn separate_time_step(&self) -> Option<Entry<'_>> {
        let (layer, parameter) = self.definition(TIME_STEP.name)?;
        let key = layer.get(TIME_STEP)?;
        (key.key_span != parameter.span && parameter.span.source == 0).then_some(key)
    }

    /// Lets a clock take over from the key `dt` after the first step. A parameter `dt` stays as it is.
    pub fn with_clock(&self, name: &str, value: Matrix) -> Matrix {
        let symbols = self.symbols;
        let is_key = self.definition(name).is_some_and(|(layer, parameter)| {
            layer
                .get(TIME_STEP)
                .is_some_and(|key| key.key_span == parameter.span)
        });
        let clock = || {
            symbols
                .column(name)
                .filter(|&index| symbols.columns[index].is_of_clock)
        };
        if is_key
            && !value.uses(VarKind::Data)
            && value.scalar().is_some()
            && let Some(index) = clock()
        {
            symbols
                .first_dt
                .set(symbols.first_dt.get().or(value.fixed_real()));
            let is_later = Expr::ONE.less(&Expr::var(VarKind::Step, 0));
            return Matrix::select(&is_later, &symbols.input(index), &value);
        }
        value
    }

    /// Evaluates the length of a step: the key `dt`, or else a parameter or a column of that name.
    pub fn time_step(&self) -> Result<Option<Quantity>> {
        let name = TIME_STEP.name;
        let (value, span) = match self.definition(name) {
            Some((_, parameter)) => match self.separate_time_step() {
                Some(key) => (self.quantity(key)?.value, key.span()),
                None => {
                    let value = self.parameter(name, parameter.span)?;
                    (Matrix::clone(&value), parameter.span)
                }
            },
            None => match self.symbols.column(name) {
                Some(index) => (self.symbols.input(index), self.dimensions.span),
                None => return Ok(None),
            },
        };
        Ok(Some(Quantity {
            value: value.without(VarKind::Time),
            origin: Origin {
                name: format!("`{name}`"),
                span,
            },
        }))
    }

    /// Builds `t`: a column of that name, or else `k dt`. Within a step it runs up to that value.
    pub fn time(&self, span: Span) -> Result<Matrix> {
        let within_step = Matrix::from(Expr::var(VarKind::Time, 0));
        if let Some(index) = self.symbols.column(TIME) {
            return Ok(self.symbols.input(index).plus(&within_step));
        }
        let Some(step) = self.time_step()? else {
            return Err(Diagnostic::at(span, "unknown name `t`")
                .help("give the model `dt`, and `t` is the time; or use the step's number, `k`"));
        };
        let dt = real_scalar(&step)?;
        if !dt.uses_only(&[VarKind::Offset, VarKind::Draw]) {
            return Err(Diagnostic::at(
                span,
                "`t` is `k dt`, which needs the same `dt` at every step",
            )
            .also(step.origin.span, "this one varies")
            .help("define `t` in [params], or give the data a time column"));
        }
        Ok(Matrix::from(Expr::var(VarKind::Step, 0) * dt).plus(&within_step))
    }

    /// Makes the variables of a noise, which has an entry for each row of its covariance.
    pub fn noise_variables(&self, name: &str, covariance: &Tree) -> Result<Matrix> {
        let (rows, columns) = self.evaluate(covariance)?.shape();
        require_within_limit(name, rows.max(columns), covariance.span)?;
        Ok(self
            .symbols
            .argument(VarKind::Noise, name, rows.max(columns)))
    }

    /// Makes the variables of a measured input, which is declared at `span`.
    pub fn input_variables(
        &self,
        name: &str,
        span: Span,
        value: Option<&Tree>,
        nominal: Option<&Scope>,
    ) -> Result<Matrix> {
        let symbols = self.symbols;
        if symbols.has_data {
            let columns = symbols
                .recorded(name)
                .or_else(|| symbols.vector_of_columns(name));
            return columns.ok_or_else(|| {
                let message = format!("the data have no column for the input `{name}`");
                Diagnostic::at(span, message).help(format!(
                    "name it `{name}`, or `{name}_1`, `{name}_2` and so on for a vector; or give \
                     `--columns {name}=COLUMN`"
                ))
            });
        }
        if let Some(nominal) = nominal {
            return match nominal.definition(name) {
                Some((_, found)) if matches!(found.definition, Definition::Input(_)) => {
                    Ok(Matrix::clone(&*nominal.parameter(name, span)?))
                }
                _ => {
                    let message = format!("the truth has no input `{name}` to measure");
                    Err(Diagnostic::at(span, message).help("declare it in [nominal.inputs]"))
                }
            };
        }
        let Some(value) = value else {
            let message = format!("the input `{name}` has no `{}` to simulate", VALUE.name);
            return Err(Diagnostic::at(span, message).help(format!(
                "add it, as in `{} = {}`, or give recorded data to `lckf filter`",
                VALUE.name, VALUE.example
            )));
        };
        let size = self.evaluate(value)?.entries().len();
        require_within_limit(name, size, value.span)?;
        Ok(symbols.argument(VarKind::Input, name, size))
    }
}

fn require_within_limit(name: &str, size: usize, span: Span) -> Result<()> {
    if size <= limits::OUTPUTS {
        return Ok(());
    }
    let message = format!(
        "`{name}` has {size} entries, past the limit of {}",
        limits::OUTPUTS
    );
    Err(Diagnostic::at(span, message).help("make it shorter"))
}
