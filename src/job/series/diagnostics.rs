//! Plots of a fit's residuals: against time, as a normal Q–Q plot, and their autocorrelation.

use super::plots::{SeriesPlots, thinned};
use crate::report::{Colour, Page, Plot};
use crate::series::Fit;

const MAX_LAGS: usize = 20;
/// The most columns whose residuals are plotted.
const MAX_COLUMNS: usize = 16;

/// The standard normal's quantile, by bisection.
fn normal_quantile(level: f64) -> f64 {
    let is_below = |z: f64| 0.5 * libm::erfc(-z / std::f64::consts::SQRT_2) < level;
    (0..24).fold(0.0, |z, round| z + libm::ldexp(if is_below(z) { 4.0 } else { -4.0 }, -round))
}

/// Autocorrelations at lags 1 to `lags`, pooled over `runs`: each individual's centred residuals.
fn autocorrelations(runs: &[Vec<f64>], lags: usize) -> Vec<f64> {
    let products = |lag: usize| -> f64 {
        runs.iter().flat_map(|run| run.iter().zip(run.iter().skip(lag))).map(|(a, b)| a * b).sum()
    };
    (1..=lags).map(|lag| products(lag) / products(0)).collect()
}

pub(super) fn add_to(page: &mut Page, fit: &Fit, plots: &SeriesPlots) {
    let (series, residuals) = (&plots.outcome.series, fit.residuals());
    page.section("One-step residuals").text(
        "Each is a reading less its mean given the rows before, over that standard deviation. Under \
         the model they are uncorrelated, with mean 0 and standard deviation 1. They are normal only \
         as far as the readings are, given the rows before.",
    );
    for (column, name) in
        residuals.columns().into_iter().zip(&plots.outcome.columns).take(MAX_COLUMNS)
    {
        let mut sorted: Vec<f64> = column.iter().copied().filter(|x| !x.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        if sorted.len() < 3 {
            continue;
        }
        let (count, mean) = (sorted.len() as f64, sorted.iter().sum::<f64>() / sorted.len() as f64);
        let sd = (sorted.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        let centred = |run: std::ops::Range<usize>| {
            run.map(|row| column[row] - mean).filter(|x| !x.is_nan()).collect()
        };
        let runs: Vec<Vec<f64>> = series.runs().map(centred).collect();
        let correlations = autocorrelations(&runs, (sorted.len() / 4).clamp(1, MAX_LAGS));
        let term = |(index, r): (usize, &f64)| {
            count * (count + 2.0) * r * r / (count - 1.0 - index as f64)
        };
        let ljung_box: f64 = correlations.iter().enumerate().map(term).sum();
        page.table(&[(name, format!(
            "{count} residuals, mean {mean:.2}, standard deviation {sd:.2}, Ljung–Box Q = {ljung_box:.1} over {} lags",
            correlations.len()
        ))]);

        let longest = series.runs().max_by_key(|run| run.len()).unwrap_or_default();
        let time_plot = plots.over_time(&format!("Residuals of {name}"), "residual", longest);
        let points = thinned(0..column.len()).map(|row| [series.times()[row], column[row]]);
        page.plot(&time_plot.scatter(Colour::Blue, points));
        let ranks = thinned(0..sorted.len()).chain([sorted.len() - 1]);
        let points: Vec<_> = ranks
            .map(|rank| [normal_quantile((rank as f64 + 0.5) / count), sorted[rank]])
            .collect();
        let qq_plot = Plot::new(&format!("Normal plot of {name}"), "normal quantile", "residual");
        let [lowest, _] = points[0];
        let diagonal = [[lowest; 2], [-lowest; 2]];
        page.plot(&qq_plot.line(Colour::Grey, diagonal).scatter(Colour::Blue, points));
        let (limit, end) = (1.96 / count.sqrt(), correlations.len() as f64 + 0.5);
        let lags = Plot::new(&format!("Autocorrelation of {name}"), "lag", "correlation");
        let lags = lags
            .band(Colour::Grey, [0.5, end].map(|lag| [lag, -limit, limit]))
            .legend(Colour::Grey, "95% if there is none");
        page.plot(&(1..).zip(correlations).fold(lags, |plot, (lag, r)| {
            plot.line(Colour::Blue, [[f64::from(lag), 0.0], [f64::from(lag), r]])
        }));
    }
}
