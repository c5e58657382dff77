//! Grids that follow the model's formulas, in the time and in the state.

use rayon::prelude::*;

use super::chains::{Role, Variant};
use super::data::{Data, Rows};
use super::likelihood::{Likelihood, Points, Quantity, Segment};
use crate::error::Result;
use crate::particles::States;
use crate::problem::{Narrow, Problem, StateFeatures, TimeFeatures, TimeGrid};
use crate::solver::TUNING;

/// The most points that features may add between two rows, and to a whole series. A series with
/// more rows than that may have a few for each.
const MOST_POINTS: usize = 1024;
const MOST_IN_ALL: usize = 1 << 17;
const FEW: usize = 32;

/// The features in time of a model along a series, at some values of its parameters.
pub(super) struct SeriesFeatures<'a> {
    data: &'a Data<'a>,
    values: Vec<f64>,
    features: TimeFeatures,
}

impl<'a> SeriesFeatures<'a> {
    /// `template` has the model, in which the parameters at the indices `free` may change.
    pub fn new(data: &'a Data<'a>, template: &Problem, free: &[usize], values: &[f64]) -> Self {
        let (model, dim) = (template.model(), template.model().dim());
        let free: Vec<usize> = free.iter().map(|i| 1 + dim + i).collect();
        let mut features = TimeFeatures::new(model.recorded().into_iter().flatten(), dim, &free);
        if !features.is_empty() {
            for &rows in &data.segments {
                features.survey(&data.marks(rows), &|time| inputs(data, rows, values, time));
            }
        }
        SeriesFeatures { data, values: values.to_vec(), features }
    }

    /// Rising `times` of some `rows`, with those that the features need between them.
    pub fn with_switches(&self, rows: Rows, times: &[f64]) -> Vec<f64> {
        if self.features.is_empty() {
            return times.to_vec();
        }
        let switches =
            self.features.switches(times, &|time| self.inputs(rows, time), self.most(rows));
        let grid = TimeGrid::of_marks(times, f64::INFINITY, 1);
        let new = switches.into_iter().filter(|&time| !grid.has_point_at(time));
        let mut all: Vec<f64> = times.iter().copied().chain(new).collect();
        all.sort_by(f64::total_cmp);
        all.dedup_by(|a, b| *a - *b <= TimeGrid::SAME_TIME * grid.duration());
        all
    }

    /// The `grid` of some `rows`, with the further points that the features need.
    pub fn resolved(&self, rows: Rows, grid: TimeGrid) -> TimeGrid {
        if self.features.is_empty() {
            return grid;
        }
        let times = self.with_switches(rows, &grid.times());
        grid.including(&self.features.subdivided(
            &times,
            &|time| self.inputs(rows, time),
            self.most(rows),
        ))
    }

    /// A warning for each formula that the `grid` of some `rows` does not follow.
    pub fn missed(&self, rows: Rows, grid: &TimeGrid) -> Vec<String> {
        match self.features.is_empty() {
            true => Vec::new(),
            false => self.features.missed(&grid.times(), &|time| self.inputs(rows, time)),
        }
    }

    fn most(&self, [first, last]: Rows) -> usize {
        (last - first).max(1)
            * (MOST_IN_ALL / self.data.series.times().len()).clamp(FEW, MOST_POINTS)
    }

    fn inputs(&self, rows: Rows, time: f64) -> Vec<f64> {
        inputs(self.data, rows, &self.values, time)
    }
}

/// The parameters at a `time` within some `rows`: these `values`, with the covariates of that time.
fn values_at(data: &Data, [first, last]: Rows, values: &[f64], time: f64) -> Vec<f64> {
    data.values_at(
        first + data.series.times()[first + 1..=last].partition_point(|&row| row <= time),
        values,
    )
}

/// The start of some `rows`, and then the [parameters](values_at) at a `time`.
fn inputs(data: &Data, rows: Rows, values: &[f64], time: f64) -> Vec<f64> {
    [data.start(rows[0], values), values_at(data, rows, values, time)].concat()
}

impl Likelihood<'_> {
    /// The narrowest feature in the state that the trial paths of segment `index` pass over.
    fn narrowest(
        &self,
        features: &StateFeatures,
        index: usize,
        points: &Points,
    ) -> Result<Option<Narrow>> {
        let (segment @ Segment { problem, rows, steering, .. }, values) =
            (&self.segments[index], &points.values[0]);
        let laplace = self.at_centre(segment, points)?;
        let variant =
            Variant { squarings: points.squarings, steering: *steering, role: Role::Alone };
        let genealogy = self.chains.with_samplers(&[variant], |own| {
            self.turn(&mut own[0], segment, laplace.guides.first(), &self.case(segment, values))?;
            let run = self.island_run((index, segment), Quantity::Trial, States::Surviving);
            segment.islands.run(&mut own[0], &mut [], run)
        })?;
        let work = features.size() * self.steps();
        let count = ((TUNING.reading_budget as usize / work)
            .min(TUNING.reading_paths / self.segments.len()))
        .max(1);
        let weighted =
            genealogy.survivors.iter().filter(|survivor| survivor.1.log_weight.is_finite());
        let found = weighted.take(count).filter_map(|survivor| {
            let mut path = genealogy.lineage(survivor.0);
            features.narrowest(problem, problem.present(&mut path), &|time| {
                values_at(self.data, *rows, values, time)
            })
        });
        Ok(found.reduce(Narrow::narrower))
    }

    /// Gives each segment the steps that the formulas need at the first of the `points`, as far as
    /// `most_steps` in all go, and notes what they still pass over. Returns the segments that
    /// changed.
    pub fn follow_formulas(&mut self, points: &Points, most_steps: usize) -> Result<Vec<usize>> {
        let (template, values) = (&self.chains.template, &points.values[0]);
        let (in_time, in_state) = (
            SeriesFeatures::new(self.data, template, &self.chains.free, values),
            StateFeatures::of(template),
        );
        let read = |index: usize| {
            let Segment { problem, rows, .. } = &self.segments[index];
            let grid = in_time.resolved(*rows, problem.grid().clone());
            let narrow =
                if in_state.is_empty() { None } else { self.narrowest(&in_state, index, points)? };
            Ok((in_time.missed(*rows, &grid), grid, narrow))
        };
        let found = self.all().into_par_iter().map(read).collect::<Result<Vec<_>>>()?;
        let (mut room, mut changed) = (most_steps.saturating_sub(self.steps()), Vec::new());
        self.unresolved.clear();
        for (index, (mut missed, mut grid, narrow)) in found.into_iter().enumerate() {
            let rows = self.segments[index].rows;
            if let Some(narrow) = narrow {
                let steps = narrow.factor * grid.steps as f64;
                if steps <= self.most_steps_of(rows).min(grid.steps + room) as f64 {
                    room -= steps as usize - grid.steps;
                    grid = grid.divided(|_| narrow.factor as usize);
                } else if narrow.is_hidden() {
                    missed.push(narrow.warning());
                }
            }
            // The first place stands for all of one formula.
            let formula = |warning: &String| warning.split('`').nth(1).map(String::from);
            missed.retain(|new| self.unresolved.iter().all(|old| formula(old) != formula(new)));
            self.unresolved.extend(missed);
            if grid.steps > self.segments[index].problem.steps() {
                self.regrid(index, grid, values);
                changed.push(index);
            }
        }
        if !changed.is_empty() {
            let action =
                format!("refine {} segment(s), to {} steps in all", changed.len(), self.steps());
            self.decide(
                action,
                "Interval bounds show features of the formulas that longer steps pass over.".into(),
            );
        }
        Ok(changed)
    }
}
