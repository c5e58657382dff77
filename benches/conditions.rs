//! Rare regions beside plain simulation, and time and error against the number of readings.
//!
//! `cargo bench --bench conditions` runs the parts `rare`, `readings` and `lorenz`. Arguments pick some.

#[path = "../tests/series/simulated.rs"]
#[expect(dead_code, reason = "only its random numbers are used")]
mod simulated;

use std::time::Instant;

use driftbridge::{
    Distribution, Estimate, Initial, Model, Observation, Problem, ProblemBuilder, Result, Sampler,
    Settings,
};
use simulated::{generator, normal};

fn main() -> Result<()> {
    let picked: Vec<String> = std::env::args().skip(1).filter(|a| !a.starts_with("--")).collect();
    let parts = [("rare", rare as fn() -> _), ("readings", readings), ("lorenz", lorenz)];
    let is_wanted = |part: &str| picked.is_empty() || picked.iter().any(|name| name == part);
    parts.iter().filter(|part| is_wanted(part.0)).try_for_each(|part| part.1())
}

/// The sampler and its estimate, and the seconds of training and of sampling.
fn solve(builder: ProblemBuilder, seed: u64) -> Result<(Sampler, Estimate, [f64; 2])> {
    let start = Instant::now();
    let sampler = builder.build()?.train(&Settings::new().seed(seed))?;
    let training = start.elapsed().as_secs_f64();
    let estimate = sampler.estimate(sampler.usual_paths())?;
    Ok((sampler, estimate, [training, start.elapsed().as_secs_f64() - training]))
}

/// Plain simulation needs (1 − p)/(p ε²) paths for a relative error ε. Each is priced at 1 ns a step,
/// which is less than drawing its noise takes, and has as many steps as ours.
fn rare() -> Result<()> {
    let well = Model::builder(["x"]).potential("3*(x^2 - 1)^2").diffusion("0.5").build()?;
    let share =
        Model::builder(["s"]).drift(["0.05*s"]).diffusion("0.2*s").positive(["s"]).build()?;
    let heston = Model::builder(["x", "v"]).drift(["-v/2", "1.5*(0.04 - v)"]).positive(["v"]);
    let heston = heston
        .diffusion_matrix([["-0.7*sqrt(v)", "sqrt(0.51*v)"], ["0.6*sqrt(v)", "0"]])
        .build()?;
    println!(
        "| problem | log probability | particles | seconds, with training | plain paths | plain seconds |"
    );
    println!("|{}", "---|".repeat(6));
    for (name, builder) in [
        ("well-escape", Problem::builder(well).start(&[1.0]).reach("x < -0.5").horizon(2.0)),
        ("share-barrier", Problem::builder(share).start(&[100.0]).reach("s < 30").horizon(1.0)),
        (
            "heston-tail",
            Problem::builder(heston).start(&[0.0, 0.04]).end_in("x < -1.2").horizon(1.0),
        ),
    ] {
        let (sampler, found, [training, sampling]) = solve(builder, 0)?;
        let factor = (found.log_density_se / 0.01).powi(2);
        let particles = factor * (found.paths * sampler.particles()) as f64;
        let plain = 1e4 * (-found.log_density).exp_m1();
        let (seconds, plain_seconds) =
            (training + factor * sampling, 1e-9 * plain * sampler.problem().steps() as f64);
        println!(
            "| {name} | {:.2} | {particles:.1e} | {seconds:.1} | {plain:.1e} | {plain_seconds:.1e} |",
            found.log_density
        );
    }
    Ok(())
}

/// The first coordinate of an Euler path with this `noise`, read with a normal `error` every `gap`.
fn read<const N: usize>(
    (mut x, drift, noise): ([f64; N], impl Fn([f64; N]) -> [f64; N], f64),
    (count, gap, error): (usize, f64, f64),
) -> Observation {
    let (rng, dt) = (&mut generator(1), gap / 500.0);
    let mut reading = |_| {
        for _ in 0..500 {
            let drift = drift(x);
            x = std::array::from_fn(|i| x[i] + drift[i] * dt + noise * dt.sqrt() * normal(rng));
        }
        x[0] + error * normal(rng)
    };
    let values: Vec<f64> = (0..count).map(&mut reading).collect();
    let times: Vec<f64> = (1..=count).map(|k| gap * k as f64).collect();
    Observation::new("reading", Distribution::normal("x", error)).at(&times, &values)
}

/// The most memory that the process has had, in MB, where the system says.
fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1e3)
}

/// A double well. Few readings get more particles, so the last figure is for a given number of them. It
/// stays the same if the error grows with the root of the readings.
fn readings() -> Result<()> {
    let model = Model::builder(["x"]).potential("(x^2 - 1)^2").diffusion("0.8").build()?;
    println!(
        "\n| readings | seconds | peak MB | paths × particles | standard error | with 10⁵ particles, over the root | warnings |"
    );
    println!("|{}", "---|".repeat(7));
    for count in [100, 1000, 10_000] {
        let readings = read(([1.0], |[x]| [4.0 * x * (1.0 - x * x)], 0.8), (count, 0.5, 0.3));
        let builder =
            Problem::builder(model.clone()).initial(Initial::normal([1], [0.3])).observe(readings);
        let (sampler, found, [training, sampling]) = solve(builder.horizon(0.5 * count as f64), 0)?;
        let (seconds, error, memory) =
            (training + sampling, found.log_density_se, peak_memory().unwrap_or(f64::NAN));
        let (paths, particles) = (found.paths, sampler.particles());
        let scaled = error * ((paths * particles) as f64 / 1e5 / count as f64).sqrt();
        println!(
            "| {count} | {seconds:.0} | {memory:.0} | {paths} × {particles} | {error:.3} | {scaled:.4} | {:?} |",
            found.warnings()
        );
    }
    Ok(())
}

fn lorenz() -> Result<()> {
    let model =
        Model::builder(["x", "y", "z"]).drift(["10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z"]);
    let drift = |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
    let builder = Problem::builder(model.diffusion("2").build()?)
        .initial(Initial::normal([1.5, -1.5, 25.0], [2; 3]));
    let builder =
        builder.observe(read(([1.5, -1.5, 25.0], drift, 2.0), (200, 0.1, 1.0))).horizon(20.0);
    println!(
        "\n| seed | log density | standard error | bias | steps | seconds | warnings |\n|{}",
        "---|".repeat(7)
    );
    for seed in 0..5 {
        let (sampler, found, [training, sampling]) = solve(builder.clone(), seed)?;
        let (Estimate { log_density, log_density_se, .. }, bias) =
            (found, found.log_density_bias.unwrap_or(f64::NAN));
        let (steps, seconds) = (sampler.problem().steps(), training + sampling);
        println!(
            "| {seed} | {log_density:.3} | {log_density_se:.3} | {bias:.3} | {steps} | {seconds:.0} | {:?} |",
            found.warnings()
        );
    }
    Ok(())
}
