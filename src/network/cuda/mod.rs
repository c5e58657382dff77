//! The network on an NVIDIA GPU. Its kernels are written for each shape, and give the CPU's bits.

mod card;
mod driver;
mod gpu;
mod module;
mod networks;
mod optimiser;
mod passes;
mod perceptron;
mod resident;
mod state_net;
mod sums;
mod team;
mod time_net;

pub(crate) use card::{Card, unavailable};
pub(crate) use gpu::{Buffer, Gpu};
pub(crate) use module::{Argument, Grid, Module};
pub(crate) use networks::{Networks, Workload};
pub(crate) use resident::{Resident, Workspace};
pub(crate) use state_net::StateNet;
pub(crate) use team::{Member, THREADS, Team};
