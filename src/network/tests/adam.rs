//! Adam against Algorithm 1 of Kingma and Ba, written out as sums over the whole history.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::network::optimiser::Adam;
use crate::network::{Eta, Optimiser, OptimiserState, Shape, Update};
use crate::simd::Isa;
use crate::testing::seeded;

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn adam_matches_its_definition(
        gradients in (1..40usize).prop_flat_map(|size| vec(vec(-3.0..3.0f64, size), 1..20)),
        rate in 1e-4..1e-1,
        clip in 0.5..12.0,
    ) {
        let mut expected = vec![0.5; gradients[0].len()];
        let mut state = OptimiserState::new(expected.clone());
        let mut clipped: Vec<Vec<f64>> = Vec::new();
        for gradient in &gradients {
            let norm = gradient.iter().map(|g| g * g).sum::<f64>().sqrt();
            let (update, shape) = (Update { optimiser: Optimiser::Adam, rate, clip }, Shape::new(1, Eta::Gradient, &[1], &[], 1));
            assert_relative_eq!(update.apply((Isa::detect(), &shape), &mut state, &mut gradient.clone()), norm, max_relative = 1e-14);
            clipped.push(gradient.iter().map(|g| g * f64::min(1.0, clip / norm)).collect());
            for (i, expected) in expected.iter_mut().enumerate() {
                let average = |beta: f64, power: i32| {
                    let aged = clipped.iter().rev().zip(0..).map(|(g, age)| beta.powi(age) * g[i].powi(power));
                    (1.0 - beta) * aged.sum::<f64>() / (1.0 - beta.powi(clipped.len() as i32))
                };
                *expected -= rate * average(Adam::BETA1, 1) / (average(Adam::BETA2, 2).sqrt() + Adam::EPSILON);
                assert_abs_diff_eq!(state.parameters[i], *expected, epsilon = 1e-13);
            }
        }
    }
}
