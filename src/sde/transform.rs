//! Choosing each state's change of variable, and the model of the held numbers.

use super::{Arguments, ChangeOfVariable, Coefficients, Domain, Edge, Model, Probe};
use crate::error::Result;
use crate::tape::Expr;

/// A state of the process, and its time.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub time: f64,
    pub state: &'a [f64],
}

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

    /// The change that suits noise which vanishes at the edge, or a drift that is singular there.
    fn change(&self, is_declared: bool) -> Option<ChangeOfVariable> {
        const CLOSE: [f64; 2] = [1e-5, 1e-9];
        let all = |holds: &dyn Fn(&Observed) -> bool| self.points.iter().all(holds);
        let follows = |least: f64| all(&|point| self.power(point, CLOSE) > least);
        // A drift that stays outward takes paths through, unless a bound holds them.
        let leaves = !all(&|point| {
            self.at(point, CLOSE[1])[0] >= 0.01 * self.at(point, CLOSE[0])[0].min(0.0)
        });
        let is_natural = all(&|point| self.distance(point) > 0.0) && !leaves;
        if !(follows(0.05) && (is_declared || is_natural)) {
            // A drift like 1/distance, as a radius has, is smooth in the squared distance.
            let push = |point: &Observed, share: f64| share * self.at(point, share)[0];
            let is_radial =
                all(&|point| (push(point, CLOSE[1]) / push(point, CLOSE[0]) - 1.0).abs() < 0.01);
            let unit = self.distance(&self.points[0]);
            return (is_declared && is_radial).then_some(ChangeOfVariable::Power {
                edge: self.edge,
                unit,
                power: -1.0,
            });
        } else if leaves || !follows(0.95) {
            return Some(ChangeOfVariable::Root(self.edge));
        }
        let (first, far) = (&self.points[0], 1e3);
        let power = (self.power(first, CLOSE) * 1e6).round() / 1e6;
        let is_pure = all(&|point| (self.power(point, [far, 1.0]) - power).abs() < 1e-4);
        // Feller's test: a power would bring back the paths that reach infinity.
        let [drift, variance] = self.at(first, far);
        let is_finite = far * self.distance(first) * drift <= 0.5 * variance;
        Some(match power > 1.1 && is_pure && is_finite {
            true => ChangeOfVariable::Power {
                edge: self.edge,
                unit: self.distance(first),
                power: power - 1.0,
            },
            false => ChangeOfVariable::Logarithm(self.edge),
        })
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
                return approach(0.0, side).change(false).unwrap_or(Identity);
            }
            let [lower, upper] = [(0, 1.0), (1, -1.0)].map(|(end, inward)| {
                approach(domain.boundaries()[end].value()?, inward).change(true)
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

    /// The model of the states as they are held, for Euler steps. It has one more parameter, the
    /// time step. Of the changes with a square, only a root is allowed.
    pub(crate) fn transformed(&self, changes: &[ChangeOfVariable]) -> Result<Model> {
        let mut builder = Model::builder(self.state())
            .drift_fn(|time, held| coefficients(self, changes, time, held).drift)
            .diffusion_matrix_fn(|time, held| {
                coefficients(self, changes, time, held).diffusion.dense().0.concat()
            });
        for ((name, &domain), change) in self.state().iter().zip(self.domains()).zip(changes) {
            let [lower, upper] = change.domain(domain).ends();
            builder = builder.bounds(name, lower, upper);
        }
        // No formula can name this one, since backticks delimit names.
        let parameters = self.parameters().chain([("`time step`", 0.0)]);
        parameters.fold(builder, |builder, (name, value)| builder.parameter(name, value)).build()
    }
}

/// The first two derivatives of a `state` by the variable that it is a function of.
pub(super) fn slope_and_bend<'t>(state: Expr<'t>, variable: Expr<'t>) -> [Expr<'t>; 2] {
    let slope = state.tape().gradient(state, &[variable])[0];
    [slope, state.tape().gradient(slope, &[variable])[0]]
}

/// Itô's formula.
fn coefficients<'t>(
    model: &Model,
    changes: &[ChangeOfVariable],
    time: Expr<'t>,
    held: &[Expr<'t>],
) -> Coefficients<'t> {
    let state: Vec<_> =
        held.iter().zip(changes).map(|(&held, change)| change.decode(held)).collect();
    let slopes: Vec<_> = state.iter().zip(held).map(|(&x, &y)| slope_and_bend(x, y)).collect();
    // A model's tape has the time, the state and then the parameters as its inputs.
    let (first, count) = (1 + held.len(), model.parameters().len());
    let (parameters, dt) =
        (&time.tape().inputs(first..first + count), time.tape().input(first + count));
    let Coefficients { mut drift, diffusion } =
        model.coefficients(Arguments { time, state: &state, parameters }, &[]);
    let diffusion = diffusion.with_rows_scaled(|i| 1.0 / slopes[i][0]);
    for (i, variance) in diffusion.variances().into_iter().enumerate() {
        let ([slope, bend], y) = (slopes[i], held[i]);
        let push = drift[i] - 0.5 * bend * variance;
        drift[i] = match changes[i] {
            // As the step shrinks this is push/slope, but a step from near zero stays short.
            ChangeOfVariable::Root(_) => push / (0.5 * slope + (y * y + push.abs() * dt).sqrt()),
            _ => push * (1.0 / slope),
        };
    }
    Coefficients { drift, diffusion }
}
