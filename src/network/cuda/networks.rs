//! Both networks as they are laid out for one GPU, and the kernels that serve them.

use super::card::Card;
use super::optimiser::DeviceOptimiser;
use super::perceptron::{Demand, Perceptron};
use super::sums::Sums;
use super::team::{Team, elementwise};
use super::time_net;
use crate::network::shape::{Eta, Shape};
use crate::network::time_net::RUNS;
use crate::simd::LANES;
use crate::tape::ptx::{Kernel, Space, Type};

pub(super) const PACK: &str = "pack";
pub(super) const TIME_FORWARD: &str = "time_net_forward";
pub(super) const TIME_BACKWARD: &str = "time_net_backward";
pub(super) const TIME_SUMS: &str = "time_net_sums";
pub(super) const STATE_SUMS: &str = "state_net_sums";
pub(super) const COLLECT: &str = "collect";

/// What the networks are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Workload {
    /// Any number of paths, a tile to a block.
    Sampling,
    /// Batches of this size, in blocks that are small enough to spread over the GPU.
    Training { batch: usize },
}

pub(crate) struct Networks {
    pub(super) shape: Shape,
    pub(super) workload: Workload,
    pub(super) state: Perceptron,
    pub(super) time: Perceptron,
    pub(super) state_sums: Sums,
    pub(super) time_sums: Sums,
}

impl Networks {
    /// In the precision `kind`, with room for so many `seeds` of the state network.
    pub fn new(card: &Card, shape: &Shape, kind: Type, workload: Workload, seeds: usize) -> Self {
        let spread = |paths| Team::spread(paths, card.multiprocessors);
        let paths = match workload {
            Workload::Sampling => LANES,
            Workload::Training { batch } => spread(batch),
        };
        let demand = Demand { kind, head: shape.eta, outputs: shape.dim, seeds, paths };
        let state = Perceptron::new(card, &shape.state, demand, 0);
        let (outputs, paths) = (shape.signals(), spread(shape.knots()));
        let demand = Demand { kind, head: Eta::General, outputs, seeds: 0, paths };
        let time = Perceptron::new(card, &shape.time, demand, state.end);
        let (state_sums, time_sums) = (Sums::new(&state, shape.knots()), Sums::new(&time, 0));
        Networks { shape: shape.clone(), workload, state, time, state_sums, time_sums }
    }

    /// That of a kernel which runs the state network.
    pub fn team(&self) -> Team {
        self.state.team
    }

    /// Those of such a kernel.
    pub fn shared_bytes(&self) -> usize {
        self.state.shared_bytes()
    }

    pub(super) fn knot_tiles(&self) -> usize {
        self.shape.knots().div_ceil(LANES)
    }

    /// The runs of knots, and the tiles in each but perhaps the last.
    pub(super) fn runs(&self) -> (usize, usize) {
        let tiles = self.knot_tiles().div_ceil(RUNS);
        (self.knot_tiles().div_ceil(tiles), tiles)
    }

    pub(super) fn kernels(&self) -> Vec<Kernel> {
        let mut kernels = vec![self.pack(), time_net::forward(TIME_FORWARD, &self.time)];
        if self.workload != Workload::Sampling {
            kernels.extend([
                self.state_sums.kernel(STATE_SUMS, &self.state),
                time_net::backward(TIME_BACKWARD, &self.time, &self.state_sums, self.shape.knots()),
                self.time_sums.kernel(TIME_SUMS, &self.time),
                self.collect(),
            ]);
            kernels.extend(DeviceOptimiser::kernels(self.shape.parameters));
        }
        kernels
    }

    /// Rounds the `parameters` to the kernels' precision, in the order that `sources` gives.
    fn pack(&self) -> Kernel {
        elementwise(PACK, self.time.end, |code, place| {
            let source = code.buffer("sources", Space::ReadOnly, Type::U32).index(place, 1).load();
            let parameter = code.buffer("parameters", Space::ReadOnly, Type::F64).index(source, 1);
            code.buffer("packed", Space::Global, self.time.kind)
                .index(place, 1)
                .store(parameter.load());
        })
    }

    /// Adds up the `tiles` of paths and the runs of knots, in order, into the `gradient`.
    fn collect(&self) -> Kernel {
        let (kind, state, time) = (self.state.kind, &self.state_sums, &self.time_sums);
        let top = match self.state.head {
            Eta::Gradient => self.state.split().1.layer.weights.clone(),
            Eta::General => time.first..time.first,
        };
        elementwise(COLLECT, self.shape.parameters, |code, parameter| {
            let (total, tiles) = (code.zero(Type::F64).copy(), code.parameter("tiles", Type::U32));
            let sums = code.buffer("sums", Space::ReadOnly, kind);
            parameter.lt(top.start).then(|| {
                let own = sums.index(parameter, 1);
                code.each((0, tiles), 1, 1, |tile| {
                    total.set(total + own.index(tile, state.length).load().to(Type::F64));
                });
            });
            let unit = parameter - top.start;
            unit.lt(top.len()).then(|| {
                let own = sums.skip(state.head).index(unit, LANES);
                code.each((0, tiles), 1, 1, |tile| {
                    let row = own.index(tile, state.length);
                    let sum = (0..LANES).fold(code.zero(kind), |sum, i| sum + row.skip(i).load());
                    total.set(total + sum.to(Type::F64));
                });
            });
            let of_time = parameter - time.first;
            of_time.lt(time.length).then(|| {
                let own = code.buffer("time_sums", Space::ReadOnly, kind).index(of_time, 1);
                let runs = (0..self.runs().0).map(|run| own.skip(run * time.length).load());
                total.set(runs.fold(total, |total, sum| total + sum.to(Type::F64)));
            });
            code.buffer("gradient", Space::Global, Type::F64).index(parameter, 1).store(total);
        })
    }
}
