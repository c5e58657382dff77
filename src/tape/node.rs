//! The operations that a tape records.

/// A node's position on its tape. Operands come before their uses.
pub(super) type Id = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Neg,
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Atan,
    /// The identity, with derivative zero.
    Frozen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// One where |a| < b, and zero elsewhere, NaN included.
    Within,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of a number.
    Constant(u64),
    Input(u32),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is positive, the third where it is not, else NaN.
    Select(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Node::Constant(_) | Node::Input(_) => ([0; 3], 0),
            Node::Unary(_, a) => ([a, 0, 0], 1),
            Node::Binary(_, a, b) => ([a, b, 0], 2),
            Node::Select(a, b, c) => ([a, b, c], 3),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other operands.
    pub fn map(self, f: impl Fn(Id) -> Id) -> Node {
        match self {
            Node::Constant(_) | Node::Input(_) => self,
            Node::Unary(op, a) => Node::Unary(op, f(a)),
            Node::Binary(op, a, b) => Node::Binary(op, f(a), f(b)),
            Node::Select(a, b, c) => Node::Select(f(a), f(b), f(c)),
        }
    }

    /// The plain scalar meaning of a node, which shares no code with the kernels.
    pub fn evaluate(self, inputs: &[f64], value: impl Fn(Id) -> f64) -> f64 {
        match self {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Input(index) => inputs[index as usize],
            Node::Unary(op, a) => match (op, value(a)) {
                (Unary::Neg, a) => -a,
                (Unary::Sqrt, a) => a.sqrt(),
                (Unary::Exp, a) => libm::exp(a),
                (Unary::Ln, a) => libm::log(a),
                (Unary::Sin, a) => libm::sin(a),
                (Unary::Cos, a) => libm::cos(a),
                (Unary::Atan, a) => libm::atan(a),
                (Unary::Frozen, a) => a,
            },
            Node::Binary(op, a, b) => match (op, value(a), value(b)) {
                (Binary::Add, a, b) => a + b,
                (Binary::Sub, a, b) => a - b,
                (Binary::Mul, a, b) => a * b,
                (Binary::Div, a, b) => a / b,
                (Binary::Pow, a, b) => libm::pow(a, b),
                (Binary::Within, a, b) => f64::from(a.abs() < b),
            },
            Node::Select(test, a, b) => match value(test) {
                test if test.is_nan() => test,
                test => value(if test > 0.0 { a } else { b }),
            },
        }
    }
}

/// Which of `nodes` the `roots` depend on.
pub(super) fn reachable(nodes: &[Node], roots: impl IntoIterator<Item = Id>) -> Vec<bool> {
    let mut live = vec![false; nodes.len()];
    roots.into_iter().for_each(|root| live[root as usize] = true);
    for (id, node) in nodes.iter().enumerate().rev() {
        if live[id] {
            node.operands().for_each(|operand| live[operand as usize] = true);
        }
    }
    live
}
