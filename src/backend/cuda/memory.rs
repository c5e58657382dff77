//! A plan's data and a batch's state on the GPU, as ptx/tiles.cuh reads them.

use std::ops::Range;

use cust::DeviceCopy;
use cust::memory::DevicePointer;

use super::orders::{Code, Order, Orders};
use crate::backend::Ensemble;
use crate::backend::ensemble::Draws;
use crate::error::Result;
use crate::network::cuda::{Buffer, Gpu, Number, Resident, Workspace};
use crate::plan::{History, Plan};
use crate::simd::{LANES, flat, flat_mut};

/// The state of one tile's random streams.
type TileStreams = [[u64; LANES]; 4];

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(super) struct PlanArgument {
    code: DevicePointer<Code>,
    constants: DevicePointer<f64>,
    table: DevicePointer<f64>,
    steps: u64,
    moves: u64,
    knots: u64,
    stride: u64,
    rows: u32,
    input: u32,
    guide: u32,
    table_width: u32,
    path_width: u32,
    scored_width: u32,
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(super) struct BatchArgument {
    registers: DevicePointer<f64>,
    carried: DevicePointer<f64>,
    streams: DevicePointer<TileStreams>,
    path_history: DevicePointer<f64>,
    scored_history: DevicePointer<f64>,
    noise: DevicePointer<f64>,
    record: DevicePointer<f64>,
    first_point: u64,
    points: u64,
    paths: u64,
}

impl BatchArgument {
    pub fn tiles(&self) -> usize {
        (self.paths as usize).div_ceil(LANES)
    }
}

/// What is uploaded once.
pub(super) struct Tables {
    pub orders: Buffer<Order>,
    code: Buffer<Code>,
    constants: Buffer<f64>,
    table: Buffer<f64>,
}

impl Tables {
    pub fn new(gpu: &'static Gpu, plan: &Plan, orders: &Orders) -> Result<Self> {
        let constants: Vec<_> = plan.registers.iter().map(|row| row.0[0]).collect();
        Ok(Tables {
            orders: gpu.upload(&orders.list)?,
            code: gpu.upload(&orders.code)?,
            constants: gpu.upload(&constants)?,
            table: gpu.upload(&plan.table)?,
        })
    }

    pub fn argument(&self, plan: &Plan) -> PlanArgument {
        PlanArgument {
            code: self.code.pointer(),
            constants: self.constants.pointer(),
            table: self.table.pointer(),
            steps: plan.problem.transitions() as u64,
            moves: plan.problem.moves() as u64,
            knots: plan.shape.knots() as u64,
            stride: plan.settings.stride as u64,
            rows: plan.registers.len() as u32,
            input: plan.rows.input.start as u32,
            guide: plan.rows.component.start as u32,
            table_width: plan.coefficients(0).len() as u32,
            path_width: plan.history_width(History::Path) as u32,
            scored_width: plan.history_width(History::Scored) as u32,
        }
    }
}

/// Room for some tiles of paths. A buffer that the plan does not need is empty.
pub(super) struct Batch<T: Number> {
    pub tiles: usize,
    pub space: Workspace<T>,
    pub record: Buffer<f64>,
    registers: Buffer<f64>,
    carried: Buffer<f64>,
    streams: Buffer<TileStreams>,
    path_history: Buffer<f64>,
    scored_history: Buffer<f64>,
    noise: Buffer<f64>,
}

impl<T: Number> Batch<T> {
    pub fn new(
        gpu: &'static Gpu,
        plan: &Plan,
        network: &Resident<T>,
        tiles: usize,
    ) -> Result<Self> {
        let (sampled, trained) = if plan.trains() { (0, tiles) } else { (tiles, 0) };
        let rows = |tiles: usize, rows: usize| gpu.allocate::<f64>(tiles * rows * LANES);
        Ok(Batch {
            tiles,
            space: network.workspace(tiles, trained)?,
            record: rows(sampled, plan.problem.path_length())?,
            registers: rows(tiles, plan.registers.len())?,
            carried: rows(tiles, plan.rows.carried.len)?,
            streams: gpu.allocate(tiles)?,
            path_history: rows(tiles, plan.history_rows(History::Path))?,
            scored_history: rows(tiles, plan.history_rows(History::Scored))?,
            noise: rows(sampled, plan.problem.moves() * plan.rows.noise.len)?,
        })
    }

    /// Uploads some tiles of `paths`, which must fit, to record these `points` of them.
    pub fn upload(
        &mut self,
        paths: &Ensemble,
        tiles: Range<usize>,
        points: Range<usize>,
    ) -> Result<BatchArgument> {
        assert!(tiles.len() <= self.tiles);
        let rows = |each: usize| tiles.start * each..tiles.end * each;
        self.carried.write(flat(&paths.carried[rows(paths.width)]))?;
        let noise = match &paths.draws {
            Draws::Streams(streams) => {
                let states: Vec<_> = streams[tiles.clone()].iter().map(|tile| tile.0).collect();
                self.streams.write(&states)?;
                DevicePointer::null()
            }
            Draws::Given(all) => {
                self.noise.write(flat(&all[rows(all.len() / paths.tiles())]))?;
                self.noise.pointer()
            }
        };
        Ok(BatchArgument {
            registers: self.registers.pointer(),
            carried: self.carried.pointer(),
            streams: self.streams.pointer(),
            path_history: self.path_history.pointer(),
            scored_history: self.scored_history.pointer(),
            noise,
            record: self.record.pointer(),
            first_point: points.start as u64,
            points: points.len() as u64,
            paths: (paths.paths().min(tiles.end * LANES) - tiles.start * LANES) as u64,
        })
    }

    /// Brings back what the uploaded `tiles` carry.
    pub fn download(&self, paths: &mut Ensemble, tiles: Range<usize>) -> Result<()> {
        let rows = tiles.start * paths.width..tiles.end * paths.width;
        self.carried.read(flat_mut(&mut paths.carried[rows]))
    }

    /// Brings back their streams, for the steps still to come.
    pub fn download_streams(&self, paths: &mut Ensemble, tiles: Range<usize>) -> Result<()> {
        let Draws::Streams(streams) = &mut paths.draws else { return Ok(()) };
        let mut states = vec![TileStreams::default(); tiles.len()];
        self.streams.read(&mut states)?;
        streams[tiles].iter_mut().zip(states).for_each(|(tile, state)| tile.0 = state);
        Ok(())
    }
}
