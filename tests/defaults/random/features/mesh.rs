//! The times and the states at which the truth is computed, which are dense about the features.

use super::problem::{Base, Condition, FeatureProblem, Term};
use super::shape::Shape;

/// An interval that needs nodes at most `spacing` apart.
struct Zone {
    from: f64,
    to: f64,
    spacing: f64,
}

impl Zone {
    fn about(centre: f64, half_width: f64, spacing: f64) -> Zone {
        Zone { from: centre - half_width, to: centre + half_width, spacing }
    }

    /// The shortest zone that holds all the points.
    fn holding(points: impl IntoIterator<Item = f64>, spacing: f64) -> Zone {
        let empty = Zone { from: f64::INFINITY, to: f64::NEG_INFINITY, spacing };
        let widened = |zone: Zone, x| Zone { from: zone.from.min(x), to: zone.to.max(x), spacing };
        points.into_iter().fold(empty, widened)
    }
}

/// A spacing that meets each zone's need, and rises by `growth` times the distance from the zone.
struct Grading {
    zones: Vec<Zone>,
    growth: f64,
    refinement: f64,
}

impl Grading {
    fn spacing(&self, x: f64) -> f64 {
        let allowed =
            |zone: &Zone| zone.spacing + self.growth * (zone.from - x).max(x - zone.to).max(0.0);
        self.zones.iter().map(allowed).fold(f64::INFINITY, f64::min) / self.refinement
    }

    /// The nodes after `from`, the last of which is `to`.
    fn nodes(&self, from: f64, to: f64) -> Vec<f64> {
        let (mut nodes, mut x) = (Vec::new(), from);
        while x != to {
            let (spacing, left) = (self.spacing(x), (to - x).abs());
            x = if left <= spacing { to } else { x + spacing.min(0.5 * left).copysign(to - x) };
            nodes.push(x);
        }
        nodes
    }
}

/// The interval in which a shape varies, with the time that it takes to change much as the spacing.
fn activity(shape: Shape, horizon: f64) -> Zone {
    match shape {
        Shape::Gaussian(bell) => Zone::about(bell.centre, 4.0 * bell.width, bell.width),
        Shape::Switch { centre, width } => Zone::about(centre, 4.0 * width, width),
        Shape::Tent { centre, width } => Zone::about(centre, width, 0.5 * width),
        Shape::Box { from, width } | Shape::Ramp { from, width } => {
            Zone { from, to: from + width, spacing: 0.25 * width }
        }
        Shape::Jump { at } => Zone::about(at, 0.0, 1e-3 * horizon),
        Shape::Sine { frequency, .. } | Shape::RaisedSine { frequency, .. } => {
            Zone { from: 0.0, to: horizon, spacing: 2.0 / frequency }
        }
    }
}

/// Every function of the time in the problem.
fn shapes(problem: &FeatureProblem) -> Vec<Shape> {
    let of_features = problem.features.iter().filter_map(|feature| match feature.term {
        Term::Drift(shape) | Term::Noise(shape) | Term::Barrier(shape) => Some(shape),
        Term::Cost { shape, .. } => Some(shape),
        Term::PotentialBump(_) | Term::NoiseBump(_) | Term::CostBump(_) => None,
    });
    let window = if let Condition::Reach(_, window) = problem.condition { window } else { None };
    of_features.chain(window.map(|window| window.shape())).collect()
}

/// Times from the horizon down to zero, among which is each corner of a shape.
pub fn times(problem: &FeatureProblem, refinement: f64) -> Vec<f64> {
    let horizon = problem.horizon;
    // A path crosses a barrier within a small part of the time in which a shape turns it around.
    let steps_per_change = if problem.condition.barrier().is_some() { 48.0 } else { 24.0 };
    let mut zones = vec![Zone { from: 0.0, to: horizon, spacing: horizon / 500.0 }];
    let mut stops = vec![horizon, 0.0];
    for shape in shapes(problem) {
        let zone = activity(shape, horizon);
        zones.push(Zone { spacing: zone.spacing / steps_per_change, ..zone });
        stops.extend(shape.corners().into_iter().filter(|t| (0.0..horizon).contains(t)));
    }
    stops.sort_by(|a, b| b.total_cmp(a));
    // The solution may be singular at the horizon and at a corner.
    zones.extend(stops.iter().filter(|&&t| t > 0.0).map(|&t| Zone::about(t, 0.0, 1e-6 * horizon)));
    let grading = Grading { zones, growth: 0.05, refinement };
    let earlier = stops.windows(2).flat_map(|pair| grading.nodes(pair[0], pair[1]));
    [horizon].into_iter().chain(earlier).collect()
}

/// Rising states, among which is the start. They extend well beyond where paths go.
pub fn states(problem: &FeatureProblem, times: &[f64], refinement: f64) -> Vec<f64> {
    let (start, horizon, unit) = (problem.start, problem.horizon, problem.spread());
    let (mut variance, mut shift, mut farthest_shift, mut fastest) = (0.0, 0.0, 0f64, 0f64);
    let mut levels = Vec::new();
    for pair in times.windows(2) {
        let (part, dt) = (problem.time_part(0.5 * (pair[0] + pair[1])), pair[0] - pair[1]);
        variance += (problem.noise * part.noise).powi(2) * dt;
        shift += part.drift * dt;
        farthest_shift = farthest_shift.max(shift.abs());
        fastest = fastest.max(part.drift.abs());
        levels.extend(part.barrier);
    }
    let deviation = f64::sqrt(variance).max(unit);
    let attractors = match problem.base {
        Base::Brownian { drift } => [start + drift * horizon; 2],
        Base::OrnsteinUhlenbeck { mean, .. } => [mean; 2],
        Base::DoubleWell { well, .. } => [-well, well],
    };
    let mut places = vec![start, problem.condition.place()];
    places.extend(attractors.iter().chain(&levels));

    // The condition is singular at its place, and a drift b makes a layer σ²/b thick at a barrier.
    let mut zones = vec![Zone::about(problem.condition.place(), 0.0, 1e-3 * unit)];
    if !levels.is_empty() {
        let change = |shape| activity(shape, horizon).spacing / horizon;
        let quickest = shapes(problem).into_iter().map(change).fold(1.0, f64::min);
        let layer = (0.15 * quickest.powf(2.0 / 3.0) * unit).min(problem.noise.powi(2) / fastest);
        zones.push(Zone::holding(levels, layer.clamp(7e-4 * unit, 3e-3 * unit)));
    }
    for feature in &problem.features {
        match feature.term {
            Term::PotentialBump(bell) | Term::NoiseBump(bell) | Term::CostBump(bell) => {
                zones.push(Zone::about(bell.centre, 3.0 * bell.width, bell.width / 40.0));
            }
            Term::Cost { centre, .. } => places.push(centre),
            Term::Drift(_) | Term::Noise(_) | Term::Barrier(_) => {}
        }
    }
    let (hull, margin) = (Zone::holding(places, 5e-3 * unit), 1.5 * deviation + farthest_shift);
    let (from, to) = (hull.from - margin, hull.to + margin);
    zones.push(Zone { from, to, ..hull });

    let grading = Grading { zones, growth: 0.02, refinement };
    let tail = (4.0 + refinement) * deviation;
    let below = grading.nodes(start, from - tail).into_iter().rev();
    below.chain([start]).chain(grading.nodes(start, to + tail)).collect()
}
