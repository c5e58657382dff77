//! The quantities whose means are wanted.

/// The name by which a mean's formula uses the time of reaching the region.
pub(super) const HITTING_TIME: &str = "hitting_time";

/// A quantity whose mean is wanted, given the conditions.
///
/// Its formula may use the state, the time and the parameters, and `hitting_time` if paths must
/// [reach](crate::ProblemBuilder::reach) a region.
#[derive(Clone, Debug, PartialEq)]
pub struct Mean {
    pub(crate) name: String,
    pub(super) formula: String,
    pub(crate) over: Over,
}

/// The times at which a formula counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Over {
    End,
    Integral,
    EachTime,
}

impl Mean {
    /// The formula at the horizon.
    pub fn at_end(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Mean { name: name.into(), formula: formula.into(), over: Over::End }
    }

    /// Its integral over the time, by the trapezoidal rule on the grid.
    pub fn integral(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Mean { over: Over::Integral, ..Mean::at_end(name, formula) }
    }

    /// The formula at each of the grid's [times](Problem::times).
    pub fn along(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Mean { over: Over::EachTime, ..Mean::at_end(name, formula) }
    }

    pub(crate) fn key(&self) -> String {
        match self.over {
            Over::End => format!("sample.means.{}", self.name),
            Over::Integral => format!("sample.means.{}.integral", self.name),
            Over::EachTime => format!("sample.means.{}.along", self.name),
        }
    }

    /// The mean time at which paths first reach their region.
    pub(crate) fn hitting_time() -> Mean {
        Mean::at_end(HITTING_TIME, HITTING_TIME)
    }

    /// The same formula at each of the grid's times.
    pub(crate) fn as_curve(&self) -> Mean {
        Mean { over: Over::EachTime, ..self.clone() }
    }

    /// A text that two means share if they have the same bias. A curve is judged by its integral.
    pub(crate) fn identity(&self) -> String {
        let kind = if self.over == Over::End { "end" } else { "integral" };
        format!("{kind}: {}", self.formula)
    }
}
