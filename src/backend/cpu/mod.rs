//! The CPU back end.

mod pool;
mod tile;

pub(crate) use pool::{Cpu, on_cpu};
pub(crate) use tile::{Network, Tile, TileDraws, TileIo};
