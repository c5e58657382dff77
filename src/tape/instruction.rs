//! The operations of a flat program.

/// An operation on the rows `a`, `b` and `c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Opcode {
    Copy,
    Neg,
    Add,
    Sub,
    Mul,
    Div,
    /// `a·b + c`.
    MulAdd,
    /// `a·b − c`.
    MulSub,
    /// `c − a·b`.
    NegMulAdd,
    /// `b` where `a > 0`, `c` where `a ≤ 0`, else `a`.
    Select,
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Atan,
    Pow,
    /// One where `|a| < b`, else zero.
    Within,
}

impl Opcode {
    /// Whether it is a series, and no single instruction of a processor.
    pub(super) fn is_elementary(self) -> bool {
        matches!(
            self,
            Opcode::Exp | Opcode::Ln | Opcode::Sin | Opcode::Cos | Opcode::Atan | Opcode::Pow
        )
    }
}

/// One operation. Operands that it does not use are row 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Instruction {
    pub opcode: Opcode,
    pub out: u32,
    pub operands: [u32; 3],
}

impl Instruction {
    /// The rows that it reads.
    pub(super) fn read(&self) -> &[u32] {
        use Opcode::*;
        match self.opcode {
            Copy | Neg | Sqrt | Exp | Ln | Sin | Cos | Atan => &self.operands[..1],
            Add | Sub | Mul | Div | Pow | Within => &self.operands[..2],
            MulAdd | MulSub | NegMulAdd | Select => &self.operands,
        }
    }
}
