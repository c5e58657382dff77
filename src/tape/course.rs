//! What a function does along its first input: where it switches, and how fast its parts vary.
//!
//! The first input is usually the time. The inputs after it are the state, and then parameters.

use super::function::Function;
use super::graph::{Expr, Tape};
use super::interval::Interval;
use super::node::{Binary, Node, Unary};

/// The most operations that reading one function may visit.
const WORK: usize = 200_000_000;

/// Which inputs a node depends on.
#[derive(Clone, Copy, Default)]
pub(super) struct Reads {
    time: bool,
    pub state: bool,
    /// A parameter that will be varied.
    free: bool,
}

impl Reads {
    pub fn is_of_time_alone(self) -> bool {
        self.time && !self.state
    }
}

impl Function {
    /// What each node reads, given the number of `states` and the inputs that are `free`.
    pub(super) fn node_reads(&self, states: usize, free: &[usize]) -> Vec<Reads> {
        let mut all: Vec<Reads> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            let own = match node {
                Node::Input(index) => Reads {
                    time: index == 0,
                    state: (1..=states).contains(&(index as usize)),
                    free: free.contains(&(index as usize)),
                },
                _ => Reads::default(),
            };
            all.push(node.operands().map(|id| all[id as usize]).fold(own, |a, b| Reads {
                time: a.time || b.time,
                state: a.state || b.state,
                free: a.free || b.free,
            }));
        }
        all
    }

    /// Whether the function is a polynomial in the state, given the number of `states`.
    pub fn is_polynomial(&self, states: usize) -> bool {
        !self.has_in_state(states, |node| match node {
            Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => None,
            Node::Unary(Unary::Neg, _) => None,
            Node::Binary(Binary::Div, _, divisor) => Some(divisor),
            Node::Binary(Binary::Pow, base, _) => Some(base),
            _ => node.operands().next(),
        })
    }

    /// Whether the state enters an exponential, a sine, a cosine or an arctangent.
    pub fn is_transcendental(&self, states: usize) -> bool {
        self.has_in_state(states, |node| match node {
            Node::Unary(Unary::Exp | Unary::Sin | Unary::Cos | Unary::Atan, a) => Some(a),
            _ => None,
        })
    }

    /// Whether the state decides between two branches, as it does in max(x, 0).
    pub fn has_branches(&self, states: usize) -> bool {
        self.has_in_state(states, |node| match node {
            Node::Select(test, ..) => Some(test),
            _ => None,
        })
    }

    fn has_in_state(&self, states: usize, operand: impl Fn(Node) -> Option<u32>) -> bool {
        let reads = self.node_reads(states, &[]);
        self.nodes.iter().filter_map(|&node| operand(node)).any(|id| reads[id as usize].state)
    }

    /// The longest period among the sines, cosines and wraps of a function of one input, if the
    /// function repeats with it.
    pub fn period(&self) -> Option<f64> {
        let tape = &Tape::new();
        let (x, all) = (tape.input(0), self.record_nodes(tape, &[tape.input(0)]));
        let period = |node: &Node| {
            let (turn, angle) = match *node {
                Node::Unary(Unary::Sin | Unary::Cos, angle) => (std::f64::consts::TAU, angle),
                Node::Unary(Unary::Frozen, turns) => (1.0, turns),
                _ => return None,
            };
            Some(turn / tape.gradient(all[angle as usize], &[x])[0].value()?.abs())
        };
        let periods = self.nodes.iter().filter_map(period).filter(|period| period.is_finite());
        let period = periods.reduce(f64::max)?;
        let repeats = |turns: f64| {
            let [here, there] = [0.0, 7.0].map(|more| self.evaluate(&[(turns + more) * period]));
            here.iter().zip(there).all(|(a, b)| (a - b).abs() <= 1e-9 * (a.abs() + b.abs()))
        };
        [-0.381, -0.127, 0.073, 0.291, 0.447].into_iter().all(repeats).then_some(period)
    }
}

/// A place at which a function changes branch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Switch {
    pub at: f64,
    /// Whether it is a jump that moves with a free parameter.
    pub moves: bool,
}

/// The parts of a function that depend on its first input, and not on the state.
///
/// A *signal* is the result of one nonlinear operation. Steps that resolve every signal resolve any
/// sum of them, whatever its units and however the state enters it.
pub(crate) struct Course {
    /// For each choice between branches: a number that names the branch, and the slope of its test.
    choices: Function,
    moving: Vec<bool>,
    /// Each signal, with its first and its second derivative.
    signals: Function,
    /// Whether any choice between branches is a jump, and not only a kink.
    pub may_jump: bool,
    /// Whether a free parameter moves the jumps of a `wrap`, which steps cannot follow smoothly.
    pub has_moving_wrap: bool,
}

impl Course {
    /// It is `None` if the function is too large to read. See [`Function::node_reads`] for the
    /// rest.
    pub fn of(function: &Function, states: usize, free: &[usize]) -> Option<Course> {
        let (tape, reads) = (&Tape::new(), function.node_reads(states, free));
        let all = function.record_nodes(tape, &tape.inputs(0..function.arity()));
        let slope = |value| tape.gradient(value, &[tape.input(0)])[0];
        let (of_time, [one, zero]) =
            (|id: u32| reads[id as usize].is_of_time_alone(), [1.0, 0.0].map(|x| tape.constant(x)));
        let (mut choices, mut moving, mut signals) = (Vec::new(), Vec::new(), Vec::<Expr>::new());
        let (mut follows_moving, mut has_moving_wrap) = (vec![false; all.len()], false);
        let mut may_jump = false;
        for (id, &node) in function.nodes.iter().enumerate() {
            follows_moving[id] = node.operands().any(|operand| follows_moving[operand as usize]);
            let is_signal = match node {
                Node::Select(test, a, b) if of_time(test) => {
                    let is_free = reads[test as usize].free;
                    let [test, a, b] = [test, a, b].map(|id| all[id as usize]);
                    may_jump |= test.jumps_between(a, b);
                    follows_moving[id] |= is_free && test.jumps_between(a, b);
                    choices.extend([test.select(one, zero), slope(test)]);
                    moving.push(follows_moving[id]);
                    false
                }
                Node::Unary(Unary::Frozen, turns) if of_time(turns) => {
                    has_moving_wrap |= reads[id].free;
                    choices.extend([all[id], slope(all[turns as usize])]);
                    moving.push(false);
                    false
                }
                // A travelling wave turns about as fast at any state.
                Node::Unary(Unary::Sin | Unary::Cos, _) => reads[id].time,
                Node::Unary(Unary::Neg, _) => false,
                Node::Unary(..) | Node::Binary(Binary::Pow, ..) => of_time(id as u32),
                Node::Binary(Binary::Div, _, b) if of_time(b) => {
                    // A pole parts two branches.
                    choices.extend([all[b as usize].select(one, zero), slope(all[b as usize])]);
                    moving.push(false);
                    of_time(id as u32)
                }
                Node::Binary(Binary::Mul, a, b) => of_time(a) && of_time(b),
                _ => false,
            };
            if is_signal && !follows_moving[id] {
                let first = slope(all[id]);
                signals.extend([all[id], first, slope(first)]);
            }
            if (choices.len() + signals.len()) * tape.size() > WORK {
                return None;
            }
        }
        let [choices, signals] = [choices, signals].map(|outputs| Function::new(tape, &outputs));
        Some(Course { choices, moving, signals, may_jump, has_moving_wrap })
    }

    pub fn is_empty(&self) -> bool {
        self.moving.is_empty() && self.signals.outputs.is_empty()
    }

    /// The switches within a `span` in rising order, with the `others` inputs fixed. It is `None`
    /// if there are over `most`, or if the bounds stay too wide to tell.
    pub fn switches(&self, span: [f64; 2], others: &[f64], most: usize) -> Option<Vec<Switch>> {
        /// Places closer than this share of their size are one.
        const ROUNDING: f64 = 1e-15;
        /// A switch takes a bisection for each bit, and one at zero takes more.
        const BISECTIONS: usize = 1000;
        let at = |x: f64| self.choices.evaluate(&[&[x], others].concat());
        let (mut found, mut open) = (Vec::<Switch>::new(), vec![span]);
        for _ in 0..(BISECTIONS * (most + 1)).min(WORK / self.choices.size().max(1)) {
            let Some([from, to]) = open.pop() else { return Some(found) };
            let bounds = self.choices.bounds_along([from, to], others);
            let doubtful = (0..self.moving.len()).filter(|i| bounds[2 * i].width() > 0.0);
            if doubtful.clone().next().is_none() {
                continue;
            }
            let [first, last] = [from, to].map(at);
            let flips = |i: &usize| (first[2 * i] - last[2 * i]).abs() > 0.0;
            let is_monotone =
                |slope: Interval| slope.distance(0.0) > 0.0 && slope.width().is_finite();
            if to - from > ROUNDING * from.abs().max(to.abs()).max(1e-30) {
                if doubtful.clone().any(|i| flips(&i) || !is_monotone(bounds[2 * i + 1])) {
                    open.extend([[0.5 * (from + to), to], [from, 0.5 * (from + to)]]);
                }
            } else if doubtful.clone().any(|i| flips(&i)) {
                let moves = doubtful.filter(flips).all(|i| self.moving[i]);
                let is_same = |last: &&mut Switch| from - last.at <= 16.0 * (to - from);
                match found.last_mut().filter(is_same) {
                    Some(last) => last.moves &= moves,
                    None => found
                        .push(Switch { at: if from.abs() < 1e-40 { 0.0 } else { from }, moves }),
                }
            }
            if found.len() > most {
                break;
            }
        }
        None
    }

    /// Bounds on each signal and its two derivatives over a `span`.
    pub fn signal_bounds(&self, span: [f64; 2], others: &[f64]) -> Vec<[Interval; 3]> {
        self.signals.bounds_along(span, others).as_chunks().0.to_vec()
    }

    /// Each signal and its two derivatives at one place.
    pub fn signals_at(&self, place: f64, others: &[f64]) -> Vec<[f64; 3]> {
        self.signals.evaluate(&[&[place], others].concat()).as_chunks().0.to_vec()
    }

    /// How many spans the signals can be bounded over, within the limit of work.
    pub fn affordable_spans(&self) -> usize {
        WORK / self.signals.size().max(1)
    }
}
