//! The individuals that a column tells apart, and the signs of several in one table.

use std::collections::{HashMap, HashSet};

use super::columns::has_decimals;
use super::findings::{Findings, quoted};
use super::layout::Table;
use super::rows::{Kind, Row};
use crate::error::{Error, Result};

pub(super) struct Individuals {
    /// The individuals' names, in order of first appearance.
    pub names: Vec<String>,
    /// Each row's index into `names`.
    pub of_row: Vec<usize>,
}

impl Individuals {
    /// The individuals that `columns` name together. Without columns there is one.
    pub fn of<'a>(rows: &[&'a Row], columns: &[usize]) -> Individuals {
        let (mut indices, mut names) = (HashMap::new(), Vec::new());
        let index = |row: &&'a Row| {
            let texts: Vec<&str> = columns.iter().map(|&column| row.cell(column).text).collect();
            *indices.entry(texts).or_insert_with_key(|texts| {
                names.push(texts.join(", "));
                names.len() - 1
            })
        };
        let of_row = rows.iter().map(index).collect();
        Individuals { names, of_row }
    }

    /// Warns if the last row may be a total: its individual is the only one with a single row, and
    /// is named by a word.
    pub fn footer_warning(&self, rows: &[&Row]) -> Option<String> {
        let mut counts = vec![0_usize; self.names.len()];
        self.of_row.iter().for_each(|&individual| counts[individual] += 1);
        let (last, name) = (*self.of_row.last()?, self.names.last()?);
        let is_lone = last > 0 && counts.iter().position(|&count| count == 1) == Some(last);
        let is_word = name.chars().count() > 1 && !name.contains(|c: char| c.is_ascii_digit());
        (is_lone && is_word).then(|| {
            format!(
                "{} on line {} is taken as an individual with one row: if it is a total or a mean, delete it",
                quoted(name),
                rows[rows.len() - 1].line
            )
        })
    }

    /// The pairs `[previous, row]` of one individual's consecutive rows, when visited in `order`.
    pub fn neighbours(&self, order: impl IntoIterator<Item = usize>) -> Vec<[usize; 2]> {
        let mut latest = vec![None; self.names.len()];
        let pair = |row: usize| latest[self.of_row[row]].replace(row).map(|before| [before, row]);
        order.into_iter().filter_map(pair).collect()
    }
}

/// Refuses a row with an empty `group` cell, and warns of one that is marked as missing.
pub(super) fn check_names(table: &Table, group: &[usize], findings: &mut Findings) -> Result<()> {
    let cells = || group.iter().flat_map(|&column| table.column(column));
    if let Some(cell) = cells().find(|cell| cell.text.is_empty()) {
        let cure = "fill it in or delete the row";
        return Err(table.error(cell, "leaves this row without an individual", cure));
    }
    if let Some(cell) = cells().find(|cell| cell.kind == Kind::Missing) {
        findings.warnings.push(format!(
            "{cell} is taken as one individual's name by ReadOptions::group: if it means \
             that the individual is unknown, delete those rows"
        ));
    }
    Ok(())
}

/// Rows that are being read as one series for each individual of `group`.
pub(super) struct PooledRows<'a> {
    pub table: &'a Table<'a>,
    pub rows: &'a [&'a Row],
    pub group: &'a [usize],
    /// The columns of the time, the states and the events.
    pub used: &'a [usize],
    /// Numbers that order the rows in time.
    pub positions: &'a [f64],
}

impl PooledRows<'_> {
    /// Each column that may identify individuals, with its split of the rows. Columns named like
    /// identifiers come first.
    fn splits(&self) -> impl Iterator<Item = (usize, Individuals)> {
        let table = self.table;
        let may_hold_names = |&column: &usize| {
            let heading = table.heading(column);
            let is_calendar = heading.follows_the_calendar() && !heading.names_individuals();
            !self.used.contains(&column)
                && !self.group.contains(&column)
                && !is_calendar
                && !heading.names_a_coordinate()
                && matches!(table.kinds()[column], Kind::Words | Kind::Number)
        };
        let mut columns: Vec<usize> = (0..table.kinds().len()).filter(may_hold_names).collect();
        // An animal may wear several tags, and a tag pass to another animal.
        columns.sort_by_cached_key(|&column| {
            let is_tag = table.name(column).to_lowercase().contains("tag");
            (!table.heading(column).names_individuals(), is_tag)
        });
        let known = Individuals::of(self.rows, self.group).names.len();
        let split =
            |column: usize| (column, Individuals::of(self.rows, &[self.group, &[column]].concat()));
        columns.into_iter().map(split).filter(move |&(column, ref split)| {
            // A measurement also repeats, where it is rounded or the subject rests, but not as often.
            let is_measured = table.kinds()[column] == Kind::Number
                && !table.heading(column).names_individuals()
                && has_decimals(table, column);
            let fewest_rows = if is_measured { 8 } else { 2 };
            (known + 1..=self.rows.len() / fewest_rows).contains(&split.names.len())
        })
    }

    /// The advice to group the rows by `column`.
    pub fn group_advice(&self, column: usize) -> String {
        let name = |&column: &usize| match self.table.name(column) {
            name if quoted(name) == format!("\"{name}\"") && !name.is_empty() => name.into(),
            _ => (column + 1).to_string(),
        };
        let names = self.group.iter().chain([&column]).map(name).collect::<Vec<String>>().join(",");
        format!("fit them as independent individuals with ReadOptions::group({names:?})")
    }

    /// The refusal of the individuals in `column`, who show by this `sign`. The advice to group the
    /// rows ends in `otherwise`.
    pub fn refusal(
        &self,
        column: usize,
        split: &Individuals,
        sign: &str,
        otherwise: &str,
    ) -> Error {
        let (title, count) = (self.table.title(column), split.names.len());
        let message = format!("column {title} tells {count} individuals apart, and {sign}");
        self.table.header_error(message, self.group_advice(column) + otherwise)
    }

    /// The column that separates rows of the same time, if there is one, with its split of the rows.
    pub fn column_of_duplicates(&self) -> Option<(usize, Individuals)> {
        let repeats = |split: &Individuals| {
            let keys =
                split.of_row.iter().zip(self.positions).map(|(index, at)| (index, at.to_bits()));
            self.rows.len() - keys.collect::<HashSet<_>>().len()
        };
        let pooled = repeats(&Individuals::of(self.rows, self.group));
        self.splits().find(|(column, split)| match repeats(split) {
            0 => true,
            left => self.table.heading(*column).names_individuals() && 2 * left < pooled,
        })
    }

    /// Detects ungrouped individuals that share no times. `order` sorts the rows by time.
    pub fn check(
        &self,
        order: &[usize],
        states: &[Vec<f64>],
        findings: &mut Findings,
    ) -> Result<()> {
        if !self.group.is_empty() {
            return Ok(());
        }
        let is_monotone = |pairs: &[[usize; 2]]| {
            let steps = || pairs.iter().map(|&[a, b]| self.positions[b] - self.positions[a]);
            steps().all(|step| step >= 0.0) || steps().all(|step| step <= 0.0)
        };
        let in_file: Vec<[usize; 2]> = (1..self.rows.len()).map(|row| [row - 1, row]).collect();
        let is_sorted = is_monotone(&in_file);
        for (column, split) in self.splits() {
            let in_time = order.windows(2).map(|pair| [pair[0], pair[1]]);
            let switches: Vec<[usize; 2]> =
                in_time.filter(|&[a, b]| split.of_row[a] != split.of_row[b]).collect();
            let within = split.neighbours(order.iter().copied());
            // A few switches may be large by chance.
            let factor = 1.5 + 6.0 / (switches.len() as f64).sqrt();
            let jumps = states
                .iter()
                .any(|values| mean_step(values, &switches) > factor * mean_step(values, &within));
            let restarts = !is_sorted
                && within.len() >= 3 * split.names.len()
                && is_monotone(&split.neighbours(0..self.rows.len()));
            let is_named = self.table.heading(column).names_individuals();
            let overlap = switches.len() >= split.names.len();
            if overlap && jumps && (is_named || restarts) {
                let sign = "as one series their values jump to and fro";
                return Err(self.refusal(column, &split, sign, ""));
            }
            if is_named || restarts || jumps {
                findings.warnings.push(format!(
                    "the rows are read as one series, but column {} may tell {} individuals apart: if so, {}",
                    self.table.title(column),
                    split.names.len(),
                    self.group_advice(column)
                ));
                break;
            }
        }
        Ok(())
    }
}

/// The mean size of the change between pairs of rows, or NaN if no pair has both values.
fn mean_step(values: &[f64], pairs: &[[usize; 2]]) -> f64 {
    let sizes =
        || pairs.iter().map(|&[a, b]| (values[b] - values[a]).abs()).filter(|size| !size.is_nan());
    sizes().sum::<f64>() / sizes().count() as f64
}
