//! Several weighted beliefs or fits as one, by their first two moments.

use super::belief::Belief;
use super::fit::{Fit, Scores};
use crate::formula::{Expr, Matrix, Term};
use crate::model::{Matching, Space};

/// One belief of a mixture, about the states of its own space.
pub struct Component<'a> {
    pub weight: Expr,
    pub belief: &'a Belief,
    pub space: &'a Space,
}

/// Builds the mixture's belief about the states of the component with the index `own`.
///
/// A component that lacks one of them takes it from `own`, with its variance. Taking it as 0 would
/// pull it there: Yuan, Bar-Shalom et al., "A multiple IMM estimation approach with unbiased mixing
/// for thrusting projectiles".
pub fn mixed(components: &[Component], own: usize) -> Belief {
    let Component {
        belief: reference,
        space,
        ..
    } = components[own];
    let n = space.axes();
    // The estimates are taken as steps from its own, which angles and rotations need.
    let mut steps = Vec::new();
    let mut mean = Matrix::zeros(n, 1);
    let mut covariance = reference.covariance.zeroed();
    for (index, component) in components.iter().enumerate() {
        let matching = Matching::new(space, component.space);
        let mut step = Matrix::zeros(n, 1);
        if index != own {
            let estimate = matching.value_from(&component.belief.estimate, &reference.estimate);
            step = space.difference(&estimate, &reference.estimate);
        }
        mean = mean.plus(&step.scaled(&component.weight));
        steps.push(step);

        let mut within = component.belief.covariance.on_axes(&matching.axes);
        if matching.axes.contains(&None) {
            let lacking = (0..n).map(|axis| matching.axes[axis].is_none().then_some(axis));
            within = within.plus(&reference.covariance.on_axes(&Vec::from_iter(lacking)));
        }
        covariance = covariance.plus(&within.weighted(&component.weight));
    }
    for (component, step) in components.iter().zip(steps) {
        covariance = covariance.plus_outer(step.minus(&mean).entries(), &component.weight);
    }
    Belief {
        estimate: space.moved(&reference.estimate, &mean),
        covariance: covariance.compacted(),
    }
}

/// Averages the fits of several models. The innovation takes their probabilities from `before` the
/// measurement, and the scores those from `after` it, which gives the NIS the right mean if one of
/// the models holds.
pub fn mixed_fit(fits: &[&Fit], before: &[Expr], after: &[Expr], log_likelihood: Expr) -> Fit {
    let mean = |weights: &[Expr], value: &dyn Fn(&Fit) -> Expr| -> Expr {
        let terms = fits.iter().zip(weights);
        terms.map(|(fit, weight)| value(fit) * weight).sum()
    };
    let column = |weights: &[Expr], pick: fn(&Fit) -> &Matrix| {
        let entry = |i, _| Term::from(mean(weights, &|fit| pick(fit)[(i, 0)].re.clone()));
        Matrix::from_fn(pick(fits[0]).rows(), 1, entry)
    };
    let outputs = 0..fits[0].output_nis.len();
    Fit {
        innovation: column(before, |fit| &fit.innovation),
        standardised: column(after, |fit| &fit.standardised),
        output_nis: (outputs.map(|i| mean(after, &|fit| fit.output_nis[i].clone()))).collect(),
        scores: Scores {
            nis: mean(after, &|fit| fit.scores.nis.clone()),
            free_nis: mean(after, &|fit| fit.scores.free_nis.clone()),
            log_likelihood,
            // No mode has a hard constraint, so all have the same outputs free.
            ..fits[0].scores.clone()
        },
    }
}
