//! Everything in a system that cannot be used, named in one message.

use super::element::Element;
use super::formula::{MISSING_FUNCTIONS, names};
use super::table;
use crate::error::{Place, Result};
use crate::molecule::langevin::WITHOUT_CONSTRAINTS;
use crate::molecule::terms::MOST_ATOMS;

/// The forces that are read, each with the newest version of its format. A later one may carry a
/// setting that changes the energy.
const FORCES: [(&str, usize); 8] = [
    ("HarmonicBondForce", 2),
    ("HarmonicAngleForce", 2),
    ("PeriodicTorsionForce", 2),
    ("CMAPTorsionForce", 2),
    ("NonbondedForce", 4),
    ("GBSAOBCForce", 2),
    ("CustomGBForce", 2),
    ("CMMotionRemover", usize::MAX),
];
/// The methods of nonbonded forces, in the order of their numbers.
const METHODS: [&str; 6] =
    ["NoCutoff", "CutoffNonPeriodic", "CutoffPeriodic", "Ewald", "PME", "LJPME"];
/// Different findings in one message. Only a made-up file has more.
const MOST_FINDINGS: usize = 40;

/// What becomes of a system's constraints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Constraints {
    Read,
    /// The system is for overdamped dynamics, which cannot keep them.
    Refused,
}

struct Finding<'a> {
    element: Element<'a>,
    what: String,
    cure: String,
}

#[derive(Default)]
struct Findings<'a>(Vec<Finding<'a>>);

pub(super) fn check(system: Element, constraints: Constraints) -> Result<()> {
    let mut found = Findings::default();
    found.version(system, 1)?;
    found.particles(system.child("Particles")?)?;
    if let Some(first) = system.entries("Constraints").next()
        && constraints == Constraints::Refused
    {
        found.add(first, "constraints in overdamped dynamics", WITHOUT_CONSTRAINTS);
    }
    system.child("Forces")?.children().try_for_each(|force| found.force(force))?;
    found.into_result()
}

impl<'a> Findings<'a> {
    fn add(&mut self, element: Element<'a>, what: impl Into<String>, cure: impl Into<String>) {
        let what = what.into();
        if self.0.len() < MOST_FINDINGS && self.0.iter().all(|finding| finding.what != what) {
            self.0.push(Finding { element, what, cure: cure.into() });
        }
    }

    fn version(&mut self, element: Element<'a>, newest: usize) -> Result<()> {
        let version = element.whole("version")?;
        if version > newest {
            let kind = element.attribute("type").unwrap_or(element.name());
            let what = format!("{kind} in format version {version}");
            self.add(element, what, "write the system with OpenMM 8.6 or earlier");
        }
        Ok(())
    }

    fn particles(&mut self, list: Element<'a>) -> Result<()> {
        let count = list.children().count();
        if count > MOST_ATOMS {
            let cure = format!("give at most {MOST_ATOMS} atoms, with implicit solvent or none");
            self.add(list, format!("{count} atoms"), cure);
        }
        for particle in list.children() {
            if let Some(site) = particle.children().next() {
                let what = format!("virtual sites of the kind {}", site.name());
                self.add(site, what, "use a force field without virtual sites");
            } else if particle.number("mass")? == 0.0 {
                self.add(particle, "fixed atoms, of mass 0", "give every atom a positive mass");
            }
        }
        Ok(())
    }

    fn force(&mut self, force: Element<'a>) -> Result<()> {
        let kind = force.attribute("type")?;
        let Some(&(_, newest)) = FORCES.iter().find(|known| known.0 == kind) else {
            self.add(force, kind, format!("use only {}", FORCES.map(|known| known.0).join(", ")));
            return Ok(());
        };
        self.version(force, newest)?;
        if force.switch("usesPeriodic")? == Some(true) {
            let cure = "call setUsesPeriodicBoundaryConditions(False) on each force";
            self.add(force, format!("{kind} with periodic boundaries"), cure);
        }
        if let Some(method @ 2..) = force.optional("method", Element::whole)? {
            let name = METHODS.get(method).map_or_else(|| method.to_string(), |&name| name.into());
            let cure = "create the system with nonbondedMethod=NoCutoff or CutoffNonPeriodic";
            self.add(force, format!("{kind} with method {name}"), cure);
        }
        if force.switch("includeDirectSpace")? == Some(false) {
            let cure = "call setIncludeDirectSpace(True)";
            self.add(force, format!("{kind} without includeDirectSpace"), cure);
        }
        for list in ["ParticleOffsets", "ExceptionOffsets"] {
            if let Some(offset) = force.entries(list).next() {
                let cure = "fold the offsets into the particles' and exceptions' own parameters";
                self.add(offset, format!("{kind} with {list}"), cure);
            }
        }
        self.formulas(force)
    }

    fn formulas(&mut self, force: Element<'a>) -> Result<()> {
        for formula in force.entries("ComputedValues").chain(force.entries("EnergyTerms")) {
            let used = names(formula.attribute("expression")?);
            for name in used.filter(|name| MISSING_FUNCTIONS.contains(name)) {
                let cure = "tabulate the function as a Continuous1DFunction of another name";
                self.add(formula, format!("the function {name}"), cure);
            }
        }
        for function in force.entries("Functions") {
            let kind = function.attribute("type")?;
            match table::kind(kind) {
                Some(kind) => self.version(function, kind.newest_version)?,
                None => self.add(function, kind, "use Continuous or Discrete tabulated functions"),
            }
        }
        Ok(())
    }

    fn into_result(self) -> Result<()> {
        let Some(first) = self.0.first() else { return Ok(()) };
        let (mut named, mut cures) = (Vec::new(), Vec::new());
        for Finding { element, what, cure } in &self.0 {
            named.push(match element.place() {
                Place::Line { line, .. } if self.0.len() > 1 => format!("{what} (line {line})"),
                _ => what.clone(),
            });
            if !cures.contains(&cure.as_str()) {
                cures.push(cure.as_str());
            }
        }
        Err(first.element.error(format!("not supported: {}", named.join("; ")), cures.join("; ")))
    }
}
