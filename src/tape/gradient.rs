//! The reverse sweep.

use super::node::{Binary, Id, Node, Unary, reachable};
use super::{Expr, Tape};

impl Tape {
    /// The gradient of `value` with respect to each of `variables`.
    pub(crate) fn gradient<'t>(&'t self, value: Expr<'t>, variables: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.pullback(&[value], &[self.constant(1.0)], variables)
    }

    /// The vector-Jacobian product `Σ seeds[i] ∂values[i]/∂variables`, with the seeds held fixed.
    pub(crate) fn pullback<'t>(
        &'t self,
        values: &[Expr<'t>],
        seeds: &[Expr<'t>],
        variables: &[Expr<'t>],
    ) -> Vec<Expr<'t>> {
        let end = values.iter().chain(variables).map(|e| e.id + 1).max().unwrap_or(0);
        let varies = self.dependents(variables, end);
        let mut adjoints: Vec<Option<Expr>> = vec![None; end as usize];
        let add = |adjoints: &mut [Option<Expr<'t>>], id: Id, term: Expr<'t>| {
            let slot = &mut adjoints[id as usize];
            *slot = Some(slot.map_or(term, |sum| sum + term));
        };
        for (value, &seed) in values.iter().zip(seeds) {
            add(&mut adjoints, value.id, seed);
        }
        for id in (0..end).rev().filter(|&id| varies[id as usize]) {
            let Some(adjoint) = adjoints[id as usize] else { continue };
            for (position, operand) in self.node(id).operands().enumerate() {
                if varies[operand as usize] {
                    add(&mut adjoints, operand, self.partial(id, position, adjoint));
                }
            }
        }
        variables.iter().map(|e| adjoints[e.id as usize].unwrap_or(self.constant(0.0))).collect()
    }

    /// The numbers of the inputs that `value` depends on.
    pub(crate) fn inputs_read(&self, value: Expr) -> Vec<usize> {
        let nodes = self.nodes.borrow();
        let input = |(node, live): (&Node, bool)| match *node {
            Node::Input(index) if live => Some(index as usize),
            _ => None,
        };
        nodes.iter().zip(reachable(&nodes, [value.id])).filter_map(input).collect()
    }

    /// The places where `value` may be discontinuous in `variables`: each is a test, and how much
    /// `value` rises, to first order, when that test turns positive.
    pub(crate) fn jumps<'t>(
        &'t self,
        value: Expr<'t>,
        variables: &[Expr<'t>],
    ) -> Vec<[Expr<'t>; 2]> {
        let live = reachable(&self.nodes.borrow(), [value.id]);
        let varies = self.dependents(variables, live.len() as Id);
        let choice = |id: Id| match self.node(id) {
            Node::Select(test, a, b) if live[id as usize] && varies[test as usize] => {
                let [test, a, b] = [test, a, b].map(|id| self.expr(id));
                test.jumps_between(a, b).then(|| (self.expr(id), test, a - b))
            }
            _ => None,
        };
        let choices: Vec<_> = (0..live.len() as Id).filter_map(choice).collect();
        let slopes =
            self.gradient(value, &choices.iter().map(|choice| choice.0).collect::<Vec<_>>());
        choices.iter().zip(slopes).map(|(&(_, test, gap), slope)| [test, slope * gap]).collect()
    }

    /// Which of the nodes before `end` change with the variables.
    fn dependents(&self, variables: &[Expr], end: Id) -> Vec<bool> {
        let mut varies = vec![false; end as usize];
        variables.iter().for_each(|variable| varies[variable.id as usize] = true);
        for (id, node) in self.nodes.borrow()[..end as usize].iter().enumerate() {
            if !matches!(node, Node::Unary(Unary::Frozen, _) | Node::Binary(Binary::Within, ..)) {
                varies[id] |= node.operands().any(|operand| varies[operand as usize]);
            }
        }
        varies
    }

    /// `adjoint` times the derivative of node `id` by its operand at `position`.
    fn partial<'t>(&'t self, id: Id, position: usize, adjoint: Expr<'t>) -> Expr<'t> {
        let (value, zero) = (self.expr(id), self.constant(0.0));
        match self.node(id) {
            Node::Constant(_) | Node::Input(_) => zero,
            Node::Unary(op, a) => match (op, self.expr(a)) {
                (Unary::Neg, _) => -adjoint,
                (Unary::Sqrt, _) => adjoint * (0.5 / value),
                (Unary::Exp, _) => adjoint * value,
                (Unary::Ln, a) => adjoint / a,
                (Unary::Sin, a) => adjoint * a.cos(),
                (Unary::Cos, a) => -(adjoint * a.sin()),
                (Unary::Atan, a) => adjoint / (1.0 + a * a),
                (Unary::Frozen, _) => zero,
            },
            Node::Binary(op, a, b) => match (op, position, self.expr(a), self.expr(b)) {
                (Binary::Add, ..) | (Binary::Sub, 0, ..) => adjoint,
                (Binary::Sub, ..) => -adjoint,
                (Binary::Mul, 0, _, other) | (Binary::Mul, _, other, _) => adjoint * other,
                (Binary::Div, 0, _, b) => adjoint / b,
                (Binary::Div, _, _, b) => -(adjoint / b * value),
                (Binary::Pow, 0, a, b) => adjoint * (b * a.pow(b - 1.0)),
                (Binary::Pow, _, a, _) => adjoint * (value * a.ln()),
                (Binary::Within, ..) => zero,
            },
            Node::Select(test, ..) => match position {
                0 => zero,
                1 => self.expr(test).select(adjoint, zero),
                _ => self.expr(test).select(zero, adjoint),
            },
        }
    }
}
