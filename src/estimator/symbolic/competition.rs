//! Constraints that switch on when the innovation shows a fault in their own directions.
//!
//! A constraint's `glr` is by how much it would lower the NIS: twice the logarithm of the generalised
//! likelihood ratio of such a fault, in a real model. One fault raises that of its neighbours too.
//! So in each round only the strongest of those whose condition holds goes on, and the others are
//! judged again on what it has left.

use super::update::MeasurementUpdate;
use crate::constraint::symbolic::{Column, OrthogonalColumns, REDUNDANT_SQUARED};
use crate::formula::{Expr, GraphTooLarge, Matrix, Term, VarKind};
use crate::linalg::tolerance::UNDERFLOW;

/// A constraint whose condition still has `glr` as a variable.
pub(super) struct Candidate {
    pub when: Matrix,
    pub columns: Vec<Column>,
    pub is_soft: bool,
}

/// A candidate's deltas as sequential innovations, less what the imposed columns have used of them.
struct Remainders {
    deltas: Vec<Vec<Term>>,
    /// A squared norm under this is the round-off of the whole delta.
    floors: Vec<Expr>,
}

/// What the innovation says for one candidate.
struct Evidence {
    glr: Expr,
    /// This is 1 for each column that adds a direction.
    is_new: Vec<Expr>,
}

impl Remainders {
    fn new(candidate: &Candidate, update: &MeasurementUpdate) -> Self {
        let mut remainders = Self {
            deltas: Vec::new(),
            floors: Vec::new(),
        };
        for column in &candidate.columns {
            let whole = update.filter(&column.delta).innovations;
            let size = update.imposed.inner(&whole, &whole).re;
            remainders.floors.push(size * REDUNDANT_SQUARED + UNDERFLOW);
            remainders.deltas.push(whole);
        }
        remainders
    }

    /// Removes the parts along the imposed columns from that one on.
    fn reduce(&mut self, imposed: &OrthogonalColumns, first: usize) {
        for delta in &mut self.deltas {
            *delta = imposed.reduce_delta(std::mem::take(delta), first);
        }
    }

    fn evidence(&self, is_soft: bool, update: &MeasurementUpdate) -> Evidence {
        let mut own = update.imposed.without_columns();
        let mut evidence = Evidence {
            glr: Expr::ZERO,
            is_new: Vec::new(),
        };
        for (delta, floor) in self.deltas.iter().zip(&self.floors) {
            let mut delta = delta.clone();
            if is_soft {
                own.add_output(&mut delta, &Expr::ONE);
            }
            let delta = own.reduce_delta(delta, 0);
            let size = own.inner(&delta, &delta).re;
            let is_new = if is_soft {
                Expr::ONE
            } else {
                floor.less(&size)
            };
            let along = update.imposed.inner(&delta, &update.free_innovations);
            let target = Vec::new();
            let reciprocal = own.push(Column { delta, target }, size, &is_new);
            evidence.glr = evidence.glr + along.norm_squared() * reciprocal;
            evidence.is_new.push(is_new);
        }
        evidence
    }
}

/// Imposes the candidates that win a round, and returns for each whether it has.
pub(super) fn compete(
    candidates: &[Candidate],
    update: &mut MeasurementUpdate,
) -> Result<Vec<Expr>, GraphTooLarge> {
    let mut are_on = vec![Expr::ZERO; candidates.len()];
    let mut remainders: Vec<Remainders> = (candidates.iter())
        .map(|candidate| Remainders::new(candidate, update))
        .collect();
    let mut rounds = candidates.len();
    if candidates.iter().all(|candidate| !candidate.is_soft) {
        // Each round uses up an output.
        rounds = rounds.min(update.outputs.len());
    }
    let mut removed = 0;
    for _ in 0..rounds {
        let mut winner = Expr::Constant(-1.0);
        let mut strongest = Expr::Constant(-1.0);
        let mut found = Vec::new();
        for (index, candidate) in candidates.iter().enumerate() {
            update.limit.check()?;
            remainders[index].reduce(&update.imposed, removed);
            let evidence = remainders[index].evidence(candidate.is_soft, update);
            let glr = Matrix::from(evidence.glr.clone());
            let holds = &candidate.when.with(VarKind::Glr, &glr, false)[(0, 0)].re;
            let may_lead = are_on[index].choose(&Expr::ZERO, holds);
            let leads = may_lead.choose(&strongest.less(&evidence.glr), &Expr::ZERO);
            winner = leads.choose(&Expr::Constant(index as f64), &winner);
            strongest = leads.choose(&evidence.glr, &strongest);
            found.push(evidence);
        }
        removed = update.imposed.columns.len();
        let wins: Vec<Expr> = (0..candidates.len())
            .map(|index| winner.equal(&Expr::Constant(index as f64)))
            .collect();
        impose_winner(candidates, &found, &wins, update);
        for (is_on, wins) in are_on.iter_mut().zip(wins) {
            *is_on = &*is_on + wins;
        }
    }
    Ok(are_on)
}

/// Imposes the columns of the candidate that `wins`, if any does. The runs of a batch have different
/// winners, so each column is a choice among all.
fn impose_winner(
    candidates: &[Candidate],
    found: &[Evidence],
    wins: &[Expr],
    update: &mut MeasurementUpdate,
) {
    let widths = candidates.iter().map(|candidate| candidate.columns.len());
    for place in 0..widths.max().unwrap_or(0) {
        let mut chosen = Column {
            delta: vec![Term::ZERO; update.outputs.len()],
            target: vec![Term::ZERO; update.covariance.size()],
        };
        let (mut is_new, mut is_soft) = (Expr::ZERO, Expr::ZERO);
        for ((candidate, evidence), wins) in candidates.iter().zip(found).zip(wins) {
            let Some(column) = candidate.columns.get(place) else {
                continue;
            };
            let entries = chosen.delta.iter_mut().chain(&mut chosen.target);
            for (entry, own) in entries.zip(column.delta.iter().chain(&column.target)) {
                if !own.is_zero() {
                    *entry = Term::select(wins, own, entry);
                }
            }
            is_new = wins.choose(&evidence.is_new[place], &is_new);
            if candidate.is_soft {
                is_soft = is_soft + wins;
            }
        }
        update.impose(&chosen, &is_new, &is_soft);
    }
}
