//! A task's problem file and overrides, and the record of every file that it has read.

use serde_json::Value;

use crate::error::Result;
use crate::formats::{Document, Input, Inputs, limits};
use crate::store::StoredFolder;
use crate::store::manifest::{Command, MANIFEST, TaskRecord};

/// A problem file with its overrides applied. Further files are read through `inputs`.
pub(crate) struct ProblemSource {
    pub document: Document,
    pub inputs: Inputs,
    pub overrides: Vec<String>,
}

impl ProblemSource {
    pub fn open(input: &Input, overrides: &[String]) -> Result<Self> {
        ProblemSource::read(input, Inputs::default())?.with_overrides(overrides)
    }

    /// Reads the problem from `inputs` that are stored copies of the original files.
    pub fn from_copies(inputs: Inputs, overrides: &[String]) -> Result<Self> {
        ProblemSource::read(&Input::COPY, inputs)?.with_overrides(overrides)
    }

    /// Reads the problem from a finished folder's copies, and checks it against the manifest.
    pub fn from_folder(stored: &StoredFolder) -> Result<Self> {
        let source = ProblemSource::from_copies(stored.inputs(), &stored.task().overrides)?;
        if source.document.json() != &stored.task().problem {
            let message = "the problem here is not the problem file with its overrides";
            return Err(stored.mismatch(MANIFEST, message));
        }
        Ok(source)
    }

    pub fn with_overrides(mut self, overrides: &[String]) -> Result<Self> {
        overrides.iter().try_for_each(|assignment| self.document.set(assignment))?;
        self.overrides.extend_from_slice(overrides);
        Ok(self)
    }

    /// The manifest's record of a command on this problem.
    pub fn record(&self, command: Command, settings: Value, seed: u64) -> TaskRecord {
        let mut record = TaskRecord::new(command, self.document.json().clone(), settings, seed);
        record.overrides.clone_from(&self.overrides);
        record
    }

    fn read(input: &Input, mut inputs: Inputs) -> Result<Self> {
        let text = inputs.problem(input, limits::PROBLEM_FILE)?;
        let document = match input {
            Input::Generated(..) => Document::without_lines(&text)?,
            _ => Document::parse(text)?,
        };
        Ok(ProblemSource { document, inputs, overrides: Vec::new() })
    }
}
