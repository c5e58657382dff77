//! The sums of a matrix product where fused multiply-adds are emulated.

use super::fma::{double_row, single_row};
use super::row::Row;

/// Adds `matrix · rows` to `out`, in the order of the rows.
pub(super) fn double(matrix: &[f64], rows: &[Row<f64>], out: &mut [Row<f64>]) {
    for (weights, sums) in matrix.chunks(rows.len().max(1)).zip(out) {
        for (&weight, row) in weights.iter().zip(rows) {
            *sums = double_row(&Row::splat(weight), row, sums);
        }
    }
}

/// The same in `f32`. The sums stay in `f64` registers as long as that is sure to be right.
pub(super) fn single(matrix: &[f32], rows: &[Row<f32>], out: &mut [Row<f32>]) {
    /// The rows that are widened at once.
    const STRETCH: usize = 32;
    let (depth, mut wide) = (rows.len(), [Row::splat(0.0); STRETCH]);
    for (first, rows) in (0..).step_by(STRETCH).zip(rows.chunks(STRETCH)) {
        wide.iter_mut().zip(rows).for_each(|(wide, row)| *wide = Row::from_fn(|i| row.0[i].into()));
        let suits = rows.iter().all(|row| is_moderate(&row.0));
        for (weights, sums) in matrix.chunks(depth).zip(&mut *out) {
            let weights = &weights[first..][..rows.len()];
            let is_safe = suits && is_moderate(weights) && is_moderate(&sums.0);
            match is_safe.then(|| widened(weights, &wide, sums)).flatten() {
                Some(next) => *sums = next,
                None => {
                    for (&weight, row) in weights.iter().zip(rows) {
                        *sums = single_row(&Row::splat(weight), row, sums);
                    }
                }
            }
        }
    }
}

/// Whether all are zero, or between 2⁻⁵⁰ and 2⁵⁰ in size. Short sums of products of such numbers
/// cannot overflow in `f32`, and they are exact where they are subnormal.
#[inline(always)]
fn is_moderate(numbers: &[f32]) -> bool {
    const MOST: f32 = (1u64 << 50) as f32;
    let mut all = true;
    for x in numbers {
        all &= (x.abs() <= MOST) & ((x.abs() >= 1.0 / MOST) | (*x == 0.0));
    }
    all
}

/// Adds `Σ weights[k] · rows[k]` of moderate numbers to `sums`. Each sum is rounded to `f64` and then
/// cut to 24 bits, which can go wrong only halfway between two `f32` numbers. There it gives up.
///
/// The compiler finds slower instructions, so they are spelled out.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn widened(weights: &[f32], rows: &[Row<f64>], sums: &Row<f32>) -> Option<Row<f32>> {
    use std::arch::x86_64::*;
    /// The last bit that `f32` keeps.
    const UNIT: i64 = 1 << 29;
    let mut wide = Row::from_fn(|lane| f64::from(sums.0[lane]));
    // SAFETY: x86-64 always has SSE2, and a row of `f64` is eight aligned pairs.
    unsafe {
        let (half, kept) = (_mm_set1_epi64x(UNIT / 2), _mm_set1_epi64x(-UNIT));
        let pairs = (&raw mut wide).cast::<[__m128d; 8]>();
        let (mut totals, mut ties) = (*pairs, _mm_setzero_si128());
        for (k, &weight) in weights.iter().enumerate() {
            let row = &*(&raw const rows[k]).cast::<[__m128d; 8]>();
            for pair in 0..8 {
                let product = _mm_mul_pd(_mm_set1_pd(weight.into()), row[pair]);
                let up = _mm_add_epi64(_mm_castpd_si128(_mm_add_pd(product, totals[pair])), half);
                let cut = _mm_and_si128(up, kept);
                ties = _mm_or_si128(ties, _mm_cmpeq_epi32(up, cut));
                totals[pair] = _mm_castsi128_pd(cut);
            }
        }
        *pairs = totals;
        // Only the low half of each number loses bits.
        (_mm_movemask_epi8(ties) & 0x0f0f == 0).then(|| Row::from_fn(|lane| wide.0[lane] as f32))
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn widened(_: &[f32], _: &[Row<f64>], _: &Row<f32>) -> Option<Row<f32>> {
    None
}
