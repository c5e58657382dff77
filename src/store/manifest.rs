//! `manifest.json`: what was computed from what, and the SHA-256 of every file and of itself.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Place, Result};
use crate::formats::integrity::{FileRecord, InputRecord, RESTORE, VERSION, check_format, sha256};
use crate::{InstructionSet, Precision, Settings};

pub(crate) const MANIFEST: &str = "manifest.json";
const FORMAT: &str = "driftbridge-manifest";
const FORMAT_VERSION: u64 = 1;

/// The command that filled a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Command {
    Run,
    Sample,
    Fit,
    Fill,
}

/// All that a replay needs, apart from the input files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TaskRecord {
    pub(crate) command: Command,
    pub(crate) seed: u64,
    /// The `KEY=VALUE` overrides of the problem file, in order.
    pub(crate) overrides: Vec<String>,
    /// The problem file after overrides.
    pub(crate) problem: Value,
    /// The settings that were used, whether given or chosen automatically.
    pub(crate) settings: Value,
    /// The versions of driftbridge that took part in training, in order. Empty if the version that
    /// wrote the folder did all of it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) trained_by: Vec<String>,
    /// The device that did the computation. A replay may use another.
    device: String,
    instruction_set: String,
    precision: String,
}

impl TaskRecord {
    pub(crate) fn new(command: Command, problem: Value, settings: Value, seed: u64) -> Self {
        TaskRecord {
            command,
            seed,
            overrides: Vec::new(),
            problem,
            settings,
            trained_by: Vec::new(),
            device: String::new(),
            instruction_set: String::new(),
            precision: String::new(),
        }
        .with_hardware("cpu", &Settings::new())
    }

    /// Records the device, and the instruction set and precision of the settings `used`.
    pub(crate) fn with_hardware(self, device: &str, used: &Settings) -> Self {
        let instruction_set = used.instruction_set.unwrap_or_else(InstructionSet::detect);
        TaskRecord {
            device: device.into(),
            instruction_set: instruction_set.to_string(),
            precision: if used.precision == Some(Precision::F64) { "f64" } else { "f32" }.into(),
            ..self
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Manifest {
    format: String,
    format_version: u64,
    pub(crate) version: String,
    architecture: String,
    #[serde(flatten)]
    pub(crate) task: TaskRecord,
    pub(crate) inputs: Vec<InputRecord>,
    pub(crate) outputs: Vec<FileRecord>,
}

impl Manifest {
    pub fn new(task: TaskRecord, inputs: Vec<InputRecord>, outputs: Vec<FileRecord>) -> Self {
        Manifest {
            format: FORMAT.into(),
            format_version: FORMAT_VERSION,
            version: VERSION.into(),
            architecture: std::env::consts::ARCH.into(),
            task,
            inputs,
            outputs,
        }
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &FileRecord> {
        self.outputs.iter().chain(self.inputs.iter().map(|input| &input.copy))
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let json = pretty(self);
        let mut body = json.strip_suffix("\n}\n").expect("a manifest is an object").to_owned();
        body.push_str(",\n");
        seal(body.into_bytes())
    }

    pub(crate) fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let damaged = |message: String| Error::input(Place::File(path.into()), message, RESTORE);
        if reseal(bytes) != bytes {
            return Err(damaged("the manifest does not match the SHA-256 at its end".into()));
        }
        let unreadable = |error| damaged(format!("this is not a driftbridge manifest: {error}"));
        let tree: Value = serde_json::from_slice(bytes).map_err(unreadable)?;
        check_format(path, &tree, FORMAT, FORMAT_VERSION)?;
        let mut manifest: Manifest = serde_json::from_value(tree).map_err(unreadable)?;
        // Version 0.1.0 lists the overrides of a fit or a fill only among its settings.
        if let (Some(overrides), []) =
            (manifest.task.settings.get("overrides"), &manifest.task.overrides[..])
        {
            manifest.task.overrides = Vec::deserialize(overrides).map_err(unreadable)?;
        }
        if let Some(file) = manifest.files().find(|file| !file.has_plain_name()) {
            let message = format!("{:?} is not the name of a file in the folder", file.name);
            return Err(damaged(message));
        }
        Ok(manifest)
    }
}

/// Appends the SHA-256 of `body` as the last field, so that every byte is covered by a hash.
fn seal(mut body: Vec<u8>) -> Vec<u8> {
    body.extend(format!("  \"manifest_sha256\": \"{}\"\n}}\n", sha256(&body)).bytes());
    body
}

/// Replaces the hash at the end of a manifest by the true hash of the lines before it.
pub(super) fn reseal(bytes: &[u8]) -> Vec<u8> {
    seal(bytes[..bytes.len().saturating_sub(seal(Vec::new()).len())].to_vec())
}

/// Indented JSON that ends with a new line.
pub(crate) fn pretty(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("our JSON has only text for keys") + "\n"
}
