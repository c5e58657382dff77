//! Elementary functions that vectorise and do not depend on the platform's math library.
//!
//! Each reduces its argument and sums a Taylor series whose remainder is below the rounding error.
//! The CPU's kernels and the GPU's are both made from this source.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, SQRT_2, TAU};

use super::number::{Bits, Number};

/// Adding this rounds to an integer, which then stands in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 − `LN_2`.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// π/2 − `FRAC_PI_2`, in two parts.
const FRAC_PI_2_REST: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];

// The terms of each series, lowest power first.
const EXP_SERIES: [f64; 14] = inverse_factorials(0, 1);
const LN_SERIES: [f64; 11] = inverse_odds();
const SIN_SERIES: [f64; 9] = inverse_factorials(1, 2);
const COS_SERIES: [f64; 9] = inverse_factorials(0, 2);
const ATAN_SERIES: [f64; 20] = inverse_odds();
/// That of 2^f: (ln 2)ⁿ / n!.
const EXP2_SERIES: [f64; 7] = {
    let mut terms = [1.0; 7];
    let (mut term, mut n) = (1.0, 1);
    while n < 7 {
        term *= LN_2 / n as f64;
        terms[n] = term;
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
fn polynomial<N: Number, const TERMS: usize>(x: N, terms: [f64; TERMS]) -> N {
    let mut sum = x.like(terms[TERMS - 1]);
    for i in 2..TERMS + 1 {
        sum = sum.fused(x, x.like(terms[TERMS.wrapping_sub(i)]));
    }
    sum
}

/// `2^n` from `n + ROUNDER`, for `n` in the range of normal numbers.
#[inline(always)]
fn power_of_two<N: Number>(shifted: N) -> N {
    shifted.bits(Bits::Add(1023)).bits(Bits::Left(52))
}

#[inline(always)]
pub(crate) fn exp<N: Number>(x: N) -> N {
    let (least, most, rounder) = (x.like(-750.0), x.like(710.0), x.like(ROUNDER));
    let x = N::select(x.below(least), least, x);
    let x = N::select(most.below(x), most, x);
    let n = x.fused(x.like(LOG2_E), rounder) - rounder;
    let r = n.fused(x.like(-LN_2_REST), n.fused(x.like(-LN_2), x));
    // Two factors, so that underflow and overflow happen in the last product.
    let half = n.fused(x.like(0.5), rounder);
    let rest = n - (half - rounder) + rounder;
    polynomial(r, EXP_SERIES) * power_of_two(half) * power_of_two(rest)
}

#[inline(always)]
pub(crate) fn ln<N: Number>(x: N) -> N {
    let (zero, one, subnormal) = (x.like(0.0), x.like(1.0), x.below(x.like(f64::MIN_POSITIVE)));
    let normal = N::select(subnormal, x * x.like((1u64 << 54) as f64), x);
    let exponent = normal.bits(Bits::Right(52)).bits(Bits::Or(x.like(ROUNDER)))
        - N::select(subnormal, x.like(ROUNDER + 1077.0), x.like(ROUNDER + 1023.0));
    let mantissa = normal.bits(Bits::And((1 << 52) - 1)).bits(Bits::Or(one));
    let high = x.like(SQRT_2).below(mantissa);
    let m = N::select(high, x.like(0.5) * mantissa, mantissa);
    let n = N::select(high, exponent + one, exponent);
    let s = (m - one) / (m + one);
    let series = polynomial(s * s, LN_SERIES);
    let value = n.fused(x.like(LN_2), (s + s).fused(series, n * x.like(LN_2_REST)));
    let value = N::select(x.below(x.like(f64::INFINITY)), value, x);
    let value = N::select(x.equals(zero), x.like(f64::NEG_INFINITY), value);
    N::select(x.below(zero), x.like(f64::NAN), value)
}

#[inline(always)]
fn is_whole<N: Number>(x: N) -> N::Mask {
    (x + x.like(ROUNDER) - x.like(ROUNDER)).equals(x)
}

/// `x^y`. A negative `x` needs a whole `y`.
#[inline(always)]
pub(crate) fn pow<N: Number>(x: N, y: N) -> N {
    let (zero, one) = (x.like(0.0), x.like(1.0));
    let sign = N::select(is_whole(x.like(0.5) * y), one, x.like(-1.0));
    let sign = N::select(is_whole(y), sign, x.like(f64::NAN));
    let value = exp(y * ln(x.abs())) * N::select(x.below(zero), sign, one);
    N::select(y.equals(zero), one, value)
}

/// `value`, negated in the last two of four quadrants.
#[inline(always)]
fn flip<N: Number>(value: N, quadrant: N) -> N {
    value.bits(Bits::Xor(quadrant.bits(Bits::And(2)).bits(Bits::Left(62))))
}

/// Sine and cosine; NaN beyond 10¹⁵, where neighbouring arguments are a radian's eighth apart.
#[inline(always)]
pub(crate) fn sin_cos<N: Number>(x: N) -> (N, N) {
    let x = N::select(x.like(1e15).below(x.abs()), x.like(f64::NAN), x);
    let shifted = x.fused(x.like(FRAC_2_PI), x.like(ROUNDER));
    let n = shifted - x.like(ROUNDER);
    let r = n.fused(x.like(-FRAC_PI_2), x);
    let r = n.fused(x.like(-FRAC_PI_2_REST[1]), n.fused(x.like(-FRAC_PI_2_REST[0]), r));
    let square = -(r * r);
    let (sin, cos) = (r * polynomial(square, SIN_SERIES), polynomial(square, COS_SERIES));
    let odd = shifted.is_odd();
    (
        flip(N::select(odd, cos, sin), shifted),
        flip(N::select(odd, sin, cos), shifted.bits(Bits::Add(1))),
    )
}

#[inline(always)]
pub(crate) fn atan<N: Number>(x: N) -> N {
    const SIGN: u64 = 1 << 63;
    let (size, one) = (x.abs(), x.like(1.0));
    let steep = one.below(size);
    let slope = N::select(steep, size.recip(), size);
    let wide = x.like(SQRT_2 - 1.0).below(slope);
    let r = N::select(wide, (slope - one) / (slope + one), slope);
    let series = polynomial(-(r * r), ATAN_SERIES);
    let angle = r.fused(series, N::select(wide, x.like(FRAC_PI_4), x.like(0.0)));
    let angle = N::select(steep, x.like(FRAC_PI_2) - angle, angle);
    angle.bits(Bits::And(!SIGN)).bits(Bits::Or(x.bits(Bits::And(SIGN))))
}

/// The logistic function in `f32`. It saturates at ±30, which keeps later products from going subnormal.
#[inline(always)]
pub(crate) fn sigmoid_f32<N: Number>(z: N) -> N {
    let (least, most, rounder) = (z.like(-30.0), z.like(30.0), z.like(1.5 * (1 << 23) as f64));
    let z = N::select(least.below(z), z, least);
    let z = N::select(z.below(most), z, most);
    let shifted = z.fused(z.like(-LOG2_E), rounder);
    let f = z.fused(z.like(-LOG2_E), rounder - shifted);
    let scale = shifted.bits(Bits::Add(127)).bits(Bits::Left(23));
    polynomial(f, EXP2_SERIES).fused(scale, z.like(1.0)).recip()
}

#[inline(always)]
pub(crate) fn sigmoid_f64<N: Number>(z: N) -> N {
    (z.like(1.0) + exp(-z)).recip()
}

/// Two standard normal draws from two uniform ones in (0, 1], by Box–Muller.
#[inline(always)]
pub(crate) fn normals<N: Number>(first: N, second: N) -> (N, N) {
    let radius = (first.like(-2.0) * ln(first)).sqrt();
    let (sin, cos) = sin_cos(first.like(TAU) * second);
    (radius * cos, radius * sin)
}
