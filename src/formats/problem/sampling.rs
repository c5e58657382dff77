//! The `[sample]` table.

use super::lists::names;
use crate::error::{Error, Place, Result};
use crate::formats::{Item, TomlTable, limits};
use crate::simd::LANES;
use crate::solver::plain_effort;
use crate::{Mean, Metropolis, Problem, Sampler};

pub(super) const KEYS: &[&str] = &[
    "paths",
    "covariance",
    "metrics",
    "csv",
    "write_paths",
    "means",
    "unweighted",
    "unweighted_paths",
    "moves",
    "correlation",
];
/// The default number of paths is reduced until they fit in this many bytes.
const DEFAULT_BYTES: usize = 512 << 20;
const METRIC_PATHS: usize = 1000;
const DEFAULT_MOVES: usize = 20;

/// What is drawn from a trained sampler, and in what forms.
#[derive(Clone, Debug)]
pub(crate) struct Sampling {
    pub paths: usize,
    /// The file formats of the weighted paths, or `None` if they are not written.
    pub formats: Option<Formats>,
    pub means: Vec<Mean>,
    /// The coordinates over which the metrics are computed.
    pub metrics: Vec<usize>,
    pub metric_paths: usize,
    /// How unweighted paths are made, and how many.
    pub unweighted: Option<(Correction, usize)>,
    /// `sample.paths`, if the file gives it.
    given_paths: Option<usize>,
    /// `sample.unweighted_paths`, if the file gives it.
    given_unweighted: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Formats {
    Npy,
    NpyAndCsv,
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
        let default = fitting(problem, plain_effort(problem).paths);
        let count = |name| table.optional(name, |item| path_count(item, path_bytes));
        let (given_paths, given_unweighted) = (count("paths")?, count("unweighted_paths")?);
        let paths = given_paths.unwrap_or(default);
        let metrics = table.optional("metrics", |item| coordinates(item, problem))?;
        let unweighted_paths = given_unweighted.unwrap_or(paths);
        Ok(Sampling {
            paths,
            given_paths,
            given_unweighted,
            formats: formats(table)?,
            means: means(table).and_then(|means| problem.check_means(&means).map(|()| means))?,
            metrics: metrics.unwrap_or_else(|| (0..problem.model().dim()).collect()),
            metric_paths: default.min(METRIC_PATHS),
            unweighted: correction(table)?.map(|correction| (correction, unweighted_paths)),
        })
    }

    /// A copy in which each path count that the file leaves open is capped to suit `sampler`.
    pub(crate) fn suited_to(&self, sampler: &Sampler) -> Sampling {
        let problem = sampler.problem();
        let paths = self.given_paths.unwrap_or(fitting(problem, sampler.usual_paths()));
        // The further paths that a mean needs call for no further unweighted ones.
        let unweighted_paths = self
            .given_unweighted
            .or(self.given_paths)
            .unwrap_or(paths.min(plain_effort(problem).paths));
        let unweighted = self.unweighted.map(|(method, _)| (method, unweighted_paths));
        let metric_paths = self.metric_paths.min(sampler.usual_paths());
        Sampling { paths, unweighted, metric_paths, ..self.clone() }
    }

    /// Refuses path numbers that would wrap round to those of other shards.
    pub(crate) fn check_first(&self, first: u64) -> Result<()> {
        let limit = self.paths.max(self.unweighted.map_or(0, |(_, paths)| paths));
        first.checked_add(limit as u64).map(drop).ok_or_else(|| {
            let message = "the last path's number would not fit in 64 bits";
            Error::input(Place::key("--first-path"), message, "start from a smaller number")
        })
    }
}

fn formats(table: &TomlTable<'_>) -> Result<Option<Formats>> {
    match [table.optional("write_paths", Item::flag)?, table.optional("csv", Item::flag)?] {
        [Some(false), Some(true)] => {
            let message = "no paths are written, so there is no CSV of them";
            let cure = "remove this or sample.write_paths";
            Err(Error::input(Place::key("sample.csv"), message, cure))
        }
        [Some(false), _] => Ok(None),
        [_, Some(true)] => Ok(Some(Formats::NpyAndCsv)),
        _ => Ok(Some(Formats::Npy)),
    }
}

pub(super) fn means(table: &TomlTable<'_>) -> Result<Vec<Mean>> {
    let read = |(name, item): (&str, Item<'_>)| {
        let Ok(table) = item.table() else { return Ok(Mean::at_end(name, item.formula()?)) };
        table.only(&["integral", "along"])?;
        match [table.get("integral"), table.get("along")] {
            [Some(formula), None] => Ok(Mean::integral(name, formula.formula()?)),
            [None, Some(formula)] => Ok(Mean::along(name, formula.formula()?)),
            _ => Err(item.error(
                "this needs one formula",
                "write it like { integral = \"x^2\" } or { along = \"x\" }",
            )),
        }
    };
    table.section("means")?.entries().map(read).collect()
}

/// So many `paths`, or as many as fit in [`DEFAULT_BYTES`].
fn fitting(problem: &Problem, paths: usize) -> usize {
    (DEFAULT_BYTES / size_of::<f64>() / problem.path_length() / LANES * LANES).max(LANES).min(paths)
}

fn path_count(item: &Item<'_>, path_bytes: usize) -> Result<usize> {
    let limit = limits::PATHS.min(limits::ARRAY_BYTES / path_bytes as u64);
    let paths = item.whole()?;
    if (1..=limit).contains(&paths) {
        return Ok(paths as usize);
    }
    let cure = format!("ask for 1 to {limit}; `sample --first-path` draws more in other folders");
    Err(item.error(format!("{paths} paths are out of range"), cure))
}

fn coordinates(item: &Item<'_>, problem: &Problem) -> Result<Vec<usize>> {
    let (state, wanted) = (problem.model().state(), names(item)?);
    wanted.iter().try_for_each(|name| problem.model().coordinate(item.key(), name).map(drop))?;
    if wanted.is_empty() {
        return Err(item.error("the list is empty", "name a coordinate, or remove the key"));
    }
    Ok((0..state.len()).filter(|&index| wanted.contains(&state[index])).collect())
}

fn correction(table: &TomlTable<'_>) -> Result<Option<Correction>> {
    let moves = table.optional("moves", Item::count)?.unwrap_or(DEFAULT_MOVES);
    let metropolis =
        Metropolis::pcn(moves, table.optional("correlation", Item::number)?.unwrap_or(0.0));
    metropolis.check()?;
    let words = [
        ("none", None),
        ("resample", Some(Correction::Resample)),
        ("metropolis", Some(Correction::Metropolis(metropolis))),
    ];
    let correction = table.optional("unweighted", |item| item.choice(&words))?;
    // Stray keys are a mistake only if `unweighted` is absent, as `--set` may change its value.
    let stray = ["moves", "correlation", "unweighted_paths"].iter().find_map(|key| table.get(key));
    match (correction, stray) {
        (None, Some(item)) => Err(item.error(
            "this has no effect without sample.unweighted",
            "add unweighted = \"metropolis\"",
        )),
        _ => Ok(correction.flatten()),
    }
}
