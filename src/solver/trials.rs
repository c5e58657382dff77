//! Measuring what the sizing of islands needs.

use super::facts::{Brief, IslandTrial, MeanSample, Proposal};
use super::mixing::Mixer;
use super::{Tuning, plain_effort};
use crate::backend::Ensemble;
use crate::error::Result;
use crate::particles::Islands;
use crate::plan::Method;
use crate::problem::{Covariance, Mean, Over, Problem};
use crate::sample::{BiasPairs, Phase, Sampler, Watcher};
use crate::simd::{LANES, Purpose};
use crate::train::{Search, Trained, learn};
use crate::weights::{Bias, Estimate, Moments, Trial, Warning, spread};

/// What a renewal of one tile costs for each component.
const RENEWAL_WORK: usize = 300;

/// What training leaves for the preparation of a network.
pub(super) struct Handover {
    pub trial: Option<(Estimate, f64)>,
    pub coarse_step: usize,
    /// Whether the settings leave the covariance open.
    pub is_covariance_open: bool,
}

/// Makes a proposal ready to sample, and measures its single particles.
pub(super) fn prepare(
    mut trained: Trained,
    mixer: &Mixer,
    handover: Handover,
    watch: Watcher<'_>,
) -> Result<(Sampler, Proposal)> {
    let Mixer { brief, found, tuning } = mixer;
    let mut single =
        IslandTrial { islands: Islands::NONE, variance: 0.0, score: 0.0, is_suspect: false };
    // Whether the proposal makes up for a search that had not stopped finding routes, or timings of
    // routes.
    let (mut covers_routes, mut covers_timings) = (false, found.is_covered);
    match trained.spec.method {
        Method::Learned
            if brief.may_search
                || handover.is_covariance_open
                    && trained.spec.settings.covariance == Covariance::Hessian =>
        {
            let alone = mixer.choose_covariance(
                &mut trained,
                handover.trial,
                handover.coarse_step,
                handover.is_covariance_open,
            )?;
            // Training replaces each region by a smooth penalty, so its log density is not the
            // problem's.
            trained
                .evidence
                .trials
                .extend(alone.filter(|_| brief.may_search && !brief.has_regions).map(Trial::from));
            let is_trusted;
            (single.variance, is_trusted) = mixer.share(&mut trained, alone)?;
            // Minima that one nearly perfect control covers all at once are kinks, and not routes.
            covers_routes =
                is_trusted && single.variance < tuning.token_share * tuning.token_share_on_routes;
            covers_timings |= is_trusted || trained.spec.mixture.shares[0] >= 0.5;
        }
        Method::Exact if found.mixture.is_some() => {
            trained.spec.mixture.keep_first_guides(1);
            // An exact guide is a perfect control.
            (covers_routes, covers_timings) = (true, true);
        }
        Method::Filter => {
            let spec = &mut trained.spec;
            spec.mixture.keep_first_guides(if brief.has_several_roots { LANES } else { LANES / 4 });
            // The base process cannot lead degenerate noise to a pin. Elsewhere it finds what the
            // search has missed.
            match spec.problem.can_pull_straight() {
                true => spec.mixture.defend(tuning.defensive_share),
                false => (spec.method, single.variance) = (Method::Guided, f64::INFINITY),
            }
            covers_routes = spec.method == Method::Filter;
            covers_timings |= covers_routes;
        }
        Method::Splitting | Method::Plain if brief.is_underdamped => {
            let report = &mut |done, total| watch(Phase::Training.at(done, total));
            (single.islands, single.variance) = learn(&mut trained, brief.precision, report)?;
        }
        _ => {}
    }
    if brief.may_search {
        let exhaustive = (found.search.exhaustive || covers_routes) && covers_timings;
        let search = trained.search.insert(Search { exhaustive, ..found.search.clone() });
        trained.evidence.coverage = search.coverage();
    }
    let method = trained.spec.method;
    if method != Method::Learned && !brief.is_underdamped {
        // The control that users read and measure is then that of the heaviest guide.
        trained.spec.mixture.base = trained.spec.mixture.guides.first().cloned();
        trained.parameters.fill(0.0);
    }
    // The few paths that barely meet a region have weights of another scale, which only islands
    // average out.
    if brief.has_regions && matches!(method, Method::Learned | Method::Guided) {
        (single.variance, single.is_suspect) = (single.variance.max(tuning.hidden_variance), true);
    }
    let effort = plain_effort(&trained.spec.problem);
    let sampler = Sampler::new(trained, effort);
    let particle_work = sampler.with_backend(|backend| {
        let plan = backend.plan();
        let renewals = usize::from(plan.renews()) * brief.reading_times * plan.mixture.shares.len();
        Ok(plan.particle_cost() + (RENEWAL_WORK * renewals) as f64 / LANES as f64)
    })?;
    let mut stretches = None;
    if method == Method::Filter {
        // One guide leads to one root of each reading, however even its weights are.
        let least = if brief.has_several_roots { (brief.reading_times as f64).sqrt() } else { 0.0 };
        let spread = guided_spread(&sampler, brief, particle_work, tuning)?.max(least);
        stretches = Some(Islands::stretches_for(sampler.problem(), spread));
        single.variance = libm::exp(spread * spread) / (1.0 - tuning.defensive_share) - 1.0;
        single.is_suspect = stretches > Some(1);
    }
    Ok((sampler, Proposal { method, particle_work, trials: vec![single], stretches }))
}

/// The [spread](spread) of the log weights of single particles that follow the first guide.
fn guided_spread(
    sampler: &Sampler,
    brief: &Brief,
    particle_work: f64,
    tuning: &Tuning,
) -> Result<f64> {
    let affordable = tuning.trial_share * brief.sampling_budget(tuning) / particle_work;
    sampler.with_backend(|backend| {
        let count = (affordable as usize).clamp(4 * LANES, 2 * LANES * LANES);
        let start = Ensemble::start(backend.plan(), Purpose::Pilot, 0, count);
        let components = start.components().to_vec();
        let paths = backend.simulate(start, &mut [])?.into_iter().zip(components);
        let guided: Vec<f64> =
            paths.filter(|path| path.1 == 1).map(|path| path.0.log_weight).collect();
        Ok(if guided.is_empty() { f64::INFINITY } else { spread(&guided) })
    })
}

/// Runs `count` trial islands, whose estimate joins the sampler's evidence.
pub(super) fn try_islands(
    sampler: &mut Sampler,
    proposal: &Proposal,
    islands: Islands,
    count: usize,
    tuning: &Tuning,
) -> Result<IslandTrial> {
    // No two kinds of island share their streams.
    let first = ((islands.particles * 2 + usize::from(islands.stretches > 1)) as u64) << 36;
    let log_weights = sampler.log_weights(islands, Purpose::Pilot, first, count)?;
    let (estimate, evidence) = (Estimate::of(&log_weights), &mut sampler.trained.evidence);
    if !estimate.log_density.is_finite() {
        return Ok(IslandTrial {
            islands,
            variance: f64::INFINITY,
            score: f64::MIN,
            is_suspect: true,
        });
    } else if count >= 2 * LANES {
        evidence.trials.push(estimate.into());
    }
    let (score, gap) = estimate.score_and_gap();
    let variance = estimate.relative_variance();
    let is_heavy =
        variance > tuning.negligible_variance && estimate.warnings().contains(&Warning::HeavyTail);
    if proposal.method == Method::Filter {
        // A few islands show the gap of nearly normal log weights far better than their variance,
        // and uneven ones show less of it than their spread does. Many islands also show a heavier
        // tail.
        let of_spread = if gap > 1.0 { spread(&log_weights).powi(2) } else { 0.0 };
        let of_tail = if is_heavy { variance } else { 0.0 };
        let variance = (2.0 * gap).max(of_spread).max(of_tail);
        let is_suspect = is_heavy && count >= tuning.fewest_paths;
        return Ok(IslandTrial { islands, variance, score, is_suspect });
    }
    // Averaging cannot do away with heavy weights that an earlier trial saw.
    let averaged =
        proposal.trials.iter().filter(|trial| islands.stretches == 1 && trial.variance.is_finite());
    let inherited =
        averaged.map(|trial| trial.variance * trial.islands.particles as f64).fold(0.0, f64::max);
    let variance = variance.max(inherited / islands.particles as f64);
    Ok(IslandTrial {
        islands,
        variance,
        score,
        is_suspect: is_heavy || evidence.contradicts(&estimate),
    })
}

/// What some `pairs` say of each watched mean of their `problem`.
pub(super) fn mean_samples(problem: &Problem, pairs: &BiasPairs) -> Result<Vec<MeanSample>> {
    let sample = |(mean, (bias, moments)): (Mean, (Bias, Moments))| {
        let (formula, dim) =
            (problem.compile_means(std::slice::from_ref(&mean))?, problem.model().dim());
        let variance = (moments.square - moments.mean.powi(2)).max(0.0) / moments.size.powi(2);
        // A formula with branches that is zero on every path may be a payoff that none has reached.
        let unseen =
            if moments.size == 0.0 && formula.has_branches(dim) { f64::INFINITY } else { 0.0 };
        let reads_hitting_time = formula.reads(1 + dim + problem.model().parameters().len());
        Ok(MeanSample {
            bias: bias.relative_to(moments.size),
            variance: if variance.is_finite() { variance } else { unseen },
            is_local: mean.over != Over::End || reads_hitting_time,
            name: mean.name,
        })
    };
    problem.watched_means().into_iter().zip(pairs.means()).map(sample).collect()
}
