//! The report of one run.

use libm::{exp, log10};

use super::page::{Tone, number, plus_minus};
use super::{Colour, Page, PathReport, Plot, RouteReport, decisions};
use crate::weights::Bias;
use crate::{Decision, Method};

/// The headline figures of a run, named as in `summary.json`.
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
    /// The run's warnings. A single one makes the verdict "do not rely on this run".
    pub warnings: &'a [String],
    /// The chain's steps and scheme, in words.
    pub chain: &'a str,
    /// The estimated discretisation bias of the log density.
    pub bias: Option<Bias>,
    pub routes: RouteReport<'a>,
    pub method: Method,
    pub decisions: &'a [Decision],
    pub training: &'a [Curve],
    /// The potential over the first two coordinates.
    pub potential: Option<&'a dyn Fn(f64, f64) -> f64>,
    /// The settings, for the table at the end of the page.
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
        decisions(&mut page, self.method, self.decisions);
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
        let ess = format!(
            "The {count} weighted paths are worth about {:.0} independent paths of the bridge.",
            ess_fraction * count as f64
        );
        if self.warnings.is_empty() && log_density.is_finite() {
            let exactness = format!("The weights are exact for the chain of {}.", self.chain);
            let reasons = [format!("{ess} {exactness}"), self.routes.caveats()];
            page.verdict(Tone::Sound, "The weights look sound.", &reasons);
        } else {
            let reasons = [self.warnings, &[ess, self.routes.caveats()]].concat();
            let headline = "Do not rely on this run until you have read this.";
            page.verdict(Tone::Doubtful, headline, &reasons);
        }
        let bias = self.bias.map(|bias| plus_minus(bias.value, bias.standard_error));
        page.tiles(&[
            ("Log density of the conditions", plus_minus(log_density, log_density_se)),
            ("Bias of the time step", bias.unwrap_or("not measured".into())),
            ("Effective sample size", format!("{:.1}%", 100.0 * ess_fraction)),
            ("KL to the bridge (the gap)", number(kl_to_bridge)),
            ("KL to the base process", number(kl_to_base)),
        ]);
    }

    fn weights(&self, page: &mut Page) {
        /// The running estimate starts here, as a standard error from fewer paths means little.
        const MIN_PATHS: usize = 16;
        let sketch = self.paths.sketch;
        let Some(largest) = sketch.log_weights.iter().copied().reduce(f64::max) else { return };
        page.section("Weights").text(&format!(
            "The heaviest path carries {:.2}% of the weight. In a sound run the two histograms \
             overlap, and the estimate settles without late jumps.",
            100.0 * sketch.largest_share()
        ));
        let history = sketch.history().filter(|at| at.count >= MIN_PATHS.min(sketch.count));
        let history =
            history.map(|at| (log10(at.count as f64), at.log_mean, 2.0 * at.standard_error));
        let band = history.clone().map(|(x, mean, error)| [x, mean - error, mean + error]);
        let estimate =
            Plot::new("Estimate as paths are added", "log₁₀ of the number of paths", "log density")
                .band(Colour::Blue, band)
                .line(Colour::Blue, history.map(|(x, mean, _)| [x, mean]))
                .legend(Colour::Blue, "± 2 standard errors");
        page.plot(&histogram(&sketch.log_weights, largest)).plot(&estimate);
    }
}

/// Histograms of log w by count and by weight. The lowest bin also takes the lightest 0.5%.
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
        let to_percent = 100.0 / bins.iter().sum::<f64>();
        tallest = bins.iter().fold(tallest, |tallest, bin| tallest.max(bin * to_percent));
        let outline = (0..2 * BINS)
            .map(|i| [largest - i.div_ceil(2) as f64 * width, bins[i / 2] * to_percent]);
        plot = plot
            .band(colour, outline.clone().map(|[x, y]| [x, 0.0, y]))
            .line(colour, outline)
            .legend(colour, label);
    }
    plot.y_range(0.0, 1.05 * tallest)
}

/// Plots a curve and its block means, on a log scale if it is positive and spans a decade.
fn training_plot(curve: &Curve) -> Plot<'static> {
    const MAX_POINTS: usize = 500;
    const WINDOWS: usize = 60;
    let finite: Vec<[f64; 2]> = curve.points.iter().copied().filter(|p| p[1].is_finite()).collect();
    let minimum = finite.iter().map(|p| p[1]).fold(f64::INFINITY, f64::min);
    let is_logarithmic = minimum > 0.0 && finite.iter().any(|p| p[1] > 10.0 * minimum);
    let points: Vec<_> =
        finite.iter().map(|&[x, y]| [x, if is_logarithmic { log10(y) } else { y }]).collect();
    let window_means = |count: usize| {
        points.chunks(points.len().div_ceil(count).max(1)).map(|window| {
            [0, 1].map(|axis| window.iter().map(|p| p[axis]).sum::<f64>() / window.len() as f64)
        })
    };
    let label =
        if is_logarithmic { format!("{} (log₁₀)", curve.label) } else { curve.label.clone() };
    Plot::new(&curve.label, "iteration", &label)
        .trace(Colour::Grey, window_means(MAX_POINTS))
        .line(Colour::Blue, window_means(WINDOWS))
}
