//! A study's two figures for each group of states: the error and the NEES along the steps.

use super::read::{Entry, Group, Metrics};
use crate::linalg::tolerance::UNBOUNDED_NEES;
use crate::montecarlo::Verdict;
use crate::output::chart::{BandPoint, Chart, Ink, Interval, Key, Point, Spacing, Stroke};
use crate::output::html::acceptance::acceptance_band;
use crate::output::html::choices::{Metric, Reference};
use crate::output::html::references::{drawn_bound, error_band};
use crate::output::html::results::Results;
use crate::output::html::section::{FEW_SERIES, Figure};
use crate::output::html::timeline::Timeline;
use crate::output::html::words::{group_file, of_group};

/// The real steady state gets a line of its own if it differs from the claimed one by this share.
const VISIBLE_DIFFERENCE: f64 = 0.005;

/// Draws each filter's real and claimed error, with the bound and the other references.
pub fn error_figure(results: &Results, group: &Group) -> Figure {
    let metric = results.choices.metric;
    let y_axis = results.error_axis("", group.name);
    let timeline = results.timeline();
    let mut errors = ErrorChart {
        chart: Chart::new(results.title(), results.x_axis(timeline.label), y_axis),
        metric,
        timeline,
    };
    let has_room = group.entries.len() <= FEW_SERIES;
    let shows = |reference| results.choices.shows(reference);
    let real_label = if group.is_simulated {
        "simulated"
    } else {
        "exact"
    };
    errors
        .chart
        .explain(real_label, Key::Curve(Ink::Grey, Stroke::Solid));

    // The bound is drawn first, so that a filter which reaches it still shows. Filters with
    // different states have no bound in common.
    let mixes_states = results.mixes_states(group.name);
    if let Some(entry) = group
        .entries
        .first()
        .filter(|_| !mixes_states && shows(Reference::Bound))
    {
        let bound = errors.points(entry, |metrics| {
            drawn_bound(metrics.pcrb_rmse, group.real_rmse(metrics))
        });
        errors.draw("Cramér-Rao bound", Ink::Black, Stroke::Solid, bound);
    }
    for entry in &group.entries {
        let ink = entry.filter.ink();
        let label = results.label(entry.filter.name, group.name);
        errors.chart.explain(&label, Key::Curve(ink, Stroke::Solid));
        let real = errors.points(entry, |metrics| group.real_rmse(metrics));
        errors.draw(real_label, ink, Stroke::Solid, real);
        if shows(Reference::Claim) {
            let claimed = errors.points(entry, |metrics| metrics.predicted_rmse);
            errors.draw("claimed", ink, Stroke::Dashed, claimed);
        }
        if has_room {
            let smoothed = errors.points(entry, |metrics| metrics.smoothed_rmse);
            errors.draw("smoothed", ink, Stroke::Dotted, smoothed);
        }
        if has_room && shows(Reference::Steady) {
            errors.draw_steady_state(entry);
        }
    }
    if has_room && group.is_simulated && shows(Reference::Exact) {
        for entry in &group.entries {
            let exact = errors.points(entry, |metrics| metrics.exact_rmse);
            errors.draw("exact", Ink::Black, Stroke::Dotted, exact);
        }
    }
    if has_room && shows(Reference::Band) {
        for entry in &group.entries {
            errors.draw_confidence_band(entry);
        }
    }
    let subject = of_group("The error", group.name);
    Figure {
        name: group_file(metric.file_stem(), group.name),
        caption: format!(
            "{subject} against the {}. A filter is honest where its dashed claim meets its real error.",
            timeline.noun
        ),
        svg: errors.chart.svg(&results.choices.look),
    }
}

/// An error chart is given RMSEs, and shows them in the chosen metric.
struct ErrorChart<'a> {
    chart: Chart,
    metric: Metric,
    timeline: Timeline<'a>,
}

impl ErrorChart<'_> {
    fn points(&self, entry: &Entry, rmse: impl Fn(&Metrics) -> f64) -> Vec<Point> {
        let point = |metrics: &Metrics| {
            Point::new(
                self.timeline.at(metrics.step),
                self.metric.of(rmse(metrics)),
            )
        };
        entry.steps.iter().map(point).collect()
    }

    /// Adds a curve, and explains its kind of line: in grey, if each filter has it in its own colour.
    fn draw(&mut self, label: &str, ink: Ink, stroke: Stroke, points: Vec<Point>) {
        if self.chart.add_curve(ink, stroke, points) {
            let key_ink = if ink == Ink::Black {
                Ink::Black
            } else {
                Ink::Grey
            };
            self.chart.explain(label, Key::Curve(key_ink, stroke));
        }
    }

    fn draw_steady_state(&mut self, entry: &Entry) {
        let mut levels = vec![entry.steady_claimed_rmse];
        if (entry.steady_real_rmse / entry.steady_claimed_rmse - 1.0).abs() > VISIBLE_DIFFERENCE {
            levels.push(entry.steady_real_rmse);
        }
        for rmse in levels {
            let level = self.metric.of(rmse);
            let ends =
                [1.0, entry.last().step].map(|step| Point::new(self.timeline.at(step), level));
            self.draw(
                "steady state",
                entry.filter.ink(),
                Stroke::DashDot,
                ends.into(),
            );
        }
    }

    fn draw_confidence_band(&mut self, entry: &Entry) {
        let (metric, timeline) = (self.metric, self.timeline);
        let band = entry.steps.iter().map(|metrics| {
            BandPoint::new(
                timeline.at(metrics.step),
                error_band(metrics.rmse, metrics.rmse_se, metric),
            )
        });
        if self.chart.add_band(entry.filter.ink(), band) {
            self.chart.explain("95 % band", Key::Band(Ink::Grey));
        }
    }
}

/// Draws each filter's normalised estimation error squared (NEES), which is 1 if it is consistent.
pub fn nees_figure(results: &Results, group: &Group) -> Figure {
    let y_axis = results.y_axis(&of_group("NEES", group.name), Spacing::Log);
    let timeline = results.timeline();
    let mut chart = Chart::new(results.title(), results.x_axis(timeline.label), y_axis);
    let mut remark = "";
    for entry in &group.entries {
        let ink = entry.filter.ink();
        // A first step that is unbounded would flatten the rest of all curves.
        let bounded = (entry.steps.iter()).position(|metrics| metrics.nees != UNBOUNDED_NEES);
        let first = bounded.unwrap_or(0);
        if first > 0 {
            remark = " An infinite NEES at the start is not drawn.";
        }
        let nees = (entry.steps[first..].iter())
            .map(|metrics| Point::new(timeline.at(metrics.step), metrics.nees));
        chart.add_curve(ink, Stroke::Solid, nees);
        let label = results.label(entry.filter.name, group.name);
        chart.explain(&label, Key::Curve(ink, Stroke::Solid));
    }
    // One band serves all: that of the filter with the fewest degrees of freedom at the end.
    // `abs` makes a NaN of either sign sort last.
    let final_dof = |entry: &Entry| (entry.last().nees_dof * entry.last().runs.max(1.0)).abs();
    if let Some(entry) = group
        .entries
        .iter()
        .min_by(|a, b| final_dof(a).total_cmp(&final_dof(b)))
    {
        draw_consistent_range(&mut chart, results, &entry.steps, group.is_simulated);
    }
    let subject = of_group("The squared error", group.name);
    Figure {
        name: group_file("nees", group.name),
        caption: format!(
            "{subject}, normalised by the filter's claim. Above the band a filter is overconfident.{remark}"
        ),
        svg: chart.svg(&results.choices.look),
    }
}

/// Draws the line at 1 and a band around it: that of chance in a simulation, and otherwise that
/// of the verdict's tolerance.
fn draw_consistent_range(
    chart: &mut Chart,
    results: &Results,
    steps: &[Metrics],
    is_simulated: bool,
) {
    let timeline = results.timeline();
    let ones = steps
        .iter()
        .map(|metrics| Point::new(timeline.at(metrics.step), 1.0));
    chart.add_curve(Ink::Black, Stroke::Dashed, ones);
    chart.explain("consistent", Key::Curve(Ink::Black, Stroke::Dashed));

    if !results.choices.shows(Reference::Band) {
        return;
    }
    let range = |metrics: &Metrics| {
        if is_simulated {
            acceptance_band(metrics.nees_dof * metrics.runs)
        } else {
            Interval {
                low: Verdict::TOLERANCE.recip(),
                high: Verdict::TOLERANCE,
            }
        }
    };
    let band = steps
        .iter()
        .map(|metrics| BandPoint::new(timeline.at(metrics.step), range(metrics)));
    chart.add_band(Ink::Grey, band);
    let label = if is_simulated {
        "95 % acceptance band"
    } else {
        "within 10 %"
    };
    chart.explain(label, Key::Band(Ink::Grey));
}
