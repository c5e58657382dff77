//! Whether a column's numbers count forward in time, or back from the present.

use super::findings::Findings;
use super::layout::Table;
use super::options::TimeDirection::{self, Backward, Forward};

/// A column's numbers as times, which are the negatives of ages.
pub(super) fn times(
    table: &Table,
    column: usize,
    numbers: Vec<f64>,
    given: Option<TimeDirection>,
    findings: &mut Findings,
) -> Vec<f64> {
    if given.unwrap_or_else(|| guess(table, column, &numbers, findings)) == Forward {
        return numbers;
    }
    let title = table.title(column);
    findings.notes.push(format!("Column {title} counts backward, so the time is its negative."));
    numbers.iter().map(|age| 0.0 - age).collect()
}

fn guess(table: &Table, column: usize, numbers: &[f64], findings: &mut Findings) -> TimeDirection {
    let heading = table.heading(column);
    // Some archives give the past a minus sign already.
    let positive = 2 * numbers.iter().filter(|&&number| number >= 0.0).count() > numbers.len();
    if heading.is_age() && positive {
        return Backward;
    }
    let is_told = table.speaks_of_ages();
    if !heading.is_age() && !((heading.may_be_age() || is_told) && positive) {
        return Forward;
    }
    // An age beside a depth is a core's, and otherwise as likely a living thing's.
    let is_geological =
        positive && (heading.has_unit_of_age() || !heading.is_depth() && table.has_depths());
    let (direction, read, other) = match is_geological {
        true => (Backward, "backward, as ages before present do", "forward"),
        false => (Forward, "forward", "backward, as ages before present do"),
    };
    findings.warnings.push(format!(
        "column {} is taken to run {read}, but may run {other}: give \
         ReadOptions::time_direction(Forward) or ReadOptions::time_direction(Backward)",
        table.title(column)
    ));
    direction
}
