//! Sorting transitions by the way round that their dihedrals turn.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use crate::sample::WeightedSums;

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
    let total =
        |part: fn(f64) -> f64, i: usize| passages.iter().map(|own| part(own.turns[i])).sum();
    let usual: Vec<f64> =
        (0..count).map(|i| libm::atan2(total(libm::sin, i), total(libm::cos, i))).collect();
    let mut groups = BTreeMap::<Vec<i64>, Vec<usize>>::new();
    for own in passages {
        let windings =
            own.turns.iter().zip(&usual).map(|(turn, usual)| ((turn - usual) / TAU).round() as i64);
        groups.entry(windings.collect()).or_default().push(own.row);
    }
    let channel = |members: Vec<usize>| {
        let (mut inside, mut turns) =
            (WeightedSums::default(), vec![WeightedSums::default(); count]);
        for own in passages {
            let is_member = members.binary_search(&own.row).is_ok();
            inside.add(f64::from(is_member), own.log_weight);
            let pairs = turns.iter_mut().zip(&own.turns).filter(|_| is_member);
            pairs.for_each(|(sums, &turn)| sums.add(turn, own.log_weight));
        }
        let (share, share_se) = (inside.mean(), inside.standard_error());
        let turns = turns.iter().map(WeightedSums::mean).collect();
        Channel { share, share_se, paths: members.len(), turns, members }
    };
    let mut all: Vec<_> = groups.into_values().map(channel).collect();
    all.sort_by(|a, b| b.share.total_cmp(&a.share));
    all
}
