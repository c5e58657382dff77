//! Splits a text into rows of cells, and tells what each cell holds.

use std::fmt;

use super::findings::quoted;
use super::{number, spelling};
use crate::error::{Error, Result};
use crate::text::Text;

/// What a cell holds, or most cells of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Missing,
    Number,
    Date,
    TimeOfDay,
    Words,
}

impl Kind {
    /// Classifies a cell. Of the user's missing-value `codes`, numbers apply only later, to states.
    fn of(text: &str, codes: &[String]) -> Kind {
        if number::is_missing(text) {
            Kind::Missing
        } else if number::either(text).is_some() {
            Kind::Number
        } else if codes.iter().any(|code| code.trim() == text) {
            Kind::Missing
        } else if spelling::time_of_day(text).is_some() {
            Kind::TimeOfDay
        } else if spelling::date(text).is_some() {
            Kind::Date
        } else {
            Kind::Words
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Kind::Number | Kind::Date | Kind::TimeOfDay)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub kind: Kind,
    pub line: usize,
    pub column: usize,
}

/// Cites the cell in a message, as in `"1.5" on line 3`.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on line {}", quoted(self.text), self.line)
    }
}

/// A row that is not empty, without the empty cells at its end.
pub(super) struct Row {
    pub line: usize,
    pub cells: Vec<(String, Kind)>,
    /// The number of cells, including the empty ones at the end.
    pub full_width: usize,
    pub opens_with_quote: bool,
    /// Whether the row opens with `# `.
    pub is_comment: bool,
}

impl Row {
    pub fn cell(&self, column: usize) -> Cell<'_> {
        let (text, kind) =
            self.cells.get(column).map_or(("", Kind::Missing), |(text, kind)| (text, *kind));
        Cell { text, kind, line: self.line, column }
    }

    pub fn kinds(&self) -> impl Iterator<Item = Kind> {
        self.cells.iter().map(|&(_, kind)| kind)
    }

    /// Whether the row is an observation, and not a comment, a total or a damaged row.
    pub fn is_observation(&self, kinds: &[Kind]) -> bool {
        !self.has_stray_words(kinds) && self.kinds().any(Kind::is_value)
    }

    /// Whether the row has words in a column that usually holds values.
    pub fn has_stray_words(&self, kinds: &[Kind]) -> bool {
        self.kinds().zip(kinds).any(|(kind, usual)| kind == Kind::Words && usual.is_value())
    }
}

/// Whether a row only draws a line, as under a Markdown header, and is no missing value.
fn is_rule(texts: &[&str], after_values: bool) -> bool {
    let drawn = || texts.iter().filter(|text| !text.is_empty());
    drawn().all(|text| text.len() >= 3 && text.chars().all(|c| "-=:+".contains(c)))
        && (!after_values || drawn().any(|text| text.len() > 4))
}

pub(super) fn split(
    text: &Text,
    separator: u8,
    codes: &[String],
) -> impl Iterator<Item = Result<Row>> {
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
        // A comment may be the header, as NumPy writes it, but is never data.
        let is_comment = raw.trim_start().starts_with("# ");
        if is_comment {
            texts[0] = texts[0].trim_start_matches(['#', ' ']);
        }
        if separator == b' ' {
            texts.retain(|text| !text.is_empty());
        }
        let full_width = texts.len();
        texts.truncate(texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1));
        let is_drawn = raw.trim_start().starts_with("```") || is_rule(&texts, after_values);
        if texts.is_empty() || is_drawn || (is_comment && after_values) {
            continue;
        }
        let kind = |text| if is_comment { Kind::Words } else { Kind::of(text, codes) };
        let row = Row {
            line,
            full_width,
            is_comment,
            opens_with_quote: raw.trim_start().starts_with('"'),
            cells: texts.into_iter().map(|text| (text.to_owned(), kind(text))).collect(),
        };
        after_values = row.kinds().any(Kind::is_value);
        return Ok(Some(row));
    };
    std::iter::from_fn(move || next().transpose())
}
