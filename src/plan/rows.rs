//! The registers that have a meaning outside the compiled programs.

use crate::tape::Span;

/// Rows of a register file. Each lane holds one path.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rows {
    /// The first rows of the file, which hold all that a path carries from one step to the next.
    /// They include the spans down to `raw`.
    pub carried: Span,
    /// What tells the path's problem from the others of its family.
    pub case: Span,
    /// An [`Exploration`](super::Exploration).
    pub exploration: Span,
    /// The path's weight in the loss.
    pub share: Span,
    /// Uniform numbers for the last factor.
    pub coins: Span,
    /// A [`Component`](super::Component), if the mixture has guides.
    pub component: Span,
    /// For each component of such a mixture, the log of the path's density under the base process
    /// over that under the component. The log weight in `stats` then leaves the densities out.
    pub log_ratios: Span,
    /// Between ranges of steps, the component's estimate of the log of the conditions' remaining
    /// probability, up to a constant.
    pub log_twist: Span,
    /// The fields of [`PathStats`], in order.
    pub stats: Span,
    /// The state before reflection.
    pub raw: Span,

    /// The step's row of the table.
    pub coefficients: Span,
    pub time: Span,
    pub state: Span,
    /// The network's input and output.
    pub input: Span,
    pub output: Span,
    /// Standard normal draws z.
    pub noise: Span,
    /// The result that the plan's [kind](super::PlanKind) names.
    pub readout: Span,
}

/// The sums that a plan keeps along one path.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PathStats {
    pub log_weight: f64,
    /// How often a coordinate was reflected at zero.
    pub reflections: f64,
    /// ½∫‖σᵀu‖² dt. Only a measuring plan counts this and the next.
    pub control_energy: f64,
    /// `f64::MIN` without a potential.
    pub highest_potential: f64,
    /// The loss before the first update.
    pub loss: f64,
}

/// The rows of [`PathStats`].
#[derive(Clone, Copy)]
pub(super) enum Stat {
    LogWeight,
    Reflections,
    ControlEnergy,
    HighestPotential,
    Loss,
}

impl PathStats {
    pub(super) const ROWS: usize = 5;

    /// From the numbers in the `stats` rows.
    pub fn read(row: impl Fn(usize) -> f64) -> Self {
        let [log_weight, reflections, control_energy, highest_potential, loss] =
            std::array::from_fn(row);
        PathStats { log_weight, reflections, control_energy, highest_potential, loss }
    }
}

impl Rows {
    pub(super) fn stat(&self, stat: Stat) -> Span {
        Span { start: self.stats.start + stat as usize, len: 1 }
    }
}
