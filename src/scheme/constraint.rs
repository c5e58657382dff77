//! Transitions that the conditions change: the draw of the start, and a step to an exact reading.
//!
//! An exact reading is no factor on the state after the step. The step is conditioned on it, and
//! the reading's density is a factor on the state before. So every proposal meets it.

use std::f64::consts::TAU;

use super::boundary::confine_one;
use super::step::{Constraint, decode};
use super::{BaseStep, Transition, langevin_middle, pin};
use crate::problem::{Events, Preimages, Reading, ReadingLaw};
use crate::sde::{Arguments, ChangeOfVariable, Diffusion, Domain};
use crate::tape::{Expr, Function, Matrix, Tape, dot, log_sum_exp, zip};

/// A reading as a linear equation: `slope`ᵀ(X′ − m) = `miss`, in units of `stretch`.
struct Equation<'t> {
    slope: Vec<Expr<'t>>,
    miss: Expr<'t>,
    stretch: Expr<'t>,
}

/// The ways from a step's mean to each root of a reading, along one coordinate.
///
/// The density counts every root, and the step goes to the nearest. That errs only between roots
/// within one step's noise of each other, and the step to an exact reading is kept short.
struct Ways<'t> {
    coordinate: usize,
    misses: Vec<Expr<'t>>,
    log_weights: Vec<Expr<'t>>,
}

impl<'t> Ways<'t> {
    fn new(
        &Preimages { coordinate, period, .. }: &Preimages,
        roots: &[[Expr<'t>; 2]],
        mean: &[Expr<'t>],
    ) -> Self {
        let miss = |root: &[Expr<'t>; 2]| {
            let way = root[0] - mean[coordinate];
            period.map_or(way, |period| way.wrapped(period))
        };
        Ways {
            coordinate,
            misses: roots.iter().map(miss).collect(),
            log_weights: roots.iter().map(|root| root[1]).collect(),
        }
    }

    /// The equation of the nearest root, among so many coordinates.
    fn equation(&self, dim: usize) -> Equation<'t> {
        let nearer = |a: Expr<'t>, &b: &Expr<'t>| (a.abs() - b.abs()).frozen().select(b, a);
        let miss = self.misses[1..].iter().fold(self.misses[0], nearer);
        let slope = (0..dim).map(|i| miss.constant(f64::from(i == self.coordinate))).collect();
        Equation { slope, miss, stretch: miss.constant(1.0) }
    }
}

impl<'t> BaseStep<'_, 't> {
    /// The same step with the noisy readings at its start.
    pub fn with_readings(self, events: &Events<Expr<'t>>) -> Self {
        BaseStep { events: Events { is_initial: None, ..events.clone() }, ..self }
    }

    /// The same step with all its events.
    pub fn with_events(self, events: &Events<Expr<'t>>) -> Self {
        let mut step = BaseStep { events: events.clone(), ..self };
        if step.problem.lead() > 0 && !step.problem.is_underdamped() {
            step.simplified = step.or_initial(&step.simplified);
            step.transition = step.or_initial(&step.transition);
            step.variances = zip(&step.transition.noise.variances(), &step.variances, Expr::max);
        }
        if step.problem.observers().any(|observer| observer.law.is_exact()) {
            step.simplified = step.constrained(&step.simplified).0;
            (step.transition, step.constraints) = step.constrained(&step.transition);
        }
        step
    }

    /// `initial` if this transition draws the start, and else `later`.
    pub(super) fn by_lead(&self, initial: Expr<'t>, later: Expr<'t>) -> Expr<'t> {
        self.events.is_initial.map_or(later, |test| test.select(initial, later))
    }

    /// Positive if the events change this transition.
    pub fn is_constrained(&self) -> Expr<'t> {
        let tests = self.constraints.iter().map(|constraint| constraint.is_taken);
        crate::tape::sum(self.tape, tests.chain(self.events.is_initial))
    }

    /// The time at which this transition ends.
    pub(super) fn end_time(&self) -> Expr<'t> {
        self.arguments().time + self.by_lead(self.tape.constant(0.0), self.dt)
    }

    /// The state that `draws` lead to, before it is confined.
    pub fn next(&self, draws: &[Expr<'t>]) -> Vec<Expr<'t>> {
        if let Some(mechanics) = self.problem.model().mechanics() {
            let [initial, later] =
                langevin_middle::next(mechanics, &self.transition, self.dt, draws);
            return zip(&initial, &later, |initial, later| self.by_lead(initial, later));
        }
        let mut next = self.transition.apply(draws);
        for (i, deviation) in self.start_deviations().into_iter().enumerate() {
            let (change, from) = (self.problem.chain().changes()[i], self.context.start[i]);
            // The start is normal in the user's variables, whatever the chain holds.
            if deviation.value() == Some(0.0) {
                next[i] = self.by_lead(from, next[i]);
            } else if change != ChangeOfVariable::Identity {
                let state = change.decode(from) + change.slope(from) * (next[i] - from);
                let state = confine_one(self.problem.model().domains()[i], state);
                next[i] = self.by_lead(change.encode(state), next[i]);
            }
        }
        for Constraint { is_taken, fixed, .. } in &self.constraints {
            fixed.inspect(|&(i, held)| next[i] = is_taken.select(held, next[i]));
        }
        next
    }

    fn start_deviations(&self) -> Vec<Expr<'t>> {
        let at = Arguments { time: self.context.start_time, ..self.arguments() };
        self.problem
            .initial()
            .map_or(Vec::new(), |moments| at.apply(moments).split_off(self.draws()))
    }

    fn or_initial(&self, step: &Transition<'t>) -> Transition<'t> {
        let (zero, changes) = (self.tape.constant(0.0), self.problem.chain().changes());
        let held = |(i, deviation): (usize, Expr<'t>)| match deviation.value() {
            Some(0.0) => zero,
            _ => deviation / changes[i].slope(self.context.start[i]),
        };
        let initial = self.start_deviations().into_iter().enumerate().map(held).collect();
        let initial = Diffusion::diagonal(initial).invertible();
        let mut step = step.clone();
        let others = step.noise.off_diagonal.iter_mut().map(|entry| &mut entry.2);
        others.chain(&mut step.shift).for_each(|entry| *entry = self.by_lead(zero, *entry));
        step.noise.diagonal =
            zip(&initial.diagonal, &step.noise.diagonal, |a, b| self.by_lead(a, b));
        step
    }

    /// The step given its exact readings, one after another.
    fn constrained(&self, step: &Transition<'t>) -> (Transition<'t>, Vec<Constraint<'t>>) {
        /// A reading with less than this share of its variance left follows from the others.
        const REDUNDANT: f64 = 1e-11;
        let (tape, root, mut step) = (self.tape, step.noise.dense(), step.clone());
        let whole =
            Matrix::from_fn(root.size(), |i, j| dot(tape, &root.0[i.max(j)], &root.0[i.min(j)]));
        let (mut covariance, mut constraints) = (whole.clone(), Vec::new());
        let observers =
            self.problem.observers().zip(self.events.readings.iter().zip(&self.events.roots));
        for (observer, (&reading, roots)) in observers.filter(|pair| pair.0.law.is_exact()) {
            let taken = |value: Expr<'t>, otherwise| {
                reading.is_taken.select(value, tape.constant(otherwise))
            };
            let mean: Vec<_> = step.mean().iter().map(|m| m.varying_if(reading.is_taken)).collect();
            let ways =
                observer.preimages.as_deref().map(|preimages| Ways::new(preimages, roots, &mean));
            let Equation { slope, miss, stretch } = match &ways {
                Some(ways) => ways.equation(mean.len()),
                None => self.equation(&observer.law, reading, &mean, &covariance),
            };
            let gain = covariance.times(&slope);
            let (variance, miss) = (dot(tape, &slope, &gain), taken(miss, 0.0));
            let is_free = variance - REDUNDANT * dot(tape, &slope, &whole.times(&slope)) - 1e-100;
            let variance = taken(is_free.select(variance, tape.constant(f64::NAN)), 1.0);
            let inverse = reading.is_taken / variance;
            step.shift = zip(&step.shift, &gain, |shift, gain| shift + gain * (inverse * miss));
            covariance = Matrix::from_fn(gain.len(), |i, j| {
                covariance[(i, j)] - gain[i.max(j)] * (inverse * gain[i.min(j)])
            });
            let (mut log_scale, mut fixed) =
                (-0.5 * (TAU * variance * stretch * stretch).ln(), None);
            if let ReadingLaw::Coordinate(i) = observer.law {
                let chain = self.problem.chain();
                let images = pin::images(chain.domains[i], mean[i] + miss, 0.0);
                let exponent =
                    |&image: &Expr<'t>| 0.5 * (miss * miss - (image - mean[i]).powi(2)) * inverse;
                if images.len() > 1 {
                    log_scale =
                        log_scale + log_sum_exp(&images.iter().map(exponent).collect::<Vec<_>>());
                }
                let held = match chain.domains[i] {
                    Domain::Circle(_) => images[0],
                    Domain::Interval(_) => chain.changes()[i].encode(reading.value),
                };
                fixed = Some((i, held));
            } else if let Some(Ways { coordinate, misses, log_weights }) = ways {
                let term = |other: Expr<'t>, log_weight| {
                    log_weight + 0.5 * (miss * miss - other * other) * inverse
                };
                log_scale = log_scale + log_sum_exp(&zip(&misses, &log_weights, term));
                fixed = Some((coordinate, (mean[coordinate] + miss).frozen()));
            }
            let (residual, log_scale) = (miss / variance.sqrt(), taken(log_scale, 0.0));
            constraints.push(Constraint { is_taken: reading.is_taken, fixed, residual, log_scale });
        }
        step.noise = Diffusion::of_remainder(&covariance, &whole);
        (step, constraints)
    }

    /// A reading's equation, for a step with this `mean` and `covariance`.
    fn equation(
        &self,
        law: &ReadingLaw,
        Reading { is_taken, value }: Reading<Expr<'t>>,
        mean: &[Expr<'t>],
        covariance: &Matrix<'t>,
    ) -> Equation<'t> {
        let (tape, chain) = (self.tape, self.problem.chain());
        let formula = match law {
            ReadingLaw::Exact(formula) | ReadingLaw::Noisy(_, formula) => formula,
            &ReadingLaw::Coordinate(i) => {
                let (change, held) = (chain.changes()[i], chain.changes()[i].encode(value));
                let miss = match chain.domains[i] {
                    Domain::Circle(period) => (held - mean[i]).wrapped(period),
                    Domain::Interval(_) => held - mean[i],
                };
                let slope = (0..mean.len()).map(|j| tape.constant(f64::from(i == j))).collect();
                if change == ChangeOfVariable::Identity {
                    return Equation { slope, miss, stretch: tape.constant(1.0) };
                }
                let (from, stretch) = (self.context.start[i], change.slope(self.context.start[i]));
                let initial = from + (value - change.decode(from)) / stretch - mean[i];
                let stretch = self.by_lead(stretch, change.slope(held));
                return Equation { slope, miss: self.by_lead(initial, miss), stretch };
            }
        };
        let with_slope = self.with_slopes(formula);
        let about = |point: &[Expr<'t>]| {
            let all = Arguments { time: self.end_time(), state: point, ..self.arguments() }
                .apply(&with_slope);
            let finite = |&entry: &Expr<'t>| {
                entry.value().map_or(is_taken.select(entry, tape.constant(0.0)), |_| entry)
            };
            let slope: Vec<_> = all[1..].iter().map(finite).collect();
            let miss =
                value - all[0] - dot(tape, &slope, &zip(mean, point, |mean, point| mean - point));
            Equation { slope, miss, stretch: tape.constant(1.0) }
        };
        let is_linear =
            |equation: &Equation| equation.slope.iter().all(|entry| entry.value().is_some());
        // Newton's method finds the point of the reading's surface that the step most likely leads to.
        let mut equation =
            about(&zip(&self.context.start, mean, |start, mean| self.by_lead(start, mean)));
        for _ in 0..if is_linear(&equation) { 0 } else { 2 } {
            let gain = covariance.times(&equation.slope);
            let share = equation.miss / dot(tape, &equation.slope, &gain);
            let point = zip(mean, &gain, |mean, gain| (mean + gain * share).varying_if(is_taken));
            equation =
                about(&zip(&self.context.start, &point, |start, point| self.by_lead(start, point)));
        }
        equation
    }

    /// A formula and its gradient, as a function of the time, the held state and the parameters.
    fn with_slopes(&self, formula: &Function) -> Function {
        let (own, dim) = (&Tape::new(), self.draws());
        let (held, parameters) =
            (own.inputs(1..=dim), own.inputs(dim + 1..=dim + self.context.parameters.len()));
        let state = decode(self.problem, &held);
        let at = Arguments::new(own.input(0), &state, &parameters);
        let value = at.apply(formula)[0];
        Function::new(own, &[vec![value], own.gradient(value, &held)].concat())
    }
}
