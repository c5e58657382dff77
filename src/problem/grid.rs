//! The times at which a path is simulated.

use std::sync::Arc;

use crate::error::{Error, Place, Result};
use crate::limits::STEPS;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TimeGrid {
    pub start: f64,
    pub horizon: f64,
    pub steps: usize,
    /// Each point's share of the duration, from zero to one, unless the steps are equal.
    pub fractions: Option<Arc<[f64]>>,
}

/// A point of a grid, in shares of the duration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridPoint<V> {
    /// What has passed.
    pub fraction: V,
    /// The step from here, and the one that led here.
    pub share: V,
    pub before: V,
}

impl<V: Copy> GridPoint<V> {
    pub fn read(row: &[V]) -> Self {
        GridPoint { fraction: row[0], share: row[1], before: row[2] }
    }

    pub fn row(self) -> [V; 3] {
        [self.fraction, self.share, self.before]
    }
}

impl TimeGrid {
    /// Times that differ by less than this share of the duration are one grid point.
    pub const SAME_TIME: f64 = 1e-10;

    pub fn uniform(start: f64, horizon: f64, steps: usize) -> Result<Self> {
        let step = (horizon - start) / steps as f64;
        let (key, message, cure) = if !(1..=STEPS).contains(&steps) {
            let cure = format!("use from 1 to {STEPS}, or leave it out");
            ("bridge.steps", format!("there are {steps} steps"), cure)
        } else if !start.is_finite() {
            ("bridge.start_time", format!("the time is {start}"), "give a finite time".into())
        } else if !(step > 0.0 && step.is_normal() && start + step > start) {
            let cure = if start == 0.0 { "a positive time" } else { "a time after the start time" };
            ("bridge.horizon", format!("the horizon is {horizon}"), format!("give {cure}"))
        } else {
            return Ok(TimeGrid { start, horizon, steps, fractions: None });
        };
        Err(Error::input(Place::key(key), message, cure))
    }

    /// A point at each of the rising `marks`, and equal steps between two of them. Those are no longer
    /// than `longest`, unless that would take more than `most`.
    pub fn of_marks(marks: &[f64], longest: f64, most: usize) -> TimeGrid {
        let (start, horizon) = (marks[0], marks[marks.len() - 1]);
        let between = |pair: &[f64]| {
            let [from, to] = [pair[0], pair[1]].map(|time| (time - start) / (horizon - start));
            let count = (((pair[1] - pair[0]) / longest).ceil() as usize).clamp(1, most);
            (0..count).map(move |k| from + (to - from) * k as f64 / count as f64)
        };
        let fractions = marks.windows(2).flat_map(between).chain([1.0]).collect();
        TimeGrid { start, horizon, steps: 0, fractions: None }.with_fractions(fractions)
    }

    /// The same points, with the last step halved until it is no longer than `longest`.
    pub fn closing_in(&self, longest: f64) -> TimeGrid {
        let halved = std::iter::successors(Some(self.share(self.steps)), |left| Some(0.5 * left));
        let long = halved.take_while(|left| left * self.duration() > longest && *left > 1e-8);
        let inner = (0..self.steps).map(|step| self.fraction(step));
        self.with_fractions(inner.chain(long.map(|left| 1.0 - 0.5 * left)).chain([1.0]).collect())
    }

    /// Steps as long as these in the middle, which shrink to the given times at the two ends.
    pub fn graded(&self, [first, last]: [f64; 2]) -> TimeGrid {
        /// A step is longer than an end's by this share of its distance from there.
        const GROWTH: f64 = 0.2;
        const SHORTEST: f64 = 1e-9;
        let usual = 1.0 / self.steps as f64;
        let [first, last] = [first, last].map(|time| (time / self.duration()).max(SHORTEST));
        if first.min(last) >= 0.5 * usual {
            return self.clone();
        }
        // Each half is laid from its own end.
        let [early, late] = [first, last].map(|end| {
            let next = |&at: &f64| (at < 0.5).then(|| at + usual.min(end + GROWTH * at));
            let points: Vec<f64> = std::iter::successors(Some(0.0), next).collect();
            points.iter().map(|at| 0.5 * at / points[points.len() - 1]).collect::<Vec<_>>()
        });
        let late = late.into_iter().rev().skip(1).map(|left| 1.0 - left);
        self.with_fractions(early.into_iter().chain(late).collect())
    }

    pub fn with_fractions(&self, fractions: Arc<[f64]>) -> TimeGrid {
        TimeGrid { steps: fractions.len() - 1, fractions: Some(fractions), ..*self }
    }

    /// A grid of the same shape, with this many steps.
    pub fn resized(&self, steps: usize) -> TimeGrid {
        if self.fractions.is_none() {
            return TimeGrid { steps, fractions: None, ..*self };
        }
        let fraction = |point: usize| {
            let (step, rest) = (point * self.steps / steps, point * self.steps % steps);
            self.fraction(step) + self.share(step) * rest as f64 / steps as f64
        };
        self.with_fractions((0..=steps).map(fraction).collect())
    }

    /// The same points, with each step divided into this many equal `pieces`.
    pub fn divided(&self, pieces: impl Fn(usize) -> usize) -> TimeGrid {
        let points = |step: usize| {
            let count = pieces(step).min((self.share(step) / TimeGrid::SAME_TIME) as usize).max(1);
            (0..count)
                .map(move |k| self.fraction(step) + self.share(step) * k as f64 / count as f64)
        };
        self.with_fractions((0..self.steps).flat_map(points).chain([1.0]).collect())
    }

    /// The same points, and one at each of these rising `times`.
    pub fn including(&self, times: &[f64]) -> TimeGrid {
        let new = times.iter().filter(|&&time| !self.has_point_at(time));
        let mut all: Vec<f64> = new.map(|&time| self.fraction_at(time)).collect();
        if all.is_empty() {
            return self.clone();
        }
        all.extend((0..=self.steps).map(|step| self.fraction(step)));
        all.sort_by(f64::total_cmp);
        all.dedup_by(|a, b| *a - *b <= TimeGrid::SAME_TIME);
        self.with_fractions(all.into())
    }

    /// Steps no longer than these, with a point at each of the rising `times`.
    pub fn through(&self, times: &[f64]) -> TimeGrid {
        if times.iter().all(|&time| self.has_point_at(time)) {
            return self.clone();
        }
        let mut all = vec![0.0];
        let inner = times.iter().map(|&time| self.fraction_at(time));
        for mark in inner.filter(|mark| 1.0 - mark > TimeGrid::SAME_TIME).chain([1.0]) {
            let last = all[all.len() - 1];
            if mark - last > TimeGrid::SAME_TIME {
                let [from, to] = [last, mark].map(|fraction| self.index_at(fraction));
                let count = (to - from - 1e-6).ceil();
                let indices = (1..count as usize).map(|k| from + (to - from) * k as f64 / count);
                let at = |index: f64| {
                    self.fraction(index as usize) + self.share(index as usize) * index.fract()
                };
                all.extend(indices.map(at).chain([mark]));
            }
        }
        self.with_fractions(all.into())
    }

    /// The same points, with the step before each of these `times` halved three times toward it.
    pub fn approaching(&self, times: &[f64]) -> TimeGrid {
        let steps = times.iter().filter_map(|&time| self.nearest(time).checked_sub(1));
        let before = |step: usize| {
            [0.5, 0.75, 0.875]
                .map(|part| self.time(step) + part * self.share(step) * self.duration())
        };
        self.including(&steps.flat_map(before).collect::<Vec<_>>())
    }

    fn fraction_at(&self, time: f64) -> f64 {
        ((time - self.start) / self.duration()).clamp(0.0, 1.0)
    }

    /// The step that holds a `fraction` of the duration, plus the share of it that has passed.
    fn index_at(&self, fraction: f64) -> f64 {
        let Some(all) = &self.fractions else { return fraction * self.steps as f64 };
        let step = all[1..self.steps].partition_point(|&point| point <= fraction);
        step as f64 + (fraction - all[step]) / self.share(step)
    }

    /// The same for a time.
    pub fn index_of(&self, time: f64) -> f64 {
        self.index_at(self.fraction_at(time))
    }

    /// The grid point that is nearest to a time.
    pub fn nearest(&self, time: f64) -> usize {
        (self.index_of(time).round() as usize).min(self.steps)
    }

    pub fn has_point_at(&self, time: f64) -> bool {
        (self.fraction(self.nearest(time)) - self.fraction_at(time)).abs() <= TimeGrid::SAME_TIME
    }

    pub fn duration(&self) -> f64 {
        self.horizon - self.start
    }

    /// The share of the duration that has passed at a grid point. That of the last is exactly one.
    pub fn fraction(&self, step: usize) -> f64 {
        match &self.fractions {
            Some(fractions) => fractions[step.min(self.steps)],
            None => step as f64 / self.steps as f64,
        }
    }

    /// The share that a step takes. The horizon counts as having one like the last.
    pub fn share(&self, step: usize) -> f64 {
        let step = step.min(self.steps - 1);
        self.fractions.as_ref().map_or(1.0 / self.steps as f64, |all| all[step + 1] - all[step])
    }

    pub fn point(&self, step: usize) -> GridPoint<f64> {
        let before = step.checked_sub(1).map_or(0.0, |before| self.share(before));
        GridPoint { fraction: self.fraction(step), share: self.share(step), before }
    }

    /// How many steps as long as this one are left.
    pub fn steps_left(&self, step: usize) -> f64 {
        match self.fractions {
            Some(_) => (1.0 - self.fraction(step)) / self.share(step),
            None => (self.steps - step) as f64,
        }
    }

    pub fn time(&self, step: usize) -> f64 {
        match step == self.steps {
            true => self.horizon,
            false => self.start + self.duration() * self.fraction(step),
        }
    }

    pub fn times(&self) -> Vec<f64> {
        (0..=self.steps).map(|step| self.time(step)).collect()
    }

    pub fn longest_step(&self) -> f64 {
        let steps = if self.fractions.is_some() { self.steps } else { 1 };
        self.duration() * (0..steps).map(|step| self.share(step)).fold(0.0, f64::max)
    }
}
