//! Plots of a series, and of its bands.

use std::ops::Range;

use super::Outcome;
use crate::report::{Colour, Page, Plot};
use crate::series::{Fill, Individual, Moment, StateSpace};

/// A plot with more times than this shows only some of them.
const MOST_TIMES: usize = 3000;
/// Sample paths in a close-up.
const TRACES: usize = 5;
/// The individuals that get plots of their own.
const MOST_INDIVIDUALS: usize = 12;

pub(super) fn thinned(range: Range<usize>) -> impl Iterator<Item = usize> {
    let stride = range.len().div_ceil(MOST_TIMES).max(1);
    range.step_by(stride)
}

/// For each of the first individuals, or else for `all`, a title and a range.
fn panels(name: &str, individuals: &[Individual], all: usize) -> Vec<(String, Range<usize>)> {
    let own = |each: &Individual| (format!("{name} of {}", each.name), each.rows.clone());
    let whole = individuals.is_empty().then(|| (name.to_owned(), 0..all));
    individuals.iter().take(MOST_INDIVIDUALS).map(own).chain(whole).collect()
}

pub(super) struct SeriesPlots<'a> {
    pub outcome: &'a Outcome,
    pub space: &'a StateSpace,
}

impl SeriesPlots<'_> {
    pub fn add_to(&self, page: &mut Page) {
        let Outcome { series, fill, columns, .. } = self.outcome;
        let count = series.individuals().len();
        if count > MOST_INDIVIDUALS {
            page.text(&format!("The first {MOST_INDIVIDUALS} of {count} individuals are shown."));
        }
        for (fill, (state, name)) in fill.iter().flat_map(|fill| {
            std::iter::repeat(fill).zip(self.space.model().state().iter().enumerate())
        }) {
            for (title, range) in panels(name, fill.individuals(), fill.times().len()) {
                page.plot(&self.filled(&title, fill, state, range));
            }
            page.plot(&self.close_up(fill, state));
        }
        let is_drawn = |&column: &usize| fill.is_some() && self.state_read(column).is_some();
        for column in (0..columns.len()).filter(|column| !is_drawn(column)) {
            for (title, rows) in
                panels(&columns[column], series.individuals(), series.times().len())
            {
                let plot = self.over_time(&title, &columns[column], rows.clone());
                page.plot(&plot.line(Colour::Orange, self.readings(column, rows)));
            }
        }
    }

    fn state_read(&self, column: usize) -> Option<usize> {
        let is_reading = column < self.outcome.columns.len() - self.space.covariates.len();
        is_reading.then(|| self.space.state_read(column)).flatten()
    }

    /// An empty plot of some `rows` of one individual. Where the file gives their times as dates, or
    /// otherwise than the model has them, the axis shows them as the file does.
    pub fn over_time(&self, title: &str, name: &str, rows: Range<usize>) -> Plot<'static> {
        const TICKS: usize = 6;
        let (series, plot) = (&self.outcome.series, Plot::new(title, "time", name).wide());
        let times = &series.times()[rows.clone()];
        let is_plain = |row: usize| {
            series.label(row).is_empty() || series.label(row).parse() == Ok(series.times()[row])
        };
        if rows.clone().take(2).all(is_plain) {
            return plot;
        }
        let span = times[times.len() - 1] - times[0];
        let mut ticks: Vec<(f64, String)> = Vec::new();
        for part in 0..TICKS {
            let wanted = times[0] + span * (part as f64 + 0.3) / TICKS as f64;
            let index = times.partition_point(|&time| time < wanted).min(times.len() - 1);
            if ticks.last().is_none_or(|last| times[index] - last.0 > 0.13 * span) {
                ticks.push((
                    times[index],
                    series.label(rows.start + index).chars().take(19).collect(),
                ));
            }
        }
        plot.x_ticks(ticks)
    }

    fn readings(&self, column: usize, rows: Range<usize>) -> impl Iterator<Item = [f64; 2]> {
        let series = &self.outcome.series;
        thinned(rows).map(move |row| [series.times()[row], series.values()[[row, column]]])
    }

    /// The bands, the median and the readings over some of the fill's times.
    fn filled(&self, title: &str, fill: &Fill, state: usize, range: Range<usize>) -> Plot<'static> {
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
        for column in
            (0..self.outcome.columns.len()).filter(|&own| self.state_read(own) == Some(state))
        {
            plot = plot
                .scatter(Colour::Orange, self.readings(column, rows.clone()))
                .legend(Colour::Orange, "observed");
        }
        plot
    }

    /// Some paths in the longest gap between readings, and in a few of the same individual's on either side.
    fn close_up(&self, fill: &Fill, state: usize) -> Plot<'static> {
        const BESIDE: usize = 6;
        let (times, name) = (fill.times(), &self.space.model().state()[state]);
        let owner =
            |index: usize| fill.individuals().partition_point(|each| each.rows.end <= index);
        let read: Vec<usize> = (0..times.len())
            .filter(|&i| matches!(fill.moments()[i], Moment::Observed(_)))
            .collect();
        let gap = |k: usize| {
            if owner(read[k - 1]) == owner(read[k]) {
                times[read[k]] - times[read[k - 1]]
            } else {
                0.0
            }
        };
        let longest = (1..read.len()).max_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        let near = read.iter().take(longest + BESIDE + 1).skip(longest.saturating_sub(BESIDE + 1));
        let mut near = near.copied().filter(|&index| owner(index) == owner(read[longest]));
        let first = near.next().unwrap_or(0);
        let range = first..near.next_back().unwrap_or(first) + 1;
        let whose = fill.individuals().get(owner(first)).map(|each| format!(" of {}", each.name));
        let title = format!(
            "{name}{} around the longest gap, with {TRACES} paths",
            whose.unwrap_or_default()
        );
        let (mut plot, paths) = (self.filled(&title, fill, state, range.clone()), fill.paths());
        for path in paths.outer_iter().take(TRACES) {
            plot = plot
                .trace(Colour::Grey, thinned(range.clone()).map(|i| [times[i], path[[i, state]]]));
        }
        plot
    }
}
