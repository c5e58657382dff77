//! Functions with branches: recording one over a whole step, and taking one apart.

use super::function::Function;
use super::graph::{Expr, Tape};
use super::node::{Id, Node, Unary};

/// The share of a step by which its ends are moved inward, so that a switch on a grid point counts
/// as outside both steps beside it, despite rounding.
pub(crate) const INSET: f64 = 1e-4;

/// Which of two values counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extreme {
    Larger,
    Smaller,
}

impl Function {
    /// Records a function of the time and then so many `states`, with each jump in the time
    /// averaged over the `step`.
    ///
    /// The result is one-sided at a jump that lies on an end of the step. It has the right integral
    /// for a jump within the step, and changes continuously as that jump moves.
    pub fn apply_averaged<'t>(
        &self,
        arguments: &[Expr<'t>],
        states: usize,
        step: [Expr<'t>; 2],
    ) -> Vec<Expr<'t>> {
        let (tape, reads) = (step[0].tape(), self.node_reads(states, &[]));
        let (inset, zero) = (INSET * (step[1] - step[0]), tape.constant(0.0));
        // Each node at the given time, and if it is free of the state, also at the step's two ends.
        let mut all: Vec<[Expr<'t>; 3]> = Vec::with_capacity(self.nodes.len());
        for (id, &node) in self.nodes.iter().enumerate() {
            let of_time = |id: Id| reads[id as usize].is_of_time_alone();
            let version = |which: usize| {
                let own = |id: Id| all[id as usize][which];
                match node {
                    Node::Input(0) => [arguments[0], step[0] + inset, step[1] - inset][which],
                    Node::Input(index) => arguments[index as usize],
                    Node::Unary(Unary::Frozen, turns) if of_time(turns) => {
                        let [_, first, last] = all[turns as usize];
                        (0.5 * (first + last)).frozen()
                    }
                    Node::Select(test, a, b)
                        if of_time(test)
                            && all[test as usize][0]
                                .jumps_between(all[a as usize][0], all[b as usize][0]) =>
                    {
                        let ([_, first, last], [a, b]) = (all[test as usize], [own(a), own(b)]);
                        let share = (first.max(zero) + last.max(zero))
                            / (first.abs() + last.abs() + f64::MIN_POSITIVE);
                        share.select((1.0 - share).select(b + share * (a - b), a), b)
                    }
                    _ => tape.record(node.map(|id| own(id).id)),
                }
            };
            let now = version(0);
            all.push(if of_time(id as Id) { [now, version(1), version(2)] } else { [now; 3] });
        }
        self.outputs.iter().map(|&output| all[output as usize][0]).collect()
    }

    /// A function of one output as the larger or the smaller of two, if it is linear in an abs, a
    /// max or a min whose test reads one of so many `states`.
    pub fn split_kink<'t>(
        &self,
        tape: &'t Tape,
        states: usize,
    ) -> Option<(Extreme, [Expr<'t>; 2])> {
        let (all, reads) =
            (self.record_nodes(tape, &tape.inputs(0..self.arity())), self.node_reads(states, &[]));
        let value = all[self.outputs[0] as usize];
        self.nodes.iter().enumerate().rev().find_map(|(id, &node)| {
            let Node::Select(test, a, b) = node else { return None };
            let [test, a, b] = Some([test, a, b])
                .filter(|_| reads[test as usize].state)?
                .map(|id| all[id as usize]);
            if test.jumps_between(a, b) || self.has_wraps() {
                return None;
            }
            let slope =
                tape.gradient(value, &[all[id]])[0].value().filter(|&slope| slope != 0.0)?;
            let is_max = (b - a).id != test.id;
            let with = |branch: Expr<'t>| self.record_with(tape, &all, (id, branch));
            Some((
                if is_max == (slope > 0.0) { Extreme::Larger } else { Extreme::Smaller },
                [a, b].map(with),
            ))
        })
    }

    /// The first output, from its `recorded` nodes with one of them `replaced`.
    fn record_with<'t>(
        &self,
        tape: &'t Tape,
        recorded: &[Expr<'t>],
        replaced: (usize, Expr<'t>),
    ) -> Expr<'t> {
        let mut all = recorded.to_vec();
        all[replaced.0] = replaced.1;
        for (id, node) in self.nodes.iter().enumerate().skip(replaced.0 + 1) {
            all[id] = tape.record(node.map(|operand| all[operand as usize].id));
        }
        all[self.outputs[0] as usize]
    }

    /// Whether it takes whole turns off a number.
    pub fn has_wraps(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Unary(Unary::Frozen, _)))
    }

    /// Records the function at `arguments`, with each `wrap` taking off the turns that it does at
    /// the `origin`. The result has no jump of a `wrap` on the way from there.
    pub fn apply_continued<'t>(
        &self,
        tape: &'t Tape,
        arguments: &[Expr<'t>],
        origin: &[Expr<'t>],
    ) -> Vec<Expr<'t>> {
        let mut all = self.record_nodes(tape, origin);
        for (id, &node) in self.nodes.iter().enumerate() {
            all[id] = match node {
                Node::Input(index) => arguments[index as usize],
                Node::Unary(Unary::Frozen, _) => all[id],
                _ => tape.record(node.map(|operand| all[operand as usize].id)),
            };
        }
        self.outputs.iter().map(|&output| all[output as usize]).collect()
    }
}
