//! The report of one run.

use libm::{exp, log10};

use super::page::Tone;
use super::sketch::KEPT;
use super::{Colour, Page, PathSketch, Plot, RouteReport};

/// The summary's figures.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SummaryFigures {
    pub log_density: f64,
    pub log_density_se: f64,
    pub ess_fraction: f64,
    pub kl_to_bridge: f64,
    pub kl_to_base: f64,
}

/// A quantity against the training iteration.
#[derive(Clone, Debug)]
pub(crate) struct Curve {
    pub label: String,
    pub points: Vec<[f64; 2]>,
}

pub(crate) struct RunReport<'a> {
    pub title: &'a str,
    pub sketch: &'a PathSketch,
    pub figures: SummaryFigures,
    /// With any warning, the verdict is not to rely on the run.
    pub warnings: &'a [String],
    /// The chain's steps and scheme, in words.
    pub chain: &'a str,
    /// The bias of its time step, and that figure's standard error.
    pub bias: Option<(f64, f64)>,
    pub routes: RouteReport<'a>,
    pub training: &'a [Curve],
    /// The potential over the first two coordinates.
    pub potential: Option<&'a dyn Fn(f64, f64) -> f64>,
    /// The table that closes the page.
    pub facts: &'a [(String, String)],
}

impl RunReport<'_> {
    pub fn page(&self) -> Page {
        let mut page = Page::new(self.title);
        self.verdict(&mut page);
        self.paths(&mut page);
        self.routes.section(&mut page, self.sketch);
        self.weights(&mut page);
        if !self.training.is_empty() {
            page.section("Training");
        }
        for curve in self.training {
            let plot = training_plot(curve);
            page.plot(&if self.training.len() == 1 { plot.wide() } else { plot });
        }
        page.footer("This run", self.facts);
        page
    }

    fn verdict(&self, page: &mut Page) {
        let SummaryFigures { log_density, log_density_se, ess_fraction, kl_to_bridge, kl_to_base } =
            self.figures;
        let count = self.sketch.count;
        let worth = format!(
            "The {count} weighted paths are worth about {:.0} independent paths of the bridge.",
            ess_fraction * count as f64
        );
        if self.warnings.is_empty() && log_density.is_finite() {
            let limits = format!("The weights are exact for the chain of {}.", self.chain);
            page.verdict(
                Tone::Sound,
                "The weights look sound.",
                &[format!("{worth} {limits}"), self.routes.account()],
            );
        } else {
            let reasons = [self.warnings, &[worth, self.routes.account()]].concat();
            page.verdict(
                Tone::Doubtful,
                "Do not rely on this run until you have read this.",
                &reasons,
            );
        }
        page.tiles(&[
            (
                "Log transition density",
                format!("{} ± {}", number(log_density), number(log_density_se)),
            ),
            (
                "Bias of the time step",
                self.bias.map_or("not measured".into(), |(bias, error)| {
                    format!("{} ± {}", number(bias), number(error))
                }),
            ),
            ("Effective sample size", format!("{:.1}%", 100.0 * ess_fraction)),
            ("KL to the bridge (the gap)", number(kl_to_bridge)),
            ("KL to the base process", number(kl_to_base)),
        ]);
    }

    fn paths(&self, page: &mut Page) {
        let PathSketch { names, dimension, times, count, .. } = self.sketch;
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
        if let [x, y, ..] = &names[..] {
            page.plot(&self.plane(x, y, 40)).plot(&self.plane(x, y, 1));
        }
        for (coordinate, name) in names.iter().enumerate() {
            let quantiles = self.sketch.quantiles(coordinate, [0.05, 0.25, 0.5, 0.75, 0.95]);
            let rows = || times.iter().zip(&quantiles);
            let mut plot = Plot::new(name, "time", name)
                .band(Colour::Blue, rows().map(|(&t, q)| [t, q[0], q[4]]))
                .band(Colour::Blue, rows().map(|(&t, q)| [t, q[1], q[3]]));
            for path in self.sketch.drawn(6) {
                let points = times.iter().zip(path.chunks(names.len()));
                plot = plot.trace(Colour::Grey, points.map(|(&t, x)| [t, x[coordinate]]));
            }
            if let [first, .., last] = times[..] {
                plot = plot.x_range(first, last);
            }
            plot = plot
                .line(Colour::Blue, rows().map(|(&t, q)| [t, q[2]]))
                .legend(Colour::Blue, "median and bands")
                .legend(Colour::Grey, "single paths");
            page.plot(&if names.len() == 1 { plot.wide() } else { plot });
        }
    }

    /// `count` paths in the plane of the first two coordinates.
    fn plane(&self, x: &str, y: &str, count: usize) -> Plot<'_> {
        let in_plane = |path: &[f64]| -> Vec<[f64; 2]> {
            path.chunks(self.sketch.names.len()).map(|state| [state[0], state[1]]).collect()
        };
        let paths: Vec<_> = self.sketch.drawn(count).into_iter().map(in_plane).collect();
        let title = if count == 1 { "One path".into() } else { format!("{} paths", paths.len()) };
        let mut plot = Plot::new(&title, x, y);
        if let Some(potential) = self.potential {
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

    fn weights(&self, page: &mut Page) {
        /// Below this count the standard error means little.
        const FEWEST_PATHS: usize = 16;
        let Some(largest) = self.sketch.log_weights.iter().copied().reduce(f64::max) else {
            return;
        };
        page.section("Weights").text(&format!(
            "The heaviest path carries {:.2}% of the weight. In a sound run the two histograms \
             overlap, and the estimate settles without late jumps.",
            100.0 * self.sketch.largest_share()
        ));
        let history =
            self.sketch.history().filter(|at| at.count >= FEWEST_PATHS.min(self.sketch.count));
        let history =
            history.map(|at| (log10(at.count as f64), at.log_mean, 2.0 * at.standard_error));
        let estimate =
            Plot::new("Estimate as paths are added", "log₁₀ of the number of paths", "log density")
                .band(
                    Colour::Blue,
                    history.clone().map(|(x, mean, error)| [x, mean - error, mean + error]),
                )
                .line(Colour::Blue, history.map(|(x, mean, _)| [x, mean]))
                .legend(Colour::Blue, "± 2 standard errors");
        page.plot(&histogram(&self.sketch.log_weights, largest)).plot(&estimate);
    }
}

/// The shares of the paths and of the weight, by log weight. The lowest bin also takes the lightest 0.5%.
fn histogram(log_weights: &[f64], largest: f64) -> Plot<'static> {
    const BINS: usize = 40;
    let mut sorted = log_weights.to_vec();
    sorted.sort_by(f64::total_cmp);
    let width = (largest - sorted[sorted.len() / 200]).max(1e-6) / BINS as f64;
    let mut plot = Plot::new("Log weights", "log weight", "per cent");
    let mut tallest = 0.0f64;
    for (colour, label, power) in
        [(Colour::Blue, "of paths", 0.0), (Colour::Orange, "of weight", 1.0)]
    {
        let mut bins = [0.0; BINS];
        for below in sorted.iter().map(|log_weight| largest - log_weight) {
            bins[((below / width) as usize).min(BINS - 1)] += exp(-power * below);
        }
        let unit = 100.0 / bins.iter().sum::<f64>();
        tallest = bins.iter().fold(tallest, |tallest, bin| tallest.max(bin * unit));
        let outline =
            (0..2 * BINS).map(|i| [largest - i.div_ceil(2) as f64 * width, bins[i / 2] * unit]);
        plot = plot
            .band(colour, outline.clone().map(|[x, y]| [x, 0.0, y]))
            .line(colour, outline)
            .legend(colour, label);
    }
    plot.y_range(0.0, 1.05 * tallest)
}

/// The curve and its running mean, on a logarithmic scale if it is positive and spans a decade.
fn training_plot(curve: &Curve) -> Plot<'static> {
    const POINTS: usize = 500;
    const WINDOWS: usize = 60;
    let finite: Vec<[f64; 2]> = curve.points.iter().copied().filter(|p| p[1].is_finite()).collect();
    let least = finite.iter().map(|p| p[1]).fold(f64::INFINITY, f64::min);
    let logarithmic = least > 0.0 && finite.iter().any(|p| p[1] > 10.0 * least);
    let points: Vec<_> =
        finite.iter().map(|&[x, y]| [x, if logarithmic { log10(y) } else { y }]).collect();
    let means = |most: usize| {
        points.chunks(points.len().div_ceil(most).max(1)).map(|window| {
            [0, 1].map(|axis| window.iter().map(|p| p[axis]).sum::<f64>() / window.len() as f64)
        })
    };
    let label =
        if logarithmic { format!("{} (log₁₀)", curve.label) } else { curve.label.clone() };
    Plot::new(&curve.label, "iteration", &label)
        .trace(Colour::Grey, means(POINTS))
        .line(Colour::Blue, means(WINDOWS))
}

fn number(value: f64) -> String {
    let text = match value.abs() {
        size if size == 0.0 || (0.01..1e6).contains(&size) => format!("{value:.3}"),
        size if (1e-4..0.01).contains(&size) => format!("{value:.4}"),
        _ => format!("{value:.2e}"),
    };
    text.replace('-', "−")
}
