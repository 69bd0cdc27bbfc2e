//! How the filters compare over all points of a sweep, as a table and as conclusions.

use std::collections::{BTreeMap, BTreeSet};

use super::grid::{Cell, Grid};
use crate::diagnostic::counted;
use crate::montecarlo::{EVIDENCE, Rival, rank_in, tiers};
use crate::output::html::results::Results;
use crate::output::html::section::TextTable;
use crate::output::html::words::{NO_RANKING, NO_VALUE, list_or, list_verdicts, of_group, shown};
use crate::output::winner::{self, Place};
use crate::output::words::{INCOMPARABLE, amount, listed, with_unit_in_brackets};

/// A ranking compares the chosen filters on one group of states.
pub struct Ranking<'a> {
    /// This phrase names the error that is drawn, as in "final RMSE of position".
    drawn_error: String,
    /// This one names the error that is ranked.
    ranked_error: String,
    unit: Option<&'a str>,
    /// All filters of the sweep have the same states in the group.
    is_comparable: bool,
    /// The scenario can run at so many points.
    points: usize,
    /// At so many of them some filter has a rank.
    ranked_points: usize,
    standings: Vec<Standing<'a>>,
}

/// A standing holds one filter's results at the points where the scenario can run.
struct Standing<'a> {
    filter: &'a str,
    cells: BTreeMap<&'a [usize], &'a Cell>,
}

impl<'a> Ranking<'a> {
    pub fn new(results: &Results<'a>, grid: &'a Grid, group: &str) -> Self {
        let mut cells: Vec<&Cell> = grid.cells_of(group).collect();
        cells.retain(|cell| cell.is_feasible);
        let mut standings = Vec::new();
        for filter in grid.filters_of(results, group) {
            let own = cells.iter().filter(|cell| cell.filter == filter.index);
            standings.push(Standing {
                filter: filter.name,
                cells: own.map(|&cell| (&cell.point[..], cell)).collect(),
            });
        }
        let adjective = results.choices.value.adjective();
        Self {
            drawn_error: of_group(&format!("{adjective} RMSE"), group),
            ranked_error: of_group("pooled RMSE", group),
            unit: results.record.unit(group),
            is_comparable: results.record.coverage.is_comparable(group),
            points: count_points(cells.iter().copied(), |_| true),
            ranked_points: count_points(cells.iter().copied(), Cell::has_rank),
            standings,
        }
    }

    pub fn table(&self) -> TextTable {
        let heading = |text: String| with_unit_in_brackets(&text, self.unit);
        let mut table = TextTable::new(&[
            "filter",
            &heading(format!("worst {}", self.ranked_error)),
            "rank 1 at",
            &heading(format!("worst {}", self.drawn_error)),
            &heading("best".into()),
            "overconfident at",
            "failed runs at",
        ]);
        for standing in &self.standings {
            let points = |holds| counted(standing.count(holds), "point");
            let drawn = || standing.cells.values().map(|cell| cell.real_rmse);
            let first_at = if self.ranked_points > 0 {
                points(Cell::is_first)
            } else {
                NO_VALUE.into()
            };
            table.rows.push(vec![
                standing.filter.into(),
                shown(standing.worst().map_or(f64::NAN, |cell| cell.pooled_rmse)),
                first_at,
                shown(drawn().fold(f64::NAN, f64::max)),
                shown(drawn().fold(f64::NAN, f64::min)),
                points(|cell| cell.is_overconfident),
                points(|cell| cell.has_failures),
            ]);
        }
        table
    }

    /// Names the filter with the least worst error, and those that rank first at some point.
    pub fn winner(&self, grid: &Grid) -> String {
        if !grid.has_ranks {
            return NO_RANKING.into();
        }
        let what = &self.ranked_error;
        if !self.is_comparable && self.ranked_points == 0 {
            return format!("No filter is ranked by its {what}, since {INCOMPARABLE}.");
        }
        let points = counted(self.points, "point");
        let places = self.worst_case_places();
        let worst_case = if self.ranked_points < self.points {
            let unranked = self.points - self.ranked_points;
            format!(
                "At {unranked} of {points} no filter is ranked by its {what}, so the worst case is \
                 not known."
            )
        } else if places.is_empty() {
            format!("No filter has a {what} at every point.")
        } else if self.standings.len() == 1 {
            let Place { filter, rmse, .. } = places[0];
            let worst = amount(rmse, self.unit);
            format!("Over {points}, the worst {what} of {filter} is {worst}.")
        } else {
            winner::sentences(&places, &format!("worst-case {what}"), self.unit).join(" ")
        };
        let first = filters_with(std::slice::from_ref(self), Cell::is_first);
        if first.is_empty() || self.standings.len() == 1 {
            return worst_case;
        }
        format!(
            "{worst_case} Of {points}, rank 1 goes to {}.",
            listed(&first)
        )
    }

    /// Ranks the filters by their worst points. One that has no rank at some point is left out.
    fn worst_case_places(&self) -> Vec<Place<'a>> {
        let mut rivals = Vec::new();
        for (filter, standing) in self.standings.iter().enumerate() {
            if let Some(worst) = standing.worst() {
                rivals.push(Rival {
                    filter,
                    rmse: worst.pooled_rmse,
                    failed_runs: standing.cells.values().map(|cell| cell.failed_runs).sum(),
                });
            }
        }
        let is_beyond_doubt = |rival: &Rival, best: &Rival| {
            self.standings[rival.filter].is_worse_than(&self.standings[best.filter])
        };
        let of_all = tiers(&rivals, &is_beyond_doubt);
        let mut others = rivals;
        others.retain(|rival| self.standings[rival.filter].count(Cell::is_yardstick) == 0);
        let of_others = tiers(&others, &is_beyond_doubt);

        let mut places = Vec::new();
        for tier in &of_all {
            for rival in &tier.members {
                places.push(Place {
                    filter: self.standings[rival.filter].filter,
                    rank: tier.rank,
                    rank_without_yardsticks: rank_in(&of_others, rival.filter),
                    rmse: rival.rmse,
                    failed_runs: rival.failed_runs,
                });
            }
        }
        places
    }
}

/// Names the filters that are overconfident anywhere, and those of which that is not known.
pub fn verdicts(groups: &[Ranking]) -> String {
    list_verdicts(
        &filters_with(groups, |cell| cell.is_overconfident),
        &filters_with(groups, |cell| cell.is_unknown),
    )
}

/// Names the filters that lost runs anywhere, or says that there are none.
pub fn failures(groups: &[Ranking]) -> String {
    let failing = filters_with(groups, |cell| cell.has_failures);
    list_or("Failed runs", &failing, "No run failed.")
}

/// Writes "kf at 3 points" for each filter that has such points in any of the groups.
fn filters_with(groups: &[Ranking], holds: fn(&Cell) -> bool) -> Vec<String> {
    let standings = groups.first().map_or(&[][..], |first| &first.standings);
    let mut phrases = Vec::new();
    for standing in standings {
        let of_all_groups = groups.iter().flat_map(|group| &group.standings);
        let own = of_all_groups.filter(|other| other.filter == standing.filter);
        let cells = own.flat_map(|own| own.cells.values());
        let count = count_points(cells.copied(), holds);
        if count > 0 {
            phrases.push(format!(
                "{} at {}",
                standing.filter,
                counted(count, "point")
            ));
        }
    }
    phrases
}

/// Counts the points at which something holds of any of these cells.
fn count_points<'a>(cells: impl Iterator<Item = &'a Cell>, holds: fn(&Cell) -> bool) -> usize {
    let chosen = cells.filter(|cell| holds(cell));
    let points: BTreeSet<_> = chosen.map(|cell| &cell.point).collect();
    points.len()
}

impl Standing<'_> {
    fn count(&self, holds: fn(&Cell) -> bool) -> usize {
        self.cells.values().filter(|cell| holds(cell)).count()
    }

    /// Finds the point of the largest pooled RMSE, unless some point has none.
    fn worst(&self) -> Option<&Cell> {
        if self.count(Cell::has_rank) < self.cells.len() {
            return None;
        }
        let cells = self.cells.values().copied();
        cells.max_by(|a, b| a.pooled_rmse.total_cmp(&b.pooled_rmse))
    }

    /// Tells whether its worst error is beyond doubt above that of `best`.
    fn is_worse_than(&self, best: &Standing) -> bool {
        let (Some(own), Some(other)) = (self.worst(), best.worst()) else {
            return false;
        };
        // At one point the runs are paired, and the ranks there tell even a small gap.
        let is_behind_there = self
            .cells
            .get(&other.point[..])
            .is_some_and(|there| there.rank > other.rank && there.pooled_rmse > other.pooled_rmse);
        let error = own.relative_error.hypot(other.relative_error);
        is_behind_there || (own.pooled_rmse / other.pooled_rmse).ln() > EVIDENCE * error
    }
}
