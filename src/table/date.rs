//! A column of dates: the order of their fields, and their century.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

use super::findings::Findings;
use super::layout::Table;
use super::options::DateOrder::{self, DayFirst, MonthFirst, YearFirst};
use super::rows::Cell;
use super::spelling::{self, Form, Spelling, Style, Ymd};
use super::yearless;
use crate::error::Result;

const EXAMPLE: &str = "write dates as 2024-01-31 or 2024-01-31 14:30";
const GIVE_ORDER: &str = "give the order of day, month and year: ReadOptions::dates(DayFirst), \
                          ReadOptions::dates(MonthFirst) or ReadOptions::dates(YearFirst)";

/// An instant, with the date and time that the file gives it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Timestamp {
    pub local: DateTime,
    pub utc_offset: SignedDuration,
}

impl Timestamp {
    /// The time since a fixed instant.
    pub fn elapsed(&self) -> SignedDuration {
        self.local.duration_since(DateTime::ZERO) - self.utc_offset
    }
}

/// A column's dates under one assumed order of day, month and year.
struct Interpretation {
    order: DateOrder,
    timestamps: Vec<Timestamp>,
}

impl Interpretation {
    /// Reads the dates in `order`. `Err` holds the index of the first invalid one.
    fn new(spellings: &[Spelling], order: DateOrder) -> std::result::Result<Interpretation, usize> {
        let years = || spellings.iter().map(|spelling| in_order(spelling.form, order).year);
        // A simulation counts its years from 1.
        let from_one = years().any(|year| (100..1000).contains(&year));
        let start = if from_one { 0 } else { window_start(years()) };
        let timestamp = |&Spelling { form, time }: &Spelling| {
            let Ymd { year, month, day } = in_order(form, order);
            let year = if year < 100 { start + (year - start).rem_euclid(100) } else { year };
            let day = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
            let within = Some(time.since_midnight).filter(|&t| t <= SignedDuration::from_hours(24));
            let local = DateTime::from(day).checked_add(within?).ok()?;
            Some(Timestamp { local, utc_offset: time.utc_offset })
        };
        let timestamps =
            spellings.iter().enumerate().map(|(index, spelling)| timestamp(spelling).ok_or(index));
        Ok(Interpretation { order, timestamps: timestamps.collect::<std::result::Result<_, _>>()? })
    }

    /// The seconds from each row to the next, where they differ.
    fn gaps(&self) -> impl Iterator<Item = f64> {
        let gap = |pair: &[Timestamp]| (pair[1].elapsed() - pair[0].elapsed()).as_secs_f64();
        self.timestamps.windows(2).map(gap).filter(|&gap| gap != 0.0)
    }

    /// How often the rows go against their usual direction.
    fn reversals(&self) -> usize {
        let rising = self.gaps().filter(|&gap| gap > 0.0).count();
        rising.min(self.gaps().count() - rising)
    }

    fn total_seconds(&self) -> f64 {
        self.gaps().map(f64::abs).sum()
    }

    /// The longest gap over the shortest.
    fn unevenness(&self) -> f64 {
        let sizes = || self.gaps().map(f64::abs);
        sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min)
    }
}

/// The date that `form` gives when its fields are read in `order`.
fn in_order(form: Form, order: DateOrder) -> Ymd {
    let [year, month, day] = match (form, order) {
        (Form::Settled(date), _) => return date,
        (Form::Open { fields, .. }, YearFirst) => fields,
        (Form::MonthAndNumber { month, number, .. }, _) => [number, month, 1],
        (Form::Open { fields: [a, b, c], style, .. }, MonthFirst) if style != Style::NamedMonth => {
            [c, a, b]
        }
        (Form::Open { fields: [a, b, c], .. }, _) => [c, b, a],
    };
    Ymd { year, month, day }
}

/// The first year of the century-long window that holds all two-digit years most tightly.
fn window_start(years: impl Iterator<Item = i16>) -> i16 {
    /// As in POSIX, a window that starts below this lies in the 2000s.
    const PIVOT: i16 = 69;
    let mut years: Vec<i16> = years.filter(|year| (0..100).contains(year)).collect();
    years.sort_unstable();
    let (Some(&first), Some(&last)) = (years.first(), years.last()) else { return 0 };
    match years.windows(2).max_by_key(|pair| pair[1] - pair[0]) {
        Some(pair) if pair[1] - pair[0] > first + 100 - last => 1900 + pair[1],
        _ if last < PIVOT => 2000 + first,
        _ => 1900 + first,
    }
}

pub(super) fn parse(table: &Table, cells: &[Cell]) -> Result<Vec<Spelling>> {
    let parse = |&cell: &Cell| {
        spelling::date(cell.text).ok_or_else(|| table.error(cell, "is not a date", EXAMPLE))
    };
    let mut spellings: Vec<Spelling> = cells.iter().map(parse).collect::<Result<_>>()?;
    // In `2010-11, 2011-12` a season ends in the next year, and `2010-4, 2011-1` are quarters.
    let as_periods = |length: usize, month_of: fn(i16, i16) -> Option<i16>| -> Option<Vec<Form>> {
        let period = |(spelling, cell): (&Spelling, &Cell)| match spelling.form {
            Form::Settled(Ymd { year, month: number, day: 1 })
                if cell.text.len() == length && !cell.text.contains(char::is_alphabetic) =>
            {
                Some(Form::ymd(year, month_of(year, number)?, 1))
            }
            _ => None,
        };
        spellings.iter().zip(cells).map(period).collect()
    };
    let seasons = as_periods(7, |year, end| (end == (year + 1) % 100).then_some(1));
    let quarters = as_periods(6, |_, quarter| (quarter <= 4).then(|| 3 * quarter - 2));
    let year_of = |spelling: &Spelling| in_order(spelling.form, YearFirst).year;
    let spans_years = spellings.iter().map(year_of).min() != spellings.iter().map(year_of).max();
    let periods = seasons.or(quarters).filter(|_| spans_years);
    for (spelling, form) in spellings.iter_mut().zip(periods.into_iter().flatten()) {
        spelling.form = form;
    }
    Ok(spellings)
}

/// The timestamps of a column, under a single order of day, month and year.
pub(super) fn resolve(
    table: &Table,
    cells: &[Cell],
    mut spellings: Vec<Spelling>,
    order: Option<DateOrder>,
    findings: &mut Findings,
) -> Result<Vec<Timestamp>> {
    let Some(&first) = cells.first() else { return Ok(Vec::new()) };
    yearless::settle(&mut spellings, first, order, findings);
    let open = || {
        spellings.iter().filter_map(|spelling| match spelling.form {
            Form::Open { style, year_may_lead, .. } => Some((style, year_may_lead)),
            _ => None,
        })
    };
    let orders = match &order {
        Some(order) => std::slice::from_ref(order),
        None if open().next().is_none() => &[DayFirst],
        None if open().all(|(_, year_may_lead)| year_may_lead) => {
            &[DayFirst, MonthFirst, YearFirst]
        }
        None => &[DayFirst, MonthFirst],
    };
    let (mut choices, mut furthest) = (Vec::<Interpretation>::new(), 0);
    for &order in orders {
        match Interpretation::new(&spellings, order) {
            Ok(choice) if choices.iter().any(|other| other.timestamps == choice.timestamps) => {}
            Ok(choice) => choices.push(choice),
            Err(index) => furthest = furthest.max(index),
        }
    }
    if choices.is_empty() {
        let problem = "is not in the calendar, when read in the same order as the other dates";
        return Err(table.error(cells[furthest], problem, format!("correct it; {EXAMPLE}")));
    }
    let day_usually_leads = order.is_none() && open().all(|(style, _)| style != Style::Slashes);
    choose(table, cells, choices, day_usually_leads, findings)
}

/// Chooses among distinct interpretations, with a warning or an error if that is a guess.
fn choose(
    table: &Table,
    cells: &[Cell],
    mut choices: Vec<Interpretation>,
    day_usually_leads: bool,
    findings: &mut Findings,
) -> Result<Vec<Timestamp>> {
    // A two-digit year seldom comes first, so that order must beat the others to count.
    if let [usual, .., last] = &choices[..]
        && last.order == YearFirst
        && (last.reversals() > usual.reversals()
            || day_usually_leads && 2.0 * last.total_seconds() > usual.total_seconds())
    {
        choices.pop();
    }
    let is_likelier = |other: &Interpretation| match other.order {
        YearFirst => {
            choices.iter().filter(|rival| rival.reversals() <= other.reversals()).count() == 1
        }
        _ => day_usually_leads && 10.0 * other.unevenness() < choices[0].unevenness(),
    };
    let likelier = (1..choices.len()).find(|&index| is_likelier(&choices[index]));
    let chosen = choices.remove(likelier.unwrap_or(0));
    let Some(rival) = choices.first() else {
        // One mistyped day is enough to leave only this order.
        if day_usually_leads && chosen.order == YearFirst {
            let (cell, date) = (cells[0], chosen.timestamps[0].local.date());
            findings.warnings.push(format!(
                "{cell} is read as {date}, since some dates are not in the calendar \
                 with the day first: {GIVE_ORDER}"
            ));
        }
        return Ok(chosen.timestamps);
    };
    let row =
        (0..cells.len()).find(|&row| rival.timestamps[row] != chosen.timestamps[row]).unwrap_or(0);
    let [date, other] = [&chosen, rival].map(|choice| choice.timestamps[row].local.date());
    if likelier.is_none() && !day_usually_leads {
        let problem = format!("is an ambiguous date: {date} or {other}");
        return Err(table.error(cells[row], problem, GIVE_ORDER));
    }
    let warning = format!("{} is read as {date}, but may be {other}: {GIVE_ORDER}", cells[row]);
    findings.warnings.push(warning);
    Ok(chosen.timestamps)
}
