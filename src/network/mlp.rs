//! A multilayer perceptron over one tile: forward, input gradient, Hessian-vector and backward.
//!
//! With `z = W h + b` in each layer, the input gradient is `δ = g·φ′`, `g ← Wᵀδ`. The derivative
//! of that gradient along a direction needs one tangent pass, `ż = W ḣ`, and one pass back,
//! `ε = g·φ″·ż + φ′·Wᵀε`. Its end is the Hessian-vector product, and `δ ḣᵀ + ε hᵀ` is the
//! gradient of each layer's weights, so both share the two passes.

use std::ops::Range;

use super::activation::{Units, activate, add, pull, pull_onto, push};
use super::shape::{Eta, Layer};
use crate::simd::{Isa, LANES, Real, Row, Start, Term, flat, flat_mut, product};

/// A layer's numbers in the kernels' precision, with the transpose ready.
struct Packed<T> {
    layer: Layer,
    weights: Vec<T>,
    transposed: Vec<T>,
    bias: Vec<T>,
    /// Its units among those of all hidden layers.
    units: Range<usize>,
    /// Where its sums start in a gradient: for each block of [`LANES`] outputs, one row per input
    /// and one for the bias.
    sums: usize,
}

/// The weights, ready for the kernels.
///
/// A *frame* holds what one forward pass leaves for the passes back: the inputs, then every `h`,
/// every `s`, and for a gradient head the `g` of all hidden layers but the last.
pub(super) struct Mlp<T> {
    isa: Isa,
    head: Eta,
    layers: Vec<Packed<T>>,
    /// Units of all hidden layers.
    units: usize,
    /// A gradient head's weights in every lane: the last layer's `g`.
    top: Vec<Row<T>>,
}

/// Rows that hold nothing between calls.
pub(crate) struct Scratch<T> {
    tangent: Vec<Row<T>>,
    bend: Vec<Row<T>>,
    wide: Vec<Row<T>>,
    turned: [[Row<T>; LANES]; 2],
}

/// What a pass back is for.
pub(super) enum Want<'a, T> {
    /// The cotangent of the first inputs.
    Inputs(&'a mut [Row<T>]),
    /// Adding to the weights' gradient. A first layer without a bias of its own adds that
    /// gradient to `bias`.
    Weights { sums: &'a mut [Row<T>], bias: &'a mut [Row<T>] },
}

impl<T: Real> Mlp<T> {
    pub fn new(isa: Isa, head: Eta, layers: &[Layer]) -> Self {
        let (mut units, mut sums) = (0, 0);
        let pack = |layer: &Layer| {
            let zeros = |range: &Range<usize>| vec![T::ZERO; range.len()];
            let packed = Packed {
                layer: layer.clone(),
                weights: zeros(&layer.weights),
                transposed: zeros(&layer.weights),
                bias: zeros(&layer.bias),
                units: units..units + layer.outputs,
                sums,
            };
            units += layer.outputs;
            sums += packed.sum_rows();
            packed
        };
        let layers: Vec<_> = layers.iter().map(pack).collect();
        let last = &layers[layers.len() - 1];
        let top = vec![Row::ZERO; if head == Eta::Gradient { last.layer.inputs } else { 0 }];
        Mlp { isa, head, units: last.units.start, top, layers }
    }

    pub fn load(&mut self, parameters: &[f64]) {
        for Packed { layer, weights, transposed, bias, .. } in &mut self.layers {
            for (numbers, range) in [(&mut *weights, &layer.weights), (bias, &layer.bias)] {
                let values = &parameters[range.clone()];
                numbers.iter_mut().zip(values).for_each(|(to, &from)| *to = T::from_f64(from));
            }
            for (j, column) in transposed.chunks_exact_mut(layer.outputs).enumerate() {
                let values = weights[j..].iter().step_by(layer.inputs);
                column.iter_mut().zip(values).for_each(|(to, &from)| *to = from);
            }
        }
        let last = &self.layers[self.layers.len() - 1].weights;
        self.top.iter_mut().zip(last).for_each(|(row, &weight)| *row = Row::splat(weight));
    }

    fn inputs(&self) -> usize {
        self.layers[0].layer.inputs
    }

    /// The hidden layers and the output layer.
    fn split(&self) -> (&[Packed<T>], &Packed<T>) {
        let depth = self.layers.len() - 1;
        (&self.layers[..depth], &self.layers[depth])
    }

    pub fn frame_rows(&self) -> usize {
        let kept = if self.head == Eta::Gradient { self.units - self.top.len() } else { 0 };
        self.inputs() + 2 * self.units + kept
    }

    pub fn sum_rows(&self) -> usize {
        self.layers.iter().map(Packed::sum_rows).sum()
    }

    pub fn scratch(&self) -> Scratch<T> {
        let rows = vec![Row::ZERO; self.units];
        let turned = [[Row::ZERO; LANES]; 2];
        Scratch { tangent: rows.clone(), bend: rows.clone(), wide: rows, turned }
    }

    /// From the inputs at the start of `frame` to the output: the last layer's, or for a gradient
    /// head its derivative by the first inputs. `bias` serves a first layer that has none.
    pub fn forward(
        &self,
        bias: &[T],
        frame: &mut [Row<T>],
        scratch: &mut Scratch<T>,
        out: &mut [Row<T>],
    ) {
        let (isa, (hidden, last)) = (self.isa, self.split());
        let (values, rest) = frame.split_at_mut(self.inputs() + self.units);
        let (s, g) = rest.split_at_mut(self.units);
        for packed in hidden {
            let (before, z) = values.split_at_mut(self.inputs() + packed.units.start);
            let z = &mut z[..packed.layer.outputs];
            let bias = if packed.bias.is_empty() { bias } else { &packed.bias };
            packed.apply(isa, &before[before.len() - packed.layer.inputs..], Start::Bias(bias), z);
            activate(isa, z, &mut s[packed.units.clone()]);
        }
        if self.head == Eta::General {
            let start = if last.bias.is_empty() { Start::Zero } else { Start::Bias(&last.bias) };
            return last.apply(isa, &values[values.len() - last.layer.inputs..], start, out);
        }
        let h = &values[self.inputs()..];
        for (index, packed) in hidden.iter().enumerate().rev() {
            let units = Units { h: &h[packed.units.clone()], s: &s[packed.units.clone()] };
            let delta = &mut scratch.wide[..packed.layer.outputs];
            pull(isa, units, g.get(packed.units.clone()).unwrap_or(&self.top), delta);
            let below =
                if index == 0 { &mut *out } else { &mut g[hidden[index - 1].units.clone()] };
            packed.apply_transposed(isa, delta, below);
        }
    }

    /// A gradient head's scalar, at a frame that [`Mlp::forward`] filled.
    pub fn value(&self, frame: &[Row<T>]) -> Row<T> {
        let (last, mut value) = (self.split().1, [Row::ZERO]);
        let feed = &frame[self.inputs() + self.units - last.layer.inputs..][..last.layer.inputs];
        last.apply(self.isa, feed, Start::Zero, &mut value);
        value[0]
    }

    /// The pass back from a `cotangent` of the output, at a frame that [`Mlp::forward`] filled.
    pub fn reverse(
        &self,
        frame: &[Row<T>],
        cotangent: &[Row<T>],
        scratch: &mut Scratch<T>,
        mut want: Want<T>,
    ) {
        let (isa, (hidden, last)) = (self.isa, self.split());
        let Scratch { tangent, bend, wide, turned } = scratch;
        let (values, rest) = frame.split_at(self.inputs() + self.units);
        let (s, g) = rest.split_at(self.units);
        let h = &values[self.inputs()..];
        let units = |p: &Packed<T>| Units { h: &h[p.units.clone()], s: &s[p.units.clone()] };
        let g = |p: &Packed<T>| g.get(p.units.clone()).unwrap_or(&self.top);
        let feed = |p: &Packed<T>| {
            &values[self.inputs() + p.units.start - p.layer.inputs..][..p.layer.inputs]
        };

        match self.head {
            Eta::Gradient => {
                for (index, packed) in hidden.iter().enumerate() {
                    let (before, own) = tangent.split_at_mut(packed.units.start);
                    let own = &mut own[..packed.layer.outputs];
                    let from = if index == 0 {
                        cotangent
                    } else {
                        &before[hidden[index - 1].units.clone()]
                    };
                    packed.apply(isa, from, Start::Zero, own);
                    push(isa, units(packed), g(packed), own, &mut bend[packed.units.clone()]);
                }
                if let Want::Weights { sums, .. } = &mut want {
                    add(isa, &tangent[self.units - self.top.len()..], &mut sums[last.sums..]);
                }
            }
            Eta::General => {
                if let Want::Weights { sums, .. } = &mut want {
                    last.accumulate(isa, &[(cotangent, feed(last))], turned, sums, &mut []);
                }
            }
        }

        for (index, packed) in hidden.iter().enumerate().rev() {
            let (own, above) = bend[packed.units.start..].split_at_mut(packed.layer.outputs);
            let (wide, next) = (&mut wide[..packed.layer.outputs], &self.layers[index + 1]);
            let above =
                if index + 1 == hidden.len() { cotangent } else { &above[..next.layer.outputs] };
            if self.head == Eta::General {
                next.apply_transposed(isa, above, wide);
                pull(isa, units(packed), wide, own);
            } else if index + 1 < hidden.len() {
                next.apply_transposed(isa, above, wide);
                pull_onto(isa, units(packed), wide, own);
            }
            match &mut want {
                Want::Inputs(out) if index == 0 => packed.apply_transposed(isa, own, out),
                Want::Inputs(_) => {}
                Want::Weights { sums, bias } if self.head == Eta::General => {
                    packed.accumulate(isa, &[(own, feed(packed))], turned, sums, bias);
                }
                Want::Weights { sums, bias } => {
                    pull(isa, units(packed), g(packed), wide);
                    let from = if index == 0 {
                        cotangent
                    } else {
                        &tangent[hidden[index - 1].units.clone()]
                    };
                    packed.accumulate(
                        isa,
                        &[(own, feed(packed)), (wide, from)],
                        turned,
                        sums,
                        bias,
                    );
                }
            }
        }
    }

    /// Adds the `sums` of [`Want::Weights`] to the gradient of the parameters.
    pub fn collect(&self, sums: &[Row<T>], gradient: &mut [f64]) {
        for (index, Packed { layer, sums: first, .. }) in self.layers.iter().enumerate() {
            let (sums, weights) = (&sums[*first..], &mut gradient[layer.weights.clone()]);
            if self.head == Eta::Gradient && index + 1 == self.layers.len() {
                weights.iter_mut().zip(sums).for_each(|(total, row)| *total += row.sum().to_f64());
                continue;
            }
            let block = |i: usize| &sums[i / LANES * (layer.inputs + 1)..][..=layer.inputs];
            for (i, totals) in weights.chunks_exact_mut(layer.inputs).enumerate() {
                totals
                    .iter_mut()
                    .zip(block(i))
                    .for_each(|(total, row)| *total += row.0[i % LANES].to_f64());
            }
            for (i, total) in gradient[layer.bias.clone()].iter_mut().enumerate() {
                *total += block(i)[layer.inputs].0[i % LANES].to_f64();
            }
        }
    }
}

/// A cotangent of a layer's outputs, and the inputs that it pairs with.
type Pair<'a, T> = (&'a [Row<T>], &'a [Row<T>]);

impl<T: Real> Packed<T> {
    fn sum_rows(&self) -> usize {
        self.layer.outputs.div_ceil(LANES) * (self.layer.inputs + 1)
    }

    fn apply(&self, isa: Isa, rows: &[Row<T>], start: Start<T>, out: &mut [Row<T>]) {
        product(isa, &[Term { matrix: &self.weights, rows }], start, out);
    }

    /// The first `out.len()` rows of `Wᵀ rows`.
    fn apply_transposed(&self, isa: Isa, rows: &[Row<T>], out: &mut [Row<T>]) {
        let matrix = &self.transposed[..out.len() * rows.len()];
        product(isa, &[Term { matrix, rows }], Start::Zero, out);
    }

    /// Adds each pair's outer product, summed over lanes in order, to the weights' sums, and the
    /// first cotangent to the bias's.
    fn accumulate(
        &self,
        isa: Isa,
        pairs: &[Pair<T>],
        turned: &mut [[Row<T>; LANES]; 2],
        sums: &mut [Row<T>],
        outer_bias: &mut [Row<T>],
    ) {
        let blocks = sums[self.sums..][..self.sum_rows()].chunks_exact_mut(self.layer.inputs + 1);
        for (block, sums) in blocks.enumerate() {
            for ((cotangent, _), turned) in pairs.iter().zip(turned.iter_mut()) {
                let rows = &cotangent[block * LANES..];
                match rows.first_chunk() {
                    Some(square) => T::transpose(isa, square, turned),
                    None => {
                        let mut square = [Row::ZERO; LANES];
                        flat_mut(&mut square[..rows.len()]).copy_from_slice(flat(rows));
                        T::transpose(isa, &square, turned);
                    }
                }
            }
            let term = |i: usize| Term { matrix: flat(pairs[i].1), rows: &turned[i][..] };
            let (weights, own_bias) = sums.split_at_mut(self.layer.inputs);
            product(isa, &[term(0), term(pairs.len() - 1)][..pairs.len()], Start::Output, weights);
            let bias = match outer_bias.get_mut(block..=block) {
                Some(outer) if self.bias.is_empty() => outer,
                _ => own_bias,
            };
            let ones = Term { matrix: &[T::ONE; LANES], rows: &turned[0] };
            product(isa, &[ones], Start::Output, bias);
        }
    }
}
