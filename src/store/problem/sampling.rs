//! The `[sample]` table.

use super::lists::names;
use crate::error::{Error, Place, Result, nearest};
use crate::sample::USUAL_PATHS;
use crate::simd::LANES;
use crate::store::{Item, TomlTable, limits};
use crate::{Metropolis, Problem, Sampler};

pub(super) const KEYS: &[&str] = &[
    "paths",
    "covariance",
    "metrics",
    "csv",
    "unweighted",
    "unweighted_paths",
    "moves",
    "correlation",
];
/// Without `sample.paths`, fewer paths are drawn where the default number would take more than this.
const DEFAULT_BYTES: usize = 512 << 20;
const METRIC_PATHS: usize = 1000;
const DEFAULT_MOVES: usize = 20;

/// What is drawn from a trained sampler, and in what forms.
#[derive(Clone, Debug)]
pub(crate) struct Sampling {
    pub paths: usize,
    pub csv: bool,
    /// The coordinates that the metrics count.
    pub metrics: Vec<usize>,
    pub metric_paths: usize,
    /// How unweighted paths are made, and how many.
    pub unweighted: Option<(Correction, usize)>,
    /// `sample.paths` and `sample.unweighted_paths`, where the file gives them.
    given: [Option<usize>; 2],
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Correction {
    Resample,
    Metropolis(Metropolis),
}

impl Sampling {
    pub(super) fn read(table: &TomlTable<'_>, problem: &Problem) -> Result<Self> {
        table.only(KEYS)?;
        let path_bytes = problem.path_length() * size_of::<f64>();
        let default = default_paths(problem);
        let count = |name| table.optional(name, |item| path_count(item, path_bytes));
        let given = [count("paths")?, count("unweighted_paths")?];
        let paths = given[0].unwrap_or(default);
        let metrics = table.optional("metrics", |item| coordinates(item, problem))?;
        let unweighted_paths = given[1].unwrap_or(paths);
        Ok(Sampling {
            paths,
            given,
            csv: table.optional("csv", Item::flag)?.unwrap_or(false),
            metrics: metrics.unwrap_or_else(|| (0..problem.model().dim()).collect()),
            metric_paths: default.min(METRIC_PATHS),
            unweighted: correction(table)?.map(|correction| (correction, unweighted_paths)),
        })
    }

    /// The same, with no more paths than suit `sampler` where the file gives no number.
    pub(crate) fn suited_to(&self, sampler: &Sampler) -> Sampling {
        let paths =
            self.given[0].unwrap_or(default_paths(sampler.problem()).min(sampler.usual_paths()));
        let unweighted = self.unweighted.map(|(how, _)| (how, self.given[1].unwrap_or(paths)));
        Sampling { paths, unweighted, ..self.clone() }
    }

    /// Refuses path numbers that would wrap round to those of other shards.
    pub(crate) fn check_first(&self, first: u64) -> Result<()> {
        let most = self.paths.max(self.unweighted.map_or(0, |(_, paths)| paths));
        first.checked_add(most as u64).map(drop).ok_or_else(|| {
            let message = "the last path's number would not fit in 64 bits";
            Error::input(Place::key("--first-path"), message, "start from a smaller number")
        })
    }
}

fn default_paths(problem: &Problem) -> usize {
    (DEFAULT_BYTES / size_of::<f64>() / problem.path_length() / LANES * LANES)
        .clamp(LANES, USUAL_PATHS)
}

fn path_count(item: &Item<'_>, path_bytes: usize) -> Result<usize> {
    let most = limits::PATHS.min(limits::ARRAY_BYTES / path_bytes as u64);
    let paths = item.whole()?;
    if (1..=most).contains(&paths) {
        return Ok(paths as usize);
    }
    let cure = format!("ask for 1 to {most}; `sample --first-path` draws more in other folders");
    Err(item.error(format!("{paths} paths are out of range"), cure))
}

fn coordinates(item: &Item<'_>, problem: &Problem) -> Result<Vec<usize>> {
    let (state, wanted) = (problem.model().state(), names(item)?);
    if let Some(name) = wanted.iter().find(|name| !state.contains(name)) {
        let cure = match nearest(name, state.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "use names from model.state".into(),
        };
        return Err(item.error(format!("`{name}` is not a coordinate"), cure));
    }
    if wanted.is_empty() {
        return Err(item.error("the list is empty", "name a coordinate, or remove the key"));
    }
    Ok((0..state.len()).filter(|&index| wanted.contains(&state[index])).collect())
}

fn correction(table: &TomlTable<'_>) -> Result<Option<Correction>> {
    let moves = table.optional("moves", Item::count)?.unwrap_or(DEFAULT_MOVES);
    let how = Metropolis::pcn(moves, table.optional("correlation", Item::number)?.unwrap_or(0.0));
    how.check()?;
    let words = [
        ("none", None),
        ("resample", Some(Correction::Resample)),
        ("metropolis", Some(Correction::Metropolis(how))),
    ];
    let correction = table.optional("unweighted", |item| item.choice(&words))?;
    // An explicit choice may override a file that has these keys. Without one they are a mistake.
    let stray = ["moves", "correlation", "unweighted_paths"].iter().find_map(|key| table.get(key));
    match (correction, stray) {
        (None, Some(item)) => Err(item.error(
            "this has no effect without sample.unweighted",
            "add unweighted = \"metropolis\"",
        )),
        _ => Ok(correction.flatten()),
    }
}
