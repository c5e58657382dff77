//! From the top of Laplace's approximation to the maximum of the simulated likelihood.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::design::Budget;
use super::likelihood::{Quality, Quantity, Term};
use super::optimise::{Evaluation, keeping_signs, restarted};
use super::stencil::{Order, Stencil};
use super::surface::Surface;
use crate::error::Result;
use crate::linear_algebra::{apply, eigen, inner, product, times_transpose};
use crate::sample::Phase;
use crate::simd::LANES;
use crate::solver::TUNING;

/// Why a parameter has no standard error.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Obstacle {
    /// The maximum is on one of its bounds.
    Bound,
    /// The likelihood does not fall as it grows in size, with these others following.
    Flat(Vec<usize>),
    /// The likelihood ends, or is not concave, very near it.
    Edge,
}

pub(super) struct Maximum {
    pub at: Array1<f64>,
    /// One row for each direction that was moved in, whose length is one standard error.
    pub axes: Array2<f64>,
    /// The coordinates that were held, and why.
    pub obstacles: Vec<(usize, Obstacle)>,
    /// How many standard errors are left to go, if the last step was too long to trust. It is infinite
    /// if the likelihood was not finite close by.
    pub shortfall: Option<f64>,
    /// The covariance of the Monte Carlo error along the axes.
    pub noise: Array2<f64>,
    /// An axis along which the curvature is too uncertain for a standard error.
    pub vague: Option<usize>,
    /// The slopes of the bias along the axes.
    pub tilt: Array1<f64>,
    /// Each segment's bias, and its log likelihood.
    pub biases: Vec<Term>,
    pub terms: Vec<Term>,
}

/// Axes for the coordinates at the indices `moved` among `count`, from a rough evaluation.
fn rough_axes(top: &Evaluation, moved: &[usize], count: usize) -> Array2<f64> {
    let covariance = top.rough_covariance();
    let units =
        covariance.diag().mapv(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 });
    let scaled = Array2::from_shape_fn(covariance.dim(), |(i, j)| {
        covariance[[i, j]] / (units[i] * units[j])
    });
    let ((values, vectors), mut axes) = (eigen(&scaled), Array2::zeros((moved.len(), count)));
    for ((k, j), entry) in vectors.indexed_iter() {
        axes[[k, moved[j]]] = entry * values[k].max(1e-12).sqrt() * units[j];
    }
    axes
}

/// The information's eigenvalues in some axes, their Monte Carlo errors, and its eigenvectors.
struct Curvatures {
    curvatures: Array1<f64>,
    errors: Array1<f64>,
    vectors: Array2<f64>,
}

impl Curvatures {
    /// The axes are a guess that each is one. A noisy one is drawn toward that, unless it is clearly off.
    fn of(stencil: &Stencil, total: &Term) -> Curvatures {
        const GUESS_ERROR: f64 = 0.3;
        let (mut curvatures, vectors) = eigen(&stencil.information(&total.values));
        let across =
            if stencil.order == Order::Full { total.bends.mean().unwrap_or(0.0) } else { 0.0 };
        let errors = apply(&vectors.mapv(|entry| entry * entry), &total.bends)
            .mapv(|own| own.max(across).sqrt());
        curvatures.zip_mut_with(&errors, |own, error| {
            if (*own - 1.0).abs() < 3.0 * error {
                *own = 1.0 + (*own - 1.0) / (1.0 + (error / GUESS_ERROR).powi(2));
            }
        });
        Curvatures { curvatures, errors, vectors }
    }
}

impl Maximum {
    pub fn moved(&self) -> Vec<usize> {
        (0..self.at.len()).filter(|i| !self.obstacles.iter().any(|own| own.0 == *i)).collect()
    }

    /// An ascent needs many evaluations but few paths. The log likelihood needs many paths but one
    /// evaluation, which is at the parameters that are reported.
    pub fn find(surface: &mut Surface, at: Array1<f64>, budget: Budget) -> Result<Maximum> {
        let (axes, noise) = (Array2::zeros((0, at.len())), Array2::zeros((0, 0)));
        let mut top = Maximum {
            at,
            axes,
            obstacles: Vec::new(),
            shortfall: None,
            vague: None,
            tilt: Array1::zeros(0),
            noise,
            biases: Vec::new(),
            terms: Vec::new(),
        };
        top.hold_obstacles(surface)?;
        surface.monitor.begin(Phase::Maximising, 8);
        top.survey(surface, budget)?;
        let steps = surface.likelihood.steps();
        top.settle(surface, Order::Value, budget)?;
        if surface.likelihood.steps() > 3 * steps && !top.axes.is_empty() {
            // The top may have moved far, and the approximation gets there with less work.
            let moved = top.moved();
            surface.best = f64::MIN;
            let point = surface.climb(&mut top.at, &moved, restarted)?;
            top.axes =
                if point.is_finite() { rough_axes(&point, &moved, top.at.len()) } else { top.axes };
            top.survey(surface, budget)?;
        }
        for _ in 0..3 {
            top.approach(surface, budget)?;
            let steps = surface.likelihood.steps();
            top.settle(surface, Order::Forward, budget)?;
            // A last step makes up for the bias that has gone, if that was small.
            if surface.likelihood.steps() < 3 * steps || top.axes.is_empty() {
                break;
            }
        }
        surface.monitor.begin(Phase::Measuring, 4);
        top.polish(surface, budget)?;
        let stencil = Stencil::value(&top.at);
        top.terms = measure(surface, &stencil, budget.last(surface.likelihood.data))?.0;
        surface.likelihood.check_finite(&top.terms, &surface.coordinates.values(&top.at))?;
        top.check_axes(surface, budget)?;
        Ok(top)
    }

    /// Holds each parameter that is on a bound, or that the data do not determine.
    fn hold_obstacles(&mut self, surface: &mut Surface) -> Result<()> {
        let mut top = surface.evaluate(&self.at, &self.moved())?;
        for index in (0..self.at.len()).rev() {
            let Some(obstacle) = self.obstacle(surface, &mut top, index)? else { continue };
            self.obstacles.push((index, obstacle));
            let moved = self.moved();
            top = surface.climb(&mut self.at, &moved, restarted)?;
        }
        self.axes = rough_axes(&top, &self.moved(), self.at.len());
        Ok(())
    }

    /// Looks at a parameter's nearest bound, and far out if its standard error is large. A higher `top`
    /// that is found there is moved to.
    fn obstacle(
        &mut self,
        surface: &mut Surface,
        top: &mut Evaluation,
        index: usize,
    ) -> Result<Option<Obstacle>> {
        const TIE: f64 = 1e-3;
        let (moved, here) = (self.moved(), self.at[index]);
        let [below, above] = surface.coordinates.range(index, here);
        let mut there = self.at.clone();
        there[index] = if here - below < above - here { below } else { above };
        if there[index].is_finite() && surface.value(&there)? > top.value - TIE {
            self.at = there;
            return Ok(Some(Obstacle::Bound));
        }
        let others: Vec<usize> = moved.iter().copied().filter(|&i| i != index).collect();
        let own = moved.partition_point(|&i| i < index);
        let mut has_risen = false;
        for _ in 0..3 {
            let (here, variance) = (self.at[index], top.rough_covariance()[[own, own]]);
            let error = if variance > 0.0 { variance.sqrt() } else { f64::INFINITY };
            let is_entangled = variance * top.information[[own, own]] > 30.0;
            if error < here.abs() * if is_entangled { 0.2 } else { 1.0 }
                || (above - below).is_finite()
            {
                return Ok(None);
            }
            let size = here.abs().max(surface.coordinates.start()[index].abs());
            let way = (3.0 * here.abs())
                .max((2.0 * error).min(30.0 * if size > 0.0 { size } else { 1.0 }));
            there.assign(&self.at);
            there[index] += way.copysign(here);
            let fall = top.value - surface.climb(&mut there, &others, keeping_signs)?.value;
            let follows = |&i: &usize| (there[i] - self.at[i]).abs() > 0.2 * self.at[i].abs();
            let flat = Obstacle::Flat(others.iter().copied().filter(follows).collect());
            if fall.is_nan() || fall > (0.001 * (way / error).powi(2)).clamp(1e-6, 0.004) {
                return Ok(None);
            } else if fall > -10.0 * TIE || has_risen {
                return Ok(Some(flat));
            }
            (*top, has_risen) = (surface.climb(&mut there, &moved, restarted)?, true);
            self.at.assign(&there);
        }
        Ok(None)
    }

    fn stencil(&self, surface: &Surface, order: Order) -> Stencil {
        // Longer steps average over the kinks and sharp bends of paths that a guide steers poorly.
        let segments = &surface.likelihood.segments;
        let step = match segments.iter().map(|own| own.guide).max() {
            Some(Quality::Poor) => 0.2,
            Some(Quality::Fair) => 0.06,
            _ => 0.015,
        };
        Stencil { centre: self.at.clone(), axes: self.axes.clone(), step, order }
    }

    fn survey(&self, surface: &mut Surface, budget: Budget) -> Result<()> {
        surface.monitor.tick()?;
        let (points, all) = (surface.points(&Stencil::value(&self.at)), surface.likelihood.all());
        surface.likelihood.survey(&all, &points, budget)
    }

    fn settle(&mut self, surface: &mut Surface, order: Order, budget: Budget) -> Result<()> {
        let stencil = self.stencil(surface, order);
        let values = surface.points(&stencil).values;
        self.biases = surface
            .likelihood
            .settle_steps(&stencil, values, budget, &mut || surface.monitor.tick())?;
        let slope = |axis: usize| self.biases.iter().map(|term| term.mean[axis]).sum();
        self.tilt = (1..self.biases[0].mean.len()).map(slope).collect();
        Ok(())
    }

    /// Holds the parameter that a `direction` moves most, for its size.
    fn hold_along(&mut self, surface: &mut Surface, direction: &Array1<f64>) -> Result<()> {
        self.obstacles
            .extend(self.most_moved(direction.view()).map(|index| (index, Obstacle::Edge)));
        let moved = self.moved();
        self.axes = rough_axes(&surface.evaluate(&self.at, &moved)?, &moved, self.at.len());
        Ok(())
    }

    /// Newton steps with few paths, which end with the axes of the observed information.
    fn approach(&mut self, surface: &mut Surface, budget: Budget) -> Result<()> {
        const MOST_ROUNDS: usize = 14;
        // The information of a long series changes little over a standard error.
        let near = (0.02 * (surface.likelihood.data.count() as f64).sqrt()).clamp(0.1, 1.5);
        let (mut radius, mut surveyed, mut doubts) = (3.0, 0.0, 0);
        let mut before: Option<(Array1<f64>, f64)> = None;
        for _ in 0..MOST_ROUNDS + self.at.len() {
            if self.axes.is_empty() {
                break;
            }
            let stencil = self.stencil(surface, Order::Full);
            let (terms, total) = simulate(surface, &stencil, budget.light())?;
            let (value, error) = (total.mean[0], total.error());
            if let Some((old, _)) = before
                .as_ref()
                .filter(|old| !value.is_finite() || value < old.1 - 1.0 - 4.0 * error)
            {
                (self.at, radius) = (old + &(0.3 * (&self.at - old)), 0.3 * radius);
                continue;
            }
            surface.likelihood.check_finite(&terms, &surface.coordinates.values(&self.at))?;
            if let Some(outside) = total.values.iter().position(|own| !own.is_finite()) {
                doubts += 1;
                match doubts % 3 {
                    0 => self.hold_along(surface, &(&stencil.points()[outside] - &self.at))?,
                    _ => self.axes *= 0.2,
                }
                continue;
            }
            let Curvatures { curvatures, errors, vectors } = Curvatures::of(&stencil, &total);
            let least =
                errors.iter().fold(0.1, |most: f64, error| most.max((3.0 * error).sqrt())).min(0.5);
            let scales = curvatures.mapv(|own| own.abs().sqrt().clamp(least, 30.0).recip());
            let turn = &vectors * &scales.insert_axis(Axis(1));
            // Scores that all vanish at the top give axes far too long, whose differences are no slopes.
            if curvatures.iter().zip(&errors).any(|(own, error)| own.abs() > 100.0 + 3.0 * error) {
                self.axes = product(&turn, &self.axes);
                continue;
            }
            let step = apply(&turn, &total.mean.iter().skip(1).copied().collect());
            let distance = inner(&step, &step).sqrt();
            let noise = (total.covariance.diag().iter().skip(1).sum::<f64>()).sqrt();
            before = Some((self.at.clone(), value - 4.0 * error));
            self.axes = product(&turn, &self.axes);
            self.at
                .scaled_add((radius / distance).min(1.0), &apply(&self.axes.t().to_owned(), &step));
            surveyed += distance.min(radius);
            radius *= if distance > radius { 2.0 } else { 1.0 };
            let is_near = distance < near.max(2.0 * noise);
            let is_noisy = budget.light().variance(&total) > 2.0;
            let at = (total.values.len(), surface.points(&Stencil::value(&self.at)).squarings);
            let is_settled =
                !(is_noisy && surface.likelihood.allot(&terms, at, budget.light())? > 2.0);
            if is_near
                && is_settled
                && curvatures.iter().all(|own| ((1.5 * least * least).max(0.1)..10.0).contains(own))
            {
                return Ok(());
            } else if let Some(convex) = curvatures
                .iter()
                .zip(&errors)
                .position(|(own, error)| own + 2.0 * error < 0.0)
                .filter(|_| is_near && is_settled)
            {
                doubts += 1;
                if doubts % 3 == 0 {
                    self.hold_along(surface, &self.axes.row(convex).to_owned())?;
                }
            } else if surveyed > 3.0 * near.max(1.0) {
                surveyed = 0.0;
                self.survey(surface, budget)?;
            }
            self.shortfall = Some(distance);
        }
        Ok(())
    }

    /// Newton steps with all the paths. They measure the curvature only along the axes, unless that shows
    /// the axes to be wrong.
    fn polish(&mut self, surface: &mut Surface, budget: Budget) -> Result<()> {
        /// The longest step that is taken on trust, in standard errors.
        const TRUST: f64 = 1.0;
        /// A curvature that is off, or uncertain, by more than this share.
        const DOUBTFUL: f64 = 0.3;
        let (of_slopes, mut order) =
            (Budget { log_likelihood: f64::INFINITY, ..budget }, Order::Central);
        let mut shrinkage = 1.0;
        for _ in 0..if self.axes.is_empty() { 0 } else { 4 } {
            let mut stencil = self.stencil(surface, order);
            stencil.step *= shrinkage;
            let (_, total) = if self.noise.is_empty() {
                measure(surface, &stencil, of_slopes)?
            } else {
                simulate(surface, &stencil, Budget { work: 2.0 * budget.work, ..budget })?
            };
            if !total.values.iter().all(|value| value.is_finite()) {
                (self.shortfall, shrinkage) = (Some(f64::INFINITY), 0.25 * shrinkage);
                continue;
            }
            let Curvatures { curvatures, errors, vectors } = Curvatures::of(&stencil, &total);
            let turn = &vectors
                * &curvatures.mapv(|own| own.clamp(0.3, 3.0).sqrt().recip()).insert_axis(Axis(1));
            let step = apply(&turn, &total.mean.slice(s![1..]).to_owned());
            let distance = inner(&step, &step).sqrt();
            self.noise = times_transpose(
                &product(&turn, &total.covariance.slice(s![1.., 1..]).to_owned()),
                &turn,
            );
            (self.axes, self.tilt) = (product(&turn, &self.axes), apply(&turn, &self.tilt));
            self.at
                .scaled_add((TRUST / distance).min(1.0), &apply(&self.axes.t().to_owned(), &step));
            self.shortfall = Some(distance).filter(|&distance| distance > TRUST);
            let is_off = |i: usize| (curvatures[i] - 1.0).abs() > DOUBTFUL;
            let is_measured = |i: usize| {
                errors[i] < DOUBTFUL * curvatures[i] && (0.4..2.5).contains(&curvatures[i])
            };
            self.vague = (0..step.len()).find(|&i| !is_measured(i));
            if (0..step.len()).any(is_off) {
                order = Order::Full;
            } else if distance < 0.4 * TRUST {
                break;
            }
        }
        Ok(())
    }

    /// Derivatives along a long path with a poor guide can miss how flat the likelihood is. So it is
    /// simulated afresh some way out along each axis.
    fn check_axes(&mut self, surface: &mut Surface, budget: Budget) -> Result<()> {
        const WAY: f64 = 1.5;
        let segments = surface.likelihood.segments.clone();
        let is_poor = segments
            .iter()
            .any(|own| own.guide == Quality::Poor && own.problem.has_many_readings());
        let peak: f64 = self.terms.iter().map(|term| term.mean[0]).sum();
        let budget = Budget { work: budget.work / self.axes.nrows().max(2) as f64, ..budget };
        for (index, axis) in self.axes.outer_iter().enumerate().filter(|_| is_poor) {
            let mut fall = 0.0;
            for side in [WAY, -WAY] {
                let there = Stencil::value(&(&self.at + &(side * &axis)));
                fall += 0.5 * (peak - simulate(surface, &there, budget)?.1.mean[0]);
            }
            self.vague = self.vague.or((fall < 0.3 * WAY * WAY).then_some(index));
        }
        surface.likelihood.segments = segments;
        Ok(())
    }

    /// The parameter that a `direction` moves most, for its size.
    pub fn most_moved(&self, direction: ArrayView1<f64>) -> Option<usize> {
        let share = |&i: &usize| direction[i].abs() / self.at[i].abs().max(f64::MIN_POSITIVE);
        self.moved().into_iter().max_by(|a, b| share(a).total_cmp(&share(b)))
    }

    /// The covariance of the coordinates that some `covariance` along the axes stands for.
    pub fn in_coordinates(&self, covariance: &Array2<f64>) -> Array2<f64> {
        product(&self.axes.t().to_owned(), &product(covariance, &self.axes))
    }
}

fn simulate(surface: &mut Surface, stencil: &Stencil, budget: Budget) -> Result<(Vec<Term>, Term)> {
    surface.monitor.tick()?;
    let (points, likelihood) = (surface.points(stencil), &mut surface.likelihood);
    likelihood.economise((points.values.len(), points.squarings), budget)?;
    let (terms, mut total) =
        likelihood.terms(&likelihood.all(), (stencil, &points), Quantity::LogLikelihood)?;
    // A deviation over an estimated error follows Student's law, whose variance is larger by this.
    total.covariance /= 1.0 - 2.0 / freedom(surface, &terms, budget);
    Ok((terms, total))
}

/// The degrees of freedom of the Monte Carlo error of the sum of these `terms`, by Satterthwaite's
/// formula.
fn freedom(surface: &Surface, terms: &[Term], budget: Budget) -> f64 {
    let variances = || terms.iter().map(|term| budget.variance(term));
    let segments = variances().sum::<f64>().powi(2) / variances().map(|v| v * v).sum::<f64>();
    (surface.likelihood.island_count() - 1) as f64 * segments.max(1.0)
}

/// Simulates with as many particles as the budget's aims need.
pub(super) fn measure(
    surface: &mut Surface,
    stencil: &Stencil,
    budget: Budget,
) -> Result<(Vec<Term>, Term)> {
    let points = surface.points(stencil);
    let at = (points.values.len(), points.squarings);
    surface.likelihood.segments.iter_mut().for_each(|own| own.particles = own.islands.particles);
    surface.likelihood.rng_epoch += 1;
    let mut found = simulate(surface, stencil, Budget { work: 0.3 * budget.work, ..budget })?;
    // An error that rests on the small islands of a few segments is unreliable, however small it
    // is, unless it is only rounding. Such a trial cannot tell which segment has the rare heavy
    // weights.
    if found.0.len() > 1
        && (f32::EPSILON.into()..1.0).contains(&budget.variance(&found.1))
        && freedom(surface, &found.0, budget) < TUNING.reliable_freedom
    {
        let segments = surface.likelihood.segments.iter_mut();
        segments.for_each(|own| own.particles = own.particles.max(LANES));
        found = simulate(surface, stencil, budget)?;
    }
    // A few particles understate their own error, so more are drawn unless it is far below the aim.
    for margin in [if budget.spare > 0.0 { 0.002 } else { 0.02 }, 2.0] {
        if budget.variance(&found.1) < margin {
            break;
        }
        for term in found.0.iter_mut().filter(|_| margin < 1.0) {
            term.covariance *= 2.0;
            term.bends *= 2.0;
        }
        if surface.likelihood.allot(&found.0, at, budget)? > 1.3 {
            found = simulate(surface, stencil, budget)?;
        }
    }
    Ok(found)
}
