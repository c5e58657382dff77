//! A segment's likeliest path at several values of the parameters, and the Gaussian about it.
//!
//! That Gaussian gives Laplace's approximation of the likelihood, which is exact for a linear model,
//! and it is the guide that corrects the approximation by importance sampling (Durbin and Koopman,
//! 1997). Each lane has its own parameters, and all take the steps that suit the first. So the
//! results are smooth in the parameters.

use std::sync::Arc;

use crate::plan::NewtonPlan;
use crate::problem::{Family, Problem, ReadingLaw};
use crate::proposal::{Blocks, Regularisation, RouteGuide, recentre};
use crate::simd::Row;
use crate::tape::Span;
use crate::train::{NewtonSchedule, NewtonTile};

/// A path as the engine holds it, near a minimum of the action.
#[derive(Clone, Debug, Default)]
pub(super) struct Mode {
    pub path: Vec<f64>,
    /// It has none until it has been simulated.
    pub draws: Vec<f64>,
}

impl Mode {
    /// The straight way to the pin, or else staying at the start.
    pub fn straight(problem: &Problem) -> Mode {
        let start = &problem.chain().start;
        let end = problem.pin().unwrap_or(start);
        let point = |k: usize| {
            let share = problem.grid().fraction(k.saturating_sub(problem.lead()));
            start.iter().zip(end).map(move |(a, b)| a + share * (b - a))
        };
        Mode { path: (0..=problem.moves()).flat_map(point).collect(), draws: Vec::new() }
    }

    /// The path that a lane holds.
    pub fn of(lanes: &mut NewtonTile, newton: &NewtonPlan, lane: usize) -> Mode {
        let (moves, dim) = (newton.plan.problem.moves(), newton.mean.len);
        Mode {
            path: lanes.column(Span { len: dim, ..newton.current }, lane, moves + 1),
            draws: lanes.column(Span { start: newton.current.start + dim, len: dim }, lane, moves),
        }
    }

    /// The same curve, which is one of the problem `from`, on the grid and in the variables of `to`.
    pub fn moved(&self, from: &Problem, to: &Problem) -> Mode {
        let mut old = [&self.path[..], from.pin().unwrap_or_default()].concat();
        from.chain().decode(&mut old);
        let (dim, grid) = (to.model().dim(), from.grid());
        let point = |k: usize| {
            let index =
                grid.index_of(to.time(k.saturating_sub(to.lead()))).min(grid.steps as f64 - 1e-9);
            let pair = &old[(from.lead() + index as usize) * dim..];
            (0..dim).map(move |i| pair[i] + index.fract() * (pair[dim + i] - pair[i]))
        };
        let mut path: Vec<f64> = (0..=to.moves()).flat_map(point).collect();
        to.chain().encode(&mut path);
        path[..dim].copy_from_slice(&to.chain().start);
        let is_sound = path.iter().all(|x| x.is_finite());
        if is_sound { Mode { path, draws: Vec::new() } } else { Mode::straight(to) }
    }
}

/// What is known of a segment at each of some values of the parameters.
pub(super) struct Laplace {
    pub log_likelihoods: Vec<f64>,
    /// That of the first.
    pub mode: Mode,
    /// There are none unless they were asked for and the problem has a move.
    pub guides: Vec<Arc<RouteGuide>>,
}

/// Gives each lane its case. The list repeats if it is short.
pub(super) fn set_cases(lanes: &mut NewtonTile, newton: &NewtonPlan, cases: &[Vec<f64>]) {
    for (i, row) in
        lanes.tile.rows(newton.plan.rows.case)[NewtonPlan::OWN_CASE..].iter_mut().enumerate()
    {
        *row = Row::from_fn(|lane| cases[lane % cases.len()][i]);
    }
}

impl Laplace {
    /// From the paths and the first `count` cases of the `lanes`. Guides are made if their `blocks` are given,
    /// with at most that share of the second derivatives.
    pub fn of(
        lanes: &mut NewtonTile,
        newton: &NewtonPlan,
        count: usize,
        blocks: Option<(&Blocks, f64)>,
    ) -> Laplace {
        let (problem, dim) = (&newton.plan.problem, newton.mean.len);
        let moves = problem.moves();
        if moves == 0 {
            let log_likelihoods = lanes.try_step()[..count].iter().map(|action| -action).collect();
            return Laplace { log_likelihoods, mode: Mode::straight(problem), guides: Vec::new() };
        }
        let (actions, used) = lanes.descend(NewtonSchedule::tracking(moves));
        let volumes = lanes.total(Span { len: 1, ..newton.feedback }, |x| x);
        let mode = Mode::of(lanes, newton, 0);
        let is_heavy = |law: &ReadingLaw| {
            matches!(law, ReadingLaw::Noisy(Family::StudentT | Family::Formula, _))
        };
        let has_tails = problem.observers().any(|observer| is_heavy(&observer.law));
        if let Some((_, most)) = blocks.filter(|own| has_tails || own.1 < used.curvature) {
            lanes.filter_stably(Regularisation {
                tail_curvature: 0.0,
                curvature: most.min(used.curvature),
                ..used
            });
        }
        let guide = |(blocks, lane): (&Blocks, usize)| {
            let [mut feedback, mut value, steps] = [newton.feedback, newton.value, newton.newton]
                .map(|rows| lanes.column(rows, lane, moves));
            let rows = feedback.chunks_mut(newton.feedback.len).zip(steps.chunks(dim));
            rows.for_each(|(row, step)| recentre(blocks, row, step));
            value[..newton.value.len].fill(0.0);
            Arc::new(RouteGuide { feedback, value })
        };
        Laplace {
            log_likelihoods: (0..count).map(|lane| -actions[lane] - volumes[lane]).collect(),
            mode,
            guides: (0..count).filter_map(|lane| Some((blocks?.0, lane))).map(guide).collect(),
        }
    }
}
