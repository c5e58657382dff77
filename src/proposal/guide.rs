//! The part of the steering that is not learned.

use super::linear;
use crate::problem::{Guide, ResolvedSettings};
use crate::scheme::BaseStep;
use crate::sde::Arguments;
use crate::tape::{Expr, dot, zip};

/// How far the guide moves the state in one step. A straight guide covers the share `pull` of the
/// remaining way.
pub(super) fn displacement<'t>(
    base: &BaseStep<'_, 't>,
    settings: &ResolvedSettings,
    pull: Expr<'t>,
) -> Vec<Expr<'t>> {
    let Some(end) = &base.context.end else {
        return vec![base.tape.constant(0.0); base.state().len()];
    };
    let mut guide = zip(end, base.state(), |end, x| (end - x) * pull);
    match settings.guide {
        Guide::Linear => return linear::displacement(base),
        Guide::Natural if base.problem.model().is_multiplicative() => {
            guide = zip(&guide, &noise_ratios(base, end), |guide, ratio| guide * ratio);
        }
        Guide::Natural | Guide::Straight => {}
    }
    if let Some(clip) = settings.guide_clip {
        let (square, longest) = (dot(base.tape, &guide, &guide), clip * base.dt);
        let factor = longest / square.max(longest * longest).sqrt();
        guide.iter_mut().for_each(|guide| *guide = *guide * factor);
    }
    guide
}

/// Each coordinate's noise here, over its mean here and at the pinned end.
fn noise_ratios<'t>(base: &BaseStep<'_, 't>, end: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let (problem, model, tape) = (base.problem, base.problem.model(), base.tape);
    let mut supplied = vec![0.0; model.supplied()];
    model.supply(problem.time(problem.moves()), problem.pin().unwrap_or_default(), &mut supplied);
    let time = base.context.time(tape.constant(problem.grid().fraction(problem.moves())));
    let at = Arguments { time, state: end, ..base.arguments() };
    let at_end = model.diffusion(at, &tape.constants(&supplied)).variances();
    zip(&base.transition.noise.variances(), &at_end, |here, there| {
        2.0 * here.sqrt() / (here.sqrt() + (there * base.dt).sqrt())
    })
}
