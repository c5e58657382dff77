//! The states at which a formula of one coordinate has the value of an exact reading.
//!
//! The reading's density is the sum over these roots of the state's density over the formula's
//! slope.

use crate::limits::INEQUALITIES;
use crate::sde::{Domain, Model};
use crate::tape::{Course, Expr, Function, Tape};

/// The most stretches on which the formula is monotone. Each takes two numbers at every step.
const MOST_PIECES: usize = 8;

/// The size of the largest state at which a formula is read.
const FARTHEST: f64 = 1e12;

/// The span over which a function of one coordinate is read, and its period if it repeats.
pub(super) fn reading_span(function: &Function, domain: Domain) -> ([f64; 2], Option<f64>) {
    let ends = domain.ends();
    match function.period().filter(|_| ends.iter().all(|end| end.is_infinite())) {
        // The span begins off any special place.
        Some(period) => ([-0.4863 * period, 0.5137 * period], Some(period)),
        None => (ends.map(|end| end.clamp(-FARTHEST, FARTHEST)), None),
    }
}

/// The places within a `span` at which any of these functions of input 0 changes sign or branch.
pub(super) fn breaks<'t>(tape: &'t Tape, values: &[Expr<'t>], span: [f64; 2]) -> Option<Vec<f64>> {
    let sign = |value: &Expr<'t>| value.select(tape.constant(1.0), tape.constant(0.0));
    let signs = Function::new(tape, &values.iter().map(sign).collect::<Vec<_>>());
    let switches = Course::of(&signs, 0, &[])?.switches(span, &[], INEQUALITIES)?;
    Some(switches.iter().map(|switch| switch.at).collect())
}

/// A curved formula of one coordinate, in its monotone pieces.
#[derive(Debug)]
pub(crate) struct Preimages {
    pub coordinate: usize,
    /// With a period, the pieces cover one turn, and each root repeats.
    pub period: Option<f64>,
    /// The formula and its first two derivatives.
    function: Function,
    pieces: Vec<[f64; 2]>,
}

/// A state that gives a reading, and the formula's slope there.
#[derive(Clone, Copy)]
pub(super) struct Root {
    pub state: f64,
    pub slope: f64,
}

impl Preimages {
    /// It is `None` unless the `formula` is curved, and reads one coordinate and nothing else.
    pub fn of(model: &Model, formula: &Function) -> Option<Preimages> {
        let (tape, own) = (&Tape::new(), &Tape::new());
        let written = model.record(formula, tape)[0];
        let &[input @ (1..)] = &tape.inputs_read(written)[..] else { return None };
        let value = Function::new(tape, &[written]).apply(own, &vec![own.input(0); 1 + input])[0];
        let slope = own.gradient(value, &[own.input(0)])[0];
        let function = Function::new(own, &[value, slope, own.gradient(slope, &[own.input(0)])[0]]);
        if slope.value().is_some() && !function.has_wraps() {
            return None;
        }
        let (span, period) = reading_span(&function, model.domains()[input - 1]);
        // The value's own breaks add its jumps to the slope's turns.
        let places = breaks(own, &[slope, value.constant(1.0) + value * value], span)?;
        let pieces: Vec<_> =
            [&span[..1], &places, &span[1..]].concat().array_windows().copied().collect();
        (pieces.len() <= MOST_PIECES).then_some(Preimages {
            coordinate: input - 1,
            period,
            function,
            pieces,
        })
    }

    /// The most roots that a value can have.
    pub fn count(&self) -> usize {
        self.pieces.len()
    }

    pub(super) fn roots(&self, value: f64) -> Vec<Root> {
        let mut roots: Vec<Root> =
            self.pieces.iter().filter_map(|&piece| self.root_in(piece, value)).collect();
        // A root on a kink that is no turn belongs to two pieces.
        roots.dedup_by(|a, b| {
            a.slope * b.slope > 0.0 && (a.state - b.state).abs() <= 1e-11 * a.state.abs()
        });
        roots
    }

    fn root_in(&self, [lower, upper]: [f64; 2], value: f64) -> Option<Root> {
        /// The bisections that take the widest piece down to rounding.
        const BISECTIONS: usize = 160;
        let (miss, inset) = (
            |x: f64| self.function.evaluate(&[x])[0] - value,
            |end: f64| 1e-13 * end.abs() + 1e-40,
        );
        let mut ends = [lower + inset(lower), upper - inset(upper)];
        let [first, last] = ends.map(miss);
        // Where the formula is not defined, it counts as on the other side from where it is.
        let defined = |miss: f64| if miss.is_nan() { 0.0 } else { miss };
        let is_rising = defined(first) < defined(last);
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (ends[0] + ends[1]);
            if ends.contains(&middle) {
                break;
            }
            let here = miss(middle);
            let is_past = if here.is_nan() { !first.is_nan() } else { (here > 0.0) == is_rising };
            ends[usize::from(is_past)] = middle;
        }
        let (state, all) = (ends[0], self.function.evaluate(&ends[..1]));
        let rounding = 1e-9 * (value.abs() + all[1].abs() * (state.abs() + 1e-20));
        // At a smooth turn the slope is zero, whatever rounding makes of it.
        let is_turn =
            all[1] * all[1] <= all[2].abs() * (1e-12 * value.abs() + 1e-70 * all[2].abs());
        ((all[0] - value).abs() <= rounding)
            .then_some(Root { state, slope: if is_turn { 0.0 } else { all[1] } })
    }
}
