//! The gradient of a perceptron's weights, from the factors that the passes back have kept.
//!
//! An *entry* holds the factors of 16 lanes, as rows. A *chain* is the entries that the CPU adds to
//! one running sum: the steps of a tile of paths, or the tiles of a run of knots. Each sum belongs
//! to one thread, which takes the entries and their lanes in the CPU's order.

use super::module::Grid;
use super::perceptron::Perceptron;
use super::team::THREADS;
use crate::network::shape::Eta;
use crate::simd::LANES;
use crate::tape::ptx::{Address, Code, Kernel, Space, Type, Value, WARP};

/// A thread takes a square of weights with this side, so that each load serves several sums.
const SIDE: usize = 2;

/// Some sums that are alike.
#[derive(Clone, Copy)]
enum Section {
    /// Those of one layer, by its index.
    Weights(usize),
    Bias(usize),
    /// A gradient head's weights have a sum for each lane.
    Head,
    /// The signals have a sum for each knot: the first layer's bias, and the offsets and slopes.
    OuterBias,
    Affine,
}

/// The sums of one chain: one for each parameter, then the head's, then the signals'.
pub(super) struct Sums {
    /// The number of the first parameter.
    pub first: usize,
    pub head: usize,
    pub signals: usize,
    pub length: usize,
    /// Each with its threads.
    sections: Vec<(Section, usize)>,
}

impl Sums {
    /// The network takes signals at so many `knots`, which may be none.
    pub fn new(net: &Perceptron, knots: usize) -> Self {
        let (bottom, top) = (&net.layers[0].layer, &net.split().1.layer);
        let mut sections = Vec::new();
        for (index, packed) in net.layers.iter().enumerate() {
            let (outputs, inputs) = (packed.layer.outputs, packed.layer.inputs);
            sections.push(match net.head == Eta::Gradient && index + 1 == net.layers.len() {
                true => (Section::Head, inputs * LANES),
                false => (Section::Weights(index), outputs.div_ceil(SIDE) * inputs.div_ceil(SIDE)),
            });
            sections.extend(packed.bias.map(|_| (Section::Bias(index), outputs)));
        }
        if knots > 0 {
            sections.extend([(Section::OuterBias, bottom.outputs), (Section::Affine, net.outputs)]);
        }
        let (first, head) = (bottom.weights.start, top.bias.end - bottom.weights.start);
        let signals = head + if net.head == Eta::Gradient { top.inputs * LANES } else { 0 };
        let length = signals + knots * (bottom.outputs + 2 * net.outputs);
        Sums { first, head, signals, length, sections }
    }

    /// The blocks of one chain. No warp has two sections.
    fn blocks(&self) -> usize {
        let threads = self.sections.iter().map(|section| section.1.next_multiple_of(WARP));
        threads.sum::<usize>().div_ceil(THREADS)
    }

    pub fn grid(&self, chains: usize, entries: usize) -> Grid {
        Grid { blocks: chains * self.blocks(), rounds: entries }
    }

    /// Adds to `sums` the first `entries` of each chain, which has `room` for so many in `factors`.
    /// There are none beyond the `total`.
    pub fn kernel(&self, name: &'static str, net: &Perceptron) -> Kernel {
        let code = &Code::new();
        let block = code.block();
        let (chain, thread) =
            (block / self.blocks(), (block % self.blocks()).mul_add(THREADS, code.thread()));
        let [room, entries, total] =
            ["room", "entries", "total"].map(|own| code.parameter(own, Type::U32));
        let (first, factors) = (chain * room, code.buffer("factors", Space::ReadOnly, net.kind));
        let left = total - first;
        let chain = Chain {
            net,
            layout: self,
            factors: factors.index(first, net.slots.factors * LANES),
            entries: left.lt(entries).select(left, entries),
            sums: code.buffer("sums", Space::Global, net.kind).index(chain, self.length),
        };
        let mut start = 0;
        for &(section, threads) in &self.sections {
            // An earlier thread's difference wraps around.
            let job = thread - start;
            job.lt(threads).then(|| chain.section(section, job));
            start += threads.next_multiple_of(WARP);
        }
        code.finish(name, THREADS, 0)
    }
}

#[derive(Clone, Copy)]
struct Chain<'c> {
    net: &'c Perceptron,
    layout: &'c Sums,
    factors: Address<'c>,
    entries: Value<'c>,
    sums: Address<'c>,
}

impl<'c> Chain<'c> {
    fn section(self, section: Section, job: Value<'c>) {
        let (net, slots) = (self.net, self.net.slots);
        let add = |sum, lanes: &[Value<'c>]| lanes.iter().fold(sum, |sum: Value<'c>, &x| sum + x);
        match section {
            Section::Weights(index) => self.weights(index, job),
            Section::Bias(index) => {
                let bias = net.layers[index].layer.bias.start - self.layout.first;
                self.running(&[self.sums.skip(bias).index(job, 1)], |entry, sums| {
                    sums[0] = add(sums[0], &self.lanes(entry, self.own(index), job));
                });
            }
            Section::Head => {
                let tangent = net.feed(net.layers.len() - 1).1;
                self.running(&[self.sums.skip(self.layout.head).index(job, 1)], |entry, sums| {
                    sums[0] = sums[0] + entry.skip(tangent * LANES).index(job, 1).load();
                });
            }
            Section::OuterBias => self.by_knot(job, |entry, sum| {
                sum.store(add(sum.load(), &self.lanes(entry, slots.bend, job)));
            }),
            Section::Affine => self.by_knot(job, |entry, sum| {
                let [seeds, inputs] =
                    [slots.cotangent, slots.input].map(|own| self.lanes(entry, own, job));
                let products: Vec<_> =
                    seeds.iter().zip(inputs).map(|(&seed, x)| seed * x).collect();
                let offset = sum.skip(net.layers[0].layer.outputs);
                for (sum, lanes) in [(offset, seeds), (offset.skip(net.outputs), products)] {
                    sum.store(sum.load() + add(job.code.zero(net.kind), &lanes));
                }
            }),
        }
    }

    /// The slot of the cotangent of a layer's outputs.
    fn own(self, index: usize) -> usize {
        match self.net.layers.get(index + 1) {
            Some(_) => self.net.slots.bend + self.net.layers[index].units,
            None => self.net.slots.cotangent,
        }
    }

    fn lanes(self, entry: Address<'c>, slot: usize, unit: Value<'c>) -> Vec<Value<'c>> {
        let (row, each) = (entry.skip(slot * LANES).index(unit, LANES), self.net.kind.vector());
        (0..LANES).step_by(each).flat_map(|lane| row.skip(lane).load_vector(each)).collect()
    }

    fn each_entry(self, body: impl FnOnce(Value<'c>, Address<'c>)) {
        self.entries.code.each((0, self.entries), 1, 1, |number| {
            body(number, self.factors.index(number, self.net.slots.factors * LANES));
        });
    }

    /// Keeps the sums at these `places` in registers while it adds every entry.
    fn running(self, places: &[Address<'c>], add: impl FnOnce(Address<'c>, &mut [Value<'c>])) {
        let sums: Vec<_> = places.iter().map(|place| place.load()).collect();
        self.each_entry(|_, entry| {
            let mut next = sums.clone();
            add(entry, &mut next);
            sums.iter().zip(next).for_each(|(sum, next)| sum.set(next));
        });
        places.iter().zip(sums).for_each(|(place, sum)| place.store(sum));
    }

    /// Gives `add` every entry, with the sum of this `signal` at the entry's knot.
    fn by_knot(self, signal: Value<'c>, add: impl FnOnce(Address<'c>, Address<'c>)) {
        let width = self.net.layers[0].layer.outputs + 2 * self.net.outputs;
        let knots = signal.code.buffer("knots", Space::ReadOnly, Type::U32);
        let sums = self.sums.skip(self.layout.signals).index(signal, 1);
        self.each_entry(|number, entry| {
            add(entry, sums.index(knots.index(number, 1).load(), width))
        });
    }

    fn weights(self, index: usize, job: Value<'c>) {
        let (net, packed, each) = (self.net, &self.net.layers[index], self.net.kind.vector());
        let (layer, across) = (&packed.layer, packed.layer.inputs.div_ceil(SIDE));
        // A square that overhangs the matrix takes the last row or column twice.
        let side = |square: Value<'c>, count: usize| -> Vec<_> {
            (0..SIDE.min(count)).map(|i| square.mul_add(SIDE, i).min(count - 1)).collect()
        };
        let (outputs, inputs) =
            (side(job / across, layer.outputs), side(job % across, layer.inputs));
        let weights = self.sums.skip(layer.weights.start - self.layout.first);
        let rows = outputs.iter().map(|&i| weights.index(i, layer.inputs));
        let places: Vec<_> =
            rows.flat_map(|row| inputs.iter().map(move |&j| row.index(j, 1))).collect();
        let (feed, tangent) = net.feed(index);
        let pairs = [(self.own(index), feed), (net.slots.delta + packed.units, tangent)];
        self.running(&places, |entry, sums| {
            let rows = [&outputs, &inputs].map(|units| {
                units.iter().map(|&unit| entry.index(unit, LANES)).collect::<Vec<_>>()
            });
            for &(own, feed) in &pairs[..if net.head == Eta::Gradient { 2 } else { 1 }] {
                for lane in (0..LANES).step_by(each) {
                    let [own, feed] = [(&rows[0], own), (&rows[1], feed)].map(|(rows, slot)| {
                        let load =
                            |row: &Address<'c>| row.skip(slot * LANES + lane).load_vector(each);
                        rows.iter().map(load).collect::<Vec<_>>()
                    });
                    for (place, sum) in sums.iter_mut().enumerate() {
                        let lanes = own[place / feed.len()].iter().zip(&feed[place % feed.len()]);
                        *sum = lanes.fold(*sum, |sum, (&own, &feed)| own.mul_add(feed, sum));
                    }
                }
            }
        });
    }
}
