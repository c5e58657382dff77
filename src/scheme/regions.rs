//! The factors of regions: exact ones for weights, and smooth ones for the search and for training.
//!
//! Between two grid points an inequality's margin is taken to be a Brownian bridge, which meets zero
//! with the chance exp(−2dd′) if its ends are d and d′ standard deviations to one side (Gobet, "Weak
//! approximation of killed diffusion using Euler schemes", 2000).

use std::f64::consts::{PI, SQRT_2, TAU};

use super::step::decode;
use super::term::{Term, extended_ln};
use super::{BaseStep, Smoothing};
use crate::problem::NEVER;
use crate::problem::{Condition, Formulas, Region, Threshold};
use crate::sde::Arguments;
use crate::tape::{Expr, Function, Tape, dot, log_sum_exp, sum};

/// One inequality at one point.
struct Margin<'t> {
    value: Expr<'t>,
    /// Its gradient by the held state.
    slope: Vec<Expr<'t>>,
    /// The variance in unit time that it usually has.
    rate: f64,
    /// Whether paths are reflected where it is zero.
    is_mirror: bool,
}

/// One inequality over one transition.
struct Bridge<'t> {
    /// The signed distances at the ends, in standard deviations.
    from: Expr<'t>,
    to: Expr<'t>,
    /// The margin's derivatives by the draws.
    spread: Vec<Expr<'t>>,
    is_mirror: bool,
}

/// What one transition adds to the chance of having reached a region.
pub(crate) struct Hit<'t> {
    /// The log of that chance afterwards.
    pub log_hit: Expr<'t>,
    /// This transition's share of it.
    pub share: Expr<'t>,
    /// When the path arrives, if it does so in this transition.
    pub time: Expr<'t>,
}

/// The chance that a standard Brownian bridge is above zero at some time.
fn rises<'t>(from: Expr<'t>, to: Expr<'t>) -> Expr<'t> {
    from.max(to).select(from.constant(1.0), (-2.0 * from * to).exp())
}

/// The normal tail beyond `z ≥ 0` over the density there, to 1.2%. A bridge whose ends are d and d′ from
/// zero first meets it, if it does, after a share d times this at d + d′ of its time on average.
fn mills_ratio(z: Expr<'_>) -> Expr<'_> {
    PI / ((PI - 1.0) * z + (z * z + TAU).sqrt())
}

fn either<'t>(a: Expr<'t>, b: Expr<'t>) -> Expr<'t> {
    a + (1.0 - a) * b
}

fn ln_or_never(chance: Expr<'_>) -> Expr<'_> {
    (chance - 1e-300).select(chance.ln(), chance.constant(NEVER))
}

/// The log of a factor that falls off like a Gaussian below a distance of `foot`.
fn wall(distance: Expr<'_>, foot: f64) -> Expr<'_> {
    -0.5 * (foot - distance).max(distance.constant(0.0)).powi(2)
}

impl<'t> BaseStep<'_, 't> {
    /// Each inequality at a `time` within this step and a `held` state. A `wrap` takes off the
    /// turns that it does where the step begins, as its jump is no crossing.
    fn margins(&self, region: &Region, time: Expr<'t>, held: &[Expr<'t>]) -> Vec<Margin<'t>> {
        let (problem, chain, own) = (self.problem, self.problem.chain(), &Tape::new());
        let (leaves, parameters) =
            (own.inputs(1..=held.len()), own.constants(&problem.model().values()));
        let (state, now) = (decode(problem, &leaves), self.arguments().time);
        let step = problem.averages_jumps().then(|| [1, 2].map(|end| own.input(held.len() + end)));
        let at = Arguments { time: own.input(0), state: &state, parameters: &parameters, step };
        let [here, origin] = [(time, held), (now, self.state())]
            .map(|(time, held)| [&[time], held, &[now, now + self.dt]].concat());
        let margin = |(value, threshold): (Expr<'_>, &Option<Threshold>)| {
            // A threshold is one in the held number too, where the crossing's chance is then exact.
            let straight = threshold.and_then(|Threshold { coordinate: i, level, side }| {
                let held = chain.changes()[i].encode(level);
                let is_met = (chain.changes()[i].decode(held) - level).abs() <= 1e-9 * level.abs();
                (held.is_finite() && is_met).then(|| side * (leaves[i] - held))
            });
            let value = straight.unwrap_or(value);
            let rate = self.usual_rate(&Function::new(own, &[value]));
            let all = Function::new(own, &[vec![value], own.gradient(value, &leaves)].concat());
            let all = all.apply_continued(
                self.tape,
                &here,
                if problem.formulas == Formulas::Read { &origin } else { &here },
            );
            let is_mirror = threshold.is_some_and(|threshold| problem.reflects_at(threshold));
            Margin { value: all[0], slope: all[1..].to_vec(), rate, is_mirror }
        };
        at.apply(&region.margins).into_iter().zip(&region.thresholds).map(margin).collect()
    }

    /// How much a function of the time and the held state varies in unit time, about the start.
    fn usual_rate(&self, function: &Function) -> f64 {
        let (problem, chain) = (self.problem, self.problem.chain());
        let time = problem.duration().min(0.5 / problem.spread().fastest);
        let start =
            [&[problem.start_time()], &chain.start[..], &[0, 1].map(|k| problem.time(k))].concat();
        let here = function.evaluate(&start)[0];
        let change = |(i, side): (usize, f64)| {
            let mut moved = start.clone();
            moved[1 + i] += side * (chain.rates[i] * time).sqrt();
            0.5 * (function.evaluate(&moved)[0] - here).powi(2) / time
        };
        let moves = (0..chain.rates.len())
            .filter(|i| function.reads(1 + i))
            .flat_map(|i| [(i, 1.0), (i, -1.0)]);
        let rate: f64 = moves.map(change).filter(|change| change.is_finite()).sum();
        if rate.is_normal() { rate } else { (here * here / problem.duration()).max(1e-100) }
    }

    /// Each inequality's margin on the way to `next`.
    fn bridges(&self, region: &Region, next: &[Expr<'t>]) -> Vec<Bridge<'t>> {
        let (tape, changes) = (self.tape, self.problem.chain().changes());
        // The drift shrinks a step's variance, but not that of the bridge within it.
        let at = self.over_share(self.point.share);
        let time = at.step.map_or(at.time, |[from, to]| 0.5 * (from + to));
        let noise = self.problem.model().diffusion(Arguments { time, ..at }, &self.supplied);
        let noise = noise.with_rows_scaled(|i| 1.0 / changes[i].slope(self.state()[i]));
        let distance = |margin: &Margin<'t>| {
            let spread = noise.transposed_times(&margin.slope);
            let rate = dot(tape, &spread, &spread) + 1e-20 * margin.rate;
            // At a point such as the centre of a ball, a margin has no slope at all.
            let rate = rate.is_within(1e200).select(rate, tape.constant(margin.rate));
            margin.value / (rate * self.dt).sqrt()
        };
        let bridge = |(from, to): (Margin<'t>, Margin<'t>)| Bridge {
            // Drawing the start takes no time, so only where it leads counts.
            from: self.by_lead(1e30 * distance(&to), distance(&from)),
            to: distance(&to),
            spread: self.transition.noise.transposed_times(&from.slope),
            is_mirror: from.is_mirror,
        };
        let from = self.margins(region, self.arguments().time, self.state());
        from.into_iter().zip(self.margins(region, self.end_time(), next)).map(bridge).collect()
    }

    /// The chance that each margin is on this `side` of zero at some time.
    ///
    /// With [draws for the middle](BaseStep::midway), the nearest margin is drawn there. That changes
    /// no mean, and makes the factor nearly that of two half steps with the same draws.
    fn chances(&self, bridges: &[Bridge<'t>], side: f64) -> Vec<Expr<'t>> {
        let (tape, far) = (self.tape, self.tape.constant(f64::MAX));
        let remoteness = |own: &Bridge<'t>| (own.from * own.to).select(own.from * own.to, far);
        let least = bridges.iter().map(remoteness).fold(far, Expr::min);
        let chance = |own: &Bridge<'t>| {
            let [from, to] = [side * own.from, side * own.to];
            if own.is_mirror {
                // A reflected step ends here either directly or by way of the mirror image.
                return 2.0 * rises(from, to) / (1.0 + rises(from, to));
            }
            let Some(draws) = &self.midway else { return rises(from, to) };
            let size = dot(tape, &own.spread, &own.spread).sqrt();
            let middle = 0.5 * (from + to + side * dot(tape, &own.spread, draws) / size);
            let [first, second] = [from, to].map(|end| rises(SQRT_2 * end, SQRT_2 * middle));
            let halves = size.select(either(first, second), rises(from, to));
            (remoteness(own) - least).select(rises(from, to), halves)
        };
        bridges.iter().map(chance).collect()
    }

    /// The log of the chance of staying in a region on the way to `next`.
    pub(super) fn log_stay(&self, region: &Region, next: &[Expr<'t>]) -> Expr<'t> {
        let leaves = self.chances(&self.bridges(region, next), -1.0);
        let stays: Vec<_> = leaves.iter().map(|&chance| 1.0 - chance).collect();
        ln_or_never(region.logic.fold(&stays, |a, b| a * b, either))
    }

    /// The log of one if the state is in a region, and of zero if not.
    pub(super) fn log_inside(&self, region: &Region) -> Expr<'t> {
        region.margin(self.arguments()).select(self.tape.constant(0.0), self.tape.constant(NEVER))
    }

    /// Each region's margin over the path so far, from those `before` and the `next` state: the last, the
    /// least or the greatest. A region is met if that is positive at the end.
    pub fn running_margins(&self, before: &[Expr<'t>], next: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let at = Arguments { time: self.end_time(), state: next, ..self.arguments() };
        let here = |region: &Region| region.margin(at);
        // Where the start is drawn, its mean is no point of the path.
        let running = |(condition, &before): (&Condition, &Expr<'t>)| match condition {
            Condition::EndIn(region) => here(region),
            Condition::StayIn(region) => self.by_lead(here(region), here(region).min(before)),
            Condition::Reach(region) => self.by_lead(here(region), here(region).max(before)),
            _ => before,
        };
        self.problem.conditions().iter().zip(before).map(running).collect()
    }

    /// What the way to `next` adds to the chance of reaching the problem's region, if it has one.
    pub fn hit(&self, next: &[Expr<'t>]) -> Option<Hit<'t>> {
        let (region, zero) = (self.problem.target()?, self.tape.constant(0.0));
        if !matches!(self.context.smoothing, Smoothing::None) {
            return Some(Hit { log_hit: self.smooth_log_hit(), share: zero, time: zero });
        }
        let (bridges, before) = (self.bridges(region, next), self.log_hit.exp());
        let meets = self.chances(&bridges, 1.0);
        let new = (1.0 - before) * region.logic.fold(&meets, |a, b| a * b, either);
        let ends: (Vec<_>, Vec<_>) = bridges.iter().map(|own| (own.from, own.to)).unzip();
        let [from, to] = [ends.0, ends.1].map(|all| region.logic.fold(&all, Expr::min, Expr::max));
        let (way, now) = ((-from).max(zero), self.arguments().time);
        Some(Hit {
            log_hit: ln_or_never(before + new),
            share: new / (before + new + f64::MIN_POSITIVE),
            time: now + (self.end_time() - now) * way * mills_ratio(way + to.abs()),
        })
    }

    /// The log of the chance of having reached the region by this point, as walls have it.
    pub fn smooth_log_hit(&self) -> Expr<'t> {
        let Some(region) = self.problem.target() else { return self.log_hit };
        let distance =
            region.logic.fold(&self.local_distances(region, self.state()), Expr::min, Expr::max);
        let (before, new) =
            (self.log_hit, self.by_lead(self.tape.constant(NEVER), wall(distance, 0.5)));
        let top = before.max(new).frozen();
        top + ((before - top).exp() + (new - top).exp() - (before + new - top).exp()).ln()
    }

    /// The share of the steering that is still of use: none once the only condition has been met.
    ///
    /// A path that has reached the region with the chance P, and would from here with the chance h,
    /// needs the share (1 − P)h/(P + (1 − P)h). More would leave heavy weights to the paths that
    /// graze the region and turn away. If log h is a parabola, it is −½ the distance times the
    /// steering's `mean`.
    pub fn pending(&self, mean: &[Expr<'t>]) -> Expr<'t> {
        match (self.problem.target(), self.problem.conditions(), self.context.smoothing) {
            (Some(region), [_], Smoothing::None) if self.problem.formulas == Formulas::Read => {
                let distances = self.local_distances(region, self.state());
                let way = (-region.logic.fold(&distances, Expr::min, Expr::max))
                    .max(self.tape.constant(0.0));
                let odds = (self.log_hit + 0.5 * way * dot(self.tape, mean, mean).sqrt()).exp();
                let left = 1.0 - self.log_hit.exp();
                (left / (left + odds)).frozen()
            }
            (Some(_), [_], Smoothing::None) => 1.0 - self.log_hit.exp(),
            (Some(_), [_], Smoothing::Walls) => 1.0 - self.smooth_log_hit().exp(),
            _ => self.tape.constant(1.0),
        }
    }

    /// Each inequality's signed distance, in the usual noise of one step.
    fn local_distances(&self, region: &Region, held: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let distance = |Margin { value, slope, rate, .. }: Margin<'t>| {
            let rates = slope.iter().zip(&self.problem.chain().rates);
            let local = sum(self.tape, rates.map(|(&slope, &rate)| rate * slope * slope));
            let floor =
                if local.value().is_some_and(|local| local > 0.0) { 0.0 } else { 0.01 * rate };
            let local = if local.value().is_some() {
                local
            } else {
                local.is_within(1e200).select(local, local.constant(rate))
            };
            value / ((local + floor) * self.dt).sqrt()
        };
        self.margins(region, self.arguments().time, held).into_iter().map(distance).collect()
    }

    /// What stands in for being in a region at this point, where the `gate` is positive.
    ///
    /// Where a region is rare, the margin of its paths is exponential. Laplace's method with the
    /// logarithmic barrier gives that law's mean and variance, whatever its scale.
    pub(super) fn inside_term(&self, region: &Region, gate: Expr<'t>) -> Term<'t> {
        let held: Vec<_> = self.state().iter().map(|y| y.varying_if(gate)).collect();
        if matches!(self.context.smoothing, Smoothing::Walls) {
            return self.wall_term(region, &held).only_if(gate);
        }
        let margins = self.margins(region, self.arguments().time, &held).into_iter();
        let scaled: Vec<_> =
            margins.map(|own| own.value / (own.rate * self.problem.duration()).sqrt()).collect();
        let term = Term::new(&scaled, &[], |margins| {
            let least = margins[0].constant(2e-3);
            let logs: Vec<_> = margins
                .iter()
                .map(|&margin| {
                    extended_ln(margin, least) - (1.0 + margin.max(margin.constant(0.0))).ln()
                })
                .collect();
            region.logic.fold(&logs, |a, b| a + b, |a, b| log_sum_exp(&[a, b]))
        });
        term.only_if(gate).with_tail_curvature(0.25)
    }

    /// What stands in for staying in a region.
    ///
    /// The barrier σ²/g² in unit time gives a Gaussian the mean and the spread of the killed
    /// process, both against a wall that the drift pushes it to and between two walls.
    pub(super) fn stay_term(&self, region: &Region) -> Term<'t> {
        let gate = self.by_lead(self.tape.constant(0.0), self.tape.constant(1.0));
        if matches!(self.context.smoothing, Smoothing::Walls) {
            return self.wall_term(region, self.state()).only_if(gate);
        }
        let term = Term::new(&self.local_distances(region, self.state()), &[], |distances| {
            let (zero, one) = (distances[0].constant(0.0), distances[0].constant(1.0));
            let logs: Vec<_> = distances
                .iter()
                .map(|&distance| {
                    let short = (1.0 - distance).max(zero);
                    -(distance.max(one).powi(-2) + short * (2.0 + 3.0 * short))
                })
                .collect();
            region.logic.fold(&logs, |a, b| a + b, Expr::max)
        });
        term.only_if(gate).with_tail_curvature(0.5)
    }

    /// A wall at every step acts as a barrier that is 1.5 deviations beyond its foot.
    fn wall_term(&self, region: &Region, held: &[Expr<'t>]) -> Term<'t> {
        Term::new(&self.local_distances(region, held), &[], |distances| {
            let logs: Vec<_> = distances.iter().map(|&distance| wall(distance, 1.5)).collect();
            region.logic.fold(&logs, |a, b| a + b, Expr::max)
        })
    }
}
