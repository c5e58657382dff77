//! What is to be sampled, the user's settings, and the chain that stands for the process.

mod builder;
mod chain;
mod checks;
mod conditions;
mod definition;
mod discretise;
mod distribution;
mod events;
mod family;
mod grid;
mod initial;
mod modes;
mod observation;
mod options;
mod region;
mod resolved;
mod settings;
mod spread;
mod underdamped;

pub use builder::ProblemBuilder;
pub(crate) use chain::Chain;
#[cfg(feature = "files")]
pub(crate) use chain::Discretisation;
pub(crate) use conditions::{Condition, Covariate};
pub use conditions::{Cost, End};
pub use definition::Problem;
pub use distribution::Distribution;
pub(crate) use distribution::Family;
pub(crate) use events::{Events, Reading};
pub(crate) use family::Member;
pub(crate) use grid::{GridPoint, TimeGrid};
pub use initial::Initial;
pub use observation::Observation;
pub(crate) use observation::{Observer, ReadingLaw};
pub use options::{Covariance, Decay, Device, Guide, Objective, Precision, Schedule, Scheme};
pub(crate) use region::{Region, Threshold};
pub(crate) use resolved::ResolvedSettings;
pub use settings::Settings;
