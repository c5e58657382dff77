//! Saying where and why a path left the finite numbers.

use super::{Backend, Ensemble};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::plan::PathStats;
use crate::problem::{Condition, Observer, Problem, ReadingLaw, Region, Scheme};
use crate::tape::{Expr, Tape};

/// Explains why `path` has no finite weight.
fn explain(problem: &Problem, path: &[f64]) -> Error {
    let last = problem.moves() - problem.lead();
    let (model, probe) = (problem.model(), problem.model().probe());
    let numerical = |step: usize, message: String, cure: &str| {
        let state = &path[step * model.dim()..][..model.dim()];
        Error::new(ErrorKind::Numerical, problem.place(step, state), message, cure)
    };
    let size = |state: &[f64]| state.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let spread = (size(&problem.spread().rates) * problem.duration()).sqrt();
    let end = problem.pin().map_or(0.0, |_| size(&path[path.len() - model.dim()..]));
    let usual = size(problem.start()) + size(&problem.start_deviations()) + end + spread;
    let unstable = "leave bridge.steps out or raise it if the step is too long for this drift; shorten \
                    bridge.horizon if the model itself explodes; and if the learned drift does, \
                    leave train.objective, train.eta and train.learning_rate unset";
    for (step, state) in path.chunks(model.dim()).enumerate().take(last + 1) {
        let is_read = |observer: &&Observer| {
            observer.law.is_exact()
                && observer.readings.iter().any(|at| problem.grid().nearest(at[0]) == step)
        };
        let is_lost = state.iter().any(|x| x.is_nan());
        if let Some(observer) = problem.observers().filter(|_| is_lost).find(is_read) {
            let message = format!(
                "at time {} no noise reaches this, or other exact readings fix it, so it has no density",
                problem.time(step)
            );
            return Error::input(
                Place::key(&observer.key),
                message,
                "drop it, or give it an sd above zero",
            );
        } else if size(state) > 1e8 * usual {
            return numerical(step, "the path explodes".into(), unstable);
        } else if state.iter().any(|x| x.is_nan()) {
            let message = "the drift's derivative, or the learned drift, is not finite here";
            let cure = "make the formulas differentiable there, or lower train.learning_rate";
            return numerical(step.saturating_sub(1), message.into(), cure);
        }
        let time = problem.time(step);
        let reading = probe.at(time, state);
        let is_inverted = problem.scheme() == Scheme::Euler && !problem.spread().is_singular;
        if let Some((message, cure)) = reading.fault(model.state()) {
            return numerical(step, message, cure);
        } else if let Some(i) = (0..state.len()).find(|&i| is_inverted && reading.is_singular_in(i))
        {
            let message = format!(
                "the diffusion is singular here alone: `{}` has no noise",
                model.state()[i]
            );
            return numerical(
                step,
                message,
                "leave bridge.steps out, or keep model.diffusion of one rank",
            );
        }
        for condition in problem.conditions() {
            let (name, cost) = match condition {
                Condition::RunningCost(cost) if step < problem.steps() => ("running", cost),
                Condition::TerminalCost(cost) if step == problem.steps() => ("terminal", cost),
                _ => continue,
            };
            let cost = cost.evaluate(&[&[time], state, &model.values()].concat())[0];
            if !cost.is_finite() {
                let message = format!("the {name} cost is {cost}");
                return numerical(step, message, "keep the cost finite there");
            }
        }
    }
    unmet_condition(problem, path).unwrap_or_else(|| {
        numerical(last, "no path has a finite weight above zero".into(), unstable)
    })
}

/// The region or the reading that rules out a `path` on which the model is defined.
fn unmet_condition(problem: &Problem, path: &[f64]) -> Option<Error> {
    let (model, dim) = (problem.model(), problem.model().dim());
    for observer in problem.observers() {
        let ReadingLaw::Noisy(family, formulas) = &observer.law else { continue };
        for &[time, value] in &observer.readings {
            let (tape, state) = (&Tape::new(), &path[problem.grid().nearest(time) * dim..][..dim]);
            let arguments =
                formulas.evaluate(&[&[time], state, &model.values(), &[value]].concat());
            let ln = |x: Expr<'_>| x.value().map(|x| libm::log(x + 1e-300)).unwrap_or(f64::NAN);
            let log_density =
                family.log_density(tape.constant(value), &tape.constants(&arguments), |x| {
                    tape.constant(ln(x))
                });
            if !log_density.value().is_some_and(f64::is_finite) {
                let named =
                    family.keys().iter().zip(arguments).map(|(key, x)| format!("{key} = {x}"));
                let named = named.collect::<Vec<_>>().join(", ");
                let message = format!(
                    "no path has any weight: at time {time}, the reading {value} has no density with {named}"
                );
                let cure = "keep these formulas within the distribution's range, with [model.bounds] or max()";
                return Some(Error::input(Place::key(&observer.key), message, cure));
            }
        }
    }
    problem.unmet_region(path).map(Region::out_of_reach)
}

/// [`Backend::simulate`], which fails with the cause if no path has any weight.
pub(crate) fn simulate_some(
    backend: &mut dyn Backend,
    paths: Ensemble,
    record: &mut [f64],
) -> Result<Vec<PathStats>> {
    let stats = backend.simulate(paths.clone(), record)?;
    match stats.iter().any(|path| path.log_weight.is_finite()) {
        true => Ok(stats),
        false => Err(explain_loss(backend, &paths)),
    }
}

/// Why the first of these paths, which have not started, will have no weight.
pub(crate) fn explain_loss(backend: &mut dyn Backend, paths: &Ensemble) -> Error {
    let (tile, length) = (paths.tile(0), backend.plan().problem.path_length());
    let mut states = vec![0.0; tile.paths() * length];
    if let Err(error) = backend.simulate(tile, &mut states) {
        return error;
    }
    let problem = &backend.plan().problem;
    explain(problem, problem.present(&mut states[..length]))
}
