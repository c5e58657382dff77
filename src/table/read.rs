//! The stages of reading, from a file to a series.

use std::path::Path;

use ndarray::Array2;

use super::columns::{self, NamedColumns};
use super::event_columns::EventColumns;
use super::events::Events;
use super::file::{SIZE_LIMIT, SeriesFile};
use super::findings::Findings;
use super::individuals::{self, Individuals, PooledRows};
use super::layout::Table;
use super::options::{DecimalMark, ReadOptions};
use super::raw_times::{TimeColumns, TimeReader};
use super::request::{Request, Role, SharedTimes};
use super::rows::{Cell, Kind, Row};
use super::timeline::{self, Timeline};
use super::{covariates, labels, outliers, shared_times, time_column, values};
use crate::error::Result;
use crate::series::{Individual, Series, Source};
use crate::text::read_bytes;

impl Series {
    /// Reads a CSV file or an `.xlsx` workbook with a column for each of `states`, and usually one
    /// of dates or times. For a [`StateSpace`](crate::series::StateSpace), those are its columns.
    ///
    /// [`Series::warnings`] lists the guesses that were needed.
    pub fn read(
        file: impl AsRef<Path>,
        states: &[impl AsRef<str>],
        options: &ReadOptions,
    ) -> Result<Series> {
        let path = file.as_ref();
        let file = SeriesFile::decode(path, &read_bytes(path, SIZE_LIMIT)?, options)?;
        let readings = states.iter().map(AsRef::as_ref).collect();
        file.series(&Request { readings, ..Request::default() }, options)
    }
}

impl SeriesFile {
    /// The heading of the column that a covariate of this `name` would be read from, if there is
    /// one.
    pub(crate) fn heading_for(&self, name: &str, options: &ReadOptions) -> Result<Option<String>> {
        let is_known = |cell: &str| columns::is_known(cell, &[name], options);
        let table = Table::find(self, &is_known, &options.missing)?;
        let column = columns::of_name(&table, name)?;
        Ok(column.map(|column| table.bare_name(column).into()))
    }

    /// The series with a column for each reading of the `request`, and then for each covariate.
    pub(crate) fn series(&self, request: &Request, options: &ReadOptions) -> Result<Series> {
        options.check()?;
        let (names, mut options) = (request.names(), options.clone());
        if options.columns.len() == request.readings.len() {
            options.columns.extend(request.own_covariates().map(|own| own.name.clone()));
        }
        let options = &options;
        let is_known = |name: &str| columns::is_known(name, &names, options);
        let mut table = Table::find(self, &is_known, &options.missing)?;
        let mut findings = self.findings.clone();
        let columns = Columns::choose(&table, request, options, &mut findings)?;
        if let Some(line) = columns.time.as_ref().and_then(|time| table.drop_footer(time.first())) {
            let note = format!("The rows from line {line} on have no time and are skipped.");
            findings.notes.push(note);
        }
        columns.describe(&table, request, &mut findings);

        let rows: Vec<&Row> = table.rows().iter().collect();
        let mark = options.decimal.map_or_else(|| columns.decimal_mark(&table), Ok)?;
        let reader = TimeReader { table: &table, rows: &rows, mark, options };
        individuals::check_names(&table, &columns.group, &mut findings)?;
        let individuals = Individuals::of(&rows, &columns.group);
        findings.warnings.extend(individuals.footer_warning(&rows));
        findings.warnings.extend(labels::spelling_warning(&individuals, &rows));
        if !columns.group.is_empty() {
            let count = individuals.names.len();
            findings.notes.push(format!("The rows are of {count} individual(s)."));
        }
        let Contents { timeline: Timeline { order, times, runs }, values, moved } =
            columns.read(&reader, &individuals, request, &mut findings)?;

        let indices = request.indices();
        let values = Array2::from_shape_fn((order.len(), indices.len()), |(row, column)| {
            values[indices[column]][order[row]]
        });
        let label = |&row: &usize| {
            columns.time.as_ref().map(|time| time.label(rows[row])).unwrap_or_default()
        };
        let all: Vec<usize> = columns.of_values().collect();
        let source = Source {
            file: self.text.file().into(),
            lines: order.iter().map(|&row| rows[row].line).collect(),
            labels: order.iter().map(label).collect(),
            columns: indices.iter().map(|&index| all[index]).collect(),
            moved,
            notes: findings.notes,
            warnings: findings.warnings,
        };
        let named = individuals.names.into_iter().zip(runs).filter(|_| !columns.group.is_empty());
        let individuals = named.map(|(name, rows)| Individual { name, rows }).collect();
        Series::assemble(times, values, individuals, Some(source))
    }
}

/// The zero-based indices of the columns in use.
struct Columns {
    time: Option<TimeColumns>,
    readings: Vec<usize>,
    /// The covariates that are not also readings.
    covariates: Vec<usize>,
    group: Vec<usize>,
    events: EventColumns,
}

/// The times and the numbers of a table.
struct Contents {
    timeline: Timeline,
    /// The values of [`Columns::of_values`], in the file's order.
    values: Vec<Vec<f64>>,
    /// The indices in the timeline of the rows that were moved off a shared time.
    moved: Vec<usize>,
}

impl Columns {
    fn choose(
        table: &Table,
        request: &Request,
        options: &ReadOptions,
        findings: &mut Findings,
    ) -> Result<Columns> {
        let named = NamedColumns::find(table, request, options)?;
        let time_column::Choice { time, like_time } =
            time_column::choose(table, &named, options, findings)?;
        let of_time = time.as_ref().map(TimeColumns::columns).unwrap_or_default();
        for column in named.covariates() {
            let heading = table.heading(column);
            let is_only_clock = time.is_none() && heading.is_surely_a_time();
            if of_time.contains(&column) || is_only_clock && options.dt.is_none() {
                return Err(covariates::clock_refusal(table, column));
            } else if is_only_clock || heading.names_the_time() {
                findings.warnings.push(covariates::clock_warning(table, column));
            }
        }
        let mut readings = named.states(table, &request.names(), &of_time, &like_time)?;
        let covariates = readings.split_off(request.readings.len());
        Ok(Columns { time, readings, covariates, group: named.group, events: named.events })
    }

    fn describe(&self, table: &Table, request: &Request, findings: &mut Findings) {
        for (name, column) in request.names().into_iter().zip(self.of_values()) {
            let title = table.title(column);
            if table.name(column).to_lowercase() != name.to_lowercase() {
                let kind = if self.readings.contains(&column) { "state" } else { "covariate" };
                findings.notes.push(format!("The {kind} {name} is read from column {title}."));
            }
            if table.column(column).iter().any(|cell| cell.text.ends_with('%')) {
                findings.notes.push(format!("Column {title} is read in percent: 5% is 5."));
            }
        }
        findings.notes.extend(request.covariates.iter().map(|covariate| {
            let name = &covariate.name;
            format!("The formulas take {name} from its column. Each value holds until the next.")
        }));
        let mut in_use = self.covariates.clone();
        // A column that is read under another name is not mistaken for a constant of its own name.
        let readings = self.readings.iter().zip(&request.readings);
        in_use
            .extend(readings.filter(|&(&c, &name)| table.bare_name(c) != name).map(|pair| pair.0));
        findings.warnings.extend(covariates::shadow_warnings(table, request.constants, &in_use));
    }

    /// The columns of the readings and then of the covariates.
    fn of_values(&self) -> impl Iterator<Item = usize> {
        self.readings.iter().chain(&self.covariates).copied()
    }

    fn of_time(&self) -> Vec<usize> {
        self.time.as_ref().map(TimeColumns::columns).unwrap_or_default()
    }

    fn decimal_mark(&self, table: &Table) -> Result<DecimalMark> {
        let cells = self.of_values().chain(self.of_time()).flat_map(|column| table.column(column));
        let numbers: Vec<Cell> = cells.filter(|cell| cell.kind == Kind::Number).collect();
        values::decimal_mark(table, &numbers)
    }

    fn read(
        &self,
        reader: &TimeReader,
        individuals: &Individuals,
        request: &Request,
        findings: &mut Findings,
    ) -> Result<Contents> {
        let &TimeReader { table, rows, options, .. } = reader;
        let events = Events::read(table, self.events)?;
        events.check_resets(individuals)?;
        let raw_times = match &self.time {
            Some(time) => reader.read(time, findings)?,
            None => timeline::untimed(table, individuals, options, findings)?,
        };
        let positions = raw_times.positions();
        let used: Vec<_> = self.of_values().chain(self.of_time()).chain(events.columns()).collect();
        let pooled =
            PooledRows { table, rows, group: &self.group, used: &used, positions: &positions };
        let mut timeline = Timeline::sorted(&positions, individuals);
        let shared = if options.repeats { SharedTimes::Allowed } else { request.shared_times };
        if shared == SharedTimes::Refused || timeline.is_one_moment() {
            self.time.iter().try_for_each(|time| timeline.check_duplicates(&pooled, time))?;
        }

        let mut cells = events.readings(&self.readings, findings);
        cells.extend(self.covariates.iter().map(|&column| table.column(column)));
        let values = self.numbers(reader, &cells, findings)?;
        let readings = &values[..self.readings.len()];
        let numbering = shared_times::screen(&pooled, &timeline, readings, options, findings)?;
        let used = [&used[..], numbering.as_slice()].concat();
        PooledRows { used: &used, ..pooled }.check(&timeline.order, readings, findings)?;
        if let Some(time) = &self.time {
            timeline::note_sorting(&pooled, individuals, findings);
            timeline.set_times(table, time, &raw_times, options.dt, findings)?;
            outliers::screen_times(&table.column(time.first()), &timeline, findings);
        }
        let titles: Vec<String> = self.readings.iter().map(|&column| table.title(column)).collect();
        for ((title, cells), values) in titles.iter().zip(&cells).zip(readings) {
            outliers::screen_steps(title, cells, values, &timeline, findings);
        }
        let moved = match shared {
            SharedTimes::Allowed => shared_times::separate(&mut timeline),
            SharedTimes::Refused => Vec::new(),
        };
        findings.warnings.extend(titles.iter().zip(readings).filter_map(|(title, values)| {
            shared_times::precision_warning(title, values, &timeline, &moved)
        }));

        let contents = Contents { timeline, values, moved };
        self.screen_inputs(table, &events, request, &contents, findings);
        Ok(contents)
    }

    /// Warns of covariates and events that do not reach the model as the table probably means them.
    fn screen_inputs(
        &self,
        table: &Table,
        events: &Events,
        request: &Request,
        Contents { timeline, values, .. }: &Contents,
        Findings { warnings, .. }: &mut Findings,
    ) {
        let mut dynamics = Vec::new();
        let columns = self.covariates.iter().zip(&values[self.readings.len()..]);
        for (covariate, (&column, values)) in request.own_covariates().zip(columns) {
            if covariate.role == Role::Dynamics {
                dynamics.push(column);
                warnings.extend(covariates::holding_warning(table, column, values, timeline));
            }
        }
        warnings.extend(events.dose_warning(timeline, &self.covariates, &dynamics));
        warnings.extend(events.placeholder_warning(&self.readings));
        let in_use: Vec<usize> = self.of_values().chain(self.group.iter().copied()).collect();
        warnings.extend(events.qualifier_warnings(&in_use));
    }

    /// The numbers in the `cells` of [`Columns::of_values`], with NaN for those that are missing.
    fn numbers(
        &self,
        &TimeReader { table, mark, options, .. }: &TimeReader,
        cells: &[Vec<Cell>],
        findings: &mut Findings,
    ) -> Result<Vec<Vec<f64>>> {
        let read = |(column, cells): (usize, &Vec<Cell>)| {
            let mut values = match self.readings.contains(&column) {
                true => values::of_state(table, cells, mark, &options.missing)?,
                false => values::of_covariate(table, cells, mark, &options.missing)?,
            };
            if options.missing.is_empty() {
                outliers::screen_codes(&table.title(column), cells, &mut values, findings);
            }
            Ok(values)
        };
        self.of_values().zip(cells).map(read).collect()
    }
}
