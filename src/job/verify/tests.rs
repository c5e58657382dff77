use super::audit::{AuditScope, audit};
use crate::job::run::files::LOG_WEIGHTS;
use crate::job::{Run, load};
use crate::store::StoredFolder;

/// A replay would stop these before the audit, unless the kernels themselves were wrong.
#[test]
fn the_plain_tape_alone_catches_a_wrong_weight_or_state() {
    let scratch = tempfile::tempdir().unwrap();
    let problem =
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/store/run-1/input-problem.toml");
    let summary = Run::new(problem).out(scratch.path()).execute().unwrap();
    let stored = StoredFolder::open(scratch.path()).unwrap();
    let sampler = load(scratch.path()).unwrap();
    let audit = || audit(&stored, &sampler, &summary, AuditScope::All, &mut |_| Ok(()));
    for (name, from_end, change, words) in [
        (LOG_WEIGHTS, 2, 0.01, "path 14 has the log weight"),
        (LOG_WEIGHTS, 1, f64::NAN, "path 15 has the log weight NaN"),
        ("paths.npy", 7, 0.001, "path 15, step"),
        ("paths.npy", 7, f64::NAN, "path 15"),
        (LOG_WEIGHTS, 1, f64::INFINITY, "path 15 has the log weight inf"),
        ("paths.npy", 1, 1e-9, "path 15 does not start and end"),
    ] {
        let file = scratch.path().join(name);
        let good = std::fs::read(&file).unwrap();
        let mut bad = good.clone();
        let value = bad.as_chunks_mut().0.iter_mut().nth_back(from_end - 1).unwrap();
        *value = (f64::from_le_bytes(*value) + change).to_le_bytes();
        std::fs::write(&file, bad).unwrap();
        let error = audit().unwrap_err();
        assert!(error.message().contains(words), "{error}");
        std::fs::write(&file, good).unwrap();
    }
    assert_eq!(audit().unwrap().weights, 16);
}
