//! Islands of particles, and resampling on the way.

mod genealogy;
mod islands;
mod population;
mod selection;

pub(crate) use genealogy::{PRUNING, States};
pub(crate) use islands::{IslandRun, Islands, MOST_PARTICLES};
pub(crate) use population::{Population, Tilting};
pub(crate) use selection::log_mean;
#[cfg(feature = "files")]
pub(crate) use {
    genealogy::{Genealogy, Stretch},
    selection::{Renewal, groups, promise},
};
