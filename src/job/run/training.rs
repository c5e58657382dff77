//! Training with checkpoints.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::json;

use super::LoadedProblem;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::integrity::{VERSION, sha256};
use crate::formats::limits;
use crate::formats::problem::settings_json;
use crate::formats::safetensors::{Checkpoint, in_file};
use crate::job::driver::{Progress, Watcher};
use crate::sample::Phase;
use crate::store::Folder;
use crate::store::folder::CHECKPOINT;
use crate::text::read_bytes;
use crate::{Placement, Sampler, Trainer};

const BETWEEN_REPORTS: Duration = Duration::from_millis(50);
const BETWEEN_CHECKPOINTS: Duration = Duration::from_secs(1);
/// On a slow disk checkpoints get rarer, so that they take one part of the time in this many.
const CHECKPOINT_SHARE: u32 = 50;

/// A sampler, and how it was trained.
pub(crate) struct TrainingOutcome {
    pub sampler: Sampler,
    /// The wall time, over all resumptions.
    pub seconds: f64,
    pub placement: Placement,
    /// The versions of driftbridge that took part, in order.
    pub versions: Vec<String>,
}

/// Trains to the end. Given a folder, it starts from the checkpoint there and keeps that current.
pub(crate) fn train(
    loaded: &LoadedProblem,
    folder: Option<&Folder>,
    watch: Watcher<'_>,
) -> Result<TrainingOutcome> {
    let started = Instant::now();
    let saved = folder.map(|folder| folder.path().join(CHECKPOINT)).filter(|path| path.exists());
    let (mut trainer, earlier, mut versions) = match saved {
        Some(path) => {
            let (trainer, checkpoint) = resume(loaded, &path)?;
            (trainer, checkpoint.seconds, checkpoint.trained_by)
        }
        None => (Trainer::new(&loaded.file.problem, &loaded.file.settings)?, 0.0, Vec::new()),
    };
    versions.push(VERSION.into());
    versions.dedup();
    let seconds = || earlier + started.elapsed().as_secs_f64();
    let mut due = Instant::now() + BETWEEN_CHECKPOINTS;
    let mut save = |trainer: &mut Trainer| {
        let now = Instant::now();
        if let Some(folder) = folder.filter(|_| now >= due || trainer.is_done()) {
            let checkpoint = Checkpoint {
                fingerprint: fingerprint(loaded, &versions)?,
                trained_by: versions.clone(),
                seconds: seconds(),
                tensors: trainer.save()?,
            };
            folder.replace(CHECKPOINT, &checkpoint.encode())?;
            due = now + BETWEEN_CHECKPOINTS.max(CHECKPOINT_SHARE * now.elapsed());
        }
        Ok(())
    };
    loop {
        advance_to_end(&mut trainer, watch, &mut save)?;
        let placement = trainer.placement().clone();
        if let Some(sampler) = trainer.conclude(watch)? {
            return Ok(TrainingOutcome { sampler, seconds: seconds(), placement, versions });
        }
    }
}

/// The clock decides only when `pause` is called, which changes no result.
fn advance_to_end(
    trainer: &mut Trainer,
    watch: Watcher<'_>,
    mut pause: impl FnMut(&mut Trainer) -> Result<()>,
) -> Result<()> {
    let mut iterations = 1;
    loop {
        let mean_log_weight = trainer.history().last().map(|last| last.mean_log_weight);
        let progress = Phase::Training.at(trainer.history().len(), trainer.planned());
        watch(Progress {
            mean_log_weight,
            placement: Some(trainer.placement().clone()),
            ..progress
        })?;
        if trainer.is_done() {
            return Ok(());
        }
        let started = Instant::now();
        trainer.advance(iterations)?;
        iterations = match started.elapsed() < BETWEEN_REPORTS {
            true => 2 * iterations,
            false => iterations.div_ceil(2),
        };
        pause(trainer)?;
    }
}

fn resume(loaded: &LoadedProblem, path: &Path) -> Result<(Trainer, Checkpoint)> {
    let checkpoint = Checkpoint::decode(path, &read_bytes(path, limits::TENSOR_FILE)?)?;
    if checkpoint.fingerprint != fingerprint(loaded, &checkpoint.trained_by)? {
        return Err(Error::input(
            Place::File(path.into()),
            "the checkpoint is of another problem, seed or setting",
            "resume with the same file and flags, or choose another folder with --out",
        ));
    }
    let settings = loaded.settings_of(&checkpoint.trained_by)?;
    let trainer = Trainer::resume(&loaded.file.problem, &settings, &checkpoint.tensors);
    let locate = |error: Error| match error.kind() {
        ErrorKind::Input => in_file(path, &error, Checkpoint::CURE),
        _ => error,
    };
    Ok((trainer.map_err(locate)?, checkpoint))
}

/// A hash of all that decides how training goes. What is drawn afterwards may change.
///
/// Stored checkpoints hold this hash, so it must not change for a problem that a release accepts.
fn fingerprint(loaded: &LoadedProblem, versions: &[String]) -> Result<String> {
    let tree = loaded.source.document.json();
    let settings = settings_json(&loaded.settings_of(versions)?);
    let mut problem = vec![&tree["model"], &tree["molecule"], &tree["bridge"]];
    problem.extend(["initial", "observe"].iter().filter_map(|table| tree.get(table)));
    let referenced = loaded.source.inputs.referenced_hashes();
    Ok(sha256(json!([versions.join(" "), problem, settings, referenced]).to_string().as_bytes()))
}
