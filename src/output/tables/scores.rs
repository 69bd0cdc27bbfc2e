//! The columns that score each row of recorded data, in a filter's table of innovations.
//!
//! The value of each is its place in a row of the filter's results.

use super::column::{Column, columns};
use crate::estimator::Filter;
use crate::estimator::symbolic::Scores;

/// This picks one score's place.
type Place = fn(&Scores<usize>) -> usize;

columns! {
    COLUMNS: Place;
    NIS = "nis", |places| places.nis;
    NIS_DOF = "nis_dof", |places| places.nis_dof;
    FREE_NIS = "free_nis", |places| places.free_nis;
    FREE_NIS_DOF = "free_nis_dof", |places| places.free_nis_dof;
    LOG_LIKELIHOOD = "log_likelihood", |places| places.log_likelihood;
}

/// Lists a filter's columns. Without constraints or a gate the whole innovation is free, and is
/// scored once.
pub(super) fn columns_of(filter: &Filter) -> Vec<Column<Place>> {
    let mut columns = COLUMNS.to_vec();
    if filter.spec.constraints.is_empty() && filter.spec.gate.is_none() {
        columns.retain(|column| column.name != FREE_NIS.name && column.name != FREE_NIS_DOF.name);
    }
    columns
}
