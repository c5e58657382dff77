//! The true answers, from Kolmogorov's backward equation ∂ₜu + b ∂ₓu + ½σ² ∂ₓₓu − c u = 0.
//!
//! u(t, x) is the mean weight that a path at x has yet to gain. Central differences on a graded
//! mesh are stepped by Alexander's two-stage, L-stable Runge–Kutta method. A barrier ends the mesh
//! at its exact place between two nodes (Shortley and Weller's differences). All are of second
//! order.
//!
//! `reach` needs two solutions: one for paths that have arrived, and one for those that have not,
//! which equals the first at the barrier. No difference is taken, so a rare arrival keeps its
//! digits.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;

use super::mesh;
use super::problem::{Condition, FeatureProblem, Quantity, StatePart, TimePart};

#[derive(Clone, Debug)]
pub struct Truth {
    pub log_density: f64,
    /// In the order of the problem's means.
    pub means: Vec<f64>,
    /// The mean hitting time given arrival, if the condition is `reach`.
    pub hitting_time: Option<f64>,
}

/// At one node: the mean weight, and the means of the weight times the hitting time and times each
/// quantity. All obey one equation, so they are solved for together.
type Values = [f64; 4];
const WEIGHT: usize = 0;
const HITTING_TIME: usize = 1;
const FIRST_MEAN: usize = 2;

/// Stands for zero, so that tails do not decay into subnormal numbers, which are slow.
const NOTHING: Values = [1e-60; 4];

/// The share of a step that each stage of the Runge–Kutta method takes implicitly.
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;

/// `refinement` divides every spacing in time and in the state, and widens the mesh.
pub fn truth(problem: &FeatureProblem, refinement: f64) -> Truth {
    let times = mesh::times(problem, refinement);
    let equation = Equation::new(problem, mesh::states(problem, &times, refinement));
    let mut solution = equation.at_horizon();
    let mut sweep = Vec::new();
    for pair in times.windows(2) {
        equation.step(&mut solution, [pair[0], pair[1]], &mut sweep);
    }
    let start = equation.nodes.iter().position(|node| node.x == problem.start).unwrap();
    let values = solution.asked[start];
    let mean = |index: usize| values[index] / values[WEIGHT];
    Truth {
        log_density: values[WEIGHT].ln(),
        means: (0..problem.means.len()).map(|k| mean(FIRST_MEAN + k)).collect(),
        hitting_time: solution.arrived.map(|_| mean(HITTING_TIME)),
    }
}

#[derive(Clone)]
struct Solution {
    /// The solution under the problem's condition.
    asked: Vec<Values>,
    /// With `reach`, the solution for paths that have arrived, which no barrier concerns.
    arrived: Option<Vec<Values>>,
}

/// The weights of a node's two neighbours in its first and second derivatives.
#[derive(Clone, Copy)]
struct Stencil {
    first: [f64; 2],
    second: [f64; 2],
}

impl Stencil {
    fn new([previous, x, next]: [f64; 3]) -> Stencil {
        let (back, ahead, span) = (x - previous, next - x, next - previous);
        Stencil {
            first: [-ahead / (back * span), back / (ahead * span)],
            second: [2.0 / (back * span), 2.0 / (ahead * span)],
        }
    }
}

struct Node {
    x: f64,
    /// The ends of the interval that is nearer to this node than to any other, the lower first.
    cell: [f64; 2],
    stencil: Stencil,
    part: StatePart,
    /// Scharfetter and Gummel's addition to ½σ². It is of second order in the spacing, and keeps a
    /// steep drift from making the solution oscillate.
    fitting: f64,
    /// The integrand of each mean that is a time integral.
    integrands: Values,
}

impl Node {
    fn new(problem: &FeatureProblem, points @ [previous, x, next]: [f64; 3]) -> Node {
        let cell = [previous.min(next), previous.max(next)].map(|other| 0.5 * (x + other));
        let part = problem.state_part(x);
        let diffusion = 0.5 * part.noise.powi(2);
        let peclet = (0.5 * part.drift * (cell[1] - cell[0]) / diffusion).abs().max(1e-9);
        let mut integrands = [0.0; 4];
        for (k, quantity) in problem.means.iter().enumerate() {
            integrands[FIRST_MEAN + k] = match quantity {
                Quantity::SquareIntegral => x * x,
                Quantity::AbsoluteIntegral => x.abs(),
                Quantity::EndSquare | Quantity::Call { .. } | Quantity::Digital { .. } => 0.0,
            };
        }
        let fitting = diffusion * (peclet / peclet.tanh() - 1.0);
        Node { x, cell, stencil: Stencil::new(points), part, fitting, integrands }
    }

    fn share_above(&self, level: f64) -> f64 {
        ((self.cell[1] - level) / (self.cell[1] - self.cell[0])).clamp(0.0, 1.0)
    }

    /// This node's row of I − dt·L, where L = b ∂ₓ + ½σ² ∂ₓₓ − c.
    fn row(&self, stencil: Stencil, now: &TimePart, dt: f64) -> [f64; 3] {
        let drift = self.part.drift + now.drift;
        let diffusion = 0.5 * (self.part.noise * now.noise).powi(2) + self.fitting;
        let cost = self.part.cost + now.cost[0] + self.x * (now.cost[1] + self.x * now.cost[2]);
        let rate = |k: usize| dt * (drift * stencil.first[k] + diffusion * stencil.second[k]);
        [-rate(0), 1.0 + rate(0) + rate(1) + dt * cost, -rate(1)]
    }
}

/// Where a barrier ends the mesh at one time.
struct Cut {
    level: f64,
    /// The number of nodes short of the barrier.
    inside: usize,
    /// The solution at the barrier.
    values: Values,
}

struct Equation<'a> {
    problem: &'a FeatureProblem,
    /// Ordered so that the nodes beyond a barrier come last.
    nodes: Vec<Node>,
    /// One if the nodes rise, and minus one if they fall.
    direction: f64,
}

impl<'a> Equation<'a> {
    fn new(problem: &'a FeatureProblem, mut states: Vec<f64>) -> Self {
        let direction = problem.condition.barrier().map_or(1.0, |barrier| barrier.beyond.sign());
        if direction < 0.0 {
            states.reverse();
        }
        let nodes = states.windows(3).map(|x| Node::new(problem, [x[0], x[1], x[2]])).collect();
        Equation { problem, nodes, direction }
    }

    fn at_horizon(&self) -> Solution {
        let weighted = |weight: &dyn Fn(usize, &Node) -> f64| -> Vec<Values> {
            let values = |(i, node)| self.payoffs(node).map(|payoff| payoff * weight(i, node));
            let floored = |values: Values| from_fn(|k| values[k] + NOTHING[k]);
            self.nodes.iter().enumerate().map(values).map(floored).collect()
        };
        let asked = match self.problem.condition {
            // The two nodes about the pin share a unit mass so that its mean is at the pin.
            Condition::Pin(end) => {
                let next = self.nodes.partition_point(|node| node.x < end);
                let gap = self.nodes[next].x - self.nodes[next - 1].x;
                weighted(&|i, node| match i + 1 == next || i == next {
                    true => (1.0 - (node.x - end).abs() / gap) / (node.cell[1] - node.cell[0]),
                    false => 0.0,
                })
            }
            Condition::EndIn(barrier) => weighted(&|_, node| {
                0.5 + barrier.beyond.sign() * (node.share_above(barrier.level) - 0.5)
            }),
            Condition::StayIn(_) | Condition::RunningCost { .. } => weighted(&|_, _| 1.0),
            Condition::Reach(..) => weighted(&|_, _| 0.0),
        };
        let is_reach = matches!(self.problem.condition, Condition::Reach(..));
        Solution { asked, arrived: is_reach.then(|| weighted(&|_, _| 1.0)) }
    }

    /// The values at the horizon of a path of unit weight.
    fn payoffs(&self, node: &Node) -> Values {
        let mut values = [0.0; 4];
        values[WEIGHT] = 1.0;
        for (k, &quantity) in self.problem.means.iter().enumerate() {
            values[FIRST_MEAN + k] = match quantity {
                Quantity::EndSquare => node.x * node.x,
                Quantity::Call { strike } => (node.x - strike).max(0.0),
                Quantity::Digital { strike } => node.share_above(strike),
                Quantity::SquareIntegral | Quantity::AbsoluteIntegral => 0.0,
            };
        }
        values
    }

    /// Takes the solution from the later time to the earlier one. `sweep` is scratch space.
    fn step(&self, solution: &mut Solution, [later, earlier]: [f64; 2], sweep: &mut Vec<f64>) {
        let dt = later - earlier;
        // A coefficient may jump at either end of the step, so it is read just inside.
        let inset = 1e-6 * dt;
        self.impose_barrier(solution, later - inset);
        self.integrate_means(solution, 0.5 * dt);
        let mut stage = solution.clone();
        self.implicit_euler(&mut stage, later - GAMMA * dt, GAMMA * dt, sweep);
        for (layer, staged) in solution.layers().zip(stage.layers()) {
            for (value, staged) in layer.as_flattened_mut().iter_mut().zip(staged.as_flattened()) {
                *value += (1.0 - GAMMA) / GAMMA * (staged - *value);
            }
        }
        self.implicit_euler(solution, earlier + inset, GAMMA * dt, sweep);
        self.integrate_means(solution, 0.5 * dt);
    }

    /// Adds what the time integrals gain in `dt`, for the trapezoidal rule.
    fn integrate_means(&self, solution: &mut Solution, dt: f64) {
        for layer in solution.layers() {
            for (values, node) in layer.iter_mut().zip(&self.nodes) {
                *values = from_fn(|k| values[k] + dt * node.integrands[k] * values[WEIGHT]);
            }
        }
    }

    /// Gives the nodes beyond the barrier the values of a path that crosses it at time `t`.
    fn impose_barrier(&self, solution: &mut Solution, t: f64) -> Option<Cut> {
        let level = self.problem.time_part(t).barrier?;
        let inside = self.nodes.partition_point(|node| self.direction * (level - node.x) > 0.0);
        let crossed = |i: usize| {
            solution.arrived.as_ref().map_or(NOTHING, |arrived| {
                from_fn(|k| if k == HITTING_TIME { t * arrived[i][WEIGHT] } else { arrived[i][k] })
            })
        };
        for (i, values) in solution.asked.iter_mut().enumerate().skip(inside) {
            *values = crossed(i);
        }
        let [near, far] = [inside - 1, inside];
        let share = (level - self.nodes[near].x) / (self.nodes[far].x - self.nodes[near].x);
        let values = from_fn(|k| (1.0 - share) * crossed(near)[k] + share * crossed(far)[k]);
        Some(Cut { level, inside, values })
    }

    /// Replaces u by (I − dt·L)⁻¹u, with the coefficients and the barrier of time `t`.
    fn implicit_euler(&self, solution: &mut Solution, t: f64, dt: f64, sweep: &mut Vec<f64>) {
        let now = self.problem.time_part(t);
        if let Some(arrived) = &mut solution.arrived {
            self.solve(arrived, None, &now, dt, sweep);
        }
        let cut = self.impose_barrier(solution, t);
        self.solve(&mut solution.asked, cut, &now, dt, sweep);
    }

    /// Thomas's algorithm for the tridiagonal system. An end of the mesh with no barrier reflects.
    fn solve(
        &self,
        u: &mut [Values],
        cut: Option<Cut>,
        now: &TimePart,
        dt: f64,
        sweep: &mut Vec<f64>,
    ) {
        let last = cut.as_ref().map_or(u.len(), |cut| cut.inside) - 1;
        let (mut upper, mut carried) = (-1.0, [0.0; 4]);
        sweep.clear();
        for (i, (values, node)) in u[..=last].iter_mut().zip(&self.nodes).enumerate() {
            let stencil = match &cut {
                Some(cut) if i == last => Stencil::new([self.nodes[i - 1].x, node.x, cut.level]),
                _ => node.stencil,
            };
            let [before, diagonal, after] = node.row(stencil, now, dt);
            let inverse = 1.0 / (diagonal - before * upper);
            upper = after * inverse;
            carried = from_fn(|k| (values[k] - before * carried[k]) * inverse);
            *values = carried;
            sweep.push(upper);
        }
        let mut next = cut.map_or(carried.map(|value| value / (1.0 + upper)), |cut| cut.values);
        for (values, upper) in u[..=last].iter_mut().zip(sweep.iter()).rev() {
            next = from_fn(|k| values[k] - upper * next[k]);
            *values = next;
        }
    }
}

impl Solution {
    fn layers(&mut self) -> impl Iterator<Item = &mut Vec<Values>> {
        [&mut self.asked].into_iter().chain(&mut self.arrived)
    }
}
