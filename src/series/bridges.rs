//! The bridges across a series' intervals, as plans of the engine.
//!
//! A path is written as its innovations: the standard normal draws with which the linear guide
//! would produce it. Holding those fixed while the parameters move is the common-random-numbers
//! estimate of the likelihood.

use std::sync::OnceLock;

use rand::Rng;

use super::observations::Interval;
use crate::backend::{Tile, TileDraws, TileIo};
use crate::error::Result;
use crate::network::Eta;
use crate::plan::{Part, PathInputs, PathStats, Plan, PlanKind, Sweep};
use crate::problem::{Device, Guide, Problem, ResolvedSettings, Settings};
use crate::scheme::{PathContext, Smoothing};
use crate::sde::Model;
use crate::simd::{LANES, Row, set_lane};
use crate::tape::{Expr, Span, Tape};

/// The most steps in one interval. Every count of steps is a power of two.
pub(super) const MOST_STEPS: usize = 4096;

/// One number for each path of a tile.
pub(super) type Lanes = Row<f64>;

/// The numbers with which an interval's case begins.
pub(super) fn ends(interval: &Interval) -> impl Iterator<Item = f64> {
    let states = interval.start.iter().chain(&interval.end).copied();
    [interval.start_time, interval.length].into_iter().chain(states)
}

/// How many numbers [`ends`] gives.
pub(super) fn ends_width(model: &Model) -> usize {
    2 + 2 * model.dim()
}

/// The context of a case that begins with [`ends`]. The model's last parameter is the time step.
pub(super) fn context<'t>(
    problem: &Problem,
    case: &[Expr<'t>],
    mut parameters: Vec<Expr<'t>>,
) -> PathContext<'t> {
    let (dim, last) = (problem.model().dim(), parameters.len() - 1);
    parameters[last] = case[1] / problem.steps() as f64;
    PathContext {
        start_time: case[0],
        duration: case[1],
        start: case[2..][..dim].to_vec(),
        end: Some(case[2 + dim..][..dim].to_vec()),
        parameters,
        smoothing: Smoothing::None,
    }
}

/// The plans of one model for each number of steps, compiled when they are first needed. Their
/// case is [`ends`] and then the free parameters. The other parameters are constants.
pub(super) struct Bridges {
    model: Model,
    free: Vec<usize>,
    pub settings: ResolvedSettings,
    /// By the binary logarithm of their steps.
    guided: Vec<OnceLock<Plan>>,
    noise: Vec<OnceLock<Plan>>,
}

impl Bridges {
    pub fn new(model: &Model, free: &[usize], seed: u64) -> Result<Bridges> {
        let settings =
            Settings::new().seed(seed).guide(Guide::Linear).eta(Eta::General).route_search(false);
        let settings =
            ResolvedSettings::new(&Problem::family(model, 2), &settings.device(Device::Cpu))?;
        let guided = vec![OnceLock::new(); MOST_STEPS.ilog2() as usize + 1];
        Ok(Bridges {
            model: model.clone(),
            free: free.to_vec(),
            settings,
            noise: guided.clone(),
            guided,
        })
    }

    fn plan<'a>(&self, cells: &'a [OnceLock<Plan>], kind: PlanKind, steps: usize) -> &'a Plan {
        cells[steps.ilog2() as usize].get_or_init(|| {
            let (problem, first) = (&Problem::family(&self.model, steps), ends_width(&self.model));
            let plan = Plan::new(
                problem,
                &self.settings,
                kind,
                first + self.free.len(),
                |tape: &Tape, case| {
                    let mut parameters = tape.constants(&self.model.values());
                    self.free.iter().zip(&case[first..]).for_each(|(&i, &row)| parameters[i] = row);
                    PathInputs::new(context(problem, case, parameters), None)
                },
            );
            plan.expect("only a custom schedule can fail to compile")
        })
    }

    /// A tile of the guide's paths with this many steps.
    pub fn guided(&self, steps: usize) -> GuidedTile<'_> {
        let first = ends_width(&self.model);
        let kind = PlanKind::Sensitivity(first..first + self.free.len());
        GuidedTile::new(self.plan(&self.guided, kind, steps))
    }

    /// A tile for [`GuidedTile::noise`].
    pub fn noise(&self, steps: usize) -> GuidedTile<'_> {
        GuidedTile::new(self.plan(&self.noise, PlanKind::Noise, steps))
    }
}

/// One tile of paths. Innovations are `(steps − 1) × dim` rows.
pub(super) struct GuidedTile<'a> {
    plan: &'a Plan,
    tile: Tile<f32>,
}

impl<'a> GuidedTile<'a> {
    fn new(plan: &'a Plan) -> Self {
        GuidedTile { plan, tile: Tile::new(plan, None) }
    }

    pub fn steps(&self) -> usize {
        self.plan.problem.steps()
    }

    /// Gives each lane its interval. The list repeats if it is short.
    pub fn set_intervals(&mut self, intervals: &[Interval]) {
        let rows = self.tile.rows(self.plan.rows.case);
        for (lane, interval) in intervals.iter().cycle().take(LANES).enumerate() {
            rows.iter_mut().zip(ends(interval)).for_each(|(row, value)| row.0[lane] = value);
        }
    }

    /// Sets the free parameters.
    pub fn set_parameters<'v>(&mut self, values: impl IntoIterator<Item = &'v f64>) {
        let first = ends_width(self.plan.problem.model());
        let rows = &mut self.tile.rows(self.plan.rows.case)[first..];
        rows.iter_mut().zip(values).for_each(|(row, &value)| *row = Row::splat(value));
    }

    /// Draws the uniform numbers of the last step, if it takes any.
    pub fn toss_coins<R: Rng>(&mut self, rng: impl Fn(usize) -> R) {
        let coins = self.plan.rows.coins;
        for lane in (0..LANES).filter(|_| coins.len > 0) {
            let values: Vec<f64> = rng(lane).random_iter().take(coins.len).collect();
            set_lane(self.tile.rows(coins), lane, &values);
        }
    }

    fn run(&mut self, sweeps: impl IntoIterator<Item = Sweep>, draws: &[Lanes]) {
        self.tile.run(self.plan, sweeps, &mut TileIo::new(None, TileDraws::Given(draws)));
    }

    /// Follows the innovations, and returns the log weights.
    pub fn forward(&mut self, innovations: &[Lanes]) -> Lanes {
        self.run(self.plan.forward(0..self.steps()), innovations);
        log_weights(&mut self.tile, self.plan.rows.stats)
    }

    /// After [`GuidedTile::forward`], the log weights' derivatives by the free parameters.
    pub fn scores(&mut self) -> &[Lanes] {
        if self.plan.rows.readout.len > 0 {
            self.run(self.plan.backward(), &[]);
        }
        self.tile.rows(self.plan.rows.readout)
    }

    /// After [`GuidedTile::forward`], the state before reflection at any point but the end.
    pub fn state(&mut self, step: usize) -> &[Lanes] {
        &self.tile.history(step)[..self.plan.rows.raw.len]
    }

    /// The move that these standard normal draws would cause over a whole step from `state`.
    pub fn noise(&mut self, step: usize, state: &[Lanes], draws: &[Lanes]) -> &[Lanes] {
        let rows = self.plan.rows;
        self.tile.rows(rows.raw).copy_from_slice(state);
        self.tile.rows(rows.noise).copy_from_slice(draws);
        self.run([Sweep::at(Part::Move, step)], &[]);
        self.tile.rows(rows.readout)
    }
}

pub(super) fn log_weights(tile: &mut Tile<f32>, stats: Span) -> Lanes {
    let rows = &*tile.rows(stats);
    Row::from_fn(|lane| PathStats::read(|row| rows[row].0[lane]).log_weight)
}
