//! Checks of a run's stored numbers that need no replay, and so work on a folder of any version.
//! Weights are recomputed on the plain tape: the formulas, evaluated without the fast kernels.

use ndarray::Array2;
use rayon::prelude::*;

use crate::error::Result;
use crate::formats::limits;
use crate::job::driver::Watcher;
use crate::job::run::files::{LOG_WEIGHTS, PATHS};
use crate::job::run::{SUMMARY, Summary};
use crate::sample::Phase;
use crate::store::StoredFolder;
use crate::store::manifest::MANIFEST;
use crate::{End, Estimate, Precision, Problem, Sampler};

/// The budget of tape operations for recomputing weights, unless all are asked for.
const AUDIT_OPERATIONS: usize = 300_000_000;
/// If one path costs more operations than this, weights are recomputed only on request.
const MAX_PATH_OPERATIONS: usize = 30 * AUDIT_OPERATIONS;
/// The tolerance on |stated − recomputed| / max(1, |recomputed|) for the summary's figures.
const SUMMARY_TOLERANCE: f64 = 1e-7;

/// Which paths have their weights recomputed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum AuditScope {
    EvenlySpaced,
    All,
}

/// How many weights were recomputed, and the largest errors in a log weight and in a state.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WeightAudit {
    pub weights: usize,
    pub weight_error: f64,
    pub state_error: f64,
}

/// Checks the paths and weights against the stored model, and the summary against the weights.
pub(crate) fn audit(
    stored: &StoredFolder,
    sampler: &Sampler,
    summary: &Summary,
    scope: AuditScope,
    watch: Watcher<'_>,
) -> Result<WeightAudit> {
    if sampler.settings().seed != Some(stored.task().seed) {
        return Err(stored.mismatch(MANIFEST, "the model has another seed"));
    }
    if !(1..=limits::PATHS).contains(&(summary.paths as u64)) {
        return Err(stored.mismatch(SUMMARY, "the number of paths is out of range"));
    }
    let log_weights = stored.open_array(LOG_WEIGHTS, &[summary.paths])?.values(summary.paths)?;
    let report =
        recompute_weights(stored, sampler, summary.first_path, &log_weights, scope, watch)?;
    check_summary(stored, summary, &log_weights)?;
    Ok(report)
}

fn recompute_weights(
    stored: &StoredFolder,
    sampler: &Sampler,
    first_path: u64,
    log_weights: &[f64],
    scope: AuditScope,
    watch: Watcher<'_>,
) -> Result<WeightAudit> {
    let (auditor, problem, paths) = (sampler.auditor()?, sampler.problem(), log_weights.len());
    let (times, dim) = (problem.steps() + 1, problem.model().dim());
    let (shape, paths_name) = ([paths, times, dim], format!("{PATHS}.npy"));
    let mut states =
        stored.has(&paths_name).then(|| stored.open_array(&paths_name, &shape)).transpose()?;
    let count = match scope {
        AuditScope::EvenlySpaced if auditor.cost() > MAX_PATH_OPERATIONS => 0,
        AuditScope::EvenlySpaced => (AUDIT_OPERATIONS / auditor.cost()).clamp(1, paths),
        AuditScope::All => paths,
    };
    let (tolerance, mut report) = (tolerance(sampler), WeightAudit::default());
    while report.weights < count {
        watch(Phase::Auditing.at(report.weights, count))?;
        let mut batch = Vec::new();
        for chosen in (report.weights..count).take(rayon::current_num_threads()) {
            let index = chosen as u64 * paths as u64 / count as u64;
            let number = first_path.wrapping_add(index);
            let path = match &mut states {
                Some(states) => states.row(index)?,
                None => sampler.sample_from(number, 1)?.states().iter().copied().collect(),
            };
            if !has_valid_ends(problem, &path) {
                let message = format!("path {index} does not start and end where the problem says");
                return Err(stored.mismatch(&paths_name, message));
            }
            if log_weights[index as usize] == f64::NEG_INFINITY && auditor.is_weightless(number)? {
                report.weights += 1;
                continue;
            }
            let path = Array2::from_shape_vec((times, dim), path);
            batch.push((index, path.expect("a row is one path")));
        }
        let audit = |(index, path): &(u64, Array2<f64>)| {
            Ok((*index, auditor.audit(first_path.wrapping_add(*index), path.view())?))
        };
        for (index, audit) in batch.par_iter().map(audit).collect::<Result<Vec<_>>>()? {
            let log_weight = log_weights[index as usize];
            let (weight_error, (state_error, step)) =
                ((audit.log_weight - log_weight).abs(), audit.drift_error);
            if state_error.is_nan() || state_error > tolerance {
                let message = format!(
                    "path {index}, step {step} is {state_error:.1e} standard deviations from \
                     where the plain tape leads"
                );
                return Err(stored.mismatch(&paths_name, message));
            }
            if !weight_error.is_finite()
                || weight_error > tolerance * (log_weight.abs() / 1e3).max(1.0)
            {
                let message = format!(
                    "path {index} has the log weight {log_weight}, and the plain tape gives {}",
                    audit.log_weight
                );
                return Err(stored.mismatch(LOG_WEIGHTS, message));
            }
            report.weights += 1;
            report.weight_error = report.weight_error.max(weight_error);
            report.state_error = report.state_error.max(state_error);
        }
    }
    Ok(report)
}

fn has_valid_ends(problem: &Problem, path: &[f64]) -> bool {
    (problem.lead() > 0 || path.starts_with(problem.start()))
        && match problem.end() {
            End::Pinned(end) => {
                path.ends_with(&problem.nearest_end(end, &path[path.len() - end.len()..]))
            }
            _ => true,
        }
}

fn check_summary(stored: &StoredFolder, summary: &Summary, log_weights: &[f64]) -> Result<()> {
    let estimate = Estimate::of(log_weights);
    for (name, stated, found) in [
        ("log_density", summary.log_density, estimate.log_density),
        ("log_density_se", summary.log_density_se, estimate.log_density_se),
        ("mean_log_weight", summary.mean_log_weight, estimate.mean_log_weight),
        ("ess_fraction", summary.ess_fraction, estimate.ess_fraction),
        ("kl_to_bridge", summary.kl_to_bridge, estimate.kl_to_bridge),
    ] {
        let error = (stated - found).abs() / found.abs().max(1.0);
        if error.is_nan() || error > SUMMARY_TOLERANCE {
            let message = format!("{name} is {stated}, and the stored weights give {found}");
            return Err(stored.mismatch(SUMMARY, message));
        }
    }
    Ok(())
}

/// The error that the network's rounding may cause in a state (in standard deviations of its step)
/// or in a log weight. For log weights it is scaled by max(1, |log w| / 1000).
fn tolerance(sampler: &Sampler) -> f64 {
    if sampler.settings().precision == Some(Precision::F64) { 1e-8 } else { 1e-3 }
}
