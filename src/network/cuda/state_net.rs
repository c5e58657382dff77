//! The state network with its affine term, as in `network::state_net`, for one path.
//!
//! Only the path's first worker holds `f64` numbers. It puts them in and takes them out, and all
//! the workers run the passes between.

use super::networks::Networks;
use super::passes::Passes;
use super::team::Member;
use crate::simd::LANES;
use crate::tape::ptx::{Address, Space, Type, Value};

#[derive(Clone, Copy)]
pub(crate) struct StateNet<'c> {
    passes: Passes<'c>,
    /// For each knot, the first bias, the offsets and the slopes.
    signals: Address<'c>,
    width: usize,
    dim: usize,
}

impl<'c> StateNet<'c> {
    pub fn new(networks: &'c Networks, member: Member<'c>) -> Self {
        let (net, shape) = (&networks.state, &networks.shape);
        let signals = member.code.buffer("signals", Space::ReadOnly, net.kind);
        let width = shape.state[0].outputs;
        StateNet { passes: Passes::new(net, member), signals, width, dim: shape.dim }
    }

    /// The network at one knot, for the passes.
    pub fn at(self, knot: Value<'c>) -> Self {
        StateNet { signals: self.signals.index(knot, self.width + 2 * self.dim), ..self }
    }

    pub fn input(self) -> Address<'c> {
        self.passes.slot(self.passes.net.slots.input)
    }

    pub fn output(self) -> Address<'c> {
        self.passes.slot(self.passes.net.slots.output)
    }

    /// The place of the cotangent for [`StateNet::keep_factors`].
    pub fn cotangent(self) -> Address<'c> {
        self.passes.slot(self.passes.net.slots.cotangent)
    }

    /// That of one of those for [`StateNet::pull_back`].
    pub fn seed(self, number: usize) -> Address<'c> {
        self.passes.slot(self.passes.net.slots.seeds + number * self.seed_pitch())
    }

    fn seed_pitch(self) -> usize {
        self.dim.next_multiple_of(self.passes.net.kind.vector())
    }

    pub fn evaluate(self) {
        self.passes.member.meet();
        self.passes.forward(Some(self.signals), &|i, sum| {
            let (offset, slots) =
                (self.signals.skip(self.width).index(i, 1), self.passes.net.slots);
            let own = self.passes.activations.index(i, 1);
            let affine =
                offset.skip(self.dim).load().mul_add(own.skip(slots.input).load(), offset.load());
            own.skip(slots.output).store(sum + affine);
        });
    }

    /// After `evaluate`, the scalar whose gradient is the output. It takes one worker.
    pub fn value(self) -> Value<'c> {
        (0..self.dim).fold(self.passes.value().to(Type::F64), |value, i| {
            let offset = self.signals.skip(self.width + i);
            let [x, offset, slope] = [self.input().skip(i), offset, offset.skip(self.dim)]
                .map(|at| at.load().to(Type::F64));
            value + x * (offset + slope * 0.5 * x)
        })
    }

    /// After `evaluate`, replaces so many seeds by the cotangents of the input.
    pub fn pull_back(self, seeds: usize) {
        let pull = |seed: Address<'c>| {
            self.passes.reverse(seed);
            self.passes.pull_to_input(&|i, pulled| {
                let slope = self.signals.skip(self.width + self.dim).index(i, 1).load();
                let own = seed.index(i, 1);
                own.store(slope.mul_add(own.load(), pulled));
            });
        };
        self.passes.member.meet();
        match seeds {
            1 => pull(self.seed(0)),
            _ => self.passes.member.code.each((0, seeds), 1, seeds, |number| {
                pull(self.seed(0).index(number, self.seed_pitch()));
            }),
        }
    }

    /// After `evaluate`, keeps the factors that the cotangent gives as the tile's entry number
    /// `entry`, with the `knot` that they belong to.
    pub fn keep_factors(self, entry: Value<'c>, knot: Value<'c>) {
        let Passes { net, member, .. } = self.passes;
        let (code, (tile, lane)) = (member.code, member.tile_and_lane());
        let entry_of_all = tile.mul_add(code.parameter("room", Type::U32), entry);
        let factors = code.buffer("factors", Space::Global, net.kind).index(lane, 1);
        (member.path | member.worker).eq(0).then(|| {
            code.buffer("knots", Space::Global, Type::U32).index(entry, 1).store(knot);
        });
        member.meet();
        self.passes.keep_factors(factors.index(entry_of_all, net.slots.factors * LANES));
    }
}
