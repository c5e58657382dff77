//! The numbers in a table's cells.

use super::layout::Table;
use super::number::{self, parse};
use super::options::DecimalMark;
use super::rows::{Cell, Kind};
use crate::error::Result;

/// Infers the decimal mark from the cells.
pub(super) fn decimal_mark(table: &Table, cells: &[Cell]) -> Result<DecimalMark> {
    let (mut points, mut commas, mut ambiguous, mut has_large_integer) = (0, 0, None, false);
    for cell in cells {
        match (parse(cell.text, DecimalMark::Point), parse(cell.text, DecimalMark::Comma)) {
            (Some(_), None) => points += 1,
            (None, Some(_)) => commas += 1,
            (Some(a), Some(b)) if a != b => ambiguous = ambiguous.or(Some(cell)),
            (Some(value), Some(_)) => has_large_integer |= value.abs() >= 100.0,
            (None, None) => {}
        }
    }
    if commas > points {
        return Ok(DecimalMark::Comma);
    }
    let Some(cell) = ambiguous.filter(|_| points == 0) else {
        return Ok(DecimalMark::Point);
    };
    // Every mark has three digits after it. Beside a 987, a 1.234 may well be a thousand.
    let currency = number::currency(cell.text);
    match (cell.text.contains(','), table.separator(), has_large_integer) {
        (true, b',', _) if matches!(currency, Some("$" | "US$" | "£" | "¥")) => {
            Ok(DecimalMark::Point)
        }
        (false, b',', _) => Ok(DecimalMark::Point),
        (false, _, false) if currency.is_none() => Ok(DecimalMark::Point),
        (true, b';', false) if currency.is_none() => Ok(DecimalMark::Comma),
        _ => Err(table.error(
            *cell,
            "is ambiguous: its mark may set off decimals or thousands",
            "give ReadOptions::decimal(Point) or ReadOptions::decimal(Comma)",
        )),
    }
}

/// The number in a cell that is not marked as missing.
pub(super) fn number(table: &Table, cell: Cell, mark: DecimalMark) -> Result<f64> {
    parse(cell.text, mark).ok_or_else(|| {
        if cell.kind == Kind::Number {
            let cure = "use one decimal mark throughout, and name it with ReadOptions::decimal";
            table.error(cell, "does not have the decimal mark of the other numbers", cure)
        } else {
            let cure = "write a number in the digits 0-9, or, if this stands for a missing value, \
                        write NA or list it in ReadOptions::missing";
            table.error(cell, "is not a finite number", cure)
        }
    })
}

/// A state's values, with NaN for a mark of a missing value or one of the user's `codes`.
pub(super) fn of_state(
    table: &Table,
    cells: &[Cell],
    mark: DecimalMark,
    codes: &[String],
) -> Result<Vec<f64>> {
    check_currency(table, cells)?;
    let numeric_codes: Vec<f64> =
        codes.iter().filter_map(|code| number::either(code.trim())).collect();
    let value = |&cell: &Cell| {
        if cell.kind == Kind::Missing || codes.iter().any(|code| code.trim() == cell.text) {
            return Ok(f64::NAN);
        }
        let value = number(table, cell, mark)?;
        Ok(if numeric_codes.contains(&value) { f64::NAN } else { value })
    };
    cells.iter().map(value).collect()
}

/// 1 for `True` or `yes`, and 0 for `False` or `no`, in any case.
pub(super) fn truth(text: &str) -> Option<f64> {
    const WORDS: [(&str, f64); 4] = [("true", 1.0), ("yes", 1.0), ("false", 0.0), ("no", 0.0)];
    WORDS.iter().find(|(word, _)| text.eq_ignore_ascii_case(word)).map(|&(_, value)| value)
}

/// A covariate's values, which are read as a state's are, but may also be words of [`truth`].
pub(super) fn of_covariate(
    table: &Table,
    cells: &[Cell],
    mark: DecimalMark,
    codes: &[String],
) -> Result<Vec<f64>> {
    let truth = |cell: &Cell| truth(cell.text).filter(|_| cell.kind == Kind::Words);
    let mut without_words = cells.to_vec();
    for cell in without_words.iter_mut().filter(|cell| truth(cell).is_some()) {
        cell.kind = Kind::Missing;
    }
    let numbers = of_state(table, &without_words, mark, codes)?;
    Ok(cells.iter().zip(numbers).map(|(cell, number)| truth(cell).unwrap_or(number)).collect())
}

fn check_currency(table: &Table, cells: &[Cell]) -> Result<()> {
    let numbers = cells.iter().filter(|cell| cell.kind == Kind::Number);
    let mut priced = numbers.filter_map(|cell| Some((cell, number::currency(cell.text)?)));
    let Some((first, usual)) = priced.next() else { return Ok(()) };
    priced.find(|&(_, sign)| sign != usual).map_or(Ok(()), |(&cell, _)| {
        let problem = format!("is not in the currency of {first}");
        Err(table.error(cell, problem, "convert the column to one currency"))
    })
}
