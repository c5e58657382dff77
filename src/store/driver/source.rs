//! A task's problem file and overrides, and the record of every file that it has read.

use std::path::Path;

use serde_json::Value;

use crate::error::Result;
use crate::store::manifest::{Command, MANIFEST, TaskRecord};
use crate::store::{Document, Inputs, Stored, limits};

/// A problem file with its overrides applied. Further files are read through `inputs`.
pub(crate) struct ProblemSource {
    pub document: Document,
    pub inputs: Inputs,
    overrides: Vec<String>,
}

impl ProblemSource {
    pub fn open(path: &Path, overrides: &[String]) -> Result<Self> {
        ProblemSource::read(path, Inputs::default())?.with_overrides(overrides)
    }

    /// The source of a finished folder, read from its copies.
    pub fn stored(stored: &Stored) -> Result<Self> {
        let source = ProblemSource::read(stored.path(), stored.inputs())?;
        let source = source.with_overrides(&stored.task().overrides)?;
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

    fn read(path: &Path, mut inputs: Inputs) -> Result<Self> {
        let document = Document::parse(inputs.problem(path, limits::PROBLEM_FILE)?)?;
        Ok(ProblemSource { document, inputs, overrides: Vec::new() })
    }
}
