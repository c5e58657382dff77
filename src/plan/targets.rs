//! The backward recursion for the targets, and the loss, of Howard, Nüsken and Pidstrigach,
//! "Control consistency losses for diffusion bridges" (arXiv 2512.05070).
//!
//! Every objective is one recursion. With v carried back from the next step,
//!
//! ```text
//! U_k = v + ∇ₓ[ vᵀ(m − x + Sξ) + log G ]  +  ∇ₓ[ dt (v − u)ᵀb̃ − μᵀ(ξ − μ) ]
//!               the base terms                  the terms of mean zero
//! ```
//!
//! where v, v − u, ξ and ξ − μ are held constant, and the step before gets v = λU_k + (1 − λ)u_k.

use std::f64::consts::TAU;

use crate::problem::{Objective, ResolvedSettings};
use crate::proposal::{Control, Feedback};
use crate::scheme::BaseStep;
use crate::tape::{Expr, dot, frozen, sum, zip};

/// A vector `value + ∇ₓ potential`. The caller takes the gradient, since it may pass through the
/// network or a user's code.
pub(super) struct Seed<'t> {
    pub value: Vec<Expr<'t>>,
    pub potential: Expr<'t>,
}

/// The first v: the control of the final jump, or −∇g. For [`Objective::Chain`] it is the
/// gradient of the jump's log density, which includes that step's base terms.
pub(super) fn seed<'t>(
    base: &BaseStep<'_, 't>,
    settings: &ResolvedSettings,
    terminal_log_density: Expr<'t>,
) -> Seed<'t> {
    let (zero, step) = (base.tape.constant(0.0), &base.transition);
    match &base.nearest_pin() {
        Some(end) if settings.objective != Objective::Chain => {
            Seed { value: step.covector(&step.draws_for(&step.residual(end))), potential: zero }
        }
        _ => Seed { value: vec![zero; base.state().len()], potential: terminal_log_density },
    }
}

/// One step of the recursion, before the gradients are taken.
pub(super) struct Recursion<'t> {
    /// The gradient of this, added to v, is the target.
    pub now: Expr<'t>,
    /// The gradient of this reaches earlier targets only.
    pub later: Expr<'t>,
}

/// The step that took these `draws`.
pub(super) fn recursion<'t>(
    base: &BaseStep<'_, 't>,
    control: &Control<'t>,
    settings: &ResolvedSettings,
    draws: &[Expr<'t>],
    v: &[Expr<'t>],
) -> Recursion<'t> {
    let (tape, step, mean) = (base.tape, &base.transition, &control.mean);
    let (v, draws) = (frozen(v), frozen(draws));
    let innovation = frozen(&zip(&draws, mean, |draw, mean| draw - mean));
    let excess = frozen(&zip(&v, &control.gradient, |v, u| v - u));

    let base_terms =
        dot(tape, &v, &step.shift) + dot(tape, &v, &step.noise.times(&draws)) + base.log_factor();
    let base_terms = if settings.route_search {
        let rough = base.jumping.as_ref().map(|drift| dot(tape, &v, drift) + base.log_factor());
        base_terms + smoothed_jumps(base, rough.unwrap_or(base_terms))
    } else {
        base_terms
    };
    let auxiliary = match settings.objective {
        Objective::Sc1 | Objective::AdjointMatching => tape.constant(0.0),
        Objective::Sc2 => -dot(tape, &excess, &step.shift),
        Objective::Kappa(kappa) => -kappa * dot(tape, &excess, &step.shift),
        Objective::Auxiliary(_) => {
            let drift = settings.auxiliary.as_ref().map(|drift| base.arguments().apply(drift));
            base.dt * dot(tape, &excess, &drift.unwrap_or_default())
        }
        // b̃ = σσᵀu with the middle factor held constant, which makes the Jacobian the bridge's.
        Objective::Controlled | Objective::Chain => {
            let excess = zip(&step.noise.transposed_times(&v), mean, |v, mean| v - mean);
            dot(tape, &frozen(&excess), mean)
        }
    };
    let landing_term = if settings.stl { dot(tape, mean, &innovation) } else { tape.constant(0.0) };
    let mean_zero = auxiliary - landing_term;
    match settings.objective {
        Objective::Chain => Recursion { now: mean_zero, later: base_terms },
        _ => Recursion { now: base_terms + mean_zero, later: tape.constant(0.0) },
    }
}

/// A term whose gradient is what the jumps of `value` add to that of its mean over one step's
/// noise. Without it, the targets of a drift such as sign(x) would see no drift at all.
pub(super) fn smoothed_jumps<'t>(base: &BaseStep<'_, 't>, value: Expr<'t>) -> Expr<'t> {
    let tape = base.tape;
    let term = |[test, rise]: [Expr<'t>; 2]| {
        let spread = base.transition.noise.transposed_times(&tape.gradient(test, base.state()));
        let variance = dot(tape, &spread, &spread) + f64::MIN_POSITIVE;
        let density = (-0.5 * test * test / variance).exp() / (TAU * variance).sqrt();
        density.select((rise * density).frozen(), tape.constant(0.0)).frozen() * test
    };
    sum(tape, tape.jumps(value, base.state()).into_iter().map(term))
}

/// The v of the step before, from the target U, the gradient of [`Recursion::later`], and λ.
pub(super) fn earlier<'t>(
    control: &Control<'t>,
    target: &[Expr<'t>],
    later: &[Expr<'t>],
    memory: Expr<'t>,
) -> Vec<Expr<'t>> {
    let u = &control.gradient;
    (0..target.len()).map(|i| u[i] + memory * (target[i] - u[i]) + later[i]).collect()
}

/// This step's term of the loss, ½‖μ − SᵀU‖² = ½‖σᵀ(u − U)‖² dt, from μ and SᵀU.
pub(super) fn loss<'t>(
    base: &BaseStep<'_, 't>,
    settings: &ResolvedSettings,
    mean: &[Expr<'t>],
    target: &[Expr<'t>],
) -> Expr<'t> {
    let residual = zip(mean, target, |mean, target| mean - target);
    let square = dot(base.tape, &residual, &residual);
    0.5 * settings.loss_clip.map_or(square, |clip| square.min(clip * base.dt))
}

/// What turns the target for μ into one that is exact for a `route`'s guide, however narrow.
///
/// The terms of mean zero cancel the guide's noise only while a step barely turns the state, which
/// is false where the drift carries the noise to a sharp condition. Given `surprise` = Sᵀv − ξ and
/// the gradient of `surprise`ᵀμ for the guide's μ, this swaps their part for −(I − LLᵀ) `surprise`.
pub(super) fn narrowing<'t>(
    base: &BaseStep<'_, 't>,
    route: &Feedback<'_, 't>,
    surprise: &[Expr<'t>],
    guide_slope: &[Expr<'t>],
) -> Vec<Expr<'t>> {
    let exact = zip(&route.covariance_times(surprise), surprise, |kept, all| kept - all);
    zip(&exact, &base.transition.noise.transposed_times(guide_slope), |exact, own| exact - own)
}
