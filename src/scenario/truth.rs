//! Reads `[true]`: the distributions of the noises, and the disturbances.

use super::document::Table;
use super::inherited::KeyReader;
use super::keys::noise::NoiseType;
use super::keys::{disturbance, noise, top, truth};
use super::rounded::mend;
use super::scope::{Scope, real_scalar};
use super::shapes::{self, Size};
use crate::diagnostic::Result;
use crate::key::{Key, Rule};
use crate::model::{Disturbance, Enters, NoiseDistribution, NoiseDistributions, Quantity};

/// What the true model adds to the nominal one.
pub struct Truth<'a> {
    pub noise: NoiseDistributions,
    pub disturbances: Vec<Disturbance>,
    /// A constraint reads a disturbance's basis again, with its own filter's parameters.
    pub disturbance_tables: Vec<Table<'a>>,
}

pub fn read_truth<'a>(root: Table<'a>, scope: &Scope) -> Result<Truth<'a>> {
    let table = root
        .table(top::TRUE)?
        .map(|table| table.only(truth::ALL))
        .transpose()?;
    let distribution = |key: Key| match table.and_then(|table| table.get(key)) {
        Some(entry) => read_distribution(entry.table()?, scope),
        None => Ok(NoiseDistribution::Gaussian),
    };
    let noise = NoiseDistributions {
        process: distribution(truth::PROCESS_NOISE)?,
        measurement: distribution(truth::MEASUREMENT_NOISE)?,
    };
    let disturbance_tables = match table {
        Some(table) => {
            table.named_tables(truth::DISTURBANCE, disturbance::ALL, disturbance::NAME)?
        }
        None => Vec::new(),
    };
    let mut disturbances = Vec::new();
    for &table in &disturbance_tables {
        disturbances.push(read_disturbance(table, scope)?);
    }
    Ok(Truth {
        noise,
        disturbances,
        disturbance_tables,
    })
}

fn read_distribution(table: Table, scope: &Scope) -> Result<NoiseDistribution> {
    const DOF: Rule = Rule {
        holds: &|dof| dof > 2.0,
        in_words: "above 2, so that the noise has a variance",
    };
    const PROBABILITY: Rule = Rule {
        holds: &|probability| (0.0..=1.0).contains(&probability),
        in_words: "from 0 to 1",
    };
    const SCALE: Rule = Rule {
        holds: &|scale| (0.0..=1e50).contains(&scale),
        in_words: "from 0 to 1e50",
    };
    let variant = table.require(noise::TYPE)?.choice(noise::TYPES)?;
    table.only(&[variant.keys, &[noise::TYPE]].concat())?;
    let number = |key, rule| scope.fixed(table.require(key)?, rule);
    Ok(match variant.meaning {
        NoiseType::Gaussian => NoiseDistribution::Gaussian,
        NoiseType::StudentT => NoiseDistribution::StudentT {
            dof: number(noise::DOF, DOF)?,
        },
        NoiseType::Uniform => NoiseDistribution::Uniform,
        NoiseType::Outliers => NoiseDistribution::Outliers {
            probability: number(noise::PROBABILITY, PROBABILITY)?,
            scale: number(noise::SCALE, SCALE)?,
        },
    })
}

/// Reads where a disturbance enters, and its basis with the scope's own parameters and states.
pub fn disturbance_basis(table: Table, scope: &Scope) -> Result<(Enters, Quantity)> {
    let enters = table
        .require(disturbance::ENTERS)?
        .choice(disturbance::EQUATIONS)?;
    let reader = KeyReader::of_nominal(scope);
    let basis = (reader.scope()).quantity(table.require(disturbance::BASIS)?)?;
    let basis = shapes::basis(basis, reader.written_for().rows(enters))?;
    Ok((enters, reader.rows_or_zero(basis, enters)?))
}

fn read_disturbance(table: Table, scope: &Scope) -> Result<Disturbance> {
    let (enters, basis) = disturbance_basis(table, scope)?;
    if table.get(disturbance::MEAN).is_none() {
        table.require(disturbance::COVARIANCE)?;
    }
    let amplitudes = Size::new(basis.value.columns(), "column of the basis");
    let scalar = |key| {
        let quantity = scope.quantity_or(table.get(key), 1.0)?;
        Ok(quantity.with_value(real_scalar(&quantity)?.into()))
    };
    Ok(Disturbance {
        name: table.require(disturbance::NAME)?.text()?.to_owned(),
        enters,
        basis,
        mean: shapes::vector(
            scope.quantity_or(table.get(disturbance::MEAN), 0.0)?,
            amplitudes,
        )?,
        covariance: mend(shapes::covariance(
            scope.quantity_or(table.get(disturbance::COVARIANCE), 0.0)?,
            amplitudes,
        )?),
        when: scalar(disturbance::WHEN)?,
        probability: scalar(disturbance::PROBABILITY)?,
    })
}
