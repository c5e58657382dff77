//! The loaders that fuzz/ cannot reach through the public interface. Ordinary builds leave this out.
//!
//! Each loader takes any bytes, touches no disk, and may fail but must not panic. Hashes are
//! recomputed or bypassed, so that mutated bytes reach the code behind the hash checks.

use std::io::Cursor;
use std::path::Path;

use ndarray::Array2;

use super::manifest::{Manifest, reseal};
use crate::error::Result;
use crate::formats::molecule::{Hydrogens, openmm, pdb};
use crate::formats::npy::ArrayReader;
use crate::formats::problem::{ModelFile, ProblemFile};
use crate::formats::safetensors::{self, CHECKPOINT_FORMAT, Checkpoint, SavedModel};
use crate::formats::{Document, Inputs};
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
    ProblemFile::read(document, &mut inputs, Hydrogens::ByElement)
        .map_err(|error| document.locate(error))
}

fn fixture() -> Result<ProblemFile> {
    read(&Document::parse(Text::decode(name(), PROBLEM)?)?)
}

/// Loads a problem file, in which a line `#set KEY=VALUE` is an override. A small problem is also
/// run, and a small model with no `[bridge]` is fitted.
pub fn problem_file(bytes: &[u8]) -> Result<()> {
    let text = Text::decode(name(), bytes)?;
    let mut document = Document::parse(text.clone())?;
    let mut overrides = text.as_str().lines().filter_map(|line| line.strip_prefix("#set "));
    overrides.try_for_each(|assignment| document.set(assignment))?;
    if document.root().get("bridge").is_none() {
        let heading_for = |name: &str| Ok((name == "dose").then(|| name.into()));
        let space = ModelFile::read(&document.root(), heading_for)?.space;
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

/// Loads a model of the fixtures' problem, and draws a path.
pub fn model(bytes: &[u8]) -> Result<()> {
    let SavedModel { settings, tensors, .. } = SavedModel::decode(name(), bytes)?;
    Sampler::restore(&fixture()?.problem, &settings, &tensors)?.sample(1).map(drop)
}

/// Loads a checkpoint of the fixtures' problem, and trains for one iteration.
pub fn checkpoint(bytes: &[u8]) -> Result<()> {
    let hashed = Checkpoint::decode(name(), bytes).map(drop);
    let (_, tensors) = safetensors::decode(name(), bytes, CHECKPOINT_FORMAT, Checkpoint::CURE)?;
    let file = fixture()?;
    Trainer::resume(&file.problem, &file.settings, &tensors)?.advance(1)?;
    hashed
}

/// Loads a manifest, after correcting its own hash.
pub fn manifest(bytes: &[u8]) -> Result<()> {
    let manifest = Manifest::decode(name(), &reseal(bytes))?;
    read(&Document::from_json(manifest.task.problem)).map(drop)
}

/// Reads an array with the shape of the fixture run's paths.
pub fn npy(bytes: &[u8]) -> Result<()> {
    let mut array = ArrayReader::new(name(), Cursor::new(bytes), &[16, 11, 2])?;
    (0..16).try_for_each(|index| array.row(index).map(drop))
}

/// Parses an OpenMM system.
pub fn openmm(bytes: &[u8]) -> Result<()> {
    openmm::parse(&Text::decode(name(), bytes)?, openmm::Constraints::Read).map(drop)
}

/// Parses a PDB structure.
pub fn pdb(bytes: &[u8]) -> Result<()> {
    pdb::parse(&Text::decode(name(), bytes)?).map(drop)
}
