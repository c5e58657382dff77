//! Untuned runs on random problems, against answers that are computed on a grid.
//!
//! `cargo bench --bench routes -- FIRST COUNT` takes the Euler chains of the seeds from FIRST on,
//! and `--features` takes the continuous problems with features in time or in the state instead.
//! `--show` prints the problems' files and answers without a run. `--refine=F` makes the grid F
//! times finer.

#[path = "../tests/defaults/random/mod.rs"]
mod random;

use std::time::Instant;

use driftbridge::{Settings, Warning};
use random::features::figures::{Figure, Run};
use random::features::kolmogorov::{Truth, truth};
use random::features::problem::FeatureProblem;
use random::{RandomProblem, log_density};

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Chains,
    Features,
}

struct Outcome {
    /// None if the run ended in an error, which counts as warned of, and as wrong.
    run: Option<Run>,
    seconds: f64,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let has = |option: &str| arguments.iter().any(|word| word == option);
    let numbers: Vec<u64> = arguments.iter().filter_map(|word| word.parse().ok()).collect();
    let [first, count] = [(0, 3000), (1, 200)].map(|(i, usual)| *numbers.get(i).unwrap_or(&usual));
    let refinement =
        arguments.iter().find_map(|a| a.strip_prefix("--refine=")).map_or(Ok(1.0), str::parse)?;
    let family = if has("--features") { Family::Features } else { Family::Chains };
    let mut outcomes = Vec::new();
    for seed in first..first + count {
        match family {
            Family::Chains => {
                let random = RandomProblem::new(seed);
                let truth = log_density(&random, refinement);
                if has("--show") {
                    println!("# seed {seed}: log density {truth}\n{random}");
                } else {
                    outcomes.push(timed(seed, truth, || run_chain(&random, truth)));
                }
            }
            Family::Features => {
                let random = FeatureProblem::new(seed);
                let truth = truth(&random, refinement);
                if has("--show") {
                    show(seed, &random, &truth);
                } else {
                    outcomes.push(timed(seed, truth.log_density, || Run::untuned(&random, &truth)));
                }
            }
        }
    }
    if !outcomes.is_empty() {
        report(&mut outcomes, family);
    }
    Ok(())
}

fn show(seed: u64, random: &FeatureProblem, truth: &Truth) {
    println!("# seed {seed}: log density {}", truth.log_density);
    for (quantity, mean) in random.means.iter().zip(&truth.means) {
        println!("# mean {} {mean}", quantity.name());
    }
    if let Some(time) = truth.hitting_time {
        println!("# hitting time {time}");
    }
    println!("{random}");
}

fn run_chain(random: &RandomProblem, truth: f64) -> driftbridge::Result<Run> {
    let sampler = random.problem().train(&Settings::new())?;
    let found = sampler.estimate(sampler.usual_paths())?;
    // The truth is the chain's own, so its time step is no fault.
    let warnings = found.warnings().into_iter().filter(|&w| w != Warning::TimeStep).collect();
    Ok(Run { figures: vec![Figure::of_log_density(&found, truth)], warnings })
}

/// Runs one problem, and prints a line about it.
fn timed(seed: u64, truth: f64, run: impl FnOnce() -> driftbridge::Result<Run>) -> Outcome {
    let started = Instant::now();
    let run = run();
    let seconds = started.elapsed().as_secs_f64();
    let describe = |figure: &Figure| {
        let Figure { name, error, standard_error, bias, .. } = figure;
        let note = if figure.misses_tolerance { ", misses the tolerance" } else { "" };
        format!("{name} off by {error:.3} ± {standard_error:.3} (bias {bias:.3}{note})")
    };
    match &run {
        Ok(Run { figures, warnings }) => {
            let figures = figures.iter().map(describe).collect::<Vec<_>>().join(", ");
            println!("{seed}: {truth:.3}, {figures} in {seconds:.1} s {warnings:?}");
        }
        Err(error) => println!("{seed}: {truth:.3}, error in {seconds:.1} s: {}", error.message()),
    }
    Outcome { run: run.ok(), seconds }
}

fn report(all: &mut [Outcome], family: Family) {
    all.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let runs = || all.iter().filter_map(|outcome| outcome.run.as_ref());
    let figures = || runs().flat_map(|run| run.figures.iter().map(move |figure| (run, figure)));
    println!("problems: {}", all.len());
    println!("ended in an error: {}", all.len() - runs().count());
    println!("figures: {}", figures().count());

    // A figure that is not a number counts as off.
    let is_near = |at: &Figure| at.error.abs() <= f64::max(0.05, 4.0 * at.standard_error);
    let unwarned = figures().filter(|(run, at)| !is_near(at) && !run.warns_of(at)).count();
    println!("figures off by over 0.05 (5% of a mean) and 4 standard errors, unwarned: {unwarned}");

    let allowed = match family {
        Family::Chains => 0.1,
        Family::Features => 0.05,
    };
    let right = || runs().filter(|run| run.figures.iter().all(|at| at.error.abs() <= allowed));
    let warned = right().filter(|run| run.figures.iter().any(|at| run.warns_of(at))).count();
    println!("problems with all figures within {allowed}: {}", right().count());
    println!("of those, warned of: {warned}");

    let holding = |interval: fn(&Figure) -> (f64, f64), slack: f64| {
        let intervals = figures().map(|(_, figure)| interval(figure));
        intervals.filter(|(error, deviation)| error.abs() <= 1.96 * deviation + slack).count()
    };
    let raw = |figure: &Figure| (figure.error, figure.standard_error);
    println!("95% intervals that hold the truth: {}", holding(raw, 0.0));
    if family == Family::Features {
        println!(
            "95% intervals about figure − bias that hold it: {}",
            holding(Figure::corrected, 0.0)
        );
        // A run that is all but exact has an interval narrower than the truth's own error.
        let [raw, corrected] = [holding(raw, 0.001), holding(Figure::corrected, 0.001)];
        println!("the two counts, allowing 0.001 for the truth's own error: {raw} and {corrected}");
    }
    println!(
        "seconds: median {:.1}, most {:.1}, in all {:.0}",
        all[all.len() / 2].seconds,
        all[all.len() - 1].seconds,
        all.iter().map(|outcome| outcome.seconds).sum::<f64>()
    );
}
