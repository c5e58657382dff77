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
}

impl<'t> PathContext<'t> {
    pub fn new(tape: &'t Tape, problem: &Problem) -> Self {
        PathContext {
            start: tape.constants(&problem.chain().start),
            end: problem.pin().map(|end| tape.constants(end)),
            start_time: tape.constant(problem.start_time()),
            duration: tape.constant(problem.duration()),
            parameters: tape.constants(&problem.model().values()),
        }
    }

    /// The time at `fraction` of the duration.
    pub fn time(&self, fraction: Expr<'t>) -> Expr<'t> {
        self.start_time + self.duration * fraction
    }
}
