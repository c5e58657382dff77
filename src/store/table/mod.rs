//! Reads a series from a table of text.

mod clock;
mod columns;
mod date;
mod number;
mod table;

use std::path::Path;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use self::clock::{Clock, Stamps, Uneven};
use self::table::{Cell, Kind, Table};
use crate::error::{Error, Place, Result};
use crate::series::{Series, Source};
use crate::text::{SizeLimit, Text};

pub(crate) const SIZE_LIMIT: SizeLimit = SizeLimit::mebibytes(32);

/// The order of the fields in a date such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    #[serde(rename = "dmy")]
    DayFirst,
    /// Month, day, year.
    #[serde(rename = "mdy")]
    MonthFirst,
    /// Year, month, day.
    #[serde(rename = "ymd")]
    YearFirst,
}

/// The mark before a number's decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// What a series file cannot say for itself. Most files need none of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    dt: Option<f64>,
    columns: Vec<String>,
    time_column: Option<String>,
    dates: Option<DateOrder>,
    decimal: Option<DecimalMark>,
}

impl ReadOptions {
    /// The model time of the rows' regular spacing. Absent rows still count as time.
    pub fn dt(mut self, dt: f64) -> Self {
        self.dt = Some(dt);
        self
    }

    /// The column of each state, by name or by number from 1.
    pub fn columns(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns = columns.into_iter().map(Into::into).collect();
        self
    }

    /// The column of times, by name or by number from 1.
    pub fn time_column(mut self, column: impl Into<String>) -> Self {
        self.time_column = Some(column.into());
        self
    }

    /// The order of day, month and year, where the dates leave it open.
    pub fn dates(mut self, order: DateOrder) -> Self {
        self.dates = Some(order);
        self
    }

    /// The decimal mark, where the numbers leave it open.
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.decimal = Some(mark);
        self
    }
}

impl Series {
    /// Reads a CSV file with a column for each of `states`, and usually one of dates or times.
    pub fn read(
        file: impl AsRef<Path>,
        states: &[impl AsRef<str>],
        options: &ReadOptions,
    ) -> Result<Series> {
        Series::from_text(&Text::read(file.as_ref(), SIZE_LIMIT)?, states, options)
    }

    pub(crate) fn from_text(
        text: &Text,
        states: &[impl AsRef<str>],
        options: &ReadOptions,
    ) -> Result<Series> {
        if let Some(dt) = options.dt.filter(|dt| !(dt.is_normal() && *dt > 0.0)) {
            let message = format!("the time between rows is {dt:?}");
            return Err(Error::input(Place::key("--dt"), message, "give a positive number"));
        }
        let states: Vec<&str> = states.iter().map(AsRef::as_ref).collect();
        let mut table = Table::find(text, &|name| columns::is_known(name, &states, options))?;
        table.check_widths()?;
        let columns = columns::choose(&table, &states, options)?;
        let mut notes = Vec::new();
        if let Some(line) = columns.time.and_then(|column| table.drop_footer(column)) {
            notes.push(format!("The rows from line {line} on have no time and are skipped."));
        }

        let cells: Vec<Vec<Cell>> = columns.states.iter().map(|&c| table.column(c)).collect();
        let time_cells = columns.time.map(|column| table.column(column));
        let numeric_time = time_cells.iter().filter(|cells| !is_dated(&table, cells));
        let numbers: Vec<Cell> = cells.iter().chain(numeric_time).flatten().copied().collect();
        let mark = options.decimal.map_or_else(|| number::decimal_mark(&table, &numbers), Ok)?;
        for ((state, &column), cells) in states.iter().zip(&columns.states).zip(&cells) {
            let title = table.title(column);
            if table.name(column).to_lowercase() != state.to_lowercase() {
                notes.push(format!("The state {state} is read from column {title}."));
            }
            if cells.iter().any(|cell| cell.text.ends_with('%')) {
                notes.push(format!("Column {title} is read in percent: 5% is 5."));
            }
        }

        let Timeline { order, times } = match &time_cells {
            Some(cells) => timeline(&table, cells, mark, options, &mut notes)?,
            None => untimed(&table, cells.first().map_or(&[], |cells| cells), options, &mut notes)?,
        };
        let mut values = Array2::zeros((order.len(), states.len()));
        for ((row, state), value) in values.indexed_iter_mut() {
            *value = number::value(&table, cells[state][order[row]], mark)?;
        }
        let leading = time_cells.clone().unwrap_or_else(|| table.column(0));
        let label = |&row: &usize| time_cells.as_ref().map_or("", |cells| cells[row].text).into();
        let source = Source {
            file: text.file().into(),
            lines: order.iter().map(|&row| leading[row].line).collect(),
            columns: columns.states,
            labels: order.iter().map(label).collect(),
            notes,
        };
        Series::with_source(times, values, Some(source))
    }
}

/// The table's rows from earliest to latest, and their times in that order.
struct Timeline {
    order: Vec<usize>,
    times: Vec<f64>,
}

fn is_dated(table: &Table, cells: &[Cell]) -> bool {
    table.kinds()[cells[0].column] != Kind::Number
}

fn untimed(
    table: &Table,
    cells: &[Cell],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Timeline> {
    let dt = options.dt.ok_or_else(|| {
        table.header_error(
            "no column of dates or times was found".into(),
            "give the time between rows with --dt, or name the column with --time-column",
        )
    })?;
    notes.push(format!("No column holds times: the rows are {dt} apart, oldest first."));
    if let Some(pair) = cells.windows(2).find(|pair| pair[1].line > pair[0].line + 1) {
        let line = pair[0].line + 1;
        notes.push(format!("Empty rows, as on line {line}, take no time; NA marks a gap."));
    }
    let order: Vec<usize> = (0..cells.len()).collect();
    Ok(Timeline { times: order.iter().map(|&row| row as f64 * dt).collect(), order })
}

fn stamps(
    table: &Table,
    cells: &[Cell],
    mark: DecimalMark,
    options: &ReadOptions,
) -> Result<Stamps> {
    if let Some(&cell) = cells.iter().find(|cell| number::is_missing(cell.text)) {
        return Err(table.error(
            cell,
            "leaves this row without a time",
            "fill it in or delete the row",
        ));
    }
    if is_dated(table, cells) {
        return date::read(table, cells, options.dates).map(Stamps::Dates);
    }
    let numbers = cells.iter().map(|&cell| number::value(table, cell, mark));
    let numbers: Vec<f64> = numbers.collect::<Result<_>>()?;
    let named_date = columns::names_a_date(table.name(cells[0].column));
    let dates = named_date.then(|| date::from_numbers(&numbers)).flatten();
    Ok(dates.map_or(Stamps::Numbers(numbers), Stamps::Dates))
}

fn timeline(
    table: &Table,
    cells: &[Cell],
    mark: DecimalMark,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Timeline> {
    let stamps = stamps(table, cells, mark, options)?;
    let positions = stamps.positions();
    let mut order: Vec<usize> = (0..cells.len()).collect();
    order.sort_by(|&a, &b| positions[a].total_cmp(&positions[b]));
    if let Some(pair) = order.windows(2).find(|pair| positions[pair[0]] == positions[pair[1]]) {
        return Err(table.error(
            cells[pair[1]],
            format!("is a duplicate of the time on line {}", cells[pair[0]].line),
            "keep one row for each time",
        ));
    }
    let rising = positions.first() < positions.last();
    if let Some(row) = positions.windows(2).position(|pair| (pair[0] < pair[1]) != rising) {
        let line = cells[row + 1].line;
        notes.push(format!("The rows are out of order, first on line {line}, and were sorted."));
    }
    let Clock { times, note } =
        stamps.reordered(&order).clock(options.dt).map_err(|Uneven(row)| {
            let before = cells[order[row - 1]].line;
            table.error(
                cells[order[row]],
                format!("is not a whole number of the usual steps after the time on line {before}"),
                "leave out --dt, and uneven times are taken as they are (dates in years)",
            )
        })?;
    notes.push(format!("Time is read from column {} in {note}.", table.title(cells[0].column)));
    Ok(Timeline { order, times })
}
