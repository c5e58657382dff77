//! Barriers that lie on a bound of the state, as extinction does.
//!
//! Let the variance at a distance d from the bound be a ∝ d^2γ, and the inward drift b. By Feller's
//! test the process touches the bound if γ < 1 and q = 2bd/a stays below one as d falls. A step is
//! wrong about that only within its own noise of the bound, from where the chance of getting away
//! is about d^(1−q). So the error falls with the step to the power (1 − q)/(2 − 2γ).

use super::{Condition, Formulas, Problem, Region, Threshold};
use crate::error::Result;
use crate::sde::{Arguments, Boundary};
use crate::tape::{Function, Tape};

/// The least order that is assumed, also where the other coordinates decide whether paths touch.
const LEAST_ORDER: f64 = 0.25;

/// What paths do at a bound.
enum Approach {
    Never,
    /// They touch it, and the chain's error in that has this order.
    Touch(f64),
}

impl Problem {
    /// Whether a threshold lies where the chain reflects its paths.
    pub(crate) fn reflects_at(&self, Threshold { coordinate: i, level, .. }: Threshold) -> bool {
        let held = Boundary::Reflecting(self.chain().changes()[i].encode(level));
        self.formulas == Formulas::Read
            && self.is_continuous()
            && self.chain().domains[i].boundaries().contains(&held)
    }

    /// What paths do at a threshold, if it lies on a bound.
    fn approach(
        &self,
        threshold @ Threshold { coordinate: i, level, .. }: Threshold,
    ) -> Option<Approach> {
        let (model, change) = (self.model(), self.chain().changes()[i]);
        if !(model.domains()[i].ends().contains(&level) || change.edge() == Some(level)) {
            return None;
        } else if self.reflects_at(threshold) {
            return Some(Approach::Touch(1.0));
        } else if !change.encode(level).is_finite() {
            return Some(Approach::Never);
        }
        let (start, probe) = (self.generic_state(), model.probe());
        let [far, near] = [1e-7, 1e-9].map(|share| {
            let (mut state, distance) = (start.clone(), share * (start[i] - level));
            state[i] = level + distance;
            let reading = probe.at(self.start_time(), &state);
            [reading.variances[i], 2.0 * reading.drift[i] * distance / reading.variances[i]]
        });
        let (power, repulsion) = (libm::log(far[0] / near[0]) / libm::log(100.0), near[1]);
        if repulsion > 1.0 - 1e-6 && self.is_autonomous(i) {
            return Some(Approach::Never);
        }
        // A coordinate without noise of its own crosses the bound as it would any level.
        let order = (1.0 - repulsion) / (2.0 - power);
        Some(Approach::Touch(if order.is_nan() { 1.0 } else { order.clamp(LEAST_ORDER, 1.0) }))
    }

    /// Whether the drift and the noise of coordinate `i` depend on that coordinate alone.
    fn is_autonomous(&self, i: usize) -> bool {
        let (tape, model) = (&Tape::new(), self.model());
        if model.external().is_some() {
            return false;
        }
        let (state, parameters) = (tape.inputs(1..=model.dim()), tape.constants(&model.values()));
        let at = model.coefficients(Arguments::new(tape.input(0), &state, &parameters), &[]);
        let own = [at.drift[i], at.diffusion.variances()[i]];
        own.into_iter().flat_map(|value| tape.inputs_read(value)).all(|input| input == 1 + i)
    }

    /// The region, with a constant for each inequality on a bound that paths never touch.
    fn at_bounds(&self, region: &Region) -> Region {
        let (tape, model, mut order) = (&Tape::new(), self.model(), None::<f64>);
        let mut margins = model.record(&region.margins, tape);
        for (margin, &threshold) in margins.iter_mut().zip(&region.thresholds) {
            match threshold.zip(threshold.and_then(|threshold| self.approach(threshold))) {
                Some((Threshold { coordinate, level, side }, Approach::Never)) => {
                    *margin =
                        tape.constant(side * (self.generic_state()[coordinate] - level).signum());
                }
                Some((_, Approach::Touch(own))) => {
                    order = Some(order.map_or(own, |least| least.min(own)))
                }
                None => {}
            }
        }
        let margins = Function::new(tape, &margins);
        Region {
            touching_order: order,
            ..Region::of(model, region.key, region.logic.clone(), margins)
        }
    }

    /// The same problem, once it is known which barriers on bounds can be touched. It is an error
    /// if the region to be reached is then empty.
    pub(super) fn with_touching(self) -> Result<Problem> {
        let settled = |condition: &Condition| match condition {
            Condition::StayIn(region) if self.is_continuous() => {
                Condition::StayIn(self.at_bounds(region))
            }
            Condition::Reach(region) if self.is_continuous() => {
                Condition::Reach(self.at_bounds(region))
            }
            other => other.clone(),
        };
        let problem =
            Problem { conditions: self.conditions().iter().map(settled).collect(), ..self };
        match problem.target().filter(|region| region.is_empty(problem.model())) {
            Some(region) => Err(region.out_of_reach()),
            None => Ok(problem),
        }
    }
}
