//! The time network's kernels, with knots in place of paths, as in `network::time_net`.

use super::passes::Passes;
use super::perceptron::Perceptron;
use super::sums::Sums;
use crate::simd::LANES;
use crate::tape::ptx::{Code, Kernel, Space, Type};

/// Loads the features of the thread's knot.
fn begin<'c>(code: &'c Code, net: &'c Perceptron) -> Passes<'c> {
    let (member, inputs) = (net.team.member(code), net.layers[0].layer.inputs);
    let passes = Passes::new(net, member);
    let features = code.buffer("features", Space::ReadOnly, Type::F64).index(member.path, inputs);
    member.share(inputs, |i| {
        passes.slot(net.slots.input).index(i, 1).store(features.index(i, 1).load());
    });
    member.meet();
    passes
}

/// From `features` to `signals`.
pub(super) fn forward(name: &'static str, net: &Perceptron) -> Kernel {
    let code = &Code::new();
    let passes = begin(code, net);
    let signals = code.buffer("signals", Space::Global, net.kind);
    let signals = signals.index(passes.member.path, net.outputs);
    passes.forward(None, &|i, signal| signals.index(i, 1).store(signal));
    code.finish(name, net.team.threads(), net.shared_bytes())
}

/// Adds up what the `sums` of so many `tiles` of paths hold for the signals, and keeps the `factors`
/// that this cotangent gives: one entry for each tile of knots.
pub(super) fn backward(name: &'static str, net: &Perceptron, state: &Sums, knots: usize) -> Kernel {
    let code = &Code::new();
    let passes = begin(code, net);
    let (member, knot) = (passes.member, passes.member.path);
    passes.forward(None, &|_, _| {});
    let sums = code.buffer("sums", Space::ReadOnly, net.kind).skip(state.signals);
    let sums = sums.index(knot, net.outputs);
    let tiles = knot.lt(knots).select(code.parameter("tiles", Type::U32), 0);
    member.share(net.outputs, |i| {
        let (total, own) = (code.zero(net.kind).copy(), sums.index(i, 1));
        code.each((0, tiles), 1, 1, |tile| total.set(total + own.index(tile, state.length).load()));
        passes.slot(net.slots.cotangent).index(i, 1).store(total);
    });
    member.meet();
    let (entry, lane) = member.tile_and_lane();
    let factors = code.buffer("factors", Space::Global, net.kind).index(lane, 1);
    passes.keep_factors(factors.index(entry, net.slots.factors * LANES));
    code.finish(name, net.team.threads(), net.shared_bytes())
}
