//! What is to be sampled, the user's settings, and the chain that stands for the process.

mod builder;
mod chain;
mod conditions;
mod definition;
mod discretise;
mod grid;
mod options;
mod reach;
mod resolved;
mod settings;

pub use builder::ProblemBuilder;
pub(crate) use chain::Chain;
#[cfg(feature = "files")]
pub(crate) use chain::Discretisation;
pub(crate) use conditions::Condition;
pub use conditions::{Cost, End};
pub use definition::Problem;
pub(crate) use grid::{GridPoint, TimeGrid};
pub use options::{Covariance, Decay, Device, Guide, Objective, Precision, Schedule, Scheme};
pub(crate) use resolved::ResolvedSettings;
pub use settings::Settings;
