//! Particles with inertia, some of which are held at fixed distances.

use super::diffusion::{Diffusion, cholesky};
use crate::tape::{Expr, Function, Tape, dot, sum};

/// How far a distance may be from its constraint, as a share of it.
const TOLERANCE: f64 = 1e-6;

/// What a model of underdamped dynamics is made of. Its state is all positions, then all velocities.
#[derive(Clone, Debug)]
pub(crate) struct Mechanics {
    pub masses: Vec<f64>,
    /// k_B T.
    pub thermal_energy: f64,
    pub friction: f64,
    /// Pairs of particles, each with its distance.
    pub constraints: Vec<([usize; 2], f64)>,
    pub descriptors: Descriptors,
}

/// A few numbers that tell where the slow motions are, and where they are going.
#[derive(Clone, Debug)]
pub(crate) struct Descriptors {
    /// A function of the state.
    pub function: Function,
    pub count: usize,
    /// So many of the first are cosines and sines.
    pub circular: usize,
}

/// The constraints, linearised at some positions.
pub(crate) struct Constraints<'a, 't> {
    mechanics: &'a Mechanics,
    /// The vector across each constraint there.
    directions: Vec<[Expr<'t>; 3]>,
    /// The Cholesky factor of G M⁻¹ Gᵀ, where G is the constraints' Jacobian.
    factor: Diffusion<'t>,
}

fn across<'t>(vectors: &[Expr<'t>], [a, b]: [usize; 2]) -> [Expr<'t>; 3] {
    [0, 1, 2].map(|axis| vectors[3 * a + axis] - vectors[3 * b + axis])
}

impl Mechanics {
    /// The number of position coordinates.
    pub fn coordinates(&self) -> usize {
        3 * self.masses.len()
    }

    /// The standard deviation of a coordinate's velocity under Maxwell's law.
    pub fn thermal_speed(&self, coordinate: usize) -> f64 {
        (self.thermal_energy / self.masses[coordinate / 3]).sqrt()
    }

    /// The entry of G M⁻¹ Gᵀ for two constraints, over the product of their directions.
    fn coupling(&self, first: usize, second: usize) -> f64 {
        let [own, other] = [first, second].map(|k| self.constraints[k].0);
        let term = |(i, j): (usize, usize)| {
            f64::from(own[i] == other[j]) * if i == j { 1.0 } else { -1.0 } / self.masses[own[i]]
        };
        [(0, 0), (0, 1), (1, 0), (1, 1)].map(term).iter().sum()
    }

    /// The corrections that bring a step of ordinary length far within the tolerance. Each gains most
    /// where constraints share only heavy particles, as those of hydrogens do.
    fn corrections(&self) -> usize {
        let mut pairs = (0..self.constraints.len()).flat_map(|k| (0..k).map(move |l| (k, l)));
        let is_strong =
            |(k, l)| self.coupling(k, l).powi(2) > 0.02 * self.coupling(k, k) * self.coupling(l, l);
        if pairs.any(is_strong) { 14 } else { 6 }
    }

    pub fn constraints_at<'t>(&self, positions: &[Expr<'t>]) -> Constraints<'_, 't> {
        let tape = positions[0].tape();
        let directions: Vec<_> =
            self.constraints.iter().map(|own| across(positions, own.0)).collect();
        let entry = |k: usize, l: usize| match self.coupling(k, l) {
            0.0 => tape.constant(0.0),
            coupling => coupling * dot(tape, &directions[k], &directions[l]),
        };
        let factor = cholesky(tape, directions.len(), entry, |pivot, _| pivot);
        Constraints { mechanics: self, directions, factor }
    }

    /// Positions near the `given` ones that meet the constraints, if Newton's method finds any.
    pub fn constrained(&self, given: &[f64]) -> Option<Vec<f64>> {
        const ITERATIONS: usize = 30;
        let tape = &Tape::new();
        let x = tape.inputs(0..given.len());
        let linear = self.constraints_at(&x);
        let step = Function::new(tape, &linear.corrected(&x, &linear.excesses(&x)));
        let found = (0..ITERATIONS).fold(given.to_vec(), |x, _| step.evaluate(&x));
        (Function::new(tape, &[linear.hold_at(&x)]).evaluate(&found)[0] > 0.0).then_some(found)
    }
}

impl<'t> Constraints<'_, 't> {
    /// The `vectors`, less the change of least kinetic energy that G turns into these `excesses`.
    fn corrected(&self, vectors: &[Expr<'t>], excesses: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let (Mechanics { masses, constraints, .. }, mut out) = (self.mechanics, vectors.to_vec());
        let multipliers = self.factor.solve_transposed(&self.factor.solve(excesses));
        for ((&([a, b], _), direction), multiplier) in
            constraints.iter().zip(&self.directions).zip(multipliers)
        {
            for (particle, push) in [(a, multiplier / -masses[a]), (b, multiplier / masses[b])] {
                for axis in 0..3 {
                    out[3 * particle + axis] = out[3 * particle + axis] + push * direction[axis];
                }
            }
        }
        out
    }

    /// Half of each squared distance, less that of its constraint.
    fn excesses(&self, positions: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let excess = |&(pair, length): &([usize; 2], f64)| {
            let way = across(positions, pair);
            0.5 * (dot(way[0].tape(), &way, &way) - length * length)
        };
        self.mechanics.constraints.iter().map(excess).collect()
    }

    /// One if the `positions` meet the constraints, and else zero.
    fn hold_at(&self, positions: &[Expr<'t>]) -> Expr<'t> {
        let pairs = self.excesses(positions).into_iter().zip(&self.mechanics.constraints);
        let squares = pairs.map(|(excess, (_, length))| (excess / (length * length)).powi(2));
        sum(positions[0].tape(), squares).is_within(TOLERANCE * TOLERANCE)
    }

    /// The `velocities`, without the part that would change a constrained distance.
    pub fn tangent(&self, velocities: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let pairs = self.mechanics.constraints.iter().zip(&self.directions);
        let rates = pairs.map(|(own, way)| dot(way[0].tape(), &across(velocities, own.0), way));
        self.corrected(velocities, &rates.collect::<Vec<_>>())
    }

    /// The velocities of Maxwell's law that standard normal `draws` give.
    pub fn maxwell(&self, draws: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let speeds =
            (0..self.mechanics.coordinates()).map(|i| self.mechanics.thermal_speed(i) * draws[i]);
        self.tangent(&speeds.collect::<Vec<_>>())
    }

    /// The positions after a step, `moved` back onto the constraints along the directions before it.
    /// That is SHAKE (Ryckaert, Ciccotti and Berendsen, 1977), solved by the chord method. If that fails,
    /// the first is NaN, so the path is lost.
    pub fn shake(&self, moved: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let correct = |x: Vec<_>, _| self.corrected(&x, &self.excesses(&x));
        let mut x = (0..self.mechanics.corrections()).fold(moved.to_vec(), correct);
        x[0] = self.hold_at(&x).select(x[0], x[0].constant(f64::NAN));
        x
    }
}
