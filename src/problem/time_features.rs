//! The grid points that a problem's formulas need, so that no step passes over a feature in time.
//!
//! Half steps measure a bias only where whole steps already see the formulas. So each switch gets a
//! grid point, and steps are bisected until interval bounds show that every
//! [signal](crate::tape::Course) is smooth over each.

use crate::error::rounded;
use crate::tape::{Course, Function, INSET, Interval};

/// A signal counts as constant over a step if it varies by less than this share of its range,
/// divided by the root of the step's share of the duration.
const NEGLIGIBLE: f64 = 1e-6;
/// A step misses a signal that is not smooth over it, and varies by over this share of its range.
const MISSED: f64 = 0.25;
/// The shortest step, as a share of the duration.
pub(super) const SHORTEST: f64 = 1e-9;
/// A signal beyond this size is on its way to overflow, as inside a sigmoid far from its rise.
const SATURATED: f64 = 1e30;

/// Some further inputs of formulas, at a given time.
pub(crate) type Others<'a> = &'a dyn Fn(f64) -> Vec<f64>;

/// How some formulas depend on the time. Their [other inputs](Others) are a state and the
/// parameters.
#[derive(Default)]
pub(crate) struct TimeFeatures {
    formulas: Vec<Formula>,
    /// The keys of those that are too large to read.
    unread: Vec<String>,
}

struct Formula {
    key: String,
    course: Course,
    /// The values that each signal is known to take.
    ranges: Vec<Interval>,
}

/// The steps between rising `times`.
pub(super) fn spans(times: &[f64]) -> impl Iterator<Item = [f64; 2]> + Clone {
    times.array_windows().copied()
}

fn middle([from, to]: [f64; 2]) -> f64 {
    0.5 * (from + to)
}

/// A step without its very ends, at which a formula may switch.
fn inner([from, to]: [f64; 2]) -> [f64; 2] {
    [from + INSET * (to - from), to - INSET * (to - from)]
}

impl TimeFeatures {
    /// Reads functions of the time, so many `states` and parameters, each under its key. The inputs
    /// that are `free` will be varied.
    pub fn new<'a>(
        formulas: impl IntoIterator<Item = (&'a str, &'a Function)>,
        states: usize,
        free: &[usize],
    ) -> TimeFeatures {
        let mut features = TimeFeatures::default();
        for (key, function) in formulas.into_iter().filter(|formula| formula.1.reads(0)) {
            match Course::of(function, states, free) {
                Some(course) if course.is_empty() => {}
                Some(course) => {
                    features.formulas.push(Formula { key: key.into(), course, ranges: Vec::new() });
                }
                None => features.unread.push(key.into()),
            }
        }
        features
    }

    pub fn is_empty(&self) -> bool {
        self.formulas.is_empty() && self.unread.is_empty()
    }

    /// The keys of the formulas that may jump.
    pub fn switching(&self) -> impl Iterator<Item = &str> {
        self.formulas
            .iter()
            .filter(|formula| formula.course.may_jump)
            .map(|formula| formula.key.as_str())
    }

    /// Takes in the values that the signals have between these `times`, so that the far tail of a
    /// pulse counts as negligible on a grid that does not hold the pulse.
    pub fn survey(&mut self, times: &[f64], others: Others) {
        for formula in &mut self.formulas {
            formula.ranges = formula.ranges_over(times, others);
        }
    }

    /// The rising times between the given ones at which grid points must lie. A formula with over
    /// `most` switches gives none.
    ///
    /// A jump that moves with a free parameter gets no point, as the likelihood would have a kink
    /// there. Two such jumps are only kept in different steps.
    pub fn switches(&self, times: &[f64], others: Others, most: usize) -> Vec<f64> {
        let of_formula = |formula: &Formula| {
            let mut points = Vec::new();
            for span in spans(times) {
                let room = most.checked_sub(points.len())?;
                let found = formula.course.switches(span, &others(middle(span)), room)?;
                let between = found.array_windows().filter(|[a, b]| a.moves && b.moves);
                points.extend(between.map(|[a, b]| middle([a.at, b.at])));
                points.extend(found.iter().filter(|switch| !switch.moves).map(|switch| switch.at));
            }
            Some(points)
        };
        sorted(self.formulas.iter().filter_map(of_formula).flatten().collect())
    }

    /// The rising `times`, and the points between them that make each signal smooth over each step.
    /// A formula that needs over `most` further points gives none.
    pub fn subdivided(&self, times: &[f64], others: Others, most: usize) -> Vec<f64> {
        self.formulas.iter().fold(times.to_vec(), |times, formula| {
            let judge = Judge::new(formula, &times, others);
            let is_resolved = |span: [f64; 2]| {
                let share = (span[1] - span[0]) / (judge.ends[1] - judge.ends[0]);
                judge.roughness(span) * share.sqrt() <= NEGLIGIBLE
            };
            let most = most.min(formula.course.affordable_spans() / 2);
            bisected(&times, &is_resolved, most).unwrap_or(times)
        })
    }

    /// A warning for each formula with a feature that steps between these `times` pass over.
    pub fn missed(&self, times: &[f64], others: Others) -> Vec<String> {
        let missed = |formula: &Formula| {
            let Formula { key, course, .. } = formula;
            if course.has_moving_wrap {
                return Some(format!(
                    "`{key}` has a wrap of the time that moves with a free parameter, and the steps \
                     cannot follow its jumps smoothly: write it with sign(sin(…)), or fix that parameter"
                ));
            }
            let judge = Judge::new(formula, times, others);
            // One jump within a step is averaged over it.
            let is_missed = |&span: &[f64; 2]| {
                judge.roughness(span) > MISSED
                    || course.switches(inner(span), &others(middle(span)), 1).is_none()
            };
            spans(times).find(is_missed).map(|span| warning(key, middle(span)))
        };
        let unread = self.unread.iter().map(|key| {
            format!(
                "`{key}` is too large to be read for features between the time steps, so the answer \
                 may miss one: compare it with a run of many steps"
            )
        });
        self.formulas.iter().filter_map(missed).chain(unread).collect()
    }
}

pub(super) fn warning(key: &str, time: f64) -> String {
    format!(
        "`{key}` changes faster near t = {} than the time steps follow, so the answer may miss that, \
         and its bias does not show it: make the change slower or the horizon shorter, or give more steps",
        rounded(time)
    )
}

pub(super) fn sorted(mut times: Vec<f64>) -> Vec<f64> {
    times.sort_by(f64::total_cmp);
    times
}

impl Formula {
    /// Each signal's range so far, and between these `times`.
    fn ranges_over(&self, times: &[f64], others: Others) -> Vec<Interval> {
        let mut ranges = self.ranges.clone();
        for span in spans(times) {
            let bounds = self.course.signal_bounds(inner(span), &others(middle(span)));
            ranges.resize(bounds.len(), Interval::EMPTY);
            for (range, [values, ..]) in ranges.iter_mut().zip(bounds) {
                *range = if values.magnitude() < SATURATED { range.hull(values) } else { *range };
            }
        }
        ranges
    }
}

/// Judges the steps of one grid for one formula.
struct Judge<'a> {
    course: &'a Course,
    others: Others<'a>,
    ranges: Vec<Interval>,
    ends: [f64; 2],
}

impl<'a> Judge<'a> {
    fn new(formula: &'a Formula, times: &[f64], others: Others<'a>) -> Self {
        let (ranges, ends) =
            (formula.ranges_over(times, others), [times[0], times[times.len() - 1]]);
        Judge { course: &formula.course, others, ranges, ends }
    }

    /// The most by which a signal that is not smooth over a step varies there, as a share of its
    /// range. A signal is smooth if the change of its second derivative moves it less than its
    /// first two derivatives do, which takes about six steps to the period of a sine.
    fn roughness(&self, span: [f64; 2]) -> f64 {
        let (length, others) = (span[1] - span[0], &(self.others)(middle(span)));
        let bounds = self.course.signal_bounds(inner(span), others);
        let centre = self.course.signals_at(middle(span), others);
        // A formula may be singular at an end of the grid, as the drift of a bridge is.
        let ends = span.iter().filter(|end| self.ends.contains(end));
        let ends: Vec<_> = ends.map(|&end| self.course.signals_at(end, others)).collect();
        let roughness = |signal: usize| {
            let ([values, _, bends], [_, slope, bend]) = (bounds[signal], centre[signal]);
            let is_smooth = length * bends.width() <= slope.abs() + length * bend.abs()
                && values.width().is_finite();
            let is_exempt = values.distance(0.0) > SATURATED
                || ends.iter().any(|at| at[signal][0].is_infinite() && values.width().is_finite());
            let change = values.width().min(length * (slope.abs() + length * bends.magnitude()));
            match is_smooth || is_exempt || change == 0.0 {
                true => 0.0,
                false => change / self.ranges[signal].width(),
            }
        };
        (0..bounds.len()).map(roughness).fold(0.0, f64::max)
    }
}

/// The rising `times`, with each step bisected until it `is_resolved` or is as short as a step may
/// be. It is `None` if that takes over `most` further points.
pub(super) fn bisected(
    times: &[f64],
    is_resolved: &dyn Fn([f64; 2]) -> bool,
    most: usize,
) -> Option<Vec<f64>> {
    let (mut all, shortest) = (vec![times[0]], SHORTEST * (times[times.len() - 1] - times[0]));
    for (done, [from, to]) in spans(times).enumerate() {
        let (mut open, mut ends, mut finest) = (vec![[from, to]], Vec::new(), to - from);
        while let Some(span) = open.pop() {
            if span[1] - span[0] < 2.0 * shortest || is_resolved(span) {
                ends.push(span[1]);
                finest = finest.min(span[1] - span[0]);
            } else if all.len() + ends.len() + open.len() > most + done {
                return None;
            } else {
                open.extend([[middle(span), span[1]], [span[0], middle(span)]]);
            }
        }
        // The errors of equal steps cancel over each period of a periodic term.
        let equal = ((to - from) / finest).round() as usize;
        if equal <= 2 * ends.len() {
            let inner = (1..equal).map(|k| from + (to - from) * k as f64 / equal as f64);
            ends = inner.chain([to]).collect();
        }
        all.extend(ends);
    }
    Some(all)
}
