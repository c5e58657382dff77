// The elementary functions of src/simd/math.rs, operation for operation, so that the bits agree.
#pragma once

#include "block.cuh"

constexpr double LN_2 = 0.693147180559945309417;
constexpr double LOG2_E = 1.44269504088896340736;
constexpr double SQRT_2 = 1.41421356237309504880;
constexpr double PI = 3.14159265358979323846;
constexpr double TWO_OVER_PI = 0.636619772367581343076;
constexpr double LN_2_REST = 2.3190468138462996e-17;
constexpr double INFINITE = __builtin_inf();
constexpr double NOT_A_NUMBER = __builtin_nan("");
// Adding this rounds to an integer, which then stands in the low bits.
constexpr double ROUNDER = 0x1.8p52;

DEVICE float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
DEVICE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }
DEVICE u64 to_bits(double x) { return __builtin_bit_cast(u64, x); }
DEVICE double from_bits(u64 bits) { return __builtin_bit_cast(double, bits); }

// The terms of a series, by power.
template <int FIRST, int STRIDE> struct InverseFactorials {
    static constexpr double term(int power) {
        double factorial = 1;
        for (int n = 1; n <= FIRST + power * STRIDE; n++) factorial *= n;
        return 1 / factorial;
    }
};

struct InverseOdds {
    static constexpr double term(int power) { return 1.0 / (2 * power + 1); }
};

struct PowersOfTwo {
    static constexpr double term(int power) {
        double term = 1;
        for (int n = 1; n <= power; n++) term *= LN_2 / n;
        return term;
    }
};

// Horner's rule over the first N terms.
template <class Series, int N, int POWER = 0, class T> DEVICE T polynomial(T x) {
    constexpr T term = T(Series::term(POWER));
    if constexpr (POWER == N - 1) return term;
    else return fused(polynomial<Series, N, POWER + 1>(x), x, term);
}

DEVICE double power_of_two(double shifted) { return from_bits((to_bits(shifted) + 1023) << 52); }

DEVICE double exponential(double x) {
    x = x < -750.0 ? -750.0 : x;
    x = x > 710.0 ? 710.0 : x;
    double n = fused(x, LOG2_E, ROUNDER) - ROUNDER;
    double r = fused(n, -LN_2_REST, fused(n, -LN_2, x));
    double half = fused(n, 0.5, ROUNDER);
    double rest = n - (half - ROUNDER) + ROUNDER;
    return polynomial<InverseFactorials<0, 1>, 14>(r) * power_of_two(half) * power_of_two(rest);
}

DEVICE double logarithm(double x) {
    bool subnormal = x < 0x1p-1022;
    u64 bits = to_bits(subnormal ? x * 0x1p54 : x);
    double exponent =
        from_bits(to_bits(ROUNDER) | bits >> 52) - (subnormal ? ROUNDER + 1077 : ROUNDER + 1023);
    double mantissa = from_bits((bits & ((1ull << 52) - 1)) | to_bits(1.0));
    bool high = mantissa > SQRT_2;
    double m = high ? 0.5 * mantissa : mantissa;
    double n = high ? exponent + 1 : exponent;
    double s = (m - 1) / (m + 1);
    double value = fused(n, LN_2, fused(s + s, polynomial<InverseOdds, 11>(s * s), n * LN_2_REST));
    value = x < INFINITE ? value : x;
    value = x == 0 ? -INFINITE : value;
    return x < 0 ? NOT_A_NUMBER : value;
}

DEVICE bool is_whole(double value) { return (value + ROUNDER) - ROUNDER == value; }

DEVICE double power(double x, double y) {
    double sign = !is_whole(y) ? NOT_A_NUMBER : is_whole(0.5 * y) ? 1 : -1;
    return y == 0 ? 1 : exponential(y * logarithm(__builtin_fabs(x))) * (x < 0 ? sign : 1);
}

struct SinCos {
    double sin, cos;
};

DEVICE SinCos sin_cos(double x) {
    x = __builtin_fabs(x) > 1e15 ? NOT_A_NUMBER : x;
    double shifted = fused(x, TWO_OVER_PI, ROUNDER);
    double n = shifted - ROUNDER;
    double r = fused(n, -PI / 2, x);
    r = fused(n, 1.4973849048591698e-33, fused(n, -6.123233995736766e-17, r));
    double square = -(r * r);
    double sin = r * polynomial<InverseFactorials<1, 2>, 9>(square);
    double cos = polynomial<InverseFactorials<0, 2>, 9>(square);
    u64 quadrant = to_bits(shifted);
    bool odd = quadrant & 1;
    return {from_bits(to_bits(odd ? cos : sin) ^ (quadrant & 2) << 62),
            from_bits(to_bits(odd ? sin : cos) ^ ((quadrant + 1) & 2) << 62)};
}

DEVICE double arctangent(double x) {
    double size = __builtin_fabs(x);
    bool steep = size > 1;
    double slope = steep ? 1 / size : size;
    bool wide = slope > SQRT_2 - 1;
    double r = wide ? (slope - 1) / (slope + 1) : slope;
    double angle = fused(r, polynomial<InverseOdds, 20>(-(r * r)), wide ? PI / 4 : 0.0);
    return __builtin_copysign(steep ? PI / 2 - angle : angle, x);
}

DEVICE double sigmoid(double z) { return 1 / (1 + exponential(-z)); }

DEVICE float sigmoid(float z) {
    constexpr float rounder = 0x1.8p23f;
    z = z > -30.0f ? z : -30.0f;
    z = z < 30.0f ? z : 30.0f;
    float shifted = fused(z, -float(LOG2_E), rounder);
    float f = fused(z, -float(LOG2_E), rounder - shifted);
    float scale = __builtin_bit_cast(float, (__builtin_bit_cast(u32, shifted) + 127) << 23);
    return 1 / fused(polynomial<PowersOfTwo, 7>(f), scale, 1.0f);
}
