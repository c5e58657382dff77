//! `NonbondedForce`.

use std::collections::BTreeSet;

use super::element::Element;
use crate::error::Result;
use crate::molecule::ForceFieldBuilder;
use crate::molecule::nonbonded::Cutoff;

pub(super) fn add(force: Element, atoms: usize, builder: &mut ForceFieldBuilder) -> Result<()> {
    let (particles, cutoff) = (force.particles(atoms, parameters)?, cutoff(force)?);
    let mut excepted = BTreeSet::new();
    // An exception has no cutoff and no reaction field.
    for exception in force.child("Exceptions")?.children() {
        let [a, b] = exception.atoms("p")?;
        exception.locate(builder.pair_within(None, [a, b], parameters(exception)?))?;
        if !excepted.insert([a.min(b), a.max(b)]) {
            let message = format!("atoms {a} and {b} have a second Exception");
            return Err(exception.error(message, "keep one of the two"));
        }
    }
    for (a, [q, sigma, epsilon]) in particles.iter().enumerate() {
        for (b, other) in particles.iter().enumerate().skip(a + 1) {
            if !excepted.contains(&[a, b]) {
                // The Lorentz–Berthelot rules.
                let mixed = [q * other[0], 0.5 * (sigma + other[1]), (epsilon * other[2]).sqrt()];
                force.locate(builder.pair_within(cutoff, [a, b], mixed))?;
            }
        }
    }
    Ok(())
}

/// Charge (or product of charges), sigma and epsilon.
fn parameters(entry: Element) -> Result<[f64; 3]> {
    let size = |name| {
        entry.parsed(name, "a finite number, zero or more", |v| (0.0..f64::INFINITY).contains(v))
    };
    Ok([entry.number("q")?, size("sig")?, size("eps")?])
}

fn cutoff(force: Element) -> Result<Option<Cutoff>> {
    let Some(distance) = force.cutoff()? else { return Ok(None) };
    let mut switch = None;
    if force.switch("useSwitchingFunction")? == Some(true) {
        let below = |start: &f64| (0.0..distance).contains(start);
        switch = Some(force.parsed("switchingDistance", "a distance below the cutoff", below)?);
    }
    Ok(Some(Cutoff { distance, dielectric: force.positive("rfDielectric")?, switch }))
}
