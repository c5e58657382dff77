//! Runs a decoded kernel. The threads of a block that stand at one instruction run it together.

use std::collections::BTreeMap;
use std::mem::take;

use crate::count::{Count, Counter};
use crate::decode::{Action, Kernel, Preset, Slot};
use crate::memory::Memory;

/// From "Technical Specifications per Compute Capability" in NVIDIA's CUDA C++ Programming Guide,
/// for compute capability 7.0 and later.
pub mod limit {
    pub const GRID: [u32; 3] = [(1 << 31) - 1, 65_535, 65_535];
    pub const BLOCK: [u32; 3] = [1024, 1024, 64];
    pub const THREADS: u32 = 1024;
    /// More needs an opt-in through `cuFuncSetAttribute`.
    pub const SHARED_BYTES: usize = 48 * 1024;
    pub const PARAMETER_BYTES: usize = 4096;
}

#[derive(Clone, Copy, Debug)]
pub struct Launch {
    pub grid: [u32; 3],
    pub block: [u32; 3],
    pub shared_bytes: usize,
}

impl Launch {
    fn threads(&self) -> u32 {
        self.block.iter().product()
    }

    pub fn check(&self, kernel: &Kernel) -> Result<(), String> {
        let within =
            |size: [u32; 3], most: [u32; 3]| (0..3).all(|i| (1..=most[i]).contains(&size[i]));
        let fits = within(self.grid, limit::GRID)
            && within(self.block, limit::BLOCK)
            && self.threads() <= kernel.most_threads.min(limit::THREADS)
            && self.shared_bytes <= limit::SHARED_BYTES
            && kernel.parameter_bytes() <= limit::PARAMETER_BYTES;
        if fits { Ok(()) } else { Err(format!("{}: {self:?} exceeds the limits", kernel.name)) }
    }
}

/// Every register of every thread of a block.
pub struct Registers {
    values: Vec<u64>,
    threads: usize,
}

impl Registers {
    #[inline(always)]
    pub fn get(&self, slot: Slot, thread: u32) -> u64 {
        self.values[slot * self.threads + thread as usize]
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, thread: u32, value: u64) {
        self.values[slot * self.threads + thread as usize] = value;
    }
}

/// The coordinate along `axis` of the `index`-th point of a box.
fn coordinate(index: u64, size: [u32; 3], axis: usize) -> u64 {
    index / size[..axis].iter().map(|&n| u64::from(n)).product::<u64>() % u64::from(size[axis])
}

pub fn run(
    kernel: &Kernel,
    launch: Launch,
    parameters: &[u8],
    memory: &mut Memory,
) -> Result<Count, String> {
    /// What a register holds before it is written: a NaN in either width, and no valid address.
    const POISON: u64 = 0xfff8_dead_ffc0_dead;
    let threads = launch.threads() as usize;
    let mut registers = Registers { values: vec![POISON; kernel.slots * threads], threads };
    memory.start_launch(parameters)?;
    let mut count = Count::default();
    for block in 0..launch.grid.iter().map(|&n| u64::from(n)).product() {
        for &(slot, preset) in &kernel.presets {
            let row = &mut registers.values[slot * threads..][..threads];
            match preset {
                Preset::Constant(bits) => row.fill(bits),
                Preset::BlockSize(axis) => row.fill(launch.block[axis].into()),
                Preset::GridSize(axis) => row.fill(launch.grid[axis].into()),
                Preset::Block(axis) => row.fill(coordinate(block, launch.grid, axis)),
                Preset::Thread(axis) => {
                    (0..)
                        .zip(row)
                        .for_each(|(i, value)| *value = coordinate(i, launch.block, axis));
                }
            }
        }
        memory.start_block(launch.shared_bytes);
        let counter = run_block(kernel, &mut registers, memory).map_err(|(at, what)| {
            format!("{}, block {block}, `{}`: {what}", kernel.name, kernel.text[at])
        })?;
        count = counter.beside(count);
    }
    Ok(count)
}

/// A fault, and the instruction that raised it.
type Fault = (usize, String);

fn run_block(
    kernel: &Kernel,
    registers: &mut Registers,
    memory: &mut Memory,
) -> Result<Counter, Fault> {
    let everyone: Vec<u32> = (0..registers.threads as u32).collect();
    // Threads by their next instruction. The earliest run first, so that branches join again.
    let mut ready = BTreeMap::from([(0, everyone.clone())]);
    let mut barrier = None;
    let mut arrived = 0;
    let mut counter = Counter::new(everyone.len());
    while let Some((mut at, mut group)) = ready.pop_first() {
        let mut join = ready.keys().next().copied().unwrap_or(usize::MAX);
        // The instructions that the group has run since it was last counted.
        let mut run = 0;
        while !group.is_empty() {
            if at >= join {
                counter.add(&group, run);
                ready.entry(at).or_default().append(&mut group);
                break;
            }
            run += 1;
            match kernel.code[at] {
                Action::Branch { target, guard: None } => {
                    at = target;
                    continue;
                }
                Action::Branch { target, guard: Some((slot, wanted)) } => {
                    let jumps = |thread: &u32| registers.get(slot, *thread) & 1 == wanted;
                    if group.iter().all(jumps) {
                        at = target;
                        continue;
                    }
                    if group.iter().any(jumps) {
                        counter.add(&group, take(&mut run));
                        ready.entry(target).or_default().extend(group.extract_if(.., |t| jumps(t)));
                        join = join.min(target);
                    }
                }
                Action::Barrier => {
                    counter.add(&group, take(&mut run));
                    if barrier.replace(at).is_some_and(|other| other != at) {
                        return Err((at, "threads wait at different barriers".into()));
                    }
                    arrived += group.len();
                    if arrived < everyone.len() {
                        break;
                    }
                    memory.pass_barrier();
                    counter.pass_barrier();
                    (barrier, arrived) = (None, 0);
                    group.clone_from(&everyone);
                }
                Action::Return => {
                    counter.add(&group, run);
                    break;
                }
                Action::Compute(compute, slots) => compute(registers, slots, &group),
                Action::Load(access) => {
                    for &thread in &group {
                        let address = access.address(registers.get(access.base, thread));
                        let addresses = (address.map_err(|e| (at, e))?..).step_by(access.bytes);
                        for (&slot, address) in access.values().iter().zip(addresses) {
                            let value = memory.load(address, access.bytes, thread);
                            registers.set(slot, thread, access.widen(value.map_err(|e| (at, e))?));
                        }
                    }
                }
                Action::Store(access) => {
                    for &thread in &group {
                        let value = registers.get(access.values()[0], thread);
                        let address = access.address(registers.get(access.base, thread));
                        address
                            .and_then(|a| memory.store(a, access.bytes, thread, value))
                            .map_err(|e| (at, e))?;
                    }
                }
            }
            at += 1;
        }
    }
    barrier.map_or(Ok(counter), |at| Err((at, "some threads never reach the barrier".into())))
}
