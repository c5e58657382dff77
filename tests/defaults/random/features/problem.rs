//! The parts of a problem with features, and its coefficients as plain arithmetic.

use super::shape::{Bell, Shape};

/// dX = b dt + σ dB from time zero, with paths weighted by exp(−∫c dt) and by a condition.
#[derive(Clone, Debug)]
pub struct FeatureProblem {
    pub base: Base,
    /// σ, before the features multiply it.
    pub noise: f64,
    pub start: f64,
    pub horizon: f64,
    pub condition: Condition,
    pub features: Vec<Feature>,
    /// The quantities whose means are asked for: two at most.
    pub means: Vec<Quantity>,
}

/// The drift without the features.
#[derive(Clone, Copy, Debug)]
pub enum Base {
    Brownian {
        drift: f64,
    },
    /// `rate`·(`mean` − x).
    OrnsteinUhlenbeck {
        rate: f64,
        mean: f64,
    },
    /// `rate`·x·(1 − (x/`well`)²).
    DoubleWell {
        rate: f64,
        well: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Condition {
    Pin(f64),
    /// The path ends beyond the barrier.
    EndIn(Barrier),
    /// The path is never beyond the barrier.
    StayIn(Barrier),
    /// The path is beyond the barrier at some time, which must be in the window if there is one.
    Reach(Barrier, Option<Window>),
    /// The running cost `strength`·(x − `centre`)².
    RunningCost {
        strength: f64,
        centre: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Barrier {
    /// Its place, before the features move it.
    pub level: f64,
    /// The side that counts as beyond it.
    pub beyond: Side,
}

#[derive(Clone, Copy, Debug)]
pub enum Side {
    Above,
    Below,
}

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub opens: f64,
    pub width: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Feature {
    pub strength: f64,
    pub term: Term,
}

/// What a feature of strength s does.
#[derive(Clone, Copy, Debug)]
pub enum Term {
    /// Adds s·shape(t) to the drift.
    Drift(Shape),
    /// Multiplies the noise by 1 + s·shape(t).
    Noise(Shape),
    /// Adds s·shape(t)·(x − `centre`)² to the running cost.
    Cost { shape: Shape, centre: f64 },
    /// Adds s·shape(t) to the barrier's level.
    Barrier(Shape),
    /// Adds s·bell(x) to the potential.
    PotentialBump(Bell),
    /// Multiplies the noise by 1 + s·bell(x).
    NoiseBump(Bell),
    /// Adds s·bell(x) to the running cost.
    CostBump(Bell),
}

/// A function of the path that is never negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// x² at the horizon.
    EndSquare,
    /// max(x − `strike`, 0) at the horizon.
    Call { strike: f64 },
    /// One if x is above `strike` at the horizon, and zero if not.
    Digital { strike: f64 },
    /// ∫x² dt.
    SquareIntegral,
    /// ∫|x| dt.
    AbsoluteIntegral,
}

/// The parts of the coefficients that depend on the state alone.
pub struct StatePart {
    pub drift: f64,
    pub noise: f64,
    pub cost: f64,
}

/// The parts of the coefficients that depend on the time.
pub struct TimePart {
    /// A term of the drift.
    pub drift: f64,
    /// A factor of the noise.
    pub noise: f64,
    /// A term of the running cost, as the coefficients of 1, x and x².
    pub cost: [f64; 3],
    /// The level of the barrier of `StayIn` or `Reach`, if that counts at this time.
    pub barrier: Option<f64>,
}

impl Side {
    pub fn sign(self) -> f64 {
        match self {
            Side::Above => 1.0,
            Side::Below => -1.0,
        }
    }
}

impl Window {
    pub fn shape(self) -> Shape {
        Shape::Box { from: self.opens, width: self.width }
    }
}

impl Condition {
    /// The barrier that is watched along the path.
    pub fn barrier(self) -> Option<Barrier> {
        match self {
            Condition::StayIn(barrier) | Condition::Reach(barrier, _) => Some(barrier),
            _ => None,
        }
    }

    /// The state that the condition names.
    pub fn place(self) -> f64 {
        match self {
            Condition::Pin(place) | Condition::RunningCost { centre: place, .. } => place,
            Condition::EndIn(at) | Condition::StayIn(at) | Condition::Reach(at, _) => at.level,
        }
    }
}

impl FeatureProblem {
    /// σ√T, the unit in which distances are drawn and resolved.
    pub fn spread(&self) -> f64 {
        self.noise * self.horizon.sqrt()
    }

    pub fn state_part(&self, x: f64) -> StatePart {
        let drift = match self.base {
            Base::Brownian { drift } => drift,
            Base::OrnsteinUhlenbeck { rate, mean } => rate * (mean - x),
            Base::DoubleWell { rate, well } => rate * x * (1.0 - (x / well).powi(2)),
        };
        let cost = match self.condition {
            Condition::RunningCost { strength, centre } => strength * (x - centre).powi(2),
            _ => 0.0,
        };
        let mut part = StatePart { drift, noise: self.noise, cost };
        for &Feature { strength, term } in &self.features {
            match term {
                Term::PotentialBump(bell) => part.drift += strength * bell.force(x),
                Term::NoiseBump(bell) => part.noise *= 1.0 + strength * bell.at(x),
                Term::CostBump(bell) => part.cost += strength * bell.at(x),
                Term::Drift(_) | Term::Noise(_) | Term::Cost { .. } | Term::Barrier(_) => {}
            }
        }
        part
    }

    pub fn time_part(&self, t: f64) -> TimePart {
        let barrier = match self.condition {
            Condition::Reach(_, Some(window)) if window.shape().at(t) == 0.0 => None,
            condition => condition.barrier().map(|barrier| barrier.level),
        };
        let mut part = TimePart { drift: 0.0, noise: 1.0, cost: [0.0; 3], barrier };
        for &Feature { strength, term } in &self.features {
            match term {
                Term::Drift(shape) => part.drift += strength * shape.at(t),
                Term::Noise(shape) => part.noise *= 1.0 + strength * shape.at(t),
                Term::Cost { shape, centre } => {
                    let square = [centre * centre, -2.0 * centre, 1.0];
                    part.cost =
                        [0, 1, 2].map(|k| part.cost[k] + strength * shape.at(t) * square[k]);
                }
                Term::Barrier(shape) => {
                    part.barrier = part.barrier.map(|level| level + strength * shape.at(t));
                }
                Term::PotentialBump(_) | Term::NoiseBump(_) | Term::CostBump(_) => {}
            }
        }
        part
    }
}
