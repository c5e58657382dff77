//! Plots of a series, and of the quantile bands of its fill.

use std::ops::Range;

use super::Outcome;
use crate::report::{Colour, Page, Plot};
use crate::series::{Fill, Individual, Moment, StateSpace};

/// The most times in one plot. Longer series are thinned.
const MAX_TIMES: usize = 3000;
/// The number of sample paths in a close-up.
const TRACES: usize = 5;
/// The most individuals that get their own plots.
const MAX_INDIVIDUALS: usize = 12;

pub(super) fn thinned(range: Range<usize>) -> impl Iterator<Item = usize> {
    let stride = range.len().div_ceil(MAX_TIMES).max(1);
    range.step_by(stride)
}

/// The title and rows of each plot: one for each individual, or one of all `length` rows.
fn panels(name: &str, individuals: &[Individual], length: usize) -> Vec<(String, Range<usize>)> {
    let panel = |Individual { name: who, rows, .. }: &Individual| {
        (format!("{name} of {who}"), rows.clone())
    };
    let whole = individuals.is_empty().then(|| (name.to_owned(), 0..length));
    individuals.iter().take(MAX_INDIVIDUALS).map(panel).chain(whole).collect()
}

pub(super) struct SeriesPlots<'a> {
    pub outcome: &'a Outcome,
    pub space: &'a StateSpace,
}

impl SeriesPlots<'_> {
    pub fn add_to(&self, page: &mut Page) {
        let Outcome { series, fill, columns, .. } = self.outcome;
        let count = series.individuals().len();
        if count > MAX_INDIVIDUALS {
            page.text(&format!("The first {MAX_INDIVIDUALS} of {count} individuals are shown."));
        }
        if let Some(fill) = fill {
            for (state, name) in self.space.model().state().iter().enumerate() {
                for (title, range) in panels(name, fill.individuals(), fill.times().len()) {
                    page.plot(&self.bands(&title, fill, state, range));
                }
                page.plot(&self.close_up(fill, state));
            }
        }
        let is_drawn = |&column: &usize| fill.is_some() && self.observed_state(column).is_some();
        // A reading that is also a covariate has two columns.
        let is_first = |&column: &usize| !columns[..column].contains(&columns[column]);
        for column in (0..columns.len()).filter(|column| is_first(column) && !is_drawn(column)) {
            for (title, rows) in
                panels(&columns[column], series.individuals(), series.times().len())
            {
                let plot = self.over_time(&title, &columns[column], rows.clone());
                page.plot(&plot.line(Colour::Orange, self.readings(column, rows)));
            }
        }
    }

    fn observed_state(&self, column: usize) -> Option<usize> {
        let is_reading = column < self.outcome.columns.len() - self.space.covariates.len();
        is_reading.then(|| self.space.state_read(column)).flatten()
    }

    /// An empty plot over `rows` of one individual. If the file's times are dates, or differ from
    /// the model's, the ticks are labelled as in the file.
    pub fn over_time(&self, title: &str, name: &str, rows: Range<usize>) -> Plot<'static> {
        const TICKS: usize = 6;
        let (series, plot) = (&self.outcome.series, Plot::new(title, "time", name).wide());
        let times = &series.times()[rows.clone()];
        let is_numeric = |row: usize| {
            series.label(row).is_empty() || series.label(row).parse() == Ok(series.times()[row])
        };
        if rows.clone().take(2).all(is_numeric) {
            return plot;
        }
        let span = times[times.len() - 1] - times[0];
        let mut ticks: Vec<(f64, String)> = Vec::new();
        for part in 0..TICKS {
            let wanted = times[0] + span * (part as f64 + 0.3) / TICKS as f64;
            let index = times.partition_point(|&time| time < wanted).min(times.len() - 1);
            if ticks.last().is_none_or(|(last, _)| times[index] - last > 0.13 * span) {
                let label = series.label(rows.start + index).chars().take(19).collect();
                ticks.push((times[index], label));
            }
        }
        plot.x_ticks(ticks)
    }

    fn readings(&self, column: usize, rows: Range<usize>) -> impl Iterator<Item = [f64; 2]> {
        let series = &self.outcome.series;
        thinned(rows).map(move |row| [series.times()[row], series.values()[[row, column]]])
    }

    /// The bands, the median and the readings over some of the fill's times.
    fn bands(&self, title: &str, fill: &Fill, state: usize, range: Range<usize>) -> Plot<'static> {
        let (times, quantiles) = (fill.times(), fill.quantiles());
        let at = |level: usize, i: usize| quantiles[[level, i, state]];
        let band =
            |low, high| thinned(range.clone()).map(move |i| [times[i], at(low, i), at(high, i)]);
        let rows = || fill.rows().take(range.end).skip(range.start).flatten();
        let rows = rows().next().unwrap_or(0)..rows().last().map_or(0, |last| last + 1);
        let mut plot = self
            .over_time(title, &self.space.model().state()[state], rows.clone())
            .band(Colour::Blue, band(0, 4))
            .band(Colour::Blue, band(1, 3))
            .line(Colour::Blue, thinned(range.clone()).map(|i| [times[i], at(2, i)]))
            .legend(Colour::Blue, "median, 50% and 90% bands");
        for column in (0..self.outcome.columns.len())
            .filter(|&column| self.observed_state(column) == Some(state))
        {
            plot = plot
                .scatter(Colour::Orange, self.readings(column, rows.clone()))
                .legend(Colour::Orange, "observed");
        }
        plot
    }

    /// Sample paths over the longest gap between readings, and the same individual's nearby gaps.
    fn close_up(&self, fill: &Fill, state: usize) -> Plot<'static> {
        const NEIGHBOURS: usize = 6;
        let (times, name) = (fill.times(), &self.space.model().state()[state]);
        let owner = |index: usize| {
            fill.individuals().partition_point(|individual| individual.rows.end <= index)
        };
        let observed: Vec<usize> = (0..times.len())
            .filter(|&i| matches!(fill.moments()[i], Moment::Observed(_)))
            .collect();
        let gap = |k: usize| {
            if owner(observed[k - 1]) == owner(observed[k]) {
                times[observed[k]] - times[observed[k - 1]]
            } else {
                0.0
            }
        };
        let longest = (1..observed.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        let near = observed
            .iter()
            .take(longest + NEIGHBOURS + 1)
            .skip(longest.saturating_sub(NEIGHBOURS + 1));
        let mut near = near.copied().filter(|&index| owner(index) == owner(observed[longest]));
        let first = near.next().unwrap_or(0);
        let range = first..near.next_back().unwrap_or(first) + 1;
        let of_individual = fill
            .individuals()
            .get(owner(first))
            .map(|individual| format!(" of {}", individual.name));
        let title = format!(
            "{name}{} around the longest gap, with {TRACES} paths",
            of_individual.unwrap_or_default()
        );
        let (mut plot, paths) = (self.bands(&title, fill, state, range.clone()), fill.paths());
        for path in paths.outer_iter().take(TRACES) {
            plot = plot
                .trace(Colour::Grey, thinned(range.clone()).map(|i| [times[i], path[[i, state]]]));
        }
        plot
    }
}
