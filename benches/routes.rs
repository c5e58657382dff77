//! Untuned runs on random problems, against quadrature.
//!
//! `cargo bench --bench routes -- FIRST COUNT` takes the problems of the seeds from FIRST on.
//! `--show` prints their files and answers instead, and `--refine=F` makes the quadrature finer.

#[path = "../tests/defaults/random/mod.rs"]
mod random;

use std::time::Instant;

use driftbridge::{Settings, Warning};
use random::{RandomProblem, log_density};

struct Outcome {
    error: f64,
    standard_error: f64,
    warned: bool,
    seconds: f64,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let numbers: Vec<u64> = arguments.iter().filter_map(|word| word.parse().ok()).collect();
    let [first, count] = [(0, 3000), (1, 200)].map(|(i, usual)| *numbers.get(i).unwrap_or(&usual));
    let refinement =
        arguments.iter().find_map(|a| a.strip_prefix("--refine=")).map_or(Ok(1.0), str::parse)?;
    let mut outcomes = Vec::new();
    for seed in first..first + count {
        let random = RandomProblem::new(seed);
        let truth = log_density(&random, refinement);
        if arguments.iter().any(|word| word == "--show") {
            println!("# seed {seed}: log density {truth}\n{random}");
        } else {
            outcomes.push(run(seed, &random, truth));
        }
    }
    if !outcomes.is_empty() {
        report(&mut outcomes);
    }
    Ok(())
}

/// A run that ends in an error counts as warned of, and as wrong.
fn run(seed: u64, random: &RandomProblem, truth: f64) -> Outcome {
    let started = Instant::now();
    let estimate = random
        .problem()
        .train(&Settings::new())
        .and_then(|sampler| sampler.estimate(sampler.usual_paths()));
    let seconds = started.elapsed().as_secs_f64();
    let (error, standard_error, warnings) = match estimate {
        Ok(found) => {
            // The truth is the chain's own, so its time step is no fault.
            let warnings: Vec<_> =
                found.warnings().into_iter().filter(|&w| w != Warning::TimeStep).collect();
            (found.log_density - truth, found.log_density_se, format!("{warnings:?}"))
        }
        Err(error) => (f64::INFINITY, 0.0, error.message().into()),
    };
    println!(
        "{seed}: {truth:.3}, off by {error:.3} ± {standard_error:.3} in {seconds:.1} s {warnings}"
    );
    Outcome { error: error.abs(), standard_error, warned: warnings != "[]", seconds }
}

fn report(all: &mut [Outcome]) {
    all.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let count =
        |test: &dyn Fn(&Outcome) -> bool| all.iter().filter(|outcome| test(outcome)).count();
    let is_off = |at: &Outcome| at.error > 0.05 && at.error > 4.0 * at.standard_error;
    println!("problems: {}", all.len());
    println!(
        "off by over 0.05 and 4 standard errors, unwarned: {}",
        count(&|at| is_off(at) && !at.warned)
    );
    println!("within 0.1: {}", count(&|at| at.error <= 0.1));
    println!("of those, warned of: {}", count(&|at| at.error <= 0.1 && at.warned));
    println!(
        "95% intervals that hold the truth: {}",
        count(&|at| at.error <= 1.96 * at.standard_error)
    );
    println!(
        "seconds: median {:.1}, most {:.1}",
        all[all.len() / 2].seconds,
        all[all.len() - 1].seconds
    );
}
