//! Sets of states, which may move with the time.

use crate::error::{Error, Place, Result};
use crate::sde::{Arguments, Model};
use crate::tape::{Expr, Function, Logic, Tape};

#[derive(Clone, Debug)]
pub(crate) struct Region {
    /// Its key in a problem file.
    pub key: &'static str,
    pub logic: Logic,
    /// For each inequality, a function of the time, the state and the parameters that is positive
    /// where it holds.
    pub margins: Function,
    /// Each inequality as a threshold, if it is one.
    pub thresholds: Vec<Option<Threshold>>,
    /// If a threshold lies on a bound that paths can touch, the power of the step with which the
    /// error in that chance falls.
    pub touching_order: Option<f64>,
}

/// The states that have one coordinate on the `side` of this sign from a fixed `level`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Threshold {
    pub coordinate: usize,
    pub level: f64,
    pub side: f64,
}

impl Region {
    pub(super) fn new(model: &Model, key: &'static str, text: &str) -> Result<Region> {
        let (logic, margins) = model.inequalities(key, text)?;
        if !(1..=model.dim()).any(|input| margins.reads(input)) {
            let cure = "compare a formula of the state, as in x > 1";
            return Err(Error::input(Place::key(key), "this does not depend on the state", cure));
        }
        Ok(Region::of(model, key, logic, margins))
    }

    pub(super) fn of(model: &Model, key: &'static str, logic: Logic, margins: Function) -> Region {
        let tape = &Tape::new();
        let at_zero = model.evaluate(&margins, 0.0, &vec![0.0; model.dim()]);
        let threshold = |(margin, at_zero): (Expr, f64)| {
            let &[input @ (1..)] = &tape.inputs_read(margin)[..] else { return None };
            let slope = tape.gradient(margin, &[tape.input(input)])[0].value()?;
            let level = -(at_zero / slope);
            let is_straight = level.is_finite()
                && tape.jumps(margin, &[tape.input(input)]).is_empty()
                && !Function::new(tape, &[margin]).has_wraps();
            is_straight.then(|| Threshold { coordinate: input - 1, level, side: slope.signum() })
        };
        let pairs = model.record(&margins, tape).into_iter().zip(at_zero);
        let thresholds = pairs.map(threshold).collect();
        Region { key, logic, margins, thresholds, touching_order: None }
    }

    /// The error that no path was found that satisfies it.
    pub fn out_of_reach(&self) -> Error {
        Error::input(
            Place::key(self.key),
            "no path was found that meets this together with the other conditions, so it is impossible or out of reach",
            "check that its inequalities can all hold, within the model's bounds and where the noise \
             leads, and write them with formulas that vary smoothly",
        )
    }

    /// Whether inequalities that are false at every state and time rule it out.
    pub(super) fn is_empty(&self, model: &Model) -> bool {
        let margins = model
            .record(&self.margins, &Tape::new())
            .into_iter()
            .map(Expr::value)
            .collect::<Vec<_>>();
        let may_hold: Vec<bool> =
            margins.iter().map(|margin| margin.is_none_or(|margin| margin > 0.0)).collect();
        !self.logic.fold(&may_hold, |a, b| a && b, |a, b| a || b)
    }

    /// Whether each inequality holds at one end of a step, at least. A step that passes over a thin
    /// region meets it so.
    pub fn is_passed(&self, model: &Model, ends: [(f64, &[f64]); 2]) -> bool {
        let [from, to] = ends.map(|(time, state)| model.evaluate(&self.margins, time, state));
        let holds: Vec<bool> = from.iter().zip(to).map(|(from, to)| from.max(to) > 0.0).collect();
        self.logic.fold(&holds, |a, b| a && b, |a, b| a || b)
    }

    /// A number that is positive where it holds.
    pub fn margin<'t>(&self, at: Arguments<'_, 't>) -> Expr<'t> {
        self.logic.fold(&at.apply(&self.margins), Expr::min, Expr::max)
    }

    pub fn holds(&self, model: &Model, time: f64, state: &[f64]) -> bool {
        let margins = model.evaluate(&self.margins, time, state);
        let holds: Vec<bool> = margins.iter().map(|&margin| margin > 0.0).collect();
        self.logic.fold(&holds, |a, b| a && b, |a, b| a || b)
    }
}
