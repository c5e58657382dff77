//! Arithmetic on vectors: in space, of numbers or expressions, and of any length.

use std::ops::{Add, Mul, Sub};

use crate::tape::Expr;

pub(super) type Vector<'t> = [Expr<'t>; 3];

pub(super) fn add_scaled<'t>(sum: &mut Vector<'t>, factor: Expr<'t>, term: Vector<'t>) {
    *sum = [0, 1, 2].map(|axis| sum[axis] + factor * term[axis]);
}

pub(super) fn difference<T: Copy + Sub<Output = T>>(to: [T; 3], from: [T; 3]) -> [T; 3] {
    [0, 1, 2].map(|axis| to[axis] - from[axis])
}

pub(super) fn dot<T: Copy + Add<Output = T> + Mul<Output = T>>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn cross<T: Copy + Sub<Output = T> + Mul<Output = T>>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(super) fn add_multiple(sum: &mut [f64], factor: f64, term: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum += factor * term;
    }
}
