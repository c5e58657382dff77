//! The scalar of a gradient head, fitted to values instead of gradients.

use rayon::prelude::*;

use super::mlp::{Mlp, Scratch, Want};
use super::optimiser::OptimiserState;
use super::shape::{Eta, Shape};
use super::state_net::StateGradient;
use super::time_net::TimeNet;
use super::update::Update;
use crate::simd::{Isa, LANES, Row};

/// A batch is split into this many shares, whatever the number of threads, so that the order of every sum is fixed.
const SHARES: usize = 4;

/// The network whose value is the one that [`StateNet::value`](super::StateNet::value) gives. Its slopes stay zero.
pub(crate) struct ValueNet {
    isa: Isa,
    shape: Shape,
    mlp: Mlp<f32>,
    time_net: TimeNet<f32>,
    state: OptimiserState,
    shares: Vec<(Workspace, StateGradient<f32>)>,
}

struct Workspace {
    frame: Vec<Row<f32>>,
    scratch: Scratch<f32>,
}

impl Workspace {
    fn new(mlp: &Mlp<f32>) -> Self {
        Workspace { frame: vec![Row::ZERO; mlp.frame_rows()], scratch: mlp.scratch() }
    }

    /// The values at one tile of `inputs`, given a knot's `signals`.
    fn forward<'a>(
        &mut self,
        mlp: &Mlp<f32>,
        signals: &[f32],
        inputs: impl Iterator<Item = &'a [f32]>,
        shape: &Shape,
    ) -> Row<f32> {
        for (lane, input) in inputs.enumerate() {
            self.frame.iter_mut().zip(input).for_each(|(row, &x)| row.0[lane] = x);
        }
        let ((bias, affine), mut value) = (signals.split_at(shape.state[0].outputs), [Row::ZERO]);
        mlp.forward(bias, &mut self.frame, &mut self.scratch, &mut value);
        let terms = self.frame.iter().zip(&affine[..shape.dim]);
        terms.fold(value[0], |sum, (x, offset)| {
            Row::from_fn(|lane| sum.0[lane] + offset * x.0[lane])
        })
    }
}

/// One tile of a batch.
pub(crate) struct Examples<'a> {
    pub knot: usize,
    /// The inputs of each example, and its target.
    pub lanes: [(&'a [f32], f32); LANES],
}

impl ValueNet {
    pub fn new(isa: Isa, shape: &Shape, parameters: Vec<f64>) -> Self {
        let mlp = Mlp::new(isa, Eta::General, &shape.state);
        let share = |_| (Workspace::new(&mlp), StateGradient::new(&mlp, shape));
        let (shares, time_net) = ((0..SHARES).map(share).collect(), TimeNet::new(isa, shape));
        let mut net = ValueNet {
            isa,
            shape: shape.clone(),
            mlp,
            time_net,
            state: OptimiserState::new(parameters),
            shares,
        };
        net.load();
        net
    }

    pub fn state(&self) -> &OptimiserState {
        &self.state
    }

    fn load(&mut self) {
        let ValueNet { mlp, time_net, state, .. } = self;
        rayon::join(|| time_net.load(&state.parameters), || mlp.load(&state.parameters));
    }

    /// The values at `knot` of some inputs, which are laid end to end.
    pub fn values(&self, knot: usize, inputs: &[f32]) -> Vec<f32> {
        let (dim, mut workspace) = (self.shape.dim, Workspace::new(&self.mlp));
        let mut all = Vec::with_capacity(inputs.len() / dim + LANES);
        for tile in inputs.chunks(LANES * dim) {
            let values = workspace.forward(
                &self.mlp,
                self.time_net.signals(knot),
                tile.chunks(dim),
                &self.shape,
            );
            all.extend_from_slice(&values.0[..tile.len() / dim]);
        }
        all
    }

    /// Takes one step on the mean of a loss over a batch of `tiles`. `slope` is its derivative by
    /// the value, as a function of the target less the value. Returns the mean square of that
    /// difference.
    pub fn descend<'a>(
        &mut self,
        update: Update,
        (tiles, examples): (usize, impl Fn(usize) -> Examples<'a> + Sync),
        slope: impl Fn(f32) -> f32 + Sync,
    ) -> f64 {
        let ValueNet { isa, shape, mlp, time_net, state, shares } = self;
        let weight = 1.0 / (tiles * LANES) as f32;
        let add =
            |(share, (workspace, gradient)): (usize, &mut (Workspace, StateGradient<f32>))| {
                let mut squares = 0.0;
                gradient.clear();
                for Examples { knot, lanes } in (share..tiles).step_by(SHARES).map(&examples) {
                    let values = workspace.forward(
                        mlp,
                        time_net.signals(knot),
                        lanes.iter().map(|own| own.0),
                        shape,
                    );
                    let misses = Row::from_fn(|lane| lanes[lane].1 - values.0[lane]);
                    let cotangent = Row(misses.0.map(|miss| weight * slope(miss)));
                    let (sums, bias, affine) = gradient.at(knot);
                    mlp.reverse(
                        &workspace.frame,
                        &[cotangent],
                        &mut workspace.scratch,
                        Want::Weights { sums, bias },
                    );
                    for (offset, x) in affine[..shape.dim].iter_mut().zip(&workspace.frame) {
                        *offset += Row::from_fn(|lane| cotangent.0[lane] * x.0[lane]).sum();
                    }
                    squares += f64::from(weight * Row(misses.0.map(|miss| miss * miss)).sum());
                }
                squares
            };
        let squares: Vec<f64> = shares.par_iter_mut().enumerate().map(add).collect();
        let (mut gradient, sums) = (vec![0.0; shape.parameters], shares.iter().map(|own| &own.1));
        sums.clone().for_each(|own| own.collect(mlp, &mut gradient));
        time_net.collect(sums, &mut gradient);
        update.apply((*isa, shape), state, &mut gradient);
        self.load();
        squares.iter().sum()
    }
}
