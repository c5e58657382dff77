//! Learning the importance function by which the paths of underdamped dynamics are split.
//!
//! The best one is the chance h(t, x) of still meeting the regions. Each round runs one island with
//! the present guess, and fits log h to its transitions, as controlled sequential Monte Carlo does (Heng,
//! Bishop, Deligiannidis and Doucet, 2020). The regions are soft at first, and harden from round to round.
//!
//! An island visits only what the guess favours. So each round also has *scouts*: plain paths from a start
//! whose slow motions are hot, which cross barriers every way round.
//!
//! Molecular paths are chaotic, so their derivatives are of no use as targets, and steering their weak
//! noise gains nothing over resampling.

mod calibrate;
mod log;
mod penalty;
mod regression;
mod round;
mod rounds;
mod tilt;

pub(crate) use rounds::learn;
