//! `join`: merges the shards of a run into one folder.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::driver::{self, Destination, Hardware, ProblemSource, Progress};
use super::run::{ModelFile, Summary};
use super::sample::{SampleTask, load_for_sampling};
use super::shards::{Shard, Shards};
use crate::error::Result;
use crate::sample::{Phase, cancellable};

/// Joins shards into the folder that one [`Sample`](super::Sample) of all their paths would write,
/// as `driftbridge join` does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Join {
    shards: Vec<PathBuf>,
    out: PathBuf,
    first_path: u64,
    paths: Option<usize>,
}

impl Join {
    /// Joins the folders `shards`, in any order, into the new or empty folder `out`.
    pub fn new(
        shards: impl IntoIterator<Item = impl Into<PathBuf>>,
        out: impl Into<PathBuf>,
    ) -> Self {
        let shards = shards.into_iter().map(Into::into).collect();
        Join { shards, out: out.into(), first_path: 0, paths: None }
    }

    /// Sets the number that the first path must have. The default is 0.
    pub fn first_path(self, number: u64) -> Self {
        Join { first_path: number, ..self }
    }

    /// Sets the expected number of paths. Without it, a missing last shard goes unnoticed.
    pub fn paths(self, paths: usize) -> Self {
        Join { paths: Some(paths), ..self }
    }

    /// Joins the shards. An error names the one that is damaged, foreign, repeated or by a gap.
    pub fn execute(&self) -> Result<Summary> {
        self.execute_watched(|_| ControlFlow::Continue(()))
    }

    /// Joins the shards, and reports progress to `watch`, which may cancel the work.
    pub fn execute_watched(
        &self,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Summary> {
        let (mut watch, mut opened) = (cancellable(watch), Vec::new());
        for folder in &self.shards {
            watch(Phase::Joining.at(opened.len(), self.shards.len()))?;
            opened.push(Shard::open(folder)?);
        }
        let shards = Shards::new(opened, self.first_path, self.paths)?;
        let (first, count) = (shards.first(), format!("sample.paths={}", shards.count()));
        let (source, model) = (ProblemSource::from_folder(first)?, ModelFile::of(first)?);
        let loaded = load_for_sampling(source, &model, &[count], Hardware::default())?;
        let mut task = SampleTask::new(&loaded, model, self.first_path)?;
        task.shards = Some(shards).filter(Shards::have_states);
        driver::execute(&task, &Destination::New(self.out.clone()), &mut watch)
    }
}
