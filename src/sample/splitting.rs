//! The islands of underdamped dynamics, whose particles are split by an importance function.
//!
//! The states of so many particles would fill the memory. So an island keeps only who descends from whom,
//! and its survivor is simulated again from the draws of its line.

use super::noise::PathNoise;
use crate::backend::{Backend, Ensemble};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::particles::{IslandRun, Islands, States};
use crate::plan::PathStats;
use crate::proposal::Tilt;
use crate::simd::Purpose;

/// The path that an island gives.
#[cfg_attr(not(feature = "files"), expect(dead_code, reason = "only an audit reads it all"))]
pub(crate) struct Survivor {
    /// Its draws are the first path's here.
    pub(super) noise: PathNoise,
    /// Its sums, with the island's log weight.
    pub stats: PathStats,
    /// The log of its own factors.
    pub log_factors: f64,
}

impl Survivor {
    /// Runs the island of path `number`. Unless `record` is empty, that gets the survivor's states.
    pub fn of(
        backend: &mut dyn Backend,
        (islands, tilt): (Islands, &Tilt),
        number: u64,
        record: &mut [f64],
    ) -> Result<Survivor> {
        let run = IslandRun {
            purpose: Purpose::Sampling,
            first: number,
            paths: 1,
            keep: States::Ancestry,
        };
        let (genealogy, last) =
            islands.run_tilted(backend, &|draws| tilt.apply(draws), run, &mut |_, _, _| ())?;
        let ((survivor, stats), plan) = (genealogy.survivors[0], backend.plan());
        let (line, first) =
            (genealogy.line(survivor), number.wrapping_mul(islands.particles as u64));
        let pieces: Vec<_> = line
            .iter()
            .map(|(own, particle)| (own.steps.clone(), first.wrapping_add(*particle as u64)))
            .collect();
        let mut noise =
            PathNoise::pieced(&plan.problem, &plan.settings, Purpose::Sampling, &pieces);
        noise.path(0).zip(last.opening(line[0].1)).for_each(|(draw, tilted)| *draw = tilted);
        let start = Ensemble::start(plan, Purpose::Sampling, number, 1).with_draws(&noise.rows);
        let own = backend.simulate(start, record)?[0];
        if stats.log_weight.is_finite() && !own.log_weight.is_finite() {
            let message =
                format!("path {number} does not meet its regions when it is simulated again");
            let cure = "report this as a bug, with the problem file";
            return Err(Error::new(ErrorKind::Numerical, Place::key("bridge"), message, cure));
        }
        let stats = PathStats { hitting_time: own.hitting_time, ..stats };
        Ok(Survivor { noise, stats, log_factors: own.log_weight })
    }
}
