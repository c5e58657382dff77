//! Finds the table in a text: its separator, its header and its rows.

use std::cell::OnceCell;
use std::fmt::Display;

use super::file::SeriesFile;
use super::findings::quoted;
use super::header::{Header, IsKnown};
use super::heading::{Heading, bare};
use super::rows::{self, Cell, Kind, Row};
use crate::error::{Error, Place, Result};
use crate::text::Text;

/// The separators, in order of preference when two split a file equally well.
const SEPARATORS: [u8; 5] = *b";\t,| ";
/// The number of rows from which the separator is chosen.
const SAMPLE_ROWS: usize = 500;
/// The most rows times columns. Only a very ragged file within the size limit has more.
const MAX_CELLS: usize = 1 << 25;

pub(super) struct Table<'a> {
    text: &'a Text,
    separator: u8,
    kinds: Vec<Kind>,
    header: Option<Header>,
    body: Vec<Row>,
    // The two answers are cached, as they are needed for every column that may be the time.
    mentions_ages: OnceCell<bool>,
    has_depths: OnceCell<bool>,
}

impl<'a> Table<'a> {
    /// Finds the table in a `file`. `codes` are the user's marks of a missing value.
    pub fn find(file: &'a SeriesFile, is_known: IsKnown, codes: &[String]) -> Result<Table<'a>> {
        let text = &file.text;
        let score = |&separator: &u8| {
            // A malformed row is reported once the separator is known.
            let sample =
                rows::split(text, separator, codes).map_while(Result::ok).take(SAMPLE_ROWS);
            Table::arrange(text, separator, sample.collect(), is_known).value_count()
        };
        let likeliest = || SEPARATORS.into_iter().rev().max_by_key(score);
        let separator = file.separator.or_else(likeliest).unwrap_or(b',');
        let rows = rows::split(text, separator, codes).collect::<Result<_>>()?;
        let table = Table::arrange(text, separator, rows, is_known);
        let refuse = |message: String, cure| {
            Err(Error::input(Place::File(text.file().into()), message, cure))
        };
        let (rows, columns) = (table.body.len(), table.kinds.len());
        if rows == 0 {
            let cure = "give a table with a header such as date,x and one observation a row";
            return refuse("the file has no rows of numbers".into(), cure);
        }
        if rows.saturating_mul(columns) > MAX_CELLS {
            let message = format!("{rows} rows of {columns} columns are over {MAX_CELLS} cells");
            return refuse(message, "delete the columns that are not needed");
        }
        table.check_widths()?;
        Ok(table)
    }

    fn arrange(text: &'a Text, separator: u8, mut rows: Vec<Row>, is_known: IsKnown) -> Table<'a> {
        let kinds = column_kinds(&rows);
        let mut first = first_data_row(&rows, &kinds);
        if rows.get(first).is_some_and(|row| is_numeric_header(row, &rows[..first], is_known)) {
            first += 1;
        }
        let body = rows.split_off(first);
        let mut header = Header::find(rows, kinds.len(), is_known);
        header.iter_mut().for_each(|header| header.align(&body, &kinds, separator));
        // A comment with too few names is no header, unless commas may have split the numbers.
        header.take_if(|Header { names, .. }| {
            names.is_comment && names.cells.len() < kinds.len() && separator != b','
        });
        let (mentions_ages, has_depths) = (OnceCell::new(), OnceCell::new());
        Table { text, separator, kinds, header, body, mentions_ages, has_depths }
    }

    /// How many numbers and dates stand under the header.
    fn value_count(&self) -> usize {
        let width = self.header.as_ref().map_or(usize::MAX, |header| header.names.cells.len());
        // Spaces also split the words of a row that another separator divides.
        let is_divided = |(text, kind): &(String, Kind)| {
            *kind == Kind::Words && text.bytes().any(|b| SEPARATORS[..4].contains(&b))
        };
        let clean = |row: &&Row| {
            self.separator != b' '
                || !row.has_stray_words(&self.kinds) && !row.cells.iter().any(is_divided)
        };
        let kinds = self.body.iter().filter(clean).flat_map(|row| row.kinds().take(width));
        // An undivided row such as `Jan,5.2` passes for a date.
        let is_undivided = self.kinds == [Kind::Date];
        kinds.filter(|kind| kind.is_value() && !is_undivided).count()
    }

    /// Whether the text above the data counts years from the present.
    pub fn mentions_ages(&self) -> bool {
        *self.mentions_ages.get_or_init(|| {
            let mut above =
                self.text.as_str().lines().take(self.body.first().map_or(0, |row| row.line - 1));
            above.any(|line| Heading::new(line, []).counts_from_the_present())
        })
    }

    pub fn has_depths(&self) -> bool {
        let is_depth = |column| self.heading(column).is_depth();
        *self.has_depths.get_or_init(|| (0..self.kinds.len()).any(is_depth))
    }

    pub fn separator(&self) -> u8 {
        self.separator
    }

    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// A column's name, which may be empty.
    pub fn name(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.names.cell(column).text)
    }

    /// A column's name without its unit in brackets.
    pub fn bare_name(&self, column: usize) -> &str {
        bare(self.name(column))
    }

    pub fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// A column's unit and further levels of its name.
    pub fn other_names(&self, column: usize) -> impl Iterator<Item = &str> {
        let rows = self.header.iter().flat_map(|header| &header.others);
        rows.map(move |row| row.cell(column).text).filter(|name| !name.is_empty())
    }

    /// A column's names in all the rows of the header.
    pub fn full_name(&self, column: usize) -> String {
        let names: Vec<&str> =
            [self.name(column)].into_iter().chain(self.other_names(column)).collect();
        names.join(" ")
    }

    pub fn heading(&self, column: usize) -> Heading {
        Heading::new(self.name(column), self.other_names(column))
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

    pub fn rows(&self) -> &[Row] {
        &self.body
    }

    /// Drops totals and comments from the foot of the table, and returns their first line.
    pub fn drop_footer(&mut self, time_column: usize) -> Option<usize> {
        let is_comment = |row: &Row| {
            let time = row.cell(time_column).text;
            let has_digits = time.contains(|c: char| c.is_ascii_digit());
            let (has_words, has_values) =
                (row.kinds().any(|kind| kind == Kind::Words), row.kinds().any(Kind::is_value));
            // A mistyped date beside a value must not pass for a comment.
            !time.starts_with(|c: char| c.is_ascii_digit())
                && (!has_values || has_words && !has_digits)
        };
        let kept = self.body.iter().rposition(|row| !is_comment(row))? + 1;
        self.body.drain(kept..).next().map(|row| row.line)
    }

    /// Refuses a row whose cells have slipped past the header.
    fn check_widths(&self) -> Result<()> {
        let Some(header) = &self.header else { return Ok(()) };
        let width = header.names.cells.len();
        let slipped = |row: &&Row| {
            row.kinds().skip(width).any(Kind::is_value)
                && row.kinds().take(width).any(Kind::is_value)
        };
        self.body.iter().find(slipped).map_or(Ok(()), |row| {
            Err(self.error(
                row.cell(width),
                format!("stands beyond the {width} columns named on line {}", header.names.line),
                "name every column, row names too; with decimal commas, separate the columns by semicolons",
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
            Some(header) => Place::Line { file, line: header.names.line, column: 1 },
            None => Place::File(file),
        };
        Error::input(place, message, cure)
    }
}

/// What each column mostly holds, in the rows that hold any value.
fn column_kinds(rows: &[Row]) -> Vec<Kind> {
    const KINDS: [Kind; 4] = [Kind::Words, Kind::TimeOfDay, Kind::Number, Kind::Date];
    let mut counts: Vec<[usize; 4]> = Vec::new();
    for row in rows.iter().filter(|row| row.kinds().any(Kind::is_value)) {
        counts.resize(counts.len().max(row.cells.len()), [0; 4]);
        for (count, kind) in counts.iter_mut().zip(row.kinds()) {
            if let Some(index) = KINDS.iter().position(|&other| other == kind) {
                count[index] += 1;
            }
        }
    }
    let commonest = |count: [usize; 4]| {
        let seen = KINDS.into_iter().zip(count).filter(|&(_, count)| count > 0);
        seen.max_by_key(|&(_, count)| count).map_or(Kind::Missing, |(kind, _)| kind)
    };
    counts.into_iter().map(commonest).collect()
}

fn first_data_row(rows: &[Row], kinds: &[Kind]) -> usize {
    let agrees = |row: &Row| row.kinds().zip(kinds).any(|(a, &b)| a == b && a.is_value());
    let has_stray_words = |row: &Row| row.has_stray_words(kinds);
    // A lone row of values, such as the date of an export, is a title.
    let opens = |&index: &usize| {
        let lone = rows.get(index + 1).is_some_and(|next| has_stray_words(next) && !agrees(next))
            && rows[index].cells.len() < rows[index + 1].cells.len();
        agrees(&rows[index]) && !has_stray_words(&rows[index]) && !lone
    };
    let Some(clean) = (0..rows.len()).find(opens) else { return rows.len() };
    // Damaged or missing rows just above are data too, and must not pass for a header.
    // A row of several dashes gives units.
    let is_gap = |row: &Row| {
        let are_units = row.cells.len() > 1 && ["", "-"].contains(&row.cell(0).text);
        row.kinds().all(|kind| kind == Kind::Missing) && !are_units
    };
    let is_data = |row: &Row| agrees(row) || is_gap(row);
    rows[..clean].iter().rposition(|row| !is_data(row)).map_or(0, |last| last + 1)
}

/// Whether a row that has numbers is the header, as `date,1,5,10` and pandas' `,0` are.
fn is_numeric_header(row: &Row, above: &[Row], is_known: IsKnown) -> bool {
    let names_time = |row: &Row| row.cell(0).kind == Kind::Words && is_known(row.cell(0).text);
    let counts =
        row.cells.iter().skip(1).zip(0u64..).all(|((text, _), count)| text.parse() == Ok(count));
    match above.last() {
        None if row.cell(0).text.is_empty() => counts,
        before => names_time(row) && !before.is_some_and(names_time),
    }
}
