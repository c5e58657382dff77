//! Functions of one variable with a peak of at most one, each as arithmetic and as a formula.

use std::f64::consts::TAU;

/// exp(−z²/2), for z = (variable − centre)/width.
#[derive(Clone, Copy, Debug)]
pub struct Bell {
    pub centre: f64,
    pub width: f64,
}

impl Bell {
    pub fn at(self, x: f64) -> f64 {
        (-0.5 * ((x - self.centre) / self.width).powi(2)).exp()
    }

    pub fn formula(self, variable: &str) -> String {
        format!("exp(-0.5*({}/{})^2)", offset(variable, self.centre), self.width)
    }

    /// Minus the derivative, which is the force of a potential of this shape.
    pub fn force(self, x: f64) -> f64 {
        (x - self.centre) / self.width.powi(2) * self.at(x)
    }

    pub fn force_formula(self) -> String {
        format!("{}/{}^2*{}", offset("x", self.centre), self.width, self.formula("x"))
    }

    pub fn area(self) -> f64 {
        TAU.sqrt() * self.width
    }
}

/// A function of the time.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Gaussian(Bell),
    /// One for `width` after `from`, and zero otherwise.
    Box {
        from: f64,
        width: f64,
    },
    /// Straight lines up to one at `centre` and down again, each of which lasts `width`.
    Tent {
        centre: f64,
        width: f64,
    },
    /// From zero to one, along a hyperbolic tangent.
    Switch {
        centre: f64,
        width: f64,
    },
    /// From zero to one, at once.
    Jump {
        at: f64,
    },
    /// From zero to one, along a straight line.
    Ramp {
        from: f64,
        width: f64,
    },
    /// sin(`frequency`·t + `phase`).
    Sine {
        frequency: f64,
        phase: f64,
    },
    /// (1 + sin(`frequency`·t + `phase`))/2, for a quantity that must keep its sign.
    RaisedSine {
        frequency: f64,
        phase: f64,
    },
}

impl Shape {
    pub fn at(self, t: f64) -> f64 {
        match self {
            Shape::Gaussian(bell) => bell.at(t),
            Shape::Box { from, width } => f64::from(from < t && t < from + width),
            Shape::Tent { centre, width } => (1.0 - (t - centre).abs() / width).max(0.0),
            Shape::Switch { centre, width } => 0.5 * (1.0 + ((t - centre) / width).tanh()),
            Shape::Jump { at } => f64::from(t > at),
            Shape::Ramp { from, width } => ((t - from) / width).clamp(0.0, 1.0),
            Shape::Sine { frequency, phase } => (frequency * t + phase).sin(),
            Shape::RaisedSine { frequency, phase } => 0.5 * (1.0 + (frequency * t + phase).sin()),
        }
    }

    pub fn formula(self) -> String {
        match self {
            Shape::Gaussian(bell) => bell.formula("t"),
            Shape::Box { from, width } => {
                format!("(sign(t - {from}) - sign(t - {from} - {width}))/2")
            }
            Shape::Tent { centre, width } => format!("max(1 - abs(t - {centre})/{width}, 0)"),
            Shape::Switch { centre, width } => format!("(1 + tanh((t - {centre})/{width}))/2"),
            Shape::Jump { at } => format!("(1 + sign(t - {at}))/2"),
            Shape::Ramp { from, width } => format!("min(max((t - {from})/{width}, 0), 1)"),
            Shape::Sine { frequency, phase } => format!("sin({frequency}*t + {phase})"),
            Shape::RaisedSine { frequency, phase } => {
                format!("(1 + sin({frequency}*t + {phase}))/2")
            }
        }
    }

    /// Roughly the largest integral from time zero to any time up to the horizon.
    pub fn area(self, horizon: f64) -> f64 {
        match self {
            Shape::Gaussian(bell) => bell.area(),
            Shape::Box { width, .. } | Shape::Tent { width, .. } => width,
            Shape::Switch { centre: at, .. } | Shape::Jump { at } => horizon - at,
            Shape::Ramp { from, width } => horizon - from - 0.5 * width,
            Shape::Sine { frequency, .. } => 2.0 / frequency,
            Shape::RaisedSine { .. } => 0.5 * horizon,
        }
    }

    /// The times at which the value or the slope jumps.
    pub fn corners(self) -> Vec<f64> {
        match self {
            Shape::Box { from, width } | Shape::Ramp { from, width } => vec![from, from + width],
            Shape::Tent { centre, width } => vec![centre - width, centre, centre + width],
            Shape::Jump { at } => vec![at],
            _ => Vec::new(),
        }
    }
}

/// The formula of `variable` − `centre`, in parentheses.
pub fn offset(variable: &str, centre: f64) -> String {
    format!("({variable} {} {})", if centre < 0.0 { '+' } else { '-' }, centre.abs())
}
