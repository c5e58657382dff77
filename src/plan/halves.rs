//! The stages of a chain with halved steps, which follows the same proposal as the problem's own.
//!
//! The two chains' paths stay close together, so the ratio of their mean weights is known far
//! better than either. That ratio gives the bias of the time step.

use super::rows::Stat;
use super::stage::Stage;
use super::writer::Writer;
use crate::problem::{GridPoint, Problem};
use crate::scheme::{BaseStep, Halving, PathContext, confine, confined_slopes, propagates};
use crate::sde::Boundary;
use crate::tape::{Expr, Matrix, zip};

/// A state that one chain holds, as another does.
fn convert<'t>(from: &Problem, to: &Problem, held: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let (own, other) = (from.chain(), to.chain());
    let convert = |(i, &y): (usize, &Expr<'t>)| {
        // An Euler step has no noise on such a bound, and its guide would divide by zero.
        let margin = 1e-6 * (own.rates[i] * from.duration()).sqrt();
        let [lower, upper] = own.domains[i].boundaries();
        let y = if let Boundary::Clamping(at) = lower { y.max(y.constant(at + margin)) } else { y };
        let y = if let Boundary::Clamping(at) = upper { y.min(y.constant(at - margin)) } else { y };
        other.changes()[i].encode(own.changes()[i].decode(y))
    };
    match own.changes() == other.changes() {
        true => held.to_vec(),
        false => confine(from, held).iter().enumerate().map(convert).collect(),
    }
}

impl<'a, 't> Writer<'a, 't> {
    /// The points at the start and in the middle of this step.
    fn half_points(&self) -> [GridPoint<Expr<'t>>; 2] {
        let GridPoint { fraction, share, before } = self.base.point;
        let share = 0.5 * share;
        [
            GridPoint { fraction, share, before: 0.5 * before },
            GridPoint { fraction: fraction + share, share, before: share },
        ]
    }

    /// The Jacobian of a half step's mean, if it is used.
    fn propagator(&mut self, first: &BaseStep<'_, 't>) -> Option<Matrix<'t>> {
        propagates(self.base.problem)
            .then(|| Matrix(self.builder.gradients(&first.simplified.shift, &self.on)).shifted(1.0))
    }

    /// Takes the first half with `draws` from the halving, and returns the second half.
    fn first_half(
        &mut self,
        (reference, context): (&'a Problem, &'a PathContext<'t>),
        draws: impl FnOnce(&mut Self, &Halving<'_, '_, 't>) -> (Vec<Expr<'t>>, Expr<'t>),
    ) -> (Vec<Stage>, BaseStep<'a, 't>) {
        let ([start, middle], x) =
            (self.half_points(), convert(self.base.problem, reference, &self.on.x));
        let log_hit = self.rows.log_hit.read(self.base.tape);
        let first = BaseStep::over(reference, context, start, &x, &self.on.supplied);
        let first = &first.after(&log_hit).with_readings(&self.events);
        let propagator = self.propagator(first);
        let late_noise = match propagator.is_some() && reference.model().diffusion_reads_time() {
            true => {
                BaseStep::over(reference, context, middle, &x, &self.on.supplied).transition.noise
            }
            false => first.transition.noise.clone(),
        };
        let halving = Halving { first, late_noise, propagator };
        let (draws, log_ratio) = draws(self, &halving);
        let next = confine(reference, &first.transition.apply(&draws));
        self.weigh_half(first, &next, log_ratio);
        self.builder.assign(self.rows.state, &next);
        let second = BaseStep::over(reference, context, middle, &self.on.x, &self.on.supplied);
        let stages = self.supply(second.arguments().time);
        (stages, second.after(&log_hit))
    }

    /// Positive if this transition is not halved.
    pub fn is_whole(&self) -> Expr<'t> {
        let (problem, is_constrained) = (self.base.problem, self.base.is_constrained());
        if problem.unhalved_steps() == 0 {
            return is_constrained;
        }
        let last =
            problem.grid().fraction(problem.steps().saturating_sub(problem.unhalved_steps()));
        is_constrained.max(self.base.point.fraction + 0.5 * self.base.point.share - last)
    }

    /// Adds the factors of a `half` step that leads to `next`.
    fn weigh_half(&mut self, half: &BaseStep<'_, 't>, next: &[Expr<'t>], log_ratio: Expr<'t>) {
        let (tape, is_whole) = (self.base.tape, self.is_whole());
        let log_factor = log_ratio + half.log_factor() + half.log_passage(next);
        self.builder
            .add(self.rows.stat(Stat::LogWeight), is_whole.select(tape.constant(0.0), log_factor));
        self.keep_tally(self.counted(
            half,
            next,
            is_whole.select(tape.constant(0.0), tape.constant(1.0)),
        ));
        if let Some(hit) = half.hit(next) {
            let before = self.rows.log_hit.read(tape)[0];
            self.builder.assign(self.rows.log_hit, &[is_whole.select(before, hit.log_hit)]);
        }
    }

    /// The halved chain's step after a move, from `draws` to the next `raw`.
    pub fn halved_move(&mut self) -> Vec<Stage> {
        let Some(reference) = self.comparison.reference() else { return Vec::new() };
        let (tape, fresh) = (self.base.tape, self.fresh.read(self.base.tape));
        let (stages, second) = self.first_half(reference, |writer, halving| {
            let [early, late] = halving.split(&writer.draws.read(tape), &fresh);
            // After a reflection in the middle, mirrored draws end where the whole step does.
            let middle = halving.first.transition.apply(&early);
            let slopes = confined_slopes(reference.0, &middle);
            writer.builder.assign(
                writer.draws,
                &zip(&slopes, &late, |slope, late| (-slope).select(-late, late)),
            );
            (early, tape.constant(0.0))
        });
        let next = second.transition.apply(&self.draws.read(tape));
        self.weigh_half(&second, &confine(reference.0, &next), tape.constant(0.0));
        let (next, is_whole) = (convert(reference.0, self.base.problem, &next), self.is_whole());
        let next =
            zip(&self.rows.raw.read(tape), &next, |whole, halved| is_whole.select(whole, halved));
        self.builder.assign(self.rows.raw, &next);
        [stages, self.builder.take()].concat()
    }

    /// The halved chain's last factor, if this is its plan.
    pub fn halved_finish(&mut self) -> Option<Vec<Stage>> {
        let (tape, reference) = (
            self.base.tape,
            self.comparison.reference().filter(|_| self.base.problem.unhalved_steps() == 0)?,
        );
        let (stages, last) = if self.base.problem.pin().is_some() {
            self.builder.push(Stage::Draw(self.fresh));
            let fresh = self.fresh.read(tape);
            self.first_half(reference, |_, halving| {
                halving.toward(&halving.first.nearest_pin().unwrap_or_default(), &fresh)
            })
        } else {
            let x = convert(self.base.problem, reference.0, &self.on.x);
            (
                Vec::new(),
                BaseStep::over(
                    reference.0,
                    reference.1,
                    self.half_points()[0],
                    &x,
                    &self.on.supplied,
                )
                .after(&self.rows.log_hit.read(tape))
                .with_readings(&self.events),
            )
        };
        self.keep_tally(self.completed(&last));
        let log_density = last.terminal_log_density(&self.rows.coins.read(tape));
        self.builder.add(self.rows.stat(Stat::LogWeight), log_density);
        Some([stages, self.builder.take()].concat())
    }
}
