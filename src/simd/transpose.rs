//! Transposing a square of rows.

use super::{Isa, LANES, Row};

pub(super) fn portable<T: Copy + Default>(from: &[Row<T>; LANES], to: &mut [Row<T>; LANES]) {
    for (lane, row) in to.iter_mut().enumerate() {
        *row = Row::from_fn(|i| from[i].0[lane]);
    }
}

/// The compiler does not find the shuffles for `f32`, so they are spelled out.
pub(super) fn single(isa: Isa, from: &[Row<f32>; LANES], to: &mut [Row<f32>; LANES]) {
    match isa.set() {
        // SAFETY: an `Isa` holds `Avx2` only after detecting it.
        #[cfg(target_arch = "x86_64")]
        super::InstructionSet::Avx2 => unsafe { avx2(from, to) },
        _ => portable(from, to),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2(from: &[Row<f32>; LANES], to: &mut [Row<f32>; LANES]) {
    use std::arch::x86_64::*;
    // Each pass turns 8 rows by 4 lanes into 4 rows by 8 lanes.
    for top in [0, 8] {
        for left in [0, 4, 8, 12] {
            let pair = |i: usize| {
                let (low, high) =
                    (&from[top + i].0[left..][..4], &from[top + i + 4].0[left..][..4]);
                // SAFETY: both slices hold the four numbers read.
                unsafe { _mm256_loadu2_m128(high.as_ptr(), low.as_ptr()) }
            };
            let (a, b, c, d) = (pair(0), pair(1), pair(2), pair(3));
            let (ab_low, ab_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let (cd_low, cd_high) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
            let columns = [
                _mm256_shuffle_ps::<0x44>(ab_low, cd_low),
                _mm256_shuffle_ps::<0xee>(ab_low, cd_low),
                _mm256_shuffle_ps::<0x44>(ab_high, cd_high),
                _mm256_shuffle_ps::<0xee>(ab_high, cd_high),
            ];
            for (i, column) in columns.into_iter().enumerate() {
                // SAFETY: the slice holds the eight numbers written.
                unsafe { _mm256_storeu_ps(to[left + i].0[top..][..8].as_mut_ptr(), column) };
            }
        }
    }
}
