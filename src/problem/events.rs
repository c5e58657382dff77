//! What happens at some steps and not at others: drawing the start, and readings.

use super::preimages::Root;
use super::{Condition, Covariate, Observer, Problem, Region};

/// What the conditions say of one transition.
#[derive(Clone)]
pub(crate) struct Events<V> {
    /// One if it draws the start. It is `None` if the start is fixed.
    pub is_initial: Option<V>,
    /// For each [observer](Problem::observers): its reading where the transition begins, or if it is
    /// exact, where the transition ends.
    pub readings: Vec<Reading<V>>,
    /// For each observer, the [roots](super::Preimages) of its exact reading: each as the chain
    /// holds it, and minus the log of the formula's slope by that number. A root that is lacking
    /// repeats another, with [`NEVER`].
    pub roots: Vec<Vec<[V; 2]>>,
}

/// The logarithm that stands for that of zero.
pub(crate) const NEVER: f64 = -1e30;

#[derive(Clone, Copy)]
pub(crate) struct Reading<V> {
    /// One or zero.
    pub is_taken: V,
    pub value: V,
}

impl<V: Copy> Events<V> {
    pub fn none() -> Self {
        Events { is_initial: None, readings: Vec::new(), roots: Vec::new() }
    }

    /// From the first [`Problem::event_width`] numbers of `row`.
    pub fn read(problem: &Problem, row: &[V]) -> Self {
        let (initial, rest) = row.split_at(problem.lead());
        let (readings, rest) = rest.split_at(2 * problem.observers().count());
        let reading = |pair: &[V]| Reading { is_taken: pair[0], value: pair[1] };
        let mut pairs = rest.as_chunks().0.iter().copied();
        Events {
            is_initial: initial.first().copied(),
            readings: readings.chunks(2).map(reading).collect(),
            roots: problem
                .observers()
                .map(|observer| pairs.by_ref().take(observer.most_roots()).collect())
                .collect(),
        }
    }
}

impl Events<f64> {
    /// Whether the transition draws the start, or ends at an exact reading.
    pub fn is_constrained(&self, problem: &Problem) -> bool {
        let mut readings = problem.observers().zip(&self.readings);
        self.is_initial == Some(1.0)
            || readings.any(|(observer, reading)| observer.law.is_exact() && reading.is_taken > 0.0)
    }
}

impl Problem {
    pub(crate) fn observers(&self) -> impl Iterator<Item = &Observer> + Clone {
        self.conditions().iter().filter_map(|condition| match condition {
            Condition::Observed(observer) => Some(observer),
            _ => None,
        })
    }

    pub(crate) fn regions(&self) -> impl Iterator<Item = &Region> {
        self.conditions().iter().filter_map(|condition| match condition {
            Condition::EndIn(region) | Condition::StayIn(region) | Condition::Reach(region) => {
                Some(region)
            }
            _ => None,
        })
    }

    /// The region that paths must reach.
    pub(crate) fn target(&self) -> Option<&Region> {
        self.conditions().iter().find_map(|condition| match condition {
            Condition::Reach(region) => Some(region),
            _ => None,
        })
    }

    /// Whether regions are watched between the grid points.
    pub(crate) fn has_barrier(&self) -> bool {
        self.conditions()
            .iter()
            .any(|condition| matches!(condition, Condition::StayIn(_) | Condition::Reach(_)))
    }

    /// Whether all that is known is a fixed start, and a pin or costs.
    pub(crate) fn is_classical(&self) -> bool {
        self.event_width() == 0 && self.regions().next().is_none()
    }

    /// Whether an exact reading has several roots, each of which is a route of its own.
    pub(crate) fn has_several_roots(&self) -> bool {
        self.observers().any(Observer::has_several_roots)
    }

    /// Whether nothing that is known of a path depends on its states.
    pub(crate) fn is_unconditioned(&self) -> bool {
        self.conditions().iter().all(|condition| match condition {
            Condition::RunningCost(cost) | Condition::TerminalCost(cost) => {
                !(1..=self.model().dim()).any(|input| cost.reads(input))
            }
            _ => false,
        })
    }

    /// Whether some transition has less noise than the model gives it.
    pub(crate) fn has_constraints(&self) -> bool {
        self.lead() > 0 || self.observers().any(|observer| observer.law.is_exact())
    }

    /// The distinct times of the readings of the observers that are `wanted`, in order.
    pub(super) fn times_of(&self, wanted: fn(&Observer) -> bool) -> Vec<f64> {
        let readings =
            self.observers().filter(|observer| wanted(observer)).flat_map(|own| &own.readings);
        let mut times: Vec<f64> = readings.map(|reading| reading[0]).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }

    /// How many times something is read at.
    pub(crate) fn reading_times(&self) -> usize {
        self.times_of(|_| true).len()
    }

    /// The points of the engine's path at which something is read, after the first.
    pub(crate) fn reading_points(&self) -> Vec<usize> {
        let steps = self.times_of(|_| true).into_iter().map(|time| self.grid().nearest(time));
        let mut points: Vec<_> =
            steps.map(|step| self.lead() + step).filter(|&at| at > 0).collect();
        points.dedup();
        points
    }

    /// The numbers in the [`Events`] of one transition, and then its covariates.
    pub(crate) fn event_width(&self) -> usize {
        let pairs: usize = self.observers().map(|observer| 1 + observer.most_roots()).sum();
        self.lead() + 2 * pairs + self.covariates.len()
    }

    /// Those numbers for each move, and for the point after the last.
    pub(crate) fn events(&self) -> Vec<f64> {
        let (width, lead) = (self.event_width(), self.lead());
        let mut rows = vec![0.0; (self.moves() + 1) * width];
        rows[..lead].fill(1.0);
        let mut first_root = lead + 2 * self.observers().count();
        for (index, observer) in self.observers().enumerate() {
            for &[time, value] in &observer.readings {
                let row = lead + self.grid().nearest(time) - usize::from(observer.law.is_exact());
                // A reading at a pinned end is part of the last factor.
                if row <= self.moves() {
                    rows[row * width + lead + 2 * index..][..2].copy_from_slice(&[1.0, value]);
                    let roots = self.held_roots(observer, value);
                    rows[row * width + first_root..][..2 * roots.len()]
                        .copy_from_slice(roots.as_flattened());
                }
            }
            first_root += 2 * observer.most_roots();
        }
        for (index, Covariate { values, .. }) in self.covariates.iter().rev().enumerate() {
            let mut changes = values.iter().peekable();
            let mut value = changes.peek().map_or(0.0, |first| first[1]);
            for (row, events) in rows.chunks_mut(width).enumerate() {
                while let Some(next) =
                    changes.next_if(|next| lead + self.grid().nearest(next[0]) <= row)
                {
                    value = next[1];
                }
                events[width - 1 - index] = value;
            }
        }
        rows
    }

    /// The [roots](Events::roots) of one reading.
    fn held_roots(&self, observer: &Observer, value: f64) -> Vec<[f64; 2]> {
        let Some(preimages) = &observer.preimages else { return Vec::new() };
        let change = self.chain().changes()[preimages.coordinate];
        let held = |root: &Root| {
            let held = change.encode(root.state);
            [held, -libm::log((root.slope * change.slope(held)).abs())]
        };
        let mut roots: Vec<_> = preimages
            .roots(value)
            .iter()
            .map(held)
            .filter(|root| root.iter().all(|x| x.is_finite()))
            .collect();
        roots.resize(preimages.count(), [roots.first().map_or(0.0, |root| root[0]), NEVER]);
        roots
    }

    /// The first region that a path in the user's states does not satisfy at its grid points.
    pub(crate) fn unmet_region(&self, path: &[f64]) -> Option<&Region> {
        let (dim, last) = (self.model().dim(), self.steps());
        let holds = |region: &Region, k: usize| {
            region.holds(self.model(), self.time(k), &path[k * dim..][..dim])
        };
        let is_passed = |region: &Region, k: usize| {
            // A window of time may hold at neither end of a step, but only between them.
            let middle = 0.5 * (self.time(k) + self.time(k + 1));
            let ends = [k, k + 1].map(|k| (middle, &path[k * dim..][..dim]));
            holds(region, k) || holds(region, k + 1) || region.is_passed(self.model(), ends)
        };
        self.conditions().iter().find_map(|condition| match condition {
            Condition::EndIn(region) => (!holds(region, last)).then_some(region),
            Condition::StayIn(region) => (0..=last).any(|k| !holds(region, k)).then_some(region),
            // Paths touch a bound only between the grid points.
            Condition::Reach(region) if region.touching_order.is_some() => None,
            Condition::Reach(region) if self.is_underdamped() => {
                (0..=last).all(|k| !holds(region, k)).then_some(region)
            }
            Condition::Reach(region) => (0..last).all(|k| !is_passed(region, k)).then_some(region),
            _ => None,
        })
    }
}
