//! Periodic torsions as polynomials, which need no angle and no trigonometry at run time.

use super::terms::Torsion;
use super::vector::add_multiple;
use crate::tape::Expr;

/// The torsions about one dihedral φ, as `even(cos φ) + sin φ · odd(cos φ)` for two polynomials.
#[derive(Default)]
pub(super) struct FourierSeries {
    even: Vec<f64>,
    odd: Vec<f64>,
}

impl FourierSeries {
    /// The energy, and its derivatives by the cosine and by the sine.
    pub(super) fn at<'t>(&self, cos: Expr<'t>, sin: Expr<'t>) -> [Expr<'t>; 3] {
        let (even, odd) = (polynomial(&self.even, cos), polynomial(&self.odd, cos));
        let by_cos = slope(&self.even, cos) + sin * slope(&self.odd, cos);
        [even + sin * odd, by_cos, odd]
    }

    pub(super) fn add(&mut self, &Torsion { periodicity, phase, height, .. }: &Torsion) {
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
    add_multiple(sum, factor, term);
}

fn polynomial<'t>(coefficients: &[f64], x: Expr<'t>) -> Expr<'t> {
    coefficients.iter().rfold(x.constant(0.0), |sum, &coefficient| sum * x + coefficient)
}

fn slope<'t>(coefficients: &[f64], x: Expr<'t>) -> Expr<'t> {
    let derived: Vec<f64> = (1..coefficients.len()).map(|n| n as f64 * coefficients[n]).collect();
    polynomial(&derived, x)
}
