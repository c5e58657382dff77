//! Decides which column is the time and which holds each state.

use super::ReadOptions;
use super::number;
use super::table::{Kind, Table, quoted};
use crate::error::{Error, Place, Result};

const DATE_NAMES: [&str; 6] = ["date", "datum", "fecha", "day", "month", "period"];
const TIME_NAMES: [&str; 10] =
    ["t", "time", "times", "timestamp", "year", "years", "days", "step", "index", "zeit"];

/// The columns in use, from 0.
pub(super) struct Columns {
    pub time: Option<usize>,
    pub states: Vec<usize>,
}

fn same(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

/// Whether the name has one of `words` in it, as `observation_date` or `Time (s)` have.
fn mentions(name: &str, words: &[&str]) -> bool {
    name.split(|c: char| !c.is_alphanumeric()).any(|part| words.iter().any(|w| same(part, w)))
}

pub(super) fn names_a_date(name: &str) -> bool {
    mentions(name, &DATE_NAMES)
}

fn names_a_time(name: &str) -> bool {
    let bare = name.split(['(', '[']).next().unwrap_or(name).trim();
    DATE_NAMES.iter().chain(&TIME_NAMES).any(|word| same(bare, word)) || mentions(name, &["date"])
}

/// Whether a header cell is one that [`choose`] looks for.
pub(super) fn is_known(name: &str, states: &[&str], options: &ReadOptions) -> bool {
    let given = options.columns.iter().chain(&options.time_column).map(String::as_str);
    names_a_time(name) || given.chain(states.iter().copied()).any(|known| same(name, known))
}

/// The column with this name, in the same letter case if there is one.
fn named(table: &Table, name: &str) -> Result<Option<usize>> {
    for equal in [|a: &str, b: &str| a == b, same] {
        let mut found = (0..table.kinds().len()).filter(|&column| equal(table.name(column), name));
        match (found.next(), found.next()) {
            (None, _) => {}
            (column, None) => return Ok(column),
            (Some(_), Some(_)) => {
                let message = format!("two columns are named {}", quoted(name));
                return Err(table.header_error(message, "rename one of them"));
            }
        }
    }
    Ok(None)
}

fn list(table: &Table, columns: impl IntoIterator<Item = usize>) -> String {
    const SHOWN: usize = 12;
    let titles: Vec<String> = columns.into_iter().take(SHOWN).map(|c| table.title(c)).collect();
    if titles.is_empty() { "none".into() } else { titles.join(", ") }
}

/// The column that an option gives by name or by number.
fn given(table: &Table, name: &str) -> Result<usize> {
    let width = table.kinds().len();
    let numbered = name.parse().ok().filter(|n| (1..=width).contains(n)).map(|n: usize| n - 1);
    named(table, name)?.or(numbered).ok_or_else(|| {
        let message = format!("no column with values is named {}", quoted(name));
        table.header_error(message, format!("choose from {}", list(table, 0..width)))
    })
}

pub(super) fn choose(table: &Table, states: &[&str], options: &ReadOptions) -> Result<Columns> {
    let mut chosen: Vec<Option<usize>> = if options.columns.is_empty() {
        states.iter().map(|state| named(table, state)).collect::<Result<_>>()?
    } else if options.columns.len() == states.len() {
        options.columns.iter().map(|name| given(table, name).map(Some)).collect::<Result<_>>()?
    } else {
        return Err(Error::input(
            Place::key("--columns"),
            format!("{} columns are given for {} states", options.columns.len(), states.len()),
            format!("name one column for each of {}, in that order", states.join(", ")),
        ));
    };
    let free = |kind: Kind| -> Vec<usize> {
        let all = 0..table.kinds().len();
        all.filter(|&c| table.kinds()[c] == kind && !chosen.contains(&Some(c))).collect()
    };
    let (dates, mut numbers) = (free(Kind::Date), free(Kind::Number));
    let unmatched = chosen.iter().filter(|column| column.is_none()).count();
    let time = match &options.time_column {
        Some(name) => Some(given(table, name)?),
        None => {
            let all = 0..table.kinds().len();
            let by_name = |c: &usize| names_a_time(table.name(*c)) && !chosen.contains(&Some(*c));
            let mut named: Vec<usize> = all.filter(by_name).collect();
            named.sort_by_key(|&c| (table.kinds()[c] != Kind::Date, !same(table.name(c), "t")));
            let named = named.first().copied();
            let leading = Some(0).filter(|first| {
                numbers.len() > unmatched && numbers.contains(first) && is_ordered(table, *first)
            });
            let named_date = named.filter(|column| dates.contains(column));
            named_date.or(dates.first().copied()).or(named).or(leading)
        }
    };
    numbers.retain(|&column| Some(column) != time);
    if numbers.len() > unmatched {
        // Data frames are saved with a nameless column of row numbers.
        numbers.retain(|&column| column > 0 || !table.name(column).is_empty());
    }
    if unmatched > 0 && numbers.len() != unmatched {
        let lacking = states.iter().zip(&chosen).filter(|(_, column)| column.is_none());
        let lacking: Vec<&str> = lacking.map(|(&state, _)| state).collect();
        return Err(table.header_error(
            format!(
                "no column is named {}, and the other columns of numbers are: {}",
                lacking.join(" or "),
                list(table, numbers)
            ),
            "give each state a column of numbers, named after it or chosen with --columns",
        ));
    }
    for (slot, column) in chosen.iter_mut().filter(|slot| slot.is_none()).zip(numbers) {
        *slot = Some(column);
    }
    let states: Vec<usize> = chosen.into_iter().flatten().collect();
    let reused = |&(index, &c): &(usize, &usize)| time == Some(c) || states[..index].contains(&c);
    if let Some((_, &column)) = states.iter().enumerate().find(reused) {
        let message = format!("column {} is chosen twice", table.title(column));
        return Err(table.header_error(message, "give each state and the time its own column"));
    }
    Ok(Columns { time, states })
}

/// Whether a column's numbers only rise or only fall, as times do.
fn is_ordered(table: &Table, column: usize) -> bool {
    let cells = table.column(column);
    let Ok(mark) = number::decimal_mark(table, &cells) else { return false };
    let values = cells.iter().filter_map(|&cell| number::value(table, cell, mark).ok());
    let values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.first() != values.last() && (values.is_sorted() || values.iter().rev().is_sorted())
}
