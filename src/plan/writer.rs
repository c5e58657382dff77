//! The stages of the pass forward.

use std::ops::Range;

use super::builder::{Dependence, StageBuilder};
use super::exploration::{Exploration, coloured_noise};
use super::rows::{PathStats, Rows, Stat};
use super::stage::{Call, Stage};
use super::table::{COLUMNS, StepCoefficients};
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::proposal::{Control, ProposalFactor, Proposed, Scales};
use crate::scheme::{BaseStep, PathContext, reflect, reflections};
use crate::sde::Arguments;
use crate::tape::{Expr, Layout, Span, Tape, sum};

/// What a plan is for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PlanKind<'a> {
    Train,
    /// Training with the additions of [`Exploration`].
    Explore,
    Sample(Covariance),
    /// Plain steps that add up the control's energy in these coordinates, and find the highest
    /// potential.
    Measure(&'a [usize]),
    /// Paths of the linear guide. The pass back holds their innovations, and reads out the log
    /// weight's derivatives by these entries of the case.
    Sensitivity(Range<usize>),
    /// Learned paths, whose history holds the innovations with which the linear guide would have
    /// drawn them. The log weight is that of those innovations.
    Innovations,
    /// No step: a move reads out the control u.
    Control,
    /// No step: a move reads out S z.
    Noise,
}

/// What a path's problem and the network's units are, given the rows of its case.
pub(crate) struct PathInputs<'t> {
    pub context: PathContext<'t>,
    /// `None` leaves the network out.
    pub scales: Option<Scales<Expr<'t>>>,
}

/// Writes the stages of a plan.
pub(super) struct Writer<'a, 't> {
    pub builder: StageBuilder<'t>,
    pub rows: Rows,
    pub kind: PlanKind<'a>,
    pub settings: &'a ResolvedSettings,
    pub coefficients: StepCoefficients<Expr<'t>>,
    pub base: BaseStep<'a, 't>,
    /// The control of the guide alone, and with the network's correction.
    guided: Control<'t>,
    pub control: Control<'t>,
    pub on: Dependence<'t>,
    /// The draws that a move leaves for the history.
    pub draws: Span,
    /// When exploring, a running mean of the noise, in either pass.
    pub average: Span,
    supplied: Span,
}

impl<'a, 't> Writer<'a, 't> {
    /// `case` must be the only rows that `layout` has so far.
    pub fn new(
        problem: &'a Problem,
        settings: &'a ResolvedSettings,
        kind: PlanKind<'a>,
        (mut layout, case): (Layout, Span),
        PathInputs { context, scales }: &'a PathInputs<'t>,
    ) -> Self {
        let (tape, model, dim) = (context.duration.tape(), problem.model(), problem.model().dim());
        let (draws, coins) = widths(problem);
        let explores = usize::from(kind == PlanKind::Explore);
        let trains = usize::from(matches!(kind, PlanKind::Train | PlanKind::Explore));
        let [exploration, share, coins, stats, average, raw] =
            [explores * Exploration::ROWS, trains, coins, PathStats::ROWS, explores * draws, dim]
                .map(|len| layout.span(len));
        let inputs = scales.as_ref().map_or(0, |scales| dim + scales.context.len());
        let readout = if let PlanKind::Sensitivity(entries) = &kind { entries.len() } else { dim };
        let [coefficients, time, state, input, output, noise, readout, supplied] =
            [COLUMNS, 1, dim, inputs, dim, draws, readout, model.supplied()]
                .map(|len| layout.span(len));
        let carried = Span { start: 0, len: raw.range().end };
        #[rustfmt::skip]
        let rows = Rows {
            carried, case, exploration, share, coins, stats, raw,
            coefficients, time, state, input, output, noise, readout,
        };

        // Without a network or a record, nothing reads the reflected state but the step itself.
        let direct = matches!(kind, PlanKind::Sensitivity(_) | PlanKind::Noise);
        let x = if direct { reflect(problem, &raw.read(tape)) } else { state.read(tape) };
        let coefficients = StepCoefficients::read(&coefficients.read(tape));
        let on = Dependence {
            input: scales.as_ref().map_or(Vec::new(), |scales| scales.inputs(problem, &x)),
            output: output.read(tape),
            supplied: supplied.read(tape),
            x,
        };
        let base = BaseStep::new(problem, context, coefficients.fraction, &on.x, &on.supplied);
        let guided = Control::guided(&base, settings, coefficients.pull);
        let control = match scales {
            Some(scales) => guided.clone().corrected(&base, settings.eta, scales, &on.output),
            None => guided.clone(),
        };
        let (draws, builder) = (layout.span(draws), StageBuilder::new(tape, layout));
        #[rustfmt::skip]
        let writer = Writer {
            builder, rows, kind, settings, coefficients, base, guided, control, on, draws, average,
            supplied,
        };
        writer
    }

    pub fn clear_average(&mut self) {
        self.builder.assign(self.average, &vec![self.base.tape.constant(0.0); self.average.len]);
    }

    pub fn exploration(&self) -> Exploration<Expr<'t>> {
        Exploration::read(&self.rows.exploration.read(self.base.tape))
    }

    /// Sets `raw` to the start, and clears the sums.
    pub fn begin(&mut self) -> Vec<Stage> {
        let mut stats = vec![self.base.tape.constant(0.0); PathStats::ROWS];
        stats[Stat::HighestPotential as usize] = self.base.tape.constant(f64::MIN);
        self.builder.assign(self.rows.stats, &stats);
        self.builder.assign(self.rows.raw, &self.base.context.start);
        self.clear_average();
        self.builder.take()
    }

    /// From `raw` to the step's coefficients, `time`, `state` and `input`.
    pub fn encode(&mut self, scales: Option<&Scales<Expr<'t>>>) -> Vec<Stage> {
        let (rows, problem) = (self.rows, self.base.problem);
        self.builder.push(Stage::Table(rows.coefficients));
        let x = reflect(problem, &rows.raw.read(self.base.tape));
        if let Some(scales) = scales {
            self.builder.assign(rows.input, &scales.inputs(problem, &x));
        }
        if !matches!(self.kind, PlanKind::Sensitivity(_) | PlanKind::Noise) {
            self.builder.assign(rows.state, &x);
        }
        if self.supplied.len > 0 {
            self.builder.assign(rows.time, &[self.base.arguments().time]);
            self.builder.push(Stage::External(Call::Coefficients { into: self.supplied }));
        }
        self.builder.take()
    }

    /// The draws of this step, from the `noise` rows.
    pub fn propose(&mut self) -> Proposed<'t> {
        let (base, StepCoefficients { shrink, log_shrink, .. }) = (&self.base, self.coefficients);
        let factor = match self.kind {
            PlanKind::Train | PlanKind::Explore | PlanKind::Sample(Covariance::Shrunk) => {
                ProposalFactor::scalar(base, shrink, log_shrink)
            }
            PlanKind::Sample(Covariance::Hessian) | PlanKind::Innovations => {
                let both = [&self.control.gradient[..], &base.transition.shift].concat();
                let jacobians = self.builder.gradients(&both, &self.on);
                let (control, shift) = jacobians.split_at(base.state().len());
                ProposalFactor::hessian(base, control, shift)
            }
            PlanKind::Sensitivity(_) => ProposalFactor::linear(base),
            _ => ProposalFactor::plain(base),
        };
        let mut z = self.rows.noise.read(base.tape);
        if self.kind == PlanKind::Explore {
            let (gain, average) = (self.exploration().noise_gain, self.average.read(base.tape));
            let (coloured, average) = coloured_noise(base, gain, &z, &average);
            self.builder.assign(self.average, &average);
            z = coloured;
        }
        factor.draw(&self.control.mean, &z)
    }

    /// From `output` and `noise` to the next `raw`, and to `draws`.
    pub fn advance(&mut self) -> Vec<Stage> {
        let (rows, Proposed { draws, innovations, log_ratio }) = (self.rows, self.propose());
        let (next, mut kept) = (self.base.transition.apply(&draws), None);
        let mut log_weight = log_ratio + self.base.log_factor();
        match self.kind {
            PlanKind::Train | PlanKind::Explore => kept = Some(draws),
            PlanKind::Sensitivity(_) => kept = Some(innovations),
            PlanKind::Innovations => {
                let guide = ProposalFactor::linear(&self.base).explain(&self.guided.mean, &draws);
                (log_weight, kept) = (log_ratio - guide.log_ratio, Some(guide.innovations));
            }
            _ => {
                self.measure(&self.control.mean.clone());
                let count = reflections(self.base.problem, &next);
                self.builder.add(rows.stat(Stat::Reflections), count);
            }
        }
        kept.inspect(|kept| self.builder.assign(self.draws, kept));
        self.builder.add(rows.stat(Stat::LogWeight), log_weight);
        self.builder.assign(rows.raw, &next);
        self.builder.take()
    }

    /// Sets `readout`.
    pub fn read_out(&mut self, values: &[Expr<'t>]) -> Vec<Stage> {
        self.builder.assign(self.rows.readout, values);
        self.builder.take()
    }

    pub fn terminal_log_density(&self) -> Expr<'t> {
        self.base.terminal_log_density(&self.rows.coins.read(self.base.tape))
    }

    /// Completes the sums.
    pub fn finish(&mut self) -> Vec<Stage> {
        let step = &self.base.transition;
        let jump = match &self.base.context.end {
            Some(end) => step.draws_for(&step.residual(end)),
            None => vec![self.base.tape.constant(0.0); self.base.draws()],
        };
        self.measure(&jump);
        self.builder.add(self.rows.stat(Stat::LogWeight), self.terminal_log_density());
        self.builder.take()
    }

    /// Records the pinned end, if there is one.
    pub fn record_pin(&mut self) -> Vec<Stage> {
        if let Some(end) = &self.base.context.end {
            let rows = self.builder.keep(end);
            self.builder.push(Stage::Record { rows, ahead: 1 });
        }
        self.builder.take()
    }

    /// Adds up the metrics of one step whose draws have this `mean`.
    fn measure(&mut self, mean: &[Expr<'t>]) {
        let PlanKind::Measure(coordinates) = self.kind else { return };
        let (tape, problem, x) = (self.base.tape, self.base.problem, self.base.state());
        let chosen = |i: usize| coordinates.contains(&i);
        let held = |i: usize| if chosen(i) { x[i] } else { self.base.context.start[i] };
        let state: Vec<_> = (0..x.len()).map(held).collect();
        let at = Arguments { state: &state, ..self.base.arguments() };
        let mut potential = problem.model().recorded_potential(at);
        let supplied =
            problem.model().external().and_then(|sde| sde.potential(0.0, problem.start()));
        if supplied.is_some() && (0..x.len()).all(chosen) {
            let into = self.builder.layout.span(1);
            self.builder.push(Stage::External(Call::Potential { into }));
            potential = Some(into.read(tape)[0]);
        }
        if let Some(potential) = potential {
            let row = self.rows.stat(Stat::HighestPotential);
            self.builder.assign(row, &[potential.max(row.read(tape)[0])]);
        }
        let square = sum(tape, coordinates.iter().map(|&i| mean[i] * mean[i]));
        self.builder.add(self.rows.stat(Stat::ControlEnergy), 0.5 * square);
    }
}

/// The normal draws of a step, and the uniform numbers of the last factor.
fn widths(problem: &Problem) -> (usize, usize) {
    let (tape, model) = (&Tape::new(), problem.model());
    let inputs = tape.inputs(0..1 + model.dim() + model.supplied() + model.parameters().len());
    let (state, rest) = inputs[1..].split_at(model.dim());
    let (supplied, parameters) = rest.split_at(model.supplied());
    let context = PathContext { parameters: parameters.into(), ..PathContext::new(tape, problem) };
    let base = BaseStep::new(problem, &context, inputs[0], state, supplied);
    (base.draws(), base.coins())
}
