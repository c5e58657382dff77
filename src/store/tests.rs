use std::path::Path;

use super::fuzzing::*;
use super::manifest::Manifest;
use crate::error::Result;
use crate::{Model, Problem, Settings, Trainer};

type Loader = fn(&[u8]) -> Result<()>;

fn file(path: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

#[test]
fn stored_files_load_whole_and_are_refused_when_cut_anywhere() {
    let loaders: [(Loader, &str); 4] = [
        (model, "run-1/model.safetensors"),
        (checkpoint, "checkpoint-1.safetensors"),
        (|bytes| Manifest::decode(name(), bytes).map(drop), "run-1/manifest.json"),
        (npy, "run-1/paths.npy"),
    ];
    for (load, name) in loaders {
        let bytes = file(&format!("tests/fixtures/store/{name}"));
        load(&bytes).unwrap();
        for length in 0..bytes.len() {
            let error = load(&bytes[..length]).unwrap_err();
            assert!(error.to_string().starts_with("input: "), "{name}, {length}: {error}");
        }
    }
}

#[test]
fn text_files_load() {
    problem_file(PROBLEM).unwrap();
    manifest(&file("tests/fixtures/store/run-1/manifest.json")).unwrap();
    openmm(&file("examples/alanine/system.xml")).unwrap();
    pdb(&file("examples/alanine/c5.pdb")).unwrap();
}

#[test]
fn a_flipped_bit_anywhere_in_a_manifest_is_refused() {
    let mut bytes = file("tests/fixtures/store/run-1/manifest.json");
    for position in 0..bytes.len() {
        bytes[position] ^= 1 << (position % 8);
        assert!(Manifest::decode(name(), &bytes).is_err(), "byte {position}");
        bytes[position] ^= 1 << (position % 8);
    }
    Manifest::decode(name(), &bytes).unwrap();
}

#[test]
fn a_header_whose_lengths_overflow_is_refused() {
    let length = (1u64 << 61) - 1;
    let tensor = |i: u64| {
        let offsets = [i * length, (i + 1) * length];
        format!(r#""{i}":{{"dtype":"U8","shape":[{length}],"data_offsets":{offsets:?}}}"#)
    };
    let header = format!("{{{}}}", (0..8).map(tensor).collect::<Vec<_>>().join(","));
    let bytes = [&(header.len() as u64).to_le_bytes(), header.as_bytes()].concat();
    assert!(model(&bytes).unwrap_err().message().contains("bytes of data"));
}

#[test]
fn a_saved_trainer_goes_on_to_the_same_decisions_and_weights() {
    let model = Model::builder(["x"]).potential("3*(x^2 - 1)^2").diffusion("0.7").build().unwrap();
    let problem = Problem::bridge(model, &[1.0], &[-1.0], 1.0, 200).unwrap();
    let settings = Settings::new().hidden(&[8]).time_hidden(&[4]);
    let whole = problem.train(&settings).unwrap();
    assert!(whole.history().len() > 100);
    for stop in [0, 37, 100, 130, usize::MAX] {
        let mut trainer = Trainer::new(&problem, &settings).unwrap();
        trainer.advance(stop).unwrap();
        let resumed = Trainer::resume(&problem, &settings, &trainer.save().unwrap()).unwrap();
        assert_eq!(resumed.planned(), trainer.planned());
        assert!(resumed.finish().unwrap().save() == whole.save(), "stopped at {stop}");
    }
}
