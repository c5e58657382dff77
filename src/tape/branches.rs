//! Recording a function over a whole step, within which it may change branch.

use super::function::Function;
use super::graph::{Expr, Tape};
use super::node::{Id, Node, Unary};

/// The share of a step by which its ends are moved inward, so that a switch on a grid point counts
/// as outside both steps beside it, despite rounding.
pub(crate) const INSET: f64 = 1e-4;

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
