//! A plan's registers, and the stages at the ends of a path.

use super::builder::{Dependence, StageBuilder};
use super::comparison::{Comparison, Level};
use super::component::{Component, TableColumns, table_of};
use super::exploration::Exploration;
use super::order::{Pairing, Part, Plan};
use super::rows::{PathStats, Rows, Stat};
use super::stage::{Call, Stage};
use super::table::{COLUMNS, StepCoefficients, table_width};
use crate::error::Result;
use crate::problem::NEVER;
use crate::problem::{Covariance, Events, GridPoint, Problem, ResolvedSettings};
use crate::proposal::{Control, Feedback, Importance, Mixture, Scales, Tangent};
use crate::scheme::{BaseStep, PathContext, Smoothing, confine};
use crate::sde::{Arguments, Domain};
use crate::tape::{Expr, Layout, Span, Tape, sum};

/// What a plan is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PlanKind<'a> {
    Train,
    /// Training with the additions of [`Exploration`].
    Explore,
    Sample(Covariance),
    /// Plain steps that add up the control's energy in these coordinates, and find the highest
    /// potential.
    Measure(&'a [usize]),
    /// No step: a move reads out the control u.
    Control,
    /// One of the plans of the search for routes.
    Search,
}

/// What a path's problem and the network's units are, given the rows of its case.
pub(crate) struct PathInputs<'t> {
    pub context: PathContext<'t>,
    /// `None` leaves the network out.
    pub scales: Option<Scales<Expr<'t>>>,
    /// See [`Plan::tangent_moves`].
    pub tangent_moves: Option<usize>,
    pub importance: Option<Importance>,
    pub mixture: Mixture,
    pub(super) comparison: Comparison<'t>,
}

impl<'t> PathInputs<'t> {
    /// With no guide of a route.
    pub fn new(context: PathContext<'t>, scales: Option<Scales<Expr<'t>>>) -> Self {
        PathInputs {
            context,
            scales,
            tangent_moves: None,
            importance: None,
            mixture: Mixture::default(),
            comparison: Comparison::None,
        }
    }

    /// With no network. A `level` of a comparison has half steps of the same chain.
    pub fn guided(context: PathContext<'t>, mixture: Mixture, level: Option<Level>) -> Self {
        let comparison = Comparison::new(level, |_| context.clone());
        PathInputs { mixture, comparison, ..PathInputs::new(context, None) }
    }
}

/// Parts, each as lists of stages that run one after another.
pub(super) type Draft = Vec<(Part, Vec<Vec<Stage>>)>;

/// Writes the stages of a plan.
pub(super) struct Writer<'a, 't> {
    pub builder: StageBuilder<'t>,
    pub rows: Rows,
    pub kind: PlanKind<'a>,
    pub settings: &'a ResolvedSettings,
    pub coefficients: StepCoefficients<Expr<'t>>,
    pub events: Events<Expr<'t>>,
    pub base: BaseStep<'a, 't>,
    /// The control of the guide alone, and with the network's correction.
    pub guided: Control<'t>,
    pub control: Control<'t>,
    /// The feedback that the network corrects, if it is a route's.
    pub base_guide: Option<Feedback<'a, 't>>,
    pub on: Dependence<'t>,
    pub scales: Option<&'a Scales<Expr<'t>>>,
    pub tangent_moves: Option<usize>,
    pub importance: Option<&'a Importance>,
    pub mixture: &'a Mixture,
    /// The draws that a move leaves for the history.
    pub draws: Span,
    /// When exploring, a running mean of the noise, in either pass.
    pub average: Span,
    /// When exploring, the part of a move's draws that a high weight reinforces.
    pub departure: Span,
    pub supplied: Span,
    /// In a comparison, the further draws of two half steps.
    pub fresh: Span,
    pub comparison: &'a Comparison<'t>,
}

impl<'a, 't> Writer<'a, 't> {
    /// `case` must be the only rows that `layout` has so far.
    pub fn new(
        problem: &'a Problem,
        settings: &'a ResolvedSettings,
        kind: PlanKind<'a>,
        (mut layout, case): (Layout, Span),
        PathInputs { context, scales, tangent_moves, importance, mixture, comparison }: &'a PathInputs<'t>,
    ) -> Self {
        let (tape, model, dim) = (context.duration.tape(), problem.model(), problem.model().dim());
        let (draws, coins) =
            (dim, comparison.reference().map_or(0, |to| coins(to.0)).max(coins(problem)));
        let hits = usize::from(problem.target().is_some());
        let explores = usize::from(kind == PlanKind::Explore);
        let trains = usize::from(matches!(kind, PlanKind::Train | PlanKind::Explore));
        let samples = usize::from(matches!(kind, PlanKind::Sample(_)));
        let compares = usize::from(!matches!(comparison, Comparison::None));
        let mixes = usize::from(!mixture.guides.is_empty());
        let [component, log_ratios, log_twists] = [
            mixes * Component::ROWS,
            mixes * samples * mixture.shares.len(),
            samples * mixture.shares.len(),
        ]
        .map(|len| layout.span(len));
        let described = importance.as_ref().map(|own| own.centre.len());
        let outputs = described.unwrap_or(dim * (1 + settings.sigmoids));
        let [
            exploration,
            share,
            coins,
            stats,
            margins,
            descriptors,
            tangent,
            average,
            means,
            raw,
            log_hit,
        ] = [
            explores * Exploration::ROWS,
            trains,
            coins + hits,
            PathStats::ROWS,
            problem.scored_regions(),
            described.filter(|_| matches!(context.smoothing, Smoothing::Unweighed)).unwrap_or(0),
            tangent_moves.map_or(0, |_| Tangent::width(outputs)),
            explores * draws,
            compares * problem.watched_means().len(),
            dim,
            hits,
        ]
        .map(|len| layout.span(len));
        let inputs = if scales.is_some() || importance.is_some() { outputs } else { 0 };
        let coefficients = layout.span(TableColumns::of(problem, mixture).feedback);
        let [time, state, input, output, noise, readout, supplied] =
            [1, dim, inputs, outputs, problem.draws(), dim, model.supplied()]
                .map(|len| layout.span(len));
        let carried = Span { start: 0, len: log_hit.range().end };
        #[rustfmt::skip]
        let rows = Rows {
            carried, case, exploration, share, coins, component, log_ratios, log_twists, stats, margins,
            descriptors, tangent, means, raw, log_hit, coefficients, time, state, input, output, noise, readout,
        };

        let x = state.read(tape);
        let row = coefficients.read(tape);
        let coefficients = StepCoefficients::read(&row);
        let base_guide = mixture
            .base
            .as_ref()
            .map(|_| Feedback::read(&mixture.blocks, &row[table_width(problem)..]));
        let events = Events::read(problem, &row[COLUMNS..]);
        let on = Dependence {
            input: scales.as_ref().map_or(Vec::new(), |scales| scales.inputs(problem, &x)),
            output: if tangent_moves.is_some() { Vec::new() } else { output.read(tape) },
            supplied: supplied.read(tape),
            x,
        };
        let output =
            tangent_moves.map_or(on.output.clone(), |_| Tangent(tangent.read(tape)).at(&on.input));
        let fresh = layout.span(compares * 2 * draws);
        let base = BaseStep::new(problem, context, coefficients.point, &on.x, &on.supplied)
            .after(&log_hit.read(tape))
            .with_events(&events);
        let guided = match &base_guide {
            Some(feedback) => Control::of(feedback, &base),
            None => Control::guided(&base, settings, coefficients.pull),
        };
        let control = match scales {
            Some(scales) => guided.clone().corrected(
                &base,
                (settings.eta, base_guide.as_ref()),
                scales,
                &output,
            ),
            None => guided.clone(),
        };
        let [guided, control] = [guided, control].map(|own| own.while_pending(&base));
        let [draws, departure] = [draws, explores * draws].map(|len| layout.span(len));
        let builder = StageBuilder::new(tape, layout);
        #[rustfmt::skip]
        let writer = Writer {
            builder, rows, kind, settings, coefficients, base, guided, control, on, draws, average,
            base_guide, departure, supplied, scales: scales.as_ref(), mixture, comparison,
            events, fresh, tangent_moves: *tangent_moves, importance: importance.as_ref(),
        };
        writer
    }

    pub fn into_plan(self, draft: Draft) -> Result<Plan> {
        let (problem, settings) = (self.base.problem, self.settings);
        let mut parts: [Vec<Stage>; Part::COUNT] = Default::default();
        draft.into_iter().for_each(|(part, lists)| parts[part as usize] = lists.concat());
        Ok(Plan {
            problem: problem.clone(),
            settings: settings.clone(),
            shape: settings.shape(problem),
            mixture: self.mixture.clone(),
            table: table_of(problem, settings, self.mixture)?,
            case: Vec::new(),
            pairing: Pairing::Independent,
            tangent_moves: self.tangent_moves,
            registers: self.builder.layout.registers(),
            rows: self.rows,
            parts,
        })
    }

    /// What a move leaves for the history.
    pub fn kept(&self) -> Span {
        Span { len: self.draws.len + self.departure.len, ..self.draws }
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
        self.builder
            .assign(self.rows.means, &vec![self.base.tape.constant(0.0); self.rows.means.len]);
        self.builder.assign(
            self.rows.log_hit,
            &vec![self.base.tape.constant(NEVER); self.rows.log_hit.len],
        );
        let PathContext { start, start_time, parameters, .. } = self.base.context;
        let at = Arguments::new(*start_time, start, parameters);
        let regions = self.base.problem.regions().take(self.rows.margins.len);
        self.builder
            .assign(self.rows.margins, &regions.map(|own| own.margin(at)).collect::<Vec<_>>());
        self.clear_average();
        self.builder.take()
    }

    /// From `raw` to the step's coefficients, `time`, `state` and `input`.
    pub fn encode(&mut self) -> Vec<Stage> {
        let (rows, problem) = (self.rows, self.base.problem);
        self.builder.push(Stage::Table { rows: rows.coefficients, column: 0 });
        if let len @ 1.. = problem.covariates().len() {
            let last = Span { start: rows.case.range().end - len, len };
            self.builder.push(Stage::Table { rows: last, column: table_width(problem) - len });
        }
        let x = confine(problem, &rows.raw.read(self.base.tape));
        if let Some(scales) = self.scales {
            // Even with no weight, activations that are not finite would spoil a whole gradient.
            let finite = |y: Expr<'t>| y.is_within(1e6).select(y, y.constant(0.0));
            let inputs = scales.inputs(problem, &x).into_iter();
            let inputs: Vec<_> =
                inputs.map(|y| if rows.share.len > 0 { finite(y) } else { y }).collect();
            self.builder.assign(rows.input, &inputs);
        }
        self.builder.assign(rows.state, &x);
        self.supply(self.base.arguments().time)
    }

    /// From `input` to `tangent`.
    pub fn linearise(&mut self) -> Vec<Stage> {
        let (tape, Rows { input, output, tangent, .. }) = (self.base.tape, self.rows);
        let (input, output) = (input.read(tape), output.read(tape));
        let on = Dependence { x: input.clone(), input, output, supplied: Vec::new() };
        self.builder.push(Stage::Evaluate);
        let jacobian = self.builder.gradients(&on.output, &on);
        self.builder.assign(tangent, &Tangent::touching(&on.input, &on.output, &jacobian).0);
        self.builder.take()
    }

    /// Has a user's own code give the coefficients at `state` and this time.
    pub fn supply(&mut self, time: Expr<'t>) -> Vec<Stage> {
        if self.supplied.len > 0 {
            self.builder.assign(self.rows.time, &[time]);
            self.builder.push(Stage::External(Call::Coefficients { into: self.supplied }));
        }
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
        let step = self.base.jump();
        let jump = match self.base.nearest_pin() {
            Some(end) => step.draws_for(&step.residual(&end)),
            None => vec![self.base.tape.constant(0.0); self.base.draws()],
        };
        self.measure(&jump);
        if let Some(end) = self.base.nearest_pin() {
            self.time_hit(&end);
        }
        self.keep_tally(self.completed(&self.base));
        self.builder.add(self.rows.stat(Stat::LogWeight), self.terminal_log_density());
        self.builder.take()
    }

    /// Chooses the hitting time among the transitions by their shares of the chance, one at a time
    /// and with a single coin. This transition leads to `next`.
    pub fn time_hit(&mut self, next: &[Expr<'t>]) {
        let is_sampling = matches!(self.kind, PlanKind::Sample(_)) && self.rows.means.len == 0;
        let Some(hit) = self.base.hit(next).filter(|_| is_sampling) else { return };
        let (coin_row, time_row) = (
            Span { start: self.rows.coins.range().end - 1, len: 1 },
            self.rows.stat(Stat::HittingTime),
        );
        let [coin, time] = [coin_row, time_row].map(|row| row.read(self.base.tape)[0]);
        let is_chosen = hit.share - coin;
        let unspent =
            is_chosen.select(coin / hit.share, -is_chosen / (1.0 - hit.share + f64::EPSILON));
        self.builder.assign(coin_row, &[unspent]);
        self.builder.assign(time_row, &[is_chosen.select(hit.time, time)]);
    }

    /// Records the pinned end, if there is one.
    pub fn record_pin(&mut self) -> Vec<Stage> {
        if let Some(end) = self.base.nearest_pin() {
            let rows = self.builder.keep(&end);
            self.builder.push(Stage::Record { rows, ahead: 1 });
        }
        self.builder.take()
    }

    /// Adds up the metrics of one step whose draws have this `mean`.
    pub fn measure(&mut self, mean: &[Expr<'t>]) {
        let PlanKind::Measure(coordinates) = self.kind else { return };
        let (tape, problem, x) = (self.base.tape, self.base.problem, self.base.arguments().state);
        let chosen = |i: usize| coordinates.contains(&i);
        let held = |i: usize| if chosen(i) { x[i] } else { tape.constant(problem.start()[i]) };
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

/// The uniform numbers of the last factor.
fn coins(problem: &Problem) -> usize {
    let (tape, model) = (&Tape::new(), problem.model());
    if problem.pin().is_none()
        || problem.chain().domains.iter().all(|&domain| domain == Domain::LINE)
    {
        return 0;
    }
    let inputs = tape.inputs(0..1 + model.dim() + model.supplied() + model.parameters().len());
    let (state, rest) = inputs[1..].split_at(model.dim());
    let (supplied, parameters) = rest.split_at(model.supplied());
    let context = PathContext { parameters: parameters.into(), ..PathContext::new(tape, problem) };
    BaseStep::new(problem, &context, GridPoint::read(&[inputs[0]; 3]), state, supplied).coins()
}
