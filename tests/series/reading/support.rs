//! Reads texts as files, and checks what the reader says of them.

use driftbridge::series::{ReadOptions, Series};
use driftbridge::{ErrorKind, Place, Result};

pub fn read_as(bytes: impl AsRef<[u8]>, states: &[&str], options: &ReadOptions) -> Result<Series> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Series::read(&file, states, options)
}

pub fn read(bytes: impl AsRef<[u8]>) -> Result<Series> {
    read_as(bytes, &["x"], &ReadOptions::default())
}

pub fn values(series: &Series) -> Vec<f64> {
    series.values().iter().copied().collect()
}

#[track_caller]
pub fn assert_refused(result: Result<Series>, at: usize, cause: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(matches!(error.place(), Place::Line { line, .. } if *line == at), "{error}");
    assert!(error.to_string().contains(cause), "{error}");
}

/// A path without wild steps or a trend.
pub fn wiggle(row: usize) -> f64 {
    (500 + (row * row * 7 + row * 13) % 41) as f64 / 100.0
}

/// A table whose rows are `start(row)` and then a value of [`wiggle`].
pub fn table(header: &str, rows: usize, start: impl Fn(usize) -> String) -> String {
    let body = (0..rows).map(|row| format!("{},{}\n", start(row), wiggle(row)));
    format!("{header}\n{}", body.collect::<String>())
}

/// A series that needed no guess.
#[track_caller]
pub fn certain(result: Result<Series>) -> Series {
    let series = result.unwrap();
    assert!(series.warnings().is_empty(), "{:?}", series.warnings());
    series
}

/// A series with a warning that holds `cause`.
#[track_caller]
pub fn warned(result: Result<Series>, cause: &str) -> Series {
    let series = result.unwrap();
    assert!(series.warnings().iter().any(|text| text.contains(cause)), "{:?}", series.warnings());
    series
}

/// Checks the first gaps between the times, in units of `1 / per_unit`.
#[track_caller]
pub fn assert_gaps(series: &Series, per_unit: f64, expected: &[f64]) {
    let gaps =
        series.times().windows(2).map(|pair| ((pair[1] - pair[0]) * per_unit * 1e6).round() / 1e6);
    assert_eq!(gaps.take(expected.len()).collect::<Vec<_>>(), expected, "{:?}", series.notes());
}
