//! Molecules: the force field, its files, and transition paths.

#[cfg(feature = "files")]
mod alanine;
mod derivatives;
mod dynamics;
#[cfg(feature = "files")]
mod files;
mod geometry;
#[cfg(feature = "files")]
mod hydrogens;
#[cfg(feature = "files")]
mod reference;
#[cfg(feature = "files")]
mod runs;
mod splitting;
#[cfg(feature = "files")]
mod systems;
#[cfg(feature = "files")]
mod transitions;
mod underdamped;

use driftbridge::molecule::Position;
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn moved(x: &[Position], by: f64, along: &[[f64; 3]]) -> Vec<Position> {
    x.iter().zip(along).map(|(x, v)| [0, 1, 2].map(|axis| x[axis] + by * v[axis])).collect()
}

/// The largest difference between two lists of vectors, over the largest entry of the second.
fn relative_error(found: &[[f64; 3]], wanted: &[[f64; 3]]) -> f64 {
    assert_eq!(found.len(), wanted.len());
    let (found, wanted) = (found.as_flattened(), wanted.as_flattened());
    assert!(found.iter().all(|value| value.is_finite()));
    let error = found.iter().zip(wanted).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
    error / wanted.iter().fold(0.0, |most, value| value.abs().max(most))
}

#[cfg(feature = "files")]
fn example(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name)
}

#[cfg(feature = "files")]
fn fixture(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}
