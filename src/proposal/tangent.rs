//! The network's tangent, which stands in for it over a few steps.
//!
//! On a grid that is finer than training needed, the state moves little in a step. Any control that depends only on
//! the path so far leaves the weights exact, so sampling runs the network less often.

use crate::tape::{Expr, dot};

/// The affine function of the inputs that touches the network at one point: for each output, an offset
/// and then its slopes.
pub(crate) struct Tangent<'t>(pub Vec<Expr<'t>>);

impl<'t> Tangent<'t> {
    /// The numbers in that of a network with so many `inputs`, and as many outputs.
    pub fn width(inputs: usize) -> usize {
        inputs * (1 + inputs)
    }

    /// That which has this `output` at this `input`, and these rows of its Jacobian.
    pub fn touching(input: &[Expr<'t>], output: &[Expr<'t>], jacobian: &[Vec<Expr<'t>>]) -> Self {
        let row = |(&value, slopes): (&Expr<'t>, &Vec<Expr<'t>>)| {
            [vec![value - dot(value.tape(), slopes, input)], slopes.clone()].concat()
        };
        Tangent(output.iter().zip(jacobian).flat_map(row).collect())
    }

    pub fn at(&self, input: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let output = |row: &[Expr<'t>]| row[0] + dot(row[0].tape(), &row[1..], input);
        self.0.chunks(1 + input.len()).map(output).collect()
    }
}
