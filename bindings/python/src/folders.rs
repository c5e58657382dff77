//! The calls that write and check folders.

use std::path::PathBuf;

use driftbridge::series::Job;
use driftbridge::store::embed::{self, Input};
use driftbridge::store::{Join, Run, Verify};
use pyo3::prelude::*;

use crate::call::{Call, briefly};

/// A file, or a name and the text that Python made in its place.
#[derive(FromPyObject)]
pub enum Source {
    Generated(PathBuf, String),
    File(PathBuf),
}

impl From<Source> for Input {
    fn from(source: Source) -> Input {
        match source {
            Source::Generated(name, text) => Input::Generated(name, text.into_bytes()),
            Source::File(path) => Input::File(path),
        }
    }
}

pub fn run_of(problem: Source, overrides: Vec<String>) -> Run {
    overrides.into_iter().fold(Run::of(problem.into()), Run::set)
}

#[pyfunction]
pub fn check(py: Python<'_>, problem: Source) -> PyResult<()> {
    briefly(py, || embed::check(&Run::of(problem.into())))
}

#[pyfunction]
pub fn run(
    problem: Source,
    overrides: Vec<String>,
    out: PathBuf,
    resume: bool,
    call: Call,
) -> PyResult<()> {
    let run = run_of(problem, overrides).out(out);
    let run = if resume { run.resume() } else { run };
    call.make(move |watch| run.execute_watched(watch).map(drop))
}

#[pyfunction]
pub fn fit(
    model: Source,
    series: Source,
    settings: String,
    out: PathBuf,
    call: Call,
) -> PyResult<()> {
    call.make(move |watch| {
        Job::of(model.into(), series.into(), &settings)?.out(out).fit_watched(watch).map(drop)
    })
}

#[pyfunction]
pub fn fill(
    model: Source,
    series: Source,
    settings: String,
    out: PathBuf,
    call: Call,
) -> PyResult<()> {
    call.make(move |watch| {
        Job::of(model.into(), series.into(), &settings)?.out(out).fill_watched(watch).map(drop)
    })
}

#[pyfunction]
pub fn join(
    shards: Vec<PathBuf>,
    out: PathBuf,
    first_path: u64,
    paths: Option<usize>,
    call: Call,
) -> PyResult<()> {
    let join = paths.into_iter().fold(Join::new(shards, out).first_path(first_path), Join::paths);
    call.make(move |watch| join.execute_watched(watch).map(drop))
}

#[pyfunction]
pub fn verify(
    folder: PathBuf,
    all_weights: bool,
    call: Call,
) -> PyResult<(usize, &'static str, usize, f64, f64)> {
    let verify = if all_weights { Verify::new(folder).all_weights() } else { Verify::new(folder) };
    let found = call.make(move |watch| verify.execute_watched(watch))?;
    Ok((found.files, found.replay.name(), found.weights, found.weight_error, found.state_error))
}

#[pyfunction]
pub fn summary(py: Python<'_>, folder: PathBuf) -> PyResult<Vec<u8>> {
    briefly(py, || embed::summary(&folder))
}
