//! A step near a bound at which the variance vanishes.
//!
//! There the distance to the bound has smooth moments, and its root has not. So the step takes the
//! distance to be max(m + sξ, 0)², with m and s chosen to give it the right mean M and variance V.
//! Away from the bound that is the quadratic step of Andersen ("Simple and efficient simulation of
//! the Heston stochastic volatility model", 2008). On the bound it leaves if the drift pushes it in,
//! and stays if M is zero. The root is still Gaussian, so guides and weights need nothing new.

use std::f64::consts::{PI, SQRT_2, TAU};
use std::sync::LazyLock;

use crate::tape::Expr;

/// Below the first V/M², the clamp has no effect. Above the second, the variance is cut back.
const DISPERSIONS: [f64; 2] = [0.18, 1e8];
/// A mean that stands for zero.
const NOTHING: f64 = 1e-60;
const TERMS: usize = 15;

pub(super) struct Root<'t> {
    /// m.
    pub mean: Expr<'t>,
    /// s/√V.
    pub scale: Expr<'t>,
}

/// For max(b + ξ, 0)²: V/M², and s√(M/V).
fn moments(b: f64) -> [f64; 2] {
    let (below, density) = (0.5 * libm::erfc(-b / SQRT_2), libm::exp(-0.5 * b * b) / TAU.sqrt());
    let mean = (b * b + 1.0) * below + b * density;
    let square = ((b * b + 6.0) * b * b + 3.0) * below + (b * b + 5.0) * b * density;
    let dispersion = square / (mean * mean) - 1.0;
    [dispersion, 1.0 / (mean * dispersion).sqrt()]
}

/// The ends of ln(4 + ln(V/M²)), in which b and the spread are nearly polynomials.
fn span() -> [f64; 2] {
    DISPERSIONS.map(|dispersion| libm::log(4.0 + libm::log(dispersion)))
}

/// Their Chebyshev coefficients.
static SERIES: LazyLock<[[f64; TERMS]; 2]> = LazyLock::new(|| {
    let angle = |node: usize| PI * (node as f64 + 0.5) / TERMS as f64;
    let values: [_; TERMS] = std::array::from_fn(|node| {
        let place = span()[0] + 0.5 * (1.0 + libm::cos(angle(node))) * (span()[1] - span()[0]);
        let (wanted, mut ends) = (libm::exp(libm::exp(place) - 4.0), [-8.0, 8.0]);
        for _ in 0..50 {
            let middle = 0.5 * (ends[0] + ends[1]);
            ends[usize::from(moments(middle)[0] < wanted)] = middle;
        }
        [ends[0], moments(ends[0])[1]]
    });
    [0, 1].map(|which| {
        std::array::from_fn(|k| {
            let terms =
                (0..TERMS).map(|node| values[node][which] * libm::cos(k as f64 * angle(node)));
            terms.sum::<f64>() * if k == 0 { 1.0 } else { 2.0 } / TERMS as f64
        })
    })
});

/// Clenshaw's recurrence.
fn chebyshev<'t>(coefficients: &[f64], x: Expr<'t>) -> Expr<'t> {
    let step = |[last, before]: [Expr<'t>; 2], &c: &f64| [2.0 * x * last + (c - before), last];
    let [last, before] = coefficients[1..].iter().rev().fold([x.constant(0.0); 2], step);
    x * last + (coefficients[0] - before)
}

/// The Gaussian whose clamped square has this `mean` and `variance`.
pub(super) fn root<'t>(mean: Expr<'t>, variance: Expr<'t>) -> Root<'t> {
    let ([least, most], [first, last]) = (DISPERSIONS, span());
    let (is_free, mean) = (mean - 1e10 * NOTHING, mean.max(mean.constant(NOTHING)));
    let inverse = 1.0 / (mean * mean).max(variance / most);
    let (dispersion, unit) = (variance * inverse, (mean * inverse).sqrt());
    let is_near = dispersion - least;

    let kept = (1.0 - 0.5 * is_near.select(mean.constant(least), dispersion)).sqrt();
    let place = (4.0 + is_near.select(dispersion, mean.constant(least)).ln()).ln();
    let place = (2.0 * place - (first + last)) / (last - first);
    let [b, spread] = [0, 1].map(|which| chebyshev(&SERIES[which], place));
    let near = b * spread * (mean * is_near.select(dispersion, mean.constant(least))).sqrt();
    Root {
        // No draw takes a path off a bound that holds it.
        mean: is_free.select(is_near.select(near, (mean * kept).sqrt()), mean.constant(-1e-10)),
        scale: unit * is_near.select(spread, 1.0 / (2.0 + 2.0 * kept).sqrt()),
    }
}
