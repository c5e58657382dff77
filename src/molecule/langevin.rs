//! Overdamped Langevin dynamics of a force field.

use super::field::ForceField;
use crate::error::{Error, Place, Result};
use crate::sde::Model;

/// Boltzmann's constant in kJ/(mol K).
const BOLTZMANN: f64 = 0.008_314_462_618_153_24;

/// What to do about a system with constraints.
pub(crate) const WITHOUT_CONSTRAINTS: &str =
    "create the system with constraints=None and rigidWater=False";

impl ForceField {
    /// The model dX = −(γM)⁻¹∇U dt + √(2k_BT (γM)⁻¹) dB, for `friction` γ in 1/ps.
    ///
    /// Its state is `x[0]`, `y[0]`, `z[0]`, `x[1]`, …, which is a structure flattened. It cannot keep
    /// constraints, so a force field with any is refused.
    pub fn langevin(&self, temperature: f64, friction: f64) -> Result<Model> {
        if let Some(([a, b], _)) = self.constraints().next() {
            let message = format!(
                "overdamped dynamics cannot keep constraints, as between atoms {a} and {b}"
            );
            return Err(Error::input(Place::key("molecule.system"), message, WITHOUT_CONSTRAINTS));
        }
        for (key, value, unit) in [
            ("molecule.temperature", temperature, "kelvin"),
            ("molecule.friction", friction, "1/ps"),
        ] {
            if !(value > 0.0 && value.is_finite()) {
                let cure = format!("give a finite number above zero, in {unit}");
                return Err(Error::input(Place::key(key), format!("the value is {value}"), cure));
            }
        }
        let names = (0..self.dimension()).map(|i| format!("{}[{}]", ["x", "y", "z"][i % 3], i / 3));
        let mobility = |i: usize| 1.0 / (friction * self.masses()[i / 3]);
        let noise = |i: usize| (2.0 * BOLTZMANN * temperature * mobility(i)).sqrt();
        Model::builder(names)
            .drift_fn(|t, x| {
                let gradient = self.record(t.tape(), x).1;
                gradient.into_iter().enumerate().map(|(i, slope)| -mobility(i) * slope).collect()
            })
            .energy_fn(|t, x| self.record(t.tape(), x).0)
            .diffusion_diagonal_fn(|t, x| (0..x.len()).map(|i| t.constant(noise(i))).collect())
            .build()
    }
}
