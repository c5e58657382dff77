//! Programs as x86-64 machine code with AVX2, which gives the interpreter's bits.
//!
//! The interpreter stores every value in its row. Here each run of arithmetic keeps its values in
//! registers, and goes over a tile four lanes at a time. Elementary functions stay with the interpreter.

mod assembler;
mod executable;
mod registers;

use std::collections::{HashMap, HashSet};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::instruction::Instruction;
use crate::simd::Row;
use assembler::{Assembler, Quarter, SLOTS};
use executable::Executable;

/// The most instructions of one run, whose code then stays in the cache for all four quarters.
const RUN: usize = 1536;

/// What a run's code is called with: the register file, the slots and the constants.
type Entry = unsafe extern "sysv64" fn(*mut Row<f64>, *mut Quarter, *const f64);

#[derive(Debug)]
enum Piece {
    /// Where its code starts.
    Compiled(usize),
    Interpreted(Range<usize>),
}

#[derive(Debug)]
pub(super) struct Native {
    pieces: Vec<Piece>,
    constants: Vec<f64>,
    code: Executable,
}

/// A program's machine code, which is made when it first runs and is shared by its clones.
#[derive(Clone, Debug, Default)]
pub(super) struct Lazy {
    outputs: Arc<[u32]>,
    constants: Arc<[(u32, f64)]>,
    made: Arc<OnceLock<Option<Native>>>,
}

impl Lazy {
    pub fn new(outputs: Vec<u32>, constants: Vec<(u32, f64)>) -> Self {
        Lazy { outputs: outputs.into(), constants: constants.into(), made: Arc::default() }
    }

    pub fn get(&self, code: &[Instruction], rows: usize) -> Option<&Native> {
        self.made
            .get_or_init(|| Native::compile(code, rows, &self.outputs, &self.constants))
            .as_ref()
    }
}

impl Native {
    /// For `code` over so many `rows`, of which only the `outputs` matter afterwards. It is `None` if the
    /// system allows no new machine code.
    fn compile(
        code: &[Instruction],
        rows: usize,
        outputs: &[u32],
        constants: &[(u32, f64)],
    ) -> Option<Native> {
        i32::try_from(rows * size_of::<Row<f64>>()).ok()?;
        let (mut live, mut is_read_later) = (vec![false; rows], vec![false; code.len()]);
        outputs.iter().for_each(|&row| live[row as usize] = true);
        let mut ranges = Vec::new();
        for alike in code.chunk_by(|a, b| a.opcode.is_elementary() == b.opcode.is_elementary()) {
            for run in alike.chunks(RUN) {
                let start = ranges.last().map_or(0, |last: &Range<usize>| last.end);
                ranges.push(start..start + run.len());
            }
        }
        for range in ranges.iter().rev() {
            for index in range.clone().rev() {
                is_read_later[index] = std::mem::take(&mut live[code[index].out as usize]);
            }
            // A row that the run reads before it writes it must be there when the run starts.
            let mut written = HashSet::new();
            for instruction in &code[range.clone()] {
                instruction
                    .read()
                    .iter()
                    .filter(|row| !written.contains(*row))
                    .for_each(|&row| live[row as usize] = true);
                written.insert(instruction.out);
            }
        }

        let places: HashMap<u32, usize> = constants
            .iter()
            .enumerate()
            .map(|(index, own)| (own.0, registers::FIXED.len() + index))
            .collect();
        let mut assembler = Assembler::default();
        let piece = |range: Range<usize>| match code[range.start].opcode.is_elementary() {
            true => Piece::Interpreted(range),
            false => Piece::Compiled(assembler.function(|body| {
                registers::emit(body, &code[range.clone()], &is_read_later[range], &places)
            })),
        };
        let pieces = ranges.into_iter().map(piece).collect();
        let constants =
            registers::FIXED.into_iter().chain(constants.iter().map(|own| own.1)).collect();
        Some(Native { pieces, constants, code: Executable::new(assembler.bytes())? })
    }

    /// Runs it, and lets `interpret` run the instructions that have no machine code.
    ///
    /// # Safety
    /// The processor must have AVX2 and FMA, and `file` all the rows that it was compiled for.
    pub unsafe fn run(&self, file: *mut Row<f64>, interpret: impl Fn(Range<usize>)) {
        let mut slots = MaybeUninit::<[Quarter; SLOTS]>::uninit();
        for piece in &self.pieces {
            match piece {
                Piece::Interpreted(range) => interpret(range.clone()),
                // SAFETY: a function of this type starts there. It touches only rows of the file, the
                // constants, and slots that it has written first.
                &Piece::Compiled(start) => unsafe {
                    let entry = std::mem::transmute::<*const u8, Entry>(self.code.at(start));
                    entry(file, slots.as_mut_ptr().cast(), self.constants.as_ptr());
                },
            }
        }
    }
}
