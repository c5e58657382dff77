//! The report of a fit or a fill.

use serde_json::Value;

use super::plots::SeriesPlots;
use super::{Outcome, diagnostics};
use crate::report::{Page, decisions, statement};
use crate::series::{Errors, Fit, Parameter, StateSpace};

impl Parameter {
    /// Formats `value` to the decimal place of the standard error's third significant digit.
    fn rounded(&self, value: f64) -> String {
        match self.errors.map(|errors| 2.0 - libm::log10(errors.standard).floor()) {
            Some(decimals @ -3.0..=8.0) => format!("{value:.*}", decimals as usize),
            _ => format!("{value:.4e}"),
        }
    }

    /// The estimate, standard error, Monte Carlo error and time-step bias, as cells of a table.
    pub(crate) fn table_row(&self) -> [String; 4] {
        let error = |field: fn(Errors) -> f64| {
            self.errors.map_or("-".into(), |errors| self.rounded(field(errors)))
        };
        [
            self.rounded(self.estimate),
            error(|errors| errors.standard),
            error(|errors| errors.monte_carlo),
            error(|errors| errors.time_step_bias),
        ]
    }

    pub(crate) fn interval_text(&self) -> Option<String> {
        self.interval
            .map(|[lower, upper]| format!("{} to {}", self.rounded(lower), self.rounded(upper)))
    }
}

impl Fit {
    /// Labelled figures of the fit as a whole.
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

/// The report as HTML. `file` is the model file as JSON.
pub(super) fn html(outcome: &Outcome, space: &StateSpace, file: &Value) -> String {
    let (model, plots) = (space.model(), SeriesPlots { outcome, space });
    let verb = if outcome.fill.is_some() { "Fill" } else { "Fit" };
    let mut page = Page::new(&format!("{verb} of {}", model.state().join(", ")));
    let mut lines = statement(file);
    let is_start = |key: &str| key == "model.parameters" && outcome.fit.is_some();
    lines.retain(|(key, _)| !key.starts_with("bridge."));
    for (key, _) in lines.iter_mut().filter(|(key, _)| is_start(key)) {
        *key = "starting values".into();
    }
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
    outcome.method().inspect(|&method| decisions(&mut page, method, &outcome.decisions()));
    page.html()
}

fn estimates(page: &mut Page, fit: &Fit) {
    /// The most correlations shown, largest first. This is every pair of eight parameters.
    const MAX_PAIRS: usize = 28;
    let row = |parameter: &Parameter| {
        let [estimate, standard, monte_carlo, bias] = parameter.table_row();
        let interval =
            parameter.interval_text().map(|text| format!(", 95% profile interval {text}"));
        let errors = format!("(Monte Carlo error {monte_carlo}, step bias {bias})");
        let text = format!("{estimate} ± {standard} {errors}{}", interval.unwrap_or_default());
        (parameter.name.clone(), text)
    };
    page.section("Estimates and standard errors");
    page.table(&fit.parameters.iter().map(row).collect::<Vec<_>>());
    page.section("Likelihood").table(&fit.facts());
    let Some(correlation) = fit.correlation().filter(|matrix| matrix.len() > 1) else { return };
    let mut pairs: Vec<_> =
        correlation.indexed_iter().filter(|((i, j), value)| i < j && value.is_finite()).collect();
    pairs.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let row = |&((i, j), value): &((usize, usize), &f64)| {
        (
            format!("{} and {}", fit.parameters[i].name, fit.parameters[j].name),
            format!("{value:.3}"),
        )
    };
    page.section("Correlations of the estimates")
        .table(&pairs.iter().take(MAX_PAIRS).map(row).collect::<Vec<_>>());
}
