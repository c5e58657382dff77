//! Spending more work on each path while the weights are too uneven.

use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::particles::{IslandRun, Islands, MOST_PARTICLES, States};
use crate::plan::{Part, Plan};
use crate::problem::Problem;
use crate::simd::{LANES, Purpose};
use crate::weights::{Estimate, Evidence, Trial, Warning, spread};

/// The paths of a run, unless they are dear, and the fewest that it then gets.
const USUAL_PATHS: usize = 4000;
const FEWEST_PATHS: usize = 400;
/// The same where there are readings, whose bands are part of the answer, and where those are many.
pub(crate) const MOST_PATHS: usize = 16_000;
const FEWEST_IF_LONG: usize = 128;
/// The fewest where even that leaves the islands too small.
pub(super) const FEWEST_ISLANDS: usize = 8;
/// The standard error of the log density that is good enough, in tolerances: for single particles,
/// and for islands, whose trials are less likely to have seen the heaviest weights. That is for a
/// chain that the user gave, and then for the continuous process, whose bias takes a share too.
const GOALS: [[f64; 2]; 2] = [[1.0, 0.6], [0.55, 0.5]];
/// The [cost](crate::plan::Plan::cost) that the paths of an ordinary problem may have.
const BUDGET: f64 = 2.2e9;
/// What a renewal of one tile costs for each component.
const RENEWAL: usize = 300;
/// The fewest particles for which resampling is tried.
const FEWEST_RESAMPLED: usize = 16;
/// The most particles, unless they are renewed.
const MOST_COMPETING: usize = 1024;
/// The stretches of an island whose particles compete.
const STRETCHES: usize = 40;

/// How much work goes into sampling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effort {
    pub islands: Islands,
    /// The paths that the budget affords.
    pub paths: usize,
}

impl Effort {
    /// Single particles.
    pub fn plain(problem: &Problem) -> Effort {
        let paths = if problem.reading_times() > 1 { MOST_PATHS } else { USUAL_PATHS };
        Effort { islands: Islands::NONE, paths }
    }

    /// How many times too large a relative variance of the weights is.
    fn excess(self, goals: [f64; 2], variance: f64) -> f64 {
        variance / (goals[usize::from(self.islands.particles > 1)].powi(2) * self.paths as f64)
    }
}

/// The log weights of the islands of the paths numbered from `first` on.
pub(super) fn log_weights(
    backend: &mut dyn Backend,
    islands: Islands,
    purpose: Purpose,
    (first, paths): (u64, usize),
) -> Result<Vec<f64>> {
    /// Particles simulated at once.
    const CHUNK: usize = 1 << 13;
    let (each, mut all) = (CHUNK / islands.particles, Vec::with_capacity(paths));
    for done in (0..paths).step_by(each) {
        let range = (first.wrapping_add(done as u64), each.min(paths - done));
        if islands.particles == 1 {
            let start = Ensemble::start(backend.plan(), purpose, range.0, range.1);
            all.extend(backend.simulate(start, &mut [])?.iter().map(|path| path.log_weight));
        } else {
            let run = IslandRun { purpose, first: range.0, paths: range.1, keep: States::Dropped };
            let survivors = islands.run(backend, &mut [], run)?.survivors;
            all.extend(survivors.iter().map(|survivor| survivor.1.log_weight));
        }
    }
    Ok(all)
}

/// The work that a plan's sampling may do, and what it aims for.
struct Budget {
    /// In particles.
    affordable: usize,
    /// The standard errors that are good enough, as in [`GOALS`].
    goals: [f64; 2],
    /// The effort with single particles.
    plain: Effort,
}

impl Budget {
    fn new(plan: &Plan) -> Budget {
        let problem = &plan.problem;
        let renewals =
            usize::from(plan.renews()) * problem.reading_times() * plan.mixture.shares.len();
        let cost = plan.cost(Part::Move) + RENEWAL * renewals;
        let affordable = (BUDGET * problem.effort_factor() * LANES as f64 / cost as f64) as usize;
        let goals =
            GOALS[usize::from(problem.is_continuous())].map(|share| share * problem.tolerance());
        let mut plain = Effort::plain(problem);
        if problem.reading_times() > 1 {
            plain.paths = affordable.clamp(fewest_paths(problem), plain.paths);
        }
        Budget { affordable, goals, plain }
    }

    fn effort(&self, islands: Islands) -> Effort {
        let paths = (self.affordable / islands.particles).clamp(FEWEST_ISLANDS, self.plain.paths);
        Effort { islands, paths }
    }
}

fn fewest_paths(problem: &Problem) -> usize {
    if problem.is_long() { FEWEST_IF_LONG } else { FEWEST_PATHS }
}

/// Chooses the islands. `variance` is that of single particles' weights over their squared mean, and
/// what trials show is added to `evidence`. It also returns the standard error that is expected.
pub(super) fn choose(
    backend: &mut dyn Backend,
    variance: f64,
    evidence: &mut Evidence,
) -> Result<(Effort, f64)> {
    let budget = &Budget::new(backend.plan());
    let (effort, variance) = match backend.plan().renews() {
        true => renewing(backend, budget, evidence)?,
        false => competing(backend, budget, variance, evidence)?,
    };
    Ok((effort, (variance / effort.paths as f64).sqrt()))
}

/// Enlarges the islands until they are even. Larger ones would gain no more than the paths that they
/// cost, and smaller ones have a variance that grows exponentially with the readings.
fn renewing(
    backend: &mut dyn Backend,
    budget: &Budget,
    evidence: &mut Evidence,
) -> Result<(Effort, f64)> {
    /// The gap of even islands' weights, and that for which paths are given up beyond the fewest.
    const GAPS: [f64; 2] = [0.2, 0.3];
    let spread = spread(&guided_log_weights(backend, budget.affordable.clamp(640, 5120) / 10)?);
    let problem = &backend.plan().problem;
    let stretches = Islands::stretches_for(problem, spread);
    let variance = libm::exp(spread * spread) / (1.0 - problem.unlearned_share()) - 1.0;
    if stretches == 1
        && (budget.plain.excess(budget.goals, variance) <= 1.0 || budget.plain.paths < MOST_PATHS)
    {
        return Ok((budget.plain, variance));
    }
    // The largest islands have no trial, which would cost as much as they do, and get its work instead.
    let [many, most] = [fewest_paths(problem), FEWEST_ISLANDS / 2]
        .map(|paths| (budget.affordable / paths).clamp(FEWEST_RESAMPLED, MOST_PARTICLES));
    let mut islands = Islands { particles: FEWEST_RESAMPLED, stretches };
    loop {
        let (effort, count) = (budget.effort(islands), budget.affordable / 25 / islands.particles);
        let (trial, spread) = trial_and_spread(backend, islands, count.clamp(8, 512))?;
        evidence.trials.extend(trial.filter(|trial| trial.paths > 30).map(Trial::from));
        // The gap is known far better than the variance, and falls in proportion to the particles.
        // A few uneven islands show less of it than their spread does.
        let gap = trial.map_or(f64::MAX, |trial| trial.score_and_gap().1);
        let gap = if gap > 1.0 { gap.max(0.5 * spread * spread) } else { gap };
        let wanted = |goal: f64| (islands.particles as f64 * (1.2 * gap / goal).min(16.0)) as usize;
        let variance = libm::expm1(2.0 * gap);
        let shortfall = effort.excess(budget.goals, variance).min(16.0);
        let for_goal =
            ((islands.particles as f64 * shortfall) as usize).min(budget.affordable / MOST_PATHS);
        let particles = wanted(GAPS[0]).max(for_goal).min(many).max(wanted(GAPS[1]).min(most));
        let is_dear = 4 * particles > most && islands.particles > FEWEST_RESAMPLED;
        if 2 * particles <= 3 * islands.particles || gap < 1.0 || is_dear {
            // A gap above one understates how many more particles it would take.
            let particles = if is_dear && gap > 1.0 { most } else { particles };
            let grown = Islands { particles: particles.max(islands.particles), stretches };
            let gap = gap * islands.particles as f64 / grown.particles as f64;
            evidence.budget_spent = gap > 0.5;
            return Ok((budget.effort(grown), libm::expm1(2.0 * gap)));
        }
        islands.particles = particles;
    }
}

/// Enlarges the islands until trial paths meet the goal or the budget ends.
fn competing(
    backend: &mut dyn Backend,
    budget: &Budget,
    mut variance: f64,
    evidence: &mut Evidence,
) -> Result<(Effort, f64)> {
    let (problem, &Budget { affordable, goals, plain: mut effort }) =
        (&backend.plan().problem, budget);
    let margin = if problem.is_continuous() { 1.5 } else { 3.0 };
    let most = MOST_COMPETING.min(affordable / fewest_paths(problem));
    let resampled = STRETCHES.max(problem.reading_times());
    // The few paths that barely meet a region have weights of another scale, which looks like a heavy
    // tail until they are averaged.
    let mut is_spiked = problem.regions().next().is_some();
    while (is_spiked || effort.excess(goals, variance) > 1.0) && effort.islands.particles < most {
        let before = effort.islands;
        let growth = (margin * effort.excess(goals, variance)).clamp(margin.ceil() + 1.0, 16.0);
        let wanted = (growth * before.particles as f64).ceil() as usize;
        let particles = if 3 * wanted > 2 * most { most } else { wanted };
        let begins = before.particles < FEWEST_RESAMPLED && particles >= FEWEST_RESAMPLED;
        let is_even = is_spiked && before.particles > 1 && variance < 0.1;
        let stretches: &[usize] =
            if begins && !is_even { &[1, resampled] } else { &[before.stretches] };
        let count = (affordable / 10 / particles).clamp(32, 2048);
        let mut trials = Vec::new();
        for &stretches in stretches {
            let islands = Islands { particles, stretches };
            trials.extend(trial(backend, islands, count)?.map(|estimate| (islands, estimate)));
        }
        evidence.trials.extend(trials.iter().map(|trial| Trial::from(trial.1)));
        // Of unbiased estimates, the one with the highest mean logarithm varies least. Resampling
        // must win clearly, since a wrong look-ahead makes the weights' tail heavier.
        let score = |(islands, estimate): &(Islands, Estimate)| {
            estimate.score_and_gap().0 - 0.03 * f64::from(islands.stretches > 1)
        };
        let best = trials.into_iter().max_by(|a, b| score(a).total_cmp(&score(b)));
        let islands = best.map_or(Islands { particles, ..before }, |best| best.0);
        effort = budget.effort(islands);
        let shape = best.and_then(|best| best.1.pareto_k);
        // A trial's shape is uncertain, but a margin for that is not worth a large part of the budget.
        let most_shape = if 8 * particles * effort.paths < affordable { 0.45 } else { 0.6 };
        is_spiked &= shape.is_some_and(|shape| shape > most_shape);
        // Averaging cannot do away with heavy weights that an earlier trial saw.
        let inherited = if islands.stretches == 1 {
            variance.min(1e4) * before.particles as f64 / particles as f64
        } else {
            0.0
        };
        // The variance of a trial with a heavy tail says little, unless its weights are nearly equal.
        let is_heavy = |trial: &Estimate| {
            !is_spiked && trial.ess_fraction < 0.9 && trial.warnings().contains(&Warning::HeavyTail)
        };
        variance = match best.filter(|best| !evidence.contradicts(&best.1) && !is_heavy(&best.1)) {
            Some((_, estimate)) => inherited.max(1.0 / estimate.ess_fraction - 1.0),
            None => f64::INFINITY,
        };
    }

    evidence.budget_spent =
        effort.islands.particles >= most && (most > 1 || effort.excess(goals, variance) > 1.0);
    Ok((effort, variance))
}

/// The estimate from `count` islands, if any has weight.
fn trial(backend: &mut dyn Backend, islands: Islands, count: usize) -> Result<Option<Estimate>> {
    Ok(trial_and_spread(backend, islands, count)?.0)
}

fn trial_and_spread(
    backend: &mut dyn Backend,
    islands: Islands,
    count: usize,
) -> Result<(Option<Estimate>, f64)> {
    // No two kinds of island share their streams.
    let first = ((islands.particles * 2 + usize::from(islands.stretches > 1)) as u64) << 36;
    let all = log_weights(backend, islands, Purpose::Pilot, (first, count))?;
    Ok((Some(Estimate::of(&all)).filter(|own| own.log_density.is_finite()), spread(&all)))
}

/// The log weights of those of `count` single particles that follow the first guide.
fn guided_log_weights(backend: &mut dyn Backend, count: usize) -> Result<Vec<f64>> {
    let start = Ensemble::start(backend.plan(), Purpose::Pilot, 0, count);
    let components = start.components().to_vec();
    let paths = backend.simulate(start, &mut [])?.into_iter().zip(components);
    Ok(paths.filter(|path| path.1 == 1).map(|path| path.0.log_weight).collect())
}
