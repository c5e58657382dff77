//! Models and checkpoints as safetensors files.

use std::collections::HashMap;
use std::path::Path;

use safetensors::Dtype;
use safetensors::tensor::{Metadata, TensorView};
use serde::Deserialize;
use serde_json::{Value, json};

use super::integrity::{RESTORE, check_format, sha256};
use super::molecule::Hydrogens;
use super::problem::{read_settings, settings_json};
use super::{Document, Tensors};
use crate::error::{Error, Place, Result};
use crate::{Optimiser, Sampler, Settings};

pub(crate) const MODEL: &str = "model.safetensors";
const MODEL_FORMAT: &str = "driftbridge-model";
pub(crate) const CHECKPOINT_FORMAT: &str = "driftbridge-checkpoint";
const FORMAT_VERSION: u64 = 3;
/// All metadata is JSON under one key, as the order of several keys would vary from run to run.
const METADATA: &str = "driftbridge";
/// How the metadata of an underdamped model names [`Hydrogens::ByElement`].
const BY_ELEMENT: &str = "by-element";

/// A trained sampler, apart from its problem.
pub(crate) struct SavedModel {
    pub settings: Settings,
    pub hydrogens: Hydrogens,
    pub tensors: Tensors,
}

impl SavedModel {
    pub(crate) fn encode(sampler: &Sampler) -> Vec<u8> {
        let mut details = json!({ "settings": settings_json(&sampler.settings()) });
        if sampler.problem().model().mechanics().is_some() {
            details["hydrogens"] = BY_ELEMENT.into();
        }
        encode((MODEL_FORMAT, FORMAT_VERSION), details, &sampler.save())
    }

    pub(crate) fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let (mut details, tensors) = decode(path, bytes, MODEL_FORMAT, RESTORE)?;
        let document = Document::from_json(details["settings"].take());
        // Formats 1 and 2 name no optimiser, as Adam was the only one.
        let settings = read_settings(&document.root(), Settings::new().optimiser(Optimiser::Adam));
        Ok(SavedModel {
            settings: settings.map_err(|error| in_file(path, &error, RESTORE))?,
            hydrogens: match details["hydrogens"].as_str() {
                Some(BY_ELEMENT) => Hydrogens::ByElement,
                _ => Hydrogens::ByMass,
            },
            tensors,
        })
    }
}

/// Training as it stood at one moment.
pub(crate) struct Checkpoint {
    /// A hash of all that decides how training goes, `trained_by` included.
    pub fingerprint: String,
    /// The versions of driftbridge that have trained it, in order.
    pub trained_by: Vec<String>,
    pub seconds: f64,
    pub tensors: Tensors,
}

impl Checkpoint {
    pub(crate) const CURE: &str = "delete this file to train from the start";

    pub(crate) fn encode(&self) -> Vec<u8> {
        let details = json!({
            "job": self.fingerprint,
            "trained_by": self.trained_by,
            "seconds": self.seconds,
            "sha256": self.digest(FORMAT_VERSION),
        });
        encode((CHECKPOINT_FORMAT, FORMAT_VERSION), details, &self.tensors)
    }

    pub(crate) fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let (details, tensors) = decode(path, bytes, CHECKPOINT_FORMAT, Checkpoint::CURE)?;
        let fingerprint = details["job"].as_str().unwrap_or_default().into();
        let seconds = details["seconds"].as_f64().unwrap_or_default();
        // Only version 0.1.0 does not name itself.
        let trained_by =
            Vec::deserialize(&details["trained_by"]).unwrap_or_else(|_| vec!["0.1.0".into()]);
        let checkpoint = Checkpoint { fingerprint, trained_by, seconds, tensors };
        if details["sha256"]
            != checkpoint.digest(details["format_version"].as_u64().unwrap_or_default())
        {
            let message = "the checkpoint does not match its SHA-256";
            return Err(Error::input(Place::File(path.into()), message, Checkpoint::CURE));
        }
        Ok(checkpoint)
    }

    /// No manifest covers a checkpoint, so it carries its own hash.
    fn digest(&self, version: u64) -> String {
        let details = json!({ "job": self.fingerprint, "seconds": self.seconds });
        sha256(&encode((CHECKPOINT_FORMAT, version), details, &self.tensors))
    }
}

/// Moves an error to the file that caused it.
pub(crate) fn in_file(path: &Path, error: &Error, cure: &str) -> Error {
    let message = format!("{}: {}", error.place(), error.message());
    Error::new(error.kind(), Place::File(path.into()), message, cure)
}

fn encode((format, version): (&str, u64), mut details: Value, tensors: &Tensors) -> Vec<u8> {
    details["format"] = format.into();
    details["format_version"] = version.into();
    if !tensors.decisions.is_empty() {
        details["decisions"] = json!(tensors.decisions);
    }
    if !tensors.texts.is_empty() {
        details["texts"] = json!(tensors.texts);
    }
    let bytes = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let data: Vec<Vec<u8>> = tensors.arrays.values().map(|(_, values)| bytes(values)).collect();
    let views = tensors.arrays.iter().zip(&data).map(|((name, (shape, _)), data)| {
        (name, TensorView::new(Dtype::F64, shape.clone(), data).expect("values fill their shape"))
    });
    let metadata = HashMap::from([(METADATA.into(), details.to_string())]);
    safetensors::serialize(views, Some(metadata)).expect("the tensors are well formed")
}

pub(crate) fn decode(
    path: &Path,
    bytes: &[u8],
    format: &str,
    cure: &str,
) -> Result<(Value, Tensors)> {
    let damaged = |cause: &dyn std::fmt::Display| {
        let message = format!("the file is damaged or cut short: {cause}");
        Error::input(Place::File(path.into()), message, cure)
    };
    // `SafeTensors::deserialize` adds up the lengths that a header claims, which can overflow.
    let parts = bytes.split_first_chunk().and_then(|(length, rest)| {
        rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)
    });
    let (header, data) = parts.ok_or_else(|| damaged(&"it ends within its header"))?;
    let header: Metadata = serde_json::from_slice(header).map_err(|error| damaged(&error))?;
    if header.data_len() != data.len() {
        return Err(damaged(&format!(
            "it has {} of {} bytes of data",
            data.len(),
            header.data_len()
        )));
    }
    let details = header.metadata().as_ref().and_then(|metadata| metadata.get(METADATA));
    let details = details.and_then(|text| serde_json::from_str(text).ok()).unwrap_or(Value::Null);
    check_format(path, &details, format, FORMAT_VERSION)?;
    let decisions = Option::deserialize(&details["decisions"]).map_err(|error| damaged(&error))?;
    let texts = Option::deserialize(&details["texts"]).map_err(|error| damaged(&error))?;
    let mut tensors = Tensors {
        decisions: decisions.unwrap_or_default(),
        texts: texts.unwrap_or_default(),
        ..Tensors::default()
    };
    for (name, info) in header.tensors() {
        if info.dtype != Dtype::F64 {
            return Err(damaged(&"a tensor is not of f64"));
        }
        let values = data[info.data_offsets.0..info.data_offsets.1].as_chunks().0.iter();
        let values = values.map(|&bytes| f64::from_le_bytes(bytes)).collect();
        tensors.arrays.insert(name, (info.shape.clone(), values));
    }
    Ok((details, tensors))
}
