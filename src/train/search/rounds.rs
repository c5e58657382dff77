//! Rounds of wild starts, until they find no further route.

use std::sync::Arc;

use ndarray::Array2;

use super::cover::{Cover, NEGLIGIBLE_ROUTE};
use super::newton::{Minimum, NewtonSchedule, descend, end_guide};
use super::starts::{filtered, wild};
use crate::backend::on_cpu;
use crate::error::{Error, Result};
use crate::plan::{History, NewtonPlan, Part, Plan, ProposalSpec};
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::proposal::{
    Blocks, CurveMetric, Feedback, Mixture, Polyline, QuadraticValue, Route, RouteGuide,
};
use crate::simd::{LANES, Row};
use crate::weights::Coverage;

/// Starting paths in a round, and the most rounds.
const ROUND: usize = 4 * LANES;
const MOST_ROUNDS: usize = 6;
/// The most bytes of one thread's history, and of all the guides.
const MEMORY: usize = 256 << 20;
/// The first of those, where there are many readings.
const LONG_MEMORY: usize = 1 << 30;
/// The most guides, and the most numbers that they may have at each step if there are over four.
const MOST_GUIDES: usize = 192;
const GUIDE_NUMBERS: usize = 8192;
/// The most routes that are listed.
const LISTED: usize = 16;
/// A route that is within this many nats of the heaviest should have been found more than once.
const HEAVY: f64 = 4.0;

/// Routes whose draws are within this many nats of each other count each other's starts.
const NEAR: f64 = 1.0;

/// What a search for routes did.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Search {
    pub(crate) routes: Vec<Route>,
    pub(crate) found: usize,
    pub(crate) starts: usize,
    pub(crate) exhaustive: bool,
}

impl Search {
    /// The routes that may carry mass, by rising action. Of more than 16, it lists the heaviest.
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    /// How many such routes it found.
    pub fn found(&self) -> usize {
        self.found
    }

    /// How many starting paths it took down to a minimum of the action. It is zero if the problem
    /// is too large to search.
    pub fn starts(&self) -> usize {
        self.starts
    }

    pub(crate) fn coverage(&self) -> Coverage {
        match self.exhaustive {
            _ if self.routes.is_empty() => Coverage::NotSearched,
            true => Coverage::Settled,
            false => Coverage::StillFinding,
        }
    }

    /// Whether it had stopped finding new routes when it ended. Where most paths follow the
    /// routes' guides, a new timing of a route counts as a new route.
    pub fn is_exhaustive(&self) -> bool {
        self.exhaustive
    }
}

/// The result of a search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Found {
    pub search: Search,
    /// The guides' shares are their prior ones, and the learned control has none.
    pub mixture: Option<Mixture>,
    /// The route of each guide.
    pub guided_routes: Vec<usize>,
    /// The log of the largest mass that one guide has by Laplace's method.
    pub log_mass: Option<f64>,
    /// Whether the guides cover every timing of the routes.
    pub is_covered: bool,
    /// What leads to a pin where the noise is degenerate, in place of the straight guide.
    pub end_guide: Option<Arc<RouteGuide>>,
    /// If every minimum misses some region, the error that names one.
    pub unmet: Option<Error>,
}

/// The [cost](Plan::cost) that a search may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchBudget {
    /// For the Newton steps from wild starts, if all take the most.
    pub descents: f64,
    /// For one Newton step of each round of retimed copies.
    pub copies: f64,
}

/// The minima of one route, by rising action.
type Basin = Vec<Minimum>;

pub(crate) fn search(
    problem: &Problem,
    settings: &ResolvedSettings,
    budget: SearchBudget,
) -> Result<Found> {
    let blocks = Blocks::of(problem);
    let numbers = Feedback::width(&blocks) + QuadraticValue::width(&blocks);
    let memory = if problem.has_many_readings() { LONG_MEMORY } else { MEMORY };
    if numbers * problem.moves() > memory / size_of::<Row<f64>>() {
        return Ok(Found::default());
    }
    let newton = &NewtonPlan::new(problem, settings, &blocks)?;
    let iteration = (newton.plan.cost(Part::Move) + newton.plan.cost(Part::Back)) as f64;
    let tiles = (budget.descents / (iteration * NewtonSchedule::FULL.most_steps as f64)) as usize;
    // Nothing but a route's guide leads through many readings.
    let tiles = if problem.has_many_readings() { 2 } else { tiles };
    if tiles == 0 || newton.plan.history_rows(History::Path) * size_of::<Row<f64>>() > 2 * memory {
        return Ok(Found::default());
    }
    let (basins, mut search) = find_basins(newton, (tiles * LANES).min(MOST_ROUNDS * ROUND))?;
    if basins.is_empty() {
        return Ok(Found { search, ..Found::default() });
    }

    let unmet =
        |minimum: &Minimum| problem.unmet_region(problem.present(&mut minimum.path.clone()));
    let unmet = basins
        .iter()
        .flatten()
        .map(unmet)
        .collect::<Option<Vec<_>>>()
        .map(|all| all[0].out_of_reach());
    let affordable = MEMORY / size_of::<f64>() / (numbers * problem.moves());
    let most = if problem.has_many_readings() { 4 } else { MOST_GUIDES };
    let capacity = (GUIDE_NUMBERS / numbers).clamp(4, most).min(affordable.max(1));
    let mut cover = Cover { newton, blocks: &blocks, anchors: Vec::new(), capacity };
    let labelled = basins
        .iter()
        .enumerate()
        .flat_map(|(route, basin)| basin.iter().map(move |m| (route, m.clone())));
    cover.extend(labelled.collect());
    let affordable = (budget.copies / iteration) as usize;
    // Guides cannot cover routes that are too many to find, so then a few copies will do.
    let rounds = affordable.clamp(2, if search.exhaustive { 32 } else { 4 });
    let is_covered =
        !cover.anchors.is_empty() && (problem.has_many_readings() || cover.spread(rounds));
    cover.trim(NEGLIGIBLE_ROUTE);

    let guided = |route: &usize| cover.anchors.iter().any(|anchor| anchor.route == *route);
    let kept = (0..basins.len()).filter(guided).count();
    // A heavy route that no guide covers, for lack of room or of stability, is as good as not found.
    let heavy = |basin: &Basin| basin[0].log_mass > cover.top(None) - HEAVY;
    search.exhaustive &= (0..basins.len())
        .all(|route| guided(&route) || !heavy(&basins[route]) || cover.covers(&basins[route][0]));
    // The anchors begin with each route's heaviest, by falling mass.
    let mut listed: Vec<usize> =
        cover.anchors.iter().take(kept.min(LISTED)).map(|anchor| anchor.route).collect();
    listed.sort_unstable();
    (search.found, search.routes) =
        (kept, listed.iter().map(|&index| route(problem, &basins[index])).collect());
    let guides: Vec<_> = cover.anchors.iter().map(|anchor| anchor.guide.clone()).collect();
    let guided_routes = cover.anchors.iter().map(|anchor| anchor.route).collect();
    let shares = [vec![0.0], cover.prior()].concat();
    let mixture = (!guides.is_empty()).then(|| Mixture {
        blocks: blocks.clone(),
        base: None,
        guides,
        shares,
    });
    let log_mass = mixture.as_ref().map(|_| cover.top(None));
    let end_guide = problem
        .spread()
        .is_degenerate()
        .then(|| end_guide(newton, &blocks))
        .flatten()
        .map(Arc::new);
    Ok(Found { search, mixture, guided_routes, log_mass, is_covered, end_guide, unmet })
}

fn route(problem: &Problem, basin: &Basin) -> Route {
    let path = problem.present(&mut basin[0].path.clone()).to_vec();
    let path = Array2::from_shape_vec((problem.steps() + 1, problem.model().dim()), path);
    Route {
        path: path.expect("a minimum is a whole path"),
        action: basin[0].action,
        starts: basin.len(),
    }
}

/// Goes on while a heavy route has been found only once or twice, since others like it may then
/// have been missed.
fn find_basins(newton: &NewtonPlan, most_starts: usize) -> Result<(Vec<Basin>, Search)> {
    let Plan { problem, settings, .. } = &newton.plan;
    let mut backend = on_cpu(Plan::wild(problem, settings)?);
    let (mut basins, mut search, mut most_gain) = (Vec::<Basin>::new(), Search::default(), 16.0);
    while search.starts < most_starts {
        let count = ROUND.min(most_starts - search.starts);
        let of_filters = if problem.has_many_readings() { count / 2 } else { 0 };
        let mut starts = wild(&mut *backend, search.starts as u64, count - of_filters, most_gain)?;
        if of_filters > 0 {
            let plan = ProposalSpec::unlearned(problem, settings).rehearsal(Covariance::Shrunk)?;
            starts.extend(filtered(&mut *on_cpu(plan), of_filters)?);
        }
        let found = descend(newton, &starts, NewtonSchedule::FULL).into_iter().flatten();
        basins = group(problem, basins.into_iter().flatten().chain(found).collect());
        search.starts += count;

        let heaviest = |basin: &Basin| basin.iter().map(|m| m.log_mass).fold(f64::MIN, f64::max);
        let top = basins.iter().map(heaviest).fold(f64::MIN, f64::max);
        // The noise itself covers a minimum whose draws hardly differ from a well-known one's.
        let is_near = |a: &Basin, b: &Basin| {
            a[0].draws.iter().zip(&b[0].draws).map(|(a, b)| 0.5 * (a - b) * (a - b)).sum::<f64>()
                < NEAR
        };
        let starts = |basin: &Basin| {
            basins.iter().filter(|other| is_near(basin, other)).map(Vec::len).sum::<usize>()
        };
        let rarest = basins.iter().filter(|basin| heaviest(basin) > top - HEAVY).map(starts).min();
        search.exhaustive = rarest.is_some_and(|starts| starts > 1);
        // Noise this many times larger makes the least action as likely as a plain path.
        let needed = basins
            .first()
            .map_or(0.0, |basin| basin[0].draws.iter().map(|z| z * z).sum::<f64>().sqrt());
        let too_tame = needed > most_gain;
        if rarest.is_some_and(|starts| starts > 2) && !too_tame {
            break;
        }
        most_gain = if too_tame { 2.0 * needed } else { most_gain };
    }
    Ok((basins, search))
}

/// Sorts minima into routes, and drops those whose action is too high to matter.
fn group(problem: &Problem, mut minima: Vec<Minimum>) -> Vec<Basin> {
    // Waiting at an unstable point costs no action but loses mass, which a copy may get back.
    let top = minima.iter().map(|m| m.log_mass).fold(f64::MIN, f64::max);
    let least_loss = minima.iter().map(|m| -m.action - m.log_mass).fold(f64::MAX, f64::min);
    minima.retain(|minimum| -minimum.action - least_loss > top - NEGLIGIBLE_ROUTE);
    minima.sort_by(|a, b| a.action.total_cmp(&b.action));
    let metric = CurveMetric::new(
        &problem.chain().rates,
        problem.duration(),
        minima.iter().map(|minimum| &minimum.path[..]),
    );
    let mut basins: Vec<(Polyline, Basin)> = Vec::new();
    for minimum in minima {
        // What a path does after it has reached its region makes no route of its own.
        let time = problem.start_time() + minimum.hit_at * problem.duration();
        let last =
            problem.target().map_or(problem.steps(), |_| problem.grid().nearest(time).max(1));
        let outline =
            metric.outline(&minimum.path[..(problem.lead() + last + 1) * problem.model().dim()]);
        match basins.iter_mut().find(|basin| metric.is_same_route(&basin.0, &outline)) {
            Some(basin) => basin.1.push(minimum),
            None => basins.push((outline, vec![minimum])),
        }
    }
    basins.into_iter().map(|basin| basin.1).collect()
}
