//! The bonded terms' energy and gradient on the tape.
//!
//! They are functions of unit vectors between atoms and of the cosines between those, which they
//! share.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use super::cmap::Cmap;
use super::fourier::FourierSeries;
use super::terms::{ForceFieldBuilder, Spring};
use super::vector::{Vector, add_scaled, cross, difference, dot};
use crate::tape::{Expr, Tape};

/// Above any squared cosine with its rounding error, so that a straight angle has a finite force.
const ABOVE_ONE: f64 = 1.0 + 1e-14;

/// The energy of bonds, angles, torsions and maps, and the gradient of their sum.
pub(super) fn record<'t>(
    terms: &ForceFieldBuilder,
    tape: &'t Tape,
    positions: &[Vector<'t>],
) -> ([Expr<'t>; 4], Vec<Vector<'t>>) {
    let zero = tape.constant(0.0);
    let mut recorder = Recorder {
        zero,
        positions: positions.to_vec(),
        gradient: vec![[zero; 3]; terms.masses.len()],
        arms: BTreeMap::new(),
        corners: BTreeMap::new(),
    };
    let mut series: BTreeMap<[usize; 4], FourierSeries> = BTreeMap::new();
    for torsion in &terms.torsions {
        let [a, b, c, d] = torsion.atoms;
        series.entry(torsion.atoms.min([d, c, b, a])).or_default().add(torsion);
    }
    let bonds = terms.bonds.iter().fold(zero, |sum, bond| sum + recorder.bond(bond));
    let angles = terms.angles.iter().fold(zero, |sum, angle| sum + recorder.angle(angle));
    let torsions = series.iter().fold(zero, |sum, (&atoms, s)| sum + recorder.torsion(atoms, s));
    let maps = terms.maps.iter().fold(zero, |sum, map| sum + recorder.cmap(map));
    recorder.carry_to_atoms();
    ([bonds, angles, torsions, maps], recorder.gradient)
}

/// The line from one atom to a later one, with the energy's derivatives by its parts.
struct Arm<'t> {
    length: Expr<'t>,
    unit: Vector<'t>,
    by_length: Expr<'t>,
    by_unit: Vector<'t>,
}

/// The angle at the middle one of three atoms, with the energy's derivative by its cosine.
#[derive(Clone, Copy)]
struct Corner<'t> {
    cos: Expr<'t>,
    inverse_sin: Expr<'t>,
    by_cos: Expr<'t>,
}

/// A dihedral, with the parts that its derivatives need.
struct Twist<'t> {
    atoms: [usize; 4],
    /// Along the three bonds. The first points away from the middle one.
    units: [Vector<'t>; 3],
    corners: [Corner<'t>; 2],
    /// One over the product of the corners' sines.
    scale: Expr<'t>,
    cos: Expr<'t>,
    sin: Expr<'t>,
}

struct Recorder<'t> {
    zero: Expr<'t>,
    positions: Vec<Vector<'t>>,
    gradient: Vec<Vector<'t>>,
    arms: BTreeMap<[usize; 2], Arm<'t>>,
    corners: BTreeMap<[usize; 3], Corner<'t>>,
}

impl<'t> Recorder<'t> {
    fn between(&self, from: usize, to: usize) -> Vector<'t> {
        difference(self.positions[to], self.positions[from])
    }

    fn arm(&mut self, a: usize, b: usize) -> &mut Arm<'t> {
        let (from, to, zero) = (a.min(b), a.max(b), self.zero);
        let between = self.between(from, to);
        self.arms.entry([from, to]).or_insert_with(|| {
            let length = dot(between, between).sqrt();
            let unit = between.map(|part| part * (1.0 / length));
            Arm { length, unit, by_length: zero, by_unit: [zero; 3] }
        })
    }

    fn unit(&mut self, from: usize, to: usize) -> Vector<'t> {
        self.arm(from, to).unit.map(|part| if from < to { part } else { -part })
    }

    /// Adds `factor · direction` to the derivative by the unit vector from `from` to `to`.
    fn pull(&mut self, from: usize, to: usize, factor: Expr<'t>, direction: Vector<'t>) {
        let factor = if from < to { factor } else { -factor };
        add_scaled(&mut self.arm(from, to).by_unit, factor, direction);
    }

    fn corner(&mut self, a: usize, middle: usize, b: usize) -> &mut Corner<'t> {
        let (first, last, zero) = (a.min(b), a.max(b), self.zero);
        let cos = dot(self.unit(middle, first), self.unit(middle, last));
        self.corners.entry([first, middle, last]).or_insert_with(|| Corner {
            cos,
            inverse_sin: 1.0 / (ABOVE_ONE - cos * cos).sqrt(),
            by_cos: zero,
        })
    }

    fn bond(&mut self, &Spring { atoms: [a, b], rest, stiffness }: &Spring<2>) -> Expr<'t> {
        let arm = self.arm(a, b);
        let stretch = arm.length - rest;
        arm.by_length = arm.by_length + stiffness * stretch;
        0.5 * stiffness * (stretch * stretch)
    }

    fn angle(&mut self, &Spring { atoms: [a, b, c], rest, stiffness }: &Spring<3>) -> Expr<'t> {
        let corner = self.corner(a, b, c);
        let bend = (FRAC_PI_2 - rest) - (corner.cos * corner.inverse_sin).atan();
        corner.by_cos = corner.by_cos + -stiffness * (bend * corner.inverse_sin);
        0.5 * stiffness * (bend * bend)
    }

    fn torsion(&mut self, atoms: [usize; 4], series: &FourierSeries) -> Expr<'t> {
        let twist = self.twist(atoms);
        let [energy, by_cos, by_sin] = series.at(twist.cos, twist.sin);
        self.turn(&twist, by_cos, by_sin);
        energy
    }

    fn cmap(&mut self, map: &Cmap) -> Expr<'t> {
        map.dihedrals.iter().fold(self.zero, |sum, pair| {
            let twists = pair.map(|atoms| self.twist(atoms));
            let angles = twists.each_ref().map(|twist| twist.sin.atan2(twist.cos));
            let outputs = map.function.apply(sum.tape(), &angles);
            for (twist, &by_angle) in twists.iter().zip(&outputs[1..]) {
                self.turn(twist, -(by_angle * twist.sin), by_angle * twist.cos);
            }
            sum + outputs[0]
        })
    }

    fn twist(&mut self, atoms @ [a, b, c, d]: [usize; 4]) -> Twist<'t> {
        let (near, axis, far) = (self.unit(b, a), self.unit(b, c), self.unit(c, d));
        let (first, second) = (*self.corner(a, b, c), *self.corner(b, c, d));
        let scale = first.inverse_sin * second.inverse_sin;
        let cos = (dot(near, far) + first.cos * second.cos) * scale;
        let sin = dot(axis, cross(near, far)) * scale;
        Twist { atoms, units: [near, axis, far], corners: [first, second], scale, cos, sin }
    }

    /// Carries derivatives by a dihedral's cosine and sine to its corners and arms.
    fn turn(&mut self, twist: &Twist<'t>, by_cos: Expr<'t>, by_sin: Expr<'t>) {
        let &Twist { atoms: [a, b, c, d], units: [near, axis, far], scale, cos, sin, .. } = twist;
        let [first, second] = twist.corners;
        let (by_dot, by_triple) = (by_cos * scale, by_sin * scale);
        self.pull(b, a, by_dot, far);
        self.pull(c, d, by_dot, near);
        self.pull(b, a, by_triple, cross(far, axis));
        self.pull(b, c, by_triple, cross(near, far));
        self.pull(c, d, by_triple, cross(axis, near));
        let by_log_scale = by_cos * cos + by_sin * sin;
        for ([i, j, k], other) in [([a, b, c], second), ([b, c, d], first)] {
            let corner = self.corner(i, j, k);
            let log_slope = corner.cos * corner.inverse_sin * corner.inverse_sin;
            corner.by_cos = corner.by_cos + by_dot * other.cos + by_log_scale * log_slope;
        }
    }

    /// Carries the derivatives from corners to arms, and from arms to atoms.
    fn carry_to_atoms(&mut self) {
        for ([a, middle, b], corner) in std::mem::take(&mut self.corners) {
            let (first, last) = (self.unit(middle, a), self.unit(middle, b));
            self.pull(middle, a, corner.by_cos, last);
            self.pull(middle, b, corner.by_cos, first);
        }
        for ([from, to], arm) in std::mem::take(&mut self.arms) {
            let inverse = 1.0 / arm.length;
            let along = arm.by_length - dot(arm.by_unit, arm.unit) * inverse;
            for axis in 0..3 {
                let slope = along * arm.unit[axis] + inverse * arm.by_unit[axis];
                self.gradient[to][axis] = self.gradient[to][axis] + slope;
                self.gradient[from][axis] = self.gradient[from][axis] - slope;
            }
        }
    }
}
