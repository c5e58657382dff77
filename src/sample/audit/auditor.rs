//! A stored path's account, with that of its whole island.

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::plain::PlainSampler;
use crate::backend::Ensemble;
use crate::error::{Error, Place, Result};
use crate::plan::{PathStats, Plan, PlanKind, ProposalSpec};
use crate::sample::Sampler;
use crate::sample::islands::{Genealogy, States, Stretch, log_mean, promise, reweigh};
use crate::sample::noise::PathNoise;
use crate::simd::Purpose;
use crate::weights::normalised;

/// The plain tape's account of one path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Audit {
    /// NaN if resampling did not follow the plain tape's weights.
    pub log_weight: f64,
    /// The largest distance of a stored state from where the step before leads, in standard
    /// deviations of that step, and that state's index.
    pub drift_error: (f64, usize),
}

/// Audits the paths of a sampler whose model is on the tape.
pub(crate) struct Auditor<'a> {
    sampler: &'a Sampler,
    /// Only its random choices are used.
    plan: Plan,
    plain: PlainSampler<'a>,
}

/// A particle's sums so far.
#[derive(Clone)]
struct Account {
    log_factors: f64,
    log_ratios: Vec<f64>,
    log_twist: f64,
    drift_error: (f64, usize),
}

impl Sampler {
    pub(crate) fn auditor(&self) -> Result<Auditor<'_>> {
        if self.problem().model().external().is_some() {
            let message = "a model with hand-written derivatives is not on the tape";
            return Err(Error::input(
                Place::key("model"),
                message,
                "give it as formulas or closures",
            ));
        }
        let plan = self.spec().plan(PlanKind::Sample(self.spec().settings.covariance))?;
        Ok(Auditor { sampler: self, plan, plain: PlainSampler::new(&self.trained)? })
    }
}

impl Auditor<'_> {
    /// The operations that auditing one path takes.
    pub fn cost(&self) -> usize {
        self.plain.cost() * self.plan.problem.steps() * self.sampler.particles()
    }

    /// Whether path number `index` has no weight: on the plain tape, if it is a single particle.
    pub fn is_weightless(&self, index: u64) -> Result<bool> {
        if self.sampler.particles() > 1 {
            return Ok(!self.genealogy(index, &[])?.0.survivors[0].1.log_weight.is_finite());
        }
        let (problem, settings) = (&self.plan.problem, &self.plan.settings);
        let start = Ensemble::start(&self.plan, Purpose::Sampling, index, 1);
        let component = start.components()[0];
        let mut noise = PathNoise::of_streams(problem, settings, Purpose::Sampling, (index, 1));
        let (mut x, mut total) = (problem.chain().start.clone(), 0.0);
        for (k, z) in noise.path(0).map(|z| *z).collect::<Vec<_>>().chunks(x.len()).enumerate() {
            let moved = self.plain.step(component, k, &x, z);
            (x, total) = (moved.next, total + moved.log_factor + moved.log_ratios[component]);
        }
        let coins: Vec<f64> = start.values(0, self.plan.rows.coins).collect();
        Ok(!judged(total + self.plain.terminal(&x, &coins)).is_finite())
    }

    /// Audits path number `index`, whose stored states are the rows of `path`.
    pub fn audit(&self, index: u64, path: ArrayView2<f64>) -> Result<Audit> {
        let (islands, mut path) =
            (self.sampler.effort.islands, path.iter().copied().collect::<Vec<_>>());
        self.plan.problem.chain().encode(&mut path);
        let ProposalSpec { problem, settings, mixture, .. } = self.sampler.spec();
        let (start, (genealogy, survivor)) =
            (islands.start(&self.plan, Purpose::Sampling, index, 1), self.genealogy(index, &path)?);
        let first = index.wrapping_mul(islands.particles as u64);
        let mut noise =
            PathNoise::of_streams(problem, settings, Purpose::Sampling, (first, islands.particles));
        let noise: Vec<Vec<f64>> =
            (0..islands.particles).map(|i| noise.path(i).map(|z| *z).collect()).collect();

        let empty = Account {
            log_factors: 0.0,
            log_ratios: vec![0.0; mixture.shares.len()],
            log_twist: 0.0,
            drift_error: (0.0, 0),
        };
        let (mut accounts, mut start) = (vec![empty; islands.particles], start);
        let (groups, mut corrections, mut promises) =
            (islands.groups(&start, 0), vec![0.0; islands.particles], Vec::new());
        for stretch in &genealogy.stretches {
            accounts.par_iter_mut().enumerate().for_each(|(i, account)| {
                self.follow(account, stretch, (&start, i), &noise[i], &path)
            });
            let promise = |at: &Account| {
                promise(
                    judged(at.log_factors + mixture.log_ratio(at.log_ratios.iter().copied())),
                    at.log_twist,
                )
            };
            promises = accounts.iter().map(promise).collect();
            for group in groups.iter().filter(|group| stretch.resampled[group[0]]) {
                match is_systematic(group, &promises, &corrections, &stretch.ancestors) {
                    true => reweigh(group, &promises, &mut corrections, &stretch.ancestors),
                    false => return Ok(Audit { log_weight: f64::NAN, drift_error: (0.0, 0) }),
                }
            }
            accounts =
                stretch.ancestors.iter().map(|&ancestor| accounts[ancestor].clone()).collect();
            start.gather(&stretch.ancestors);
        }
        let log_weights: Vec<f64> =
            promises.iter().zip(corrections).map(|(own, correction)| own + correction).collect();
        let log_weight = log_mean(&log_weights);
        Ok(Audit { log_weight, drift_error: accounts[survivor].drift_error })
    }

    /// The particles behind a path, and which of them survived. Those that were not stored are
    /// simulated again.
    fn genealogy(&self, index: u64, path: &[f64]) -> Result<(Genealogy, usize)> {
        let (islands, steps) = (self.sampler.effort.islands, 0..self.plan.problem.steps());
        if islands.particles == 1 {
            let only = Stretch {
                steps,
                states: path.to_vec(),
                ancestors: vec![0],
                resampled: vec![false],
            };
            return Ok((
                Genealogy { stretches: vec![only], survivors: Vec::new(), corrections: Vec::new() },
                0,
            ));
        }
        let genealogy = self.sampler.with_backend(|backend| {
            islands.run(backend, Purpose::Sampling, (index, 1), States::Recorded)
        })?;
        let survivor = genealogy.survivors[0].0;
        Ok((genealogy, survivor))
    }

    /// Adds one particle's stretch to its account. Its steps are compared with the `stored` path,
    /// which counts only if the particle is on the survivor's line.
    fn follow(
        &self,
        account: &mut Account,
        stretch: &Stretch,
        (start, particle): (&Ensemble, usize),
        noise: &[f64],
        stored: &[f64],
    ) {
        let (problem, component) = (&self.plan.problem, start.components()[particle]);
        let (dim, each) = (problem.model().dim(), stretch.states.len() / start.paths());
        let state =
            |k: usize| &stretch.states[particle * each + (k - stretch.steps.start) * dim..][..dim];
        for k in stretch.steps.start..stretch.steps.end.min(problem.moves()) {
            let moved = self.plain.step(component, k, state(k), &noise[k * dim..][..dim]);
            account.log_factors += moved.log_factor;
            account
                .log_ratios
                .iter_mut()
                .zip(&moved.log_ratios)
                .for_each(|(sum, term)| *sum += term);
            for i in 0..dim {
                let error = (moved.next[i] - stored[(k + 1) * dim + i]).abs() / moved.deviations[i];
                if error.is_nan() || error > account.drift_error.0 {
                    account.drift_error = (error, k + 1);
                }
            }
            if k + 1 == stretch.steps.end && k + 1 < problem.steps() {
                account.log_twist = self.plain.log_twist(component, k + 1, &moved.next);
            }
        }
        if stretch.steps.end == problem.steps() {
            let coins: Vec<f64> = start.values(particle, self.plan.rows.coins).collect();
            account.log_factors += self.plain.terminal(state(problem.moves()), &coins);
            account.log_twist = 0.0;
        }
    }
}

fn judged(log_weight: f64) -> f64 {
    PathStats { log_weight, ..PathStats::default() }.judged().log_weight
}

/// Whether each particle of a `group` has its due number of descendants, to within one.
fn is_systematic(
    group: &[usize],
    promises: &[f64],
    corrections: &[f64],
    ancestors: &[usize],
) -> bool {
    const ROUNDING: f64 = 0.05;
    let shares =
        normalised(&group.iter().map(|&i| promises[i] + corrections[i]).collect::<Vec<_>>());
    group.iter().zip(shares).all(|(&particle, share)| {
        let descendants = group.iter().filter(|&&other| ancestors[other] == particle).count();
        (descendants as f64 - share * group.len() as f64).abs() < 1.0 + ROUNDING
    })
}
