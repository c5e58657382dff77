//! Dates that are written as plain numbers.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, date};

use super::heading::Heading;
use super::options::TimeFormat;
use super::spelling::{Form, Spelling, Style, TimeOfDay, Ymd, packed_clock};

/// The years that are plausible in a packed date if the heading does not name a date.
const LIKELY_YEARS: std::ops::Range<i64> = 1700..2200;
/// A spreadsheet's days from 1970 to 2050.
const RECENT_DAYS: std::ops::Range<f64> = 25_569.0..54_789.0;

/// The likeliest format of a time column's numbers, and a rival if there is doubt.
pub(super) struct Guess {
    pub format: TimeFormat,
    pub rival: Option<TimeFormat>,
}

pub(super) fn guess(numbers: &[f64], heading: &Heading) -> Guess {
    use TimeFormat::{Number, Packed, Spreadsheet, Unix};
    let all = |range: std::ops::Range<f64>| numbers.iter().all(|number| range.contains(number));
    let whole = numbers.iter().all(|number| number.fract() == 0.0);
    let gaps = || numbers.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|&gap| gap > 0.0);
    let shortest = gaps().fold(f64::INFINITY, f64::min);
    let (format, rival) = match packing(numbers, heading) {
        _ if heading.is_age() => (Number, None),
        Some((_, Certainty::Certain)) => (Packed, None),
        Some((_, Certainty::Likely)) => (Packed, Some(Number)),
        None if is_packed_clock(numbers) => (Packed, Some(Number)),
        None if heading.names_a_date() => match () {
            _ if all(3000.0..80_000.0) => (Spreadsheet, None),
            _ if all(1e8..1e10) => (Number, Some(Unix)),
            _ if !all(0.0..80_000.0) => (Number, Some(Packed)),
            // Years, or else a count of the rows.
            _ if all(1000.0..2200.0) && shortest < 28.0 => (Number, whole.then_some(Spreadsheet)),
            _ if numbers.iter().any(|&number| number <= 1.0) && shortest < 28.0 => {
                (Number, Some(Spreadsheet))
            }
            _ => (Spreadsheet, Some(Number)),
        },
        None if heading.names_a_period() => match () {
            _ if all(RECENT_DAYS) || all(3000.0..80_000.0) && (28.0..32.0).contains(&shortest) => {
                (Spreadsheet, Some(Number))
            }
            _ => (Number, all(10_000.0..80_000.0).then_some(Spreadsheet)),
        },
        None => (Number, (all(RECENT_DAYS) && !heading.has_time_unit()).then_some(Spreadsheet)),
    };
    Guess { format, rival }
}

/// Whether the numbers are much more evenly spaced as times of day, such as 950 and 1000.
fn is_packed_clock(numbers: &[f64]) -> bool {
    let even = |times: &[f64]| {
        times.windows(3).filter(|three| three[1] - three[0] == three[2] - three[1]).count()
    };
    packed_clock(numbers).is_some_and(|seconds| {
        even(&seconds) >= even(numbers) + 2 && 4 * even(&seconds) >= 3 * numbers.len()
    })
}

/// Reads the numbers as dates in `format`. `Err` holds the index of one that is not a date.
pub(super) fn parse(
    numbers: &[f64],
    format: TimeFormat,
    heading: &Heading,
) -> Result<Vec<Spelling>, usize> {
    let parse_all = |read: &dyn Fn(f64) -> Option<Spelling>| -> Result<Vec<Spelling>, usize> {
        numbers.iter().enumerate().map(|(index, &number)| read(number).ok_or(index)).collect()
    };
    match format {
        TimeFormat::Number => Err(0),
        TimeFormat::Unix => parse_all(&|seconds| from_epoch(date(1970, 1, 1), seconds)),
        TimeFormat::Spreadsheet => {
            // Excel counts a 29 February 1900, as day 60.
            let skips = !numbers.iter().any(|day| day.floor() == 60.0);
            let days = |day: f64| if skips && day < 60.0 { day + 1.0 } else { day };
            parse_all(&|day| from_epoch(date(1899, 12, 30), (days(day) * 86_400.0).round()))
        }
        TimeFormat::Packed => {
            let likely = packing(numbers, heading).map(|(packing, _)| packing);
            let mut furthest = 0;
            for packing in likely.into_iter().chain(Packing::ALL) {
                match parse_all(&|number| packing.parse(number)) {
                    Ok(spellings) => return Ok(spellings),
                    Err(index) => furthest = furthest.max(index),
                }
            }
            Err(furthest)
        }
    }
}

fn from_epoch(epoch: Date, seconds: f64) -> Option<Spelling> {
    let elapsed = SignedDuration::try_from_secs_f64(seconds).ok()?;
    let instant = DateTime::from(epoch).checked_add(elapsed).ok().filter(|at| at.year() >= 100)?;
    let since_midnight = instant.duration_since(instant.date().into());
    let time = TimeOfDay { since_midnight, ..TimeOfDay::default() };
    Some(Spelling { form: Form::of_date(instant.date()), time })
}

#[derive(Clone, Copy)]
enum Certainty {
    Certain,
    Likely,
}

#[derive(Clone, Copy)]
enum Packing {
    /// `20240131`, with hours, minutes and seconds or without.
    Day,
    /// `202401`
    Month,
    /// `2024.01`, where October is `2024.1`.
    MonthAfterPoint,
    /// `2024031`
    DayOfYear,
    /// `20241`
    Quarter,
    /// `2024.1`
    QuarterAfterPoint,
    /// `31012024` or `01312024`
    YearLast,
    /// `240131`, in any order.
    ShortYear,
    /// `202452`
    Week,
}

/// The packing that fits all the numbers, unless they may well fit it by chance.
fn packing(numbers: &[f64], heading: &Heading) -> Option<(Packing, Certainty)> {
    let named = heading.names_a_date() || heading.names_a_period();
    let evidence = |packing: Packing| {
        let spellings: Vec<Spelling> =
            numbers.iter().map(|&n| packing.parse(n)).collect::<Option<_>>()?;
        let fields = |index: usize| {
            spellings.iter().map(move |spelling| match spelling.form {
                Form::Settled(Ymd { year, month, day }) => [year, month, day][index],
                Form::Open { fields, .. } => fields[index],
                Form::MonthAndNumber { .. } => 0,
            })
        };
        let varies = |index: usize| fields(index).min() != fields(index).max();
        let likely_year = |index| fields(index).any(|year| LIKELY_YEARS.contains(&year.into()));
        let is_early = || fields(0).any(|year| year < 1700);
        // A count would run on where a calendar jumps to the next year.
        let jumps = varies(0) && varies(1) && numbers.len() >= 5;
        let (possible, certain) = match packing {
            Packing::Day => (named || likely_year(0), true),
            Packing::Month => (likely_year(0) || named && is_early() && jumps, named || jumps),
            Packing::MonthAfterPoint => {
                (jumps && fields(1).any(|month| month > 10), numbers.len() > 12)
            }
            Packing::DayOfYear => (likely_year(0) && (named || jumps), named),
            Packing::Quarter | Packing::QuarterAfterPoint | Packing::Week => {
                (likely_year(0) && jumps, false)
            }
            Packing::YearLast => (named && likely_year(2), true),
            Packing::ShortYear => {
                (heading.names_a_date() || varies(1) && numbers.len() >= 20, false)
            }
        };
        possible.then_some((packing, if certain { Certainty::Certain } else { Certainty::Likely }))
    };
    Packing::ALL.into_iter().find_map(evidence)
}

impl Packing {
    const ALL: [Packing; 9] = [
        Packing::Day,
        Packing::Month,
        Packing::MonthAfterPoint,
        Packing::DayOfYear,
        Packing::Quarter,
        Packing::QuarterAfterPoint,
        Packing::YearLast,
        Packing::ShortYear,
        Packing::Week,
    ];

    fn parse(self, number: f64) -> Option<Spelling> {
        let scaled = match self {
            Packing::MonthAfterPoint => 100.0 * number,
            Packing::QuarterAfterPoint => 10.0 * number,
            _ => number,
        };
        if !(1.0..1e14).contains(&scaled) || (scaled - scaled.round()).abs() > 1e-6 {
            return None;
        }
        let digits = (scaled.round() as i64).to_string();
        let field =
            |from: usize, length: usize| digits.get(from..from + length)?.parse::<i16>().ok();
        let year = || field(0, 4).filter(|year| (1000..3000).contains(year));
        let day = |year, month: i16, day: i16| {
            Date::new(year, month as i8, day as i8).ok().map(Form::of_date)
        };
        let open =
            |fields, year_may_lead| Form::Open { fields, style: Style::Slashes, year_may_lead };
        let mut time = TimeOfDay::default();
        let form = match (self, digits.len()) {
            (Packing::Day, 8 | 10 | 12 | 14) => {
                let [hour, minute, second] =
                    [8, 10, 12].map(|from| i64::from(field(from, 2).unwrap_or(0)));
                time.since_midnight = SignedDuration::from_secs(60 * (60 * hour + minute) + second);
                day(year()?, field(4, 2)?, field(6, 2)?)
                    .filter(|_| hour <= 24 && minute.max(second) < 60)?
            }
            (Packing::Month | Packing::MonthAfterPoint, 6) => day(year()?, field(4, 2)?, 1)?,
            (Packing::DayOfYear, 7) => Form::of_day_of_year(year()?, field(4, 3)?)?,
            (Packing::Quarter | Packing::QuarterAfterPoint, 5) => {
                day(year()?, 3 * field(4, 1)? - 2, 1)?
            }
            (Packing::Week, 6) => Form::of_week(year()?, field(4, 2)?)?,
            (Packing::YearLast, length @ (7 | 8)) => {
                let [a, b] = [field(0, length - 6)?, field(length - 6, 2)?];
                day(2000, a, b).or(day(2000, b, a))?;
                open([a, b, field(length - 4, 4)?], false)
            }
            (Packing::ShortYear, 6) => {
                let [a, b, c] = [field(0, 2)?, field(2, 2)?, field(4, 2)?];
                day(2000, b, c).or(day(2000, b, a)).or(day(2000, a, b))?;
                open([a, b, c], true)
            }
            _ => return None,
        };
        Some(Spelling { form, time })
    }
}
