//! NONMEM's columns, which mark the rows that are not readings, and among those the doses and
//! resets.

use super::event_columns::{EventColumns, code, find, is_evid, is_mdv};
use super::findings::{Findings, listed};
use super::individuals::Individuals;
use super::layout::Table;
use super::rows::{Cell, Kind};
use super::timeline::Timeline;
use crate::error::Result;

/// Values of `EVID`. Any other is a dose: 1 in NONMEM, and also 101 and the like in nlmixr.
const OBSERVATION: f64 = 0.0;
const OTHER_EVENT: f64 = 2.0;
const RESET: f64 = 3.0;
const RESET_AND_DOSE: f64 = 4.0;

/// The columns that give a dose's size.
const AMOUNTS: [&str; 2] = ["AMT", "RATE"];
/// The columns by which one dose row stands for more than a single bolus.
const FURTHER_DOSES: [&str; 3] = ["RATE", "ADDL", "SS"];
/// The columns whose value changes what a reading means, and how.
const QUALIFIERS: [(&str, &str); 4] = [
    ("DVID", "readings of different quantities"),
    ("CMT", "readings of different quantities"),
    ("CENS", "readings that are only limits"),
    ("BLQ", "readings that are only limits"),
];

/// What each row of a table records, in the file's order.
pub(super) struct Events<'a> {
    table: &'a Table<'a>,
    columns: EventColumns,
    evid: Vec<f64>,
    is_reading: Vec<bool>,
}

impl<'a> Events<'a> {
    pub fn read(table: &'a Table, columns: EventColumns) -> Result<Events<'a>> {
        let codes = |column: Option<usize>, is_code: fn(f64) -> bool, cure: &str| {
            let Some(column) = column else { return Ok(vec![0.0; table.rows().len()]) };
            let checked = |cell: Cell| {
                let problem = || format!("is not a code of the column {}", table.title(column));
                code(cell)
                    .filter(|&code| is_code(code))
                    .ok_or_else(|| table.error(cell, problem(), cure))
            };
            table.column(column).into_iter().map(checked).collect::<Result<Vec<f64>>>()
        };
        let cure = "write 0 for a reading, and 1 for a row without one";
        let mdv = codes(columns.mdv, is_mdv, cure)?;
        let cure = "write 0 for a reading, 1 for a dose, and 2 for any other row";
        let evid = codes(columns.evid, is_evid, cure)?;
        let is_reading = |(&mdv, &evid): (&f64, &f64)| mdv == 0.0 && evid == OBSERVATION;
        let is_reading = mdv.iter().zip(&evid).map(is_reading).collect();
        Ok(Events { table, columns, evid, is_reading })
    }

    /// The cells of the columns of `readings`, as missing in the rows that are not readings. If one
    /// of the columns is `DV`, the marks are about that one alone.
    pub fn readings(&self, readings: &[usize], findings: &mut Findings) -> Vec<Vec<Cell<'a>>> {
        let table = self.table;
        let mut cells: Vec<_> = readings.iter().map(|&column| table.column(column)).collect();
        let marked: Vec<usize> =
            (0..self.evid.len()).filter(|&row| !self.is_reading[row]).collect();
        let Some(line) = marked.first().map(|&row| table.rows()[row].line) else { return cells };
        let marks = listed(self.columns.all().map(|column| table.title(column)));
        let count = marked.len();
        findings
            .notes
            .push(format!("By {marks}, {count} row(s), first line {line}, are not readings."));

        let dv = find(table, "DV").filter(|dv| readings.contains(dv));
        for (&column, cells) in readings.iter().zip(&mut cells) {
            let filled =
                marked.iter().map(|&row| cells[row]).find(|cell| cell.kind != Kind::Missing);
            let is_masked = dv.is_none_or(|dv| dv == column);
            if let Some(cell) = filled.filter(|_| readings.len() > 1 && dv != Some(column)) {
                let outcome = if is_masked { "left out" } else { "kept, as only DV is left out" };
                findings.warnings.push(format!(
                    "the values of column {} in rows that are not readings by {marks}, such as \
                     {cell}, are {outcome}: empty the cells that are not readings, and delete {marks}",
                    table.title(column)
                ));
            }
            marked.iter().filter(|_| is_masked).for_each(|&row| cells[row].kind = Kind::Missing);
        }
        cells
    }

    /// Refuses a reset of the state after an individual's first row.
    pub fn check_resets(&self, individuals: &Individuals) -> Result<()> {
        let mut later = individuals.neighbours(0..self.evid.len()).into_iter().map(|[_, row]| row);
        let reset = later.find(|&row| [RESET, RESET_AND_DOSE].contains(&self.evid[row]));
        let Some((row, column)) = reset.zip(self.columns.evid) else { return Ok(()) };
        Err(self.table.error(
            self.table.rows()[row].cell(column),
            "resets the state, which a fit cannot do within one individual",
            "number the occasions in a column, and add it to the individual's in ReadOptions::group",
        ))
    }

    /// Whether the table is laid out for NONMEM, so that names such as `AMT` have their meaning
    /// there.
    fn is_nonmem(&self) -> bool {
        self.columns.all().next().is_some() || find(self.table, "DV").is_some()
    }

    /// The columns that describe events, and so cannot tell individuals apart.
    pub fn columns(&self) -> Vec<usize> {
        let doses = AMOUNTS.iter().chain(&FURTHER_DOSES).filter(|_| self.is_nonmem());
        doses.filter_map(|name| find(self.table, name)).chain(self.columns.all()).collect()
    }

    fn is_set(&self, column: Option<usize>, row: usize) -> bool {
        column.is_some_and(|column| code(self.table.rows()[row].cell(column)) != Some(0.0))
    }

    /// Warns of doses that the model cannot know of. It reads the columns `covariates`, and its
    /// drift or diffusion reads those in `dynamics`.
    pub fn dose_warning(
        &self,
        timeline: &Timeline,
        covariates: &[usize],
        dynamics: &[usize],
    ) -> Option<String> {
        let amounts = AMOUNTS.map(|name| find(self.table, name));
        let is_read_by = |columns: &[usize]| amounts.iter().flatten().any(|c| columns.contains(c));
        if !self.is_nonmem() || is_read_by(dynamics) {
            return None;
        }
        let (further, [amount, _]) = (FURTHER_DOSES.map(|name| find(self.table, name)), amounts);
        let is_dose = |&row: &usize| {
            ![OBSERVATION, OTHER_EVENT, RESET].contains(&self.evid[row]) || self.is_set(amount, row)
        };
        let mut is_start = vec![false; self.evid.len()];
        for row in timeline.runs.iter().map(|run| timeline.order[run.start]) {
            is_start[row] = !further.iter().any(|&column| self.is_set(column, row));
        }
        let (starts, later): (Vec<usize>, Vec<usize>) =
            (0..self.evid.len()).filter(is_dose).partition(|&row| is_start[row]);
        let lines = |rows: &[usize]| {
            listed(rows.iter().map(|&row| self.table.rows()[row].line.to_string()))
        };
        if !later.is_empty() {
            Some(format!(
                "the doses on line(s) {} are not given to the model: put each individual's first dose \
                 in [initial], and write any others as a column of rates that the drift names",
                lines(&later)
            ))
        } else if !starts.is_empty() && !is_read_by(covariates) {
            Some(format!(
                "the doses on line(s) {} are not given to the model, unless its start accounts for \
                 them: name their column in [initial], as in mean = [\"AMT/V\"]",
                lines(&starts)
            ))
        } else {
            None
        }
    }

    /// Warns of a `DV` of 0 among the `readings` in a dose's row, where no column says whether it
    /// is a reading. NONMEM would leave it out.
    pub fn placeholder_warning(&self, readings: &[usize]) -> Option<String> {
        let dv = find(self.table, "DV").filter(|dv| readings.contains(dv))?;
        let amount = find(self.table, "AMT").filter(|_| self.columns.all().next().is_none());
        let is_placeholder = |&(row, cell): &(usize, Cell)| {
            self.is_set(amount, row) && cell.kind == Kind::Number && code(cell) == Some(0.0)
        };
        let (_, cell) = self.table.column(dv).into_iter().enumerate().find(is_placeholder)?;
        Some(format!(
            "{cell} stands beside a dose, and is taken as a reading: add a column MDV with 1 in the \
             rows that are not readings and 0 in the others"
        ))
    }

    /// Warns of each column that sets some readings apart, unless it is among those `in_use`.
    pub fn qualifier_warnings(&self, in_use: &[usize]) -> impl Iterator<Item = String> {
        QUALIFIERS.into_iter().filter(|_| self.is_nonmem()).filter_map(|(name, meaning)| {
            let column = find(self.table, name).filter(|column| !in_use.contains(column))?;
            let amount = find(self.table, "AMT");
            let is_reading = |&row: &usize| self.is_reading[row] && !self.is_set(amount, row);
            let rows = (0..self.evid.len()).filter(is_reading);
            let mut cells = rows.map(|row| self.table.rows()[row].cell(column));
            let first = cells.next()?;
            let differs = |cell: &Cell| match (code(*cell), code(first)) {
                (None, None) => cell.text != first.text,
                (this, that) => this != that,
            };
            let other = cells.find(differs)?;
            Some(format!(
                "column {} has {first} and {other}, and so may mark {meaning}, but all the readings \
                 are taken alike: delete the rows that the model does not describe",
                self.table.title(column)
            ))
        })
    }
}
