//! The stepping loop: a plan's stages, on one tile of paths.

use std::ops::Range;

use crate::network::{Scratch, StateGradient, StateNet, TimeNet};
use crate::plan::{Call, History, Pairing, Plan, Slot, Stage, Sweep};
use crate::simd::{LANES, Real, Row, Streams, get_lane, set_lane};
use crate::tape::Span;

/// The most bytes of activations that a thread keeps for the backward pass. Beyond this it
/// computes them again, which gives the same bits.
const CACHE: usize = 64 << 20;

/// The network with its weights loaded.
pub(crate) struct Network<T> {
    pub state_net: StateNet<T>,
    pub time_net: TimeNet<T>,
}

impl<T: Real> Network<T> {
    pub fn new(plan: &Plan) -> Self {
        let (isa, shape) = (plan.settings.isa, &plan.shape);
        Network { state_net: StateNet::new(isa, shape), time_net: TimeNet::new(isa, shape) }
    }

    pub fn load(&mut self, parameters: &[f64]) {
        rayon::join(|| self.time_net.load(parameters), || self.state_net.load(parameters));
    }
}

/// What one tile of a training batch leaves behind.
pub(crate) struct TileGradient<T> {
    pub sums: StateGradient<T>,
    /// The rows of [`History::Scored`].
    scored: Vec<Row<f64>>,
    pub iteration: u64,
}

impl<T: Real> TileGradient<T> {
    pub fn new(plan: &Plan, network: &Network<T>) -> Self {
        let scored = vec![Row::ZERO; plan.history_rows(History::Scored)];
        TileGradient { sums: network.state_net.gradient(&plan.shape), scored, iteration: 0 }
    }
}

/// Where one tile's standard normal draws come from.
pub(crate) enum TileDraws<'a> {
    Streams(&'a mut Streams),
    /// `moves × draws` rows.
    Given(&'a [Row<f64>]),
}

/// What a tile's stages read and write beside its own memory.
pub(crate) struct TileIo<'a, T> {
    pub network: Option<&'a Network<T>>,
    pub draws: TileDraws<'a>,
    /// These grid points of as many paths as it has room for.
    pub record: (&'a mut [f64], Range<usize>),
    pub gradient: Option<&'a mut TileGradient<T>>,
}

impl<'a, T> TileIo<'a, T> {
    /// For stages that neither record nor train.
    pub fn new(network: Option<&'a Network<T>>, draws: TileDraws<'a>) -> Self {
        TileIo { network, draws, record: (&mut [], 0..1), gradient: None }
    }
}

/// The memory in which one thread runs one tile at a time.
pub(crate) struct Tile<T> {
    registers: Vec<Row<f64>>,
    /// The rows of [`History::Path`], and how many a step has in each history.
    history: Vec<Row<f64>>,
    widths: [usize; 2],
    activations: Option<Activations<T>>,
    /// One path's numbers for a user's code.
    lane: Vec<f64>,
}

struct Activations<T> {
    /// One frame for every move, or one for all.
    frames: Vec<Row<T>>,
    frame_rows: usize,
    scratch: (Scratch<T>, Vec<Row<T>>),
}

impl<T: Real> Tile<T> {
    /// `network` must be given if the plan uses one.
    pub fn new(plan: &Plan, network: Option<&Network<T>>) -> Self {
        let activations = network.map(|Network { state_net, .. }| {
            let (frame_rows, moves) = (state_net.frame_rows(), plan.problem.moves());
            let cached = plan.trains() && moves * frame_rows * size_of::<Row<T>>() <= CACHE;
            let frames = vec![Row::ZERO; frame_rows * if cached { moves } else { 1 }];
            Activations { frames, frame_rows, scratch: state_net.scratch() }
        });
        let model = plan.problem.model();
        Tile {
            registers: plan.registers.clone(),
            history: vec![Row::ZERO; plan.history_rows(History::Path)],
            widths: [History::Path, History::Scored].map(|history| plan.history_width(history)),
            activations,
            lane: vec![0.0; model.external().map_or(0, |_| 3 * model.dim() + model.supplied())],
        }
    }

    /// Makes room for a plan that has [turned](Plan::turn_to) to another problem.
    pub fn fit(&mut self, plan: &Plan) {
        let rows = (plan.problem.moves() + 1) * self.widths[0];
        self.history.resize(rows.max(self.history.len()), Row::ZERO);
    }

    pub fn rows(&mut self, span: Span) -> &mut [Row<f64>] {
        &mut self.registers[span.range()]
    }

    /// What [`History::Path`] holds of `step`.
    pub fn history(&mut self, step: usize) -> &mut [Row<f64>] {
        &mut self.history[step * self.widths[0]..][..self.widths[0]]
    }

    pub fn run(
        &mut self,
        plan: &Plan,
        sweeps: impl IntoIterator<Item = Sweep>,
        io: &mut TileIo<T>,
    ) {
        for sweep in sweeps {
            for step in sweep.each_step() {
                self.run_step(plan, plan.stages(sweep.part), step, io);
            }
        }
    }

    fn run_step(&mut self, plan: &Plan, stages: &[Stage], step: usize, io: &mut TileIo<T>) {
        let isa = plan.settings.isa;
        for stage in stages {
            match *stage {
                Stage::Run(ref program) => program.run(isa, &mut self.registers),
                Stage::Table { rows, column } => {
                    let pairs = self.rows(rows).iter_mut().zip(&plan.coefficients(step)[column..]);
                    isa.run(
                        #[inline(always)]
                        || pairs.for_each(|(row, &value)| *row = Row::splat(value)),
                    );
                }
                Stage::Lookup { rows, column } => {
                    let table = &plan.coefficients(step)[column..];
                    let guides = self.registers[plan.rows.component.start].0;
                    let entries =
                        guides.map(|guide| &table[guide as usize * rows.len..][..rows.len]);
                    // Row by row, the lanes wait for their entries all at once.
                    for (index, row) in self.rows(rows).iter_mut().enumerate() {
                        *row = Row::from_fn(|lane| entries[lane][index]);
                    }
                }
                Stage::External(call) => self.call(plan, call),
                Stage::Draw(span) => match &mut io.draws {
                    TileDraws::Streams(streams) => {
                        streams.normals(isa, self.rows(span));
                        if plan.pairing == Pairing::Antithetic {
                            let pairs =
                                self.rows(span).iter_mut().flat_map(|row| row.0.as_chunks_mut().0);
                            pairs.for_each(|[even, odd]| *odd = -*even);
                        }
                    }
                    TileDraws::Given(all) => {
                        self.rows(span).copy_from_slice(&all[step * span.len..][..span.len]);
                    }
                },
                Stage::Record { rows, ahead } => {
                    let (paths, points) = &mut io.record;
                    for (lane, path) in paths.chunks_mut(points.len() * rows.len).enumerate() {
                        let point = &mut path[(step + ahead - points.start) * rows.len..];
                        get_lane(self.rows(rows), lane, point);
                    }
                }
                Stage::Keep(slot) => {
                    let (rows, kept) = self.slot(plan, slot, step, io);
                    kept.copy_from_slice(rows);
                }
                Stage::Recall(slot) => {
                    let (rows, kept) = self.slot(plan, slot, step, io);
                    rows.copy_from_slice(kept);
                }
                Stage::ClearGradient => training(io).sums.clear(),
                Stage::IfScored if plan.scores(step, training(io).iteration) => {}
                Stage::IfScored => return,
                Stage::Evaluate
                | Stage::Reevaluate
                | Stage::NetworkValue(_)
                | Stage::NetworkPullback(_)
                | Stage::Accumulate(_) => self.run_network(plan, stage, step, io),
            }
        }
    }

    /// A slot's registers, and its rows in the history.
    fn slot<'a>(
        &'a mut self,
        plan: &Plan,
        Slot { history, column, rows }: Slot,
        step: usize,
        io: &'a mut TileIo<T>,
    ) -> (&'a mut [Row<f64>], &'a mut [Row<f64>]) {
        let entry = match history {
            History::Path => &mut self.history[step * self.widths[0]..],
            History::Scored => {
                &mut training(io).scored[step / plan.settings.stride * self.widths[1]..]
            }
        };
        (&mut self.registers[rows.range()], &mut entry[column..][..rows.len])
    }

    fn run_network(&mut self, plan: &Plan, stage: &Stage, step: usize, io: &mut TileIo<T>) {
        let (Some(network), Some(activations)) = (io.network, &mut self.activations) else {
            unreachable!("a plan that uses the network runs with one");
        };
        let Activations { frames, frame_rows, scratch } = activations;
        let cached = frames.len() > *frame_rows;
        let frame = &mut frames[if cached { step * *frame_rows } else { 0 }..][..*frame_rows];
        let (net, knot, registers) =
            (&network.state_net, plan.shape.knot(step), &mut self.registers);
        let signals = network.time_net.signals(knot);
        match *stage {
            Stage::NetworkPullback(span) => {
                net.pullback(signals, frame, &mut registers[span.range()], scratch);
            }
            Stage::NetworkValue(span) => registers[span.start] = net.value(signals, frame),
            Stage::Accumulate(span) => {
                net.accumulate(
                    knot,
                    frame,
                    &registers[span.range()],
                    &mut training(io).sums,
                    scratch,
                );
            }
            _ => {
                if !(cached && matches!(stage, Stage::Reevaluate)) {
                    net.forward(signals, &registers[plan.rows.input.range()], frame, scratch);
                }
                net.output(frame, &mut registers[plan.rows.output.range()]);
            }
        }
    }

    fn call(&mut self, plan: &Plan, call: Call) {
        let (model, rows, registers) = (plan.problem.model(), plan.rows, &mut self.registers);
        let (x, rest) = self.lane.split_at_mut(rows.state.len);
        let (supplied, rest) = rest.split_at_mut(model.supplied());
        let (pulled, spare) = rest.split_at_mut(rows.state.len);
        for lane in 0..LANES {
            let t = registers[rows.time.start].0[lane];
            get_lane(&registers[rows.state.range()], lane, x);
            let (into, values): (_, &[f64]) = match call {
                Call::Coefficients { into } => {
                    model.supply(t, x, supplied);
                    (into, supplied)
                }
                Call::Pullback { cotangent, into } => {
                    get_lane(&registers[cotangent.range()], lane, supplied);
                    model.supply_vjp(t, x, supplied, pulled, spare);
                    (into, pulled)
                }
                Call::Potential { into } => (into, &[model.potential(t, x).unwrap_or(f64::NAN)]),
            };
            set_lane(&mut registers[into.range()], lane, values);
        }
    }
}

fn training<'a, T>(io: &'a mut TileIo<T>) -> &'a mut TileGradient<T> {
    io.gradient.as_mut().expect("the stages of training run with a gradient")
}
