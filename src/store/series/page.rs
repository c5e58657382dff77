//! The report of a fit or a fill.

use std::ops::Range;

use super::Outcome;
use crate::sde::Model;
use crate::series::{Fill, Fit, Parameter, Series};
use crate::store::report::{Colour, Page, Plot};

/// A plot with more times than this shows only some of them.
const MOST_TIMES: usize = 3000;
/// Sample paths in a close-up.
const TRACES: usize = 5;

impl Parameter {
    /// The estimate and its three errors, to two digits of the standard error and one more.
    pub(crate) fn columns(&self) -> [String; 4] {
        let Some(errors) = self.errors else {
            return [format!("{:.5e}", self.estimate), "-".into(), "-".into(), "-".into()];
        };
        let decimals = 2.0 - libm::log10(errors.standard).floor();
        [self.estimate, errors.standard, errors.monte_carlo, errors.time_step_bias].map(|value| {
            match (-3.0..=8.0).contains(&decimals) {
                true => format!("{value:.*}", decimals as usize),
                false => format!("{value:.4e}"),
            }
        })
    }
}

impl Fit {
    /// The figures that are about the whole fit.
    pub(crate) fn facts(&self) -> [(&'static str, String); 3] {
        let Fit { log_likelihood, log_likelihood_se, intervals, paths, steps, .. } = self;
        let (bias, error) = (self.log_likelihood_bias, self.log_likelihood_bias_se);
        let [fewest, most] = steps;
        let steps = if fewest == most { most.to_string() } else { format!("{fewest} to {most}") };
        [
            ("log likelihood", format!("{log_likelihood:.3} ± {log_likelihood_se:.3}")),
            ("its step bias", format!("{bias:.3} ± {error:.3}")),
            ("simulation", format!("{paths} paths of {steps} steps over {intervals} intervals")),
        ]
    }
}

pub(super) fn html(outcome: &Outcome, model: &Model) -> String {
    let (series, states) = (&outcome.series, model.state());
    let verb = if outcome.fill.is_some() { "Fill" } else { "Fit" };
    let mut page = Page::new(&format!("{verb} of {}", states.join(", ")));
    if !outcome.warnings().is_empty() {
        page.section("Warnings");
        for warning in outcome.warnings() {
            page.text(&format!("{warning}."));
        }
    }
    match &outcome.fit {
        Some(fit) => estimates(&mut page, fit),
        None => {
            let given = model.parameters().map(|(name, value)| (name, format!("{value:?}")));
            page.section("Parameters, as given").table(&given.collect::<Vec<_>>());
        }
    }
    page.section("The series");
    for (state, name) in states.iter().enumerate() {
        let Some(fill) = &outcome.fill else {
            let plot = Plot::new(name, "time", name).wide();
            page.plot(
                &plot.line(Colour::Orange, observations(series, state, 0..series.times().len())),
            );
            continue;
        };
        page.plot(&filled(name, name, series, fill, state, 0..fill.times().len()));
        let range = close_up(series, fill);
        let title = format!("{name} around the longest gap, with {TRACES} paths");
        let (mut plot, paths) =
            (filled(&title, name, series, fill, state, range.clone()), fill.paths());
        for path in paths.outer_iter().take(TRACES) {
            plot = plot.trace(
                Colour::Grey,
                thinned(range.clone()).map(|i| [fill.times()[i], path[[i, state]]]),
            );
        }
        page.plot(&plot);
    }
    for note in series.notes() {
        page.text(note);
    }
    page.html()
}

fn estimates(page: &mut Page, fit: &Fit) {
    let row = |parameter: &Parameter| {
        let [estimate, standard, monte_carlo, bias] = parameter.columns();
        let text =
            format!("{estimate} ± {standard} (Monte Carlo error {monte_carlo}, step bias {bias})");
        (parameter.name.clone(), text)
    };
    page.section("Estimates and standard errors");
    page.table(&fit.parameters.iter().map(row).collect::<Vec<_>>());
    page.section("Likelihood").table(&fit.facts());
}

fn thinned(range: Range<usize>) -> impl Iterator<Item = usize> {
    let stride = range.len().div_ceil(MOST_TIMES).max(1);
    range.step_by(stride)
}

fn observations(
    series: &Series,
    state: usize,
    rows: Range<usize>,
) -> impl Iterator<Item = [f64; 2]> {
    let point = move |row: usize| [series.times()[row], series.values()[[row, state]]];
    thinned(rows).map(point).filter(|point| !point[1].is_nan())
}

/// The bands, the median and the observations over some of the fill's times.
fn filled(
    title: &str,
    name: &str,
    series: &Series,
    fill: &Fill,
    state: usize,
    range: Range<usize>,
) -> Plot<'static> {
    let (times, quantiles) = (fill.times(), fill.quantiles());
    let at = |level: usize, i: usize| quantiles[[level, i, state]];
    let band = |low, high| thinned(range.clone()).map(move |i| [times[i], at(low, i), at(high, i)]);
    let first = series.times().partition_point(|&time| time < times[range.start]);
    let last = series.times().partition_point(|&time| time <= times[range.end - 1]);
    Plot::new(title, "time", name)
        .wide()
        .band(Colour::Blue, band(0, 4))
        .band(Colour::Blue, band(1, 3))
        .line(Colour::Blue, thinned(range.clone()).map(|i| [times[i], at(2, i)]))
        .scatter(Colour::Orange, observations(series, state, first..last))
        .legend(Colour::Blue, "median, 50% and 90% bands")
        .legend(Colour::Orange, "observed")
}

/// The fill's times in the longest interval and a few on either side.
fn close_up(series: &Series, fill: &Fill) -> Range<usize> {
    const BESIDE: usize = 6;
    let intervals = series.intervals();
    let longest = (0..intervals.len())
        .max_by(|&a, &b| intervals[a].length.total_cmp(&intervals[b].length))
        .unwrap_or(0);
    let from = intervals[longest.saturating_sub(BESIDE)].start_time;
    let to = series.times()[intervals[(longest + BESIDE).min(intervals.len() - 1)].rows[1]];
    fill.times().partition_point(|&time| time < from)
        ..fill.times().partition_point(|&time| time <= to)
}
