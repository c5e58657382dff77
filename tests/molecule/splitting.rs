//! Splitting by a learned importance function, against closed forms and plain simulation.

use driftbridge::molecule::{CollectiveVariable, ForceField};
use driftbridge::ndarray::{Axis, concatenate, s};
use driftbridge::{Problem, ProblemBuilder, Settings};
use proptest::prelude::*;

use crate::seeded;
use crate::underdamped::{BOLTZMANN, plain};

/// One free atom of 10 daltons at 300 K, for 1 ps in 40 steps.
fn free(friction: f64) -> ProblemBuilder {
    let model =
        ForceField::builder(&[10.0]).unwrap().build().underdamped(300.0, friction, &[]).unwrap();
    Problem::builder(model).start(&[0.0; 3]).horizon(1.0).steps(40)
}

/// The standard deviation of its last position. Each step moves it by the mean of two velocities.
fn deviation(friction: f64) -> f64 {
    let share = |k: i32| if k % 40 == 0 { 0.0125 } else { 0.025 };
    let term = |i: i32, j: i32| share(i) * share(j) * (-0.025 * friction).exp().powi((i - j).abs());
    let sum: f64 = (0..=40).flat_map(|i| (0..=40).map(move |j| term(i, j))).sum();
    (sum * BOLTZMANN * 300.0 / 10.0).sqrt()
}

proptest! {
    #![proptest_config(seeded(8))]

    /// Each region has two parts, of which the second holds a third of the probability or less.
    #[test]
    #[ignore = "slow; .ci/run runs it"]
    fn a_free_atom_has_its_gaussian_tail(friction in 0.2..20.0, z in 2.0..8.0_f64, seed in 0..1000u64) {
        let (unit, further) = (deviation(friction), z + 0.7 / z);
        let region = format!("x[0] > {} or y[0] < {}", z * unit, -further * unit);
        let problem = free(friction).end_in(region).tolerance(0.08).build().unwrap();
        let sampler = problem.train(&Settings::new().seed(seed)).unwrap();
        let paths = sampler.sample(80).unwrap();
        let [first, second] = [z, further].map(|z| 0.5 * libm::erfc(z / 2f64.sqrt()));
        let (found, exact) = (paths.estimate(), (first + second - first * second).ln());
        prop_assert!(found.log_density_se < 0.15, "{found:?}");
        prop_assert!((found.log_density - exact).abs() < 3.5 * found.log_density_se, "{found:?} against {exact}");
        let share: f64 = paths.weights().iter().zip(paths.states().slice(s![.., 40, 0])).map(|(weight, &x)| weight * f64::from(x > z * unit)).sum();
        prop_assert!((share - first / (first + second)).abs() < 0.2, "{share}");
    }
}

#[test]
fn regions_together_are_met_as_often_as_by_plain_paths() {
    let pair = ForceField::builder(&[12.0, 1.0]).unwrap().bond([0, 1], 0.1, 1e4).unwrap().build();
    let model =
        pair.underdamped(300.0, 10.0, &[("r", CollectiveVariable::Distance([0, 1]))]).unwrap();
    let start = [0.0, 0.0, 0.0, 0.1, 0.0, 0.0];
    let (all, mut times) =
        (plain(model.clone(), &start, 0.1, 20).sample(60_000).unwrap(), Vec::new());
    for path in all.states().outer_iter() {
        let length = |k: usize| {
            (0..3).map(|i| (path[[k, i]] - path[[k, 3 + i]]).powi(2)).sum::<f64>().sqrt()
        };
        let is_met = (0..=20).all(|k| length(k) > 0.075) && path[[20, 4]] > 0.0;
        times.extend(
            (0..=20).find(|&k| length(k) > 0.135).filter(|_| is_met).map(|k| 0.005 * k as f64),
        );
    }
    let count = times.len() as f64;
    assert!((300.0..3000.0).contains(&count), "{count}");

    let builder = Problem::builder(model)
        .start(&start)
        .reach("r > 0.135")
        .stay_in("r > 0.075")
        .end_in("y[1] > 0");
    let sampler = builder.horizon(0.1).steps(20).build().unwrap().train(&Settings::new()).unwrap();
    let paths = sampler.sample(100).unwrap();
    let (found, counted) = (paths.estimate(), (count / 60_000.0).ln());
    let error = found.log_density_se.hypot(count.sqrt().recip());
    assert!(
        (found.log_density - counted).abs() < 3.0 * error && error < 0.08,
        "{found:?} against {counted}"
    );
    // A path arrives within the step before the grid point that is first inside.
    let (mean, counted) =
        (paths.weights().dot(&paths.hitting_times().unwrap()), times.iter().sum::<f64>() / count);
    assert!((mean + 0.0025 - counted).abs() < 0.009, "{mean} against {counted}");
}

#[test]
fn shards_join_and_threads_change_nothing() {
    let problem = free(1.0).end_in("x[0] > 1.5").tolerance(0.3).build().unwrap();
    let sampler = problem.train(&Settings::new()).unwrap();
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let whole = alone.install(|| problem.train(&Settings::new()).unwrap().sample(5).unwrap());
    let [first, second] =
        [(0, 2), (2, 3)].map(|(from, count)| sampler.sample_from(from, count).unwrap());
    assert_eq!(concatenate![Axis(0), first.states(), second.states()], whole.states());
    assert_eq!(
        concatenate![Axis(0), first.log_weights(), second.log_weights()],
        whole.log_weights()
    );
    assert_eq!(sampler.estimate(5).unwrap(), whole.estimate());
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_region_out_of_reach_is_an_error() {
    for region in ["sin(x[0]) > 1.5", "x[0] > 1 and x[0] < 0", "sign(x[0] - 10) > 0", "x[0] > 1000"]
    {
        let error = free(1.0).end_in(region).build().unwrap().train(&Settings::new()).unwrap_err();
        assert!(
            error.to_string().contains("bridge.end_in") && error.message().contains("out of reach"),
            "{error}"
        );
    }
}
