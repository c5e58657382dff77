//! Rewriting a formula that will be recorded thousands of times, so that it runs faster.
//!
//! A division costs as much as several products, and a formula's derivatives divide by the same few
//! values over and over. The rewritten values differ by rounding.

use super::node::{Binary, Id, Node, Unary, reachable};
use super::{Expr, Tape};

/// How many nested products a reciprocal is carried into.
const FACTOR_DEPTH: usize = 4;

impl Tape {
    /// The same values, with quotients as products of shared reciprocals, and with arithmetic on a
    /// choice between constants done in advance.
    pub(crate) fn streamline<'t>(&'t self, values: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let nodes = self.nodes.borrow().clone();
        let live = reachable(&nodes, values.iter().map(|value| value.id));
        let mut moved: Vec<Id> = (0..nodes.len() as Id).collect();
        for (id, node) in nodes.iter().enumerate().filter(|&(id, _)| live[id]) {
            let node = node.map(|operand| moved[operand as usize]);
            let rewritten = self.fold_choice(node).unwrap_or_else(|| match node {
                Node::Binary(Binary::Div, a, b) => self.expr(a) * self.reciprocal(b, FACTOR_DEPTH),
                _ => self.record(node),
            });
            moved[id] = rewritten.id;
        }
        values.iter().map(|value| self.expr(moved[value.id as usize])).collect()
    }

    fn reciprocal(&self, id: Id, depth: usize) -> Expr<'_> {
        let inner = |id| self.reciprocal(id, depth - 1);
        match self.node(id) {
            Node::Binary(Binary::Mul, a, b) if depth > 0 => inner(a) * inner(b),
            Node::Binary(Binary::Div, a, b) if depth > 0 => inner(a) * self.expr(b),
            Node::Unary(Unary::Neg, a) if depth > 0 => -inner(a),
            _ => 1.0 / self.expr(id),
        }
    }

    /// `node` as one choice, if all that varies in it, or its test, is a choice between constants.
    fn fold_choice(&self, node: Node) -> Option<Expr<'_>> {
        let mut varying = node.operands().filter(|&id| self.value(id).is_none());
        let choice = varying.next()?;
        let is_test = matches!(node, Node::Select(test, ..) if test == choice);
        let Node::Select(test, a, b) = self.node(choice) else { return None };
        let folds = self.value(a).and(self.value(b)).is_some()
            && (is_test || varying.all(|id| id == choice));
        let with = |constant| self.record(node.map(|id| if id == choice { constant } else { id }));
        folds.then(|| self.expr(test).select(with(a), with(b)))
    }
}
