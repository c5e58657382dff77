//! Observations of a process at increasing times.

use std::path::PathBuf;

use ndarray::{Array2, ArrayView2};

use crate::error::{Error, Place, Result};

/// Observations at increasing, possibly uneven times. NaN marks a missing value.
#[derive(Clone, Debug)]
pub struct Series {
    times: Vec<f64>,
    values: Array2<f64>,
    pub(super) source: Option<Source>,
}

/// Where in a file the rows of a [`Series`] stand.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub file: PathBuf,
    /// Each row's line, from 1.
    pub lines: Vec<usize>,
    /// Each coordinate's column, from 0.
    pub columns: Vec<usize>,
    /// Each row's time as the file spells it.
    #[cfg(feature = "files")]
    pub labels: Vec<String>,
    /// What the reader decided or skipped.
    pub notes: Vec<String>,
}

/// The stretch between two complete rows with no complete row between them.
#[derive(Clone, Debug)]
pub(crate) struct Interval {
    pub rows: [usize; 2],
    pub start_time: f64,
    pub length: f64,
    pub start: Vec<f64>,
    pub end: Vec<f64>,
}

impl Series {
    /// A series with one row of `values` for each time and one column for each state.
    pub fn new(times: Vec<f64>, values: Array2<f64>) -> Result<Series> {
        Series::with_source(times, values, None)
    }

    pub(crate) fn with_source(
        times: Vec<f64>,
        values: Array2<f64>,
        source: Option<Source>,
    ) -> Result<Series> {
        let series = Series { times, values, source };
        let (times, values) = (&series.times, &series.values);
        if times.len() != values.nrows() || values.ncols() == 0 {
            return Err(Error::input(
                series.whole(),
                format!("there are {} times and values of shape {:?}", times.len(), values.dim()),
                "give one row for each time and one column for each state",
            ));
        }
        for (row, &time) in times.iter().enumerate() {
            if !(time - times[0]).is_finite() || (row > 0 && time <= times[row - 1]) {
                return Err(Error::input(
                    series.place(row, 0),
                    format!("the time {time:?} is not finite, or not after the time before it"),
                    "give finite, strictly increasing times",
                ));
            }
        }
        if let Some(((row, column), _)) = values.indexed_iter().find(|(_, x)| x.is_infinite()) {
            return Err(Error::input(
                series.place(row, column),
                "the value is infinite",
                "correct it, or mark it as missing",
            ));
        }
        let complete = series.complete_rows().count();
        if complete < 2 {
            return Err(Error::input(
                series.whole(),
                format!("{complete} of {} rows have a value for every state", times.len()),
                "give at least two complete rows",
            ));
        }
        Ok(series)
    }

    /// The times, increasing.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The values, times × states.
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// What the reader decided or skipped, for a series read from a file.
    pub fn notes(&self) -> &[String] {
        self.source.as_ref().map_or(&[], |source| &source.notes)
    }

    pub(super) fn whole(&self) -> Place {
        self.source.as_ref().map_or(Place::key("series"), |source| Place::File(source.file.clone()))
    }

    pub(super) fn place(&self, row: usize, coordinate: usize) -> Place {
        match &self.source {
            Some(Source { file, lines, columns, .. }) => Place::Line {
                file: file.clone(),
                line: lines[row],
                column: columns[coordinate] + 1,
            },
            None => Place::key(format!("series[{row}, {coordinate}]")),
        }
    }

    /// A row as a message names it.
    pub(super) fn row_name(&self, row: usize) -> String {
        match &self.source {
            Some(source) => format!("line {}", source.lines[row]),
            None => format!("row {row}"),
        }
    }

    /// A row's time as the file spells it.
    #[cfg(feature = "files")]
    pub(crate) fn label(&self, row: usize) -> &str {
        self.source.as_ref().map_or("", |source| &source.labels[row])
    }

    pub(crate) fn is_complete(&self, row: usize) -> bool {
        !self.values.row(row).iter().any(|x| x.is_nan())
    }

    fn complete_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.times.len()).filter(|&row| self.is_complete(row))
    }

    /// The rows that have some values but not all.
    pub(super) fn partial_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.times.len()).filter(|&row| {
            let missing = self.values.row(row).iter().filter(|x| x.is_nan()).count();
            0 < missing && missing < self.values.ncols()
        })
    }

    pub(crate) fn intervals(&self) -> Vec<Interval> {
        let pairs = self.complete_rows().zip(self.complete_rows().skip(1));
        pairs
            .map(|(first, last)| Interval {
                rows: [first, last],
                start_time: self.times[first],
                length: self.times[last] - self.times[first],
                start: self.values.row(first).to_vec(),
                end: self.values.row(last).to_vec(),
            })
            .collect()
    }
}
