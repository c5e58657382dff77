//! The tape: a list of operations, simplified and shared as they are recorded.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::node::{Binary, Id, Node, Unary};

/// A growing record of operations. Equal operations are recorded once.
#[derive(Default)]
pub(crate) struct Tape {
    pub(super) nodes: RefCell<Vec<Node>>,
    known: RefCell<HashMap<Node, Id>>,
}

impl Tape {
    pub fn new() -> Self {
        Tape::default()
    }

    pub fn constant(&self, value: f64) -> Expr<'_> {
        self.expr(self.intern(Node::Constant(value.to_bits())))
    }

    pub fn constants(&self, values: &[f64]) -> Vec<Expr<'_>> {
        values.iter().map(|&value| self.constant(value)).collect()
    }

    /// Argument `index` of a [`Function`](super::Function), or row `index` of a program.
    pub fn input(&self, index: usize) -> Expr<'_> {
        self.expr(self.intern(Node::Input(index as u32)))
    }

    pub fn inputs(&self, indices: impl IntoIterator<Item = usize>) -> Vec<Expr<'_>> {
        indices.into_iter().map(|index| self.input(index)).collect()
    }

    /// The number of operations recorded.
    pub fn size(&self) -> usize {
        self.nodes.borrow().len()
    }

    pub(super) fn expr(&self, id: Id) -> Expr<'_> {
        Expr { tape: self, id }
    }

    pub(super) fn node(&self, id: Id) -> Node {
        self.nodes.borrow()[id as usize]
    }

    pub(super) fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn intern(&self, node: Node) -> Id {
        *self.known.borrow_mut().entry(node).or_insert_with(|| {
            let mut nodes = self.nodes.borrow_mut();
            nodes.push(node);
            (nodes.len() - 1) as Id
        })
    }

    /// Records an operation, or something simpler with the same value.
    pub(super) fn record(&self, node: Node) -> Expr<'_> {
        if !matches!(node, Node::Input(_)) && node.operands().all(|id| self.value(id).is_some()) {
            return self.constant(node.evaluate(&[], |id| self.value(id).unwrap_or(f64::NAN)));
        }
        let simpler = match node {
            Node::Unary(Unary::Neg, a) => self.negated(a),
            Node::Binary(op, a, b) => self.simplify(op, self.expr(a), self.expr(b)),
            Node::Select(test, a, b) => match self.value(test) {
                Some(test) if !test.is_nan() => Some(self.expr(if test > 0.0 { a } else { b })),
                _ => (a == b).then(|| self.expr(a)),
            },
            _ => None,
        };
        simpler.unwrap_or_else(|| self.expr(self.intern(node)))
    }

    /// `a`, if node `id` is `-a`.
    fn negated(&self, id: Id) -> Option<Expr<'_>> {
        match self.node(id) {
            Node::Unary(Unary::Neg, a) => Some(self.expr(a)),
            _ => None,
        }
    }

    fn simplify<'t>(&'t self, op: Binary, a: Expr<'t>, b: Expr<'t>) -> Option<Expr<'t>> {
        use Binary::{Add, Div, Mul, Pow, Sub};
        // Commuting operands are ordered: a constant first, then by age.
        let rank = |e: Expr| (e.value().is_none(), e.id);
        if matches!(op, Add | Mul) && rank(b) < rank(a) {
            return Some(self.record(Node::Binary(op, b.id, a.id)));
        }
        match (op, a.value(), b.value()) {
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => return Some(b),
            (Sub, _, Some(0.0)) => return Some(a),
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => return Some(-b),
            (Mul | Div, Some(0.0), _) => return Some(self.constant(0.0)),
            (Div, _, Some(c)) if c.recip().is_normal() => return Some(a * c.recip()),
            (Pow, _, Some(c)) => return power(a, c),
            (Mul, Some(c), _) => {
                if let Node::Binary(Mul, inner, rest) = self.node(b.id)
                    && let Some(factor) = self.value(inner).map(|inner| inner * c)
                    && factor.is_normal()
                {
                    return Some(self.expr(rest) * factor);
                }
            }
            _ => {}
        }
        // Signs move outward, where sums absorb them.
        match (op, self.negated(a.id), self.negated(b.id)) {
            (Add, _, Some(b)) => Some(a - b),
            (Add, Some(a), _) => Some(b - a),
            (Sub, _, Some(b)) => Some(a + b),
            (Mul, _, Some(b)) if a.value().is_some() => Some(-a * b),
            (Mul, _, Some(b)) => Some(-(a * b)),
            (Mul, Some(a), _) => Some(-(a * b)),
            (Div, Some(a), _) => Some(-(a / b)),
            _ => None,
        }
    }
}

/// A whole or half power as products and a root, so that whole powers allow a negative base.
fn power(base: Expr<'_>, exponent: f64) -> Option<Expr<'_>> {
    if (2.0 * exponent).fract() != 0.0 || exponent.abs() > f64::from(u32::MAX) {
        return None;
    }
    let mut result =
        if exponent.fract() == 0.0 { base.tape.constant(1.0) } else { base.unary(Unary::Sqrt) };
    let (mut square, mut bits) = (base, exponent.abs() as u32);
    while bits > 0 {
        if bits & 1 == 1 {
            result = result * square;
        }
        square = square * square;
        bits >>= 1;
    }
    Some(if exponent < 0.0 { 1.0 / result } else { result })
}

/// A number in a model written as a closure.
///
/// Arithmetic on it is recorded once, then differentiated and compiled, so the closure needs no
/// hand derivatives and is never called during a run. It mixes with `f64` on either side.
#[derive(Clone, Copy)]
pub struct Expr<'t> {
    pub(super) tape: &'t Tape,
    pub(super) id: Id,
}

impl fmt::Debug for Expr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Expr({:?})", self.tape.node(self.id))
    }
}

impl<'t> Expr<'t> {
    pub(super) fn unary(self, op: Unary) -> Self {
        self.tape.record(Node::Unary(op, self.id))
    }

    pub(super) fn binary(self, op: Binary, other: Self) -> Self {
        self.tape.record(Node::Binary(op, self.id, other.id))
    }

    /// The value, if it is known already.
    pub(crate) fn value(self) -> Option<f64> {
        self.tape.value(self.id)
    }

    pub(crate) fn tape(self) -> &'t Tape {
        self.tape
    }

    /// A constant that can stand wherever `self` can.
    pub fn constant(self, value: f64) -> Self {
        self.tape.constant(value)
    }
}

impl Neg for Expr<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Expr<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$name, other)
            }
        }

        impl $name<f64> for Expr<'_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$name, self.constant(other))
            }
        }

        impl<'t> $name<Expr<'t>> for f64 {
            type Output = Expr<'t>;
            fn $method(self, other: Expr<'t>) -> Expr<'t> {
                other.constant(self).binary(Binary::$name, other)
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);
