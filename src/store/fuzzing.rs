//! The loaders that fuzz/ cannot reach through the public interface. Ordinary builds leave this out.
//!
//! Each takes any bytes, touches no disk, and may fail but never panic. Hashes are made to match,
//! so that changed bytes reach the code behind them.

use std::io::Cursor;
use std::path::Path;

use ndarray::Array2;

use super::manifest::{Manifest, seal};
use crate::error::Result;
use crate::formats::npy::ArrayReader;
use crate::formats::problem::{ProblemFile, read_state_space};
use crate::formats::safetensors::{self, CHECKPOINT_FORMAT, Checkpoint, SavedModel};
use crate::formats::{Document, Inputs, molecule};
use crate::series::{Options, Series};
use crate::text::Text;
use crate::{Sampler, Trainer};

/// The problem of the stored fixtures.
pub(super) const PROBLEM: &[u8] =
    include_bytes!("../../tests/fixtures/store/run-1/input-problem.toml");

pub(super) fn name() -> &'static Path {
    Path::new("input")
}

fn read(document: &Document) -> Result<ProblemFile> {
    let mut inputs = Inputs::from_copies(name(), Vec::new());
    ProblemFile::read(document, &mut inputs).map_err(|error| document.locate(error))
}

fn fixture() -> Result<ProblemFile> {
    read(&Document::parse(Text::decode(name(), PROBLEM)?)?)
}

/// A problem file, in which a line `#set KEY=VALUE` is an override. A small problem is also run, and
/// a small model with no `[bridge]` is fitted.
pub fn problem_file(bytes: &[u8]) -> Result<()> {
    let text = Text::decode(name(), bytes)?;
    let mut document = Document::parse(text.clone())?;
    let mut overrides = text.as_str().lines().filter_map(|line| line.strip_prefix("#set "));
    overrides.try_for_each(|assignment| document.set(assignment))?;
    if document.root().get("bridge").is_none() {
        let space = read_state_space(&document.root(), |name| Ok(name == "dose"))?;
        let values =
            Array2::from_shape_fn((5, space.columns().len()), |(i, j)| ((i * i + j) % 4) as f64);
        let (series, options) =
            (Series::new(vec![0.0, 0.1, 0.3, 0.4, 0.5], values)?, Options::default().effort(0.01));
        let is_small = space.model().dim() <= 2 && space.model().parameters().len() <= 3;
        return if is_small { space.fit(&series, &options).map(drop) } else { Ok(()) };
    }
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
    let (_, tensors) = safetensors::decode(name(), bytes, CHECKPOINT_FORMAT, Checkpoint::CURE)?;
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
    molecule::openmm::parse(&Text::decode(name(), bytes)?, molecule::openmm::Constraints::Read)
        .map(drop)
}

/// A PDB structure.
pub fn pdb(bytes: &[u8]) -> Result<()> {
    molecule::pdb::parse(&Text::decode(name(), bytes)?).map(drop)
}
