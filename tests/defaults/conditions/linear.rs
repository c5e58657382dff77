//! Random linear models with random partial readings, against the Kalman filter and smoother.

use driftbridge::ndarray::{Array1, Array2};
use driftbridge::{Distribution, End, Initial, Model, Observation, Problem, Settings};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::judge::assert_moments;
use crate::kalman::{Belief, Linear, combination};

const NAMES: [&str; 3] = ["x", "y", "z"];
const HORIZON: f64 = 3.0;

struct Reading {
    time: f64,
    weights: Vec<f64>,
    sd: f64,
    value: f64,
}

/// Every other model has noise on its last coordinate alone.
fn model(dim: usize, is_degenerate: bool, rng: &mut impl Rng) -> (Linear, Model) {
    let mut entry = |size: f64| rng.random_range(-size..size);
    let slopes = Array2::from_shape_fn((dim, dim), |(i, j)| {
        entry(0.8) + f64::from(j == i + 1) * 1.5 - f64::from(i == j)
    });
    let force = Array1::from_shape_fn(dim, |_| entry(1.0));
    let noise = Array2::from_shape_fn((dim, dim), |(i, j)| {
        f64::from(!is_degenerate || i + 1 == dim) * (entry(0.3) + f64::from(i == j))
    });
    let drift = (0..dim).map(|i| format!("{} + {}", force[i], combination(slopes.row(i), &NAMES)));
    let rows =
        noise.rows().into_iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>());
    let model =
        Model::builder(NAMES[..dim].iter().copied()).drift(drift).diffusion_matrix(rows).build();
    (Linear { slopes, force, noise }, model.unwrap())
}

#[test]
fn random_linear_models_match_the_filter_and_the_smoother() {
    for seed in 0..12 {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let dim = 2 + seed as usize % 3 / 2;
        let (linear, model) = model(dim, seed % 2 == 1, rng);
        let mean: Vec<f64> = (0..dim).map(|_| rng.random_range(-1.0..1.0)).collect();
        let sd: Vec<f64> = (0..dim).map(|_| [0.0, 0.3, 20.0][rng.random_range(0..3)]).collect();
        let mut builder =
            Problem::builder(model).initial(Initial::normal(&mean, &sd)).horizon(HORIZON);

        let mut readings = Vec::new();
        for (name, error) in
            [("noisy", rng.random_range(0.01..1.0)), ("other", [0.0, 0.2][seed as usize / 2 % 2])]
        {
            let weights: Vec<f64> = (0..dim).map(|_| rng.random_range(-1.0..1.0)).collect();
            let first = if error > 0.0 { 0.0 } else { 0.1 };
            let times: Vec<f64> =
                (0..6)
                    .map(|k| {
                        if k == 0 {
                            first
                        } else {
                            0.5 * (f64::from(k) + rng.random_range(0.0..0.9))
                        }
                    })
                    .collect();
            let values: Vec<f64> = (0..6)
                .map(|k| if k == 3 { f64::NAN } else { rng.random_range(-1.0..1.0) })
                .collect();
            let distribution = Distribution::normal(combination(&weights, &NAMES), error);
            builder = builder.observe(Observation::new(name, distribution).at(&times, &values));
            let taken = times.into_iter().zip(values).filter(|pair| !pair.1.is_nan());
            readings.extend(taken.map(|(time, value)| Reading {
                time,
                weights: weights.clone(),
                sd: error,
                value,
            }));
        }
        let pinned = &[0.4, -0.2, 0.1][..[0, 1, dim][seed as usize / 4]];
        builder = builder.end(End::Partial(
            NAMES.iter().map(|&name| name.into()).zip(pinned.iter().copied()).collect(),
        ));
        for (i, &value) in pinned.iter().enumerate() {
            readings.push(Reading {
                time: HORIZON,
                weights: (0..dim).map(|j| f64::from(i == j)).collect(),
                sd: 0.0,
                value,
            });
        }
        readings.sort_by(|a, b| a.time.total_cmp(&b.time));

        let (mut belief, mut now, mut truth, smoothed) =
            (Belief::independent(&mean, &sd), 0.0, 0.0, seed as usize % 6);
        for (index, Reading { time, weights, sd, value }) in readings.iter().enumerate() {
            belief.advance(&linear, time - std::mem::replace(&mut now, *time));
            truth += belief.read(weights, *sd, *value);
            if index == smoothed {
                belief.remember();
            }
        }
        let sampler = builder.build().unwrap().train(&Settings::new().seed(seed)).unwrap();
        let (paths, times) = (sampler.sample(2000).unwrap(), sampler.problem().times());
        let found = paths.estimate();
        assert!(
            (found.log_density - truth).abs() < 2e-3 && found.ess_fraction > 0.999,
            "seed {seed}: {truth} {found:?}"
        );
        assert_eq!(found.warnings(), []);
        let step =
            times.iter().position(|time| (time - readings[smoothed].time).abs() < 1e-9).unwrap();
        for i in (0..dim).filter(|&i| belief.covariance[[dim + i, dim + i]] > 1e-9) {
            assert_moments(
                &paths,
                (step, i),
                [belief.mean[dim + i], belief.covariance[[dim + i, dim + i]]],
            );
        }
        assert!(
            paths
                .states()
                .outer_iter()
                .all(|path| path.row(times.len() - 1).to_vec().starts_with(pinned))
        );
    }
}
