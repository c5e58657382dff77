//! `CustomGBForce`, and `GBSAOBCForce` as a case of it.
//!
//! A formula is parsed once. For each set of atoms' parameters that it meets, those are folded in
//! as constants, and what is left is differentiated.

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::PI;
use std::sync::Arc;

use super::element::{Element, WRITE_AGAIN};
use super::{formula, table};
use crate::error::Result;
use crate::molecule::ForceFieldBuilder;
use crate::molecule::nonbonded::COULOMB;
use crate::molecule::solvent::{Solvent, Term};
use crate::molecule::terms::check_atoms;
use crate::tape::{Function, Tape};

/// The most entries in each list of parameters, values, energy terms or functions.
const MOST_ENTRIES: usize = 32;

/// What a formula is evaluated for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Over {
    Atoms,
    PairsNotExcluded,
    AllPairs,
}

#[derive(Clone, Copy)]
struct Formula<'a> {
    text: &'a str,
    over: Over,
    element: Element<'a>,
}

#[derive(Default)]
struct Definition<'a> {
    constants: Vec<(&'a str, f64)>,
    tables: Vec<(&'a str, (usize, Function))>,
    parameter_names: Vec<&'a str>,
    /// Each atom's parameters.
    parameters: Vec<Vec<f64>>,
    values: Vec<(&'a str, Formula<'a>)>,
    energies: Vec<Formula<'a>>,
    exclusions: BTreeSet<[usize; 2]>,
    cutoff: Option<f64>,
}

pub(super) fn add_custom(
    force: Element,
    atoms: usize,
    builder: &mut ForceFieldBuilder,
) -> Result<()> {
    let parameter_names = list(force, "PerParticleParameters", |entry| entry.attribute("name"))?;
    let particle = |entry: Element| {
        (1..=parameter_names.len()).map(|i| entry.number(&format!("param{i}"))).collect()
    };
    let exclusion = |entry: Element| {
        let [a, b] = entry.atoms("p")?;
        entry.locate(check_atoms(&[a, b], atoms)).map(|()| [a.min(b), a.max(b)])
    };
    let definition = Definition {
        constants: list(force, "GlobalParameters", |e| {
            Ok((e.attribute("name")?, e.number("default")?))
        })?,
        tables: list(force, "Functions", |e| Ok((e.attribute("name")?, table::read(e)?)))?,
        parameters: force.particles(atoms, particle)?,
        values: list(force, "ComputedValues", |e| Ok((e.attribute("name")?, read_formula(e)?)))?,
        energies: list(force, "EnergyTerms", read_formula)?,
        exclusions: force.child("Exclusions")?.each(exclusion)?.into_iter().collect(),
        cutoff: force.cutoff()?,
        parameter_names,
    };
    definition.add_to(builder)
}

/// Model II of Onufriev, Bashford and Case (Proteins 55, 383), with the ACE surface term.
pub(super) fn add_obc(force: Element, atoms: usize, builder: &mut ForceFieldBuilder) -> Result<()> {
    /// What is taken off each radius, in nm.
    const OFFSET: f64 = 0.009;
    /// The mean of r⁻⁴ over the partner's sphere. The last term is for an atom wholly inside it.
    const OVERLAP: &str = "select(step(far - own), shell + step(size - r - own)*(1/own - 1/near), 0);\
        shell = (1/near - 1/far + (r - size^2/r)*(1/far^2 - 1/near^2)/4 + log(near/far)/(2*r))/2;\
        near = max(own, abs(r - size)); far = r + size;\
        own = radius1 - offset; size = scale2*(radius2 - offset)";
    const BORN: &str =
        "1/(1/own - tanh(s - 0.8*s^2 + 4.85*s^3)/radius); s = own*overlap; own = radius - offset";
    const SELF: &str = "tension*(radius + 0.14)^2*(radius/born)^6 - screening*q^2/(2*born)";
    const PAIR: &str =
        "screening*q1*q2*(shift - 1/sqrt(r^2 + both*exp(-r^2/(4*both)))); both = born1*born2";

    let particle = |entry: Element| {
        let radius =
            entry.parsed("r", "a radius above 0.009 nm", |&r: &f64| r > OFFSET && r.is_finite())?;
        Ok(vec![entry.number("q")?, radius, entry.number("scale")?])
    };
    let (solute, solvent) =
        (force.positive("soluteDielectric")?, force.positive("solventDielectric")?);
    // The first version of the format has no such attribute.
    let surface_energy = force.optional("surfaceAreaEnergy", Element::number)?.unwrap_or(2.25936);
    let cutoff = force.cutoff()?;
    let formula = |text, over| Formula { text, over, element: force };
    let definition = Definition {
        constants: vec![
            ("offset", OFFSET),
            ("tension", 4.0 * PI * surface_energy),
            ("screening", COULOMB * (1.0 / solute - 1.0 / solvent)),
            ("shift", cutoff.map_or(0.0, f64::recip)),
        ],
        parameter_names: vec!["q", "radius", "scale"],
        parameters: force.particles(atoms, particle)?,
        values: vec![
            ("overlap", formula(OVERLAP, Over::AllPairs)),
            ("born", formula(BORN, Over::Atoms)),
        ],
        energies: vec![formula(SELF, Over::Atoms), formula(PAIR, Over::AllPairs)],
        cutoff,
        ..Definition::default()
    };
    definition.add_to(builder)
}

fn list<'a, T>(
    force: Element<'a>,
    name: &str,
    read: impl Fn(Element<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    let list = force.child(name)?;
    match list.children().nth(MOST_ENTRIES) {
        Some(entry) => {
            Err(entry
                .error(format!("<{name}> is too long"), format!("give at most {MOST_ENTRIES}")))
        }
        None => list.each(read),
    }
}

fn read_formula(element: Element) -> Result<Formula> {
    let over = match element.whole("type")? {
        0 => Over::Atoms,
        1 => Over::PairsNotExcluded,
        2 => Over::AllPairs,
        other => {
            return Err(element.error(format!("there is no computation type {other}"), WRITE_AGAIN));
        }
    };
    Ok(Formula { text: element.attribute("expression")?, over, element })
}

impl Definition<'_> {
    fn add_to(&self, builder: &mut ForceFieldBuilder) -> Result<()> {
        let mut solvent = Solvent { values: Vec::new(), energy: Vec::new() };
        for (known, &(_, formula)) in self.values.iter().enumerate() {
            // Both atoms of a pair get a share. Side by side, the two reuse the distance.
            let both_ways = |(atom, partner): Site| {
                [(atom, partner)].into_iter().chain(partner.map(|partner| (partner, Some(atom))))
            };
            let sites = self.sites(formula.over).into_iter().flat_map(both_ways);
            solvent.values.push(self.terms(formula, known, sites, builder)?);
        }
        for &formula in &self.energies {
            solvent.energy.extend(self.terms(
                formula,
                self.values.len(),
                self.sites(formula.over),
                builder,
            )?);
        }
        builder.solvent(solvent);
        Ok(())
    }

    fn sites(&self, over: Over) -> Vec<Site> {
        let atoms = self.parameters.len();
        if over == Over::Atoms {
            return (0..atoms).map(|atom| (atom, None)).collect();
        }
        let pairs = (0..atoms).flat_map(|a| (a + 1..atoms).map(move |b| [a, b]));
        let kept = pairs.filter(|pair| over == Over::AllPairs || !self.exclusions.contains(pair));
        kept.map(|[a, b]| (a, Some(b))).collect()
    }

    /// A term at each site, for a formula that may use the first `known` values.
    fn terms(
        &self,
        formula: Formula,
        known: usize,
        sites: impl IntoIterator<Item = Site>,
        builder: &mut ForceFieldBuilder,
    ) -> Result<Vec<Term>> {
        let template = formula.element.locate(self.template(formula, known))?;
        let mut count = |operations| formula.element.locate(builder.count_operations(operations));
        count(template.function.size() + self.tables.iter().map(|t| t.1.1.size()).sum::<usize>())?;
        let (mut made, mut terms) = (HashMap::<Vec<u64>, Arc<Function>>::new(), Vec::new());
        for (atom, partner) in sites {
            let of_partner = partner.map_or(&[][..], |partner| &self.parameters[partner]);
            let parameters = [&self.parameters[atom], of_partner].concat();
            let key: Vec<u64> = template.read.iter().map(|&i| parameters[i].to_bits()).collect();
            if !made.contains_key(&key) {
                count(template.function.size())?;
            }
            let function =
                made.entry(key).or_insert_with(|| template.specialise(&parameters).into());
            count(function.size())?;
            terms.push(Term { atom, partner, function: function.clone() });
        }
        Ok(terms)
    }

    fn template(&self, formula: Formula, known: usize) -> Result<Template> {
        let (geometry, suffixes, cutoff): (&[&str], &[&str], _) = match formula.over {
            Over::Atoms => (&["x", "y", "z"], &[""], None),
            _ => (&["r"], &["1", "2"], self.cutoff),
        };
        let of_each = |names: &[&str]| -> Vec<String> {
            suffixes
                .iter()
                .flat_map(|end| names.iter().map(move |name| format!("{name}{end}")))
                .collect()
        };
        let values: Vec<&str> = self.values[..known].iter().map(|value| value.0).collect();
        let mut inputs: Vec<String> = geometry.iter().map(|&name| name.into()).collect();
        inputs.extend(of_each(&values));
        let variables = inputs.len();
        inputs.extend(of_each(&self.parameter_names));

        let tape = Tape::new();
        let mut scope = formula::scope(&tape);
        self.tables
            .iter()
            .for_each(|(name, (arity, table))| scope.define(name, *arity, table.clone()));
        self.constants.iter().for_each(|&(name, value)| scope.bind(name, tape.constant(value)));
        inputs.iter().enumerate().for_each(|(i, name)| scope.bind(name, tape.input(i)));
        let function = Function::new(&tape, &[formula::parse(scope, formula.text)?]);
        let read =
            (0..inputs.len() - variables).filter(|i| function.reads(variables + i)).collect();
        Ok(Template { function, variables, read, cutoff })
    }
}

/// An atom, and its partner if it has one.
type Site = (usize, Option<usize>);

/// A formula as a function of a [`Term`]'s inputs and then of its atoms' parameters.
struct Template {
    function: Function,
    variables: usize,
    /// The parameters that it depends on.
    read: Vec<usize>,
    cutoff: Option<f64>,
}

impl Template {
    /// The function of a [`Term`] whose atoms have these parameters.
    fn specialise(&self, parameters: &[f64]) -> Function {
        let tape = Tape::new();
        let variables = tape.inputs(0..self.variables);
        let inputs = [variables.clone(), tape.constants(parameters)].concat();
        let value = tape.streamline(&self.function.apply(&tape, &inputs))[0];
        let mut outputs =
            tape.streamline(&[vec![value], tape.gradient(value, &variables)].concat());
        if let Some(cutoff) = self.cutoff {
            let room = cutoff - variables[0];
            outputs
                .iter_mut()
                .for_each(|output| *output = room.select(*output, tape.constant(0.0)));
        }
        Function::new(&tape, &outputs)
    }
}
