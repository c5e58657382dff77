use super::{Control, Scales, Tilt};
use crate::problem::GridPoint;
use crate::scheme::{BaseStep, PathContext};
use crate::tape::{Function, Tape};
use crate::{Cost, End, Eta, Model, Problem};

#[test]
fn a_gradient_head_moves_the_state_by_both_factors_of_the_noise_and_a_general_one_by_one() {
    let model =
        Model::builder(["x", "y"]).drift(["0", "0"]).diffusion_matrix([["2", "0"], ["1", "3"]]);
    let free = End::Cost(Cost::terminal("0"));
    let (problem, tape) =
        (Problem::new(model.build().unwrap(), &[0.0; 2], free, 8.0, 2).unwrap(), &Tape::new());
    let (context, zeros) = (PathContext::new(tape, &problem), tape.constants(&[0.0; 2]));
    let base = &BaseStep::new(&problem, &context, GridPoint::read(&[zeros[0]; 3]), &zeros, &[]);
    let scales = Scales { gain: vec![1.0; 2], ..Scales::unlearned(2) }.on(tape);
    let drift = |eta| {
        let none = Control { gradient: zeros.clone(), mean: zeros.clone() };
        let control = none.corrected(base, (eta, None), &scales, &tape.constants(&[1.0, 10.0]));
        let moved = Function::new(tape, &base.transition.apply(&control.mean)).evaluate(&[]);
        [moved[0] / 4.0, moved[1] / 4.0]
    };
    // σσᵀv and σv.
    assert_eq!([drift(Eta::Gradient), drift(Eta::General)], [[24.0, 102.0], [2.0, 31.0]]);
}

#[test]
fn a_tilt_weighs_its_draws_back_to_the_standard_normal_law() {
    let tilt = Tilt { axes: vec![(vec![0.6, 0.8], 1.7)] };
    let mut moments = [0.0; 3];
    for mut z in
        (-80..=80).flat_map(|i| (-80..=80).map(move |j| [0.1 * f64::from(i), 0.1 * f64::from(j)]))
    {
        let chance = 0.01 * (-0.5 * (z[0] * z[0] + z[1] * z[1])).exp() / std::f64::consts::TAU;
        let weight = chance * tilt.apply(&mut z).exp();
        moments
            .iter_mut()
            .zip([1.0, z[0] * z[1], z[0] * z[0]])
            .for_each(|(sum, term)| *sum += weight * term);
    }
    approx::assert_abs_diff_eq!(&moments[..], &[1.0, 0.0, 1.0][..], epsilon = 1e-9);
}
