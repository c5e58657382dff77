//! Registers as the numbers of `simd::math`, and the draws of `simd::random`.

use super::value::{Type, Value};
use crate::simd::math::{self, ROUNDER};
use crate::simd::{Bits, Number};

impl Number for Value<'_> {
    type Mask = Self;

    fn like(self, constant: f64) -> Self {
        Value::like(self, constant)
    }

    fn fused(self, factor: Self, term: Self) -> Self {
        self.mul_add(factor, term)
    }

    fn abs(self) -> Self {
        self.unary("abs")
    }

    fn sqrt(self) -> Self {
        self.unary("sqrt.rn")
    }

    fn recip(self) -> Self {
        self.unary("rcp.rn")
    }

    fn below(self, other: Self) -> Self {
        self.lt(other)
    }

    fn equals(self, other: Self) -> Self {
        self.eq(other)
    }

    fn is_odd(self) -> Self {
        (self.reinterpret() & 1).eq(1)
    }

    fn select(mask: Self, yes: Self, no: Self) -> Self {
        Value::select(mask, yes, no)
    }

    fn bits(self, operation: Bits<Self>) -> Self {
        let bits = self.reinterpret();
        let result = match operation {
            Bits::Add(term) => bits + term as usize,
            Bits::And(mask) => bits & mask as usize,
            Bits::Or(other) => bits | other.reinterpret(),
            Bits::Xor(other) => bits ^ other.reinterpret(),
            Bits::Left(places) => bits << places as usize,
            Bits::Right(places) => bits >> places as usize,
        };
        result.reinterpret()
    }
}

/// The logistic function, in either precision.
pub(crate) fn sigmoid(z: Value) -> Value {
    if z.kind == Type::F64 { math::sigmoid_f64(z) } else { math::sigmoid_f32(z) }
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
    math::normals(uniform(state), uniform(state)).into()
}
