//! What is known of a path.

use super::{Observer, Region};
use crate::tape::Function;

/// The costs of a stochastic control problem, as formulas in the model's names.
///
/// Paths are weighted by exp(−∫ running dt − terminal). The optimal control of the costs plus
/// ½∫‖σᵀu‖² dt samples that law.
#[derive(Clone, Debug, PartialEq)]
pub struct Cost {
    pub(crate) running: String,
    pub(crate) terminal: String,
}

impl Cost {
    /// A terminal cost, and no running cost.
    pub fn terminal(formula: impl Into<String>) -> Self {
        Cost { running: "0".into(), terminal: formula.into() }
    }

    /// Sets the running cost.
    #[must_use]
    pub fn running(self, formula: impl Into<String>) -> Self {
        Cost { running: formula.into(), ..self }
    }
}

/// The condition at the horizon.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum End {
    /// Every path ends at this state.
    Pinned(Vec<f64>),
    /// Paths end freely, and pay this cost.
    Cost(Cost),
    /// The named coordinates end at these values, and the others freely.
    Partial(Vec<(String, f64)>),
    /// Paths end freely.
    Free,
}

/// A parameter whose value changes at some grid points.
#[derive(Clone, Debug)]
pub(crate) struct Covariate {
    pub parameter: usize,
    /// Each time, and the value from then on.
    pub values: Vec<[f64; 2]>,
}

/// A factor G ≥ 0 on the path. The answer is the base process's mean of their product.
#[derive(Clone, Debug)]
pub(crate) enum Condition {
    /// The density of the last step at the pinned end.
    Pin,
    /// exp(−c dt) at each step, for a function of the time, the state and the parameters.
    RunningCost(Function),
    /// exp(−g) at the horizon.
    TerminalCost(Function),
    /// The density of each reading of one quantity.
    Observed(Observer),
    /// One if the path is in the region at the horizon, at all times, or at some time.
    EndIn(Region),
    StayIn(Region),
    Reach(Region),
}
