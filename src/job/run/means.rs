//! The means and the hitting times of a run, in its summary and its files.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::job::export::text_cell;
use crate::sample::{Over, WeightedSums};
use crate::store::Outputs;
use crate::weights::{normalised, quantiles};
use crate::{Mean, MeanEstimate};

/// When paths first reach their region, given that they do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HittingTimeSummary {
    /// The weighted mean.
    pub mean: f64,
    /// Its Monte Carlo standard error.
    pub standard_error: f64,
    /// The 5%, 25%, 50%, 75% and 95% quantiles.
    pub quantiles: [f64; 5],
}

impl HittingTimeSummary {
    pub(super) fn of(times: &[f64], log_weights: &[f64]) -> Self {
        let mut sums = WeightedSums::default();
        let weighted = times.iter().zip(log_weights).filter(|pair| pair.1.is_finite());
        weighted.for_each(|(&time, &log_weight)| sums.add(time, log_weight));
        let MeanEstimate { mean, standard_error } = sums.estimate();
        HittingTimeSummary {
            mean,
            standard_error,
            quantiles: hitting_quantiles(times, log_weights, [0.05, 0.25, 0.5, 0.75, 0.95]),
        }
    }
}

pub(super) fn hitting_quantiles<const N: usize>(
    times: &[f64],
    log_weights: &[f64],
    levels: [f64; N],
) -> [f64; N] {
    quantiles(&mut times.iter().copied().zip(normalised(log_weights)).collect::<Vec<_>>(), levels)
}

/// Writes `means.csv`, if some means are along the path, and returns the others.
pub(super) fn write(
    means: &[Mean],
    estimates: &[Vec<MeanEstimate>],
    times: &[f64],
    out: &mut Outputs<'_>,
) -> Result<BTreeMap<String, MeanEstimate>> {
    let (curves, single): (Vec<_>, Vec<_>) =
        means.iter().zip(estimates).partition(|pair| pair.0.over == Over::EachTime);
    if !curves.is_empty() {
        let names = curves
            .iter()
            .flat_map(|(mean, _)| ["", "_se"].map(|end| format!("{}{end}", text_cell(&mean.name))));
        let row = |(step, &time): (usize, &f64)| {
            let numbers =
                curves.iter().flat_map(|(_, curve)| [curve[step].mean, curve[step].standard_error]);
            [time].into_iter().chain(numbers).map(|number| format!("{number:?}")).collect()
        };
        let header = ["t".into()].into_iter().chain(names).collect();
        out.write(
            "means.csv",
            crate::job::export::csv_bytes(
                [header].into_iter().chain(times.iter().enumerate().map(row)),
            ),
        )?;
    }
    Ok(single.into_iter().map(|(mean, estimates)| (mean.name.clone(), estimates[0])).collect())
}
