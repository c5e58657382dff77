//! Langevin dynamics of a force field.

use super::field::ForceField;
use super::variables::CollectiveVariable;
use crate::error::{Error, Place, Result};
use crate::limits::DIMENSION;
use crate::sde::{Mechanics, Model};
use crate::tape::{Function, Tape};

/// Boltzmann's constant in kJ/(mol K).
pub(crate) const BOLTZMANN: f64 = 0.008_314_462_618_153_24;

/// What to do about a system with constraints.
pub(crate) const WITHOUT_CONSTRAINTS: &str =
    "use underdamped dynamics, or create the system with constraints=None and rigidWater=False";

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
        check_bath(temperature, friction)?;
        let mobility = |i: usize| 1.0 / (friction * self.masses()[i / 3]);
        let noise = |i: usize| (2.0 * BOLTZMANN * temperature * mobility(i)).sqrt();
        Model::builder(self.names(["x", "y", "z"]))
            .drift_fn(|t, x| {
                let gradient = self.record(t.tape(), x).1;
                gradient.into_iter().enumerate().map(|(i, slope)| -mobility(i) * slope).collect()
            })
            .energy_fn(|t, x| self.record(t.tape(), x).0)
            .diffusion_diagonal_fn(|t, x| (0..x.len()).map(|i| t.constant(noise(i))).collect())
            .build()
    }

    /// The model dX = V dt, dV = −(M⁻¹∇U + γV) dt + √(2γk_BT M⁻¹) dB, with the constraints.
    ///
    /// Its state is that of [`ForceField::langevin`], and then `vx[0]`, `vy[0]`, …. A problem about it
    /// takes the steps of [`Scheme::LangevinMiddle`](crate::Scheme::LangevinMiddle). If its start has
    /// positions alone, the velocities follow Maxwell's law. Its conditions are regions, whose formulas
    /// may name these `variables`.
    ///
    /// ```
    /// use driftbridge::molecule::{CollectiveVariable, ForceField};
    /// use driftbridge::{Problem, Settings};
    ///
    /// let pair = ForceField::builder(&[12.0, 12.0])?.bond([0, 1], 0.15, 2e4)?.build();
    /// let model = pair.underdamped(300.0, 5.0, &[("r", CollectiveVariable::Distance([0, 1]))])?;
    /// let builder = Problem::builder(model).start(&[0.0, 0.0, 0.0, 0.15, 0.0, 0.0]);
    /// let problem = builder.reach("r > 0.2").horizon(0.1).steps(20).build()?;
    /// let paths = problem.train(&Settings::new())?.sample(8)?;
    /// assert!(paths.estimate().log_density < -5.0);
    /// # Ok::<(), driftbridge::Error>(())
    /// ```
    pub fn underdamped(
        &self,
        temperature: f64,
        friction: f64,
        variables: &[(&str, CollectiveVariable)],
    ) -> Result<Model> {
        check_bath(temperature, friction)?;
        let (count, masses, tape) = (self.dimension(), self.masses(), &Tape::new());
        if 2 * count > DIMENSION {
            let message = format!("underdamped dynamics allows at most {} atoms", DIMENSION / 6);
            return Err(Error::input(
                Place::key("molecule.system"),
                message,
                "use a smaller molecule",
            ));
        }
        let state = [self.names(["x", "y", "z"]), self.names(["vx", "vy", "vz"])].concat();
        let mut quantities: Vec<(String, Function)> = Vec::new();
        for (name, variable) in variables {
            let mut taken = state.iter().chain(quantities.iter().map(|own| &own.0));
            if ["", "t"].contains(&name.trim()) || taken.any(|other| other == name) {
                let message = format!("`{name}` is empty, or names something else already");
                return Err(Error::input(Place::key("molecule"), message, "choose another name"));
            }
            variable.check(masses.len()).map_err(|error| error.at(Place::key(*name)))?;
            let value = variable.record(tape.inputs(1..=count).as_chunks().0);
            quantities.push((name.to_string(), Function::new(tape, &[value])));
        }
        let mechanics = Mechanics {
            masses: masses.into(),
            thermal_energy: BOLTZMANN * temperature,
            friction,
            constraints: self.constraints().collect(),
            descriptors: self.descriptors(variables.iter().map(|own| &own.1)),
        };
        let noise = (0..count).map(|i| (2.0 * friction).sqrt() * mechanics.thermal_speed(i));
        let noise: Vec<f64> = std::iter::repeat_n(0.0, count).chain(noise).collect();
        let model = Model::builder(state)
            .drift_fn(|t, state| {
                let (x, v) = state.split_at(count);
                let slopes = self.record(t.tape(), x).1.into_iter().enumerate();
                let rates = slopes.map(|(i, slope)| slope / -masses[i / 3] - friction * v[i]);
                v.iter().copied().chain(rates).collect()
            })
            .diffusion_diagonal_fn(|t, _| t.tape().constants(&noise))
            .build()?;
        Ok(model.with_mechanics(mechanics, quantities))
    }

    fn names(&self, axes: [&str; 3]) -> Vec<String> {
        (0..self.dimension()).map(|i| format!("{}[{}]", axes[i % 3], i / 3)).collect()
    }
}

fn check_bath(temperature: f64, friction: f64) -> Result<()> {
    for (key, value, unit) in
        [("molecule.temperature", temperature, "kelvin"), ("molecule.friction", friction, "1/ps")]
    {
        if !(value > 0.0 && value.is_finite()) {
            let cure = format!("give a finite number above zero, in {unit}");
            return Err(Error::input(Place::key(key), format!("the value is {value}"), cure));
        }
    }
    Ok(())
}
