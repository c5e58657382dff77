//! Problems that share one compiled plan: the same model, scheme and kinds of condition, on other
//! stretches of time and with other numbers.

use std::sync::Arc;

use super::chain::{Chain, Discretisation};
use super::definition::Subject;
use super::{Condition, Covariate, End, Observer, Problem, Scheme, TimeGrid};
use crate::error::Result;
use crate::sde::{Model, Observed};
use crate::tape::Function;

/// What tells one problem of a family from the others.
pub(crate) struct Member {
    pub grid: TimeGrid,
    pub start: Vec<f64>,
    pub pin: Option<Vec<f64>>,
    pub observers: Vec<Observer>,
    pub covariates: Vec<Covariate>,
}

impl Member {
    fn conditions(&self) -> (End, Vec<Condition>) {
        let observed = self.observers.iter().cloned().map(Condition::Observed);
        let all = self.pin.iter().map(|_| Condition::Pin).chain(observed).collect();
        (self.pin.clone().map_or(End::Free, End::Pinned), all)
    }
}

impl Problem {
    /// The problem that a family's plans are compiled from. It is like a `typical` member, and with
    /// `initial` moments its start is drawn. Paths pass these `points`.
    pub(crate) fn template(
        model: &Model,
        (mut typical, initial): (Member, Option<Function>),
        scheme: Scheme,
        points: &[Observed],
    ) -> Result<Problem> {
        typical.observers.iter_mut().for_each(|observer| observer.readings.clear());
        // A plan reads each step's length from its table only if they may differ.
        let grid = typical.grid.with_fractions([0.0, 0.5, 1.0].into());
        let ((end, conditions), initial) = (typical.conditions(), initial.map(Arc::new));
        let bare = Problem::bare(model.clone(), typical.start, end, conditions, grid);
        let covariates = typical.covariates;
        let problem =
            Problem { subject: Subject::Process, initial, covariates, ..bare }.measured()?;
        let is_wanted = scheme == Scheme::LocalLinear;
        Ok(is_wanted.then(|| problem.local_linear_through(points)).flatten().unwrap_or(problem))
    }

    /// One of a template's family.
    pub(crate) fn member(&self, member: Member) -> Problem {
        let (end, conditions) = member.conditions();
        let held = |state: &[f64]| {
            let mut held = state.to_vec();
            self.chain.encode(&mut held);
            held
        };
        let chain = Chain {
            discretisation: Discretisation {
                grid: member.grid,
                ..self.chain.discretisation.clone()
            },
            start: held(&member.start),
            pin: member.pin.as_deref().map(held),
            ..Chain::clone(&self.chain)
        };
        let (start, covariates) = (member.start, member.covariates);
        Problem { start, end, conditions: conditions.into(), covariates, ..self.with_chain(chain) }
    }

    /// The template of the same chain from a fixed start, with no condition.
    pub(crate) fn unconditioned(&self) -> Problem {
        let free = self.with_chain(Chain { pin: None, ..Chain::clone(&self.chain) });
        Problem { initial: None, end: End::Free, conditions: Arc::new([]), ..free }
    }

    pub(crate) fn with_squarings(&self, squarings: usize) -> Problem {
        let discretisation = Discretisation { squarings, ..self.chain.discretisation.clone() };
        self.with_chain(Chain { discretisation, ..Chain::clone(&self.chain) })
    }

    /// The same chain with other values of the parameters.
    pub(crate) fn with_values(&self, values: &[f64]) -> Problem {
        Problem { model: self.model.with_values(values), ..self.clone() }
    }

    pub(crate) fn covariates(&self) -> &[Covariate] {
        &self.covariates
    }
}
