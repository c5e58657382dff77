//! Elementary functions that vectorise and do not depend on the platform's math library.
//!
//! Each reduces its argument and sums a Taylor series whose remainder is below the rounding error.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, SQRT_2};

/// Adding this rounds to an integer, which then stands in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
pub(crate) const SINGLE_ROUNDER: f32 = 1.5 * (1u32 << 23) as f32;
/// ln 2 − `LN_2`.
pub(crate) const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// π/2 − `FRAC_PI_2`, in two parts.
pub(crate) const FRAC_PI_2_REST: [f64; 2] =
    [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];

// The terms of each series, lowest power first.
pub(crate) const EXP_SERIES: [f64; 14] = inverse_factorials(0, 1);
pub(crate) const LN_SERIES: [f64; 11] = inverse_odds();
pub(crate) const SIN_SERIES: [f64; 9] = inverse_factorials(1, 2);
pub(crate) const COS_SERIES: [f64; 9] = inverse_factorials(0, 2);
pub(crate) const ATAN_SERIES: [f64; 20] = inverse_odds();
/// That of 2^f: (ln 2)ⁿ / n!.
pub(crate) const EXP2_SERIES: [f32; 7] = {
    let mut terms = [1.0; 7];
    let (mut term, mut n) = (1.0, 1);
    while n < 7 {
        term *= LN_2 / n as f64;
        terms[n] = term as f32;
        n += 1;
    }
    terms
};

/// `1 / n!` for `n = first, first + stride, …`.
const fn inverse_factorials<const N: usize>(first: usize, stride: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let (mut factorial, mut n, mut i) = (1.0, 0, 0);
    while i < N {
        while n < first + i * stride {
            n += 1;
            factorial *= n as f64;
        }
        terms[i] = 1.0 / factorial;
        i += 1;
    }
    terms
}

/// `1, 1/3, 1/5, …`.
const fn inverse_odds<const N: usize>() -> [f64; N] {
    let mut terms = [0.0; N];
    let mut i = 0;
    while i < N {
        terms[i] = 1.0 / (2 * i + 1) as f64;
        i += 1;
    }
    terms
}

/// Horner's rule, lowest power first.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, terms: [f64; N]) -> f64 {
    let mut sum = terms[N - 1];
    for i in 2..N + 1 {
        sum = sum.mul_add(x, terms[N.wrapping_sub(i)]);
    }
    sum
}

/// `2^n` from `n + ROUNDER`, for `n` in the range of normal numbers.
#[inline(always)]
fn power_of_two(shifted: f64) -> f64 {
    f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = if x < -750.0 { -750.0 } else { x };
    let x = if x > 710.0 { 710.0 } else { x };
    let n = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r = n.mul_add(-LN_2_REST, n.mul_add(-LN_2, x));
    // Two factors, so that underflow and overflow happen in the last product.
    let half = n.mul_add(0.5, ROUNDER);
    let rest = n - (half - ROUNDER) + ROUNDER;
    polynomial(r, EXP_SERIES) * power_of_two(half) * power_of_two(rest)
}

#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let bits = if subnormal { x * (1u64 << 54) as f64 } else { x }.to_bits();
    let exponent = f64::from_bits(ROUNDER.to_bits() | bits >> 52)
        - if subnormal { ROUNDER + 1077.0 } else { ROUNDER + 1023.0 };
    let mantissa = f64::from_bits(bits & ((1 << 52) - 1) | 1f64.to_bits());
    let high = mantissa > SQRT_2;
    let m = if high { 0.5 * mantissa } else { mantissa };
    let n = if high { exponent + 1.0 } else { exponent };
    let s = (m - 1.0) / (m + 1.0);
    let series = polynomial(s * s, LN_SERIES);
    let value = n.mul_add(LN_2, (s + s).mul_add(series, n * LN_2_REST));
    let value = if x < f64::INFINITY { value } else { x };
    let value = if x == 0.0 { f64::NEG_INFINITY } else { value };
    if x < 0.0 { f64::NAN } else { value }
}

/// `x^y`. A negative `x` needs a whole `y`.
#[inline(always)]
pub(crate) fn pow(x: f64, y: f64) -> f64 {
    let is_whole = |value: f64| (value + ROUNDER) - ROUNDER == value;
    let sign = if is_whole(0.5 * y) { 1.0 } else { -1.0 };
    let sign = if is_whole(y) { sign } else { f64::NAN };
    let value = exp(y * ln(x.abs())) * if x < 0.0 { sign } else { 1.0 };
    if y == 0.0 { 1.0 } else { value }
}

/// Sine and cosine; NaN beyond 10¹⁵, where neighbouring arguments are a radian's eighth apart.
#[inline(always)]
pub(crate) fn sin_cos(x: f64) -> (f64, f64) {
    let x = if x.abs() > 1e15 { f64::NAN } else { x };
    let shifted = x.mul_add(FRAC_2_PI, ROUNDER);
    let (n, quadrant) = (shifted - ROUNDER, shifted.to_bits());
    let r = n.mul_add(-FRAC_PI_2, x);
    let r = n.mul_add(-FRAC_PI_2_REST[1], n.mul_add(-FRAC_PI_2_REST[0], r));
    let square = -(r * r);
    let sin = r * polynomial(square, SIN_SERIES);
    let cos = polynomial(square, COS_SERIES);
    let odd = quadrant & 1 == 1;
    let flip = |value: f64, quadrant: u64| f64::from_bits(value.to_bits() ^ (quadrant & 2) << 62);
    (
        flip(if odd { cos } else { sin }, quadrant),
        flip(if odd { sin } else { cos }, quadrant.wrapping_add(1)),
    )
}

#[inline(always)]
pub(crate) fn atan(x: f64) -> f64 {
    let size = x.abs();
    let steep = size > 1.0;
    let slope = if steep { 1.0 / size } else { size };
    let wide = slope > SQRT_2 - 1.0;
    let r = if wide { (slope - 1.0) / (slope + 1.0) } else { slope };
    let series = polynomial(-(r * r), ATAN_SERIES);
    let angle = r.mul_add(series, if wide { FRAC_PI_4 } else { 0.0 });
    (if steep { FRAC_PI_2 - angle } else { angle }).copysign(x)
}

/// The logistic function. It saturates at ±30, which keeps later products from going subnormal.
#[inline(always)]
pub(crate) fn sigmoid_f32(z: f32) -> f32 {
    let z = if z > -30.0 { z } else { -30.0 };
    let z = if z < 30.0 { z } else { 30.0 };
    let shifted = z.mul_add(-std::f32::consts::LOG2_E, SINGLE_ROUNDER);
    let f = z.mul_add(-std::f32::consts::LOG2_E, SINGLE_ROUNDER - shifted);
    let mut series = EXP2_SERIES[6];
    for n in [5, 4, 3, 2, 1, 0] {
        series = series.mul_add(f, EXP2_SERIES[n]);
    }
    let scale = f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    1.0 / series.mul_add(scale, 1.0)
}
