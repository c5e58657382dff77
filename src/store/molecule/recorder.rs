//! Measuring each sampled path of a molecule as it streams by.

use serde_json::{Value, json};

use super::checks::BROKEN;
use super::dihedrals::{Dihedral, NEAR, separation};
use super::setup::Setup;
use super::{dcd, stability};
use crate::error::Result;
use crate::molecule::topology::Centre;
use crate::molecule::{Energy, Position, savitzky_golay};
use crate::store::Outputs;

pub(super) const SMOOTHING_DEGREE: usize = 3;
/// The paths that the report draws, and the most intervals in each.
const DRAWN: usize = 32;
const INTERVALS: usize = 200;

/// What is kept of every path.
struct Measures {
    /// The distance from the end's dihedrals just before the final jump.
    miss: f64,
    /// When the path first comes within [`NEAR`], as a fraction of the horizon.
    first_arrival: f64,
    /// Whether each dihedral that has to turn is near the end's just before the final jump.
    turned: bool,
    chirality_kept: bool,
    strain: f64,
    highest_energy: f64,
    highest_without_bonds: f64,
    /// The two above, less their values at the start.
    barrier: f64,
    barrier_without_bonds: f64,
}

/// A point of a path that the report draws.
pub(super) struct Point {
    pub(super) time: f64,
    pub(super) degrees: Vec<f64>,
    pub(super) energy: f64,
    pub(super) without_bonds: f64,
}

/// A mean over paths, unweighted, with the standard deviation among them.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(super) struct Spread {
    pub(super) mean: f64,
    pub(super) sd: f64,
}

/// The figures of all the paths, as `summary.json` has them.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(super) struct Figures {
    /// Absent for a molecule with no dihedral, as are the next two.
    pub(super) arrived_fraction: Option<f64>,
    pub(super) largest_miss: Option<f64>,
    pub(super) first_arrival: Option<Spread>,
    /// Absent if no dihedral has to turn.
    pub(super) turned_fraction: Option<f64>,
    pub(super) chirality_kept_fraction: f64,
    pub(super) bonds_kept_fraction: f64,
    pub(super) largest_bond_strain: f64,
    pub(super) highest_energy: Spread,
    pub(super) highest_energy_without_bonds: Spread,
    pub(super) barrier: Spread,
    pub(super) barrier_without_bonds: Spread,
}

struct Heaviest {
    index: usize,
    log_weight: f64,
    frames: Vec<Position>,
}

/// Collects a run's molecular figures, its plots and its trajectory.
pub(crate) struct Recorder<'a> {
    pub(super) setup: &'a Setup,
    centres: Vec<Centre>,
    measures: Vec<Measures>,
    pub(super) drawn: Vec<Vec<Point>>,
    heaviest: Option<Heaviest>,
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(setup: &'a Setup) -> Self {
        let centres = (0..setup.end.len()).filter_map(|atom| setup.field.centre(atom)).collect();
        Recorder { setup, centres, measures: Vec::new(), drawn: Vec::new(), heaviest: None }
    }

    /// Takes the next path: `steps + 1` states, end to end.
    pub(crate) fn add(&mut self, path: &[f64], log_weight: f64) -> Result<()> {
        let Setup { field, start, end, ends, dihedrals, turning, window, problem, .. } = self.setup;
        let steps = problem.steps();
        let positions: &[Position] = path.as_chunks().0;
        let frames: Vec<&[Position]> = positions.chunks(end.len()).collect();
        let strain = stability::largest_strain(field, start, *ends, &frames)?;
        let energies = field.energies(positions)?;
        let smooth = |part: fn(&Energy) -> f64| {
            let series: Vec<f64> = energies.iter().map(part).collect();
            savitzky_golay(&series, *window, SMOOTHING_DEGREE.min(window - 1))
        };
        let (total, without_bonds) = (smooth(Energy::total)?, smooth(|e| e.total() - e.bonds)?);
        let arrival = frames.iter().position(|frame| separation(dihedrals, frame, end) <= NEAR);
        let same_hands = |x: &&[_]| self.centres.iter().all(|c| c.same_hand(&start.positions, x));

        if self.heaviest.as_ref().is_none_or(|heaviest| log_weight > heaviest.log_weight) {
            let index = self.measures.len();
            self.heaviest = Some(Heaviest { index, log_weight, frames: positions.to_vec() });
        }
        let [peak, peak_without_bonds] =
            [&total, &without_bonds].map(|e| highest(e.iter().copied()));
        self.measures.push(Measures {
            miss: separation(dihedrals, frames[steps - 1], end),
            first_arrival: arrival.unwrap_or(steps) as f64 / steps as f64,
            turned: turning.iter().all(|d| d.turn(frames[steps - 1], end) <= NEAR),
            chirality_kept: frames.iter().all(same_hands),
            strain,
            highest_energy: peak,
            highest_without_bonds: peak_without_bonds,
            barrier: peak - energies[0].total(),
            barrier_without_bonds: peak_without_bonds - (energies[0].total() - energies[0].bonds),
        });
        if self.drawn.len() < DRAWN {
            let intervals = INTERVALS.min(steps);
            let point = |step: usize| Point {
                time: problem.time(step),
                degrees: dihedrals.iter().map(|d| d.at(frames[step]).to_degrees()).collect(),
                energy: total[step],
                without_bonds: without_bonds[step],
            };
            self.drawn.push((0..=intervals).map(|i| point(i * steps / intervals)).collect());
        }
        Ok(())
    }

    pub(super) fn figures(&self) -> Figures {
        let count = self.measures.len() as f64;
        let values = |value: fn(&Measures) -> f64| self.measures.iter().map(value);
        let mean = |value| values(value).sum::<f64>() / count;
        let spread = |value| {
            let mean = mean(value);
            let squares: f64 = values(value).map(|v| (v - mean) * (v - mean)).sum();
            Spread { mean, sd: (squares / (count - 1.0).max(1.0)).sqrt() }
        };
        let followed = !self.setup.dihedrals.is_empty();
        Figures {
            arrived_fraction: followed.then(|| mean(|m| f64::from(m.miss <= NEAR))),
            largest_miss: followed.then(|| highest(values(|m| m.miss))),
            first_arrival: followed.then(|| spread(|m| m.first_arrival)),
            turned_fraction: (!self.setup.turning.is_empty())
                .then(|| mean(|m| f64::from(m.turned))),
            chirality_kept_fraction: mean(|m| f64::from(m.chirality_kept)),
            bonds_kept_fraction: mean(|m| f64::from(m.strain < BROKEN)),
            largest_bond_strain: highest(values(|m| m.strain)),
            highest_energy: spread(|m| m.highest_energy),
            highest_energy_without_bonds: spread(|m| m.highest_without_bonds),
            barrier: spread(|m| m.barrier),
            barrier_without_bonds: spread(|m| m.barrier_without_bonds),
        }
    }

    /// Reasons to distrust the paths as transitions of this molecule.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let figures = self.figures();
        let arrived = [figures.arrived_fraction, figures.turned_fraction].into_iter().flatten();
        let kept = [
            (arrived.fold(1.0, f64::min), "reach the end only by the final jump"),
            (figures.chirality_kept_fraction, "turn an atom's bonds inside out"),
            (figures.bonds_kept_fraction, "break a bond"),
        ];
        let warn = |(kept, fault): (f64, &str)| {
            let share = 100.0 * (1.0 - kept);
            format!("{share:.1}% of the paths {fault}: {}", self.setup.ends.cure())
        };
        let faults = kept.into_iter().filter(|&(kept, _)| kept < 1.0).map(warn);
        self.setup.unused.iter().cloned().chain(faults).collect()
    }

    /// Writes the trajectory and its topology, and returns the summary's `molecule` object.
    pub(crate) fn finish(&self, out: &mut Outputs) -> Result<Value> {
        let Setup { field, start, end, dihedrals, turning, problem, .. } = self.setup;
        out.write("topology.pdb", start.to_pdb(field.bonds()))?;
        if let Some(Heaviest { frames, .. }) = &self.heaviest {
            out.write("trajectory.dcd", dcd::encode(frames, end.len(), problem.time(1)))?;
        }
        let describe = |d: &Dihedral| {
            let (from, to) = (d.at(&start.positions), d.at(end));
            json!({"name": d.name, "atoms": d.atoms, "start": from, "end": to, "residue": d.residue})
        };
        let mut summary = json!(self.figures());
        summary["start_energy"] = json!(field.energy_of_one(&start.positions)?);
        summary["end_energy"] = json!(field.energy_of_one(end)?);
        summary["dihedrals"] = dihedrals.iter().map(describe).collect();
        summary["turning_dihedrals"] = turning.iter().map(describe).collect();
        summary["relabelled_atoms"] = json!(self.setup.relabelled);
        summary["trajectory_path"] = json!(self.heaviest.as_ref().map(|path| path.index));
        Ok(summary)
    }
}

fn highest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}
