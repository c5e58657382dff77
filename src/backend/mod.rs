//! Running a plan: start paths, advance them over a range of steps, and gather ancestors.

mod cpu;
#[cfg(feature = "cuda")]
mod cuda;
mod diagnose;
mod ensemble;
mod interface;
mod placement;
#[cfg(test)]
mod tests;

pub(crate) use cpu::{Cpu, Network, Tile, TileDraws, TileIo, on_cpu};
pub(crate) use diagnose::{explain_loss, simulate_some};
pub(crate) use ensemble::Ensemble;
pub(crate) use interface::{Backend, TrainStep};
pub use placement::Placement;
pub(crate) use placement::{place, placement_of};
