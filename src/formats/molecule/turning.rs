//! Finding the dihedrals that a transition turns.

use super::dihedrals::{Dihedral, NEAR};
use super::pdb::Structure;
use crate::molecule::geometry::distance;
use crate::molecule::{ForceField, Position};

/// The cosine of 170°. A dihedral over a straighter angle is mostly noise.
const STRAIGHT: f64 = -0.985;

/// What turns about a bond, from the most telling to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rotor {
    Backbone,
    HeavyAtoms,
    Hydrogens,
}

/// One dihedral about each bond: first those that turn, by their kind, and then by how far.
pub(crate) struct Ranking {
    dihedrals: Vec<Dihedral>,
    turning: usize,
}

impl Ranking {
    pub(crate) fn new(start: &Structure, end: &[Position], field: &ForceField) -> Self {
        let molecule = Molecule { start, field };
        let about = |bond| molecule.backbone(bond).or_else(|| molecule.any(bond));
        let mut found: Vec<_> = field.bonds().filter_map(about).collect();
        found.retain(|(_, dihedral)| {
            is_defined(dihedral, &start.positions) && is_defined(dihedral, end)
        });
        let turn = |dihedral: &Dihedral| dihedral.turn(&start.positions, end);
        let class = |(rotor, dihedral): &(Rotor, Dihedral)| (turn(dihedral) <= NEAR, *rotor);
        found.sort_by(|a, b| class(a).cmp(&class(b)).then(turn(&b.1).total_cmp(&turn(&a.1))));
        let turning = found.iter().filter(|(_, dihedral)| turn(dihedral) > NEAR).count();
        Ranking { dihedrals: found.into_iter().map(|(_, dihedral)| dihedral).collect(), turning }
    }

    /// Those whose ends are not near each other.
    pub(crate) fn turning(&self) -> &[Dihedral] {
        &self.dihedrals[..self.turning]
    }

    /// The first two. A residue's φ and ψ stay together, unless one is still while another turns.
    pub(crate) fn followed(&self) -> Vec<Dihedral> {
        let Some(first) = self.dihedrals.first() else { return Vec::new() };
        let rivals = if self.turning > 1 { self.turning() } else { &self.dihedrals };
        let is_pair = |[phi, psi]: &[&Dihedral; 2]| {
            phi.name == "phi" && psi.name == "psi" && phi.atoms[1..] == psi.atoms[..3]
        };
        if let Some(pair) =
            rivals.iter().flat_map(|other| [[first, other], [other, first]]).find(is_pair)
        {
            return pair.map(Dihedral::clone).into();
        }
        let mut two: Vec<_> = self.dihedrals.iter().take(2).cloned().collect();
        if let [a, b] = &mut two[..]
            && a.name == b.name
        {
            [a, b].into_iter().for_each(|dihedral| dihedral.name = dihedral.label());
        }
        two
    }
}

fn is_defined(dihedral: &Dihedral, x: &[Position]) -> bool {
    dihedral.atoms.array_windows().all(|&[a, b, c]| {
        let [near, far, across] = [[a, b], [b, c], [a, c]].map(|[i, j]| distance(x[i], x[j]));
        (near * near + far * far - across * across) / (2.0 * near * far) > STRAIGHT
    })
}

struct Molecule<'a> {
    start: &'a Structure,
    field: &'a ForceField,
}

impl Molecule<'_> {
    /// φ, ψ or ω, if the bond is in a peptide's backbone.
    fn backbone(&self, [first, second]: [usize; 2]) -> Option<(Rotor, Dihedral)> {
        let name = |atom: usize| self.start.atoms[atom].name();
        let next =
            |atom, wanted| self.field.neighbours(atom).into_iter().find(|&n| name(n) == wanted);
        // A cap has a methyl group where a residue has its α carbon.
        let alpha = |atom, except| {
            next(atom, "CA")
                .or_else(|| self.others(atom, except).find(|&n| name(n).starts_with('C')))
        };
        let along = |[b, c]: [usize; 2]| match (name(b), name(c)) {
            ("N", "CA") => Some(("phi", [next(b, "C")?, b, c, next(c, "C")?])),
            ("CA", "C") => Some(("psi", [next(b, "N")?, b, c, next(c, "N")?])),
            ("C", "N") if next(b, "O").is_some() => {
                Some(("omega", [alpha(b, c)?, b, c, alpha(c, b)?]))
            }
            _ => None,
        };
        let (name, atoms) = along([first, second]).or_else(|| along([second, first]))?;
        Some((Rotor::Backbone, self.dihedral(name.into(), atoms)))
    }

    /// The dihedral through the heaviest neighbour at each end of the bond.
    fn any(&self, [b, c]: [usize; 2]) -> Option<(Rotor, Dihedral)> {
        let (a, d) = (self.field.heaviest_neighbour(b, c)?, self.field.heaviest_neighbour(c, b)?);
        let has_hydrogen = self.field.is_hydrogen(a) || self.field.is_hydrogen(d);
        let rotor = if has_hydrogen { Rotor::Hydrogens } else { Rotor::HeavyAtoms };
        (a != d).then(|| (rotor, self.dihedral(format!("{a}-{b}-{c}-{d}"), [a, b, c, d])))
    }

    fn others(&self, atom: usize, except: usize) -> impl Iterator<Item = usize> {
        self.field.neighbours(atom).into_iter().filter(move |&other| other != except)
    }

    fn dihedral(&self, name: String, atoms: [usize; 4]) -> Dihedral {
        Dihedral { name, atoms, residue: Some(self.start.atoms[atoms[2]].residue()) }
    }
}
