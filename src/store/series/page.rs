//! The report of a fit or a fill.

use std::ops::Range;

use super::Outcome;
use crate::sde::Model;
use crate::series::{Fill, Fit, Individual, Parameter, Series};
use crate::store::report::{Colour, Page, Plot};

/// A plot with more times than this shows only some of them.
const MOST_TIMES: usize = 3000;
/// Sample paths in a close-up.
const TRACES: usize = 5;
/// The individuals that get plots of their own.
const MOST_INDIVIDUALS: usize = 12;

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
        for warning in outcome.warnings_with_flags() {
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
    let individuals = outcome.fill.as_ref().map_or(series.individuals(), Fill::individuals);
    if individuals.len() > MOST_INDIVIDUALS {
        page.text(&format!(
            "The first {MOST_INDIVIDUALS} of {} individuals are shown.",
            individuals.len()
        ));
    }
    let all = 0..outcome.fill.as_ref().map_or(series.times(), Fill::times).len();
    for (state, name) in states.iter().enumerate() {
        let own = |each: &Individual| (format!("{name} of {}", each.name), each.rows.clone());
        let whole = individuals.is_empty().then(|| (name.clone(), all.clone()));
        for (title, range) in individuals.iter().take(MOST_INDIVIDUALS).map(own).chain(whole) {
            page.plot(&match &outcome.fill {
                Some(fill) => filled(&title, name, series, fill, state, range),
                None => Plot::new(&title, "time", name)
                    .wide()
                    .line(Colour::Orange, observations(series, state, range)),
            });
        }
        if let Some(fill) = &outcome.fill {
            page.plot(&close_up(name, series, fill, state));
        }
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
    let rows = || fill.rows().take(range.end).skip(range.start).flatten();
    let rows = rows().next().unwrap_or(0)..rows().last().map_or(0, |last| last + 1);
    Plot::new(title, "time", name)
        .wide()
        .band(Colour::Blue, band(0, 4))
        .band(Colour::Blue, band(1, 3))
        .line(Colour::Blue, thinned(range.clone()).map(|i| [times[i], at(2, i)]))
        .scatter(Colour::Orange, observations(series, state, rows))
        .legend(Colour::Blue, "median, 50% and 90% bands")
        .legend(Colour::Orange, "observed")
}

/// Some paths in the longest interval and in a few of the same individual's on either side.
fn close_up(name: &str, series: &Series, fill: &Fill, state: usize) -> Plot<'static> {
    const BESIDE: usize = 6;
    let intervals = series.intervals();
    let longest = (0..intervals.len())
        .max_by(|&a, &b| intervals[a].length.total_cmp(&intervals[b].length))
        .unwrap_or(0);
    let owner =
        series.individuals().iter().find(|each| each.rows.contains(&intervals[longest].rows[0]));
    let near =
        &intervals[longest.saturating_sub(BESIDE)..intervals.len().min(longest + BESIDE + 1)];
    let ends = near.iter().flat_map(|interval| interval.rows);
    let ends: Vec<usize> =
        ends.filter(|row| owner.is_none_or(|each| each.rows.contains(row))).collect();
    let index = |row: Option<&usize>| fill.rows().position(|own| own.as_ref() == row).unwrap_or(0);
    let range = index(ends.first())..index(ends.last()) + 1;

    let whose = owner.map(|each| format!(" of {}", each.name)).unwrap_or_default();
    let title = format!("{name}{whose} around the longest gap, with {TRACES} paths");
    let (mut plot, paths) =
        (filled(&title, name, series, fill, state, range.clone()), fill.paths());
    for path in paths.outer_iter().take(TRACES) {
        let points = thinned(range.clone()).map(|i| [fill.times()[i], path[[i, state]]]);
        plot = plot.trace(Colour::Grey, points);
    }
    plot
}
