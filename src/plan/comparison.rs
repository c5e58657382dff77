//! The two chains whose difference gives the bias of the time step.

use crate::problem::Problem;
use crate::scheme::PathContext;

/// One of the two chains that are compared.
#[derive(Clone, Copy)]
pub(crate) enum Level<'a> {
    Whole,
    /// Half steps of this [reference](Problem::reference).
    Halved(&'a Problem),
}

/// What a plan has to do with a comparison.
pub(super) enum Comparison<'t> {
    None,
    /// Its moves take the draws that the other chain needs, so that their streams stay in step.
    Whole,
    Halved(Box<(Problem, PathContext<'t>)>),
}

impl<'t> Comparison<'t> {
    pub fn new(level: Option<Level>, context: impl FnOnce(&Problem) -> PathContext<'t>) -> Self {
        match level {
            None => Comparison::None,
            Some(Level::Whole) => Comparison::Whole,
            Some(Level::Halved(to)) => Comparison::Halved(Box::new((to.clone(), context(to)))),
        }
    }

    pub fn reference(&self) -> Option<(&Problem, &PathContext<'t>)> {
        if let Comparison::Halved(to) = self { Some((&to.0, &to.1)) } else { None }
    }
}
