//! The likelihood of each segment: by Laplace's approximation, and by simulation.

use std::sync::Arc;

use ndarray::{Array1, Array2};
use rand::Rng;
use rayon::prelude::*;

use super::chains::{Chains, Role, Steering, Variant};
use super::data::{Data, Rows, Shape};
use super::laplace::{Laplace, Mode, set_cases};
use super::stencil::Stencil;
use crate::backend::{Backend, Cpu};
use crate::error::Result;
use crate::particles::{IslandRun, Islands, States};
use crate::plan::{Method, NewtonPlan};
use crate::problem::Problem;
use crate::proposal::RouteGuide;
use crate::simd::{LANES, Purpose, stream};
use crate::train::{Decision, NewtonSchedule, NewtonTile, filtered};
use crate::weights::{Bias, log_sum_exp, normalised};

/// How well a segment's guide does alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Quality {
    Good,
    /// It is good over a few readings.
    Fair,
    Poor,
}

/// How one segment is simulated.
#[derive(Clone)]
pub(super) struct Segment {
    pub rows: Rows,
    pub problem: Problem,
    /// The likeliest path at the parameters of a recent evaluation.
    pub mode: Mode,
    pub guide: Quality,
    pub steering: Steering,
    /// The smallest islands whose weights are even enough, and the particles of those that are run.
    pub islands: Islands,
    pub particles: usize,
}

/// All the parameters at each of some points, and the squarings that the first calls for.
pub(super) struct Points {
    pub values: Vec<Vec<f64>>,
    pub squarings: usize,
}

/// What a simulation measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    LogLikelihood,
    /// The same, to choose the islands by.
    Trial,
    /// Its excess over that at a zero time step.
    Bias,
}

impl Quantity {
    fn roles(self) -> &'static [Role] {
        if self == Quantity::Bias { &[Role::Whole, Role::Halved] } else { &[Role::Alone] }
    }
}

/// What one segment's islands show.
#[derive(Clone, Debug)]
pub(super) struct Term {
    /// The quantity at each point of a stencil, until it has been added to the others.
    pub values: Vec<f64>,
    /// That at the centre and then its slopes, and their Monte Carlo covariance.
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
    /// The Monte Carlo variance of the second derivative along each axis, if the stencil gives those.
    pub bends: Array1<f64>,
    /// At the centre, the log of the islands' mean weight less their mean log weight.
    pub gap: f64,
    /// The share of the particles on which the model is not defined.
    pub lost: f64,
}

impl Term {
    pub fn error(&self) -> f64 {
        self.covariance[[0, 0]].sqrt()
    }

    /// The sum of at least one independent part.
    pub fn sum(terms: &[Term]) -> Term {
        let mut total = terms[0].clone();
        terms[1..].iter().for_each(|term| total.add(term));
        total
    }

    /// Adds an independent part.
    pub fn add(&mut self, other: &Term) {
        self.values.iter_mut().zip(&other.values).for_each(|(sum, own)| *sum += own);
        self.mean += &other.mean;
        self.covariance += &other.covariance;
        self.bends += &other.bends;
    }
}

pub(super) struct Likelihood<'a> {
    pub data: &'a Data<'a>,
    pub chains: Chains,
    pub segments: Vec<Segment>,
    pub seed: u64,
    /// Raised whenever a choice was made from the paths, so that no estimate uses those paths.
    pub rng_epoch: u64,
    pub decisions: Vec<Decision>,
    /// A warning for each formula with a feature that the steps pass over.
    pub unresolved: Vec<String>,
}

impl Likelihood<'_> {
    /// The drift's fastest rate at up to `count` points of the likeliest paths, in rising order.
    pub fn rates(&self, values: &[f64], count: usize) -> Vec<f64> {
        let dim = self.data.model.dim();
        let rate = |index: usize| {
            let place = (index as f64 + 0.5) / count as f64 * self.segments.len() as f64;
            let Segment { problem, mode, rows, .. } = &self.segments[place as usize];
            let step = (place.fract() * (problem.moves() + 1 - problem.lead()) as f64) as usize;
            let template = self.chains.template.with_values(&self.data.values_at(rows[0], values));
            template.rate_at(problem.time(step), &mode.path[(problem.lead() + step) * dim..][..dim])
        };
        let mut rates: Vec<f64> =
            (0..count).filter_map(rate).filter(|rate| rate.is_finite()).collect();
        rates.sort_by(f64::total_cmp);
        rates
    }

    pub fn points(&self, values: Vec<Vec<f64>>) -> Points {
        let template = &self.chains.template;
        let rate = self
            .rates(&values[0], if template.has_exact_steps() { 1 } else { 6 })
            .pop()
            .unwrap_or(0.0);
        let longest =
            self.segments.iter().map(|own| own.problem.grid().longest_step()).fold(0.0, f64::max);
        // Each number of squarings has its own plans, so few numbers are used.
        let squarings = match template.squarings_for(rate * longest)
            + usize::from(template.has_exact_steps())
        {
            few @ 0..=2 => few,
            many => many.next_multiple_of(if many < 8 { 2 } else { 8 }),
        };
        Points { values, squarings }
    }

    pub fn case(&self, segment: &Segment, values: &[f64]) -> Vec<f64> {
        match self.data.shape {
            Shape::Pinned => self.chains.case(&segment.problem, segment.problem.start(), values),
            Shape::Observed => self.chains.case(
                &segment.problem,
                &self.data.start(segment.rows[0], values),
                values,
            ),
        }
    }

    /// The groups of points that share a tile. Each begins with the first point.
    fn tiles(points: &Points) -> impl Iterator<Item = Vec<usize>> {
        let count = points.values.len();
        (1..count.max(2))
            .step_by(LANES - 1)
            .map(move |first| [0].into_iter().chain(first..count.min(first + LANES - 1)).collect())
    }

    fn approximate(
        &self,
        segment: &Segment,
        squarings: usize,
        cases: &[Vec<f64>],
        steering: Steering,
    ) -> Result<Laplace> {
        // Where a guide is poor, second derivatives make it change erratically with the parameters.
        let curvature = if segment.guide == Quality::Poor { 0.0 } else { 1.0 };
        self.chains.with_newton(squarings, &segment.problem, |newton, tile| {
            let mut lanes = NewtonTile::reusing(
                newton,
                tile,
                &[([&segment.mode.path, &segment.mode.draws], 1.0)],
            );
            set_cases(&mut lanes, newton, cases);
            let blocks =
                (steering != Steering::Unlearned).then_some((&self.chains.blocks, curvature));
            (Laplace::of(&mut lanes, newton, cases.len(), blocks), lanes.tile)
        })
    }

    /// Laplace's approximation of one segment at the first point, with its guide.
    pub fn at_centre(&self, segment: &Segment, points: &Points) -> Result<Laplace> {
        self.approximate(
            segment,
            points.squarings,
            &[self.case(segment, &points.values[0])],
            Steering::Guide,
        )
    }

    /// Laplace's approximation of one segment at every point.
    pub fn laplace(&self, segment: &Segment, points: &Points) -> Result<Laplace> {
        let of_tile = |tile: Vec<usize>| {
            let cases: Vec<_> =
                tile.iter().map(|&point| self.case(segment, &points.values[point])).collect();
            self.approximate(segment, points.squarings, &cases, Steering::Unlearned)
        };
        let tiles: Vec<_> = Self::tiles(points).collect();
        let mut tiles = tiles.into_par_iter().map(of_tile).collect::<Result<Vec<_>>>()?;
        let mut all = tiles.remove(0);
        tiles.iter().for_each(|tile| all.log_likelihoods.extend(&tile.log_likelihoods[1..]));
        Ok(all)
    }

    /// The likeliest path at the first point, from the present one and from those of bootstrap filters.
    pub fn best_mode(&self, segment: &Segment, points: &Points) -> Result<Mode> {
        let plain = self.at_centre(segment, points)?;
        let is_sound = plain.log_likelihoods[0].is_finite();
        let known = if is_sound { plain.mode } else { segment.mode.clone() };
        if self.data.shape == Shape::Pinned || is_sound && self.is_linear() {
            return Ok(known);
        }
        let case = self.case(segment, &points.values[0]);
        let variant = Variant {
            squarings: points.squarings,
            steering: Steering::Unlearned,
            role: Role::Alone,
        };
        let starts = self.chains.with_samplers(&[variant], |own| {
            own[0].plan.turn_to(
                &segment.problem,
                self.chains.mixture(variant.steering, None),
                case.clone(),
            )?;
            filtered(&mut own[0], 3)
        })?;
        let mut paths = vec![([&known.path[..], &known.draws], 1.0)];
        paths.extend(starts.iter().map(|start| ([&start.path[..], &[][..]], 1.0)));
        self.chains.with_newton(points.squarings, &segment.problem, |newton: &NewtonPlan, tile| {
            let mut lanes = NewtonTile::reusing(newton, tile, &paths);
            set_cases(&mut lanes, newton, &[case]);
            let actions = lanes.descend(NewtonSchedule::FULL).0;
            let best =
                (0..paths.len()).min_by(|&a, &b| actions[a].total_cmp(&actions[b])).unwrap_or(0);
            (
                if actions[best].is_finite() {
                    Mode::of(&mut lanes, newton, best)
                } else {
                    known.clone()
                },
                lanes.tile,
            )
        })
    }

    /// The islands that are run of segment number `index`, for a `quantity`. Those from which steps are
    /// chosen do not depend on the seed, so that all seeds answer for the same chain.
    pub fn island_run(
        &self,
        (index, segment): (usize, &Segment),
        quantity: Quantity,
        keep: States,
    ) -> IslandRun {
        let (seed, round) = match quantity {
            Quantity::LogLikelihood => (self.seed, 2 * self.rng_epoch),
            Quantity::Trial | Quantity::Bias => {
                (0, (segment.problem.steps() << 16 | segment.particles << 1 | 1) as u64)
            }
        };
        let first = stream(seed, Purpose::Likelihood(round), index as u64).random::<u64>() >> 16;
        IslandRun { purpose: Purpose::Sampling, first, paths: self.island_count(), keep }
    }

    /// How many islands a segment has. A few segments need more, for the error of their sum.
    pub fn island_count(&self) -> usize {
        if self.segments.len() < 8 { 16 } else { 8 }
    }

    /// Turns a back end to a segment, with this `guide` and `case`.
    pub fn turn(
        &self,
        backend: &mut Cpu<f32>,
        segment: &Segment,
        guide: Option<&Arc<RouteGuide>>,
        case: &[f64],
    ) -> Result<()> {
        backend.plan.turn_to(
            &segment.problem,
            self.chains.mixture(segment.steering, guide.cloned()),
            case.into(),
        )
    }

    /// The islands' log weights at each of some cases and for each of a quantity's roles, and the particles lost.
    fn weigh(
        &self,
        index: usize,
        segment: &Segment,
        squarings: usize,
        cases: &[Vec<f64>],
        quantity: Quantity,
    ) -> Result<(Vec<Vec<f64>>, usize)> {
        let roles = quantity.roles();
        let laplace = self.approximate(segment, squarings, cases, segment.steering)?;
        let islands = Islands { particles: segment.particles, ..segment.islands };
        let run = self.island_run((index, segment), quantity, States::Dropped);
        let plans: Vec<(usize, Role)> =
            (0..cases.len()).flat_map(|case| roles.iter().map(move |&role| (case, role))).collect();
        let (mut log_weights, mut lost) = (Vec::new(), None);
        // Without resampling, the same streams are all that the plans need to share.
        for together in plans.chunks(if islands.stretches > 1 { plans.len() } else { 1 }) {
            let variant = |&(_, role): &(usize, Role)| Variant {
                squarings,
                steering: segment.steering,
                role,
            };
            let genealogy = self.chains.with_samplers(
                &together.iter().map(variant).collect::<Vec<_>>(),
                |all| {
                    for (backend, &(case, _)) in all.iter_mut().zip(together) {
                        self.turn(backend, segment, laplace.guides.get(case), &cases[case])?;
                        // An unguided particle's weight changes far more with the parameters, so derivatives
                        // do without those where they can.
                        if segment.guide == Quality::Fair
                            && cases.len() > 1
                            && segment.steering == Steering::Defended
                        {
                            backend.plan.mixture.shares = vec![1e-12, 1.0 - 1e-12];
                        }
                    }
                    let mut all: Vec<&mut dyn Backend> =
                        all.iter_mut().map(|own| own as &mut dyn Backend).collect();
                    let (leader, followers) = all.split_at_mut(1);
                    islands.run(leader[0], followers, run)
                },
            )?;
            lost.get_or_insert(genealogy.survivors.iter().map(|survivor| survivor.1.lost).sum());
            log_weights
                .push(genealogy.survivors.iter().map(|survivor| survivor.1.log_weight).collect());
            log_weights.extend(genealogy.followed);
        }
        Ok((log_weights, lost.unwrap_or(0)))
    }

    /// Simulates segment number `index` at the `points` of a `stencil`, all with the same random numbers.
    pub fn term(
        &self,
        (index, segment): (usize, &Segment),
        (stencil, points): (&Stencil, &Points),
        quantity: Quantity,
    ) -> Result<Term> {
        let roles = quantity.roles();
        let (mut all, mut lost) = (Vec::new(), 0);
        if self.is_exact(segment) {
            let values = match quantity {
                Quantity::LogLikelihood | Quantity::Trial => {
                    self.laplace(segment, points)?.log_likelihoods
                }
                Quantity::Bias => vec![0.0; points.values.len()],
            };
            all = values.iter().flat_map(|&value| vec![vec![value; 2]; roles.len()]).collect();
        }
        for tile in Self::tiles(points).filter(|_| !self.is_exact(segment)) {
            let cases: Vec<_> =
                tile.iter().map(|&point| self.case(segment, &points.values[point])).collect();
            let own;
            (own, lost) = self.weigh(index, segment, points.squarings, &cases, quantity)?;
            all.extend(own.into_iter().skip(if all.is_empty() { 0 } else { roles.len() }));
        }
        let count = all[0].len() as f64;
        // Each island's share of the weight is its first-order effect on the log of their mean.
        let mut parts: Vec<(f64, Vec<f64>)> =
            all.iter().map(|own| (log_sum_exp(own) - libm::log(count), normalised(own))).collect();
        let kept = all[0].iter().filter(|own| own.is_finite());
        let alive = kept.clone().count() as f64;
        let gap = parts[0].0 - kept.sum::<f64>() / alive + 2.0 * libm::log(count / alive);
        let mut least_error = 0.0;
        if quantity == Quantity::Bias {
            let factor = segment.problem.bias_factor(&segment.problem);
            let difference = |pair: &[Vec<f64>]| {
                let (bias, effects) = Bias::with_effects(&pair[0], &pair[1], factor);
                (bias, effects.iter().map(|effect| effect + 1.0 / count).collect())
            };
            parts = all.chunks(2).map(difference).collect();
            least_error = Bias::of(&all[0], &all[1], factor).standard_error;
        }
        let mean = stencil.slopes(|point| parts[point].0);
        let mut covariance = Array2::zeros((mean.len(), mean.len()));
        let mut bends = stencil.bends(|_| 0.0);
        for island in 0..all[0].len() {
            bends += &stencil
                .bends(|point| parts[point].1[island])
                .mapv(|own| own * own * count / (count - 1.0));
            let effect = stencil.slopes(|point| parts[point].1[island] - 1.0 / count);
            covariance
                .indexed_iter_mut()
                .for_each(|((i, j), sum)| *sum += effect[i] * effect[j] * count / (count - 1.0));
        }
        if mean[0].is_finite() {
            covariance[[0, 0]] = f64::max(covariance[[0, 0]], least_error * least_error);
        }
        let (values, lost) = (
            parts.iter().map(|part| part.0).collect(),
            lost as f64 / (count * segment.particles as f64),
        );
        Ok(Term {
            values,
            mean,
            covariance,
            bends,
            gap: if gap.is_nan() { f64::INFINITY } else { gap },
            lost,
        })
    }

    /// Whether the model is linear, and each reading is normal about a linear function of the state.
    pub fn is_linear(&self) -> bool {
        let template = &self.chains.template;
        template.has_exact_steps()
            && (template.chain().is_plain() || self.data.shape == Shape::Pinned)
            && self.data.observers.iter().all(|own| own.law.is_linear(template.model()))
    }

    /// The most elaborate method that any segment needs.
    pub fn method(&self) -> Method {
        if self.segments.iter().any(|segment| segment.steering == Steering::Defended) {
            Method::Filter
        } else if self.is_linear()
            || self.segments.iter().all(|segment| segment.problem.moves() == 0)
        {
            Method::Exact
        } else {
            Method::Guided
        }
    }

    /// Records an action, unless it repeats the one before.
    pub fn decide(&mut self, action: String, reason: String) {
        if self.decisions.last().is_none_or(|last| last.action() != action) {
            self.decisions.push(Decision::new(action, reason));
        }
    }

    /// Whether Laplace's approximation of a segment is its likelihood: a single exact step is.
    fn is_exact(&self, segment: &Segment) -> bool {
        segment.problem.moves() == 0
            && self.chains.template.has_exact_steps()
            && !self.data.model.diffusion_reads_time()
    }

    /// The terms of the segments at these `indices`, and their sum.
    pub fn terms(
        &self,
        indices: &[usize],
        at: (&Stencil, &Points),
        quantity: Quantity,
    ) -> Result<(Vec<Term>, Term)> {
        let (mut terms, mut total) = (Vec::with_capacity(indices.len()), None::<Term>);
        for some in indices.chunks(512) {
            let term = |&index: &usize| self.term((index, &self.segments[index]), at, quantity);
            for term in some.par_iter().map(term).collect::<Result<Vec<_>>>()? {
                match &mut total {
                    Some(total) => total.add(&term),
                    None => total = Some(term.clone()),
                }
                terms.push(Term { values: Vec::new(), ..term });
            }
        }
        Ok((terms, total.expect("a series has a segment")))
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.segments.len()).collect()
    }
}
