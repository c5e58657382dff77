//! How many particles stand behind each path, and how many paths are drawn.

use super::action::{Action, Step};
use super::facts::{Brief, IslandTrial, Proposal};
use super::{TUNING, Tuning};
use crate::particles::{Islands, MOST_PARTICLES};
use crate::plan::Method;
use crate::problem::Problem;
use crate::sample::Effort;
use crate::simd::LANES;

/// The particles that an island should have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    Settled(usize),
    /// The trial was too uneven to extrapolate from, so this size needs a trial of its own.
    Tentative(usize),
}

impl Size {
    pub fn particles(self) -> usize {
        let (Size::Settled(particles) | Size::Tentative(particles)) = self;
        particles
    }
}

/// The size, up to `most`, at which islands have the `target` variance, if those of so many
/// `particles` have this `variance`. Once islands are even, the variance falls in proportion to
/// their particles.
pub(crate) fn resize(
    particles: usize,
    variance: f64,
    target: f64,
    most: usize,
    tuning: &Tuning,
) -> Size {
    let growth = (variance / target).min(tuning.most_growth);
    let wanted = ((particles as f64 * growth).ceil() as usize).min(most).max(particles);
    match wanted == particles || variance < 2.0 && growth < tuning.most_growth {
        true => Size::Settled(wanted),
        false => Size::Tentative(wanted),
    }
}

/// Single particles, and the paths of a run that is not sized.
pub(crate) fn plain_effort(problem: &Problem) -> Effort {
    let brief = Brief { reading_times: problem.reading_times(), ..Brief::default() };
    Effort { islands: Islands::NONE, paths: brief.usual_paths(&TUNING) }
}

/// The next step toward islands that meet a goal, and what is expected of them.
pub(super) struct Sizing {
    pub step: Step,
    pub effort: Effort,
    /// Their standard error and their work, and the work that a standard error of one would take.
    pub error: f64,
    pub work: f64,
    pub unit_work: f64,
    /// Whether the budget keeps them from the goal.
    pub is_limited: bool,
}

/// The trial to go by: the last, unless it resampled without clearly beating the one before, which
/// averaged. Of unbiased estimates, the one with the highest mean logarithm varies least.
fn latest(trials: &[IslandTrial], tuning: &Tuning) -> IslandTrial {
    match trials {
        [.., averaged, resampled]
            if averaged.islands.particles == resampled.islands.particles
                && resampled.score < averaged.score + tuning.resampling_gain =>
        {
            *averaged
        }
        _ => trials[trials.len() - 1],
    }
}

/// What the sampling budget affords of a proposal.
struct Allowance {
    /// Particles in all the islands together.
    particles: usize,
    usual_paths: usize,
    fewest_paths: usize,
    /// Particles of the largest island.
    largest: usize,
}

impl Allowance {
    fn of(brief: &Brief, proposal: &Proposal, tuning: &Tuning) -> Allowance {
        let particles = (brief.sampling_budget(tuning) / proposal.particle_work) as usize;
        let fewest_paths = match proposal.method {
            Method::Filter => tuning.fewest_islands,
            _ => tuning.fewest_paths,
        };
        let usual_paths = match brief.reading_times {
            0 | 1 => tuning.usual_paths,
            _ => particles.clamp(tuning.fewest_paths, tuning.banded_paths),
        };
        let most = if brief.may_search { MOST_PARTICLES } else { 1 };
        let largest = (particles / fewest_paths).clamp(1, most);
        Allowance { particles, usual_paths, fewest_paths, largest }
    }

    /// The islands of so many `particles` that a trial may have.
    fn trial_islands(&self, particles: usize, tuning: &Tuning) -> usize {
        let count = tuning.trial_share * self.particles as f64 / particles as f64;
        (count as usize)
            .clamp(self.fewest_paths.min(2 * LANES), self.usual_paths.max(tuning.usual_paths) / 2)
    }

    /// The variance that islands should have, for a standard error of `goal`.
    fn target(&self, trial: IslandTrial, method: Method, goal: f64, tuning: &Tuning) -> f64 {
        let paths = self.usual_paths as f64;
        let for_goal = goal * goal * paths / tuning.variance_margin;
        let at_budget =
            trial.variance * trial.islands.particles as f64 / (self.particles as f64 / paths);
        match method {
            // Once a filter's islands are even, more of them gain as much as larger ones, and give
            // better bands.
            Method::Filter => for_goal.max(at_budget).min(tuning.even_variance),
            // Where the budget binds, paths are given up for even islands, as resampling gains with
            // their size.
            _ if at_budget > for_goal => tuning.negligible_variance,
            _ => for_goal,
        }
    }

    /// The size of the islands that follow a `trial`.
    fn size(&self, trial: IslandTrial, target: f64, tuning: &Tuning) -> Size {
        let tried = trial.islands.particles;
        let size = resize(tried, trial.variance, target, self.largest, tuning);
        let least = match tried {
            // A suspect trial says only that islands must be much larger.
            _ if trial.is_suspect => 4 * tried,
            1 if size.particles() > 1 => 1,
            _ => return size,
        };
        // A size that costs no more than a trial is a cheap guard against weights that trials miss.
        let cheap = tuning.trial_share * self.particles as f64 / self.usual_paths as f64;
        // Only another trial shows the tail of these islands.
        match size.particles().max(least).max((cheap as usize).min(2 * LANES)).min(self.largest) {
            particles if particles > tried => Size::Tentative(particles),
            _ => size,
        }
    }
}

/// Sizes the islands of a `proposal` for a standard error of `goal`.
pub(super) fn for_goal(brief: &Brief, proposal: &Proposal, goal: f64, tuning: &Tuning) -> Sizing {
    let trial @ IslandTrial { islands, variance, is_suspect, .. } =
        latest(&proposal.trials, tuning);
    let allowance = Allowance::of(brief, proposal, tuning);
    let target = allowance.target(trial, proposal.method, goal, tuning);
    let size = allowance.size(trial, target, tuning);
    let grown = match (size.particles(), proposal.stretches) {
        (particles @ 2.., Some(stretches)) => {
            Islands { particles: particles.max(LANES), stretches }
        }
        (particles, _) => Islands { particles, ..islands },
    };
    let (particles, usual) = (grown.particles, allowance.usual_paths);
    let paths = match particles {
        1 => usual,
        _ => (allowance.particles / particles).clamp(tuning.fewest_islands, usual),
    };
    let expected = variance * islands.particles as f64 / particles as f64;
    let (effort, error) = (Effort { islands: grown, paths }, (expected / paths as f64).sqrt());

    let count = |particles| allowance.trial_islands(particles, tuning);
    let measured = describe(trial);
    let is_resampling_untried = proposal.trials.iter().all(|trial| trial.islands.stretches == 1);
    let step = if proposal.stretches.is_none()
        && islands.particles >= LANES
        && is_resampling_untried
        && (is_suspect || variance > target)
    {
        let resampled = Islands { stretches: tuning.stretches.max(brief.reading_times), ..islands };
        let reason = format!("{measured} Resampling on the way may lower it.");
        (Action::TryIslands(resampled, count(islands.particles)), reason)
    } else if matches!(size, Size::Tentative(_))
        && (2 * count(particles) <= paths || islands.particles < LANES)
    {
        let reason = format!("{measured} The goal needs {target:.2} or less.");
        (Action::TryIslands(grown, count(particles)), reason)
    } else {
        let limit = match brief.may_search {
            true if is_suspect || error > goal => ", and the budget allows no more",
            _ => "",
        };
        let reason = format!(
            "{measured} That promises a standard error of {error:.3}, for a goal of {goal:.3}{limit}."
        );
        (Action::Sample(effort), reason)
    };
    let work = (paths * particles) as f64 * proposal.particle_work;
    let is_limited = brief.may_search
        && (is_suspect || expected > goal * goal * paths as f64 / tuning.variance_margin.sqrt());
    Sizing { step, effort, error, work, unit_work: error * error * work, is_limited }
}

fn describe(IslandTrial { islands, variance, is_suspect, .. }: IslandTrial) -> String {
    let doubt = if is_suspect { ", which a heavy tail may understate" } else { "" };
    format!("The weights of {islands} have a relative variance of {:.2}{doubt}.", variance.min(1e6))
}

/// Sizes the islands of underdamped dynamics, from the last round of training.
pub(super) fn for_splitting(brief: &Brief, proposal: &Proposal, tuning: &Tuning) -> Step {
    let trial @ IslandTrial { islands, variance, .. } = proposal.trials[0];
    let paths = tuning.molecule_paths;
    if proposal.method != Method::Splitting {
        return (
            Action::Sample(Effort { islands, paths }),
            "All paths have the same weight.".into(),
        );
    }
    // One particle's share of the variance, which falls in proportion to the particles of all the
    // islands.
    let each = variance * islands.particles as f64;
    let [usual, most] = [tuning.splitting_budget, tuning.most_splitting]
        .map(|budget| budget * brief.precision / proposal.particle_work);
    let surviving = (each / tuning.surviving_variance).max(LANES as f64);
    let wanted = (each / brief.tolerance.powi(2)).max(paths as f64 * surviving);
    let all = wanted.min((each / tuning.splitting_error.powi(2)).clamp(usual, most));
    let even = (each / tuning.even_variance).min(islands.particles as f64);
    let particles =
        ((all / paths as f64).max(even) as usize / LANES * LANES).clamp(LANES, MOST_PARTICLES);
    let paths = (all as usize / particles).clamp(tuning.fewest_islands, paths);
    let error = (each / (particles * paths) as f64).sqrt().min(1e3);
    let reason = format!("{} That promises a standard error of {error:.3}.", describe(trial));
    (Action::Sample(Effort { islands: Islands { particles, ..islands }, paths }), reason)
}
