//! Shards: folders that hold consecutive ranges of one model's paths.

use std::ops::Range;
use std::path::Path;

use ndarray::Array3;
use serde_json::{Value, json};

use super::driver::ProblemSource;
use super::run::Summary;
use super::run::files::{HITTING_TIMES, LOG_WEIGHTS, PATHS};
use crate::error::{Error, Place, Result};
use crate::formats::integrity::{VERSION, sha256};
use crate::formats::safetensors::MODEL;
use crate::store::StoredFolder;
use crate::{Paths, Problem};

/// A folder whose hashes have been checked.
pub(super) struct Shard {
    pub stored: StoredFolder,
    summary: Summary,
    origin: Origin,
}

/// Hashes of everything that the shards of one run must have in common.
#[derive(PartialEq, Eq, Hash)]
struct Origin {
    model: String,
    problem: String,
    sample_table: String,
}

impl Shard {
    pub fn open(folder: &Path) -> Result<Shard> {
        let stored = StoredFolder::open_checked(folder)?.require_paths()?;
        if stored.version() != VERSION {
            let message =
                format!("driftbridge {} drew it, and this is {VERSION}", stored.version());
            let cure = "join with the version that drew the shards, which alone can replay them";
            return Err(Error::input(Place::File(folder.into()), message, cure));
        }
        let mut problem = ProblemSource::from_folder(&stored)?.document.json().clone();
        let mut table = |name| problem.as_object_mut().and_then(|root| root.remove(name));
        // `[train]` is not compared, as the model's hash covers its effect.
        table("train");
        let mut sample = table("sample").unwrap_or_else(|| json!({}));
        if let Some(keys) = sample.as_object_mut() {
            keys.retain(|key, _| !["paths", "csv", "write_paths"].contains(&key.as_str()));
        }
        let hash = |mut tree: Value| {
            tree.sort_all_objects();
            sha256(tree.to_string().as_bytes())
        };
        let problem = json!([problem, stored.referenced_hashes()]);
        let model = stored.record(MODEL)?.sha256.clone();
        let origin = Origin { model, problem: hash(problem), sample_table: hash(sample) };
        Ok(Shard { summary: Summary::of(&stored)?, stored, origin })
    }

    fn numbers(&self) -> Range<u64> {
        self.summary.first_path..self.summary.first_path.saturating_add(self.summary.paths as u64)
    }

    fn error(&self, message: String, cure: impl Into<String>) -> Error {
        Error::input(Place::File(self.stored.path().into()), message, cure)
    }

    /// The error for `missing` paths. `side` says where they lie relative to this shard.
    fn gap_error(&self, missing: Range<u64>, side: &str, alternative: &str) -> Error {
        let Range { start, end } = missing;
        let message = format!("no shard has paths {start} to {}, which come {side}", end - 1);
        let cure = format!(
            "add their folder, or draw them with `sample --first-path {start} --paths {}`{alternative}",
            end - start
        );
        self.error(message, cure)
    }
}

/// At least one shard, in order, with no path missing or repeated.
pub(super) struct Shards(Vec<Shard>);

impl Shards {
    /// Sorts the shards, and checks that they begin at path `first` and hold `paths` paths, if
    /// given.
    pub fn new(mut shards: Vec<Shard>, first: u64, paths: Option<usize>) -> Result<Shards> {
        check_same_origin(&shards)?;
        shards.sort_by_key(|shard| shard.numbers().start);
        let (Some(head), Some(last)) = (shards.first(), shards.last()) else {
            let cure = "name the folders that `sample` wrote";
            return Err(Error::input(Place::key("join"), "there is no shard", cure));
        };
        let (start, end) = (head.numbers().start, last.numbers().end);
        let join_only_these = format!("; to join only these, give --first-path {start}");
        if start > first {
            return Err(head.gap_error(first..start, "before this one", &join_only_these));
        } else if start < first {
            let message = format!("it begins with path {start}, and the join with path {first}");
            return Err(head.error(message, "leave it out, or lower --first-path"));
        }
        for [before, after] in shards.array_windows() {
            let (end, next, name) =
                (before.numbers().end, after.numbers(), before.stored.path().display());
            if next.start > end {
                let side = format!("between {name} and this one");
                return Err(after.gap_error(end..next.start, &side, ""));
            } else if next.start < end {
                let last = end.min(next.end).saturating_sub(1);
                let message = format!("paths {} to {last} are also in {name}", next.start);
                return Err(after.error(message, "leave one of the two out"));
            }
        }
        match paths.map_or(end, |paths| first.saturating_add(paths as u64)) {
            wanted if wanted > end => Err(last.gap_error(end..wanted, "after this one", "")),
            wanted if wanted < end => {
                let message = format!("with it there are {} paths", end - first);
                Err(last.error(message, "leave it out, or raise --paths"))
            }
            _ => Ok(Shards(shards)),
        }
    }

    pub fn first(&self) -> &StoredFolder {
        &self.0[0].stored
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|shard| shard.summary.paths).sum()
    }

    /// Whether every shard has its states in `paths.npy`.
    pub fn have_states(&self) -> bool {
        self.0.iter().all(|shard| shard.stored.has(&format!("{PATHS}.npy")))
    }

    pub fn reflections(&self) -> u64 {
        self.0.iter().map(|shard| shard.summary.reflections).fold(0, u64::saturating_add)
    }

    pub fn lost_paths(&self) -> usize {
        self.0.iter().map(|shard| shard.summary.lost_paths).fold(0, usize::saturating_add)
    }

    /// Reads the paths with the given `numbers`, which may span several shards.
    pub fn read(&self, problem: &Problem, numbers: Range<u64>) -> Result<Paths> {
        let (times, dim) = (problem.steps() + 1, problem.model().dim());
        let from = self.0.partition_point(|shard| shard.numbers().end <= numbers.start);
        let to = self.0.partition_point(|shard| shard.numbers().start < numbers.end);
        let gather = |name: &str, path_shape: &[usize]| {
            let (mut values, length) = (Vec::new(), path_shape.iter().product::<usize>());
            for shard in self.0.iter().take(to).skip(from) {
                let held = shard.numbers();
                let (start, end) = (numbers.start.max(held.start), numbers.end.min(held.end));
                let shape = [&[shard.summary.paths], path_shape].concat();
                let mut array = shard.stored.open_array(name, &shape)?;
                let count = (end - start) as usize * length;
                values.extend(array.read((start - held.start) * length as u64, count)?);
            }
            Ok(values)
        };
        let log_weights = gather(LOG_WEIGHTS, &[])?;
        let states = gather(&format!("{PATHS}.npy"), &[times, dim])?;
        let states = Array3::from_shape_vec((log_weights.len(), times, dim), states);
        let hitting_times = problem.target().map(|_| gather(HITTING_TIMES, &[])).transpose()?;
        Ok(Paths::stored(states.expect("each weight has a path"), log_weights, hitting_times))
    }
}

/// Refuses the first shard whose origin differs from the most common one.
fn check_same_origin(shards: &[Shard]) -> Result<()> {
    let mut counts = std::collections::HashMap::new();
    shards.iter().for_each(|shard| *counts.entry(&shard.origin).or_insert(0) += 1);
    let Some(majority) = shards.iter().rev().max_by_key(|shard| counts[&shard.origin]) else {
        return Ok(());
    };
    for shard in shards {
        let part = match (&shard.origin, &majority.origin) {
            (a, b) if a.model != b.model => "model",
            (a, b) if a.problem != b.problem => "problem",
            (a, b) if a.sample_table != b.sample_table => "[sample] table",
            _ => continue,
        };
        let message = format!("its {part} is not that of {}", majority.stored.path().display());
        let cure = "leave it out, and draw every shard from one run with the same settings";
        return Err(shard.error(message, cure));
    }
    Ok(())
}
