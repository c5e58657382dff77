//! When training ends, and how the rate gets there.
//!
//! Without a set number of iterations, training runs in cycles of growing length. In each the
//! rate falls to nearly zero, and then the gap is measured. A longer cycle must be worth its time,
//! so the gap that is good enough to stop at grows with it.

use std::f64::consts::PI;
use std::ops::Range;

use crate::problem::{Decay, Problem, ResolvedSettings};

/// Each cycle's last iteration, and the gap that ends training there: for a given chain, and for the
/// continuous process, where more particles buy the tolerance sooner than more cycles do.
const CYCLES: [(usize, [f64; 2]); 5] = [
    (250, [0.002, 0.02]),
    (650, [0.05, 0.4]),
    (1250, [0.15, 0.6]),
    (2500, [0.3, 0.8]),
    (5000, [f64::INFINITY; 2]),
];
/// Those gaps in the first cycles where the search has found one route only, so that no other is left to take in.
const LONE_ROUTE: [f64; 2] = [0.05, 0.1];
/// A cycle that closes less than this share of the gap ends training.
const PROGRESS: f64 = 0.05;
/// Each cycle's highest rate over that of the one before.
const COOLING: f64 = 0.7;
/// Iterations over which a falling rate first rises, at most.
const WARM_UP: usize = 20;

/// The stretch of iterations over which the rate falls once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cycle {
    index: usize,
    start: usize,
    pub end: usize,
}

impl Cycle {
    /// The cycle that goes on after the iterations that are `done`, or the last.
    pub fn of(settings: &ResolvedSettings, done: Range<usize>) -> Cycle {
        if let Some(end) = settings.iterations {
            return Cycle { index: 0, start: 0, end };
        }
        let index =
            CYCLES.iter().position(|cycle| done.len() < cycle.0).unwrap_or(CYCLES.len() - 1);
        Cycle {
            index,
            start: done.start + if index == 0 { 0 } else { CYCLES[index - 1].0 },
            end: done.start + CYCLES[index].0,
        }
    }

    pub fn rate(self, settings: &ResolvedSettings, iteration: usize) -> f64 {
        let (done, length) = (iteration - self.start, self.end - self.start);
        let rise = ((done + 1) as f64 / WARM_UP.min(length / 8).max(1) as f64).min(1.0);
        let fall = 0.502 + 0.498 * libm::cos(PI * done as f64 / length as f64);
        let peak = settings.learning_rate * libm::pow(COOLING, self.index as f64);
        match settings.decay {
            Decay::Constant => settings.learning_rate,
            Decay::Cosine => peak * rise * fall,
        }
    }

    pub fn is_first(self) -> bool {
        self.index == 0
    }

    pub fn is_second(self) -> bool {
        self.index == 1
    }

    /// The iterations of all the cycles up to its end.
    pub fn total(self) -> usize {
        CYCLES[self.index].0
    }

    /// The gap that is good enough to stop at, if the search has found so many `routes`.
    pub fn fair_gap(self, problem: &Problem, routes: usize) -> f64 {
        let lone = LONE_ROUTE.get(self.index).filter(|_| routes == 1).unwrap_or(&0.0);
        lone.max(CYCLES[self.index].1[usize::from(problem.is_continuous())])
    }

    /// Whether it `closed` too little of the gap for another to be worth its time.
    pub fn has_stalled(self, gap: f64, closed: f64) -> bool {
        // One poor cycle early on is chance more often than it is the limit.
        self.index >= 2 && closed < PROGRESS * gap
    }
}
