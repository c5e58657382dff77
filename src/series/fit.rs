//! Maximum likelihood.

use ndarray::{Array1, Array2, ArrayView2};

use super::coordinates::Coordinates;
use super::data::{Data, Shape};
use super::design::Budget;
use super::likelihood::{Likelihood, Term};
use super::maximum::{Maximum, Obstacle};
use super::optimise::{restarted, search};
use super::stencil::Stencil;
use super::surface::{Ascent, Monitor, Surface};
use super::{Options, Series, StateSpace, profile, residuals};
use crate::error::{Error, Place, Result};
use crate::linear_algebra::apply;
use crate::plan::Method;
use crate::sample::{Phase, Watcher};
use crate::sde::Model;
use crate::train::Decision;

/// One estimated parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in the model.
    pub name: String,
    /// The maximum-likelihood estimate.
    pub estimate: f64,
    /// `None` if the likelihood has no strict maximum or this is on a bound, which [`Fit::warnings`] then explains.
    pub errors: Option<Errors>,
    /// With [`Options::profile`], the 95% profile-likelihood interval. An end may be infinite.
    pub interval: Option<[f64; 2]>,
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

/// The result of [`StateSpace::fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model with the estimates as its parameters.
    pub model: Model,
    /// The parameters that were not held, in the model's order.
    pub parameters: Vec<Parameter>,
    /// The log likelihood at the estimates. Without an initial law it is given the first complete row.
    pub log_likelihood: f64,
    /// Its Monte Carlo standard error.
    pub log_likelihood_se: f64,
    /// Its estimated excess over the log likelihood at a zero time step.
    pub log_likelihood_bias: f64,
    /// The Monte Carlo standard error of that bias.
    pub log_likelihood_bias_se: f64,
    /// The number of intervals between the rows that count.
    pub intervals: usize,
    /// The fewest and the most steps in an interval.
    pub steps: [usize; 2],
    /// The particles of the last evaluation.
    pub paths: usize,
    /// Reasons to distrust the result.
    pub warnings: Vec<String>,
    method: Method,
    decisions: Vec<Decision>,
    covariance: Option<Array2<f64>>,
    residuals: Array2<f64>,
    /// The rows that have a density in the likelihood.
    count: usize,
}

impl Fit {
    /// How paths were proposed, on the stretch of the series that needed most.
    pub fn method(&self) -> Method {
        self.method
    }

    /// What was chosen on the way, in order.
    pub fn decisions(&self) -> &[Decision] {
        &self.decisions
    }

    /// Akaike's information criterion, 2k − 2 log L for k free parameters.
    pub fn aic(&self) -> f64 {
        2.0 * (self.parameters.len() as f64 - self.log_likelihood)
    }

    /// Schwarz's criterion, k log n − 2 log L for the n rows that have a density in the likelihood.
    pub fn bic(&self) -> f64 {
        self.parameters.len() as f64 * libm::log(self.count as f64) - 2.0 * self.log_likelihood
    }

    /// The correlations of the estimates. Those of one that is on a bound are NaN.
    pub fn correlation(&self) -> Option<Array2<f64>> {
        let all = self.covariance.as_ref()?;
        Some(Array2::from_shape_fn(all.dim(), |(i, j)| {
            all[[i, j]] / (all[[i, i]] * all[[j, j]]).sqrt()
        }))
    }

    /// Each reading less its mean given the rows before, over that standard deviation: rows × columns,
    /// without the covariates. It is NaN where there is no reading or no such mean.
    pub fn residuals(&self) -> ArrayView2<'_, f64> {
        self.residuals.view()
    }

    /// The covariance of [`Fit::parameters`]: the inverse of the observed information. One that is on
    /// a bound counts as held there.
    pub fn covariance(&self) -> Option<ArrayView2<'_, f64>> {
        self.covariance.as_ref().map(Array2::view)
    }
}

pub(crate) fn estimate(
    space: &StateSpace,
    series: &Series,
    options: &Options,
    watch: Watcher,
) -> Result<Fit> {
    options.check()?;
    let free = options.free(space)?;
    let data = &Data::new(space, series, &free)?;
    if data.count() <= free.len() {
        return Err(Error::input(
            series.whole(),
            format!(
                "{} row(s) with a density cannot determine {} parameters",
                data.count(),
                free.len()
            ),
            "give more rows, or hold parameters at their values with Options::fix (a fill also has Job::no_fit)",
        ));
    }
    let (mut surface, at) = rough(data, Coordinates::new(&data.model, free), options.seed, watch)?;
    let reason = format!(
        "Laplace's approximation costs little, and leads near the maximum in {} evaluations.",
        surface.monitor.done
    );
    surface.likelihood.decide(
        format!(
            "simulate from the top of Laplace's approximation, on {} steps in all",
            surface.likelihood.steps()
        ),
        reason,
    );
    let budget = Budget::new(data, options.effort);
    let top = Maximum::find(&mut surface, at, budget)?;
    let reason = format!(
        "The log likelihood at the estimates has a Monte Carlo error of {:.3}, for an aim of {:.3}.",
        Term::sum(&top.terms).error(),
        budget.log_likelihood
    );
    surface.likelihood.decide("stop".into(), reason);
    let mut fit = conclude(&surface, &top, budget);
    surface.monitor.tick()?;
    let points = &surface.points(&Stencil::value(&top.at));
    fit.residuals = residuals::residuals(&surface.likelihood, &surface.coordinates.free, points)?;
    if options.profile {
        surface.monitor.begin(Phase::Profiling, 60 * top.at.len());
        let intervals = profile::intervals(&mut surface, &top, budget)?;
        fit.parameters.iter_mut().zip(intervals).for_each(|(own, ends)| own.interval = Some(ends));
    }
    Ok(fit)
}

/// The top of Laplace's approximation, on the chain that suits the parameters there.
fn rough<'a, 'w>(
    data: &'a Data<'a>,
    coordinates: Coordinates,
    seed: u64,
    watch: Watcher<'w>,
) -> Result<(Surface<'a, 'w>, Array1<f64>)> {
    let (mut at, free) = (coordinates.start(), coordinates.free.clone());
    let all: Vec<usize> = (0..at.len()).collect();
    let is_bridged = data.shape == Shape::Pinned && !all.is_empty();
    let single = if is_bridged { Likelihood::of_single_steps(data, &free)? } else { None };
    let (is_single, model) = (single.is_some(), data.model.with_values(&coordinates.values(&at)));
    let likelihood = single.map_or_else(|| Likelihood::new(data, &model, &free, seed, None), Ok)?;
    let mut surface = Surface {
        likelihood,
        coordinates,
        monitor: Monitor::new(watch),
        best: f64::MIN,
        tilt: None,
    };
    surface.monitor.begin(Phase::Searching, 20 * at.len());
    let (mut ascent, mut is_deferred): (Ascent, _) = (search, false);
    for round in 0..if all.is_empty() { 0 } else { 4 } {
        let top = surface.climb(&mut at, &all, ascent)?;
        let undefined = top
            .gradient
            .iter()
            .position(|slope| !slope.is_finite())
            .filter(|_| top.value.is_finite());
        // An Euler step may lack noise that the process has, as where that starts from zero.
        let is_first = round == 0 || is_deferred;
        is_deferred = is_single && round == 0 && !top.value.is_finite();
        if is_first && !top.is_finite() && !is_deferred {
            return Err(bad_start(
                undefined.and_then(|index| model.parameters().nth(free[index])).map(|own| own.0),
            ));
        } else if !is_first && data.shape == Shape::Pinned {
            break;
        }
        // Other parameters call for other steps and variables, and may have a likelier path.
        let model = data.model.with_values(&surface.coordinates.values(&at));
        let earlier = Some(&surface.likelihood).filter(|_| !is_single || round > 0);
        (surface.likelihood, surface.best) =
            (Likelihood::new(data, &model, &free, seed, earlier)?, f64::MIN);
        if !is_single && (surface.value(&at)? - top.value).abs() < 0.3 {
            break;
        }
        ascent = if is_deferred { search } else { restarted };
    }
    Ok((surface, at))
}

/// The failure of a start, at which the likelihood may lack only the slope in one `parameter`.
fn bad_start(parameter: Option<&str>) -> Error {
    match parameter {
        Some(name) => Error::input(
            Place::key(format!("model.parameters.{name}")),
            "the likelihood has no finite slope in this parameter, as when it is the power of a negative number",
            "hold it fixed, start it elsewhere, or write such a power as sign(x)*abs(x)^n",
        ),
        None => Error::input(
            Place::key("model.parameters"),
            "the likelihood or its slope is not finite at these starting values",
            "start nearer the data and away from the edge of a formula's domain, and give an sd to a reading that no noise reaches",
        ),
    }
}

fn obstacle_warning(names: &[&str], (index, obstacle): &(usize, Obstacle)) -> String {
    let name = names[*index];
    let cause = match obstacle {
        Obstacle::Bound => {
            return format!(
                "`{name}` is on its bound, so it has no standard error, and the others' hold it there: \
                 Options::profile gives its interval"
            );
        }
        Obstacle::Flat(others) if others.is_empty() => {
            "it stays as high when that grows in size".into()
        }
        Obstacle::Flat(others) => {
            let others: Vec<String> = others.iter().map(|&i| format!("`{}`", names[i])).collect();
            format!(
                "it stays as high when that grows in size and {} move(s) with it",
                others.join(", ")
            )
        }
        Obstacle::Edge => "it ends or is not concave very near that estimate".into(),
    };
    format!(
        "the likelihood has no strict maximum in `{name}`, so there are no standard errors: {cause}; \
         hold it with Options::fix, bound it in [model.bounds], or start elsewhere"
    )
}

/// All but the residuals and the intervals.
fn conclude(
    Surface { likelihood, coordinates, .. }: &Surface,
    top: &Maximum,
    budget: Budget,
) -> Fit {
    let model = likelihood.data.model.with_values(&coordinates.values(&top.at));
    let names: Vec<&str> = coordinates
        .free
        .iter()
        .filter_map(|&i| model.parameters().nth(i))
        .map(|own| own.0)
        .collect();
    let (estimate, bias) = (Term::sum(&top.terms), Term::sum(&top.biases));
    let mut warnings = likelihood.warnings(&top.terms, &top.biases);
    warnings.extend(top.obstacles.iter().map(|obstacle| obstacle_warning(&names, obstacle)));
    warnings.extend(top.shortfall.filter(|_| !top.axes.is_empty()).map(|distance| {
        let fault = match distance.is_finite() {
            true => {
                format!("the last step toward the maximum was {distance:.1} standard errors long")
            }
            false => "the likelihood could not be simulated close to the estimates".into(),
        };
        format!("{fault}: fit again from these estimates, with a higher Options::effort")
    }));
    warnings.extend(top.vague.and_then(|axis| top.most_moved(top.axes.row(axis))).map(|index| {
        format!(
            "the likelihood is too flat or too noisy in `{}` to show a maximum for sure, so the standard \
             errors may be far too small: raise Options::effort, and look at Options::profile",
            names[index]
        )
    }));

    let [estimates, slopes] = [0, 1].map(|which| {
        Array1::from_shape_fn(names.len(), |i| coordinates.parameter(i, top.at[i])[which])
    });
    let in_parameters = |along: &Array2<f64>| {
        let mut all = top.in_coordinates(along);
        all.indexed_iter_mut().for_each(|((i, j), entry)| *entry *= slopes[i] * slopes[j]);
        all
    };
    let is_strict = top.obstacles.iter().all(|own| own.1 == Obstacle::Bound);
    let covariance = is_strict.then(|| in_parameters(&Array2::eye(top.axes.nrows())));
    let noise = (top.noise.nrows() == top.axes.nrows()).then(|| in_parameters(&top.noise));
    let shifts = apply(&top.axes.t().to_owned(), &top.tilt) * &slopes;
    let parameter = |(i, &name): (usize, &&str)| Parameter {
        name: name.into(),
        estimate: estimates[i],
        errors: covariance.as_ref().zip(noise.as_ref()).filter(|_| top.moved().contains(&i)).map(
            |(covariance, noise)| Errors {
                standard: covariance[[i, i]].sqrt(),
                monte_carlo: noise[[i, i]].max(0.0).sqrt(),
                time_step_bias: shifts[i],
            },
        ),
        interval: None,
    };
    let parameters: Vec<_> = names.iter().enumerate().map(parameter).collect();
    let is_small =
        |e: Errors| e.monte_carlo <= 0.2 * e.standard && e.time_step_bias.abs() <= 0.2 * e.standard;
    let allowed = 1f64.max(5.0 * budget.log_likelihood);
    if !(parameters.iter().filter_map(|own| own.errors).all(is_small)
        && estimate.error() <= allowed
        && bias.mean[0].abs() <= allowed)
    {
        warnings.push(
            "the Monte Carlo error or the time step's bias is large: raise Options::effort".into(),
        );
    }

    let intervals = likelihood.segments.iter().map(|own| match likelihood.data.shape {
        Shape::Pinned => 1,
        Shape::Observed => likelihood.data.marks(own.rows).len() - 1,
    });
    let steps = likelihood
        .segments
        .iter()
        .zip(intervals.clone())
        .map(|(own, count)| own.problem.steps().div_ceil(count));
    Fit {
        parameters,
        log_likelihood: estimate.mean[0],
        log_likelihood_se: estimate.error(),
        log_likelihood_bias: bias.mean[0],
        log_likelihood_bias_se: bias.error(),
        intervals: intervals.sum(),
        steps: [steps.clone().min().unwrap_or(0), steps.max().unwrap_or(0)],
        paths: likelihood.particles(),
        method: likelihood.method(),
        decisions: likelihood.decisions.clone(),
        warnings,
        covariance,
        residuals: Array2::zeros((0, 0)),
        count: likelihood.data.count(),
        model: model.clone(),
    }
}
