//! The paths in the report of a run, with the conditions that they meet.

use super::page::plus_minus;
use super::sketch::MAX_PATHS;
use super::{Colour, Page, PathSketch, Plot};
use crate::problem::Over;
use crate::problem::{Condition, Observer, ReadingLaw, Region};
use crate::tape::{Function, Tape};
use crate::{Mean, MeanEstimate, Problem};

/// The most readings, or points of a curve, in one plot.
const MAX_POINTS: usize = 1000;
/// The fraction of the time axis over which an `end_in` region is shaded.
const END_STRIP: f64 = 0.04;

pub(crate) struct PathReport<'a> {
    pub problem: &'a Problem,
    pub sketch: &'a PathSketch,
    pub means: &'a [Mean],
    pub estimates: &'a [Vec<MeanEstimate>],
    /// Weighted quantiles of the hitting time, at the levels 0.5%, 1.5%, …, 99.5%.
    pub hitting_percentiles: Option<[f64; 100]>,
}

fn thinned<T>(points: &[T]) -> impl Iterator<Item = &T> + Clone {
    points.iter().step_by(points.len().div_ceil(MAX_POINTS).max(1))
}

impl<'a> PathReport<'a> {
    /// Adds the sections on paths, hitting times and means. `potential` is a function of the first
    /// two coordinates.
    pub(super) fn sections(&self, page: &mut Page, potential: Option<&dyn Fn(f64, f64) -> f64>) {
        let PathSketch { names, dimension, count, .. } = self.sketch;
        let mut note = "Bands hold the middle 50% and 90% of the weight at each time. \
                        Single paths are drawn by weight."
            .to_string();
        if *count > MAX_PATHS {
            note += &format!(" The bands come from a weighted sample of {MAX_PATHS} paths.");
        }
        if *dimension > names.len() {
            note += &format!(" The first {} of {dimension} coordinates are shown.", names.len());
        }
        page.section("Paths").text(&note);
        if names.len() > 1 {
            page.plot(&self.plane(40, potential)).plot(&self.plane(1, potential));
        }
        for (i, name) in names.iter().enumerate() {
            let mut plot = self.shaded(self.bands(name, |_, state| state[i]), [None, Some(i)]);
            let is_of_coordinate =
                |observer: &&Observer| self.observed_coordinate(observer) == Some(i);
            plot = self.problem.observers().filter(is_of_coordinate).fold(plot, with_readings);
            page.plot(&if names.len() == 1 { plot.wide() } else { plot });
        }
        self.other_readings(page);
        self.hitting_times(page);
        self.means(page);
    }

    fn bands(&self, name: &str, quantity: impl Fn(f64, &[f64]) -> f64 + Sync) -> Plot<'a> {
        let (sketch, quantiles) =
            (self.sketch, self.sketch.quantiles(&quantity, [0.05, 0.25, 0.5, 0.75, 0.95]));
        let rows = || sketch.times.iter().zip(&quantiles);
        let mut plot = Plot::new(name, "time", name)
            .x_range(self.problem.start_time(), self.problem.horizon())
            .band(Colour::Blue, rows().map(|(&t, &[q05, .., q95])| [t, q05, q95]))
            .band(Colour::Blue, rows().map(|(&t, &[_, q25, _, q75, _])| [t, q25, q75]));
        for path in sketch.sample_paths(6) {
            let points = sketch.times.iter().zip(path.chunks(sketch.names.len()));
            plot = plot.trace(Colour::Grey, points.map(|(&t, x)| [t, quantity(t, x)]));
        }
        plot.line(Colour::Blue, rows().map(|(&t, &[_, _, median, ..])| [t, median]))
            .legend(Colour::Blue, "median and bands")
            .legend(Colour::Grey, "single paths")
    }

    /// Plots `count` paths in the plane of the first two coordinates.
    fn plane<'p>(&self, count: usize, potential: Option<&'p dyn Fn(f64, f64) -> f64>) -> Plot<'p>
    where
        'a: 'p,
    {
        let names = &self.sketch.names;
        let in_plane = |path: &[f64]| -> Vec<[f64; 2]> {
            path.chunks(names.len()).map(|state| [state[0], state[1]]).collect()
        };
        let paths: Vec<_> = self.sketch.sample_paths(count).into_iter().map(in_plane).collect();
        let title = if count == 1 { "One path".into() } else { format!("{} paths", paths.len()) };
        let mut plot: Plot<'p> =
            self.shaded(Plot::new(&title, &names[0], &names[1]), [Some(0), Some(1)]);
        if let Some(potential) = potential {
            plot = plot.contours(potential).legend(Colour::Grey, "potential: darker is lower");
        }
        for path in &paths {
            let points = path.iter().copied();
            plot = if count == 1 {
                plot.line(Colour::Blue, points)
            } else {
                plot.trace(Colour::Blue, points)
            };
        }
        if let Some(&[start, .., end]) = paths.first().map(Vec::as_slice) {
            let label = if start == end { "start and end" } else { "start" };
            plot = plot.marker(Colour::Orange, start, label);
            if start != end && paths.iter().all(|path| path.last() == Some(&end)) {
                plot = plot.marker(Colour::Orange, end, "end");
            }
        }
        plot
    }

    /// Shades each region that depends only on the plot's `axes`: coordinates, or `None` for time.
    /// A plot with no time axis shows the regions as they are at the horizon.
    fn shaded(&self, mut plot: Plot<'a>, axes: [Option<usize>; 2]) -> Plot<'a> {
        let problem = self.problem;
        let is_shown = |region: &Region| {
            (0..problem.model().dim())
                .all(|i| axes.contains(&Some(i)) || !region.margins.reads(1 + i))
        };
        for condition in problem.conditions() {
            let strip_start = problem.horizon() - END_STRIP * problem.duration();
            let (region, inside, from, label) = match condition {
                Condition::EndIn(region) => (region, true, strip_start, "to end in"),
                Condition::Reach(region) => (region, true, f64::MIN, "to reach"),
                Condition::StayIn(region) => (region, false, f64::MIN, "forbidden"),
                _ => continue,
            };
            let shade = move |point: [f64; 2]| {
                let (mut time, mut state) = (problem.horizon(), problem.start().to_vec());
                axes.iter()
                    .zip(point)
                    .for_each(|(axis, value)| *axis.map_or(&mut time, |i| &mut state[i]) = value);
                time >= from && region.holds(problem.model(), time, &state) == inside
            };
            if is_shown(region) {
                let colour = if inside { Colour::Orange } else { Colour::Grey };
                plot = plot.shade(colour, shade).legend(colour, label);
            }
        }
        plot
    }

    /// The coordinate that equals the mean of an observer's readings, if there is one.
    fn observed_coordinate(&self, observer: &Observer) -> Option<usize> {
        match &observer.law {
            ReadingLaw::Coordinate(i) => Some(*i),
            law => self.problem.model().coordinate_given(law.mean()?),
        }
    }

    /// Plots each observer's readings with their mean, unless a coordinate's plot shows them.
    fn other_readings(&self, page: &mut Page) {
        let (model, shown) = (self.problem.model(), self.sketch.names.len());
        let is_unplotted =
            |observer: &&Observer| self.observed_coordinate(observer).is_none_or(|i| i >= shown);
        for observer in self.problem.observers().filter(is_unplotted) {
            let tape = &Tape::new();
            let mean =
                observer.law.mean().map(|mean| Function::new(tape, &model.record(mean, tape)[..1]));
            let plot = match mean.filter(|mean| !(shown..model.dim()).any(|i| mean.reads(1 + i))) {
                Some(mean) => self.bands(&format!("mean of {}", observer.key), |time, state| {
                    mean.evaluate(&[&[time], state].concat())[0]
                }),
                None => Plot::new(&observer.key, "time", &observer.key),
            };
            page.plot(&with_readings(plot, observer).wide());
        }
    }

    fn hitting_times(&self, page: &mut Page) {
        let Some(times) = self.hitting_percentiles else { return };
        let points = times.iter().enumerate().map(|(percent, &time)| [time, percent as f64 + 0.5]);
        let plot =
            Plot::new("Paths that have reached the region", "time", "per cent of the weight");
        let plot =
            plot.x_range(self.problem.start_time(), self.problem.horizon()).y_range(0.0, 100.0);
        page.section("Hitting time").plot(&plot.line(Colour::Blue, points).wide());
    }

    fn means(&self, page: &mut Page) {
        let (curves, scalars): (Vec<_>, Vec<_>) = self
            .means
            .iter()
            .zip(self.estimates)
            .partition(|(mean, _)| mean.over == Over::EachTime);
        if !self.means.is_empty() {
            page.section("Means");
        }
        if !scalars.is_empty() {
            let row = |(mean, estimates): (&Mean, &Vec<MeanEstimate>)| {
                let MeanEstimate { mean: value, standard_error, bias, bias_standard_error, .. } =
                    estimates[0];
                let bias = bias.zip(bias_standard_error).map(|(bias, error)| {
                    format!(", with a time-step bias of {}", plus_minus(bias, error))
                });
                (mean.name.clone(), plus_minus(value, standard_error) + &bias.unwrap_or_default())
            };
            page.table(&scalars.into_iter().map(row).collect::<Vec<_>>());
        }
        for (mean, estimates) in curves {
            let points: Vec<_> = self.problem.times().into_iter().zip(estimates).collect();
            let band = thinned(&points).map(|&(t, MeanEstimate { mean, standard_error, .. })| {
                [t, mean - 2.0 * standard_error, mean + 2.0 * standard_error]
            });
            let plot = Plot::new(&mean.name, "time", &mean.name).band(Colour::Blue, band);
            let plot = plot.line(Colour::Blue, thinned(&points).map(|(t, at)| [*t, at.mean]));
            page.plot(&plot.legend(Colour::Blue, "± 2 standard errors").wide());
        }
    }
}

fn with_readings<'a>(plot: Plot<'a>, observer: &Observer) -> Plot<'a> {
    plot.scatter(Colour::Orange, thinned(&observer.readings).copied())
        .legend(Colour::Orange, &observer.key)
}
