//! Mistakes in a molecule's set-up that would otherwise give plausible nonsense.

use super::pdb::Structure;
use crate::error::{Error, Place, Result};
use crate::molecule::{ForceField, Position};

/// The strain at which a bond counts as broken. Thermal motion stays below a third.
pub(super) const BROKEN: f64 = 0.5;

/// Checks that `structure` lists the system's atoms in the system's order.
pub(super) fn fits_system(structure: &Structure, field: &ForceField, key: &str) -> Result<()> {
    const CURE: &str = "save the structure from the topology that the system was created from";
    let (found, wanted) = (structure.atoms.len(), field.masses().len());
    if found != wanted {
        let message = format!("the structure has {found} atoms, and the system {wanted}");
        return Err(Error::input(Place::key(key), message, CURE));
    }
    if let Some(([a, b], strain)) = field.strains(&structure.positions).find(|s| s.1 >= BROKEN) {
        let (first, second) = (&structure.atoms[a], &structure.atoms[b]);
        let message = format!(
            "the system bonds atom {a} ({}) to atom {b} ({}), but here they are {:.0}% off that \
             length, so the atoms' order or the unit differs",
            first.name(),
            second.name(),
            100.0 * strain
        );
        return Err(Error::input(first.place.clone(), message, CURE));
    }
    field.energy_of_one(&structure.positions).map(drop).map_err(|_| {
        Error::input(Place::key(key), "two atoms lie at one point", "move or remove one of them")
    })
}

/// Warnings that the file under `molecule.{key}` offered a choice of structures.
pub(super) fn unused(structure: &Structure, key: &str) -> Vec<String> {
    let choices =
        [(structure.more_models, "models"), (structure.more_locations, "locations for some atoms")];
    let warn = |(_, what)| {
        format!(
            "molecule.{key} has several {what}, and the first is used: to use another, delete those before it"
        )
    };
    choices.into_iter().filter(|choice| choice.0).map(warn).collect()
}

/// Checks that both ends have the same element at each place, where both files say.
pub(super) fn same_elements(start: &Structure, end: &Structure) -> Result<()> {
    for (first, second) in start.atoms.iter().zip(&end.atoms) {
        let (wanted, found) = (first.element(), second.element());
        if !wanted.is_empty() && !found.is_empty() && !wanted.eq_ignore_ascii_case(found) {
            return Err(Error::input(
                second.place.clone(),
                format!("this atom is {found}, but {wanted} in the start structure"),
                "list the atoms in the same order in both files",
            ));
        }
    }
    Ok(())
}

/// Checks that no path is forced to turn an atom with four bonds inside out.
pub(super) fn same_hands(start: &Structure, end: &[Position], field: &ForceField) -> Result<()> {
    let mirrored =
        |&atom: &usize| field.centre(atom).is_some_and(|c| !c.same_hand(&start.positions, end));
    let Some(atom) = (0..end.len()).find(mirrored) else { return Ok(()) };
    let name = start.atoms[atom].name();
    Err(Error::input(
        Place::key("molecule.end"),
        format!("the bonds of atom {atom} ({name}) are a mirror image of those at the start"),
        "give the same stereoisomer at both ends; if two alike atoms are merely numbered the \
         other way round, leave molecule.relabel on",
    ))
}

/// Checks that the Euler step is stable for the fastest vibration at `structure`.
pub(super) fn stable_step(
    field: &ForceField,
    structure: &[Position],
    friction: f64,
    horizon: f64,
    steps: usize,
) -> Result<()> {
    /// The step diverges when a rate times the step reaches 2. Moving atoms stiffen a little.
    const LIMIT: f64 = 1.9;
    let per_step = fastest_rate(field, structure)? / friction * horizon;
    if per_step < LIMIT * steps as f64 {
        return Ok(());
    }
    Err(Error::input(
        Place::key("bridge.steps"),
        format!("{steps} steps are too few: the stiffest bond would vibrate without bound"),
        format!("use about {:.0} steps or more, or a shorter horizon", (per_step / 1.4).ceil()),
    ))
}

/// The largest eigenvalue of M⁻¹∇²U, by power iteration.
fn fastest_rate(field: &ForceField, structure: &[Position]) -> Result<f64> {
    const ITERATIONS: usize = 100;
    // Any start without the molecule's symmetry will do.
    let irregular = |atom: usize| [1, 2, 3].map(|axis| libm::sin((3 * atom + axis).pow(2) as f64));
    let mut direction: Vec<_> = (0..structure.len()).map(irregular).collect();
    let mut rate = 0.0;
    for _ in 0..ITERATIONS {
        direction = field.hessian_products(structure, &direction)?;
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
