//! The keys of a problem file that only underdamped dynamics has: named variables, and regions.

use super::dihedrals::{Dihedral, NEAR, VARIABLES};
use super::pdb::Structure;
use crate::error::{Place, Result};
use crate::formats::{Item, TomlTable};
use crate::molecule::{CollectiveVariable, ForceField, Position};

/// Those of `[molecule]`, and of `[bridge]`.
pub(super) const VARIABLE_KEYS: [&str; 2] = ["distances", "rmsds"];
pub(super) const BRIDGE_KEYS: [&str; 4] = ["end_in", "stay_in", "reach", "tolerance"];

/// The named distances and RMSDs. `structure` reads the file that an item names.
pub(super) fn variables(
    molecule: &TomlTable,
    field: &ForceField,
    structure: &mut dyn FnMut(&Item) -> Result<Structure>,
) -> Result<Vec<(String, CollectiveVariable)>> {
    let mut all = Vec::new();
    for key in VARIABLE_KEYS {
        for (index, (name, item)) in molecule.section(key)?.entries().enumerate() {
            if index == VARIABLES {
                return Err(item.error(format!("there are over {VARIABLES} {key}"), "name fewer"));
            }
            let variable =
                if key == "distances" { distance(&item)? } else { rmsd(&item, field, structure)? };
            variable
                .check(field.masses().len())
                .map_err(|error| error.at(Place::key(item.key())))?;
            all.push((name.into(), variable));
        }
    }
    Ok(all)
}

fn distance(item: &Item) -> Result<CollectiveVariable> {
    let atoms = item.each(Item::count)?.try_into();
    atoms
        .map(CollectiveVariable::Distance)
        .map_err(|_| item.error("a distance needs two atoms", "write them like [5, 17]"))
}

/// From a file's name, or from a table with that and the atoms. Without those, all but hydrogen count.
fn rmsd(
    item: &Item,
    field: &ForceField,
    structure: &mut dyn FnMut(&Item) -> Result<Structure>,
) -> Result<CollectiveVariable> {
    let (reference, atoms) = match item.table() {
        Ok(table) => {
            table.only(&["structure", "atoms"])?;
            let file = table.require("structure", "structure = \"folded.pdb\"")?;
            (structure(&file)?, table.optional("atoms", |atoms| atoms.each(Item::count))?)
        }
        Err(_) => (structure(item)?, None),
    };
    let heavy = (0..field.masses().len()).filter(|&atom| !field.is_hydrogen(atom));
    let placed = |atom: usize| (atom, reference.positions.get(atom).copied().unwrap_or_default());
    Ok(CollectiveVariable::Rmsd(
        atoms.unwrap_or_else(|| heavy.collect()).into_iter().map(placed).collect(),
    ))
}

/// What formulas call a dihedral: its name if the file gave one.
pub(super) fn formula_name(index: usize, dihedral: &Dihedral) -> String {
    if dihedral.residue.is_none() { dihedral.name.clone() } else { format!("dihedral[{index}]") }
}

/// The names and the region of structures whose `dihedrals` are near those of the `end`.
pub(super) fn near(dihedrals: &[Dihedral], end: &[Position]) -> String {
    let square = |(index, own): (usize, &Dihedral)| {
        format!("wrap({} - ({}))^2", formula_name(index, own), own.at(end))
    };
    let squares: Vec<_> = dihedrals.iter().enumerate().map(square).collect();
    format!("{} < {NEAR}^2", squares.join(" + "))
}
