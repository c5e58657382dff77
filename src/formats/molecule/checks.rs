//! Mistakes in a molecule's set-up that would otherwise give plausible nonsense.

use super::pdb::Structure;
use crate::error::{Error, Place, Result};
use crate::molecule::{ForceField, Position};

/// The strain at which a bond counts as broken. Thermal motion stays below a third.
pub(crate) const BROKEN: f64 = 0.5;

/// Checks that `structure` lists the system's atoms in the system's order.
pub(crate) fn fits_system(structure: &Structure, field: &ForceField, key: &str) -> Result<()> {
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
        let cure = "check that no two atoms lie at one point, and that no solvent's formula leaves its domain or its table";
        Error::input(Place::key(key), "the structure's energy is not finite", cure)
    })
}

/// Warnings that the file under `key` offered a choice of structures.
pub(crate) fn unused(structure: &Structure, key: &str) -> Vec<String> {
    let choices =
        [(structure.more_models, "models"), (structure.more_locations, "locations for some atoms")];
    let warn = |(_, what)| {
        format!(
            "{key} has several {what}, and the first is used: to use another, delete those before it"
        )
    };
    choices.into_iter().filter(|choice| choice.0).map(warn).collect()
}

/// Checks that both ends have the same element at each place, where both files say.
pub(crate) fn same_elements(start: &Structure, end: &Structure) -> Result<()> {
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
pub(crate) fn same_hands(start: &Structure, end: &[Position], field: &ForceField) -> Result<()> {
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
