use super::paths::check_count;
use crate::limits::MEMORY;
use crate::{Metropolis, Model, Problem, Sampler, Settings};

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
