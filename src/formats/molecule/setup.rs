//! The `[molecule]` table of a problem file.

use super::dihedrals::{self, Dihedral};
use super::pdb::{self, Structure};
use super::read::FILE_SIZE;
use super::stability::{self, Ends};
use super::turning::Ranking;
use super::underdamped::{self, BRIDGE_KEYS, VARIABLE_KEYS};
use super::{checks, openmm};
use crate::Optimiser;
use crate::error::{Error, Place, Result};
use crate::formats::regions::with_regions;
use crate::formats::{Inputs, Item, TomlTable};
use crate::molecule::{CollectiveVariable, ForceField, Position, align};
use crate::problem::{End, Guide, Problem, ProblemBuilder, Settings};

const KEYS: [&str; 11] = [
    "system",
    "start",
    "end",
    "temperature",
    "friction",
    "dynamics",
    "minimise",
    "relabel",
    "align",
    "dihedrals",
    "smoothing",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dynamics {
    Overdamped,
    Underdamped,
}

/// How hydrogens are told from other atoms. That decides the atoms of an RMSD, the chosen dihedrals
/// and the inputs of the importance function, so a stored model must keep the rule of its training.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hydrogens {
    ByElement,
    /// The rule of underdamped models that version 0.2.0 stored.
    ByMass,
}

/// What the paths must end at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    /// The end structure itself.
    Pin,
    /// Any structure whose followed dihedrals are near the end's.
    NearEnd,
    /// Whatever the regions of `[bridge]` say.
    Regions,
}

/// A transition of a molecule, ready to train.
pub(crate) struct Setup {
    pub(crate) field: ForceField,
    pub(crate) start: Structure,
    pub(crate) end: Option<Vec<Position>>,
    pub(crate) target: Target,
    /// The atoms of the end that traded places.
    pub(crate) relabelled: Vec<usize>,
    pub(crate) ends: Ends,
    /// The dihedrals that are followed, and all that turn. Without an end, none turns, and only named
    /// ones are known.
    pub(crate) dihedrals: Vec<Dihedral>,
    pub(crate) turning: Vec<Dihedral>,
    /// The points in the window that smooths energies.
    pub(crate) window: usize,
    pub(crate) problem: Problem,
    /// What is doubtful about the structures.
    pub(crate) warnings: Vec<String>,
}

/// Refuses keys that are unknown, or that the dynamics has no use for.
fn check_keys(molecule: &TomlTable, bridge: &TomlTable) -> Result<Dynamics> {
    const WORDS: [(&str, Dynamics); 2] =
        [("overdamped", Dynamics::Overdamped), ("underdamped", Dynamics::Underdamped)];
    molecule.only(&[&KEYS[..], &VARIABLE_KEYS].concat())?;
    if let Some(item) = bridge.get("start").or(bridge.get("end")) {
        return Err(item.error("a molecule's ends are its PDB files", "remove this key"));
    }
    bridge.only(&[&["horizon", "steps"][..], &BRIDGE_KEYS].concat())?;
    let dynamics =
        molecule.optional("dynamics", |item| item.choice(&WORDS))?.unwrap_or(Dynamics::Overdamped);
    let own = BRIDGE_KEYS.iter().filter_map(|key| bridge.get(key));
    match own.chain(VARIABLE_KEYS.iter().filter_map(|key| molecule.get(key))).next() {
        Some(item) if dynamics == Dynamics::Overdamped => Err(item.error(
            "overdamped dynamics has no use for this",
            "set molecule.dynamics = \"underdamped\"",
        )),
        _ => Ok(dynamics),
    }
}

/// The end, relabelled and aligned unless `molecule` says not to, and the atoms that traded places.
fn matched(
    molecule: &TomlTable,
    field: &ForceField,
    start: &Structure,
    given: &Structure,
) -> Result<(Vec<Position>, Vec<usize>)> {
    checks::same_elements(start, given)?;
    let mut end = given.positions.clone();
    if molecule.optional("relabel", Item::flag)?.unwrap_or(true) {
        end = field.relabel(&start.positions, &end)?;
    }
    let relabelled = (0..end.len()).filter(|&atom| end[atom] != given.positions[atom]).collect();
    checks::same_hands(start, &end, field)?;
    if molecule.optional("align", Item::flag)?.unwrap_or(true) {
        end = align(&end, &start.positions, field.masses())
            .map_err(|error| error.at(Place::key("molecule.end")))?;
    }
    Ok((end, relabelled))
}

/// Adds what `bridge` asks of underdamped paths. Unless that says where they go, they go near the `end`.
fn with_target(
    builder: ProblemBuilder,
    bridge: &TomlTable,
    end: Option<&[Position]>,
    dihedrals: &[Dihedral],
) -> Result<(Target, ProblemBuilder)> {
    let tolerance = bridge.optional("tolerance", Item::number)?;
    let builder =
        tolerance.into_iter().fold(with_regions(builder, bridge)?, ProblemBuilder::tolerance);
    match end.filter(|_| bridge.get("end_in").or(bridge.get("reach")).is_none()) {
        Some(_) if dihedrals.is_empty() => {
            let message = "the molecule has no dihedral by which to tell that a path is near this";
            Err(Error::input(Place::key("molecule.end"), message, "give bridge.end_in"))
        }
        Some(end) => Ok((Target::NearEnd, builder.end_in(underdamped::near(dihedrals, end)))),
        None => Ok((Target::Regions, builder)),
    }
}

/// Finds the hydrogens of `field` by the `rule`. The warning is for a rule that may spoil a region.
fn identify_hydrogens(
    field: &mut ForceField,
    rule: Hydrogens,
    start: &Structure,
    molecule: &TomlTable,
) -> Option<String> {
    let atoms = start.atoms.iter().enumerate();
    let told: Vec<_> = atoms.map(|(i, atom)| atom.is_hydrogen(field.neighbours(i).len())).collect();
    field.identify_hydrogens(|atom| told[atom]);
    let is_wrong = rule == Hydrogens::ByMass && field.identify_hydrogens_by_mass();
    let chooses_atoms = molecule.get("rmsds").is_some() || molecule.get("dihedrals").is_none();
    (is_wrong && chooses_atoms).then(|| {
        "this model of version 0.2.0 tells hydrogen by its mass, which is wrong for this system, so its \
         RMSDs and chosen dihedrals may have the wrong atoms: train it again with `run`"
            .into()
    })
}

impl Setup {
    /// Reads the files that `molecule` names. `bridge` gives the horizon, the steps and any regions.
    pub(crate) fn read(
        molecule: &TomlTable,
        bridge: &TomlTable,
        inputs: &mut Inputs,
        hydrogens: Hydrogens,
    ) -> Result<Setup> {
        let dynamics = check_keys(molecule, bridge)?;
        let (example, constraints) = match dynamics {
            Dynamics::Overdamped => {
                (["horizon = 0.1", "steps = 30000"], openmm::Constraints::Refused)
            }
            Dynamics::Underdamped => (["horizon = 1", "steps = 1000"], openmm::Constraints::Read),
        };
        let horizon = bridge.require("horizon", example[0])?.number()?;
        let steps = bridge.require("steps", example[1])?.count()?;
        let temperature = molecule.require("temperature", "temperature = 300")?.number()?;
        let friction = molecule.require("friction", "friction = 1")?.number()?;
        let minimise = molecule.optional("minimise", Item::flag)?;
        let ends = if minimise == Some(true) { Ends::Minimised } else { Ends::AsGiven };

        let system = molecule.require("system", "system = \"system.xml\"")?;
        let mut field = openmm::parse(&inputs.referenced(&system, FILE_SIZE)?, constraints)?;
        let mut warnings = Vec::new();
        let mut read = |item: &Item, field: &ForceField| {
            let structure = pdb::parse(&inputs.referenced(item, FILE_SIZE)?)?;
            warnings.extend(checks::unused(&structure, item.key()));
            checks::fits_system(&structure, field, item.key()).map(|()| structure)
        };
        let mut structure = |name, field: &ForceField| {
            let mut structure =
                read(&molecule.require(name, &format!("{name} = \"{name}.pdb\""))?, field)?;
            if ends == Ends::Minimised {
                structure.positions = field.minimise(&structure.positions)?;
            }
            Ok::<_, Error>(structure)
        };
        let start = structure("start", &field)?;
        let rule = if dynamics == Dynamics::Underdamped { hydrogens } else { Hydrogens::ByElement };
        let misidentified = identify_hydrogens(&mut field, rule, &start, molecule);
        let has_end = dynamics == Dynamics::Overdamped || molecule.get("end").is_some();
        let end = has_end
            .then(|| matched(molecule, &field, &start, &structure("end", &field)?))
            .transpose()?;
        let (end, relabelled) = end.map_or((None, Vec::new()), |(end, atoms)| (Some(end), atoms));
        let mut variables =
            underdamped::variables(molecule, &field, &mut |item| read(item, &field))?;
        warnings.extend(misidentified);

        let ranking = end.as_ref().map(|end| Ranking::new(&start, end, &field));
        let turning = ranking.iter().flat_map(Ranking::turning).cloned().collect();
        let dihedrals = molecule
            .optional("dihedrals", |item| dihedrals::read(item, start.positions.len()))?
            .unwrap_or_else(|| ranking.iter().flat_map(Ranking::followed).collect());
        let (target, builder) = match (dynamics, &end) {
            (Dynamics::Overdamped, Some(end)) => {
                let builder = Problem::builder(field.langevin(temperature, friction)?);
                (Target::Pin, builder.end(End::Pinned(end.as_flattened().into())))
            }
            _ => {
                let named = dihedrals.iter().enumerate();
                variables.extend(named.map(|(index, own)| {
                    (underdamped::formula_name(index, own), CollectiveVariable::Dihedral(own.atoms))
                }));
                let variables: Vec<_> =
                    variables.iter().map(|(name, own)| (name.as_str(), own.clone())).collect();
                let model = field.underdamped(temperature, friction, &variables)?;
                with_target(Problem::builder(model), bridge, end.as_deref(), &dihedrals)?
            }
        };
        let problem =
            builder.start(start.positions.as_flattened()).horizon(horizon).steps(steps).build()?;
        let unconstrained = field.without_constrained_springs();
        let moving = unconstrained.as_ref().unwrap_or(&field);
        stability::check_step(moving, ("start", &start.positions), friction, &problem)?;
        match end.as_ref().filter(|_| target == Target::Pin) {
            Some(end) => stability::check_step(moving, ("end", end), friction, &problem)?,
            None => warnings.extend(stability::strained(moving, &start.positions)?),
        }
        let window = molecule.optional("smoothing", |item| read_window(item, steps))?;
        let window = window.unwrap_or((steps / 150) | 1);
        Ok(Setup {
            field,
            start,
            end,
            target,
            relabelled,
            ends,
            dihedrals,
            turning,
            window,
            problem,
            warnings,
        })
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.problem
    }

    /// What `[train]` starts from, given what it `names` itself.
    pub(crate) fn settings(&self, names: &Settings) -> Settings {
        let mut settings = self.settings_for_adam();
        if self.problem.is_underdamped() {
            return settings;
        }
        if names.optimiser.map_or(names.learning_rate.is_none(), |given| given == Optimiser::Soap) {
            settings = settings.optimiser(Optimiser::Soap).learning_rate(0.015);
        }
        let shapes_straight_guide =
            names.guide_scale.is_some() || names.guide_clip.is_some() || names.base_drift.is_some();
        if self.problem.has_normal_modes() && !shapes_straight_guide {
            settings = settings.guide(Guide::Modal).iterations(30).inner_steps(12);
        }
        settings
    }

    /// What `[train]` starts from under Adam and a straight guide, as in checkpoints of versions before 0.3.0.
    ///
    /// Stiff bonds force steps far finer than the control needs, so a batch is costly and its
    /// points are much alike: it is scored at few of them, several times over. Targets have heavy
    /// tails, from hydrogens that tumble and from the last steps, so far ones are ignored.
    pub(crate) fn settings_for_adam(&self) -> Settings {
        const SCORED_POINTS: usize = 1000;
        /// The largest squared residual, for each coordinate, times the horizon.
        const CLIP: f64 = 75.0;
        let problem = &self.problem;
        if problem.is_underdamped() {
            return Settings::new();
        }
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
