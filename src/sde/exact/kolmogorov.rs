//! The backward Kolmogorov equation of a one-dimensional diffusion.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use libm::{exp, log, pow, sqrt};

use super::checks::{finite, positive, require};
use crate::error::{Error, Place, Result};

/// Nodes in each interpolating polynomial.
const STENCIL: usize = 6;
const MAX_NODES: usize = 20_000;
const MAX_STEPS: usize = 20_000;
/// The most nodes times steps: 80 MB of table.
const MAX_CELLS: usize = 10_000_000;

/// The log density of reaching one end point, and its control, for any one-dimensional diffusion.
///
/// The Chapman–Kolmogorov integral of the Euler chain is taken backwards by the trapezoid rule, on
/// nodes spaced by the noise of one step, at two step sizes. Extrapolating the two leaves an error
/// of second order in the step. All sums are of logarithms, so rare transitions keep their digits.
#[derive(Clone, Debug)]
pub struct Kolmogorov {
    interval: RangeInclusive<f64>,
    horizon: f64,
    nodes: Vec<f64>,
    /// Row `r` holds `τ·(log p + ½ log τ)` at each node, where `τ` is `r + 1` steps before the
    /// horizon. Unlike `log p` it is smooth as `τ` goes to zero, so it interpolates well.
    rows: Vec<Vec<f64>>,
}

impl Kolmogorov {
    /// Solves for `dX = drift(t, X) dt + diffusion(t, X) dB` and the condition `X(horizon) = end`.
    ///
    /// Paths that leave `interval` are lost, so it must hold all that matter. The coefficients are
    /// evaluated only inside it. Double `steps` to see how accurate the answer is.
    pub fn solve(
        drift: impl Fn(f64, f64) -> f64,
        diffusion: impl Fn(f64, f64) -> f64,
        interval: RangeInclusive<f64>,
        end: f64,
        horizon: f64,
        steps: usize,
    ) -> Result<Self> {
        finite("interval", *interval.start())?;
        finite("interval", *interval.end())?;
        let inside = *interval.start() < end && end < *interval.end();
        require(inside, "end", end, "a point inside the interval")?;
        positive("horizon", horizon)?;
        let wanted = format!("a count from 2 to {MAX_STEPS}");
        require((2..=MAX_STEPS).contains(&steps), "steps", steps as f64, &wanted)?;

        let coarse = Chain { drift: &drift, diffusion: &diffusion, horizon, steps };
        let fine = Chain { steps: 2 * steps, ..coarse };
        let grid = Grid::new(&fine, &interval, end, MAX_NODES.min(MAX_CELLS / steps))?;
        let mut rows: Vec<Vec<f64>> = Vec::with_capacity(steps);
        let (mut by_coarse, mut by_fine) = (None, None);
        for k in (0..steps).rev() {
            let whole = coarse.step_back(k, &grid, by_coarse.as_deref(), end)?;
            let half = fine.step_back(2 * k + 1, &grid, by_fine.as_deref(), end)?;
            let halves = fine.step_back(2 * k, &grid, Some(&half), end)?;
            let left = horizon - coarse.time(k);
            let smooth =
                |(whole, halves): (&f64, &f64)| left * (2.0 * halves - whole + 0.5 * log(left));
            rows.push(whole.iter().zip(&halves).map(smooth).collect());
            (by_coarse, by_fine) = (Some(whole), Some(halves));
        }
        Ok(Kolmogorov { interval, horizon, nodes: grid.nodes, rows })
    }

    /// The log density of reaching the end point from `x` at time `t`, before the horizon.
    pub fn log_density(&self, t: f64, x: f64) -> Result<f64> {
        Ok(self.interpolate(t, x)?.0 - 0.5 * log(self.horizon - t))
    }

    /// The derivative of [`log_density`](Self::log_density) in `x`.
    pub fn control(&self, t: f64, x: f64) -> Result<f64> {
        Ok(self.interpolate(t, x)?.1)
    }

    /// `log p + ½ log τ` and its slope: linear in time, and Neville's scheme in space.
    fn interpolate(&self, t: f64, x: f64) -> Result<(f64, f64)> {
        require((0.0..self.horizon).contains(&t), "t", t, "a time from 0 to before the horizon")?;
        require(self.interval.contains(&x), "x", x, "a point of the interval that was solved")?;
        let left = self.horizon - t;
        let position = left / self.horizon * self.rows.len() as f64 - 1.0;
        let row = (position as usize).min(self.rows.len() - 2);
        let share = position - row as f64;
        let above = self.nodes.partition_point(|&node| node < x);
        let first = above.saturating_sub(STENCIL / 2).min(self.nodes.len() - STENCIL);
        let nodes = &self.nodes[first..first + STENCIL];
        let mut value: [f64; STENCIL] = std::array::from_fn(|i| {
            (1.0 - share) * self.rows[row][first + i] + share * self.rows[row + 1][first + i]
        });
        let mut slope = [0.0; STENCIL];
        for width in 1..STENCIL {
            for i in 0..STENCIL - width {
                let (low, high) = (x - nodes[i], nodes[i + width] - x);
                let span = nodes[i + width] - nodes[i];
                slope[i] = (high * slope[i] + low * slope[i + 1] + value[i + 1] - value[i]) / span;
                value[i] = (high * value[i] + low * value[i + 1]) / span;
            }
        }
        Ok((value[0] / left, slope[0] / left))
    }
}

/// The Euler chain at one step size.
#[derive(Clone, Copy)]
struct Chain<'a> {
    drift: &'a dyn Fn(f64, f64) -> f64,
    diffusion: &'a dyn Fn(f64, f64) -> f64,
    horizon: f64,
    steps: usize,
}

impl Chain<'_> {
    fn time(&self, step: usize) -> f64 {
        self.horizon * step as f64 / self.steps as f64
    }

    fn fault(&self, step: usize, x: f64, message: String) -> Error {
        let place = Place::Step { step, time: self.time(step), state: vec![x] };
        Error::input(place, message, "correct the coefficient, or narrow the interval")
    }

    /// The standard deviation of one step.
    fn deviation(&self, step: usize, x: f64) -> Result<f64> {
        let sigma = (self.diffusion)(self.time(step), x);
        if !sigma.is_normal() {
            return Err(self.fault(step, x, format!("the diffusion is {sigma}")));
        }
        Ok(sigma.abs() * sqrt(self.time(1)))
    }

    /// A smooth function of `x` that lies just below the deviation of every step.
    fn spacing(&self, x: f64) -> Result<f64> {
        let (mut least, mut sum) = (f64::INFINITY, 0.0);
        let sixteenth_power = |ratio: f64| (0..4).fold(ratio, |power, _| power * power);
        for step in 0..self.steps {
            let deviation = self.deviation(step, x)?;
            if deviation < least {
                sum *= sixteenth_power(deviation / least);
                least = deviation;
            }
            sum += sixteenth_power(least / deviation);
        }
        Ok(least * pow(sum, -1.0 / 16.0))
    }

    /// `log p` at each node at `step`, from its values one step later (`None` at the horizon).
    fn step_back(
        &self,
        step: usize,
        grid: &Grid,
        later: Option<&[f64]>,
        end: f64,
    ) -> Result<Vec<f64>> {
        let masses: Vec<f64> = match later {
            Some(later) => later.iter().zip(&grid.log_widths).map(|(p, width)| p + width).collect(),
            None => vec![0.0],
        };
        let points = if later.is_some() { &grid.nodes[..] } else { &[end] };
        let heaviest = masses.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let at = |&x: &f64| {
            let drift = (self.drift)(self.time(step), x);
            let deviation = self.deviation(step, x)?;
            let sum =
                log_gaussian_sum(x + drift * self.time(1), deviation, points, &masses, heaviest);
            if !sum.is_finite() {
                return Err(self.fault(step, x, format!("the drift is {drift}")));
            }
            Ok(sum - log(deviation * sqrt(TAU)))
        };
        grid.nodes.iter().map(at).collect()
    }
}

/// `log Σ exp(mass − ½((point − mean)/deviation)²)` over sorted points, working outwards from the
/// mean until not even the heaviest log mass could count.
fn log_gaussian_sum(
    mean: f64,
    deviation: f64,
    points: &[f64],
    masses: &[f64],
    heaviest: f64,
) -> f64 {
    /// A term this far below the largest, in logarithms, is dropped.
    const NEGLIGIBLE: f64 = 30.0;
    let (mut largest, mut sum) = (f64::NEG_INFINITY, 0.0);
    let precision = 1.0 / deviation;
    let mut add = |i: &usize| {
        let z = (points[*i] - mean) * precision;
        let kernel = -0.5 * z * z;
        let excess = kernel + masses[*i] - largest;
        if excess > 0.0 {
            sum = sum * exp(-excess) + 1.0;
            largest = kernel + masses[*i];
        } else if excess > -NEGLIGIBLE {
            sum += exp(excess);
        }
        kernel + heaviest > largest - NEGLIGIBLE
    };
    let split = points.partition_point(|&point| point < mean);
    (split..points.len()).take_while(&mut add).for_each(drop);
    (0..split).rev().take_while(&mut add).for_each(drop);
    largest + log(sum)
}

/// Quadrature nodes at whole `ξ` along `dx/dξ = spacing(x)`.
struct Grid {
    nodes: Vec<f64>,
    log_widths: Vec<f64>,
}

impl Grid {
    fn new(chain: &Chain, interval: &RangeInclusive<f64>, end: f64, most: usize) -> Result<Self> {
        let mut nodes = vec![end];
        for direction in [-1.0, 1.0] {
            let mut x = end;
            while let Some(next) = Self::neighbour(chain, interval, x, direction)? {
                if nodes.len() == most {
                    return Err(Error::input(
                        Place::key("interval"),
                        format!("resolving the noise of one step takes over {most} nodes"),
                        "narrow the interval, keep it away from where the diffusion vanishes, or take fewer steps",
                    ));
                }
                x = next;
                nodes.push(x);
            }
        }
        if nodes.len() < STENCIL {
            return Err(Error::input(
                Place::key("interval"),
                "the interval is hardly wider than the noise of one step",
                "widen the interval or take more steps",
            ));
        }
        nodes.sort_by(f64::total_cmp);
        let log_widths = nodes.iter().map(|&x| chain.spacing(x).map(log)).collect::<Result<_>>()?;
        Ok(Grid { nodes, log_widths })
    }

    /// One Runge–Kutta step in `ξ`, or `None` if it would leave the open interval.
    fn neighbour(
        chain: &Chain,
        interval: &RangeInclusive<f64>,
        x: f64,
        direction: f64,
    ) -> Result<Option<f64>> {
        let inside = |x: f64| *interval.start() < x && x < *interval.end();
        let (mut slope, mut next) = (0.0, x);
        for (reach, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            let stage = x + reach * slope;
            if !inside(stage) {
                return Ok(None);
            }
            slope = direction * chain.spacing(stage)?;
            next += weight / 6.0 * slope;
        }
        Ok(inside(next).then_some(next))
    }
}
