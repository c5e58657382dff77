//! The paths from which the search descends.

use rand::Rng;

use super::newton::{Minimum, Start};
use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::particles::{IslandRun, Islands, States};
use crate::plan::Wildness;
use crate::problem::Problem;
use crate::simd::{Purpose, choices};
use crate::weights::Categorical;

/// Paths with up to `most_gain` times the noise, which are free at first and are pulled to the end
/// from a random time on. `backend` runs a [`Plan::wild`](crate::plan::Plan::wild).
pub(super) fn wild(
    backend: &mut dyn Backend,
    first: u64,
    count: usize,
    most_gain: f64,
) -> Result<Vec<Start>> {
    let plan = backend.plan();
    let (mut paths, length) =
        (Ensemble::start(plan, Purpose::Search, first, count), plan.problem.path_length());
    paths.fill(plan.rows.case, |path| {
        let mut rng = choices(plan.settings.seed, Purpose::Search, first + path as u64);
        let noise_gain = libm::pow(most_gain, rng.random());
        Wildness {
            noise_gain,
            pulled_from: rng.random_range(-0.5..0.95),
            drift_gain: (path % 2) as f64,
        }
        .row()
    });
    let mut states = vec![0.0; count * length];
    backend.simulate(paths, &mut states)?;
    let start = |(index, path): (usize, &[f64])| {
        let place: f64 =
            choices(backend.plan().settings.seed, Purpose::Search, !(first + index as u64))
                .random();
        Start {
            path: path.to_vec(),
            hit_at: [1.0, place, place.sqrt(), place.powi(3)][index / 2 % 4],
        }
    };
    Ok(states.chunks(length).enumerate().map(start).collect())
}

/// The survivors of some bootstrap filters. Few wild paths descend to one that fits many readings.
pub(crate) fn filtered(backend: &mut dyn Backend, count: usize) -> Result<Vec<Start>> {
    const PARTICLES: usize = 128;
    let stretches = backend.plan().problem.reading_times() + 1;
    let run = IslandRun {
        purpose: Purpose::Search,
        first: 1 << 32,
        paths: count,
        keep: States::Surviving,
    };
    let genealogy = Islands { particles: PARTICLES, stretches }.run(backend, &mut [], run)?;
    let start =
        |&(survivor, _): &(usize, _)| Start { path: genealogy.lineage(survivor), hit_at: 1.0 };
    Ok(genealogy.survivors.iter().map(start).collect())
}

/// A copy of a route with other timing. A region to be reached is met at another time in half of them.
pub(super) fn copy(problem: &Problem, parent: &Minimum, rng: &mut impl Rng) -> Start {
    let deviations: Vec<f64> = problem.chain().rates.iter().map(|rate| rate.sqrt()).collect();
    let (lead, grid) = (problem.lead() * deviations.len(), problem.grid());
    let (before, path) = parent.path.split_at(lead);
    if problem.target().is_none() || rng.random() {
        return Start {
            path: [before, &retimed(path, &deviations, rng)].concat(),
            hit_at: parent.hit_at,
        };
    }
    let hit_at = (parent.hit_at * libm::exp(rng.random_range(-1.0f64..1.0).powi(3))).min(1.0);
    let points = (0..=grid.steps).flat_map(|step| {
        let fraction = match grid.fraction(step) {
            early if early < hit_at => early * parent.hit_at / hit_at,
            late => 1.0 - (1.0 - late) * (1.0 - parent.hit_at) / (1.0 - hit_at).max(1e-9),
        };
        &path[grid.nearest(grid.start + fraction * grid.duration()) * deviations.len()..]
            [..deviations.len()]
    });
    Start { path: before.iter().chain(points).copied().collect(), hit_at }
}

/// The same curve, with time taken from one slow place and spent waiting at another. `deviations`
/// are the units in which speed is measured.
fn retimed(path: &[f64], deviations: &[f64], rng: &mut impl Rng) -> Vec<f64> {
    let points: Vec<&[f64]> = path.chunks(deviations.len()).collect();
    let speed = |pair: &[&[f64]]| {
        let moves =
            pair[0].iter().zip(pair[1]).zip(deviations).map(|((a, b), unit)| (b - a) / unit);
        moves.map(|x| x * x).sum::<f64>().sqrt()
    };
    let speeds: Vec<f64> = points.windows(2).map(speed).collect();
    let (steps, stops) = (speeds.len(), slow_places(&speeds));
    let mean = speeds.iter().sum::<f64>() / steps as f64;
    let slowness =
        speeds.iter().map(|speed| 1.0 / (speed + 0.1 * mean + f64::MIN_POSITIVE.sqrt()).powi(2));

    // The stretch that goes grows from a slow step, always toward its slower side.
    let count = 1 + (0.6 * steps as f64 * rng.random::<f64>().powi(2)) as usize;
    let mut from = Categorical::new(slowness).draw(rng);
    let mut to = from + 1;
    while to - from < count {
        match from.checked_sub(1).filter(|&before| to == steps || speeds[before] < speeds[to]) {
            Some(before) => from = before,
            None => to += 1,
        }
    }
    let stop = stops[rng.random_range(0..stops.len())];
    let stop = if (from + 1..=to).contains(&stop) { from } else { stop };
    let repeats = |point: usize| {
        usize::from(!(from + 1..=to).contains(&point)) + if point == stop { to - from } else { 0 }
    };
    (0..=steps).flat_map(|point| points[point].repeat(repeats(point))).collect()
}

/// The first and the last point, and those at which the speed has a local minimum.
fn slow_places(speeds: &[f64]) -> Vec<usize> {
    let dips = speeds.windows(3).enumerate().filter(|(_, s)| s[1] < s[0] && s[1] <= s[2]);
    [0, speeds.len()].into_iter().chain(dips.map(|(before, _)| before + 1)).collect()
}
