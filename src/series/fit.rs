//! Maximum likelihood.

use ndarray::{Array2, ArrayView2, s};

use super::design::{Budget, warnings};
use super::draw::BLOCK;
use super::family::Family;
use super::likelihood::Measured;
use super::maximum::{Maximum, PhaseWatcher};
use super::observations::Series;
use super::optimise::{Optimum, apply, search, times_transpose};
use super::options::Options;
use crate::error::{Error, Place, Result};
use crate::phase::Phase;
use crate::sde::Model;

/// One estimated parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in the model.
    pub name: String,
    /// The maximum-likelihood estimate.
    pub estimate: f64,
    /// `None` if the likelihood has no strict maximum, which [`Fit::warnings`] then explains.
    pub errors: Option<Errors>,
}

/// How far an estimate may be off, by cause.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Errors {
    /// The standard error, from the observed information.
    pub standard: f64,
    /// The standard deviation of the estimate over seeds.
    pub monte_carlo: f64,
    /// The estimated excess over the estimate at a zero time step.
    pub time_step_bias: f64,
}

/// The result of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model with the estimates as its parameters.
    pub model: Model,
    /// The parameters that were not held, in the model's order.
    pub parameters: Vec<Parameter>,
    /// The log likelihood at the estimates, given the first observation.
    pub log_likelihood: f64,
    /// Its Monte Carlo standard error.
    pub log_likelihood_se: f64,
    /// Its estimated excess over the log likelihood at a zero time step.
    pub log_likelihood_bias: f64,
    /// The Monte Carlo standard error of that bias.
    pub log_likelihood_bias_se: f64,
    /// The number of intervals between complete observations.
    pub intervals: usize,
    /// The fewest and the most Euler steps in an interval.
    pub steps: [usize; 2],
    /// The paths of all intervals in one evaluation.
    pub paths: usize,
    /// Reasons to distrust the result.
    pub warnings: Vec<String>,
    covariance: Option<Array2<f64>>,
}

impl Fit {
    /// The covariance of [`Fit::parameters`]: the inverse of the observed information.
    pub fn covariance(&self) -> Option<ArrayView2<'_, f64>> {
        self.covariance.as_ref().map(Array2::view)
    }
}

/// Finds the maximum-likelihood parameters, starting from the model's own.
pub fn fit(model: &Model, series: &Series, options: &Options) -> Result<Fit> {
    fit_reporting(model, series, options, &mut |_| ())
}

/// [`fit`], telling `watch` of each stage as it begins.
pub(crate) fn fit_reporting(
    model: &Model,
    series: &Series,
    options: &Options,
    watch: PhaseWatcher,
) -> Result<Fit> {
    options.check()?;
    watch(Phase::Searching);
    let free = options.free(model)?;
    let plain = Family::plain(model, series, free.clone())?;
    let estimated = model.with_values(&plain.values(&rough(&plain)?.point.parameters));
    let family = Family::new(&estimated, series, free, options.seed)?;
    let optimum = rough(&family)?;
    let budget = Budget::new(&family, options.effort);
    Ok(conclude(model, &family, Maximum::find(&family, optimum, budget, watch)?, budget))
}

/// A first estimate, from one Euler step an interval.
fn rough(family: &Family) -> Result<Optimum> {
    let (count, intervals) = (family.free.len(), family.intervals.len());
    if intervals <= count {
        return Err(Error::input(
            family.series.whole(),
            format!("{intervals} interval(s) cannot determine {count} parameters"),
            "give more rows, or hold parameters at their values with Options::fix (a fill also has Job::no_fit)",
        ));
    }
    let start = family.single_step(family.start());
    let undefined = start.gradient.iter().position(|slope| !slope.is_finite());
    if let Some(index) = undefined.filter(|_| start.value.is_finite()) {
        let name = family.model.parameters().nth(family.free[index]).unwrap_or_default().0;
        return Err(Error::input(
            Place::key(format!("model.parameters.{name}")),
            "the likelihood has no finite slope in this parameter, as when it is the power of a \
             negative number",
            "hold it fixed, start it elsewhere, or write such a power as sign(x)*abs(x)^n",
        ));
    }
    if !start.is_finite() {
        return Err(Error::input(
            Place::key("model.parameters"),
            "the likelihood or its slope is not finite at these starting values",
            "start nearer the data, and away from the edge of a formula's domain",
        ));
    }
    Ok(search(&|parameters| family.single_step(parameters), start))
}

fn conclude(model: &Model, family: &Family, maximum: Maximum, budget: Budget) -> Fit {
    let Maximum { parameters, log_likelihood, covariance, shortfall, design, terms } = maximum;
    let model = model.with_values(&family.values(&parameters));
    let names: Vec<&str> = model.parameters().map(|(name, _)| name).collect();
    let estimate = Measured::total(terms.iter().map(|term| &term.estimate));
    let bias = Measured::total(terms.iter().map(|term| &term.bias));
    let mut warnings = warnings(family, &terms);
    if let Err(index) = covariance {
        warnings.push(format!(
            "the likelihood has no strict maximum in `{}`, so there are no standard errors: it \
             may have no effect of its own or lie at an edge; hold it with Options::fix, or start elsewhere",
            names[family.free[index]]
        ));
    }
    if let Some(distance) = shortfall {
        warnings.push(format!(
            "the last step toward the maximum was {distance:.1} standard errors long: fit again \
             from these estimates, with a higher Options::effort"
        ));
    }
    let errors = covariance.as_ref().ok().map(|covariance| {
        let scores = estimate.covariance.slice(s![1.., 1..]).to_owned();
        let sandwich = times_transpose(&times_transpose(covariance, &scores), covariance);
        let shift = apply(covariance, &bias.slopes());
        let errors = |i: usize| Errors {
            standard: covariance[[i, i]].sqrt(),
            monte_carlo: sandwich[[i, i]].max(0.0).sqrt(),
            time_step_bias: shift[i],
        };
        (0..parameters.len()).map(errors).collect::<Vec<_>>()
    });
    let is_large = |e: &Errors| e.monte_carlo.max(e.time_step_bias.abs()) > 0.2 * e.standard;
    if errors.iter().flatten().any(is_large)
        || estimate.error().max(bias.mean[0].abs()) > 1f64.max(5.0 * budget.log_likelihood)
    {
        warnings.push(
            "the Monte Carlo error or the time step's bias is large: raise Options::effort".into(),
        );
    }

    let parameter = |(i, &index): (usize, &usize)| Parameter {
        name: names[index].into(),
        estimate: parameters[i],
        errors: errors.as_ref().map(|errors| errors[i]),
    };
    let steps = || design.allotments.iter().map(|each| each.steps);
    Fit {
        parameters: family.free.iter().enumerate().map(parameter).collect(),
        log_likelihood: log_likelihood + family.log_jacobian(),
        log_likelihood_se: estimate.error(),
        log_likelihood_bias: bias.mean[0],
        log_likelihood_bias_se: bias.error(),
        intervals: terms.len(),
        steps: [steps().min().unwrap_or(0), steps().max().unwrap_or(0)],
        paths: design.allotments.iter().map(|each| each.blocks * BLOCK).sum(),
        warnings,
        covariance: covariance.ok(),
        model,
    }
}
