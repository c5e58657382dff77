//! The hand-written models against their formulas on the tape, and against finite differences.

use approx::assert_relative_eq;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::models::{Cell, Cir, DoubleWell, MuellerBrown, OrnsteinUhlenbeck};
use crate::sde::Arguments;
use crate::tape::{Function, Tape, dot};
use crate::testing::seeded;
use crate::{Model, ModelBuilder, Sde};

/// Compares the coefficients, the gradient of `vᵀb + vᵀσ` and the potential.
fn compare(sde: impl Sde, formulas: ModelBuilder, x: &[f64], v: &[f64]) {
    let (by_hand, formulas) = (Model::from_sde(sde).unwrap(), formulas.build().unwrap());
    let (dim, supplied, tape) = (formulas.dim(), by_hand.supplied(), &Tape::new());
    let (x, v, state) = (&x[..dim], &v[..supplied], &tape.inputs(0..dim));
    let at = Arguments::new(tape.constant(0.0), state, &[]);
    let coefficients = formulas.coefficients(at, &[]);
    let values = [coefficients.drift, coefficients.diffusion.diagonal].concat();
    let on_tape = tape.gradient(dot(tape, &tape.constants(v), &values[..supplied]), state);
    let on_tape = Function::new(tape, &on_tape).evaluate(x);

    let [ours, theirs] = [&by_hand, &formulas].map(|model| model.probe().at(0.0, x));
    assert_relative_eq!(ours.drift[..], theirs.drift[..], epsilon = 1e-11, max_relative = 1e-12);
    assert_relative_eq!(ours.variances[..], theirs.variances[..], max_relative = 1e-14);
    assert_eq!(by_hand.domains(), formulas.domains());
    let [ours, theirs] = [&by_hand, &formulas].map(|model| Vec::from_iter(model.potential(0.0, x)));
    assert_relative_eq!(ours[..], theirs[..], epsilon = 1e-11, max_relative = 1e-12);

    let mut pulled = vec![0.0; dim];
    by_hand.supply_vjp(0.0, x, v, &mut pulled, &mut vec![0.0; dim]);
    assert_relative_eq!(pulled[..], on_tape[..], epsilon = 1e-11, max_relative = 1e-12);
    for (i, &pulled) in pulled.iter().enumerate() {
        let [above, below] = [1e-6, -1e-6].map(|h| {
            let (mut moved, mut values) = (x.to_vec(), vec![0.0; supplied]);
            moved[i] += h;
            by_hand.supply(0.0, &moved, &mut values);
            values.iter().zip(v).map(|(value, v)| value * v).sum::<f64>()
        });
        assert_relative_eq!(pulled, (above - below) / 2e-6, epsilon = 1e-6, max_relative = 1e-6);
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn hand_written_models_match_the_tape_and_finite_differences(
        x in vec(-1.5..1.5f64, 7), v in vec(-1.0..1.0, 7), dim in 1..=7usize,
        a in 0.1..4.0, b in 0.1..2.0, sigma in 0.1..3.0f64,
    ) {
        let additive = |names: &[&str]| Model::builder(names.to_vec()).diffusion(sigma.to_string());
        let names = &["p", "q", "r", "s", "u", "v", "w"][..dim];
        let bowl = format!("{a}/2*({}^2)", names.join("^2 + "));
        compare(OrnsteinUhlenbeck::new(dim, a, sigma), additive(names).potential(bowl), &x, &v);

        let well = format!("{a}*(x^2 - 1)^2");
        compare(DoubleWell::new(a, sigma), additive(&["x"]).potential(well), &x, &v);

        let gene = |x, y| format!("{x}^4/(1/16 + {x}^4) + (1/16)/(1/16 + {y}^4) - {x}");
        compare(Cell::new(sigma), additive(&["x", "y"]).drift([gene("x", "y"), gene("y", "x")]), &x, &v);

        let surface = "-200*exp(-(x - 1)^2 - 10*y^2) - 100*exp(-x^2 - 10*(y - 0.5)^2) \
            - 170*exp(-6.5*(x + 0.5)^2 + 11*(x + 0.5)*(y - 1.5) - 6.5*(y - 1.5)^2) \
            + 15*exp(0.7*(x + 1)^2 + 0.6*(x + 1)*(y - 1) + 0.7*(y - 1)^2)";
        compare(MuellerBrown::new(sigma), additive(&["x", "y"]).potential(surface), &x, &v);

        let cir = Model::builder(["x"]).drift([format!("{a}*({b} - x)")]).diffusion(format!("{sigma}*sqrt(x)"));
        compare(Cir::new(a, b, sigma), cir.positive(["x"]), &[x[0].abs() + 0.01], &v);
    }
}
