//! Finds the table in a text: its separator, its header and its rows.

use std::fmt::Display;

use super::{date, number};
use crate::error::{Error, Place, Result};
use crate::text::Text;

/// In order of preference, when two split a file equally well.
const SEPARATORS: [u8; 5] = *b";\t,| ";
/// The rows that decide the separator.
const SAMPLE_ROWS: usize = 500;
/// The rows above the data that may be its header; the others hold units or groups.
const HEADER_ROWS: usize = 3;

/// What a cell holds, or most cells of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Missing,
    Number,
    Date,
    Words,
}

impl Kind {
    fn of(text: &str) -> Kind {
        if number::is_missing(text) {
            Kind::Missing
        } else if number::is_number(text) {
            Kind::Number
        } else if date::is_date(text) {
            Kind::Date
        } else {
            Kind::Words
        }
    }

    fn is_value(self) -> bool {
        matches!(self, Kind::Number | Kind::Date)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub line: usize,
    pub column: usize,
}

/// A row that is not empty, without the empty cells at its end.
struct Row {
    line: usize,
    cells: Vec<(String, Kind)>,
}

impl Row {
    fn cell(&self, column: usize) -> Cell<'_> {
        let text = self.cells.get(column).map_or("", |(text, _)| text);
        Cell { text, line: self.line, column }
    }

    fn kinds(&self) -> impl Iterator<Item = Kind> {
        self.cells.iter().map(|&(_, kind)| kind)
    }
}

pub(super) struct Table<'a> {
    text: &'a Text,
    separator: u8,
    kinds: Vec<Kind>,
    header: Option<Row>,
    body: Vec<Row>,
}

impl<'a> Table<'a> {
    /// `is_known` recognises the column names that the caller looks for.
    pub fn find(text: &'a Text, is_known: &dyn Fn(&str) -> bool) -> Result<Table<'a>> {
        let score = |&separator: &u8| {
            // A malformed row is reported once the separator is known.
            let sample = rows(text, separator).map_while(Result::ok).take(SAMPLE_ROWS);
            Table::arrange(text, separator, sample.collect(), is_known).values()
        };
        let separator = SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b',');
        let rows = rows(text, separator).collect::<Result<_>>()?;
        let table = Table::arrange(text, separator, rows, is_known);
        if table.body.is_empty() {
            return Err(Error::input(
                Place::File(text.file().into()),
                "the file has no rows of numbers",
                "give a table with a header such as date,x and one observation a row",
            ));
        }
        Ok(table)
    }

    fn arrange(
        text: &'a Text,
        separator: u8,
        mut rows: Vec<Row>,
        is_known: &dyn Fn(&str) -> bool,
    ) -> Table<'a> {
        let kinds = column_kinds(&rows);
        let body = rows.split_off(first_data_row(&rows, &kinds));
        let candidates = rows.split_off(rows.len().saturating_sub(HEADER_ROWS));
        let header = candidates.into_iter().max_by_key(|row| {
            let names = || row.cells.iter().map(|(name, _)| name).filter(|name| !name.is_empty());
            (names().filter(|name| is_known(name)).count(), names().count())
        });
        Table { text, separator, kinds, header, body }
    }

    /// How many numbers and dates stand under the header.
    fn values(&self) -> usize {
        let width = self.header.as_ref().map_or(usize::MAX, |header| header.cells.len());
        let clean = |row: &&Row| self.separator != b' ' || row.kinds().all(|k| k != Kind::Words);
        let kinds = self.body.iter().filter(clean).flat_map(|row| row.kinds().take(width));
        kinds.filter(|kind| kind.is_value()).count()
    }

    pub fn separator(&self) -> u8 {
        self.separator
    }

    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// A column's name, which may be empty.
    pub fn name(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(column).text)
    }

    /// A column as a message names it.
    pub fn title(&self, column: usize) -> String {
        match self.name(column) {
            "" => (column + 1).to_string(),
            name => quoted(name),
        }
    }

    pub fn column(&self, column: usize) -> Vec<Cell<'_>> {
        self.body.iter().map(|row| row.cell(column)).collect()
    }

    /// Drops totals and remarks from the foot of the table, and returns their first line.
    pub fn drop_footer(&mut self, time_column: usize) -> Option<usize> {
        let is_remark = |row: &Row| {
            let time = row.cell(time_column).text;
            let has_digits = time.contains(|c: char| c.is_ascii_digit());
            // A mistyped date beside a value must not pass for a remark.
            row.kinds().any(|kind| kind == Kind::Words)
                && !(has_digits && row.kinds().any(Kind::is_value))
                && !time.starts_with(|c: char| c.is_ascii_digit())
        };
        let kept = self.body.iter().rposition(|row| !is_remark(row))? + 1;
        self.body.drain(kept..).next().map(|row| row.line)
    }

    /// Refuses a row whose cells have slipped past the header.
    pub fn check_widths(&self) -> Result<()> {
        let Some(header) = &self.header else { return Ok(()) };
        let width = header.cells.len();
        let slipped = |row: &&Row| {
            row.kinds().skip(width).any(Kind::is_value)
                && row.kinds().take(width).any(Kind::is_value)
        };
        self.body.iter().find(slipped).map_or(Ok(()), |row| {
            Err(self.error(
                row.cell(width),
                format!("stands beyond the {width} columns named on line {}", header.line),
                "name every column; with decimal commas, separate the columns by semicolons",
            ))
        })
    }

    /// An error whose message is the quoted cell followed by `problem`.
    pub fn error(&self, cell: Cell, problem: impl Display, cure: impl Into<String>) -> Error {
        let file = self.text.file().into();
        let place = Place::Line { file, line: cell.line, column: cell.column + 1 };
        let subject =
            if cell.text.is_empty() { "the empty cell".into() } else { quoted(cell.text) };
        Error::input(place, format!("{subject} {problem}"), cure)
    }

    /// An error about the choice of columns.
    pub fn header_error(&self, message: String, cure: impl Into<String>) -> Error {
        let file = self.text.file().into();
        let place = match &self.header {
            Some(header) => Place::Line { file, line: header.line, column: 1 },
            None => Place::File(file),
        };
        Error::input(place, message, cure)
    }
}

/// A user's text, cut short and with control characters escaped.
pub(super) fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let shown = &text[..text.floor_char_boundary(SHOWN)];
    format!("{shown:?}{}", if shown.len() < text.len() { "..." } else { "" })
}

fn rows(text: &Text, separator: u8) -> impl Iterator<Item = Result<Row>> {
    let source = text.as_str();
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(source.as_bytes());
    let mut record = csv::StringRecord::new();
    let (mut next_line, mut offset, mut after_values) = (1, 0, false);
    let mut next = move || loop {
        let malformed = |message: String| {
            let start = source.len() - source[offset..].trim_start().len();
            Error::input(text.place(start), message, "close or remove the quotation mark")
        };
        if !reader.read_record(&mut record).map_err(|error| malformed(error.to_string()))? {
            return Ok(None);
        }
        let raw = &source[offset..reader.position().byte() as usize];
        if raw.trim().contains('\n') && raw.matches('"').count() % 2 == 1 {
            return Err(malformed("a quotation opens in this row and never closes".into()));
        }
        let line = next_line + raw.len() - raw.trim_start_matches('\n').len();
        next_line += raw.matches('\n').count();
        offset += raw.len();

        let mut texts: Vec<&str> = record.iter().map(|c| c.trim().trim_matches('"')).collect();
        // A remark may be the header, as NumPy writes it, but is never data.
        let remark = raw.trim_start().starts_with("# ");
        if remark {
            texts[0] = texts[0].trim_start_matches(['#', ' ']);
        }
        if separator == b' ' {
            texts.retain(|text| !text.is_empty());
        }
        texts.truncate(texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1));
        if texts.is_empty() || raw.trim_start().starts_with("```") || (remark && after_values) {
            continue;
        }
        let kind = |text| if remark { Kind::Words } else { Kind::of(text) };
        let row = Row {
            line,
            cells: texts.into_iter().map(|text| (text.to_owned(), kind(text))).collect(),
        };
        after_values = row.kinds().any(Kind::is_value);
        return Ok(Some(row));
    };
    std::iter::from_fn(move || next().transpose())
}

/// What each column mostly holds, in the rows that hold any value.
fn column_kinds(rows: &[Row]) -> Vec<Kind> {
    const KINDS: [Kind; 3] = [Kind::Words, Kind::Number, Kind::Date];
    let mut counts: Vec<[usize; 3]> = Vec::new();
    for row in rows.iter().filter(|row| row.kinds().any(Kind::is_value)) {
        counts.resize(counts.len().max(row.cells.len()), [0; 3]);
        for (count, kind) in counts.iter_mut().zip(row.kinds()) {
            if let Some(index) = KINDS.iter().position(|&other| other == kind) {
                count[index] += 1;
            }
        }
    }
    let commonest = |count: [usize; 3]| {
        let seen = KINDS.into_iter().zip(count).filter(|&(_, count)| count > 0);
        seen.max_by_key(|&(_, count)| count).map_or(Kind::Missing, |(kind, _)| kind)
    };
    counts.into_iter().map(commonest).collect()
}

fn first_data_row(rows: &[Row], kinds: &[Kind]) -> usize {
    let agrees = |row: &Row| row.kinds().zip(kinds).any(|(a, &b)| a == b && a.is_value());
    let clashes = |row: &Row| row.kinds().zip(kinds).any(|(a, b)| a == Kind::Words && b.is_value());
    // A lone row of values, such as the date of an export, is a title.
    let opens = |&index: &usize| {
        let lone = rows.get(index + 1).is_some_and(|next| clashes(next) && !agrees(next))
            && rows[index].cells.len() < rows[index + 1].cells.len();
        agrees(&rows[index]) && !clashes(&rows[index]) && !lone
    };
    let Some(clean) = (0..rows.len()).find(opens) else { return rows.len() };
    // Damaged or missing rows just above are data too, and must not pass for a header.
    // A row of dashes that starts with an empty cell gives units.
    let is_gap =
        |row: &Row| row.kinds().all(|kind| kind == Kind::Missing) && !row.cell(0).text.is_empty();
    let is_data = |row: &Row| agrees(row) || is_gap(row);
    rows[..clean].iter().rposition(|row| !is_data(row)).map_or(0, |last| last + 1)
}
