//! A column of dates: the order of their fields, and their century.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

use super::findings::{Findings, quoted};
use super::layout::Table;
use super::options::DateOrder::{self, DayFirst, MonthFirst, YearFirst};
use super::rows::Cell;
use super::spelling::{self, Form, Spelling, Style};
use super::yearless;
use crate::error::Result;

const EXAMPLE: &str = "write dates as 2024-01-31 or 2024-01-31 14:30";
const GIVE_ORDER: &str = "give the order of day, month and year: ReadOptions::dates(DayFirst), \
                          ReadOptions::dates(MonthFirst) or ReadOptions::dates(YearFirst)";

/// An instant, with the date and time that the file gives it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Moment {
    pub local: DateTime,
    pub utc_offset: SignedDuration,
}

impl Moment {
    /// The time since a fixed instant.
    pub fn elapsed(&self) -> SignedDuration {
        self.local.duration_since(DateTime::ZERO) - self.utc_offset
    }
}

/// All the dates under one order of their fields.
struct Reading {
    order: DateOrder,
    moments: Vec<Moment>,
}

impl Reading {
    /// `Err` holds the index of the first date that is not in the calendar.
    fn new(spellings: &[Spelling], order: DateOrder) -> std::result::Result<Reading, usize> {
        let years = || spellings.iter().map(|each| arranged(each.form, order)[0]);
        // A simulation counts its years from 1.
        let from_one = years().any(|year| (100..1000).contains(&year));
        let start = if from_one { 0 } else { window_start(years()) };
        let moment = |&Spelling { form, time }: &Spelling| {
            let [year, month, day] = arranged(form, order);
            let year = if year < 100 { start + (year - start).rem_euclid(100) } else { year };
            let day = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
            let within = Some(time.since_midnight).filter(|&t| t <= SignedDuration::from_hours(24));
            let local = DateTime::from(day).checked_add(within?).ok()?;
            Some(Moment { local, utc_offset: time.utc_offset })
        };
        let moments = spellings.iter().enumerate().map(|(index, each)| moment(each).ok_or(index));
        Ok(Reading { order, moments: moments.collect::<std::result::Result<_, _>>()? })
    }

    /// The seconds from each row to the next, where they differ.
    fn gaps(&self) -> impl Iterator<Item = f64> {
        let gap = |pair: &[Moment]| (pair[1].elapsed() - pair[0].elapsed()).as_secs_f64();
        self.moments.windows(2).map(gap).filter(|&gap| gap != 0.0)
    }

    /// How often the rows go against their usual direction.
    fn reversals(&self) -> usize {
        let rising = self.gaps().filter(|&gap| gap > 0.0).count();
        rising.min(self.gaps().count() - rising)
    }

    fn length(&self) -> f64 {
        self.gaps().map(f64::abs).sum()
    }

    /// The longest gap over the shortest.
    fn unevenness(&self) -> f64 {
        let sizes = || self.gaps().map(f64::abs);
        sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min)
    }
}

/// Year, month and day.
fn arranged(form: Form, order: DateOrder) -> [i16; 3] {
    match (form, order) {
        (Form::Settled(fields), _) | (Form::Open { fields, .. }, YearFirst) => fields,
        (Form::MonthAndNumber { month, number, .. }, _) => [number, month, 1],
        (Form::Open { fields: [a, b, c], style, .. }, MonthFirst) if style != Style::NamedMonth => {
            [c, a, b]
        }
        (Form::Open { fields: [a, b, c], .. }, _) => [c, b, a],
    }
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

pub(super) fn spell(table: &Table, cells: &[Cell]) -> Result<Vec<Spelling>> {
    let spell = |&cell: &Cell| {
        spelling::date(cell.text).ok_or_else(|| table.error(cell, "is not a date", EXAMPLE))
    };
    let mut spellings: Vec<Spelling> = cells.iter().map(spell).collect::<Result<_>>()?;
    // In `2010-11, 2011-12` a season ends in the next year, and `2010-4, 2011-1` are quarters.
    let as_periods = |length: usize, month_of: fn(i16, i16) -> Option<i16>| -> Option<Vec<Form>> {
        let period = |(each, cell): (&Spelling, &Cell)| match each.form {
            Form::Settled([year, number, 1])
                if cell.text.len() == length && !cell.text.contains(char::is_alphabetic) =>
            {
                Some(Form::Settled([year, month_of(year, number)?, 1]))
            }
            _ => None,
        };
        spellings.iter().zip(cells).map(period).collect()
    };
    let seasons = as_periods(7, |year, end| (end == (year + 1) % 100).then_some(1));
    let quarters = as_periods(6, |_, quarter| (quarter <= 4).then(|| 3 * quarter - 2));
    let starts = |spelling: &Spelling| arranged(spelling.form, YearFirst)[0];
    let spans_years = spellings.iter().map(starts).min() != spellings.iter().map(starts).max();
    for (each, form) in
        spellings.iter_mut().zip(seasons.or(quarters).filter(|_| spans_years).into_iter().flatten())
    {
        each.form = form;
    }
    Ok(spellings)
}

/// The moments of a column's spellings, in one order of day, month and year for them all.
pub(super) fn resolve(
    table: &Table,
    cells: &[Cell],
    mut spellings: Vec<Spelling>,
    order: Option<DateOrder>,
    findings: &mut Findings,
) -> Result<Vec<Moment>> {
    let Some(&first) = cells.first() else { return Ok(Vec::new()) };
    yearless::settle(&mut spellings, first, order, findings);
    let open = || {
        spellings.iter().filter_map(|each| match each.form {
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
    let (mut readings, mut furthest) = (Vec::<Reading>::new(), 0);
    for &order in orders {
        match Reading::new(&spellings, order) {
            Ok(reading) if readings.iter().any(|other| other.moments == reading.moments) => {}
            Ok(reading) => readings.push(reading),
            Err(index) => furthest = furthest.max(index),
        }
    }
    if readings.is_empty() {
        let problem = "is not in the calendar, when read in the same order as the other dates";
        return Err(table.error(cells[furthest], problem, format!("correct it; {EXAMPLE}")));
    }
    let day_usually_leads = order.is_none() && open().all(|(style, _)| style != Style::Slashes);
    choose(table, cells, readings, day_usually_leads, findings)
}

/// One of the readings, which all differ.
fn choose(
    table: &Table,
    cells: &[Cell],
    mut readings: Vec<Reading>,
    day_usually_leads: bool,
    findings: &mut Findings,
) -> Result<Vec<Moment>> {
    // A short year seldom leads, so it must do better than the other readings to count.
    if let [usual, .., last] = &readings[..]
        && last.order == YearFirst
        && (last.reversals() > usual.reversals()
            || day_usually_leads && 2.0 * last.length() > usual.length())
    {
        readings.pop();
    }
    let is_likelier = |other: &Reading| match other.order {
        YearFirst => {
            readings.iter().filter(|each| each.reversals() <= other.reversals()).count() == 1
        }
        _ => day_usually_leads && 10.0 * other.unevenness() < readings[0].unevenness(),
    };
    let likelier = (1..readings.len()).find(|&index| is_likelier(&readings[index]));
    let chosen = readings.remove(likelier.unwrap_or(0));
    let Some(rival) = readings.first() else {
        // One mistyped day is enough to leave only this order.
        if day_usually_leads && chosen.order == YearFirst {
            let (text, date) = (quoted(cells[0].text), chosen.moments[0].local.date());
            findings.warnings.push(format!(
                "{text} on line {} is read as {date}, since some dates are not in the calendar \
                 with the day first: {GIVE_ORDER}",
                cells[0].line
            ));
        }
        return Ok(chosen.moments);
    };
    let row = (0..cells.len()).find(|&row| rival.moments[row] != chosen.moments[row]).unwrap_or(0);
    let [date, other] = [&chosen, rival].map(|reading| reading.moments[row].local.date());
    if likelier.is_none() && !day_usually_leads {
        return Err(table.error(
            cells[row],
            format!("is an ambiguous date: {date} or {other}"),
            GIVE_ORDER,
        ));
    }
    findings.warnings.push(format!(
        "{} on line {} is read as {date}, but may be {other}: {GIVE_ORDER}",
        quoted(cells[row].text),
        cells[row].line
    ));
    Ok(chosen.moments)
}
