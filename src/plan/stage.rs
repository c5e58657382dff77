//! The pieces of work that a back end must be able to do.

use crate::tape::{Program, Span};

/// One piece of work on a tile's registers, at the current step.
#[derive(Clone, Debug)]
pub(crate) enum Stage {
    /// Loads the step's row of the table, from `column` on.
    Table {
        rows: Span,
        column: usize,
    },
    /// The same, but each path skips as many such loads as the number of its guide.
    Lookup {
        rows: Span,
        column: usize,
    },
    Run(Program),
    /// Calls a user's [`Sde`](crate::Sde) for each path, at the registers' time and state.
    External(Call),
    /// Runs the network from the `input` rows to the `output` rows.
    Evaluate,
    /// The same, where the forward pass has already run it on these inputs. A back end may reuse
    /// what it kept then.
    Reevaluate,
    /// After `Evaluate`, puts the scalar of a gradient head in this row.
    NetworkValue(Span),
    /// Replaces the cotangent of the network's output in these rows by that of its state inputs.
    NetworkPullback(Span),
    /// Fills the rows with standard normal draws.
    Draw(Span),
    /// Writes the rows as the point of the path that is `ahead` of the current step.
    Record {
        rows: Span,
        ahead: usize,
    },
    /// Copies rows into a history.
    Keep(Slot),
    /// Copies them back.
    Recall(Slot),
    /// Clears the tile's sums of the gradient.
    ClearGradient,
    /// Skips the step's remaining stages unless the loss counts it.
    IfScored,
    /// Adds to those sums what the cotangent of the network's output in these rows gives.
    Accumulate(Span),
}

/// What is asked of a user's [`Sde`](crate::Sde).
#[derive(Clone, Copy, Debug)]
pub(crate) enum Call {
    Coefficients { into: Span },
    Pullback { cotangent: Span, into: Span },
    Potential { into: Span },
}

/// Rows that a tile keeps of its steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum History {
    /// Of every step, until the tile's sweeps end.
    Path,
    /// Of the steps that the loss counts, until the training step ends.
    Scored,
}

/// Some rows, and their place among those that a history keeps of one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub history: History,
    pub column: usize,
    pub rows: Span,
}
