//! Bounds on a function over a box of its inputs, by interval arithmetic.
//!
//! Rounding is monotone, so ends that are computed as the values are enclose the computed values.
//! Bounds may be far too wide where an input occurs twice, and tighten as the box shrinks.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::function::Function;
use super::node::{Binary, Id, Node, Unary};

/// The values that a number may have where it is defined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    /// The bounds of what is defined nowhere.
    pub const EMPTY: Interval = Interval { lower: f64::INFINITY, upper: f64::NEG_INFINITY };
    const WHOLE: Interval = Interval { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
    const NOT_NEGATIVE: Interval = Interval { lower: 0.0, upper: f64::INFINITY };

    /// The smallest interval that holds these values, leaving out any NaN.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Interval {
        let point = |value| Interval { lower: value, upper: value };
        values.into_iter().map(point).fold(Interval::EMPTY, Interval::hull)
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval { lower: self.lower.min(other.lower), upper: self.upper.max(other.upper) }
    }

    fn within(self, other: Interval) -> Interval {
        let [lower, upper] = [self.lower.max(other.lower), self.upper.min(other.upper)];
        if lower <= upper { Interval { lower, upper } } else { Interval::EMPTY }
    }

    pub fn is_empty(self) -> bool {
        self.lower > self.upper
    }

    pub fn width(self) -> f64 {
        if self.lower < self.upper { self.upper - self.lower } else { 0.0 }
    }

    /// How far `value` lies outside.
    pub fn distance(self, value: f64) -> f64 {
        (self.lower - value).max(value - self.upper).max(0.0)
    }

    /// The largest size of a value.
    pub fn magnitude(self) -> f64 {
        self.upper.max(-self.lower).max(0.0)
    }

    /// The image under a monotone function.
    fn map(self, f: impl Fn(f64) -> f64) -> Interval {
        if self.is_empty() { self } else { Interval::of([f(self.lower), f(self.upper)]) }
    }

    /// The image under a function that is monotone in each argument.
    fn corners(self, other: Interval, f: impl Fn(f64, f64) -> f64) -> Interval {
        if self.is_empty() || other.is_empty() {
            return Interval::EMPTY;
        }
        let (a, b) = (self, other);
        Interval::of([
            f(a.lower, b.lower),
            f(a.lower, b.upper),
            f(a.upper, b.lower),
            f(a.upper, b.upper),
        ])
    }

    /// The parts below zero and above it. An end at zero has the sign of its part.
    fn sides(self) -> [Interval; 2] {
        let Interval { lower, upper } = self;
        let below = Interval { lower, upper: if upper < 0.0 { upper } else { -0.0 } };
        let above = Interval { lower: if lower > 0.0 { lower } else { 0.0 }, upper };
        [
            if lower < 0.0 { below } else { Interval::EMPTY },
            if upper >= 0.0 { above } else { Interval::EMPTY },
        ]
    }

    /// The image under a sine or cosine `wave`, which has a maximum at `crest`.
    fn waved(self, wave: fn(f64) -> f64, crest: f64) -> Interval {
        let reaches = |place: f64| {
            ((self.lower - place) / TAU).ceil() <= ((self.upper - place) / TAU).floor()
        };
        let extremes = [(crest, 1.0), (crest + 0.5 * TAU, -1.0)].into_iter();
        let reached = extremes.filter(|extreme| reaches(extreme.0)).map(|extreme| extreme.1);
        self.map(wave).hull(Interval::of(reached))
    }

    fn power(self, exponent: Interval) -> Interval {
        let [below, above] = self.sides();
        // A negative base has only whole powers.
        let of_below = match exponent.lower.ceil() <= exponent.upper {
            true if exponent.width() > 0.0 && !below.is_empty() => Interval::WHOLE,
            true => below.corners(exponent, libm::pow),
            false => Interval::EMPTY,
        };
        // A power of one, or to zero, is one even where the other operand is not defined.
        let one = (exponent.distance(0.0) == 0.0 || self.distance(1.0) == 0.0).then_some(1.0);
        of_below.hull(above.corners(exponent, libm::pow)).hull(Interval::of(one))
    }
}

/// The bounds of a `node`, from those of the `inputs` and of the nodes before it.
fn enclose(nodes: &[Node], node: Node, inputs: &[Interval], known: &[Interval]) -> Interval {
    let bounds = |id: Id| known[id as usize];
    match node {
        Node::Constant(bits) => Interval::of([f64::from_bits(bits)]),
        Node::Input(index) => inputs[index as usize],
        Node::Unary(op, a) => match (op, bounds(a)) {
            (Unary::Neg, a) => a.map(|x| -x),
            (Unary::Sqrt, a) => a.within(Interval::NOT_NEGATIVE).map(f64::sqrt),
            (Unary::Exp, a) => a.map(libm::exp),
            (Unary::Ln, a) => a.within(Interval::NOT_NEGATIVE).map(libm::log),
            (Unary::Sin, a) => a.waved(libm::sin, FRAC_PI_2),
            (Unary::Cos, a) => a.waved(libm::cos, 0.0),
            (Unary::Atan, a) => a.map(libm::atan),
            (Unary::Frozen, a) => a,
        },
        Node::Binary(Binary::Mul, a, b) if a == b => {
            let [below, above] = bounds(a).sides().map(|side| side.map(|x| x * x));
            below.hull(above)
        }
        Node::Binary(op, a, b) => match (op, bounds(a), bounds(b)) {
            (Binary::Add, a, b) => a.corners(b, |a, b| a + b),
            (Binary::Sub, a, b) => a.corners(b, |a, b| a - b),
            (Binary::Mul, a, b) => {
                a.corners(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
            }
            (Binary::Div, a, b) => {
                let quotient =
                    |a: f64, b: f64| if a == 0.0 || b.is_infinite() { 0.0 } else { a / b };
                let [below, above] = b.sides().map(|side| a.corners(side, quotient));
                below.hull(above)
            }
            (Binary::Pow, a, b) => a.power(b),
            (Binary::Within, ..) => Interval::of([0.0, 1.0]),
        },
        Node::Select(test, a, b) => {
            // A branch of abs, or of max with zero, has the sign that the test gives it.
            let branch = |id: Id, side: f64| {
                let is_opposite = nodes[test as usize] == Node::Unary(Unary::Neg, id);
                let signed =
                    |sign: f64| bounds(id).within(Interval::NOT_NEGATIVE.map(|x| sign * x));
                match id == test {
                    true => signed(side),
                    false if is_opposite => signed(-side),
                    false => bounds(id),
                }
            };
            let Interval { lower, upper } = bounds(test);
            let positive = if upper > 0.0 { branch(a, 1.0) } else { Interval::EMPTY };
            positive.hull(if lower <= 0.0 { branch(b, -1.0) } else { Interval::EMPTY })
        }
    }
}

impl Function {
    /// Bounds on each output, wherever in the box of `inputs` it is finite.
    pub fn bounds(&self, inputs: &[Interval]) -> Vec<Interval> {
        let mut known = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            known.push(enclose(&self.nodes, node, inputs, &known));
        }
        self.outputs.iter().map(|&output| known[output as usize]).collect()
    }

    /// The bounds while the first input runs over a `span`, and the `others` are fixed.
    pub fn bounds_along(&self, span: [f64; 2], others: &[f64]) -> Vec<Interval> {
        let others = others.iter().map(|&value| Interval::of([value]));
        self.bounds(&[Interval::of(span)].into_iter().chain(others).collect::<Vec<_>>())
    }
}
