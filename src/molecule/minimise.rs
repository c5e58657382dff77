//! Energy minimisation by limited-memory BFGS.

use std::collections::VecDeque;

use super::field::ForceField;
use super::geometry::{Position, distance};
use super::skeleton::Link;
use super::vector::{add_multiple, difference};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::linear_algebra::inner;

/// The largest force component left at a minimum, in kJ/(mol nm).
const TOLERANCE: f64 = 0.01;
/// The same where the forces jump, once [`PATIENCE`] steps are taken: a minimum can lie on a jump.
const LOOSE_TOLERANCE: f64 = 10.0;
const PATIENCE: usize = 1000;
/// The error left in a constraint, as a fraction of its length.
const CONSTRAINT_TOLERANCE: f64 = 1e-6;
/// The furthest that a coordinate moves in one step, in nm: too short to leave a basin.
const LONGEST_STEP: f64 = 0.01;
/// The inverse of a bond's stiffness, which scales the first step and the constraints' springs.
const COMPLIANCE: f64 = 1e-6;
const REMEMBERED_STEPS: usize = 20;
const MOST_STEPS: usize = 20_000;
/// Descents, each with the constraints' springs shifted anew.
const MOST_ROUNDS: usize = 50;
/// Passes over the constraints that take out their last error.
const MOST_SWEEPS: usize = 10_000;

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
    /// or a solvent the forces can jump, so after 1,000 steps about 10 kJ/(mol nm) is enough.
    pub fn minimise(&self, structure: &[Position]) -> Result<Vec<Position>> {
        self.energy_of_one(structure)?;
        let mut descent =
            Minimiser { field: self, springs: self.constraints().collect(), steps: 0 };
        let mut x = descent.descend(structure)?;
        for _ in 0..MOST_ROUNDS {
            // A descent leaves each spring uncertain by about its compliance times the tolerance.
            let slack = 3.0 * COMPLIANCE * descent.tolerance();
            if self.constraints().all(|link| excess(&x, link).abs() <= slack) {
                return self.project(x);
            }
            for (spring, link) in descent.springs.iter_mut().zip(self.constraints()) {
                spring.1 -= excess(&x, link);
            }
            x = descent.descend(&x).map_err(|_| unmet_constraints())?;
        }
        Err(unmet_constraints())
    }

    /// Moves atoms along one constraint after another until all are met, as SHAKE does.
    fn project(&self, mut x: Vec<Position>) -> Result<Vec<Position>> {
        for _ in 0..MOST_SWEEPS {
            if self
                .constraints()
                .all(|link| excess(&x, link).abs() <= CONSTRAINT_TOLERANCE * link.1)
            {
                return Ok(x);
            }
            for link @ ([a, b], _) in self.constraints() {
                let (line, share) =
                    (difference(x[b], x[a]), 0.5 * excess(&x, link) / distance(x[a], x[b]));
                add_multiple(&mut x[a], share, &line);
                add_multiple(&mut x[b], -share, &line);
            }
        }
        Err(unmet_constraints())
    }
}

fn excess(x: &[Position], ([a, b], length): Link) -> f64 {
    distance(x[a], x[b]) - length
}

fn unmet_constraints() -> Error {
    Error::new(
        ErrorKind::Numerical,
        Place::key("molecule.minimise"),
        "minimisation cannot meet the constraints",
        "check that one structure can meet them all, or set minimise = false",
    )
}

/// Descents of the energy with a spring for each constraint. Shifting the springs' rest lengths
/// between descents is the augmented Lagrangian method.
struct Minimiser<'a> {
    field: &'a ForceField,
    springs: Vec<Link>,
    steps: usize,
}

/// A point of a descent.
struct Iterate {
    x: Vec<f64>,
    force: Vec<f64>,
    /// Absent if it jumps, for it would stop the descent at the first jump.
    energy: Option<f64>,
}

impl Minimiser<'_> {
    fn energy(&self, x: &[f64]) -> Result<f64> {
        let x = x.as_chunks().0;
        let stretches = self.springs.iter().map(|&spring| excess(x, spring));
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

    fn tolerance(&self) -> f64 {
        if self.steps >= PATIENCE && self.jumps() { LOOSE_TOLERANCE } else { TOLERANCE }
    }

    fn descend(&mut self, structure: &[Position]) -> Result<Vec<Position>> {
        let x = structure.as_flattened().to_vec();
        let energy = if self.jumps() { None } else { Some(self.energy(&x)?) };
        let (mut at, mut history) =
            (Iterate { force: self.force(&x)?, x, energy }, VecDeque::new());
        while self.steps < MOST_STEPS && largest(&at.force) > self.tolerance() {
            self.steps += 1;
            let Some(next) = self.backtrack(&at, &newton_direction(&at.force, &history)) else {
                if history.is_empty() {
                    // No step helps, so patience would not either.
                    self.steps = self.steps.max(PATIENCE);
                    break;
                }
                history.clear();
                continue;
            };
            let subtract = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
            let (step, rise): (Vec<_>, Vec<_>) =
                (subtract(&next.x, &at.x), subtract(&at.force, &next.force));
            let overlap = inner(&step, &rise);
            if overlap > 0.0 {
                history.push_front(Secant { step, rise, overlap });
                history.truncate(REMEMBERED_STEPS);
            }
            at = next;
        }
        if largest(&at.force) <= self.tolerance() {
            return Ok(at.x.as_chunks().0.to_vec());
        }
        Err(Error::new(
            ErrorKind::Numerical,
            Place::key("molecule.minimise"),
            format!("minimisation stopped with a force of {:.3e} kJ/(mol nm)", largest(&at.force)),
            "check the structure for overlapping atoms, or set minimise = false",
        ))
    }

    /// The first point, halving along `direction`, that descends enough (Armijo's rule). Without
    /// an energy, the forces' work by the trapezoidal rule stands in for its fall.
    fn backtrack(&self, from: &Iterate, direction: &[f64]) -> Option<Iterate> {
        let descent = inner(&from.force, direction);
        let longest = (LONGEST_STEP / largest(direction)).min(1.0);
        let lengths = std::iter::successors(Some(longest), |length| Some(0.5 * length));
        lengths.take(30).find_map(|length| {
            let (mut x, enough) = (from.x.clone(), 1e-4 * length * descent);
            add_multiple(&mut x, length, direction);
            let energy = match from.energy {
                Some(higher) => {
                    Some(self.energy(&x).ok().filter(|&lower| lower < higher - enough)?)
                }
                None => None,
            };
            let force = self.force(&x).ok()?;
            let work = 0.5 * length * (descent + inner(&force, direction));
            (energy.is_some() || work > enough).then_some(Iterate { x, force, energy })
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
