//! Energy minimisation by limited-memory BFGS.

use std::collections::VecDeque;

use super::field::ForceField;
use super::geometry::Position;
use super::vector::{add_multiple, inner};
use crate::error::{Error, ErrorKind, Place, Result};

/// The largest force component left at a minimum, in kJ/(mol nm).
const TOLERANCE: f64 = 0.01;
/// The furthest that a coordinate moves in one step, in nm: too short to leave a basin.
const LONGEST_STEP: f64 = 0.01;
/// The inverse of a bond's stiffness, which scales the first step.
const COMPLIANCE: f64 = 1e-6;
const REMEMBERED_STEPS: usize = 20;
const MOST_STEPS: usize = 20_000;

/// A past step and the rise of the gradient over it.
struct Secant {
    step: Vec<f64>,
    rise: Vec<f64>,
    overlap: f64,
}

impl ForceField {
    /// Descends from `structure` until no force component is above 0.01 kJ/(mol nm).
    pub fn minimise(&self, structure: &[Position]) -> Result<Vec<Position>> {
        let mut energy = self.energy_of_one(structure)?;
        let mut x = structure.as_flattened().to_vec();
        let mut force = self.forces(structure)?.into_flattened();
        let mut history = VecDeque::new();
        for _ in 0..MOST_STEPS {
            if largest(&force) <= TOLERANCE {
                return Ok(x.as_chunks().0.to_vec());
            }
            let direction = newton_direction(&force, &history);
            let Some((next, lower)) = self.backtrack(&x, energy, &force, &direction) else {
                if history.is_empty() {
                    break;
                }
                history.clear();
                continue;
            };
            let next_force = self.forces(next.as_chunks().0)?.into_flattened();
            let subtract = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
            let (step, rise): (Vec<_>, Vec<_>) =
                (subtract(&next, &x), subtract(&force, &next_force));
            let overlap = inner(&step, &rise);
            if overlap > 0.0 {
                history.push_front(Secant { step, rise, overlap });
                history.truncate(REMEMBERED_STEPS);
            }
            (x, energy, force) = (next, lower, next_force);
        }
        Err(Error::new(
            ErrorKind::Numerical,
            Place::key("molecule.minimise"),
            format!("minimisation stopped with a force of {:.3e} kJ/(mol nm)", largest(&force)),
            "check the structure for overlapping atoms, or set minimise = false",
        ))
    }

    /// The first point, halving along `direction`, that lowers the energy enough (Armijo's rule).
    fn backtrack(
        &self,
        x: &[f64],
        energy: f64,
        force: &[f64],
        direction: &[f64],
    ) -> Option<(Vec<f64>, f64)> {
        let descent = inner(force, direction);
        let longest = (LONGEST_STEP / largest(direction)).min(1.0);
        std::iter::successors(Some(longest), |length| Some(0.5 * length)).take(30).find_map(
            |length| {
                let mut next = x.to_vec();
                add_multiple(&mut next, length, direction);
                let lower = self.energy_of_one(next.as_chunks().0).ok()?;
                (lower < energy - 1e-4 * length * descent).then_some((next, lower))
            },
        )
    }
}

/// The force times the inverse Hessian that `history`, newest first, implies.
fn newton_direction(force: &[f64], history: &VecDeque<Secant>) -> Vec<f64> {
    let mut direction = force.to_vec();
    let mut weights = Vec::with_capacity(history.len());
    for Secant { step, rise, overlap } in history {
        let weight = inner(step, &direction) / overlap;
        add_multiple(&mut direction, -weight, rise);
        weights.push(weight);
    }
    let scale = history.front().map_or(COMPLIANCE, |s| s.overlap / inner(&s.rise, &s.rise));
    direction.iter_mut().for_each(|part| *part *= scale);
    for (Secant { step, rise, overlap }, weight) in history.iter().zip(weights).rev() {
        let excess = weight - inner(rise, &direction) / overlap;
        add_multiple(&mut direction, excess, step);
    }
    direction
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}
