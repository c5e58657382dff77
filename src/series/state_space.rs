//! A model, and how the columns of a series bear on it.

use crate::problem::{Distribution, Initial};
use crate::sde::Model;

/// A model with hidden states, measurement error or covariates.
///
/// ```
/// use driftbridge::ndarray::array;
/// use driftbridge::series::{Options, Series, StateSpace};
/// use driftbridge::{Distribution, Initial, Model};
///
/// let model = Model::builder(["level"]).drift(["0"]).diffusion("s").parameter("s", 1.0).build()?;
/// let space = StateSpace::new(model)
///     .initial(Initial::normal([0], [10]))
///     .observe("gauge", Distribution::normal("level", 0.5));
/// let series = Series::new(vec![0.0, 1.0, 2.0, 4.0], array![[0.3], [2.1], [f64::NAN], [-0.8]])?;
///
/// let fitted = space.fit(&series, &Options::default())?;
/// let filled = space.with_model(fitted.model).fill(&series, &Options::default().forecast(2.0))?;
/// assert_eq!(filled.times().last(), Some(&6.0));
/// # Ok::<(), driftbridge::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct StateSpace {
    pub(super) model: Model,
    pub(super) initial: Option<Initial>,
    pub(crate) observed: Vec<(String, Distribution)>,
    pub(crate) covariates: Vec<String>,
}

impl StateSpace {
    /// A model each of whose states has a column of exact values, until something is observed.
    pub fn new(model: Model) -> Self {
        StateSpace { model, initial: None, observed: Vec::new(), covariates: Vec::new() }
    }

    /// The law of the state at each individual's first row, whose readings count.
    pub fn initial(self, law: Initial) -> Self {
        StateSpace { initial: Some(law), ..self }
    }

    /// Adds a column of readings.
    pub fn observe(mut self, column: impl Into<String>, distribution: Distribution) -> Self {
        self.observed.push((column.into(), distribution));
        self
    }

    /// Takes one of the model's parameters from a column. Each value holds until the next.
    pub fn covariate(mut self, parameter: impl Into<String>) -> Self {
        self.covariates.push(parameter.into());
        self
    }

    /// The same with another model of the same names, such as that of a [`Fit`](super::Fit).
    pub fn with_model(self, model: Model) -> Self {
        StateSpace { model, ..self }
    }

    /// The process.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The columns that a series must have: what is observed or else the states, and then the
    /// covariates.
    pub fn columns(&self) -> Vec<&str> {
        let states = self.model.state().iter().filter(|_| self.observed.is_empty());
        let observed = self.observed.iter().map(|pair| &pair.0);
        states.chain(observed).chain(&self.covariates).map(String::as_str).collect()
    }

    /// Refuses a formula of the initial law or of a reading that cannot be read.
    #[cfg(feature = "files")]
    pub(crate) fn check_formulas(&self) -> crate::Result<()> {
        self.initial.iter().try_for_each(|law| law.moments(&self.model).map(drop))?;
        let law = |(name, own): &(String, _)| {
            crate::problem::ReadingLaw::new(&self.model, name, own).err()
        };
        let is_of_formula =
            |error: &crate::Error| matches!(error.place(), crate::Place::Formula { .. });
        self.observed.iter().filter_map(law).find(is_of_formula).map_or(Ok(()), Err)
    }

    /// The state that a column's readings scatter about, if there is one.
    #[cfg(feature = "files")]
    pub(crate) fn state_read(&self, column: usize) -> Option<usize> {
        let Some((_, distribution)) = self.observed.get(column) else { return Some(column) };
        self.model.state().iter().position(|name| name == distribution.formulas[0].trim())
    }
}
