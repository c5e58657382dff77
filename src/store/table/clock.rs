//! Turns dates or numbers into the model's time.

use jiff::civil::{DateTime, Weekday, date};

const DAYS_A_YEAR: f64 = 365.25;

/// A time column's content.
pub(super) enum Stamps {
    Dates(Vec<DateTime>),
    Numbers(Vec<f64>),
}

/// The model's time for each row, and a sentence on how it was found.
pub(super) struct Clock {
    pub times: Vec<f64>,
    pub note: String,
}

/// The row before which the spacing is no whole number of steps.
pub(super) struct Uneven(pub usize);

impl Stamps {
    /// Numbers that order the rows: the numbers themselves, or days from the earliest date.
    pub fn positions(&self) -> Vec<f64> {
        match self {
            Stamps::Numbers(numbers) => numbers.clone(),
            Stamps::Dates(dates) => {
                let first = dates.iter().min().copied().unwrap_or_default();
                dates
                    .iter()
                    .map(|date| date.duration_since(first).as_secs_f64() / 86_400.0)
                    .collect()
            }
        }
    }

    pub fn reordered(&self, order: &[usize]) -> Stamps {
        match self {
            Stamps::Dates(dates) => Stamps::Dates(order.iter().map(|&row| dates[row]).collect()),
            Stamps::Numbers(all) => Stamps::Numbers(order.iter().map(|&row| all[row]).collect()),
        }
    }

    /// The times of increasing stamps. With `dt`, the rows' regular spacing lasts `dt`.
    pub fn clock(&self, dt: Option<f64>) -> Result<Clock, Uneven> {
        let positions = self.positions();
        let Some(dt) = dt else {
            return Ok(match self {
                Stamps::Numbers(_) => Clock { times: positions, note: "its own units".into() },
                Stamps::Dates(_) => Clock {
                    times: positions.iter().map(|days| days / DAYS_A_YEAR).collect(),
                    note: format!("years of {DAYS_A_YEAR} days from the first row"),
                },
            });
        };
        let (Lattice { step, counts }, unit, origin) = match self {
            Stamps::Numbers(_) => {
                let lattice = Lattice::find(&positions, 0.05)?;
                let origin = positions[0] / lattice.step * dt;
                (lattice, "", origin)
            }
            Stamps::Dates(dates) => match (months(&positions), weekdays(dates, &positions)) {
                (Some(months), _) => (Lattice::find(&months, 0.0)?, " month(s)", 0.0),
                (_, Some(weekdays)) => (Lattice::find(&weekdays, 0.0)?, " weekday(s)", 0.0),
                // Weekly rows move by a day around holidays.
                _ => (Lattice::find(&positions, 0.15)?, " day(s)", 0.0),
            },
        };
        let mut note = format!("steps of {}{unit}, each lasting {dt}", step as f32);
        let longer = counts.windows(2).filter(|pair| pair[1] - pair[0] > 1.0).count();
        if longer > 0 {
            note += &format!("; {longer} gap(s) between rows span several steps");
        }
        Ok(Clock { times: counts.iter().map(|count| origin + count * dt).collect(), note })
    }
}

/// Positions as whole numbers of one step.
struct Lattice {
    step: f64,
    counts: Vec<f64>,
}

impl Lattice {
    /// `slack` is the share of a step by which a row may be early or late.
    fn find(positions: &[f64], slack: f64) -> Result<Lattice, Uneven> {
        let gaps: Vec<f64> = positions.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut sorted = gaps.clone();
        sorted.sort_by(f64::total_cmp);
        // The shortest gap that is common, so that one stray row cannot set the step.
        let short = sorted.get(sorted.len() / 10).copied().unwrap_or(1.0);
        sorted.retain(|gap| (gap / short - 1.0).abs() <= 3.0 * slack);
        let step = sorted.get(sorted.len() / 2).copied().unwrap_or(short);
        let mut counts = vec![0.0];
        for (index, gap) in gaps.iter().enumerate() {
            let steps = (gap / step).round();
            if steps < 1.0 || (gap / step - steps).abs() > slack {
                return Err(Uneven(index + 1));
            }
            counts.push(counts[index] + steps);
        }
        Ok(Lattice { step, counts })
    }
}

/// Month numbers, if every row stands at about the same point of a month of its own.
fn months(days: &[f64]) -> Option<Vec<f64>> {
    /// Month ends and first working days stray this many days from an even spacing.
    const STRAY: f64 = 7.0;
    let month = DAYS_A_YEAR / 12.0;
    let months: Vec<f64> = days.iter().map(|days| (days / month).round()).collect();
    let near = days.iter().zip(&months).all(|(days, count)| (days - count * month).abs() <= STRAY);
    (near && months.is_sorted_by(|a, b| a < b)).then_some(months)
}

/// Weekday numbers, if the rows are daily and none falls on a weekend.
fn weekdays(dates: &[DateTime], days: &[f64]) -> Option<Vec<f64>> {
    let monday = DateTime::from(date(2001, 1, 1));
    let number = |moment: &DateTime| {
        let days = DateTime::from(moment.date()).duration_since(monday).as_hours() / 24;
        let working = !matches!(moment.weekday(), Weekday::Saturday | Weekday::Sunday);
        working.then(|| (5 * days.div_euclid(7) + days.rem_euclid(7)) as f64)
    };
    let numbers: Vec<f64> = dates.iter().map(number).collect::<Option<_>>()?;
    let daily = days.windows(2).any(|pair| (pair[1] - pair[0]).round() == 1.0);
    (daily && numbers.is_sorted_by(|a, b| a < b)).then_some(numbers)
}
