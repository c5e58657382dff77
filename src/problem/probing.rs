//! Features in time of a model given by the [`Sde`](crate::Sde) trait, whose formulas cannot be
//! read.
//!
//! Its coefficients are evaluated at irregular times, so that no period hides between them. A pulse
//! that is shorter than the gaps between the probes may still be missed.

use super::Problem;
use super::time_features::{bisected, spans, warning};
use crate::tape::Interval;

/// The probes over the whole duration, and the further ones within each step that is judged.
const PROBES: usize = 4096;
const WITHIN_STEP: [f64; 4] = [0.113, 0.347, 0.719, 0.931];
/// A coefficient is smooth over a step if a parabola misses it by under this share of its change.
const SMOOTH: f64 = 0.02;
/// It counts as constant if its change, times the step's share of the duration, is below this share
/// of its range.
const NEGLIGIBLE: f64 = 1e-5;

/// The drift and the variances of a model at one state, at many times.
pub(super) struct Probes<'a> {
    at: Box<dyn Fn(f64) -> Vec<f64> + 'a>,
    times: Vec<f64>,
    values: Vec<Vec<f64>>,
    ranges: Vec<f64>,
    duration: f64,
}

impl<'a> Probes<'a> {
    /// It is `None` if the model is on the tape, or no coefficient changes with the time.
    pub fn of(problem: &'a Problem) -> Option<Probes<'a>> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        problem.model().external()?;
        let (probe, state, duration) =
            (problem.model().probe(), problem.generic_state(), problem.duration());
        let at = move |time: f64| {
            let reading = probe.at(time, &state);
            [reading.drift, reading.variances].concat()
        };
        let share = |k: usize| (k as f64 + ((k * k + 1) as f64 * GOLDEN).fract()) / PROBES as f64;
        let times: Vec<f64> =
            (0..PROBES).map(|k| problem.start_time() + duration * share(k)).collect();
        let values: Vec<_> = times.iter().map(|&time| at(time)).collect();
        let range = |i: usize| Interval::of(values.iter().map(|all| all[i])).width();
        let ranges: Vec<f64> = (0..values[0].len()).map(range).collect();
        ranges.iter().any(|&range| range > 0.0).then(|| Probes {
            at: Box::new(at),
            times,
            values,
            ranges,
            duration,
        })
    }

    /// The most by which a coefficient that is not smooth over a step changes there, as a share of
    /// its range.
    fn roughness(&self, [from, to]: [f64; 2]) -> f64 {
        let [first, centre, last] =
            [0.0, 0.5, 1.0 - 1e-6].map(|share| (self.at)(from + share * (to - from)));
        let own = WITHIN_STEP.map(|share| (share, (self.at)(from + share * (to - from))));
        let [low, high] = [from, to].map(|end| self.times.partition_point(|&time| time < end));
        let known = (low..high).map(|k| ((self.times[k] - from) / (to - from), &self.values[k]));
        let probes: Vec<_> =
            own.iter().map(|(share, values)| (*share, values)).chain(known).collect();
        let roughness = |i: usize| {
            let [a, m, b] = [first[i], centre[i], last[i]];
            let parabola = |s: f64| a + s * (b - a) + 4.0 * s * (1.0 - s) * (m - 0.5 * (a + b));
            let misfit =
                probes.iter().map(|(s, all)| (all[i] - parabola(*s)).abs()).fold(0.0, f64::max);
            let change =
                Interval::of(probes.iter().map(|probe| probe.1[i]).chain([a, m, b])).width();
            if misfit > SMOOTH * change && self.ranges[i] > 0.0 {
                change / self.ranges[i]
            } else {
                0.0
            }
        };
        (0..self.ranges.len()).map(roughness).fold(0.0, f64::max)
    }

    fn is_resolved(&self, span: [f64; 2]) -> bool {
        self.roughness(span) * (span[1] - span[0]) <= NEGLIGIBLE * self.duration
    }

    /// The rising `times`, and up to `most` points between them that make each step smooth.
    pub fn subdivided(&self, times: &[f64], most: usize) -> Vec<f64> {
        bisected(times, &|span| self.is_resolved(span), most).unwrap_or_else(|| times.to_vec())
    }

    /// A warning if a step between these `times` passes over much of a coefficient's range.
    pub fn missed(&self, times: &[f64]) -> Option<String> {
        let is_missed = |&span: &[f64; 2]| !self.is_resolved(span) && self.roughness(span) > 0.25;
        spans(times).find(is_missed).map(|[from, to]| warning("model", 0.5 * (from + to)))
    }
}
