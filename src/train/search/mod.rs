//! Finding every route by least action, with no network.

mod cover;
mod newton;
mod rounds;
mod starts;

pub(crate) use newton::{NewtonTile, Quench};
pub use rounds::Search;
pub(crate) use rounds::{Found, search};
pub(crate) use starts::filtered;
