//! A predator and its prey, and a neuron, simulated without the crate. The tests and the benchmark
//! share them.

use std::f64::consts::TAU;

use driftbridge::ndarray::{Array2, s};
use driftbridge::series::{Fill, Series, StateSpace};
use driftbridge::{Distribution, Initial, Model};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The parameters that [`predation`] is simulated with.
pub const TRUTH: [f64; 6] = [1.0, 0.6, 0.8, 0.5, 0.2, 0.3];

pub fn generator(seed: u64) -> impl Rng {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

pub fn normal(rng: &mut impl Rng) -> f64 {
    (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos()
}

/// The model, with every parameter at 1.
pub fn predation_model() -> Model {
    let builder = Model::builder(["x", "y"])
        .drift(["x*(a - b*y - 0.2*x)", "y*(c*x - d)"])
        .diffusion_diagonal(["sx*x", "sy*y"])
        .positive(["x", "y"]);
    let names = ["a", "b", "c", "d", "sx", "sy"];
    names.into_iter().fold(builder, |builder, name| builder.parameter(name, 1.0)).build().unwrap()
}

/// Observations from 0.2 to 0.6 apart, by 400 Euler steps each in the logarithms.
pub fn predation(rows: usize, seed: u64) -> Series {
    let ([a, b, c, d, sx, sy], mut rng) = (TRUTH, generator(seed));
    let (mut times, mut values) = (Vec::new(), Vec::new());
    let (mut time, mut x, mut y) = (0.0, 0.6, 1.4);
    for _ in 0..rows {
        times.push(time);
        values.extend([x, y]);
        let length = 0.2 + 0.4 * rng.random::<f64>();
        let dt = length / 400.0;
        for _ in 0..400 {
            let mut grown = |size: f64, rate: f64, noise: f64| {
                size * ((rate - 0.5 * noise * noise) * dt + noise * dt.sqrt() * normal(&mut rng))
                    .exp()
            };
            (x, y) = (grown(x, a - b * y - 0.2 * x, sx), grown(y, c * x - d, sy));
        }
        time += length;
    }
    Series::new(times, Array2::from_shape_vec((rows, 2), values).unwrap()).unwrap()
}

/// The series without three rows in every ten: a single one, and two together.
pub fn withheld(series: &Series) -> Series {
    let mut values = series.values().to_owned();
    for row in (0..values.nrows() - 1).filter(|row| [2, 6, 7].contains(&(row % 10))) {
        values.row_mut(row).fill(f64::NAN);
    }
    Series::new(series.times().to_vec(), values).unwrap()
}

/// For each withheld value, whether it lies in the 90% band and in the 50% band.
pub fn covered(whole: &Series, gapped: &Series, fill: &Fill) -> Vec<[bool; 2]> {
    let (quantiles, mut hits) = (fill.quantiles(), Vec::new());
    for (time, row) in fill.rows().enumerate().filter_map(|(time, row)| Some((time, row?))) {
        for state in (0..whole.values().ncols()).filter(|&i| gapped.values()[[row, i]].is_nan()) {
            let (band, value) =
                (quantiles.slice(s![.., time, state]), whole.values()[[row, state]]);
            hits.push([(band[0]..band[4]).contains(&value), (band[1]..band[3]).contains(&value)]);
        }
    }
    hits
}

/// The parameters that [`neuron`] is simulated with.
pub const NEURON: [f64; 5] = [0.1, 1.5, 0.8, 0.3, 0.1];

/// FitzHugh and Nagumo's model from a rough start, with noise on y alone and x read with an error.
pub fn neuron_space() -> StateSpace {
    let builder = Model::builder(["x", "y"])
        .drift(["(x - y - x^3)/eps", "g*x - y + b"])
        .diffusion_diagonal(["0", "s"]);
    let start = [("eps", 0.3), ("g", 1.0), ("b", 0.5), ("s", 1.0), ("e", 0.3)];
    let model = start.into_iter().fold(builder, |builder, (name, x)| builder.parameter(name, x));
    StateSpace::new(model.build().unwrap())
        .initial(Initial::normal([-0.5, -0.6], [0.3, 0.3]))
        .observe("voltage", Distribution::normal("x", "e"))
}

/// Readings 0.1 apart, by 1,000 Euler steps each, and y at their times.
pub fn neuron(rows: usize, seed: u64) -> (Series, Vec<f64>) {
    let ([eps, g, b, s, e], rng, dt) = (NEURON, &mut generator(seed), 1e-4f64);
    let [mut x, mut y] = [-0.5, -0.6].map(|mean| mean + 0.3 * normal(rng));
    let mut row = |_| {
        let here = (x + e * normal(rng), y);
        for _ in 0..1000 {
            (x, y) = (
                x + (x - y - x * x * x) / eps * dt,
                y + (g * x - y + b) * dt + s * dt.sqrt() * normal(rng),
            );
        }
        here
    };
    let (values, hidden): (Vec<f64>, Vec<f64>) = (0..rows).map(&mut row).unzip();
    let times = (0..rows).map(|row| 0.1 * row as f64).collect();
    (Series::new(times, Array2::from_shape_vec((rows, 1), values).unwrap()).unwrap(), hidden)
}
