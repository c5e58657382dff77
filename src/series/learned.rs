//! One network that steers the bridges of all the intervals.

use std::collections::BTreeMap;

use super::bridges::{self, Lanes, ends_width, log_weights};
use super::family::Family;
use super::observations::Interval;
use crate::backend::{Network, Tile, TileDraws, TileIo};
use crate::error::Result;
use crate::plan::{PathInputs, Plan, PlanKind};
use crate::problem::{Problem, ResolvedSettings};
use crate::proposal::Scales;
use crate::sde::Model;
use crate::simd::{LANES, Row};
use crate::train::{Group, train_family};

const BATCH: usize = 4 * LANES;
const RATE: f64 = 5e-3;

/// How hard an interval is for the unlearned guide.
#[derive(Clone, Copy)]
pub(super) struct Difficulty {
    /// The spread of its log weights.
    pub spread: f64,
    pub steps: usize,
}

/// A trained network, and what it needs to know of each interval.
pub(super) struct Learned {
    settings: ResolvedSettings,
    /// The model with the parameters that it was trained at.
    model: Model,
    /// One case for each interval.
    cases: Vec<Vec<f64>>,
    weights: Vec<f64>,
    /// By number of steps.
    samplers: BTreeMap<usize, (Plan, Network<f32>)>,
}

impl Learned {
    /// Trains at these values of all the parameters with about `work` path steps, most of them on
    /// the hardest intervals.
    pub fn train(
        family: &Family,
        values: &[f64],
        difficulties: &[Difficulty],
        work: f64,
    ) -> Result<Learned> {
        let groups = groups(difficulties);
        let shares =
            groups.iter().flat_map(|(&steps, members)| members.iter().map(move |m| (steps, m.1)));
        let steps = shares.clone().map(|(steps, share)| steps as f64 * share).sum::<f64>()
            / shares.map(|(_, share)| share).sum::<f64>();
        let settings = ResolvedSettings {
            iterations: Some((work / (BATCH as f64 * steps)).clamp(100.0, 4000.0) as usize),
            batch: BATCH,
            stride: 1,
            learning_rate: RATE,
            ..family.bridges.settings.clone()
        };
        let model = family.model.with_values(values);
        let cases = cases(family, &model, difficulties);
        let mut learned =
            Learned { settings, model, cases, weights: Vec::new(), samplers: BTreeMap::new() };
        let group =
            |(steps, members)| Ok(Group { plan: learned.plan(PlanKind::Train, steps)?, members });
        let groups = groups.into_iter().map(group).collect::<Result<_>>()?;
        learned.weights = train_family(groups, &learned.cases)?;
        Ok(learned)
    }

    fn plan(&self, kind: PlanKind, steps: usize) -> Result<Plan> {
        let (problem, dim) = (&Problem::family(&self.model, steps), self.model.dim());
        Plan::new(problem, &self.settings, kind, self.cases[0].len(), |tape, case| {
            let rest = &case[ends_width(&self.model)..];
            let [centre, length, gain] = [0, 1, 2].map(|i| rest[i * dim..][..dim].to_vec());
            let context = [&rest[3 * dim..], &[tape.constant(8.0 / steps as f64)]].concat();
            let path = bridges::context(problem, case, tape.constants(&self.model.values()));
            PathInputs::new(
                path,
                Some(Scales {
                    centre,
                    length,
                    context,
                    gain,
                    sigmoids: 0,
                    logarithmic: Vec::new(),
                }),
            )
        })
    }

    /// Compiles the sampler with this many steps, if it is new.
    pub fn prepare(&mut self, steps: usize) -> Result<()> {
        if !self.samplers.contains_key(&steps) {
            let plan = self.plan(PlanKind::Innovations, steps)?;
            let mut network = Network::new(&plan);
            network.load(&self.weights);
            self.samplers.insert(steps, (plan, network));
        }
        Ok(())
    }

    /// A tile of one interval's paths. Its number of steps must have been prepared.
    pub fn tile(&self, interval: usize, steps: usize) -> LearnedTile<'_> {
        let (plan, network) = &self.samplers[&steps];
        let mut tile = Tile::new(plan, Some(network));
        let case = tile.rows(plan.rows.case).iter_mut().zip(&self.cases[interval]);
        case.for_each(|(row, &value)| *row = Row::splat(value));
        LearnedTile { plan, network, tile }
    }
}

/// The intervals and their shares of the training paths, by the steps that they are trained with.
fn groups(difficulties: &[Difficulty]) -> BTreeMap<usize, Vec<(usize, f64)>> {
    let mut groups: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
    for (interval, each) in difficulties.iter().enumerate() {
        // Fine grids all have nearly the same control. The last level only measures the bias.
        let steps = each.steps.min(64).max(each.steps / 4).min(256);
        for (level, weight) in [1.0, 0.7, 0.3].into_iter().enumerate() {
            let share = weight * (each.spread.min(3.0) + 1e-3);
            groups.entry(steps >> level).or_default().push((interval, share));
        }
    }
    groups
}

/// Draws one interval's paths from the network.
pub(super) struct LearnedTile<'a> {
    plan: &'a Plan,
    network: &'a Network<f32>,
    tile: Tile<f32>,
}

impl LearnedTile<'_> {
    /// Gives the guide's innovations for the paths that `noise` leads to, and their log weights.
    pub fn draw(&mut self, noise: &[Lanes], innovations: &mut [Lanes]) -> Lanes {
        let (plan, rows) = (self.plan, self.plan.rows);
        let io = &mut TileIo::new(Some(self.network), TileDraws::Given(noise));
        self.tile.run(plan, plan.forward(0..plan.problem.steps()), io);
        for (step, innovations) in innovations.chunks_mut(rows.noise.len).enumerate() {
            innovations.copy_from_slice(&self.tile.history(step)[rows.raw.len..]);
        }
        log_weights(&mut self.tile, rows.stats)
    }
}

/// Mean and standard deviation.
fn moments(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|x| (x - mean) * (x - mean)).sum::<f64>() / count).sqrt())
}

/// Each interval's ends, scales and context, all free of the user's units.
///
/// The context is the start, the end and the length, and the two numbers a coordinate that the
/// control depends on to first order: the surprise in the move, and the change in the drift.
fn cases(family: &Family, model: &Model, difficulties: &[Difficulty]) -> Vec<Vec<f64>> {
    let (probe, dim, intervals) = (model.probe(), model.dim(), &family.intervals);
    let coordinates: Vec<(f64, f64)> =
        (0..dim).map(|i| moments(intervals.iter().flat_map(|v| [v.start[i], v.end[i]]))).collect();
    let log_length = moments(intervals.iter().map(|interval| libm::log(interval.length))).0;
    let times = moments(intervals.iter().flat_map(|v| [v.start_time, v.start_time + v.length]));
    let case = |(interval, difficulty): (&Interval, &Difficulty)| {
        let (start, end, time) = (&interval.start, &interval.end, interval.length);
        let first = probe.at(interval.start_time, start);
        let last = probe.at(interval.start_time + time, end);
        let reach = |i: usize| (0.5 * (first.variances[i] + last.variances[i]) * time).sqrt();
        let size = |i: usize| coordinates[i].1.max(0.1 * reach(i));
        let spread = difficulty.spread.clamp(1e-3, 10.0);

        let mut values: Vec<f64> = bridges::ends(interval).collect();
        values.extend((0..dim).map(|i| 0.5 * (start[i] + end[i])));
        values.extend(
            (0..dim).map(|i| 0.5 * (reach(i).min(2.0 * size(i)) + (end[i] - start[i]).abs())),
        );
        values.extend((0..dim).map(|_| spread / time.sqrt()));
        for i in 0..dim {
            let (before, after) = (first.drift[i] * time, last.drift[i] * time);
            let surprise = (end[i] - start[i] - 0.5 * (before + after)) / reach(i);
            let bend = (after - before) / reach(i) / spread;
            let [from, to] = [start[i], end[i]].map(|x| (x - coordinates[i].0) / size(i));
            values.extend([from, to, surprise, bend].map(libm::asinh));
        }
        values.extend([libm::log(time) - log_length, 0.5 * libm::log(spread)]);
        if model.reads_time() {
            values.push((interval.start_time - times.0) / times.1);
        }
        values
    };
    intervals.iter().zip(difficulties).map(case).collect()
}
