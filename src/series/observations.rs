//! Observations of a process at increasing times.

use std::collections::HashSet;
use std::ops::Range;
use std::path::PathBuf;

use ndarray::{Array2, ArrayView2};

use crate::error::{Error, Place, Result};

/// The time between rows to which a file gives one time, as a share of the longest individual's
/// span. It is well above [`TimeGrid::SAME_TIME`](crate::problem::TimeGrid::SAME_TIME), so that
/// each row has its own grid point.
pub(crate) const MOMENT: f64 = 1e-8;

/// Observations at increasing, possibly uneven times. NaN marks a missing value.
///
/// It may hold several independent individuals, one after the other, each with its own times.
#[derive(Clone, Debug)]
pub struct Series {
    times: Vec<f64>,
    values: Array2<f64>,
    individuals: Vec<Individual>,
    source: Option<Source>,
}

/// One of several independent individuals, which share the model and its parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Individual {
    /// Its name, as the data give it.
    pub name: String,
    /// Its stretch of [`Series::times`], or of the times of a [`Fill`](super::Fill).
    pub rows: Range<usize>,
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
    /// The rows that shared the time of the row before and were put a [`MOMENT`] after it, in
    /// order.
    pub moved: Vec<usize>,
    /// What the reader decided or skipped.
    pub notes: Vec<String>,
    /// What the reader guessed or doubts.
    pub warnings: Vec<String>,
}

impl Series {
    /// A series with one row of `values` for each time and one column for each state, or for each of
    /// [`StateSpace::columns`](super::StateSpace::columns).
    pub fn new(times: Vec<f64>, values: Array2<f64>) -> Result<Series> {
        Series::assemble(times, values, Vec::new(), None)
    }

    /// Independent individuals, with `names` giving each row's. An individual's rows stand together.
    pub fn grouped(
        times: Vec<f64>,
        values: Array2<f64>,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Series> {
        let (mut individuals, mut seen) = (Vec::<Individual>::new(), HashSet::new());
        for (row, name) in names.into_iter().take(times.len() + 1).enumerate() {
            let name = name.as_ref();
            match individuals.last_mut().filter(|last| last.name == name) {
                Some(last) => last.rows.end += 1,
                None if seen.insert(name.to_owned()) => {
                    individuals.push(Individual { name: name.into(), rows: row..row + 1 });
                }
                None => {
                    let message = format!("the individual {name:?} returns after another");
                    let cure = "sort the rows by individual, and then by time";
                    return Err(Error::input(Place::key(format!("names[{row}]")), message, cure));
                }
            }
        }
        if individuals.last().map_or(0, |last| last.rows.end) != times.len() {
            let message = format!("there are not as many names as the {} times", times.len());
            return Err(Error::input(Place::key("names"), message, "give one name for each row"));
        }
        Series::assemble(times, values, individuals, None)
    }

    pub(crate) fn assemble(
        times: Vec<f64>,
        values: Array2<f64>,
        individuals: Vec<Individual>,
        source: Option<Source>,
    ) -> Result<Series> {
        let series = Series { times, values, individuals, source };
        let (times, values) = (&series.times, &series.values);
        if times.len() != values.nrows() || values.ncols() == 0 {
            return Err(Error::input(
                series.whole(),
                format!("there are {} times and values of shape {:?}", times.len(), values.dim()),
                "give one row for each time and one column for each state",
            ));
        }
        for (first, row) in
            series.runs().flat_map(|run| run.clone().map(move |row| (run.start, row)))
        {
            let time = times[row];
            if !(time - times[first]).is_finite() || (row > first && time <= times[row - 1]) {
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
        let filled = values.outer_iter().filter(|row| row.iter().any(|x| !x.is_nan())).count();
        if filled < 2 {
            let message = format!("{filled} of {} rows have a value", times.len());
            return Err(Error::input(series.whole(), message, "give at least two complete rows"));
        }
        Ok(series)
    }

    /// The times, increasing within each individual.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The values, times × columns.
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// What the reader decided or skipped, for a series read from a file.
    pub fn notes(&self) -> &[String] {
        self.source.as_ref().map_or(&[], |source| &source.notes)
    }

    /// What the reader guessed or doubts, each with the option that settles it.
    pub fn warnings(&self) -> &[String] {
        self.source.as_ref().map_or(&[], |source| &source.warnings)
    }

    /// The individuals in the order of their rows, or none if the series is not grouped.
    pub fn individuals(&self) -> &[Individual] {
        &self.individuals
    }

    /// The rows of each individual, or all the rows if the series is not grouped.
    pub(crate) fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let whole = self.individuals.is_empty().then_some(0..self.times.len());
        self.individuals.iter().map(|individual| individual.rows.clone()).chain(whole)
    }

    /// The rows that have the time of the row before in their file, and here are a [`MOMENT`]
    /// later.
    pub(super) fn moved(&self) -> &[usize] {
        self.source.as_ref().map_or(&[], |source| &source.moved)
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
}
