//! One step of a sampler, as functions on the plain tape.

use crate::error::Result;
use crate::network::{Eta, Oracle, Shape};
use crate::plan::{COLUMNS, StepCoefficients, table, table_width};
use crate::problem::{Covariance, Events};
use crate::proposal::{Control, Feedback, ProposalFactor, QuadraticValue, RouteGuide, Tangent};
use crate::scheme::{BaseStep, PathContext, confine};
use crate::tape::{Expr, Function, Layout, Tape};
use crate::train::Trained;

/// All that the future of a path depends on.
#[derive(Clone)]
pub(super) struct Point {
    pub state: Vec<f64>,
    /// The log of the chance that it has reached its region.
    pub log_hit: f64,
    /// The network's last [`Tangent`], if the sampler holds any.
    pub tangent: Vec<f64>,
}

/// What one move did.
pub(super) struct Moved {
    pub next: Point,
    pub deviations: Vec<f64>,
    pub log_factor: f64,
    /// For each component of the mixture.
    pub log_ratios: Vec<f64>,
}

/// Each function takes [`PlainSampler::inputs`], and uses what it needs of them.
pub(super) struct PlainSampler<'a> {
    trained: &'a Trained,
    table: Vec<f64>,
    shape: Shape,
    /// The moves that one tangent serves, and the function that takes it.
    linearise: Option<(usize, Function)>,
    tangent_width: usize,
    /// The draws under the learned control, and under the guide among the inputs.
    learned_draws: Function,
    guided_draws: Function,
    /// The rest take those draws in place of the innovations. This one gives log G, the next
    /// [`Point`] and its standard deviations.
    transition: Function,
    learned_ratio: Function,
    guided_ratio: Function,
    learned_twist: Function,
    guided_twist: Function,
    /// The last factor, with the coins in place of the innovations.
    terminal: Function,
}

impl<'a> PlainSampler<'a> {
    pub fn new(trained: &'a Trained) -> Result<Self> {
        let (spec, tape, mut layout) = (&trained.spec, &Tape::new(), Layout::default());
        let (problem, settings, blocks) = (&spec.problem, &spec.settings, &spec.mixture.blocks);
        let (shape, tangent_moves) =
            (settings.shape(problem), spec.tangent_moves_under(settings.covariance));
        let tangent_width = tangent_moves.map_or(0, |_| Tangent::width(shape.inputs()));
        let (dim, times) = (problem.model().dim(), shape.features(0).len());
        let (feedback, value) = (Feedback::width(blocks), QuadraticValue::width(blocks));
        let [now, x, z, log_hit, tangent, features, base_feedback, base_value, feedback, value] = [
            table_width(problem),
            dim,
            dim,
            1,
            tangent_width,
            times,
            feedback,
            value,
            feedback,
            value,
        ]
        .map(|len| layout.span(len).read(tape));
        let events = Events::read(problem, &now[COLUMNS..]);
        let (now, context, scales) =
            (StepCoefficients::read(&now), PathContext::new(tape, problem), spec.scales.on(tape));
        let is_learned = spec.samples_network();
        let inputs = scales.inputs(problem, &x);
        let at = [&inputs[..], &features];
        let output = match tangent_moves {
            Some(_) => Tangent(tangent).at(&inputs),
            None if is_learned => {
                of_network(trained, at, |oracle, [state, time]| oracle.output(time, state))
            }
            None => Vec::new(),
        };
        let psi = (is_learned && settings.eta == Eta::Gradient).then(|| {
            of_network(trained, at, |oracle, [state, time]| vec![oracle.value(time, state)])[0]
        });

        let base = &BaseStep::new(problem, &context, now.point, &x, &[])
            .after(&log_hit)
            .with_events(&events);
        let route = spec
            .mixture
            .base
            .as_ref()
            .filter(|_| is_learned)
            .map(|_| Feedback::read(blocks, &base_feedback));
        let guided = route.as_ref().map_or_else(
            || Control::guided(base, settings, now.pull),
            |route| Control::of(route, base),
        );
        let control = match is_learned {
            true => {
                guided.clone().corrected(base, (settings.eta, route.as_ref()), &scales, &output)
            }
            false => guided.clone(),
        };
        let [guided, control] = [guided, control].map(|own| own.while_pending(base));
        let jacobian =
            |values: &[_]| values.iter().map(|&value| tape.gradient(value, &x)).collect::<Vec<_>>();
        let factor =
            match (if is_learned { settings.covariance } else { Covariance::Shrunk }, &route) {
                (Covariance::Plain, _) => ProposalFactor::plain(base),
                (Covariance::Shrunk, None) => {
                    ProposalFactor::shrunk(base, settings.guide, now.shrink, now.log_shrink)
                }
                (Covariance::Shrunk, Some(route)) => ProposalFactor::of(route),
                (Covariance::Hessian, _) => ProposalFactor::hessian(
                    base,
                    &jacobian(&control.gradient),
                    &jacobian(&base.simplified.shift),
                ),
            };
        let route_value = route.as_ref().map(|_| QuadraticValue::read(blocks, &base_value));
        let twist =
            psi.map(|psi| control.log_value(base, (&guided, route_value.as_ref()), &scales, psi));
        let twist = if is_learned { twist } else { Some(guided.unlearned_log_value(base)) };

        let (step, guide) = (&base.transition, Feedback::read(blocks, &feedback));
        let deviations = base.noise_units().iter().map(|variance| variance.sqrt()).collect();
        let next = confine(problem, &base.next(&z));
        let log_hit = base.hit(&next).map_or(log_hit[0], |hit| hit.log_hit);
        let factors = vec![base.log_factor() + base.log_passage(&next), log_hit];
        let function = |outputs: &[Expr]| Function::new(tape, outputs);
        Ok(PlainSampler {
            trained,
            table: table(problem, settings)?,
            shape,
            linearise: tangent_moves.map(|moves| (moves, function(&touching(trained, at)))),
            tangent_width,
            learned_draws: function(&factor.draw(&control.mean, &z).draws),
            guided_draws: function(&guide.draw(&step.mean(), &z)),
            transition: function(&[factors, next, deviations].concat()),
            learned_ratio: function(&[factor.explain(&control.mean, &z).log_ratio]),
            guided_ratio: function(&[guide.log_ratio(&step.mean(), &z)]),
            learned_twist: function(&[twist.unwrap_or(tape.constant(0.0))]),
            guided_twist: function(&[-QuadraticValue::read(blocks, &value).at(&x)]),
            terminal: function(&[base.terminal_log_density(&z)]),
        })
    }

    /// The operations that one move takes.
    pub fn cost(&self) -> usize {
        let mixture = &self.trained.spec.mixture;
        self.linearise.as_ref().map_or(0, |(moves, take)| take.size() / moves)
            + usize::from(mixture.has_learned()) * 2 * self.learned_ratio.size()
            + (1 + mixture.guides.len()) * self.guided_ratio.size()
    }

    /// Appends a guide's rows at step `k`, or zeros.
    fn push_guide(&self, guide: Option<&RouteGuide>, k: usize, inputs: &mut Vec<f64>) {
        let blocks = &self.trained.spec.mixture.blocks;
        for (which, width) in
            [Feedback::width(blocks), QuadraticValue::width(blocks)].into_iter().enumerate()
        {
            match guide.and_then(|guide| {
                [&guide.feedback, &guide.value][which].get(k * width..(k + 1) * width)
            }) {
                Some(row) => inputs.extend(row),
                None => inputs.resize(inputs.len() + width, 0.0),
            }
        }
    }

    /// The inputs at step `k`, up to those of a guide. `z` is padded with zeros.
    fn inputs(
        &self,
        k: usize,
        Point { state: x, log_hit, tangent }: &Point,
        z: &[f64],
    ) -> Vec<f64> {
        let (spec, shape) = (&self.trained.spec, &self.shape);
        let (width, z) = (table_width(&spec.problem), &z[..z.len().min(x.len())]);
        let (row, padding) = (&self.table[k * width..][..width], vec![0.0; x.len() - z.len()]);
        let unset = vec![0.0; self.tangent_width - tangent.len()];
        let mut inputs =
            [row, x, z, &padding, &[*log_hit], tangent, &unset, &shape.features(shape.knot(k))]
                .concat();
        self.push_guide(spec.mixture.base.as_deref(), k, &mut inputs);
        inputs
    }

    /// One of a pair of functions, as `component` is the learned control or a guide.
    fn evaluate(
        &self,
        [learned, guided]: [&Function; 2],
        component: usize,
        k: usize,
        inputs: &[f64],
    ) -> Vec<f64> {
        let Some(guide) = component.checked_sub(1) else { return learned.evaluate(inputs) };
        let mut inputs = inputs.to_vec();
        self.push_guide(Some(&self.trained.spec.mixture.guides[guide]), k, &mut inputs);
        guided.evaluate(&inputs)
    }

    /// The move of a path that follows `component`, with the innovations `z`.
    pub fn step(&self, component: usize, k: usize, at: &Point, z: &[f64]) -> Moved {
        let mut at = at.clone();
        if let Some((_, take)) = self.linearise.as_ref().filter(|own| k.is_multiple_of(own.0)) {
            at.tangent = take.evaluate(&self.inputs(k, &at, z));
        }
        let (mut inputs, x) = (self.inputs(k, &at, z), &at.state);
        let draws = self.evaluate([&self.learned_draws, &self.guided_draws], component, k, &inputs);
        inputs[table_width(&self.trained.spec.problem) + x.len()..][..x.len()]
            .copy_from_slice(&draws);
        let log_ratio = |(other, &share): (usize, &f64)| match share > 0.0 {
            true => self.evaluate([&self.learned_ratio, &self.guided_ratio], other, k, &inputs)[0],
            false => 0.0,
        };
        let values = self.transition.evaluate(&inputs);
        Moved {
            next: Point {
                state: values[2..][..x.len()].to_vec(),
                log_hit: values[1],
                tangent: at.tangent,
            },
            deviations: values[2 + x.len()..].to_vec(),
            log_factor: values[0],
            log_ratios: self
                .trained
                .spec
                .mixture
                .shares
                .iter()
                .enumerate()
                .map(log_ratio)
                .collect(),
        }
    }

    /// Each component's look-ahead.
    pub fn log_twists(&self, k: usize, x: &Point) -> Vec<f64> {
        let (functions, inputs) =
            ([&self.learned_twist, &self.guided_twist], self.inputs(k, x, &[]));
        let components = 0..self.trained.spec.mixture.shares.len();
        components.map(|component| self.evaluate(functions, component, k, &inputs)[0]).collect()
    }

    pub fn terminal(&self, x: &Point, coins: &[f64]) -> f64 {
        self.terminal.evaluate(&self.inputs(self.trained.spec.problem.moves(), x, coins))[0]
    }
}

/// The numbers of the network's tangent.
fn touching<'t>(trained: &Trained, at: [&[Expr<'t>]; 2]) -> Vec<Expr<'t>> {
    of_network(trained, at, |oracle, [state, time]| {
        let output = oracle.output(time, state);
        let jacobian: Vec<_> = output.iter().map(|&own| oracle.tape.gradient(own, state)).collect();
        Tangent::touching(state, &output, &jacobian).0
    })
}

/// What `outputs` makes of the network, at its inputs and the features of the time.
fn of_network<'t>(
    trained: &Trained,
    [inputs, features]: [&[Expr<'t>]; 2],
    outputs: impl for<'o> FnOnce(&Oracle<'_, 'o>, [&[Expr<'o>]; 2]) -> Vec<Expr<'o>>,
) -> Vec<Expr<'t>> {
    // The network differentiates by its inputs, so they must be leaves: the tape would fold their
    // scales into the first layer's weights.
    let (own, shape) = (&Tape::new(), &trained.spec.settings.shape(&trained.spec.problem));
    let leaves = own.inputs(0..inputs.len() + features.len());
    let oracle = Oracle { tape: own, shape, parameters: &own.constants(&trained.parameters) };
    let outputs = outputs(&oracle, leaves.split_at(inputs.len()).into());
    Function::new(own, &outputs).apply(inputs[0].tape(), &[inputs, features].concat())
}
