//! Rows of one individual that have the same time.
//!
//! A grid point takes one reading of each quantity, so each such row is put a moment after the one
//! before it. It then keeps its own covariates, and the rows apply in the file's order.

use super::findings::Findings;
use super::individuals::PooledRows;
use super::options::ReadOptions;
use super::timeline::Timeline;
use crate::error::Result;
use crate::problem::TimeGrid;
use crate::series::MOMENT;

/// Refuses or warns of shared times that are unlikely to be repeated readings of one state. The
/// `readings` are columns in the file's order. Returns the column that numbers the repeats, if they
/// are confirmed and one does.
pub(super) fn screen(
    pooled: &PooledRows,
    timeline: &Timeline,
    readings: &[Vec<f64>],
    options: &ReadOptions,
    findings: &mut Findings,
) -> Result<Option<usize>> {
    let rows = pooled.rows;
    let pairs = || readings.iter().flat_map(|values| timeline.steps(values));
    let mut repeats: Vec<[usize; 2]> = (pairs())
        .filter(|&[a, b]| timeline.times[a] == timeline.times[b])
        .map(|pair| pair.map(|index| timeline.order[index]))
        .collect();
    repeats.sort_unstable_by_key(|&[_, row]| row);
    repeats.dedup_by_key(|&mut [_, row]| row);
    let Some([first, second]) = repeats.first().map(|pair| pair.map(|row| rows[row].line)) else {
        return Ok(None);
    };
    let found = format!(
        "{} row(s) have the time of an earlier row, as line {second} has that of line {first}, and \
         are taken as further readings of the same state",
        repeats.len()
    );
    let separating = pooled.column_of_duplicates();
    let confirm = "confirm repeated readings with ReadOptions::repeats";
    match &separating {
        Some((column, split))
            if !options.repeats && pooled.table.heading(*column).names_individuals() =>
        {
            let advice = format!(", or {confirm}");
            return Err(pooled.refusal(*column, split, "they share times", &advice));
        }
        _ if options.repeats || 5 * repeats.len() <= rows.len() => {
            findings.notes.push(format!("{found}."));
        }
        Some((column, _)) => findings.warnings.push(format!(
            "{found}, but column {} tells them apart: {}, or {confirm}",
            pooled.table.title(*column),
            pooled.group_advice(*column)
        )),
        None => findings.warnings.push(format!(
            "{found}: tell individuals apart with ReadOptions::group, list all the time's columns in \
             ReadOptions::time_column, or {confirm}"
        )),
    }
    if let Some(&[a, b]) = repeats.iter().find(|&&[a, b]| rows[a].cells == rows[b].cells) {
        findings.warnings.push(format!(
            "line {} is a copy of line {}, and counts as a second reading: delete it, or number the \
             rows in a column if it is one",
            rows[b].line, rows[a].line
        ));
    }
    Ok(separating.filter(|_| options.repeats).map(|(column, _)| column))
}

/// Moves each row that shares its time with the row before to a moment after that row, and returns
/// the indices of the rows that were moved.
pub(super) fn separate(timeline: &mut Timeline) -> Vec<usize> {
    let Timeline { times, runs, .. } = timeline;
    let spans = runs.iter().map(|run| times[run.end - 1] - times[run.start]);
    let span = spans.fold(0.0, f64::max);
    let mut moved = Vec::new();
    for index in runs.iter().flat_map(|run| run.clone().skip(1)) {
        let before = times[index - 1];
        if times[index] <= before + 4.0 * TimeGrid::SAME_TIME * span {
            // The sum must differ from `before` by more than its rounding error.
            times[index] = before + (MOMENT * span).max(16.0 * f64::EPSILON * before.abs());
            moved.push(index);
        }
    }
    moved
}

/// Warns if repeated readings agree so well that the process's noise over a moment would rival
/// their error. The rows `moved` come from [`separate`], and `values` are in the file's order.
pub(super) fn precision_warning(
    title: &str,
    values: &[f64],
    timeline: &Timeline,
    moved: &[usize],
) -> Option<String> {
    /// The share of the variance between repeated readings that the moment may account for.
    const MAX_SHARE: f64 = 0.02;
    let (within, between): (Vec<_>, Vec<_>) = (timeline.steps(values))
        .partition(|&[a, b]| (a + 1..=b).all(|index| moved.binary_search(&index).is_ok()));
    // The squared change per unit of time.
    let rate = |steps: &[[usize; 2]]| {
        let value = |index: usize| values[timeline.order[index]];
        let squares = steps.iter().map(|&[a, b]| (value(b) - value(a)).powi(2));
        let durations = steps.iter().map(|&[a, b]| timeline.times[b] - timeline.times[a]);
        squares.sum::<f64>() / durations.sum::<f64>()
    };
    (rate(&within) > 0.0 && rate(&between) > MAX_SHARE * rate(&within)).then(|| {
        format!(
            "the readings of column {title} that share a time agree so closely that their error may \
             be underestimated: keep one row for each time, with their mean"
        )
    })
}
