//! The public calls that fit and fill.

use std::ops::ControlFlow;

use super::{Fill, Fit, Options, Series, StateSpace, fill::draw, fit::estimate};
use crate::error::Result;
use crate::sample::{Progress, cancellable};
use crate::sde::Model;

impl StateSpace {
    /// Finds the maximum-likelihood parameters, starting from the model's own.
    pub fn fit(&self, series: &Series, options: &Options) -> Result<Fit> {
        estimate(self, series, options, &mut |_| Ok(()))
    }

    /// The same, calling `watch` before each evaluation of the likelihood. It may cancel the fit.
    pub fn fit_watched(
        &self,
        series: &Series,
        options: &Options,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Fit> {
        estimate(self, series, options, &mut cancellable(watch))
    }

    /// Draws the states given the series, with the model's parameters as they are.
    pub fn fill(&self, series: &Series, options: &Options) -> Result<Fill> {
        draw(self, series, options, &mut |_| Ok(()))
    }

    /// The same with a `watch` that may cancel it.
    pub fn fill_watched(
        &self,
        series: &Series,
        options: &Options,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Fill> {
        draw(self, series, options, &mut cancellable(watch))
    }
}

/// [`StateSpace::fit`], for exact values of all the states.
pub fn fit(model: &Model, series: &Series, options: &Options) -> Result<Fit> {
    StateSpace::new(model.clone()).fit(series, options)
}

/// [`StateSpace::fill`], for exact values of all the states. To fill with estimated parameters, pass
/// the model of a [`Fit`].
pub fn fill(model: &Model, series: &Series, options: &Options) -> Result<Fill> {
    StateSpace::new(model.clone()).fill(series, options)
}
