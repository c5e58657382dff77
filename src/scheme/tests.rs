use approx::assert_relative_eq;
use rand::Rng;

use super::{Transition, reflection};
use crate::sde::Diffusion;
use crate::simd::{Purpose, stream};
use crate::tape::{Function, Tape};

#[test]
fn a_step_may_have_fewer_draws_than_coordinates() {
    let tape = &Tape::new();
    let noise = Diffusion::matrix(tape, 3, &tape.constants(&[0.0, 1.0, 2.0, 0.0, 3.0, 4.0]));
    let [from, shift] = [[1.0; 3], [0.5; 3]].map(|values| tape.constants(&values));
    let step = Transition { from, shift, noise };
    let draws = tape.constants(&[10.0, 100.0]);
    let pulled = step.noise.transposed_times(&tape.constants(&[1.0, 10.0, 100.0]));
    let values = Function::new(tape, &[step.apply(&draws), pulled].concat()).evaluate(&[]);
    assert_eq!(values, [101.5, 21.5, 431.5, 320.0, 401.0]);
}

/// Six coordinates share most of their noise, so that their signs are far from independent.
#[test]
fn drawn_mirror_images_have_the_mean_of_their_sum() {
    const DIM: usize = 6;
    const DRAWS: usize = 40_000;
    let tape = &Tape::new();
    let entry =
        |k: usize| if k.is_multiple_of(DIM) { 1.0 } else { 0.4 * f64::from(k % DIM == k / DIM) };
    let entries: Vec<f64> = (0..DIM * DIM).map(entry).collect();
    let step = Transition {
        from: tape.constants(&[0.1; DIM]),
        shift: tape.constants(&[0.0; DIM]),
        noise: Diffusion::matrix(tape, DIM, &tape.constants(&entries)),
    };
    let end = [0.5, 0.6, 0.4, 0.7, 0.5, 0.3];
    let image = |signs: usize| {
        let image = (0..DIM).map(|i| if signs >> i & 1 == 1 { -end[i] } else { end[i] });
        let image = tape.constants(&image.collect::<Vec<_>>());
        reflection::log_density(&step, &image, &[false; DIM], &[]).value().unwrap().exp()
    };
    let exact: f64 = (0..1 << DIM).map(image).sum();
    assert!(exact > 1.5 * image(0));

    let coins = tape.inputs(0..reflection::coins(&step, &[true; DIM]));
    let drawn = reflection::log_density(&step, &tape.constants(&end), &[true; DIM], &coins);
    let (drawn, mut rng) = (Function::new(tape, &[drawn]), stream(0, Purpose::Pilot, 0));
    let total: f64 = (0..DRAWS).map(|_| drawn.evaluate(&rng.random::<[f64; DIM]>())[0].exp()).sum();
    assert_relative_eq!(total / DRAWS as f64, exact, max_relative = 0.01);
}
