//! The thresholds of the solver, each with its unit and its reason.
//!
//! *Work* is in the unit of [`Plan::cost`](crate::plan::Plan::cost), so that no choice reads a
//! clock. A *gap* is the KL divergence from the proposal to the bridge, in nats. A *variance* is
//! that of importance weights over their squared mean.

pub(crate) struct Tuning {
    /// Work that the sampled paths may take, at the usual size and tolerance: a few processor
    /// seconds.
    pub sampling_budget: f64,
    /// Work that training may take, which is about as much.
    pub training_budget: f64,
    /// Work that the search's Newton steps may take, if every descent runs to its last step. Few
    /// do.
    pub search_budget: f64,
    /// Work of one Newton step of all the retimed copies that cover a route.
    pub copy_budget: f64,
    /// Share of the sampling budget that one trial may take.
    pub trial_share: f64,
    /// Share of a run's other work that may go into the bias of steps that the user gave, or a
    /// trial's work if that is more. That bias only informs, while the bias of chosen steps is part
    /// of the error and may take half the sampling budget.
    pub bias_share: f64,
    /// Steps beyond which the budgets grow in proportion.
    pub usual_steps: f64,
    /// Coordinates beyond which the budgets grow in proportion.
    pub usual_coordinates: f64,
    /// The most by which a tight tolerance multiplies a budget, so that any run ends.
    pub most_precision: f64,

    /// What lowering the log weights' variance by one is worth beyond what the tolerance needs, in
    /// units of the usual paths' work, and up to half the sampling budget. Even weights make the
    /// error bar reliable, and the learned control useful in itself.
    pub variance_price: f64,
    /// Iterations of the first round of training. Each further round doubles the total.
    pub first_round: usize,
    /// Iterations that a network may have whatever they cost, as fewer do not show what it can
    /// learn.
    pub assured_iterations: usize,
    /// Gap beyond which no affordable islands make a network's weights even.
    pub usable_gap: f64,
    /// Gaps after the first round between which a network is given sigmoids and the full grid.
    /// Below the first, a round or two more will do. Above the second, it is the pull toward the
    /// end that fails.
    pub hard_gap: f64,
    pub astray_gap: f64,
    /// Nats by which Laplace's method may overstate a route's mass. A network that finds still less
    /// has missed that route.
    pub laplace_error: f64,
    /// The fewest steps of a coarse training grid. The time network has little to learn from fewer.
    pub coarse_steps: usize,
    /// Sigmoids of all the coordinates together, and the fewest of each, that a network is given.
    pub sigmoids: usize,
    pub fewest_sigmoids: usize,
    /// Reading times beyond which no network is tried. Its gap grows with each, and is unusable
    /// long before.
    pub most_learned_readings: usize,
    /// Guides beyond which one route counts as a valley of timings, whose parts a network may
    /// neglect.
    pub compact_guides: usize,
    /// Nats within which the log weights of an exact guide agree, despite rounding.
    pub exactness: f64,

    /// Variance up to which a network is trusted to miss nothing: on one route, and on several.
    pub trusted_variance: f64,
    pub trusted_variance_on_routes: f64,
    /// Least share of the paths for the guides beside a network that is not trusted, and for the
    /// base process in a filter. Weights are then at most its inverse times what that component
    /// alone gives.
    pub defensive_share: f64,
    /// Largest share for the guides of one route beside a trusted network, and the nats by which
    /// they may widen the gap. They are there only to show whether the network misses something.
    pub token_share: f64,
    /// Factor on that share where there are several routes.
    pub token_share_on_routes: f64,
    /// Guides that are tried beside a trusted network. Each adds to the cost of every path.
    pub checking_guides: usize,
    /// Share of the paths that pays for keeping one guide.
    pub guide_price: f64,
    /// Variance that rare heavy weights may add unseen, beside a network that is not trusted or at
    /// a region's edge. It calls for islands, whose trial then shows the tail.
    pub hidden_variance: f64,
    /// Least variance that is assumed of Gaussian guides alone, whose heavy weights are too rare
    /// for a trial.
    pub guides_variance: f64,

    /// Paths of a run, and of one with readings at several times, whose bands are part of the
    /// answer.
    pub usual_paths: usize,
    pub banded_paths: usize,
    /// The fewest paths that a run is cut to for larger islands, so that a hundred still count.
    pub fewest_paths: usize,
    /// The fewest islands that give a standard error at all. Only a filter or splitting goes so
    /// low.
    pub fewest_islands: usize,
    /// Factor on a trial's variance. Trials usually miss the heaviest weights.
    pub variance_margin: f64,
    /// Variance up to which islands count as even, so that more of them gain as much as larger
    /// ones.
    pub even_variance: f64,
    /// Gap of a segment's islands beyond which a fit warns that its Monte Carlo error may be
    /// understated.
    pub uneven_gap: f64,
    /// Degrees of freedom, by Satterthwaite's formula, at which a fit's Monte Carlo error is
    /// reliable. It is then known to 5% if islands are normal, and far less well as they are
    /// skewed.
    pub reliable_freedom: f64,
    /// The most by which particles or steps are multiplied on the word of one measurement.
    pub most_growth: f64,
    /// Stretches between the resamplings of an island whose particles compete.
    pub stretches: usize,
    /// Nats by which resampling must raise the mean log weight to be preferred to averaging, as a
    /// wrong look-ahead makes the tail heavier.
    pub resampling_gain: f64,
    /// Variance below which islands count as equal. The shape of their tail then says nothing, and
    /// larger ones gain nothing.
    pub negligible_variance: f64,
    /// Variance up to which single particles can measure the bias.
    pub measurable_variance: f64,

    /// Share of the tolerance that the time step's bias may take. Its standard error aims at half
    /// of this.
    pub bias_allowance: f64,
    /// Factor by which a refinement aims below the allowed bias, which is also its least factor on
    /// the steps.
    pub refinement_margin: f64,
    /// Standard errors by which a bias must exceed its allowance before the grid is refined.
    pub bias_confidence: f64,
    /// Share of a bias that its extrapolation from half steps may be off by.
    pub extrapolation_error: f64,

    /// Trial paths along which the formulas are bounded, and the operations that this may visit,
    /// which take a few hundredths of a second. A feature that one path in ten meets is then seldom
    /// missed.
    pub reading_paths: usize,
    pub reading_budget: f64,
    /// The most numbers in all the paths that means may ask for, which is 256 MiB of them.
    pub most_numbers: usize,

    /// Work that splitting takes if the tolerance asks for it, and the most while its standard
    /// error is above `splitting_error`. Molecular steps are dear, so these are minutes.
    pub splitting_budget: f64,
    pub most_splitting: f64,
    pub splitting_error: f64,
    /// Variance of a split island's weight at which hardly any island dies out.
    pub surviving_variance: f64,
    /// Paths of a molecule: enough for a hundred to count, and no more as each is large.
    pub molecule_paths: usize,
}

pub(crate) const TUNING: Tuning = Tuning {
    sampling_budget: 2e9,
    training_budget: 2e9,
    search_budget: 1.5e9,
    copy_budget: 4e6,
    trial_share: 0.08,
    bias_share: 0.15,
    usual_steps: 500.0,
    usual_coordinates: 8.0,
    most_precision: 8.0,

    variance_price: 30.0,
    first_round: 125,
    assured_iterations: 500,
    usable_gap: 3.0,
    hard_gap: 1.8,
    astray_gap: 20.0,
    laplace_error: 2.0,
    coarse_steps: 100,
    sigmoids: 24,
    fewest_sigmoids: 6,
    most_learned_readings: 48,
    compact_guides: 8,
    exactness: 1e-3,

    trusted_variance: 1.0,
    trusted_variance_on_routes: 0.15,
    defensive_share: 0.15,
    token_share: 0.005,
    token_share_on_routes: 5.0,
    checking_guides: 12,
    guide_price: 0.005,
    hidden_variance: 2.0,
    guides_variance: 9.0,

    usual_paths: 4000,
    banded_paths: 16_000,
    fewest_paths: 400,
    fewest_islands: 8,
    variance_margin: 2.0,
    even_variance: 0.6,
    uneven_gap: 0.8,
    reliable_freedom: 200.0,
    most_growth: 8.0,
    stretches: 40,
    resampling_gain: 0.03,
    negligible_variance: 0.1,
    measurable_variance: 20.0,

    bias_allowance: 0.5,
    refinement_margin: 1.5,
    bias_confidence: 1.5,
    extrapolation_error: 0.15,

    reading_paths: 32,
    reading_budget: 2e6,
    most_numbers: 1 << 25,

    splitting_budget: 3e10,
    most_splitting: 2.2e11,
    splitting_error: 0.1,
    surviving_variance: 0.12,
    molecule_paths: 176,
};
