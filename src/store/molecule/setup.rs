//! The `[molecule]` table of a problem file.

use super::dihedrals::{self, Dihedral};
use super::pdb::{self, Structure};
use super::read::FILE_SIZE;
use super::stability::{self, Ends};
use super::turning::Ranking;
use super::{checks, openmm};
use crate::error::{Place, Result};
use crate::molecule::{ForceField, Position, align};
use crate::problem::{Guide, Problem, Settings};
use crate::store::{Inputs, Item, TomlTable};

const KEYS: [&str; 10] = [
    "system",
    "start",
    "end",
    "temperature",
    "friction",
    "minimise",
    "relabel",
    "align",
    "dihedrals",
    "smoothing",
];

/// A transition of a molecule, ready to train.
pub(crate) struct Setup {
    pub(super) field: ForceField,
    pub(super) start: Structure,
    pub(super) end: Vec<Position>,
    /// The atoms of the end that traded places.
    pub(super) relabelled: Vec<usize>,
    pub(super) ends: Ends,
    /// The dihedrals that are followed, and all that turn.
    pub(super) dihedrals: Vec<Dihedral>,
    pub(super) turning: Vec<Dihedral>,
    /// The points in the window that smooths energies.
    pub(super) window: usize,
    pub(super) problem: Problem,
    /// What the structures' files hold that is not used.
    pub(super) unused: Vec<String>,
}

impl Setup {
    /// Reads the files that `molecule` names. `bridge` gives the horizon and the steps.
    pub(crate) fn read(
        molecule: &TomlTable,
        bridge: &TomlTable,
        inputs: &mut Inputs,
    ) -> Result<Setup> {
        molecule.only(&KEYS)?;
        if let Some(item) = bridge.get("start").or(bridge.get("end")) {
            return Err(item.error("a molecule's ends are its PDB files", "remove this key"));
        }
        bridge.only(&["horizon", "steps"])?;
        let horizon = bridge.require("horizon", "horizon = 0.1")?.number()?;
        let steps = bridge.require("steps", "steps = 30000")?.count()?;
        let temperature = molecule.require("temperature", "temperature = 300")?.number()?;
        let friction = molecule.require("friction", "friction = 1")?.number()?;
        let switch = |name| molecule.optional(name, Item::flag);
        let ends = if switch("minimise")? == Some(true) { Ends::Minimised } else { Ends::AsGiven };

        let system = molecule.require("system", "system = \"system.xml\"")?;
        let field =
            openmm::parse(&inputs.referenced(&system, FILE_SIZE)?, openmm::Constraints::Refused)?;
        let mut structure = |name| {
            let item = molecule.require(name, &format!("{name} = \"{name}.pdb\""))?;
            let mut structure = pdb::parse(&inputs.referenced(&item, FILE_SIZE)?)?;
            checks::fits_system(&structure, &field, item.key())?;
            if ends == Ends::Minimised {
                structure.positions = field.minimise(&structure.positions)?;
            }
            Ok(structure)
        };
        let (start, given) = (structure("start")?, structure("end")?);
        checks::same_elements(&start, &given)?;

        let mut end = given.positions.clone();
        if switch("relabel")?.unwrap_or(true) {
            end = field.relabel(&start.positions, &end)?;
        }
        let relabelled =
            (0..end.len()).filter(|&atom| end[atom] != given.positions[atom]).collect();
        checks::same_hands(&start, &end, &field)?;
        if switch("align")?.unwrap_or(true) {
            end = align(&end, &start.positions, field.masses())
                .map_err(|error| error.at(Place::key("molecule.end")))?;
        }

        let model = field.langevin(temperature, friction)?;
        let (from, to) = (start.positions.as_flattened(), end.as_flattened());
        let problem = Problem::bridge(model, from, to, horizon, steps)?;
        for named in [("start", &start.positions[..]), ("end", &end)] {
            stability::check_step(&field, named, friction, &problem)?;
        }
        let ranking = Ranking::new(&start, &end, &field);
        let turning = ranking.turning().to_vec();
        let dihedrals = molecule
            .optional("dihedrals", |item| dihedrals::read(item, end.len()))?
            .unwrap_or_else(|| ranking.followed());
        let window = molecule.optional("smoothing", |item| read_window(item, steps))?;
        let window = window.unwrap_or((steps / 150) | 1);
        let unused = [checks::unused(&start, "start"), checks::unused(&given, "end")].concat();
        Ok(Setup {
            field,
            start,
            end,
            relabelled,
            ends,
            dihedrals,
            turning,
            window,
            problem,
            unused,
        })
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.problem
    }

    /// What `[train]` starts from.
    ///
    /// Stiff bonds force steps far finer than the control needs, so a batch is costly and its
    /// points are much alike: it is scored at few of them, several times over. Targets have heavy
    /// tails, from hydrogens that tumble and from the last steps, so far ones are ignored.
    pub(crate) fn settings(&self) -> Settings {
        const SCORED_POINTS: usize = 1000;
        /// The largest squared residual, for each coordinate, times the horizon.
        const CLIP: f64 = 75.0;
        let problem = &self.problem;
        Settings::new()
            .iterations(40)
            .hidden(&[32, 32])
            .learning_rate(5e-3)
            .guide(Guide::Straight)
            .inner_steps(8)
            .stride(problem.steps().div_ceil(SCORED_POINTS))
            .loss_clip(CLIP * problem.model().dim() as f64 / problem.horizon())
    }
}

fn read_window(item: &Item, steps: usize) -> Result<usize> {
    let window = item.count()?;
    if window % 2 == 1 && window <= steps + 1 {
        return Ok(window);
    }
    let cure = format!("give an odd number of steps from 1 to {}", steps + 1);
    Err(item.error(format!("a window of {window} has no middle or outlasts the path"), cure))
}
