//! What is to be sampled, and the user's settings: data only.

mod conditions;
mod definition;
mod grid;
mod options;
mod resolved;
mod settings;

pub(crate) use conditions::Condition;
pub use conditions::{Cost, End};
pub use definition::Problem;
pub use options::{Covariance, Decay, Device, Guide, Objective, Precision, Schedule};
pub(crate) use resolved::ResolvedSettings;
pub use settings::Settings;
