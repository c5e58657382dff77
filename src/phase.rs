//! The parts of a long call, as they are reported to its caller.

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "files"), expect(dead_code, reason = "only a fit reports its stages"))]
#[non_exhaustive]
pub enum Phase {
    /// Training, counted in iterations.
    Training,
    /// Drawing weighted paths.
    Sampling,
    /// Making unweighted paths.
    Correcting,
    /// Recomputing weights on the plain tape.
    Auditing,
    /// Finding a fit's first estimate, from one step an interval.
    Searching,
    /// Maximising a fit's simulated likelihood.
    Maximising,
    /// Measuring a fit's errors.
    Measuring,
    /// Drawing paths between the observations of a series.
    Filling,
}
