//! Chooses each segment's steps, steering and particles.

use rayon::prelude::*;

use super::chains::{Chains, Role, Steering, Variant};
use super::data::{Data, Rows, Shape};
use super::features::SeriesFeatures;
use super::laplace::Mode;
use super::likelihood::{Likelihood, Points, Quality, Quantity, Segment, Term};
use super::stencil::Stencil;
use crate::backend::{Backend, Ensemble};
use crate::error::{Error, Result};
use crate::linear_algebra::inner;
use crate::particles::Islands;
use crate::plan::Method;
use crate::problem::{Problem, Scheme, TimeGrid};
use crate::proposal::{Feedback, QuadraticValue};
use crate::sde::Model;
use crate::simd::{LANES, Purpose, Row};
use crate::solver::{Size, TUNING, refinement, resize};
use crate::weights::{Bias, spread};

/// The most particles of an island, which every evaluation of the likelihood pays for.
const MOST_PARTICLES: usize = 4096;
/// The most steps between two rows before any path has been drawn, and at all.
const MOST_STEPS: [usize; 2] = [64, 4096];
/// The most bytes that the Newton steps on one segment may keep.
const MEMORY: usize = 1 << 30;
/// A shorter series gets the accuracy of one with this many rows.
const SHORT: f64 = 250.0;
/// What a particle costs beside its steps, for each stretch.
const PARTICLE_COST: f64 = 900.0;

/// What the simulation aims for, and what it may cost.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    /// The log likelihood's Monte Carlo error. It grows with the root of the number of rows, which
    /// keeps the time linear in them.
    pub log_likelihood: f64,
    /// A parameter's Monte Carlo error, in standard errors.
    pub parameter: f64,
    /// The squared bias that is allowed, in units of those aims. Bias adds up faster than noise
    /// does, so a fixed allowance would take ever shorter steps as the series grows.
    pub leeway: f64,
    /// The [cost](crate::plan::Plan::cost) of one simulation, over all its points.
    pub work: f64,
    /// The part of that which is spent even beyond the aims, down to a sixth of them.
    pub spare: f64,
    /// The most steps of all the segments together.
    pub steps: f64,
}

impl Budget {
    pub fn new(data: &Data, effort: f64) -> Budget {
        let rows = (data.count() as f64).max(SHORT);
        Budget {
            log_likelihood: 0.03 * (rows / SHORT / effort).sqrt(),
            parameter: 0.015 / effort.sqrt(),
            leeway: (0.5 * rows / SHORT).max(1.0),
            work: (1e9 + 3e5 * rows) * effort,
            spare: 0.0,
            steps: (16_000.0 + 32.0 * rows) * effort.max(0.25),
        }
    }

    /// That of a simulation that only has to lead toward the maximum, or to measure a correction.
    pub fn light(self) -> Budget {
        Budget {
            log_likelihood: f64::INFINITY,
            parameter: 3.0 * self.parameter,
            work: 0.4 * self.work,
            ..self
        }
    }

    /// That of the reported log likelihood. Finding a hidden path takes as long as many particles do.
    pub fn last(self, data: &Data) -> Budget {
        Budget { spare: if data.shape == Shape::Observed { 0.08 * self.work } else { 0.0 }, ..self }
    }

    /// A term's Monte Carlo variance, in units of the aims. Its slopes are by standard errors.
    pub fn variance(&self, term: &Term) -> f64 {
        let variances = term.covariance.diag();
        let of_slopes = variances.iter().skip(1).sum::<f64>() / (variances.len() - 1).max(1) as f64;
        // A curvature's relative error may be five times that of an estimate in standard errors.
        let of_bends = term.bends.mean().unwrap_or(0.0) / 25.0;
        variances[0] / self.log_likelihood.powi(2) + (of_slopes + of_bends) / self.parameter.powi(2)
    }

    /// Its square, in the same units.
    fn size(&self, term: &Term) -> f64 {
        let of_slopes = inner(term.mean.iter().skip(1), term.mean.iter().skip(1))
            / (term.mean.len() - 1).max(1) as f64;
        (term.mean[0] / self.log_likelihood).powi(2) + of_slopes / self.parameter.powi(2)
    }
}

/// The longest step that resolves a drift of this `rate`.
pub(super) fn resolving(template: &Problem, rate: f64) -> f64 {
    if template.has_exact_steps() { f64::INFINITY } else { 1.0 / rate }
}

/// A segment's first grid.
fn first_grid(
    data: &Data,
    template: &Problem,
    features: &SeriesFeatures,
    rows: Rows,
    longest: f64,
) -> TimeGrid {
    let marks = features.with_switches(rows, &data.marks(rows));
    let grid = features.resolved(rows, TimeGrid::of_marks(&marks, longest, MOST_STEPS[0]));
    if let Some(mut pin) = data.state_at(rows[1]).filter(|_| data.shape == Shape::Pinned) {
        template.chain().encode(&mut pin);
        return grid.closing_in(template.chain().clear_step(&pin));
    }
    // The bias of the step to an exact reading is not measured, so that step is kept short.
    let is_exact = |&row: &usize| {
        data.observers
            .iter()
            .zip(data.series.values().row(row))
            .any(|(own, x)| own.law.is_exact() && !x.is_nan())
    };
    let is_straight = |observer: &crate::problem::Observer| {
        !observer.law.is_exact() || observer.law.is_linear(template.model())
    };
    let is_needless = template.has_exact_steps()
        && !data.model.diffusion_reads_time()
        && data.observers.iter().all(is_straight);
    let exact = (rows[0]..=rows[1]).filter(|_| !is_needless).filter(is_exact);
    grid.approaching(&exact.map(|row| data.series.times()[row]).collect::<Vec<_>>())
}

impl Segment {
    pub fn new(rows: Rows, problem: Problem) -> Segment {
        let (mode, islands) = (Mode::straight(&problem), Islands { particles: 2, stretches: 1 });
        let steering = if problem.moves() == 0 { Steering::Unlearned } else { Steering::Guide };
        Segment { rows, problem, mode, guide: Quality::Good, steering, islands, particles: 2 }
    }

    /// The same on another problem, with the same likeliest path.
    pub fn on(&self, rows: Rows, problem: Problem) -> Segment {
        Segment { mode: self.mode.moved(&self.problem, &problem), ..Segment::new(rows, problem) }
    }

    /// The [cost](crate::plan::Plan::cost) of one particle, given that of a step of a tile.
    pub fn cost(&self, step_cost: f64) -> f64 {
        (step_cost * self.problem.transitions() as f64
            + PARTICLE_COST * self.islands.stretches as f64)
            / LANES as f64
    }
}

impl<'a> Likelihood<'a> {
    fn on_grids(
        data: &'a Data<'a>,
        chains: Chains,
        grid: impl Fn(Rows) -> TimeGrid + Sync,
    ) -> Self {
        let values = chains.template.model().values();
        let segment = |&rows: &Rows| {
            Segment::new(rows, chains.template.member(data.member(rows, grid(rows), &values)))
        };
        Likelihood {
            data,
            segments: data.segments.par_iter().map(segment).collect(),
            chains,
            seed: 0,
            rng_epoch: 0,
            decisions: Vec::new(),
            unresolved: Vec::new(),
        }
    }

    /// One Euler step from each complete row to the next, unless the noise is degenerate or that
    /// step would pass over a feature in time. It reflects nothing, since from a rough start an
    /// ascent could end at a drift that steps to the data's mirror image.
    pub fn of_single_steps(data: &'a Data<'a>, free: &[usize]) -> Result<Option<Self>> {
        let template = data.template(&data.model.unbounded(), Scheme::Euler)?;
        let grid = |rows: Rows| TimeGrid::of_marks(&data.marks(rows), f64::INFINITY, 1);
        let values = &data.model.values();
        let features = SeriesFeatures::new(data, &template, free, values);
        let is_missed = |&rows: &Rows| !features.missed(rows, &grid(rows)).is_empty();
        if template.spread().is_degenerate() || data.segments.iter().any(is_missed) {
            return Ok(None);
        }
        Ok(Some(Likelihood::on_grids(data, Chains::new(template, free)?, grid)))
    }

    /// The chain that suits the `model` with its own parameters, and its likeliest paths. Those of an
    /// earlier likelihood are tried too.
    pub fn new(
        data: &'a Data<'a>,
        model: &Model,
        free: &[usize],
        seed: u64,
        earlier: Option<&Likelihood>,
    ) -> Result<Self> {
        let (template, values) = (data.template(model, Scheme::LocalLinear)?, model.values());
        let grid = |rows: Rows| TimeGrid::of_marks(&data.marks(rows), f64::INFINITY, 1);
        let mut new = Likelihood::on_grids(data, Chains::new(template.clone(), free)?, grid);
        let rate = |of: &Likelihood| {
            let rates = of.rates(&values, 32);
            rates.get(3 * rates.len() / 4).copied()
        };
        let rate =
            earlier.and_then(rate).or_else(|| rate(&new)).unwrap_or(template.spread().fastest);
        let longest = resolving(&template, rate);
        let features = &SeriesFeatures::new(data, &template, free, &values);
        new = Likelihood::on_grids(data, new.chains, |rows| {
            first_grid(data, &template, features, rows, longest)
        });
        new.seed = seed;
        if let Some(large) = new.segments.iter().find(|own| own.problem.steps() > new.most_steps())
        {
            let message =
                format!("the rows {} need over {} steps", data.name(large.rows), new.most_steps());
            return Err(Error::input(
                data.series.whole(),
                message,
                "use fewer rows, or divide them among individuals with ReadOptions::group",
            ));
        }
        for (own, old) in new.segments.iter_mut().zip(earlier.map_or(&[][..], |old| &old.segments))
        {
            own.mode = old.mode.moved(&old.problem, &own.problem);
        }
        let points = &new.points(vec![values]);
        let modes = new
            .segments
            .par_iter()
            .map(|own| new.best_mode(own, points))
            .collect::<Result<Vec<_>>>()?;
        new.segments.iter_mut().zip(modes).for_each(|(own, mode)| own.mode = mode);
        Ok(new)
    }

    fn most_steps(&self) -> usize {
        let (blocks, dim) = (&self.chains.blocks, self.data.model.dim());
        MEMORY
            / size_of::<Row<f64>>()
            / (6 * dim + Feedback::width(blocks) + QuadraticValue::width(blocks))
    }

    /// The most steps that a segment of these `rows` may have.
    pub fn most_steps_of(&self, [first, last]: Rows) -> usize {
        self.most_steps().min(MOST_STEPS[1] * (last - first))
    }

    /// Moves segment `index` to another `grid`, at these `values` of the parameters.
    pub fn regrid(&mut self, index: usize, grid: TimeGrid, values: &[f64]) {
        let (segment, rows) = (&self.segments[index], self.segments[index].rows);
        self.segments[index] =
            segment.on(rows, self.chains.template.member(self.data.member(rows, grid, values)));
    }

    pub fn steps(&self) -> usize {
        self.segments.iter().map(|own| own.problem.steps()).sum()
    }

    /// The particles of one evaluation.
    pub fn particles(&self) -> usize {
        self.segments.iter().map(|segment| segment.particles * self.island_count()).sum()
    }

    /// A segment with the steering and the islands that its guide's weights call for. It may have `most`
    /// particles in an island.
    pub fn surveyed(
        &self,
        (index, segment): (usize, &Segment),
        points: &Points,
        most: usize,
    ) -> Result<Segment> {
        /// Above this spread of its log weights, a guide may miss something.
        const TRUSTED: f64 = 0.35;
        let mut new = Segment {
            mode: segment.mode.clone(),
            ..Segment::new(segment.rows, segment.problem.clone())
        };
        let laplace = self.at_centre(&new, points)?;
        if new.steering == Steering::Unlearned {
            return Ok(new);
        }
        let variant =
            Variant { squarings: points.squarings, steering: new.steering, role: Role::Alone };
        let stats = self.chains.with_samplers(&[variant], |own| {
            self.turn(
                &mut own[0],
                &new,
                laplace.guides.first(),
                &self.case(&new, &points.values[0]),
            )?;
            let count = if self.segments.len() < 8 { 8 * LANES } else { 2 * LANES };
            let paths = Ensemble::start(own[0].plan(), Purpose::Pilot, (index as u64) << 28, count);
            own[0].simulate(paths, &mut [])
        })?;
        let spread = spread(&stats.iter().map(|path| path.log_weight).collect::<Vec<_>>());
        if laplace.log_likelihoods[0].is_finite() {
            new.mode = laplace.mode;
        }
        if spread < TRUSTED {
            return Ok(new);
        } else if new.problem.can_pull_straight() {
            new.steering = Steering::Defended;
        }
        new.islands =
            Islands { particles: LANES, stretches: Islands::stretches_for(&new.problem, spread) };
        let is_fair = new.problem.has_many_readings()
            && 3 * new.islands.stretches < new.problem.reading_times();
        new.guide = if is_fair { Quality::Fair } else { Quality::Poor };
        let centre = Points { values: points.values[..1].to_vec(), ..*points };
        loop {
            new.particles = new.islands.particles;
            let gap = self
                .term(
                    (index, &new),
                    (&Stencil::value(&ndarray::arr1(&[])), &centre),
                    Quantity::Trial,
                )?
                .gap;
            let size = resize(new.particles, 2.0 * gap, TUNING.even_variance, most, &TUNING);
            new.islands.particles = size.particles().next_multiple_of(2);
            if let Size::Settled(_) = size {
                return Ok(Segment { particles: new.islands.particles, ..new });
            }
        }
    }

    /// The most particles of an island that the budget affords, if a few segments need them.
    pub fn most_particles(&self, points: &Points, budget: Budget) -> Result<usize> {
        let step_cost = self.chains.step_cost(points.squarings)?;
        let cost: f64 = self.segments.iter().map(|own| own.cost(step_cost)).sum();
        let few = (self.segments.len() as f64).sqrt();
        Ok(((few * budget.work / (cost * self.island_count() as f64)) as usize)
            .clamp(LANES, MOST_PARTICLES))
    }

    /// Surveys the segments at these `indices` anew.
    pub fn survey(&mut self, indices: &[usize], points: &Points, budget: Budget) -> Result<()> {
        let most = self.most_particles(points, budget)?;
        let survey = |&index: &usize| self.surveyed((index, &self.segments[index]), points, most);
        let surveyed = indices.par_iter().map(survey).collect::<Result<Vec<_>>>()?;
        indices.iter().zip(surveyed).for_each(|(&index, segment)| self.segments[index] = segment);
        self.rng_epoch += 1;
        if !indices.is_empty() {
            self.record_method();
        }
        Ok(())
    }

    fn record_method(&mut self) {
        let (method, count) = (self.method(), self.segments.len());
        let uneven: Vec<_> =
            self.segments.iter().filter(|segment| segment.guide != Quality::Good).collect();
        let largest = uneven.iter().map(|segment| segment.islands.particles).max();
        let reason = match largest {
            _ if method == Method::Exact => "The model is linear, or one step spans each interval, so no path needs steering by trial.".into(),
            None => format!("The Gaussian guide about the likeliest path gives even weights on all {count} segment(s)."),
            Some(particles) => format!("The Gaussian guide alone gives uneven weights on {} of {count} segment(s), which get islands of up to {particles} particles.", uneven.len()),
        };
        self.decide(format!("use the method `{method}`"), reason);
    }

    /// Shares out the particles by Neyman's rule, given the terms that the present ones gave. They are
    /// to be run at this many `points`. Returns the factor by which the variance will fall.
    pub fn allot(
        &mut self,
        terms: &[Term],
        (points, squarings): (usize, usize),
        budget: Budget,
    ) -> Result<f64> {
        let (step_cost, count) = (self.chains.step_cost(squarings)?, self.island_count() as f64);
        let variances: Vec<f64> = terms.iter().map(|term| budget.variance(term).min(1e6)).collect();
        // The standard deviation that one particle an island would give, and the root of its cost.
        let needs: Vec<[f64; 2]> = self
            .segments
            .iter()
            .zip(&variances)
            .map(|(own, variance)| {
                [
                    (variance * own.particles as f64).sqrt(),
                    (own.cost(step_cost) * count * points as f64).sqrt(),
                ]
            })
            .collect();
        let total: f64 = needs.iter().map(|[deviation, root]| deviation * root).sum();
        let scale =
            (1.5 * total).min(budget.work / total).max((36.0 * total).min(budget.spare / total));
        for (own, [deviation, root]) in self.segments.iter_mut().zip(&needs) {
            let least = own.islands.particles;
            own.particles = ((scale * deviation / root) as usize)
                .clamp(least, MOST_PARTICLES)
                .next_multiple_of(2);
        }
        self.economise((points, squarings), budget)?;
        let variance: f64 = self
            .segments
            .iter()
            .zip(needs)
            .map(|(own, need)| need[0] * need[0] / own.particles as f64)
            .sum();
        self.rng_epoch += 1;
        let (before, particles) = (variances.iter().sum::<f64>(), self.particles());
        let reason = format!(
            "The Monte Carlo error is {:.2} times its aim, and this should make it {:.2} times, within the budget.",
            before.sqrt(),
            variance.sqrt()
        );
        self.decide(format!("share {particles} particles among the segments"), reason);
        Ok(before / variance.max(1e-100))
    }

    /// Takes particles away until running them at this many `points` is within the budget.
    pub fn economise(&mut self, (points, squarings): (usize, usize), budget: Budget) -> Result<()> {
        let step_cost = self.chains.step_cost(squarings)?;
        let cost: f64 =
            self.segments.iter().map(|own| own.cost(step_cost) * own.particles as f64).sum();
        let share = 1.2 * budget.work / (cost * (points * self.island_count()) as f64);
        for own in self.segments.iter_mut().filter(|_| share < 1.0) {
            let least = own.islands.particles.min(LANES);
            own.particles =
                ((share * own.particles as f64) as usize).max(least).next_multiple_of(2);
        }
        Ok(())
    }

    /// The segments whose bias shows their steps to be too long and that can have more, each with
    /// the factor on its steps.
    fn coarse(&self, biases: &[Term], budget: Budget) -> Vec<(usize, usize)> {
        /// No interval may have a bias beyond doubt above this.
        const LARGEST: f64 = 0.03;
        let total = Term::sum(biases);
        let of_all = (budget.size(&total) - 3.0 * budget.variance(&total)).max(0.0) / budget.leeway;
        let of_all = if total.mean[0].is_nan() { 2.0 } else { of_all.sqrt() };
        let sizes: Vec<f64> =
            biases.iter().map(|term| budget.size(term).min(1e100).sqrt()).collect();
        let typical = sizes.iter().map(|size| size.min(1e3)).sum::<f64>() / sizes.len() as f64;
        let mut order = self.all();
        order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        let all_steps = self.steps();
        let mut room = (budget.steps as usize).saturating_sub(all_steps);
        let refine = |i: usize| {
            let Segment { problem, rows, .. } = &self.segments[i];
            let bias = Bias { value: biases[i].mean[0], standard_error: biases[i].error() };
            let alone =
                if self.data.shape == Shape::Pinned { bias.least(2.0) / LARGEST } else { 0.0 };
            let excess = alone.max(if sizes[i] >= 0.5 * typical { of_all } else { 0.0 });
            let (steps, most) = (problem.steps(), self.most_steps_of(*rows));
            // A whole factor keeps every row on the grid. Beyond doubling, half of the room is
            // kept for the segments that prove worst on the finer grid.
            let fair = 1 + (room / (2 * all_steps)).max(1);
            let factor = (refinement(excess, problem.order(), &TUNING).round() as usize)
                .min(fair)
                .min(most.min(steps + room) / steps);
            (excess > 1.0 && factor > 1).then(|| {
                room -= (factor - 1) * steps;
                (i, factor)
            })
        };
        order.into_iter().filter_map(refine).collect()
    }

    /// Refines the grids until their bias is within the budget, and returns each segment's.
    /// `values` are the parameters at the points of the `stencil`.
    pub fn settle_steps(
        &mut self,
        stencil: &Stencil,
        values: Vec<Vec<f64>>,
        budget: Budget,
        tick: &mut dyn FnMut() -> Result<()>,
    ) -> Result<Vec<Term>> {
        let (mut points, mut open, mut biases) = (self.points(values), self.all(), Vec::new());
        let changed = self.follow_formulas(&points, budget.steps as usize)?;
        if !changed.is_empty() {
            points = self.points(points.values);
            self.survey(&changed, &points, budget)?;
        }
        let light = Budget {
            work: 0.15 * budget.work,
            log_likelihood: 0.7 * budget.log_likelihood,
            parameter: budget.parameter,
            ..budget
        };
        self.segments
            .iter_mut()
            .for_each(|own| own.particles = own.islands.particles.min(4 * LANES));
        let mut is_allotted = false;
        while !open.is_empty() {
            tick()?;
            let terms = self.terms(&open, (stencil, &points), Quantity::Bias)?.0;
            biases.resize(self.segments.len(), terms[0].clone());
            open.iter().zip(terms).for_each(|(&index, term)| biases[index] = term);
            let coarse = self.coarse(&biases, budget);
            open = coarse.iter().map(|segment| segment.0).collect();
            for (index, factor) in coarse {
                let grid = self.segments[index].problem.grid();
                self.regrid(index, grid.resized(factor * grid.steps), &points.values[0]);
            }
            let total = Term::sum(&biases);
            let bias = Bias { value: total.mean[0], standard_error: total.error() };
            let (action, verdict) = match open.len() {
                0 => (
                    format!("keep {} steps in all", self.steps()),
                    "More steps are not needed, or not affordable",
                ),
                count => (
                    format!("refine {count} segment(s), to {} steps in all", self.steps()),
                    "That, or its effect on the estimates, is more than is allowed",
                ),
            };
            self.decide(
                action,
                format!("Half steps show a bias of {bias} in the log likelihood. {verdict}."),
            );
            points = self.points(points.values);
            self.survey(&open, &points, budget)?;
            open.iter().for_each(|&i| {
                self.segments[i].particles = self.segments[i].particles.min(4 * LANES)
            });
            let is_vague =
                biases.iter().map(|term| light.variance(term)).sum::<f64>() > 2.0 * budget.leeway;
            if open.is_empty() && is_vague && !is_allotted {
                is_allotted =
                    self.allot(&biases, (3 * points.values.len(), points.squarings), light)? > 2.0;
                open = if is_allotted { self.all() } else { open };
            } else if !open.is_empty() {
                is_allotted = false;
            }
        }
        self.segments.iter_mut().for_each(|own| own.particles = own.islands.particles);
        Ok(biases)
    }

    /// What the final `terms` and `biases` say against trusting the result.
    pub fn warnings(&self, terms: &[Term], biases: &[Term]) -> Vec<String> {
        let length = |i: usize| {
            ((self.segments[i].rows[1] - self.segments[i].rows[0]) as f64 / SHORT).max(1.0)
        };
        let checks: [(&dyn Fn(usize) -> bool, &str); 3] = [
            (
                &|i| terms[i].gap > TUNING.uneven_gap,
                "have uneven weights, so the Monte Carlo error may be understated: check these rows, or raise Options::effort",
            ),
            (
                &|i| {
                    biases[i].mean[0].is_nan()
                        || biases[i].mean[0].abs() > 0.2 * length(i) + 2.0 * biases[i].error()
                },
                "still change much with the time step: check these rows, or raise Options::effort",
            ),
            (
                &|i| terms[i].lost > 0.05 * self.segments[i].islands.stretches as f64,
                "lose over 5% of their paths where the model is not defined, as if absorbed there: list in \
                 model.positive every state that cannot be negative",
            ),
        ];
        let what = if self.data.shape == Shape::Pinned { "interval(s)" } else { "individual(s)" };
        let warning = |(fails, text): (&dyn Fn(usize) -> bool, &str)| {
            let failing: Vec<usize> = (0..terms.len()).filter(|&i| fails(i)).collect();
            Some(format!(
                "{} {what}, first {}, {text}",
                failing.len(),
                self.data.name(self.segments[*failing.first()?].rows)
            ))
        };
        self.data
            .warnings()
            .into_iter()
            .chain(self.unresolved.clone())
            .chain(checks.into_iter().filter_map(warning))
            .collect()
    }

    /// Refuses terms of which one is not finite.
    pub fn check_finite(&self, terms: &[Term], values: &[f64]) -> Result<()> {
        let first = terms.iter().position(|term| !term.mean[0].is_finite());
        first.map_or(Ok(()), |index| Err(self.data.impassable(self.segments[index].rows, values)))
    }
}
