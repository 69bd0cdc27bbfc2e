//! Reads a filter's `gate` and `robust`.

use super::document::Entry;
use super::keys::robust::LossType;
use super::keys::{gate, robust};
use super::scope::Scope;
use crate::diagnostic::{Diagnostic, Result};
use crate::key::Rule;
use crate::limits;
use crate::model::{Gate, GateLimit, Loss, Model, Robust};

/// With this threshold Huber's estimate of a Gaussian mean is 95 % efficient.
const USUAL_THRESHOLD: f64 = 1.345;
const USUAL_DOF: f64 = 4.0;
const USUAL_ITERATIONS: u64 = 5;

pub fn read_gate(entry: Entry, scope: &Scope) -> Result<Gate> {
    const PASSING: Rule = Rule {
        holds: &|share| (0.5..1.0).contains(&share),
        in_words: "from 0.5 to under 1: the share of good measurements that pass, such as 0.999",
    };
    let threshold = |entry| scope.fixed(entry, Rule::POSITIVE).map(GateLimit::Threshold);
    if !entry.is_table() {
        return Ok(Gate {
            limit: threshold(entry)?,
            per_output: false,
        });
    }
    let table = entry.table()?.only(gate::ALL)?;
    let limit = match (table.get(gate::THRESHOLD), table.get(gate::PROBABILITY)) {
        (Some(entry), None) => threshold(entry)?,
        (None, Some(entry)) => GateLimit::Probability(scope.fixed(entry, PASSING)?),
        _ => {
            let message = "a gate needs either `threshold` or `probability`";
            return Err(Diagnostic::at(entry.span(), message)
                .help("give one of them, as in `gate = { probability = 0.999 }`"));
        }
    };
    let per_output = match table.get(gate::PER_OUTPUT) {
        Some(entry) => scope.whole(entry, 0, 1)? == 1,
        None => false,
    };
    Ok(Gate { limit, per_output })
}

pub fn read_robust(entry: Entry, scope: &Scope, model: &Model) -> Result<Robust> {
    let table = entry.table()?;
    // A misspelt `type` is better reported as that than as a missing one.
    table.only(&robust::all())?;
    let variant = table.require(robust::TYPE)?.choice(robust::TYPES)?;
    table.only(&[robust::OF_ALL_TYPES, variant.keys].concat())?;
    if let Some(cross) = &model.cross_noise {
        let message =
            "a robust update needs measurement noise that is independent of the process noise";
        return Err(Diagnostic::at(entry.span(), message)
            .also(cross.origin.span, "this correlates the two")
            .help("use a `gate` instead"));
    }
    let positive = |key, default| match table.get(key) {
        Some(entry) => scope.fixed(entry, Rule::POSITIVE),
        None => Ok(default),
    };
    let loss = match variant.meaning {
        LossType::Huber => Loss::Huber {
            threshold: positive(robust::THRESHOLD, USUAL_THRESHOLD)?,
        },
        LossType::StudentT => Loss::StudentT {
            dof: positive(robust::DOF, USUAL_DOF)?,
        },
    };
    let iterations = match table.get(robust::ITERATIONS) {
        Some(entry) => scope.whole(entry, 2, limits::ITERATIONS)?,
        None => USUAL_ITERATIONS,
    };
    Ok(Robust {
        loss,
        iterations: iterations as usize,
    })
}
