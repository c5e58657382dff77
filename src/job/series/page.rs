//! The report of a fit or a fill.

use serde_json::Value;

use super::plots::SeriesPlots;
use super::{Outcome, diagnostics};
use crate::report::{Page, statement};
use crate::series::{Errors, Fit, Parameter, StateSpace};

impl Parameter {
    /// A figure to two digits of the standard error, and one more.
    fn rounded(&self, value: f64) -> String {
        match self.errors.map(|errors| 2.0 - libm::log10(errors.standard).floor()) {
            Some(decimals @ -3.0..=8.0) => format!("{value:.*}", decimals as usize),
            _ => format!("{value:.4e}"),
        }
    }

    /// The estimate and its three errors.
    pub(crate) fn columns(&self) -> [String; 4] {
        let error =
            |of: fn(Errors) -> f64| self.errors.map_or("-".into(), |own| self.rounded(of(own)));
        [
            self.rounded(self.estimate),
            error(|own| own.standard),
            error(|own| own.monte_carlo),
            error(|own| own.time_step_bias),
        ]
    }

    pub(crate) fn interval_text(&self) -> Option<String> {
        self.interval
            .map(|[lower, upper]| format!("{} to {}", self.rounded(lower), self.rounded(upper)))
    }
}

impl Fit {
    /// The figures that are about the whole fit.
    pub(crate) fn facts(&self) -> [(&'static str, String); 4] {
        let Fit { log_likelihood, log_likelihood_se, intervals, paths, steps, .. } = self;
        let (bias, error) = (self.log_likelihood_bias, self.log_likelihood_bias_se);
        let [fewest, most] = steps;
        let steps = if fewest == most { most.to_string() } else { format!("{fewest} to {most}") };
        [
            ("log likelihood", format!("{log_likelihood:.3} ± {log_likelihood_se:.3}")),
            ("its step bias", format!("{bias:.3} ± {error:.3}")),
            ("AIC, BIC", format!("{:.2}, {:.2}", self.aic(), self.bic())),
            (
                "simulation",
                format!("{paths} paths, with {steps} step(s) in each of {intervals} intervals"),
            ),
        ]
    }
}

/// `file` is the model file as JSON.
pub(super) fn html(outcome: &Outcome, space: &StateSpace, file: &Value) -> String {
    let (model, plots) = (space.model(), SeriesPlots { outcome, space });
    let verb = if outcome.fill.is_some() { "Fill" } else { "Fit" };
    let mut page = Page::new(&format!("{verb} of {}", model.state().join(", ")));
    let mut lines = statement(file);
    let is_start = |key: &str| key == "model.parameters" && outcome.fit.is_some();
    lines.retain(|line| !line.0.starts_with("bridge."));
    lines
        .iter_mut()
        .filter(|line| is_start(&line.0))
        .for_each(|line| line.0 = "starting values".into());
    page.section("The model").table(&lines);
    if !outcome.warnings().is_empty() {
        page.section("Warnings");
        for warning in outcome.warnings_with_flags() {
            page.text(&format!("{warning}."));
        }
    }
    outcome.fit.iter().for_each(|fit| estimates(&mut page, fit));
    plots.add_to(page.section("The series"));
    for note in outcome.series.notes() {
        page.text(note);
    }
    outcome.fit.iter().for_each(|fit| diagnostics::add_to(&mut page, fit, &plots));
    page.html()
}

fn estimates(page: &mut Page, fit: &Fit) {
    /// Of more parameters, only the largest correlations are shown.
    const MOST_PAIRS: usize = 28;
    let row = |parameter: &Parameter| {
        let [estimate, standard, monte_carlo, bias] = parameter.columns();
        let interval =
            parameter.interval_text().map(|text| format!(", 95% profile interval {text}"));
        let errors = format!("(Monte Carlo error {monte_carlo}, step bias {bias})");
        (
            parameter.name.clone(),
            format!("{estimate} ± {standard} {errors}{}", interval.unwrap_or_default()),
        )
    };
    page.section("Estimates and standard errors");
    page.table(&fit.parameters.iter().map(row).collect::<Vec<_>>());
    page.section("Likelihood").table(&fit.facts());
    let Some(correlation) = fit.correlation().filter(|all| all.len() > 1) else { return };
    let mut pairs: Vec<_> =
        correlation.indexed_iter().filter(|((i, j), own)| i < j && own.is_finite()).collect();
    pairs.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let row = |&((i, j), own): &((usize, usize), &f64)| {
        (format!("{} and {}", fit.parameters[i].name, fit.parameters[j].name), format!("{own:.3}"))
    };
    page.section("Correlations of the estimates")
        .table(&pairs.iter().take(MOST_PAIRS).map(row).collect::<Vec<_>>());
}
