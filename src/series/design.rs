//! Chooses each interval's steps, steering and number of paths.

use ndarray::{Array1, Array2, s};

use super::bridges::MOST_STEPS;
use super::draw::{Allotment, BLOCK, Design, LEVELS, Steering};
use super::family::Family;
use super::learned::{Difficulty, Learned};
use super::likelihood::{Measured, Term, terms};
use super::observations::Interval;
use super::optimise::inner;
use crate::error::Result;

const FEWEST_STEPS: usize = 8;
/// The blocks of a survey.
const SURVEY: usize = 2;
const MOST_BLOCKS: usize = 4096;
/// A shorter series gets the work and the accuracy of one with this many intervals.
const SHORT: usize = 250;
/// Beyond this many intervals, each further one adds less work.
const LONG: usize = 500;

/// What the simulation aims for, and what it may cost.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    /// The log likelihood's Monte Carlo error. It grows with the root of the number of intervals,
    /// which keeps the time linear in them.
    pub log_likelihood: f64,
    /// A parameter's Monte Carlo error, in standard errors.
    pub parameter: f64,
    /// The squared bias that is allowed, in units of those aims. Bias adds up faster than noise
    /// does, so a fixed allowance would take ever shorter steps as the series grows.
    pub leeway: f64,
    /// The most path steps in one evaluation.
    work: f64,
    /// The most steps of all the intervals together.
    steps: f64,
}

impl Budget {
    pub fn new(family: &Family, effort: f64) -> Budget {
        let intervals = family.intervals.len().max(SHORT) as f64;
        Budget {
            log_likelihood: 0.04 * (intervals / SHORT as f64 / effort).sqrt(),
            parameter: 0.015 / effort.sqrt(),
            leeway: (intervals / LONG as f64).max(1.0),
            work: (12_000.0 * intervals.min(LONG as f64) + 3_000.0 * intervals) * effort,
            steps: 256.0 * intervals * effort.max(0.25),
        }
    }

    /// The budget of an ascent, which only has to come near the maximum.
    pub fn light(self) -> Budget {
        Budget {
            log_likelihood: 6.0 * self.log_likelihood,
            parameter: 3.0 * self.parameter,
            work: 0.4 * self.work,
            ..self
        }
    }

    /// Each interval's standard deviation for one path, in units of the budget.
    fn deviations(&self, terms: &[Term], covariance: &Array2<f64>) -> Vec<f64> {
        let deviation =
            |term: &Term| (self.variance(&term.estimate, covariance) * term.paths).max(0.0).sqrt();
        terms.iter().map(deviation).collect()
    }

    /// A Monte Carlo variance in units of the aim. `covariance` is the parameters'.
    pub fn variance(&self, measured: &Measured, covariance: &Array2<f64>) -> f64 {
        let parameters = inner(measured.covariance.slice(s![1.., 1..]), covariance);
        let of_parameters = parameters / covariance.nrows().max(1) as f64;
        measured.covariance[[0, 0]] / self.log_likelihood.powi(2)
            + of_parameters / self.parameter.powi(2)
    }
}

impl Term {
    /// Whether these paths show the time step to be too long.
    fn is_coarse(&self) -> bool {
        const BIAS: f64 = 0.002;
        const CORRECTION: f64 = 0.25;
        const EFFECTIVE_PATHS: f64 = 20.0;
        let noise = 2.0 * self.bias.error();
        let converged =
            self.bias.mean[0].abs() <= BIAS + noise && self.correction.abs() <= CORRECTION + noise;
        // Uneven weights measure neither the bias nor its error.
        let blind = self.efficiency * self.paths < EFFECTIVE_PATHS && self.correction.is_finite();
        !(converged || blind)
    }
}

impl Design {
    /// A few paths of the guide for each interval, with as many steps as it needs at `at`.
    pub fn survey(
        family: &Family,
        at: &Array1<f64>,
        budget: Budget,
    ) -> Result<(Design, Vec<Term>)> {
        let first = Allotment { steps: FEWEST_STEPS, blocks: SURVEY, steering: Steering::Guide };
        let allotments = vec![first; family.intervals.len()];
        let mut design = Design { allotments, learned: None, rng_epoch: 0 };
        let wanted = stable_steps(family, at);
        let mut open: Vec<usize> = (0..wanted.len()).collect();
        while !open.is_empty() {
            open.retain(|&interval| (design.allotments[interval].steps as f64) < wanted[interval]);
            open = design.refine(open, budget)?;
        }
        let terms = design.settle_steps(family, at, budget)?;
        Ok((design, terms))
    }

    /// A survey whose paths are steered by a network wherever that helps to meet `budget`.
    pub fn learn(
        family: &Family,
        at: &Array1<f64>,
        covariance: &Array2<f64>,
        budget: Budget,
    ) -> Result<(Design, Vec<Term>)> {
        let (mut design, mut terms) = Design::survey(family, at, budget)?;
        let unaided = design.wanted_work(&terms, covariance, budget);
        // Training takes time too, and pays only if the guide alone needs many paths.
        if unaided > 0.25 * budget.work {
            let difficulty = |(term, allotment): (&Term, &Allotment)| Difficulty {
                spread: term.spread,
                steps: allotment.steps,
            };
            let difficulties: Vec<_> =
                terms.iter().zip(&design.allotments).map(difficulty).collect();
            let work = (0.5 * unaided).min(2.0 * budget.work);
            design.learned = Some(Learned::train(family, &family.values(at), &difficulties, work)?);
            design.allotments.iter_mut().for_each(|each| each.steering = Steering::Network);
            design.prepare()?;
            // Log weights are compared, since their spread is measured well by a few paths.
            for (i, steered) in design.terms(family, at).into_iter().enumerate() {
                if !(steered.spread < 0.8 * terms[i].spread && steered.lost <= terms[i].lost + 0.1)
                {
                    design.allotments[i].steering = Steering::Guide;
                }
            }
            design.rng_epoch += 1;
            terms = design.settle_steps(family, at, budget)?;
        }
        Ok((design, terms))
    }

    /// Every interval's term, or the error of one that no path crosses.
    pub fn finite_terms(&self, family: &Family, at: &Array1<f64>) -> Result<Vec<Term>> {
        finite(family, at, self.terms(family, at))
    }

    fn terms(&self, family: &Family, at: &Array1<f64>) -> Vec<Term> {
        terms(family, self, at, &(0..self.allotments.len()).collect::<Vec<_>>())
    }

    /// Doubles the steps of these intervals where the limits allow, and returns those doubled.
    pub fn refine(&mut self, mut intervals: Vec<usize>, budget: Budget) -> Result<Vec<usize>> {
        let steps: usize = self.allotments.iter().map(|each| each.steps).sum();
        let mut room = budget.steps - steps as f64;
        intervals.retain(|&interval| {
            let steps = &mut self.allotments[interval].steps;
            let fits = *steps < MOST_STEPS && *steps as f64 <= room;
            if fits {
                room -= *steps as f64;
                *steps *= 2;
            }
            fits
        });
        self.prepare()?;
        Ok(intervals)
    }

    /// Shares out the paths by Neyman's rule, given the terms of the present design.
    pub fn allot(&mut self, terms: &[Term], covariance: &Array2<f64>, budget: Budget) {
        let deviations = budget.deviations(terms, covariance);
        let roots = self.allotments.iter().map(|each| (each.steps as f64).sqrt());
        let total: f64 = roots.zip(&deviations).map(|(root, deviation)| root * deviation).sum();
        let scale = total.min(budget.work / total);
        for (each, deviation) in self.allotments.iter_mut().zip(deviations) {
            let paths = scale * deviation / (each.steps as f64).sqrt();
            each.blocks = ((paths / BLOCK as f64).ceil() as usize).clamp(1, MOST_BLOCKS);
        }
        self.rng_epoch += 1;
    }

    /// The least variance, in units of the budget, that [`Design::allot`] could reach.
    pub fn least_noise(&self, terms: &[Term], covariance: &Array2<f64>, budget: Budget) -> f64 {
        (self.wanted_work(terms, covariance, budget) / budget.work).max(1.0)
    }

    fn prepare(&mut self) -> Result<()> {
        let Some(learned) = &mut self.learned else { return Ok(()) };
        let mut steps =
            self.allotments.iter().flat_map(|each| (0..LEVELS).map(|level| each.steps >> level));
        steps.try_for_each(|steps| learned.prepare(steps))
    }

    /// Doubles steps until no interval is coarse, and returns the last terms.
    fn settle_steps(
        &mut self,
        family: &Family,
        at: &Array1<f64>,
        budget: Budget,
    ) -> Result<Vec<Term>> {
        let mut all = self.terms(family, at);
        let mut open: Vec<usize> = (0..all.len()).collect();
        while !open.is_empty() {
            open.retain(|&interval| all[interval].is_coarse());
            open = self.refine(open, budget)?;
            for (&interval, term) in open.iter().zip(terms(family, self, at, &open)) {
                all[interval] = term;
            }
        }
        finite(family, at, all)
    }

    /// The path steps that would meet the budget's aims.
    fn wanted_work(&self, terms: &[Term], covariance: &Array2<f64>, budget: Budget) -> f64 {
        let deviations = budget.deviations(terms, covariance);
        let roots = self.allotments.iter().map(|each| (each.steps as f64).sqrt());
        roots.zip(deviations).map(|(root, deviation)| root * deviation).sum::<f64>().powi(2)
    }
}

fn finite(family: &Family, at: &Array1<f64>, terms: Vec<Term>) -> Result<Vec<Term>> {
    match terms.iter().position(|term| !term.estimate.mean[0].is_finite()) {
        Some(interval) => Err(family.impassable(interval, at)),
        None => Ok(terms),
    }
}

/// For each interval, the steps with which even the coarsest level resolves the drift.
fn stable_steps(family: &Family, at: &Array1<f64>) -> Vec<f64> {
    const NUDGE: f64 = 1e-4;
    let model = family.model.with_values(&family.values(at));
    let (probe, dim) = (model.probe(), model.dim());
    // No eigenvalue of a 2 × 2 Jacobian is larger, and units cancel in each product.
    let rate = |time: f64, state: &[f64], length: f64| {
        let here = probe.at(time, state);
        let column = |j: usize| -> Vec<f64> {
            let (mut moved, nudge) = (state.to_vec(), NUDGE * (here.variances[j] * length).sqrt());
            moved[j] += nudge;
            probe
                .at(time, &moved)
                .drift
                .iter()
                .zip(&here.drift)
                .map(|(a, b)| (a - b) / nudge)
                .collect()
        };
        let slopes: Vec<Vec<f64>> = (0..dim).map(column).collect();
        let row =
            |i: usize| (0..dim).map(|j| (slopes[i][j] * slopes[j][i]).abs().sqrt()).sum::<f64>();
        (0..dim).map(row).fold(0.0, f64::max)
    };
    let faster_end = |Interval { start_time, length, start, end, .. }: &Interval| {
        rate(*start_time, start, *length).max(rate(start_time + length, end, *length))
    };
    let rates: Vec<f64> = family.intervals.iter().map(faster_end).collect();
    // A path strays from its ends, toward where the series usually is.
    let mut sorted = rates.clone();
    sorted.sort_by(f64::total_cmp);
    let usual = sorted[sorted.len() / 2];
    let coarsest = f64::from(1 << (LEVELS - 1));
    family
        .intervals
        .iter()
        .zip(rates)
        .map(|(each, rate)| coarsest * each.length * rate.max(usual))
        .collect()
}

/// What the terms of a final design say against trusting it.
pub(super) fn warnings(family: &Family, terms: &[Term]) -> Vec<String> {
    const FEW_PATHS: f64 = 10.0;
    const MANY_LOST: f64 = 0.05;
    type Check = (fn(&Term) -> bool, &'static str);
    let checks: [Check; 3] = [
        (
            |term| term.efficiency * term.paths < FEW_PATHS,
            "rest on fewer than 10 effective paths, so the Monte Carlo error may be understated: \
             check these rows, or raise Options::effort",
        ),
        (
            |term| term.correction.abs() > 0.5,
            "still change much with the time step: check these rows, or raise Options::effort",
        ),
        (
            |term| term.lost > MANY_LOST,
            "lose over 5% of their paths where the model is not defined, as if absorbed there: \
             list in model.positive every state that cannot be negative",
        ),
    ];
    let warning = |(fails, text): Check| {
        let (first, count) =
            (terms.iter().position(fails)?, terms.iter().filter(|t| fails(t)).count());
        Some(format!("{count} interval(s), first {}, {text}", family.name(first)))
    };
    family.warnings().into_iter().chain(checks.into_iter().filter_map(warning)).collect()
}
