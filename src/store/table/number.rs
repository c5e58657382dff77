//! Numbers as spreadsheets and people write them.

use super::DecimalMark;
use super::table::{Cell, Table};
use crate::error::Result;

const MISSING: [&str; 15] =
    ["", ".", "..", "...", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "null", "none"];
/// Marks that only ever group thousands.
const GROUPING: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|marker| text.eq_ignore_ascii_case(marker))
}

/// Whether `text` is a number under either decimal mark.
pub(super) fn is_number(text: &str) -> bool {
    parse(text, DecimalMark::Point).or_else(|| parse(text, DecimalMark::Comma)).is_some()
}

fn parse(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, thousands) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let text = text.strip_suffix('%').unwrap_or(text).trim_end();
    let (sign, digits) = match text.strip_prefix(['-', '−']) {
        Some(digits) => ("-", digits),
        None => ("", text),
    };
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole.split(|c| c == thousands || GROUPING.contains(&c)).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        let is_group = |group: &&str| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit());
        if !leads || !rest.iter().all(is_group) {
            return None;
        }
    }
    let point = if fraction.is_empty() { "" } else { "." };
    let plain = format!("{sign}{}{point}{fraction}", groups.concat());
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The decimal mark that the cells show, when none was given.
pub(super) fn decimal_mark(table: &Table, cells: &[Cell]) -> Result<DecimalMark> {
    let (mut points, mut commas, mut two_ways, mut whole) = (0, 0, None, false);
    for cell in cells {
        match (parse(cell.text, DecimalMark::Point), parse(cell.text, DecimalMark::Comma)) {
            (Some(_), None) => points += 1,
            (None, Some(_)) => commas += 1,
            (Some(a), Some(b)) if a != b => two_ways = two_ways.or(Some(cell)),
            (Some(value), Some(_)) => whole |= value.abs() >= 100.0,
            (None, None) => {}
        }
    }
    if commas > points {
        return Ok(DecimalMark::Comma);
    }
    let Some(cell) = two_ways.filter(|_| points == 0) else {
        return Ok(DecimalMark::Point);
    };
    // Every mark has three digits after it. Beside a 987, a 1.234 may well be a thousand.
    match (cell.text.contains(','), table.separator(), whole) {
        (false, b',', _) | (false, _, false) => Ok(DecimalMark::Point),
        (true, b';', false) => Ok(DecimalMark::Comma),
        _ => Err(table.error(
            *cell,
            "is ambiguous: its mark may set off decimals or thousands",
            "give --decimal point or --decimal comma",
        )),
    }
}

/// The cell's number, or NaN if it is marked as missing.
pub(super) fn value(table: &Table, cell: Cell, mark: DecimalMark) -> Result<f64> {
    if is_missing(cell.text) {
        return Ok(f64::NAN);
    }
    parse(cell.text, mark).ok_or_else(|| {
        if is_number(cell.text) {
            let cure = "use one decimal mark throughout, and name it with --decimal";
            table.error(cell, "does not have the decimal mark of the other numbers", cure)
        } else {
            let cure = "write a number in the digits 0-9, or NA for a missing value";
            table.error(cell, "is not a finite number", cure)
        }
    })
}
