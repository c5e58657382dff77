//! The Markov chain that stands for the process: its scheme, its variables and its grid.

use std::sync::Arc;

use super::{Scheme, TimeGrid};
use crate::sde::{Boundary, ChangeOfVariable, Domain, Expansion};

/// The choices that define a chain. A stored model keeps them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Discretisation {
    pub scheme: Scheme,
    pub grid: TimeGrid,
    pub changes: Vec<ChangeOfVariable>,
    /// The exponentials of [`Scheme::LocalLinear`] are those of 2⁻ⁿ of a step, squared n times.
    pub squarings: usize,
}

/// Those choices, and what follows from them. States are as the chain holds them.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    pub discretisation: Discretisation,
    /// Only [`Scheme::LocalLinear`] has one.
    pub expansion: Option<Arc<Expansion>>,
    pub domains: Vec<Domain>,
    pub start: Vec<f64>,
    pub pin: Option<Vec<f64>>,
    /// Each coordinate's usual variance in unit time.
    pub rates: Vec<f64>,
    /// The standard deviations that the jump to the pin has where an Euler step has no noise.
    pub blur: Vec<f64>,
    pub is_multiplicative: bool,
}

impl Discretisation {
    pub fn euler(grid: TimeGrid, dim: usize) -> Self {
        let changes = vec![ChangeOfVariable::Identity; dim];
        Discretisation { scheme: Scheme::Euler, grid, changes, squarings: 0 }
    }
}

impl Chain {
    pub fn changes(&self) -> &[ChangeOfVariable] {
        &self.discretisation.changes
    }

    pub fn boundaries(&self) -> impl Iterator<Item = Boundary> {
        self.domains.iter().flat_map(|domain| domain.boundaries())
    }

    /// The longest jump to a `pin` that keeps clear of the bounds.
    pub fn clear_step(&self, pin: &[f64]) -> f64 {
        /// The standard deviations of that jump from the pin to a bound.
        const CLEARANCE: f64 = 6.0;
        let clear = |(index, end): (usize, Boundary)| {
            Some(((pin[index / 2] - end.value()?) / CLEARANCE).powi(2) / self.rates[index / 2])
        };
        self.boundaries().enumerate().filter_map(clear).fold(f64::INFINITY, f64::min)
    }

    /// The power of the step that the chain's errors fall with.
    pub fn order(&self) -> f64 {
        let reflects = self.boundaries().any(|end| matches!(end, Boundary::Reflecting(_)));
        let is_smooth = self.expansion.as_ref().is_some_and(|expansion| expansion.is_continuous);
        if is_smooth && !reflects && !self.is_multiplicative { 2.0 } else { 1.0 }
    }

    /// Whether the chain holds the states as they are.
    pub fn is_plain(&self) -> bool {
        self.changes().iter().all(|&change| change == ChangeOfVariable::Identity)
    }

    /// Turns some states, one after another, into the numbers that are held for them.
    pub fn encode(&self, states: &mut [f64]) {
        self.convert(states, ChangeOfVariable::encode);
    }

    pub fn decode(&self, held: &mut [f64]) {
        self.convert(held, ChangeOfVariable::decode);
    }

    fn convert(&self, values: &mut [f64], convert: fn(ChangeOfVariable, f64) -> f64) {
        if !self.is_plain() {
            let changes = self.changes().iter().cycle();
            values
                .iter_mut()
                .zip(changes)
                .for_each(|(value, &change)| *value = convert(change, *value));
        }
    }
}
