//! Whether a column's numbers count forward in time, or back from the present.

use super::findings::Findings;
use super::layout::Table;
use super::options::TimeDirection::{self, Backward, Forward};

/// Converts a column's numbers to times. Ages before present are negated.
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
    let is_positive = 2 * numbers.iter().filter(|&&number| number >= 0.0).count() > numbers.len();
    if heading.is_age() && is_positive {
        return Backward;
    }
    let preamble_mentions_ages = table.mentions_ages();
    if !heading.is_age() && !((heading.may_be_age() || preamble_mentions_ages) && is_positive) {
        return Forward;
    }
    // An age beside a depth belongs to a core. Otherwise it may as well be an organism's.
    let is_geological =
        is_positive && (heading.has_unit_of_age() || !heading.is_depth() && table.has_depths());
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
