//! One-step residuals: each reading less its mean given the rows before, over that standard deviation.

use ndarray::Array2;
use rayon::prelude::*;

use super::chains::{Chains, Role, Steering, Variant};
use super::data::{Rows, Shape};
use super::likelihood::{Likelihood, Points, Quantity, Segment};
use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::particles::{IslandRun, Islands, Population, States};
use crate::plan::Plan;
use crate::problem::{Family, Observer, ReadingLaw, TimeGrid};
use crate::simd::{Isa, LANES, Purpose, Row, Streams};
use crate::tape::Span;
use crate::weights::systematic;

/// A row, and the residual of each of its columns.
type Residuals = Vec<(usize, Vec<f64>)>;

struct Predictor<'a> {
    likelihood: &'a Likelihood<'a>,
    /// Those of the process with no condition.
    free: Chains,
    points: &'a Points,
    particles: usize,
}

impl Predictor<'_> {
    /// The residuals of a row, from the user's `states` there of some equally weighted particles.
    fn judge(&self, row: usize, states: &[f64]) -> (usize, Vec<f64>) {
        let data = self.likelihood.data;
        let (dim, time) = (data.model.dim(), data.series.times()[row]);
        let mut inputs =
            [&[time], &states[..dim], &data.values_at(row, &self.points.values[0])].concat();
        let residual = |(observer, &value): (&Observer, &f64)| {
            let moments = |state: &[f64]| {
                inputs[1..=dim].copy_from_slice(state);
                match &observer.law {
                    ReadingLaw::Coordinate(i) => Some([state[*i], 0.0]),
                    ReadingLaw::Exact(mean) => Some([mean.evaluate(&inputs)[0], 0.0]),
                    ReadingLaw::Noisy(family, _) if *family == Family::Formula => None,
                    ReadingLaw::Noisy(family, arguments) => {
                        family.moments(&arguments.evaluate(&inputs))
                    }
                }
            };
            let all = states.chunks(dim).take_while(|_| !value.is_nan()).filter_map(moments);
            let all: Vec<[f64; 2]> = all.filter(|own| (own[0] + own[1]).is_finite()).collect();
            let mean = all.iter().map(|own| own[0]).sum::<f64>() / all.len() as f64;
            let variance = all.iter().map(|own| (own[0] - mean).powi(2) + own[1]).sum::<f64>()
                / all.len() as f64;
            Some((value - mean) / variance.sqrt()).filter(|own| own.is_finite()).unwrap_or(f64::NAN)
        };
        (row, data.observers.iter().zip(data.series.values().row(row)).map(residual).collect())
    }

    /// The residuals of the last of these `rows`, from the particles' `held` states at the first.
    fn predict(&self, segment: &Segment, rows: Rows, held: &[f64]) -> Result<(usize, Vec<f64>)> {
        let (data, dim) = (self.likelihood.data, self.free.template.model().dim());
        let [from, to] = rows.map(|row| segment.problem.grid().nearest(data.series.times()[row]));
        let marks: Vec<f64> = (from..=to).map(|step| segment.problem.time(step)).collect();
        let grid = TimeGrid::of_marks(&marks, f64::INFINITY, 1);
        let problem = &self.free.template.member(data.unconditioned(
            rows,
            grid,
            segment.problem.start().into(),
        ));
        let variant = Variant {
            squarings: self.points.squarings,
            steering: Steering::Unlearned,
            role: Role::Alone,
        };
        let mut states = self.free.with_samplers(&[variant], |own| {
            let case = self.free.case(problem, problem.start(), &self.points.values[0]);
            own[0].plan.turn_to(problem, self.free.mixture(variant.steering, None), case)?;
            let rows_of = own[0].plan.rows;
            let mut paths = Ensemble::start(
                own[0].plan(),
                Purpose::Correction(3),
                (rows[1] as u64) << 28,
                self.particles,
            );
            // Twins share their start, so that their errors cancel.
            let start = |path: usize| &held[path / 2 * dim % held.len()..][..dim];
            paths.fill(Span { start: rows_of.case.start + 2, len: dim }, start);
            let mut all = vec![0.0; self.particles * problem.path_length()];
            own[0].advance(&mut paths, 0..problem.transitions(), &mut all)?;
            let ends = all.chunks(problem.path_length()).flat_map(|path| &path[path.len() - dim..]);
            Ok(ends.copied().collect::<Vec<_>>())
        })?;
        problem.chain().decode(&mut states);
        Ok(self.judge(rows[1], &states))
    }

    /// Draws from the initial law.
    fn starts(&self, row: usize) -> Vec<f64> {
        let (data, dim) = (self.likelihood.data, self.free.template.model().dim());
        let moments = data.start_moments(row, &self.points.values[0]);
        let mut draws = vec![Row::ZERO; self.particles / LANES * dim];
        Streams::new(0, Purpose::Correction(4), 0).normals(Isa::detect(), &mut draws);
        let draws = draws.iter().flat_map(|row| row.0).enumerate();
        draws
            .map(|(k, z)| {
                data.model.domains()[k % dim].reflect(moments[k % dim] + moments[dim + k % dim] * z)
            })
            .collect()
    }

    /// Filters a segment, with half of the particles on the base process so that they cover what the
    /// rows so far allow.
    fn filter(&self, index: usize, segment: &Segment) -> Result<Residuals> {
        let (likelihood, problem) = (self.likelihood, &segment.problem);
        let (data, [first, last]) = (likelihood.data, segment.rows);
        let next_after = |row: usize| (row + 1..=last).find(|&next| data.is_read(next));
        let mut starts = self.starts(first);
        let mut all = vec![Ok(self.judge(first, &starts))];
        if let Some(next) =
            next_after(first).filter(|_| problem.lead() == 0 || !data.is_read(first))
        {
            problem.chain().encode(&mut starts);
            all.push(self.predict(segment, [first, next], &starts));
        }
        let mut watch = |point: usize, plan: &Plan, particles: &Population| {
            let time = problem.time(point - problem.lead());
            let times = &data.series.times()[first..=last];
            let after = times.partition_point(|&own| own < time).min(last - first);
            let row = first + after
                - usize::from(after > 0 && time - times[after - 1] < (times[after] - time).abs());
            let Some(next) = next_after(row).filter(|_| data.is_read(row)) else { return };
            let log_weights: Vec<f64> =
                (0..self.particles).map(|i| particles.promise(plan, i, 0)).collect();
            let chosen = systematic(&log_weights, self.particles / 2, 0.5).into_iter();
            let held: Vec<f64> =
                chosen.flat_map(|i| particles.particles.values(i, plan.rows.raw)).collect();
            all.push(self.predict(segment, [row, next], &held));
        };
        let variant = Variant {
            squarings: self.points.squarings,
            steering: Steering::Defended,
            role: Role::Alone,
        };
        let mut mixture = likelihood
            .chains
            .mixture(variant.steering, likelihood.at_centre(segment, self.points)?.guides.pop());
        mixture.shares = vec![0.5; 2];
        let stretches =
            1 + problem.reading_points().iter().filter(|&&at| at < problem.moves()).count();
        likelihood.chains.with_samplers(&[variant], |own| {
            own[0].plan.turn_to(
                problem,
                mixture,
                likelihood.case(segment, &self.points.values[0]),
            )?;
            let run = likelihood.island_run((index, segment), Quantity::Trial, States::Dropped);
            let run = IslandRun { paths: 1, ..run };
            Islands { particles: self.particles, stretches }.run_watched(
                &mut own[0],
                &mut [],
                run,
                &mut watch,
            )
        })?;
        all.into_iter().collect()
    }
}

/// Rows × columns of readings, with NaN where there is none.
pub(super) fn residuals(
    likelihood: &Likelihood,
    free: &[usize],
    points: &Points,
) -> Result<Array2<f64>> {
    let data = likelihood.data;
    let particles = (4e6 / likelihood.steps() as f64).clamp(128.0, 512.0) as usize / LANES * LANES;
    let free = Chains::new(likelihood.chains.template.unconditioned(), free)?;
    let predictor = Predictor { likelihood, free, points, particles };
    let of_segment = |(index, segment): (usize, &Segment)| match data.shape {
        Shape::Pinned => {
            Ok(vec![predictor.predict(segment, segment.rows, &segment.problem.chain().start)?])
        }
        Shape::Observed => predictor.filter(index, segment),
    };
    let mut all = Array2::from_elem((data.series.times().len(), data.observers.len()), f64::NAN);
    let found =
        likelihood.segments.par_iter().enumerate().map(of_segment).collect::<Result<Vec<_>>>()?;
    found
        .into_iter()
        .flatten()
        .for_each(|(row, own)| all.row_mut(row).assign(&ndarray::aview1(&own)));
    Ok(all)
}
