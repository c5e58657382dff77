//! Dates in their many spellings.

use jiff::civil::{Date, DateTime, Time, date};
use jiff::{SignedDuration, Span};

use super::DateOrder;
use super::table::{Cell, Table};
use crate::error::Result;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const EXAMPLE: &str = "write dates as 2024-01-31 or 2024-01-31 14:30";

/// A date as written, before the order of its fields and its century are settled.
#[derive(Clone, Copy)]
struct Spelling {
    fields: [i16; 3],
    /// The orders that this spelling is used with.
    orders: &'static [DateOrder],
    /// From the date's midnight to the moment, less any UTC offset.
    clock: SignedDuration,
}

/// Whether `text` is spelled like a date, be it in the calendar or not.
pub(super) fn is_date(text: &str) -> bool {
    spelling(text).is_some()
}

fn spelling(text: &str) -> Option<Spelling> {
    use DateOrder::{DayFirst, MonthFirst, YearFirst};
    /// No date is longer, and titles often are.
    const LONGEST: usize = 48;
    if text.len() > LONGEST {
        return None;
    }
    let text = text.to_lowercase();
    let (day, clock) = match text.find(':') {
        Some(colon) => {
            let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
            (day.trim_end_matches('t'), clock(&text[day.len()..])?)
        }
        None => (&text[..], SignedDuration::ZERO),
    };
    let runs = |keep: fn(&char) -> bool| day.split(move |c| !keep(&c)).filter(|s| !s.is_empty());
    let digits: Vec<&str> = runs(char::is_ascii_digit).collect();
    let numbers: Vec<i16> = digits.iter().map(|run| run.parse().ok()).collect::<Option<_>>()?;
    let words: Vec<&str> = runs(char::is_ascii_alphabetic)
        .filter(|word| !["st", "nd", "rd", "th"].contains(word))
        .collect();
    let year_leads = digits.first()?.len() == 4;
    let year_ends = digits.last()?.len() == 4;
    let (fields, orders): ([i16; 3], &[DateOrder]) = match (&words[..], &numbers[..]) {
        ([], &[a, b, c]) if year_leads => ([a, b, c], &[YearFirst]),
        ([], &[a, b, c]) if day.contains('.') => ([a, b, c], &[DayFirst]),
        ([], &[a, b, c]) if year_ends => ([a, b, c], &[DayFirst, MonthFirst]),
        ([], &[a, b, c]) => ([a, b, c], &[DayFirst, MonthFirst, YearFirst]),
        ([] | ["m"], &[year, month]) if year_leads => ([year, month, 1], &[]),
        ([], &[month, year]) if year_ends => ([year, month, 1], &[]),
        (["q"], &[year, quarter @ 1..=4]) if year_leads => ([year, 3 * quarter - 2, 1], &[]),
        (["q"], &[quarter @ 1..=4, year]) if year_ends => ([year, 3 * quarter - 2, 1], &[]),
        ([name], &[year]) => ([year, month(name)?, 1], &[]),
        ([name], &[year, day]) if year_leads => ([year, month(name)?, day], &[]),
        ([name], &[day, year]) => ([year, month(name)?, day], &[]),
        _ => return None,
    };
    let orders = if year_leads { &[] } else { orders };
    Some(Spelling { fields, orders, clock })
}

fn month(name: &str) -> Option<i16> {
    let index = MONTHS.iter().position(|month| name.len() >= 3 && month.starts_with(name))?;
    Some(index as i16 + 1)
}

/// Reads `14:30`, `2:30:05.5 pm` or `14:30+01:00`.
fn clock(text: &str) -> Option<SignedDuration> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.');
    let (time, suffix) = text.split_at(end.unwrap_or(text.len()));
    let padding = if time.find(':')? == 1 { "0" } else { "" };
    let time: Time = format!("{padding}{time}").parse().ok()?;
    let hour = i64::from(time.hour());
    let minutes = match suffix.trim() {
        "" | "z" | "utc" | "gmt" => 0,
        "am" if hour <= 12 => 60 * (hour % 12 - hour),
        "pm" if hour <= 12 => 60 * (hour % 12 + 12 - hour),
        offset => {
            let digits = offset.strip_prefix(['+', '-'])?.replace(':', "");
            let number = i64::from(digits.parse::<u16>().ok()?);
            let minutes = match digits.len() {
                2 => 60 * number,
                4 => 60 * (number / 100) + number % 100,
                _ => return None,
            };
            if offset.starts_with('+') { -minutes } else { minutes }
        }
    };
    Some(time.duration_since(Time::midnight()) + SignedDuration::from_mins(minutes))
}

impl Spelling {
    /// Year, month and day. A spelling that lists no order has them in that order already.
    fn arranged(&self, order: DateOrder) -> [i16; 3] {
        let [a, b, c] = self.fields;
        match order {
            _ if self.orders.is_empty() => [a, b, c],
            DateOrder::DayFirst => [c, b, a],
            DateOrder::MonthFirst => [c, a, b],
            DateOrder::YearFirst => [a, b, c],
        }
    }
}

/// The first year of the century-long window that holds all two-digit years most tightly.
fn window_start(years: impl Iterator<Item = i16>) -> i16 {
    /// As in POSIX, a window that starts below this lies in the 2000s.
    const PIVOT: i16 = 69;
    let mut years: Vec<i16> = years.filter(|&year| year < 100).collect();
    years.sort_unstable();
    let (Some(&first), Some(&last)) = (years.first(), years.last()) else { return 0 };
    match years.windows(2).max_by_key(|pair| pair[1] - pair[0]) {
        Some(pair) if pair[1] - pair[0] > first + 100 - last => 1900 + pair[1],
        _ if last < PIVOT => 2000 + first,
        _ => 1900 + first,
    }
}

/// All the moments under one order, or the index of the first that is not in the calendar.
fn moments(spellings: &[Spelling], order: DateOrder) -> std::result::Result<Vec<DateTime>, usize> {
    let start = window_start(spellings.iter().map(|spelling| spelling.arranged(order)[0]));
    let moment = |spelling: &Spelling| {
        let [year, month, day] = spelling.arranged(order);
        let year = if year < 100 { start + (year - start).rem_euclid(100) } else { year };
        let day = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        DateTime::from(day).checked_add(spelling.clock).ok()
    };
    spellings.iter().enumerate().map(|(index, spelling)| moment(spelling).ok_or(index)).collect()
}

/// Reads a column of dates, in the one order of day and month that fits them all.
pub(super) fn read(
    table: &Table,
    cells: &[Cell],
    order: Option<DateOrder>,
) -> Result<Vec<DateTime>> {
    let spell = |&cell: &Cell| {
        spelling(cell.text).ok_or_else(|| table.error(cell, "is not a date", EXAMPLE))
    };
    let spellings: Vec<Spelling> = cells.iter().map(spell).collect::<Result<_>>()?;
    let usual = spellings.iter().map(|spelling| spelling.orders).max_by_key(|orders| orders.len());
    let orders = match (&order, usual) {
        (Some(order), _) => std::slice::from_ref(order),
        (None, Some(orders @ [_, ..])) => orders,
        (None, _) => &[DateOrder::YearFirst],
    };
    let (mut readings, mut furthest) = (Vec::new(), 0);
    for &order in orders {
        match moments(&spellings, order) {
            Ok(reading) => readings.push(reading),
            Err(index) => furthest = furthest.max(index),
        }
    }
    let Some(reading) = readings.pop() else {
        let problem = "is not in the calendar, when read in the same order as the other dates";
        return Err(table.error(cells[furthest], problem, format!("correct it; {EXAMPLE}")));
    };
    for other in &readings {
        if let Some(row) = (0..cells.len()).find(|&row| other[row] != reading[row]) {
            return Err(table.error(
                cells[row],
                format!("is an ambiguous date: {} or {}", other[row].date(), reading[row].date()),
                "give the order of day, month and year: --dates dmy, mdy or ymd",
            ));
        }
    }
    Ok(reading)
}

/// The dates that a column of numbers stands for: 20240131, 202401 or spreadsheet day numbers.
pub(super) fn from_numbers(numbers: &[f64]) -> Option<Vec<DateTime>> {
    let packed = |number: f64| {
        let digits = number as i64;
        let year =
            i16::try_from(digits / 10_000).ok().filter(|year| (1000..3000).contains(year))?;
        let day = Date::new(year, (digits / 100 % 100) as i8, (digits % 100) as i8).ok()?;
        (number.fract() == 0.0).then(|| DateTime::from(day))
    };
    // Smaller numbers are more likely years or counts.
    let serial = |number: f64| {
        let number = Some(number).filter(|number| (3000.0..80_000.0).contains(number))?;
        let seconds = Span::new().seconds((number * 86_400.0).round() as i64);
        DateTime::from(date(1899, 12, 30)).checked_add(seconds).ok()
    };
    let all = |read: &dyn Fn(f64) -> Option<DateTime>| -> Option<Vec<DateTime>> {
        numbers.iter().map(|&number| read(number)).collect()
    };
    all(&packed).or_else(|| all(&|month| packed(100.0 * month + 1.0))).or_else(|| all(&serial))
}
