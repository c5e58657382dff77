//! The stages of the pass back, which give training's targets.

use super::exploration::{Exploration, fade, log_variance_gradient, noise_average};
use super::rows::{Stat, WEIGHTLESS};
use super::stage::Stage;
use super::targets;
use super::writer::{PlanKind, Writer};
use crate::proposal::Control;
use crate::scheme::confined_slopes;
use crate::tape::{Expr, Span, dot, frozen, zip};

/// The stages that turn a simulated path into a gradient.
pub(super) struct Regression {
    /// Starts the recursion.
    pub seed: Vec<Stage>,
    /// From `draws` and the network's output to `target`.
    pub recur: Vec<Stage>,
    /// Adds the gradient of this step's loss to the tile's sums.
    pub score: Vec<Stage>,
    /// The target for the mean of the draws.
    pub target: Span,
}

impl<'t> Writer<'_, 't> {
    pub fn regression(&mut self) -> Regression {
        let [adjoint, hit_adjoint, target] =
            [self.base.state().len(), self.rows.log_hit.len, self.base.draws()]
                .map(|len| self.builder.layout.span(len));
        let adjoints = [adjoint, hit_adjoint];
        let (seed, recur) = (self.seed(adjoints), self.recur(adjoints, target));
        Regression { seed, recur, score: self.score(target), target }
    }

    /// Hands v to the step before, as a derivative by the state before it was confined.
    fn carry(&mut self, adjoint: Span, v: &[Expr<'t>]) {
        let raw = self.rows.raw.read(self.base.tape);
        // A state that is held on a bound may have no finite derivative.
        let chained = |slope: Expr<'t>, v: Expr<'t>| slope.abs().select(slope * v, slope);
        self.builder.assign(adjoint, &zip(&confined_slopes(self.base.problem, &raw), v, chained));
    }

    /// Sets `adjoint` to the derivative of `value` by the log chance of having reached the region.
    fn carry_hit(&mut self, adjoint: Span, value: Expr<'t>) {
        if adjoint.len > 0 {
            let tape = self.base.tape;
            self.builder.assign(adjoint, &tape.gradient(value, &self.rows.log_hit.read(tape)));
        }
    }

    fn seed(&mut self, [adjoint, hit_adjoint]: [Span; 2]) -> Vec<Stage> {
        self.clear_average();
        let first = targets::seed(&self.base, self.settings, self.terminal_log_density());
        let slope = self.builder.gradients(&[first.potential], &self.on);
        self.carry(adjoint, &zip(&first.value, &slope[0], |value, slope| value + slope));
        self.carry_hit(hit_adjoint, first.potential);
        self.builder.take()
    }

    fn recur(&mut self, [adjoint, hit_adjoint]: [Span; 2], target_rows: Span) -> Vec<Stage> {
        let (tape, base, explores) = (self.base.tape, &self.base, self.kind == PlanKind::Explore);
        let (v, draws) = (adjoint.read(tape), self.draws.read(tape));
        let mut terms = targets::recursion(base, &self.control, self.settings, &draws, &v);
        if let [slope] = hit_adjoint.read(tape)[..] {
            terms.later = terms.later + slope * base.smooth_log_hit();
        }
        let average = self.average.read(tape);
        if explores {
            let next = noise_average(&self.departure.read(tape), &average, self.settings.stride);
            self.builder.assign(self.average, &next);
        }
        let [gradient, mean] = [&self.control.gradient, &self.control.mean]
            .map(|values| self.builder.keep(values).read(tape));
        let control = Control { gradient, mean };
        let route = self.base_guide.as_ref().filter(|_| self.settings.explores());
        let surprise =
            frozen(&zip(&base.transition.noise.transposed_times(&v), &draws, |a, b| a - b));
        let of_guide =
            route.map_or(tape.constant(0.0), |_| dot(tape, &surprise, &self.guided.mean));
        let slopes = self.builder.gradients(&[terms.now, terms.later, of_guide], &self.on);

        let target = zip(&v, &slopes[0], |v, now| v + now);
        let mut aim = base.transition.noise.transposed_times(&target);
        if let Some(route) = route {
            aim = zip(&aim, &targets::narrowing(base, route, &surprise, &slopes[2]), |a, b| a + b);
        }
        let loss = targets::loss(base, self.settings, &control.mean, &aim);
        let mut memory = self.coefficients.memory;
        if explores {
            let exploration = self.exploration();
            let residual = zip(&aim, &control.mean, |aim, mean| aim - mean);
            memory = memory * fade(base, exploration.fade, &residual);
            let log_weight = self.rows.stat(Stat::LogWeight).read(tape)[0];
            let push = log_variance_gradient(&exploration, log_weight, &average);
            aim = zip(&aim, &push, |aim, push| aim + push);
        }
        self.builder.assign(target_rows, &aim);
        self.builder.add(self.rows.stat(Stat::Loss), loss);
        self.carry(adjoint, &targets::earlier(&control, &target, &slopes[1], memory));
        self.carry_hit(hit_adjoint, terms.now + terms.later);
        self.builder.take()
    }

    /// One for a path whose targets count, and zero for one that is lost or nearly so.
    fn is_sound(&self) -> Expr<'t> {
        let log_weight = self.rows.stat(Stat::LogWeight).read(self.base.tape)[0];
        if self.kind != PlanKind::Explore {
            return log_weight.is_within(WEIGHTLESS);
        }
        let Exploration { baseline, strictness, .. } = self.exploration();
        log_weight.is_within(WEIGHTLESS) * ((log_weight - baseline) * strictness).is_within(1.0)
    }

    /// Along a lost path the network is drawn back to the guide. If such paths were only left out,
    /// nothing would stop it from losing ever more.
    fn score(&mut self, target: Span) -> Vec<Stage> {
        let (tape, is_sound) = (self.base.tape, self.is_sound());
        let target =
            zip(&target.read(tape), &self.guided.mean, |own, guide| is_sound.select(own, guide));
        let loss = targets::loss(&self.base, self.settings, &self.control.mean, &target);
        let cotangent = tape.pullback(&[loss], &self.rows.share.read(tape), &self.on.output);
        let counted =
            |&entry: &Expr<'t>| (is_sound + entry.is_within(1.0)).select(entry, tape.constant(0.0));
        let rows = self.builder.keep(&cotangent.iter().map(counted).collect::<Vec<_>>());
        self.builder.push(Stage::Accumulate(rows));
        self.builder.take()
    }
}
