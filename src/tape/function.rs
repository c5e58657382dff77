//! A piece of tape that outlives it.

use super::node::{Id, Node, reachable};
use super::{Expr, Tape};

/// Outputs as a function of numbered inputs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Function {
    pub(super) nodes: Vec<Node>,
    pub(super) outputs: Vec<Id>,
}

impl Function {
    /// Keeps the part of `tape` that `outputs` need.
    pub fn new(tape: &Tape, outputs: &[Expr]) -> Self {
        let all = tape.nodes.borrow();
        let live = reachable(&all, outputs.iter().map(|output| output.id));
        let (mut nodes, mut moved) = (Vec::new(), vec![0; all.len()]);
        for (id, node) in all.iter().enumerate().filter(|&(id, _)| live[id]) {
            moved[id] = nodes.len() as Id;
            nodes.push(node.map(|operand| moved[operand as usize]));
        }
        Function {
            nodes,
            outputs: outputs.iter().map(|output| moved[output.id as usize]).collect(),
        }
    }

    /// The number of operations.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Whether any output depends on input `index`.
    pub fn reads(&self, index: usize) -> bool {
        self.nodes.contains(&Node::Input(index as u32))
    }

    /// Records the function on `tape`, with `arguments` for its inputs.
    pub fn apply<'t>(&self, tape: &'t Tape, arguments: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let all = self.record_nodes(tape, arguments);
        self.outputs.iter().map(|&output| all[output as usize]).collect()
    }

    /// Records the function on `tape`, and returns every node.
    pub(super) fn record_nodes<'t>(&self, tape: &'t Tape, arguments: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let mut all: Vec<Expr<'t>> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            all.push(match *node {
                Node::Input(index) => arguments[index as usize],
                node => tape.record(node.map(|operand| all[operand as usize].id)),
            });
        }
        all
    }

    /// One more than the last input that is read.
    pub(super) fn arity(&self) -> usize {
        let after =
            |node: &Node| if let Node::Input(index) = *node { index as usize + 1 } else { 0 };
        self.nodes.iter().map(after).max().unwrap_or(0)
    }

    /// The outputs in plain scalar `f64`: the oracle for the compiled programs and kernels.
    pub fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(node.evaluate(inputs, |id| values[id as usize]));
        }
        self.outputs.iter().map(|&output| values[output as usize]).collect()
    }
}
