//! Reads the time of each row from one column or several.

use jiff::SignedDuration;

use super::clock::Stamps;
use super::columns::titles;
use super::findings::{Findings, quoted};
use super::heading::Part;
use super::layout::Table;
use super::options::{DecimalMark, ReadOptions, TimeDirection, TimeFormat};
use super::rows::{Cell, Kind, Row};
use super::spelling::{self, Form, Spelling, TimeOfDay};
use super::{date, number, numeric_date, values, yearless};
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

/// Reads the times of some of a table's rows.
pub(super) struct StampReader<'a> {
    pub table: &'a Table<'a>,
    pub rows: &'a [&'a Row],
    pub mark: DecimalMark,
    pub options: &'a ReadOptions,
}

impl StampReader<'_> {
    pub fn read(&self, time: &TimeColumns, findings: &mut Findings) -> Result<Stamps> {
        let (cells, (coarsest, first)) = (self.cells(time.first())?, time.0[0]);
        let blank = vec![
            Spelling { form: Form::Settled([0, 1, 1]), time: TimeOfDay::default() };
            cells.len()
        ];
        let spellings = match (coarsest, self.table.kinds()[first]) {
            (Part::Whole, Kind::TimeOfDay) => {
                let hours = self.hours(&cells, findings)?;
                return Ok(self.directed(hours, first, findings));
            }
            (Part::Whole, Kind::Number) => {
                let numbers = self.numbers(&cells)?;
                let format = self.format(&numbers, time, findings);
                if format == TimeFormat::Number {
                    // Finer parts make the number a count of days.
                    let clocks = self.with_parts(blank, time)?;
                    let day = |(day, clock): (&f64, Spelling)| {
                        day + clock.time.since_midnight.as_secs_f64() / 86_400.0
                    };
                    return Ok(self.directed(
                        numbers.iter().zip(clocks).map(day).collect(),
                        first,
                        findings,
                    ));
                }
                match (
                    self.numeric_dates(&cells, &numbers, format),
                    spelling::packed_clock(&numbers),
                ) {
                    (Err(_), Some(seconds)) if format == TimeFormat::Packed => {
                        findings.notes.push("Times of day such as 1430 are read in hours.".into());
                        return Ok(self.directed(
                            seconds.iter().map(|s| s / 3600.0).collect(),
                            first,
                            findings,
                        ));
                    }
                    (spellings, _) => spellings?,
                }
            }
            (Part::Whole, _) => date::spell(self.table, &cells)?,
            _ => blank,
        };
        self.dates(self.with_parts(spellings, time)?, time, findings)
    }

    fn dates(
        &self,
        mut spellings: Vec<Spelling>,
        time: &TimeColumns,
        findings: &mut Findings,
    ) -> Result<Stamps> {
        if self.options.time_direction == Some(TimeDirection::Backward) {
            let message = format!("the dates in {} cannot run backward", time.title(self.table));
            return Err(self.table.header_error(message, "leave out ReadOptions::time_direction"));
        }
        if time.0[0].0 == Part::Month {
            yearless::add_year(&mut spellings, findings);
        }
        // The finest part of the date is the one that a calendar may lack.
        let finest =
            time.0.iter().rfind(|(part, _)| *part <= Part::Day).map_or(time.first(), |part| part.1);
        date::resolve(self.table, &self.cells(finest)?, spellings, self.options.dates, findings)
            .map(Stamps::Dates)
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
                self.table.error(cell, format!("is not {}", part_name(part)), cure)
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
                *spelling = with_part(*spelling, part, cell.text).ok_or_else(|| refusal(cell))?;
            }
        }
        Ok(spellings)
    }

    fn numbers(&self, cells: &[Cell]) -> Result<Vec<f64>> {
        cells.iter().map(|&cell| values::number(self.table, cell, self.mark)).collect()
    }

    fn cells(&self, column: usize) -> Result<Vec<Cell<'_>>> {
        let cells: Vec<Cell> = self.rows.iter().map(|row| row.cell(column)).collect();
        match cells.iter().find(|cell| cell.kind == Kind::Missing) {
            None => Ok(cells),
            Some(&cell) => Err(self.table.error(
                cell,
                "leaves this row without a time",
                "fill it in or delete the row",
            )),
        }
    }

    fn hours(&self, cells: &[Cell], findings: &mut Findings) -> Result<Vec<f64>> {
        if let (Some(cell), None) = (cells.first(), self.options.dt) {
            findings.warnings.push(format!(
                "times such as {} on line {} are read in hours: for another unit, give the time \
                 between rows with ReadOptions::dt",
                quoted(cell.text),
                cell.line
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

    fn numeric_dates(
        &self,
        cells: &[Cell],
        numbers: &[f64],
        format: TimeFormat,
    ) -> Result<Vec<Spelling>> {
        let Some(first) = cells.first() else { return Ok(Vec::new()) };
        numeric_date::spell(numbers, format, &self.table.heading(first.column)).map_err(|row| {
            let problem = format!("cannot be read among {}", format_name(format));
            self.table.error(
                cells[row],
                problem,
                "correct it, or give another ReadOptions::time_format",
            )
        })
    }

    /// The numbers as times, which are the negatives of ages.
    fn directed(&self, numbers: Vec<f64>, column: usize, findings: &mut Findings) -> Stamps {
        let direction = self
            .options
            .time_direction
            .unwrap_or_else(|| self.direction(&numbers, column, findings));
        if direction == TimeDirection::Forward {
            return Stamps::Numbers(numbers);
        }
        let title = self.table.title(column);
        findings
            .notes
            .push(format!("Column {title} counts backward, so the time is its negative."));
        Stamps::Numbers(numbers.iter().map(|age| 0.0 - age).collect())
    }

    fn direction(&self, numbers: &[f64], column: usize, findings: &mut Findings) -> TimeDirection {
        use TimeDirection::{Backward, Forward};
        let heading = self.table.heading(column);
        // Some archives give the past a minus sign already.
        let positive = 2 * numbers.iter().filter(|&&number| number >= 0.0).count() > numbers.len();
        if heading.is_age() && positive {
            return Backward;
        }
        let is_told = self.table.speaks_of_ages();
        if !heading.is_age() && !((heading.may_be_age() || is_told) && positive) {
            return Forward;
        }
        // An age beside a depth is a core's, and otherwise as likely a living thing's.
        let of_core = positive
            && (heading.has_unit_of_age() || !heading.is_depth() && self.table.has_depths());
        let (direction, read, other) = match of_core {
            true => (Backward, "backward, as ages before present do", "forward"),
            false => (Forward, "forward", "backward, as ages before present do"),
        };
        findings.warnings.push(format!(
            "column {} is taken to run {read}, but may run {other}: give \
             ReadOptions::time_direction(Forward) or ReadOptions::time_direction(Backward)",
            self.table.title(column)
        ));
        direction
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

fn part_name(part: Part) -> &'static str {
    match part {
        Part::Whole => "a date",
        Part::Year => "a year",
        Part::Quarter => "a quarter",
        Part::Month => "a month",
        Part::Week => "a week of that year",
        Part::DayOfYear => "a day of that year",
        Part::Day => "a day of a month",
        Part::TimeOfDay | Part::PackedTimeOfDay => "a time of day",
        Part::Hour => "an hour",
        Part::Minute => "a minute",
        Part::Second => "a second",
    }
}

/// The date with one more part set, if `text` can be that part.
fn with_part(Spelling { form, mut time }: Spelling, part: Part, text: &str) -> Option<Spelling> {
    let number = |text: &str, least: f64, most: f64| {
        number::either(text).filter(|n| (least..=most).contains(n))
    };
    let whole = |text: &str, least, most| {
        number(text, least, most).filter(|n| n.fract() == 0.0).map(|n| n as i16)
    };
    let seconds =
        |unit: f64, most| number(text, 0.0, most).map(|n| SignedDuration::from_secs_f64(n * unit));
    let lower = text.to_lowercase();
    let mut form = form;
    match (part, form) {
        (Part::TimeOfDay, _) => time = spelling::time_of_day(text)?,
        (Part::Hour, _) => time.since_midnight = seconds(3600.0, 24.0)?,
        (Part::Minute, _) => time.since_midnight += seconds(60.0, 60.0)?,
        (Part::Second, _) => time.since_midnight += seconds(1.0, 60.0)?,
        (Part::Year, _) => form = Form::Settled([whole(text, 0.0, 9999.0)?, 1, 1]),
        (Part::Quarter, Form::Settled([year, ..])) => {
            form =
                Form::Settled([year, 3 * whole(lower.trim_start_matches('q'), 1.0, 4.0)? - 2, 1]);
        }
        (Part::Month, Form::Settled([year, ..])) => {
            let named = spelling::month(lower.trim_end_matches('.'));
            form = Form::Settled([
                year,
                named.or(whole(lower.trim_start_matches('m'), 1.0, 12.0))?,
                1,
            ]);
        }
        (Part::Week, Form::Settled([year, ..])) => {
            form = Form::of_week(year, whole(text, 1.0, 53.0)?)?
        }
        (Part::DayOfYear, Form::Settled([year, ..])) => {
            let day = number(text, 1.0, 367.0)?;
            form = Form::of_day_of_year(year, day as i16)?;
            time.since_midnight = SignedDuration::from_secs_f64((86_400.0 * day.fract()).round());
        }
        (Part::Day, Form::Settled([year, month, _])) => {
            form = Form::Settled([year, month, whole(text, 1.0, 31.0)?])
        }
        _ => return None,
    }
    Some(Spelling { form, time })
}
