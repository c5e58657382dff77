//! A mixture's components, as a plan's registers and table hold them.

use super::table::{table, table_width};
use crate::error::Result;
use crate::problem::{Problem, ResolvedSettings};
use crate::proposal::{Feedback, Mixture, QuadraticValue};

/// Which component of the mixture a path follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Component {
    Learned,
    /// This guide, over this share of the horizon, and then the learned control.
    Guide {
        index: usize,
        until: f64,
    },
}

impl Component {
    pub(super) const ROWS: usize = 2;

    /// Component number `index` of a [`Mixture`], all the way.
    pub fn of(index: usize) -> Component {
        index
            .checked_sub(1)
            .map_or(Component::Learned, |index| Component::Guide { index, until: 1.0 })
    }

    pub fn row(self) -> [f64; Component::ROWS] {
        match self {
            Component::Learned => [0.0; 2],
            Component::Guide { index, until } => [index as f64, until],
        }
    }
}

/// Where the parts of a row of the table begin. It holds the step's coefficients and events, the feedback of
/// the base and of each guide, and then their values in the same order.
#[derive(Clone, Copy)]
pub(crate) struct TableColumns {
    pub feedback: usize,
    pub base_value: usize,
    pub value: usize,
}

impl TableColumns {
    pub fn of(problem: &Problem, mixture: &Mixture) -> TableColumns {
        let (width, bases) = (Feedback::width(&mixture.blocks), mixture.base.iter().len());
        let feedback = table_width(problem) + bases * width;
        let base_value = feedback + mixture.guides.len() * width;
        let value = base_value + bases * QuadraticValue::width(&mixture.blocks);
        TableColumns { feedback, base_value, value }
    }
}

/// A plan's whole table.
pub(super) fn table_of(
    problem: &Problem,
    settings: &ResolvedSettings,
    mixture: &Mixture,
) -> Result<Vec<f64>> {
    let widths = [Feedback::width(&mixture.blocks), QuadraticValue::width(&mixture.blocks)];
    let guides = || mixture.base.iter().chain(&mixture.guides);
    let width = table_width(problem) + guides().count() * (widths[0] + widths[1]);
    let mut out = Vec::with_capacity((problem.moves() + 1) * width);
    for (step, coefficients) in table(problem, settings)?.chunks(table_width(problem)).enumerate() {
        out.extend(coefficients);
        for (which, width) in widths.into_iter().enumerate() {
            for guide in guides() {
                // No move starts from the point after the last, so any row will do there.
                let rows = [&guide.feedback, &guide.value][which];
                out.extend(&rows[(step * width).min(rows.len() - width)..][..width]);
            }
        }
    }
    Ok(out)
}
