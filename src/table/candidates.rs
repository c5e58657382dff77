//! The columns that could be the time, and how strong a claim each has.

use std::collections::HashSet;

use super::columns::{Named, holds_labels};
use super::heading::Heading;
use super::options::TimeFormat;
use super::part::Part;
use super::rows::Kind;
use super::stamps::TimeColumns;
use super::survey::{Order, Survey};
use super::{numeric_date, time_parts};

/// From the weakest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// It only rises or falls, as a running total does too.
    Rises,
    /// Its heading speaks of time, but its rows are in no order.
    Unordered,
    RowNumbers,
    /// It comes first and only rises or falls, or it counts steps.
    Leads,
    /// Its heading speaks of time, or it holds packed dates.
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
    pub order: Order,
    /// From each row to the individual's next. `None` if the column cannot be read as it is.
    pub steps: Option<Vec<f64>>,
}

impl Candidate {
    fn measure(survey: &Survey, time: TimeColumns, claim: Claim) -> Candidate {
        let steps = survey.steps(&time);
        let order = match &steps {
            Some(steps) => Order::of(steps),
            None if time.columns().iter().all(|&column| survey.distinct(column) == 1) => {
                Order::Constant
            }
            // The fault is reported if the column is chosen, so it must not lose by it.
            None if claim >= Claim::Parts => Order::Strict,
            None => Order::None,
        };
        Candidate { time, claim, order, steps }
    }
}

pub(super) fn find(survey: &Survey, named: &Named) -> Vec<Candidate> {
    let table = survey.table;
    let mut free = named.free(table);
    let mut found = Vec::new();
    if let Some(parts) = time_parts::spread_date(survey, &free, named.unmatched()) {
        free.retain(|column| !parts.columns().contains(column));
        let claim = if parts.0[0].0 == Part::Year { Claim::Parts } else { Claim::Yearless };
        found.push(Candidate::measure(survey, parts, claim));
    }
    let clock = time_parts::clock(survey, &free);
    for column in free.extract_if(.., |column| table.kinds()[*column] == Kind::Date) {
        let heading = table.heading(column);
        let is_named = heading.is_surely_a_time() || heading.is_empty();
        let claim = if is_named { Claim::NamedDates } else { Claim::Dates };
        found.push(Candidate::measure(
            survey,
            time_parts::with_clock(survey, column, &clock),
            claim,
        ));
    }
    found.retain(|each| each.order != Order::Constant);
    let others = Undated::new(survey, &free, named.unmatched(), found.is_empty());
    found.extend(free.iter().filter_map(|&column| others.candidate(column, &clock)));
    // Hours that have joined a day are no clock by themselves.
    let joined: HashSet<usize> =
        found.iter().flat_map(|each| each.time.columns().split_off(1)).collect();
    found.retain(|each| !joined.contains(&each.time.first()));
    found
}

/// The free columns that are not spelled as dates.
struct Undated<'a> {
    survey: &'a Survey<'a>,
    row_numbers: Vec<usize>,
    /// The other columns of numbers, but for identifiers.
    numbers: Vec<usize>,
    /// How many of those no state needs.
    spare: usize,
    /// Whether there are no dates to take instead.
    stands_alone: bool,
}

impl<'a> Undated<'a> {
    fn new(survey: &'a Survey, free: &[usize], unmatched: usize, stands_alone: bool) -> Self {
        let table = survey.table;
        let mut numbers: Vec<usize> =
            free.iter().copied().filter(|&c| table.kinds()[c] == Kind::Number).collect();
        // A data frame gains a column of row numbers each time that it is saved.
        let leading = numbers.iter().take(numbers.len().saturating_sub(unmatched));
        let count = leading.take_while(|&&column| survey.numbers_rows(column)).count();
        let row_numbers = numbers.drain(..count).collect();
        numbers.retain(|&column| !holds_labels(table, column));
        let spare = numbers.len().saturating_sub(unmatched);
        Undated { survey, row_numbers, numbers, spare, stands_alone }
    }

    fn candidate(&self, column: usize, clock: &[(Part, usize)]) -> Option<Candidate> {
        let (survey, table) = (self.survey, self.survey.table);
        let (heading, kind) = (table.heading(column), table.kinds()[column]);
        let is_free = kind == Kind::TimeOfDay
            || self.spare > 0 && self.numbers.binary_search(&column).is_ok()
            || self.row_numbers.binary_search(&column).is_ok();
        if !(is_free || heading.is_surely_a_time() && self.stands_alone && kind != Kind::Missing) {
            return None;
        }
        let guess = numeric_date::guess(&survey.numbers(column), &heading);
        let is_packed =
            kind == Kind::Number && guess.format == TimeFormat::Packed && guess.rival.is_none();
        let counts_days =
            heading.names_a_date() || matches!(heading.part(), Some(Part::Day | Part::DayOfYear));
        let time = match is_packed || counts_days && kind == Kind::Number {
            true => time_parts::with_clock(survey, column, clock),
            false => TimeColumns::single(column),
        };
        let found = Candidate::measure(survey, time, Claim::Rises);
        let claim = match self.claim(column, &heading, found.order) {
            _ if found.order == Order::Constant => return None,
            claim if is_packed => claim.max(Some(Claim::TimeWord)),
            claim => claim,
        };
        Some(Candidate { claim: claim?, ..found })
    }

    fn claim(&self, column: usize, heading: &Heading, order: Order) -> Option<Claim> {
        Some(match order {
            _ if self.row_numbers.binary_search(&column).is_ok() => Claim::RowNumbers,
            // Beside a date, a time that repeats is only a part of it.
            _ if heading.names_the_time() && (self.stands_alone || order == Order::Strict) => {
                Claim::NamedTime
            }
            _ if heading.is_surely_a_time() => Claim::TimeWord,
            Order::None if heading.speaks_of_time() => Claim::Unordered,
            _ if heading.speaks_of_time() => Claim::TimeWord,
            _ if heading.names_steps() => Claim::Leads,
            Order::Constant | Order::None | Order::Mostly => return None,
            _ if column == 0 || self.numbers.first() == Some(&column) => Claim::Leads,
            // The states take it, if the first column is the time.
            _ if self.spare == 1 => return None,
            _ => Claim::Rises,
        })
    }
}
