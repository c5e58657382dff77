//! The local linearisation scheme of Ozaki (1985) and Shoji and Ozaki (1998), with a corrected mean.
//!
//! The step has the mean and the covariance of dY = (b + J(Y − x) + cs) ds + σ dB over its length,
//! where c = ∂ₜb + ½ a:∇²b and σ is taken halfway. That is exact for a linear model, whatever the
//! step, and has weak order two for constant noise. The covariance has full rank wherever the drift
//! carries the noise to every coordinate.
//!
//! What that drift misses of the true one's mean at the step's end is then added as a force that
//! grows like s², as in the exponential Rosenbrock methods of Hochbruck, Ostermann and Schweitzer
//! (2009). For a gradient drift this also removes most of the error in a barrier's height.

use super::boundary::confine_one;
use super::flow::Flow;
use super::{Transition, square};
use crate::problem::Chain;
use crate::sde::{Arguments, Diffusion, Expansion, Smooth};
use crate::tape::{Expr, Matrix, frozen, zip};

/// One step in the smooth variables.
struct LinearStep<'a, 't> {
    chain: &'a Chain,
    expansion: &'a Expansion,
    smooth: &'a Smooth<'t>,
    flows: Vec<Flow<'t>>,
}

impl<'t> LinearStep<'_, 't> {
    /// A vector of all the coordinates, from each group's number and its parts of some others.
    fn by_group<const N: usize>(
        &self,
        vectors: [&[Expr<'t>]; N],
        of_group: impl Fn(usize, [Vec<Expr<'t>>; N]) -> Vec<Expr<'t>>,
    ) -> Vec<Expr<'t>> {
        let mut all = vectors[0].to_vec();
        for (number, group) in self.expansion.groups().iter().enumerate() {
            let own = of_group(number, vectors.map(|all| group.iter().map(|&i| all[i]).collect()));
            group.iter().zip(own).for_each(|(&i, own)| all[i] = own);
        }
        all
    }

    fn response(&self, force: [&[Expr<'t>]; 3]) -> Vec<Expr<'t>> {
        self.by_group(force, |group, force| self.flows[group].response(force))
    }

    /// The state after this `share` of a shift, kept where the model is defined.
    fn ahead(&self, shift: &[Expr<'t>], share: f64) -> Vec<Expr<'t>> {
        let ahead = |(i, &shift): (usize, &Expr<'t>)| {
            let (from, side) = (self.smooth.values[i], self.smooth.sides[i]);
            match self.smooth.squares[i] {
                Some(_) => side * (side * (from + share * shift)).max(0.01 * side * from),
                None => confine_one(self.chain.domains[i], from + share * shift),
            }
        };
        shift.iter().enumerate().map(ahead).collect()
    }
}

/// See [`BaseStep`](super::BaseStep) for the fields.
pub(super) struct LocalLinear<'t> {
    pub exact: Transition<'t>,
    pub simplified: Transition<'t>,
    pub jumping: Vec<Expr<'t>>,
}

/// The step from the held state of `at`.
pub(super) fn transition<'t>(
    chain: &Chain,
    expansion: &Expansion,
    at: Arguments<'_, 't>,
    dt: Expr<'t>,
) -> LocalLinear<'t> {
    let (held, smooth) = (at.state, &Expansion::variables(chain.changes(), at.state));
    let (at, sides) = (Arguments { state: &smooth.values, ..at }, &smooth.sides);
    let (local, none) = (expansion.drift(at, sides), &vec![dt.constant(0.0); held.len()]);
    let flow = |jacobian: &Matrix<'t>| match expansion.exponentiates(jacobian.size()) {
        true => Flow::exponential(jacobian, dt, chain.discretisation.squarings),
        false => Flow::truncated(jacobian, dt),
    };
    let step =
        LinearStep { chain, expansion, smooth, flows: local.jacobians.iter().map(flow).collect() };
    // A root such as √max(0, t − 1) has no finite slope where it sets in.
    let finite = |slope: Expr<'t>| match expansion.jumps_in_time {
        true => slope.is_within(1e100).select(slope, none[0]),
        false => slope,
    };
    let bend = local.bend(&expansion.covariances(at, sides));
    let trend = zip(&local.trend, &bend, |slope, bend| finite(slope) + bend);
    let mut shift = step.response([&local.drift, &trend, none]);

    let halfway = Arguments { time: at.time + 0.5 * dt, state: &step.ahead(&shift, 0.5), ..at };
    let rates = expansion.covariances(halfway, sides);
    let covariances: Vec<_> =
        step.flows.iter().zip(&rates).map(|(flow, rate)| flow.covariance(rate)).collect();
    if expansion.has_exponentials() && !expansion.is_affine {
        // A formula may be singular at the horizon itself.
        let (lead, end) = ((1.0 - 1e-6) * dt, &step.ahead(&shift, 1.0));
        let later = expansion.drift(Arguments { time: at.time + lead, state: end, ..at }, sides);
        let moved = zip(end, at.state, |end, start| end - start);
        let linear = step.by_group([&moved], |group, [moved]| local.jacobians[group].times(&moved));
        let (bend, scale) = (later.bend(&covariances), 2.0 / (dt * dt));
        let missed = |i: usize| {
            scale * (later.drift[i] + bend[i] - local.drift[i] - linear[i] - trend[i] * lead)
        };
        let missed: Vec<_> = (0..held.len()).map(missed).collect();
        shift = zip(&shift, &step.response([none, none, &missed]), |a, b| a + b);
    }
    let exact = in_held_numbers(&step, held, shift, &covariances);

    let flows = local
        .jacobians
        .iter()
        .map(|jacobian| flow(&Matrix(jacobian.0.iter().map(|row| frozen(row)).collect())));
    let leading =
        LinearStep { flows: flows.collect(), ..step }.response([&local.drift, none, none]);
    let shift = zip(&exact.shift, &leading, |shift, leading| (shift - leading).frozen() + leading);
    let has_squares = smooth.squares.iter().any(Option::is_some);
    let noise = if chain.is_multiplicative { exact.noise.clone() } else { exact.noise.frozen() };
    let simplified =
        if has_squares { exact.clone() } else { Transition { from: held.to_vec(), shift, noise } };
    let jumping = local
        .drift
        .iter()
        .zip(none)
        .map(|(&b, &none)| if expansion.is_continuous { none } else { b * dt });
    LocalLinear { exact, simplified, jumping: jumping.collect() }
}

/// The Gaussian step of the held numbers that gives the smooth variables these moments.
fn in_held_numbers<'t>(
    step: &LinearStep<'_, 't>,
    held: &[Expr<'t>],
    mut shift: Vec<Expr<'t>>,
    covariances: &[Matrix<'t>],
) -> Transition<'t> {
    let (tape, smooth) = (held[0].tape(), step.smooth);
    let (mut blocks, mut scales) = (Vec::new(), vec![tape.constant(1.0); held.len()]);
    for (group, covariance) in step.expansion.groups().iter().zip(covariances) {
        for (own, &i) in group.iter().enumerate() {
            let Some(square) = smooth.squares[i] else { continue };
            let root =
                square::root(square.side * (smooth.values[i] + shift[i]), covariance[(own, own)]);
            (shift[i], scales[i]) = (square.origin + square.side * root.mean - held[i], root.scale);
        }
        blocks.push((
            &group[..],
            Diffusion::of_covariance(tape, group.len(), |i, j| covariance[(i, j)]),
        ));
    }
    let noise = Diffusion::of_blocks(blocks).with_rows_scaled(|i| scales[i]);
    Transition { from: held.to_vec(), shift, noise }
}
