//! What the elementary functions are written over: a float, a row of them, or a GPU's register.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Row, fma};

/// An operation on the bits of a float, as an unsigned integer.
#[derive(Clone, Copy)]
pub(crate) enum Bits<N> {
    Add(u32),
    And(u64),
    Or(N),
    Xor(N),
    Left(u32),
    Right(u32),
}

pub(crate) trait Number:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    type Mask: Copy;

    /// The nearest constant of the same precision.
    fn like(self, constant: f64) -> Self;
    /// `self · factor + term`, rounded once.
    fn fused(self, factor: Self, term: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn recip(self) -> Self;
    /// This and the next are false beside a NaN.
    fn below(self, other: Self) -> Self::Mask;
    fn equals(self, other: Self) -> Self::Mask;
    /// Whether the last bit is one.
    fn is_odd(self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    fn bits(self, operation: Bits<Self>) -> Self;
}

/// Methods that are inlined wherever they are used, so that they take the kernel's instructions.
macro_rules! inlined {
    ($($method:item)*) => {$(#[inline(always)] $method)*};
}

/// One lane, in a loop that the compiler vectorises.
macro_rules! scalar {
    ($float:ty, $word:ty) => {
        impl Number for $float {
            type Mask = bool;

            inlined! {
                fn like(self, constant: f64) -> Self { constant as $float }
                fn fused(self, factor: Self, term: Self) -> Self { self.mul_add(factor, term) }
                fn abs(self) -> Self { <$float>::abs(self) }
                fn sqrt(self) -> Self { <$float>::sqrt(self) }
                fn recip(self) -> Self { 1.0 / self }
                fn below(self, other: Self) -> bool { self < other }
                fn equals(self, other: Self) -> bool { self == other }
                fn is_odd(self) -> bool { self.to_bits() & 1 == 1 }
                fn select(mask: bool, yes: Self, no: Self) -> Self { if mask { yes } else { no } }
                fn bits(self, operation: Bits<Self>) -> Self {
                    let bits = self.to_bits();
                    Self::from_bits(match operation {
                        Bits::Add(term) => bits.wrapping_add(term as $word),
                        Bits::And(mask) => bits & mask as $word,
                        Bits::Or(other) => bits | other.to_bits(),
                        Bits::Xor(other) => bits ^ other.to_bits(),
                        Bits::Left(places) => bits.wrapping_shl(places),
                        Bits::Right(places) => bits.wrapping_shr(places),
                    })
                }
            }
        }
    };
}

scalar!(f32, u32);
scalar!(f64, u64);

/// A whole row, with emulated multiply-adds. Each is a long chain of operations, and only those of
/// different lanes can overlap. Beside them a call costs little, so no operation is inlined.
#[derive(Clone, Copy)]
pub(crate) struct Emulated<T>(pub Row<T>);

#[inline(never)]
fn each<T: Copy + Default>(f: impl Fn(usize) -> T) -> Row<T> {
    Row::from_fn(f)
}

impl<T: Copy> Emulated<T> {
    #[inline(always)]
    fn at(&self, lane: usize) -> T {
        self.0.0[lane]
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<T: Number + Default> $operator for Emulated<T> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Emulated(each(|i| self.at(i).$method(other.at(i))))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl<T: Number + Default> Neg for Emulated<T> {
    type Output = Self;

    fn neg(self) -> Self {
        Emulated(each(|i| -self.at(i)))
    }
}

macro_rules! emulated {
    ($float:ty, $fused:path) => {
        impl Number for Emulated<$float> {
            type Mask = Row<bool>;

            fn like(self, constant: f64) -> Self {
                Emulated(each(|_| constant as $float))
            }

            fn fused(self, factor: Self, term: Self) -> Self {
                Emulated($fused(&self.0, &factor.0, &term.0))
            }

            fn abs(self) -> Self {
                Emulated(each(|i| self.at(i).abs()))
            }

            fn sqrt(self) -> Self {
                Emulated(each(|i| self.at(i).sqrt()))
            }

            fn recip(self) -> Self {
                self.like(1.0) / self
            }

            fn below(self, other: Self) -> Self::Mask {
                each(|i| self.at(i) < other.at(i))
            }

            fn equals(self, other: Self) -> Self::Mask {
                each(|i| self.at(i) == other.at(i))
            }

            fn is_odd(self) -> Self::Mask {
                each(|i| self.at(i).is_odd())
            }

            fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
                Emulated(each(|i| Number::select(mask.0[i], yes.at(i), no.at(i))))
            }

            fn bits(self, operation: Bits<Self>) -> Self {
                Emulated(match operation {
                    Bits::Add(term) => each(|i| self.at(i).bits(Bits::Add(term))),
                    Bits::And(mask) => each(|i| self.at(i).bits(Bits::And(mask))),
                    Bits::Or(other) => each(|i| self.at(i).bits(Bits::Or(other.at(i)))),
                    Bits::Xor(other) => each(|i| self.at(i).bits(Bits::Xor(other.at(i)))),
                    Bits::Left(places) => each(|i| self.at(i).bits(Bits::Left(places))),
                    Bits::Right(places) => each(|i| self.at(i).bits(Bits::Right(places))),
                })
            }
        }
    };
}

emulated!(f32, fma::single_row);
emulated!(f64, fma::double_row);
