//! Writing paths as `.npy` and, on request, as CSV.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::Problem;
use crate::error::Result;
use crate::store::Outputs;
use crate::store::folder::{OutputArray, OutputFile};

/// Text for a CSV cell, with an apostrophe in front if a spreadsheet would run it as a formula.
pub(super) fn text_cell(text: &str) -> Cow<'_, str> {
    if text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Encodes rows of equal length as CSV.
pub(super) fn csv_bytes(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter()
        .for_each(|row| writer.write_record(row).expect("a vector takes any rows of one length"));
    writer.into_inner().expect("a vector takes any bytes")
}

/// The files of one set of paths, written a path at a time.
pub(super) struct PathFiles<'a> {
    problem: &'a Problem,
    stem: &'a str,
    array: OutputArray,
    csv: Option<OutputFile>,
}

impl<'a> PathFiles<'a> {
    pub(super) fn new(
        out: &Outputs<'_>,
        stem: &'a str,
        problem: &'a Problem,
        paths: usize,
    ) -> Result<Self> {
        let shape = [paths, problem.steps() + 1, problem.model().dim()];
        let array = out.array(&format!("{stem}.npy"), &shape)?;
        Ok(PathFiles { problem, stem, array, csv: None })
    }

    /// Adds a CSV file with a row for each point.
    pub(super) fn add_csv(&mut self, out: &Outputs<'_>) -> Result<()> {
        let mut file = out.file(&format!("{}.csv", self.stem))?;
        let state = self.problem.model().state().iter().map(|name| text_cell(name));
        let cells =
            ["path", "t"].map(Cow::from).into_iter().chain(state).chain(["log_weight".into()]);
        let header = csv_bytes([cells.map(Cow::into_owned).collect()]);
        file.write_all(&header).map_err(|error| file.explain(error))?;
        self.csv = Some(file);
        Ok(())
    }

    pub(super) fn push(&mut self, number: u64, path: &[f64], log_weight: f64) -> Result<()> {
        self.array.extend(path.iter().copied())?;
        let Some(file) = &mut self.csv else { return Ok(()) };
        write_rows(file, self.problem, number, path, log_weight)
            .map_err(|error| file.explain(error))
    }

    pub(super) fn close(self, out: &mut Outputs<'_>) -> Result<()> {
        out.close_array(self.array)?;
        self.csv.map_or(Ok(()), |file| out.close(file))
    }
}

/// Writes a CSV row for each time of a path, with the fewest digits that round-trip.
fn write_rows(
    file: &mut impl Write,
    problem: &Problem,
    number: u64,
    path: &[f64],
    log_weight: f64,
) -> io::Result<()> {
    let ending = format!(",{log_weight:?}\n");
    for (step, state) in path.chunks(problem.model().dim()).enumerate() {
        write!(file, "{number},{:?}", problem.time(step))?;
        state.iter().try_for_each(|value| write!(file, ",{value:?}"))?;
        file.write_all(ending.as_bytes())?;
    }
    Ok(())
}
