//! Measuring the bias of the time step, by pairing each path with one of half steps that has the
//! same noise.

use crate::backend::{Backend, on_cpu};
use crate::error::Result;
use crate::network::OptimiserState;
use crate::particles::{IslandRun, Islands, States};
use crate::plan::{Level, ProposalSpec};
use crate::problem::Scheme;
use crate::simd::Purpose;
use crate::weights::{Bias, Moments, normalised};

/// Pairs of islands, of which one takes whole steps and the other half steps.
pub(crate) struct BiasPairs {
    whole: Box<dyn Backend>,
    halved: Box<dyn Backend>,
    islands: Islands,
    /// The bias over the difference of the two chains' log densities.
    factor: f64,
    whole_log_weights: Vec<f64>,
    halved_log_weights: Vec<f64>,
    /// For each of the two chains, the moments of each watched mean, island by island.
    moments: [Vec<Moments>; 2],
    lost: usize,
}

impl BiasPairs {
    /// No pairs yet. `parameters` are the network's.
    pub fn new(spec: &ProposalSpec, parameters: &[f64], islands: Islands) -> Result<BiasPairs> {
        let reference = &spec.problem.reference();
        let backend = |level| -> Result<_> {
            let mut backend = on_cpu(spec.compared(level)?);
            backend.load(&OptimiserState::new(parameters.to_vec()))?;
            Ok(backend)
        };
        Ok(BiasPairs {
            whole: backend(Level::Whole)?,
            halved: backend(Level::Halved(reference))?,
            islands,
            factor: spec.problem.bias_factor(reference),
            whole_log_weights: Vec::new(),
            halved_log_weights: Vec::new(),
            moments: Default::default(),
            lost: 0,
        })
    }

    /// The [cost](crate::plan::Plan::cost) of one pair.
    pub fn work(&self) -> f64 {
        let pair = self.whole.plan().particle_cost() + self.halved.plan().particle_cost();
        pair * self.islands.particles as f64
    }

    pub fn count(&self) -> usize {
        self.whole_log_weights.len()
    }

    /// Draws `count` further pairs.
    pub fn draw(&mut self, count: usize) -> Result<()> {
        let (end, each) = (self.count() + count, self.islands.at_once());
        while self.count() < end {
            let (first, paths) =
                (Islands::FIRST_COMPARED + self.count() as u64, each.min(end - self.count()));
            let run = IslandRun { purpose: Purpose::Pilot, first, paths, keep: States::Dropped };
            let genealogy = self.islands.run(&mut *self.whole, &mut [&mut *self.halved], run)?;
            for (_, survivor) in &genealogy.survivors {
                self.whole_log_weights.push(survivor.log_weight);
                self.lost += survivor.lost;
            }
            self.halved_log_weights.extend(&genealogy.followed[0]);
            self.moments.iter_mut().zip(genealogy.means).for_each(|(all, new)| all.extend(new));
        }
        Ok(())
    }

    /// The share of the particles that were lost.
    pub fn lost(&self) -> f64 {
        self.lost as f64 / (self.count() * self.islands.particles) as f64
    }

    pub fn bias(&self) -> Bias {
        Bias::of(&self.whole_log_weights, &self.halved_log_weights, self.factor)
    }

    /// The bias and the moments of each [watched mean](crate::problem::Problem::watched_means).
    pub fn means(&self) -> Vec<(Bias, Moments)> {
        let count = self.whole.plan().rows.means.len;
        let of_mean = |index: usize| {
            let [whole, halved] = self
                .moments
                .each_ref()
                .map(|all| all[index..].iter().step_by(count).copied().collect::<Vec<_>>());
            let moments =
                Moments::mixed(&normalised(&self.whole_log_weights), whole.iter().copied());
            let chains =
                [(&self.whole_log_weights[..], whole), (&self.halved_log_weights[..], halved)];
            (Bias::of_mean(chains, self.factor), moments)
        };
        (0..count).map(of_mean).collect()
    }

    /// An error of the bias that no further pairs remove. Where an Euler step outlasts the drift's
    /// fastest relaxation, half steps are no sound reference and may agree with whole ones by
    /// chance.
    pub fn unresolved(&self) -> f64 {
        let problem = &self.whole.plan().problem;
        let relaxations = problem.spread().fastest * problem.grid().longest_step();
        if problem.scheme() == Scheme::Euler && relaxations > 1.0 {
            0.25 * relaxations
        } else {
            0.0
        }
    }
}
