//! Puts the rows in order, and gives each its time.

use std::ops::Range;

use super::findings::Findings;
use super::individuals::{Individuals, PooledRows};
use super::layout::Table;
use super::model_time::{ModelTimes, RawTimes, Uneven};
use super::options::{ReadOptions, TimeDirection};
use super::raw_times::TimeColumns;
use super::rows::Cell;
use crate::error::{Error, Result};

/// The table's rows by individual, and within each from earliest to latest.
pub(super) struct Timeline {
    pub order: Vec<usize>,
    /// The times of the rows in `order`.
    pub times: Vec<f64>,
    /// Each individual's range within `order`.
    pub runs: Vec<Range<usize>>,
}

/// Times for rows that have none: `dt` apart, from zero for each individual.
pub(super) fn untimed(
    table: &Table,
    individuals: &Individuals,
    options: &ReadOptions,
    findings: &mut Findings,
) -> Result<RawTimes> {
    let dt = options.dt.ok_or_else(|| {
        table.header_error(
            "no column of dates or times was found".into(),
            "give the time between rows with ReadOptions::dt, or name the column with ReadOptions::time_column",
        )
    })?;
    let backward = options.time_direction == Some(TimeDirection::Backward);
    let first = if backward { "newest" } else { "oldest" };
    findings.notes.push(format!("No column holds times: the rows are {dt} apart, {first} first."));
    if let Some(pair) = table.rows().windows(2).find(|pair| pair[1].line > pair[0].line + 1) {
        let line = pair[0].line + 1;
        let note = format!("Empty rows, as on line {line}, take no time; NA marks a gap.");
        findings.notes.push(note);
    }
    let count = individuals.of_row.len();
    let mut steps = vec![0.0; count];
    let oldest_first = (0..count).map(|i| if backward { count - 1 - i } else { i });
    for [before, row] in individuals.neighbours(oldest_first) {
        steps[row] = steps[before] + 1.0;
    }
    Ok(RawTimes::Numbers(steps.iter().map(|steps| steps * dt).collect()))
}

impl Timeline {
    /// Sorts the rows by their positions, which serve as the times until [`Timeline::set_times`].
    pub fn sorted(positions: &[f64], individuals: &Individuals) -> Timeline {
        let owner = &individuals.of_row;
        let mut order: Vec<usize> = (0..positions.len()).collect();
        order.sort_by(|&a, &b| owner[a].cmp(&owner[b]).then(positions[a].total_cmp(&positions[b])));
        let start = |index: usize| order.partition_point(|&row| owner[row] < index);
        let runs =
            (0..individuals.names.len()).map(|index| start(index)..start(index + 1)).collect();
        Timeline { times: order.iter().map(|&row| positions[row]).collect(), order, runs }
    }

    /// Whether no individual has two different times.
    pub fn is_one_moment(&self) -> bool {
        self.runs.iter().all(|run| self.times[run.start] == self.times[run.end - 1])
    }

    /// The indices in `order` of each two successive rows of one individual that have a value.
    /// `values` is a column in the file's order.
    pub fn steps(&self, values: &[f64]) -> impl Iterator<Item = [usize; 2]> {
        self.runs.iter().flat_map(move |run| {
            let known = run.clone().filter(move |&index| !values[self.order[index]].is_nan());
            known.clone().zip(known.skip(1)).map(<[usize; 2]>::from)
        })
    }

    /// Refuses two rows of one individual at one time.
    pub fn check_duplicates(&self, pooled: &PooledRows, time: &TimeColumns) -> Result<()> {
        let mut later = self.runs.iter().flat_map(|run| run.clone().skip(1));
        let Some(index) = later.find(|&index| self.times[index - 1] == self.times[index]) else {
            return Ok(());
        };
        if let Some((column, split)) = pooled.column_of_duplicates() {
            return Err(pooled.refusal(column, &split, "they share times", ""));
        }
        let cure = "if the rows are of several individuals, name the column that tells them apart \
                    with ReadOptions::group; if the time is spread over several columns, list \
                    them in ReadOptions::time_column; otherwise keep one row for each time, or give \
                    the readings an sd in an [observe] table";
        Err(self.error(pooled.table, time, index, "is a duplicate of", cure))
    }

    /// Sets the model's times from `raw_times`, which are in the file's order.
    pub fn set_times(
        &mut self,
        table: &Table,
        time: &TimeColumns,
        raw_times: &RawTimes,
        dt: Option<f64>,
        findings: &mut Findings,
    ) -> Result<()> {
        // Rows that share a time count as one in finding the regular spacing.
        let (mut distinct, mut runs) = (Vec::new(), Vec::new());
        for run in &self.runs {
            let is_new = |&i: &usize| i == run.start || self.times[i] != self.times[i - 1];
            let start = distinct.len();
            distinct.extend(run.clone().filter(is_new));
            runs.push(start..distinct.len());
        }
        let rows: Vec<usize> = distinct.iter().map(|&index| self.order[index]).collect();
        let converted = raw_times.reordered(&rows).model_times(&runs, dt);
        let ModelTimes { times, note, warning } = converted.map_err(|Uneven(index)| {
            let cure = "leave out ReadOptions::dt, and uneven times are taken as they are (dates in years); or, \
                        if every row is one step, give ReadOptions::time_column(\"none\")";
            let relation = "is not a whole number of the usual steps after";
            self.error(table, time, distinct[index], relation, cure)
        })?;
        findings.notes.push(format!("Time is read from {} in {note}.", time.title(table)));
        findings.warnings.extend(warning);
        for (index, time) in self.times.iter_mut().enumerate() {
            *time = times[distinct.partition_point(|&first| first <= index) - 1];
        }
        Ok(())
    }

    /// An error about how the time at `index` relates to the one before it.
    fn error(
        &self,
        table: &Table,
        time: &TimeColumns,
        index: usize,
        relation: &str,
        cure: &str,
    ) -> Error {
        let [before, row] = [index - 1, index].map(|index| &table.rows()[self.order[index]]);
        let label = time.label(row);
        let cell = Cell { text: &label, ..row.cell(time.first()) };
        table.error(cell, format!("{relation} the time on line {}", before.line), cure)
    }
}

/// Notes that rows had to be sorted, and warns if they do not look merely shuffled.
pub(super) fn note_sorting(rows: &PooledRows, individuals: &Individuals, findings: &mut Findings) {
    let PooledRows { rows, positions, .. } = rows;
    let mut pairs = individuals.neighbours(0..rows.len());
    pairs.retain(|&[before, row]| positions[before] != positions[row]);
    let rises = |&[before, row]: &[usize; 2]| positions[before] < positions[row];
    let rising = 2 * pairs.iter().filter(|pair| rises(pair)).count() >= pairs.len();
    let reversals: Vec<usize> =
        pairs.iter().filter(|pair| rises(pair) != rising).map(|&[_, row]| row).collect();
    let Some(line) = reversals.first().map(|&row| rows[row].line) else { return };
    let note = format!("The rows are out of order, first on line {line}, and were sorted.");
    findings.notes.push(note);
    // Shuffled rows reverse about every other step. Rare reversals suggest several individuals, a
    // time that wraps round, or a typo.
    if 5 * reversals.len() <= pairs.len() {
        findings.warnings.push(format!(
            "the time turns back on line {line}, and the rows were sorted into one series: check \
             that the time is right and has not wrapped round, or, if another individual starts there, name a column that tells them \
             apart with ReadOptions::group"
        ));
    }
}
