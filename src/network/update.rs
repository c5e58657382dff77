//! One update of the parameters: clipping, and then Adam or SOAP.

use super::optimiser::{Adam, Optimiser, OptimiserState, corrections};
use super::shape::Shape;
use super::soap;
use crate::simd::{Isa, LANES, Row};

/// The settings of one update of the parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Update {
    pub optimiser: Optimiser,
    pub rate: f64,
    /// A longer gradient is shortened to this Euclidean norm.
    pub clip: f64,
}

impl Update {
    /// Takes one step, and returns the gradient's norm before clipping. If the norm is not finite,
    /// only the count of updates changes.
    pub fn apply(
        self,
        (isa, shape): (Isa, &Shape),
        state: &mut OptimiserState,
        gradient: &mut [f64],
    ) -> f64 {
        state.updates += 1;
        let norm = isa.run(
            #[inline(always)]
            || {
                let mut squares = Row::<f64>::ZERO;
                for chunk in gradient.chunks(LANES) {
                    squares.0.iter_mut().zip(chunk).for_each(|(sum, &g)| *sum = g.mul_add(g, *sum));
                }
                squares.sum().sqrt()
            },
        );
        if norm.is_finite() {
            let shorten = if norm > self.clip { self.clip / norm } else { 1.0 };
            gradient.iter_mut().for_each(|g| *g *= shorten);
            match self.optimiser {
                Optimiser::Adam => adam(isa, state, gradient, self.rate),
                Optimiser::Soap => soap::update(isa, shape, state, gradient, self.rate),
            }
        }
        norm
    }
}

fn adam(isa: Isa, state: &mut OptimiserState, gradient: &[f64], rate: f64) {
    let OptimiserState { parameters, first, second, updates, .. } = state;
    let [unbias_first, unbias_second] = corrections([Adam::BETA1, Adam::BETA2], *updates);
    isa.run(
        #[inline(always)]
        || {
            for (((p, m), v), g) in parameters.iter_mut().zip(first).zip(second).zip(gradient) {
                *m = Adam::BETA1 * *m + (1.0 - Adam::BETA1) * g;
                *v = Adam::BETA2 * *v + (1.0 - Adam::BETA2) * (g * g);
                *p -= rate * unbias_first * *m / ((unbias_second * *v).sqrt() + Adam::EPSILON);
            }
        },
    );
}
