use std::path::Path;

use super::fuzzing::*;
use super::manifest::Manifest;
use crate::error::Result;
use crate::train::TrainingGrid;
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
fn a_saved_trainer_keeps_its_grid_and_its_cycles() {
    let model = Model::builder(["x"]).potential("(x^2 - 1)^2").diffusion("1").build().unwrap();
    let problem = Problem::bridge(model, &[1.0], &[-1.0], 1.0, 200).unwrap();
    let settings = Settings::new().hidden(&[8]);
    let coarse = Trainer::new(&problem, &settings).unwrap();
    let mut again = Trainer::new(&problem, &settings).unwrap();
    again.advance(7).unwrap();
    again.abandon_coarse().unwrap();
    for (mut trainer, grid, planned) in
        [(coarse, TrainingGrid::Coarse, 250), (again, TrainingGrid::Own, 257)]
    {
        trainer.advance(10).unwrap();
        let mut resumed = Trainer::resume(&problem, &settings, &trainer.save().unwrap()).unwrap();
        assert_eq!((resumed.grid(), resumed.planned()), (grid, planned));
        [&mut trainer, &mut resumed].into_iter().for_each(|trainer| trainer.advance(30).unwrap());
        assert_eq!(resumed.history(), trainer.history());
    }
}
