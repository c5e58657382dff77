//! How the threads of a block share some paths.

use super::module::Grid;
use crate::simd::LANES;
use crate::tape::ptx::{Code, Kernel, Type, Value, WARP};

/// The most threads of a block: a warp for each of a multiprocessor's four schedulers.
pub(crate) const THREADS: usize = 4 * WARP;
/// The most sums of a product that a thread keeps in registers.
pub(super) const SUMS: usize = 4;

/// A block takes some `paths`, and each of them has `workers` threads, which share out the units of
/// a layer. Neighbouring threads have neighbouring paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Team {
    pub paths: usize,
    pub workers: usize,
}

impl Team {
    /// For work without a network.
    pub const SINGLE: Team = Team { paths: WARP, workers: 1 };

    /// For layers of up to `width` units. `paths` divides a tile.
    pub(super) fn new(paths: usize, width: usize) -> Team {
        let most = THREADS / paths;
        let workers = width.div_ceil(width.div_ceil(most).next_power_of_two().min(SUMS));
        Team { paths, workers: workers.min(most) }
    }

    /// The most paths of a block that leave none of so many `multiprocessors` without one.
    pub(super) fn spread(paths: usize, multiprocessors: usize) -> usize {
        1 << (paths.next_multiple_of(LANES) / multiprocessors).clamp(1, LANES).ilog2()
    }

    pub fn threads(self) -> usize {
        self.paths * self.workers
    }

    /// The blocks that so many tiles take.
    pub fn blocks(self, tiles: usize) -> usize {
        (tiles * LANES).div_ceil(self.paths)
    }

    pub fn member(self, code: &Code) -> Member<'_> {
        let thread = code.thread();
        let (seat, worker) = (thread % self.paths, thread / self.paths);
        Member { code, team: self, seat, worker, path: code.block().mul_add(self.paths, seat) }
    }
}

/// One thread of a [`Team`].
#[derive(Clone, Copy)]
pub(crate) struct Member<'c> {
    pub code: &'c Code,
    pub team: Team,
    /// Its path's number in the grid, and in the block.
    pub path: Value<'c>,
    pub(super) seat: Value<'c>,
    pub worker: Value<'c>,
}

impl<'c> Member<'c> {
    /// The tile of its path, and the lane there.
    pub fn tile_and_lane(self) -> (Value<'c>, Value<'c>) {
        (self.path / LANES, self.path % LANES)
    }

    /// Lets a path's workers see what each has written.
    pub(super) fn meet(self) {
        if self.team.workers > 1 {
            self.code.barrier();
        }
    }

    /// Runs `body` for the worker's number, and for every `stride`-th after it, below `count`.
    pub(super) fn every(self, stride: usize, count: usize, body: impl FnOnce(Value<'c>)) {
        if count > stride {
            self.code.each((self.worker, count), stride, count.div_ceil(stride), body);
        } else if count < self.team.workers {
            self.worker.lt(count).then(|| body(self.worker));
        } else {
            body(self.worker);
        }
    }

    /// Shares out the numbers below `count` among a path's workers.
    pub(super) fn share(self, count: usize, body: impl FnOnce(Value<'c>)) {
        self.every(self.team.workers, count, body);
    }
}

/// A kernel with one thread for each number below `count`.
pub(super) fn elementwise(
    name: &'static str,
    count: usize,
    body: impl for<'c> FnOnce(&'c Code, Value<'c>),
) -> Kernel {
    let code = &Code::new();
    let element = code.block().mul_add(THREADS, code.thread());
    element.lt(code.constant(Type::U32, count)).then(|| body(code, element));
    code.finish(name, THREADS, 0)
}

/// The grid of such a kernel.
pub(super) fn elements(count: usize, rounds: usize) -> Grid {
    Grid { blocks: count.div_ceil(THREADS), rounds }
}
