//! The two precisions of the network.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Mul, Sub};

use super::{Emulated, Fma, Isa, LANES, Row, emulated, math, transpose};

/// `f32` or `f64`.
pub(crate) trait Real:
    Copy
    + Debug
    + Default
    + PartialEq
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;

    fn from_f64(value: f64) -> Self;
    fn to_f64(self) -> f64;
    /// `self * a + b`, rounded once.
    fn fma(self, a: Self, b: Self, fma: Fma) -> Self;
    /// `1 / (1 + exp(-self))`.
    fn sigmoid(self) -> Self;
    /// That of a row, with emulated multiply-adds.
    fn sigmoid_emulated(row: Row<Self>) -> Row<Self>;
    /// Adds `matrix · rows` to `out`, with emulated multiply-adds.
    fn add_emulated(matrix: &[Self], rows: &[Row<Self>], out: &mut [Row<Self>]);

    /// Swaps rows and lanes.
    fn transpose(_isa: Isa, from: &[Row<Self>; LANES], to: &mut [Row<Self>; LANES]) {
        transpose::portable(from, to);
    }
}

impl Real for f32 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value as f32
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        f64::from(self)
    }

    #[inline(always)]
    fn fma(self, a: Self, b: Self, fma: Fma) -> Self {
        fma.single(self, a, b)
    }

    #[inline(always)]
    fn sigmoid(self) -> Self {
        math::sigmoid_f32(self)
    }

    fn sigmoid_emulated(row: Row<Self>) -> Row<Self> {
        math::sigmoid_f32(Emulated(row)).0
    }

    fn add_emulated(matrix: &[Self], rows: &[Row<Self>], out: &mut [Row<Self>]) {
        emulated::single(matrix, rows, out);
    }

    fn transpose(isa: Isa, from: &[Row<Self>; LANES], to: &mut [Row<Self>; LANES]) {
        transpose::single(isa, from, to);
    }
}

impl Real for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn to_f64(self) -> f64 {
        self
    }

    #[inline(always)]
    fn fma(self, a: Self, b: Self, fma: Fma) -> Self {
        fma.double(self, a, b)
    }

    #[inline(always)]
    fn sigmoid(self) -> Self {
        math::sigmoid_f64(self)
    }

    fn sigmoid_emulated(row: Row<Self>) -> Row<Self> {
        math::sigmoid_f64(Emulated(row)).0
    }

    fn add_emulated(matrix: &[Self], rows: &[Row<Self>], out: &mut [Row<Self>]) {
        emulated::double(matrix, rows, out);
    }
}

impl<T: Real> Row<T> {
    pub const ZERO: Self = Row([T::ZERO; LANES]);

    /// The lanes added from first to last.
    #[inline(always)]
    pub fn sum(&self) -> T {
        self.0.iter().fold(T::ZERO, |sum, &value| sum + value)
    }
}

/// Rows as one run of numbers.
#[inline(always)]
pub(crate) fn flat<T: Real>(rows: &[Row<T>]) -> &[T] {
    const { assert!(size_of::<Row<T>>() == LANES * size_of::<T>()) };
    // SAFETY: a row is `repr(C)` around `[T; LANES]` and, as asserted, has no padding.
    unsafe { std::slice::from_raw_parts(rows.as_ptr().cast(), rows.len() * LANES) }
}

/// Rows as one mutable run of numbers.
#[inline(always)]
pub(crate) fn flat_mut<T: Real>(rows: &mut [Row<T>]) -> &mut [T] {
    const { assert!(size_of::<Row<T>>() == LANES * size_of::<T>()) };
    // SAFETY: as in `flat`, and the borrow is exclusive.
    unsafe { std::slice::from_raw_parts_mut(rows.as_mut_ptr().cast(), rows.len() * LANES) }
}
