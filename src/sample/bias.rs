//! Measuring the bias of the time step, against a chain with half steps.

use super::Sampler;
use crate::backend::on_cpu;
use crate::error::Result;
use crate::network::AdamState;
use crate::particles::{IslandRun, Islands, States};
use crate::plan::{Level, Part};
use crate::problem::{Problem, Scheme};
use crate::simd::{LANES, Purpose};
use crate::weights::Bias;

/// The standard error that is aimed at, in tolerances, and the [cost](crate::plan::Plan::cost) that
/// the paths may have. That is for a chain that the user gave, and for the continuous process.
const GOALS: [(f64, f64); 2] = [(1.0, 2e8), (0.25, 8e8)];
/// For a chain that the user gave, the cost is also within this much, plus this share of that of
/// simulating the training paths.
const BESIDE_TRAINING: [f64; 2] = [1e7, 0.2];
/// The factor on that cost while more paths may show the tolerance to be met, or a finer grid needed.
const IN_DOUBT: f64 = 1.5;
/// The most particles of an island along many readings.
const MOST_PARTICLES: usize = 256;
/// The particles of the first batch, and the most of any.
const BATCHES: [usize; 2] = [8 * LANES, 1 << 13];
/// The share of a bias that its extrapolation may be off by.
const EXTRAPOLATION_ERROR: f64 = 0.15;

/// What is added to the error where an Euler step outlasts the drift's fastest relaxation. Half steps
/// are then no sound reference, and may agree with whole ones by chance.
fn unresolved(problem: &Problem) -> f64 {
    let relaxations = problem.spread().fastest * problem.grid().longest_step();
    if problem.scheme() == Scheme::Euler && relaxations > 1.0 { 0.25 * relaxations } else { 0.0 }
}

/// The cost that the paths may have, after training paths of this cost.
pub(super) fn budget(problem: &Problem, training: f64) -> f64 {
    // The cost of training has grown with the problem already.
    let beside = BESIDE_TRAINING[0] * problem.budget_factor() + BESIDE_TRAINING[1] * training;
    let most = GOALS[usize::from(problem.is_continuous())].1 * problem.budget_factor();
    problem.precision_factor() * if problem.is_continuous() { most } else { most.min(beside) }
}

impl Sampler {
    /// The bias, and the share of particles that were lost on the way to it. The tolerance
    /// counts as `slack` times what it is.
    pub(super) fn measure_bias(&self, slack: f64) -> Result<(Bias, f64)> {
        let (problem, mut islands) = (self.problem(), self.effort.islands);
        if problem.is_long() {
            islands.particles = islands.particles.min(MOST_PARTICLES);
        }
        let (reference, state) =
            (&problem.reference(), AdamState::new(self.trained.parameters.clone()));
        let mut whole = on_cpu(self.spec().compared(Level::Whole)?);
        let mut halved = on_cpu(self.spec().compared(Level::Halved(reference))?);
        whole.load(&state)?;
        halved.load(&state)?;

        let goal = GOALS[usize::from(problem.is_continuous())].0;
        let tiles = self.history().len() * self.spec().settings.batch.div_ceil(LANES);
        let budget = budget(problem, tiles as f64 * whole.plan().cost(Part::Move) as f64);
        let cost =
            (whole.plan().cost(Part::Move) + halved.plan().cost(Part::Move)) * islands.particles;
        let affordable = (budget * LANES as f64 / cost as f64) as usize;
        let [least, most] =
            BATCHES.map(|particles| particles.div_ceil(islands.particles).max(LANES));
        let (mut log_weights, mut lost) = ([Vec::new(), Vec::new()], 0);
        let mut count = least.min(affordable.max(LANES));
        loop {
            let first = Islands::FIRST_COMPARED + log_weights[0].len() as u64;
            let run =
                IslandRun { purpose: Purpose::Pilot, first, paths: count, keep: States::Dropped };
            let genealogy = islands.run(&mut *whole, &mut [&mut *halved], run)?;
            log_weights[0].extend(genealogy.survivors.iter().map(|survivor| survivor.1.log_weight));
            log_weights[1].extend(&genealogy.followed[0]);
            lost += genealogy.survivors.iter().map(|survivor| survivor.1.lost).sum::<usize>();

            let (bias, done) = (
                Bias::of(&log_weights[0], &log_weights[1], problem.bias_factor(reference)),
                log_weights[0].len(),
            );
            let needed =
                (goal * slack * problem.tolerance()).max(EXTRAPOLATION_ERROR * bias.value.abs());
            // A few paths can all have missed where the chains differ.
            let is_enough = !problem.is_continuous() || done * islands.particles >= 4 * BATCHES[0];
            let is_in_doubt = problem.is_continuous()
                && slack == 1.0
                && libm::hypot(bias.value, bias.standard_error) > 0.6 * problem.tolerance()
                && problem.refined(bias.least(1.5)).is_none()
                && bias.standard_error < problem.tolerance();
            let affordable =
                if is_in_doubt { (IN_DOUBT * affordable as f64) as usize } else { affordable };
            count = done.min(most).min(affordable.saturating_sub(done));
            if bias.standard_error <= needed && is_enough || count < LANES {
                let standard_error = libm::hypot(
                    bias.standard_error,
                    EXTRAPOLATION_ERROR * bias.value.abs() + unresolved(problem),
                );
                return Ok((
                    Bias { standard_error, ..bias },
                    lost as f64 / (done * islands.particles) as f64,
                ));
            }
        }
    }
}
