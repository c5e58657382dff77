//! Unweighted paths by Metropolis moves on the noise.
//!
//! A path is a function of its standard normal draws z, and the bridge gives z the density
//! w(z)φ(z). The move z′ = ρz + √(1 − ρ²)ξ leaves φ alone, so it is accepted with probability
//! w(z′)/w(z).

use rand::Rng;

use super::noise::PathNoise;
use super::paths::{Paths, check_count};
use super::sampler::Sampler;
use crate::backend::{Backend, Ensemble};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::plan::ProposalSpec;
use crate::simd::{Purpose, stream};

/// How [`Sampler::metropolis`] moves its chains.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Metropolis {
    pub(crate) moves: usize,
    pub(crate) correlation: f64,
}

impl Metropolis {
    /// Each move proposes a fresh path. If no weight is over M times the mean, the bias after
    /// `moves` moves is at most (1 − 1/M)^moves in total variation.
    pub fn independence(moves: usize) -> Self {
        Metropolis::pcn(moves, 0.0)
    }

    /// Preconditioned Crank–Nicolson: each move keeps this `correlation` with the old noise.
    pub fn pcn(moves: usize, correlation: f64) -> Self {
        Metropolis { moves, correlation }
    }

    pub(crate) fn check(self) -> Result<()> {
        let (key, cure) = match self {
            _ if !(1..=100_000).contains(&self.moves) => ("sample.moves", "use from 1 to 100000"),
            _ if !(0.0..1.0).contains(&self.correlation) => {
                ("sample.correlation", "use at least 0 and under 1")
            }
            _ => return Ok(()),
        };
        Err(Error::input(Place::key(key), "the value is out of range", cure))
    }
}

impl Sampler {
    /// Runs a chain from each of the paths numbered from `first` on. Returns the chains' last
    /// paths, which are independent and have zero log weights, and the share of moves accepted.
    pub fn metropolis(&self, first: u64, paths: usize, how: Metropolis) -> Result<(Paths, f64)> {
        how.check()?;
        check_count(paths, 3 * self.problem().path_length())?;
        self.with_backend(|backend| run_chains(backend, self, (first, paths), how))
    }
}

fn run_chains(
    backend: &mut dyn Backend,
    sampler: &Sampler,
    (first, paths): (u64, usize),
    how: Metropolis,
) -> Result<(Paths, f64)> {
    let ProposalSpec { problem, settings, .. } = sampler.spec();
    let weigh =
        |backend: &mut dyn Backend, start: &Ensemble, noise: &PathNoise| -> Result<Vec<f64>> {
            let stats = backend.simulate(start.clone().with_draws(&noise.rows), &mut [])?;
            Ok(stats.iter().map(|path| path.log_weight).collect())
        };
    let mut start = Ensemble::start(backend.plan(), Purpose::Sampling, first, paths);
    let mut noise = PathNoise::of_streams(problem, settings, Purpose::Sampling, (first, paths));
    let (mut moved, mut accepted) = (PathNoise::zeros(problem, paths), 0usize);
    let mut current = weigh(backend, &start, &noise)?;
    let (estimate, renewed) =
        (sampler.trained.evidence.estimate(&current), 1.0 - how.correlation * how.correlation);
    for round in 1..=how.moves as u64 {
        moved.propose(&noise, how.correlation, settings, (Purpose::Correction(2 * round), first));
        let uniforms = |path: usize| -> [f64; 2] {
            let chain = first.wrapping_add(path as u64);
            stream(settings.seed, Purpose::Correction(2 * round + 1), chain).random()
        };
        // A path's discrete choices are drawn afresh as often as its noise is renewed.
        let mut proposal =
            Ensemble::start(backend.plan(), Purpose::Correction(2 * round), first, paths);
        for path in (0..paths).filter(|&path| uniforms(path)[1] >= renewed) {
            proposal.copy_path(path, &start, path);
        }
        let mut taken = Vec::new();
        for (path, proposed) in weigh(backend, &proposal, &moved)?.into_iter().enumerate() {
            if libm::log(uniforms(path)[0]) < proposed - current[path] {
                taken.push((path, path));
                start.copy_path(path, &proposal, path);
                (current[path], accepted) = (proposed, accepted + 1);
            }
        }
        noise.copy_paths(&moved, &taken);
    }
    if current.contains(&f64::NEG_INFINITY) {
        let (message, cure) =
            ("a chain never reached a path of any weight", "raise it, or resample instead");
        return Err(Error::new(ErrorKind::Numerical, Place::key("sample.moves"), message, cure));
    }
    let last = sampler.record(backend, start.with_draws(&noise.rows))?;
    Ok((last.unweighted(estimate), accepted as f64 / (paths * how.moves) as f64))
}
