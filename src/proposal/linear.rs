//! The linear guide: the exact bridge of an Euler chain whose drift is linear.
//!
//! With m steps left and each step multiplying a deviation by r, the chain's end has the mean
//! x + G(m) b dt and the variance V(m) σ² dt, where G(m) = Σ rᵏ and V(m) = Σ r²ᵏ over k < m.
//! Each coordinate takes its own r from the slope of its drift. For r = 1 this is the Brownian
//! bridge, and over a long gap it follows the drift until the end is near.

use crate::scheme::BaseStep;
use crate::sde::{Arguments, Model};
use crate::tape::{Expr, Function, Tape};

/// The diagonal of the drift's Jacobian, as a function for [`Arguments::apply`].
fn drift_slopes(model: &Model) -> Function {
    let tape = &Tape::new();
    let inputs = tape.inputs(0..1 + model.dim() + model.parameters().len());
    let (state, parameters) = inputs[1..].split_at(model.dim());
    let drift = model.coefficients(Arguments::new(inputs[0], state, parameters), &[]).drift;
    let slopes = drift.iter().zip(state).map(|(&drift, &x)| tape.gradient(drift, &[x])[0]);
    Function::new(tape, &slopes.collect::<Vec<_>>())
}

/// What the guide adds to the step's mean.
pub(super) fn displacement<'t>(base: &BaseStep<'_, 't>) -> Vec<Expr<'t>> {
    /// Bounds on r − 1 that keep the guide stable, and on its growth over the whole interval.
    const FASTEST_DECAY: f64 = -0.7;
    const MOST_GROWTH: f64 = 1.0;
    /// Below this |r − 1| the geometric sums would cancel.
    const TINY: f64 = 1e-6;
    let (tape, steps) = (base.tape, base.problem.steps() as f64);
    let end = base.context.end.as_deref().unwrap_or(base.state());
    let slopes = drift_slopes(base.problem.model());
    let slopes = |state: &[Expr<'t>]| Arguments { state, ..base.arguments() }.apply(&slopes);
    let middle: Vec<Expr> =
        base.state().iter().zip(end).map(|(&x, &end)| 0.5 * (x + end)).collect();
    let (here, halfway, there) = (slopes(base.state()), slopes(&middle), slopes(end));
    let left = steps * (1.0 - base.point.fraction);
    let step = |i: usize| {
        // Simpson's rule for the mean slope on the way to the end.
        let slope = (here[i] + 4.0 * halfway[i] + there[i]) / 6.0;
        let change = (slope * base.dt)
            .max(tape.constant(FASTEST_DECAY))
            .min(tape.constant(MOST_GROWTH / steps));
        let change = (change * change - TINY * TINY).select(change, tape.constant(TINY));
        let ratio = 1.0 + change;
        let later = ((left - 1.0) * ratio.ln()).exp();
        let all = later * ratio;
        let spread = 1.0 / (all * all - 1.0);
        let miss = (end[i] - base.state()[i]) * change - (all - 1.0) * base.transition.shift[i];
        later * (ratio + 1.0) * spread * miss
    };
    (0..base.state().len()).map(step).collect()
}
