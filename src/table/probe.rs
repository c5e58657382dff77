//! Measurements of a table's columns, by which candidates for the time are compared.

use std::collections::HashSet;

use super::findings::Findings;
use super::individuals::Individuals;
use super::layout::Table;
use super::options::{DecimalMark, ReadOptions};
use super::raw_times::{TimeColumns, TimeReader};
use super::rows::{Cell, Kind, Row};
use super::{number, values};

/// How nearly monotone a column is, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trend {
    Constant,
    None,
    /// Most steps go one way, as with several individuals.
    Mostly,
    /// No step goes the other way.
    WithTies,
    Strict,
}

impl Trend {
    pub fn of(steps: &[f64]) -> Trend {
        let count = |holds: fn(f64) -> bool| steps.iter().filter(|&&step| holds(step)).count();
        let (up, down) = (count(|step| step > 0.0), count(|step| step < 0.0));
        match (up.max(down), up.min(down), count(|step| step == 0.0)) {
            (0, _, 1..) => Trend::Constant,
            (0, ..) => Trend::None,
            (_, 0, 0) => Trend::Strict,
            (_, 0, _) => Trend::WithTies,
            (majority, minority, _) if majority >= 3 * minority => Trend::Mostly,
            _ => Trend::None,
        }
    }
}

/// A view of the table's observations, without its comments and damaged rows.
pub(super) struct Probe<'a> {
    pub table: &'a Table<'a>,
    rows: Vec<&'a Row>,
    /// The pairs `[previous, row]` of one individual's consecutive rows.
    neighbours: Vec<[usize; 2]>,
    options: &'a ReadOptions,
}

impl<'a> Probe<'a> {
    pub fn new(table: &'a Table, group: &[usize], options: &'a ReadOptions) -> Self {
        let rows: Vec<&Row> =
            table.rows().iter().filter(|row| row.is_observation(table.kinds())).collect();
        let neighbours = Individuals::of(&rows, group).neighbours(0..rows.len());
        Probe { table, rows, neighbours, options }
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = Cell<'_>> {
        self.rows.iter().map(move |row| row.cell(column))
    }

    pub fn numbers(&self, column: usize) -> Vec<f64> {
        self.cells(column).filter_map(|cell| number::either(cell.text)).collect()
    }

    pub fn distinct(&self, column: usize) -> usize {
        self.cells(column).map(|cell| cell.text).collect::<HashSet<_>>().len()
    }

    /// Whether an individual has the same cell in two neighbouring rows.
    pub fn repeats(&self, column: usize) -> bool {
        let text = |row: usize| self.rows[row].cell(column).text;
        self.neighbours.iter().any(|&[a, b]| text(a) == text(b))
    }

    /// Whether a column holds the row numbers of a data frame, of which rows may have been dropped.
    pub fn holds_row_numbers(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        let are_counts = numbers.iter().all(|number| number.fract() == 0.0 && *number >= 0.0);
        // Years are an index too, but start later.
        let starts_low = numbers.iter().any(|&number| number < 1000.0);
        self.table.has_header()
            && self.table.heading(column).may_name_row_numbers()
            && are_counts
            && starts_low
            && self.distinct(column) == self.rows.len()
    }

    /// The time from each row to the individual's next, if the columns can be read as they are.
    pub fn steps(&self, time: &TimeColumns) -> Option<Vec<f64>> {
        let columns = time.columns();
        let is_timed =
            |row: &Row| columns.iter().all(|&column| row.cell(column).kind != Kind::Missing);
        let rows: Vec<&Row> = self.rows.iter().copied().filter(|row| is_timed(row)).collect();
        let shown =
            || values::decimal_mark(self.table, &self.cells(time.first()).collect::<Vec<_>>());
        let mark = self.options.decimal.unwrap_or_else(|| shown().unwrap_or(DecimalMark::Point));
        // The user's time format and direction describe the chosen column, not every candidate.
        let options = ReadOptions { dates: self.options.dates, ..ReadOptions::default() };
        let reader = TimeReader { table: self.table, rows: &rows, mark, options: &options };
        let mut times = reader.read(time, &mut Findings::default()).ok()?.unscaled().into_iter();
        let mut next = |row: &Row| if is_timed(row) { times.next() } else { None };
        let times: Vec<f64> = self.rows.iter().map(|row| next(row).unwrap_or(f64::NAN)).collect();
        Some(self.neighbours.iter().map(|&[a, b]| times[b] - times[a]).collect())
    }
}
