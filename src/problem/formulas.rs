//! A problem's formulas that act between the grid points, and the grid that their time features
//! need.

use super::probing::Probes;
use super::time_features::{TimeFeatures, sorted};
use super::{Condition, Formulas, Over, Problem, TimeGrid};
use crate::tape::{Function, Tape};

/// The most steps that features in time may add, and the most numbers of a path that has them.
const MOST_STEPS: usize = 1 << 14;
const MOST_NUMBERS: usize = 1 << 20;

impl Problem {
    /// A state near the start, off any special number.
    pub(super) fn generic_state(&self) -> Vec<f64> {
        let moved = |(i, &x): (usize, &f64)| {
            let moved =
                x + 0.0137 * (self.spread().rates[i] * self.duration() / (1.3 + i as f64)).sqrt();
            if self.model().domains()[i].is_inside(moved) { moved } else { x }
        };
        self.inner_ends()[0].1.iter().enumerate().map(moved).collect()
    }

    /// The features of all that is integrated or watched over the time. The formulas' inputs are
    /// the time and the state.
    fn time_features(&self) -> TimeFeatures {
        let model = self.model();
        let coefficients = model.recorded().into_iter().flatten();
        let conditions = self.conditions().iter().filter_map(|condition| match condition {
            Condition::RunningCost(cost) => Some(("bridge.running_cost", cost)),
            Condition::StayIn(region) | Condition::Reach(region) => {
                Some((region.key, &region.margins))
            }
            _ => None,
        });
        let integrals = self.means().iter().filter(|mean| mean.over != Over::End);
        let integrands: Vec<_> = integrals
            .filter_map(|mean| {
                Some((mean.key(), self.compile_means(std::slice::from_ref(mean)).ok()?))
            })
            .collect();
        let with_values = |(key, function): (_, &Function)| {
            let tape = &Tape::new();
            // A hitting time differs from path to path, as the state does.
            let inputs =
                [tape.inputs(0..=model.dim()), tape.constants(&model.values()), tape.inputs([1])];
            (key, Function::new(tape, &function.apply(tape, &inputs.concat())))
        };
        let all = coefficients
            .chain(conditions)
            .chain(integrands.iter().map(|(key, own)| (&key[..], own)));
        let all: Vec<_> = all.filter(|formula| formula.1.reads(0)).map(with_values).collect();
        TimeFeatures::new(all.iter().map(|(key, function)| (*key, function)), model.dim(), &[])
    }

    /// A grid with steps no longer than those of `grid`, that has a point at each reading and
    /// resolves the formulas in time. It is `None` if the formulas ask for no point.
    pub(super) fn following_formulas(&self, grid: &TimeGrid) -> Option<TimeGrid> {
        let (features, probes) = (self.time_features(), Probes::of(self));
        if features.is_empty() && probes.is_none() {
            return None;
        }
        let (state, most) =
            (self.generic_state(), MOST_STEPS.min(MOST_NUMBERS / self.model().dim()));
        let switches = features.switches(&grid.times(), &|_| state.clone(), most);
        let grid = grid.through(&sorted([&switches[..], &self.times_of(|_| true)].concat()));
        let mut times = features.subdivided(&grid.times(), &|_| state.clone(), most);
        times = probes.map(|probes| probes.subdivided(&times, most)).unwrap_or(times);
        (!switches.is_empty() || times.len() > grid.steps + 1).then(|| grid.including(&times))
    }

    /// A warning for each formula with a feature in time that the steps pass over, and for each
    /// that [`Formulas::Sampled`] gets wrong.
    pub(crate) fn missed_features(&self) -> Vec<String> {
        let (features, probes) = (self.time_features(), Probes::of(self));
        let mut missed = Vec::new();
        if !features.is_empty() || probes.is_some() {
            let (state, times) = (self.generic_state(), self.times());
            missed = features.missed(&times, &|_| state.clone());
            missed.extend(probes.and_then(|probes| probes.missed(&times)));
        }
        let misread =
            self.written.iter().filter(|_| self.formulas == Formulas::Sampled).filter_map(
                |condition| match condition {
                    Condition::StayIn(region) | Condition::Reach(region)
                        if region.margins.has_wraps() =>
                    {
                        Some(region.key)
                    }
                    Condition::Observed(observer) if observer.has_several_roots() => {
                        Some(observer.key.as_str())
                    }
                    _ => None,
                },
            );
        let switching = features
            .switching()
            .filter(|_| self.formulas == Formulas::Sampled && self.is_continuous());
        missed.extend(misread.chain(switching).map(|key| {
            format!("this model is of a version that missed the jumps or the further roots of `{key}`: run the problem again")
        }));
        missed
    }
}
