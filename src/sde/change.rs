//! Changes of variable: simulating a state in its square root, its logarithm or the like.
//!
//! Where the noise vanishes at a bound like a power of the distance, one of these makes it constant
//! (Lamperti's transform). Steps are then far more accurate, and have the same limit.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};
use std::ops::{Add, Div, Mul, Sub};

use super::{Boundary, Domain};
use crate::tape::Expr;

/// A bound, and the sign of the way from it into the domain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Edge {
    pub at: f64,
    pub inward: f64,
}

/// How the simulation holds one state. The held number always rises with the state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ChangeOfVariable {
    Identity,
    /// Of the distance from an edge, as are the next two.
    Root(Edge),
    Logarithm(Edge),
    /// (distance/unit)^−power. The power −1 is for a drift that is singular at the edge.
    Power {
        edge: Edge,
        unit: f64,
        power: f64,
    },
    /// Of the root of the share of the way between these ends.
    Arcsine([f64; 2]),
    Logit([f64; 2]),
}

/// A held number that ends at `origin`, and whose squared distance from there has smooth
/// coefficients. It lies to the side of the sign `side`.
#[derive(Clone, Copy)]
pub(crate) struct Square<'t> {
    pub origin: Expr<'t>,
    pub side: Expr<'t>,
}

/// A plain number, or one on the tape.
pub(crate) trait Number:
    Copy
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Mul<Output = Self>
    + Div<f64, Output = Self>
    + Div<Output = Self>
{
    fn exp(self) -> Self;
    fn ln(self) -> Self;
    fn sin(self) -> Self;
    fn asin(self) -> Self;
    fn powf(self, exponent: f64) -> Self;
}

macro_rules! number {
    ($type:ty: $exp:path, $ln:path, $sin:path, $asin:path, $pow:path) => {
        impl Number for $type {
            fn exp(self) -> Self {
                $exp(self)
            }
            fn ln(self) -> Self {
                $ln(self)
            }
            fn sin(self) -> Self {
                $sin(self)
            }
            fn asin(self) -> Self {
                $asin(self)
            }
            fn powf(self, exponent: f64) -> Self {
                $pow(self, exponent)
            }
        }
    };
}

number!(f64: libm::exp, libm::log, libm::sin, libm::asin, libm::pow);
number!(Expr<'_>: Expr::exp, Expr::ln, Expr::sin, Expr::asin, Expr::powf);

impl Edge {
    fn distance<N: Number>(self, state: N) -> N {
        (state - self.at) * self.inward
    }

    /// The sign that makes the distance to the −`power` rise with the state.
    fn side(self, power: f64) -> f64 {
        -self.inward * power.signum()
    }

    pub fn state<N: Number>(self, distance: N) -> N {
        distance * self.inward + self.at
    }
}

impl ChangeOfVariable {
    pub fn encode<N: Number>(self, state: N) -> N {
        match self {
            Self::Identity => state,
            Self::Root(edge) => edge.distance(state).powf(0.5) * edge.inward,
            Self::Logarithm(edge) => edge.distance(state).ln() * edge.inward,
            Self::Power { edge, unit, power } => {
                (edge.distance(state) / unit).powf(-power) * edge.side(power)
            }
            Self::Arcsine([lower, upper]) => ((state - lower) / (upper - lower)).powf(0.5).asin(),
            Self::Logit([lower, upper]) => ((state - lower) / (state - upper) * -1.0).ln(),
        }
    }

    pub fn decode<N: Number>(self, held: N) -> N {
        match self {
            Self::Identity => held,
            Self::Root(edge) => edge.state(held * held),
            Self::Logarithm(edge) => edge.state((held * edge.inward).exp()),
            Self::Power { edge, unit, power } => {
                edge.state((held * edge.side(power)).powf(-power.recip()) * unit)
            }
            Self::Arcsine([lower, upper]) => held.sin() * held.sin() * (upper - lower) + lower,
            Self::Logit([lower, upper]) => {
                ((held * -1.0).exp() + 1.0).powf(-1.0) * (upper - lower) + lower
            }
        }
    }

    /// The derivative of the state by the held number.
    pub fn slope<N: Number>(self, held: N) -> N {
        match self {
            Self::Identity => held * 0.0 + 1.0,
            Self::Root(edge) => held * (2.0 * edge.inward),
            Self::Logarithm(edge) => (held * edge.inward).exp(),
            Self::Power { edge, unit, power } => {
                (held * edge.side(power)).powf(-power.recip() - 1.0) * (unit / power.abs())
            }
            Self::Arcsine([lower, upper]) => (held * 2.0).sin() * (upper - lower),
            Self::Logit([lower, upper]) => {
                let odds = held.exp();
                odds / ((odds + 1.0) * (odds + 1.0)) * (upper - lower)
            }
        }
    }

    /// The domain of the held number, for a state in `domain`.
    pub fn domain(self, domain: Domain) -> Domain {
        /// A power stops short of zero, where the state or its drift would be infinite.
        const LEAST_POWER: f64 = 1e-4;
        let mut ends = match self {
            Self::Identity => return domain,
            Self::Arcsine(_) => return Domain::Interval([0.0, FRAC_PI_2].map(Boundary::Clamping)),
            _ => domain.boundaries().map(|end| match end.value().map(|at| self.encode(at)) {
                Some(held) if held.is_finite() => Boundary::Reflecting(held),
                _ => Boundary::Open,
            }),
        };
        match self {
            Self::Root(edge) => ends[usize::from(edge.inward < 0.0)] = Boundary::Clamping(0.0),
            Self::Power { edge, power, .. } => {
                let end = &mut ends[usize::from(edge.side(power) < 0.0)];
                if end.value().is_none_or(|at| at == 0.0) {
                    *end = Boundary::Clamping(edge.side(power) * LEAST_POWER);
                }
            }
            _ => {}
        }
        Domain::Interval(ends)
    }

    /// The held number as a formula of the state's `name`, up to a constant factor.
    #[cfg(feature = "files")]
    pub fn formula(self, name: &str) -> String {
        let distance = |Edge { at, inward }| match at {
            0.0 if inward > 0.0 => name.to_owned(),
            _ if inward > 0.0 => format!("{name} - {at}"),
            _ => format!("{at} - {name}"),
        };
        let [above, below] = [(0, 1.0), (1, -1.0)]
            .map(|(end, inward)| move |ends: [f64; 2]| distance(Edge { at: ends[end], inward }));
        match self {
            Self::Identity => name.into(),
            Self::Root(edge) => format!("sqrt({})", distance(edge)),
            Self::Logarithm(edge) => format!("log({})", distance(edge)),
            Self::Power { edge, power, .. } => format!("({})^{}", distance(edge), -power),
            Self::Arcsine(ends) => format!("asin(sqrt(({})/{}))", above(ends), ends[1] - ends[0]),
            Self::Logit(ends) => format!("log(({})/({}))", above(ends), below(ends)),
        }
    }

    /// The bound from which a distance is taken, if there is just one.
    pub fn edge(self) -> Option<f64> {
        match self {
            Self::Root(edge) | Self::Logarithm(edge) | Self::Power { edge, .. } => Some(edge.at),
            Self::Identity | Self::Arcsine(_) | Self::Logit(_) => None,
        }
    }

    /// The like change under which the bounds can be reached.
    pub fn reaching(self) -> Self {
        match self {
            Self::Logarithm(edge) | Self::Power { edge, .. } => Self::Root(edge),
            Self::Logit(ends) => Self::Arcsine(ends),
            _ => self,
        }
    }

    /// The square that goes with a `held` number, if its drift is singular at an end.
    pub fn square(self, held: Expr<'_>) -> Option<Square<'_>> {
        let at_zero = |side| Square { origin: held.constant(0.0), side: held.constant(side) };
        let nearer = |lower, upper| {
            (held - FRAC_PI_4).frozen().select(held.constant(upper), held.constant(lower))
        };
        match self {
            Self::Root(edge) => Some(at_zero(edge.inward)),
            Self::Power { edge, power, .. } => Some(at_zero(edge.side(power))),
            Self::Arcsine(_) => {
                Some(Square { origin: nearer(0.0, FRAC_PI_2), side: nearer(1.0, -1.0) })
            }
            Self::Identity | Self::Logarithm(_) | Self::Logit(_) => None,
        }
    }

    /// The state for a `smooth` variable: `side` times the [square](Self::square) if there is one,
    /// and else the held number.
    pub fn decode_smooth<'t>(self, smooth: Expr<'t>, side: Expr<'t>) -> Expr<'t> {
        match self {
            Self::Root(edge) => smooth + edge.at,
            Self::Power { edge, unit, power } => {
                edge.state((smooth * edge.side(power)).powf(-0.5 / power) * unit)
            }
            Self::Arcsine([lower, upper]) => {
                // sin²√z as its series, whose derivatives keep their digits at zero.
                let z = side * smooth;
                let ratio = |k: i32| -4.0 / f64::from((2 * k + 1) * (2 * k + 2));
                let series = (1..8).rev().fold(z.constant(1.0), |sum, k| 1.0 + ratio(k) * z * sum);
                side.select(z.constant(lower), z.constant(upper))
                    + (upper - lower) * smooth * series
            }
            Self::Identity | Self::Logarithm(_) | Self::Logit(_) => self.decode(smooth),
        }
    }
}
