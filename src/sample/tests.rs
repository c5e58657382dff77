use std::sync::{Arc, LazyLock};

use super::Effort;
use super::paths::check_count;
use crate::limits::MEMORY;
use crate::particles::Islands;
use crate::proposal::RouteGuide;
use crate::train::Trained;
use crate::{Covariance, Estimate, Metropolis, Model, Problem, Sampler, Settings};

fn untrained() -> Sampler {
    let model = Model::builder(["x"]).drift(["-x"]).diffusion("1").build().unwrap();
    let problem = Problem::bridge(model, &[0.0], &[2.0], 1.0, 10).unwrap();
    problem.train(&Settings::new().iterations(0)).unwrap()
}

#[test]
fn unweighted_paths_keep_the_estimate_of_their_source() {
    let sampler = untrained();
    let weighted = sampler.sample(500).unwrap();
    let estimate = weighted.estimate();
    assert!(estimate.log_density < -3.0 && estimate.ess_fraction < 0.99);
    let resampled = weighted.resample(100, 1).unwrap();
    let (moved, _) = sampler.metropolis(0, 500, Metropolis::independence(3)).unwrap();
    for paths in [resampled.resample(10, 2).unwrap(), resampled, moved] {
        assert_eq!(paths.estimate(), estimate);
        assert!(paths.log_weights().iter().all(|&log_weight| log_weight == 0.0));
    }
}

#[test]
fn the_limit_on_unrecorded_paths_counts_their_numbers() {
    let most = MEMORY / size_of::<crate::plan::PathStats>();
    let error = untrained().estimate(most + 1).unwrap_err();
    assert!(error.cure().contains(&format!("1 to {most} ")), "{error}");
    assert!(check_count(MEMORY / 8, 1).is_ok() && check_count(MEMORY / 8 + 1, 1).is_err());
}

#[test]
fn an_estimate_takes_islands_larger_than_a_batch() {
    let mut sampler = untrained();
    let single = sampler.estimate(40_000).unwrap();
    sampler.effort.islands.particles = 10_000;
    assert!((sampler.estimate(4).unwrap().log_density - single.log_density).abs() < 1e-9);
}

/// A poorly trained sampler of a double well, with a mixture, and with islands forced on it.
fn with_islands(islands: Islands) -> Sampler {
    static TRAINED: LazyLock<Trained> = LazyLock::new(|| {
        let model =
            Model::builder(["x"]).potential("(x^2 - 1)^2").diffusion("0.6").build().unwrap();
        let problem = Problem::bridge(model, &[-1.0], &[1.0], 3.0, 60).unwrap();
        let settings =
            Settings::new().route_search(true).iterations(30).covariance(Covariance::Shrunk);
        problem.train(&settings).unwrap().trained
    });
    Sampler::new(TRAINED.clone(), Effort { islands, paths: 100 })
}

/// The same with a tangent that serves four moves, so that some stretches begin between two.
fn with_tangents(islands: Islands) -> Sampler {
    let mut sampler = with_islands(islands);
    (sampler.trained.spec.tangent_moves, sampler.trained.spec.settings.covariance) =
        (4, Covariance::Hessian);
    sampler
}

#[test]
fn tangents_change_the_paths_and_keep_the_mean_weight() {
    let mut fresh = with_tangents(Islands::NONE);
    fresh.trained.spec.tangent_moves = 1;
    let [fresh, held] =
        [fresh, with_tangents(Islands::NONE)].map(|own| own.estimate(100_000).unwrap());
    let error = held.log_density_se.hypot(fresh.log_density_se);
    assert!(
        error < 0.03 && (held.log_density - fresh.log_density).abs() < 3.0 * error,
        "{held:?} {fresh:?}"
    );
    assert_ne!(held.log_density, fresh.log_density);
}

#[test]
fn resampling_on_the_way_keeps_the_mean_and_an_honest_error() {
    let plain = with_islands(Islands::NONE).estimate(200_000).unwrap();
    let sampler = with_islands(Islands { particles: 24, stretches: 10 });
    let log_weights = sampler.sample(12_000).unwrap().log_weights().to_vec();
    let whole = Estimate::of(&log_weights);
    assert!(whole.ess_fraction > 2.0 * plain.ess_fraction, "{whole:?} {plain:?}");
    let error = whole.log_density_se.hypot(plain.log_density_se);
    assert!(error < 0.015 && (whole.log_density - plain.log_density).abs() < 3.0 * error);

    let score =
        |part: Estimate| ((part.log_density - whole.log_density) / part.log_density_se).powi(2);
    let mean_square = log_weights.chunks(200).map(Estimate::of).map(score).sum::<f64>() / 60.0;
    assert!((0.6..1.6).contains(&mean_square), "{mean_square}");
}

#[test]
fn shards_of_islands_join_to_the_same_bytes() {
    let sampler = with_islands(Islands { particles: 21, stretches: 7 });
    let (whole, [a, b]) = (
        sampler.sample(9).unwrap(),
        [(0, 4), (4, 5)].map(|(first, paths)| sampler.sample_from(first, paths).unwrap()),
    );
    assert!(whole.states().iter().eq(a.states().iter().chain(b.states())));
    assert!(whole.log_weights().iter().eq(a.log_weights().iter().chain(b.log_weights())));
    assert_eq!(sampler.estimate(9).unwrap(), whole.estimate());
}

#[cfg(feature = "files")]
#[test]
fn the_plain_tape_recomputes_mixtures_and_resampling() {
    let many = Islands { particles: 40, stretches: 8 };
    for sampler in
        [Islands::NONE, many].into_iter().flat_map(|own| [with_islands(own), with_tangents(own)])
    {
        assert!(sampler.spec().mixture.has_learned() && !sampler.spec().mixture.guides.is_empty());
        let (paths, auditor) = (sampler.sample(6).unwrap(), sampler.auditor().unwrap());
        for (index, (path, stored)) in
            (0..).zip(paths.states().outer_iter().zip(paths.log_weights()))
        {
            let audit = auditor.audit(index, path).unwrap();
            assert!(
                (audit.log_weight - stored).abs() < 1e-4 && audit.drift_error.0 < 1e-4,
                "{audit:?} {stored}"
            );
            let mut moved = path.to_owned();
            moved[[20, 0]] += 0.01;
            assert!(auditor.audit(index, moved.view()).unwrap().drift_error.0 > 0.05);
        }
    }
    let sampler = with_islands(Islands { particles: 40, stretches: 8 });
    let run = |backend: &mut dyn crate::backend::Backend| {
        let (purpose, keep) = (crate::simd::Purpose::Sampling, crate::particles::States::All);
        sampler.effort.islands.run(
            backend,
            &mut [],
            crate::particles::IslandRun { purpose, first: 0, paths: 6, keep },
        )
    };
    assert!(
        sampler
            .with_backend(run)
            .unwrap()
            .stretches
            .iter()
            .any(|stretch| stretch.resampled.contains(&true))
    );
}

/// The guide is made so broad that some of its paths reach where the Euler chain is unstable.
#[test]
fn a_path_that_a_guide_loses_has_no_weight_and_finite_states() {
    let sound = with_islands(Islands::NONE);
    let mut trained = sound.trained.clone();
    let feedback = [0.3f64.ln(), 0.3, 0.0, 0.0].repeat(trained.spec.problem.moves());
    let mixture = &mut trained.spec.mixture;
    mixture.guides.push(Arc::new(RouteGuide { feedback, value: mixture.guides[0].value.clone() }));
    mixture.shares = mixture.shares.iter().map(|share| 0.7 * share).chain([0.3]).collect();
    let effort = crate::solver::plain_effort(&trained.spec.problem);
    let sampler = Sampler::new(trained, effort);
    let (paths, expected) = (sampler.sample(10_000).unwrap(), sound.estimate(10_000).unwrap());
    let lost =
        paths.log_weights().iter().position(|&log_weight| log_weight == f64::NEG_INFINITY).unwrap();
    assert!(paths.states().iter().all(|x| x.is_finite()) && paths.weights()[lost] == 0.0);
    let found = sampler.estimate_from(&paths.log_weights().to_vec()).unwrap();
    let error = found.log_density_se.hypot(expected.log_density_se);
    assert!(
        (found.log_density - expected.log_density).abs() < 4.0 * error
            && found.mean_log_weight.is_finite()
    );
    #[cfg(feature = "files")]
    for (index, log_weight) in (0..).zip(paths.log_weights()).take(lost + 1) {
        assert_eq!(
            sampler.auditor().unwrap().is_weightless(index).unwrap(),
            !log_weight.is_finite()
        );
    }
}
