//! Choosing the scheme, the variables and the grid.

use std::sync::Arc;

use super::chain::{Chain, Discretisation};
use super::spread::{Linearisation, spectral_radius};
use super::{End, Formulas, Problem, ReadingLaw, Scheme, TimeGrid};
use crate::error::{Error, Place, Result};
use crate::sde::ChangeOfVariable::{Logarithm, Power};
use crate::sde::{Arguments, Domain, Expansion, Observed};
use crate::tape::{Expr, Matrix, Tape};

/// The fewest steps that are chosen, and the most before any path has been drawn.
const FEWEST_STEPS: usize = 64;
const MOST_AT_FIRST: usize = 512;
/// The most steps for each time of a reading, where those times are many.
const PER_READING: usize = 16;
/// The steps in the drift's shortest relaxation time. Learning needs a drift that changes little within
/// a step, even where accuracy does not.
const PER_RELAXATION: f64 = 2.0;

/// The coefficients at one held state.
struct Coefficients {
    /// The drift's fastest rate.
    rate: f64,
    /// The entries of the held numbers' covariance in unit time.
    covariance: Vec<f64>,
}

impl Problem {
    /// The start and the pinned end, moved off any bound that they are on.
    pub(super) fn inner_ends(&self) -> Vec<(f64, Vec<f64>)> {
        let end =
            if let End::Pinned(end) = self.end() { Some((self.horizon(), end)) } else { None };
        let inner = self.model().inward(self.start());
        let inward =
            |(i, &x): (usize, &f64)| end.filter(|_| inner[i] != x).map_or(inner[i], |end| end.1[i]);
        let start = (self.start_time(), self.start().iter().enumerate().map(inward).collect());
        [start].into_iter().chain(end.map(|(time, end)| (time, end.clone()))).collect()
    }

    /// The same problem on another chain. It is `None` if the model cannot have that scheme.
    pub(crate) fn on_chain(&self, discretisation: Discretisation) -> Option<Problem> {
        let (model, ends) = (self.model(), self.inner_ends());
        let expansion = match (&self.chain().expansion, discretisation.scheme) {
            (_, scheme) if (scheme == Scheme::LangevinMiddle) != self.is_underdamped() => {
                return None;
            }
            (_, Scheme::Euler | Scheme::LangevinMiddle) => None,
            (Some(known), _) if self.chain().changes() == discretisation.changes => {
                Some(known.clone())
            }
            _ => Some(Arc::new(Expansion::new(model, &discretisation.changes)?)),
        };
        let (changes, grid) = (&discretisation.changes, &discretisation.grid);
        let encode = |state: &[f64]| {
            state.iter().zip(changes).map(|(&x, change)| change.encode(x)).collect()
        };
        let inner: Vec<f64> = encode(&ends[0].1);
        let rate = |i: usize| self.spread().rates[i] / changes[i].slope(inner[i]).powi(2);
        let blur = ends.get(1).filter(|_| self.spread().is_singular && expansion.is_none()).map(
            |(time, state)| {
                let last = grid.duration() * grid.share(grid.steps);
                Linearisation::new(model, Observed { time: *time, state }, grid.duration())
                    .blur(last)
            },
        );
        let mut chain = Chain {
            domains: changes
                .iter()
                .zip(model.domains())
                .map(|(change, &of)| change.domain(of))
                .collect(),
            start: encode(self.start()),
            pin: ends.get(1).map(|end| encode(&end.1)),
            rates: (0..model.dim()).map(rate).collect(),
            blur: blur.unwrap_or_default(),
            is_multiplicative: model.is_multiplicative(),
            expansion,
            discretisation,
        };
        if chain.expansion.is_some() && (chain.is_multiplicative || !chain.is_plain()) {
            let all = self.survey(&chain);
            let differs = |at: &Coefficients| {
                let mut pairs = at.covariance.iter().zip(&all[0].covariance);
                pairs.any(|(a, b)| (a - b).abs() > 1e-4 * a.abs().max(b.abs()))
            };
            // A change of variable makes only a power of the state constant, so a few places show
            // whether it has. Any other formula may change where no probe looks.
            chain.is_multiplicative = all.is_empty()
                || all.iter().any(differs)
                || self.formulas == Formulas::Read && !model.has_power_noise();
        }
        Some(self.with_chain(chain))
    }

    /// The coefficients on the way between the ends, and to either side, where they are finite.
    fn survey(&self, chain: &Chain) -> Vec<Coefficients> {
        const PLACES: [f64; 5] = [0.5, 0.25, 0.75, 0.0, 1.0];
        let end = chain.pin.as_ref().unwrap_or(&chain.start);
        let time = self.duration().min(0.5 / self.spread().fastest);
        let evaluate = |(place, side): (f64, f64)| {
            let held = |i: usize| {
                let aside = side * (chain.rates[i] * time).sqrt();
                let middle = chain.start[i] + place * (end[i] - chain.start[i]);
                // A drift may be singular at a bound, so no point comes near one.
                let [lower, upper] = chain.domains[i].ends();
                middle + aside.clamp(0.5 * (lower - middle), 0.5 * (upper - middle))
            };
            let held: Vec<f64> = (0..end.len()).map(held).collect();
            self.coefficients(chain, self.start_time() + 0.5 * self.duration(), &held)
        };
        let places =
            PLACES.into_iter().flat_map(|place| [0.0, 2.0, -2.0].map(|side| (place, side)));
        places.filter_map(evaluate).collect()
    }

    /// The drift's fastest rate at a held state, where that is known.
    pub(crate) fn rate_at(&self, time: f64, held: &[f64]) -> Option<f64> {
        self.coefficients(self.chain(), time, held).map(|at| at.rate)
    }

    fn coefficients(&self, chain: &Chain, time: f64, held: &[f64]) -> Option<Coefficients> {
        let (tape, expansion) = (&Tape::new(), chain.expansion.as_ref()?);
        let smooth = Expansion::variables(chain.changes(), &tape.constants(held));
        let parameters = &tape.constants(&self.model().values());
        let at = Arguments::new(tape.constant(time), &smooth.values, parameters);
        let numbers = |matrix: &Matrix| -> Vec<Vec<f64>> {
            matrix
                .0
                .iter()
                .map(|row| row.iter().copied().filter_map(Expr::value).collect())
                .collect()
        };
        let jacobians = expansion.drift(at, &smooth.sides).jacobians;
        let rate = jacobians.iter().map(|j| spectral_radius(&numbers(j))).fold(0.0, f64::max);
        let slope = |i: usize| smooth.slopes[i].value().unwrap_or(f64::NAN);
        let mut covariance = Vec::new();
        for (group, matrix) in
            expansion.groups().iter().zip(expansion.covariances(at, &smooth.sides))
        {
            for (&i, row) in group.iter().zip(numbers(&matrix)) {
                covariance
                    .extend(group.iter().zip(row).map(|(&j, entry)| entry / (slope(i) * slope(j))));
            }
        }
        covariance
            .iter()
            .all(|entry| entry.is_finite())
            .then_some(Coefficients { rate, covariance })
    }

    /// The same problem with [`Scheme::LocalLinear`] on its grid, if the model can have that.
    pub(super) fn local_linear(&self) -> Option<Problem> {
        let ends = self.inner_ends();
        let points: Vec<_> =
            ends.iter().map(|(time, state)| Observed { time: *time, state }).collect();
        self.local_linear_through(&points)
    }

    /// The same, in variables that suit paths through these `points`.
    pub(super) fn local_linear_through(&self, points: &[Observed]) -> Option<Problem> {
        let mut changes = self.model().changes_of_variable(points);
        for (change, &x) in changes.iter_mut().zip(self.start()) {
            *change = if change.encode(x).is_finite() { *change } else { change.reaching() };
        }
        let (scheme, grid) = (Scheme::LocalLinear, self.grid().clone());
        let unsquared = self.on_chain(Discretisation { scheme, grid, changes, squarings: 0 })?;
        unsquared.on_grid(self.grid().clone())
    }

    /// The positive coordinates that Euler steps hold as they are, although their noise grows at least
    /// as fast as they do. Their paths span orders of magnitude.
    pub(crate) fn logarithmic(&self) -> Vec<usize> {
        let (model, start) =
            (self.model(), Observed { time: self.start_time(), state: self.start() });
        let is_plain = |&i: &usize| {
            self.scheme() == Scheme::Euler
                && model.domains()[i] == Domain::POSITIVE
                && start.state[i] > 0.0
        };
        let mut plain: Vec<usize> = (0..model.dim()).filter(is_plain).collect();
        if !plain.is_empty() {
            let changes = model.changes_of_variable(&[start]);
            plain.retain(|&i| matches!(changes[i], Logarithm(_) | Power { power: 0.0.., .. }));
        }
        plain
    }

    fn fastest_rate(&self) -> f64 {
        let rates = self.survey(self.chain()).into_iter().map(|at| at.rate);
        rates.reduce(f64::max).unwrap_or(self.spread().fastest)
    }

    /// The squarings of a step in which the drift relaxes this many times.
    pub(crate) fn squarings_for(&self, relaxations: f64) -> usize {
        // The series is accurate up to a quarter, and stable up to eleven times that.
        libm::log2(4.0 * relaxations).ceil().clamp(f64::from(self.spread().is_degenerate()), 40.0)
            as usize
    }

    /// The same problem on another grid, with as many squarings as that needs.
    fn on_grid(&self, grid: TimeGrid) -> Option<Problem> {
        let (chain, mut squarings) = (self.chain(), 0);
        if let Some(expansion) = &chain.expansion {
            let mut relaxations = self.fastest_rate() * grid.longest_step();
            if self.shaped_steps.is_some() && !expansion.is_linear {
                // Steps crowd where the drift changes in time, so these include its extremes.
                let of_step = |step: usize| {
                    let rate =
                        self.rate_at(0.5 * (grid.time(step) + grid.time(step + 1)), &chain.start)?;
                    Some(rate * grid.duration() * grid.share(step))
                };
                let steps = (0..grid.steps).step_by(grid.steps.div_ceil(FEWEST_STEPS));
                relaxations = steps.filter_map(of_step).fold(relaxations, f64::max);
            }
            squarings = self.squarings_for(relaxations);
            // Constants cost nothing to square.
            let is_constant = expansion.is_linear && !self.model().is_multiplicative();
            squarings += match grid.fractions {
                None if is_constant => 5,
                Some(_) if is_constant && self.event_width() > 0 => 2,
                _ => 0,
            };
        }
        self.on_chain(Discretisation { grid, squarings, ..chain.discretisation.clone() })
    }

    /// The chain to begin with, for the scheme that the user named, if any.
    pub(super) fn discretised(self, scheme: Option<Scheme>) -> Result<Problem> {
        if self.is_underdamped() {
            return Ok(self);
        }
        let wanted = scheme.unwrap_or(if self.is_continuous() {
            Scheme::LocalLinear
        } else {
            Scheme::Euler
        });
        let second_order = (wanted == Scheme::LocalLinear).then(|| self.local_linear()).flatten();
        if second_order.is_none() && scheme == Some(Scheme::LocalLinear) {
            let message = "this scheme needs a model of formulas or closures, of moderate size";
            return Err(Error::input(
                Place::key("bridge.scheme"),
                message,
                "use \"euler\", or leave it out",
            ));
        }
        let problem = second_order.unwrap_or(self);
        if !problem.is_continuous() {
            let grid = problem.grid().including(&problem.times_of(|_| true));
            return Ok(problem.on_grid(grid).unwrap_or(problem));
        }
        let is_linear =
            problem.chain().expansion.as_ref().is_some_and(|expansion| expansion.is_linear);
        let per_relaxation =
            if is_linear && problem.is_stiffly_stable() { 1.0 } else { PER_RELAXATION };
        let needed = per_relaxation * problem.fastest_rate() * problem.duration();
        let most = match problem.is_stiffly_stable() {
            true => MOST_AT_FIRST.max(PER_READING / 2 * problem.reading_times()),
            false => problem.most_steps(),
        };
        let steps = (needed as usize).clamp(FEWEST_STEPS, most.min(problem.most_steps()));
        let grid = problem.grid().resized(steps).graded(problem.end_steps());
        let shaped = problem.following_formulas(&grid);
        let problem = Problem { shaped_steps: shaped.as_ref().map(|grid| grid.steps), ..problem };
        let mut grid = shaped.unwrap_or_else(|| grid.through(&problem.times_of(|_| true)));
        // The bias of the step to an exact reading is not measured, so that step is kept short.
        if !(is_linear && problem.is_stiffly_stable() && !problem.chain().is_multiplicative)
            || problem.observers().any(|own| matches!(own.law, ReadingLaw::Exact(_)))
        {
            grid = grid.approaching(&problem.times_of(|observer| observer.law.is_exact()));
        }
        Ok(problem.on_grid(grid).unwrap_or(problem))
    }

    /// Whether a step of any length has the model's own law, unless the noise changes with the time.
    pub(crate) fn has_exact_steps(&self) -> bool {
        let is_affine = self
            .chain()
            .expansion
            .as_ref()
            .is_some_and(|own| own.is_affine && own.is_linear && !own.jumps_in_time);
        let is_unbounded = self.chain().boundaries().all(|end| end.value().is_none());
        is_affine && is_unbounded && self.is_stiffly_stable() && self.chain().order() > 1.0
    }

    fn is_stiffly_stable(&self) -> bool {
        self.chain().expansion.as_ref().is_some_and(|expansion| expansion.has_exponentials())
    }

    /// The longest first and last steps that resolve the drift there, and keep the jump to the pin
    /// clear of a bound.
    fn end_steps(&self) -> [f64; 2] {
        let chain = self.chain();
        let is_linear = chain.expansion.as_ref().is_some_and(|expansion| expansion.is_linear);
        let resolving = |time: f64, held: &[f64]| {
            self.coefficients(chain, time, held)
                .filter(|_| !is_linear)
                .map_or(f64::INFINITY, |at| 0.5 / at.rate)
        };
        let last = chain
            .pin
            .as_ref()
            .map_or(f64::INFINITY, |pin| resolving(self.horizon(), pin).min(chain.clear_step(pin)));
        [resolving(self.start_time(), &chain.start), last]
    }

    /// The most steps that are ever chosen.
    pub(crate) fn most_steps(&self) -> usize {
        const USUAL: f64 = 4096.0;
        const NUMBERS: usize = 1 << 17;
        let steps = (USUAL * self.strictness().clamp(1.0, 4.0)) as usize;
        let steps = steps.min((NUMBERS / self.model().dim()).max(4 * FEWEST_STEPS));
        steps.max(PER_READING * self.reading_times()).max(4 * self.shaped_steps.unwrap_or(0))
    }

    /// The steps that readings and features of the formulas need, whatever the tolerance.
    pub(crate) fn needed_steps(&self) -> usize {
        self.reading_times().max(self.shaped_steps.unwrap_or(0))
    }

    /// The problem on a grid of the same shape with about so many `steps`, and a point at each
    /// reading. It is `None` if no finer grid is within the limits.
    pub(crate) fn refined(&self, steps: usize) -> Option<Problem> {
        if self.shaped_steps.is_none() {
            return self.on_grid(self.grid().resized(steps).through(&self.times_of(|_| true)));
        }
        let pieces = steps.div_ceil(self.steps()).min(self.most_steps() / self.steps());
        (pieces > 1).then(|| self.on_grid(self.grid().divided(|_| pieces))).flatten()
    }

    /// The problem with about so many `steps`, of which the new ones go to the present steps in
    /// proportion to their `shares`.
    pub(crate) fn concentrated(&self, steps: usize, shares: &[f64]) -> Option<Problem> {
        let more = steps.saturating_sub(self.steps()) as f64 / shares.iter().sum::<f64>();
        let grid = self.grid().divided(|step| 1 + (more * shares[step]).round() as usize);
        (grid.steps > self.steps()).then(|| self.on_grid(grid)).flatten()
    }

    /// The problem on a grid of at most half the steps and at least the `fewest`, if one still
    /// resolves the drift. Readings and regions tie a problem to its own grid.
    pub(crate) fn coarsened(&self, fewest: usize) -> Option<Problem> {
        if self.grid().fractions.is_some() || !self.is_classical() || self.steps() < 2 * fewest {
            return None;
        }
        let needed = PER_RELAXATION * self.reference().fastest_rate() * self.duration();
        let steps = (needed as usize).max(fewest);
        (steps <= self.steps() / 2).then(|| self.on_grid(self.grid().resized(steps))).flatten()
    }

    /// The power of the step that the errors fall with.
    pub(crate) fn order(&self) -> f64 {
        let elsewhere = if self.has_barrier() { 1.0 } else { self.chain().order() };
        self.regions().filter_map(|region| region.touching_order).fold(elsewhere, f64::min)
    }

    /// The chain whose half steps this one is compared with, to estimate its bias.
    ///
    /// A guide for degenerate noise suits only the steps that it was made for.
    pub(crate) fn reference(&self) -> Problem {
        let is_rough = self.scheme() == Scheme::Euler && !self.spread().is_degenerate();
        is_rough.then(|| self.local_linear()).flatten().unwrap_or_else(|| self.clone())
    }

    /// How many steps before a pin are not halved in that comparison. With degenerate noise, the
    /// guide of the last Euler steps is far narrower than half steps would need.
    pub(crate) fn unhalved_steps(&self) -> usize {
        let is_sharp =
            self.scheme() == Scheme::Euler && self.spread().is_degenerate() && self.pin().is_some();
        usize::from(is_sharp) * (2 + self.spread().driven.iter().filter(|&&driven| driven).count())
    }

    /// This chain's bias, over the amount by which its log density exceeds that of half steps of
    /// the `reference`.
    pub(crate) fn bias_factor(&self, reference: &Problem) -> f64 {
        let exact = self.times_of(|observer| observer.law.is_exact());
        let before = exact.iter().filter_map(|&time| self.grid().nearest(time).checked_sub(1));
        let halved = self.steps().saturating_sub(self.unhalved_steps()) as f64
            / self.steps() as f64
            - before.map(|step| self.grid().share(step)).sum::<f64>();
        // With no step halved the bias is unknown, and rounding must not hide that.
        (if halved > 1e-9 { halved.recip() } else { f64::INFINITY })
            * match (reference.scheme() == self.scheme(), reference.order() > 1.0) {
                (true, _) => 1.0 / (1.0 - libm::exp2(-reference.order())),
                (false, true) => 1.0,
                // The reference does away with the drift's part of the error, and halves the rest.
                (false, false) => 1.5,
            }
    }
}
