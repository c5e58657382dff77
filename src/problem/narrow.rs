//! Features of the formulas in the state that are so narrow that steps pass over them.
//!
//! Along the straight line of one step of a trial path, a convex or a monotone formula strays from
//! its values at the two ends and the middle by less than those differ. A formula that strays
//! further, and by enough to matter, has a bump that the step does not see. Interval bounds find
//! such a bump or rule it out, however narrow it is.

use super::time_features::Others;
use super::{Condition, Problem, ReadingLaw};
use crate::error::rounded;
use crate::tape::{Function, Interval, Tape};

/// A bump matters if it moves a step by this share of its noise, or costs it this many nats.
const STRONG: f64 = 0.5;
/// A bump in the diffusion matters if it is this share of the usual noise.
const STRONG_NOISE: f64 = 0.15;
/// The most pieces of one step that are bounded. A bump takes two for each halving of its width.
const MOST_PIECES: usize = 100;
/// The standard deviations of the step to an exact reading within which no second root may lie.
const CLEARANCE: f64 = 4.0;
/// Needs for shorter steps are not told apart beyond this factor.
const MOST_FACTOR: f64 = 1e9;

/// What a formula's outputs are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Drift,
    Diffusion,
    Cost,
    Margin,
}

/// A feature that steps pass over.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Narrow {
    /// The factor on the steps at which they would see it.
    pub factor: f64,
    /// The formula and the place, in words.
    pub place: String,
}

impl Narrow {
    /// The one of two that needs more steps.
    pub fn narrower(self, other: Narrow) -> Narrow {
        if other.factor > self.factor { other } else { self }
    }

    /// Whether half steps pass over it too.
    pub fn is_hidden(&self) -> bool {
        self.factor > 2.0
    }

    pub fn warning(&self) -> String {
        format!(
            "{} that would take about {:.0} times as many time steps to resolve, so the answer may \
             miss it, and its bias does not show that: widen the feature, or shorten the horizon",
            self.place, self.factor
        )
    }
}

/// The formulas of a problem that may have narrow features.
pub(crate) struct StateFeatures {
    formulas: Vec<(&'static str, Role, Function)>,
    /// The observers of curved exact readings whose roots are not listed, each with its formula and
    /// that formula's gradient.
    readings: Vec<(usize, Function)>,
}

/// One step of a path.
#[derive(Clone)]
struct Chord {
    /// The inputs of the formulas at its two ends.
    ends: [Vec<f64>; 2],
    dt: f64,
}

impl Chord {
    fn at(&self, share: f64) -> Vec<f64> {
        self.ends[0].iter().zip(&self.ends[1]).map(|(a, b)| a + share * (b - a)).collect()
    }

    fn bounds(&self, function: &Function, piece: [f64; 2]) -> Vec<Interval> {
        let [from, to] = piece.map(|share| self.at(share));
        function.bounds(
            &from.into_iter().zip(to).map(|(a, b)| Interval::of([a, b])).collect::<Vec<_>>(),
        )
    }

    /// The like step of half the time, about the place at this `share` of the way.
    fn halved(&self, share: f64) -> Chord {
        let ends =
            [0.0, 1.0].map(|end| self.at(share + (end - share) * std::f64::consts::FRAC_1_SQRT_2));
        Chord { ends, dt: 0.5 * self.dt }
    }
}

impl StateFeatures {
    pub fn of(problem: &Problem) -> StateFeatures {
        let (model, dim) = (problem.model(), problem.model().dim());
        let coefficients =
            model.recorded().filter(|_| !problem.is_underdamped()).into_iter().flatten();
        let coefficients = coefficients
            .zip([Role::Drift, Role::Diffusion])
            .map(|((key, own), role)| (key, role, own));
        let conditions = problem.conditions().iter().filter_map(|condition| match condition {
            _ if problem.is_underdamped() => None,
            Condition::RunningCost(cost) => Some(("bridge.running_cost", Role::Cost, cost)),
            Condition::StayIn(region) | Condition::Reach(region) => {
                Some((region.key, Role::Margin, &region.margins))
            }
            _ => None,
        });
        let curved = coefficients.chain(conditions).filter(|formula| !formula.2.is_polynomial(dim));
        let readings = problem.observers().enumerate().filter_map(|(index, observer)| {
            let (ReadingLaw::Exact(formula), None) = (&observer.law, &observer.preimages) else {
                return None;
            };
            let tape = &Tape::new();
            let value = formula.apply(tape, &tape.inputs(0..=dim + model.parameters().len()))[0];
            let all = Function::new(
                tape,
                &[vec![value], tape.gradient(value, &tape.inputs(1..=dim))].concat(),
            );
            (!observer.law.is_linear(model)).then_some((index, all))
        });
        StateFeatures {
            formulas: curved.map(|(key, role, own)| (key, role, own.clone())).collect(),
            readings: readings.collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.formulas.is_empty() && self.readings.is_empty()
    }

    /// The operations that reading one step visits, unless it is near a feature.
    pub fn size(&self) -> usize {
        self.formulas.iter().map(|formula| formula.2.size()).sum::<usize>().max(1)
    }

    /// The narrowest feature that a `path` of the `problem` passes over. The path has the user's
    /// states on the grid, and `values` gives the parameters at a time.
    pub fn narrowest(&self, problem: &Problem, path: &[f64], values: Others) -> Option<Narrow> {
        let (dim, mut found) = (problem.model().dim(), Vec::new());
        let inputs = |time: f64, point: usize| {
            [&[time], &path[point * dim..][..dim], &values(time)].concat()
        };
        for step in (0..problem.steps()).filter(|_| !self.formulas.is_empty()) {
            // Features in the time are the grid's own business, so the time stands still.
            let (from, to) = (problem.time(step), problem.time(step + 1));
            let chord = Chord {
                ends: [step, step + 1].map(|point| inputs(0.5 * (from + to), point)),
                dt: to - from,
            };
            for (key, role, function) in &self.formulas {
                let bump = |chord: &Chord| bump(problem, *role, function, chord);
                let Some(share) = bump(&chord) else { continue };
                let (mut shorter, mut factor) = (chord.halved(share), 2.0);
                while let Some(share) = bump(&shorter).filter(|_| factor < MOST_FACTOR) {
                    (shorter, factor) = (shorter.halved(share), 2.0 * factor);
                }
                let place = describe(problem, function, &shorter.at(0.5));
                found.push(Narrow {
                    factor,
                    place: format!("`{key}` has a narrow feature near {place}"),
                });
            }
        }
        for (index, function) in &self.readings {
            let Some(observer) = problem.observers().nth(*index) else { continue };
            for &[time, _] in &observer.readings {
                let point = problem.grid().nearest(time);
                let (at, dt) = (inputs(time, point), time - problem.time(point.saturating_sub(1)));
                let factors = std::iter::successors(Some(1.0), |factor| Some(2.0 * factor));
                let is_clear = |&factor: &f64| {
                    factor > MOST_FACTOR || !has_second_root(problem, function, &at, dt / factor)
                };
                if let Some(factor) =
                    factors.into_iter().find(is_clear).filter(|&factor| factor > 1.0)
                {
                    let place = format!(
                        "`{}` has two close roots near {}",
                        observer.key,
                        describe(problem, function, &at)
                    );
                    found.push(Narrow { factor, place });
                }
            }
        }
        found.into_iter().reduce(Narrow::narrower)
    }
}

/// The share of the way along a `chord` at which a formula has a bump, if it has one.
fn bump(problem: &Problem, role: Role, function: &Function, chord: &Chord) -> Option<f64> {
    let (whole, rates) = (chord.bounds(function, [0.0, 1.0]), &problem.spread().rates);
    let strong = |output: usize| match role {
        Role::Drift => STRONG * (rates[output] / chord.dt).sqrt(),
        Role::Diffusion => STRONG_NOISE * rates[output * rates.len() / whole.len()].sqrt(),
        Role::Cost => STRONG / chord.dt,
        Role::Margin if whole[output].distance(0.0) > 0.0 => f64::INFINITY,
        Role::Margin => 0.0,
    };
    if (0..whole.len()).all(|output| whole[output].width() <= strong(output)) {
        return None;
    }
    let seen = [0.0, 0.5, 1.0].map(|share| function.evaluate(&chord.at(share)));
    let allowed = |output: usize| {
        let seen = Interval::of(seen.iter().map(|all| all[output]));
        let slack = seen.width().max(strong(output));
        let [lower, upper] = [seen.lower - slack, seen.upper + slack];
        // A margin's bump matters only if it reaches across zero.
        match role {
            Role::Margin => Interval {
                lower: if seen.lower > 0.0 { lower.min(0.0) } else { f64::NEG_INFINITY },
                upper: if seen.upper < 0.0 { upper.max(0.0) } else { f64::INFINITY },
            },
            _ => Interval { lower, upper },
        }
    };
    let allowed: Vec<Interval> = (0..whole.len()).map(allowed).collect();
    let strays = |(allowed, bounds): (&Interval, &Interval)| allowed.hull(*bounds) != *allowed;
    let mut open = std::collections::VecDeque::from([[0.0, 1.0]]);
    for _ in 0..MOST_PIECES {
        let [from, to] = open.pop_front()?;
        let middle = 0.5 * (from + to);
        if allowed.iter().zip(&chord.bounds(function, [from, to])).any(strays) {
            if allowed.iter().zip(&chord.bounds(function, [middle; 2])).any(strays) {
                return Some(middle);
            }
            open.extend([[from, middle], [middle, to]]);
        }
    }
    None
}

/// Whether a reading's formula comes back to its value within the noise of a step of length `dt`,
/// on the line along which that step meets it `at` these inputs.
fn has_second_root(problem: &Problem, function: &Function, at: &[f64], dt: f64) -> bool {
    let (all, rates) = (function.evaluate(at), &problem.spread().rates);
    let (value, slopes) = (all[0], &all[1..]);
    let rate: f64 = slopes.iter().zip(rates).map(|(slope, rate)| rate * slope * slope).sum();
    let [below, above] = [-CLEARANCE, CLEARANCE].map(|deviations| {
        let mut moved = at.to_vec();
        for (i, slope) in slopes.iter().enumerate() {
            moved[1 + i] += deviations * rates[i] * slope * (dt / rate).sqrt();
        }
        function.evaluate(&moved)[0] - value
    });
    below * above > 0.0
}

/// The time and the first few coordinates that a `function` reads, with their values among
/// `inputs`.
fn describe(problem: &Problem, function: &Function, inputs: &[f64]) -> String {
    const MOST_NAMED: usize = 4;
    let names = ["t"].into_iter().chain(problem.model().state().iter().map(String::as_str));
    let read = names.enumerate().filter(|(input, _)| function.reads(*input)).take(MOST_NAMED);
    read.map(|(input, name)| format!("{name} = {}", rounded(inputs[input])))
        .collect::<Vec<_>>()
        .join(", ")
}
