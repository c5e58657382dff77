//! A plan's parts as kernels. Each is a loop over steps, whose body is the part's stages in line.

use super::allocation::{Access, Allocation, Role, roles};
use super::registers::Registers;
use crate::network::cuda::{Member, Networks, StateNet, Team};
use crate::plan::{History, Part, Plan, Slot, Stage, Sweep};
use crate::simd::LANES;
use crate::tape::Span;
use crate::tape::ptx::{self, Address, Code, Kernel, Label, RowFile, Space, Type, Value, number};

const PARTS: [Part; Part::COUNT] = {
    use Part::*;
    [Begin, Linearise, Move, Finish, Twist, Seed, Back, Clear, Revisit]
};

pub(super) fn name(part: Part) -> &'static str {
    match part {
        Part::Begin => "begin",
        Part::Linearise => "linearise",
        Part::Move => "move",
        Part::Finish => "finish",
        Part::Twist => "twist",
        Part::Seed => "seed",
        Part::Back => "back",
        Part::Clear => "clear",
        Part::Revisit => "revisit",
    }
}

/// Whether a part has a kernel. The host clears the gradient itself.
pub(super) fn is_launched(stages: &[Stage]) -> bool {
    stages.iter().any(|stage| !matches!(stage, Stage::ClearGradient))
}

fn runs_network(stages: &[Stage]) -> bool {
    stages.iter().any(|stage| matches!(stage, Stage::Evaluate | Stage::Reevaluate))
}

/// That of the kernel with these stages.
pub(super) fn team(stages: &[Stage], networks: &Networks) -> Team {
    if runs_network(stages) { networks.team() } else { Team::SINGLE }
}

/// The stages one by one, but with pullbacks of different rows together, which share one loop.
pub(super) fn groups(stages: &[Stage]) -> impl Iterator<Item = &[Stage]> {
    stages.chunk_by(|a, b| match (a, b) {
        (Stage::NetworkPullback(a), Stage::NetworkPullback(b)) => a.range().end <= b.start,
        _ => false,
    })
}

/// Each part is written twice: first with all rows in memory, to learn how it uses them.
pub(super) fn kernels(plan: &Plan, networks: &Networks) -> Vec<Kernel> {
    let parts = PARTS.into_iter().filter(|&part| is_launched(plan.stages(part)));
    let (lasting, in_memory) = (vec![Role::Lasting; plan.registers.len()], Allocation::default());
    let accesses = |part| kernel(plan, networks, part, &lasting, &in_memory).1;
    let steps: Vec<_> = parts.clone().map(accesses).collect();
    let roles = roles(plan, &steps);
    let write = |(part, step): (Part, &Vec<Access>)| {
        kernel(plan, networks, part, &roles, &Allocation::new(step, &roles)).0
    };
    parts.zip(&steps).map(write).collect()
}

/// It takes `lanes` paths through `steps` steps, from `first_step` on.
fn kernel(
    plan: &Plan,
    networks: &Networks,
    part: Part,
    roles: &[Role],
    allocation: &Allocation,
) -> (Kernel, Vec<Access>) {
    let (code, stages) = (&Code::new(), plan.stages(part));
    let member = team(stages, networks).member(code);
    let (end, (tile, lane)) = (code.label(), member.tile_and_lane());
    // Only a block of more than a tile can overhang, and it has no barriers.
    member.path.lt(code.parameter("lanes", Type::U32)).or_jump(end);
    let mut registers = Registers::new(plan, member, roles, allocation);
    let net = runs_network(stages).then(|| StateNet::new(networks, member));
    let table = code.buffer("table", Space::ReadOnly, Type::F64);
    let histories = [("path_history", History::Path), ("scored_history", History::Scored)].map(
        |(name, own)| {
            let rows = code.buffer(name, Space::Global, Type::F64);
            rows.index(tile, plan.history_rows(own) * LANES).index(lane, 1)
        },
    );
    let streams =
        code.buffer("streams", Space::Global, Type::U64).index(tile, 4 * LANES).index(lane, 1);
    let words = [0, 1, 2, 3].map(|word| streams.skip(word * LANES));

    registers.lead();
    registers.load_pinned();
    let draws = stages.iter().any(|stage| matches!(stage, Stage::Draw(_)));
    let stream = draws.then(|| words.map(|word| registers.pin(word)));
    registers.join();
    let [first, count] = ["first_step", "steps"].map(|name| code.parameter(name, Type::U32));
    let entry = code.zero(Type::U32).copy();
    code.each((0, count), 1, 1, |done| {
        let step = if Sweep::at(part, 0).is_reversed() { first - done } else { first + done };
        let knot = knot(plan, step);
        let mut writer = Step {
            plan,
            member,
            registers: &mut registers,
            step,
            knot,
            net: net.map(|net| net.at(knot)),
            table: table.index(step, plan.coefficients(0).len()),
            histories,
            stream,
            entry,
            end: code.label(),
        };
        groups(stages).for_each(|group| writer.write(group));
        writer.registers.join();
        code.place(writer.end);
    });
    registers.lead();
    registers.store_pinned();
    words.iter().zip(stream.into_iter().flatten()).for_each(|(word, state)| word.store(state));
    registers.join();
    code.place(end);
    let shared_bytes = net.map_or(0, |_| networks.shared_bytes());
    (code.finish(name(part), member.team.threads(), shared_bytes), registers.accesses)
}

/// [`Shape::knot`](crate::network::Shape::knot).
fn knot<'c>(plan: &Plan, step: Value<'c>) -> Value<'c> {
    match (plan.shape.knots(), plan.shape.steps) {
        (knots, steps) if knots == steps => step,
        (knots, steps) => (step.to(Type::U64) * knots / steps).to(Type::U32),
    }
}

/// What the stages of one step are written with.
struct Step<'a, 'c> {
    plan: &'c Plan,
    member: Member<'c>,
    registers: &'a mut Registers<'c>,
    step: Value<'c>,
    knot: Value<'c>,
    net: Option<StateNet<'c>>,
    /// The step's row.
    table: Address<'c>,
    /// The path's lane of each.
    histories: [Address<'c>; 2],
    stream: Option<[Value<'c>; 4]>,
    /// How many entries of factors this launch has kept.
    entry: Value<'c>,
    end: Label,
}

impl<'c> Step<'_, 'c> {
    /// One of the [`groups`].
    fn write(&mut self, group: &[Stage]) {
        let (plan, net) = (self.plan, self.net);
        let net = || net.expect("a part runs the network before it uses the activations");
        if !matches!(group[0], Stage::IfScored) {
            self.registers.lead();
        }
        match group[0] {
            Stage::Run(ref program) => ptx::emit(program, self.registers),
            Stage::Table { rows, column } => self.load(rows, self.table.skip(column), 1),
            Stage::Lookup { rows, column } => {
                let guide = number::whole(self.registers.read(plan.rows.component.start));
                self.load(rows, self.table.skip(column).index(guide, rows.len), 1);
            }
            Stage::Draw(rows) => self.draw(rows),
            Stage::Record { rows, ahead } => self.record(rows, ahead),
            Stage::Keep(slot) => self.store(slot.rows, self.kept(slot), LANES),
            Stage::Recall(slot) => self.load(slot.rows, self.kept(slot), LANES),
            Stage::Evaluate | Stage::Reevaluate => {
                self.store(plan.rows.input, net().input(), 1);
                self.together(|| net().evaluate());
                self.load(plan.rows.output, net().output(), 1);
            }
            Stage::NetworkValue(rows) => self.registers.write(rows.start, net().value()),
            Stage::NetworkPullback(_) => {
                let seeds = group.iter().enumerate().filter_map(|(index, stage)| match *stage {
                    Stage::NetworkPullback(rows) => Some((rows, net().seed(index))),
                    _ => None,
                });
                seeds.clone().for_each(|(rows, seed)| self.store(rows, seed, 1));
                self.together(|| net().pull_back(group.len()));
                seeds.for_each(|(rows, seed)| self.load(rows, seed, 1));
            }
            Stage::Accumulate(rows) => {
                self.store(rows, net().cotangent(), 1);
                self.registers.join();
                net().keep_factors(self.entry, self.knot);
                self.entry.set(self.entry + 1);
            }
            Stage::IfScored => {
                self.registers.join();
                let phase = self.member.code.parameter("phase", Type::U32);
                ((self.step + phase) % plan.settings.stride).eq(0).or_jump(self.end);
            }
            Stage::ClearGradient => {}
            Stage::External(_) => unreachable!("such a plan is refused"),
        }
    }

    /// Work of all the workers, between work of the leader.
    fn together(&mut self, work: impl FnOnce()) {
        self.registers.join();
        work();
        self.registers.lead();
    }

    fn load(&mut self, rows: Span, from: Address<'c>, stride: usize) {
        for (i, row) in rows.range().enumerate() {
            self.registers.write_with(row, || from.skip(i * stride).load().to(Type::F64));
        }
    }

    fn store(&mut self, rows: Span, to: Address<'c>, stride: usize) {
        for (i, row) in rows.range().enumerate() {
            to.skip(i * stride).store(self.registers.read(row));
        }
    }

    fn kept(&self, Slot { history, column, .. }: Slot) -> Address<'c> {
        let (rows, entry) = match history {
            History::Path => (self.histories[0], self.step),
            History::Scored => (self.histories[1], self.step / self.plan.settings.stride),
        };
        rows.index(entry, self.plan.history_width(history) * LANES).skip(column * LANES)
    }

    /// From the path's stream, or from `noise` unless that is null.
    fn draw(&mut self, rows: Span) {
        let (code, stream) =
            (self.member.code, self.stream.expect("a part that draws has a stream"));
        let is_drawn = code.parameter("noise", Type::U64).eq(0);
        for first in (0..rows.len).step_by(2) {
            let pair: Vec<_> =
                (first..rows.len.min(first + 2)).map(|i| (i, code.register(Type::F64))).collect();
            let (given, end) = (code.label(), code.label());
            is_drawn.or_jump(given);
            pair.iter()
                .zip(number::normals(stream))
                .for_each(|(&(_, draw), normal)| draw.set(normal));
            code.jump(end);
            code.place(given);
            let (tile, lane) = self.member.tile_and_lane();
            let noise = code.buffer("noise", Space::ReadOnly, Type::F64).index(lane, 1);
            let noise =
                noise.index(tile.to(Type::U64) * code.parameter("given_rows", Type::U64), LANES);
            let noise = noise.index(self.step, rows.len * LANES);
            pair.iter().for_each(|&(i, draw)| draw.set(noise.skip(i * LANES).load()));
            code.place(end);
            pair.into_iter().for_each(|(i, draw)| self.registers.write(rows.start + i, draw));
        }
    }

    /// The first `recorded` paths each have room for so many `points`, from `first_point` on.
    fn record(&mut self, rows: Span, ahead: usize) {
        let (code, path) = (self.member.code, self.member.path);
        path.lt(code.parameter("recorded", Type::U32)).then(|| {
            let point = self.step + ahead - code.parameter("first_point", Type::U32);
            let before = path.to(Type::U64) * code.parameter("points", Type::U64);
            let record = code.buffer("record", Space::Global, Type::F64).index(before, rows.len);
            self.store(rows, record.index(point, rows.len), 1);
        });
    }
}
