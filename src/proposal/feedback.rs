//! The Gaussian proposal about one path: the true step, with linear feedback on its mean.
//!
//! It is the guided proposal of Schauer, van der Meulen and van Zanten (Bernoulli 23, 2017), for
//! the chain linearised about that path. It is exact for a linear model.

use super::blocks::{Blocks, part};
use crate::sde::Diffusion;
use crate::tape::{Expr, dot, sum, zip};

/// One step's proposal for the draws ξ, under which z = Cᵀξ + G m − c is standard normal.
pub(crate) struct Feedback<'a, 't> {
    pub(super) blocks: &'a Blocks,
    pub(super) parts: Vec<BlockFeedback<'t>>,
    /// log det C.
    pub(super) log_determinant: Expr<'t>,
}

pub(super) struct BlockFeedback<'t> {
    /// The rows of C, up to the diagonal.
    pub precision: Vec<Vec<Expr<'t>>>,
    /// The rows of G.
    pub gain: Vec<Vec<Expr<'t>>>,
    /// c.
    pub offset: Vec<Expr<'t>>,
}

/// Takes the next `count` numbers of a row.
fn take<'a, V>(row: &mut &'a [V], count: usize) -> &'a [V] {
    let (first, rest) = row.split_at(count);
    *row = rest;
    first
}

fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

impl<'t> BlockFeedback<'t> {
    pub fn factor(&self) -> Diffusion<'t> {
        Diffusion::sparse(&self.precision)
    }

    /// G m − c.
    fn pull(&self, mean: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let rows = self.gain.iter().zip(&self.offset);
        rows.map(|(gain, &offset)| dot(offset.tape(), gain, mean) - offset).collect()
    }
}

impl<'a, 't> Feedback<'a, 't> {
    /// The numbers in a [`Feedback::row`].
    pub fn width(blocks: &Blocks) -> usize {
        1 + blocks.iter().map(|b| triangle(b.len()) + b.len() * (b.len() + 1)).sum::<usize>()
    }

    /// log det C, and then for each block C, G and c.
    pub fn row(&self) -> Vec<Expr<'t>> {
        let numbers = |part: &BlockFeedback<'t>| {
            [part.precision.concat(), part.gain.concat(), part.offset.clone()].concat()
        };
        [self.log_determinant].into_iter().chain(self.parts.iter().flat_map(numbers)).collect()
    }

    pub fn read(blocks: &'a Blocks, mut row: &[Expr<'t>]) -> Self {
        let log_determinant = take(&mut row, 1)[0];
        let read = |block: &[usize]| BlockFeedback {
            precision: (1..=block.len()).map(|count| take(&mut row, count).to_vec()).collect(),
            gain: block.iter().map(|_| take(&mut row, block.len()).to_vec()).collect(),
            offset: take(&mut row, block.len()).to_vec(),
        };
        Feedback { blocks, parts: blocks.iter().map(read).collect(), log_determinant }
    }

    /// C for all the coordinates.
    pub(super) fn precision(&self) -> Diffusion<'t> {
        Diffusion::of_blocks(
            self.blocks.iter().zip(self.parts.iter().map(BlockFeedback::factor)).collect(),
        )
    }

    /// The draws for these `innovations` z, at a step with this `mean`.
    pub fn draw(&self, mean: &[Expr<'t>], innovations: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.blocks.join(self.blocks.iter().zip(&self.parts).map(|(block, own)| {
            let free =
                zip(&part(block, innovations), &own.pull(&part(block, mean)), |z, pull| z - pull);
            own.factor().solve_transposed(&free)
        }))
    }

    /// The draws' covariance (CCᵀ)⁻¹ times `v`.
    pub fn covariance_times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let precision = self.precision();
        precision.solve_transposed(&precision.solve(v))
    }

    /// The log of the density of `draws` under the base process over that under this proposal.
    pub fn log_ratio(&self, mean: &[Expr<'t>], draws: &[Expr<'t>]) -> Expr<'t> {
        let tape = self.log_determinant.tape();
        let square = self.blocks.iter().zip(&self.parts).map(|(block, own)| {
            let scaled = own.factor().transposed_times(&part(block, draws));
            let z = zip(&scaled, &own.pull(&part(block, mean)), |scaled, pull| scaled + pull);
            dot(tape, &z, &z)
        });
        0.5 * (sum(tape, square) - dot(tape, draws, draws)) - self.log_determinant
    }
}

/// Changes a [`Feedback::row`] in plain numbers so that what these `innovations` gave is its mean.
pub(crate) fn recentre(blocks: &Blocks, row: &mut [f64], innovations: &[f64]) {
    let mut end = 1;
    for block in blocks.iter() {
        end += triangle(block.len()) + block.len() * (block.len() + 1);
        row[end - block.len()..]
            .iter_mut()
            .zip(block)
            .for_each(|(offset, &i)| *offset += innovations[i]);
    }
}

/// ½‖z‖² for one [`Feedback::row`] in plain numbers.
pub(super) fn surprise(blocks: &Blocks, row: &[f64], mean: &[f64], draws: &[f64]) -> f64 {
    let (mut rest, mut total) = (&row[1..], 0.0);
    for block in blocks.iter() {
        let size = block.len();
        let [precision, gain, offset] =
            [triangle(size), size * size, size].map(|n| take(&mut rest, n));
        for i in 0..size {
            let scaled: f64 = (i..size).map(|j| precision[triangle(j) + i] * draws[block[j]]).sum();
            let pull: f64 = (0..size).map(|j| gain[i * size + j] * mean[block[j]]).sum();
            total += 0.5 * (scaled + pull - offset[i]).powi(2);
        }
    }
    total
}

/// The action that remains from a state x near x̄, up to a constant: pᵀδ + ½δᵀPδ for δ = x − x̄.
pub(crate) struct QuadraticValue<'a, 't> {
    pub(super) blocks: &'a Blocks,
    pub(super) centre: Vec<Expr<'t>>,
    pub(super) slope: Vec<Expr<'t>>,
    /// For each block, the rows of P up to the diagonal.
    pub(super) curvature: Vec<Vec<Vec<Expr<'t>>>>,
}

/// An entry of a symmetric matrix, from its rows up to the diagonal.
pub(super) fn symmetric<'t>(rows: &[Vec<Expr<'t>>], i: usize, j: usize) -> Expr<'t> {
    rows[i.max(j)][i.min(j)]
}

impl<'a, 't> QuadraticValue<'a, 't> {
    /// The numbers in a [`QuadraticValue::row`].
    pub fn width(blocks: &Blocks) -> usize {
        blocks.iter().map(|block| 2 * block.len() + triangle(block.len())).sum()
    }

    /// x̄, p, and then each block of P.
    pub fn row(&self) -> Vec<Expr<'t>> {
        [&self.centre[..], &self.slope, &self.curvature.concat().concat()].concat()
    }

    pub fn read(blocks: &'a Blocks, mut row: &[Expr<'t>]) -> Self {
        let [centre, slope] = [blocks.dim(); 2].map(|count| take(&mut row, count).to_vec());
        let mut block = |size| (1..=size).map(|count| take(&mut row, count).to_vec()).collect();
        QuadraticValue {
            blocks,
            centre,
            slope,
            curvature: blocks.iter().map(|b| block(b.len())).collect(),
        }
    }

    /// δ and Pδ at `x`.
    pub(super) fn deviation(&self, x: &[Expr<'t>]) -> [Vec<Expr<'t>>; 2] {
        let delta = zip(x, &self.centre, |x, centre| x - centre);
        let bent =
            self.blocks.join(self.blocks.iter().zip(&self.curvature).map(|(block, rows)| {
                let own = &part(block, &delta);
                let row = |i| (0..block.len()).map(move |j| symmetric(rows, i, j) * own[j]);
                (0..block.len()).map(|i| sum(x[0].tape(), row(i))).collect()
            }));
        [delta, bent]
    }

    pub fn at(&self, x: &[Expr<'t>]) -> Expr<'t> {
        let [delta, bent] = self.deviation(x);
        dot(x[0].tape(), &delta, &zip(&self.slope, &bent, |slope, bent| slope + 0.5 * bent))
    }
}
