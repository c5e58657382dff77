//! The density of the jump to a pinned end.
//!
//! A step reaches the end directly, or by way of an *image*: its mirror image in a reflecting bound,
//! or the same angle after more turns. With independent noise each coordinate contributes a factor.
//! With correlated noise the images are added up while they are few, and otherwise one is drawn and
//! weighted, which is exact in the mean.

use std::f64::consts::TAU;

use super::Transition;
use crate::sde::{Boundary, Domain};
use crate::tape::{Expr, dot, log_sum_exp, sum};

/// The most images of correlated coordinates that are all added up.
const ENUMERATED: usize = 16;

/// For each coordinate, the end and then its images.
pub(super) type Images<'t> = Vec<Vec<Expr<'t>>>;

/// A coordinate's `end`, and the images that a step of this standard `deviation` may reach.
pub(super) fn images(domain: Domain, end: Expr<'_>, deviation: f64) -> Vec<Expr<'_>> {
    let further = |period: f64| {
        (1..=(8.0 * deviation / period).min(16.0) as u32).map(move |k| period * f64::from(k))
    };
    let mirrors = domain.boundaries().into_iter().filter_map(|bound| match bound {
        Boundary::Reflecting(at) => Some(2.0 * at - end),
        _ => None,
    });
    let mut images: Vec<_> = [end].into_iter().chain(mirrors).collect();
    match (domain, &images.clone()[..]) {
        (Domain::Circle(period), _) => {
            images.extend(further(period).flat_map(|by| [end - by, end + by]))
        }
        (_, &[_, below, above]) => {
            let periods = further(2.0 * (domain.ends()[1] - domain.ends()[0]));
            images.extend(periods.flat_map(|by| [end - by, end + by, below - by, above + by]));
        }
        _ => {}
    }
    images
}

/// How many uniform numbers [`log_density`] needs.
pub(super) fn coins(step: &Transition, images: &Images) -> usize {
    let all = images.iter().fold(1usize, |all, own| all.saturating_mul(own.len()));
    let is_summed = step.noise.off_diagonal.is_empty() || all <= ENUMERATED;
    images.iter().filter(|own| own.len() > 1 && !is_summed).count()
}

/// The log density of the step at the end, or the log of an unbiased estimate of it.
pub(super) fn log_density<'t>(
    step: &Transition<'t>,
    images: &Images<'t>,
    coins: &[Expr<'t>],
) -> Expr<'t> {
    let exponent = match coins {
        [] => all_images(step, images),
        coins => one_image(step, images, coins),
    };
    exponent
        - 0.5 * images.len() as f64 * libm::log(TAU)
        - step.noise.log_determinant(exponent.tape())
}

fn all_images<'t>(step: &Transition<'t>, images: &Images<'t>) -> Expr<'t> {
    let (tape, end) = (images[0][0].tape(), images.iter().map(|own| own[0]).collect::<Vec<_>>());
    let exponent = |target: &[Expr<'t>]| {
        let draws = step.draws_for(&step.residual(target));
        -0.5 * dot(tape, &draws, &draws)
    };
    let direct = exponent(&end);
    let several: Vec<usize> = (0..end.len()).filter(|&i| images[i].len() > 1).collect();
    let jointly = if step.noise.off_diagonal.is_empty() { 1 } else { end.len() };
    let factors = several.chunks(jointly).map(|group| {
        let image = |mut number: usize| {
            let mut image = end.clone();
            for &i in group {
                (image[i], number) =
                    (images[i][number % images[i].len()], number / images[i].len());
            }
            exponent(&image) - direct
        };
        let others = (1..group.iter().map(|&i| images[i].len()).product()).map(image);
        log_sum_exp(&others.chain([tape.constant(0.0)]).collect::<Vec<_>>())
    });
    direct + sum(tape, factors)
}

/// Chooses each coordinate's image by its probability given those before, and divides by that
/// probability. Only the chosen image is differentiated, which keeps derivatives unbiased too.
fn one_image<'t>(step: &Transition<'t>, images: &Images<'t>, coins: &[Expr<'t>]) -> Expr<'t> {
    let (tape, end) = (coins[0].tape(), images.iter().map(|own| own[0]).collect::<Vec<_>>());
    let (mut coins, mut log_probability) = (coins.iter(), tape.constant(0.0));
    let draws = step.noise.substitute(&step.residual(&end), |i, direct| {
        let Some(&coin) = (images[i].len() > 1).then(|| coins.next()).flatten() else {
            return direct;
        };
        let others =
            images[i][1..].iter().map(|&image| direct + (image - end[i]) / step.noise.diagonal[i]);
        let draws: Vec<_> = [direct].into_iter().chain(others).collect();
        let exponents: Vec<_> = draws.iter().map(|&draw| -0.5 * draw * draw).collect();
        let (all, mut left, mut chosen) = (log_sum_exp(&exponents), coin, direct);
        for (&next, &exponent) in draws[1..].iter().zip(&exponents) {
            left = left - (exponent - all).exp();
            chosen = left.select(next, chosen);
        }
        log_probability = log_probability - 0.5 * chosen * chosen - all;
        chosen
    });
    -0.5 * dot(tape, &draws, &draws) - log_probability.frozen()
}
