//! The parts of a time that is spread over columns.

use jiff::SignedDuration;

use super::number;
use super::spelling::{self, Form, Spelling, Ymd};

/// What one column of a time that is spread over several holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    /// A whole date, or a time by itself.
    Whole,
    Year,
    Quarter,
    Month,
    Week,
    DayOfYear,
    Day,
    TimeOfDay,
    /// `1430` or `143000`
    PackedTimeOfDay,
    Hour,
    Minute,
    Second,
}

impl Part {
    /// The part as a message names it.
    pub fn name(self) -> &'static str {
        match self {
            Part::Whole => "a date",
            Part::Year => "a year",
            Part::Quarter => "a quarter",
            Part::Month => "a month",
            Part::Week => "a week of that year",
            Part::DayOfYear => "a day of that year",
            Part::Day => "a day of a month",
            Part::TimeOfDay | Part::PackedTimeOfDay => "a time of day",
            Part::Hour => "an hour",
            Part::Minute => "a minute",
            Part::Second => "a second",
        }
    }

    /// The date with this part set, if `text` can be it.
    pub fn set(self, Spelling { mut form, mut time }: Spelling, text: &str) -> Option<Spelling> {
        let number = |text: &str, least: f64, most: f64| {
            number::either(text).filter(|n| (least..=most).contains(n))
        };
        let whole = |text: &str, least, most| {
            number(text, least, most).filter(|n| n.fract() == 0.0).map(|n| n as i16)
        };
        let seconds = |unit: f64, most| {
            number(text, 0.0, most).map(|n| SignedDuration::from_secs_f64(n * unit))
        };
        let lower = text.to_lowercase();
        match (self, form) {
            (Part::TimeOfDay, _) => time = spelling::time_of_day(text)?,
            (Part::Hour, _) => time.since_midnight = seconds(3600.0, 24.0)?,
            (Part::Minute, _) => time.since_midnight += seconds(60.0, 60.0)?,
            (Part::Second, _) => time.since_midnight += seconds(1.0, 60.0)?,
            (Part::Year, _) => form = Form::ymd(whole(text, 0.0, 9999.0)?, 1, 1),
            (Part::Quarter, Form::Settled(Ymd { year, .. })) => {
                let quarter = whole(lower.trim_start_matches('q'), 1.0, 4.0)?;
                form = Form::ymd(year, 3 * quarter - 2, 1);
            }
            (Part::Month, Form::Settled(Ymd { year, .. })) => {
                let named = spelling::month(lower.trim_end_matches('.'));
                let month = named.or(whole(lower.trim_start_matches('m'), 1.0, 12.0))?;
                form = Form::ymd(year, month, 1);
            }
            (Part::Week, Form::Settled(Ymd { year, .. })) => {
                form = Form::of_week(year, whole(text, 1.0, 53.0)?)?
            }
            (Part::DayOfYear, Form::Settled(Ymd { year, .. })) => {
                let day = number(text, 1.0, 367.0)?;
                form = Form::of_day_of_year(year, day as i16)?;
                time.since_midnight =
                    SignedDuration::from_secs_f64((86_400.0 * day.fract()).round());
            }
            (Part::Day, Form::Settled(Ymd { year, month, .. })) => {
                form = Form::ymd(year, month, whole(text, 1.0, 31.0)?)
            }
            _ => return None,
        }
        Some(Spelling { form, time })
    }
}
