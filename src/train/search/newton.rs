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

/// How far paths descend.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quench {
    pub first_damping: f64,
    /// Gauss–Newton steps come first, since they are safe far from a minimum.
    pub gauss_newton_steps: usize,
    pub most_steps: usize,
    /// On a long grid even slight damping holds a path back. A step without any solves a linear model.
    pub ends_undamped: bool,
}

impl Quench {
    /// To the nearest minimum. Strong damping at first keeps a path in its basin.
    pub const FULL: Quench =
        Quench { first_damping: 1.0, gauss_newton_steps: 14, most_steps: 80, ends_undamped: true };
    /// To the floor of a valley, but not far along it.
    pub const ACROSS: Quench =
        Quench { first_damping: 0.02, gauss_newton_steps: 7, most_steps: 7, ends_undamped: false };
}

const UNDAMPED: Regularisation = Regularisation { damping: 0.0, curvature: 0.0, firmness: 1.0 };

/// A step that gains less than this many nats, with little damping, ends a descent.
const SETTLED: f64 = 0.01;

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

    /// The same, in a `tile` of the plan's family.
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

    pub fn filter(&mut self, regularisation: impl Fn(usize) -> Regularisation) {
        let case = self.tile.rows(self.newton.plan.rows.case);
        case[0] = Row::from_fn(|lane| regularisation(lane).damping);
        case[1] = Row::from_fn(|lane| regularisation(lane).curvature);
        case[2] = Row::from_fn(|lane| regularisation(lane).firmness);
        self.run(self.newton.plan.backward());
    }

    /// Takes the step that the filter gave, and returns the trial paths' actions.
    pub fn try_step(&mut self) -> [f64; LANES] {
        let plan = &self.newton.plan;
        self.run(plan.forward(0..plan.problem.transitions()));
        let rows = &*self.tile.rows(plan.rows.stats);
        std::array::from_fn(|lane| -PathStats::read(|row| rows[row].0[lane]).log_weight)
    }

    /// Keeps that step where it lowers these `actions`. Returns the trials' actions, and those lanes.
    fn improve(&mut self, actions: &[f64; LANES]) -> ([f64; LANES], [bool; LANES]) {
        let trials = self.try_step();
        let better =
            std::array::from_fn(|lane| trials[lane].is_finite() && trials[lane] < actions[lane]);
        self.accept(better);
        (trials, better)
    }

    pub fn accept(&mut self, lanes: [bool; LANES]) {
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

    pub fn descend(&mut self, quench: Quench) -> [f64; LANES] {
        let (mut actions, mut damping) = ([f64::INFINITY; LANES], [quench.first_damping; LANES]);
        let mut settled = [false; LANES];
        for count in 0..quench.most_steps {
            let curvature = f64::from(count >= quench.gauss_newton_steps);
            self.filter(|lane| Regularisation { damping: damping[lane], curvature, firmness: 1.0 });
            let (trials, better) = self.improve(&actions);
            for lane in 0..LANES {
                let still = (actions[lane] - trials[lane]).abs() < SETTLED;
                settled[lane] |=
                    still && (damping[lane] < 1e-4 || !better[lane]) || damping[lane] > 1e6;
                damping[lane] *= if better[lane] { 0.25 } else { 8.0 };
                actions[lane] = if better[lane] { trials[lane] } else { actions[lane] };
            }
            if settled.iter().all(|&settled| settled) {
                break;
            }
        }
        if !quench.ends_undamped {
            return actions;
        }
        self.filter(|_| UNDAMPED);
        let (trials, better) = self.improve(&actions);
        std::array::from_fn(|lane| if better[lane] { trials[lane] } else { actions[lane] })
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
    quench: Quench,
) -> Vec<Option<Minimum>> {
    let tile = |starts: &[Start]| {
        let paths: Vec<_> =
            starts.iter().map(|start| ([&start.path[..], &[]], start.hit_at)).collect();
        let mut lanes = NewtonTile::new(newton, &paths);
        let actions = lanes.descend(quench);
        lanes.filter(|_| UNDAMPED);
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
        CURVATURES.map(|curvature| Regularisation { damping: 0.0, curvature, firmness: 0.0 });
    let damped = DAMPINGS.map(|damping| Regularisation { damping, curvature: 0.0, firmness: 0.0 });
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
