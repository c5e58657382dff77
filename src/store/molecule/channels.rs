//! Sorting transitions by the way round that their dihedrals turn.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use crate::weights::normalised;

/// The paths whose dihedrals all turn the same way round.
#[derive(Clone, Debug, serde::Serialize)]
pub(super) struct Channel {
    /// Their share of the weight, and its standard error.
    pub share: f64,
    pub share_se: f64,
    pub paths: usize,
    /// The weighted mean of how far each dihedral turns, in radians.
    pub turns: Vec<f64>,
    /// The rows of `paths.npy` that it has.
    #[serde(skip)]
    pub members: Vec<usize>,
}

/// What is known of one path that has weight.
pub(super) struct Passage {
    pub row: usize,
    pub log_weight: f64,
    pub turns: Vec<f64>,
}

/// The channels, by falling share. Turns that differ by about a whole one belong to different channels.
pub(super) fn channels(passages: &[Passage]) -> Vec<Channel> {
    let Some(count) = passages.first().map(|first| first.turns.len()).filter(|&count| count > 0)
    else {
        return Vec::new();
    };
    let weights = normalised(&passages.iter().map(|own| own.log_weight).collect::<Vec<_>>());
    let total =
        |part: fn(f64) -> f64, i: usize| passages.iter().map(|own| part(own.turns[i])).sum();
    let usual: Vec<f64> =
        (0..count).map(|i| libm::atan2(total(libm::sin, i), total(libm::cos, i))).collect();
    let mut groups = BTreeMap::<Vec<i64>, Vec<usize>>::new();
    for (index, own) in passages.iter().enumerate() {
        let windings =
            own.turns.iter().zip(&usual).map(|(turn, usual)| ((turn - usual) / TAU).round() as i64);
        groups.entry(windings.collect()).or_default().push(index);
    }
    let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
    let channel = |group: Vec<usize>| {
        let sum = |term: &dyn Fn(usize) -> f64| {
            group.iter().map(|&path| weights[path] * term(path)).sum::<f64>()
        };
        let (share, inside) = (sum(&|_| 1.0), sum(&|path| weights[path]));
        Channel {
            share,
            share_se: (inside * (1.0 - share).powi(2)
                + (squares - inside).max(0.0) * share * share)
                .sqrt(),
            paths: group.len(),
            turns: (0..count).map(|i| sum(&|path| passages[path].turns[i]) / share).collect(),
            members: group.iter().map(|&path| passages[path].row).collect(),
        }
    };
    let mut all: Vec<_> = groups.into_values().map(channel).collect();
    all.sort_by(|a, b| b.share.total_cmp(&a.share));
    all
}
