//! The plans of the search for routes: wild paths, and Newton steps on their action.

use super::order::{Part, Plan};
use super::rows::Stat;
use super::stage::{History, Slot, Stage};
use super::writer::{PathInputs, PlanKind, Writer};
use crate::error::Result;
use crate::problem::{Problem, ResolvedSettings};
use crate::proposal::{
    Blocks, Feedback, Filtered, Linearised, QuadraticValue, Regularisation, filter_step,
    terminal_value,
};
use crate::scheme::{PathContext, Smoothing, confine, way_to};
use crate::tape::{Expr, Layout, Span, Tape, dot, zip};

/// How one wild path is drawn: the case of a [`Plan::wild`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wildness {
    /// The factor on its noise.
    pub noise_gain: f64,
    /// The share of the horizon from which on it is pulled to the pinned end.
    pub pulled_from: f64,
    /// The factor on its drift from then on.
    pub drift_gain: f64,
}

impl Wildness {
    pub fn row(self) -> [f64; 3] {
        [self.noise_gain, self.pulled_from, self.drift_gain]
    }
}

/// A plan whose pass back filters about each lane's path, and whose pass forward takes the Newton
/// step that this gives. Its case is a [`Regularisation`], and then the share of the horizon at which a
/// region to be reached must hold.
///
/// The spans are columns of its history.
#[derive(Clone)]
pub(crate) struct NewtonPlan {
    pub plan: Plan,
    /// The state and the draws that the pass back reads, and those that the pass forward writes.
    pub current: Span,
    pub trial: Span,
    /// What the pass back writes: the step's mean, its [`Feedback`] and its [`QuadraticValue`].
    pub mean: Span,
    pub feedback: Span,
    pub value: Span,
    /// The innovations that take a Newton step under that feedback.
    pub newton: Span,
    /// The register in which the pass back counts its repaired pivots.
    pub repairs: Span,
}

impl Plan {
    /// Paths with more noise than the model has, and with no weight.
    pub fn wild(problem: &Problem, settings: &ResolvedSettings) -> Result<Plan> {
        /// No step's drift is longer than this many times its noise, so that none explodes.
        const LONGEST: f64 = 30.0;
        let (tape, mut layout) = (&Tape::new(), Layout::default());
        let context =
            PathContext { smoothing: Smoothing::Walls, ..PathContext::new(tape, problem) };
        let (case, inputs) = (layout.span(3), &PathInputs::new(context, None));
        let mut writer = Writer::new(problem, settings, PlanKind::Search, (layout, case), inputs);
        let (rows, encode, begin, pin) =
            (writer.rows, writer.encode(), writer.begin(), writer.record_pin());
        let (base, [noise_gain, pulled_from, drift_gain]) =
            (&writer.base, [0, 1, 2].map(|i| tape.input(i)));
        let (step, one) = (&base.transition, tape.constant(1.0));

        let pulled = (pulled_from - base.point.fraction).select(tape.constant(0.0), one);
        let lengths = zip(&step.shift, &base.noise_units(), |shift, variance| {
            shift.abs() / (LONGEST * variance.sqrt())
        });
        let drift_gain = pulled.select(drift_gain, one) / lengths.into_iter().fold(one, Expr::max);
        let (kick, end) = (
            step.noise.times(&rows.noise.read(tape)),
            base.context.end.as_ref().unwrap_or(&step.from),
        );
        let (pull, way) = (
            pulled * base.point.share / (1.0 - base.point.fraction),
            way_to(problem, end, &step.from),
        );
        let moved = |i: usize| {
            step.from[i] + drift_gain * step.shift[i] + pull * way[i] + noise_gain * kick[i]
        };
        writer.builder.assign(rows.raw, &(0..end.len()).map(moved).collect::<Vec<_>>());

        let point = [encode, vec![Stage::Record { rows: rows.state, ahead: 0 }]].concat();
        let step = vec![point.clone(), vec![Stage::Draw(rows.noise)], writer.builder.take()];
        writer.into_plan(vec![
            (Part::Begin, vec![begin]),
            (Part::Move, step),
            (Part::Finish, vec![point, pin]),
        ])
    }
}

impl NewtonPlan {
    /// The rows of the case that every such plan has.
    pub const OWN_CASE: usize = 4;

    pub fn new(
        problem: &Problem,
        settings: &ResolvedSettings,
        blocks: &Blocks,
    ) -> Result<NewtonPlan> {
        NewtonPlan::of_family(problem, settings, blocks, 0, |tape, _| {
            PathContext::new(tape, problem)
        })
    }

    /// The same with `width` further rows of the case, which give each lane its `context`.
    pub fn of_family(
        problem: &Problem,
        settings: &ResolvedSettings,
        blocks: &Blocks,
        width: usize,
        context: impl for<'t> FnOnce(&'t Tape, &[Expr<'t>]) -> PathContext<'t>,
    ) -> Result<NewtonPlan> {
        let (tape, mut layout, dim) = (&Tape::new(), Layout::default(), problem.model().dim());
        let case = layout.span(NewtonPlan::OWN_CASE + width);
        let rows = case.read(tape);
        let smoothing = Smoothing::Barriers { hit_at: rows[3] };
        let context = PathContext { smoothing, ..context(tape, &rows[NewtonPlan::OWN_CASE..]) };
        let inputs = &PathInputs::new(context, None);
        let mut writer = Writer::new(problem, settings, PlanKind::Search, (layout, case), inputs);
        let (rows, draws, encode) = (writer.rows, writer.draws, writer.encode());
        let widths = [dim, Feedback::width(blocks), draws.len, QuadraticValue::width(blocks)];
        let [mean, feedback, newton, value] = widths.map(|len| writer.builder.layout.span(len));
        let registers =
            Registers { mean, feedback, newton, value, repairs: writer.builder.layout.span(1) };

        let mut history = Layout::default();
        let mut slot = |rows: Span| Slot {
            history: History::Path,
            column: history.span(rows.len).start,
            rows,
        };
        let [current, trial] = [(); 2].map(|()| [rows.raw, draws].map(&mut slot));
        let filtered = [mean, feedback, newton, value].map(slot);
        let columns = |first: Slot, len| Span { start: first.column, len };
        let [keep, recall] = [Stage::Keep, Stage::Recall].map(|stage| {
            move |slots: &[Slot]| slots.iter().copied().map(stage).collect::<Vec<_>>()
        });

        let rollout = vec![
            keep(&trial[..1]),
            recall(&filtered[1..3]),
            encode.clone(),
            writer.rollout(blocks, registers),
            keep(&trial[1..]),
        ];
        let back = vec![
            recall(&current),
            encode.clone(),
            writer.filter_step(blocks, registers),
            keep(&filtered),
        ];
        let parts = vec![
            (Part::Begin, vec![writer.begin()]),
            (Part::Move, rollout),
            (Part::Finish, vec![keep(&trial[..1]), encode.clone(), writer.finish()]),
            (
                Part::Seed,
                vec![recall(&current[..1]), encode, writer.terminal_value(blocks, registers)],
            ),
            (Part::Back, back),
        ];
        Ok(NewtonPlan {
            plan: writer.into_plan(parts)?,
            current: columns(current[0], dim + draws.len),
            trial: columns(trial[0], dim + draws.len),
            mean: columns(filtered[0], dim),
            feedback: columns(filtered[1], feedback.len),
            value: columns(filtered[3], value.len),
            newton: columns(filtered[2], newton.len),
            repairs: registers.repairs,
        })
    }
}

/// The registers of the filter's results.
#[derive(Clone, Copy)]
struct Registers {
    mean: Span,
    feedback: Span,
    newton: Span,
    value: Span,
    repairs: Span,
}

impl<'t> Writer<'_, 't> {
    fn regularisation(&self) -> Regularisation<Expr<'t>> {
        let case = self.rows.case.read(self.base.tape);
        Regularisation { damping: case[0], curvature: case[1], tail_curvature: case[2] }
    }

    /// One step under the feedback. The log weight is minus the action.
    fn rollout(&mut self, blocks: &Blocks, at: Registers) -> Vec<Stage> {
        let (tape, step) = (self.base.tape, &self.base.transition);
        let draws = Feedback::read(blocks, &at.feedback.read(tape))
            .draw(&step.mean(), &at.newton.read(tape));
        let log_weight = self.base.log_factor() - 0.5 * dot(tape, &draws, &draws);
        self.builder.add(self.rows.stat(Stat::LogWeight), log_weight);
        self.builder.assign(self.rows.raw, &confine(self.base.problem, &self.base.next(&draws)));
        self.builder.assign(self.draws, &draws);
        self.builder.take()
    }

    fn terminal_value(&mut self, blocks: &Blocks, at: Registers) -> Vec<Stage> {
        let gradient = self.builder.gradients(&[self.terminal_log_density()], &self.on);
        let value = terminal_value(&self.base, blocks, &gradient[0], self.regularisation());
        self.builder.assign(at.value, &value.row());
        self.builder.assign(at.repairs, &[self.base.tape.constant(0.0)]);
        self.builder.take()
    }

    fn filter_step(&mut self, blocks: &Blocks, at: Registers) -> Vec<Stage> {
        let (tape, step) = (self.base.tape, &self.base.transition);
        let draws = self.draws.read(tape);
        let mut scalars = zip(&step.shift, &step.noise.times(&draws), |shift, kick| shift + kick);
        scalars.push(self.base.log_factor());
        let mut jacobian = self.builder.gradients(&scalars, &self.on);
        let derivatives = Linearised { log_factor: jacobian.remove(step.from.len()), jacobian };
        let next = QuadraticValue::read(blocks, &at.value.read(tape));
        let Filtered { feedback, newton, value, repairs } =
            filter_step(&self.base, &draws, &derivatives, next, self.regularisation());
        self.builder.assign(at.mean, &step.mean());
        self.builder.assign(at.feedback, &feedback.row());
        self.builder.assign(at.newton, &newton);
        self.builder.assign(at.value, &value.row());
        self.builder.add(at.repairs, repairs);
        self.builder.take()
    }
}
