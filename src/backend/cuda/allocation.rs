//! Which of a path's numbers a kernel keeps in registers.
//!
//! A row is *lasting* if it carries a number from one step or part to another. Its home is in global
//! memory, and a kernel may *pin* it to a register from its first step to its last. Any other
//! number lives from the write that defines it to the last read, and stays in a register unless
//! too many others do.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use crate::plan::Plan;

/// The most `f64` numbers in registers at once. Each takes two of a thread's 255, and the rest are
/// left for addresses, the network and the elementary functions.
const REGISTERS: usize = 48;

/// What a step does to a row.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Read(usize),
    Write(usize),
}

/// What a row is to all the parts of a plan together.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Nothing writes it.
    Constant,
    Lasting,
    Temporary,
}

/// That of each row, from the accesses of each part's step.
pub(super) fn roles(plan: &Plan, steps: &[Vec<Access>]) -> Vec<Role> {
    let rows = plan.registers.len();
    let (mut is_written, mut is_inherited) = (vec![false; rows], vec![false; rows]);
    for step in steps {
        let mut is_defined = vec![false; rows];
        for &access in step {
            match access {
                Access::Read(row) => is_inherited[row] |= !is_defined[row],
                Access::Write(row) => (is_defined[row], is_written[row]) = (true, true),
            }
        }
    }
    let role = |row: usize| match (is_written[row], is_inherited[row]) {
        _ if plan.rows.carried.range().contains(&row) => Role::Lasting,
        (false, _) => Role::Constant,
        (true, true) => Role::Lasting,
        (true, false) => Role::Temporary,
    };
    (0..rows).map(role).collect()
}

/// The number that one write defines. Times count the accesses of a step.
#[derive(Clone, Copy)]
pub(super) struct Life {
    /// The time of its last read, or of its write if nothing reads it.
    pub end: usize,
    pub in_register: bool,
}

/// One kernel's choices. The default keeps everything in memory.
#[derive(Default)]
pub(super) struct Allocation {
    pub pinned: Vec<usize>,
    /// By the time of the write, for the rows that are not pinned.
    pub lives: HashMap<usize, Life>,
}

impl Allocation {
    pub fn new(step: &[Access], roles: &[Role]) -> Self {
        let mut uses = BTreeMap::new();
        for &(Access::Read(row) | Access::Write(row)) in step {
            if roles[row] == Role::Lasting {
                *uses.entry(row).or_insert(0) += 1;
            }
        }
        let mut pinned: Vec<usize> = uses.keys().copied().collect();
        pinned.sort_by_key(|row| Reverse(uses[row]));
        pinned.truncate(REGISTERS / 2);

        // The times of each number's write and last read, and how often it is read.
        let (mut spans, mut latest) = (Vec::new(), vec![None; roles.len()]);
        for (time, &access) in step.iter().enumerate() {
            match access {
                Access::Write(row) if pinned.contains(&row) => {}
                Access::Write(row) => {
                    latest[row] = Some(spans.len());
                    spans.push((time, time, 0));
                }
                Access::Read(row) => {
                    if let Some((_, end, reads)) = latest[row].map(|index| &mut spans[index]) {
                        (*end, *reads) = (time, *reads + 1);
                    }
                }
            }
        }
        // Those that save the most loads and stores for their time in a register come first.
        spans.sort_by_key(|&(start, end, reads)| (end - start) / (reads + 1));
        let mut held = vec![pinned.len(); step.len()];
        let life = |(start, end, _): (usize, usize, usize)| {
            let in_register = held[start..end].iter().all(|&count| count < REGISTERS);
            if in_register {
                held[start..end].iter_mut().for_each(|count| *count += 1);
            }
            (start, Life { end, in_register })
        };
        Allocation { lives: spans.into_iter().map(life).collect(), pinned }
    }
}
