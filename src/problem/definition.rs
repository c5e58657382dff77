//! What is to be sampled.

use super::conditions::{Condition, Cost, End};
use super::grid::TimeGrid;
use crate::error::{Error, Place, Result};
use crate::sde::{Model, check_length};

/// A model, its end conditions and a time grid.
#[derive(Clone, Debug)]
pub struct Problem {
    model: Model,
    start: Vec<f64>,
    end: End,
    conditions: Vec<Condition>,
    grid: TimeGrid,
}

impl Problem {
    /// Paths from `start` at time 0 to `end` at time `horizon`, in `steps` equal steps.
    pub fn bridge(
        model: Model,
        start: &[f64],
        end: &[f64],
        horizon: f64,
        steps: usize,
    ) -> Result<Self> {
        Problem::new(model, start, End::Pinned(end.to_vec()), horizon, steps)
    }

    /// Paths from `start` with any end condition.
    pub fn new(model: Model, start: &[f64], end: End, horizon: f64, steps: usize) -> Result<Self> {
        let grid = TimeGrid::new(horizon, steps)?;
        check_point(&model, "bridge.start", start)?;
        let conditions = match &end {
            End::Pinned(end) => {
                check_point(&model, "bridge.end", end)?;
                vec![Condition::Pin]
            }
            End::Cost(Cost { running, terminal }) => {
                let formula = |key: &str, text: &str| model.formulas([(key.into(), text)]);
                vec![
                    Condition::RunningCost(formula("bridge.running_cost", running)?),
                    Condition::TerminalCost(formula("bridge.terminal_cost", terminal)?),
                ]
            }
        };
        let problem = Problem { model, start: start.to_vec(), end, conditions, grid };
        problem.check_ends()?;
        Ok(problem)
    }

    /// A pinned problem that stands for many: each path brings its own ends and horizon.
    pub(crate) fn family(model: &Model, steps: usize) -> Self {
        let start = vec![1.0; model.dim()];
        let (end, conditions) = (End::Pinned(start.clone()), vec![Condition::Pin]);
        let grid = TimeGrid { horizon: 1.0, steps };
        Problem { model: model.clone(), start, end, conditions, grid }
    }

    /// The base process.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The state at time 0.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// The condition at the horizon.
    pub fn end(&self) -> &End {
        &self.end
    }

    /// The last time.
    pub fn horizon(&self) -> f64 {
        self.grid.horizon
    }

    /// The number of steps. A path has one more point.
    pub fn steps(&self) -> usize {
        self.grid.steps
    }

    /// The time of a grid point. That of the last is exactly the horizon.
    pub fn time(&self, step: usize) -> f64 {
        self.grid.horizon * self.grid.fraction(step)
    }

    /// The state at the horizon, if it is pinned.
    pub(crate) fn pin(&self) -> Option<&[f64]> {
        match &self.end {
            End::Pinned(end) => Some(end),
            End::Cost(_) => None,
        }
    }

    pub(crate) fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    pub(crate) fn grid(&self) -> TimeGrid {
        self.grid
    }

    /// The steps that draw noise: all but a final jump to the pin.
    pub(crate) fn moves(&self) -> usize {
        self.steps() - usize::from(self.pin().is_some())
    }

    /// The numbers in one path.
    pub(crate) fn path_length(&self) -> usize {
        (self.steps() + 1) * self.model.dim()
    }

    /// The factor on the budgets of work, which grow with long grids and with many coordinates.
    pub(crate) fn budget_factor(&self) -> f64 {
        let coordinates =
            if self.model.dim() > 10 { 3f64.max(self.model.dim() as f64 / 12.0) } else { 1.0 };
        coordinates * (self.steps() as f64 / 500.0).max(1.0)
    }

    /// A point of a path, as an error names it.
    pub(crate) fn place(&self, step: usize, state: &[f64]) -> Place {
        Place::Step { step, time: self.time(step), state: state.to_vec() }
    }

    /// Refuses a model that is undefined or singular at the start or the pinned end.
    fn check_ends(&self) -> Result<()> {
        let (probe, end) = (self.model.probe(), self.pin().map(|end| (self.steps(), end)));
        for (step, state) in [(0, self.start())].into_iter().chain(end) {
            let reading = probe.at(self.time(step.min(self.moves())), state);
            if let Some((message, cure)) = reading.fault(self.model.state()) {
                return Err(Error::input(self.place(step, state), message, cure));
            }
        }
        Ok(())
    }
}

fn check_point(model: &Model, key: &str, point: &[f64]) -> Result<()> {
    check_length(key, point.len(), model.dim())?;
    for ((name, &value), &positive) in model.state().iter().zip(point).zip(model.positive()) {
        let cure = match value {
            _ if !value.is_finite() => "give a finite number",
            ..=0.0 if positive => "give a value above zero, or take the name out of model.positive",
            _ => continue,
        };
        return Err(Error::input(Place::key(key), format!("`{name}` is {value}"), cure));
    }
    Ok(())
}
