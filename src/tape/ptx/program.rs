//! A flat program as straight-line code for one path.

use super::value::Value;
use crate::simd::{Number, math};
use crate::tape::instruction::Opcode;
use crate::tape::program::Program;

/// Wherever one path's rows are kept.
pub(crate) trait RowFile<'c> {
    fn read(&mut self, row: usize) -> Value<'c>;

    /// `value` is a register that nothing else holds.
    fn write(&mut self, row: usize, value: Value<'c>);
}

pub(crate) fn emit<'c>(program: &Program, file: &mut dyn RowFile<'c>) {
    for instruction in program.code() {
        let read: Vec<_> = instruction.read().iter().map(|&row| file.read(row as usize)).collect();
        let [a, b, c] = [0, 1, 2].map(|i| *read.get(i).unwrap_or(&read[0]));
        let value = match instruction.opcode {
            Opcode::Copy => a.copy(),
            Opcode::Neg => -a,
            Opcode::Add => a + b,
            Opcode::Sub => a - b,
            Opcode::Mul => a * b,
            Opcode::Div => a / b,
            Opcode::MulAdd => a.mul_add(b, c),
            Opcode::MulSub => a.mul_add(b, -c),
            Opcode::NegMulAdd => (-a).mul_add(b, c),
            Opcode::Select => a.gt(0.0).select(b, a.le(0.0).select(c, a)),
            Opcode::Sqrt => a.sqrt(),
            Opcode::Exp => math::exp(a),
            Opcode::Ln => math::ln(a),
            Opcode::Sin => math::sin_cos(a).0,
            Opcode::Cos => math::sin_cos(a).1,
            Opcode::Atan => math::atan(a),
            Opcode::Pow => math::pow(a, b),
            Opcode::Within => a.abs().lt(b).select(a.like(1.0), 0.0),
        };
        file.write(instruction.out as usize, value);
    }
}
