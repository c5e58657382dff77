//! Damped Newton steps on the action, for a tile of paths at a time.

use rayon::prelude::*;

use crate::backend::{Tile, TileDraws, TileIo};
use crate::plan::{NewtonPlan, PathStats, Sweep};
use crate::proposal::{Blocks, Regularisation, RouteGuide, recentre};
use crate::simd::{LANES, Row, set_lane};
use crate::tape::Span;

/// A path at or near a local minimum of the action.
#[derive(Clone, Debug)]
pub(super) struct Minimum {
    /// `(transitions + 1) × dim` numbers, and `moves × dim` each of the next two.
    pub path: Vec<f64>,
    pub draws: Vec<f64>,
    pub means: Vec<f64>,
    /// See [`Start`].
    pub hit_at: f64,
    pub action: f64,
    /// The log of the mass about it, by Laplace's method with the Gauss–Newton Hessian.
    pub log_mass: f64,
}

/// A path to descend from.
pub(crate) struct Start {
    pub path: Vec<f64>,
    /// The share of the horizon at which a region to be reached must hold.
    pub hit_at: f64,
}

/// How paths descend.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NewtonSchedule {
    pub first_damping: f64,
    /// Gauss–Newton steps come first, since they are safe far from a minimum.
    pub gauss_newton_steps: usize,
    pub most_steps: usize,
    /// A step that changes the action by less than this many nats makes no progress.
    pub accuracy: f64,
    /// A smaller damping is dropped after a step that succeeds.
    pub least_damping: f64,
    pub lanes: Lanes,
}

/// How the lanes of a tile are related.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lanes {
    Independent,
    /// They hold one path at nearby parameters, and all take the steps that suit the first. Their
    /// results are then smooth in the parameters.
    Lockstep,
}

impl NewtonSchedule {
    /// From a wild path to the nearest minimum. Strong damping at first keeps a path in its basin.
    pub const FULL: NewtonSchedule = NewtonSchedule {
        first_damping: 1.0,
        gauss_newton_steps: 14,
        most_steps: 80,
        accuracy: 0.01,
        least_damping: 0.0,
        lanes: Lanes::Independent,
    };
    /// To the floor of a valley, but not far along it.
    pub const ACROSS: NewtonSchedule = NewtonSchedule {
        first_damping: 0.02,
        gauss_newton_steps: 7,
        most_steps: 7,
        ..NewtonSchedule::FULL
    };

    /// From near a minimum of a path with so many `moves`, precisely enough for differences by the
    /// parameters.
    pub fn tracking(moves: usize) -> NewtonSchedule {
        let accuracy = 1e-6 * (200 + moves) as f64;
        NewtonSchedule {
            first_damping: 0.0,
            gauss_newton_steps: 0,
            most_steps: 30,
            accuracy,
            least_damping: 1e-3,
            lanes: Lanes::Lockstep,
        }
    }
}

const UNDAMPED: Regularisation =
    Regularisation { damping: 0.0, curvature: 0.0, tail_curvature: 1.0 };

/// One lane's damping, by Levenberg and Marquardt's rule.
#[derive(Clone, Copy)]
struct Damping {
    value: f64,
    /// Whether the last step made no progress.
    was_still: bool,
    is_settled: bool,
}

impl Damping {
    /// The damping that follows a failed step without any.
    const RESTART: f64 = 0.01;
    /// A smaller damping is dropped once steps make no progress.
    const SLIGHT: f64 = 1e-4;

    /// On a long grid even slight damping holds a path back, so a descent ends with a step without
    /// any.
    fn adapt(&mut self, is_better: bool, is_still: bool, least: f64) {
        self.is_settled |=
            self.was_still && self.value == 0.0 || is_still && !is_better || self.value > 1e6;
        self.value = match is_better {
            true if self.value < least || is_still && self.value < Damping::SLIGHT => 0.0,
            true => 0.25 * self.value,
            false if self.value == 0.0 => Damping::RESTART,
            false => 8.0 * self.value,
        };
        self.was_still = is_still;
    }
}

/// One thread's memory.
pub(crate) struct NewtonTile<'a> {
    newton: &'a NewtonPlan,
    pub tile: Tile<f32>,
}

impl<'a> NewtonTile<'a> {
    /// Puts paths in the lanes, each with its draws if it has any and its [`Start::hit_at`]. The list
    /// repeats if it is short.
    fn new(newton: &'a NewtonPlan, paths: &[([&[f64]; 2], f64)]) -> Self {
        NewtonTile::reusing(newton, Tile::new(&newton.plan, None), paths)
    }

    /// [`NewtonTile::new`], in a `tile` of the plan's family.
    pub fn reusing(
        newton: &'a NewtonPlan,
        mut tile: Tile<f32>,
        paths: &[([&[f64]; 2], f64)],
    ) -> Self {
        let dim = newton.mean.len;
        let zeros = vec![0.0; dim];
        tile.fit(&newton.plan);
        tile.rows(newton.plan.rows.case)[3] = Row::from_fn(|lane| paths[lane % paths.len()].1);
        for step in 0..=newton.plan.problem.moves() {
            let (state, rest) = tile.history(step)[newton.current.range()].split_at_mut(dim);
            for (lane, ([path, draws], _)) in paths.iter().cycle().take(LANES).enumerate() {
                set_lane(state, lane, &path[step * dim..]);
                set_lane(
                    rest,
                    lane,
                    draws.get(step * dim..).filter(|own| !own.is_empty()).unwrap_or(&zeros),
                );
            }
        }
        NewtonTile { newton, tile }
    }

    fn run(&mut self, sweeps: impl IntoIterator<Item = Sweep>) {
        self.tile.run(&self.newton.plan, sweeps, &mut TileIo::new(None, TileDraws::Given(&[])));
    }

    fn filter(&mut self, regularisation: impl Fn(usize) -> Regularisation) {
        let case = self.tile.rows(self.newton.plan.rows.case);
        case[0] = Row::from_fn(|lane| regularisation(lane).damping);
        case[1] = Row::from_fn(|lane| regularisation(lane).curvature);
        case[2] = Row::from_fn(|lane| regularisation(lane).tail_curvature);
        self.run(self.newton.plan.backward());
    }

    /// Takes the step that the filter gave, and returns the trial paths' actions.
    pub fn try_step(&mut self) -> [f64; LANES] {
        let plan = &self.newton.plan;
        self.run(plan.forward(0..plan.problem.transitions()));
        let rows = &*self.tile.rows(plan.rows.stats);
        std::array::from_fn(|lane| -PathStats::read(|row| rows[row].0[lane]).log_weight)
    }

    /// Filters with as much of the second derivatives, up to those of `most`, as the first lane
    /// takes without repair.
    pub fn filter_stably(&mut self, most: Regularisation) -> Regularisation {
        let mut tried = most;
        for share in [1.0, 0.5, 0.0] {
            tried.curvature = share * most.curvature;
            self.filter(|_| tried);
            if tried.curvature == 0.0 || self.tile.rows(self.newton.repairs)[0].0[0] == 0.0 {
                break;
            }
        }
        tried
    }

    /// Each lane's sum over the moves of a function of some columns of the history.
    pub fn total(&mut self, columns: Span, of: impl Fn(f64) -> f64) -> [f64; LANES] {
        let mut sums = [0.0; LANES];
        for step in 0..self.newton.plan.problem.moves() {
            for row in &self.tile.history(step)[columns.range()] {
                sums.iter_mut().zip(row.0).for_each(|(sum, x)| *sum += of(x));
            }
        }
        sums
    }

    fn accept(&mut self, lanes: [bool; LANES]) {
        for step in 0..=self.newton.plan.problem.moves() {
            let rows = self.tile.history(step);
            for (to, from) in self.newton.current.range().zip(self.newton.trial.range()) {
                let (old, new) = (rows[to], rows[from]);
                rows[to] = Row::from_fn(|lane| if lanes[lane] { new.0[lane] } else { old.0[lane] });
            }
        }
    }

    /// One lane's numbers in some columns of the history, for the first `steps` steps.
    pub fn column(&mut self, columns: Span, lane: usize, steps: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity((steps + 1) * columns.len);
        for step in 0..steps {
            values.extend(self.tile.history(step)[columns.range()].iter().map(|row| row.0[lane]));
        }
        values
    }

    /// Takes the lanes' paths down, and leaves them filtered without damping. Returns their
    /// actions, and the settings of that last filter.
    pub fn descend(&mut self, schedule: NewtonSchedule) -> ([f64; LANES], Regularisation) {
        let is_lockstep = schedule.lanes == Lanes::Lockstep;
        let leader = |lane: usize| if is_lockstep { 0 } else { lane };
        let first = Damping { value: schedule.first_damping, was_still: false, is_settled: false };
        let (mut actions, mut dampings) = ([f64::INFINITY; LANES], [first; LANES]);
        for count in 0..schedule.most_steps {
            let curvature = f64::from(count >= schedule.gauss_newton_steps);
            let of = |lane: usize| Regularisation {
                damping: dampings[lane].value,
                curvature,
                ..UNDAMPED
            };
            if is_lockstep {
                let used = self.filter_stably(of(0));
                // So near the minimum, the quadratic model gives what a last step would gain.
                let gains = self.total(self.newton.newton, |z| 0.5 * z * z);
                if gains[0] < schedule.accuracy && actions[0].is_finite() && used.damping == 0.0 {
                    return (std::array::from_fn(|lane| actions[lane] - gains[lane]), used);
                }
            } else {
                self.filter(of);
            }
            let trials = self.try_step();
            let is_better = std::array::from_fn(|lane| {
                trials[leader(lane)].is_finite() && trials[leader(lane)] < actions[leader(lane)]
            });
            self.accept(is_better);
            for lane in 0..LANES {
                dampings[lane].adapt(
                    is_better[lane],
                    (actions[lane] - trials[lane]).abs() < schedule.accuracy,
                    schedule.least_damping,
                );
                actions[lane] = if is_better[lane] { trials[lane] } else { actions[lane] };
            }
            if (0..LANES).all(|lane| dampings[leader(lane)].is_settled) {
                break;
            }
        }
        (
            actions,
            self.filter_stably(Regularisation { curvature: f64::from(is_lockstep), ..UNDAMPED }),
        )
    }

    /// After filtering, the lane's path.
    fn minimum(&mut self, lane: usize, action: f64) -> Minimum {
        let NewtonPlan { plan, current, mean, feedback, .. } = self.newton;
        let (moves, dim) = (plan.problem.moves(), mean.len);
        let mut path = self.column(Span { len: dim, ..*current }, lane, moves + 1);
        path.extend(
            plan.problem.nearest_end(plan.problem.pin().unwrap_or_default(), &path[moves * dim..]),
        );
        let log_determinant: f64 =
            self.column(Span { len: 1, ..*feedback }, lane, moves).iter().sum();
        Minimum {
            path,
            draws: self.column(Span { start: current.start + dim, len: dim }, lane, moves),
            means: self.column(*mean, lane, moves),
            hit_at: self.tile.rows(plan.rows.case)[3].0[lane],
            action,
            log_mass: -action - log_determinant,
        }
    }
}

/// Takes each of these paths down. Those that stay where the model is not finite give `None`.
pub(super) fn descend(
    newton: &NewtonPlan,
    starts: &[Start],
    schedule: NewtonSchedule,
) -> Vec<Option<Minimum>> {
    let tile = |starts: &[Start]| {
        let paths: Vec<_> =
            starts.iter().map(|start| ([&start.path[..], &[]], start.hit_at)).collect();
        let mut lanes = NewtonTile::new(newton, &paths);
        let actions = lanes.descend(schedule).0;
        let minima = (0..starts.len()).map(|lane| lanes.minimum(lane, actions[lane]));
        minima.map(|minimum| minimum.log_mass.is_finite().then_some(minimum)).collect::<Vec<_>>()
    };
    starts.par_chunks(LANES).flat_map_iter(tile).collect()
}

/// The guide about each of at most [`LANES`] minima, if one is stable.
///
/// The whole Hessian would be Laplace's approximation. Along a flat valley that is too broad, so
/// only a share of the second derivatives counts, and less where the filter needs repairs.
pub(super) fn guides(newton: &NewtonPlan, minima: &[&Minimum]) -> Vec<Option<RouteGuide>> {
    const CURVATURES: [f64; 4] = [0.95, 0.8, 0.5, 0.0];
    const DAMPINGS: [f64; 3] = [1e-3, 3e-2, 1.0];
    let curved =
        CURVATURES.map(|curvature| Regularisation { damping: 0.0, curvature, tail_curvature: 0.0 });
    let damped =
        DAMPINGS.map(|damping| Regularisation { damping, curvature: 0.0, tail_curvature: 0.0 });
    let paths: Vec<_> = minima
        .iter()
        .map(|minimum| ([&minimum.path[..], &minimum.draws], minimum.hit_at))
        .collect();
    let (mut lanes, moves) = (NewtonTile::new(newton, &paths), newton.plan.problem.moves());
    let mut guides = vec![None; minima.len()];
    for regularisation in curved.into_iter().chain(damped) {
        lanes.filter(|_| regularisation);
        let repairs = lanes.tile.rows(newton.repairs)[0];
        for (lane, guide) in guides.iter_mut().enumerate() {
            if guide.is_none() && repairs.0[lane] == 0.0 {
                let [feedback, mut value] =
                    [newton.feedback, newton.value].map(|rows| lanes.column(rows, lane, moves));
                // Nothing looks ahead from the start, where the model need not be differentiable.
                value[..newton.value.len].fill(0.0);
                let finite = feedback.iter().chain(&value).all(|x| x.is_finite());
                *guide = finite.then_some(RouteGuide { feedback, value });
            }
        }
        if guides.iter().all(Option::is_some) {
            break;
        }
    }
    guides
}

/// The guide of the chain linearised at the pinned end, which favours no route.
pub(super) fn end_guide(newton: &NewtonPlan, blocks: &Blocks) -> Option<RouteGuide> {
    let (problem, moves) = (&newton.plan.problem, newton.plan.problem.moves());
    let path = problem.pin()?.repeat(moves + 1);
    let mut lanes = NewtonTile::new(newton, &[([&path, &[]], 1.0)]);
    lanes.filter(|_| UNDAMPED);
    let [mut feedback, value, steps] =
        [newton.feedback, newton.value, newton.newton].map(|rows| lanes.column(rows, 0, moves));
    let rows = feedback.chunks_mut(newton.feedback.len).zip(steps.chunks(newton.newton.len));
    rows.for_each(|(row, step)| recentre(blocks, row, step));
    feedback.iter().chain(&value).all(|x| x.is_finite()).then_some(RouteGuide { feedback, value })
}
