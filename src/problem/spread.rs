//! How the noise spreads over the coordinates, directly or through the drift.

use crate::error::{Error, Place, Result};
use crate::limits::FULL_DIMENSION;
use crate::sde::{Diffusion, Model, Observed, Reading};
use crate::tape::{Expr, Tape};

type Square = Vec<Vec<f64>>;

/// What the noise does at the ends of a path.
#[derive(Clone, Debug)]
pub(crate) struct NoiseSpread {
    /// Each coordinate's variance in unit time. It is never zero.
    pub rates: Vec<f64>,
    /// Which coordinates get nearly all their noise through the drift.
    pub driven: Vec<bool>,
    /// Whether some direction has no noise of its own.
    pub is_singular: bool,
    /// The drift's fastest rate, if the model is small enough to tell.
    pub fastest: f64,
}

/// The model at one point, with its drift's Jacobian.
pub(super) struct Linearisation {
    pub reading: Reading,
    pub jacobian: Square,
}

fn product(a: &Square, b: &Square) -> Square {
    let entry = |row: &Vec<f64>, j: usize| row.iter().zip(b).map(|(a, b)| a * b[j]).sum();
    a.iter().map(|row| (0..b.len()).map(|j| entry(row, j)).collect()).collect()
}

/// The size of a matrix's largest eigenvalue, from the growth of its powers.
pub(super) fn spectral_radius(matrix: &Square) -> f64 {
    let (mut power, mut log_radius) = (matrix.clone(), 0.0);
    for squarings in 0..8 {
        let size = power.iter().flatten().fold(0.0, |most: f64, x| most.max(x.abs()));
        if !size.is_normal() {
            return 0.0;
        }
        log_radius += libm::log(size) / f64::from(1 << squarings);
        power.iter_mut().flatten().for_each(|entry| *entry /= size);
        power = product(&power, &power);
    }
    libm::exp(log_radius)
}

impl Linearisation {
    pub fn new(model: &Model, Observed { time, state }: Observed, duration: f64) -> Self {
        let (probe, dim) = (model.probe(), model.dim());
        let (reading, mut jacobian) = (probe.at(time, state), vec![vec![0.0; dim]; dim]);
        for j in 0..dim {
            let scale = state[j].abs().max((reading.variances[j] * duration).sqrt());
            let (mut moved, mut nudge) =
                (state.to_vec(), 1e-6 * if scale > 1e-40 { scale } else { 1.0 });
            nudge *= if model.domains()[j].is_inside(state[j] + nudge) { 1.0 } else { -1.0 };
            moved[j] += nudge;
            for (i, drift) in probe.at(time, &moved).drift.into_iter().enumerate() {
                let slope = (drift - reading.drift[i]) / nudge;
                jacobian[i][j] = if slope.is_finite() { slope } else { 0.0 };
            }
        }
        Linearisation { reading, jacobian }
    }

    /// The time over which the linearisation says something.
    fn lifetime(&self, duration: f64) -> f64 {
        duration.min(1.0 / spectral_radius(&self.jacobian))
    }

    /// The leading terms of the covariance after a short `time`: Σ Jᵏ a Jᵏᵀ t²ᵏ⁺¹/((2k + 1) k!²).
    fn gramian(&self, time: f64) -> Square {
        let (Reading { pivots, off_diagonal, .. }, dim) = (&self.reading, self.jacobian.len());
        let (mut factor, mut gramian) = (vec![vec![0.0; dim]; dim], vec![vec![0.0; dim]; dim]);
        for i in (0..dim).filter(|&i| !self.reading.is_singular_in(i)) {
            factor[i][i] = pivots[i];
        }
        off_diagonal.iter().for_each(|&((i, j), entry)| factor[i][j] = entry);
        for k in 0..dim {
            for (i, j) in (0..dim).flat_map(|i| (0..dim).map(move |j| (i, j))) {
                let inner: f64 = factor[i].iter().zip(&factor[j]).map(|(a, b)| a * b).sum();
                gramian[i][j] += inner * time / (2 * k + 1) as f64;
            }
            factor = product(&self.jacobian, &factor);
            factor.iter_mut().flatten().for_each(|entry| *entry *= time / (k + 1) as f64);
        }
        gramian
    }

    /// The rows of the Gramian's Cholesky factor.
    fn factor(&self, time: f64) -> Square {
        let (tape, gramian) = (&Tape::new(), self.gramian(time));
        let factor =
            Diffusion::of_covariance(tape, gramian.len(), |i, j| tape.constant(gramian[i][j]));
        let values = |row: Vec<_>| row.into_iter().filter_map(Expr::value).collect();
        factor.lower_rows().into_iter().map(values).collect()
    }

    /// The standard deviation that one `step` gives each coordinate that has no noise of its own.
    pub fn blur(&self, step: f64) -> Vec<f64> {
        let own =
            |(i, row): (usize, Vec<f64>)| if self.reading.is_singular_in(i) { row[i] } else { 0.0 };
        self.factor(step).into_iter().enumerate().map(own).collect()
    }

    /// Refuses a pin here if the noise cannot move some combination of the coordinates.
    pub fn check_reachable(&self, names: &[String], duration: f64) -> Result<()> {
        const UNREACHED: f64 = 1e-11;
        let factor = self.factor(self.lifetime(duration));
        let size = |row: &Vec<f64>| row.iter().map(|x| x * x).sum::<f64>();
        let is_dead = |&i: &usize| factor[i][i].powi(2) <= UNREACHED * size(&factor[i]) + 1e-110;
        let Some(last) = (0..factor.len()).find(is_dead) else { return Ok(()) };
        let mut weights = vec![1.0; last + 1];
        for j in (0..last).rev() {
            weights[j] =
                -(j + 1..=last).map(|i| factor[i][j] * weights[i]).sum::<f64>() / factor[j][j];
        }
        let matters = |&i: &usize| {
            i == last || weights[i].powi(2) * size(&factor[i]) > 1e-8 * size(&factor[last])
        };
        let term = |i: usize| {
            let sign = if weights[i] < 0.0 { '-' } else { '+' };
            match format!("{:.3e}", weights[i].abs()).parse() {
                Ok(1.0) | Err(_) => format!(" {sign} {}", names[i]),
                Ok(weight) => format!(" {sign} {weight}*{}", names[i]),
            }
        };
        let quantity: String = (0..=last).filter(matters).map(term).collect();
        Err(Error::input(
            Place::key("bridge.end"),
            format!(
                "no noise reaches `{}` at the end: that quantity is conserved or follows a fixed \
                 course, so the end has no density",
                quantity
                    .strip_prefix(" + ")
                    .map_or_else(|| quantity.replacen(" - ", "-", 1), String::from)
            ),
            format!(
                "drop `{}` from model.state, and write it in the formulas by way of the others",
                names[last]
            ),
        ))
    }
}

impl NoiseSpread {
    /// From the start, and then the pinned end if there is one.
    pub fn new(model: &Model, ends: &[Observed], duration: f64) -> NoiseSpread {
        /// A coordinate is driven if its own variance is below this share of all that it gets.
        const OWN: f64 = 0.01;
        let (probe, dim) = (model.probe(), model.dim());
        let readings: Vec<_> = ends.iter().map(|end| probe.at(end.time, end.state)).collect();
        let is_singular = readings.iter().any(|at| (0..dim).any(|i| at.is_singular_in(i)));
        let (mut all, mut fastest) = (vec![0.0; dim], 0.0_f64);
        for &end in ends.iter().filter(|_| dim <= if is_singular { FULL_DIMENSION } else { 32 }) {
            let near = Linearisation::new(model, end, duration);
            let time = near.lifetime(duration);
            near.gramian(time)
                .iter()
                .enumerate()
                .for_each(|(i, row)| all[i] = (row[i] / time).max(all[i]));
            fastest = fastest.max(spectral_radius(&near.jacobian));
        }
        let own =
            |i: usize| readings.iter().map(move |at| at.variances[i]).filter(|&own| own > 1e-110);
        let driven: Vec<bool> = (0..dim).map(|i| own(i).all(|own| own < OWN * all[i])).collect();
        let rate = |i: usize| {
            let travel = (readings[0].drift[i].abs() * duration).max(ends[0].state[i].abs());
            let choices = own(i).filter(|_| !driven[i]).chain([all[i], travel * travel / duration]);
            choices.into_iter().find(|&rate| rate > 1e-110).unwrap_or(1.0 / duration)
        };
        NoiseSpread { rates: (0..dim).map(rate).collect(), driven, is_singular, fastest }
    }

    /// Whether a straight pull toward a pin would ask for noise that is not there.
    pub fn is_degenerate(&self) -> bool {
        self.is_singular || self.driven.contains(&true)
    }
}
