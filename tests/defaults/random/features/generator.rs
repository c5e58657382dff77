//! Draws a problem with features from a seed.
//!
//! Rough solutions of Kolmogorov's equation set the features' strengths and reject what is too
//! rare. So a change to that solver or to its mesh may change the problem of a seed.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::super::draws::{log_uniform, one_of, rounded, sign};
use super::kolmogorov::truth;
use super::problem::{
    Barrier, Base, Condition, Feature, FeatureProblem, Quantity, Side, Term, Window,
};
use super::shape::{Bell, Shape};

const LOG_DENSITIES: RangeInclusive<f64> = -15.0..=0.5;
/// By how much each feature changes the log density.
const EFFECTS: RangeInclusive<f64> = 0.2..=3.0;
/// The refinement of the rough solutions.
const ROUGH: f64 = 0.2;

/// What a feature acts on.
#[derive(Clone, Copy)]
enum Target {
    Drift,
    Noise,
    Cost,
    Barrier,
    Window,
    PotentialBump,
    NoiseBump,
    CostBump,
}

/// A problem as drawn so far, and its rough log density.
struct Draft {
    problem: FeatureProblem,
    log_density: f64,
}

impl FeatureProblem {
    /// The seed's remainder by five chooses among a pin, `end_in`, `stay_in`, `reach` and a cost.
    pub fn new(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let count = rng.random_range(1..=2);
        let draft = loop {
            let base = Draft::new(base_problem(rng, seed));
            let add = |draft: Draft, _| draft.with_feature(rng);
            if let Some(draft) = base.and_then(|base| (0..count).try_fold(base, add)) {
                break draft;
            }
        };
        FeatureProblem { means: means(rng, &draft.problem), ..draft.problem }
    }
}

fn base_problem(rng: &mut impl Rng, seed: u64) -> FeatureProblem {
    let (noise, horizon) =
        (rounded(log_uniform(rng, 0.3, 2.0)), rounded(log_uniform(rng, 0.5, 5.0)));
    let spread = noise * horizon.sqrt();
    let anywhere = rounded(spread * rng.random_range(-1.0..1.0));
    let travel = spread * rng.random_range(-3.0..3.0);
    let rate = rounded(log_uniform(rng, 0.5, 5.0) / horizon);
    let well = rounded(spread * rng.random_range(0.6..1.5));
    let (base, start) = one_of(
        rng,
        &[
            (Base::Brownian { drift: rounded(travel / horizon) }, anywhere),
            (Base::OrnsteinUhlenbeck { rate, mean: rounded(anywhere + 0.5 * travel) }, anywhere),
            (Base::DoubleWell { rate, well }, well.copysign(travel)),
        ],
    );
    let beyond = one_of(rng, &[Side::Above, Side::Below]);
    let mut barrier = |nearest: f64, farthest: f64| Barrier {
        level: rounded(start + beyond.sign() * spread * rng.random_range(nearest..farthest)),
        beyond,
    };
    let condition = match seed % 5 {
        0 => Condition::Pin(barrier(0.0, 4.0).level),
        1 => Condition::EndIn(barrier(0.3, 4.0)),
        2 => Condition::StayIn(barrier(0.2, 1.2)),
        3 => Condition::Reach(barrier(0.7, 4.0), None),
        _ => Condition::RunningCost {
            centre: barrier(0.0, 3.0).level,
            strength: rounded(log_uniform(rng, 0.2, 8.0) / (spread * spread * horizon)),
        },
    };
    let (features, means) = (Vec::new(), Vec::new());
    FeatureProblem { base, noise, start, horizon, condition, features, means }
}

impl Draft {
    /// Rejects a problem that is too rare, or whose barrier starts at or past the start.
    fn new(problem: FeatureProblem) -> Option<Draft> {
        if let Some((barrier, level)) =
            problem.condition.barrier().zip(problem.time_part(0.0).barrier)
            && barrier.beyond.sign() * (level - problem.start) < 0.15 * problem.spread()
        {
            return None;
        }
        let log_density = truth(&problem, ROUGH).log_density;
        LOG_DENSITIES.contains(&log_density).then_some(Draft { problem, log_density })
    }

    fn effect_of(&self, changed: &Draft) -> f64 {
        (changed.log_density - self.log_density).abs()
    }

    /// Adds a feature whose effect is within [`EFFECTS`]. Its target and its width stay the same in
    /// all attempts, so that rejection does not favour wide features much.
    fn with_feature(&self, rng: &mut impl Rng) -> Option<Draft> {
        let target = one_of(rng, &targets(self.problem.condition));
        let widths = Widths {
            time: rounded(self.problem.horizon * log_uniform(rng, 3e-4, 0.1)),
            state: rounded(self.problem.spread() * log_uniform(rng, 0.04, 0.3)),
            frequency: rounded(TAU * log_uniform(rng, 2.0, 200.0) / self.problem.horizon),
        };
        let mut attempts =
            (0..4).filter_map(|_| match strongest(rng, &self.problem, target, widths) {
                Some(feature) => self.calibrated(feature, log_uniform(rng, 0.3, 2.5)),
                None => self.with_window(rng, widths.time),
            });
        attempts.find(|changed| EFFECTS.contains(&self.effect_of(changed)))
    }

    fn with_window(&self, rng: &mut impl Rng, width: f64) -> Option<Draft> {
        let opens = rounded((self.problem.horizon - width) * rng.random_range(0.1..0.98));
        let barrier = self.problem.condition.barrier()?;
        let condition = Condition::Reach(barrier, Some(Window { opens, width }));
        Draft::new(FeatureProblem { condition, ..self.problem.clone() })
    }

    /// Adds the feature, weakened until it changes the log density by about `wanted`.
    fn calibrated(&self, strongest: Feature, wanted: f64) -> Option<Draft> {
        let (mut share, mut latest) = (0.4, None);
        for _ in 0..4 {
            let mut problem = self.problem.clone();
            let strength = rounded(share * strongest.strength);
            problem.features.push(Feature { strength, ..strongest });
            latest = Draft::new(problem);
            let shortfall = latest.as_ref().map_or(0.0, |changed| wanted / self.effect_of(changed));
            if (0.7..1.4).contains(&shortfall) || (share == 1.0 && shortfall > 1.0) {
                break;
            }
            share = f64::min(share * shortfall.powf(0.75).clamp(0.25, 4.0), 1.0);
        }
        latest
    }
}

/// The targets that suit a condition, each as many times as it is likely.
fn targets(condition: Condition) -> Vec<Target> {
    let mut targets = [Target::Drift, Target::Noise, Target::Cost].repeat(2);
    targets.extend([Target::PotentialBump, Target::NoiseBump, Target::CostBump]);
    match condition {
        Condition::Reach(_, None) => {
            targets.extend([Target::Barrier; 8].into_iter().chain([Target::Window; 4]));
        }
        Condition::StayIn(_) => targets.extend([Target::Barrier; 8]),
        _ => {}
    }
    targets
}

/// The scales of one feature, of which its kind uses one.
#[derive(Clone, Copy)]
struct Widths {
    time: f64,
    state: f64,
    frequency: f64,
}

fn time_shape(rng: &mut impl Rng, horizon: f64, target: Target, widths: Widths) -> Shape {
    let Widths { time: width, frequency, .. } = widths;
    let at = rounded((horizon - width) * rng.random_range(0.05..0.97));
    let phase = rounded(rng.random_range(0.0..TAU));
    match rng.random_range(0..11) {
        0..=2 => Shape::Gaussian(Bell { centre: at, width }),
        3 | 4 => Shape::Box { from: at, width },
        5 => Shape::Tent { centre: at, width },
        6 => Shape::Switch { centre: at, width },
        7 => Shape::Jump { at },
        // Half of the ramps last until the horizon, which leaves them a single kink.
        8 => Shape::Ramp { from: at, width: one_of(rng, &[width, rounded(horizon - at)]) },
        _ if matches!(target, Target::Noise | Target::Cost) => {
            Shape::RaisedSine { frequency, phase }
        }
        _ => Shape::Sine { frequency, phase },
    }
}

/// A feature at a random place, as strong as it may be. A window is part of the condition instead.
fn strongest(
    rng: &mut impl Rng,
    problem: &FeatureProblem,
    target: Target,
    widths: Widths,
) -> Option<Feature> {
    let (horizon, spread) = (problem.horizon, problem.spread());
    let shape = time_shape(rng, horizon, target, widths);
    let area = shape.area(horizon);
    let on_the_way =
        problem.start + rng.random::<f64>() * (problem.condition.place() - problem.start);
    let centre = rounded(on_the_way + spread * rng.random_range(-0.7..0.7));
    let bell = Bell { centre, width: widths.state };
    let (term, strength) = match target {
        Target::Drift => (Term::Drift(shape), sign(rng) * 2.5 * spread / area),
        // A lull in the noise matters only if it is long.
        Target::Noise if area > 0.1 * horizon && rng.random() => (Term::Noise(shape), -0.7),
        Target::Noise => (Term::Noise(shape), 1.5 * (horizon / area).sqrt()),
        Target::Cost => (Term::Cost { shape, centre }, 6.0 / (spread * spread * area)),
        Target::Barrier => {
            let inward = -problem.condition.barrier()?.beyond.sign();
            let distance = match shape {
                Shape::Sine { .. } => 0.8,
                // A barrier that retreats for a moment changes almost nothing.
                Shape::Gaussian(_) | Shape::Box { .. } | Shape::Tent { .. } => 2.5,
                _ => 2.5 * sign(rng),
            };
            (Term::Barrier(shape), inward * distance * spread)
        }
        Target::PotentialBump => {
            (Term::PotentialBump(bell), sign(rng) * 2.5 * problem.noise.powi(2))
        }
        Target::NoiseBump => (Term::NoiseBump(bell), one_of(rng, &[-0.7, 3.0])),
        Target::CostBump => (Term::CostBump(bell), 15.0 * spread / (bell.area() * horizon)),
        Target::Window => return None,
    };
    Some(Feature { strength, term })
}

/// No quantity for half of the problems, and one or two for the others.
fn means(rng: &mut impl Rng, problem: &FeatureProblem) -> Vec<Quantity> {
    let count = one_of(rng, &[0, 0, 1, 2]);
    let mut choices = vec![Quantity::SquareIntegral, Quantity::AbsoluteIntegral];
    if count > 0 && !matches!(problem.condition, Condition::Pin(_)) {
        choices.push(Quantity::EndSquare);
        choices.extend(call(rng, problem));
    }
    (0..count).map(|_| choices.swap_remove(rng.random_range(0..choices.len()))).collect()
}

/// A call that pays with a chance of 12% to 90% given the conditions, if a short search finds one.
fn call(rng: &mut impl Rng, problem: &FeatureProblem) -> Option<Quantity> {
    let (mut strike, mut stride) = (problem.condition.place(), problem.spread());
    strike += stride * rng.random_range(-1.0..1.0);
    let mut was_too_high = None;
    for _ in 0..10 {
        strike = rounded(strike);
        let means = vec![Quantity::Digital { strike }];
        let chance = truth(&FeatureProblem { means, ..problem.clone() }, ROUGH).means[0];
        if (0.12..0.9).contains(&chance) {
            return Some(Quantity::Call { strike });
        }
        let is_too_high = chance < 0.12;
        if was_too_high.replace(is_too_high) == Some(!is_too_high) {
            stride *= 0.5;
        }
        strike += if is_too_high { -stride } else { stride };
    }
    None
}
