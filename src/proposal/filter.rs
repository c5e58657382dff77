//! The backward filter about one path.
//!
//! It gives the path's [`Feedback`], and with it a Newton step on the action
//! ½Σ‖ξ‖² − Σ log G, as in differential dynamic programming (Jacobson and Mayne, 1970). It works on
//! the draws, and never inverts the noise.

use super::blocks::{Blocks, part};
use super::feedback::{BlockFeedback, Feedback, QuadraticValue, symmetric};
use crate::scheme::{BaseStep, Bending, Position};
use crate::sde::{Diffusion, cholesky};
use crate::tape::{Expr, dot, frozen, sum, zip};

/// A step whose draws would have a lower precision than this is taken to be unstable.
const LEAST_PRECISION: f64 = 0.2;

/// How the filter departs from Newton's method.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Regularisation<V = f64> {
    /// Levenberg and Marquardt's penalty on moving a state, in units of one step's noise.
    pub damping: V,
    /// The factor on the step's second derivatives. Zero gives the Gauss–Newton method.
    pub curvature: V,
    /// Zero gives factors with heavy tails only a share of their curvature, as a guide needs.
    pub tail_curvature: V,
}

impl<V: Copy> Regularisation<V> {
    fn bending(&self) -> Bending<V> {
        Bending { curvature: self.curvature, tail_curvature: self.tail_curvature }
    }
}

/// The derivatives of one step by the state.
pub(crate) struct Linearised<'t> {
    /// The rows of the Jacobian of X′ − X, with the draws held.
    pub jacobian: Vec<Vec<Expr<'t>>>,
    /// The gradient of log G.
    pub log_factor: Vec<Expr<'t>>,
}

/// The results of one step back.
pub(crate) struct Filtered<'a, 't> {
    pub feedback: Feedback<'a, 't>,
    /// The innovations that take a Newton step.
    pub newton: Vec<Expr<'t>>,
    pub value: QuadraticValue<'a, 't>,
    /// How many pivots were too small, and were raised.
    pub repairs: Expr<'t>,
}

/// The value after the last move, from the last factor's gradient.
pub(crate) fn terminal_value<'a, 't>(
    base: &BaseStep<'_, 't>,
    blocks: &'a Blocks,
    gradient: &[Expr<'t>],
    regularisation: Regularisation<Expr<'t>>,
) -> QuadraticValue<'a, 't> {
    let slope = gradient.iter().map(|&slope| -slope).collect();
    let curvature = hessian(base, blocks, base.bent(Position::Last, regularisation.bending()));
    QuadraticValue { blocks, centre: base.state().to_vec(), slope, curvature }
}

/// For each block, the rows of the Hessian of `scalar` by the state, up to the diagonal.
fn hessian<'t>(
    base: &BaseStep<'_, 't>,
    blocks: &Blocks,
    scalar: Expr<'t>,
) -> Vec<Vec<Vec<Expr<'t>>>> {
    let slopes = base.tape.gradient(scalar, base.state());
    let rows = |block: &[usize]| {
        let state = part(block, base.state());
        (0..block.len()).map(|i| base.tape.gradient(slopes[block[i]], &state[..=i])).collect()
    };
    blocks.iter().map(rows).collect()
}

/// From the value at the next point to that at the step which takes these `draws`. They need not
/// lead to the next point exactly.
pub(crate) fn filter_step<'a, 't>(
    base: &BaseStep<'_, 't>,
    draws: &[Expr<'t>],
    derivatives: &Linearised<'t>,
    mut next: QuadraticValue<'a, 't>,
    regularisation: Regularisation<Expr<'t>>,
) -> Filtered<'a, 't> {
    let (tape, step, blocks) = (base.tape, &base.transition, next.blocks);
    let variances = base.noise_units();
    for (block, rows) in blocks.iter().zip(&mut next.curvature) {
        for (i, row) in rows.iter_mut().enumerate() {
            row[i] = row[i] + regularisation.damping / variances[block[i]];
        }
    }
    let slope = zip(&next.slope, &next.deviation(&base.next(draws))[1], |slope, bent| slope + bent);
    let by_draws = zip(draws, &step.noise.transposed_times(&slope), |draw, slope| draw + slope);
    let solved: Vec<_> = blocks
        .iter()
        .zip(&next.curvature)
        .map(|(block, rows)| {
            let point = [draws, &step.mean(), &by_draws].map(|values| part(block, values));
            BlockStep::new(&step.noise.block(block), rows, point)
        })
        .collect();

    // The value as a function of the step's result, once the feedback has done its part.
    let relief = blocks.join(solved.iter().map(|own| own.gain_transposed_times(&own.scaled_slope)));
    let slope = zip(&slope, &relief, |slope, relief| slope - relief);
    let moved =
        zip(&base.simplified.shift, &base.simplified.noise.times(&frozen(draws)), |shift, kick| {
            shift + kick
        });
    let weights: Vec<_> =
        slope.iter().map(|&slope| (regularisation.curvature * slope).frozen()).collect();
    let of_factors = base.bent(Position::Moving, regularisation.bending());
    let mut curvature = hessian(base, blocks, dot(tape, &weights, &moved) + of_factors);
    for ((block, own), rows) in blocks.iter().zip(&solved).zip(&mut curvature) {
        own.add_pulled_back(block, &derivatives.jacobian, rows);
    }
    let pulled = |j: usize| {
        let terms = derivatives.jacobian.iter().zip(&slope).map(|(row, &slope)| row[j] * slope);
        slope[j] + sum(tape, terms) - derivatives.log_factor[j]
    };
    let slope = (0..slope.len()).map(pulled).collect();

    let pivots = solved.iter().flat_map(|own| own.feedback.factor().diagonal);
    let log_determinant = sum(tape, pivots.map(Expr::ln));
    Filtered {
        newton: blocks
            .join(solved.iter().map(|own| own.scaled_slope.iter().map(|&g| -g).collect())),
        repairs: sum(tape, solved.iter().map(|own| own.repairs)),
        value: QuadraticValue { blocks, centre: base.state().to_vec(), slope, curvature },
        feedback: Feedback {
            blocks,
            parts: solved.into_iter().map(|own| own.feedback).collect(),
            log_determinant,
        },
    }
}

/// The minimisation over one block's draws.
struct BlockStep<'t> {
    feedback: BlockFeedback<'t>,
    /// C⁻¹ times the action's gradient by the draws.
    scaled_slope: Vec<Expr<'t>>,
    /// P − GᵀG, up to the diagonal.
    relieved: Vec<Vec<Expr<'t>>>,
    repairs: Expr<'t>,
}

impl<'t> BlockStep<'t> {
    /// CCᵀ = I + SᵀPS and G = C⁻¹SᵀP, about these draws, this mean, and this gradient by the draws.
    fn new(
        noise: &Diffusion<'t>,
        curvature: &[Vec<Expr<'t>>],
        [draws, mean, slope]: [Vec<Expr<'t>>; 3],
    ) -> Self {
        let (tape, size) = (mean[0].tape(), mean.len());
        let each = |f: &dyn Fn(usize) -> Expr<'t>| (0..size).map(f).collect::<Vec<_>>();
        let columns: Vec<_> = (0..size)
            .map(|j| noise.transposed_times(&each(&|i| symmetric(curvature, i, j))))
            .collect();
        let both: Vec<_> =
            (0..size).map(|i| noise.transposed_times(&each(&|j| columns[j][i]))).collect();
        let (least, mut repairs) = (tape.constant(LEAST_PRECISION), tape.constant(0.0));
        let factor = cholesky(
            tape,
            size,
            |i, j| both[i][j] + f64::from(i == j),
            |pivot, _| {
                repairs = repairs + (least - pivot).select(tape.constant(1.0), tape.constant(0.0));
                pivot.max(least)
            },
        );
        let columns: Vec<_> = columns.iter().map(|column| factor.solve(column)).collect();
        let gain: Vec<_> = (0..size).map(|i| each(&|j| columns[j][i])).collect();
        let scaled = factor.transposed_times(&draws);
        let offset = each(&|i| scaled[i] + dot(tape, &gain[i], &mean));
        let relieved = |i: usize| {
            (0..=i).map(|j| curvature[i][j] - dot(tape, &columns[i], &columns[j])).collect()
        };
        BlockStep {
            relieved: (0..size).map(relieved).collect(),
            scaled_slope: factor.solve(&slope),
            feedback: BlockFeedback { precision: factor.lower_rows(), gain, offset },
            repairs,
        }
    }

    fn gain_transposed_times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let column = |j: usize| self.feedback.gain.iter().zip(v).map(move |(row, &v)| row[j] * v);
        (0..v.len()).map(|j| sum(v[0].tape(), column(j))).collect()
    }

    /// Adds Jᵀ(P − GᵀG)J to `rows`, where J is the identity plus this block of `jacobian`.
    fn add_pulled_back(
        &self,
        block: &[usize],
        jacobian: &[Vec<Expr<'t>>],
        rows: &mut [Vec<Expr<'t>>],
    ) {
        let (tape, size) = (self.repairs.tape(), block.len());
        let column = |j: usize| {
            (0..size).map(|i| jacobian[block[i]][block[j]] + f64::from(i == j)).collect()
        };
        let columns: Vec<Vec<Expr>> = (0..size).map(column).collect();
        for j in 0..size {
            let row = |i| (0..size).map(|k| symmetric(&self.relieved, i, k)).collect::<Vec<_>>();
            let bent: Vec<_> = (0..size).map(|i| dot(tape, &row(i), &columns[j])).collect();
            (j..size).for_each(|i| rows[i][j] = rows[i][j] + dot(tape, &columns[i], &bent));
        }
    }
}
