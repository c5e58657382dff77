//! Newton and quasi-Newton ascent. Steps are measured in standard errors, so units do not matter.

use ndarray::{Array1, Array2};

use crate::error::Result;
use crate::linear_algebra::{apply, inner, inverse};

/// A log likelihood and its derivatives at one set of parameters.
#[derive(Clone, Debug)]
pub(super) struct Evaluation {
    pub parameters: Array1<f64>,
    pub value: f64,
    pub gradient: Array1<f64>,
    /// An estimate that is never indefinite.
    pub information: Array2<f64>,
}

impl Evaluation {
    /// The point of no observations.
    pub fn empty(parameters: Array1<f64>) -> Evaluation {
        let count = parameters.len();
        let (gradient, information) = (Array1::zeros(count), Array2::zeros((count, count)));
        Evaluation { parameters, value: 0.0, gradient, information }
    }

    /// Adds one interval.
    pub fn add(&mut self, value: f64, score: &[f64]) {
        self.value += value;
        for (i, first) in score.iter().enumerate() {
            self.gradient[i] += first;
            for (j, second) in score.iter().enumerate() {
                self.information[[i, j]] += first * second;
            }
        }
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite()
            && self.information.iter().chain(&self.gradient).all(|x| x.is_finite())
    }

    /// Whether some parameter has no effect that the others cannot undo.
    fn is_on_ridge(&self) -> bool {
        const VARIANCE_INFLATION: f64 = 1e4;
        let inflation = &self.rough_covariance().diag() * &self.information.diag();
        inflation.iter().any(|&factor| factor == 0.0 || factor > VARIANCE_INFLATION)
    }

    /// A covariance to start from. It exists even where the parameters are not identified.
    pub fn rough_covariance(&self) -> Array2<f64> {
        const RIDGE: f64 = 1e-7;
        let mut information = self.information.clone();
        let blind: Vec<bool> = information.diag().iter().map(|x| !x.is_normal()).collect();
        information
            .diag_mut()
            .mapv_inplace(|x| if x.is_normal() { x * (1.0 + RIDGE) } else { 1.0 });
        let mut covariance = inverse(&information).unwrap_or(Array2::zeros(information.dim()));
        covariance
            .diag_mut()
            .iter_mut()
            .zip(blind)
            .filter(|pair| pair.1)
            .for_each(|(x, _)| *x = 0.0);
        covariance
    }
}

/// Where an ascent stopped.
#[derive(Clone, Debug)]
pub(super) struct Optimum {
    pub point: Evaluation,
    /// The inverse curvature learned on the way.
    pub covariance: Array2<f64>,
}

impl Optimum {
    pub fn at(point: Evaluation) -> Optimum {
        Optimum { covariance: point.rough_covariance(), point }
    }

    /// The predicted distance to the maximum, in standard errors.
    pub fn distance(&self) -> f64 {
        inner(&self.point.gradient, &apply(&self.covariance, &self.point.gradient)).abs().sqrt()
    }
}

/// What an objective's information is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Curvature {
    /// Its second derivatives, which Newton's method uses.
    Measured,
    /// Only a start for BFGS.
    Guessed,
}

/// A function to maximise.
pub(super) struct Objective<'a> {
    pub evaluate: &'a mut dyn FnMut(Array1<f64>) -> Result<Evaluation>,
    pub curvature: Curvature,
    /// An ascent stops this many standard errors from the top.
    pub accuracy: f64,
}

impl Objective<'_> {
    /// Whether it is so smooth and cheap that many ascents are worth making.
    fn is_sharp(&self) -> bool {
        self.accuracy < 5e-3
    }
}

/// Steps with a weak Wolfe line search. A point that is not finite counts as too far.
fn ascend(objective: &mut Objective, start: Evaluation) -> Result<Optimum> {
    const SUFFICIENT_RISE: f64 = 1e-3;
    const SUFFICIENT_FLATTENING: f64 = 0.7;
    let (mut left, mut optimum) = (40 + 10 * start.parameters.len(), Optimum::at(start));
    while optimum.distance() > objective.accuracy && left > 0 {
        let here = &optimum.point;
        let direction = apply(&optimum.covariance, &here.gradient);
        let slope = inner(&here.gradient, &direction);
        let (mut short, mut long, mut length, mut best) = (0.0, f64::INFINITY, 1.0, None);
        for _ in 0..left.min(24) {
            left -= 1;
            let trial = (objective.evaluate)(&here.parameters + &(length * &direction))?;
            if trial.is_finite() && trial.value > here.value + SUFFICIENT_RISE * length * slope {
                let flat = inner(&trial.gradient, &direction) < SUFFICIENT_FLATTENING * slope;
                (short, best) = (length, Some(trial));
                if flat || long.is_finite() && objective.curvature == Curvature::Measured {
                    break;
                }
            } else {
                long = length;
            }
            length = if long.is_finite() { short + 0.4 * (long - short) } else { 3.0 * length };
            // No step that is left could gain anything that counts.
            if (length - short) * slope < 0.3 * objective.accuracy.powi(2) {
                break;
            }
        }
        let Some(next) = best else { break };
        let step = &next.parameters - &here.parameters;
        match objective.curvature {
            Curvature::Measured => optimum.covariance = next.rough_covariance(),
            Curvature::Guessed => {
                update(&mut optimum.covariance, &step, &(&here.gradient - &next.gradient))
            }
        }
        optimum.point = next;
    }
    Ok(optimum)
}

/// Makes `covariance` map the gradient's `fall` to `step`, if it stays positive definite so.
fn update(covariance: &mut Array2<f64>, step: &Array1<f64>, fall: &Array1<f64>) {
    let curvature = inner(step, fall);
    if curvature <= 0.0 {
        return;
    }
    let mapped = apply(covariance, fall);
    let stretch = 1.0 + inner(fall, &mapped) / curvature;
    for ((i, j), entry) in covariance.indexed_iter_mut() {
        *entry += (stretch * (step[i] * step[j]) - (mapped[i] * step[j] + mapped[j] * step[i]))
            / curvature;
    }
}

/// Ascends from a rough start.
///
/// A drift such as `a*(b - x)` has a ridge to infinity at `a = 0`, which an ascent cannot cross
/// back over. So one ascent keeps every sign at first, and another does not; if they disagree
/// or end on a ridge, starts of other signs and sizes are tried too.
pub(super) fn search(objective: &mut Objective, start: Evaluation) -> Result<Optimum> {
    // Log likelihoods closer than this belong to the same maximum, or to its mirror image.
    let (origin, tie) = (start.parameters.clone(), objective.accuracy.max(1e-3));
    let mut best = keeping_signs(objective, start.clone())?;
    let mut others = Vec::new();
    if objective.is_sharp() || best.point.is_on_ridge() {
        others.push(restarted(objective, start)?);
    }
    let disagrees = |other: &Optimum| (other.point.value - best.point.value).abs() > tie;
    if objective.is_sharp() && (others.iter().any(disagrees) || best.point.is_on_ridge()) {
        // Many parameters take their turns among this many starts.
        const STARTS: usize = 24;
        let changes =
            [-1.0, 0.03, 30.0].into_iter().flat_map(|by| (0..origin.len()).map(move |i| (i, by)));
        for (index, factor) in changes.take(STARTS) {
            let mut parameters = origin.clone();
            parameters[index] = factor * if origin[index] == 0.0 { 1.0 } else { origin[index] };
            let start = (objective.evaluate)(parameters)?;
            if start.is_finite() {
                others.push(keeping_signs(objective, start)?);
            }
        }
    }
    for other in others {
        if other.point.value > best.point.value + tie {
            best = other;
        }
    }
    // A parameter whose sign does not matter, as a noise level's, keeps the sign it started with.
    for index in 0..origin.len() {
        let mut parameters = best.point.parameters.clone();
        if parameters[index] * origin[index] < 0.0 {
            parameters[index] *= -1.0;
            let mirrored = (objective.evaluate)(parameters)?;
            if mirrored.is_finite() && mirrored.value >= best.point.value - tie {
                best = restarted(objective, mirrored)?;
            }
        }
    }
    Ok(best)
}

/// Ascends, forgetting the curvature now and then, since far from the top it soon goes stale.
pub(super) fn restarted(objective: &mut Objective, start: Evaluation) -> Result<Optimum> {
    const RESTARTS: usize = 8;
    let mut optimum = Optimum::at(start);
    for _ in 0..RESTARTS {
        let next = ascend(objective, optimum.point.clone())?;
        let gain = next.point.value - optimum.point.value;
        optimum = next;
        let is_done = objective.curvature == Curvature::Measured
            && optimum.distance() < 30.0 * objective.accuracy;
        if is_done || gain < 0.1 * objective.accuracy {
            break;
        }
    }
    Ok(optimum)
}

/// Ascends in the logarithms of the parameters' sizes, and then in the parameters.
pub(super) fn keeping_signs(objective: &mut Objective, start: Evaluation) -> Result<Optimum> {
    // A weak pull to the start keeps a parameter from running to zero or infinity.
    const PULL: f64 = 0.1;
    let origin = start.parameters.clone();
    let resized = |logs: &Array1<f64>| &origin * &logs.mapv(libm::exp);
    let in_logs = |logs: Array1<f64>,
                   Evaluation { parameters, value, gradient, mut information }| {
        information.indexed_iter_mut().for_each(|((i, j), x)| *x *= parameters[i] * parameters[j]);
        let gradient = gradient * &parameters - PULL * &logs;
        // No step changes a size by much more than a factor e.
        information.diag_mut().zip_mut_with(&gradient, |x, slope| *x += PULL + 0.5 * slope.abs());
        Evaluation {
            value: value - 0.5 * PULL * inner(&logs, &logs),
            gradient,
            parameters: logs,
            information,
        }
    };
    let first = in_logs(Array1::zeros(origin.len()), start.clone());
    if !first.is_finite() {
        return restarted(objective, start);
    }
    let (curvature, accuracy) = (objective.curvature, 0.3);
    let evaluate =
        &mut |logs: Array1<f64>| Ok(in_logs(logs.clone(), (objective.evaluate)(resized(&logs))?));
    let top = restarted(&mut Objective { evaluate, curvature, accuracy }, first)?;
    let top = (objective.evaluate)(resized(&top.point.parameters))?;
    restarted(objective, if top.is_finite() { top } else { start })
}
