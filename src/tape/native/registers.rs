//! Giving the values of a run their registers. The one that is needed latest makes room (Belady's rule).

use std::collections::HashMap;

use super::assembler::{Assembler, Comparison, Operand, Operation, Order, Register, SLOTS, UNUSED};
use crate::tape::instruction::{Instruction, Opcode};

/// The constants that come before a program's own.
pub(super) const FIXED: [f64; 2] = [-0.0, 1.0];
const SIGN: Operand = Operand::Constant(0);
const ONE: Operand = Operand::Constant(1);
/// The registers that hold values. The other two are for the steps within one instruction.
const REGISTERS: usize = 14;
const SPARE: [Register; 2] = [Register(14), Register(15)];

/// What a row holds from one write to the next.
struct Value {
    row: u32,
    /// Where it is in memory, if anywhere.
    home: Option<Operand>,
    register: Option<Register>,
    /// The instructions that are still to read it, the latest first.
    reads: Vec<usize>,
}

struct Allocator<'a> {
    assembler: &'a mut Assembler,
    values: Vec<Value>,
    held: [Option<usize>; REGISTERS],
    free_slots: Vec<usize>,
    /// The present instruction's number and operands.
    now: usize,
    operands: Vec<usize>,
}

/// Writes the body of a run. Only results that are `read_later` reach their rows. `constants` has the
/// index of each constant's row.
pub(super) fn emit(
    assembler: &mut Assembler,
    run: &[Instruction],
    read_later: &[bool],
    constants: &HashMap<u32, usize>,
) {
    let (mut values, mut current, mut steps) = (Vec::new(), HashMap::new(), Vec::new());
    let add = |values: &mut Vec<Value>, row, home| {
        values.push(Value { row, home, register: None, reads: Vec::new() });
        values.len() - 1
    };
    for instruction in run {
        let read = |&row: &u32| {
            let home =
                || constants.get(&row).map_or(Operand::Row(row), |&index| Operand::Constant(index));
            *current.entry(row).or_insert_with(|| add(&mut values, row, Some(home())))
        };
        let operands: Vec<usize> = instruction.read().iter().map(read).collect();
        let result = add(&mut values, instruction.out, None);
        current.insert(instruction.out, result);
        steps.push((operands, result));
    }
    for (now, (operands, _)) in steps.iter().enumerate().rev() {
        for &value in operands {
            if values[value].reads.last() != Some(&now) {
                values[value].reads.push(now);
            }
        }
    }
    let (held, free_slots) = ([None; REGISTERS], (0..SLOTS).rev().collect());
    let mut allocator =
        Allocator { assembler, values, held, free_slots, now: 0, operands: Vec::new() };
    for (now, (operands, result)) in steps.into_iter().enumerate() {
        (allocator.now, allocator.operands) = (now, operands);
        let register = allocator.compute(run[now].opcode);
        allocator.settle(result, register, read_later[now]);
    }
}

impl Allocator<'_> {
    fn is_last_read(&self, value: usize) -> bool {
        self.values[value].reads == [self.now]
    }

    /// Its register, if it has one and can give that up after this instruction.
    fn dying(&self, value: usize) -> Option<Register> {
        self.values[value].register.filter(|_| self.is_last_read(value))
    }

    /// A register that holds nothing. No operand of this instruction loses its own.
    fn vacate(&mut self) -> Register {
        let next_read = |register: &usize| match self.held[*register] {
            None => usize::MAX,
            Some(value) => self.values[value].reads.last().copied().unwrap_or(usize::MAX),
        };
        let register = Register((0..REGISTERS).max_by_key(next_read).unwrap_or(0) as u8);
        if let Some(value) = self.held[register.0 as usize].take() {
            let value = &mut self.values[value];
            value.register = None;
            if value.home.is_none() {
                let home = self.free_slots.pop().map_or(Operand::Row(value.row), Operand::Slot);
                self.assembler.store(*value.home.insert(home), register);
            }
        }
        register
    }

    fn place(&self, value: usize) -> Operand {
        let Value { register, home, .. } = self.values[value];
        register.map(Operand::Register).or(home).expect("a value is kept until its last read")
    }

    fn in_register(&mut self, value: usize) -> Register {
        self.values[value].register.unwrap_or_else(|| {
            let register = self.vacate();
            self.assembler.load(register, self.place(value));
            (self.held[register.0 as usize], self.values[value].register) =
                (Some(value), Some(register));
            register
        })
    }

    /// The value as an instruction's last operand.
    fn operand(&mut self, value: usize) -> Operand {
        match self.place(value) {
            Operand::Constant(_) => Operand::Register(self.in_register(value)),
            place => place,
        }
    }

    /// A register for the result of an instruction that reads all its operands first.
    fn result(&mut self) -> Register {
        self.operands.iter().find_map(|&value| self.dying(value)).unwrap_or_else(|| self.vacate())
    }

    /// Two operands that commute, in the order that saves a load.
    fn commuted(&self, a: usize, b: usize) -> [usize; 2] {
        if matches!(self.place(a), Operand::Row(_) | Operand::Slot(_)) { [b, a] } else { [a, b] }
    }

    fn binary(&mut self, operation: Operation, [a, b]: [usize; 2]) -> Register {
        let (a, b, result) = (self.in_register(a), self.operand(b), self.result());
        self.assembler.apply(operation, result, a, b);
        result
    }

    fn fused(&mut self, operation: Operation, [a, b, c]: [usize; 3]) -> Register {
        let [a, b] = if self.dying(b).is_some() { [b, a] } else { [a, b] };
        let (order, result, [second, third]) = match (self.dying(c), self.dying(a)) {
            (Some(result), _) => (Order::Onto, result, self.commuted(a, b)),
            (None, Some(result)) if self.commuted(b, c) == [b, c] => (Order::Plus, result, [b, c]),
            (None, Some(result)) => (Order::Times, result, [c, b]),
            (None, None) => {
                let [a, b] = self.commuted(a, b);
                let (a, b, result) = (self.in_register(a), self.operand(b), self.vacate());
                self.assembler.load(result, self.place(c));
                self.assembler.apply(operation.in_order(Order::Onto), result, a, b);
                return result;
            }
        };
        let (second, third) = (self.in_register(second), self.operand(third));
        self.assembler.apply(operation.in_order(order), result, second, third);
        result
    }

    /// Writes the present instruction, and returns the register of its result.
    fn compute(&mut self, opcode: Opcode) -> Register {
        let ([a, b, c], [first, second]) =
            ([0, 1, 2].map(|i| self.operands[i % self.operands.len()]), SPARE);
        match opcode {
            Opcode::Add => self.binary(Operation::ADD, self.commuted(a, b)),
            Opcode::Mul => self.binary(Operation::MUL, self.commuted(a, b)),
            Opcode::Sub => self.binary(Operation::SUB, [a, b]),
            Opcode::Div => self.binary(Operation::DIV, [a, b]),
            Opcode::MulAdd => self.fused(Operation::MUL_ADD, [a, b, c]),
            Opcode::MulSub => self.fused(Operation::MUL_SUB, [a, b, c]),
            Opcode::NegMulAdd => self.fused(Operation::NEG_MUL_ADD, [a, b, c]),
            Opcode::Copy => self.dying(a).unwrap_or_else(|| {
                let result = self.vacate();
                self.assembler.load(result, self.place(a));
                result
            }),
            Opcode::Neg => {
                let (a, result) = (self.operand(a), self.result());
                self.assembler.load(first, SIGN);
                self.assembler.apply(Operation::XOR, result, first, a);
                result
            }
            Opcode::Sqrt => {
                let (a, result) = (self.operand(a), self.result());
                self.assembler.apply(Operation::SQRT, result, UNUSED, a);
                result
            }
            Opcode::Select => {
                let (a, b, c, result) =
                    (self.in_register(a), self.operand(b), self.operand(c), self.result());
                self.assembler.apply(Operation::XOR, second, second, Operand::Register(second));
                self.assembler.compare(
                    first,
                    a,
                    Comparison::LessOrEqual,
                    Operand::Register(second),
                );
                self.assembler.compare(second, a, Comparison::Greater, Operand::Register(second));
                self.assembler.blend(first, first, c, a);
                self.assembler.blend(result, second, b, first);
                result
            }
            Opcode::Within => {
                let (a, b, result) = (self.operand(a), self.operand(b), self.result());
                self.assembler.load(first, SIGN);
                self.assembler.apply(Operation::AND_NOT, first, first, a);
                self.assembler.compare(first, first, Comparison::Less, b);
                self.assembler.load(second, ONE);
                self.assembler.apply(Operation::AND, result, first, Operand::Register(second));
                result
            }
            Opcode::Exp | Opcode::Ln | Opcode::Sin | Opcode::Cos | Opcode::Atan | Opcode::Pow => {
                unreachable!("a run has no elementary function")
            }
        }
    }

    /// Frees what the present instruction read for the last time, and keeps its `result`.
    fn settle(&mut self, result: usize, register: Register, is_read_later: bool) {
        for &value in &self.operands {
            let value = &mut self.values[value];
            if value.reads.pop_if(|read| *read == self.now).is_some() && value.reads.is_empty() {
                value.register.take().inspect(|own| self.held[own.0 as usize] = None);
                if let Some(Operand::Slot(slot)) = value.home {
                    self.free_slots.push(slot);
                }
            }
        }
        let value = &mut self.values[result];
        if is_read_later {
            self.assembler.store(*value.home.insert(Operand::Row(value.row)), register);
        }
        if !value.reads.is_empty() {
            (self.held[register.0 as usize], value.register) = (Some(result), Some(register));
        }
    }
}
