//! Flat programs over a file of rows, and their interpreter.

use super::instruction::{Instruction, Opcode};
use crate::simd::{Emulated, Fma, Isa, LANES, Number, Row, math};

/// Straight-line code.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    code: Vec<Instruction>,
    /// One more than the highest row named.
    rows: usize,
    #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
    native: super::native::Lazy,
}

impl Program {
    /// Of the rows that it writes, only the `outputs` matter afterwards. It may read these `constants`.
    pub(super) fn new(
        code: Vec<Instruction>,
        outputs: Vec<u32>,
        constants: Vec<(u32, f64)>,
    ) -> Self {
        let named = code.iter().flat_map(|own| own.read().iter().chain([&own.out]));
        let rows = named.max().map_or(0, |&row| row as usize + 1);
        #[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
        drop((outputs, constants));
        Program {
            rows,
            code,
            #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
            native: super::native::Lazy::new(outputs, constants),
        }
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
        let file = registers.as_mut_ptr();
        let interpret = |code: &[Instruction]| {
            isa.run_fused(
                #[inline(always)]
                move |fma| {
                    for instruction in code {
                        // SAFETY: every row named is below `self.rows`, which the file was checked to
                        // hold. Bounds checks here would cost as much as the arithmetic.
                        unsafe { execute(instruction, file, fma) };
                    }
                },
            );
        };
        #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
        if isa.set() == crate::simd::InstructionSet::Avx2
            && let Some(native) = self.native.get(&self.code, self.rows)
        {
            // SAFETY: an `Isa` holds only a set that the processor has, and the file holds the rows.
            return unsafe { native.run(file, |range| interpret(&self.code[range])) };
        }
        interpret(&self.code);
    }
}

/// # Safety
/// `file` must hold every row that `instruction` names.
#[inline(always)]
unsafe fn execute(instruction: &Instruction, file: *mut Row<f64>, fma: Fma) {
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
    /// The same for an operation with multiply-adds, which are emulated a row at a time.
    macro_rules! fused {
        (|$($name:ident = $index:literal),+| $value:expr) => {
            if fma == Fma::Emulated {
                // SAFETY: as above.
                $(let $name = Emulated(unsafe { *file.add(instruction.operands[$index] as usize) });)+
                let Emulated(value) = $value;
                // SAFETY: as above.
                unsafe { *file.add(instruction.out as usize) = value };
            } else {
                lanewise!(|$($name = $index),+| $value)
            }
        };
    }
    match instruction.opcode {
        Opcode::Copy => lanewise!(|a = 0| a),
        Opcode::Neg => lanewise!(|a = 0| -a),
        Opcode::Add => lanewise!(|a = 0, b = 1| a + b),
        Opcode::Sub => lanewise!(|a = 0, b = 1| a - b),
        Opcode::Mul => lanewise!(|a = 0, b = 1| a * b),
        Opcode::Div => lanewise!(|a = 0, b = 1| a / b),
        Opcode::MulAdd => fused!(|a = 0, b = 1, c = 2| a.fused(b, c)),
        Opcode::MulSub => fused!(|a = 0, b = 1, c = 2| a.fused(b, -c)),
        Opcode::NegMulAdd => fused!(|a = 0, b = 1, c = 2| (-a).fused(b, c)),
        Opcode::Select => lanewise!(|a = 0, b = 1, c = 2| {
            let otherwise = if a <= 0.0 { c } else { a };
            if a > 0.0 { b } else { otherwise }
        }),
        Opcode::Sqrt => lanewise!(|a = 0| a.sqrt()),
        Opcode::Exp => fused!(|a = 0| math::exp(a)),
        Opcode::Ln => fused!(|a = 0| math::ln(a)),
        Opcode::Sin => fused!(|a = 0| math::sin_cos(a).0),
        Opcode::Cos => fused!(|a = 0| math::sin_cos(a).1),
        Opcode::Atan => fused!(|a = 0| math::atan(a)),
        Opcode::Pow => fused!(|a = 0, b = 1| math::pow(a, b)),
        Opcode::Within => lanewise!(|a = 0, b = 1| if a.abs() < b { 1.0 } else { 0.0 }),
    }
}
