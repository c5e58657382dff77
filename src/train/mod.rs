//! The mechanisms of learning a control, and of the search for routes that comes before it.

mod calibrate;
mod descent;
mod exploration;
mod history;
mod importance;
mod search;
mod shares;
mod trained;

pub(crate) use calibrate::{calibrate, trial};
pub(crate) use descent::{Descent, Halt};
#[cfg(feature = "files")]
pub(crate) use descent::{Recovery, SETBACKS};
pub use history::Iteration;
pub(crate) use importance::learn;
pub use search::Search;
pub(crate) use search::{Found, NewtonSchedule, NewtonTile, SearchBudget, filtered, search};
pub(crate) use shares::{Allocation, Pilot};
pub use trained::Decision;
pub(crate) use trained::Trained;
