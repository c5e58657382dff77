//! What the solver can do.

use std::fmt;

use super::facts::Base;
use crate::particles::Islands;
use crate::plan::Method;
use crate::sample::Effort;

/// One thing that the solver can do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Search,
    /// Begin again on a grid of so many steps.
    Refine(usize),
    /// Begin again with so many steps, of which half of the new ones go where the watched mean of
    /// this index changes.
    Concentrate(usize, usize),
    Use(Method),
    /// Train the present network until it has had so many iterations.
    Train(usize),
    LeaveCoarseGrid,
    /// Train a fresh network that is also given sigmoids of each coordinate.
    AddSigmoids,
    /// Train a fresh network on the sampled grid.
    Restart(Base),
    EndTraining,
    /// Make the proposal ready to sample: choose its covariance and its mixture, or learn its
    /// importance function.
    Prepare,
    /// Look for narrow features of the formulas along so many trial paths.
    ReadFormulas(usize),
    /// Run so many trial islands.
    TryIslands(Islands, usize),
    /// Go back to the proposal that was kept as a rival.
    Revert(Method),
    /// Draw so many further pairs of islands, on whole steps and on half steps.
    MeasureBias(Islands, usize),
    Sample(Effort),
    /// Nothing can help, and the run ends with the error that was met.
    Fail,
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Action::Search => write!(f, "search for routes"),
            Action::Refine(steps) => write!(f, "refine the grid to about {steps} steps"),
            Action::Concentrate(steps, _) => {
                write!(f, "refine the grid to about {steps} steps, most where that mean changes")
            }
            Action::ReadFormulas(paths) => {
                write!(f, "bound the formulas along {paths} trial paths")
            }
            Action::Use(method) => write!(f, "use the method `{method}`"),
            Action::Train(iterations) => write!(f, "train to {iterations} iterations"),
            Action::LeaveCoarseGrid => write!(f, "go on training on the full grid"),
            Action::AddSigmoids => write!(
                f,
                "train a fresh network on the full grid, with sigmoids of each coordinate"
            ),
            Action::Restart(Base::Settings) => write!(f, "train a fresh network on the full grid"),
            Action::Restart(Base::Route) => {
                write!(f, "train a fresh network to correct a route's guide")
            }
            Action::EndTraining => write!(f, "stop training"),
            Action::Prepare => write!(f, "prepare the proposal"),
            Action::TryIslands(islands, count) => write!(f, "try {count} {islands}"),
            Action::Revert(method) => write!(f, "go back to the method `{method}`"),
            Action::MeasureBias(_, pairs) => {
                write!(f, "measure the time step's bias on {pairs} pairs of paths")
            }
            Action::Sample(Effort { islands, paths }) => write!(f, "sample {paths} {islands}"),
            Action::Fail => write!(f, "give up"),
        }
    }
}

/// An action, and the measurement that calls for it in words.
pub(super) type Step = (Action, String);
