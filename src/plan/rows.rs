//! The registers that have a meaning outside the compiled programs.

use crate::tape::Span;

/// A log weight below minus this stands for a weight of zero.
pub(crate) const WEIGHTLESS: f64 = 1e20;

/// Rows of a register file. Each lane holds one path.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rows {
    /// The first rows of the file, which hold all that a path carries from one step to the next.
    /// They include the spans down to `log_hit`.
    pub carried: Span,
    /// What tells the path's problem from the others of its family.
    pub case: Span,
    /// An [`Exploration`](super::Exploration).
    pub exploration: Span,
    /// The path's weight in the loss.
    pub share: Span,
    /// Uniform numbers for the last factor, and then one that chooses the hitting time.
    pub coins: Span,
    /// A [`Component`](super::Component), if the mixture has guides.
    pub component: Span,
    /// For each component of such a mixture, the log of the path's density under the base process
    /// over that under the component. The log weight in `stats` then leaves the densities out.
    pub log_ratios: Span,
    /// Between ranges of steps, each component's estimate of the log of the conditions' remaining
    /// probability, up to a constant.
    pub log_twists: Span,
    /// The fields of [`PathStats`], in order.
    pub stats: Span,
    /// The running margin of each [scored region](crate::problem::Problem::scored_regions).
    pub margins: Span,
    /// Between ranges of steps, the inputs of an importance function that is being trained.
    pub descriptors: Span,
    /// The network's last [tangent](crate::proposal::Tangent), if the plan holds any.
    pub tangent: Span,
    /// In a comparison, each [watched mean](crate::problem::Problem::watched_means): its integral
    /// so far, and at the end its value.
    pub means: Span,
    /// The state before it is confined to its domain.
    pub raw: Span,
    /// The log of the chance that the path has reached its region, if it has one.
    pub log_hit: Span,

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
    /// −∞ for a path that is lost, or that the conditions rule out.
    pub log_weight: f64,
    /// The particles behind it that exploded or left the domain of a formula.
    pub lost: usize,
    /// How often a coordinate was reflected.
    pub reflections: f64,
    /// ½∫‖σᵀu‖² dt. Only a measuring plan counts this and the next.
    pub control_energy: f64,
    /// `f64::MIN` without a potential.
    pub highest_potential: f64,
    /// The loss before the first update.
    pub loss: f64,
    /// When it first reached its region.
    pub hitting_time: f64,
}

/// The rows of [`PathStats`].
#[derive(Clone, Copy)]
pub(super) enum Stat {
    LogWeight,
    Reflections,
    ControlEnergy,
    HighestPotential,
    Loss,
    HittingTime,
}

impl PathStats {
    pub(super) const ROWS: usize = 6;

    /// From the numbers in the `stats` rows.
    pub fn read(row: impl Fn(usize) -> f64) -> Self {
        let [log_weight, reflections, control_energy, highest_potential, loss, hitting_time] =
            std::array::from_fn(row);
        PathStats {
            log_weight,
            lost: 0,
            reflections,
            control_energy,
            highest_potential,
            loss,
            hitting_time,
        }
    }

    /// The same, with no weight unless its log weight is that of a sound path.
    pub fn judged(self) -> Self {
        /// Beyond this a number has overflowed, or soon would.
        const EXPLODED: f64 = 1e100;
        let lost = usize::from(!(-EXPLODED..WEIGHTLESS).contains(&self.log_weight));
        match self.log_weight.abs() < WEIGHTLESS {
            true => self,
            false => PathStats { log_weight: f64::NEG_INFINITY, lost, ..PathStats::default() },
        }
    }
}

impl Rows {
    /// All that the future of a path depends on.
    pub(super) fn position(&self) -> Span {
        Span { start: self.raw.start, len: self.raw.len + self.log_hit.len }
    }

    /// The row of [`PathStats::log_weight`].
    pub fn log_weight(&self) -> Span {
        self.stat(Stat::LogWeight)
    }

    pub(super) fn stat(&self, stat: Stat) -> Span {
        Span { start: self.stats.start + stat as usize, len: 1 }
    }
}
