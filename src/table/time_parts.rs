//! Finds a time that is spread over several columns.

use super::layout::Table;
use super::part::Part::{
    self, Day, DayOfYear, Hour, Minute, Month, Quarter, Second, TimeOfDay, Week, Whole, Year,
};
use super::probe::{Probe, Trend};
use super::raw_times::TimeColumns;
use super::rows::Kind;
use super::{number, spelling};

/// The parts that the user's columns hold: by their headings, or else in the calendar's order.
pub(super) fn as_given(probe: &Probe, columns: &[usize]) -> TimeColumns {
    let (table, first) = (probe.table, columns[0]);
    if columns.len() == 1 {
        return TimeColumns::single(first);
    }
    let clock = clock(probe, &columns[1..]);
    let dated = TimeColumns([(Whole, first)].into_iter().chain(clock).collect());
    let mut named = calendar(probe, columns).into_iter().chain([dated]);
    named.find(|time| time.0.len() == columns.len()).unwrap_or_else(|| {
        let parts: &[Part] = if holds_dates(table, first) {
            &[Whole, Hour, Minute, Second]
        } else {
            &[Year, Month, Day, Hour, Minute, Second]
        };
        let part = |(&part, &column): (&Part, &usize)| match table.kinds()[column] {
            Kind::TimeOfDay if column != first => (TimeOfDay, column),
            _ => (part, column),
        };
        TimeColumns(parts.iter().zip(columns).map(part).collect())
    })
}

fn part(table: &Table, column: usize) -> Option<Part> {
    let heading = table.heading(column);
    // Statistical offices write the period of a year as M01 or Q1.
    let by_letter = || match table.rows()[0].cell(column).text.chars().next()? {
        'M' => Some(Month),
        'Q' => Some(Quarter),
        _ => None,
    };
    let part = heading.part().or_else(|| by_letter().filter(|_| heading.names_a_period()));
    part.filter(|_| table.kinds()[column] != Kind::Date)
}

/// The parts of a date, from coarse to fine, that the headings of `columns` name.
fn calendar(probe: &Probe, columns: &[usize]) -> Option<TimeColumns> {
    let find =
        |wanted| columns.iter().copied().find(|&column| part(probe.table, column) == Some(wanted));
    let with = |part| find(part).map(|column| (part, column));
    let day_of_year = find(DayOfYear).or(find(Day)).map(|column| (DayOfYear, column));
    let mut parts = match (with(Year), with(Month), with(Day), day_of_year) {
        (year, Some(month), Some(day), _) => year.into_iter().chain([month, day]).collect(),
        (Some(year), _, _, Some(day)) => vec![year, day],
        (Some(year), month, ..) => {
            return Some(TimeColumns(vec![year, with(Week).or(month).or(with(Quarter))?]));
        }
        (None, month, ..) => {
            let is_named =
                |&(_, column): &(Part, usize)| probe.table.kinds()[column] == Kind::Words;
            return month.filter(is_named).map(|month| TimeColumns(vec![month]));
        }
    };
    parts.extend(clock(probe, columns));
    Some(TimeColumns(parts))
}

/// The time of day among `columns`, in one column or as hours, minutes and seconds.
pub(super) fn clock(probe: &Probe, columns: &[usize]) -> Vec<(Part, usize)> {
    let table = probe.table;
    let is_clock = |&&column: &&usize| {
        let heading = table.heading(column);
        table.kinds()[column] == Kind::TimeOfDay
            && (heading.is_empty() || heading.follows_the_calendar())
    };
    if let Some(&column) = columns.iter().find(is_clock) {
        return vec![(TimeOfDay, column)];
    }
    let is_packed = |&&column: &&usize| {
        let heading = table.heading(column);
        (heading.names_the_time() || heading.part() == Some(Hour))
            && probe.distinct(column) > 1
            && spelling::packed_clock(&probe.numbers(column)).is_some()
    };
    if let Some(&column) = columns.iter().find(is_packed) {
        return vec![(Part::PackedTimeOfDay, column)];
    }
    let Some(hour) = columns.iter().position(|&column| part(table, column) == Some(Hour)) else {
        return Vec::new();
    };
    // After the hour, `mm` is the minute.
    let holds_part = |&(wanted, column): &(Part, usize)| {
        part(table, column) == Some(wanted) || wanted == Minute && table.name(column) == "mm"
    };
    let parts = [Hour, Minute, Second].into_iter().zip(columns[hour..].iter().copied());
    parts.take_while(holds_part).collect()
}

/// A column of days, with the time of day from other columns if it has none itself.
pub(super) fn with_clock(probe: &Probe, column: usize, clock: &[(Part, usize)]) -> TimeColumns {
    let alone = TimeColumns::single(column);
    let is_apart = clock.iter().all(|&(_, other)| other != column);
    let Some(&(part, clock_column)) = clock.first().filter(|_| is_apart) else { return alone };
    let joined = TimeColumns([&alone.0, clock].concat());
    let has_time_of_day = probe.cells(column).any(|cell| cell.text.contains(':'));
    let is_needed = match part {
        TimeOfDay => probe.repeats(column) || !has_time_of_day,
        // A count of hours may run on through the days, and is then the time by itself.
        _ => {
            let trend = |time: &TimeColumns| probe.steps(time).map(|steps| Trend::of(&steps));
            let runs_on = trend(&TimeColumns::single(clock_column)) == Some(Trend::Strict);
            probe.repeats(column) && (!runs_on || holds_dates(probe.table, column))
        }
    };
    if is_needed { joined } else { alone }
}

fn holds_dates(table: &Table, column: usize) -> bool {
    table.kinds()[column] == Kind::Date || table.heading(column).names_a_date()
}

/// A date among the `free` columns, where the year alone does not tell the time.
///
/// `unmatched` states must find their columns among the rest.
pub(super) fn multi_column_date(
    probe: &Probe,
    free: &[usize],
    unmatched: usize,
) -> Option<TimeColumns> {
    let time = calendar(probe, free).or_else(|| unnamed(probe, free))?;
    let (first, columns) = (time.first(), time.columns());
    if time.coarsest() != Year {
        return Some(time);
    }
    let is_left = |&&column: &&usize| {
        probe.table.kinds()[column] == Kind::Number && !columns.contains(&column)
    };
    let adds = columns[1..].iter().any(|&column| probe.distinct(column) > 1);
    let is_needed =
        adds && (probe.repeats(first) || free.iter().filter(is_left).count() >= unmatched);
    let whole_years = probe.numbers(first).iter().all(|year| year.fract() == 0.0);
    (is_needed && whole_years).then_some(time)
}

/// Neighbouring columns that hold a year, a month and perhaps a day, whatever their headings.
fn unnamed(probe: &Probe, free: &[usize]) -> Option<TimeColumns> {
    let within = |column: usize, low: f64, high: f64| {
        let fits = |number: f64| number.fract() == 0.0 && (low..=high).contains(&number);
        free.binary_search(&column).is_ok()
            && !probe.table.heading(column).names_individuals()
            && probe.cells(column).all(|cell| number::either(cell.text).is_some_and(fits))
    };
    let is_year =
        |&c: &usize| within(c, 1000.0, 2999.0) && within(c + 1, 1.0, 12.0) && probe.repeats(c);
    let year = free.iter().copied().find(is_year)?;
    let mut time = TimeColumns(vec![(Year, year), (Month, year + 1)]);
    if probe.repeats(year + 1) && within(year + 2, 1.0, 31.0) {
        time.0.push((Day, year + 2));
    }
    // Years with the numbers of a few individuals beside them never reach December.
    let is_calendar = time.0.len() == 3 || probe.numbers(year + 1).contains(&12.0);
    (is_calendar && Trend::of(&probe.steps(&time)?) == Trend::Strict).then_some(time)
}
