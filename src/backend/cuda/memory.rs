//! A batch's state on the GPU, as the kernels read it.

use std::ops::Range;

use crate::backend::ensemble::{Draws, Ensemble};
use crate::error::Result;
use crate::network::cuda::{Argument, Buffer, Gpu, Resident, Workspace};
use crate::plan::{History, Plan};
use crate::simd::{LANES, flat, flat_mut};

/// The state of one tile's random streams.
type TileStreams = [[u64; LANES]; 4];

/// Room for some tiles of paths. A buffer that the plan does not need is empty.
pub(super) struct Batch {
    pub tiles: usize,
    pub space: Workspace,
    pub record: Buffer<f64>,
    /// The homes of the rows: those that paths carry, and the others.
    carried: Buffer<f64>,
    file: Buffer<f64>,
    streams: Buffer<TileStreams>,
    path_history: Buffer<f64>,
    scored_history: Buffer<f64>,
    noise: Buffer<f64>,
}

/// Some tiles in a [`Batch`].
pub(super) struct Uploaded {
    pub tiles: usize,
    pub arguments: [Argument; 12],
}

impl Batch {
    pub fn new(gpu: &'static Gpu, plan: &Plan, network: &Resident, tiles: usize) -> Result<Self> {
        let (sampled, moves) = (if plan.trains() { 0 } else { tiles }, plan.problem.moves());
        let rows = |tiles: usize, rows: usize| gpu.allocate::<f64>(tiles * rows * LANES);
        let mut batch = Batch {
            tiles,
            space: network.workspace(tiles, moves.div_ceil(plan.settings.stride))?,
            record: rows(sampled, plan.problem.path_length())?,
            carried: rows(tiles, plan.rows.carried.len)?,
            file: rows(tiles, plan.registers.len())?,
            streams: gpu.allocate(tiles)?,
            path_history: rows(tiles, plan.history_rows(History::Path))?,
            scored_history: rows(tiles, plan.history_rows(History::Scored))?,
            noise: rows(sampled, moves * plan.rows.noise.len)?,
        };
        // A kernel loads all that it may need, before it knows whether it does.
        batch.file.clear()?;
        batch.streams.clear()?;
        Ok(batch)
    }

    /// Uploads some tiles of `paths`, which must fit, to record these `points` of them.
    pub fn upload(
        &mut self,
        paths: &Ensemble,
        tiles: Range<usize>,
        points: Range<usize>,
    ) -> Result<Uploaded> {
        assert!(tiles.len() <= self.tiles);
        let rows = |each: usize| tiles.start * each..tiles.end * each;
        self.carried.write(flat(&paths.carried[rows(paths.width)]))?;
        let (noise, given_rows) = match &paths.draws {
            Draws::Streams(streams) => {
                let states: Vec<_> = streams[tiles.clone()].iter().map(|tile| tile.0).collect();
                self.streams.write(&states)?;
                (0, 0)
            }
            Draws::Given(all) => {
                let each = all.len() / paths.tiles();
                self.noise.write(flat(&all[rows(each)]))?;
                (self.noise.pointer(), each as u64)
            }
        };
        let present = paths.paths().min(tiles.end * LANES) - tiles.start * LANES;
        let arguments = [
            ("carried", self.carried.pointer()),
            ("file", self.file.pointer()),
            ("streams", self.streams.pointer()),
            ("path_history", self.path_history.pointer()),
            ("scored_history", self.scored_history.pointer()),
            ("noise", noise),
            ("given_rows", given_rows),
            ("record", self.record.pointer()),
            ("first_point", points.start as u64),
            ("points", points.len() as u64),
            ("recorded", if points.is_empty() { 0 } else { present as u64 }),
            ("lanes", (tiles.len() * LANES) as u64),
        ];
        Ok(Uploaded { tiles: tiles.len(), arguments })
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
