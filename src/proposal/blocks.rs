//! Which coordinates a route's feedback treats together.

use crate::problem::{Events, GridPoint, Problem};
use crate::scheme::{BaseStep, PathContext, Smoothing};
use crate::sde::connected;
use crate::tape::{Expr, Tape};

/// The most that the cubes of the blocks' sizes add up to. A step of the filter takes about as many
/// operations.
const CUBES: usize = 1 << 16;

/// A partition of the coordinates, each with the draw of the same index. Feedback is dense within a
/// block, and absent between blocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Blocks(Vec<Vec<usize>>);

impl Blocks {
    /// Groups the coordinates that act on each other. Groups too large to afford are cut up, which
    /// makes the feedback approximate.
    pub fn of(problem: &Problem) -> Blocks {
        let whole = Blocks(coupled(problem));
        let cubes = |blocks: &Blocks| blocks.iter().map(|block| block.len().pow(3)).sum::<usize>();
        let cut = |size: usize| {
            Blocks(whole.iter().flat_map(|block| block.chunks(size)).map(Vec::from).collect())
        };
        let mut sizes = (1..=problem.model().dim()).rev();
        sizes.find_map(|size| Some(cut(size)).filter(|cut| cubes(cut) <= CUBES)).unwrap_or(whole)
    }

    /// The blocks of coordinates with equal labels, in the order of their first coordinates.
    #[cfg(feature = "files")]
    pub fn from_labels(labels: &[usize]) -> Blocks {
        let mut blocks: Vec<Vec<usize>> = Vec::new();
        for (i, label) in labels.iter().enumerate() {
            match blocks.iter_mut().find(|block| labels[block[0]] == *label) {
                Some(block) => block.push(i),
                None => blocks.push(vec![i]),
            }
        }
        Blocks(blocks)
    }

    pub fn iter(&self) -> impl Iterator<Item = &[usize]> + Clone {
        self.0.iter().map(Vec::as_slice)
    }

    pub fn dim(&self) -> usize {
        self.iter().map(<[usize]>::len).sum()
    }

    /// A vector of all the coordinates, from its part in each block.
    pub fn join<V: Copy>(&self, parts: impl IntoIterator<Item = Vec<V>>) -> Vec<V> {
        let mut entries: Vec<_> = self.iter().flatten().zip(parts.into_iter().flatten()).collect();
        entries.sort_by_key(|entry| entry.0);
        entries.into_iter().map(|entry| entry.1).collect()
    }
}

/// The entries of `values` in one block.
pub(super) fn part<V: Copy>(block: &[usize], values: &[V]) -> Vec<V> {
    block.iter().map(|&i| values[i]).collect()
}

/// The sets of coordinates that the step or the conditions couple.
fn coupled(problem: &Problem) -> Vec<Vec<usize>> {
    let (tape, dim) = (&Tape::new(), problem.model().dim());
    if problem.model().external().is_some() {
        return vec![(0..dim).collect()];
    }
    // The inputs after the state and the draws are the same for all coordinates.
    let (x, common) = (tape.inputs(0..dim), tape.inputs(2 * dim..=2 * dim + problem.event_width()));
    let smoothing = Smoothing::Barriers { hit_at: common[0] };
    let context = PathContext { smoothing, ..PathContext::new(tape, problem) };
    let base = BaseStep::new(problem, &context, GridPoint::read(&[common[0]; 3]), &x, &[])
        .with_events(&Events::read(problem, &common[1..]));
    let mut results = base.transition.apply(&tape.inputs(dim..2 * dim));
    let costs =
        if problem.pin().is_some() { tape.constant(0.0) } else { base.terminal_log_density(&[]) };
    let slopes = tape.gradient(costs + base.log_factor(), &x);
    results
        .iter_mut()
        .zip(slopes)
        .for_each(|(result, slope): (&mut Expr, _)| *result = *result + slope);
    let links = |(i, &result): (usize, &Expr)| {
        let inputs = tape.inputs_read(result).into_iter().filter(|&input| input < 2 * dim);
        inputs.map(|input| (i, input % dim)).collect::<Vec<_>>()
    };
    connected(dim, results.iter().enumerate().flat_map(links))
}
