//! Coordinates that are reflected at zero.
//!
//! A reflected step reaches a state directly, or by way of any of its mirror images. With
//! independent noise each coordinate contributes a factor. With correlated noise the 2ⁿ images are
//! added up while they are few, and otherwise one is drawn and weighted, which is exact in the mean.

use std::f64::consts::TAU;

use super::Transition;
use crate::problem::Problem;
use crate::tape::{Expr, dot, log_sum_exp, sum};

/// The most correlated positive coordinates whose images are all added up.
const ENUMERATED: usize = 4;

/// The state for a `raw` one.
pub(crate) fn reflect<'t>(problem: &Problem, raw: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let positive = problem.model().positive();
    raw.iter().zip(positive).map(|(&x, &positive)| if positive { x.abs() } else { x }).collect()
}

/// A derivative by the `raw` state, from one by its reflection.
pub(crate) fn unreflect<'t>(problem: &Problem, raw: &[Expr<'t>], v: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let positive = problem.model().positive();
    (0..raw.len()).map(|i| if positive[i] { (-raw[i]).select(-v[i], v[i]) } else { v[i] }).collect()
}

/// How many coordinates of a `raw` state are reflected.
pub(crate) fn reflections<'t>(problem: &Problem, raw: &[Expr<'t>]) -> Expr<'t> {
    let positive = raw.iter().zip(problem.model().positive()).filter(|pair| *pair.1);
    sum(raw[0].tape(), positive.map(|(&y, _)| (-y).select(y.constant(1.0), y.constant(0.0))))
}

/// How many uniform numbers [`log_density`] needs.
pub(super) fn coins(step: &Transition, positive: &[bool]) -> usize {
    let count = positive.iter().filter(|&&positive| positive).count();
    if step.noise.off_diagonal.is_empty() || count <= ENUMERATED { 0 } else { count }
}

/// The log density of the reflected step at `end`, or the log of an unbiased estimate of it.
pub(super) fn log_density<'t>(
    step: &Transition<'t>,
    end: &[Expr<'t>],
    positive: &[bool],
    coins: &[Expr<'t>],
) -> Expr<'t> {
    let exponent = match coins {
        [] => all_images(step, end, positive),
        coins => one_image(step, end, positive, coins),
    };
    exponent - 0.5 * end.len() as f64 * libm::log(TAU) - step.noise.log_determinant(end[0].tape())
}

fn all_images<'t>(step: &Transition<'t>, end: &[Expr<'t>], positive: &[bool]) -> Expr<'t> {
    let tape = end[0].tape();
    let exponent = |target: &[Expr<'t>]| {
        let draws = step.draws_for(&step.residual(target));
        -0.5 * dot(tape, &draws, &draws)
    };
    let direct = exponent(end);
    let positive: Vec<usize> = (0..end.len()).filter(|&i| positive[i]).collect();
    let jointly = if step.noise.off_diagonal.is_empty() { 1 } else { ENUMERATED };
    let factors = positive.chunks(jointly).map(|group| {
        let image = |signs: usize| {
            let mut image = end.to_vec();
            for (_, &i) in group.iter().enumerate().filter(|(bit, _)| signs >> bit & 1 == 1) {
                image[i] = -image[i];
            }
            exponent(&image) - direct
        };
        let images = (1..1 << group.len()).map(image);
        log_sum_exp(&images.chain([tape.constant(0.0)]).collect::<Vec<_>>())
    });
    direct + sum(tape, factors)
}

/// Chooses each coordinate's sign by its probability given the signs before, and divides by that
/// probability. Only the chosen image is differentiated, which keeps derivatives unbiased too.
fn one_image<'t>(
    step: &Transition<'t>,
    end: &[Expr<'t>],
    positive: &[bool],
    coins: &[Expr<'t>],
) -> Expr<'t> {
    let (tape, mut coins) = (end[0].tape(), coins.iter());
    let mut log_probability = tape.constant(0.0);
    let draws = step.noise.substitute(&step.residual(end), |i, direct| {
        let Some(&coin) = positive[i].then(|| coins.next()).flatten() else { return direct };
        let image = direct - 2.0 * end[i] / step.noise.diagonal[i];
        let [of_direct, of_image] = [direct, image].map(|draw| -0.5 * draw * draw);
        let both = log_sum_exp(&[of_direct, of_image]);
        let is_direct = (of_direct - both).exp() - coin;
        log_probability = log_probability + is_direct.select(of_direct, of_image) - both;
        is_direct.select(direct, image)
    });
    -0.5 * dot(tape, &draws, &draws) - log_probability.frozen()
}
