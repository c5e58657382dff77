//! The largest inputs accepted. Each is checked before anything of its size is allocated.

/// Bytes in one formula.
pub(crate) const FORMULA_BYTES: usize = 1 << 16;
/// Nested brackets, signs and powers in a formula.
pub(crate) const FORMULA_DEPTH: usize = 100;
/// Operations in a model's formulas, with sums written out.
pub(crate) const OPERATIONS: usize = 500_000;
/// Coordinates of the state.
pub(crate) const DIMENSION: usize = 1024;
/// Coordinates of a state whose diffusion is a full matrix, which is inverted on the tape.
pub(crate) const FULL_DIMENSION: usize = 64;
/// Inequalities in one region.
pub(crate) const INEQUALITIES: usize = 64;
/// Quantities that are observed, and the readings of them all.
pub(crate) const OBSERVED: usize = 256;
pub(crate) const READINGS: usize = 100_000;
/// Means of formulas from one set of paths.
pub(crate) const MEANS: usize = 64;
/// Time steps.
pub(crate) const STEPS: usize = 10_000_000;
/// Units in a layer.
pub(crate) const WIDTH: usize = 4096;
/// Hidden layers in a network.
pub(crate) const DEPTH: usize = 32;
/// Paths in a training batch.
pub(crate) const BATCH: usize = 65_536;
/// Bytes of working memory for training.
pub(crate) const TRAINING_MEMORY: u64 = 1 << 32;
/// Bytes of paths held at once.
pub(crate) const MEMORY: usize = 1 << 31;
