//! Fused multiply-adds for processors that have none, with the bits of those that do.
//!
//! The library's routine is a call for each number, so it does not vectorise. These follow Boldo and
//! Melquiond, "Emulation of FMA and correctly rounded sums: proved algorithms using rounding to odd"
//! (2008): a sum that is rounded to odd can be rounded again to fewer bits with no double rounding.

use super::row::{LANES, Row};

/// How a kernel computes `a·b + c`, rounded once. It is a constant wherever a kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fma {
    /// The processor's instruction, or else the library's routine.
    Native,
    Emulated,
}

impl Fma {
    /// That of [`InstructionSet::Portable`](super::InstructionSet::Portable).
    pub const PORTABLE: Fma = match cfg!(all(target_arch = "x86_64", not(target_feature = "fma"))) {
        true => Fma::Emulated,
        false => Fma::Native,
    };

    #[inline(always)]
    pub fn single(self, a: f32, b: f32, c: f32) -> f32 {
        match self {
            Fma::Native => a.mul_add(b, c),
            // The product is exact in `f64`.
            Fma::Emulated => sum_to_odd(f64::from(a) * f64::from(b), f64::from(c)) as f32,
        }
    }

    #[inline(always)]
    pub fn double(self, a: f64, b: f64, c: f64) -> f64 {
        #[inline(never)]
        fn emulated(a: f64, b: f64, c: f64) -> f64 {
            let result = round(expand(a, b, c));
            if result.is_finite() { result } else { a.mul_add(b, c) }
        }
        if self == Fma::Emulated { emulated(a, b, c) } else { a.mul_add(b, c) }
    }
}

/// [`Fma::Emulated`] on a row. Rounding twice is quicker, and is right unless the first rounding
/// lands halfway between two `f32` numbers, or below the normal ones.
#[inline(never)]
pub(super) fn single_row(a: &Row<f32>, b: &Row<f32>, c: &Row<f32>) -> Row<f32> {
    let (mut out, mut is_sure) = (*c, true);
    for lane in 0..LANES {
        let wide = f64::from(a.0[lane]) * f64::from(b.0[lane]) + f64::from(c.0[lane]);
        let (narrow, dropped) = (wide as f32, (wide.to_bits() as u32) << 3);
        is_sure &= (dropped != 1 << 31) & ((narrow.abs() > f32::MIN_POSITIVE) | (wide == 0.0));
        out.0[lane] = narrow;
    }
    if is_sure { out } else { Row::from_fn(|i| Fma::Emulated.single(a.0[i], b.0[i], c.0[i])) }
}

/// The same in `f64`, where the library takes a row that is beyond the emulation's range.
#[inline(never)]
pub(super) fn double_row(a: &Row<f64>, b: &Row<f64>, c: &Row<f64>) -> Row<f64> {
    // Two short loops overlap more lanes than one long one.
    let (mut sum, mut error, mut rest) = (*c, *c, *c);
    for i in 0..LANES {
        [sum.0[i], error.0[i], rest.0[i]] = expand(a.0[i], b.0[i], c.0[i]);
    }
    let mut is_sure = true;
    for i in 0..LANES {
        sum.0[i] = round([sum.0[i], error.0[i], rest.0[i]]);
        is_sure &= sum.0[i].abs() < f64::INFINITY;
    }
    if is_sure { sum } else { Row::from_fn(|i| a.0[i].mul_add(b.0[i], c.0[i])) }
}

/// The rounded sum and its exact error, by Knuth's algorithm.
#[inline(always)]
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// The sum if it is exact or not finite, and otherwise its neighbour whose last bit is one.
#[inline(always)]
fn sum_to_odd(a: f64, b: f64) -> f64 {
    let (sum, error) = two_sum(a, b);
    let inexact = u64::from(error.abs() > 0.0);
    let overshoots = (sum.to_bits() ^ error.to_bits()) >> 63 & inexact;
    f64::from_bits(sum.to_bits().wrapping_sub(overshoots) | inexact)
}

/// Two halves of 26 bits, by Veltkamp's splitting.
#[inline(always)]
fn halves(x: f64) -> (f64, f64) {
    let scaled = x * ((1 << 27) + 1) as f64;
    let high = scaled - (scaled - x);
    (high, x - high)
}

/// Three numbers whose exact sum is `a·b + c`, the largest first, or a NaN if the product underflows.
#[inline(always)]
fn expand(a: f64, b: f64, c: f64) -> [f64; 3] {
    /// The error of a larger product has no bits below the least subnormal number.
    const LEAST: f64 = 1e-280;
    // Dekker's exact product.
    let (product, (a_high, a_low), (b_high, b_low)) = (a * b, halves(a), halves(b));
    let rest = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low;
    let (sum, error) = two_sum(c, product);
    let is_exact = (product.abs() > LEAST) | (a == 0.0) | (b == 0.0);
    [if is_exact { sum } else { f64::NAN }, error, rest]
}

/// Their sum, rounded once. It is not finite if any step on the way has overflowed.
#[inline(always)]
fn round([sum, error, rest]: [f64; 3]) -> f64 {
    // Subtracting keeps the sign of a sum that is zero.
    sum - (0.0 - sum_to_odd(error, rest))
}
