//! Laplace's approximation as a function of the parameters, for ascents to climb.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::coordinates::Coordinates;
use super::data::Shape;
use super::likelihood::{Likelihood, Points};
use super::optimise::{Curvature, Evaluation, Objective, Optimum};
use super::stencil::{Order, Stencil};
use crate::error::Result;
use crate::linear_algebra::{definite, inner};
use crate::sample::{Phase, Watcher};

/// Tells the caller of each evaluation.
pub(super) struct Monitor<'a> {
    watch: Watcher<'a>,
    phase: Phase,
    pub done: usize,
    expected: usize,
}

impl<'a> Monitor<'a> {
    pub fn new(watch: Watcher<'a>) -> Self {
        Monitor { watch, phase: Phase::Searching, done: 0, expected: 0 }
    }

    pub fn begin(&mut self, phase: Phase, expected: usize) {
        (self.phase, self.done, self.expected) = (phase, 0, expected);
    }

    pub fn tick(&mut self) -> Result<()> {
        self.done += 1;
        self.expected = self.expected.max(self.done + self.done / 4);
        (self.watch)(self.phase.at(self.done - 1, self.expected))
    }
}

/// How an ascent begins.
pub(super) type Ascent = fn(&mut Objective, Evaluation) -> Result<Optimum>;

pub(super) struct Surface<'a, 'w> {
    pub likelihood: Likelihood<'a>,
    pub coordinates: Coordinates,
    pub monitor: Monitor<'w>,
    /// The highest value so far. Only evaluations near it keep their likeliest paths.
    pub best: f64,
    /// Slopes that are added, about a point.
    pub tilt: Option<[Array1<f64>; 2]>,
}

impl Surface<'_, '_> {
    pub fn points(&self, stencil: &Stencil) -> Points {
        self.likelihood
            .points(stencil.points().iter().map(|at| self.coordinates.values(at)).collect())
    }

    /// Each segment's values at the points of a stencil.
    fn values(&mut self, stencil: &Stencil) -> Result<Vec<Vec<f64>>> {
        const NEAR: f64 = 10.0;
        self.monitor.tick()?;
        let (points, likelihood) = (&self.points(stencil), &self.likelihood);
        let all = likelihood.segments.par_iter().map(|own| likelihood.laplace(own, points));
        let all = all.collect::<Result<Vec<_>>>()?;
        let value: f64 = all.iter().map(|own| own.log_likelihoods[0]).sum();
        let is_near = value.is_finite() && value > self.best - NEAR;
        self.best = if is_near { self.best.max(value) } else { self.best };
        let mut values = Vec::with_capacity(all.len());
        for (segment, own) in self.likelihood.segments.iter_mut().zip(all) {
            if is_near {
                segment.mode = own.mode;
            }
            values.push(own.log_likelihoods);
        }
        Ok(values)
    }

    fn tilt_at(&self, at: &Array1<f64>) -> f64 {
        self.tilt.as_ref().map_or(0.0, |[centre, slopes]| inner(&(at - centre), slopes))
    }

    pub fn value(&mut self, at: &Array1<f64>) -> Result<f64> {
        Ok(self.values(&Stencil::value(at))?.iter().map(|own| own[0]).sum::<f64>()
            + self.tilt_at(at))
    }

    /// Many segments' scores estimate the information. Else it takes second derivatives, if they are few.
    fn curvature(&self, count: usize) -> Curvature {
        let is_measured = self.likelihood.data.shape == Shape::Observed && count <= 12;
        if is_measured { Curvature::Measured } else { Curvature::Guessed }
    }

    /// The value at a point, and its derivatives by the coordinates at the indices `moved`.
    pub fn evaluate(&mut self, at: &Array1<f64>, moved: &[usize]) -> Result<Evaluation> {
        let order = if self.curvature(moved.len()) == Curvature::Measured {
            Order::Corner
        } else {
            Order::Central
        };
        let mut steps: Array1<f64> =
            moved.iter().map(|&i| 1e-3 * if at[i] == 0.0 { 0.1 } else { at[i].abs() }).collect();
        let mut tries = 0;
        let (stencil, parts, total) = loop {
            let axes = Array2::from_shape_fn((moved.len(), at.len()), |(k, i)| {
                f64::from(moved[k] == i) * steps[k]
            });
            let stencil = Stencil { centre: at.clone(), axes, step: 1.0, order };
            let parts = self.values(&stencil)?;
            let total: Vec<f64> =
                (0..parts[0].len()).map(|point| parts.iter().map(|own| own[point]).sum()).collect();
            // A step must rise above rounding, and stay well within the peak and the model's domain.
            let (rounding, rise) = (
                1e-11 * (parts.len() as f64 + total[0].abs()),
                0.05 * (1.0 + 1e-3 * total[0].abs()),
            );
            let factor = |k: usize| match [1 + k, 1 + moved.len() + k]
                .map(|point| total[point] - total[0])
            {
                _ if !total[0].is_finite() => 1.0,
                [a, b] if (a + b).is_nan() || (a + b).abs() > rise => 0.03,
                [a, b] if (a + b).abs() < rounding && (a - b).abs() < 1e4 * rounding => 100.0,
                _ => 1.0,
            };
            let factors = Array1::from_shape_fn(moved.len(), factor);
            tries += 1;
            if tries == 3 || factors.iter().all(|&factor| factor == 1.0) {
                break (stencil, parts, total);
            }
            steps *= &factors;
        };
        let mut point = Evaluation::empty(moved.iter().map(|&i| at[i]).collect());
        for part in &parts {
            let slopes = stencil.slopes(|point| part[point]);
            point.add(
                part[0],
                &slopes
                    .iter()
                    .skip(1)
                    .zip(&steps)
                    .map(|(rise, step)| rise / step)
                    .collect::<Vec<_>>(),
            );
        }
        if self.likelihood.data.shape == Shape::Observed && point.is_finite() {
            let mut information = stencil.information(&total);
            information
                .indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry /= steps[i] * steps[j]);
            point.information = definite(&information);
        }
        if let Some([_, slopes]) = &self.tilt {
            point.value += self.tilt_at(at);
            point.gradient.iter_mut().zip(moved).for_each(|(own, &i)| *own += slopes[i]);
        }
        Ok(point)
    }

    /// Ascends from a point by the coordinates at the indices `moved`, and leaves it at the top.
    pub fn climb(
        &mut self,
        at: &mut Array1<f64>,
        moved: &[usize],
        ascent: Ascent,
    ) -> Result<Evaluation> {
        let start = self.evaluate(at, moved)?;
        if !start.is_finite() || moved.is_empty() {
            return Ok(start);
        }
        // Likeliest paths are found only so well, unless the first step finds them.
        let likelihood = &self.likelihood;
        let is_smooth = likelihood.segments.iter().all(|own| own.problem.moves() == 0)
            || likelihood.is_linear();
        let (curvature, accuracy) =
            (self.curvature(moved.len()), if is_smooth { 5e-4 } else { 0.05 });
        let placed = |at: &Array1<f64>, own: &Array1<f64>| {
            let mut all = at.clone();
            moved.iter().zip(own).for_each(|(&i, &x)| all[i] = x);
            all
        };
        let evaluate = &mut |own: Array1<f64>| self.evaluate(&placed(at, &own), moved);
        let top = ascent(&mut Objective { evaluate, curvature, accuracy }, start)?.point;
        *at = placed(at, &top.parameters);
        Ok(top)
    }
}
