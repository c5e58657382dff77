//! What a fit or a fill found, and its `summary.json`.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use crate::series::{Errors, Fill, Fit, Parameter, Series};
use crate::store::manifest::pretty;

const FORMAT: &str = "driftbridge-series-summary";
const FORMAT_VERSION: u64 = 1;

/// What a [`Job`](super::Job) found and wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The folder that holds the results.
    pub folder: PathBuf,
    /// The series as it was read.
    pub series: Series,
    /// `None` after [`Job::no_fit`](super::Job::no_fit).
    pub fit: Option<Fit>,
    /// `None` after [`Job::fit`](super::Job::fit).
    pub fill: Option<Fill>,
}

impl Outcome {
    /// The reasons to distrust the fit or the fill.
    pub fn warnings(&self) -> Vec<&str> {
        let of_fit = self.fit.iter().flat_map(|fit| &fit.warnings);
        let mut all: Vec<&str> = Vec::new();
        for warning in of_fit.chain(self.fill.iter().flat_map(Fill::warnings)) {
            if !all.contains(&warning.as_str()) {
                all.push(warning);
            }
        }
        all
    }

    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        pretty(&self.summary())
    }

    fn summary(&self) -> Value {
        let mut summary = json!({ "format": FORMAT, "format_version": FORMAT_VERSION });
        if let Some(fit) = &self.fit {
            describe_fit(fit, &mut summary);
        }
        if let Some(fill) = &self.fill {
            summary["paths_shape"] = json!(fill.paths().shape());
        }
        summary["rows"] = json!(self.series.times().len());
        summary["notes"] = json!(self.series.notes());
        summary["warnings"] = json!(self.warnings());
        summary
    }
}

fn describe_fit(fit: &Fit, summary: &mut Value) {
    let by_name = |value: &dyn Fn(&Parameter) -> Option<f64>| -> Map<String, Value> {
        fit.parameters.iter().map(|each| (each.name.clone(), json!(value(each)))).collect()
    };
    let errors = |value: fn(Errors) -> f64| json!(by_name(&|each| each.errors.map(value)));
    let rows = fit.covariance().map(|matrix| matrix.outer_iter().map(|row| row.to_vec()).collect());
    summary["estimate"] = json!(by_name(&|each| Some(each.estimate)));
    summary["standard_error"] = errors(|errors| errors.standard);
    summary["monte_carlo_error"] = errors(|errors| errors.monte_carlo);
    summary["time_step_bias"] = errors(|errors| errors.time_step_bias);
    summary["covariance"] = json!(rows as Option<Vec<Vec<f64>>>);
    summary["log_likelihood"] = json!(fit.log_likelihood);
    summary["log_likelihood_se"] = json!(fit.log_likelihood_se);
    summary["log_likelihood_bias"] = json!(fit.log_likelihood_bias);
    summary["log_likelihood_bias_se"] = json!(fit.log_likelihood_bias_se);
    summary["intervals"] = json!(fit.intervals);
    summary["steps"] = json!(fit.steps);
    summary["simulated_paths"] = json!(fit.paths);
}
