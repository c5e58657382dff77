//! The formulas of OpenMM's custom forces, read by the formula compiler.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::molecule::spline::round;
use crate::tape::{Expr, Function, Scope, Tape};

type Meaning = for<'t> fn(&[Expr<'t>]) -> Expr<'t>;

/// OpenMM's functions that the tape has no operations for.
pub(super) const MISSING_FUNCTIONS: [&str; 2] = ["erf", "erfc"];
/// OpenMM's functions that a problem file's formulas lack, each with its number of arguments.
const FUNCTIONS: [(&str, usize, Meaning); 11] = [
    ("ceil", 1, |a| -floor(-a[0])),
    ("cot", 1, |a| a[0].cos() / a[0].sin()),
    ("csc", 1, |a| 1.0 / a[0].sin()),
    ("cube", 1, |a| a[0].powi(3)),
    ("delta", 1, |a| a[0].powi(2).select(a[0].constant(0.0), a[0].constant(1.0))),
    ("floor", 1, |a| floor(a[0])),
    ("recip", 1, |a| 1.0 / a[0]),
    ("sec", 1, |a| 1.0 / a[0].cos()),
    ("select", 3, |a| a[0].powi(2).select(a[1], a[2])),
    ("square", 1, |a| a[0].powi(2)),
    ("step", 1, |a| (-a[0]).select(a[0].constant(0.0), a[0].constant(1.0))),
];

fn floor(x: Expr<'_>) -> Expr<'_> {
    (round(x) - x).select(round(x) - 1.0, round(x))
}

/// A scope that knows OpenMM's functions.
pub(super) fn scope(tape: &Tape) -> Scope<'_> {
    let mut scope = Scope::new(tape);
    for (name, arity, meaning) in FUNCTIONS {
        let own = Tape::new();
        scope.define(name, arity, Function::new(&own, &[meaning(&own.inputs(0..arity))]));
    }
    scope
}

/// The runs of letters, digits and underscores in `text`, among which are all its names.
pub(super) fn names(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
}

/// Records `value; name = definition; …`, where each part may use the names defined after it.
pub(super) fn parse<'t>(mut scope: Scope<'t>, text: &str) -> Result<Expr<'t>> {
    let mut parts = text.split(';');
    let main = parts.next().unwrap_or_default();
    // OpenMM lets a definition that nothing uses hold unknown names.
    let (mut needed, mut definitions) = (names(main).collect::<BTreeSet<_>>(), Vec::new());
    for (name, definition) in parts.filter_map(|part| part.split_once('=')) {
        if needed.remove(name.trim()) {
            needed.extend(names(definition));
            definitions.push((name.trim(), definition));
        }
    }
    for (name, definition) in definitions.into_iter().rev() {
        let value = scope.parse(name, definition).map_err(in_openmm_terms)?;
        scope.bind(name, value);
    }
    scope.parse("the expression", main).map_err(in_openmm_terms)
}

/// The compiler's cures speak of problem files.
fn in_openmm_terms(error: Error) -> Error {
    Error::input(
        error.place().clone(),
        format!("{} ({})", error.message(), error.place()),
        "correct the expression, and check that OpenMM can make a Context of the system",
    )
}
