//! The job `design`: a best-first search for the constraints with the least worst-case error.

use rayon::prelude::*;

use super::candidate::{Choice, Orders, SearchSpace};
use super::draft::Draft;
use super::input::{InputError, Scenario};
use super::observer::{Event, Observer};
use super::score::{Infeasible, Measure, Score, Steps, point_error, score};
use super::trial::TrialWriter;
use super::variances::soften;
use crate::diagnostic::Diagnostic;
use crate::scenario::{self, Copies, Grid, LoadedFile, Overrides};

const MOST_CANDIDATES: usize = 200;
/// The search ends when the neighbours of so many candidates in a row were no better than the best.
const PATIENCE: usize = 3;
/// All the constraints are also tried together, up to this order. A jammer's null may pay only
/// from its second derivative on.
const JOINT_ORDERS: usize = 3;
/// Variances are searched for so many of the best candidates, and for the one with every constraint.
const SOFTENED_CANDIDATES: usize = 2;
/// A variance must lower the error by this share to be worth having.
const WORTHWHILE_GAIN: f32 = 1e-3;

/// A design ranks the sets of constraints that were tried.
pub struct Design {
    /// The best comes first, and has a score.
    pub candidates: Vec<Candidate>,
    /// These describe the constraints that the candidates were chosen from.
    pub constraints: Vec<String>,
    /// The scores are those of this group, unless it is `all`.
    pub group: Option<String>,
    /// The scores cover only these states, if the assumed model lacks others.
    pub scored_states: Option<Vec<String>>,
    /// Each candidate was tried at so many points.
    pub points: usize,
    /// The search ended at its limit, and not because it had stopped helping.
    pub has_reached_limit: bool,
    /// This is the scenario's text, with the best candidate as the filter `designed`.
    pub scenario: String,
    /// That text reads these files from its own folder.
    pub files: Vec<LoadedFile>,
    pub warnings: Vec<String>,
}

/// A candidate is one set of constraints.
pub struct Candidate {
    pub name: String,
    pub score: Result<Score, Infeasible>,
}

/// Searches for the constraints that do best over a grid, in the group of that index.
///
/// With a `consistent` share, the candidates whose reported MSE is that near to the real one come
/// first.
pub fn design(
    scenario: &Scenario,
    grid: &Grid,
    group: usize,
    consistent: Option<f64>,
    observer: Observer,
) -> Result<Design, InputError> {
    let overrides = Overrides {
        only: Vec::new(),
        ..scenario.overrides.clone()
    };
    let writer = TrialWriter {
        scenario: Draft::new(scenario.file()),
    };
    let measure = Measure {
        group,
        steps: Steps::Final,
    };
    let space = SearchSpace::new(&writer, &overrides, &scenario.experiment);
    let scored_states = scored_states(&writer, &overrides);
    let evaluate = |choice: &Choice| {
        let constraints = space.constraints(choice);
        let trial = writer.trial(&constraints);
        observer(Event::Advanced { units: 1 });
        let mut score = score(&trial, &overrides, grid, measure)?;
        // The nominal model would give the filter the very states that it lacks, and so its claim
        // stands for its error in a world like its model.
        score.nominal_rmse = match scored_states {
            None => point_error(
                &writer.trial_without_mismatch(&constraints),
                &overrides,
                measure,
            )
            .map(|error| error.rmse),
            Some(_) => point_error(&trial, &overrides, measure).map(|error| error.claimed_rmse),
        }
        .ok();
        Ok(score)
    };
    observer(Event::StartedCounting {
        counted: "candidates tried",
    });
    let mut tried = search(&space, consistent, &evaluate);
    let has_reached_limit = tried.len() >= MOST_CANDIDATES;
    tried.extend(softened(&tried, &space, consistent, &evaluate));
    tried.sort_by_key(|tried| tried.rank(consistent));
    observer(Event::Finished);

    let best = match &tried[0].score {
        Ok(score) => score,
        Err(reason) => {
            let message = format!("no candidate runs over the whole range: {reason}");
            let help = "try the scenario there with `lckf check --set`";
            return Err(scenario.refuse(Diagnostic::new(message).help(help)));
        }
    };
    let mut warnings = Vec::new();
    if let Some(share) = consistent
        && best.worst_deviation > share
    {
        let warning = format!(
            "no candidate's claim is within {share} of its real MSE over the whole range; \
             `designed` is the nearest"
        );
        observer(Event::Warning(&format!("warning: {warning}")));
        warnings.push(warning);
    }
    let candidate = |tried: Tried| Candidate {
        name: space.name(&tried.choice),
        score: tried.score,
    };
    let designed = writer.designed(&space.constraints(&tried[0].choice), &overrides, grid);
    let copies = Copies::of(&overrides.files);
    Ok(Design {
        constraints: space.descriptions(),
        group: (group > 0).then(|| scenario.experiment.groups[group].name.clone()),
        scored_states,
        points: grid.points(),
        has_reached_limit,
        scenario: copies.in_scenario(&designed),
        files: copies.files,
        candidates: tried.into_iter().map(candidate).collect(),
        warnings,
    })
}

/// Names the true states that the assumed model has, unless it has them all.
fn scored_states(writer: &TrialWriter, overrides: &Overrides) -> Option<Vec<String>> {
    let sources = scenario::sources(writer.trial(&[]), overrides);
    let experiment = scenario::load(&sources, overrides).ok()?;
    let of_truth = &experiment.filters[0].spec.of_truth;
    let lacks_some = of_truth.entries.contains(&None);
    lacks_some.then(|| of_truth.shared_names(experiment.states()))
}

/// The search has scored this candidate.
struct Tried {
    choice: Choice,
    score: Result<Score, Infeasible>,
    /// Its neighbours have been tried too.
    is_expanded: bool,
}

/// Candidates are sorted by these fields in turn, and the least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    class: Class,
    /// These are the bits of a value in single precision, so values that differ by round-off tie.
    value: u32,
    total_order: usize,
}

/// Every candidate of one class comes before those of the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    /// These are ranked by their worst RMSE.
    Acceptable,
    /// These are ranked by how far their reported MSE is off.
    Inconsistent,
    Infeasible,
}

impl Tried {
    fn rank(&self, consistent: Option<f64>) -> Rank {
        let (class, value) = match &self.score {
            Err(_) => (Class::Infeasible, 0.0),
            Ok(score) if consistent.is_some_and(|share| score.worst_deviation > share) => {
                (Class::Inconsistent, score.worst_deviation)
            }
            Ok(score) => (Class::Acceptable, score.worst_rmse),
        };
        Rank {
            class,
            value: (value as f32).to_bits(),
            total_order: self.choice.orders.iter().sum(),
        }
    }
}

impl Rank {
    fn is_clearly_before(self, other: Self) -> bool {
        let (own, others) = (f32::from_bits(self.value), f32::from_bits(other.value));
        self.class < other.class
            || self.class == other.class && own < others * (1.0 - WORTHWHILE_GAIN)
    }
}

/// This scores any candidate.
type Evaluate<'a> = &'a (dyn Fn(&Choice) -> Result<Score, Infeasible> + Sync);

/// Finds the best variances for a few of the hard candidates, which are sorted with the best first.
/// One with every constraint is among them, since a constraint that costs too much may pay when soft.
fn softened(
    hard: &[Tried],
    space: &SearchSpace,
    consistent: Option<f64>,
    evaluate: Evaluate,
) -> Vec<Tried> {
    let score = |choice: &Choice| Tried {
        choice: choice.clone(),
        score: evaluate(choice),
        is_expanded: false,
    };
    let is_better = |tried: &Tried, best: &Tried| {
        tried
            .rank(consistent)
            .is_clearly_before(best.rank(consistent))
    };
    let constrained = hard
        .iter()
        .filter(|tried| tried.choice.orders.iter().any(|&order| order > 0));
    let mut found = Vec::new();
    for (place, tried) in constrained.enumerate() {
        if place < SOFTENED_CANDIDATES || tried.choice.orders == space.all_at(1) {
            found.extend(soften(&tried.choice, tried, &score, &is_better).map(|(_, soft)| soft));
        }
    }
    found
}

/// Tries the neighbours of the best candidate that has not had its turn, again and again. Returns
/// all that it has tried, with the best first.
fn search(space: &SearchSpace, consistent: Option<f64>, evaluate: Evaluate) -> Vec<Tried> {
    let mut tried: Vec<Tried> = Vec::new();
    let mut wanted: Vec<Orders> = (0..=JOINT_ORDERS)
        .map(|order| space.all_at(order))
        .collect();
    let mut best = None;
    let mut rounds_in_vain = 0;
    loop {
        wanted.retain(|orders| tried.iter().all(|tried| tried.choice.orders != *orders));
        wanted.sort();
        wanted.dedup();
        wanted.truncate(MOST_CANDIDATES - tried.len());
        tried.par_extend(
            wanted
                .into_par_iter()
                .map(Choice::hard)
                .map(|choice| Tried {
                    score: evaluate(&choice),
                    choice,
                    is_expanded: false,
                }),
        );
        tried.sort_by_key(|tried| tried.rank(consistent));

        let leader = Some(tried[0].rank(consistent));
        rounds_in_vain = if leader == best {
            rounds_in_vain + 1
        } else {
            0
        };
        best = leader;
        if rounds_in_vain == PATIENCE || tried.len() == MOST_CANDIDATES {
            return tried;
        }
        let Some(next) = tried.iter_mut().find(|tried| !tried.is_expanded) else {
            return tried;
        };
        next.is_expanded = true;
        wanted = space.neighbours(&next.choice.orders);
    }
}
