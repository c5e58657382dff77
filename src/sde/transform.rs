//! Choosing each state's change of variable.

use super::{ChangeOfVariable, Domain, Edge, Model, Probe};
use crate::tape::Expr;

/// A state of the process, and its time.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub time: f64,
    pub state: &'a [f64],
}

/// The shares of a point's distance from an edge at which the coefficients' limits are read.
const CLOSE: [f64; 2] = [1e-5, 1e-9];

/// One coordinate's coefficients, as it moves between an edge and some points that paths pass.
struct Approach<'a> {
    probe: &'a Probe<'a>,
    points: &'a [Observed<'a>],
    coordinate: usize,
    edge: Edge,
}

impl Approach<'_> {
    fn distance(&self, point: &Observed) -> f64 {
        (point.state[self.coordinate] - self.edge.at) * self.edge.inward
    }

    /// The inward drift and the variance at this share of a point's distance from the edge.
    fn at(&self, point: &Observed, share: f64) -> [f64; 2] {
        let (mut state, i) = (point.state.to_vec(), self.coordinate);
        state[i] = self.edge.state(share * self.distance(point));
        let reading = self.probe.at(point.time, &state);
        [reading.drift[i] * self.edge.inward, reading.variances[i]]
    }

    /// The power of the distance that the noise follows between two such shares.
    fn power(&self, point: &Observed, [far, near]: [f64; 2]) -> f64 {
        libm::log(self.at(point, near)[1] / self.at(point, far)[1]) / (2.0 * libm::log(near / far))
    }

    fn everywhere(&self, holds: impl Fn(&Observed) -> bool) -> bool {
        self.points.iter().all(holds)
    }

    /// Whether the drift stays outward all the way to the edge.
    fn leads_out(&self, point: &Observed) -> bool {
        self.at(point, CLOSE[1])[0] < 0.01 * self.at(point, CLOSE[0])[0].min(0.0)
    }

    /// Whether paths keep to their side of an edge that is no bound. Either the model ends there, or
    /// its drift does not lead through, whatever the time and the other coordinates.
    fn holds_paths(&self) -> bool {
        let first = &self.points[0];
        let leads_out = |by: f64| {
            let moved = |(i, &x): (usize, &f64)| {
                if i == self.coordinate { x } else { x + by * (1.0 + x.abs()) }
            };
            let state: Vec<f64> = first.state.iter().enumerate().map(moved).collect();
            self.leads_out(&Observed {
                time: first.time + by.abs() * (1.0 + first.time.abs()),
                state: &state,
            })
        };
        let ends = self.at(first, -CLOSE[0]).iter().any(|value| value.is_nan());
        self.everywhere(|point| self.distance(point) > 0.0 && !self.leads_out(point))
            && (ends || ![0.37, -0.61, 1.9, -2.3, 7.3, -11.0].into_iter().any(leads_out))
    }

    /// The change that suits noise which vanishes at the edge, if it does.
    fn change(&self) -> Option<ChangeOfVariable> {
        let follows = |least: f64| self.everywhere(|point| self.power(point, CLOSE) > least);
        if !follows(0.05) {
            return None;
        } else if !(follows(0.95) && self.everywhere(|point| !self.leads_out(point))) {
            return Some(ChangeOfVariable::Root(self.edge));
        }
        let (first, far, edge) = (&self.points[0], 1e3, self.edge);
        let (power, unit) = ((self.power(first, CLOSE) * 1e6).round() / 1e6, self.distance(first));
        let is_pure = self.everywhere(|point| (self.power(point, [far, 1.0]) - power).abs() < 1e-4);
        // Feller's test: a power would bring back the paths that reach infinity.
        let [drift, variance] = self.at(first, far);
        Some(match power > 1.1 && is_pure && far * unit * drift <= 0.5 * variance {
            true => ChangeOfVariable::Power { edge, unit, power: power - 1.0 },
            false => ChangeOfVariable::Logarithm(edge),
        })
    }

    /// The change for a drift like 1/distance, as a radius has. It is smooth in the squared distance.
    fn radial_change(&self) -> Option<ChangeOfVariable> {
        let push = |point: &Observed, share: f64| share * self.at(point, share)[0];
        let is_radial =
            self.everywhere(|at| (push(at, CLOSE[1]) / push(at, CLOSE[0]) - 1.0).abs() < 0.01);
        let unit = self.distance(&self.points[0]);
        is_radial.then_some(ChangeOfVariable::Power { edge: self.edge, unit, power: -1.0 })
    }
}

impl Model {
    /// The change of variable for each state, from how its noise vanishes at its bounds, or at zero
    /// if it has none. Paths pass these `points`, which are inside the bounds.
    pub(crate) fn changes_of_variable(&self, points: &[Observed]) -> Vec<ChangeOfVariable> {
        use ChangeOfVariable::{Arcsine, Identity, Logit, Power, Root};
        let probe = &self.probe();
        let change = |(coordinate, &domain): (usize, &Domain)| {
            let approach =
                |at, inward| Approach { probe, points, coordinate, edge: Edge { at, inward } };
            if matches!(domain, Domain::Circle(_))
                || domain == Domain::LINE && !self.is_multiplicative()
            {
                return Identity;
            } else if domain == Domain::LINE {
                let side = points[0].state[coordinate].signum();
                let zero = approach(0.0, side);
                return zero.change().filter(|_| zero.holds_paths()).unwrap_or(Identity);
            }
            let [lower, upper] = [(0, 1.0), (1, -1.0)].map(|(end, inward)| {
                let bound = approach(domain.boundaries()[end].value()?, inward);
                bound.change().or_else(|| bound.radial_change())
            });
            match (lower, upper) {
                (Some(Power { power: ..0.0, .. }), Some(_))
                | (Some(_), Some(Power { power: ..0.0, .. })) => Identity,
                (Some(Root(_)), Some(_)) | (Some(_), Some(Root(_))) => Arcsine(domain.ends()),
                (Some(_), Some(_)) => Logit(domain.ends()),
                (lower, upper) => lower.or(upper).unwrap_or(Identity),
            }
        };
        self.domains().iter().enumerate().map(change).collect()
    }
}

/// The first two derivatives of a `state` by the variable that it is a function of.
pub(super) fn slope_and_bend<'t>(state: Expr<'t>, variable: Expr<'t>) -> [Expr<'t>; 2] {
    let slope = state.tape().gradient(state, &[variable])[0];
    [slope, state.tape().gradient(slope, &[variable])[0]]
}
