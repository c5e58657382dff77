//! What a coordinate's domain does to a step.

use crate::problem::Problem;
use crate::sde::{Boundary, Domain};
use crate::tape::{Expr, Function, Tape, sum};

/// A `raw` number, brought into `domain`.
pub(super) fn confine_one(domain: Domain, raw: Expr<'_>) -> Expr<'_> {
    use Boundary::{Clamping, Reflecting};
    let [lower, upper] = domain.boundaries();
    if let (Reflecting(lower), Reflecting(upper)) = (lower, upper) {
        return (lower + (raw - lower).wrapped(2.0 * (upper - lower)).abs())
            .min(raw.constant(upper));
    }
    let mut x = raw;
    if let Reflecting(at) = lower {
        x = at + (x - at).abs();
    } else if let Reflecting(at) = upper {
        x = at - (x - at).abs();
    }
    if let Clamping(at) = lower {
        x = x.max(x.constant(at));
    }
    if let Clamping(at) = upper {
        x = x.min(x.constant(at));
    }
    x
}

/// The state for a `raw` one.
pub(crate) fn confine<'t>(problem: &Problem, raw: &[Expr<'t>]) -> Vec<Expr<'t>> {
    problem
        .chain()
        .domains
        .iter()
        .zip(raw)
        .map(|(&domain, &raw)| confine_one(domain, raw))
        .collect()
}

/// Each confined coordinate's derivative by its `raw` one: 1, −1 or 0.
pub(crate) fn confined_slopes<'t>(problem: &Problem, raw: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let own = &Tape::new();
    let leaves = own.inputs(0..raw.len());
    let slopes = own.gradient(sum(own, confine(problem, &leaves)), &leaves);
    Function::new(own, &slopes).apply(raw[0].tape(), raw)
}

/// How many coordinates of a `raw` state are reflected.
pub(crate) fn reflections<'t>(problem: &Problem, raw: &[Expr<'t>]) -> Expr<'t> {
    let count = |(index, end): (usize, Boundary)| {
        let (Boundary::Reflecting(at), y) = (end, raw[index / 2]) else { return None };
        let beyond = if index % 2 == 0 { at - y } else { y - at };
        Some(beyond.select(y.constant(1.0), y.constant(0.0)))
    };
    sum(raw[0].tape(), problem.chain().boundaries().enumerate().filter_map(count))
}

/// `to` − `from`, the short way round in each periodic coordinate.
pub(crate) fn way_to<'t>(problem: &Problem, to: &[Expr<'t>], from: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let way = |(i, domain): (usize, &Domain)| match *domain {
        Domain::Circle(period) => (to[i] - from[i]).wrapped(period),
        Domain::Interval(_) => to[i] - from[i],
    };
    problem.chain().domains.iter().enumerate().map(way).collect()
}
