//! The results of a fit or a fill, and their `summary.json`.

use std::path::PathBuf;

use ndarray::ArrayView2;
use serde_json::{Map, Value, json};

use crate::job::flags::with_flags;
use crate::series::{Errors, Fill, Fit, Individual, Parameter, Series};
use crate::store::manifest::pretty;
use crate::{Decision, Method};

const FORMAT: &str = "driftbridge-series-summary";
const FORMAT_VERSION: u64 = 1;

/// The results of a [`Job`](super::Job).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The folder that holds the results.
    pub folder: PathBuf,
    /// The series as it was read.
    pub series: Series,
    /// The model's name for each column of the series.
    pub columns: Vec<String>,
    /// The fit, or `None` after [`Job::no_fit`](super::Job::no_fit).
    pub fit: Option<Fit>,
    /// The fill, or `None` after [`Job::fit`](super::Job::fit).
    pub fill: Option<Fill>,
    /// What the model file says that was left out.
    pub(super) model_warnings: Vec<String>,
}

impl Outcome {
    /// The reasons to distrust the reading of the files, the fit or the fill.
    pub fn warnings(&self) -> Vec<&str> {
        let of_fit = self.fit.iter().flat_map(|fit| &fit.warnings);
        let mut distinct: Vec<&str> = Vec::new();
        let of_fill = self.fill.iter().flat_map(Fill::warnings);
        let of_files = self.series.warnings().iter().chain(&self.model_warnings);
        for warning in of_files.chain(of_fit).chain(of_fill) {
            if !distinct.contains(&warning.as_str()) {
                distinct.push(warning);
            }
        }
        distinct
    }

    /// The method of the fit, or else of the fill.
    pub(super) fn method(&self) -> Option<Method> {
        self.fit.as_ref().map(Fit::method).or(self.fill.as_ref().map(Fill::method))
    }

    /// The decisions of the fit, and then of the fill.
    pub(super) fn decisions(&self) -> Vec<Decision> {
        let of_fill = self.fill.iter().flat_map(Fill::decisions);
        self.fit.iter().flat_map(Fit::decisions).chain(of_fill).cloned().collect()
    }

    /// The warnings, with command-line flags in place of the library's options.
    pub(crate) fn warnings_with_flags(&self) -> Vec<String> {
        self.warnings().into_iter().map(with_flags).collect()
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
        summary["method"] = json!(self.method().map(|method| method.to_string()));
        summary["decisions"] = json!(self.decisions());
        summary["rows"] = json!(self.series.times().len());
        if !self.series.individuals().is_empty() {
            summary["individuals"] = self.individuals();
        }
        summary["notes"] = json!(self.series.notes());
        summary["warnings"] = json!(self.warnings_with_flags());
        summary
    }

    /// Each individual's name and number of rows, and its index range in a fill's times.
    fn individuals(&self) -> Value {
        let mut filled = self.fill.iter().flat_map(Fill::individuals).peekable();
        let describe = |individual: &Individual| {
            let mut entry = json!({ "name": individual.name, "rows": individual.rows.len() });
            if let Some(part) = filled.next_if(|part| part.name == individual.name) {
                entry["times"] = json!([part.rows.start, part.rows.end]);
            }
            entry
        };
        self.series.individuals().iter().map(describe).collect()
    }
}

fn describe_fit(fit: &Fit, summary: &mut Value) {
    let by_name = |value: &dyn Fn(&Parameter) -> Option<f64>| -> Map<String, Value> {
        fit.parameters
            .iter()
            .map(|parameter| (parameter.name.clone(), json!(value(parameter))))
            .collect()
    };
    let errors =
        |value: fn(Errors) -> f64| json!(by_name(&|parameter| parameter.errors.map(value)));
    let rows =
        |matrix: ArrayView2<f64>| matrix.outer_iter().map(|row| row.to_vec()).collect::<Vec<_>>();
    summary["estimate"] = json!(by_name(&|parameter| Some(parameter.estimate)));
    summary["standard_error"] = errors(|errors| errors.standard);
    summary["monte_carlo_error"] = errors(|errors| errors.monte_carlo);
    summary["time_step_bias"] = errors(|errors| errors.time_step_bias);
    summary["covariance"] = json!(fit.covariance().map(rows));
    summary["correlation"] = json!(fit.correlation().map(|matrix| rows(matrix.view())));
    let interval =
        |parameter: &Parameter| Some((parameter.name.clone(), json!(parameter.interval?)));
    let intervals: Option<Map<_, _>> = fit.parameters.iter().map(interval).collect();
    if let Some(intervals) = intervals.filter(|intervals| !intervals.is_empty()) {
        summary["profile_interval"] = json!(intervals);
    }
    summary["log_likelihood"] = json!(fit.log_likelihood);
    summary["log_likelihood_se"] = json!(fit.log_likelihood_se);
    summary["log_likelihood_bias"] = json!(fit.log_likelihood_bias);
    summary["log_likelihood_bias_se"] = json!(fit.log_likelihood_bias_se);
    summary["aic"] = json!(fit.aic());
    summary["bic"] = json!(fit.bic());
    summary["intervals"] = json!(fit.intervals);
    summary["steps"] = json!(fit.steps);
    summary["simulated_paths"] = json!(fit.paths);
}
