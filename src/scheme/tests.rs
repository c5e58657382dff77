use std::f64::consts::TAU;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use rand::Rng;

use super::{BaseStep, PathContext, Transition, confine, pin, square};
use crate::exact::Cir;
use crate::problem::{End, GridPoint, Problem, Scheme};
use crate::sde::{Diffusion, Domain, Model};
use crate::simd::{Purpose, stream};
use crate::tape::{Function, Tape};

/// Nodes and weights for the mean over a standard normal.
fn normal_nodes(count: u32) -> impl Iterator<Item = (f64, f64)> + Clone {
    let spacing = 18.0 / f64::from(count);
    let node = move |k| spacing * (f64::from(k) + 0.5) - 9.0;
    (0..count).map(node).map(move |z| (z, spacing * (-0.5 * z * z).exp() / TAU.sqrt()))
}

#[test]
fn noise_of_any_shape_keeps_its_covariance() {
    let tape = &Tape::new();
    for (entries, expected) in [
        (&[0.0, 1.0, 2.0, 0.0, 3.0, 4.0][..], [1.0, 0.0, 4.0, 0.0, 4.0, 6.0, 4.0, 6.0, 25.0]),
        (&[0.0, 1.0, -2.0], [0.0, 0.0, 0.0, 0.0, 1.0, -2.0, 0.0, -2.0, 4.0]),
    ] {
        let factor = Diffusion::matrix(tape, 3, &tape.constants(entries)).dense();
        let product = (&factor * &factor.transposed()).0.concat();
        for (found, expected) in product.iter().zip(expected) {
            assert_abs_diff_eq!(found.value().unwrap(), expected, epsilon = 1e-11);
        }
    }
}

/// Six coordinates share most of their noise, so that their images are far from independent.
#[test]
fn drawn_images_have_the_mean_of_their_sum() {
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
    let domain = |i: usize| if i == 2 { Domain::between([0.0, 0.6]) } else { Domain::POSITIVE };
    let end = tape.constants(&[0.5, 0.6, 0.4, 0.7, 0.5, 0.3]);
    let images: Vec<_> = (0..DIM).map(|i| pin::images(domain(i), end[i], 0.0)).collect();
    let density = |images: Vec<_>| pin::log_density(&step, &images, &[]).value().unwrap().exp();
    let exact = density(images.clone());
    assert!(exact > 1.5 * density(end.iter().map(|&end| vec![end]).collect()));

    let coins = tape.inputs(0..pin::coins(&step, &images));
    let drawn = pin::log_density(&step, &images, &coins);
    let (drawn, mut rng) = (Function::new(tape, &[drawn]), stream(0, Purpose::Pilot, 0));
    let total: f64 = (0..DRAWS).map(|_| drawn.evaluate(&rng.random::<[f64; DIM]>())[0].exp()).sum();
    assert_relative_eq!(total / DRAWS as f64, exact, max_relative = 0.01);
}

#[test]
fn a_clamped_square_has_the_mean_and_the_variance_asked_for() {
    let tape = &Tape::new();
    for dispersion in [1e-6, 0.01, 0.179, 0.181, 0.5, 2.0, 13.0, 400.0, 1e5, 9e7] {
        let (mean, variance) = (0.3, 0.09 * dispersion);
        let root = square::root(tape.constant(mean), tape.constant(variance));
        let (m, s) =
            (root.mean.value().unwrap(), root.scale.value().unwrap() * f64::sqrt(variance));
        let squares =
            normal_nodes(20_000).map(|(z, weight)| ((m + s * z).max(0.0).powi(2), weight));
        let found: f64 = squares.clone().map(|(x, weight)| x * weight).sum();
        assert_relative_eq!(found, mean, max_relative = 5e-5);
        let found: f64 = squares.map(|(x, weight)| (x - found).powi(2) * weight).sum();
        assert_relative_eq!(found, variance, max_relative = 5e-5);
    }
}

/// The log density of a chain in one coordinate, by quadrature over held numbers in `range`.
fn chain_density(
    model: &Model,
    [start, end]: [f64; 2],
    range: [f64; 2],
    scheme: Scheme,
    steps: usize,
) -> f64 {
    const NODES: usize = 500;
    let builder = Problem::builder(model.clone()).start(&[start]).end(End::Pinned(vec![end]));
    let (problem, tape) =
        (&builder.horizon(1.0).steps(steps).scheme(scheme).build().unwrap(), &Tape::new());
    let (context, inputs) = (&PathContext::new(tape, problem), tape.inputs(0..1));
    let base =
        BaseStep::new(problem, context, GridPoint::read(&[tape.constant(0.0); 3]), &inputs, &[]);
    let step = Function::new(
        tape,
        &[
            base.transition.mean()[0],
            base.transition.noise.diagonal[0],
            base.terminal_log_density(&[]),
        ],
    );
    let confine = Function::new(tape, &confine(problem, &inputs));
    let spacing = (range[1] - range[0]) / NODES as f64;
    // Cubic interpolation, as weights on the nodes.
    let row = |y: f64| {
        let (at, mut row) = (step.evaluate(&[y]), vec![0.0; NODES + 1]);
        for (z, weight) in normal_nodes(300) {
            let place = ((confine.evaluate(&[at[0] + at[1] * z])[0] - range[0]) / spacing)
                .clamp(0.0, NODES as f64);
            let first = (place as usize).clamp(1, NODES - 2) - 1;
            for (k, entry) in row.iter_mut().enumerate().skip(first).take(4) {
                let others = (first..first + 4).filter(|&j| j != k);
                *entry += weight
                    * others.map(|j| (place - j as f64) / (k as f64 - j as f64)).product::<f64>();
            }
        }
        row
    };
    let nodes = (0..=NODES).map(|k| range[0] + spacing * k as f64);
    let mean =
        |row: &[f64], values: &[f64]| row.iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
    let (rows, mut values): (Vec<_>, Vec<_>) =
        nodes.map(|y| (row(y), step.evaluate(&[y])[2].exp())).unzip();
    for _ in 2..steps {
        values = rows.iter().map(|row| mean(row, &values)).collect();
    }
    mean(&row(problem.chain().start[0]), &values).ln()
}

fn order(density: impl Fn(usize) -> f64, exact: f64) -> f64 {
    ((density(16) - exact) / (density(64) - exact)).abs().log2() / 2.0
}

/// Beneš's drift k tanh(kx) has the density of Brownian motion, tilted by cosh.
#[test]
fn each_scheme_has_its_order_on_a_nonlinear_drift() {
    let mut rng = stream(1, Purpose::Pilot, 0);
    for _ in 0..2 {
        let (k, ends): (f64, [f64; 2]) =
            (rng.random_range(1.0..1.6), [rng.random_range(-0.6..0.0), rng.random_range(0.1..0.5)]);
        let model = Model::builder(["x"])
            .parameter("k", k)
            .drift(["k*tanh(k*x)"])
            .diffusion("1")
            .build()
            .unwrap();
        let tilt = ((k * ends[1]).cosh() / (k * ends[0]).cosh()).ln() - 0.5 * k * k;
        let exact = tilt - 0.5 * ((ends[1] - ends[0]).powi(2) + TAU.ln());
        for (scheme, expected) in [(Scheme::Euler, 1.0), (Scheme::LocalLinear, 2.0)] {
            let found =
                order(|steps| chain_density(&model, ends, [-4.0, 4.0], scheme, steps), exact);
            assert!(
                (found - expected).abs() < 0.25,
                "{scheme:?} has order {found} at {k} {ends:?}"
            );
        }
    }
}

#[test]
fn the_square_root_step_has_order_two_on_both_sides_of_fellers_condition() {
    for dimension in [0.2, 1.1, 5.0] {
        let mean = dimension / 4.0;
        let model =
            Model::builder(["x"]).parameter("m", mean).drift(["m - x"]).diffusion("sqrt(x)");
        let (model, ends) = (model.positive(["x"]).build().unwrap(), [0.05, 1.6]);
        let exact = Cir::new(1.0, mean, 1.0).unwrap().log_density(1.0, ends[0], ends[1]).unwrap();
        let found = order(
            |steps| chain_density(&model, ends, [0.0, 3.5], Scheme::LocalLinear, steps),
            exact,
        );
        assert!(found > 1.7, "order {found} in {dimension} dimensions");
    }
}
