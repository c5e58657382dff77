//! `verify`: checks a finished folder of any command.

mod audit;
mod task;
#[cfg(test)]
mod tests;

#[cfg(feature = "cli")]
pub(crate) use task::Verification;
pub use task::{Replay, Verified, Verify, verify};
