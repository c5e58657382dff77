//! One network for a family of problems.

use super::descent::{Descent, TrainingBatch};
use crate::backend::{Ensemble, on_cpu};
use crate::error::Result;
use crate::plan::Plan;
use crate::simd::{Purpose, stream};
use crate::weights::Categorical;

/// The members of a family that share a grid, and so can share a batch.
pub(crate) struct Group {
    /// A plan for training, whose settings give the iterations.
    pub plan: Plan,
    /// Each member's case, by its index, and its share of the paths.
    pub members: Vec<(usize, f64)>,
}

/// Trains on groups in turn, each as often as its members' shares say, and returns the weights.
/// If training diverges for good, they are the last sound ones.
pub(crate) fn train_family(groups: Vec<Group>, cases: &[Vec<f64>]) -> Result<Vec<f64>> {
    let mut rng = stream(groups[0].plan.settings.seed, Purpose::Weights, 1);
    let (backends, members): (Vec<_>, Vec<_>) =
        groups.into_iter().map(|group| (on_cpu(group.plan), group.members)).unzip();
    let shares = |group: usize| members[group].iter().map(|member| member.1);
    let turns = Categorical::new((0..members.len()).map(|group| shares(group).sum()));
    let within: Vec<_> = (0..members.len()).map(|group| Categorical::new(shares(group))).collect();
    let mut descent = Descent::new(backends, None)?;
    descent.run(usize::MAX, |descent| {
        let (group, iteration) = (turns.draw(&mut rng), descent.history.len() as u64);
        let plan = descent.backend(group).plan();
        let mut paths = Ensemble::start(plan, Purpose::Training(iteration), 0, plan.settings.batch);
        paths.fill(plan.rows.case, |_| &cases[members[group][within[group].draw(&mut rng)].0]);
        TrainingBatch { backend: group, paths, on_policy: 1 }
    })?;
    Ok(descent.adam_state()?.parameters)
}
