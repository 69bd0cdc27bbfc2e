//! A filter's constraints as numbers, step by step.

use std::sync::Arc;

use nalgebra::{Complex, DMatrix};

use super::blocks;
use super::independent::{ActiveBlock, NoBasis, independent_columns};
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{Expr, Matrix};
use crate::linalg::tolerance::IMPLIED_CONSTRAINT;
use crate::linalg::{Scalar, Units, product, rows_over, rows_times};
use crate::model::{
    Block, Constraint, FilterSpec, Point, Quantity, SharedMatrix, Start, VaryingMatrix,
};

/// The constraints `L delta = target` of one step.
#[derive(Clone)]
pub struct ImposedConstraints<T> {
    pub delta: SharedMatrix<T>,
    pub target: SharedMatrix<T>,
    /// Double precision could not tell the columns apart.
    pub needed_precision: bool,
    /// In these units the columns of delta are orthonormal.
    units: Arc<Units>,
}

impl<T: Scalar> ImposedConstraints<T> {
    pub fn rank(&self) -> usize {
        self.delta.ncols()
    }

    /// Tells whether every gain that meets them also has `L delta = target`.
    pub fn implies(&self, delta: &DMatrix<T>, target: &DMatrix<T>) -> bool {
        let Units { states, outputs } = &*self.units;
        let (own_delta, delta) = (rows_over(&self.delta, outputs), rows_over(delta, outputs));
        let (own_target, target) = (rows_over(&self.target, states), rows_over(target, states));
        let weights = product(&own_delta.adjoint(), &delta);
        let outside_span = (product(&own_delta, &weights) - &delta).norm();
        let off_target = (product(&own_target, &weights) - &target).norm();
        let target_size = target.norm().max(own_target.norm() * delta.norm());
        outside_span <= IMPLIED_CONSTRAINT * delta.norm()
            && off_target <= IMPLIED_CONSTRAINT * target_size
    }
}

/// The evaluators of one constraint.
#[derive(Clone)]
struct VaryingConstraint<T> {
    when: VaryingMatrix<f64>,
    blocks: Vec<VaryingMatrix<T>>,
}

/// The values of the active blocks at an earlier step, and what they came to.
#[derive(Clone)]
struct Remembered<T> {
    blocks: Vec<SharedMatrix<T>>,
    imposed: ImposedConstraints<T>,
}

/// A filter's hard constraints, whose independent columns are found again only when they change.
#[derive(Clone)]
pub struct ConstraintSet<T> {
    filter: Origin,
    outputs: usize,
    states: usize,
    units: Arc<Units>,
    /// Their rows are divided by the units, so that the user's own do not decide their rank.
    constraints: Vec<Constraint>,
    evaluators: Vec<VaryingConstraint<T>>,
    /// The latest few are kept, so that a condition which switches back finds its basis again.
    recent: Vec<Remembered<T>>,
}

impl<T: Scalar> ConstraintSet<T> {
    const REMEMBERED: usize = 8;

    pub fn new(filter: &FilterSpec, mut constraints: Vec<Constraint>) -> Self {
        constraints.retain(|constraint| !constraint.is_soft);
        let units = filter.model.units.rounded();
        for constraint in &mut constraints {
            for Block { delta, target, .. } in &mut constraint.blocks {
                *delta = delta.rows_over(&units.outputs);
                *target = target.rows_over(&units.states);
            }
        }
        let evaluator = |constraint: &Constraint| {
            let named = |value| Quantity {
                value,
                origin: constraint.origin.clone(),
            };
            let blocks = constraint
                .blocks
                .iter()
                .map(|block| VaryingMatrix::new(&named(block.stacked())));
            VaryingConstraint {
                when: VaryingMatrix::new(&named(constraint.when.clone().into())),
                blocks: blocks.collect(),
            }
        };
        Self {
            filter: filter.origin(),
            outputs: filter.model.outputs(),
            states: filter.model.states(),
            units: Arc::new(units),
            evaluators: constraints.iter().map(evaluator).collect(),
            constraints,
            recent: Vec::new(),
        }
    }

    /// Gathers all that the filter imposes, a Fisher start included.
    pub fn of(filter: &FilterSpec) -> Self {
        Self::with_start(filter, filter.constraints.clone())
    }

    /// Gathers some of the filter's constraints, and its Fisher start if it has one.
    pub fn with_start(filter: &FilterSpec, mut constraints: Vec<Constraint>) -> Self {
        if filter.start == Start::Fisher {
            constraints.push(blocks::fisher_start(filter));
        }
        Self::new(filter, constraints)
    }

    /// Finds the independent columns of the constraints that hold at this point.
    pub fn at(&mut self, point: &Point) -> Result<ImposedConstraints<T>> {
        let mut active = Vec::new();
        for (index, evaluator) in self.evaluators.iter_mut().enumerate() {
            if evaluator.when.at(point)?[0] == 0.0 {
                continue;
            }
            for (formulas, block) in self.constraints[index]
                .blocks
                .iter()
                .zip(&mut evaluator.blocks)
            {
                active.push(ActiveBlock {
                    constraint: index,
                    formulas,
                    value: block.at(point)?,
                });
            }
        }
        let addresses = || active.iter().map(|block| Arc::as_ptr(&block.value));
        for earlier in self.recent.iter().rev() {
            if earlier.blocks.iter().map(Arc::as_ptr).eq(addresses()) {
                return Ok(earlier.imposed.clone());
            }
        }

        let found = independent_columns(&active, self.outputs, self.states, point)
            .map_err(|failure| self.explain(failure, &active, point))?;
        let delta = found.columns.rows(0, self.outputs).into_owned();
        let target = found.columns.rows(self.outputs, self.states).into_owned();
        let imposed = ImposedConstraints {
            delta: Arc::new(rows_times(&delta, &self.units.outputs)),
            target: Arc::new(rows_times(&target, &self.units.states)),
            needed_precision: found.needed_precision,
            units: self.units.clone(),
        };
        if self.recent.len() == Self::REMEMBERED {
            self.recent.remove(0);
        }
        let blocks = active.into_iter().map(|block| block.value).collect();
        self.recent.push(Remembered {
            blocks,
            imposed: imposed.clone(),
        });
        Ok(imposed)
    }

    /// Finds a smallest set of constraints that still fails in this way.
    fn culprits(&self, failure: NoBasis, active: &[ActiveBlock<T>], point: &Point) -> Vec<&Origin> {
        let mut guilty = active.to_vec();
        for index in 0..self.constraints.len() {
            let mut others = guilty.clone();
            others.retain(|block| block.constraint != index);
            if others.len() < guilty.len()
                && independent_columns(&others, self.outputs, self.states, point).err()
                    == Some(failure)
            {
                guilty = others;
            }
        }
        guilty.dedup_by_key(|block| block.constraint);
        guilty
            .iter()
            .map(|block| &self.constraints[block.constraint].origin)
            .collect()
    }

    fn explain(&self, failure: NoBasis, active: &[ActiveBlock<T>], point: &Point) -> Diagnostic {
        let culprits = self.culprits(failure, active, point);
        let (what, help) = match (failure, &culprits[..]) {
            (NoBasis::IllConditioned, _) => (
                "cannot be computed, even at high precision",
                "lower the order",
            ),
            (NoBasis::Contradiction, [start]) if start.span == self.filter.span => (
                "is impossible: one measurement does not determine the state",
                "use `init = \"diffuse\"`, which waits for enough measurements",
            ),
            (NoBasis::Contradiction, [_]) => (
                "contradicts itself: no gain meets all its columns",
                "columns of delta that are zero or dependent need matching targets; an unknown \
                 input must be visible through H",
            ),
            (NoBasis::Contradiction, _) => (
                "contradict each other: no gain meets them together",
                "remove one, or keep them apart with `when`",
            ),
        };
        let names: Vec<&str> = culprits.iter().map(|origin| origin.name.as_str()).collect();
        let message = format!(
            "{}, step {}: {} {what}",
            self.filter.name,
            point.step,
            names.join(" and ")
        );
        let mut error = Diagnostic::new(message).help(help);
        for origin in culprits {
            error = error.also(origin.span, "");
        }
        error
    }
}

/// Replaces fixed Taylor columns by an orthonormal basis, found with all the digits that it takes.
pub fn orthonormalised(constraint: &Constraint, filter: &FilterSpec) -> Result<Constraint> {
    if constraint.order() < 2 || !constraint.has_fixed_columns() {
        return Ok(constraint.clone());
    }
    let always = Constraint {
        when: Expr::ONE,
        ..constraint.clone()
    };
    let imposed =
        ConstraintSet::<Complex<f64>>::new(filter, vec![always]).at(&Point::at_step(1))?;
    let block = blocks::gain(
        Matrix::from_numbers(&imposed.delta),
        Matrix::from_numbers(&imposed.target),
    );
    Ok(Constraint {
        blocks: vec![block],
        ..constraint.clone()
    })
}

/// Does the high-precision work of a filter's only constraint now, once. Beside other constraints
/// its columns may be nearly parallel to theirs, and must be orthonormalised together with them.
pub fn orthonormalise_lone_constraint(filter: &mut FilterSpec) {
    if let [constraint] = &filter.constraints[..]
        && let Ok(settled) = orthonormalised(constraint, filter)
    {
        filter.constraints = vec![settled];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::VarKind;
    use crate::linalg::testing::{Numbers, Random, assert_near, identity};
    use crate::model::testing::{constraint, random_filter};

    fn gain(name: &str, delta: &Numbers, target: &Numbers) -> Constraint {
        constraint(
            name,
            vec![blocks::gain(
                Matrix::from_numbers(delta),
                Matrix::from_numbers(target),
            )],
        )
    }

    #[test]
    fn the_imposed_columns_allow_the_same_gains() {
        let mut random = Random::new(1);
        let (allowed, delta) = (random.matrix(2, 5), random.matrix(5, 3));
        let repeated = (&delta * random.matrix(3, 2)).scale(1e-20);
        let constraints = [&delta, &repeated].map(|delta| gain("", delta, &(&allowed * delta)));
        let mut set = ConstraintSet::new(&random_filter(&mut random, 2, 5), constraints.into());
        let imposed = set.at(&Point::at_step(1)).unwrap();
        assert_near(&(imposed.delta.adjoint() * &*imposed.delta), &identity(3));
        assert_near(&(&allowed * &*imposed.delta), &imposed.target);
        assert!(imposed.implies(&delta, &(&allowed * &delta)));
        assert!(!imposed.implies(&delta, &random.matrix(2, 3)));
        assert!(!imposed.implies(&identity(5), &allowed));
    }

    #[test]
    fn a_contradiction_names_its_constraints_and_its_step_alone() {
        let mut random = Random::new(2);
        let delta = random.matrix(4, 1);
        let late = Expr::Constant(2.0).less(&Expr::var(VarKind::Step, 0));
        let constraints = vec![
            gain("first", &delta, &random.matrix(2, 1)),
            gain("innocent", &random.matrix(4, 1), &random.matrix(2, 1)),
            Constraint {
                when: late,
                ..gain("last", &delta, &random.matrix(2, 1))
            },
        ];
        let mut set =
            ConstraintSet::<Complex<f64>>::new(&random_filter(&mut random, 2, 4), constraints);
        assert_eq!(set.at(&Point::at_step(2)).unwrap().rank(), 2);
        let message = set.at(&Point::at_step(3)).err().unwrap().message;
        assert!(
            message.contains("step 3: first and last contradict each other"),
            "{message}"
        );
    }

    #[test]
    fn monomials_of_a_high_order_keep_their_rank() {
        // On 41 points the powers 0 to 39 leave one direction: the 40th difference, whose weights
        // are the binomial coefficients with alternating signs.
        const POINTS: usize = 41;
        let point = |i: usize| Expr::var(VarKind::Offset, 0) + (i + 1) as f64;
        let power = |order: usize| -> Block {
            let entry = |i, _| {
                (0..order)
                    .fold(Expr::ONE, |product, _| product * point(i))
                    .into()
            };
            blocks::null(order, Matrix::from_fn(POINTS, 1, entry), 1)
        };
        let taylor = constraint("", (0..POINTS - 1).map(power).collect());
        let filter = random_filter(&mut Random::new(3), 1, POINTS);
        let imposed = ConstraintSet::<f64>::new(&filter, vec![taylor])
            .at(&Point::at_step(1))
            .unwrap();
        assert!(imposed.needed_precision);
        assert_eq!(imposed.rank(), POINTS - 1);
        let mut difference = DMatrix::from_element(1, POINTS, 1.0);
        for i in 1..POINTS {
            difference[i] = -difference[i - 1] * (POINTS - i) as f64 / i as f64;
        }
        assert!((difference.normalize() * &*imposed.delta).norm() < 1e-14);
    }
}
