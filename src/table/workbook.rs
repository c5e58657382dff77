//! One sheet of an `.xlsx` workbook as comma-separated text, whose lines are the sheet's rows.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::archive::{self, damaged};
use super::findings::{Findings, listed, quoted};
use crate::error::{Error, Place, Result};
use crate::text::{SizeLimit, Text};

pub(super) const SEPARATOR: u8 = b',';

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;
/// The texts of the cells that are not empty, by row and column from 0.
type Cells = BTreeMap<(u32, u32), String>;

/// The sheet with the name or number `wanted`, or else the first visible one that has cells. Its
/// text must be within the `limit`.
pub(super) fn sheet_as_text(
    file: &Path,
    bytes: &[u8],
    wanted: Option<&str>,
    limit: SizeLimit,
    findings: &mut Findings,
) -> Result<Text> {
    archive::check_size(file, bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| damaged(file, error))?;
    let sheet = match wanted {
        Some(wanted) => given_sheet(&workbook, wanted)?,
        None => first_sheet(file, &mut workbook, findings)?,
    };
    findings.notes.push(format!("The table is read from the sheet {}.", quoted(&sheet)));
    let cells = read_cells(file, &mut workbook, &sheet, limit)?;
    Text::decode(file, joined(file, &cells, limit)?.as_bytes())
}

fn given_sheet(workbook: &Workbook, wanted: &str) -> Result<String> {
    let names = workbook.sheet_names();
    let named = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
    let numbered = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    named.or_else(numbered).cloned().ok_or_else(|| {
        Error::input(
            Place::key("ReadOptions::sheet"),
            format!("the workbook has no sheet {}", quoted(wanted)),
            format!("choose from {}", listed(names.iter().map(|name| quoted(name)))),
        )
    })
}

/// The first visible sheet that has cells, with a warning if there are others.
fn first_sheet(file: &Path, workbook: &mut Workbook, findings: &mut Findings) -> Result<String> {
    /// Only so many sheets are opened to see whether they are empty.
    const MAX_OPENED: usize = 8;
    let visible: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut is_empty = |name: &str| {
        let first = workbook.worksheet_cells_reader(name).and_then(|mut cells| cells.next_cell());
        matches!(first, Ok(None))
    };
    let mut filled = Vec::new();
    for (index, name) in visible.into_iter().enumerate() {
        if index >= MAX_OPENED || !is_empty(&name) {
            filled.push(name);
        }
    }
    let Some((first, others)) = filled.split_first() else {
        let message = "the workbook has no visible sheet with cells";
        let cure = "give a table with a header such as date,x and one observation a row";
        return Err(Error::input(Place::File(file.into()), message, cure));
    };
    if !others.is_empty() {
        findings.warnings.push(format!(
            "the sheet {} is read, but the workbook also has {}: choose one with ReadOptions::sheet",
            quoted(first),
            listed(others.iter().map(|name| quoted(name)))
        ));
    }
    Ok(first.clone())
}

fn read_cells(
    file: &Path,
    workbook: &mut Workbook,
    sheet: &str,
    limit: SizeLimit,
) -> Result<Cells> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(|e| damaged(file, e))?;
    let (mut cells, mut size) = (Cells::new(), 0);
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(|e| damaged(file, e))? {
        let text = match cell.value {
            // Some libraries save a formula without its value, which must not pass for a gap.
            DataRef::Empty if cell.formula.is_some() => "formula without a saved value".into(),
            value => cell_text(value),
        };
        // Many cells may refer to one long shared string.
        size += text.len();
        check_text(file, size, limit)?;
        if !text.is_empty() {
            cells.insert(cell.pos, text);
        }
    }
    Ok(cells)
}

fn check_text(file: &Path, size: usize, limit: SizeLimit) -> Result<()> {
    limit.check(file, size as u64).map_err(|error| {
        let message = format!("with its sheet written as CSV, {}", error.message());
        let cure = "delete the columns that are not needed, and any cells far from the table";
        Error::input(error.place().clone(), message, cure)
    })
}

/// The cells as CSV, with every row that has any as wide as the widest.
fn joined(file: &Path, cells: &Cells, limit: SizeLimit) -> Result<String> {
    let last_column = cells.keys().map(|&(_, column)| column).max().unwrap_or(0);
    let separators = |count: u32| std::iter::repeat_n(char::from(SEPARATOR), count as usize);
    let (mut text, mut at) = (String::new(), (0, 0));
    for (&(row, column), cell) in cells {
        if row > at.0 {
            text.extend(separators(last_column - at.1));
            text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
            at.1 = 0;
        }
        text.extend(separators(column - at.1));
        match cell.contains([char::from(SEPARATOR), '"']) {
            true => text += &format!("\"{}\"", cell.replace('"', "\"\"")),
            false => text += cell,
        }
        at = (row, column);
        check_text(file, text.len(), limit)?;
    }
    text.extend(separators(last_column - at.1));
    Ok(text)
}

fn cell_text(value: DataRef) -> String {
    let one_line = |text: &str| text.replace(char::is_control, " ");
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number_text(number),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::DateTime(moment) => moment_text(moment),
        DataRef::Error(error) => one_line(&error.to_string()),
        DataRef::SharedString(text) => one_line(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            one_line(&text)
        }
    }
}

/// A number, written so that it reads back exactly or not at all, whatever the decimal mark.
fn number_text(number: f64) -> String {
    let text = format!("{number:?}");
    match text.split_once('.') {
        Some((whole, "0")) => whole.into(),
        // Beside text cells with decimal commas, 1.234 would be read as 1234.
        Some((_, decimals)) if decimals.len() == 3 && !decimals.contains('e') => text + "0",
        _ => text,
    }
}

/// A date, a date with its time, or a time of day or duration, to the millisecond.
fn moment_text(moment: ExcelDateTime) -> String {
    /// The day numbers up to the year 9999.
    const DAYS: std::ops::Range<f64> = 0.0..2_957_004.0;
    const MILLISECONDS_A_DAY: u64 = 86_400_000;
    let days = moment.as_f64();
    if !DAYS.contains(&days) {
        return format!("day {days} of the spreadsheet's calendar");
    }
    let elapsed = (days * MILLISECONDS_A_DAY as f64).round() as u64;
    let (whole_days, milliseconds) = (elapsed / MILLISECONDS_A_DAY, elapsed % MILLISECONDS_A_DAY);
    let seconds = milliseconds / 1000;
    let mut clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if milliseconds % 1000 > 0 {
        clock += &format!(".{:03}", milliseconds % 1000);
    }
    let (year, month, day, ..) = moment.to_ymd_hms_milli();
    match (whole_days, milliseconds) {
        (0, _) => clock,
        _ if moment.is_duration() => format!("{whole_days} days {clock}"),
        (_, 0) => format!("{year:04}-{month:02}-{day:02}"),
        _ => format!("{year:04}-{month:02}-{day:02} {clock}"),
    }
}
