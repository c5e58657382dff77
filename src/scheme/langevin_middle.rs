//! The splitting of Zhang and others, "Unified efficient thermostat scheme for the canonical ensemble
//! with holonomic or isokinetic constraints via molecular dynamics" (2019), as OpenMM orders it.
//!
//! A step is a kick by the forces, half a drift, friction and noise, and half a drift. Velocities lag
//! half a step behind the positions.

use super::Transition;
use crate::sde::{Arguments, Diffusion, Mechanics, Model};
use crate::tape::{Expr, zip};

/// The step before its positions are brought back onto the constraints. Its first draws act on it,
/// one for each position.
pub(super) fn transition<'t>(
    model: &Model,
    mechanics: &Mechanics,
    at: Arguments<'_, 't>,
    dt: Expr<'t>,
) -> Transition<'t> {
    let (count, zero) = (mechanics.coordinates(), dt.constant(0.0));
    let (x, v) = at.state.split_at(count);
    let at_rest = [x, &vec![zero; count]].concat();
    let accelerations =
        model.coefficients(Arguments { state: &at_rest, ..at }, &[]).drift.split_off(count);
    let kicked = mechanics.constraints_at(x).tangent(&zip(v, &accelerations, |v, a| v + dt * a));
    let kept = (-mechanics.friction * dt).exp();
    let spread = |i: usize| (1.0 - kept * kept).sqrt() * mechanics.thermal_speed(i);
    let drifts = kicked.iter().map(|&own| 0.5 * dt * (1.0 + kept) * own);
    let noise = Diffusion {
        diagonal: (0..count).map(|i| 0.5 * dt * spread(i)).chain(vec![zero; count]).collect(),
        off_diagonal: (0..count).map(|i| (count + i, i, spread(i))).collect(),
    };
    Transition {
        from: at.state.to_vec(),
        shift: drifts.chain(zip(&kicked, v, |own, v| kept * own - v)).collect(),
        noise: noise.invertible(),
    }
}

/// The states on the constraints that `draws` lead to: as the velocities of the start, and in this `step`.
pub(super) fn next<'t>(
    mechanics: &Mechanics,
    step: &Transition<'t>,
    dt: Expr<'t>,
    draws: &[Expr<'t>],
) -> [Vec<Expr<'t>>; 2] {
    let (count, free) = (mechanics.coordinates(), step.apply(draws));
    let (x, (moved, v)) = (&step.from[..count], free.split_at(count));
    let constraints = mechanics.constraints_at(x);
    let shaken = constraints.shake(moved);
    let velocity = |i: usize| {
        let is_held = mechanics.constraints.iter().any(|own| own.0.contains(&(i / 3)));
        if is_held { v[i] + (shaken[i] - moved[i]) / dt } else { v[i] }
    };
    let later = shaken.iter().copied().chain((0..count).map(velocity)).collect();
    [[x, &constraints.maxwell(draws)].concat(), later]
}
