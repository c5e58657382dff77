//! Doubts about the columns that formulas name, and about those that they only seem to name.

use super::layout::Table;
use super::request::Constant;
use super::timeline::Timeline;
use crate::error::Error;

/// Warns of each column that is named like one of the `constants`, and is not `in_use` otherwise.
pub(super) fn shadow_warnings(
    table: &Table,
    constants: &[Constant],
    in_use: &[usize],
) -> impl Iterator<Item = String> {
    constants.iter().filter_map(|constant| {
        let (name, meaning, cure) = match constant {
            Constant::Parameter(name) => {
                (name.as_str(), "a parameter", "delete it from [model.parameters]")
            }
            Constant::BuiltIn(name) => {
                (*name, "the mathematical constant", "give it another name in both files")
            }
        };
        // One letter in the other case is another symbol, as `r` and `R` are.
        let is_namesake = |heading: &str| {
            heading == name
                || name.chars().count() > 1 && heading.to_lowercase() == name.to_lowercase()
        };
        let mut columns = (0..table.kinds().len()).filter(|column| !in_use.contains(column));
        let column = columns.find(|&column| [table.name(column), table.bare_name(column)].into_iter().any(is_namesake))?;
        Some(format!(
            "`{name}` in the formulas is {meaning}, and not the column {}: to use the column, {cure}; \
             otherwise rename the column",
            table.title(column)
        ))
    })
}

const RUNNING_TIME: &str = "for the time itself, write `t` in the formulas";

/// The refusal of a covariate whose `column` is needed as the time.
pub(super) fn clock_refusal(table: &Table, column: usize) -> Error {
    let message =
        format!("column {} is the time, and so cannot be a covariate", table.title(column));
    table.header_error(message, RUNNING_TIME)
}

/// The warning about a covariate whose `column` looks like the time.
pub(super) fn clock_warning(table: &Table, column: usize) -> String {
    format!(
        "column {} is a covariate, so it stands still from each row until the next: {RUNNING_TIME}; \
         otherwise rename the column",
        table.title(column)
    )
}

/// Warns if the blanks of a covariate probably mean zero, and not that its last value holds. That
/// is so if it never is zero, and either is named like a dose or only ever restates one value.
pub(super) fn holding_warning(
    table: &Table,
    column: usize,
    values: &[f64],
    timeline: &Timeline,
) -> Option<String> {
    let (mut held, mut blanks, mut is_restated, mut varies) = (None, 0, false, false);
    for run in &timeline.runs {
        let mut last: Option<usize> = None;
        for &row in &timeline.order[run.clone()] {
            match last {
                Some(last) if values[row].is_nan() => {
                    held = held.or(Some([last, row]));
                    blanks += 1;
                }
                Some(last) if values[row] == values[last] => is_restated = true,
                Some(_) => varies = true,
                None => {}
            }
            last = if values[row].is_nan() { last } else { Some(row) };
        }
    }
    let [given, blank] =
        held.filter(|_| !values.contains(&0.0))?.map(|row| table.rows()[row].cell(column));
    let is_pulsed = is_restated && !varies && 2 * blanks > values.len();
    (is_pulsed || table.heading(column).names_an_input()).then(|| {
        format!(
            "column {} has {blanks} blank(s) over which its last value holds, as {given} does on line \
             {}: write 0 where there is none, or else repeat the value",
            table.title(column),
            blank.line
        )
    })
}
