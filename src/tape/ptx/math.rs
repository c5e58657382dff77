//! The functions of `simd::math` and the draws of `simd::random`, operation for operation.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, SQRT_2, TAU};

use super::value::{Type, Value};
use crate::simd::math::{
    ATAN_SERIES, COS_SERIES, EXP_SERIES, EXP2_SERIES, FRAC_PI_2_REST, LN_2_REST, LN_SERIES,
    ROUNDER, SIN_SERIES, SINGLE_ROUNDER,
};

fn polynomial<'c>(x: Value<'c>, terms: &[f64]) -> Value<'c> {
    let (&last, rest) = terms.split_last().expect("a series has terms");
    rest.iter().rfold(x.like(last), |sum, &term| sum.mul_add(x, term))
}

fn power_of_two(shifted: Value) -> Value {
    ((shifted.reinterpret() + 1023) << 52).reinterpret()
}

pub(super) fn exp(x: Value) -> Value {
    let x = x.lt(-750.0).select(x.like(-750.0), x);
    let x = x.gt(710.0).select(x.like(710.0), x);
    let n = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r = n.mul_add(-LN_2_REST, n.mul_add(-LN_2, x));
    let half = n.mul_add(0.5, ROUNDER);
    let rest = n - (half - ROUNDER) + ROUNDER;
    polynomial(r, &EXP_SERIES) * power_of_two(half) * power_of_two(rest)
}

pub(super) fn ln(x: Value) -> Value {
    let subnormal = x.lt(f64::MIN_POSITIVE);
    let bits = subnormal.select(x * (1u64 << 54) as f64, x).reinterpret();
    let exponent = (x.like(ROUNDER).reinterpret() | bits >> 52).reinterpret()
        - subnormal.select(x.like(ROUNDER + 1077.0), ROUNDER + 1023.0);
    let mantissa = (bits & ((1 << 52) - 1) | x.like(1.0).reinterpret()).reinterpret();
    let high = mantissa.gt(SQRT_2);
    let m = high.select(mantissa * 0.5, mantissa);
    let n = high.select(exponent + 1.0, exponent);
    let s = (m - 1.0) / (m + 1.0);
    let series = polynomial(s * s, &LN_SERIES);
    let value = n.mul_add(LN_2, (s + s).mul_add(series, n * LN_2_REST));
    let value = x.lt(f64::INFINITY).select(value, x);
    let value = x.eq(0.0).select(x.like(f64::NEG_INFINITY), value);
    x.lt(0.0).select(x.like(f64::NAN), value)
}

pub(super) fn pow<'c>(x: Value<'c>, y: Value<'c>) -> Value<'c> {
    let is_whole = |value: Value<'c>| ((value + ROUNDER) - ROUNDER).eq(value);
    let sign = is_whole(y * 0.5).select(x.like(1.0), -1.0);
    let sign = is_whole(y).select(sign, f64::NAN);
    let value = exp(y * ln(x.abs())) * x.lt(0.0).select(sign, 1.0);
    y.eq(0.0).select(x.like(1.0), value)
}

pub(super) fn sin_cos<'c>(x: Value<'c>) -> (Value<'c>, Value<'c>) {
    let x = x.abs().gt(1e15).select(x.like(f64::NAN), x);
    let shifted = x.mul_add(FRAC_2_PI, ROUNDER);
    let (n, quadrant) = (shifted - ROUNDER, shifted.reinterpret());
    let r = n.mul_add(-FRAC_PI_2, x);
    let r = n.mul_add(-FRAC_PI_2_REST[1], n.mul_add(-FRAC_PI_2_REST[0], r));
    let square = -(r * r);
    let (sin, cos) = (r * polynomial(square, &SIN_SERIES), polynomial(square, &COS_SERIES));
    let odd = (quadrant & 1).eq(1);
    let flip = |value: Value<'c>, quadrant: Value<'c>| {
        (value.reinterpret() ^ (quadrant & 2) << 62).reinterpret()
    };
    (flip(odd.select(cos, sin), quadrant), flip(odd.select(sin, cos), quadrant + 1))
}

pub(super) fn atan(x: Value) -> Value {
    const SIGN: usize = 1 << 63;
    let size = x.abs();
    let steep = size.gt(1.0);
    let slope = steep.select(size.recip(), size);
    let wide = slope.gt(SQRT_2 - 1.0);
    let r = wide.select((slope - 1.0) / (slope + 1.0), slope);
    let series = polynomial(-(r * r), &ATAN_SERIES);
    let angle = r.mul_add(series, wide.select(x.like(FRAC_PI_4), 0.0));
    let angle = steep.select(x.like(FRAC_PI_2) - angle, angle);
    (angle.reinterpret() & !SIGN | x.reinterpret() & SIGN).reinterpret()
}

/// The logistic function, in either precision.
pub(crate) fn sigmoid(z: Value) -> Value {
    if z.kind == Type::F64 {
        return (exp(-z) + 1.0).recip();
    }
    let z = z.gt(-30.0).select(z, -30.0);
    let z = z.lt(30.0).select(z, 30.0);
    let rounder = z.like(f64::from(SINGLE_ROUNDER));
    let shifted = z.mul_add(-LOG2_E, rounder);
    let f = z.mul_add(-LOG2_E, rounder - shifted);
    let scale = ((shifted.reinterpret() + 127) << 23).reinterpret();
    polynomial(f, &EXP2_SERIES.map(f64::from)).mul_add(scale, 1.0).recip()
}

/// A whole number below 2³², as an integer.
pub(crate) fn whole(x: Value) -> Value {
    (x + ROUNDER).reinterpret().to(Type::U32)
}

/// The next number in (0, 1] of the xoshiro256++ stream whose state these registers hold.
fn uniform<'c>(state: [Value<'c>; 4]) -> Value<'c> {
    let rotate = |word: Value<'c>, by: usize| word << by | word >> (64 - by);
    let [a, b, c, d] = state;
    let (bits, c, d) = (rotate(a + d, 23) + a, c ^ a, d ^ b);
    let next = [a ^ d, b ^ c, c ^ b << 17, rotate(d, 45)];
    state.into_iter().zip(next).for_each(|(word, next)| word.set(next));
    let one = a.code.constant(Type::F64, 1.0);
    one.like(2.0) - (one.reinterpret() | bits >> 12).reinterpret()
}

/// The next two standard normal draws of that stream.
pub(crate) fn normals(state: [Value; 4]) -> [Value; 2] {
    let radius = (ln(uniform(state)) * -2.0).sqrt();
    let (sin, cos) = sin_cos(uniform(state) * TAU);
    [radius * cos, radius * sin]
}
