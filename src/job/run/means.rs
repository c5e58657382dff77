//! The means and the hitting times of a run, in its summary and its files.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::job::export::{csv_bytes, text_cell};
use crate::problem::Over;
use crate::store::Outputs;
use crate::weights::{normalised, quantiles};
use crate::{Mean, MeanEstimate, Problem};

/// The distribution of the first hitting time of the region, given that it is reached.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HittingTimeSummary {
    /// The weighted mean.
    pub mean: f64,
    /// The Monte Carlo standard error of the mean.
    pub standard_error: f64,
    /// How much of the mean is due to the time step, if that has been measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bias: Option<f64>,
    /// The standard error of `bias`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bias_standard_error: Option<f64>,
    /// See [`MeanEstimate::meets_tolerance`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meets_tolerance: Option<bool>,
    /// The 5%, 25%, 50%, 75% and 95% quantiles.
    pub quantiles: [f64; 5],
}

impl HittingTimeSummary {
    pub(super) fn of(estimate: MeanEstimate, times: &[f64], log_weights: &[f64]) -> Self {
        let MeanEstimate { mean, standard_error, bias, bias_standard_error, meets_tolerance } =
            estimate;
        let quantiles = hitting_quantiles(times, log_weights, [0.05, 0.25, 0.5, 0.75, 0.95]);
        HittingTimeSummary {
            mean,
            standard_error,
            bias,
            bias_standard_error,
            meets_tolerance,
            quantiles,
        }
    }
}

/// A warning that names each of the `means` that misses the tolerance of the `problem`.
pub(super) fn warning(
    problem: &Problem,
    means: &[Mean],
    estimates: &[Vec<MeanEstimate>],
) -> Option<String> {
    let missed =
        means.iter().zip(estimates).filter(|(_, own)| own[0].meets_tolerance == Some(false));
    let names: Vec<String> = missed.map(|(mean, _)| format!("`{}`", mean.name)).collect();
    let (cause, cure) = match problem.is_continuous() {
        true => ("", "bridge.tolerance"),
        false => (", or the time step may bias it by over 10%", "bridge.steps"),
    };
    (!names.is_empty()).then(|| {
        format!(
            "the mean of {} misses the relative tolerance of {}{cause}: judge it by its standard error \
             and its bias, and raise sample.paths or {cure}",
            names.join(", "),
            problem.tolerance()
        )
    })
}

pub(super) fn hitting_quantiles<const N: usize>(
    times: &[f64],
    log_weights: &[f64],
    levels: [f64; N],
) -> [f64; N] {
    quantiles(&mut times.iter().copied().zip(normalised(log_weights)).collect::<Vec<_>>(), levels)
}

/// Writes the means that are functions of time to `means.csv`, and returns the scalar ones.
pub(super) fn write(
    means: &[Mean],
    estimates: &[Vec<MeanEstimate>],
    times: &[f64],
    out: &mut Outputs<'_>,
) -> Result<BTreeMap<String, MeanEstimate>> {
    let (curves, scalars): (Vec<_>, Vec<_>) =
        means.iter().zip(estimates).partition(|(mean, _)| mean.over == Over::EachTime);
    if !curves.is_empty() {
        let names = curves.iter().flat_map(|(mean, _)| {
            ["", "_se"].map(|suffix| format!("{}{suffix}", text_cell(&mean.name)))
        });
        let row = |(step, &time): (usize, &f64)| {
            let numbers =
                curves.iter().flat_map(|(_, curve)| [curve[step].mean, curve[step].standard_error]);
            [time].into_iter().chain(numbers).map(|number| format!("{number:?}")).collect()
        };
        let header = ["t".into()].into_iter().chain(names).collect();
        let rows = [header].into_iter().chain(times.iter().enumerate().map(row));
        out.write("means.csv", csv_bytes(rows))?;
    }
    Ok(scalars.into_iter().map(|(mean, estimates)| (mean.name.clone(), estimates[0])).collect())
}
