//! Counts the PTX instructions of a launch.

use std::fmt;

const WARP: usize = 32;

/// Every instruction counts as one, whatever it would take on a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Count {
    /// The most that any one thread ran.
    pub thread: u64,
    /// The same for the slowest block, if a warp runs what any of its threads does and a barrier
    /// waits for the slowest warp.
    pub critical: u64,
    /// What all the warps ran together.
    pub issued: u64,
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "thread {} critical {} issued {}", self.thread, self.critical, self.issued)
    }
}

/// The counts within one block.
pub struct Counter {
    threads: Vec<u64>,
    warps: Vec<u64>,
    issued: u64,
}

impl Counter {
    pub fn new(threads: usize) -> Self {
        Counter { threads: vec![0; threads], warps: vec![0; threads.div_ceil(WARP)], issued: 0 }
    }

    /// The threads of `group` have run so many instructions together.
    pub fn add(&mut self, group: &[u32], instructions: u64) {
        let mut counted = 0u32;
        for &thread in group {
            self.threads[thread as usize] += instructions;
            let warp = thread as usize / WARP;
            if counted >> warp & 1 == 0 {
                counted |= 1 << warp;
                self.warps[warp] += instructions;
                self.issued += instructions;
            }
        }
    }

    pub fn pass_barrier(&mut self) {
        let slowest = most(&self.warps);
        self.warps.fill(slowest);
    }

    /// The count of this block and of the `others`.
    pub fn beside(&self, others: Count) -> Count {
        Count {
            thread: others.thread.max(most(&self.threads)),
            critical: others.critical.max(most(&self.warps)),
            issued: others.issued + self.issued,
        }
    }
}

fn most(counts: &[u64]) -> u64 {
    counts.iter().copied().max().unwrap_or(0)
}
