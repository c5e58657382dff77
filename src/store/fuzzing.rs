//! The loaders that fuzz/ cannot reach through the public interface. Ordinary builds leave this out.
//!
//! Each takes any bytes, touches no disk, and may fail but never panic. Hashes are made to match,
//! so that changed bytes reach the code behind them.

use std::io::Cursor;
use std::path::Path;

use super::folder::npy::ArrayReader;
use super::manifest::{Manifest, seal};
use super::problem::ProblemFile;
use super::tensors::{self, CHECKPOINT_FORMAT, Checkpoint, SavedModel};
use super::{Document, Inputs, molecule};
use crate::error::Result;
use crate::text::Text;
use crate::{Sampler, Trainer};

/// The problem of the stored fixtures.
const PROBLEM: &[u8] = include_bytes!("../../tests/fixtures/store/run-1/input-problem.toml");

fn name() -> &'static Path {
    Path::new("input")
}

fn read(document: &Document) -> Result<ProblemFile> {
    let mut inputs = Inputs::from_copies(name(), &[]);
    ProblemFile::read(document, &mut inputs).map_err(|error| document.locate(error))
}

fn fixture() -> Result<ProblemFile> {
    read(&Document::parse(Text::decode(name(), PROBLEM)?)?)
}

/// A problem file, in which a line `#set KEY=VALUE` is an override. A small problem is also run.
pub fn problem_file(bytes: &[u8]) -> Result<()> {
    let text = Text::decode(name(), bytes)?;
    let mut document = Document::parse(text.clone())?;
    let mut overrides = text.as_str().lines().filter_map(|line| line.strip_prefix("#set "));
    overrides.try_for_each(|assignment| document.set(assignment))?;
    let ProblemFile { problem, settings, .. } = read(&document)?;
    if problem.path_length() <= 64 {
        let small = settings.iterations(1).batch(2).inner_steps(1).hidden(&[2]).time_hidden(&[2]);
        problem.train(&small)?.sample(1)?;
    }
    Ok(())
}

/// A model of the fixtures' problem.
pub fn model(bytes: &[u8]) -> Result<()> {
    let SavedModel { settings, tensors } = SavedModel::decode(name(), bytes)?;
    Sampler::restore(&fixture()?.problem, &settings, &tensors)?.sample(1).map(drop)
}

/// A checkpoint of the fixtures' problem.
pub fn checkpoint(bytes: &[u8]) -> Result<()> {
    let hashed = Checkpoint::decode(name(), bytes).map(drop);
    let (_, tensors) = tensors::decode(name(), bytes, CHECKPOINT_FORMAT, Checkpoint::CURE)?;
    let file = fixture()?;
    Trainer::resume(&file.problem, &file.settings, &tensors)?.advance(1)?;
    hashed
}

/// A manifest, sealed again from its last field on.
pub fn manifest(bytes: &[u8]) -> Result<()> {
    let body = &bytes[..bytes.len().saturating_sub(seal(Vec::new()).len())];
    let manifest = Manifest::decode(name(), &seal(body.to_vec()))?;
    read(&Document::from_json(manifest.task.problem)).map(drop)
}

/// The paths of the fixtures' run.
pub fn npy(bytes: &[u8]) -> Result<()> {
    let mut array = ArrayReader::new(name(), Cursor::new(bytes), &[16, 11, 2])?;
    (0..16).try_for_each(|index| array.row(index).map(drop))
}

/// An OpenMM system.
pub fn openmm(bytes: &[u8]) -> Result<()> {
    molecule::openmm::parse(&Text::decode(name(), bytes)?).map(drop)
}

/// A PDB structure.
pub fn pdb(bytes: &[u8]) -> Result<()> {
    molecule::pdb::parse(&Text::decode(name(), bytes)?).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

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
}
