//! A stored path's account, with that of its whole island.

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::account::{Account, competed, judged, renewed};
use super::plain::{PlainSampler, Point};
use crate::backend::Ensemble;
use crate::error::{Error, Place, Result};
use crate::particles::{Genealogy, IslandRun, Islands, States, Stretch, log_mean};
use crate::plan::{Part, Plan, PlanKind, ProposalSpec};
use crate::problem::NEVER;
use crate::sample::Sampler;
use crate::sample::noise::PathNoise;
use crate::simd::Purpose;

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
        /// How many times faster compiled tiles are.
        const COMPILED: usize = 16;
        let (sampler, transitions) = (self.sampler, self.plan.problem.transitions());
        match !self.plan.problem.is_underdamped() {
            true => self.plain.cost() * transitions * sampler.particles(),
            false => self.plan.cost(Part::Move) * (1 + sampler.particles() / COMPILED),
        }
    }

    /// Whether path number `index` has no weight: on the plain tape, if it is a single particle.
    pub fn is_weightless(&self, index: u64) -> Result<bool> {
        if self.sampler.splits() {
            return Ok(!self.sampler.survivor(index, &mut [])?.stats.log_weight.is_finite());
        } else if self.sampler.particles() > 1 {
            return Ok(!self.genealogy(index, &[])?.0.survivors[0].1.log_weight.is_finite());
        }
        let (problem, settings) = (&self.plan.problem, &self.plan.settings);
        let start = Ensemble::start(&self.plan, Purpose::Sampling, index, 1);
        let component = start.components()[0];
        let mut noise = PathNoise::of_streams(problem, settings, Purpose::Sampling, (index, 1));
        let (mut x, mut total) = (
            Point { state: problem.chain().start.clone(), log_hit: NEVER, tangent: Vec::new() },
            0.0,
        );
        for (k, z) in
            noise.path(0).map(|z| *z).collect::<Vec<_>>().chunks(problem.draws()).enumerate()
        {
            let moved = self.plain.step(component, k, &x, z);
            (x, total) = (moved.next, total + moved.log_factor + moved.log_ratios[component]);
        }
        let coins: Vec<f64> = start.values(0, self.plan.rows.coins).collect();
        Ok(!judged(total + self.plain.terminal(&x, &coins)).is_finite())
    }

    /// Audits path number `index`, whose stored states are the rows of `path`.
    pub fn audit(&self, index: u64, path: ArrayView2<f64>) -> Result<Audit> {
        let (islands, mut path) = (self.islands(), path.iter().copied().collect::<Vec<_>>());
        self.plan.problem.chain().encode(&mut path);
        let path =
            [self.plan.problem.chain().start.repeat(self.plan.problem.lead()), path].concat();
        let ProposalSpec { problem, settings, mixture, .. } = self.sampler.spec();
        let (start, (genealogy, survivor)) =
            (islands.start(&self.plan, Purpose::Sampling, index, 1), self.genealogy(index, &path)?);
        let first = index.wrapping_mul(islands.particles as u64);
        let (mut noise, log_share) = match self.sampler.splits() {
            false => (
                PathNoise::of_streams(
                    problem,
                    settings,
                    Purpose::Sampling,
                    (first, islands.particles),
                ),
                0.0,
            ),
            true => self
                .sampler
                .survivor(index, &mut [])
                .map(|own| (own.noise, own.stats.log_weight - own.log_factors))?,
        };
        let noise: Vec<Vec<f64>> =
            (0..islands.particles).map(|i| noise.path(i).map(|z| *z).collect()).collect();

        let empty = Account {
            log_factors: 0.0,
            log_ratios: vec![0.0; mixture.shares.len()],
            log_twists: vec![0.0; mixture.shares.len()],
            log_hit: NEVER,
            tangent: Vec::new(),
            drift_error: (0.0, 0),
        };
        let (mut accounts, mut start) = (vec![empty; islands.particles], start);
        for (index, stretch) in genealogy.stretches.iter().enumerate() {
            accounts.par_iter_mut().enumerate().for_each(|(i, account)| {
                self.follow(account, stretch, (&start, i), &noise[i], &path)
            });
            let Some(next) = genealogy.stretches.get(index + 1) else { break };
            let resampled = match self.plan.renews() {
                true => renewed(mixture, &accounts, stretch, &next.components),
                false => competed(mixture, &accounts, stretch),
            };
            let Some(resampled) = resampled else {
                return Ok(Audit { log_weight: f64::NAN, drift_error: (0.0, 0) });
            };
            accounts = resampled;
            start.gather(&stretch.ancestors);
        }
        let log_weights: Vec<f64> = accounts.iter().map(|own| own.log_weight(mixture)).collect();
        Ok(Audit {
            log_weight: log_share + log_mean(&log_weights),
            drift_error: accounts[survivor].drift_error,
        })
    }

    /// The particles that the plain tape follows. Where they are split, that is the survivor alone.
    fn islands(&self) -> Islands {
        if self.sampler.splits() { Islands::NONE } else { self.sampler.effort.islands }
    }

    /// The particles behind a path, and which of them survived. Those that were not stored are
    /// simulated again.
    fn genealogy(&self, index: u64, path: &[f64]) -> Result<(Genealogy, usize)> {
        let (islands, steps) = (self.islands(), 0..self.plan.problem.transitions());
        if islands.particles == 1 {
            let only = Stretch {
                steps,
                each: path.len(),
                states: path.to_vec(),
                components: islands
                    .start(&self.plan, Purpose::Sampling, index, 1)
                    .components()
                    .into(),
                ancestors: vec![0],
                resampled: vec![false],
            };
            return Ok((
                Genealogy { stretches: vec![only], survivors: Vec::new(), ..Genealogy::default() },
                0,
            ));
        }
        let genealogy = self.sampler.with_backend(|backend| {
            let run =
                IslandRun { purpose: Purpose::Sampling, first: index, paths: 1, keep: States::All };
            islands.run(backend, &mut [], run)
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
        let (problem, component) = (&self.plan.problem, stretch.components[particle]);
        let (dim, each) = (problem.model().dim(), stretch.each);
        let point = |k: usize, account: &Account| Point {
            state: stretch.states[particle * each + (k - stretch.steps.start) * dim..][..dim]
                .to_vec(),
            log_hit: account.log_hit,
            tangent: account.tangent.clone(),
        };
        for k in stretch.steps.start..stretch.steps.end.min(problem.moves()) {
            let moved = self.plain.step(
                component,
                k,
                &point(k, account),
                &noise[k * problem.draws()..][..problem.draws()],
            );
            account.log_hit = moved.next.log_hit;
            account.tangent.clone_from(&moved.next.tangent);
            account.log_factors += moved.log_factor;
            account
                .log_ratios
                .iter_mut()
                .zip(&moved.log_ratios)
                .for_each(|(sum, term)| *sum += term);
            for i in 0..dim {
                let error =
                    (moved.next.state[i] - stored[(k + 1) * dim + i]).abs() / moved.deviations[i];
                if error.is_nan() || error > account.drift_error.0 {
                    account.drift_error = (error, k + 1);
                }
            }
            if k + 1 == stretch.steps.end && k + 1 < problem.transitions() {
                account.log_twists = self.plain.log_twists(k + 1, &moved.next);
            }
        }
        if stretch.steps.end == problem.transitions() {
            let coins: Vec<f64> = start.values(particle, self.plan.rows.coins).collect();
            account.log_factors += self.plain.terminal(&point(problem.moves(), account), &coins);
        }
    }
}
