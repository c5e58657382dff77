//! The Euler chain's log density by the trapezoidal rule, which shares no code with the product.
//!
//! For Gaussian steps that rule is exact to a few parts in 10⁵ once the spacing is about their
//! standard deviation.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::generator::{Drift, Goal, Point, RandomProblem};

/// A step is cut off this many standard deviations from its mean. A steep climb on a coarse grid
/// takes draws of six or more.
const REACH: f64 = 13.0;

struct Axis {
    low: f64,
    spacing: f64,
    count: usize,
}

impl Axis {
    /// The first node that a step reaches, and the step's mass at each node from there on.
    fn kernel(&self, mean: f64, deviation: f64) -> (usize, Vec<f64>) {
        if self.count == 1 {
            return (0, vec![1.0]);
        }
        let node =
            |x: f64| (((x - self.low) / self.spacing).ceil().max(0.0) as usize).min(self.count);
        let nodes = node(mean - REACH * deviation)..node(mean + REACH * deviation);
        let mass = |i: usize| self.spacing * log_normal(self.at(i) - mean, deviation).exp();
        (nodes.start, nodes.map(mass).collect())
    }

    fn at(&self, node: usize) -> f64 {
        self.low + self.spacing * node as f64
    }
}

fn log_normal(x: f64, deviation: f64) -> f64 {
    -0.5 * (x / deviation).powi(2) - (deviation * TAU.sqrt()).ln()
}

/// `refinement` divides the spacing, and widens the grid by a quarter as much.
pub fn log_density(problem: &RandomProblem, refinement: f64) -> f64 {
    let dt = problem.horizon / problem.steps as f64;
    let step = |x: Point| {
        let drift = problem.drift_at(x);
        ([0, 1].map(|i| x[i] + drift[i] * dt), problem.noise_at(x).map(|noise| noise * dt.sqrt()))
    };
    let axes = [0, 1].map(|i| {
        let half = match problem.drift {
            Drift::Wells { .. } => 2.2 + 1.2 * problem.noise[i],
            Drift::Excitable { .. } => {
                [2.5 + 2.0 * problem.noise[0], 1.7 + 5.0 * problem.noise[1]][i]
            }
        } * (0.75 + 0.25 * refinement);
        let spacing =
            (problem.noise[i] * (1.0 - problem.ripple) * dt.sqrt()).min(0.05) / refinement;
        let count = if i < problem.dim { (2.0 * half / spacing) as usize + 1 } else { 1 };
        Axis { low: if i < problem.dim { -half } else { 0.0 }, spacing, count }
    });
    let nodes = (0..axes[0].count * axes[1].count)
        .map(|k| [axes[0].at(k / axes[1].count), axes[1].at(k % axes[1].count)]);
    let kernel = |x: Point| {
        let (mean, deviation) = step(x);
        [0, 1].map(|i| axes[i].kernel(mean[i], deviation[i]))
    };
    let expect = |[(top, down), (left, across)]: &[(usize, Vec<f64>); 2], later: &[f64]| {
        // Separate sums do not wait for one another.
        let row = |i: usize| {
            let (values, mut sums) = (&later[(top + i) * axes[1].count + left..], [0.0; 8]);
            let (blocks, rest) = across.as_chunks::<8>();
            for (masses, values) in blocks.iter().zip(values.as_chunks::<8>().0) {
                (0..8).for_each(|k| sums[k] += masses[k] * values[k]);
            }
            (0..rest.len()).for_each(|k| sums[0] += rest[k] * values[8 * blocks.len() + k]);
            sums.iter().sum::<f64>()
        };
        down.iter().enumerate().map(|(i, mass)| mass * row(i)).sum::<f64>()
    };

    let last = |x: Point| match problem.goal {
        Goal::Pin(end) => {
            (0..problem.dim).map(|i| log_normal(end[i] - step(x).0[i], step(x).1[i])).sum()
        }
        Goal::Targets { .. } => -problem.terminal_cost(x),
    };
    // Values start high in the range of a float, and tiny ones are dropped before they slow it down.
    const LIFT: f64 = 600.0;
    let floored = |value: f64| if value < 1e-250 { 0.0 } else { value };
    let mut later: Vec<f64> = nodes.clone().map(|x| floored((last(x) + LIFT).exp())).collect();
    let kernels: Vec<_> = nodes.map(kernel).collect();
    for _ in 1..problem.steps - usize::from(matches!(problem.goal, Goal::Pin(_))) {
        later = kernels
            .par_iter()
            .with_min_len(512)
            .map(|kernel| floored(expect(kernel, &later)))
            .collect();
    }
    expect(&kernel(problem.start), &later).ln() - LIFT
}
