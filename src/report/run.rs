//! The report of one run.

use libm::{exp, log10};

use super::page::{Tone, number};
use super::{Colour, Page, PathReport, Plot, RouteReport};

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
    /// The equations and the conditions.
    pub statement: &'a [(String, String)],
    pub paths: PathReport<'a>,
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
        page.table(self.statement);
        self.verdict(&mut page);
        self.paths.sections(&mut page, self.potential);
        self.routes.section(&mut page, self.paths.sketch);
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
        let count = self.paths.sketch.count;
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
                "Log density of the conditions",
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

    fn weights(&self, page: &mut Page) {
        /// Below this count the standard error means little.
        const FEWEST_PATHS: usize = 16;
        let Some(largest) = self.paths.sketch.log_weights.iter().copied().reduce(f64::max) else {
            return;
        };
        page.section("Weights").text(&format!(
            "The heaviest path carries {:.2}% of the weight. In a sound run the two histograms \
             overlap, and the estimate settles without late jumps.",
            100.0 * self.paths.sketch.largest_share()
        ));
        let history = self
            .paths
            .sketch
            .history()
            .filter(|at| at.count >= FEWEST_PATHS.min(self.paths.sketch.count));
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
        page.plot(&histogram(&self.paths.sketch.log_weights, largest)).plot(&estimate);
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
