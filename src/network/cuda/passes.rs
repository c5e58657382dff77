//! A perceptron's passes over one path: forward, input gradient, Hessian-vector and backward.
//!
//! Every sum has the order that it has in `network::mlp`, which derives the passes. A pass ends
//! with the path's workers having met.

use super::perceptron::{Matrix, Packed, Perceptron};
use super::team::{Member, SUMS};
use crate::network::shape::Eta;
use crate::simd::LANES;
use crate::tape::ptx::{Address, Space, Value, number};

/// A product is unrolled in stretches whose loads fit in this many bytes of registers, since the
/// driver starts all the loads of a stretch at once.
const IN_FLIGHT: usize = 256;

/// Takes the number of an output of a product, and its sum.
pub(super) type Finish<'a, 'c> = &'a dyn Fn(Value<'c>, Value<'c>);

#[derive(Clone, Copy)]
pub(super) struct Passes<'c> {
    pub net: &'c Perceptron,
    pub member: Member<'c>,
    packed: Address<'c>,
    /// The path's own.
    pub activations: Address<'c>,
}

fn slope<'c>(h: Value<'c>, s: Value<'c>) -> Value<'c> {
    h.mul_add(s.like(1.0) - s, s)
}

fn curvature<'c>(h: Value<'c>, s: Value<'c>) -> Value<'c> {
    let rest = s.like(1.0) - s;
    rest * h.mul_add(rest - s, s + s)
}

impl<'c> Passes<'c> {
    pub fn new(net: &'c Perceptron, member: Member<'c>) -> Self {
        let path = if net.space == Space::Shared { member.seat } else { member.path };
        let activations = member.code.buffer("activations", net.space, net.kind);
        // The driver would hoist read-only weights out of the loop over the steps, until it spills.
        let packed = member.code.buffer("packed", Space::Global, net.kind);
        Passes { net, member, packed, activations: activations.index(path, net.slots.pitch) }
    }

    pub fn slot(self, slot: usize) -> Address<'c> {
        self.activations.skip(slot)
    }

    /// Adds the products of some `rows` of a matrix with `vector` to their `sums`. Each part of the
    /// vector is loaded once for all of them.
    fn dot(
        self,
        matrix: Matrix,
        rows: &[Value<'c>],
        vector: Address<'c>,
        mut sums: Vec<Value<'c>>,
    ) -> Vec<Value<'c>> {
        let (Matrix { start, height, depth }, each) = (matrix, self.net.kind.vector());
        let rows: Vec<_> =
            rows.iter().map(|&row| self.packed.skip(start).index(row, each)).collect();
        let stretch =
            |rows: &[Address<'c>], vector: Address<'c>, from, to, sums: &mut [Value<'c>]| {
                for column in (from..to).step_by(each) {
                    let count = each.min(to - column);
                    let factors = vector.skip(column).load_vector(count);
                    for (row, sum) in rows.iter().zip(&mut *sums) {
                        let weights = row.skip(column * height).load_vector(count);
                        let pairs = weights.into_iter().zip(&factors);
                        *sum =
                            pairs.fold(*sum, |sum, (weight, &factor)| weight.mul_add(factor, sum));
                    }
                }
            };
        let most = IN_FLIGHT / ((rows.len() + 1) * self.net.kind.bytes()) / each * each;
        let length = depth.div_ceil(depth.div_ceil(most)).next_multiple_of(each);
        let looped = if depth > length { depth / length * length } else { 0 };
        if looped > 0 {
            sums.iter_mut().for_each(|sum| *sum = sum.copy());
            self.member.code.each((0, looped), length, looped / length, |column| {
                let rows: Vec<_> = rows.iter().map(|row| row.index(column, height)).collect();
                let mut next = sums.clone();
                stretch(&rows, vector.index(column, 1), 0, length, &mut next);
                sums.iter().zip(next).for_each(|(sum, next)| sum.set(next));
            });
        }
        stretch(&rows, vector, looped, depth, &mut sums);
        sums
    }

    /// `bias + matrix · vector`, with the rows shared out among the workers.
    fn product(
        self,
        matrix: Matrix,
        vector: Address<'c>,
        bias: Option<Address<'c>>,
        finish: Finish<'_, 'c>,
    ) {
        let (member, height) = (self.member, matrix.height);
        let workers = member.team.workers;
        let count = height.div_ceil(workers).min(SUMS);
        member.every(count * workers, height, |first| {
            // A row beyond the last is computed as the last, and dropped.
            let is_ragged = |i: usize| i > 0 && !height.is_multiple_of(count * workers);
            let wanted: Vec<_> =
                (0..count).map(|i| if i == 0 { first } else { first + i * workers }).collect();
            let row = |i: usize| if is_ragged(i) { wanted[i].min(height - 1) } else { wanted[i] };
            let rows: Vec<_> = (0..count).map(row).collect();
            let zero = member.code.zero(self.net.kind);
            let start = |&row: &Value<'c>| bias.map_or(zero, |bias| bias.index(row, 1).load());
            let sums = self.dot(matrix, &rows, vector, rows.iter().map(start).collect());
            for (i, (row, sum)) in wanted.into_iter().zip(sums).enumerate() {
                match is_ragged(i) {
                    true => row.lt(height).then(|| finish(row, sum)),
                    false => finish(row, sum),
                }
            }
        });
        member.meet();
    }

    /// The place of a hidden unit's activations, less their slot.
    fn unit(self, packed: &Packed, unit: Value<'c>) -> Address<'c> {
        self.activations.index(unit, 1).skip(packed.units)
    }

    fn h_and_s(self, unit: Address<'c>) -> (Value<'c>, Value<'c>) {
        (unit.skip(self.net.slots.h).load(), unit.skip(self.net.slots.s).load())
    }

    /// From the input to the output: the last layer's, or for a gradient head its derivative by the
    /// input. `outer` is the bias of a first layer that has none.
    pub fn forward(self, outer: Option<Address<'c>>, finish: Finish<'_, 'c>) {
        let (net, (hidden, last)) = (self.net, self.net.split());
        let (slots, own_bias) = (net.slots, |packed: &Packed| Some(self.packed.skip(packed.bias?)));
        let pull = |unit: Address<'c>, g: Value<'c>, (h, s)| {
            unit.skip(slots.g).store(g);
            unit.skip(slots.delta).store(g * slope(h, s));
        };
        for (index, packed) in hidden.iter().enumerate() {
            let feed = self.slot(net.feed(index).0);
            self.product(packed.weights, feed, own_bias(packed).or(outer), &|i, z| {
                let (unit, s) = (self.unit(packed, i), number::sigmoid(z));
                let h = z * s;
                unit.skip(slots.h).store(h);
                unit.skip(slots.s).store(s);
                if net.head == Eta::Gradient && index + 1 == hidden.len() {
                    pull(unit, self.packed.skip(last.weights.start).index(i, 1).load(), (h, s));
                }
            });
        }
        if net.head == Eta::General {
            let feed = self.slot(net.feed(hidden.len()).0);
            return self.product(last.weights, feed, own_bias(last), finish);
        }
        for [below, above] in hidden.array_windows().rev() {
            self.product(above.transposed, self.slot(slots.delta + above.units), None, &|i, g| {
                let unit = self.unit(below, i);
                pull(unit, g, self.h_and_s(unit));
            });
        }
        self.product(hidden[0].transposed, self.slot(slots.delta), None, finish);
    }

    /// After `forward`, a gradient head's scalar, by one worker alone.
    pub fn value(self) -> Value<'c> {
        let ((hidden, last), code) = (self.net.split(), self.member.code);
        let (row, feed) = (self.member.worker.like(0), self.slot(self.net.feed(hidden.len()).0));
        self.dot(last.weights, &[row], feed, vec![code.zero(self.net.kind)])[0]
    }

    /// After `forward`, from a `cotangent` of the output to that of each hidden unit.
    pub fn reverse(self, cotangent: Address<'c>) {
        let (net, hidden, slots) = (self.net, self.net.split().0, self.net.slots);
        if net.head == Eta::Gradient {
            for (index, packed) in hidden.iter().enumerate() {
                let from = if index == 0 { cotangent } else { self.slot(net.feed(index).1) };
                self.product(packed.weights, from, None, &|i, tangent| {
                    let unit = self.unit(packed, i);
                    let ((h, s), g) = (self.h_and_s(unit), unit.skip(slots.g).load());
                    unit.skip(slots.bend).store(g * curvature(h, s) * tangent);
                    unit.skip(slots.tangent).store(tangent * slope(h, s));
                });
            }
        }
        for (index, [below, above]) in net.layers.array_windows().enumerate().rev() {
            let from = match index + 1 == hidden.len() {
                true if net.head == Eta::Gradient => continue,
                true => cotangent,
                false => self.slot(slots.bend + above.units),
            };
            self.product(above.transposed, from, None, &|i, pulled| {
                let unit = self.unit(below, i);
                let ((h, s), bend) = (self.h_and_s(unit), unit.skip(slots.bend));
                bend.store(match net.head {
                    Eta::Gradient => pulled.mul_add(slope(h, s), bend.load()),
                    Eta::General => pulled * slope(h, s),
                });
            });
        }
    }

    /// After `reverse`, the cotangent of the input.
    pub fn pull_to_input(self, finish: Finish<'_, 'c>) {
        self.product(self.net.layers[0].transposed, self.slot(self.net.slots.bend), None, finish);
    }

    /// The pass back from the slot `cotangent`. It leaves the path's factors in its lane of the rows
    /// from `entry` on, for [`sums`](super::sums).
    pub fn keep_factors(self, entry: Address<'c>) {
        let (net, slots) = (self.net, self.net.slots);
        self.reverse(self.slot(slots.cotangent));
        let copy = |count: usize, starts: &[usize]| {
            self.member.share(count, |i| {
                let (from, to) = (self.activations.index(i, 1), entry.index(i, LANES));
                starts.iter().for_each(|&slot| to.skip(slot * LANES).store(from.skip(slot).load()));
            });
        };
        copy(net.layers[0].layer.inputs, &[slots.input]);
        copy(net.outputs, &[slots.cotangent]);
        for packed in net.split().0 {
            let all =
                [slots.h, slots.bend, slots.tangent, slots.delta].map(|own| own + packed.units);
            copy(packed.layer.outputs, &all[..if net.head == Eta::Gradient { 4 } else { 2 }]);
        }
        self.member.meet();
    }
}
