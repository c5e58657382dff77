//! Quasi-Newton ascent. Steps are measured in standard errors, so units do not matter.

use ndarray::{Array1, Array2, Axis};

/// A log likelihood and its derivatives at one set of parameters.
#[derive(Clone, Debug)]
pub(super) struct Evaluation {
    pub parameters: Array1<f64>,
    pub value: f64,
    pub gradient: Array1<f64>,
    /// The sum of each interval's score times its transpose, which estimates the information.
    pub score_products: Array2<f64>,
}

impl Evaluation {
    /// The point of no observations.
    pub fn empty(parameters: Array1<f64>) -> Evaluation {
        let count = parameters.len();
        let (gradient, score_products) = (Array1::zeros(count), Array2::zeros((count, count)));
        Evaluation { parameters, value: 0.0, gradient, score_products }
    }

    /// Adds one interval.
    pub fn add(&mut self, value: f64, score: &[f64]) {
        self.value += value;
        for (i, first) in score.iter().enumerate() {
            self.gradient[i] += first;
            for (j, second) in score.iter().enumerate() {
                self.score_products[[i, j]] += first * second;
            }
        }
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.score_products.iter().all(|x| x.is_finite())
    }

    /// Whether some parameter has no effect that the others cannot undo.
    fn is_on_ridge(&self) -> bool {
        const VARIANCE_INFLATION: f64 = 1e4;
        let inflation = &self.rough_covariance().diag() * &self.score_products.diag();
        inflation.iter().any(|&factor| factor == 0.0 || factor > VARIANCE_INFLATION)
    }

    /// A covariance to start from. It exists even where the parameters are not identified.
    pub fn rough_covariance(&self) -> Array2<f64> {
        const RIDGE: f64 = 1e-7;
        let mut information = self.score_products.clone();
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

/// A matrix times a vector, added in a fixed order on every processor.
pub(super) fn apply(matrix: &Array2<f64>, vector: &Array1<f64>) -> Array1<f64> {
    matrix.rows().into_iter().map(|row| inner(row, vector)).collect()
}

pub(super) fn inner<'a>(
    a: impl IntoIterator<Item = &'a f64>,
    b: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    a.into_iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a` times the transpose of `b`.
pub(super) fn times_transpose(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((a.nrows(), b.nrows()), |(i, j)| inner(a.row(i), b.row(j)))
}

/// The lower Cholesky factor, or the first row at which the matrix is not positive definite.
pub(super) fn cholesky(matrix: &Array2<f64>) -> Result<Array2<f64>, usize> {
    /// A pivot this far below its diagonal entry is rounding error.
    const SINGULAR: f64 = 1e-11;
    let mut factor = Array2::zeros(matrix.dim());
    for i in 0..matrix.nrows() {
        for j in 0..=i {
            let rest = matrix[[i, j]] - inner(factor.row(i), factor.row(j));
            factor[[i, j]] = match i == j {
                false => rest / factor[[j, j]],
                true if rest > SINGULAR * matrix[[i, i]].abs() => rest.sqrt(),
                true => return Err(i),
            };
        }
    }
    Ok(factor)
}

/// The inverse of a symmetric matrix, or the first row at which it is not positive definite.
pub(super) fn inverse(matrix: &Array2<f64>) -> Result<Array2<f64>, usize> {
    let factor = cholesky(matrix)?;
    let mut solved = Array2::eye(matrix.nrows());
    for mut column in solved.axis_iter_mut(Axis(0)) {
        for i in 0..column.len() {
            column[i] = (column[i] - inner(factor.row(i).iter().take(i), &column)) / factor[[i, i]];
        }
    }
    Ok(times_transpose(&solved, &solved))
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

/// When an ascent stops.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stop {
    /// See [`Optimum::distance`].
    pub distance: f64,
    pub evaluations: usize,
}

/// BFGS with a weak Wolfe line search. A point that is not finite counts as too far.
pub(super) fn ascend(
    objective: &dyn Fn(Array1<f64>) -> Evaluation,
    mut optimum: Optimum,
    stop: Stop,
) -> Optimum {
    const SUFFICIENT_RISE: f64 = 1e-3;
    const SUFFICIENT_FLATTENING: f64 = 0.7;
    const TRIALS: usize = 24;
    let mut evaluations = 0;
    while optimum.distance() > stop.distance && evaluations < stop.evaluations {
        let here = &optimum.point;
        let direction = apply(&optimum.covariance, &here.gradient);
        let slope = inner(&here.gradient, &direction);
        let (mut short, mut long, mut length, mut best) = (0.0, f64::INFINITY, 1.0, None);
        for _ in 0..TRIALS.min(stop.evaluations - evaluations) {
            evaluations += 1;
            let trial = objective(&here.parameters + &(length * &direction));
            if trial.is_finite() && trial.value > here.value + SUFFICIENT_RISE * length * slope {
                let flat = inner(&trial.gradient, &direction) < SUFFICIENT_FLATTENING * slope;
                (short, best) = (length, Some(trial));
                if flat {
                    break;
                }
            } else {
                long = length;
            }
            length = if long.is_finite() { short + 0.4 * (long - short) } else { 3.0 * length };
        }
        let Some(next) = best else { break };
        let step = &next.parameters - &here.parameters;
        update(&mut optimum.covariance, &step, &(&here.gradient - &next.gradient));
        optimum.point = next;
    }
    optimum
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

/// Ascends a cheap objective from a rough start.
///
/// A drift such as `a*(b - x)` has a ridge to infinity at `a = 0`, which an ascent cannot cross
/// back over. So one ascent keeps every sign at first, and another does not; if they disagree
/// or end on a ridge, starts of other signs and sizes are tried too.
pub(super) fn search(objective: &dyn Fn(Array1<f64>) -> Evaluation, start: Evaluation) -> Optimum {
    /// Log likelihoods closer than this belong to the same maximum, or to its mirror image.
    const TIE: f64 = 1e-3;
    let origin = start.parameters.clone();
    let mut best = restarted(objective, keeping_signs(objective, &start));
    let mut others = vec![restarted(objective, start)];
    if (others[0].point.value - best.point.value).abs() > TIE || best.point.is_on_ridge() {
        for (index, factor) in (0..origin.len()).flat_map(|i| [-1.0, 0.03, 30.0].map(|f| (i, f))) {
            let mut parameters = origin.clone();
            parameters[index] = factor * if origin[index] == 0.0 { 1.0 } else { origin[index] };
            let start = Some(objective(parameters)).filter(Evaluation::is_finite);
            others
                .extend(start.map(|start| restarted(objective, keeping_signs(objective, &start))));
        }
    }
    for other in others {
        if other.point.value > best.point.value + TIE {
            best = other;
        }
    }
    // A parameter whose sign does not matter, as a noise level's, keeps the sign it started with.
    for index in 0..origin.len() {
        let mut parameters = best.point.parameters.clone();
        if parameters[index] * origin[index] < 0.0 {
            parameters[index] *= -1.0;
            let mirrored = objective(parameters);
            if mirrored.is_finite() && mirrored.value >= best.point.value - TIE * TIE {
                best = restarted(objective, mirrored);
            }
        }
    }
    best
}

/// Ascends, forgetting the curvature now and then, since far from the top it soon goes stale.
fn restarted(objective: &dyn Fn(Array1<f64>) -> Evaluation, start: Evaluation) -> Optimum {
    const RESTARTS: usize = 8;
    const NO_GAIN: f64 = 1e-5;
    let stop = Stop { distance: 1e-4, evaluations: 40 + 10 * start.parameters.len() };
    let mut optimum = Optimum::at(start);
    for _ in 0..RESTARTS {
        let next = ascend(objective, Optimum::at(optimum.point.clone()), stop);
        if next.point.value - optimum.point.value < NO_GAIN {
            break;
        }
        optimum = next;
    }
    optimum
}

/// Ascends in the logarithms of the parameters' sizes.
fn keeping_signs(objective: &dyn Fn(Array1<f64>) -> Evaluation, start: &Evaluation) -> Evaluation {
    let resized = |logs: &Array1<f64>| &start.parameters * &logs.mapv(libm::exp);
    let in_logs = |logs: Array1<f64>| {
        let Evaluation { parameters, value, gradient, mut score_products } =
            objective(resized(&logs));
        score_products
            .indexed_iter_mut()
            .for_each(|((i, j), x)| *x *= parameters[i] * parameters[j]);
        // A weak pull to the start keeps a parameter from running to zero or infinity.
        const PULL: f64 = 0.1;
        score_products.diag_mut().mapv_inplace(|x| x + PULL);
        let value = value - 0.5 * PULL * inner(&logs, &logs);
        Evaluation {
            gradient: gradient * &parameters - PULL * &logs,
            parameters: logs,
            value,
            score_products,
        }
    };
    let first = in_logs(Array1::zeros(start.parameters.len()));
    if !first.is_finite() {
        return start.clone();
    }
    objective(resized(&restarted(&in_logs, first).point.parameters))
}
