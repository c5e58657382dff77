//! A sampler's files as one byte string: a JSON line that lists them, their contents, and a hash.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Place, Result};
use crate::formats::integrity::{FileRecord, InputRecord, RESTORE, check_format, sha256};
use crate::formats::safetensors::MODEL;
use crate::formats::{Input, Inputs};
use crate::job::driver::ProblemSource;
use crate::job::run::ModelFile;

const FORMAT: &str = "driftbridge-sampler";
const FORMAT_VERSION: u64 = 1;
/// The file name that errors give for a packed sampler.
const NAME: &str = "saved sampler";
/// The length of the closing SHA-256, in hexadecimal digits.
const HASH_DIGITS: usize = 64;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    format_version: u64,
    overrides: Vec<String>,
    inputs: Vec<InputRecord>,
    model: FileRecord,
}

pub(super) fn pack(source: &ProblemSource, model: &ModelFile) -> Vec<u8> {
    let header = Header {
        format: FORMAT.into(),
        format_version: FORMAT_VERSION,
        overrides: source.overrides.clone(),
        inputs: source.inputs.files().map(|(record, _)| record.clone()).collect(),
        model: FileRecord::of(MODEL, &model.bytes),
    };
    let mut bytes = serde_json::to_vec(&header).expect("a header is plain data");
    bytes.push(b'\n');
    source.inputs.files().for_each(|(_, contents)| bytes.extend(contents));
    bytes.extend(&model.bytes);
    bytes.extend(sha256(&bytes).into_bytes());
    bytes
}

pub(super) fn unpack(bytes: &[u8]) -> Result<(ProblemSource, ModelFile)> {
    let damaged = || Error::input(Place::File(NAME.into()), "it is damaged or cut short", RESTORE);
    let (body, hash) = bytes.split_last_chunk::<HASH_DIGITS>().ok_or_else(damaged)?;
    let end = body.iter().position(|&byte| byte == b'\n');
    let end = end.filter(|_| sha256(body).as_bytes() == hash).ok_or_else(damaged)?;
    let tree: Value = serde_json::from_slice(&body[..end]).map_err(|_| damaged())?;
    check_format(Path::new(NAME), &tree, FORMAT, FORMAT_VERSION)?;
    let header = Header::deserialize(tree).map_err(|_| damaged())?;

    let mut rest = &body[end + 1..];
    let mut next_file = |file: &FileRecord| {
        let length = usize::try_from(file.bytes).unwrap_or(usize::MAX);
        rest.split_off(..length).map(<[u8]>::to_vec).ok_or_else(damaged)
    };
    let mut copies = Vec::new();
    for record in header.inputs {
        if !record.copy.has_plain_name() {
            return Err(damaged());
        }
        let copy = Input::Written(PathBuf::from(&record.original), next_file(&record.copy)?);
        copies.push((record, copy));
    }
    let model = ModelFile { path: NAME.into(), bytes: next_file(&header.model)? };
    let inputs = Inputs::from_copies(Path::new(NAME), copies);
    Ok((ProblemSource::from_copies(inputs, &header.overrides)?, model))
}
