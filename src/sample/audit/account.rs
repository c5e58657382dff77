//! A particle's sums on the plain tape, and whether resampling followed them.

use crate::particles::{Renewal, Stretch, groups, log_mean, promise};
use crate::plan::PathStats;
use crate::proposal::Mixture;
use crate::weights::normalised;

/// A particle's sums so far.
#[derive(Clone)]
pub(super) struct Account {
    /// With what resampling has added.
    pub log_factors: f64,
    /// These two are for each component.
    pub log_ratios: Vec<f64>,
    pub log_twists: Vec<f64>,
    pub log_hit: f64,
    pub tangent: Vec<f64>,
    pub drift_error: (f64, usize),
}

impl Account {
    pub fn log_weight(&self, mixture: &Mixture) -> f64 {
        judged(self.log_factors + mixture.balance()(self.log_ratios.iter().copied()))
    }
}

pub(super) fn judged(log_weight: f64) -> f64 {
    PathStats { log_weight, ..PathStats::default() }.judged().log_weight
}

/// Whether each of some `chances` was `chosen` as often as is its due, to within one.
fn is_systematic(chances: &[f64], chosen: &[usize]) -> bool {
    const ROUNDING: f64 = 0.05;
    let mut owed: Vec<f64> = chances.iter().map(|own| own * chosen.len() as f64).collect();
    chosen.iter().for_each(|&index| owed[index] -= 1.0);
    owed.iter().all(|left| left.abs() < 1.0 + ROUNDING) || chances.iter().all(|&own| own == 0.0)
}

/// The accounts after a `stretch` whose particles competed, if they did so by these accounts.
pub(super) fn competed(
    mixture: &Mixture,
    all: &[Account],
    stretch: &Stretch,
) -> Option<Vec<Account>> {
    let mut next = all.to_vec();
    for group in groups(&stretch.components).iter().filter(|group| stretch.resampled[group[0]]) {
        let promise = |&i: &usize| {
            promise(all[i].log_weight(mixture), all[i].log_twists[stretch.components[i]])
        };
        let priorities: Vec<f64> = group.iter().map(promise).collect();
        let place = |&i: &usize| group.binary_search(&stretch.ancestors[i]).ok();
        let chosen = group.iter().map(place).collect::<Option<Vec<_>>>()?;
        is_systematic(&normalised(&priorities), &chosen).then_some(())?;
        let mean = log_mean(&priorities);
        for (&i, chosen) in group.iter().zip(chosen) {
            next[i] = all[group[chosen]].clone();
            next[i].log_factors += mean - priorities[chosen];
        }
    }
    Some(next)
}

/// The same for particles that were renewed, and got these `components`.
pub(super) fn renewed(
    mixture: &Mixture,
    all: &[Account],
    stretch: &Stretch,
    components: &[usize],
) -> Option<Vec<Account>> {
    let log_weights: Vec<f64> = all.iter().map(|own| own.log_weight(mixture)).collect();
    let renewal = Renewal::new(&log_weights, mixture.shares.len(), |i, of| all[i].log_twists[of]);
    let pairs = components.iter().zip(&stretch.ancestors);
    let chosen: Vec<_> =
        pairs.map(|(component, ancestor)| component * all.len() + ancestor).collect();
    let child = |&ancestor: &usize| Account {
        log_factors: log_weights[ancestor],
        log_ratios: renewal.log_ratios(ancestor).collect(),
        ..all[ancestor].clone()
    };
    is_systematic(&renewal.chances(&mixture.shares), &chosen)
        .then(|| stretch.ancestors.iter().map(child).collect())
}
