//! Energy minimisation by limited-memory BFGS.

use std::collections::VecDeque;

use super::field::ForceField;
use super::geometry::{Position, distance};
use super::skeleton::Link;
use super::vector::{add_multiple, difference, inner};
use crate::error::{Error, ErrorKind, Place, Result};

/// The largest force component left at a minimum, in kJ/(mol nm).
const TOLERANCE: f64 = 0.01;
/// The same for a minimum where the forces jump.
const TOLERANCE_ON_A_JUMP: f64 = 10.0;
/// The error left in a constraint, as a fraction of its length.
const CONSTRAINT_TOLERANCE: f64 = 1e-6;
/// Steps shorter than this, in nm, are closing in on a jump.
const SHORTEST_STEP: f64 = 1e-11;
/// The furthest that a coordinate moves in one step, in nm: too short to leave a basin.
const LONGEST_STEP: f64 = 0.01;
/// The inverse of a bond's stiffness, which scales the first step and the constraints' springs.
const COMPLIANCE: f64 = 1e-6;
const REMEMBERED_STEPS: usize = 20;
const MOST_STEPS: usize = 20_000;
/// Descents, each with the constraints' springs shifted anew.
const MOST_ROUNDS: usize = 30;

/// A past step and the rise of the gradient over it.
struct Secant {
    step: Vec<f64>,
    rise: Vec<f64>,
    overlap: f64,
}

impl ForceField {
    /// Descends from `structure` until no force component is above 0.01 kJ/(mol nm).
    ///
    /// Constraints are met to a millionth of their lengths, and their forces count. With a cutoff
    /// or a solvent the forces can jump, and a minimum on a jump is accepted at 10 kJ/(mol nm).
    pub fn minimise(&self, structure: &[Position]) -> Result<Vec<Position>> {
        self.energy_of_one(structure)?;
        let mut objective = Objective { field: self, springs: self.constraints().collect() };
        let mut x = structure.to_vec();
        for _ in 0..MOST_ROUNDS {
            x = objective.descend(x.into_flattened())?.as_chunks().0.to_vec();
            let excess = |([a, b], length): Link| distance(x[a], x[b]) - length;
            if self.constraints().all(|link| excess(link).abs() <= CONSTRAINT_TOLERANCE * link.1) {
                return Ok(x);
            }
            for (spring, link) in objective.springs.iter_mut().zip(self.constraints()) {
                spring.1 -= excess(link);
            }
        }
        Err(Error::new(
            ErrorKind::Numerical,
            Place::key("molecule.minimise"),
            "minimisation cannot meet the constraints",
            "check that one structure can meet them all, or set minimise = false",
        ))
    }
}

/// The energy, with a spring for each constraint. Shifting the springs' rest lengths between
/// descents is the augmented Lagrangian method.
struct Objective<'a> {
    field: &'a ForceField,
    springs: Vec<Link>,
}

impl Objective<'_> {
    fn energy(&self, x: &[f64]) -> Result<f64> {
        let x = x.as_chunks().0;
        let stretches = self.springs.iter().map(|&([a, b], rest)| distance(x[a], x[b]) - rest);
        let squares: f64 = stretches.map(|stretch| stretch * stretch).sum();
        Ok(self.field.energy_of_one(x)? + 0.5 * squares / COMPLIANCE)
    }

    fn force(&self, x: &[f64]) -> Result<Vec<f64>> {
        let x = x.as_chunks().0;
        let mut forces = self.field.forces(x)?;
        for &([a, b], rest) in &self.springs {
            let pull = (1.0 - rest / distance(x[a], x[b])) / COMPLIANCE;
            add_multiple(&mut forces[a], pull, &difference(x[b], x[a]));
            add_multiple(&mut forces[b], pull, &difference(x[a], x[b]));
        }
        Ok(forces.into_flattened())
    }

    /// Whether the energy and forces can jump, as they do at a cutoff and in solvents' formulas.
    fn jumps(&self) -> bool {
        let terms = &self.field.terms;
        !terms.solvents.is_empty() || terms.pairs.iter().any(|pair| pair.cutoff.is_some())
    }

    fn descend(&self, mut x: Vec<f64>) -> Result<Vec<f64>> {
        let (mut force, mut history) = (self.force(&x)?, VecDeque::new());
        let mut energy = if self.jumps() { None } else { Some(self.energy(&x)?) };
        for _ in 0..MOST_STEPS {
            if largest(&force) <= TOLERANCE {
                return Ok(x);
            }
            let direction = newton_direction(&force, &history);
            let Some((next, lower)) = self.backtrack(&x, energy, &force, &direction) else {
                if history.is_empty() {
                    break;
                }
                history.clear();
                continue;
            };
            let next_force = self.force(&next)?;
            let subtract = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
            let (step, rise): (Vec<_>, Vec<_>) =
                (subtract(&next, &x), subtract(&force, &next_force));
            let stalled = largest(&step) < SHORTEST_STEP;
            let overlap = inner(&step, &rise);
            if overlap > 0.0 {
                history.push_front(Secant { step, rise, overlap });
                history.truncate(REMEMBERED_STEPS);
            }
            (x, energy, force) = (next, lower, next_force);
            if stalled && energy.is_none() {
                break;
            }
        }
        if energy.is_none() && largest(&force) <= TOLERANCE_ON_A_JUMP {
            return Ok(x);
        }
        Err(Error::new(
            ErrorKind::Numerical,
            Place::key("molecule.minimise"),
            format!("minimisation stopped with a force of {:.3e} kJ/(mol nm)", largest(&force)),
            "check the structure for overlapping atoms, or set minimise = false",
        ))
    }

    /// The first point, halving along `direction`, that descends enough (Armijo's rule).
    ///
    /// An `energy` that jumps is not given: it would stop the descent at the first jump. The
    /// forces' work by the trapezoidal rule stands in for its fall.
    fn backtrack(
        &self,
        x: &[f64],
        energy: Option<f64>,
        force: &[f64],
        direction: &[f64],
    ) -> Option<(Vec<f64>, Option<f64>)> {
        let descent = inner(force, direction);
        let longest = (LONGEST_STEP / largest(direction)).min(1.0);
        let mut lengths =
            std::iter::successors(Some(longest), |length| Some(0.5 * length)).take(30);
        lengths.find_map(|length| {
            let (mut next, enough) = (x.to_vec(), 1e-4 * length * descent);
            add_multiple(&mut next, length, direction);
            let Some(energy) = energy else {
                let work = 0.5 * length * (descent + inner(&self.force(&next).ok()?, direction));
                return (work > enough).then_some((next, None));
            };
            let lower = self.energy(&next).ok()?;
            (lower < energy - enough).then_some((next, Some(lower)))
        })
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
