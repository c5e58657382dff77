//! Dates such as `1-Jan` and `Jan-24`, whose number is a day or a year.

use jiff::civil::{Date, Weekday};

use super::findings::Findings;
use super::options::DateOrder;
use super::rows::Cell;
use super::spelling::{Form, Spelling, Ymd};

/// Gives the dates a year if their numbers are days, and otherwise leaves them as months.
pub(super) fn settle(
    spellings: &mut [Spelling],
    first: Cell,
    order: Option<DateOrder>,
    findings: &mut Findings,
) {
    let parts = |spelling: &Spelling| match spelling.form {
        Form::MonthAndNumber { month, number, like_a_year } => Some(([month, number], like_a_year)),
        _ => None,
    };
    let parts: Option<(Vec<_>, Vec<_>)> = spellings.iter().map(parts).collect();
    let Some((pairs, like_years)) = parts else { return };
    let Some(days) = as_days(&pairs).filter(|_| order != Some(DateOrder::YearFirst)) else {
        return;
    };
    let months: Vec<i32> =
        pairs.iter().map(|&[month, year]| i32::from(12 * year + month)).collect();
    let steps: Vec<i32> = months.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let in_order = steps.iter().all(|&step| step > 0) || steps.iter().all(|&step| step < 0);
    let count =
        |range: std::ops::Range<i32>| steps.iter().filter(|step| range.contains(step)).count();
    let monthly = 3 * count(1..12).max(count(-11..0)) >= 2 * (steps.len() - count(0..1));
    if monthly && (in_order || order.is_none()) {
        return;
    }
    let days_in_order = days.is_sorted() || days.iter().rev().is_sorted();
    if order.is_none() && like_years.iter().all(|&like| like) && (in_order || !days_in_order) {
        findings.warnings.push(format!(
            "{first} is read as a month and a year: if the number is the day, give \
             ReadOptions::dates(MonthFirst), and otherwise ReadOptions::dates(YearFirst)"
        ));
        return;
    }
    if order.is_none() {
        findings.warnings.push(format!(
            "{first} is read as a day of a month: if the number is the year, give \
             ReadOptions::dates(YearFirst), and otherwise ReadOptions::dates(DayFirst)"
        ));
    }
    assign(spellings, days, findings);
}

/// Gives a year to dates that have a month and a day alone, if they are all in some calendar.
pub(super) fn add_year(spellings: &mut [Spelling], findings: &mut Findings) {
    let pair = |spelling: &Spelling| match spelling.form {
        Form::Settled(Ymd { month, day, .. }) => Some([month, day]),
        _ => None,
    };
    let pairs: Option<Vec<_>> = spellings.iter().map(pair).collect();
    if let Some(days) = pairs.and_then(|pairs| as_days(&pairs)) {
        assign(spellings, days, findings);
    }
}

fn assign(spellings: &mut [Spelling], days: Vec<Date>, findings: &mut Findings) {
    let passes_february = |pair: &[Date]| {
        let half = |date: Date| 2 * date.year() + i16::from(date.month() > 2);
        half(pair[0]) / 2 == half(pair[1]) / 2 && half(pair[0]) != half(pair[1])
    };
    if days.iter().any(|day| day.day() > 1)
        && days.windows(2).any(passes_february)
        && !days.iter().any(|day| (day.month(), day.day()) == (2, 29))
    {
        let warning =
            "the dates have no year, so February may be a day off: write them with the year";
        findings.warnings.push(warning.into());
    }
    for (spelling, day) in spellings.iter_mut().zip(days) {
        spelling.form = Form::of_date(day);
    }
}

/// Turns `[month, day]` pairs into dates, preferring a year in which none falls on a weekend.
fn as_days(pairs: &[[i16; 2]]) -> Option<Vec<Date>> {
    /// Every pairing of weekdays and leap days occurs in these years.
    const YEARS: std::ops::Range<i16> = 2001..2029;
    /// Fewer rows than this may miss the weekends by chance.
    const MIN_WEEKDAYS: usize = 10;
    let from = |mut year: i16| -> Option<Vec<Date>> {
        let [mut before, _] = *pairs.first()?;
        let date = |&[month, day]: &[i16; 2]| {
            // A jump of more than half a year has passed New Year.
            year += (before - month) / 7;
            before = month;
            Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
        };
        pairs.iter().map(date).collect()
    };
    let is_weekend = |date: &Date| matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday);
    let likelihood = |dates: &Vec<Date>| {
        let spares_weekends = !dates.iter().any(is_weekend);
        (spares_weekends == (dates.len() >= MIN_WEEKDAYS), !dates[0].in_leap_year())
    };
    YEARS.rev().filter_map(from).max_by_key(likelihood)
}
