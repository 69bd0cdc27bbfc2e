//! Reads a filter's `state_constraint`.

use super::document::Table;
use super::inequalities::read_inequalities;
use super::keys::state_constraint as keys;
use super::rounded::mend;
use super::scope::Scope;
use super::shapes::{self, Dimensions, Size};
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::Matrix;
use crate::key::Key;
use crate::limits;
use crate::model::{Equation, Quantity, Space, StateConstraint, StateConstraintMethod};

const DEFAULT_ITERATIONS: u64 = 3;

pub fn read_state_constraint(table: Table, scope: &Scope) -> Result<StateConstraint> {
    let dimensions = &*scope.dimensions;
    table.only(keys::ALL)?;
    let method = table
        .choice(keys::METHOD, keys::METHODS)?
        .unwrap_or(StateConstraintMethod::Projection);
    let equality = read_equality(table, scope, dimensions)?;
    let inverse_weight = read_inverse_weight(table, method, scope, dimensions)?;
    let feedback = match table.get(keys::FEEDBACK) {
        Some(entry) => scope.whole(entry, 0, 1)? == 1,
        None => true,
    };
    if !feedback && method != StateConstraintMethod::Projection {
        refuse(
            table,
            keys::FEEDBACK,
            "only `method = \"projection\"` can work without feedback",
        )?;
    }
    let variance = match &equality {
        Some(equality) => read_variance(table, equality, scope)?,
        None => {
            refuse(
                table,
                keys::VARIANCE,
                "it softens `A x = b` or `a(x) = b`; add one",
            )?;
            refuse(table, keys::EQUALITY_VALUE, "add `A` or `a`")?;
            None
        }
    };
    if variance.is_some() && inverse_weight.is_some() {
        refuse(
            table,
            keys::VARIANCE,
            "a soft constraint is weighed against P; use `method = \"pseudo-measurement\"`",
        )?;
    }

    let clipping_is_projection =
        equality.is_none() && inverse_weight.as_ref().is_some_and(is_diagonal);
    let inequalities = read_inequalities(table, scope, dimensions, clipping_is_projection)?;
    if equality.is_none() && inequalities.is_none() {
        return Err(
            Diagnostic::at(table.span, "this state constraint constrains nothing")
                .help("give `A` and `b`, `a` and `b`, `lower`, `upper`, or `C` and `d`"),
        );
    }
    let iterations = match table.get(keys::ITERATIONS) {
        Some(entry) => scope.whole(entry, 1, limits::ITERATIONS)?,
        None => DEFAULT_ITERATIONS,
    };
    Ok(StateConstraint {
        origin: Origin {
            name: "the state constraint".into(),
            span: table.span,
        },
        method,
        equality,
        variance,
        inverse_weight,
        feedback,
        iterations: iterations as usize,
        inequalities,
    })
}

/// Refuses a key, if the table has it.
fn refuse(table: Table, key: Key, help: &str) -> Result<()> {
    match table.get(key) {
        Some(entry) => Err(Diagnostic::at(
            entry.key_span,
            format!("`{}` does not apply here", key.name),
        )
        .help(help)),
        None => Ok(()),
    }
}

fn is_diagonal(matrix: &Matrix) -> bool {
    (0..matrix.rows()).all(|i| (0..matrix.columns()).all(|j| i == j || matrix[(i, j)].is_zero()))
}

/// Reads the inverse of the weight, unless that is the filter's own covariance. A method other
/// than the projection accepts only the weight that it has anyway.
fn read_inverse_weight(
    table: Table,
    method: StateConstraintMethod,
    scope: &Scope,
    dimensions: &Dimensions,
) -> Result<Option<Matrix>> {
    const HELP: &str =
        "the weight is \"inverse-covariance\", \"identity\", or a fixed positive definite matrix";
    let identity = Matrix::identity(dimensions.states.axes());
    let mut written = None;
    if let Some(entry) = table.get(keys::WEIGHT) {
        written = match entry.text() {
            Ok("inverse-covariance") => None,
            Ok("identity") => Some(identity.clone()),
            _ => {
                let inverse = scope
                    .quantity(entry)
                    .and_then(|weight| shapes::inverse_weight(weight, dimensions));
                Some(inverse.map_err(|error| error.help(HELP))?)
            }
        };
    }
    let (own, agrees) = match method {
        StateConstraintMethod::Projection => return Ok(written),
        StateConstraintMethod::PseudoMeasurement | StateConstraintMethod::Fusion => {
            (None, written.is_none())
        }
        StateConstraintMethod::RestrictedGain => {
            let agrees = written.is_some_and(|written| written.is_same_as(&identity));
            (Some(identity), agrees)
        }
    };
    if !agrees {
        refuse(
            table,
            keys::WEIGHT,
            "only `method = \"projection\"` takes a weight",
        )?;
    }
    Ok(own)
}

/// Reads the variance of a soft equality. A variance of 0 leaves it hard.
fn read_variance(table: Table, equality: &Equation, scope: &Scope) -> Result<Option<Quantity>> {
    let Some(entry) = table.get(keys::VARIANCE) else {
        return Ok(None);
    };
    let rows = Size::new(equality.function.value.rows(), "row of the constraint");
    let variance = mend(shapes::covariance(scope.without_states(entry)?, rows)?);
    Ok(if variance.value.is_zero() {
        None
    } else {
        Some(variance)
    })
}

/// Reads `A x = b` or `a(x) = b` as a function that must be zero.
fn read_equality(table: Table, scope: &Scope, dimensions: &Dimensions) -> Result<Option<Equation>> {
    let right_side = |rows: Size| {
        shapes::vector(
            scope.without_states(table.require(keys::EQUALITY_VALUE)?)?,
            rows,
        )
    };
    let complex = scope.symbols.complex;
    let differentiated = |difference: Quantity| {
        let rows = Space::numbered('a', difference.value.rows());
        Equation::from_function(difference, &dimensions.states, &rows, complex).map(Some)
    };
    match (
        table.get(keys::EQUALITY_MATRIX),
        table.get(keys::EQUALITY_FUNCTION),
    ) {
        (None, None) => Ok(None),
        (Some(matrix), None) => {
            let matrix = shapes::rows_over_states(
                scope.without_states(matrix)?,
                dimensions.state_entries(),
            )?;
            let b = right_side(Size::new(matrix.value.rows(), "row of `A`"))?;
            if dimensions.states.has_rotations() {
                let left_side = matrix.value.times(&scope.own_state());
                return differentiated(matrix.with_value(left_side.minus(&b.value)));
            }
            Ok(Some(Equation::linear(
                matrix,
                b.with_value(b.value.map(|entry| -entry)),
                complex,
            )))
        }
        (None, Some(function)) => {
            let function = scope.quantity(function)?;
            let rows = shapes::constraint_rows(&function, function.value.entries().len())?;
            let function = shapes::column(function, rows)?;
            differentiated(function.with_value(function.value.minus(&right_side(rows)?.value)))
        }
        (Some(matrix), Some(function)) => Err(Diagnostic::at(
            function.key_span,
            "`A` and `a` both give the equality",
        )
        .also(matrix.key_span, "")
        .help("keep one of them")),
    }
}
