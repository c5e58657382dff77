//! Reading and writing one structure in the PDB format.
//!
//! Of several models, or several locations of an atom, the first is read, as OpenMM does.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;

use crate::error::{Error, Place, Result};
use crate::molecule::Position;
use crate::text::Text;

pub(crate) const ANGSTROMS_PER_NM: f64 = 10.0;

// The columns of an ATOM or HETATM record, from 0.
const RECORD: Range<usize> = 0..6;
const NAME: Range<usize> = 12..16;
const ALTERNATE: Range<usize> = 16..17;
const RESIDUE_NAME: Range<usize> = 17..20;
/// Chain, residue number and insertion code.
const RESIDUE_PLACE: Range<usize> = 21..27;
/// Atom name, residue name, chain and residue number.
const IDENTITY: Range<usize> = 12..27;
const COORDINATES: [Range<usize>; 3] = [30..38, 38..46, 46..54];
const ELEMENT: Range<usize> = 76..78;
const CHARGE: Range<usize> = 78..80;

/// The elements' symbols up to californium, and deuterium's.
const SYMBOLS: &str = "H D He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni \
    Cu Zn Ga Ge As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd \
    Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U \
    Np Pu Am Cm Bk Cf";

/// An atom's record, padded to full width.
#[derive(Clone, Debug)]
pub(crate) struct Atom {
    record: String,
    pub(crate) place: Place,
}

impl Atom {
    pub(crate) fn name(&self) -> &str {
        self.record[NAME].trim()
    }

    /// The residue's name and number, like `ALA 2`.
    pub(crate) fn residue(&self) -> String {
        format!("{} {}", self.record[RESIDUE_NAME].trim(), self.record[RESIDUE_PLACE][1..].trim())
    }

    /// The element's symbol. Many files have none, and old ones fill columns 73 to 80 with an
    /// identifier and a line number.
    pub(crate) fn element(&self) -> &str {
        let (symbol, charge) = (self.record[ELEMENT].trim(), self.record[CHARGE].trim());
        let is_symbol = SYMBOLS.split(' ').any(|known| known.eq_ignore_ascii_case(symbol));
        if is_symbol && (charge.is_empty() || charge.contains(['+', '-'])) { symbol } else { "" }
    }

    /// Whether the atom is hydrogen, if its element says so, or else a name like `1HB` or `CA`.
    /// An atom with no bond or several may have a name like `HG` for another element.
    pub(super) fn is_hydrogen(&self, bonds: usize) -> Option<bool> {
        let initial = self.name().chars().find(|letter| !letter.is_ascii_digit());
        match (self.element(), initial.map(|letter| letter.to_ascii_uppercase())) {
            ("", Some('H')) => Some(bonds == 1),
            ("", Some('C' | 'N' | 'O' | 'P' | 'S')) => Some(false),
            ("", _) => None,
            (symbol, _) => Some(["H", "h", "D", "d"].contains(&symbol)),
        }
    }
}

/// Atoms in the file's order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Structure {
    pub(crate) atoms: Vec<Atom>,
    pub(crate) positions: Vec<Position>,
    /// Whether the file has further models, and further locations of some atoms.
    pub(crate) more_models: bool,
    pub(crate) more_locations: bool,
}

pub(crate) fn parse(text: &Text) -> Result<Structure> {
    refuse_mmcif(text)?;
    let (mut structure, mut locations) = (Structure::default(), Locations::default());
    let mut ended = false;
    for (index, line) in text.as_str().lines().enumerate() {
        let word = line.split_whitespace().next().unwrap_or_default();
        ended |= ["END", "ENDMDL", "MODEL"].contains(&word) && !structure.atoms.is_empty();
        if !word.starts_with("ATOM") && !word.starts_with("HETATM") {
            continue;
        }
        if ended {
            structure.more_models = true;
            break;
        }
        let at = |column: usize| Place::Line {
            file: text.file().into(),
            line: index + 1,
            column: column + 1,
        };
        let (atom, position) = read_atom(line, at)?;
        if locations.is_first(&atom.record) {
            structure.atoms.push(atom);
            structure.positions.push(position);
        } else {
            structure.more_locations = true;
        }
    }
    if structure.atoms.is_empty() {
        return Err(Error::input(
            Place::File(text.file().into()),
            "the file has no ATOM or HETATM record",
            "give a structure in the PDB format",
        ));
    }
    Ok(structure)
}

/// An mmCIF file has lines that start with ATOM too, but no fixed columns.
fn refuse_mmcif(text: &Text) -> Result<()> {
    let mut lines = text.as_str().lines().map(str::trim_start);
    if !lines.any(|line| line.starts_with("_atom_site.")) {
        return Ok(());
    }
    Err(Error::input(
        Place::File(text.file().into()),
        "the file is in the mmCIF (PDBx) format, which is not read",
        "read it with openmm.app.PDBxFile, and write it with openmm.app.PDBFile.writeFile",
    ))
}

/// Reads an ATOM or HETATM record. `at` gives the place of a column.
fn read_atom(line: &str, at: impl Fn(usize) -> Place) -> Result<(Atom, Position)> {
    let misplaced = |column, message: &str| {
        let cure = "keep the PDB format's fixed columns, with x, y and z in Å in 31 to 54";
        Error::input(at(column), message, cure)
    };
    if line.starts_with(char::is_whitespace) {
        return Err(misplaced(0, "the record is indented"));
    }
    let line = line.trim_end();
    let plain = line.find(|c: char| !c.is_ascii() || c.is_ascii_control()).unwrap_or(line.len());
    if plain < COORDINATES[2].end {
        let fault = match plain < line.len() {
            true => "a tab or special character hides the columns",
            false => "the record stops before column 54",
        };
        return Err(misplaced(plain, fault));
    }
    let record = format!("{:<80}", &line[..plain]);
    let mut position = [0.0; 3];
    for (value, columns) in position.iter_mut().zip(COORDINATES) {
        let field = &record[columns.clone()];
        // A number ends in its last column, so a shifted record is not read as other numbers.
        let number = field.trim_start().parse().ok().filter(|x: &f64| x.is_finite());
        let refusal = || misplaced(columns.start, &format!("{field:?} is not a coordinate"));
        *value = number.ok_or_else(refusal)? / ANGSTROMS_PER_NM;
    }
    Ok((Atom { record, place: at(0) }, position))
}

/// The alternate locations met so far.
#[derive(Default)]
struct Locations {
    /// By a residue's place and an atom's name, the first label.
    atoms: HashMap<String, String>,
    /// By a residue's place, the label and residue name of its first atom that has a label.
    residues: HashMap<String, (String, String)>,
}

impl Locations {
    /// Whether a record is neither another location of an earlier atom, nor part of another kind
    /// of residue in an earlier one's place.
    fn is_first(&mut self, record: &str) -> bool {
        let [label, kind, place] = [ALTERNATE, RESIDUE_NAME, RESIDUE_PLACE].map(|at| &record[at]);
        let atom = format!("{place}{}", record[NAME].trim());
        let first_label = self.atoms.entry(atom).or_insert_with(|| label.into());
        if label == " " {
            return true;
        }
        let residue =
            self.residues.entry(place.into()).or_insert_with(|| (label.into(), kind.into()));
        label == first_label && (residue.0 == label || residue.1 == kind)
    }
}

impl Structure {
    /// The structure as a file, with a CONECT record for each bond.
    pub(crate) fn to_pdb(&self, bonds: impl Iterator<Item = [usize; 2]>) -> String {
        let mut pdb = String::new();
        for (i, (atom @ Atom { record, .. }, position)) in
            self.atoms.iter().zip(&self.positions).enumerate()
        {
            let [x, y, z] = position.map(|nm| nm * ANGSTROMS_PER_NM);
            let (kind, identity, element) = (&record[RECORD], &record[IDENTITY], atom.element());
            let _ = writeln!(
                pdb,
                "{kind}{:5} {identity}   {x:8.3}{y:8.3}{z:8.3}  1.00  0.00{element:>12}",
                i + 1
            );
        }
        for [a, b] in bonds {
            let _ = writeln!(pdb, "CONECT{:5}{:5}", a + 1, b + 1);
        }
        pdb + "END\n"
    }
}
