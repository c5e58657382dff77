//! Folders that hold adjoining ranges of one model's paths.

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
use crate::store::Stored;
use crate::{Paths, Problem};

/// A folder whose hashes have been checked.
pub(super) struct Shard {
    pub stored: Stored,
    summary: Summary,
    /// Hashes of what must be the same in all shards, in the order of [`SHARED`].
    shared: [String; 3],
}

const SHARED: [&str; 3] = ["model", "problem", "[sample] table"];

impl Shard {
    pub fn open(folder: &Path) -> Result<Shard> {
        let stored = Stored::open_checked(folder)?.of_paths()?;
        if stored.version() != VERSION {
            let message =
                format!("driftbridge {} drew it, and this is {VERSION}", stored.version());
            let cure = "join with the version that drew the shards, which alone can replay them";
            return Err(Error::input(Place::File(folder.into()), message, cure));
        }
        let mut problem = ProblemSource::stored(&stored)?.document.json().clone();
        let mut table = |name| problem.as_object_mut().and_then(|root| root.remove(name));
        // The model stands for the settings that trained it.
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
        let shared = [stored.record(MODEL)?.sha256.clone(), hash(problem), hash(sample)];
        Ok(Shard { summary: Summary::of(&stored)?, stored, shared })
    }

    fn numbers(&self) -> Range<u64> {
        self.summary.first_path..self.summary.first_path.saturating_add(self.summary.paths as u64)
    }

    fn refuse(&self, message: String, cure: impl Into<String>) -> Error {
        Error::input(Place::File(self.stored.path().into()), message, cure)
    }

    /// The error for `missing` paths, which lie on this `side` of it.
    fn gap(&self, missing: Range<u64>, side: &str, otherwise: &str) -> Error {
        let Range { start, end } = missing;
        let message = format!("no shard has paths {start} to {}, which come {side}", end - 1);
        let cure = format!(
            "add their folder, or draw them with `sample --first-path {start} --paths {}`{otherwise}",
            end - start
        );
        self.refuse(message, cure)
    }
}

/// At least one shard, in order, with no path missing or repeated.
pub(super) struct Shards(Vec<Shard>);

impl Shards {
    /// Checks that they begin with path `first`, and hold `paths` paths if that is given.
    pub fn new(mut shards: Vec<Shard>, first: u64, paths: Option<usize>) -> Result<Shards> {
        check_kinship(&shards)?;
        shards.sort_by_key(|shard| shard.numbers().start);
        let (Some(head), Some(last)) = (shards.first(), shards.last()) else {
            let cure = "name the folders that `sample` wrote";
            return Err(Error::input(Place::key("join"), "there is no shard", cure));
        };
        let (start, end) = (head.numbers().start, last.numbers().end);
        let partial = format!("; to join only these, give --first-path {start}");
        if start > first {
            return Err(head.gap(first..start, "before this one", &partial));
        } else if start < first {
            let message = format!("it begins with path {start}, and the join with path {first}");
            return Err(head.refuse(message, "leave it out, or lower --first-path"));
        }
        for [before, after] in shards.array_windows() {
            let (end, next, name) =
                (before.numbers().end, after.numbers(), before.stored.path().display());
            if next.start > end {
                let side = format!("between {name} and this one");
                return Err(after.gap(end..next.start, &side, ""));
            } else if next.start < end {
                let last = end.min(next.end).saturating_sub(1);
                let message = format!("paths {} to {last} are also in {name}", next.start);
                return Err(after.refuse(message, "leave one of the two out"));
            }
        }
        match paths.map_or(end, |paths| first.saturating_add(paths as u64)) {
            wanted if wanted > end => Err(last.gap(end..wanted, "after this one", "")),
            wanted if wanted < end => {
                let message = format!("with it there are {} paths", end - first);
                Err(last.refuse(message, "leave it out, or raise --paths"))
            }
            _ => Ok(Shards(shards)),
        }
    }

    pub fn first(&self) -> &Stored {
        &self.0[0].stored
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|shard| shard.summary.paths).sum()
    }

    /// Whether they all have their states on disk.
    pub fn hold_states(&self) -> bool {
        self.0.iter().all(|shard| shard.stored.has(&format!("{PATHS}.npy")))
    }

    pub fn reflections_and_lost(&self) -> (u64, usize) {
        self.0.iter().fold((0, 0), |(reflections, lost), Shard { summary, .. }| {
            (
                reflections.saturating_add(summary.reflections),
                lost.saturating_add(summary.lost_paths),
            )
        })
    }

    /// The paths with these `numbers`.
    pub fn read(&self, problem: &Problem, numbers: Range<u64>) -> Result<Paths> {
        let points = [problem.steps() + 1, problem.model().dim()];
        let from = self.0.partition_point(|shard| shard.numbers().end <= numbers.start);
        let gather = |name: &str, each: &[usize]| {
            let (mut values, length) = (Vec::new(), each.iter().product::<usize>());
            for shard in self.0[from..].iter().take_while(|own| own.numbers().start < numbers.end) {
                let own = shard.numbers();
                let (start, end) = (numbers.start.max(own.start), numbers.end.min(own.end));
                let shape = [&[shard.summary.paths], each].concat();
                let mut array = shard.stored.open_array(name, &shape)?;
                let count = (end - start) as usize * length;
                values.extend(array.read((start - own.start) * length as u64, count)?);
            }
            Ok(values)
        };
        let log_weights = gather(LOG_WEIGHTS, &[])?;
        let states = gather(&format!("{PATHS}.npy"), &points)?;
        let states = Array3::from_shape_vec((log_weights.len(), points[0], points[1]), states);
        let hitting_times = problem.target().map(|_| gather(HITTING_TIMES, &[])).transpose()?;
        Ok(Paths::stored(states.expect("each weight has a path"), log_weights, hitting_times))
    }
}

/// Names a shard that differs from most of the others.
fn check_kinship(shards: &[Shard]) -> Result<()> {
    let mut counts = std::collections::HashMap::new();
    shards.iter().for_each(|shard| *counts.entry(&shard.shared).or_insert(0) += 1);
    let Some(usual) = shards.iter().rev().max_by_key(|shard| counts[&shard.shared]) else {
        return Ok(());
    };
    for shard in shards {
        if let Some(part) = (0..SHARED.len()).find(|&i| shard.shared[i] != usual.shared[i]) {
            let name = usual.stored.path().display();
            let message = format!("its {} is not that of {name}", SHARED[part]);
            let cure = "leave it out, and draw every shard from one run with the same settings";
            return Err(shard.refuse(message, cure));
        }
    }
    Ok(())
}
