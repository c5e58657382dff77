//! Both networks and their optimiser, which stay on the GPU between iterations.

use super::gpu::{Buffer, Gpu};
use super::module::{Argument, Grid, Module};
use super::networks::{
    COLLECT, Networks, PACK, STATE_SUMS, TIME_BACKWARD, TIME_FORWARD, TIME_SUMS, Workload,
};
use super::optimiser::DeviceOptimiser;
use super::team::elements;
use crate::error::Result;
use crate::network::{OptimiserState, Update};
use crate::simd::LANES;

/// The bytes of factors that may wait to be summed, unless one step has more.
const FACTOR_BYTES: usize = 64 << 20;

/// What the state network needs for a number of tiles.
pub(crate) struct Workspace {
    /// The entries that each tile has room for among the factors.
    pub room: usize,
    activations: Buffer<u8>,
    factors: Buffer<u8>,
    /// That of each entry.
    knots: Buffer<u32>,
    sums: Buffer<u8>,
}

impl Workspace {
    pub fn clear_gradient(&mut self) -> Result<()> {
        self.sums.clear()
    }
}

pub(crate) struct Resident {
    gpu: &'static Gpu,
    pub networks: Networks,
    module: Module,
    optimiser: DeviceOptimiser,
    /// The weights as the kernels read them, and the parameter that each is.
    packed: Buffer<u8>,
    sources: Buffer<u32>,
    /// The time network's inputs and outputs, for whole tiles of knots.
    features: Buffer<f64>,
    signals: Buffer<u8>,
    time_activations: Buffer<u8>,
    time_factors: Buffer<u8>,
    time_sums: Buffer<u8>,
}

impl Resident {
    /// It can be used after [`Resident::load`].
    pub fn new(gpu: &'static Gpu, networks: Networks) -> Result<Self> {
        let Networks { shape, state, time, time_sums, workload, .. } = &networks;
        let (kind, tiles) = (time.kind, networks.knot_tiles());
        let mut sources = vec![0; time.end];
        [state, time].iter().for_each(|net| net.sources(&mut sources));
        let mut features: Vec<_> =
            (0..shape.knots()).flat_map(|knot| shape.features(knot)).collect();
        features.resize(tiles * LANES * shape.time[0].inputs, 0.0);
        let learned =
            |len| gpu.numbers(kind, if *workload == Workload::Sampling { 0 } else { len });
        Ok(Resident {
            gpu,
            optimiser: DeviceOptimiser::new(gpu, shape.parameters)?,
            packed: gpu.numbers(kind, sources.len())?,
            sources: gpu.upload(&sources)?,
            features: gpu.upload(&features)?,
            signals: gpu.numbers(kind, tiles * LANES * shape.signals())?,
            time_activations: gpu.numbers(kind, time.overflow(tiles))?,
            time_factors: learned(tiles * LANES * time.slots.factors)?,
            time_sums: learned(networks.runs().0 * time_sums.length)?,
            module: Module::new(gpu, networks.kernels())?,
            networks,
        })
    }

    /// Room for `tiles` tiles, which are scored at up to so many `steps` in training.
    pub fn workspace(&self, tiles: usize, steps: usize) -> Result<Workspace> {
        let (Networks { state, state_sums, workload, .. }, gpu) = (&self.networks, self.gpu);
        let learning = if *workload == Workload::Sampling { 0 } else { tiles };
        let numbers = learning * LANES * state.slots.factors;
        let room = match FACTOR_BYTES.checked_div(numbers * state.kind.bytes()) {
            Some(fitting) => fitting.min(steps).min(self.module.most_rounds(STATE_SUMS, 1)).max(1),
            None => 0,
        };
        Ok(Workspace {
            room,
            activations: gpu.numbers(state.kind, state.overflow(tiles))?,
            factors: gpu.numbers(state.kind, room * numbers)?,
            knots: gpu.allocate(room)?,
            sums: gpu.numbers(state.kind, learning * state_sums.length)?,
        })
    }

    pub fn load(&mut self, state: &OptimiserState) -> Result<()> {
        self.optimiser.load(state)?;
        self.refresh()
    }

    pub fn optimiser_state(&self) -> Result<OptimiserState> {
        self.optimiser.optimiser_state()
    }

    /// What a kernel with a [`StateNet`](super::StateNet) takes.
    pub fn arguments(&self, space: &Workspace) -> [Argument; 6] {
        [
            ("packed", self.packed.pointer()),
            ("signals", self.signals.pointer()),
            ("activations", space.activations.pointer()),
            ("factors", space.factors.pointer()),
            ("knots", space.knots.pointer()),
            ("room", space.room as u64),
        ]
    }

    /// What the time network's passes take.
    fn time_arguments(&self) -> [Argument; 5] {
        [
            ("packed", self.packed.pointer()),
            ("signals", self.signals.pointer()),
            ("activations", self.time_activations.pointer()),
            ("factors", self.time_factors.pointer()),
            ("features", self.features.pointer()),
        ]
    }

    fn knot_grid(&self, rounds: usize) -> Grid {
        Grid { blocks: self.networks.time.team.blocks(self.networks.knot_tiles()), rounds }
    }

    /// Adds to the gradients of the first `tiles` tiles the `entries` that each has kept.
    pub fn accumulate(&self, space: &Workspace, tiles: usize, entries: usize) -> Result<()> {
        assert!(entries <= space.room);
        let own = [
            ("sums", space.sums.pointer()),
            ("entries", entries as u64),
            ("total", (tiles * space.room) as u64),
        ];
        let grid = self.networks.state_sums.grid(tiles, entries);
        // SAFETY: the workspace was sized from the networks that the kernel was written for.
        unsafe {
            self.module.launch(STATE_SUMS, grid, &[&self.arguments(space)[..], &own].concat())
        }
    }

    /// Takes one step on the gradients of the first `tiles` tiles, and returns the gradient's
    /// norm.
    pub fn learn(&mut self, space: &Workspace, tiles: usize, update: Update) -> Result<f64> {
        self.time_sums.clear()?;
        let (networks, (runs, room)) = (&self.networks, self.networks.runs());
        let of_tiles = [("sums", space.sums.pointer()), ("tiles", tiles as u64)];
        let of_runs = [
            ("sums", self.time_sums.pointer()),
            ("room", room as u64),
            ("entries", room as u64),
            ("total", networks.knot_tiles() as u64),
        ];
        let common = [
            ("time_sums", self.time_sums.pointer()),
            ("gradient", self.optimiser.gradient.pointer()),
        ];
        for (name, grid, own) in [
            (TIME_BACKWARD, self.knot_grid(tiles), &of_tiles[..]),
            (TIME_SUMS, networks.time_sums.grid(runs, room), &of_runs),
            (COLLECT, elements(networks.shape.parameters, tiles), &of_tiles),
        ] {
            let arguments = [own, &common, &self.time_arguments()].concat();
            // SAFETY: as in `accumulate`, and so were this network's own buffers.
            unsafe { self.module.launch(name, grid, &arguments)? };
        }
        let norm = self.optimiser.update(&self.module, &networks.shape, update)?;
        self.refresh()?;
        Ok(norm)
    }

    /// Packs the parameters, and evaluates every knot.
    fn refresh(&mut self) -> Result<()> {
        let packing = [
            ("sources", self.sources.pointer()),
            ("parameters", self.optimiser.parameters.pointer()),
            ("packed", self.packed.pointer()),
        ];
        // SAFETY: as in `learn`.
        unsafe {
            self.module.launch(PACK, elements(self.networks.time.end, 1), &packing)?;
            self.module.launch(TIME_FORWARD, self.knot_grid(1), &self.time_arguments())
        }
    }
}
