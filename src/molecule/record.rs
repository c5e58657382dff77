//! A force field's energy and gradient on the tape.
//!
//! The gradient is written out beside each term. That takes fewer operations than a reverse sweep
//! and keeps few registers live, and a step of a molecule's path is little else. Bonded terms are
//! functions of unit vectors between atoms and of the cosines between those, which they share.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use super::terms::{ForceFieldBuilder, Pair, Spring, Torsion};
use super::vector::{cross, difference, dot};
use crate::tape::{Expr, Tape};

/// 1/(4πε₀) in kJ nm/(mol e²), from the CODATA 2018 constants.
const COULOMB: f64 = 138.935_457_644_381_98;
/// Above any squared cosine with its rounding error, so that a straight angle has a finite force.
const ABOVE_ONE: f64 = 1.0 + 1e-14;

type Vector<'t> = [Expr<'t>; 3];

/// The energy of bonds, angles, torsions and pairs, and the gradient of their sum.
pub(super) fn record<'t>(
    terms: &ForceFieldBuilder,
    tape: &'t Tape,
    coordinates: &[Expr<'t>],
) -> ([Expr<'t>; 4], Vec<Expr<'t>>) {
    let zero = tape.constant(0.0);
    let mut recorder = Recorder {
        zero,
        positions: coordinates.as_chunks().0.to_vec(),
        gradient: vec![[zero; 3]; terms.masses.len()],
        arms: BTreeMap::new(),
        corners: BTreeMap::new(),
    };
    let mut series: BTreeMap<[usize; 4], Series> = BTreeMap::new();
    for torsion in &terms.torsions {
        let [a, b, c, d] = torsion.atoms;
        series.entry(torsion.atoms.min([d, c, b, a])).or_default().add(torsion);
    }
    let bonds = terms.bonds.iter().fold(zero, |sum, bond| sum + recorder.bond(bond));
    let angles = terms.angles.iter().fold(zero, |sum, angle| sum + recorder.angle(angle));
    let torsions = series.iter().fold(zero, |sum, (&atoms, s)| sum + recorder.torsion(atoms, s));
    recorder.carry_to_atoms();
    let pairs = terms.pairs.iter().fold(zero, |sum, pair| sum + recorder.pair(pair));
    ([bonds, angles, torsions, pairs], recorder.gradient.concat())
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
        add_multiple(&mut self.arm(from, to).by_unit, factor, direction);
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

    fn torsion(&mut self, [a, b, c, d]: [usize; 4], series: &Series) -> Expr<'t> {
        let (near, axis, far) = (self.unit(b, a), self.unit(b, c), self.unit(c, d));
        let (first, second) = (*self.corner(a, b, c), *self.corner(b, c, d));
        let scale = first.inverse_sin * second.inverse_sin;
        let cos = (dot(near, far) + first.cos * second.cos) * scale;
        let sin = dot(axis, cross(near, far)) * scale;
        let (even, odd) = (polynomial(&series.even, cos), polynomial(&series.odd, cos));
        let by_cos = slope(&series.even, cos) + sin * slope(&series.odd, cos);

        let (by_dot, by_triple) = (by_cos * scale, odd * scale);
        self.pull(b, a, by_dot, far);
        self.pull(c, d, by_dot, near);
        self.pull(b, a, by_triple, cross(far, axis));
        self.pull(b, c, by_triple, cross(near, far));
        self.pull(c, d, by_triple, cross(axis, near));
        let by_log_scale = by_cos * cos + odd * sin;
        for ([i, j, k], other) in [([a, b, c], second), ([b, c, d], first)] {
            let corner = self.corner(i, j, k);
            let log_slope = corner.cos * corner.inverse_sin * corner.inverse_sin;
            corner.by_cos = corner.by_cos + by_dot * other.cos + by_log_scale * log_slope;
        }
        even + sin * odd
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

    fn pair(&mut self, &Pair { atoms: [a, b], charge_product, sigma, epsilon }: &Pair) -> Expr<'t> {
        let sigma_cubed = sigma * sigma * sigma;
        let attraction = 4.0 * epsilon * sigma_cubed * sigma_cubed;
        let repulsion = attraction * sigma_cubed * sigma_cubed;
        let between = self.between(a, b);
        let square = 1.0 / dot(between, between);
        let sixth = square * square * square;
        let coulomb = COULOMB * charge_product * square.sqrt();
        let push = square * (coulomb + sixth * (12.0 * repulsion * sixth - 6.0 * attraction));
        add_multiple(&mut self.gradient[a], push, between);
        add_multiple(&mut self.gradient[b], -push, between);
        coulomb + sixth * (repulsion * sixth - attraction)
    }
}

/// The torsions about one dihedral φ, as `even(cos φ) + sin φ · odd(cos φ)` for two polynomials.
#[derive(Default)]
struct Series {
    even: Vec<f64>,
    odd: Vec<f64>,
}

impl Series {
    fn add(&mut self, &Torsion { periodicity, phase, height, .. }: &Torsion) {
        // The usual phases are multiples of π, which need no sine.
        let (sin, cos) = libm::sincos(phase);
        let sin = if sin.abs() < 1e-12 { 0.0 } else { sin };
        add_polynomial(&mut self.even, height, &[1.0]);
        add_polynomial(
            &mut self.even,
            height * cos,
            &chebyshev(periodicity, [&[1.0], &[0.0, 1.0]]),
        );
        add_polynomial(&mut self.odd, height * sin, &chebyshev(periodicity, [&[], &[1.0]]));
    }
}

/// Member `n` of the sequence `p[k+1](x) = 2x·p[k](x) − p[k−1](x)`, lowest coefficient first.
/// Both `cos nφ` and `sin nφ / sin φ` obey it in `x = cos φ`.
fn chebyshev(n: usize, first_two: [&[f64]; 2]) -> Vec<f64> {
    let [mut current, mut next] = first_two.map(<[f64]>::to_vec);
    for _ in 0..n {
        let mut after: Vec<f64> = [0.0].iter().chain(&next).map(|c| 2.0 * c).collect();
        add_polynomial(&mut after, -1.0, &current);
        (current, next) = (next, after);
    }
    current
}

fn add_polynomial(sum: &mut Vec<f64>, factor: f64, term: &[f64]) {
    sum.resize(sum.len().max(term.len()), 0.0);
    super::vector::add_multiple(sum, factor, term);
}

fn polynomial<'t>(coefficients: &[f64], x: Expr<'t>) -> Expr<'t> {
    coefficients.iter().rfold(x.constant(0.0), |sum, &coefficient| sum * x + coefficient)
}

fn slope<'t>(coefficients: &[f64], x: Expr<'t>) -> Expr<'t> {
    let derived: Vec<f64> = (1..coefficients.len()).map(|n| n as f64 * coefficients[n]).collect();
    polynomial(&derived, x)
}

fn add_multiple<'t>(sum: &mut Vector<'t>, factor: Expr<'t>, term: Vector<'t>) {
    *sum = [0, 1, 2].map(|axis| sum[axis] + factor * term[axis]);
}
