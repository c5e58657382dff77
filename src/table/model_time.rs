//! Turns dates or numbers into the model's time.

use std::ops::Range;

use jiff::civil::{DateTime, date};

use super::date::Timestamp;

const DAYS_A_YEAR: f64 = 365.25;

/// The times as the file gives them, before conversion to the model's time.
pub(super) enum RawTimes {
    Dates(Vec<Timestamp>),
    Numbers(Vec<f64>),
}

/// The model's time for each row, a phrase on how it was found, and any warning about that.
pub(super) struct ModelTimes {
    pub times: Vec<f64>,
    pub note: String,
    pub warning: Option<String>,
}

/// The row whose distance from the previous one is not a whole number of steps.
pub(super) struct Uneven(pub usize);

/// Each individual's range of rows, within which the times increase.
type Runs<'a> = &'a [Range<usize>];

impl RawTimes {
    /// Numbers that order the rows: the numbers themselves, or days from the earliest date.
    pub fn positions(&self) -> Vec<f64> {
        match self {
            RawTimes::Numbers(numbers) => numbers.clone(),
            RawTimes::Dates(dates) => {
                let first = dates.iter().map(Timestamp::elapsed).min().unwrap_or_default();
                dates.iter().map(|date| (date.elapsed() - first).as_secs_f64() / 86_400.0).collect()
            }
        }
    }

    /// The times without a fixed step: the numbers themselves, or years from the earliest date.
    pub fn unscaled(&self) -> Vec<f64> {
        match self {
            RawTimes::Numbers(numbers) => numbers.clone(),
            RawTimes::Dates(_) => self.positions().iter().map(|days| days / DAYS_A_YEAR).collect(),
        }
    }

    pub fn reordered(&self, order: &[usize]) -> RawTimes {
        match self {
            Self::Dates(dates) => Self::Dates(order.iter().map(|&row| dates[row]).collect()),
            Self::Numbers(times) => Self::Numbers(order.iter().map(|&row| times[row]).collect()),
        }
    }

    /// Converts to the model's time. With `dt`, the rows' regular spacing is scaled to `dt`.
    pub fn model_times(&self, runs: Runs, dt: Option<f64>) -> Result<ModelTimes, Uneven> {
        let Some(dt) = dt else { return Ok(self.model_times_without_dt(runs)) };
        let (positions, mut warning) = (self.positions(), None);
        let (lattice, unit, origin) = match self {
            RawTimes::Numbers(_) => {
                let lattice = Lattice::of_numbers(&positions, runs, dt)?;
                let origin = minimum(&positions) / lattice.step * dt;
                (lattice, "", origin)
            }
            RawTimes::Dates(dates) => {
                match (months(&positions, runs), weekdays(dates, &positions, runs)) {
                    (Some(months), _) => (Lattice::find(&months, runs, 0.0)?, " month(s)", 0.0),
                    (_, Some(weekdays)) => {
                        (Lattice::find(&weekdays, runs, 0.0)?, " weekday(s)", 0.0)
                    }
                    _ => {
                        // Weekly rows move by a day around holidays.
                        let lattice = Lattice::find(&positions, runs, 0.15)?;
                        warning = stray_weekend(dates).filter(|_| lattice.step.round() == 1.0);
                        (lattice, " day(s)", 0.0)
                    }
                }
            }
        };
        let Lattice { step, counts } = lattice;
        let mut note = format!("steps of {}{unit}, each lasting {dt}", step as f32);
        let longer = gaps(&counts, runs).filter(|&(_, steps)| steps > 1.5).count();
        if longer > 0 {
            note += &format!("; {longer} gap(s) between rows span several steps");
        }
        let times = counts.iter().map(|count| origin + count * dt).collect();
        Ok(ModelTimes { times, note, warning })
    }

    fn model_times_without_dt(&self, runs: Runs) -> ModelTimes {
        let times = self.unscaled();
        let RawTimes::Numbers(_) = self else {
            let note = format!("years of {DAYS_A_YEAR} days from the first row");
            return ModelTimes { times, note, warning: None };
        };
        let coarse =
            Lattice::rounded(&times, runs).filter(|(lattice, unit)| *unit > 0.1 * lattice.step);
        let warning = coarse.map(|(Lattice { step, .. }, _)| {
            format!(
                "the times look like even steps of about {step:.4}, but rounded, and are taken as \
                 they are: give the exact step with ReadOptions::dt"
            )
        });
        ModelTimes { times, note: "its own units".into(), warning }
    }
}

fn minimum(numbers: &[f64]) -> f64 {
    numbers.iter().copied().fold(f64::INFINITY, f64::min)
}

/// Each row but an individual's first, with the distance from the row before.
fn gaps(positions: &[f64], runs: Runs) -> impl Iterator<Item = (usize, f64)> {
    runs.iter()
        .flat_map(|run| run.clone().skip(1))
        .map(|row| (row, positions[row] - positions[row - 1]))
}

fn sorted_gaps(positions: &[f64], runs: Runs) -> Vec<f64> {
    let mut sorted: Vec<f64> = gaps(positions, runs).map(|(_, gap)| gap).collect();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// A grid with position ≈ minimum + count × step, and whole steps between an individual's rows.
struct Lattice {
    step: f64,
    counts: Vec<f64>,
}

impl Lattice {
    /// Finds the step. A row may be early or late by `tolerance` times the step.
    fn find(positions: &[f64], runs: Runs, slack: f64) -> Result<Lattice, Uneven> {
        let mut sorted = sorted_gaps(positions, runs);
        // The 10% quantile of the gaps, so that one stray row cannot set the step.
        let short = sorted.get(sorted.len() / 10).copied().unwrap_or(1.0);
        sorted.retain(|gap| (gap / short - 1.0).abs() <= 3.0 * slack);
        let step = sorted.get(sorted.len() / 2).copied().unwrap_or(short);
        Lattice::with_step(positions, runs, step, slack)
    }

    fn with_step(positions: &[f64], runs: Runs, step: f64, slack: f64) -> Result<Lattice, Uneven> {
        let first = minimum(positions);
        let mut counts: Vec<f64> =
            positions.iter().map(|position| (position - first) / step).collect();
        for (row, gap) in gaps(positions, runs) {
            let steps = (gap / step).round();
            if steps < 1.0 || (gap / step - steps).abs() > slack {
                return Err(Uneven(row));
            }
            counts[row] = counts[row - 1] + steps;
        }
        Ok(Lattice { step, counts })
    }

    fn of_numbers(numbers: &[f64], runs: Runs, dt: f64) -> Result<Lattice, Uneven> {
        let rounded = || {
            let (mut lattice, _) = Lattice::rounded(numbers, runs)?;
            // The step scales the origin too, which would magnify its error.
            if (lattice.step / dt - 1.0).abs() < 0.01 {
                lattice.step = dt;
            }
            Some(lattice)
        };
        let exact = Lattice::find(numbers, runs, 1e-6).ok();
        let found = exact.or_else(|| Lattice::of_decimal_years(numbers, runs)).or_else(rounded);
        found.map_or_else(|| Lattice::find(numbers, runs, 0.05), Ok)
    }

    /// Months written as years with decimals, which are rounded or follow the months' lengths.
    fn of_decimal_years(years: &[f64], runs: Runs) -> Option<Lattice> {
        let days = |year: &f64| (1000.0..3000.0).contains(year).then_some(year * DAYS_A_YEAR);
        let days: Vec<f64> = years.iter().map(days).collect::<Option<_>>()?;
        let Lattice { step, counts } = Lattice::find(&months(&days, runs)?, runs, 0.0).ok()?;
        (step <= 6.0).then_some(Lattice { step: step / 12.0, counts })
    }

    /// Even steps that were rounded to a few decimals, and the unit of the last decimal.
    fn rounded(numbers: &[f64], runs: Runs) -> Option<(Lattice, f64)> {
        let is_unit =
            |unit: &f64| numbers.iter().all(|n| (n / unit - (n / unit).round()).abs() < 1e-4);
        let units = [1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5];
        let unit = units.into_iter().find(is_unit).filter(|&unit| unit < 1.0)?;
        // A single step is rounded to one of two neighbouring lengths.
        let sorted = sorted_gaps(numbers, runs);
        let single = &sorted[..sorted.partition_point(|gap| *gap < sorted[0] + 1.5 * unit)];
        let (shortest, longest) = (*single.first()?, *single.last()?);
        if single.len() < 4 || longest - shortest < 0.5 * unit || shortest < 1.5 * unit {
            return None;
        }
        let mean = single.iter().sum::<f64>() / single.len() as f64;
        let counts = Lattice::with_step(numbers, runs, mean, unit / mean + 0.05).ok()?.counts;
        let total = |of: &[f64]| gaps(of, runs).map(|(_, gap)| gap).sum::<f64>();
        let step = total(numbers) / total(&counts);
        // Rounding errors do not add up, as those of truly uneven steps do.
        let stays_close = |run: &Range<usize>| {
            let error = |row: usize| {
                numbers[row] - numbers[run.start] - step * (counts[row] - counts[run.start])
            };
            run.clone().all(|row| error(row).abs() <= 1.5 * unit)
        };
        runs.iter().all(stays_close).then_some((Lattice { step, counts }, unit))
    }
}

/// Month numbers, if every row of an individual stands at about the same point of its own month.
fn months(days: &[f64], runs: Runs) -> Option<Vec<f64>> {
    /// How far month ends and first working days may lie from an even spacing.
    const SLACK_DAYS: f64 = 7.0;
    let (month, first, mut months) = (DAYS_A_YEAR / 12.0, minimum(days), Vec::new());
    for run in runs {
        let start = ((days[run.start] - first) / month).round();
        for elapsed in run.clone().map(|row| days[row] - days[run.start]) {
            let count = (elapsed / month).round();
            months.push(((elapsed - count * month).abs() <= SLACK_DAYS).then_some(start + count)?);
        }
    }
    let rises = gaps(&months, runs).all(|(_, gap)| gap > 0.0);
    rises.then_some(months)
}

/// The number of days from a fixed Monday to the local date.
fn local_day(timestamp: &Timestamp) -> i64 {
    DateTime::from(timestamp.local.date()).duration_since(date(2001, 1, 1).into()).as_hours() / 24
}

/// Working days' numbers, if the rows are daily and none falls on a weekend.
fn weekdays(dates: &[Timestamp], days: &[f64], runs: Runs) -> Option<Vec<f64>> {
    /// The span in days needed to accept a weekend other than Saturday and Sunday.
    const THREE_WEEKS: f64 = 21.0;
    let skipping_weekends = |days: &mut dyn Iterator<Item = i64>| {
        let number = |day: i64| {
            (day.rem_euclid(7) < 5).then(|| (5 * day.div_euclid(7) + day.rem_euclid(7)) as f64)
        };
        let numbers: Vec<f64> = days.map(number).collect::<Option<_>>()?;
        let rises = gaps(&numbers, runs).all(|(_, gap)| gap > 0.0);
        rises.then_some(numbers)
    };
    // Some markets rest on other days, and a midnight that is converted to UTC moves a day back.
    let shifted = || {
        let whole = |shift: i64| days.iter().map(move |day| day.round() as i64 + shift);
        let worked: std::collections::HashSet<i64> = whole(0).map(|day| day % 7).collect();
        let has_five_day_week =
            worked.len() == 5 && gaps(days, runs).map(|(_, gap)| gap).sum::<f64>() >= THREE_WEEKS;
        (0..7).filter(|_| has_five_day_week).find_map(|shift| skipping_weekends(&mut whole(shift)))
    };
    let daily = gaps(days, runs).any(|(_, gap)| gap.round() == 1.0);
    daily.then(|| skipping_weekends(&mut dates.iter().map(local_day)).or_else(shifted))?
}

/// A warning if a few rows on weekends make all the weekends count.
fn stray_weekend(dates: &[Timestamp]) -> Option<String> {
    let strays: Vec<&Timestamp> =
        dates.iter().filter(|date| local_day(date).rem_euclid(7) >= 5).collect();
    let first = strays.first().filter(|_| 20 * strays.len() < dates.len())?;
    Some(format!(
        "only {} row(s), first {}, fall on a weekend, yet they make ReadOptions::dt count every \
         weekend as two steps: delete them to count weekdays alone",
        strays.len(),
        first.local.date()
    ))
}
