//! What the solver knows, as plain data.

use super::Tuning;
use crate::particles::Islands;
use crate::plan::Method;
use crate::problem::{Narrow, Problem, ResolvedSettings, StateFeatures};
use crate::weights::Bias;

/// All that has been measured on the present grid, and the work that it took.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub(super) brief: Brief,
    pub ledger: Ledger,
    pub(super) survey: Option<Survey>,
    /// The method on the grid before this one, if there was one.
    pub(super) coarser_method: Option<Method>,
    pub method: Option<Method>,
    /// Whether no trial path had any weight, so that the method could not begin.
    pub(super) is_weightless: bool,
    pub training: Training,
    pub(super) proposal: Option<Proposal>,
    /// A proposal of another method, which has been sized and is kept in case it is the better.
    pub(super) rival: Option<Proposal>,
    pub(super) narrowness: Narrowness,
    pub(super) bias: Option<BiasSample>,
    /// What the pairs of the bias say of each [watched mean](Problem::watched_means).
    pub(super) means: Vec<MeanSample>,
}

/// Whether steps pass over a feature of a formula in the state.
#[derive(Clone, Debug, Default)]
pub(super) enum Narrowness {
    #[default]
    Unread,
    Resolved,
    Found(Narrow),
}

impl Narrowness {
    /// The feature that is passed over, unless half steps come near enough to see it.
    pub fn unresolved(&self) -> Option<&Narrow> {
        match self {
            Narrowness::Found(narrow) if narrow.is_hidden() => Some(narrow),
            _ => None,
        }
    }
}

/// What is known of one mean. Its unit is the mean of the formula's size.
#[derive(Clone, Debug)]
pub(super) struct MeanSample {
    pub name: String,
    pub bias: Bias,
    /// The variance of one path's value, in squared units.
    pub variance: f64,
    /// Whether its bias arises at some times more than at others, as that of an integral does.
    pub is_local: bool,
}

/// What is known before any path is drawn.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Brief {
    pub tolerance: f64,
    pub steps: usize,
    /// The most steps that may be chosen. It is `None` if the user gave the steps.
    pub most_steps: Option<usize>,
    /// The power of the step with which the bias falls.
    pub order: f64,
    pub reading_times: usize,
    /// The numbers of one path.
    pub path_length: usize,
    /// The operations that bounding the formulas along one path visits, if they may have narrow
    /// features in the state.
    pub reading_work: Option<f64>,
    pub has_regions: bool,
    pub has_several_roots: bool,
    pub is_unconditioned: bool,
    pub is_underdamped: bool,
    /// Whether any step draws noise.
    pub has_moves: bool,
    /// Whether the settings allow a search for routes, and with it guides and islands.
    pub may_search: bool,
    /// The iterations that the settings ask for.
    pub iterations: Option<usize>,
    /// The factors on the budgets for the problem's size, and for a tight tolerance.
    pub size: f64,
    pub precision: f64,
}

impl Brief {
    pub fn of(problem: &Problem, settings: &ResolvedSettings, tuning: &Tuning) -> Brief {
        // Refining must not buy itself a larger budget without end, but readings and features need
        // their steps.
        let paid_steps = match problem.is_continuous() {
            true => 2.0 + (problem.needed_steps() as f64 / tuning.usual_steps),
            false => f64::INFINITY,
        };
        Brief {
            tolerance: problem.tolerance(),
            steps: problem.steps(),
            most_steps: problem.is_continuous().then(|| problem.most_steps()),
            order: problem.order(),
            reading_times: problem.reading_times(),
            path_length: problem.path_length(),
            reading_work: Some(StateFeatures::of(problem))
                .filter(|features| !features.is_empty())
                .map(|features| (features.size() * problem.steps()) as f64),
            has_regions: problem.regions().next().is_some(),
            has_several_roots: problem.has_several_roots(),
            is_unconditioned: problem.is_unconditioned(),
            is_underdamped: problem.is_underdamped(),
            has_moves: problem.moves() > 0,
            may_search: settings.route_search,
            iterations: settings.iterations,
            size: (problem.steps() as f64 / tuning.usual_steps).clamp(1.0, paid_steps)
                * (problem.model().dim() as f64 / tuning.usual_coordinates).max(1.0),
            precision: problem.strictness().powi(2).clamp(1.0, tuning.most_precision),
        }
    }

    pub fn sampling_budget(&self, tuning: &Tuning) -> f64 {
        tuning.sampling_budget * self.size * self.precision
    }

    /// The paths of a run, unless they are dear.
    pub fn usual_paths(&self, tuning: &Tuning) -> usize {
        if self.reading_times > 1 { tuning.banded_paths } else { tuning.usual_paths }
    }
}

/// The work done so far, in the unit of [`Plan::cost`](crate::plan::Plan::cost).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ledger {
    /// Training on the present grid, with networks that were given up.
    pub training: f64,
    /// Pairs of paths that measure the bias on the present grid.
    pub bias: f64,
}

/// What the search for routes and the routes' guides have shown.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Survey {
    pub routes: usize,
    pub guides: usize,
    /// Whether one guide gives all paths the same weight, as it does for a linear model.
    pub is_exact: bool,
    /// The gap of the guides alone, if they are few enough for a trial to be cheap.
    pub gap: Option<f64>,
}

/// What a network corrects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Base {
    /// The guide that the settings name, or that of the pinned end if the noise is degenerate.
    #[default]
    Settings,
    /// The guide of the heaviest route.
    Route,
}

/// The grid of the training paths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum TrainingGrid {
    Coarse,
    /// The grid of the sampled paths.
    #[default]
    Sampled,
}

/// How the present network's training stands.
#[derive(Clone, Debug, Default)]
pub(crate) struct Training {
    pub base: Base,
    pub grid: TrainingGrid,
    /// The sampled grid's steps over those of the training paths.
    pub coarseness: f64,
    /// Whether the network has no sigmoids, and could be given some.
    pub lacks_sigmoids: bool,
    /// The work of one iteration, and of sampling one particle.
    pub iteration_work: f64,
    pub particle_work: f64,
    pub iterations: usize,
    pub rounds: Vec<Round>,
    /// Whether it went on diverging however far the rate fell.
    pub has_diverged: bool,
    pub has_ended: bool,
}

/// The trial after a round of training.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Round {
    /// The gap on the sampled grid, or more if the network misses mass that a route is known to
    /// have.
    pub gap: f64,
    /// The mean log weight, whose rise shows progress more steadily than the gap's fall does.
    pub score: f64,
}

/// A proposal that is ready to sample, and the islands that have been tried with it.
#[derive(Clone, Debug)]
pub(super) struct Proposal {
    pub method: Method,
    pub particle_work: f64,
    /// Single particles, and then each trial in order.
    pub trials: Vec<IslandTrial>,
    /// The stretches of an island, if the method fixes them.
    pub stretches: Option<usize>,
}

/// What some islands have shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct IslandTrial {
    pub islands: Islands,
    /// The variance of their weights over the squared mean. It falls in proportion to the
    /// particles.
    pub variance: f64,
    /// The mean of their log weights.
    pub score: f64,
    /// Whether their tail is heavy or an earlier trial found more mass, so that the variance says
    /// little.
    pub is_suspect: bool,
}

/// The pairs of paths that have measured the time step's bias.
#[derive(Clone, Copy, Debug)]
pub(super) struct BiasSample {
    pub bias: Bias,
    /// See [`BiasPairs::unresolved`](crate::sample::BiasPairs::unresolved).
    pub unresolved: f64,
    pub pairs: usize,
    /// The particles of one pair's island, and the pair's work.
    pub particles: usize,
    pub pair_work: f64,
}
