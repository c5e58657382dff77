//! A plan's stages as orders for ptx/tiles.cuh.

use std::ops::Range;

use cust::DeviceCopy;
use cust::memory::DevicePointer;

use crate::error::Result;
use crate::network::cuda::unavailable;
use crate::plan::{History, Plan, Slot, Stage, Sweep};
use crate::tape::{Instruction, Opcode, Span};

/// The most steps in one launch. A GPU that drives a display ends kernels that run for seconds.
const STEPS_PER_LAUNCH: usize = 32;

/// What an order does to its span of rows. Those after the first three are [`Stage`]s.
#[derive(Clone, Copy, DeviceCopy)]
#[repr(u32)]
enum Verb {
    /// Sets them as in [`Plan::registers`].
    Start,
    /// Loads what the paths carry.
    Restore,
    /// Stores it.
    Save,
    Table,
    Lookup,
    /// Its span is one of instructions.
    Run,
    Evaluate,
    Value,
    Pullback,
    Draw,
    Record,
    KeepPath,
    RecallPath,
    KeepScored,
    RecallScored,
    ClearGradient,
    IfScored,
    Accumulate,
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(super) struct Order {
    verb: Verb,
    start: u32,
    len: u32,
    /// A column of the table or a history, or how far ahead a point is recorded.
    offset: u32,
}

fn order(verb: Verb, span: Span, offset: usize) -> Order {
    Order { verb, start: span.start as u32, len: span.len as u32, offset: offset as u32 }
}

/// An instruction as ptx/program.cuh reads it.
pub(super) type Code = [u32; 5];

fn encode(&Instruction { opcode, out, operands: [a, b, c] }: &Instruction) -> Code {
    // Spelled out, so that a new opcode does not compile until the kernel has it.
    let number = match opcode {
        Opcode::Copy => 0,
        Opcode::Neg => 1,
        Opcode::Add => 2,
        Opcode::Sub => 3,
        Opcode::Mul => 4,
        Opcode::Div => 5,
        Opcode::MulAdd => 6,
        Opcode::MulSub => 7,
        Opcode::NegMulAdd => 8,
        Opcode::Select => 9,
        Opcode::Sqrt => 10,
        Opcode::Exp => 11,
        Opcode::Ln => 12,
        Opcode::Sin => 13,
        Opcode::Cos => 14,
        Opcode::Atan => 15,
        Opcode::Pow => 16,
        Opcode::Within => 17,
    };
    [number, out, a, b, c]
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(super) struct SweepArgument {
    orders: DevicePointer<Order>,
    iteration: u64,
    length: u32,
    step: u32,
    count: u32,
    direction: i32,
}

/// All the orders of a plan.
pub(super) struct Orders {
    pub code: Vec<Code>,
    pub list: Vec<Order>,
    /// Those of each [`Part`](crate::plan::Part).
    parts: Vec<Range<usize>>,
}

/// The orders that come before any sweeps, and those that come after.
const ENTER: Range<usize> = 0..2;
const LEAVE: Range<usize> = 2..3;

impl Orders {
    pub fn new(plan: &Plan) -> Result<Orders> {
        let (all, carried) = (Span { start: 0, len: plan.registers.len() }, plan.rows.carried);
        let list = [(Verb::Start, all), (Verb::Restore, carried), (Verb::Save, carried)];
        let list = list.map(|(verb, rows)| order(verb, rows, 0)).to_vec();
        let mut orders = Orders { code: Vec::new(), list, parts: Vec::new() };
        for stages in &plan.parts {
            let first = orders.list.len();
            for stage in stages {
                let order = orders.lower(plan, stage)?;
                orders.list.push(order);
            }
            orders.parts.push(first..orders.list.len());
        }
        Ok(orders)
    }

    fn lower(&mut self, plan: &Plan, stage: &Stage) -> Result<Order> {
        let copy = |[path, scored]: [Verb; 2], slot: Slot| {
            order(if slot.history == History::Path { path } else { scored }, slot.rows, slot.column)
        };
        Ok(match *stage {
            Stage::Run(ref program) => {
                let span = Span { start: self.code.len(), len: program.code().len() };
                self.code.extend(program.code().iter().map(encode));
                order(Verb::Run, span, 0)
            }
            Stage::Table { rows, column } => order(Verb::Table, rows, column),
            Stage::Lookup { rows, column } => order(Verb::Lookup, rows, column),
            Stage::NetworkValue(rows) => order(Verb::Value, rows, 0),
            Stage::Evaluate | Stage::Reevaluate => order(Verb::Evaluate, plan.rows.output, 0),
            Stage::NetworkPullback(rows) => order(Verb::Pullback, rows, 0),
            Stage::Draw(rows) => order(Verb::Draw, rows, 0),
            Stage::Record { rows, ahead } => order(Verb::Record, rows, ahead),
            Stage::Keep(slot) => copy([Verb::KeepPath, Verb::KeepScored], slot),
            Stage::Recall(slot) => copy([Verb::RecallPath, Verb::RecallScored], slot),
            Stage::ClearGradient => order(Verb::ClearGradient, Span::default(), 0),
            Stage::IfScored => order(Verb::IfScored, Span::default(), 0),
            Stage::Accumulate(rows) => order(Verb::Accumulate, rows, 0),
            Stage::External(_) => {
                let message = "a model that implements `Sde` runs only on the CPU";
                return Err(unavailable(message, "build the model from formulas or closures"));
            }
        })
    }

    /// One argument for each launch. `uploaded` holds [`Orders::list`].
    pub fn launches(
        &self,
        sweeps: &[Sweep],
        uploaded: DevicePointer<Order>,
        iteration: u64,
    ) -> Vec<SweepArgument> {
        let argument =
            |orders: &Range<usize>, step: usize, count: usize, direction| SweepArgument {
                orders: uploaded.wrapping_add(orders.start),
                iteration,
                length: orders.len() as u32,
                step: step as u32,
                count: count as u32,
                direction,
            };
        let mut launches = vec![argument(&ENTER, 0, 1, 1)];
        for sweep in sweeps {
            let orders = &self.parts[sweep.part as usize];
            let direction = if sweep.is_reversed() { -1 } else { 1 };
            for (done, step) in sweep.each_step().enumerate().step_by(STEPS_PER_LAUNCH) {
                let count = STEPS_PER_LAUNCH.min(sweep.steps.len() - done);
                launches.push(argument(orders, step, count, direction));
            }
        }
        launches.push(argument(&LEAVE, 0, 1, 1));
        launches
    }
}
