//! Where one coordinate lives.

/// One end of an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Boundary {
    Open,
    /// A step that crosses this value is mirrored in it.
    Reflecting(f64),
    /// A step that crosses this value ends on it.
    Clamping(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Domain {
    /// The lower end, and the upper.
    Interval([Boundary; 2]),
    /// States that differ by this period are the same.
    Circle(f64),
}

impl Boundary {
    pub fn value(self) -> Option<f64> {
        match self {
            Boundary::Open => None,
            Boundary::Reflecting(at) | Boundary::Clamping(at) => Some(at),
        }
    }
}

impl Domain {
    pub const LINE: Domain = Domain::Interval([Boundary::Open; 2]);
    pub const POSITIVE: Domain = Domain::Interval([Boundary::Reflecting(0.0), Boundary::Open]);

    /// Reflecting at the ends that are finite.
    pub fn between(ends: [f64; 2]) -> Domain {
        let end = |at: f64| if at.is_finite() { Boundary::Reflecting(at) } else { Boundary::Open };
        Domain::Interval(ends.map(end))
    }

    pub fn boundaries(self) -> [Boundary; 2] {
        match self {
            Domain::Interval(ends) => ends,
            Domain::Circle(_) => [Boundary::Open; 2],
        }
    }

    /// The least and the largest state.
    pub fn ends(self) -> [f64; 2] {
        let [lower, upper] = self.boundaries().map(Boundary::value);
        [lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY)]
    }

    pub fn is_inside(self, x: f64) -> bool {
        self.ends()[0] < x && x < self.ends()[1]
    }

    /// `x`, moved by whole periods to be `near` a number.
    pub fn nearest(self, x: f64, near: f64) -> f64 {
        match self {
            Domain::Circle(period) if near.is_finite() => {
                x + period * ((near - x) / period).round()
            }
            _ => x,
        }
    }

    /// `x`, mirrored in the ends until it is between them.
    pub fn reflect(self, x: f64) -> f64 {
        let [lower, upper] = self.ends();
        match upper - lower {
            _ if self.is_inside(x) => x,
            width if width.is_finite() => lower + libm::remainder(x - lower, 2.0 * width).abs(),
            _ if x <= lower => 2.0 * lower - x,
            _ => 2.0 * upper - x,
        }
    }
}
