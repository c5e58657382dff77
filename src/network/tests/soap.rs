use crate::network::{Eta, Optimiser, OptimiserState, Shape, Update};
use crate::simd::{InstructionSet, Isa};

/// Descends on ½ (x + y − 1)² + ½ 10⁻² (x − y − 1)² in two weights of one row, and returns what is
/// left of the flat direction with the final state.
fn descend(optimiser: Optimiser, isa: Isa) -> (f64, OptimiserState) {
    let shape = Shape::new(2, Eta::Gradient, &[1], &[], 1);
    let mut state = OptimiserState::new(vec![0.0; shape.parameters]);
    for step in 0..60 {
        let [x, y] = [0, 1].map(|i| state.parameters[i]);
        // Noise along the stiff direction hides the flat one from any update that treats the
        // weights apart.
        let (stiff, flat) = (x + y - 1.0 + (f64::from(step) * 2.4).sin(), 1e-2 * (x - y - 1.0));
        let mut gradient = vec![0.0; shape.parameters];
        (gradient[0], gradient[1]) = (stiff + flat, stiff - flat);
        Update { optimiser, rate: 0.05, clip: 9.0 }.apply((isa, &shape), &mut state, &mut gradient);
    }
    ((state.parameters[0] - state.parameters[1] - 1.0).abs(), state)
}

#[test]
fn soap_follows_a_slanted_valley_that_adam_does_not() {
    let [soap, adam] =
        [Optimiser::Soap, Optimiser::Adam].map(|optimiser| descend(optimiser, Isa::detect()).0);
    assert!(soap < 0.1 && adam > 0.5, "{soap} {adam}");
}

#[test]
fn soap_has_the_same_bits_on_every_instruction_set() {
    assert_eq!(
        descend(Optimiser::Soap, Isa::detect()),
        descend(Optimiser::Soap, Isa::at_most(InstructionSet::Portable))
    );
}
