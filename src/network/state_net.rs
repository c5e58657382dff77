//! The state network with its affine term, between `f64` registers and the kernels' precision.

use super::mlp::{Mlp, Scratch, Want};
use super::shape::{Eta, Shape};
use crate::simd::{Isa, LANES, Real, Row};

/// `output[i] = mlp(input)[i] + (offset[i] + slope[i]·input[i])`, where the first bias, the
/// offsets and the slopes are one knot's `signals` from the time network.
pub(crate) struct StateNet<T> {
    isa: Isa,
    mlp: Mlp<T>,
    dim: usize,
    inputs: usize,
    /// Units of the first layer.
    width: usize,
    eta: Eta,
}

/// One tile's running sums for the gradient of the loss.
pub(crate) struct StateGradient<T> {
    sums: Vec<Row<T>>,
    /// For each knot, the cotangent of the first bias.
    bias: Vec<Row<T>>,
    /// For each knot, the cotangents of the offsets and slopes.
    affine: Vec<T>,
    dim: usize,
    width: usize,
}

impl<T: Real> StateGradient<T> {
    pub(super) fn new(mlp: &Mlp<T>, shape: &Shape) -> Self {
        let (dim, width, knots) = (shape.dim, shape.state[0].outputs, shape.knots());
        StateGradient {
            sums: vec![Row::ZERO; mlp.sum_rows()],
            bias: vec![Row::ZERO; knots * width.div_ceil(LANES)],
            affine: vec![T::ZERO; knots * 2 * dim],
            dim,
            width,
        }
    }

    /// The perceptron's sums, and the cotangents at `knot` of the first bias and of the affine term.
    pub(super) fn at(&mut self, knot: usize) -> (&mut [Row<T>], &mut [Row<T>], &mut [T]) {
        let (blocks, affine) = (self.width.div_ceil(LANES), 2 * self.dim);
        (
            &mut self.sums,
            &mut self.bias[knot * blocks..][..blocks],
            &mut self.affine[knot * affine..][..affine],
        )
    }

    /// Adds the perceptron's sums to the gradient of the parameters.
    pub(super) fn collect(&self, mlp: &Mlp<T>, gradient: &mut [f64]) {
        mlp.collect(&self.sums, gradient);
    }

    pub fn clear(&mut self) {
        self.sums.fill(Row::ZERO);
        self.bias.fill(Row::ZERO);
        self.affine.fill(T::ZERO);
    }

    /// The cotangents of the time network's outputs at `knot`.
    pub fn signals(&self, knot: usize) -> impl Iterator<Item = &T> {
        let bias = crate::simd::flat(&self.bias[knot * self.width.div_ceil(LANES)..]);
        bias[..self.width].iter().chain(&self.affine[knot * 2 * self.dim..][..2 * self.dim])
    }
}

impl<T: Real> StateNet<T> {
    pub fn new(isa: Isa, shape: &Shape) -> Self {
        let mlp = Mlp::new(isa, shape.eta, &shape.state);
        let width = shape.state[0].outputs;
        StateNet { isa, mlp, dim: shape.dim, inputs: shape.inputs(), width, eta: shape.eta }
    }

    pub fn load(&mut self, parameters: &[f64]) {
        self.mlp.load(parameters);
    }

    /// Rows of a frame: the perceptron's, then the output.
    pub fn frame_rows(&self) -> usize {
        self.mlp.frame_rows() + self.dim
    }

    /// Scratch space, and rows for a cotangent and its pullback.
    pub fn scratch(&self) -> (Scratch<T>, Vec<Row<T>>) {
        (self.mlp.scratch(), vec![Row::ZERO; self.inputs + self.dim])
    }

    pub fn gradient(&self, shape: &Shape) -> StateGradient<T> {
        StateGradient::new(&self.mlp, shape)
    }

    /// Fills `frame` from `input`.
    pub fn forward(
        &self,
        signals: &[T],
        input: &[Row<f64>],
        frame: &mut [Row<T>],
        (scratch, _): &mut (Scratch<T>, Vec<Row<T>>),
    ) {
        let (frame, out) = frame.split_at_mut(self.mlp.frame_rows());
        convert(self.isa, input, frame);
        let (bias, affine) = signals.split_at(self.width);
        self.mlp.forward(bias, frame, scratch, out);
        self.isa.run_fused(
            #[inline(always)]
            |fma| {
                for (i, out) in out.iter_mut().enumerate() {
                    let (x, before, offset, slope) =
                        (frame[i], *out, affine[i], affine[self.dim + i]);
                    *out = Row::from_fn(|lane| before.0[lane] + slope.fma(x.0[lane], offset, fma));
                }
            },
        );
    }

    /// The output that `frame` holds.
    pub fn output(&self, frame: &[Row<T>], out: &mut [Row<f64>]) {
        convert(self.isa, &frame[self.mlp.frame_rows()..], out);
    }

    /// The scalar whose gradient by the inputs is the output that `frame` holds.
    pub fn value(&self, signals: &[T], frame: &[Row<T>]) -> Row<f64> {
        let (offsets, slopes) = signals[self.width..].split_at(self.dim);
        let mut value = self.mlp.value(frame).0.map(T::to_f64);
        for ((input, offset), slope) in frame.iter().zip(offsets).zip(slopes) {
            for (value, x) in value.iter_mut().zip(input.0.map(T::to_f64)) {
                *value += x * (offset.to_f64() + 0.5 * slope.to_f64() * x);
            }
        }
        Row(value)
    }

    /// The rows that the perceptron takes as a cotangent: a gradient head's has zeros for the
    /// context.
    fn cotangent_rows(&self) -> usize {
        match self.eta {
            Eta::Gradient => self.inputs,
            Eta::General => self.dim,
        }
    }

    /// Replaces a cotangent of the output by that of the state inputs.
    pub fn pullback(
        &self,
        signals: &[T],
        frame: &[Row<T>],
        cotangent: &mut [Row<f64>],
        (scratch, rows): &mut (Scratch<T>, Vec<Row<T>>),
    ) {
        let (seed, pulled) = rows.split_at_mut(self.inputs);
        convert(self.isa, cotangent, seed);
        let frame = &frame[..self.mlp.frame_rows()];
        self.mlp.reverse(frame, &seed[..self.cotangent_rows()], scratch, Want::Inputs(pulled));
        let slopes = &signals[self.width + self.dim..];
        self.isa.run_fused(
            #[inline(always)]
            |fma| {
                for (i, out) in cotangent.iter_mut().enumerate() {
                    let (seed, pulled, slope) = (seed[i], pulled[i], slopes[i]);
                    *out =
                        Row::from_fn(|lane| slope.fma(seed.0[lane], pulled.0[lane], fma).to_f64());
                }
            },
        );
    }

    /// Adds to `gradient` what a cotangent of the output at `knot` gives.
    pub fn accumulate(
        &self,
        knot: usize,
        frame: &[Row<T>],
        cotangent: &[Row<f64>],
        gradient: &mut StateGradient<T>,
        (scratch, rows): &mut (Scratch<T>, Vec<Row<T>>),
    ) {
        convert(self.isa, cotangent, rows);
        let (sums, bias, affine) = gradient.at(knot);
        let want = Want::Weights { sums, bias };
        self.mlp.reverse(
            &frame[..self.mlp.frame_rows()],
            &rows[..self.cotangent_rows()],
            scratch,
            want,
        );
        for (i, (seed, x)) in rows.iter().zip(frame).take(self.dim).enumerate() {
            affine[i] += seed.sum();
            affine[self.dim + i] += Row::from_fn(|lane| seed.0[lane] * x.0[lane]).sum();
        }
    }

    /// Adds a tile's sums to the gradient of the parameters.
    pub fn collect(&self, tile: &StateGradient<T>, gradient: &mut [f64]) {
        tile.collect(&self.mlp, gradient);
    }
}

/// Copies rows into another precision.
fn convert<A: Real, B: Real>(isa: Isa, from: &[Row<A>], to: &mut [Row<B>]) {
    isa.run(
        #[inline(always)]
        || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = Row::from_fn(|lane| B::from_f64(from.0[lane].to_f64()));
            }
        },
    );
}
