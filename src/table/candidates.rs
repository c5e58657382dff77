//! The columns that could be the time, and the strength of the evidence for each.

use std::collections::HashSet;

use super::columns::{NamedColumns, holds_labels};
use super::heading::Heading;
use super::options::TimeFormat;
use super::part::Part;
use super::probe::{Probe, Trend};
use super::raw_times::TimeColumns;
use super::rows::Kind;
use super::{numeric_date, time_parts};

/// The evidence that a column is the time, from the weakest to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// The column is monotone, as a running total also is.
    Rises,
    /// The heading suggests a time, but the rows are in no order.
    Unordered,
    RowNumbers,
    /// The column comes first and is monotone, or its heading says that it counts steps.
    Leads,
    /// The heading suggests a time, or the column holds packed dates.
    TimeWord,
    /// Months and days without a year.
    Yearless,
    /// A year, a month and so on, in columns of their own.
    Parts,
    NamedTime,
    Dates,
    NamedDates,
}

pub(super) struct Candidate {
    pub time: TimeColumns,
    pub claim: Claim,
    pub trend: Trend,
    /// The time from each row to its individual's next, or `None` if the column cannot be read.
    pub steps: Option<Vec<f64>>,
}

impl Candidate {
    fn measure(probe: &Probe, time: TimeColumns, claim: Claim) -> Candidate {
        let steps = probe.steps(&time);
        let trend = match &steps {
            Some(steps) => Trend::of(steps),
            None if time.columns().iter().all(|&column| probe.distinct(column) == 1) => {
                Trend::Constant
            }
            // An unreadable column keeps its rank, so that it is chosen and its error reported.
            None if claim >= Claim::Parts => Trend::Strict,
            None => Trend::None,
        };
        Candidate { time, claim, trend, steps }
    }
}

pub(super) fn find(probe: &Probe, named: &NamedColumns) -> Vec<Candidate> {
    let table = probe.table;
    let mut free = named.free(table);
    let mut found = Vec::new();
    if let Some(parts) = time_parts::multi_column_date(probe, &free, named.unmatched()) {
        free.retain(|column| !parts.columns().contains(column));
        let claim = if parts.coarsest() == Part::Year { Claim::Parts } else { Claim::Yearless };
        found.push(Candidate::measure(probe, parts, claim));
    }
    let clock = time_parts::clock(probe, &free);
    for column in free.extract_if(.., |column| table.kinds()[*column] == Kind::Date) {
        let heading = table.heading(column);
        let is_named = heading.is_surely_a_time() || heading.is_empty();
        let claim = if is_named { Claim::NamedDates } else { Claim::Dates };
        let time = time_parts::with_clock(probe, column, &clock);
        found.push(Candidate::measure(probe, time, claim));
    }
    found.retain(|candidate| candidate.trend != Trend::Constant);
    let others = UndatedColumns::new(probe, &free, named.unmatched(), found.is_empty());
    found.extend(free.iter().filter_map(|&column| others.candidate(column, &clock)));
    // Hours that were joined to a column of days are no longer candidates themselves.
    let joined: HashSet<usize> =
        found.iter().flat_map(|candidate| candidate.time.columns().split_off(1)).collect();
    found.retain(|candidate| !joined.contains(&candidate.time.first()));
    found
}

/// The unassigned columns that are not written as dates.
struct UndatedColumns<'a> {
    probe: &'a Probe<'a>,
    row_numbers: Vec<usize>,
    /// The numeric columns that hold neither row numbers nor identifiers.
    numbers: Vec<usize>,
    /// How many of `numbers` are left once every state has a column.
    spare: usize,
    /// Whether the table has no column of dates to take as the time instead.
    no_dates: bool,
}

impl<'a> UndatedColumns<'a> {
    fn new(probe: &'a Probe, free: &[usize], unmatched: usize, no_dates: bool) -> Self {
        let table = probe.table;
        let mut numbers: Vec<usize> =
            free.iter().copied().filter(|&c| table.kinds()[c] == Kind::Number).collect();
        // A data frame gains a column of row numbers each time that it is saved.
        let leading = numbers.iter().take(numbers.len().saturating_sub(unmatched));
        let count = leading.take_while(|&&column| probe.holds_row_numbers(column)).count();
        let row_numbers = numbers.drain(..count).collect();
        numbers.retain(|&column| !holds_labels(table, column));
        let spare = numbers.len().saturating_sub(unmatched);
        UndatedColumns { probe, row_numbers, numbers, spare, no_dates }
    }

    fn candidate(&self, column: usize, clock: &[(Part, usize)]) -> Option<Candidate> {
        let (probe, table) = (self.probe, self.probe.table);
        let (heading, kind) = (table.heading(column), table.kinds()[column]);
        let is_free = kind == Kind::TimeOfDay
            || self.spare > 0 && self.numbers.binary_search(&column).is_ok()
            || self.row_numbers.binary_search(&column).is_ok();
        if !(is_free || heading.is_surely_a_time() && self.no_dates && kind != Kind::Missing) {
            return None;
        }
        let guess = numeric_date::guess(&probe.numbers(column), &heading);
        let is_packed =
            kind == Kind::Number && guess.format == TimeFormat::Packed && guess.rival.is_none();
        let counts_days =
            heading.names_a_date() || matches!(heading.part(), Some(Part::Day | Part::DayOfYear));
        let time = match is_packed || counts_days && kind == Kind::Number {
            true => time_parts::with_clock(probe, column, clock),
            false => TimeColumns::single(column),
        };
        let measured = Candidate::measure(probe, time, Claim::Rises);
        let claim = match self.claim(column, &heading, measured.trend) {
            _ if measured.trend == Trend::Constant => return None,
            claim if is_packed => claim.max(Some(Claim::TimeWord)),
            claim => claim,
        };
        Some(Candidate { claim: claim?, ..measured })
    }

    fn claim(&self, column: usize, heading: &Heading, trend: Trend) -> Option<Claim> {
        Some(match trend {
            _ if self.row_numbers.binary_search(&column).is_ok() => Claim::RowNumbers,
            // Beside a date, a time that repeats is only a part of it.
            _ if heading.names_the_time() && (self.no_dates || trend == Trend::Strict) => {
                Claim::NamedTime
            }
            _ if heading.is_surely_a_time() => Claim::TimeWord,
            Trend::None if heading.suggests_time() => Claim::Unordered,
            _ if heading.suggests_time() => Claim::TimeWord,
            _ if heading.names_steps() => Claim::Leads,
            Trend::Constant | Trend::None | Trend::Mostly => return None,
            _ if column == 0 || self.numbers.first() == Some(&column) => Claim::Leads,
            // If the first column is the time, the states need all the others.
            _ if self.spare == 1 => return None,
            _ => Claim::Rises,
        })
    }
}
