//! Noticing a molecule that blows up: before a run where that can be foreseen, and else after.

use super::pdb::Structure;
use crate::Problem;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::molecule::geometry::distance;
use crate::molecule::{ForceField, Position};

/// A strain that no heat explains: only a step that diverged throws an atom so far.
const BLOWN_UP: f64 = 20.0;
/// In kJ/(mol nm). Thermal motion and rounded coordinates give forces of a few thousand.
const CLASH: f64 = 2e4;

/// Whether the ends were minimised.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ends {
    AsGiven,
    Minimised,
}

impl Ends {
    /// What to change when paths are violent.
    pub(crate) fn cure(self) -> &'static str {
        match self {
            Ends::AsGiven => {
                "set molecule.minimise = true, and raise bridge.horizon and bridge.steps"
            }
            Ends::Minimised => "raise bridge.horizon and bridge.steps",
        }
    }
}

/// The atom with the largest force, and that force, if only a clash explains it.
fn clash(field: &ForceField, structure: &[Position]) -> Result<Option<(usize, f64)>> {
    let sizes = field.forces(structure)?.into_iter().map(|force| distance(force, [0.0; 3]));
    Ok(sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|most| most.1 > CLASH))
}

/// The warning about a start whose clash would turn into heat.
pub(crate) fn strained(field: &ForceField, start: &[Position]) -> Result<Option<String>> {
    Ok(clash(field, start)?.map(|(atom, force)| {
        format!(
            "the start has a clash, with a force of {force:.1e} kJ/(mol nm) on atom {atom}, and its energy \
             drives the paths: set molecule.minimise = true"
        )
    }))
}

/// Checks that a step is stable for the fastest vibration at the end called `name`.
pub(crate) fn check_step(
    field: &ForceField,
    (name, structure): (&str, &[Position]),
    friction: f64,
    problem: &Problem,
) -> Result<()> {
    /// The step diverges when a rate or a frequency times the step reaches 2. Moving atoms stiffen a little.
    const LIMIT: f64 = 1.9;
    let (steps, stiffness) = (problem.steps(), fastest_rate(field, structure)?);
    let per_step = problem.horizon()
        * if !problem.is_underdamped() { stiffness / friction } else { stiffness.sqrt() };
    if per_step < LIMIT * steps as f64 {
        return Ok(());
    }
    if let Some((atom, force)) = clash(field, structure)? {
        return Err(Error::input(
            Place::key(format!("molecule.{name}")),
            format!(
                "the structure would blow up: the force on atom {atom} is {force:.1e} kJ/(mol nm)"
            ),
            "set molecule.minimise = true",
        ));
    }
    Err(Error::input(
        Place::key("bridge.steps"),
        format!("{steps} steps are too few: the stiffest bond would vibrate without bound"),
        format!("use about {:.0} steps or more, or a shorter horizon", (per_step / 1.4).ceil()),
    ))
}

/// The largest strain of a bond along a path, or an error if the molecule blows up on it.
pub(crate) fn largest_strain(
    field: &ForceField,
    start: &Structure,
    ends: Ends,
    frames: &[&[Position]],
) -> Result<f64> {
    let mut largest = 0.0_f64;
    for (step, frame) in frames.iter().enumerate() {
        for (bond, strain) in field.strains(frame) {
            if strain >= BLOWN_UP {
                let [a, b] = bond.map(|atom| format!("{atom} ({})", start.atoms[atom].name()));
                let message = format!(
                    "the molecule blows up: at step {step} of a path, the bond between atoms {a} and {b} is {:.1e} times its length",
                    1.0 + strain
                );
                return Err(Error::new(
                    ErrorKind::Numerical,
                    Place::key("molecule"),
                    message,
                    ends.cure(),
                ));
            }
            largest = largest.max(strain);
        }
    }
    Ok(largest)
}

/// The largest eigenvalue of M⁻¹∇²U, by power iteration.
fn fastest_rate(field: &ForceField, structure: &[Position]) -> Result<f64> {
    const ITERATIONS: usize = 100;
    /// In nm.
    const NUDGE: f64 = 1e-7;
    // Any start without the molecule's symmetry will do.
    let irregular = |atom: usize| [1, 2, 3].map(|axis| libm::sin((3 * atom + axis).pow(2) as f64));
    let mut direction: Vec<_> = (0..structure.len()).map(irregular).collect();
    let mut rate = 0.0;
    for _ in 0..ITERATIONS {
        // A difference of forces spares compiling the Hessian.
        let moved = |by: f64| {
            structure
                .iter()
                .zip(&direction)
                .map(move |(x, way)| [0, 1, 2].map(|axis| x[axis] + by * way[axis]))
        };
        let forces = field.forces(&moved(-NUDGE).chain(moved(NUDGE)).collect::<Vec<_>>())?;
        let pairs = forces.iter().zip(&forces[structure.len()..]);
        direction =
            pairs.map(|(a, b)| [0, 1, 2].map(|axis| (a[axis] - b[axis]) / (2.0 * NUDGE))).collect();
        for (vector, mass) in direction.iter_mut().zip(field.masses()) {
            *vector = vector.map(|part| part / mass);
        }
        rate = direction.as_flattened().iter().map(|part| part * part).sum::<f64>().sqrt();
        if rate == 0.0 {
            break;
        }
        direction.as_flattened_mut().iter_mut().for_each(|part| *part /= rate);
    }
    Ok(rate)
}
