//! The mean and variance of a one-dimensional problem's targets, with no Monte Carlo error.
//!
//! A target is affine in the v carried back to it, so its first two moments given the state obey a
//! backward recursion. This takes each step's expectation by Gauss–Hermite quadrature over the
//! product's own step, recursion and schedule. Only departures from the true control are
//! interpolated, so the interpolation error vanishes with them.

use std::array::from_fn;

use crate::plan::table::StepCoefficients;
use crate::plan::{Plan, PlanKind, ProposalSpec, targets};
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::proposal::{Control, ProposalFactor, Scales};
use crate::scheme::{BaseStep, PathContext};
use crate::tape::{Function, Tape, frozen};

const NODES: usize = 5;
const ROOT_THREE: f64 = 1.732_050_807_568_877_2;
/// Draws and weights that give a standard normal's moments up to the fifth.
const HERMITE: [(f64, f64); 3] =
    [(-ROOT_THREE, 1.0 / 6.0), (0.0, 2.0 / 3.0), (ROOT_THREE, 1.0 / 6.0)];

/// The polynomial through some points.
#[derive(Clone, Copy)]
pub struct Profile {
    nodes: [f64; NODES],
    values: [f64; NODES],
}

impl Profile {
    fn new(nodes: [f64; NODES], f: impl Fn(f64) -> f64) -> Self {
        Profile { nodes, values: nodes.map(f) }
    }

    fn at(&self, x: f64) -> f64 {
        let Profile { nodes, mut values } = *self;
        for width in 1..NODES {
            for i in 0..NODES - width {
                let share = (x - nodes[i]) / (nodes[i + width] - nodes[i]);
                values[i] += share * (values[i + 1] - values[i]);
            }
        }
        values[0]
    }

    /// The root mean square over the nodes.
    pub fn size(&self) -> f64 {
        (self.values.iter().map(|value| value * value).sum::<f64>() / NODES as f64).sqrt()
    }
}

/// Given the state: the mean less the true control, and the variance.
#[derive(Clone, Copy)]
pub struct Moments {
    pub bias: Profile,
    pub variance: Profile,
}

impl Moments {
    fn certain(bias: Profile) -> Self {
        Moments { bias, variance: Profile::new(bias.nodes, |_| 0.0) }
    }
}

pub struct Recursion<F> {
    plan: Plan,
    /// The true control at a time and a state.
    truth: F,
    /// Both take x, u, ∂u/∂x, the draw and the table's row. This one gives the first v.
    seed: Function,
    /// The next state, then the target and the v of the step before, at v = 0 and at v = 1.
    step: Function,
}

impl<F: Fn(f64, f64) -> f64> Recursion<F> {
    pub fn new(problem: &Problem, settings: &Settings, truth: F) -> Self {
        let settings = ResolvedSettings::new(problem, settings).unwrap();
        let spec = ProposalSpec {
            method: crate::plan::Method::Learned,
            tangent_moves: 1,
            problem: problem.clone(),
            settings,
            scales: Scales::unlearned(1),
            mixture: Default::default(),
            importance: None,
            tilt: Default::default(),
        };
        let (plan, tape) = (spec.plan(PlanKind::Control).unwrap(), &Tape::new());
        let inputs = tape.inputs(0..4 + plan.rows.coefficients.len);
        let ([x, u, slope, z], now) =
            (from_fn(|i| inputs[i]), StepCoefficients::read(&inputs[4..]));
        let context = PathContext::new(tape, problem);
        let base = &BaseStep::new(problem, &context, now.point, &[x], &[]);
        let gradient = vec![u + slope * (x - x.frozen())];
        let control = Control { mean: base.transition.noise.transposed_times(&gradient), gradient };

        let first = targets::seed(base, &plan.settings, base.terminal_log_density(&[]));
        let seed = first.value[0] + tape.gradient(first.potential, &[x])[0];
        let factor = ProposalFactor::scalar(base, now.shrink, now.log_shrink);
        let draws = frozen(&factor.draw(&control.mean, &[z]).draws);
        let mut outputs = base.transition.apply(&draws);
        for v in tape.constants(&[0.0, 1.0]) {
            let terms = targets::recursion(base, &control, &plan.settings, &draws, &[v]);
            let [own, later] = [terms.now, terms.later].map(|term| tape.gradient(term, &[x]));
            let target = v + own[0];
            outputs.extend([target, targets::earlier(&control, &[target], &later, now.memory)[0]]);
        }
        Recursion {
            plan,
            truth,
            seed: Function::new(tape, &[seed]),
            step: Function::new(tape, &outputs),
        }
    }

    /// The λ that the target at `step` uses.
    pub fn lambda(&self, step: usize) -> f64 {
        let tape = Tape::new();
        StepCoefficients::read(&tape.constants(self.plan.coefficients(step + 1)))
            .memory
            .value()
            .unwrap()
    }

    fn truth(&self, step: usize, x: f64) -> f64 {
        (self.truth)(self.plan.problem.time(step), x)
    }

    /// Zero, on Chebyshev nodes where the paths are at `step`.
    fn zero(&self, step: usize) -> Profile {
        let problem = &self.plan.problem;
        let (start, share) = (problem.start()[0], step as f64 / problem.steps() as f64);
        let variance = problem.model().probe().at(0.0, &[start]).variances[0] * problem.horizon();
        let (centre, reach) = match problem.pin() {
            Some(end) => (start + share * (end[0] - start), (variance * (1.0 - share)).sqrt()),
            None => (start, variance.sqrt()),
        };
        let angle = std::f64::consts::PI / (NODES - 1) as f64;
        Profile::new(from_fn(|i| centre + reach * (angle * i as f64).cos()), |_| 0.0)
    }

    /// The moments of the target at `step` and of the v before it, when the control is the true
    /// one plus `error`.
    fn back(&self, step: usize, error: Profile, carried: &Moments) -> [Moments; 2] {
        const H: f64 = 1e-5;
        let mut out = [Moments::certain(error); 2];
        for (node, x) in error.nodes.into_iter().enumerate() {
            let [below, u, above] = [x - H, x, x + H].map(|x| self.truth(step, x) + error.at(x));
            let outcomes = HERMITE.map(|(z, weight)| {
                let inputs =
                    [&[x, u, (above - below) / (2.0 * H), z], self.plan.coefficients(step)];
                let after = self.step.evaluate(&inputs.concat());
                let mean = self.truth(step + 1, after[0]) + carried.bias.at(after[0]);
                [1, 2].map(|i| {
                    let gain = after[i + 2] - after[i];
                    (weight, after[i] + gain * mean, gain * gain * carried.variance.at(after[0]))
                })
            });
            for (i, out) in out.iter_mut().enumerate() {
                let outcomes = outcomes.iter().map(|outcome| outcome[i]);
                let mean: f64 = outcomes.clone().map(|(weight, mean, _)| weight * mean).sum();
                out.bias.values[node] = mean - (u - error.values[node]);
                out.variance.values[node] = outcomes
                    .map(|(weight, own, variance)| weight * ((own - mean).powi(2) + variance))
                    .sum();
            }
        }
        out
    }

    /// The target at time 0 under the true control, when the recursion starts from that control
    /// at step `from`.
    pub fn first_target(&self, from: usize) -> Moments {
        let back = |[_, carried]: [Moments; 2], step| self.back(step, self.zero(step), &carried);
        (0..from).rev().fold([Moments::certain(self.zero(from)); 2], back)[0]
    }

    /// The error at time 0 of the control that equals its own mean target at every step, from the
    /// product's own end condition. It is what training with a perfect network would reach.
    pub fn fixed_point_error(&self) -> f64 {
        let last = self.plan.problem.moves();
        let seed = |x| {
            self.seed.evaluate(&[&[x, 0.0, 0.0, 0.0], self.plan.coefficients(last)].concat())[0]
        };
        let mut error = Profile::new(self.zero(last).nodes, |x| seed(x) - self.truth(last, x));
        let mut carried = Moments::certain(error);
        for step in (0..last).rev() {
            // Near a pin the map overshoots, and only damped sweeps converge.
            let damping = 1.0 - 0.5 / (last - step) as f64;
            error = self.zero(step);
            let settled = (0..200).find_map(|_| {
                let [target, earlier] = self.back(step, error, &carried);
                let change = Profile::new(error.nodes, |x| target.bias.at(x) - error.at(x));
                error = Profile::new(error.nodes, |x| error.at(x) + damping * change.at(x));
                (change.size() < 1e-8).then_some(earlier)
            });
            carried = settled.unwrap_or_else(|| panic!("no fixed point at step {step}"));
        }
        error.size()
    }
}
