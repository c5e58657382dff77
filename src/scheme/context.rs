//! What stays the same along a path.

use crate::problem::Problem;
use crate::tape::{Expr, Tape};

/// States are as the chain holds them. For one problem these are constants. A
/// family of problems reads them from registers.
#[derive(Clone)]
pub(crate) struct PathContext<'t> {
    pub start: Vec<Expr<'t>>,
    /// The pinned end, if there is one.
    pub end: Option<Vec<Expr<'t>>>,
    pub start_time: Expr<'t>,
    /// The time from the start to the end.
    pub duration: Expr<'t>,
    pub parameters: Vec<Expr<'t>>,
    pub smoothing: Smoothing<'t>,
}

/// What stands in for the factors that have no useful derivative.
#[derive(Clone, Copy)]
pub(crate) enum Smoothing<'t> {
    /// Nothing: the weights are exact.
    None,
    /// Walls as thick as one step's noise, whose paths are nearly those of the exact factors.
    Walls,
    /// The regions have no factors, and whoever reads their margins weighs the paths.
    Unweighed,
    /// Barriers about whose minimum of the action a Gaussian fits the exact paths. A region to be
    /// reached must hold at this share of the horizon.
    Barriers { hit_at: Expr<'t> },
}

impl<'t> PathContext<'t> {
    pub fn new(tape: &'t Tape, problem: &Problem) -> Self {
        PathContext {
            start: tape.constants(&problem.chain().start),
            end: problem.pin().map(|end| tape.constants(end)),
            start_time: tape.constant(problem.start_time()),
            duration: tape.constant(problem.duration()),
            parameters: tape.constants(&problem.model().values()),
            smoothing: Smoothing::None,
        }
    }

    /// The time at `fraction` of the duration.
    pub fn time(&self, fraction: Expr<'t>) -> Expr<'t> {
        self.start_time + self.duration * fraction
    }
}
