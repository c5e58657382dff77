//! The part of the steering that is not learned.

use super::linear;
use super::modal::ModalStep;
use crate::problem::{Guide, ResolvedSettings};
use crate::scheme::{BaseStep, way_to};
use crate::sde::{Arguments, Domain};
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
    let mut guide: Vec<_> = way(base, end).into_iter().map(|way| way * pull).collect();
    let chain = base.problem.chain();
    match settings.guide {
        Guide::Linear => return linear::displacement(base),
        Guide::Modal => {
            let ModalStep { displacement, weight, .. } = ModalStep::new(base);
            guide = zip(&guide, &displacement, |straight, modal| {
                straight + weight * (modal - straight)
            });
        }
        Guide::Natural if chain.is_multiplicative || !chain.is_plain() => {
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

/// The way to the end. Round a circle, it is the mean of the nearest ways by their likelihood.
fn way<'t>(base: &BaseStep<'_, 't>, end: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let (chain, left) = (base.problem.chain(), base.context.duration * (1.0 - base.point.fraction));
    let mean = |(i, short): (usize, Expr<'t>)| {
        let Domain::Circle(period) = chain.domains[i] else { return short };
        let odds = |by: f64| (-by * (short + 0.5 * by) / (chain.rates[i] * left)).exp();
        short + period * (odds(period) - odds(-period)) / (1.0 + odds(period) + odds(-period))
    };
    way_to(base.problem, end, base.state()).into_iter().enumerate().map(mean).collect()
}

/// Each coordinate's noise here, over its mean here and at the pinned end.
fn noise_ratios<'t>(base: &BaseStep<'_, 't>, end: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let (problem, model, tape) = (base.problem, base.problem.model(), base.tape);
    let mut supplied = vec![0.0; model.supplied()];
    model.supply(
        problem.time(problem.steps() - 1),
        problem.pin().unwrap_or_default(),
        &mut supplied,
    );
    let time = base.context.time(tape.constant(problem.grid().fraction(problem.steps() - 1)));
    let at = Arguments { time, state: end, ..base.arguments() };
    let at_end = match problem.chain().is_plain() {
        true => model.diffusion(at, &tape.constants(&supplied)).variances(),
        false => tape.constants(&problem.chain().rates),
    };
    zip(&base.transition.noise.variances(), &at_end, |here, there| {
        2.0 * here.sqrt() / (here.sqrt() + (there * base.dt).sqrt())
    })
}
