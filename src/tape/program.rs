//! Flat programs over a file of rows, and their interpreter.

use crate::simd::{Isa, LANES, Row, math};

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

/// One operation. Operands that it does not use are row 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Instruction {
    pub opcode: Opcode,
    pub out: u32,
    pub operands: [u32; 3],
}

/// Straight-line code.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    code: Vec<Instruction>,
    /// One more than the highest row named.
    rows: usize,
}

impl Program {
    pub(super) fn new(code: Vec<Instruction>) -> Self {
        let named = code.iter().flat_map(|i| i.operands.into_iter().chain([i.out]));
        Program { rows: named.max().map_or(0, |row| row as usize + 1), code }
    }

    pub fn code(&self) -> &[Instruction] {
        &self.code
    }

    /// About how long it takes, in additions.
    pub fn cost(&self) -> usize {
        let cost = |instruction: &Instruction| match instruction.opcode {
            Opcode::Div | Opcode::Sqrt => 4,
            Opcode::Exp | Opcode::Ln => 12,
            Opcode::Sin | Opcode::Cos | Opcode::Atan => 16,
            Opcode::Pow => 28,
            _ => 1,
        };
        self.code.iter().map(cost).sum()
    }

    /// Runs the program on registers made by the [`Layout`](super::Layout) that compiled it.
    pub fn run(&self, isa: Isa, registers: &mut [Row<f64>]) {
        assert!(registers.len() >= self.rows);
        let (code, file) = (self.code(), registers.as_mut_ptr());
        isa.run(
            #[inline(always)]
            move || {
                for instruction in code {
                    // SAFETY: every row named is below `self.rows`, which the file was checked to
                    // hold. Bounds checks here would cost as much as the arithmetic.
                    unsafe { execute(instruction, file) };
                }
            },
        );
    }
}

/// # Safety
/// `file` must hold every row that `instruction` names.
#[inline(always)]
unsafe fn execute(instruction: &Instruction, file: *mut Row<f64>) {
    macro_rules! lanewise {
        (|$($name:ident = $index:literal),+| $value:expr) => {{
            // SAFETY: the caller vouches for the rows. Operands are copied before the write.
            $(let $name = unsafe { *file.add(instruction.operands[$index] as usize) };)+
            // SAFETY: as above.
            let out = unsafe { &mut *file.add(instruction.out as usize) };
            for lane in 0..LANES {
                $(let $name = $name.0[lane];)+
                out.0[lane] = $value;
            }
        }};
    }
    match instruction.opcode {
        Opcode::Copy => lanewise!(|a = 0| a),
        Opcode::Neg => lanewise!(|a = 0| -a),
        Opcode::Add => lanewise!(|a = 0, b = 1| a + b),
        Opcode::Sub => lanewise!(|a = 0, b = 1| a - b),
        Opcode::Mul => lanewise!(|a = 0, b = 1| a * b),
        Opcode::Div => lanewise!(|a = 0, b = 1| a / b),
        Opcode::MulAdd => lanewise!(|a = 0, b = 1, c = 2| a.mul_add(b, c)),
        Opcode::MulSub => lanewise!(|a = 0, b = 1, c = 2| a.mul_add(b, -c)),
        Opcode::NegMulAdd => lanewise!(|a = 0, b = 1, c = 2| (-a).mul_add(b, c)),
        Opcode::Select => lanewise!(|a = 0, b = 1, c = 2| {
            let otherwise = if a <= 0.0 { c } else { a };
            if a > 0.0 { b } else { otherwise }
        }),
        Opcode::Sqrt => lanewise!(|a = 0| a.sqrt()),
        Opcode::Exp => lanewise!(|a = 0| math::exp(a)),
        Opcode::Ln => lanewise!(|a = 0| math::ln(a)),
        Opcode::Sin => lanewise!(|a = 0| math::sin_cos(a).0),
        Opcode::Cos => lanewise!(|a = 0| math::sin_cos(a).1),
        Opcode::Atan => lanewise!(|a = 0| math::atan(a)),
        Opcode::Pow => lanewise!(|a = 0, b = 1| math::pow(a, b)),
        Opcode::Within => lanewise!(|a = 0, b = 1| if a.abs() < b { 1.0 } else { 0.0 }),
    }
}
