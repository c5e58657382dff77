//! The numbers that change with the step but not with the path.

use crate::error::{Error, Place, Result};
use crate::problem::{Events, GridPoint, Problem, ResolvedSettings, Schedule};
use crate::tape::Expr;

/// The table's entries for one step.
#[derive(Clone, Copy)]
pub(crate) struct StepCoefficients<V> {
    pub point: GridPoint<V>,
    /// The share of the remaining way that the guide covers in this step.
    pub pull: V,
    /// The standard deviation of a shrunk step, and its logarithm.
    pub shrink: V,
    pub log_shrink: V,
    /// λ of the step before, which is the one that uses this step's target.
    pub memory: V,
}

/// The number of entries in a [`StepCoefficients`].
pub(crate) const COLUMNS: usize = 7;

impl<'t> StepCoefficients<Expr<'t>> {
    pub fn read(row: &[Expr<'t>]) -> Self {
        StepCoefficients {
            point: GridPoint::read(row),
            pull: row[3],
            shrink: row[4],
            log_shrink: row[5],
            memory: row[6],
        }
    }
}

/// The numbers in a row of the [`table`]: the coefficients, and then the [events](Problem::events).
pub(crate) fn table_width(problem: &Problem) -> usize {
    COLUMNS + problem.event_width()
}

/// One row for each move, and one for the point after the last.
pub(crate) fn table(problem: &Problem, settings: &ResolvedSettings) -> Result<Vec<f64>> {
    let (grid, tails) = (problem.grid(), tails(problem, &settings.schedule)?);
    let (events, width) = (problem.events(), problem.event_width());
    let row = |transition: usize| {
        let (k, events) =
            (transition.saturating_sub(problem.lead()), &events[transition * width..][..width]);
        // The straight guide would ask a constrained transition for noise that it lacks.
        let is_free = !Events::read(problem, events).is_constrained(problem);
        let left = grid.steps_left(k).max(1.0);
        let shrinks = problem.pin().is_some() && left > 1.0 && is_free;
        let variance = if shrinks { 1.0 - 1.0 / left } else { 1.0 };
        let memory = match settings.schedule {
            Schedule::NextStep => 0.0,
            _ if k == 0 || tails[k - 1] == 0.0 => 1.0,
            _ => tails[k] / tails[k - 1],
        };
        let pull =
            if is_free { settings.guide_scale.min((0.5 * left).max(1.0)) / left } else { 0.0 };
        let [fraction, share, before] = grid.point(k).row();
        let own =
            [fraction, share, before, pull, variance.sqrt(), 0.5 * libm::log(variance), memory];
        own.into_iter().chain(events.iter().copied())
    };
    Ok((0..=problem.moves()).flat_map(row).collect())
}

/// A_k = ∫ α from t_k to the horizon, by the midpoint rule, in units of the duration. Where it is
/// zero, all the weight counts as being at the horizon.
fn tails(problem: &Problem, schedule: &Schedule) -> Result<Vec<f64>> {
    let (model, steps) = (problem.model(), problem.steps());
    let mut tails = vec![0.0; steps + 1];
    let text = match schedule {
        Schedule::NextStep | Schedule::Endpoint => return Ok(tails),
        Schedule::Average => "1",
        Schedule::Custom(text) => text,
    };
    let key = "train.schedule";
    let alpha = model.formulas([(key.to_owned(), text)])?;
    if (1..=model.dim()).any(|input| alpha.reads(input)) {
        let message = "the schedule depends on the state";
        return Err(Error::input(Place::key(key), message, "use only t and the parameters"));
    }
    let mut inputs = [&[0.0], problem.start(), &model.values()].concat();
    for k in (0..steps).rev() {
        inputs[0] = 0.5 * (problem.time(k) + problem.time(k + 1));
        let weight = alpha.evaluate(&inputs)[0];
        tails[k] = tails[k + 1] + weight * problem.grid().share(k);
        if !(weight >= 0.0 && tails[k].is_finite()) {
            let message = format!("the schedule is {weight} at time {}", inputs[0]);
            return Err(Error::input(Place::key(key), message, "keep it finite and not negative"));
        }
    }
    Ok(tails)
}
