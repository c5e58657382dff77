//! The learned drift f = [b +] guide + ση, as the mean of a step's draws.

use super::{Feedback, QuadraticValue, Scales, guide};
use crate::network::Eta;
use crate::problem::ResolvedSettings;
use crate::scheme::{BaseStep, Transition, way_to};
use crate::tape::{Expr, dot, zip};

/// The control at one point of a path.
#[derive(Clone)]
pub(crate) struct Control<'t> {
    /// u, which stands for the gradient of the log of the conditions' remaining probability.
    pub gradient: Vec<Expr<'t>>,
    /// μ = Sᵀu.
    pub mean: Vec<Expr<'t>>,
}

impl<'t> Control<'t> {
    /// The guide's part alone. See [`guide::displacement`] for `pull`.
    pub fn guided(base: &BaseStep<'_, 't>, settings: &ResolvedSettings, pull: Expr<'t>) -> Self {
        let mut displacement = guide::displacement(base, settings, pull);
        if !settings.base_drift {
            displacement = zip(&displacement, &base.transition.shift, |guide, shift| guide - shift);
        }
        let gradient = base.simplified.covector(&base.simplified.draws_for(&displacement));
        Control { gradient, mean: base.transition.draws_for(&displacement) }
    }

    /// That of a route's guide.
    pub fn of(feedback: &Feedback<'_, 't>, base: &BaseStep<'_, 't>) -> Self {
        let mean = |step: &Transition<'t>| {
            feedback.draw(&step.mean(), &vec![base.tape.constant(0.0); base.draws()])
        };
        Control {
            gradient: base.simplified.covector(&mean(&base.simplified)),
            mean: mean(&base.transition),
        }
    }

    /// Adds the network's `output`. Where the guide of a `route` leaves the draws little room, the
    /// network moves them as little.
    pub fn corrected(
        self,
        base: &BaseStep<'_, 't>,
        (eta, route): (Eta, Option<&Feedback<'_, 't>>),
        scales: &Scales<Expr<'t>>,
        output: &[Expr<'t>],
    ) -> Self {
        let add = |a: &[Expr<'t>], b: &[Expr<'t>]| zip(a, b, |a, b| a + b);
        let narrowed =
            |push: Vec<_>| route.map_or(push.clone(), |route| route.covariance_times(&push));
        match eta {
            Eta::Gradient => {
                let slope = scales.gradient(base.problem, base.state(), output);
                let push = narrowed(base.transition.noise.transposed_times(&slope));
                Control { gradient: add(&self.gradient, &slope), mean: add(&self.mean, &push) }
            }
            Eta::General => {
                let push =
                    narrowed(zip(&scales.gain, output, |gain, eta| base.dt.sqrt() * (gain * eta)));
                let mean = add(&self.mean, &push);
                Control { gradient: base.transition.covector(&mean), mean }
            }
        }
    }

    /// The same, as far as the path is still to be steered.
    pub fn while_pending(self, base: &BaseStep<'_, 't>) -> Self {
        let pending = base.pending(&self.mean);
        let [gradient, mean] =
            [self.gradient, self.mean].map(|all| all.iter().map(|&x| pending * x).collect());
        Control { gradient, mean }
    }

    /// The log of the conditions' remaining probability, up to a constant at each step, from a
    /// gradient head's `value`, and from the `guided` part of this control or else its own value.
    ///
    /// A straight guide is integrated as if it were linear. The control is a gradient by the step's
    /// mean and not by the state, and the terms in the shift make up for that.
    pub fn log_value(
        &self,
        base: &BaseStep<'_, 't>,
        (guided, guide_value): (&Control<'t>, Option<&QuadraticValue<'_, 't>>),
        scales: &Scales<Expr<'t>>,
        value: Expr<'t>,
    ) -> Expr<'t> {
        let (tape, step) = (base.tape, &base.transition);
        let of_guide = guide_value
            .map_or_else(|| guided.straight_log_value(base), |guide| -guide.at(base.state()));
        let learned = zip(&self.gradient, &guided.gradient, |all, guide| all - guide);
        of_guide
            + scales.gain[0] * scales.length[0] * value
            + 0.5 * dot(tape, &learned, &step.shift)
    }

    /// That of a straight guide with no network: it also sees the readings at this point.
    pub fn unlearned_log_value(&self, base: &BaseStep<'_, 't>) -> Expr<'t> {
        self.straight_log_value(base) + base.log_readings()
    }

    fn straight_log_value(&self, base: &BaseStep<'_, 't>) -> Expr<'t> {
        let Some(end) = &base.context.end else { return base.tape.constant(0.0) };
        -0.5 * dot(base.tape, &self.gradient, &way_to(base.problem, end, &base.transition.mean()))
    }
}
