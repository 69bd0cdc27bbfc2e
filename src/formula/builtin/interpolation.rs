//! Curves through tables.

use super::argument::{Argument, shape_mismatch};
use super::budget::Cost;
use super::call::Call;
use super::knots::Knots;
use super::scalars::{max, min};
use super::slopes;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;

pub const METHODS: &[&str] = &["linear", "pchip", "spline", "previous", "next", "nearest"];

pub fn interpolate(call: &Call) -> Result<Matrix> {
    let method = METHODS.iter().find(|method| call.has_word(method));
    by_method(call, method.unwrap_or(&"linear"))
}

pub fn pchip(call: &Call) -> Result<Matrix> {
    by_method(call, "pchip")
}

pub fn spline(call: &Call) -> Result<Matrix> {
    by_method(call, "spline")
}

/// A vector of values gives a result in the shape of the queries. A matrix gives a row for each.
fn by_method(call: &Call, method: &str) -> Result<Matrix> {
    let [knots, values, queries] = [0, 1, 2].map(|at| &call.arguments[at]);
    queries.require_real("a query")?;
    let count = knots.vector("a table")?.len();
    let is_vector = values.value.is_vector() && values.value.entries().len() == count;
    if count < 2 || (!is_vector && values.value.rows() != count) {
        let error = shape_mismatch(
            "a table needs a value for each of two or more points",
            knots,
            values,
        );
        return Err(
            error.help("give two vectors of one length, or a matrix with a row for each point")
        );
    }
    let knots = Knots::read(knots, call)?;
    let fill = call
        .arguments
        .get(3)
        .map(|fill| fill.one_number("the value outside a table"))
        .transpose()?;
    let points = queries.value.components(false);

    let columns = values.value.entries().chunks(count);
    call.budget
        .reserve_entries((points.len(), columns.len()), call.span)?;
    let mut found = Vec::new();
    for column in columns {
        let curve = Curve::new(&knots, column, method, call)?;
        for point in &points {
            found.push(
                call.budget
                    .paying_for(call.span, || curve.at(point, fill, queries))?,
            );
        }
    }
    let (rows, columns) = if is_vector {
        queries.value.shape()
    } else {
        (points.len(), values.value.columns())
    };
    Ok(Matrix::from_fn(rows, columns, |i, j| {
        found[j * rows + i].clone()
    }))
}

/// A curve joins one column of a table's values.
struct Curve<'a> {
    knots: &'a Knots,
    values: Vec<Term>,
    slopes: Slopes,
    method: &'a str,
    call: &'a Call<'a>,
}

/// Only a cubic curve has slopes at its knots.
enum Slopes {
    None,
    AtEveryKnot(Vec<Term>),
    /// Each slope of `pchip` follows from its neighbours alone. In a table that varies, finding
    /// them near the query spares a formula for each knot.
    NearTheQuery,
}

impl<'a> Curve<'a> {
    fn new(knots: &'a Knots, column: &[Term], method: &'a str, call: &'a Call) -> Result<Self> {
        let values: Vec<Term> = knots
            .places
            .iter()
            .map(|&place| column[place].clone())
            .collect();
        let is_fixed = |term: &Term| term.parts().iter().all(|part| part.value().is_some());
        let by_rule = |rule| slopes_by(rule, &knots.points, &values, call).map(Slopes::AtEveryKnot);
        let slopes = match method {
            "pchip" if values.iter().chain(&knots.points).all(is_fixed) => {
                by_rule(slopes::shape_preserving)?
            }
            "pchip" => Slopes::NearTheQuery,
            "spline" => by_rule(slopes::not_a_knot)?,
            _ => Slopes::None,
        };
        Ok(Self {
            knots,
            values,
            slopes,
            method,
            call,
        })
    }

    /// As in MATLAB, a cubic curve goes on past the ends unasked, and the others with `'extrap'`.
    fn at(&self, query: &Expr, fill: Option<&Term>, queries: &Argument) -> Result<Term> {
        let interval = self.knots.interval(query);
        let is_outside = self.knots.exclude(query);
        if let Some(fill) = fill {
            return Ok(Term::select(
                &is_outside,
                fill,
                &self.within(&interval, query)?,
            ));
        }
        if !matches!(self.slopes, Slopes::None) || self.call.has_word("extrap") {
            return self.within(&interval, query);
        }
        if let (Some(query), Some(1.0)) = (query.value(), is_outside.value()) {
            let help = "add `'linear', 'extrap'` to go on past its ends, or `'linear', 0` for a value there";
            let error = Diagnostic::at(queries.span, format!("{query} is outside the table"));
            return Err(error.help(help.replace("linear", self.method)));
        }
        self.within(&is_outside.choose(&Expr::NAN, &interval), query)
    }

    fn within(&self, interval: &Expr, query: &Expr) -> Result<Term> {
        let next = interval + 1.0;
        let ends = |list: &[Term]| -> Result<[Term; 2]> {
            Ok([
                self.call.pick(list, interval)?,
                self.call.pick(list, &next)?,
            ])
        };
        let [start, end] = ends(&self.knots.points)?.map(|point| point.re);
        let [left, right] = ends(&self.values)?;
        let width = &end - &start;
        let share = (query - &start) / &width;
        let rise = &right - &left;
        let line = &left + rise.scale(&share);
        let slopes = match (&self.slopes, self.method) {
            (Slopes::AtEveryKnot(slopes), _) => ends(slopes)?,
            (Slopes::NearTheQuery, _) => self.slopes_near(interval)?,
            (_, "previous") => return Ok(Term::select(&query.less(&end), &left, &right)),
            (_, "next") => return Ok(Term::select(&start.less(query), &right, &left)),
            (_, "nearest") => {
                return Ok(Term::select(
                    &share.less(&Expr::Constant(0.5)),
                    &left,
                    &right,
                ));
            }
            _ => return Ok(line),
        };
        // Hermite's cubic is the line, and a bulge that vanishes at both ends.
        let [first, second] = slopes.map(|slope| slope.scale(&width) - &rise);
        let rest = Expr::ONE - &share;
        Ok(line + (first.scale(&rest) - second.scale(&share)).scale(&(&share * &rest)))
    }

    /// Builds the slopes at the ends of an interval from the four knots around it.
    fn slopes_near(&self, interval: &Expr) -> Result<[Term; 2]> {
        let count = self.values.len().min(4);
        let most_skipped = Expr::Constant((self.values.len() - count) as f64);
        let skipped = min(&max(&(interval - 2.0), &Expr::ZERO), &most_skipped);
        let near = |list: &[Term]| -> Result<Vec<Term>> {
            (1..=count)
                .map(|at| self.call.pick(list, &(&skipped + at as f64)))
                .collect()
        };
        let (points, values) = (near(&self.knots.points)?, near(&self.values)?);
        let slopes = slopes_by(slopes::shape_preserving, &points, &values, self.call)?;
        let first = interval - &skipped;
        Ok([
            self.call.pick(&slopes, &first)?,
            self.call.pick(&slopes, &(first + 1.0))?,
        ])
    }
}

/// Builds the slopes of the real and of the imaginary part, each by itself.
fn slopes_by(
    rule: fn(&[Expr], &[Expr]) -> Vec<Expr>,
    points: &[Term],
    values: &[Term],
    call: &Call,
) -> Result<Vec<Term>> {
    call.budget
        .reserve((values.len(), 1), Cost::Once(30), call.span)?;
    call.counted(|| {
        let widths: Vec<Expr> = points
            .windows(2)
            .map(|pair| &pair[1].re - &pair[0].re)
            .collect();
        let [real, imaginary] = [0, 1].map(|part| {
            let rises = values
                .windows(2)
                .map(|pair| pair[1].parts()[part] - pair[0].parts()[part]);
            let secants: Vec<Expr> = rises
                .zip(&widths)
                .map(|(rise, width)| rise / width)
                .collect();
            rule(&widths, &secants)
        });
        Ok(real
            .into_iter()
            .zip(imaginary)
            .map(|(re, im)| Term::new(re, im))
            .collect())
    })
}
