//! Finding every route by least action, with no network.

mod cover;
mod newton;
mod rounds;
mod starts;

pub(crate) use newton::{NewtonSchedule, NewtonTile};
pub use rounds::Search;
pub(crate) use rounds::{Found, SearchBudget, search};
pub(crate) use starts::filtered;
