//! Each kernel through the [`Backend`] alone, at random weights. Where a plan would hide a kernel's
//! result, its step is replaced by one that records that result as the path.

use std::collections::HashSet;
use std::sync::Arc;

use rand::Rng;

use super::{agree, assert_telling};
use crate::backend::{Backend, Ensemble, TrainStep, place};
use crate::network::{Eta, Optimiser, OptimiserState, Update};
use crate::plan::{
    COLUMNS, Component, Exploration, Method, Part, PathInputs, Plan, PlanKind, ProposalSpec, Stage,
};
use crate::problem::{Covariance, Device, Guide, Precision, Problem, ResolvedSettings, Settings};
use crate::proposal::{Blocks, Feedback, Mixture, QuadraticValue, RouteGuide};
use crate::scheme::PathContext;
use crate::sde::Model;
use crate::simd::{LANES, Purpose, Row, set_lane, stream};
use crate::tape::{Expr, Layout, Span, Tape};
use crate::train::calibrate;

const ADAM: Update = Update { optimiser: Optimiser::Adam, rate: 0.01, clip: 1.0 };
const HEADS: [Eta; 2] = [Eta::Gradient, Eta::General];
const PRECISIONS: [Precision; 2] = [Precision::F32, Precision::F64];

/// A ring of coupled coordinates.
fn setup(dim: usize, steps: usize, settings: Settings) -> ProposalSpec {
    let drift = (0..dim).map(|i| format!("sin(x{} + t) - x{i}", (i + 1) % dim));
    let model = Model::builder((0..dim).map(|i| format!("x{i}"))).drift(drift).diffusion("0.7");
    let (start, end) = (vec![0.5; dim], vec![-0.25; dim]);
    let problem = Problem::bridge(model.build().unwrap(), &start, &end, 1.0, steps).unwrap();
    let settings = settings.guide(Guide::Natural).covariance(Covariance::Shrunk);
    calibrate(&problem, ResolvedSettings::new(&problem, &settings).unwrap(), Default::default())
        .unwrap()
        .0
}

fn random(count: usize, bound: f64) -> Vec<f64> {
    let mut rng = stream(count as u64, Purpose::Pilot, 0);
    (0..count).map(|_| rng.random_range(-bound..bound)).collect()
}

fn backend(plan: Plan) -> Box<dyn Backend> {
    let state = OptimiserState::new(random(plan.shape.parameters, 0.3));
    let mut backend = place(plan).unwrap().0;
    backend.load(&state).unwrap();
    backend
}

/// A plan of one move, whose stages the caller writes. The move's draws are in `rows.noise`.
struct Probe {
    plan: Plan,
    /// Its own rows follow the plan's.
    layout: Layout,
}

impl Probe {
    fn new(dim: usize, settings: Settings) -> Self {
        let mut plan = setup(dim, 2, settings).plan(PlanKind::Sample(Covariance::Shrunk)).unwrap();
        plan.parts = Default::default();
        plan.parts[Part::Move as usize] = vec![Stage::Draw(plan.rows.noise)];
        let mut layout = Layout::default();
        layout.span(plan.registers.len());
        Probe { layout, plan }
    }

    fn push(&mut self, stage: Stage) {
        self.plan.parts[Part::Move as usize].push(stage);
    }

    fn assign(
        &mut self,
        to: Span,
        from: Span,
        f: impl for<'t> Fn(&[Expr<'t>]) -> Vec<Expr<'t>>,
    ) -> Stage {
        let tape = Tape::new();
        Stage::Run(self.layout.compile(&tape, &[(to, &f(&from.read(&tape)))]))
    }

    /// The rows `result` after the move, path by path. `given` has each path's draws, if any.
    fn run(mut self, result: Span, given: &[f64], first: u64, paths: usize) -> Vec<f64> {
        (0..3).for_each(|ahead| self.push(Stage::Record { rows: result, ahead }));
        self.plan.registers.extend(&self.layout.registers()[self.plan.registers.len()..]);
        let (length, dim) = (self.plan.problem.path_length(), result.len);
        let mut rows = vec![Row::ZERO; paths.div_ceil(LANES) * dim];
        for (path, draws) in given.chunks(dim).enumerate() {
            set_lane(&mut rows[path / LANES * dim..], path % LANES, draws);
        }
        let start = Ensemble::start(&self.plan, Purpose::Sampling, first, paths);
        let start = if given.is_empty() { start } else { start.with_draws(&rows) };
        let mut record = vec![0.0; paths * length];
        backend(self.plan).simulate(start, &mut record).unwrap();
        record.chunks(length).flat_map(|path| &path[..dim]).copied().collect()
    }
}

/// Every opcode, on all pairs of awkward numbers and on ordinary ones.
pub fn programs(device: Device) {
    const OPCODES: usize = 18;
    fn each_opcode<'t>(x: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|i| x[i]);
        let arithmetic = [a, -a, a + b, a - b, a * b, a / b, a * c + b, a * d - b, b - a * e];
        let functions = [a.select(b, c), a.sqrt(), a.exp(), a.ln(), a.sin(), a.cos(), a.atan()];
        [&arithmetic[..], &functions, &[a.pow(b), a.is_within(1.0)]].concat()
    }
    let sizes =
        [0.0, 5e-324, 1e-310, 0.4, 1.0, 1.5, 709.9, 745.0, 1e9, 2e15, f64::MAX, f64::INFINITY];
    let awkward: Vec<_> = sizes.iter().flat_map(|&x| [x, -x]).chain([f64::NAN]).collect();
    let mut inputs = random(OPCODES * (awkward.len().pow(2) + 400), 8.0);
    for (i, path) in inputs.chunks_mut(OPCODES).take(awkward.len().pow(2)).enumerate() {
        (path[0], path[1]) = (awkward[i / awkward.len()], awkward[i % awkward.len()]);
    }
    agree(device, |settings| {
        let mut probe = Probe::new(OPCODES, settings.hidden(&[1]));
        let rows = probe.plan.rows;
        let stage = probe.assign(rows.readout, rows.noise, each_opcode);
        let Stage::Run(program) = &stage else { unreachable!() };
        let opcodes: HashSet<_> = program.code().iter().map(|i| i.opcode as u32).collect();
        assert_eq!(opcodes.len(), OPCODES);
        probe.push(stage);
        probe.run(rows.readout, &inputs, 0, inputs.len() / OPCODES)
    });
}

/// Odd and even dimensions, and path numbers that wrap around.
pub fn normal_draws(device: Device) {
    for (dim, first) in [(1, 0), (4, 3), (5, u64::MAX - 20)] {
        assert_telling(&agree(device, |settings| {
            let probe = Probe::new(dim, settings);
            let noise = probe.plan.rows.noise;
            probe.run(noise, &[], first, 3 * LANES + 1)
        }));
    }
}

/// A probe that runs the network on the move's draws.
fn network_probe(settings: Settings) -> Probe {
    let mut probe = Probe::new(3, settings);
    let copy = probe.assign(probe.plan.rows.input, probe.plan.rows.noise, |values| values.to_vec());
    probe.push(copy);
    probe.push(Stage::Evaluate);
    probe
}

/// Calls `check` with each head and precision, and with one to three hidden layers.
fn each_network(device: Device, check: impl Fn(Settings) -> Vec<f64>) {
    for (eta, precision) in HEADS.into_iter().flat_map(|eta| PRECISIONS.map(|p| (eta, p))) {
        for hidden in [&[1][..], &[19, 7], &[4, 17, 8]] {
            assert_telling(&agree(device, |s| {
                check(s.eta(eta).precision(precision).hidden(hidden))
            }));
        }
    }
}

pub fn forward_and_input_gradient(device: Device) {
    // The large inputs saturate the activations.
    let inputs = [random(3 * 15, 2.0), random(3 * 5, 1e4)].concat();
    each_network(device, |settings| {
        let probe = network_probe(settings);
        let output = probe.plan.rows.output;
        probe.run(output, &inputs, 0, 20)
    });
}

pub fn hessian_vector_products(device: Device) {
    each_network(device, |settings| {
        let mut probe = network_probe(settings);
        let noise = probe.plan.rows.noise;
        probe.push(Stage::NetworkPullback(noise));
        probe.run(noise, &[], 0, 20)
    });
}

/// The norms, sums and the optimiser's whole state after iterations on batches of these sizes.
fn iterate(plan: Plan, batches: &[usize], update: Update) -> Vec<f64> {
    let (rows, mut backend, mut numbers) = (plan.rows, backend(plan), Vec::new());
    for (iteration, &batch) in (0..).zip(batches) {
        let mut paths = Ensemble::start(backend.plan(), Purpose::Training(iteration), 0, batch);
        paths.fill(rows.case, |path| random(rows.case.len + path, 1.0));
        paths.fill(rows.exploration, |path| {
            Exploration {
                baseline: -1.0,
                strictness: 0.01,
                reward: 0.3,
                fade: 0.1,
                noise_gain: 0.1 * path as f64,
            }
            .row()
        });
        paths.fill(rows.component, |path| {
            Component::Guide { index: path % 2, until: 0.05 * path as f64 }.row()
        });
        numbers.push(backend.train(TrainStep { iteration, update }, &mut paths).unwrap());
        numbers.extend(
            paths.stats(backend.plan()).iter().flat_map(|path| [path.log_weight, path.loss]),
        );
    }
    let OptimiserState { parameters, first, second, bases, updates } =
        backend.optimiser_state().unwrap();
    [
        numbers,
        vec![updates as f64],
        first,
        second,
        bases.into_iter().map(f64::from).collect(),
        parameters,
    ]
    .concat()
}

/// The step, the targets, the pass back and the update, with a batch that ends inside a tile.
fn iteration(device: Device, precision: Precision) {
    let clipped = Update { clip: 1e-3, ..ADAM };
    let unclipped = Update { clip: f64::INFINITY, ..ADAM };
    for (eta, update, time_hidden) in [
        (Eta::Gradient, clipped, &[5, 3][..]),
        (Eta::General, unclipped, &[]),
        (Eta::Gradient, Update { optimiser: Optimiser::Soap, ..ADAM }, &[3]),
    ] {
        assert_telling(&agree(device, |settings| {
            let settings =
                settings.eta(eta).precision(precision).time_hidden(time_hidden).batch(19);
            iterate(setup(2, 5, settings).plan(PlanKind::Train).unwrap(), &[19, 35], update)
        }));
    }
}

pub fn iteration_in_f32(device: Device) {
    iteration(device, Precision::F32);
}

pub fn iteration_in_f64(device: Device) {
    iteration(device, Precision::F64);
}

/// Layers too wide for a GPU's block to take all its paths in 48 KB of shared memory, and too wide
/// for it to take even one.
pub fn wide_networks(device: Device) {
    for (precision, width, time_width) in [(Precision::F32, 301, 150), (Precision::F64, 1027, 2049)]
    {
        assert_telling(&agree(device, |settings| {
            let settings = settings.precision(precision).hidden(&[3, width, 2]).batch(17);
            let settings = settings.time_hidden(&[time_width, 2]);
            iterate(setup(2, 3, settings).plan(PlanKind::Train).unwrap(), &[17], ADAM)
        }));
    }
}

/// More numbers at once than a GPU's thread has registers: within a step, and from step to step.
pub fn many_coordinates(device: Device) {
    assert_telling(&agree(device, |settings| {
        let plan =
            setup(12, 3, settings.clone()).plan(PlanKind::Sample(Covariance::Hessian)).unwrap();
        let (start, mut states) =
            (Ensemble::start(&plan, Purpose::Sampling, 0, 5), vec![0.0; 5 * 4 * 12]);
        let stats = backend(plan).simulate(start, &mut states).unwrap();
        states.extend(stats.iter().map(|path| path.log_weight));
        let plan = setup(30, 3, settings.batch(3)).plan(PlanKind::Explore).unwrap();
        [states, iterate(plan, &[3], ADAM)].concat()
    }));
}

/// So many paths that a small GPU takes several launches for one step of them.
pub fn large_ensembles(device: Device) {
    assert_telling(&agree(device, |settings| {
        let plan =
            setup(1, 2, settings.hidden(&[64; 2])).plan(PlanKind::Sample(Covariance::Shrunk));
        let start = Ensemble::start(plan.as_ref().unwrap(), Purpose::Sampling, 0, 2500);
        let stats = backend(plan.unwrap()).simulate(start, &mut []).unwrap();
        stats.iter().map(|path| path.log_weight).collect()
    }));
}

/// More steps than knots, or than one launch takes, with inner steps on every seventh point.
pub fn long_grids(device: Device) {
    assert_telling(&agree(device, |settings| {
        let settings = settings.hidden(&[8, 8]).time_hidden(&[]).stride(7).inner_steps(2).batch(3);
        iterate(setup(1, 1100, settings).plan(PlanKind::Train).unwrap(), &[3], ADAM)
    }));
}

/// Each iteration scores other steps, and revisits them.
pub fn inner_steps(device: Device) {
    assert_telling(&agree(device, |settings| {
        let settings = settings.hidden(&[2]).time_hidden(&[2]).stride(3).inner_steps(3).batch(18);
        iterate(setup(2, 18, settings).plan(PlanKind::Train).unwrap(), &[18; 3], ADAM)
    }));
}

/// Each path has its own end.
pub fn cases(device: Device) {
    for eta in HEADS {
        assert_telling(&agree(device, |settings| {
            let ProposalSpec { problem, settings, scales, .. } =
                setup(2, 4, settings.eta(eta).batch(20));
            let plan = Plan::new(&problem, &settings, PlanKind::Train, 2, |tape, case| {
                let context =
                    PathContext { end: Some(case.to_vec()), ..PathContext::new(tape, &problem) };
                PathInputs::new(context, Some(scales.on(tape)))
            });
            iterate(plan.unwrap(), &[20], ADAM)
        }));
    }
}

/// Each path explores in its own way.
pub fn exploration(device: Device) {
    assert_telling(&agree(device, |settings| {
        iterate(setup(2, 6, settings.batch(18)).plan(PlanKind::Explore).unwrap(), &[18], ADAM)
    }));
}

/// Paths follow guides of their own, in training and in sampling, and look ahead when they pause.
pub fn guides_and_twists(device: Device) {
    // The last mixture is sampled without the network.
    for (has_base, learned) in [(false, 0.3), (true, 0.3), (false, 0.0)] {
        assert_telling(&agree(device, |settings| {
            let mut spec = setup(2, 5, settings.batch(18).sigmoids(2));
            let blocks = Blocks::of(&spec.problem);
            let guide = |offset: f64| {
                let rows =
                    |width: usize| random(4 * width, 0.2).iter().map(|x| x + offset).collect();
                Arc::new(RouteGuide {
                    feedback: rows(Feedback::width(&blocks)),
                    value: rows(QuadraticValue::width(&blocks)),
                })
            };
            let (base, guides) = (has_base.then(|| guide(0.8)), vec![guide(0.6), guide(0.9)]);
            spec.mixture =
                Mixture { blocks, base, guides, shares: vec![learned, 0.6 - learned, 0.4] };
            spec.method = if learned > 0.0 { Method::Learned } else { Method::Guided };
            let plan = spec.plan(PlanKind::Sample(Covariance::Shrunk)).unwrap();
            assert_eq!(plan.uses_network(), learned > 0.0);
            let (mut paths, row) =
                (Ensemble::start(&plan, Purpose::Sampling, 0, 19), plan.rows.log_twists);
            let mut backend = backend(plan);
            backend.advance(&mut paths, 0..2, &mut []).unwrap();
            let mut numbers: Vec<f64> = (0..19).flat_map(|path| paths.values(path, row)).collect();
            backend.advance(&mut paths, 2..5, &mut []).unwrap();
            numbers.extend(paths.stats(backend.plan()).iter().map(|path| path.log_weight));
            [numbers, iterate(spec.plan(PlanKind::Explore).unwrap(), &[18], ADAM)].concat()
        }));
    }
}

/// Stopping on the way changes nothing, and a path that is given an ancestor goes on from there
/// with its own draws.
pub fn ranges_of_steps(device: Device) {
    const PATHS: usize = 19;
    assert_telling(&agree(device, |settings| {
        let plan = setup(1, 7, settings).plan(PlanKind::Sample(Covariance::Hessian)).unwrap();
        let (start, mut backend) =
            (Ensemble::start(&plan, Purpose::Sampling, 0, PATHS), backend(plan));
        let mut whole = vec![0.0; PATHS * 8];
        let stats = backend.simulate(start.clone(), &mut whole).unwrap();

        let (mut paths, mut early, mut late) = (start, vec![0.0; PATHS * 3], vec![0.0; PATHS * 5]);
        backend.advance(&mut paths, 0..3, &mut early).unwrap();
        paths.copy_path(18, &paths.clone(), 2);
        backend.advance(&mut paths, 3..7, &mut late).unwrap();
        let joined = early.chunks(3).zip(late.chunks(5)).flat_map(|(a, b)| [a, b].concat());
        assert_eq!(joined.take(18 * 8).collect::<Vec<_>>(), whole[..18 * 8]);
        assert_eq!(paths.stats(backend.plan())[..18], stats[..18]);
        assert!(late[18 * 5] == late[2 * 5] && late[18 * 5 + 1] != late[2 * 5 + 1]);
        late
    }));
}

/// They are reported, and leave the parameters as they were.
pub fn gradients_that_are_not_finite(device: Device) {
    agree(device, |settings| {
        let mut plan = setup(1, 3, settings.batch(2)).plan(PlanKind::Train).unwrap();
        let before = random(plan.shape.parameters, 0.3);
        // Only the targets' memory is spoilt, since a path without weight would simply be left out.
        plan.table
            .iter_mut()
            .skip(COLUMNS - 1)
            .step_by(COLUMNS)
            .for_each(|memory| *memory = f64::NAN);
        let numbers = iterate(plan, &[2], ADAM);
        assert!(numbers[0].is_nan() && numbers.ends_with(&before));
        numbers
    });
}
