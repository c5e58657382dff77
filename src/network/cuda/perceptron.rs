//! Where a perceptron's weights and one path's activations lie on the GPU.

use super::card::Card;
use super::team::Team;
use crate::network::shape::{Eta, Layer};
use crate::simd::LANES;
use crate::tape::ptx::{Space, Type};

/// A matrix among the packed weights. Its rows are cut into vectors, and the vectors of one column
/// follow each other, so that neighbouring workers load neighbouring ones.
#[derive(Clone, Copy)]
pub(super) struct Matrix {
    pub start: usize,
    pub height: usize,
    pub depth: usize,
}

/// A layer's places among the packed weights.
pub(super) struct Packed {
    pub layer: Layer,
    pub weights: Matrix,
    pub transposed: Matrix,
    pub bias: Option<usize>,
    /// Where its units start among those of all hidden layers.
    pub units: usize,
}

/// Where each of a path's activations starts. The names are those of `network::mlp`.
#[derive(Clone, Copy, Default)]
pub(super) struct Slots {
    pub input: usize,
    pub h: usize,
    pub cotangent: usize,
    pub bend: usize,
    pub tangent: usize,
    pub delta: usize,
    /// The end of the factors, which are those above: the gradient is a sum of their products.
    pub factors: usize,
    pub s: usize,
    pub g: usize,
    pub output: usize,
    /// Cotangents that are pulled back one after another.
    pub seeds: usize,
    /// From one path's activations to the next path's.
    pub pitch: usize,
}

/// What a perceptron is laid out for.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub kind: Type,
    pub head: Eta,
    /// The numbers that it puts out.
    pub outputs: usize,
    pub seeds: usize,
    /// The most paths of a block.
    pub paths: usize,
}

pub(super) struct Perceptron {
    pub kind: Type,
    pub head: Eta,
    pub outputs: usize,
    /// The hidden layers, then the output layer.
    pub layers: Vec<Packed>,
    pub slots: Slots,
    pub team: Team,
    /// That of the activations: global memory, if even one path's are too many for shared memory.
    pub space: Space,
    /// The end of its packed weights.
    pub end: usize,
}

impl Perceptron {
    /// Its packed weights begin at `start`.
    pub fn new(card: &Card, layers: &[Layer], demand: Demand, start: usize) -> Self {
        let Demand { kind, head, outputs, seeds, mut paths } = demand;
        let padded = |count: usize| count.next_multiple_of(kind.vector());
        let take = |end: &mut usize, count| std::mem::replace(end, *end + padded(count));
        let (mut end, mut units) = (start, 0);
        let pack = |layer: &Layer| {
            let mut matrix = |height, depth| Matrix {
                start: take(&mut end, height * padded(depth)),
                height,
                depth,
            };
            Packed {
                layer: layer.clone(),
                weights: matrix(layer.outputs, layer.inputs),
                transposed: matrix(layer.inputs, layer.outputs),
                bias: (!layer.bias.is_empty()).then(|| take(&mut end, layer.bias.len())),
                units: take(&mut units, layer.outputs),
            }
        };
        let packed: Vec<_> = layers.iter().map(pack).collect();

        let (units, next) = (packed[packed.len() - 1].units, &mut 0);
        let second_order = if head == Eta::Gradient { units } else { 0 };
        let slots = Slots {
            input: take(next, layers[0].inputs),
            h: take(next, units),
            cotangent: take(next, outputs),
            bend: take(next, units),
            tangent: take(next, second_order),
            delta: take(next, second_order),
            factors: *next,
            s: take(next, units),
            g: take(next, second_order),
            output: take(next, outputs),
            seeds: take(next, seeds * padded(outputs)),
            // An odd number of vectors puts neighbouring paths in different banks of shared memory.
            pitch: *next | kind.vector(),
        };
        let fitting = card.shared_bytes / (slots.pitch * kind.bytes());
        let space = if fitting > 0 { Space::Shared } else { Space::Global };
        paths = paths.min(1 << fitting.max(1).ilog2());
        let width = layers.iter().map(|layer| layer.outputs).fold(outputs, usize::max);
        let team = Team::new(paths, width);
        Perceptron { kind, head, outputs, layers: packed, slots, team, space, end }
    }

    /// The hidden layers and the output layer.
    pub fn split(&self) -> (&[Packed], &Packed) {
        let depth = self.layers.len() - 1;
        (&self.layers[..depth], &self.layers[depth])
    }

    /// The slots of what the layer `index` takes in, and of the tangent of that.
    pub fn feed(&self, index: usize) -> (usize, usize) {
        match index.checked_sub(1).map(|before| self.layers[before].units) {
            Some(units) => (self.slots.h + units, self.slots.tangent + units),
            None => (self.slots.input, self.slots.cotangent),
        }
    }

    /// Those of a block.
    pub fn shared_bytes(&self) -> usize {
        let paths = if self.space == Space::Shared { self.team.paths } else { 0 };
        paths * self.slots.pitch * self.kind.bytes()
    }

    /// The numbers of global memory that the activations of so many tiles take.
    pub fn overflow(&self, tiles: usize) -> usize {
        if self.space == Space::Shared { 0 } else { tiles * LANES * self.slots.pitch }
    }

    /// Writes, at each of its places among the packed weights, the number of the parameter there.
    pub fn sources(&self, sources: &mut [u32]) {
        let vector = self.kind.vector();
        let place = |matrix: Matrix, row: usize, column: usize| {
            matrix.start + (column / vector * matrix.height + row) * vector + column % vector
        };
        for Packed { layer, weights, transposed, bias, .. } in &self.layers {
            for (index, parameter) in layer.weights.clone().enumerate() {
                let (output, input) = (index / layer.inputs, index % layer.inputs);
                sources[place(*weights, output, input)] = parameter as u32;
                sources[place(*transposed, input, output)] = parameter as u32;
            }
            for (place, parameter) in (bias.unwrap_or(0)..).zip(layer.bias.clone()) {
                sources[place] = parameter as u32;
            }
        }
    }
}
