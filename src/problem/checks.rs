//! What a problem must satisfy before any path is drawn.

use std::collections::BTreeSet;

use super::spread::{Linearisation, NoiseSpread};
use super::{Condition, End, Problem, ReadingLaw, Scheme};
use crate::error::{Error, Place, Result};
use crate::limits::FULL_DIMENSION;
use crate::sde::{Domain, Model, Observed, check_length};
use crate::tape::Tape;

impl Problem {
    /// Refuses a model that is undefined at the start or the pinned end.
    pub(super) fn check_ends(&self) -> Result<()> {
        let (probe, end) = (self.model.probe(), self.pin().map(|end| (self.steps(), end)));
        for (step, state) in [(0, self.start())].into_iter().chain(end) {
            let reading = probe.at(self.time(step.min(self.moves() - self.lead())), state);
            if let Some((message, cure)) = reading.fault(self.model.state()) {
                return Err(Error::input(self.place(step, state), message, cure));
            }
        }
        Ok(())
    }

    /// Refuses an initial law with these means, and then these standard deviations.
    pub(crate) fn check_initial(model: &Model, moments: &[f64]) -> Result<()> {
        let (mean, deviations) = moments.split_at(model.dim());
        check_point(model, "initial.mean", mean, is_within)?;
        for (i, &deviation) in deviations.iter().enumerate() {
            let (message, cure) = match deviation {
                0.0 => continue,
                _ if !(0.0..f64::INFINITY).contains(&deviation) => {
                    (format!("this is {deviation}"), "give a finite number from 0 up")
                }
                _ if model.domains()[i].is_inside(mean[i]) => continue,
                _ => ("the mean is on a bound".into(), "move the mean inside, or make this 0"),
            };
            return Err(Error::input(Place::key(format!("initial.sd[{i}]")), message, cure));
        }
        Ok(())
    }

    /// Refuses coefficients that do not repeat with a coordinate's period.
    pub(super) fn check_periods(&self) -> Result<()> {
        for (i, &domain) in self.model.domains().iter().enumerate() {
            let Domain::Circle(period) = domain else { continue };
            let (probe, name) = (self.model.probe(), &self.model.state()[i]);
            let at = |turns: f64| {
                let mut state = self.start.clone();
                state[i] += turns * period;
                let reading = probe.at(self.start_time() + 0.3 * self.duration(), &state);
                [reading.drift, reading.variances].concat()
            };
            let pairs = [0.07, 0.31, 0.62].map(|turns| [at(turns), at(turns + 1.0)]);
            let differs = |entry: usize| {
                let size = pairs.iter().map(|pair| pair[0][entry].abs()).fold(0.0, f64::max);
                pairs.iter().any(|[a, b]| (a[entry] - b[entry]).abs() > 1e-2 * size)
            };
            if (0..2 * self.start.len()).any(differs) {
                let message = format!("the model changes when `{name}` moves by {period}");
                let cure = "give the period of the formulas, or write them with sin and cos";
                return Err(Error::input(
                    Place::key(format!("model.periods.{name}")),
                    message,
                    cure,
                ));
            }
        }
        Ok(())
    }

    /// Refuses regions that the start or the pinned end rules out.
    pub(super) fn check_regions(&self) -> Result<()> {
        let pin = if let End::Pinned(end) = &self.end { Some(&end[..]) } else { None };
        let (start, end) =
            (("start", self.start_time(), Some(self.start())), ("end", self.horizon(), pin));
        for condition in self.conditions() {
            let (region, points) = match condition {
                // A structure is known even where its velocities are drawn.
                Condition::StayIn(region)
                    if !self.is_underdamped()
                        || (self.draws() + 1..=self.model.dim())
                            .any(|i| region.margins.reads(i)) =>
                {
                    (region, &[start, end][self.lead()..])
                }
                Condition::StayIn(region) => (region, &[start][..]),
                Condition::EndIn(region) => (region, &[end][..]),
                _ => continue,
            };
            for &(name, time, state) in points {
                if let Some(state) = state.filter(|state| !region.holds(&self.model, time, state)) {
                    let (shown, table) = match !self.is_underdamped() {
                        true => (format!(" {state:?}"), "bridge"),
                        false => (String::new(), "molecule"),
                    };
                    let message =
                        format!("the {name}{shown} is not inside this region, so no path meets it");
                    let cure = format!("move {table}.{name} strictly inside, or widen the region");
                    return Err(Error::input(Place::key(region.key), message, cure));
                }
            }
        }
        Ok(())
    }

    /// Refuses exact readings of what has no density.
    pub(super) fn check_exact_readings(&self) -> Result<()> {
        let mut taken = BTreeSet::new();
        for observer in self.observers().filter(|observer| observer.law.is_exact()) {
            let refuse =
                |message, cure| Err(Error::input(Place::key(&observer.key), message, cure));
            let (tape, dim) = (&Tape::new(), self.model.dim());
            let (coordinate, slopes) = match &observer.law {
                ReadingLaw::Coordinate(i) => {
                    (Some(*i), tape.gradient(tape.input(1 + i), &tape.inputs(1..=dim)))
                }
                ReadingLaw::Exact(mean) | ReadingLaw::Noisy(_, mean) => {
                    (None, tape.gradient(self.model.record(mean, tape)[0], &tape.inputs(1..=dim)))
                }
            };
            let any_read = |has_noise: &dyn Fn(usize) -> bool| {
                (0..dim).any(|i| slopes[i].value() != Some(0.0) && has_noise(i))
            };
            let (deviations, rates) = (
                self.start_deviations(),
                self.model.probe().at(self.start_time(), &self.inner_ends()[0].1).variances,
            );
            let mut steps = observer.readings.iter().map(|reading| self.grid().nearest(reading[0]));
            let is_first = steps.clone().next() == Some(0);
            if dim > FULL_DIMENSION {
                return refuse(
                    format!("exact readings allow at most {FULL_DIMENSION} coordinates"),
                    "give an sd above zero",
                );
            } else if is_first && !any_read(&|i| deviations[i] > 0.0) {
                return refuse(
                    "this is read exactly at the start, where it is known already".into(),
                    "drop that reading, or give the start an [initial] sd",
                );
            } else if is_first && slopes.iter().any(|slope| slope.value().is_none()) {
                return refuse(
                    "an exact reading at the start must be linear in the state".into(),
                    "give an sd above zero",
                );
            } else if self.pin().is_some() && observer.last(self.grid()).is_some() {
                return refuse(
                    "this is read exactly at the pinned end".into(),
                    "drop that reading",
                );
            } else if coordinate.is_some_and(|i| !steps.all(|step| taken.insert((i, step)))) {
                return refuse(
                    "this coordinate is known exactly twice at one time".into(),
                    "drop one of the two",
                );
            } else if self.scheme() == Scheme::Euler && !any_read(&|i| rates[i] > 0.0) {
                let cure = "leave bridge.steps out, set bridge.scheme = \"local-linear\", or give an sd above zero";
                return refuse(
                    "an Euler step gives this no noise, so its exact value has no density".into(),
                    cure,
                );
            }
        }
        Ok(())
    }

    /// The standard deviation of each coordinate at the start.
    pub(crate) fn start_deviations(&self) -> Vec<f64> {
        let of = |moments| {
            self.model.evaluate(moments, self.start_time(), &self.start).split_off(self.start.len())
        };
        self.initial().map_or(vec![0.0; self.start.len()], of)
    }

    /// The same Euler chain, with its noise measured. The noise must reach a pinned end.
    pub(super) fn measured(mut self) -> Result<Problem> {
        let mut ends = self.inner_ends();
        // A formula may be singular at the horizon itself, where no step starts.
        ends.iter_mut().skip(1).for_each(|end| end.0 -= 1e-6 * self.duration());
        let ends: Vec<_> =
            ends.iter().map(|(time, state)| Observed { time: *time, state }).collect();
        self.spread = NoiseSpread::new(&self.model, &ends, self.duration());
        let at_start = self.model.probe().at(self.start_time(), &self.start);
        // Only an Euler step from a bound has no noise.
        let is_stuck = (0..self.start.len()).any(|i| at_start.is_singular_in(i));
        self.spread.is_singular |= is_stuck && !self.is_continuous();
        if self.needs_route() && self.model.dim() > FULL_DIMENSION {
            let message =
                format!("the diffusion is singular, in over {FULL_DIMENSION} coordinates");
            let cure = "give every coordinate noise of its own, or pin a smaller model";
            return Err(Error::input(Place::key("model.diffusion"), message, cure));
        } else if self.needs_route() {
            let near = Linearisation::new(&self.model, ends[1], self.duration());
            near.check_reachable(self.model.state(), self.duration())?;
        }
        Ok(self.on_chain(self.chain.discretisation.clone()).unwrap_or(self))
    }
}

pub(super) fn is_within(domain: Domain, x: f64) -> bool {
    (domain.ends()[0]..=domain.ends()[1]).contains(&x)
}

pub(super) fn check_point(
    model: &Model,
    key: &str,
    point: &[f64],
    allows: fn(Domain, f64) -> bool,
) -> Result<()> {
    check_length(key, point.len(), model.dim())?;
    for ((name, &value), &domain) in model.state().iter().zip(point).zip(model.domains()) {
        let [lower, upper] = domain.ends();
        let cure = match domain {
            _ if !value.is_finite() => "give a finite number".into(),
            _ if allows(domain, value) => continue,
            Domain::POSITIVE => {
                "give a value above zero, or take the name out of model.positive".into()
            }
            _ => format!("give a value between {lower} and {upper}, or widen model.bounds"),
        };
        return Err(Error::input(Place::key(key), format!("`{name}` is {value}"), cure));
    }
    Ok(())
}
