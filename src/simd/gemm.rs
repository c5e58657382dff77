//! The register-blocked product of a matrix and rows of lanes.

use super::{Fma, Isa, LANES, Real, Row};

/// A row-major matrix and the rows that it multiplies, one for each of its columns.
#[derive(Clone, Copy)]
pub(crate) struct Term<'a, T> {
    pub matrix: &'a [T],
    pub rows: &'a [Row<T>],
}

/// What each sum of a [`product`] starts from.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a, T> {
    Zero,
    /// One number for each output row.
    Bias(&'a [T]),
    /// What the output already holds.
    Output,
}

/// `out[i] = start + Σ matrix[i][k] · rows[k]`, by fused multiply-adds in order of term, then `k`.
pub(crate) fn product<T: Real>(isa: Isa, terms: &[Term<T>], start: Start<T>, out: &mut [Row<T>]) {
    for term in terms {
        assert_eq!(term.matrix.len(), out.len() * term.rows.len());
    }
    isa.run_fused(
        #[inline(always)]
        |fma| {
            if fma != Fma::Native {
                return emulated(terms, start, out);
            }
            // Twelve AVX2 accumulators fill the register file; eight still hide the FMA latency.
            let single = size_of::<T>() == 4;
            let mut first = 0;
            while first < out.len() {
                first += match out.len() - first {
                    6 | 7 | 9.. if single => block::<T, 6>(terms, start, out, first),
                    4.. if single => block::<T, 4>(terms, start, out, first),
                    2.. => block::<T, 2>(terms, start, out, first),
                    _ => block::<T, 1>(terms, start, out, first),
                };
            }
        },
    );
}

fn emulated<T: Real>(terms: &[Term<T>], start: Start<T>, out: &mut [Row<T>]) {
    match start {
        Start::Zero => out.fill(Row::ZERO),
        Start::Bias(bias) => {
            out.iter_mut().enumerate().for_each(|(i, row)| *row = Row::splat(bias[i]))
        }
        Start::Output => {}
    }
    terms.iter().for_each(|term| T::add_emulated(term.matrix, term.rows, out));
}

/// Computes the `R` output rows from `first` on, and returns `R`.
#[inline(always)]
fn block<T: Real, const R: usize>(
    terms: &[Term<T>],
    start: Start<T>,
    out: &mut [Row<T>],
    first: usize,
) -> usize {
    // No `copy_from_slice` or `zip` here: without link-time optimisation they are calls, which keep the
    // sums out of registers.
    let out: &mut [Row<T>; R] =
        out[first..].first_chunk_mut().expect("the block is within the rows");
    let mut sums = [Row::<T>::ZERO; R];
    match start {
        Start::Zero => {}
        Start::Bias(bias) => {
            let bias = &bias[first..][..R];
            for r in 0..R {
                sums[r] = Row::splat(bias[r]);
            }
        }
        Start::Output => sums = *out,
    }
    for term in terms {
        let depth = term.rows.len();
        let panel = term.matrix[first * depth..][..R * depth].as_ptr();
        for (k, &row) in term.rows.iter().enumerate() {
            for (r, sum) in sums.iter_mut().enumerate() {
                // SAFETY: `r < R` and `k < depth`, and the panel holds `R * depth` numbers.
                let weight = unsafe { *panel.add(r.wrapping_mul(depth)).add(k) };
                for lane in 0..LANES {
                    sum.0[lane] = weight.fma(row.0[lane], sum.0[lane], Fma::Native);
                }
            }
        }
    }
    *out = sums;
    R
}
