//! A compiled problem, and the steps at which each of its parts runs.

use std::iter::successors;
use std::ops::Range;

use super::component::table_of;
use super::rows::Rows;
use super::stage::{History, Stage};
use crate::error::Result;
use crate::network::Shape;
use crate::problem::{Problem, ResolvedSettings};
use crate::proposal::Mixture;
use crate::simd::{LANES, Row};

/// A list of stages that runs as a whole at one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// Puts the paths at their start.
    Begin,
    /// Takes the network's [tangent](crate::proposal::Tangent), before the first of the moves that it serves.
    Linearise,
    /// One step that draws noise.
    Move,
    /// The factor after the last move.
    Finish,
    /// Looks ahead from a point at which paths pause.
    Twist,
    /// Starts the backward recursion, straight after `Finish`.
    Seed,
    /// One step of it.
    Back,
    /// Starts a further gradient on the same batch.
    Clear,
    /// One step of that, at the points and targets that `Back` kept.
    Revisit,
}

impl Part {
    pub const COUNT: usize = 9;
}

/// A part, and the steps at which it runs.
#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    pub part: Part,
    pub steps: Range<usize>,
}

impl Sweep {
    pub fn at(part: Part, step: usize) -> Sweep {
        Sweep { part, steps: step..step + 1 }
    }

    /// Whether the last step comes first.
    pub fn is_reversed(&self) -> bool {
        matches!(self.part, Part::Back | Part::Revisit)
    }

    /// The steps in the order in which they run.
    pub fn each_step(&self) -> impl Iterator<Item = usize> + use<> {
        let (Range { start, end }, reversed) = (self.steps.clone(), self.is_reversed());
        (start..end).map(move |step| if reversed { start + end - 1 - step } else { step })
    }
}

/// How the draws of neighbouring paths are related.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pairing {
    Independent,
    /// Each odd path negates the draws of the one before. Only the CPU does this.
    Antithetic,
}

/// Everything that a back end needs to run paths, as plain data.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub problem: Problem,
    pub settings: ResolvedSettings,
    pub shape: Shape,
    pub mixture: Mixture,
    /// A row of numbers for each move, and for the point after the last.
    pub table: Vec<f64>,
    /// What the rows of every path's case begin as.
    pub case: Vec<f64>,
    pub pairing: Pairing,
    /// The moves that one tangent serves, if they do not run the network themselves.
    pub tangent_moves: Option<usize>,
    /// A register file with the constants in place.
    pub registers: Vec<Row<f64>>,
    pub rows: Rows,
    /// The stages of each [`Part`].
    pub parts: [Vec<Stage>; Part::COUNT],
}

impl Plan {
    /// Turns to another [member](Problem::member) of the family that it was compiled for, with a
    /// mixture of as many guides.
    pub fn turn_to(&mut self, problem: &Problem, mixture: Mixture, case: Vec<f64>) -> Result<()> {
        self.table = table_of(problem, &self.settings, &mixture)?;
        (self.problem, self.mixture, self.case) = (problem.clone(), mixture, case);
        Ok(())
    }

    pub fn stages(&self, part: Part) -> &[Stage] {
        &self.parts[part as usize]
    }

    /// Takes paths from the first of these grid points to the last.
    pub fn forward(&self, steps: Range<usize>) -> impl Iterator<Item = Sweep> + use<> {
        let moves = self.problem.moves();
        let begin = (steps.start == 0).then(|| Sweep::at(Part::Begin, 0));
        let part = if steps.end == self.problem.transitions() { Part::Finish } else { Part::Twist };
        let last = Sweep::at(part, steps.end.min(moves));
        let (served, end) = (self.tangent_moves, steps.end.min(moves));
        let next = move |step: usize| {
            served.map_or(end, |served| (step + 1).next_multiple_of(served).min(end))
        };
        let firsts =
            successors(Some(steps.start), move |&step| Some(next(step)).filter(|&own| own < end));
        let moving = firsts.flat_map(move |first| {
            let is_due = first < end && served.is_some_and(|served| first.is_multiple_of(served));
            let linearise = is_due.then(|| Sweep::at(Part::Linearise, first));
            linearise.into_iter().chain([Sweep { part: Part::Move, steps: first..next(first) }])
        });
        begin.into_iter().chain(moving).chain([last])
    }

    /// The pass back over whole paths, which must follow the pass forward at once.
    pub fn backward(&self) -> [Sweep; 2] {
        let moves = self.problem.moves();
        [Sweep::at(Part::Seed, moves), Sweep { part: Part::Back, steps: 0..moves }]
    }

    /// The passes of each update on one batch.
    pub fn inner_steps(&self) -> impl Iterator<Item = Vec<Sweep>> + use<> {
        let first = self.forward(0..self.problem.transitions()).chain(self.backward()).collect();
        let revisit = Sweep { part: Part::Revisit, steps: 0..self.problem.moves() };
        let again = vec![Sweep::at(Part::Clear, 0), revisit];
        [first].into_iter().chain(std::iter::repeat_n(again, self.settings.inner_steps - 1))
    }

    /// The grid points that [`Plan::forward`] records over these steps.
    pub fn recorded(&self, steps: &Range<usize>) -> Range<usize> {
        steps.start..steps.end + usize::from(steps.end == self.problem.transitions())
    }

    /// Whether the loss counts `step` in this iteration.
    pub fn scores(&self, step: usize, iteration: u64) -> bool {
        (step as u64 + iteration).is_multiple_of(self.settings.stride as u64)
    }

    pub fn trains(&self) -> bool {
        self.parts.iter().flatten().any(|stage| matches!(stage, Stage::Accumulate(_)))
    }

    pub fn uses_network(&self) -> bool {
        self.parts.iter().flatten().any(|stage| matches!(stage, Stage::Evaluate))
    }

    /// Whether resampling gives each particle a new component. That suits a mixture of guides and the
    /// unlearned control, each of which is good on some stretches only.
    pub fn renews(&self) -> bool {
        self.mixture.has_learned() && !self.mixture.guides.is_empty() && !self.uses_network()
    }

    /// About how long a part takes on one tile over all the moves, with their tangents, in additions
    /// of rows. Budgets of work are stated in this unit, so that no choice depends on a clock.
    pub fn cost(&self, part: Part) -> usize {
        let network = self
            .shape
            .state
            .iter()
            .map(|layer| layer.weights.len() + 16 * layer.outputs)
            .sum::<usize>()
            / 8;
        let cost = |stage: &Stage| match stage {
            Stage::Run(program) => 2 + program.cost(),
            Stage::Table { rows, .. } => rows.len,
            Stage::Keep(slot) | Stage::Recall(slot) => slot.rows.len,
            Stage::Lookup { rows, .. } | Stage::Record { rows, .. } => 4 * rows.len,
            Stage::Draw(rows) => 16 * rows.len,
            Stage::External(_) => 32 * self.rows.state.len,
            Stage::Evaluate | Stage::NetworkPullback(_) | Stage::Accumulate(_) => network,
            _ => 1,
        };
        let of = |part| self.stages(part).iter().map(cost).sum::<usize>();
        let shared = self
            .tangent_moves
            .filter(|_| part == Part::Move)
            .map_or(0, |moves| of(Part::Linearise) / moves);
        (of(part) + shared) * self.problem.moves().max(1)
    }

    /// The [cost](Plan::cost) of one particle, with that of seeding its streams and reading its
    /// sums.
    pub fn particle_cost(&self) -> f64 {
        const OVERHEAD: f64 = 200.0;
        OVERHEAD + self.cost(Part::Move) as f64 / LANES as f64
    }

    /// The row of the table for `step`.
    pub fn coefficients(&self, step: usize) -> &[f64] {
        let width = self.table.len() / (self.problem.moves() + 1);
        &self.table[step * width..][..width]
    }

    /// The rows that `history` keeps of one step.
    pub fn history_width(&self, history: History) -> usize {
        let end = |stage: &Stage| match stage {
            Stage::Keep(slot) if slot.history == history => slot.column + slot.rows.len,
            _ => 0,
        };
        self.parts.iter().flatten().map(end).max().unwrap_or(0)
    }

    /// The rows of `history` in all. No two scored steps of an iteration lie in the same stretch of
    /// `stride` steps, so that history has one entry for each stretch.
    pub fn history_rows(&self, history: History) -> usize {
        let stride = if history == History::Scored { self.settings.stride } else { 1 };
        (self.problem.moves() / stride + 1) * self.history_width(history)
    }
}
