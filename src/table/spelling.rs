//! Parsing one date or time of day, in any of its many spellings.

use jiff::SignedDuration;
use jiff::civil::{Date, ISOWeekDate, Weekday};

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];
/// The months in German, French, Spanish, Italian, Portuguese and Dutch.
const OTHER_MONTHS: [&str; 12] = [
    "januar jänner janvier enero gennaio janeiro januari",
    "februar février fevrier febrero febbraio fevereiro februari",
    "märz mrz mars marzo março maart mrt",
    "avril abril aprile",
    "mai mayo maggio maio mei",
    "juni juin junio giugno junho",
    "juli juillet julio luglio julho",
    "août aout agosto augustus",
    "septembre septiembre settembre setembro",
    "oktober octobre octubre ottobre outubro",
    "novembre noviembre novembro",
    "dezember décembre decembre diciembre dicembre dezembro",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Time zones, in hours east of Greenwich. An ambiguous name does no harm, as only the shift to
/// summer time affects the gaps between rows.
#[rustfmt::skip]
const ZONES: [(&str, i64); 25] = [
    ("z", 0), ("utc", 0), ("gmt", 0), ("wet", 0), ("west", 1), ("bst", 1), ("cet", 1), ("cest", 2),
    ("eet", 2), ("eest", 3), ("hkt", 8), ("jst", 9), ("kst", 9), ("aest", 10), ("aedt", 11),
    ("nzst", 12), ("nzdt", 13), ("est", -5), ("edt", -4), ("cst", -6), ("cdt", -5), ("mst", -7),
    ("mdt", -6), ("pst", -8), ("pdt", -7),
];
/// The most bytes in a date. Titles are often longer.
const MAX_LENGTH: usize = 72;

/// A date as written, before the order of its fields and its century are settled.
#[derive(Clone, Copy)]
pub(super) struct Spelling {
    pub form: Form,
    pub time: TimeOfDay,
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    /// Fields whose order is known.
    Settled(Ymd),
    /// Three fields whose order is open, as in `01/02/03`.
    Open { fields: [i16; 3], style: Style, year_may_lead: bool },
    /// A month's name beside a day or a short year. Spreadsheets write a year as in `Jan-24`.
    MonthAndNumber { month: i16, number: i16, like_a_year: bool },
}

/// A year, month and day, which need not be a valid date.
#[derive(Clone, Copy)]
pub(super) struct Ymd {
    pub year: i16,
    pub month: i16,
    pub day: i16,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// `01/02/03` or `01-02-03`, for which no order is the usual one.
    Slashes,
    /// `01.02.03`
    Dots,
    /// `01-Feb-03`
    NamedMonth,
}

#[derive(Clone, Copy, Default)]
pub(super) struct TimeOfDay {
    pub since_midnight: SignedDuration,
    pub utc_offset: SignedDuration,
}

impl Form {
    pub const fn ymd(year: i16, month: i16, day: i16) -> Form {
        Form::Settled(Ymd { year, month, day })
    }

    pub fn of_date(date: Date) -> Form {
        Form::ymd(date.year(), date.month().into(), date.day().into())
    }

    /// The Monday of an ISO week, or `None` if the year has no such week.
    pub fn of_week(year: i16, week: i16) -> Option<Form> {
        let monday = ISOWeekDate::new(year, week.try_into().ok()?, Weekday::Monday).ok()?;
        Some(Form::of_date(monday.date()))
    }

    pub fn of_day_of_year(year: i16, day: i16) -> Option<Form> {
        Date::new(year, 1, 1).ok()?.with().day_of_year(day).build().ok().map(Form::of_date)
    }
}

/// Parses `text` as a date, without checking that the date exists.
pub(super) fn date(text: &str) -> Option<Spelling> {
    if text.len() > MAX_LENGTH {
        return None;
    }
    let text = text.to_lowercase();
    // pandas writes a week as its first and last day.
    let is_span = text.len() == 21 && text.as_bytes()[10] == b'/';
    let (day, time) = split_off_time(if is_span { &text[..10] } else { &text })?;
    Some(Spelling { form: form(&day)?, time })
}

fn split_off_time(text: &str) -> Option<(String, TimeOfDay)> {
    let is_digit = |c: char| c.is_ascii_digit();
    let Some(colon) = text.find(':') else {
        // `20240131T1430` and `2024-01-31 14`
        let whole_date = |day: &str| {
            let digits = day.matches(is_digit).count();
            digits == 8 && (day.len() == 8 || day.len() == 10 && day.as_bytes()[4] == b'-')
        };
        return match text.split_once(['t', ' ']).filter(|(day, _)| whole_date(day)) {
            Some((day, time)) if time.starts_with(is_digit) => {
                Some((day.into(), packed_time(time)?))
            }
            _ => Some((text.into(), TimeOfDay::default())),
        };
    };
    let day = text[..colon].trim_end_matches(is_digit);
    // SAS joins the two with a colon, as in `31JAN2024:14:30:00`.
    if colon - day.len() == 4 {
        // Econometrics programs write a month or a quarter as `2024:1`.
        if day.is_empty() {
            return (text.len() <= 7).then(|| (text.into(), TimeOfDay::default()));
        }
        return Some((text[..colon].into(), time_of_day(&text[colon + 1..])?));
    }
    let time = &text[day.len()..];
    let day = day.strip_suffix('t').filter(|day| day.ends_with(is_digit)).unwrap_or(day);
    // C's `ctime` puts the year last.
    let is_year = |year: &str| year.len() == 4 && year.chars().all(is_digit);
    match time.rsplit_once(' ').filter(|(_, year)| is_year(year)) {
        Some((time, year)) => Some((format!("{day} {year}"), time_of_day(time)?)),
        None => Some((day.into(), time_of_day(time)?)),
    }
}

fn packed_time(text: &str) -> Option<TimeOfDay> {
    let (digits, zone) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let padded = matches!(digits.len(), 2 | 4 | 6).then(|| format!("{digits:0<6}"))?;
    time_of_day(&format!("{}:{}:{} {zone}", &padded[..2], &padded[2..4], &padded[4..]))
}

/// The seconds since midnight, if all the numbers are written as `1430`, or all as `143000`.
pub(super) fn packed_clock(numbers: &[f64]) -> Option<Vec<f64>> {
    let largest = numbers.iter().copied().reduce(f64::max).filter(|&largest| largest >= 100.0)?;
    let seconds = |number: &f64| {
        let digits = if largest <= 2400.0 { 100.0 * number } else { *number };
        let [hour, minute, second] =
            [(digits / 1e4).floor(), (digits / 100.0).floor() % 100.0, digits % 100.0];
        let is_time =
            number.fract() == 0.0 && (0.0..=24.0).contains(&hour) && minute.max(second) < 60.0;
        is_time.then_some(60.0 * (60.0 * hour + minute) + second)
    };
    numbers.iter().map(seconds).collect()
}

fn form(day: &str) -> Option<Form> {
    let runs = |keep: fn(char) -> bool| day.split(move |c| !keep(c)).filter(|run| !run.is_empty());
    let digits: Vec<&str> = runs(|c| c.is_ascii_digit()).collect();
    let is_filler = |word: &str| {
        ["st", "nd", "rd", "th", "of", "at", "de"].contains(&word)
            || word.len() >= 3 && WEEKDAYS.iter().any(|name| name.starts_with(word))
    };
    // Letters beyond the Latin ones only separate, as in 2024年1月31日.
    let words: Vec<&str> =
        runs(|c| c.is_alphabetic() && c < '\u{250}').filter(|word| !is_filler(word)).collect();
    if let ([], [packed]) = (&words[..], &digits[..]) {
        let field = |range: std::ops::Range<usize>| {
            packed.get(range).filter(|_| *packed == day.trim())?.parse().ok()
        };
        return (packed.len() == 8).then_some(Form::ymd(field(0..4)?, field(4..6)?, field(6..8)?));
    }
    let numbers: Vec<i16> = digits.iter().map(|run| run.parse().ok()).collect::<Option<_>>()?;
    let (first, last) = (digits.first()?.len(), digits.last()?.len());
    let (year_leads, year_ends, year_may_lead) = (first == 4, last == 4, first == 2 && last <= 2);
    let name_leads = words.first().is_some_and(|word| day.find(word) < day.find(digits[0]));
    let first_of = |year, month| Form::ymd(year, month, 1);
    Some(match (&words[..], &numbers[..]) {
        ([], &[a, b, c]) if year_leads => Form::ymd(a, b, c),
        ([], &[a, b, c]) => {
            let style = if day.contains('.') { Style::Dots } else { Style::Slashes };
            Form::Open { fields: [a, b, c], style, year_may_lead }
        }
        ([] | ["m"], &[year, month]) if year_leads => first_of(year, month),
        ([], &[month, year]) if year_ends => first_of(year, month),
        (["q"], &[year, quarter @ 1..=4]) if year_leads => first_of(year, 3 * quarter - 2),
        (["q"], &[quarter @ 1..=4, year]) if year_ends || last == 2 => {
            first_of(year, 3 * quarter - 2)
        }
        (["h" | "s"], &[year, half @ 1..=2]) if year_leads => first_of(year, 6 * half - 5),
        (["w"], &[year, week]) if year_leads => Form::of_week(year, week)?,
        ([name], &[year]) if year_leads => first_of(year, month(name)?),
        // Run together, other languages' months are likelier names, such as set1 or gen2.
        ([name], &[number])
            if english_month(name).is_some() || day.contains(['-', ' ']) && first == 2 =>
        {
            let like_a_year = name_leads && first == 2 && !day.contains(' ') || day.contains('\'');
            Form::MonthAndNumber { month: month(name)?, number, like_a_year }
        }
        ([name], &[year, day]) if year_leads => Form::ymd(year, month(name)?, day),
        ([name], &[day, year]) if year_ends || name_leads => Form::ymd(year, month(name)?, day),
        ([name], &[a, c]) => {
            Form::Open { fields: [a, month(name)?, c], style: Style::NamedMonth, year_may_lead }
        }
        _ => return None,
    })
}

fn english_month(name: &str) -> Option<i16> {
    let index = MONTHS.iter().position(|month| name.len() >= 3 && month.starts_with(name))?;
    Some(index as i16 + 1)
}

/// The number of the one month whose name starts with `name`, which is in lower case.
pub(super) fn month(name: &str) -> Option<i16> {
    let fits = |names: &str| name.len() >= 3 && names.split(' ').any(|full| full.starts_with(name));
    let mut found = (1..).zip(OTHER_MONTHS).filter(|(_, names)| fits(names));
    english_month(name).or_else(|| Some(found.next()?.0).filter(|_| found.next().is_none()))
}

/// Reads `14:30`, `2:30:05.5 pm`, `14:30+01:00`, `36:00:00` or `2 days 01:00:00`.
pub(super) fn time_of_day(text: &str) -> Option<TimeOfDay> {
    if text.len() > MAX_LENGTH || !text.contains(':') {
        return None;
    }
    let text = text.to_lowercase();
    let (days, text) = match text.split_once(" day") {
        Some((days, rest)) if !days.contains(':') => {
            (days.parse::<u16>().ok()?, rest.trim_start_matches(['s', ',', ' ']))
        }
        _ => (0, &text[..]),
    };
    let end = text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.');
    let (time, suffix) = text.split_at(end.unwrap_or(text.len()));
    let (time, fraction) = time.split_once('.').unwrap_or((time, ""));
    let field = |field: &str| field.parse::<i64>().ok().filter(|_| field.len() <= 3);
    let (hour, minute, second) = match time.split(':').map(field).collect::<Option<Vec<_>>>()?[..] {
        [hour, minute] if fraction.is_empty() => (hour, minute, 0),
        [minute, second] => (0, minute, second),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };
    let suffix = suffix.replace('.', "");
    let (hour, zone) = match suffix.trim().split_at_checked(2) {
        Some(("am", zone)) if hour <= 12 => (hour % 12, zone),
        Some(("pm", zone)) if hour <= 12 => (hour % 12 + 12, zone),
        _ => (hour, &suffix[..]),
    };
    let nanoseconds = format!("{fraction:0<9}")[..9].parse().ok()?;
    let seconds = 60 * (60 * (24 * i64::from(days) + hour) + minute) + second;
    let since_midnight = SignedDuration::new(seconds, nanoseconds);
    (minute < 60 && second <= 60)
        .then_some(TimeOfDay { since_midnight, utc_offset: utc_offset(zone)? })
}

/// Reads `+01:00`, `CET`, `GMT+1` or `+0100 (Central European Time)`.
fn utc_offset(zone: &str) -> Option<SignedDuration> {
    let zone = zone.trim();
    let Some(sign) = zone.find(['+', '-']) else {
        let known = ZONES.iter().find(|(name, _)| *name == zone).map(|&(_, hours)| hours);
        return known.or(zone.is_empty().then_some(0)).map(SignedDuration::from_hours);
    };
    let digits = zone[sign + 1..].split([' ', '[']).next()?.replace(':', "");
    let number = i64::from(digits.parse::<u16>().ok()?);
    let minutes = match digits.len() {
        1 | 2 => 60 * number,
        3 | 4 => 60 * (number / 100) + number % 100,
        _ => return None,
    };
    let minutes = if zone[sign..].starts_with('+') { minutes } else { -minutes };
    matches!(zone[..sign].trim(), "" | "utc" | "gmt").then(|| SignedDuration::from_mins(minutes))
}
