//! What is to be sampled.

use std::sync::Arc;

use super::chain::{Chain, Discretisation};
use super::conditions::{Condition, End};
use super::spread::NoiseSpread;
use super::{Covariate, Mean, ReadingLaw, Scheme, TimeGrid};
use crate::error::Place;
use crate::sde::Model;
use crate::tape::Function;
use crate::weights::Promise;

/// The error in the log density that is aimed at, unless the user says otherwise.
pub(super) const TOLERANCE: f64 = 0.02;

/// A model, what is known of its paths, and the chain that stands for it.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(super) model: Model,
    pub(super) start: Vec<f64>,
    /// The means and the standard deviations of a start that is drawn.
    pub(super) initial: Option<Arc<Function>>,
    pub(super) end: End,
    pub(super) conditions: Arc<[Condition]>,
    /// The conditions as the user wrote them, before their regions were rewritten.
    pub(super) written: Arc<[Condition]>,
    pub(crate) formulas: Formulas,
    pub(super) covariates: Vec<Covariate>,
    /// The means that the solver brings within the tolerance.
    pub(super) means: Arc<[Mean]>,
    /// The steps of the first grid, if features of the formulas shaped it. Each
    /// finer grid then keeps all its points.
    pub(super) shaped_steps: Option<usize>,
    pub(super) subject: Subject,
    pub(super) tolerance: f64,
    pub(super) spread: NoiseSpread,
    pub(super) chain: Arc<Chain>,
}

/// How a chain treats the formulas between its grid points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Formulas {
    /// It evaluates them as they are written, at its points alone. Models that were stored before
    /// version 0.3.0 have such chains, and their weights are verified against them.
    Sampled,
    /// It averages their jumps, straightens their regions and counts their roots.
    Read,
}

/// What the answer is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    /// The chain with the steps that the user gave.
    Chain,
    /// The continuous process.
    Process,
}

impl Problem {
    /// The plainest chain, with nothing measured of its noise.
    pub(super) fn bare(
        model: Model,
        start: Vec<f64>,
        end: End,
        conditions: Vec<Condition>,
        grid: TimeGrid,
    ) -> Self {
        let (dim, rates) = (model.dim(), vec![0.0; model.dim()]);
        let scheme = model.mechanics().map_or(Scheme::Euler, |_| Scheme::LangevinMiddle);
        let chain = Chain {
            discretisation: Discretisation { scheme, ..Discretisation::euler(grid, dim) },
            expansion: None,
            domains: model.domains().to_vec(),
            start: start.clone(),
            pin: if let End::Pinned(end) = &end { Some(end.clone()) } else { None },
            rates: rates.clone(),
            blur: Vec::new(),
            is_multiplicative: model.is_multiplicative(),
        };
        let spread =
            NoiseSpread { rates, driven: vec![false; dim], is_singular: false, fastest: 0.0 };
        let (subject, chain) = (Subject::Chain, Arc::new(chain));
        let (initial, conditions) = (None, Arc::<[Condition]>::from(conditions));
        Problem {
            model,
            start,
            initial,
            end,
            written: conditions.clone(),
            formulas: Formulas::Read,
            conditions,
            covariates: Vec::new(),
            means: Arc::new([]),
            shaped_steps: None,
            subject,
            tolerance: TOLERANCE,
            spread,
            chain,
        }
    }

    pub(super) fn with_chain(&self, chain: Chain) -> Problem {
        Problem { chain: Arc::new(chain), ..self.clone() }
    }

    /// The problem with [`Formulas::Sampled`].
    #[cfg(feature = "files")]
    pub(crate) fn with_sampled_formulas(&self) -> Problem {
        let plain = |condition: &Condition| match condition.clone() {
            Condition::Observed(observer) => {
                Condition::Observed(super::Observer { preimages: None, ..observer })
            }
            other => other,
        };
        Problem {
            conditions: self.written.iter().map(plain).collect(),
            formulas: Formulas::Sampled,
            ..self.clone()
        }
    }

    /// The base process.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The state at the start time, or its mean.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The condition at the horizon.
    pub fn end(&self) -> &End {
        &self.end
    }

    /// The first time.
    pub fn start_time(&self) -> f64 {
        self.grid().start
    }

    /// The last time.
    pub fn horizon(&self) -> f64 {
        self.grid().horizon
    }

    /// The number of steps. A path has one more point.
    ///
    /// Where the steps were left open, training may choose more. The grid of a sampler's paths is
    /// that of [its own problem](crate::Sampler::problem).
    pub fn steps(&self) -> usize {
        self.grid().steps
    }

    /// The time of a grid point. That of the last is exactly the horizon.
    pub fn time(&self, step: usize) -> f64 {
        self.grid().time(step)
    }

    /// The times of all the grid points.
    pub fn times(&self) -> Vec<f64> {
        self.grid().times()
    }

    /// How the chain takes a step.
    pub fn scheme(&self) -> Scheme {
        self.chain.discretisation.scheme
    }

    /// Whether the steps were left open, so that the answer is for the continuous process.
    pub fn is_continuous(&self) -> bool {
        self.subject == Subject::Process
    }

    /// Whether a step takes the mean of a formula that jumps in the time. A chain of given Euler
    /// steps takes the value at each step's start.
    pub(crate) fn averages_jumps(&self) -> bool {
        self.formulas == Formulas::Read
            && (self.is_continuous() || self.scheme() == Scheme::LocalLinear)
    }

    /// The error in the log density that is aimed at, and the relative error in each mean.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// What the tolerance bounds.
    pub(crate) fn promise(&self) -> Promise {
        match self.subject {
            Subject::Chain => Promise::Chain(self.tolerance),
            Subject::Process => Promise::Process(self.tolerance),
        }
    }

    /// The usual tolerance over this one.
    pub(crate) fn strictness(&self) -> f64 {
        TOLERANCE / self.tolerance
    }

    pub(crate) fn duration(&self) -> f64 {
        self.grid().duration()
    }

    pub(crate) fn chain(&self) -> &Chain {
        &self.chain
    }

    pub(crate) fn spread(&self) -> &NoiseSpread {
        &self.spread
    }

    /// The state at the horizon as the chain holds it, if it is pinned.
    pub(crate) fn pin(&self) -> Option<&[f64]> {
        self.chain.pin.as_deref()
    }

    /// Whether only a route's guide can lead paths to the pin.
    pub(crate) fn needs_route(&self) -> bool {
        self.pin().is_some() && self.spread.is_singular
    }

    pub(crate) fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    pub(crate) fn grid(&self) -> &TimeGrid {
        &self.chain.discretisation.grid
    }

    pub(crate) fn initial(&self) -> Option<&Function> {
        self.initial.as_deref()
    }

    /// The transitions before the grid's first point: one if the start is drawn. It takes no time,
    /// and leads from the start's mean.
    pub(crate) fn lead(&self) -> usize {
        usize::from(self.initial.is_some())
    }

    /// Those and the steps. The engine numbers a path's points by them.
    pub(crate) fn transitions(&self) -> usize {
        self.lead() + self.steps()
    }

    /// The transitions that draw noise: all but a final jump to the pin.
    pub(crate) fn moves(&self) -> usize {
        self.transitions() - usize::from(self.pin().is_some())
    }

    /// The numbers in one path as the engine holds it.
    pub(crate) fn path_length(&self) -> usize {
        (self.transitions() + 1) * self.model.dim()
    }

    /// Whether the readings are so many that a wild path cannot be expected to descend to one that
    /// fits them all.
    pub(crate) fn has_many_readings(&self) -> bool {
        const FEW: usize = 16;
        self.observers().any(|observer| observer.readings.len() > FEW)
    }

    /// Whether the base process with a straight pull can reach the end. It cannot lead degenerate
    /// noise to a pin.
    pub(crate) fn can_pull_straight(&self) -> bool {
        self.pin().is_none() || !self.spread.is_degenerate()
    }

    /// A point of a path, as an error names it.
    pub(crate) fn place(&self, step: usize, state: &[f64]) -> Place {
        Place::Step { step, time: self.time(step), state: state.to_vec() }
    }

    /// The pinned `end`, with each periodic coordinate moved by whole periods to be `near` a state.
    pub(crate) fn nearest_end(&self, end: &[f64], near: &[f64]) -> Vec<f64> {
        let nearest = |(i, &end): (usize, &f64)| self.model.domains()[i].nearest(end, near[i]);
        end.iter().enumerate().map(nearest).collect()
    }

    /// Turns a path as the engine holds it into the user's states, with all that is known exactly
    /// in place. It returns those on the grid.
    pub(crate) fn present<'a>(&self, path: &'a mut [f64]) -> &'a mut [f64] {
        let dim = self.start.len();
        self.chain.decode(path);
        path[..dim].copy_from_slice(&self.start);
        let path = &mut path[self.lead() * dim..];
        if let End::Pinned(end) = &self.end {
            let end = self.nearest_end(end, &path[self.steps() * dim..]);
            path[self.steps() * dim..].copy_from_slice(&end);
        }
        for observer in self.observers() {
            let ReadingLaw::Coordinate(i) = observer.law else { continue };
            for &[time, value] in &observer.readings {
                let entry = &mut path[self.grid().nearest(time) * dim + i];
                *entry = self.model.domains()[i].nearest(value, *entry);
            }
        }
        path
    }
}
