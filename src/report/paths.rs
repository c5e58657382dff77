//! The paths in the report of a run, with the conditions that they meet.

use super::page::number;
use super::sketch::KEPT;
use super::{Colour, Page, PathSketch, Plot};
use crate::problem::{Condition, Observer, ReadingLaw, Region};
use crate::sample::Over;
use crate::tape::{Function, Tape};
use crate::{Mean, MeanEstimate, Problem};

/// The most readings, or points of a curve, in one plot.
const POINTS: usize = 1000;
/// The share of the time axis over which a region at the horizon is shaded.
const END_STRIP: f64 = 0.04;

pub(crate) struct PathReport<'a> {
    pub problem: &'a Problem,
    pub sketch: &'a PathSketch,
    pub means: &'a [Mean],
    pub estimates: &'a [Vec<MeanEstimate>],
    /// The hitting time at the middle of each per cent of the weight.
    pub hitting: Option<[f64; 100]>,
}

fn thinned<T>(all: &[T]) -> impl Iterator<Item = &T> + Clone {
    all.iter().step_by(all.len().div_ceil(POINTS).max(1))
}

impl<'a> PathReport<'a> {
    /// `potential` is over the first two coordinates.
    pub(super) fn sections(&self, page: &mut Page, potential: Option<&dyn Fn(f64, f64) -> f64>) {
        let PathSketch { names, dimension, count, .. } = self.sketch;
        let mut note = "Bands hold the middle 50% and 90% of the weight at each time. \
                        Single paths are drawn by weight."
            .to_string();
        if *count > KEPT {
            note += &format!(" The bands come from a weighted sample of {KEPT} paths.");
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
            for observer in
                self.problem.observers().filter(|own| self.coordinate_read(own) == Some(i))
            {
                plot = with_readings(plot, observer);
            }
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
            .band(Colour::Blue, rows().map(|(&t, q)| [t, q[0], q[4]]))
            .band(Colour::Blue, rows().map(|(&t, q)| [t, q[1], q[3]]));
        for path in sketch.drawn(6) {
            let points = sketch.times.iter().zip(path.chunks(sketch.names.len()));
            plot = plot.trace(Colour::Grey, points.map(|(&t, x)| [t, quantity(t, x)]));
        }
        plot.line(Colour::Blue, rows().map(|(&t, q)| [t, q[2]]))
            .legend(Colour::Blue, "median and bands")
            .legend(Colour::Grey, "single paths")
    }

    /// `count` paths in the plane of the first two coordinates.
    fn plane<'p>(&self, count: usize, potential: Option<&'p dyn Fn(f64, f64) -> f64>) -> Plot<'p>
    where
        'a: 'p,
    {
        let names = &self.sketch.names;
        let in_plane = |path: &[f64]| -> Vec<[f64; 2]> {
            path.chunks(names.len()).map(|state| [state[0], state[1]]).collect()
        };
        let paths: Vec<_> = self.sketch.drawn(count).into_iter().map(in_plane).collect();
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

    /// Shades the regions that depend on no coordinate but the plot's `axes`, where `None` is the time.
    /// Without that axis, they are shown as they are at the horizon.
    fn shaded(&self, mut plot: Plot<'a>, axes: [Option<usize>; 2]) -> Plot<'a> {
        let problem = self.problem;
        let is_shown = |region: &Region| {
            (0..problem.model().dim())
                .all(|i| axes.contains(&Some(i)) || !region.margins.reads(1 + i))
        };
        for condition in problem.conditions() {
            let late = problem.horizon() - END_STRIP * problem.duration();
            let (region, inside, from, label) = match condition {
                Condition::EndIn(region) => (region, true, late, "to end in"),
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

    /// The coordinate that is the mean of an observer's readings, if one is.
    fn coordinate_read(&self, observer: &Observer) -> Option<usize> {
        match &observer.law {
            ReadingLaw::Coordinate(i) => Some(*i),
            law => self.problem.model().coordinate_given(law.mean()?),
        }
    }

    /// Each observer's readings beside their mean, unless a coordinate's plot shows them.
    fn other_readings(&self, page: &mut Page) {
        let (model, shown) = (self.problem.model(), self.sketch.names.len());
        for observer in self
            .problem
            .observers()
            .filter(|own| self.coordinate_read(own).is_none_or(|i| i >= shown))
        {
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
        let Some(times) = self.hitting else { return };
        let points = times.iter().enumerate().map(|(percent, &time)| [time, percent as f64 + 0.5]);
        let plot =
            Plot::new("Paths that have reached the region", "time", "per cent of the weight");
        let plot =
            plot.x_range(self.problem.start_time(), self.problem.horizon()).y_range(0.0, 100.0);
        page.section("Hitting time").plot(&plot.line(Colour::Blue, points).wide());
    }

    fn means(&self, page: &mut Page) {
        let (curves, single): (Vec<_>, Vec<_>) =
            self.means.iter().zip(self.estimates).partition(|pair| pair.0.over == Over::EachTime);
        if !self.means.is_empty() {
            page.section("Means");
        }
        if !single.is_empty() {
            let row = |(mean, own): (&Mean, &Vec<MeanEstimate>)| {
                (
                    mean.name.clone(),
                    format!("{} ± {}", number(own[0].mean), number(own[0].standard_error)),
                )
            };
            page.table(&single.into_iter().map(row).collect::<Vec<_>>());
        }
        for (mean, estimates) in curves {
            let points: Vec<_> = self.problem.times().into_iter().zip(estimates).collect();
            let band = thinned(&points).map(|(t, at)| {
                [*t, at.mean - 2.0 * at.standard_error, at.mean + 2.0 * at.standard_error]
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
