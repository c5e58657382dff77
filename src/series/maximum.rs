//! The search for the likelihood's maximum, from cheap approximations to dear ones.

use ndarray::{Array1, Array2};

use super::design::Budget;
use super::draw::Design;
use super::family::Family;
use super::likelihood::{Measured, Term, points};
use super::optimise::{Evaluation, Optimum, Stop, apply, ascend, cholesky, inner, inverse};
use crate::error::Result;
use crate::phase::Phase;

/// Hears of each stage as it begins.
pub(crate) type PhaseWatcher<'a> = &'a mut dyn FnMut(Phase);

/// The most times that the network is trained anew because the maximum moved far.
const TRAININGS: usize = 4;
/// The most evaluations with all the paths.
const POLISHINGS: usize = 4;
/// The longest Newton step that is taken on trust, in standard errors.
const TRUST: f64 = 1.0;

/// The parameters' covariance, or a parameter along which there is no strict maximum.
pub(super) type Curvature = std::result::Result<Array2<f64>, usize>;

pub(super) struct Maximum {
    pub parameters: Array1<f64>,
    pub log_likelihood: f64,
    pub covariance: Curvature,
    /// How many standard errors are left to go, if the last step was too long to trust.
    pub shortfall: Option<f64>,
    /// The design and the terms of the last evaluation.
    pub design: Design,
    pub terms: Vec<Term>,
}

impl Maximum {
    /// An ascent needs many evaluations but few paths. The log likelihood needs many paths but
    /// one evaluation, whose gradient also gives a last Newton step.
    pub fn find(
        family: &Family,
        rough: Optimum,
        budget: Budget,
        watch: PhaseWatcher,
    ) -> Result<Maximum> {
        let (mut design, optimum) = approach(family, rough, budget, watch)?;
        watch(Phase::Measuring);
        let (top, light) = (optimum.point, design.allotments.clone());
        let mut covariance = curvature(family, &design, &top);
        let metric = covariance.clone().unwrap_or_else(|_| top.rough_covariance());
        let mut parameters = top.parameters.clone();
        let mut terms = design.finite_terms(family, &parameters)?;
        let (mut log_likelihood, mut shortfall) = (0.0, None);
        for round in 0..=POLISHINGS {
            let total = Measured::total(terms.iter().map(|term| &term.estimate));
            let gradient = total.slopes();
            let step = covariance.as_ref().map_or(0.0 * &gradient, |c| apply(c, &gradient));
            let distance = inner(&gradient, &step).abs().sqrt();
            shortfall = Some(distance).filter(|&distance| distance > TRUST);
            parameters.scaled_add((TRUST / distance).min(1.0), &step);
            log_likelihood = total.mean[0] + 0.5 * distance.min(TRUST).powi(2);

            let noise = budget.variance(&total, &metric);
            let noisy = noise > 1.5 * design.least_noise(&terms, &metric, budget);
            let biased = biased_intervals(&terms, &metric, budget, noise);
            if round == POLISHINGS || !(noisy || !biased.is_empty() || shortfall.is_some()) {
                break;
            }
            design.refine(biased, budget)?;
            design.allot(&terms, &metric, budget);
            terms = design.finite_terms(family, &parameters)?;
        }

        let shift = &parameters - &top.parameters;
        let moved = inverse(&metric).map_or(0.0, |inverse| inner(&shift, &apply(&inverse, &shift)));
        if (moved / budget.leeway).sqrt() > 0.05 {
            // The same paths as before would do, but the refined steps are kept.
            let full = design.allotments.clone();
            design
                .allotments
                .iter_mut()
                .zip(light)
                .for_each(|(each, light)| each.blocks = each.blocks.min(light.blocks));
            let there = Evaluation { parameters: parameters.clone(), ..top };
            covariance = curvature(family, &design, &there).or(covariance);
            design.allotments = full;
        }
        Ok(Maximum { parameters, log_likelihood, covariance, shortfall, design, terms })
    }
}

/// Ascends with a few unlearned paths, and then with as many as the light budget calls for.
fn approach(
    family: &Family,
    rough: Optimum,
    budget: Budget,
    watch: PhaseWatcher,
) -> Result<(Design, Optimum)> {
    let (mut design, _) = Design::survey(family, &rough.point.parameters, budget)?;
    design.allotments.iter_mut().for_each(|each| each.blocks = 1);
    let evaluations = 8 + family.free.len();
    let mut optimum = climb(family, &design, rough, Stop { distance: 0.2, evaluations });
    for _ in 0..TRAININGS {
        let (from, metric) = (optimum.point.parameters.clone(), optimum.point.rough_covariance());
        watch(Phase::Training);
        let terms;
        (design, terms) = Design::learn(family, &from, &metric, budget)?;
        let budget = budget.light();
        design.allot(&terms, &metric, budget);
        // There is nothing to gain from ascending far within the Monte Carlo error.
        let noise = budget.parameter * design.least_noise(&terms, &metric, budget).sqrt();
        watch(Phase::Maximising);
        optimum = climb(family, &design, optimum, Stop { distance: 0.3 * noise, evaluations });
        let step = &optimum.point.parameters - &from;
        let moved = inner(&step, &apply(&optimum.point.score_products, &step)).sqrt();
        // Bridges change with a move of one interval's standard error, not of the series'.
        let far = 3f64.max(0.2 * (family.intervals.len() as f64).sqrt());
        if moved < far && optimum.distance() < TRUST {
            break;
        }
    }
    Ok((design, optimum))
}

/// Ascends a design's likelihood from an earlier optimum, with the curvature learned there.
fn climb(family: &Family, design: &Design, from: Optimum, stop: Stop) -> Optimum {
    let objective = |parameters| points(family, design, vec![parameters]).remove(0);
    let mut start = Optimum::at(objective(from.point.parameters));
    // Curvature learned on a ridge would send the first step far along it.
    let learned = inner(&from.covariance, &start.point.score_products);
    if learned < 10.0 * family.free.len() as f64 {
        start.covariance = from.covariance;
    }
    ascend(&objective, start, stop)
}

/// The intervals that carry most of the time step's bias, if that is beyond doubt and larger than
/// the estimate's `noise`, which is in units of the budget.
fn biased_intervals(
    terms: &[Term],
    covariance: &Array2<f64>,
    budget: Budget,
    noise: f64,
) -> Vec<usize> {
    let size = |bias: &Measured| {
        let slopes = bias.slopes();
        let shift = inner(&slopes, &apply(covariance, &slopes)) / slopes.len().max(1) as f64;
        (bias.mean[0] / budget.log_likelihood).powi(2) + shift / budget.parameter.powi(2)
    };
    let total = Measured::total(terms.iter().map(|term| &term.bias));
    if size(&total) <= noise.max(budget.leeway) + 4.0 * budget.variance(&total, covariance) {
        return Vec::new();
    }
    let sizes: Vec<f64> = terms.iter().map(|term| size(&term.bias)).collect();
    let typical = (sizes.iter().map(|size| size.sqrt()).sum::<f64>() / sizes.len() as f64).powi(2);
    (0..terms.len()).filter(|&i| !sizes[i].is_finite() || sizes[i] >= 0.25 * typical).collect()
}

/// The inverse of the observed information, by central differences of the gradient.
fn curvature(family: &Family, design: &Design, top: &Evaluation) -> Curvature {
    /// The difference step, in standard errors with the other parameters held.
    const STEP: f64 = 0.1;
    /// A step that proves longer than this is shortened.
    const LONGEST: f64 = 0.5;
    const SHORTENINGS: usize = 30;
    let count = family.free.len();
    cholesky(&top.score_products)?;
    // The scores guess the information, but in a short series they can all be near zero.
    let mut steps = top.score_products.diag().mapv(|information| STEP / information.sqrt());
    let mut too_long = Vec::new();
    for _ in 0..SHORTENINGS {
        let shifted = |(index, sign): (usize, f64)| {
            let mut parameters = top.parameters.clone();
            parameters[index] += sign * steps[index];
            parameters
        };
        let around = (0..count).flat_map(|index| [(index, -1.0), (index, 1.0)]).map(shifted);
        let around = points(family, design, around.collect());
        if let Some(outside) = around.iter().position(|point| !point.is_finite()) {
            return Err(outside / 2);
        }
        let fall = |i: usize, j: usize| {
            (around[2 * i].gradient[j] - around[2 * i + 1].gradient[j]) / steps[i]
        };
        let information =
            Array2::from_shape_fn((count, count), |(i, j)| 0.25 * (fall(i, j) + fall(j, i)));
        too_long =
            (0..count).filter(|&i| information[[i, i]].abs().sqrt() * steps[i] > LONGEST).collect();
        if too_long.is_empty() {
            return inverse(&information);
        }
        too_long.iter().for_each(|&i| steps[i] *= STEP / LONGEST);
    }
    Err(too_long[0])
}
