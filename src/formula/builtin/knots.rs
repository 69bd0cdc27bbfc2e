//! The points at which a table has its values, and the search for a query among them.

use super::argument::{Argument, cost};
use super::call::Call;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::{Expr, VarKind};
use crate::formula::operation::{Number, Unary};
use crate::formula::table::Table;
use crate::formula::term::Term;
use crate::linalg::tolerance::TABLE_END;

/// The points of a table, in rising order.
pub struct Knots {
    pub points: Vec<Term>,
    /// Each point had this place in the user's table.
    pub places: Vec<usize>,
    /// This counts the points that a query has reached, if they are constant.
    counter: Option<Table>,
}

impl Knots {
    pub fn read(argument: &Argument, call: &Call) -> Result<Self> {
        argument.require_real("a table's point")?;
        argument.require_finite()?;
        let given = argument.value.entries();
        call.budget
            .reserve((given.len(), 1), cost(2, [argument]), call.span)?;
        let mut places: Vec<usize> = (0..given.len()).collect();
        // A parameter that is moved for its derivatives stays at its value.
        let fixed = argument.value.without(VarKind::Offset).numbers::<f64>();
        if let Some(numbers) = &fixed {
            places.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
            if let Some(pair) = places
                .windows(2)
                .find(|pair| numbers[pair[0]] == numbers[pair[1]])
            {
                let message = format!("this table has the point {} twice", numbers[pair[0]]);
                let help = "give each point once; the method `'previous'` makes steps";
                return Err(Diagnostic::at(argument.span, message).help(help));
            }
        }
        let points: Vec<Term> = places.iter().map(|&place| given[place].clone()).collect();
        let counter = fixed.map(|numbers| {
            Table::of_thresholds(places.iter().map(|&place| numbers[place]).collect())
        });
        Ok(Self {
            counter,
            points,
            places,
        })
    }

    /// Builds the number, from 1, of the query's interval. The outer intervals have no outer ends.
    pub fn interval(&self, query: &Expr) -> Expr {
        let reached = match &self.counter {
            Some(counter) => Expr::look_up(counter, query),
            None => {
                let rises = self
                    .points
                    .windows(2)
                    .map(|pair| pair[0].re.less(&pair[1].re));
                let all_rise = rises.fold(Expr::ONE, |all, rise| all * rise);
                let reached = self
                    .points
                    .iter()
                    .map(|point| Expr::ONE - query.less(&point.re));
                all_rise.choose(&reached.sum(), &Expr::NAN)
            }
        };
        let last = Expr::Constant(self.points.len() as f64 - 1.0);
        last.less(&reached)
            .choose(&last, &reached.choose(&reached, &Expr::ONE))
    }

    /// Builds the condition that the query is beyond the ends, by more than round-off.
    pub fn exclude(&self, query: &Expr) -> Expr {
        let (first, last) = (&self.points[0].re, &self.points[self.points.len() - 1].re);
        let margin = (first.apply(Unary::Abs) + last.apply(Unary::Abs)) * TABLE_END;
        query.less(&(first - &margin)) + (last + margin).less(query)
    }
}
