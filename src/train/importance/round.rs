//! One island of training, and what is kept of it.

use crate::backend::Backend;
use crate::error::Result;
use crate::particles::{IslandRun, Islands, Population, States, Tilting};
use crate::plan::Plan;
use crate::simd::Purpose;

/// The particles at a point where they may be resampled.
pub(super) struct Pause {
    pub knot: usize,
    /// The network's inputs for each particle that arrives, end to end.
    pub inputs: Vec<f32>,
    /// Whom each particle that leaves goes on from.
    pub ancestors: Vec<usize>,
}

pub(super) struct Round {
    pub pauses: Vec<Pause>,
    /// The draws of each particle's start, if that is drawn.
    pub openings: Vec<Vec<f64>>,
    /// Each last particle's log weight, in which the regions have no part, and its regions' margins.
    pub log_weights: Vec<f64>,
    pub margins: Vec<Vec<f64>>,
    /// The particles that exploded or could not keep their constraints.
    pub lost: usize,
}

impl Round {
    pub fn run(
        backend: &mut dyn Backend,
        islands: Islands,
        tilt: Tilting<'_>,
        number: u64,
    ) -> Result<Round> {
        let purpose = Purpose::Training(number);
        let (mut pauses, mut openings, all) = (Vec::new(), Vec::new(), 0..islands.particles);
        let mut watch = |point: usize, plan: &Plan, population: &Population| {
            let inputs =
                all.clone().flat_map(|i| population.particles.values(i, plan.rows.descriptors));
            let inputs = inputs.map(|x| x as f32).collect();
            pauses.push(Pause { knot: plan.shape.knot(point), inputs, ancestors: Vec::new() });
            if point == plan.problem.lead() {
                openings.extend(all.clone().map(|i| population.opening(i).collect()));
            }
        };
        let run = IslandRun { purpose, first: 0, paths: 1, keep: States::Ancestry };
        let (genealogy, last) = islands.run_tilted(backend, tilt, run, &mut watch)?;
        pauses
            .iter_mut()
            .zip(genealogy.stretches)
            .for_each(|(pause, own)| pause.ancestors = own.ancestors);
        let mut log_weights = last.log_weights();
        let margins = all.map(|i| {
            let margins: Vec<f64> = last.particles.values(i, backend.plan().rows.margins).collect();
            if log_weights[i].is_finite() && margins.iter().all(|margin| margin.is_finite()) {
                return margins;
            }
            log_weights[i] = f64::NEG_INFINITY;
            vec![0.0; margins.len()]
        });
        let margins = margins.collect();
        Ok(Round { pauses, openings, log_weights, margins, lost: genealogy.survivors[0].1.lost })
    }

    /// The log weights under the regions themselves.
    pub fn exact_log_weights(&self) -> Vec<f64> {
        let exact = |(&own, margins): (&f64, &Vec<f64>)| {
            if margins.iter().all(|&margin| margin > 0.0) { own } else { f64::NEG_INFINITY }
        };
        self.log_weights.iter().zip(&self.margins).map(exact).collect()
    }

    /// The sum of the squared shares of the exact weight that descend from each first particle. It estimates
    /// the island's relative variance while that is small (Chan and Lai, 2013).
    pub fn coalescence(&self) -> f64 {
        let inherited = |shares: Vec<f64>, pause: &Pause| {
            let mut earlier = vec![0.0; shares.len()];
            pause
                .ancestors
                .iter()
                .zip(shares)
                .for_each(|(&ancestor, share)| earlier[ancestor] += share);
            earlier
        };
        let shares = crate::weights::normalised(&self.exact_log_weights());
        self.pauses.iter().rev().fold(shares, inherited).iter().map(|share| share * share).sum()
    }
}
