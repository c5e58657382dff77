//! The stages of reading, from a text to a series.

use std::path::Path;

use ndarray::Array2;

use super::columns::{self, NamedColumns};
use super::findings::Findings;
use super::individuals::{self, Individuals, PooledRows};
use super::layout::Table;
use super::options::{DecimalMark, ReadOptions};
use super::raw_times::{TimeColumns, TimeReader};
use super::rows::{Cell, Kind, Row};
use super::timeline::{self, Timeline};
use super::{outliers, time_column, values};
use crate::error::Result;
use crate::series::{Individual, Series, Source};
use crate::text::{SizeLimit, Text};

pub(crate) const SIZE_LIMIT: SizeLimit = SizeLimit::mebibytes(32);

impl Series {
    /// Reads a CSV file with a column for each of `states`, and usually one of dates or times. For a
    /// [`StateSpace`](crate::series::StateSpace), those are its columns.
    ///
    /// [`Series::warnings`] lists the guesses that were needed.
    pub fn read(
        file: impl AsRef<Path>,
        states: &[impl AsRef<str>],
        options: &ReadOptions,
    ) -> Result<Series> {
        Series::from_text(&Text::read(file.as_ref(), SIZE_LIMIT)?, states, &[], options)
    }

    /// Reads the `states` and then the `covariates`, whose columns must have exactly their names.
    pub(crate) fn from_text(
        text: &Text,
        states: &[impl AsRef<str>],
        covariates: &[String],
        options: &ReadOptions,
    ) -> Result<Series> {
        options.check()?;
        let mut options = options.clone();
        if options.columns.len() == states.len() {
            options.columns.extend_from_slice(covariates);
        }
        let options = &options;
        let names: Vec<&str> =
            states.iter().map(AsRef::as_ref).chain(covariates.iter().map(String::as_str)).collect();
        let mut table =
            Table::find(text, &|name| columns::is_known(name, &names, options), &options.missing)?;
        let mut findings = Findings::default();
        let columns = Columns::choose(&table, &names, options, &mut findings)?;
        if let Some(line) = columns.time.as_ref().and_then(|time| table.drop_footer(time.first())) {
            let note = format!("The rows from line {line} on have no time and are skipped.");
            findings.notes.push(note);
        }
        columns.describe(&table, &names, &mut findings);
        let note = |name| {
            format!("The formulas take {name} from its column. Each value holds until the next.")
        };
        findings.notes.extend(covariates.iter().map(note));

        let rows: Vec<&Row> = table.rows().iter().collect();
        let mark = options.decimal.map_or_else(|| columns.decimal_mark(&table), Ok)?;
        let reader = TimeReader { table: &table, rows: &rows, mark, options };
        individuals::check_names(&table, &columns.group, &mut findings)?;
        let individuals = Individuals::of(&rows, &columns.group);
        findings.warnings.extend(individuals.footer_warning(&rows));
        if !columns.group.is_empty() {
            let count = individuals.names.len();
            findings.notes.push(format!("The rows are of {count} individual(s)."));
        }
        let (Timeline { order, times, runs }, states) =
            columns.read(&reader, &individuals, states.len(), &mut findings)?;

        let values = Array2::from_shape_fn((order.len(), names.len()), |(row, state)| {
            states[state][order[row]]
        });
        let label = |&row: &usize| {
            columns.time.as_ref().map(|time| time.label(rows[row])).unwrap_or_default()
        };
        let source = Source {
            file: text.file().into(),
            lines: order.iter().map(|&row| rows[row].line).collect(),
            labels: order.iter().map(label).collect(),
            columns: columns.states,
            notes: findings.notes,
            warnings: findings.warnings,
        };
        let named = individuals.names.into_iter().zip(runs).filter(|_| !columns.group.is_empty());
        let individuals = named.map(|(name, rows)| Individual { name, rows }).collect();
        Series::assemble(times, values, individuals, Some(source))
    }
}

/// Whether a table has a column of exactly this name.
pub(crate) fn has_column(text: &Text, name: &str, options: &ReadOptions) -> Result<bool> {
    let table =
        Table::find(text, &|cell| columns::is_known(cell, &[name], options), &options.missing);
    table.map(|table| (0..table.kinds().len()).any(|column| table.name(column) == name))
}

/// The zero-based indices of the columns in use.
struct Columns {
    time: Option<TimeColumns>,
    states: Vec<usize>,
    group: Vec<usize>,
}

impl Columns {
    fn choose(
        table: &Table,
        names: &[&str],
        options: &ReadOptions,
        findings: &mut Findings,
    ) -> Result<Columns> {
        let named = NamedColumns::find(table, names, options)?;
        let time_column::Choice { time, like_time } =
            time_column::choose(table, &named, options, findings)?;
        let of_time = time.as_ref().map(TimeColumns::columns).unwrap_or_default();
        let states = named.states(table, names, &of_time, &like_time)?;
        Ok(Columns { time, states, group: named.group })
    }

    fn describe(&self, table: &Table, names: &[&str], findings: &mut Findings) {
        for (state, &column) in names.iter().zip(&self.states) {
            let title = table.title(column);
            if table.name(column).to_lowercase() != state.to_lowercase() {
                findings.notes.push(format!("The state {state} is read from column {title}."));
            }
            if table.column(column).iter().any(|cell| cell.text.ends_with('%')) {
                findings.notes.push(format!("Column {title} is read in percent: 5% is 5."));
            }
        }
    }

    fn of_states_and_time(&self) -> Vec<usize> {
        self.states.iter().copied().chain(self.time.iter().flat_map(TimeColumns::columns)).collect()
    }

    fn decimal_mark(&self, table: &Table) -> Result<DecimalMark> {
        let cells = self.of_states_and_time().into_iter().flat_map(|column| table.column(column));
        let numbers: Vec<Cell> = cells.filter(|cell| cell.kind == Kind::Number).collect();
        values::decimal_mark(table, &numbers)
    }

    /// The order and times of the rows, and each column's values in the file's order. The columns
    /// after the first `state_count` are covariates, which may jump.
    fn read(
        &self,
        reader: &TimeReader,
        individuals: &Individuals,
        state_count: usize,
        findings: &mut Findings,
    ) -> Result<(Timeline, Vec<Vec<f64>>)> {
        let &TimeReader { table, rows, mark, options } = reader;
        let raw_times = match &self.time {
            Some(time) => reader.read(time, findings)?,
            None => timeline::untimed(table, individuals, options, findings)?,
        };
        let (positions, used) = (raw_times.positions(), self.of_states_and_time());
        let pooled =
            PooledRows { table, rows, group: &self.group, used: &used, positions: &positions };
        let mut timeline = Timeline::sorted(&positions, individuals);
        self.time.iter().try_for_each(|time| timeline.check_duplicates(&pooled, time))?;

        let cells: Vec<Vec<Cell>> =
            self.states.iter().map(|&column| table.column(column)).collect();
        let states =
            cells.iter().map(|cells| values::of_state(table, cells, mark, &options.missing));
        let mut states: Vec<Vec<f64>> = states.collect::<Result<_>>()?;
        let titles: Vec<String> = self.states.iter().map(|&column| table.title(column)).collect();
        for (state, values) in states.iter_mut().enumerate().filter(|_| options.missing.is_empty())
        {
            outliers::screen_codes(&titles[state], &cells[state], values, findings);
        }
        pooled.check(&timeline.order, &states[..state_count], findings)?;
        if let Some(time) = &self.time {
            timeline::note_sorting(&pooled, individuals, findings);
            timeline.set_times(table, time, &raw_times, options.dt, findings)?;
            outliers::screen_times(&table.column(time.first()), &timeline, findings);
        }
        for (state, values) in states.iter().enumerate().take(state_count) {
            outliers::screen_steps(&titles[state], &cells[state], values, &timeline, findings);
        }
        Ok((timeline, states))
    }
}
