//! Subset simulation: meeting rare regions without steering (Au and Beck, 2001).
//!
//! A path is a function of its standard normal draws, and its *score* says how nearly it meets the
//! regions. The probability is a product of the shares of paths above one level of the score that are
//! above the next too. Markov chains on the draws measure each share, and every state of theirs counts
//! (Dau and Chopin, "Waste-free sequential Monte Carlo", 2022).
//!
//! A pilot fixes the levels. Each path then comes from its own island of chains, and has that island's
//! product as its weight. So weights are unbiased and independent, as those of any other island.

mod chains;
mod island;
mod pilot;

pub(crate) use island::Level;
pub(super) use island::Survivor;
pub(super) use pilot::choose;
#[cfg(feature = "files")]
pub(crate) use pilot::{MOST_LEVELS, MOST_MOVES};
