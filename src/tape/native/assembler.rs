//! Encoding the few AVX2 instructions that programs need (Intel's manual, volume 2, section 2.3).

use crate::simd::Row;

/// Four lanes, as a register holds them.
#[repr(C, align(32))]
pub(super) struct Quarter([f64; 4]);

/// The values that can wait beside the registers, close together. Any more wait in their rows.
pub(super) const SLOTS: usize = 512;

/// One of the sixteen `ymm` registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Register(pub u8);

/// Where a value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Register(Register),
    /// The present quarter of a row.
    Row(u32),
    Slot(usize),
    /// One number, which only [`Assembler::load`] can read.
    Constant(usize),
}

/// An instruction on four doubles, by its opcode map, its W bit and its opcode.
#[derive(Clone, Copy)]
pub(super) struct Operation(u8, u8, u8);

/// The order in which a fused multiply-add takes its operands, of which it overwrites the first.
#[derive(Clone, Copy)]
pub(super) enum Order {
    /// first · third + second.
    Times = 0x00,
    /// second · first + third.
    Plus = 0x10,
    /// second · third + first.
    Onto = 0x20,
}

impl Operation {
    const LOAD: Operation = Operation(1, 0, 0x10);
    const STORE: Operation = Operation(1, 0, 0x11);
    const BROADCAST: Operation = Operation(2, 0, 0x19);
    const COMPARE: Operation = Operation(1, 0, 0xc2);
    const BLEND: Operation = Operation(3, 0, 0x4b);
    pub const SQRT: Operation = Operation(1, 0, 0x51);
    pub const AND: Operation = Operation(1, 0, 0x54);
    pub const AND_NOT: Operation = Operation(1, 0, 0x55);
    pub const XOR: Operation = Operation(1, 0, 0x57);
    pub const ADD: Operation = Operation(1, 0, 0x58);
    pub const MUL: Operation = Operation(1, 0, 0x59);
    pub const SUB: Operation = Operation(1, 0, 0x5c);
    pub const DIV: Operation = Operation(1, 0, 0x5e);
    pub const MUL_ADD: Operation = Operation(2, 1, 0x98);
    pub const MUL_SUB: Operation = Operation(2, 1, 0x9a);
    pub const NEG_MUL_ADD: Operation = Operation(2, 1, 0x9c);

    /// A fused multiply-add in this order.
    pub fn in_order(self, order: Order) -> Operation {
        Operation(self.0, self.1, self.2 + order as u8)
    }
}

/// A comparison, which fails for NaN.
#[derive(Clone, Copy)]
pub(super) enum Comparison {
    Less = 0x11,
    LessOrEqual = 0x12,
    Greater = 0x1e,
}

/// What stands for the second operand of an instruction that has none.
pub(super) const UNUSED: Register = Register(0);

#[derive(Default)]
pub(super) struct Assembler(Vec<u8>);

impl Assembler {
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Adds a function that does the `body` for each quarter, and returns where it starts.
    pub fn function(&mut self, body: impl FnOnce(&mut Assembler)) -> usize {
        const QUARTER: u8 = size_of::<Quarter>() as u8;
        const QUARTERS: u8 = size_of::<Row<f64>>() as u8 / QUARTER;
        // int3
        self.0.resize(self.0.len().next_multiple_of(32), 0xcc);
        let start = self.0.len();
        // mov ecx, QUARTERS
        self.0.extend([0xb9, QUARTERS, 0, 0, 0]);
        let top = self.0.len();
        body(self);
        // add rdi, QUARTER; dec ecx; jnz top
        self.0.extend([0x48, 0x83, 0xc7, QUARTER, 0xff, 0xc9, 0x0f, 0x85]);
        self.0.extend((-((self.0.len() + 4 - top) as i32)).to_le_bytes());
        // vzeroupper; ret
        self.0.extend([0xc5, 0xf8, 0x77, 0xc3]);
        start
    }

    /// `first = second ∘ third`.
    pub fn apply(
        &mut self,
        Operation(map, wide, opcode): Operation,
        first: Register,
        second: Register,
        third: Operand,
    ) {
        // The arguments of such a function are in rdi, rsi and rdx.
        let (base, offset) = match third {
            Operand::Register(register) => (register.0, None),
            Operand::Row(row) => (7, Some(row as usize * size_of::<Row<f64>>())),
            Operand::Slot(slot) => (6, Some(slot * size_of::<Quarter>())),
            Operand::Constant(index) => (2, Some(index * size_of::<f64>())),
        };
        // The prefix holds the high bits of the registers inverted, and says: 256 bits, doubles.
        let (high, tail) = (!first.0 >> 3 << 7, (!second.0 & 15) << 3 | 0b101);
        match (map, wide, base >> 3) {
            (1, 0, 0) => self.0.extend([0xc5, high | tail]),
            _ => self.0.extend([0xc4, high | 0x40 | (!base >> 3 & 1) << 5 | map, wide << 7 | tail]),
        }
        let registers = (first.0 & 7) << 3 | base & 7;
        match offset {
            None => self.0.extend([opcode, 0xc0 | registers]),
            Some(offset @ ..128) => self.0.extend([opcode, 0x40 | registers, offset as u8]),
            Some(offset) => self.0.extend(
                [opcode, 0x80 | registers].into_iter().chain((offset as u32).to_le_bytes()),
            ),
        }
    }

    pub fn load(&mut self, to: Register, from: Operand) {
        let operation =
            if let Operand::Constant(_) = from { Operation::BROADCAST } else { Operation::LOAD };
        self.apply(operation, to, UNUSED, from);
    }

    pub fn store(&mut self, to: Operand, from: Register) {
        self.apply(Operation::STORE, from, UNUSED, to);
    }

    /// Sets all bits of the lanes of `to` in which the comparison holds.
    pub fn compare(&mut self, to: Register, left: Register, how: Comparison, right: Operand) {
        self.apply(Operation::COMPARE, to, left, right);
        self.0.push(how as u8);
    }

    /// Takes the lanes of `chosen` in which the `mask` is set, and the others of `otherwise`.
    pub fn blend(&mut self, to: Register, mask: Register, chosen: Operand, otherwise: Register) {
        self.apply(Operation::BLEND, to, otherwise, chosen);
        self.0.push(mask.0 << 4);
    }
}
