//! Finds columns by name, and decides which holds each state.

use super::event_columns::EventColumns;
use super::findings::{listed, quoted};
use super::heading::Heading;
use super::layout::Table;
use super::options::ReadOptions;
use super::request::Request;
use super::rows::Kind;
use crate::error::{Error, Place, Result};

const COLUMNS: &str = "ReadOptions::columns";

fn same_name(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

/// Whether a header cell is one that the reader looks for.
pub(super) fn is_known(name: &str, states: &[&str], options: &ReadOptions) -> bool {
    let given = options.columns.iter().chain(&options.time_column).chain(&options.group);
    let mut known = given.map(String::as_str).chain(states.iter().copied());
    Heading::new(name, []).marks_the_header() || known.any(|known| same_name(name, known))
}

/// The column that best matches `name`. An ambiguity is an error that recommends `option`.
fn named(table: &Table, name: &str, option: &str) -> Result<Option<usize>> {
    let matches: [&dyn Fn(usize) -> bool; 4] = [
        &|column| table.name(column) == name,
        &|column| same_name(table.name(column), name),
        &|column| {
            same_name(&table.full_name(column), name) || same_name(table.bare_name(column), name)
        },
        // A unit such as `s` or `m` must not pass for a state's name.
        &|column| name.len() > 2 && table.other_names(column).any(|other| other == name),
    ];
    for is_match in matches {
        match (0..table.kinds().len()).filter(|&column| is_match(column)).collect::<Vec<_>>()[..] {
            [] => {}
            [column] => return Ok(Some(column)),
            ref several => {
                let choices = several
                    .iter()
                    .map(|&c| format!("{} for {}", c + 1, quoted(&table.full_name(c))));
                return Err(table.header_error(
                    format!("{} columns are named {}", several.len(), quoted(name)),
                    format!("choose one by its number with {option}: {}", listed(choices)),
                ));
            }
        }
    }
    Ok(None)
}

/// The column of the state, reading or covariate with this name.
pub(super) fn of_name(table: &Table, name: &str) -> Result<Option<usize>> {
    let column = named(table, name, COLUMNS)?;
    Ok(column.filter(|&column| table.name(column) == name || !is_r_counter(table, column)))
}

pub(super) fn titles(table: &Table, columns: impl IntoIterator<Item = usize>) -> String {
    listed(columns.into_iter().map(|column| table.title(column)))
}

/// The column that an option gives by name or by number.
fn given(table: &Table, name: &str, option: &str) -> Result<usize> {
    let width = table.kinds().len();
    let numbered = name.parse().ok().filter(|n| (1..=width).contains(n)).map(|n: usize| n - 1);
    named(table, name, option)?.or(numbered).ok_or_else(|| {
        let message = format!("no column with values is named {}", quoted(name));
        table
            .header_error(message, format!("for {option}, choose from {}", titles(table, 0..width)))
    })
}

/// The column that an option gives, or the several that it lists with commas.
pub(super) fn given_list(table: &Table, names: &str, option: &str) -> Result<Vec<usize>> {
    const MAX_COLUMNS: usize = 6;
    match given(table, names, option) {
        Err(_) if (1..MAX_COLUMNS).contains(&names.matches(',').count()) => {
            names.split(',').map(|name| given(table, name.trim(), option)).collect()
        }
        single => Ok(vec![single?]),
    }
}

/// The columns that names and options determine, before the search for the time.
pub(super) struct NamedColumns {
    /// The column of each of [`Request::names`], of which the first `reading_count` are readings.
    states: Vec<Option<usize>>,
    reading_count: usize,
    pub group: Vec<usize>,
    pub events: EventColumns,
}

impl NamedColumns {
    pub fn find(table: &Table, request: &Request, options: &ReadOptions) -> Result<NamedColumns> {
        let (states, reading_count) = (request.names(), request.readings.len());
        let states: Vec<Option<usize>> = if options.columns.is_empty() {
            states.iter().map(|state| of_name(table, state)).collect::<Result<_>>()?
        } else if options.columns.len() == states.len() {
            let columns = options.columns.iter().map(|name| given(table, name, COLUMNS).map(Some));
            columns.collect::<Result<_>>()?
        } else {
            return Err(Error::input(
                Place::key(COLUMNS),
                format!("{} columns are given for {} states", options.columns.len(), states.len()),
                format!("name one column for each of {}, in that order", states.join(", ")),
            ));
        };
        let group =
            options.group.as_ref().map(|names| given_list(table, names, "ReadOptions::group"));
        let group = group.transpose()?.unwrap_or_default();
        let events = EventColumns::find(table).except(&states[..reading_count]);
        Ok(NamedColumns { states, reading_count, group, events })
    }

    pub fn covariates(&self) -> impl Iterator<Item = usize> {
        self.states[self.reading_count..].iter().flatten().copied()
    }

    /// The columns that are not assigned to a state or the group, and do not mark events.
    pub fn free(&self, table: &Table) -> Vec<usize> {
        let named = self.states.iter().flatten().chain(&self.group).copied();
        let taken: Vec<usize> = named.chain(self.events.all()).collect();
        (0..table.kinds().len()).filter(|column| !taken.contains(column)).collect()
    }

    /// How many states have no column yet.
    pub fn unmatched(&self) -> usize {
        self.states.iter().filter(|column| column.is_none()).count()
    }

    /// Each state's column. Unmatched states take the remaining numeric columns, in order.
    ///
    /// `time` holds the time, and the columns `like_time` hold row numbers or the time again.
    pub fn states(
        &self,
        table: &Table,
        names: &[&str],
        time: &[usize],
        like_time: &[usize],
    ) -> Result<Vec<usize>> {
        let mut numbers = self.free(table);
        numbers.retain(|&column| table.kinds()[column] == Kind::Number && !time.contains(&column));
        if numbers.len() > self.unmatched() {
            numbers.retain(|column| like_time.binary_search(column).is_err());
        }
        if numbers.len() > self.unmatched() {
            numbers.retain(|&column| !holds_labels(table, column));
        }
        if self.unmatched() > 0 && numbers.len() != self.unmatched() {
            let lacking = names.iter().zip(&self.states).filter(|(_, column)| column.is_none());
            let lacking: Vec<&str> = lacking.map(|(&state, _)| state).collect();
            let (lacking, others) = (lacking.join(" or "), titles(table, numbers));
            return Err(table.header_error(
                format!("no column is named {lacking}, and the other columns of numbers are: {others}"),
                "give each state a column of numbers, named after it or chosen with ReadOptions::columns",
            ));
        }
        let mut numbers = numbers.into_iter();
        let states: Vec<usize> =
            self.states.iter().filter_map(|column| column.or_else(|| numbers.next())).collect();
        let used = [&states[..], time, &self.group].concat();
        if let Some(index) = (0..used.len()).find(|&index| used[..index].contains(&used[index])) {
            let message = format!("column {} is chosen twice", table.title(used[index]));
            let cure = "give each state, the time and the group its own column";
            return Err(table.header_error(message, cure));
        }
        Ok(states)
    }
}

/// Whether a column is the `X` in which R keeps the row numbers of a file that it has read.
fn is_r_counter(table: &Table, column: usize) -> bool {
    let mut counted = table.rows().iter().zip(1u64..);
    table.name(column) == "X"
        && counted.all(|(row, count)| row.cell(column).text.parse() == Ok(count))
}

/// Whether a column of numbers is named like an identifier, and has no decimals.
pub(super) fn holds_labels(table: &Table, column: usize) -> bool {
    table.heading(column).names_individuals() && !has_decimals(table, column)
}

pub(super) fn has_decimals(table: &Table, column: usize) -> bool {
    let is_whole = |text: &str| !text.trim_end_matches(".0").contains(['.', ',']);
    !table.rows().iter().all(|row| is_whole(row.cell(column).text))
}
