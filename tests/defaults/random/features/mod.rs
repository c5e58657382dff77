//! Random problems about a continuous process in one dimension, which test the choice of time grid.
//!
//! Each is a smooth base problem with one or two *features*: pulses, switches, kinks or periodic
//! terms in time, or narrow bumps in the state. The truth solves Kolmogorov's backward equation.

pub mod figures;
mod formulas;
mod generator;
pub mod kolmogorov;
mod mesh;
pub mod problem;
pub mod shape;
