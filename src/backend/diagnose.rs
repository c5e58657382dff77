//! Saying where and why a path left the finite numbers.

use super::{Backend, Ensemble};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::PathStats;
use crate::problem::{Condition, Problem};
use crate::simd::LANES;

/// Explains why `path` has no finite weight.
fn explain(problem: &Problem, path: &[f64]) -> Error {
    let (model, probe) = (problem.model(), problem.model().probe());
    let numerical = |step: usize, message: String, cure: &str| {
        let state = &path[step * model.dim()..][..model.dim()];
        Error::new(ErrorKind::Numerical, problem.place(step, state), message, cure)
    };
    let size = |state: &[f64]| state.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let spread = size(&probe.at(0.0, problem.start()).variances).sqrt() * problem.horizon().sqrt();
    let usual = size(problem.start()) + size(problem.pin().unwrap_or_default()) + spread;
    let unstable = "raise bridge.steps if the step is too long for this drift; shorten \
                    bridge.horizon if the model itself explodes; and if the learned drift does, \
                    leave train.objective, train.eta and train.learning_rate unset";
    for (step, state) in path.chunks(model.dim()).enumerate().take(problem.moves() + 1) {
        if size(state) > 1e8 * usual {
            return numerical(step, "the path explodes".into(), unstable);
        } else if state.iter().any(|x| x.is_nan()) {
            let message = "the drift's derivative, or the learned drift, is not finite here";
            let cure = "make the formulas differentiable there, or lower train.learning_rate";
            return numerical(step.saturating_sub(1), message.into(), cure);
        }
        let time = problem.time(step);
        if let Some((message, cure)) = probe.at(time, state).fault(model.state()) {
            return numerical(step, message, cure);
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
    numerical(problem.moves(), "the path's weight is not finite".into(), unstable)
}

/// [`Backend::simulate`], which fails with the cause if a path has no finite weight.
///
/// A path that followed a route's guide is only *lost*, and gets the log weight −∞, unless all are.
/// Guides reach farther than the learned control on purpose, so the model is not to blame.
pub(crate) fn simulate_finite(
    backend: &mut dyn Backend,
    paths: Ensemble,
    record: &mut [f64],
) -> Result<Vec<PathStats>> {
    let mut stats = backend.simulate(paths.clone(), record)?;
    let lost: Vec<usize> =
        (0..stats.len()).filter(|&path| !stats[path].log_weight.is_finite()).collect();
    if let Some(&bad) =
        lost.iter().find(|&&path| paths.components()[path] == 0 || lost.len() == stats.len())
    {
        return Err(explain_loss(backend, &paths, bad));
    }
    lost.into_iter().for_each(|path| {
        stats[path] = PathStats { log_weight: f64::NEG_INFINITY, ..PathStats::default() }
    });
    Ok(stats)
}

/// Why one of these paths, which have not started, will have no finite weight.
pub(crate) fn explain_loss(backend: &mut dyn Backend, paths: &Ensemble, path: usize) -> Error {
    let (tile, length) = (paths.tile(path / LANES), backend.plan().problem.path_length());
    let mut states = vec![0.0; tile.paths() * length];
    match backend.simulate(tile, &mut states) {
        Ok(_) => explain(&backend.plan().problem, &states[path % LANES * length..][..length]),
        Err(error) => error,
    }
}
