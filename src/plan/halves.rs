//! The stages of a chain with halved steps, which follows the same proposal as the problem's own.
//!
//! The two chains' paths stay close together, so the ratio of their mean weights is known far
//! better than either. That ratio gives the bias of the time step.

use super::comparison::Comparison;
use super::rows::Stat;
use super::stage::Stage;
use super::writer::Writer;
use crate::problem::{GridPoint, Problem, Scheme};
use crate::scheme::{BaseStep, Halving, PathContext, confine, confined_slopes};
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

    /// The Jacobian of a half step's mean, where it matters and can be afforded.
    fn propagator(&mut self, first: &BaseStep<'_, 't>) -> Option<Matrix<'t>> {
        const MOST_COORDINATES: usize = 16;
        let is_needed = self.base.problem.scheme() == Scheme::LocalLinear;
        (is_needed && first.draws() <= MOST_COORDINATES)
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
        let first = &BaseStep::over(reference, context, start, &x, &self.on.supplied);
        let halving = Halving { first, propagator: self.propagator(first) };
        let (draws, log_ratio) = draws(self, &halving);
        self.builder.add(self.rows.stat(Stat::LogWeight), log_ratio + first.log_factor());
        self.builder.assign(self.rows.state, &confine(reference, &first.transition.apply(&draws)));
        let second = BaseStep::over(reference, context, middle, &self.on.x, &self.on.supplied);
        (self.supply(second.arguments().time), second)
    }

    fn draw_fresh(&mut self) -> Vec<Expr<'t>> {
        let rows = self.builder.layout.span(2 * self.draws.len);
        self.builder.push(Stage::Draw(rows));
        rows.read(self.base.tape)
    }

    /// What a comparison adds after a move. For the halved chain that is the step itself, from
    /// `draws` to the next `raw`.
    pub fn compared_move(&mut self) -> Vec<Stage> {
        if matches!(self.comparison, Comparison::None) {
            return Vec::new();
        }
        let (tape, fresh) = (self.base.tape, self.draw_fresh());
        let Some(reference) = self.comparison.reference() else { return self.builder.take() };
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
        let (problem, mut next) =
            (self.base.problem, convert(reference.0, self.base.problem, &next));
        if problem.unhalved_steps() > 0 {
            let last =
                problem.grid().fraction(problem.steps().saturating_sub(problem.unhalved_steps()));
            let is_late = self.base.point.fraction + 0.5 * self.base.point.share - last;
            next = zip(&self.rows.raw.read(tape), &next, |whole, halved| {
                is_late.select(whole, halved)
            });
        }
        self.builder.assign(self.rows.raw, &next);
        self.builder.add(self.rows.stat(Stat::LogWeight), second.log_factor());
        [stages, self.builder.take()].concat()
    }

    /// The halved chain's last factor, if this is its plan.
    pub fn halved_finish(&mut self) -> Option<Vec<Stage>> {
        let (tape, reference) = (
            self.base.tape,
            self.comparison.reference().filter(|_| self.base.problem.unhalved_steps() == 0)?,
        );
        let (stages, last) = if self.base.problem.pin().is_some() {
            let fresh = self.draw_fresh();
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
                ),
            )
        };
        let log_density = last.terminal_log_density(&self.rows.coins.read(tape));
        self.builder.add(self.rows.stat(Stat::LogWeight), log_density);
        Some([stages, self.builder.take()].concat())
    }
}
