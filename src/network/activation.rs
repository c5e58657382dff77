//! The activation φ(z) = z·s with s = sigmoid(z), and its derivatives, over rows.
//!
//! The passes keep `h = φ(z)` and `s`, from which both derivatives follow without an exponential.

use crate::simd::{Fma, Isa, Real, Row, flat, flat_mut};

/// A layer's activations `h` and their sigmoids `s`.
#[derive(Clone, Copy)]
pub(super) struct Units<'a, T> {
    pub h: &'a [Row<T>],
    pub s: &'a [Row<T>],
}

/// φ′.
#[inline(always)]
fn slope<T: Real>(h: T, s: T, fma: Fma) -> T {
    h.fma(T::ONE - s, s, fma)
}

/// φ″.
#[inline(always)]
fn curvature<T: Real>(h: T, s: T, fma: Fma) -> T {
    let rest = T::ONE - s;
    rest * h.fma(rest - s, s + s, fma)
}

/// Turns `z` into `h` in place, and fills `s`.
pub(super) fn activate<T: Real>(isa: Isa, z: &mut [Row<T>], s: &mut [Row<T>]) {
    isa.run_fused(
        #[inline(always)]
        |fma| {
            if fma == Fma::Emulated {
                z.iter().zip(&mut *s).for_each(|(&z, s)| *s = T::sigmoid_emulated(z));
            }
            for (z, s) in flat_mut(z).iter_mut().zip(flat_mut(s)) {
                let sigmoid = if fma == Fma::Emulated { *s } else { z.sigmoid() };
                (*z, *s) = (*z * sigmoid, sigmoid);
            }
        },
    );
}

/// `out = g·φ′`.
pub(super) fn pull<T: Real>(isa: Isa, units: Units<T>, g: &[Row<T>], out: &mut [Row<T>]) {
    isa.run_fused(
        #[inline(always)]
        |fma| {
            let inputs = flat(units.h).iter().zip(flat(units.s)).zip(flat(g));
            for (out, ((&h, &s), &g)) in flat_mut(out).iter_mut().zip(inputs) {
                *out = g * slope(h, s, fma);
            }
        },
    );
}

/// Carries a tangent through the layer: `bend = g·φ″·tangent`, then `tangent *= φ′`.
pub(super) fn push<T: Real>(
    isa: Isa,
    units: Units<T>,
    g: &[Row<T>],
    tangent: &mut [Row<T>],
    bend: &mut [Row<T>],
) {
    isa.run_fused(
        #[inline(always)]
        |fma| {
            let inputs = flat(units.h).iter().zip(flat(units.s)).zip(flat(g));
            let outputs = flat_mut(tangent).iter_mut().zip(flat_mut(bend));
            for ((tangent, bend), ((&h, &s), &g)) in outputs.zip(inputs) {
                (*bend, *tangent) =
                    (g * curvature(h, s, fma) * *tangent, *tangent * slope(h, s, fma));
            }
        },
    );
}

/// `out += g·φ′`, fused.
pub(super) fn pull_onto<T: Real>(isa: Isa, units: Units<T>, g: &[Row<T>], out: &mut [Row<T>]) {
    isa.run_fused(
        #[inline(always)]
        |fma| {
            let inputs = flat(units.h).iter().zip(flat(units.s)).zip(flat(g));
            for (out, ((&h, &s), &g)) in flat_mut(out).iter_mut().zip(inputs) {
                *out = g.fma(slope(h, s, fma), *out, fma);
            }
        },
    );
}

/// `out += rows`.
pub(super) fn add<T: Real>(isa: Isa, rows: &[Row<T>], out: &mut [Row<T>]) {
    isa.run(
        #[inline(always)]
        || flat_mut(out).iter_mut().zip(flat(rows)).for_each(|(out, &term)| *out += term),
    );
}
