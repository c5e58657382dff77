//! What a user may choose about a fit or a fill.

use super::StateSpace;
use crate::error::{Error, Place, Result, nearest};

/// Choices for [`fit`](super::fit()) and [`fill`](super::fill()). None is needed.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "files", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "files", serde(default, deny_unknown_fields))]
pub struct Options {
    pub(crate) seed: u64,
    pub(super) effort: f64,
    pub(super) fixed: Vec<String>,
    pub(super) paths: usize,
    pub(super) substeps: usize,
    pub(super) forecast: f64,
    pub(super) profile: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            seed: 0,
            effort: 1.0,
            fixed: Vec::new(),
            paths: 200,
            substeps: 4,
            forecast: 0.0,
            profile: false,
        }
    }
}

impl Options {
    /// The seed of every random stream. Unset, it is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Options { seed, ..self }
    }

    /// Multiplies the simulation's work. Four times as much halves the Monte Carlo error.
    #[must_use]
    pub fn effort(self, effort: f64) -> Self {
        Options { effort, ..self }
    }

    /// Holds a parameter at the model's value during a fit.
    #[must_use]
    pub fn fix(mut self, parameter: impl Into<String>) -> Self {
        self.fixed.push(parameter.into());
        self
    }

    /// The paths that a fill returns. Unset, 200.
    #[must_use]
    pub fn paths(self, paths: usize) -> Self {
        Options { paths, ..self }
    }

    /// The parts into which a fill divides the time between neighbouring rows. Unset, 4.
    #[must_use]
    pub fn substeps(self, substeps: usize) -> Self {
        Options { substeps, ..self }
    }

    /// Makes a fill go on for this much time after each individual's last row.
    #[must_use]
    pub fn forecast(self, time: f64) -> Self {
        Options { forecast: time, ..self }
    }

    /// Makes a fit give each parameter's 95% profile-likelihood interval.
    #[must_use]
    pub fn profile(self) -> Self {
        Options { profile: true, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        for (key, value, least, most) in [
            ("Options::effort", self.effort, 0.01, 1000.0),
            ("Options::paths", self.paths as f64, 1.0, 100_000.0),
            ("Options::substeps", self.substeps as f64, 1.0, 10_000.0),
            ("Options::forecast", self.forecast, 0.0, 1e15),
        ] {
            if !(least..=most).contains(&value) {
                let (message, cure) =
                    (format!("{value} is out of range"), format!("use from {least} to {most}"));
                return Err(Error::input(Place::key(key), message, cure));
            }
        }
        Ok(())
    }

    /// The indices of the parameters that are neither held nor covariates.
    pub(super) fn free(&self, space: &StateSpace) -> Result<Vec<usize>> {
        /// The curvature takes the square of their number in evaluations.
        const MOST_FREE: usize = 64;
        let names: Vec<&str> = space.model.parameters().map(|(name, _)| name).collect();
        if let Some(unknown) = self.fixed.iter().find(|name| !names.contains(&name.as_str())) {
            let cure = match nearest(unknown, names.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "name one of model.parameters".into(),
            };
            let message = format!("the model has no parameter `{unknown}`");
            return Err(Error::input(Place::key("Options::fix"), message, cure));
        }
        let is_held =
            |name: &str| self.fixed.iter().chain(&space.covariates).any(|own| own == name);
        let free: Vec<usize> = (0..names.len()).filter(|&i| !is_held(names[i])).collect();
        if free.len() > MOST_FREE {
            let message = format!(
                "{} parameters are free, and at most {MOST_FREE} can be fitted",
                free.len()
            );
            return Err(Error::input(
                Place::key("model.parameters"),
                message,
                "hold some with Options::fix",
            ));
        }
        Ok(free)
    }
}
