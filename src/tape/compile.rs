//! From the tape to a flat program: fusing multiply-adds and reusing rows.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::instruction::{Instruction, Opcode};
use super::node::{Binary, Id, Node, Unary, reachable};
use super::program::Program;
use super::{Expr, Tape};
use crate::simd::Row;

/// Neighbouring rows of a register file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: usize,
    pub len: usize,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.len
    }

    /// The rows as they are when a program starts.
    pub fn read(self, tape: &Tape) -> Vec<Expr<'_>> {
        tape.inputs(self.range())
    }
}

/// The rows of a register file that several programs share.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    rows: usize,
    /// The row of each constant, by its bits.
    constants: BTreeMap<u64, u32>,
    /// Rows that hold nothing between programs.
    scratch: Vec<u32>,
}

/// An instruction whose operands are still nodes.
struct Step {
    id: Id,
    opcode: Opcode,
    operands: Vec<Id>,
}

impl Layout {
    /// Reserves `len` rows.
    pub fn span(&mut self, len: usize) -> Span {
        self.rows += len;
        Span { start: self.rows - len, len }
    }

    /// A file that holds the constants, and zeros elsewhere.
    pub fn registers(&self) -> Vec<Row<f64>> {
        let mut file = vec![Row::ZERO; self.rows];
        for (&bits, &row) in &self.constants {
            file[row as usize] = Row::splat(f64::from_bits(bits));
        }
        file
    }

    fn temporary(&mut self) -> u32 {
        self.scratch.pop().unwrap_or_else(|| self.span(1).start as u32)
    }

    /// The row of an input or a constant.
    fn leaf(&mut self, node: Node) -> Option<u32> {
        match node {
            Node::Input(row) => Some(row),
            Node::Constant(bits) => Some(*self.constants.entry(bits).or_insert_with(|| {
                self.rows += 1;
                self.rows as u32 - 1
            })),
            _ => None,
        }
    }

    /// A program that assigns all the values to their spans at once: inputs are read as they
    /// were before it ran.
    pub fn compile(&mut self, tape: &Tape, assignments: &[(Span, &[Expr])]) -> Program {
        let nodes = thawed(&tape.nodes.borrow());
        let mut outputs = Vec::new();
        for (span, values) in assignments {
            assert_eq!(span.len, values.len());
            let pairs =
                span.range().zip(*values).map(|(row, e)| (row as u32, source(&nodes, e.id)));
            outputs.extend(pairs.filter(|&(row, id)| nodes[id as usize] != Node::Input(row)));
        }
        let steps = grouped(schedule(&nodes, &outputs), nodes.len());
        let mut last_read = vec![0; nodes.len()];
        let mut row_read = HashMap::new();
        for (time, step) in steps.iter().enumerate() {
            for &id in &step.operands {
                last_read[id as usize] = time;
                if let Node::Input(row) = nodes[id as usize] {
                    row_read.insert(row, time);
                }
            }
        }
        let mut wanted = HashMap::new();
        for &(row, id) in &outputs {
            last_read[id as usize] = usize::MAX;
            wanted.entry(id).or_insert(row);
        }

        let (mut code, mut rows, mut held) = (Vec::new(), vec![None; nodes.len()], Vec::new());
        for (time, step) in steps.iter().enumerate() {
            let mut operands = [0; 3];
            for (slot, &id) in operands.iter_mut().zip(&step.operands) {
                *slot = self.leaf(nodes[id as usize]).or(rows[id as usize]).unwrap_or(0);
            }
            for &id in step.operands.iter().filter(|&&id| last_read[id as usize] == time) {
                self.scratch.extend(rows[id as usize].take());
            }
            // An output goes straight to its row unless the old contents are still needed.
            let out = match wanted.get(&step.id) {
                Some(row) if row_read.get(row).is_none_or(|&read| read <= time) => *row,
                Some(_) => *held.push_mut(self.temporary()),
                None => self.temporary(),
            };
            rows[step.id as usize] = Some(out);
            code.push(Instruction { opcode: step.opcode, out, operands });
        }
        for &(out, id) in &outputs {
            match rows[id as usize] {
                Some(row) if row != out => {
                    code.push(Instruction { opcode: Opcode::Copy, out, operands: [row, 0, 0] });
                }
                _ => {}
            }
        }
        self.scratch.extend(held);
        let read = steps.iter().flat_map(|step| &step.operands);
        let constants: BTreeMap<u32, f64> = read
            .filter_map(|&id| match nodes[id as usize] {
                Node::Constant(bits) => Some((self.constants[&bits], f64::from_bits(bits))),
                _ => None,
            })
            .collect();
        Program::new(
            code,
            outputs.iter().map(|output| output.0).collect(),
            constants.into_iter().collect(),
        )
    }
}

/// The node that `id` stands for once nothing is being differentiated.
fn source(nodes: &[Node], id: Id) -> Id {
    match nodes[id as usize] {
        Node::Unary(Unary::Frozen, inner) => inner,
        _ => id,
    }
}

/// The nodes with no operand frozen.
fn thawed(nodes: &[Node]) -> Vec<Node> {
    let mut plain = Vec::with_capacity(nodes.len());
    for node in nodes {
        plain.push(node.map(|id| source(&plain, id)));
    }
    plain
}

/// The operations that the outputs need, in the order of the tape. A product that only one sum
/// uses is fused into it, and an output that is a leaf is copied.
fn schedule(nodes: &[Node], outputs: &[(u32, Id)]) -> Vec<Step> {
    let live = reachable(nodes, outputs.iter().map(|&(_, id)| id));
    let ids = (0..nodes.len() as Id).filter(|&id| live[id as usize]);
    let mut uses = vec![0u32; nodes.len()];
    ids.clone().flat_map(|id| nodes[id as usize].operands()).for_each(|id| uses[id as usize] += 1);
    let mut is_output = vec![false; nodes.len()];
    outputs.iter().for_each(|&(_, id)| is_output[id as usize] = true);
    let factors = |id: Id| match nodes[id as usize] {
        Node::Binary(Binary::Mul, a, b) if uses[id as usize] == 1 && !is_output[id as usize] => {
            Some((a, b))
        }
        _ => None,
    };

    let (mut steps, mut fused) = (Vec::new(), vec![false; nodes.len()]);
    for id in ids {
        let node = nodes[id as usize];
        let mut operands: Vec<Id> = node.operands().collect();
        let opcode = match node {
            Node::Constant(_) | Node::Input(_) if !is_output[id as usize] => continue,
            Node::Constant(_) | Node::Input(_) | Node::Unary(Unary::Frozen, _) => {
                operands = vec![id];
                Opcode::Copy
            }
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let (plain, right, left) = match op {
                    Binary::Add => (Opcode::Add, Opcode::MulAdd, Opcode::MulAdd),
                    _ => (Opcode::Sub, Opcode::NegMulAdd, Opcode::MulSub),
                };
                let sides = [(b, a, right), (a, b, left)];
                match sides.into_iter().find_map(|side| Some((side, factors(side.0)?))) {
                    Some(((product, rest, opcode), (x, y))) => {
                        fused[product as usize] = true;
                        operands = vec![x, y, rest];
                        opcode
                    }
                    None => plain,
                }
            }
            Node::Binary(Binary::Mul, ..) => Opcode::Mul,
            Node::Binary(Binary::Div, ..) => Opcode::Div,
            Node::Binary(Binary::Pow, ..) => Opcode::Pow,
            Node::Binary(Binary::Within, ..) => Opcode::Within,
            Node::Unary(Unary::Neg, _) => Opcode::Neg,
            Node::Unary(Unary::Sqrt, _) => Opcode::Sqrt,
            Node::Unary(Unary::Exp, _) => Opcode::Exp,
            Node::Unary(Unary::Ln, _) => Opcode::Ln,
            Node::Unary(Unary::Sin, _) => Opcode::Sin,
            Node::Unary(Unary::Cos, _) => Opcode::Cos,
            Node::Unary(Unary::Atan, _) => Opcode::Atan,
            Node::Select(..) => Opcode::Select,
        };
        steps.push(Step { id, opcode, operands });
    }
    steps.retain(|step| !fused[step.id as usize]);
    steps
}

/// The same steps, with nearby elementary functions together. That leaves long runs of arithmetic, whose
/// values stay in registers.
fn grouped(steps: Vec<Step>, nodes: usize) -> Vec<Step> {
    /// How far ahead to look. Further gives longer runs, and more rows live at once.
    const REACH: usize = 512;
    let mut pending = vec![false; nodes];
    steps.iter().for_each(|step| pending[step.id as usize] = true);
    let mut ordered = Vec::with_capacity(steps.len());
    let (mut rest, mut window) = (steps.into_iter(), Vec::new());
    loop {
        window.extend(rest.by_ref().take(REACH - window.len()));
        let Some(first) = window.first().map(|step: &Step| step.opcode) else { return ordered };
        ordered.extend(window.extract_if(.., |step| {
            let waits = |&id: &Id| id != step.id && pending[id as usize];
            let joins = step.opcode.is_elementary() == first.is_elementary()
                && !step.operands.iter().any(waits);
            pending[step.id as usize] = !joins;
            joins
        }));
    }
}
