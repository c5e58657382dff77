//! Measuring each sampled path of a molecule as it streams by.

use serde_json::{Value, json};

use super::channels::{Channel, Passage, channels};
use crate::error::Result;
use crate::formats::molecule::checks::BROKEN;
use crate::formats::molecule::dihedrals::{Dihedral, NEAR, separation};
use crate::formats::molecule::setup::{Setup, Target};
use crate::formats::molecule::turning::Ranking;
use crate::formats::molecule::{dcd, stability};
use crate::molecule::geometry::distance;
use crate::molecule::langevin::BOLTZMANN;
use crate::molecule::topology::Centre;
use crate::molecule::{Energy, Position, savitzky_golay};
use crate::store::Outputs;

pub(super) const SMOOTHING_DEGREE: usize = 3;
/// The paths that the report draws, without and with channels, and the most intervals in each.
pub(super) const DRAWN: usize = 32;
const DRAWN_BY_CHANNEL: usize = 96;
const INTERVALS: usize = 200;

/// How near a path comes to the end structure. A pinned path counts until its final jump.
#[derive(Clone, Copy)]
struct Approach {
    /// The last distance from the end's dihedrals.
    miss: f64,
    /// When the path first comes within [`NEAR`], as a fraction of the horizon.
    first_arrival: f64,
    /// Whether each dihedral that has to turn is at last near the end's.
    turned: bool,
}

/// What is kept of every path.
struct Measures {
    approach: Option<Approach>,
    arrived: bool,
    /// Under underdamped dynamics, the mean over the later half of the path, in kelvin.
    temperature: Option<f64>,
    /// The largest error of a constrained distance, as a share of it.
    constraint_error: f64,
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
    /// Absent for a pinned molecule with no dihedral.
    pub(super) arrived_fraction: Option<f64>,
    /// These two need an end and a dihedral.
    pub(super) largest_miss: Option<f64>,
    pub(super) first_arrival: Option<Spread>,
    /// Absent if no dihedral has to turn.
    pub(super) turned_fraction: Option<f64>,
    /// These two are for underdamped dynamics.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) kinetic_temperature: Option<Spread>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) largest_constraint_error: Option<f64>,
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
    /// Those that are followed. If the setup has none, they are those that turn on the first path.
    pub(super) dihedrals: Vec<Dihedral>,
    /// The paths so far. One that had to meet regions and has no weight is not measured.
    count: usize,
    passages: Vec<Passage>,
    /// Some paths, each with its row.
    pub(super) drawn: Vec<(usize, Vec<Point>)>,
    heaviest: Option<Heaviest>,
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(setup: &'a Setup) -> Self {
        let centres =
            (0..setup.start.positions.len()).filter_map(|atom| setup.field.centre(atom)).collect();
        let (measures, passages, drawn) = Default::default();
        let dihedrals = setup.dihedrals.clone();
        Recorder { setup, centres, measures, dihedrals, count: 0, passages, drawn, heaviest: None }
    }

    /// Takes the next path: `steps + 1` states, end to end, and when it reached its region, if it has one.
    pub(crate) fn add(
        &mut self,
        path: &[f64],
        log_weight: f64,
        hitting_time: Option<f64>,
    ) -> Result<()> {
        let Setup { field, start, end, target, ends, window, problem, .. } = self.setup;
        let (steps, atoms, row) = (problem.steps(), start.positions.len(), self.count);
        self.count += 1;
        if *target != Target::Pin && !log_weight.is_finite() {
            return Ok(());
        }
        let states =
            path.chunks(problem.model().dim()).map(|state| state.as_chunks().0.split_at(atoms));
        let (frames, velocities): (Vec<&[Position]>, Vec<_>) = states.unzip();
        let strain = stability::largest_strain(field, start, *ends, &frames)?;
        let positions = frames.concat();
        let energies = field.energies(&positions)?;
        let smooth = |part: fn(&Energy) -> f64| {
            let series: Vec<f64> = energies.iter().map(part).collect();
            savitzky_golay(&series, *window, SMOOTHING_DEGREE.min(window - 1))
        };
        let (total, without_bonds) = (smooth(Energy::total)?, smooth(|e| e.total() - e.bonds)?);
        let same_hands = |x: &&[_]| self.centres.iter().all(|c| c.same_hand(&start.positions, x));

        if self.heaviest.as_ref().is_none_or(|heaviest| log_weight > heaviest.log_weight) {
            self.heaviest = Some(Heaviest { index: row, log_weight, frames: positions });
        }
        let arrival = hitting_time.map_or(steps, |time| problem.grid().nearest(time));
        if self.measures.is_empty() && self.dihedrals.is_empty() && end.is_none() {
            self.dihedrals = Ranking::new(start, frames[arrival], field).followed();
        }
        if problem.scored_regions() > 0 {
            let turns = self.dihedrals.iter().map(|own| own.travel(&frames[..=arrival])).collect();
            self.passages.push(Passage { row, log_weight, turns });
        }
        let [peak, peak_without_bonds] =
            [&total, &without_bonds].map(|e| highest(e.iter().copied()));
        let approach = end.as_ref().map(|end| self.approach(&frames, end));
        self.measures.push(Measures {
            approach,
            arrived: match approach {
                Some(own) if *target == Target::Pin => own.miss <= NEAR,
                _ => problem.unmet_region(path).is_none(),
            },
            temperature: (*target != Target::Pin)
                .then(|| self.temperature(&velocities[steps.div_ceil(2)..])),
            constraint_error: self.constraint_error(&frames),
            chirality_kept: frames.iter().all(same_hands),
            strain,
            highest_energy: peak,
            highest_without_bonds: peak_without_bonds,
            barrier: peak - energies[0].total(),
            barrier_without_bonds: peak_without_bonds - (energies[0].total() - energies[0].bonds),
        });
        if self.drawn.len() < if self.passages.is_empty() { DRAWN } else { DRAWN_BY_CHANNEL } {
            self.drawn.push((row, self.points(&frames, [&total, &without_bonds])));
        }
        Ok(())
    }

    /// What the report draws of a path with these smoothed energies.
    fn points(&self, frames: &[&[Position]], [total, without_bonds]: [&[f64]; 2]) -> Vec<Point> {
        let (problem, steps) = (&self.setup.problem, frames.len() - 1);
        let point = |step: usize| Point {
            time: problem.time(step),
            degrees: self
                .dihedrals
                .iter()
                .take(2)
                .map(|d| d.at(frames[step]).to_degrees())
                .collect(),
            energy: total[step],
            without_bonds: without_bonds[step],
        };
        let intervals = INTERVALS.min(steps);
        (0..=intervals).map(|i| point(i * steps / intervals)).collect()
    }

    fn constraint_error(&self, frames: &[&[Position]]) -> f64 {
        let error = |frame: &[Position], ([a, b], length): ([usize; 2], f64)| {
            (distance(frame[a], frame[b]) / length - 1.0).abs()
        };
        let constraints = || self.setup.field.constraints();
        frames
            .iter()
            .flat_map(|frame| constraints().map(|own| error(frame, own)))
            .fold(0.0, f64::max)
    }

    fn approach(&self, frames: &[&[Position]], end: &[Position]) -> Approach {
        let Setup { dihedrals, turning, target, problem, .. } = self.setup;
        let (steps, last) =
            (problem.steps(), frames[problem.steps() - usize::from(*target == Target::Pin)]);
        let arrival = frames.iter().position(|frame| separation(dihedrals, frame, end) <= NEAR);
        Approach {
            miss: separation(dihedrals, last, end),
            first_arrival: arrival.unwrap_or(steps) as f64 / steps as f64,
            turned: turning.iter().all(|d| d.turn(last, end) <= NEAR),
        }
    }

    /// The mean kinetic temperature of these frames of velocities.
    fn temperature(&self, frames: &[&[[f64; 3]]]) -> f64 {
        let field = &self.setup.field;
        let pairs = frames.iter().flat_map(|frame| frame.iter().zip(field.masses()));
        let twice_kinetic: f64 = pairs.map(|(&v, mass)| mass * distance(v, [0.0; 3]).powi(2)).sum();
        let freedom = 3 * field.masses().len() - field.constraints().len();
        twice_kinetic / (BOLTZMANN * (freedom * frames.len()) as f64)
    }

    pub(super) fn channels(&self) -> Vec<Channel> {
        channels(&self.passages)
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
        let is_pinned = self.setup.target == Target::Pin;
        let followed = self.setup.end.is_some() && !self.dihedrals.is_empty();
        Figures {
            arrived_fraction: (followed || !is_pinned)
                .then(|| values(|m| f64::from(m.arrived)).sum::<f64>() / self.count as f64),
            largest_miss: followed
                .then(|| highest(values(|m| m.approach.map_or(0.0, |own| own.miss)))),
            first_arrival: followed
                .then(|| spread(|m| m.approach.map_or(0.0, |own| own.first_arrival))),
            turned_fraction: (!self.setup.turning.is_empty())
                .then(|| mean(|m| f64::from(m.approach.is_some_and(|own| own.turned)))),
            kinetic_temperature: (!is_pinned).then(|| spread(|m| m.temperature.unwrap_or(0.0))),
            largest_constraint_error: (!is_pinned).then(|| highest(values(|m| m.constraint_error))),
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
        let (target, cure) = (self.setup.target, self.setup.ends.cure());
        let arrived = [figures.arrived_fraction, figures.turned_fraction].into_iter().flatten();
        let arrival = match target {
            Target::Pin => {
                (arrived.fold(1.0, f64::min), "reach the end only by the final jump", cure)
            }
            _ => (
                figures.turned_fraction.filter(|_| target == Target::NearEnd).unwrap_or(1.0),
                "end with a dihedral that is not followed far from the end's",
                "name it in molecule.dihedrals, or give bridge.end_in",
            ),
        };
        let kept = [
            arrival,
            (figures.chirality_kept_fraction, "turn an atom's bonds inside out", cure),
            (figures.bonds_kept_fraction, "break a bond", cure),
        ];
        let warn = |(kept, fault, cure): (f64, &str, &str)| {
            let share = 100.0 * (1.0 - kept);
            format!("{share:.1}% of the paths {fault}: {cure}")
        };
        let faults = kept.into_iter().filter(|&(kept, ..)| kept < 1.0).map(warn);
        self.setup.warnings.iter().cloned().chain(faults).collect()
    }

    /// Writes the trajectory and its topology, and returns the summary's `molecule` object.
    pub(crate) fn finish(&self, out: &mut Outputs) -> Result<Value> {
        let Setup { field, start, end, turning, problem, .. } = self.setup;
        out.write("topology.pdb", start.to_pdb(field.bonds()))?;
        if let Some(Heaviest { frames, .. }) = &self.heaviest {
            out.write(
                "trajectory.dcd",
                dcd::encode(frames, start.positions.len(), problem.time(1)),
            )?;
        }
        let describe = |d: &Dihedral| {
            let (from, to) = (d.at(&start.positions), end.as_ref().map(|end| d.at(end)));
            json!({"name": d.name, "atoms": d.atoms, "start": from, "end": to, "residue": d.residue})
        };
        let mut summary = json!(self.figures());
        summary["start_energy"] = json!(field.energy_of_one(&start.positions)?);
        summary["end_energy"] =
            json!(end.as_ref().map(|end| field.energy_of_one(end)).transpose()?);
        if !self.passages.is_empty() {
            summary["channels"] = json!(self.channels());
        }
        summary["dihedrals"] = self.dihedrals.iter().map(describe).collect();
        summary["turning_dihedrals"] = turning.iter().map(describe).collect();
        summary["relabelled_atoms"] = json!(self.setup.relabelled);
        summary["trajectory_path"] = json!(self.heaviest.as_ref().map(|path| path.index));
        Ok(summary)
    }
}

fn highest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}
