//! Reads the time of each row from one column or several.

use jiff::SignedDuration;

use super::columns::titles;
use super::findings::Findings;
use super::layout::Table;
use super::model_time::RawTimes;
use super::options::{DecimalMark, ReadOptions, TimeDirection, TimeFormat};
use super::part::Part;
use super::rows::{Cell, Kind, Row};
use super::spelling::{self, Form, Spelling, TimeOfDay};
use super::{date, direction, numeric_date, values, yearless};
use crate::error::Result;

/// The columns that hold the time, from the coarsest part to the finest.
#[derive(Clone)]
pub(super) struct TimeColumns(pub Vec<(Part, usize)>);

impl TimeColumns {
    pub fn single(column: usize) -> Self {
        TimeColumns(vec![(Part::Whole, column)])
    }

    pub fn first(&self) -> usize {
        self.0[0].1
    }

    pub fn coarsest(&self) -> Part {
        self.0[0].0
    }

    pub fn columns(&self) -> Vec<usize> {
        self.0.iter().map(|&(_, column)| column).collect()
    }

    /// The columns as a message names them.
    pub fn title(&self, table: &Table) -> String {
        let plural = if self.0.len() > 1 { "s" } else { "" };
        format!("column{plural} {}", titles(table, self.columns()))
    }

    /// A row's time as the file spells it.
    pub fn label(&self, row: &Row) -> String {
        self.0.iter().map(|&(_, column)| row.cell(column).text).collect::<Vec<_>>().join(" ")
    }
}

/// What the coarsest of the time's columns holds.
enum Content {
    Numbers(Vec<f64>),
    Dates(Vec<Spelling>),
}

/// A placeholder date whose parts are yet to be set.
const BLANK: Spelling = Spelling {
    form: Form::ymd(0, 1, 1),
    time: TimeOfDay { since_midnight: SignedDuration::ZERO, utc_offset: SignedDuration::ZERO },
};

/// Reads the times of some of a table's rows.
pub(super) struct TimeReader<'a> {
    pub table: &'a Table<'a>,
    pub rows: &'a [&'a Row],
    pub mark: DecimalMark,
    pub options: &'a ReadOptions,
}

impl TimeReader<'_> {
    pub fn read(&self, time: &TimeColumns, findings: &mut Findings) -> Result<RawTimes> {
        let (cells, (coarsest, first)) = (self.cells(time.first())?, time.0[0]);
        let content = match (coarsest, self.table.kinds()[first]) {
            (Part::Whole, Kind::TimeOfDay) => Content::Numbers(self.hours(&cells, findings)?),
            (Part::Whole, Kind::Number) => self.decode_numbers(&cells, time, findings)?,
            (Part::Whole, _) => Content::Dates(date::parse(self.table, &cells)?),
            _ => Content::Dates(vec![BLANK; cells.len()]),
        };
        match content {
            Content::Dates(spellings) => {
                self.dates(self.with_parts(spellings, time)?, time, findings)
            }
            Content::Numbers(mut numbers) => {
                // With columns for the time of day, the number counts days.
                let clocks = self.with_parts(vec![BLANK; cells.len()], time)?;
                for (day, clock) in numbers.iter_mut().zip(clocks) {
                    *day += clock.time.since_midnight.as_secs_f64() / 86_400.0;
                }
                let given = self.options.time_direction;
                Ok(RawTimes::Numbers(direction::times(self.table, first, numbers, given, findings)))
            }
        }
    }

    fn dates(
        &self,
        mut spellings: Vec<Spelling>,
        time: &TimeColumns,
        findings: &mut Findings,
    ) -> Result<RawTimes> {
        if self.options.time_direction == Some(TimeDirection::Backward) {
            let message = format!("the dates in {} cannot run backward", time.title(self.table));
            return Err(self.table.header_error(message, "leave out ReadOptions::time_direction"));
        }
        if time.coarsest() == Part::Month {
            yearless::add_year(&mut spellings, findings);
        }
        // An invalid date is blamed on its finest part, such as day 31 in April.
        let finest = time.0.iter().rfind(|(part, _)| *part <= Part::Day);
        let finest = finest.map_or(time.first(), |&(_, column)| column);
        date::resolve(self.table, &self.cells(finest)?, spellings, self.options.dates, findings)
            .map(RawTimes::Dates)
    }

    /// The dates with the parts from the time's other columns set.
    fn with_parts(
        &self,
        mut spellings: Vec<Spelling>,
        time: &TimeColumns,
    ) -> Result<Vec<Spelling>> {
        for &(part, column) in time.0.iter().filter(|(part, _)| *part != Part::Whole) {
            let cells = self.cells(column)?;
            let refusal = |cell: Cell| {
                let cure = "correct it, or choose the time's columns with ReadOptions::time_column";
                self.table.error(cell, format!("is not {}", part.name()), cure)
            };
            if part == Part::PackedTimeOfDay {
                let seconds = spelling::packed_clock(&self.numbers(&cells)?);
                for (row, spelling) in spellings.iter_mut().enumerate() {
                    let seconds = seconds.as_ref().ok_or_else(|| refusal(cells[row]))?;
                    spelling.time.since_midnight = SignedDuration::from_secs_f64(seconds[row]);
                }
                continue;
            }
            for (spelling, cell) in spellings.iter_mut().zip(cells) {
                *spelling = part.set(*spelling, cell.text).ok_or_else(|| refusal(cell))?;
            }
        }
        Ok(spellings)
    }

    fn numbers(&self, cells: &[Cell]) -> Result<Vec<f64>> {
        cells.iter().map(|&cell| values::number(self.table, cell, self.mark)).collect()
    }

    fn cells(&self, column: usize) -> Result<Vec<Cell<'_>>> {
        let cells: Vec<Cell> = self.rows.iter().map(|row| row.cell(column)).collect();
        let Some(&cell) = cells.iter().find(|cell| cell.kind == Kind::Missing) else {
            return Ok(cells);
        };
        let cure = "fill it in or delete the row";
        Err(self.table.error(cell, "leaves this row without a time", cure))
    }

    fn hours(&self, cells: &[Cell], findings: &mut Findings) -> Result<Vec<f64>> {
        if let (Some(cell), None) = (cells.first(), self.options.dt) {
            findings.warnings.push(format!(
                "times such as {cell} are read in hours: for another unit, give the time \
                 between rows with ReadOptions::dt"
            ));
        }
        let hours = |&cell: &Cell| match spelling::time_of_day(cell.text) {
            Some(time) => Ok((time.since_midnight - time.utc_offset).as_secs_f64() / 3600.0),
            None => {
                Err(self.table.error(cell, "is not a time of day", "write it as 14:30 or 14:30:05"))
            }
        };
        cells.iter().map(hours).collect()
    }

    fn format(&self, numbers: &[f64], time: &TimeColumns, findings: &mut Findings) -> TimeFormat {
        if let Some(format) = self.options.time_format {
            return format;
        }
        let guess = numeric_date::guess(numbers, &self.table.heading(time.first()));
        if self.options.time_direction == Some(TimeDirection::Backward) {
            return TimeFormat::Number;
        }
        if let Some(rival) = guess.rival {
            findings.warnings.push(format!(
                "{} is read as {}, but may hold {}: give ReadOptions::time_format({:?}) or \
                 ReadOptions::time_format({rival:?})",
                time.title(self.table),
                format_name(guess.format),
                format_name(rival),
                guess.format
            ));
        }
        guess.format
    }

    /// What a column of numbers stands for.
    fn decode_numbers(
        &self,
        cells: &[Cell],
        time: &TimeColumns,
        findings: &mut Findings,
    ) -> Result<Content> {
        let numbers = self.numbers(cells)?;
        let format = self.format(&numbers, time, findings);
        if format == TimeFormat::Number {
            return Ok(Content::Numbers(numbers));
        }
        let row = match numeric_date::parse(&numbers, format, &self.table.heading(time.first())) {
            Ok(spellings) => return Ok(Content::Dates(spellings)),
            Err(row) => row,
        };
        let seconds = spelling::packed_clock(&numbers)
            .filter(|_| format == TimeFormat::Packed)
            .ok_or_else(|| {
                let problem = format!("cannot be read among {}", format_name(format));
                let cure = "correct it, or give another ReadOptions::time_format";
                self.table.error(cells[row], problem, cure)
            })?;
        findings.notes.push("Times of day such as 1430 are read in hours.".into());
        Ok(Content::Numbers(seconds.iter().map(|seconds| seconds / 3600.0).collect()))
    }
}

fn format_name(format: TimeFormat) -> &'static str {
    match format {
        TimeFormat::Number => "plain numbers",
        TimeFormat::Packed => "packed dates or times",
        TimeFormat::Spreadsheet => "a spreadsheet's day numbers",
        TimeFormat::Unix => "seconds since 1970",
    }
}
