//! The functions of a number on the tape.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::graph::{Expr, Tape};
use super::node::{Binary, Node, Unary};

impl<'t> Expr<'t> {
    /// The same value, held constant in gradients.
    pub(crate) fn frozen(self) -> Self {
        self.unary(Unary::Frozen)
    }

    /// `positive` where `self > 0`, and `otherwise` elsewhere. A NaN in `self` stays NaN.
    pub fn select(self, positive: Self, otherwise: Self) -> Self {
        self.tape.record(Node::Select(self.id, positive.id, otherwise.id))
    }

    /// Whether a choice by this test between two branches may jump. The branches of min, max and
    /// abs meet where the test is zero.
    pub(super) fn jumps_between(self, a: Self, b: Self) -> bool {
        let meet = [a - b, b - a].iter().any(|gap| gap.id == self.id)
            || a.id == self.id && (-b).id == self.id;
        !meet
    }

    /// One where the size is below `limit`, and zero elsewhere. Nothing else can tell a NaN.
    pub(crate) fn is_within(self, limit: f64) -> Self {
        self.binary(Binary::Within, self.constant(limit))
    }

    /// The nearest whole number, for a size below 2⁵¹.
    pub(crate) fn round(self) -> Self {
        const NO_FRACTION: f64 = (3u64 << 51) as f64;
        (self + NO_FRACTION - NO_FRACTION).frozen()
    }

    /// The remainder of least size after whole periods.
    pub(crate) fn wrapped(self, period: f64) -> Self {
        self - period * (self / period).round()
    }

    /// The product, with √u·√u written as u, so that it is smooth where u is zero.
    pub(crate) fn times_roots(self, other: Self) -> Self {
        const DEPTH: usize = 6;
        let (mut others, mut product, mut paired) =
            (other.factors(DEPTH), self.constant(1.0), false);
        for mut factor in self.factors(DEPTH) {
            if let Node::Unary(Unary::Sqrt, radicand) = self.tape.node(factor.id)
                && let Some(twin) = others.iter().position(|other| other.id == factor.id)
            {
                others.remove(twin);
                (factor, paired) = (self.tape.expr(radicand), true);
            }
            product = product * factor;
        }
        if paired { others.into_iter().fold(product, |a, b| a * b) } else { self * other }
    }

    fn factors(self, depth: usize) -> Vec<Self> {
        let inner = |id| self.tape.expr(id).factors(depth - 1);
        match self.tape.node(self.id) {
            _ if depth == 0 => vec![self],
            Node::Binary(Binary::Mul, a, b) => [inner(a), inner(b)].concat(),
            Node::Binary(Binary::Div, a, b) => [inner(a), vec![1.0 / self.tape.expr(b)]].concat(),
            Node::Unary(Unary::Neg, a) => [inner(a), vec![self.constant(-1.0)]].concat(),
            _ => vec![self],
        }
    }

    /// The square root.
    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    /// The exponential.
    pub fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    /// The natural logarithm.
    pub fn ln(self) -> Self {
        self.unary(Unary::Ln)
    }

    /// ln Γ of a positive number: Stirling's series, after eight steps of the recurrence.
    pub(crate) fn ln_gamma(self) -> Self {
        let (x, steps) =
            (self + 8.0, (1..8).fold(self, |product, k| product * (self + f64::from(k))));
        let terms = [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
        let square = 1.0 / (x * x);
        let series =
            terms.into_iter().fold(self.constant(0.0), |sum, term| sum * square + term) / x;
        let value = (x - 0.5) * x.ln() - x + 0.5 * libm::log(TAU) + series - steps.ln();
        self.select(value, self.constant(f64::NAN))
    }

    /// The same value, whose derivatives are zero unless `test` is positive, even if not finite.
    pub(crate) fn varying_if(self, test: Self) -> Self {
        test.select(self, self.frozen())
    }

    /// The sine.
    pub fn sin(self) -> Self {
        self.unary(Unary::Sin)
    }

    /// The cosine.
    pub fn cos(self) -> Self {
        self.unary(Unary::Cos)
    }

    /// The arctangent.
    pub fn atan(self) -> Self {
        self.unary(Unary::Atan)
    }

    /// The angle of the point `(x, self)`, from −π to π.
    pub fn atan2(self, x: Self) -> Self {
        // The half-angle form on the right half-plane is smooth everywhere but at the origin.
        let radius = (self * self + x * x).sqrt();
        let angle = 2.0 * (self / (radius + x.abs())).atan();
        let turn = (-self).select(self.constant(-PI), self.constant(PI));
        (-x).select(turn - angle, angle)
    }

    /// The arcsine.
    pub fn asin(self) -> Self {
        2.0 * (self / (1.0 + (1.0 - self * self).sqrt())).atan()
    }

    /// The arccosine.
    pub fn acos(self) -> Self {
        FRAC_PI_2 - self.asin()
    }

    /// The hyperbolic tangent.
    pub fn tanh(self) -> Self {
        1.0 - 2.0 / ((2.0 * self.min(self.constant(40.0))).exp() + 1.0)
    }

    /// The absolute value.
    pub fn abs(self) -> Self {
        (-self).select(-self, self)
    }

    /// The smaller of two.
    pub fn min(self, other: Self) -> Self {
        (self - other).select(other, self)
    }

    /// The larger of two.
    pub fn max(self, other: Self) -> Self {
        (self - other).select(self, other)
    }

    /// A power. The base may be negative only if the exponent is a whole constant.
    pub fn pow(self, exponent: Self) -> Self {
        self.binary(Binary::Pow, exponent)
    }

    /// A constant power.
    pub fn powf(self, exponent: f64) -> Self {
        self.pow(self.constant(exponent))
    }

    /// A whole power.
    pub fn powi(self, exponent: i32) -> Self {
        self.powf(f64::from(exponent))
    }
}

/// The terms added from first to last.
pub(crate) fn sum<'t>(tape: &'t Tape, terms: impl IntoIterator<Item = Expr<'t>>) -> Expr<'t> {
    terms.into_iter().fold(tape.constant(0.0), |sum, term| sum + term)
}

/// The element-wise `f(a, b)`.
pub(crate) fn zip<'t>(
    a: &[Expr<'t>],
    b: &[Expr<'t>],
    f: impl Fn(Expr<'t>, Expr<'t>) -> Expr<'t>,
) -> Vec<Expr<'t>> {
    a.iter().zip(b).map(|(&a, &b)| f(a, b)).collect()
}

/// The same values, held constant in gradients.
pub(crate) fn frozen<'t>(values: &[Expr<'t>]) -> Vec<Expr<'t>> {
    values.iter().map(|value| value.frozen()).collect()
}

/// log Σ exp of at least one term.
pub(crate) fn log_sum_exp<'t>(terms: &[Expr<'t>]) -> Expr<'t> {
    let top = terms[1..].iter().fold(terms[0], |top, &term| top.max(term)).frozen();
    top + sum(top.tape(), terms.iter().map(|&term| (term - top).exp())).ln()
}

/// The inner product.
pub(crate) fn dot<'t>(tape: &'t Tape, a: &[Expr<'t>], b: &[Expr<'t>]) -> Expr<'t> {
    sum(tape, a.iter().zip(b).map(|(&a, &b)| a * b))
}
