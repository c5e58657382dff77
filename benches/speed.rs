//! Speed, as ratios measured in one run. Each time is the median of interleaved rounds, since a
//! shared machine is seldom quiet on all its cores at once. The products take their best.
//!
//! `cargo bench --bench speed -- PYTHON SCRIPT` also times the JAX baseline `SCRIPT`.
//! `cargo bench --bench speed -- portable` times only the portable kernels against AVX2.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use driftbridge::models::{Cell, Cir, DoubleWell, MuellerBrown, OrnsteinUhlenbeck};
use driftbridge::{
    Covariance, Guide, InstructionSet, Model, Objective, Problem, Settings, Trainer,
};
use rayon::ThreadPoolBuilder;

// The kernels are private to the crate, so their source is compiled in here too.
#[allow(dead_code, unused_imports)]
#[path = "../src/simd/mod.rs"]
mod simd;
#[allow(dead_code)]
#[path = "../src/testing.rs"]
mod testing;

use simd::{Isa, LANES, Row, Start, Term, product};

/// The multiply-adds of one timing of the products.
const FMAS: usize = 1 << 27;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
/// Does some work, and gives the seconds that one unit of it took.
type Job<'a> = Box<dyn FnMut() -> Result<f64> + Send + 'a>;

/// The seconds that each of the `units` of some work takes, and its outcome.
fn seconds<T>(units: usize, work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let outcome = work();
    (start.elapsed().as_secs_f64() / units as f64, outcome)
}

/// The same for work that may fail.
fn fallible<T>(units: usize, work: impl FnOnce() -> driftbridge::Result<T>) -> Result<f64> {
    let (time, outcome) = seconds(units, work);
    Ok(outcome.map(|_| time)?)
}

/// Each job's times, from the least.
fn interleaved(rounds: usize, mut jobs: Vec<Job>) -> Result<Vec<Vec<f64>>> {
    let mut times = vec![Vec::new(); jobs.len()];
    for _ in 0..rounds {
        for (job, times) in jobs.iter_mut().zip(&mut times) {
            times.push(job()?);
        }
    }
    times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    Ok(times)
}

fn medians(rounds: usize, jobs: Vec<Job>) -> Result<Vec<f64>> {
    Ok(interleaved(rounds, jobs)?.iter().map(|times| times[rounds / 2]).collect())
}

/// Times `count` training iterations.
fn iterations(
    problem: &Problem,
    settings: Settings,
    threads: usize,
    count: usize,
) -> Result<Job<'static>> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build()?;
    let mut trainer = pool.install(|| Trainer::new(problem, &settings.iterations(1_000_000)))?;
    Ok(Box::new(move || fallible(count, || pool.install(|| trainer.advance(count)))))
}

/// Does two jobs at once. They share nothing, so this is the most that a second thread can give.
fn side_by_side<'a>(mut first: Job<'a>, mut second: Job<'a>) -> Job<'a> {
    Box::new(move || {
        let (first, second) = rayon::join(&mut first, &mut second);
        Ok(first?.max(second?) / 2.0)
    })
}

fn ou(steps: usize) -> Result<Problem> {
    let model = Model::builder(["x", "y"]).drift(["-2*x", "-2*y"]).diffusion("0.1").build()?;
    Ok(Problem::bridge(model, &[1.0, 0.0], &[0.0, 1.0], 1.0, steps)?)
}

/// SC1 with the loss at every step, as the baseline does it.
fn published(width: usize, time_width: usize, batch: usize) -> Settings {
    let sized = Settings::new().hidden(&[width; 2]).time_hidden(&[time_width; 2]).batch(batch);
    sized
        .objective(Objective::Sc1)
        .guide(Guide::Straight)
        .base_drift(false)
        .stride(1)
        .learning_rate(1e-4)
}

fn against_the_baseline(baseline: &[String]) -> Result<()> {
    println!(
        "| width, time width, batch | one thread | two threads | ratio | ceiling | JAX | ratio |\n|---|---|---|---|---|---|---|"
    );
    for (width, time_width, batch, count) in [(128, 64, 64, 10), (32, 32, 32, 100)] {
        let job =
            |threads| iterations(&ou(500)?, published(width, time_width, batch), threads, count);
        let mut jobs = vec![job(1)?, job(2)?, side_by_side(job(1)?, job(1)?)];
        if let [python, arguments @ ..] = baseline {
            let sizes = format!(
                "ou --time-only --iters {count} --width {width} --time-width {time_width} --batch {batch}"
            );
            jobs.push(Box::new(move || {
                let output =
                    Command::new(python).args(arguments).args(sizes.split(' ')).output()?;
                let figures: serde_json::Value = serde_json::from_slice(&output.stdout)?;
                Ok(figures["ms_per_iteration"].as_f64().ok_or("the baseline gave no time")? / 1e3)
            }));
        }
        let t = medians(9, jobs)?;
        let jax = t
            .get(3)
            .map_or(" | ".into(), |jax| format!("{:.1} ms | {:.1}×", 1e3 * jax, jax / t[1]));
        println!(
            "| {width}, {time_width}, {batch} | {:.2} ms | {:.2} ms | {:.2}× | {:.2}× | {jax} |",
            1e3 * t[0],
            1e3 * t[1],
            t[0] / t[1],
            t[0] / t[2]
        );
    }
    Ok(())
}

/// Independent fused multiply-adds, which no memory holds back.
fn peak() {
    Isa::detect().run(
        #[inline(always)]
        || {
            let (factor, mut sums) = black_box((0.5f32, [1.0f32; 6 * LANES]));
            for _ in 0..FMAS / sums.len() {
                for sum in &mut sums {
                    *sum = factor.mul_add(factor, *sum);
                }
            }
            black_box(sums);
        },
    );
}

fn portable_against_avx2() -> Result<()> {
    if InstructionSet::detect() != InstructionSet::Avx2 {
        println!("\nThis processor has no AVX2 to compare the portable kernels with.");
        return Ok(());
    }
    let well = Model::builder(["x"]).potential("3*(x^2 - 1)^2").diffusion("1").build()?;
    println!("\n| an iteration on one thread | AVX2 | portable | ratio |\n|---|---|---|---|");
    for (name, problem, settings, count) in [
        (
            "double well, defaults",
            Problem::bridge(well, &[1.0], &[-1.0], 1.0, 500)?,
            Settings::new(),
            2,
        ),
        ("OU, 32, 32, 32", ou(500)?, published(32, 32, 32), 2),
        ("OU, 128, 64, 64", ou(500)?, published(128, 64, 64), 1),
    ] {
        let job =
            |set, count| iterations(&problem, settings.clone().instruction_set(set), 1, count);
        let t = medians(
            5,
            vec![job(InstructionSet::Avx2, 10 * count)?, job(InstructionSet::Portable, count)?],
        )?;
        println!("| {name} | {:.2} ms | {:.1} ms | {:.1}× |", 1e3 * t[0], 1e3 * t[1], t[1] / t[0]);
    }
    Ok(())
}

fn against_the_peak() -> Result<()> {
    let isa = Isa::detect();
    let mut jobs: Vec<Job> = vec![Box::new(move || Ok(seconds(2 * FMAS, peak).0))];
    // Rows, depth and terms: the products of a layer, then those of its weights' gradient.
    let shapes = [(128, 128, 1), (32, 32, 1), (24, 24, 1), (128, LANES, 2), (32, LANES, 2)];
    for (height, depth, terms) in shapes {
        let (matrix, rows) = (vec![1e-3f32; height * depth], vec![Row::splat(1.0); depth]);
        let (mut out, size) = (vec![Row::ZERO; height], height * depth * terms * LANES);
        let start = if terms == 1 { Start::Zero } else { Start::Output };
        jobs.push(Box::new(move || {
            let terms = &[Term { matrix: &matrix, rows: &rows }; 2][..terms];
            let work =
                || (0..FMAS / size).for_each(|_| product(isa, terms, start, black_box(&mut out)));
            Ok(seconds(2 * (FMAS / size) * size, work).0)
        }));
    }
    let t: Vec<f64> = interleaved(100, jobs)?.iter().map(|times| times[0]).collect();
    println!(
        "\n| product | GFLOP/s | of the FMA peak, {:.0} GFLOP/s |\n|---|---|---|",
        1e-9 / t[0]
    );
    for ((height, depth, terms), time) in shapes.into_iter().zip(&t[1..]) {
        println!(
            "| {height} × {} × {LANES} | {:.0} | {:.0}% |",
            depth * terms,
            1e-9 / time,
            100.0 * t[0] / time
        );
    }
    Ok(())
}

fn formulas_against_analytic_models() -> Result<()> {
    let hill = |x: &str, y: &str| format!("{x}^4/(1/16 + {x}^4) + (1/16)/(1/16 + {y}^4) - {x}");
    let landscape = "-200*exp(-(x - 1)^2 - 10*y^2) - 100*exp(-x^2 - 10*(y - 0.5)^2) \
        - 170*exp(-6.5*(x + 0.5)^2 + 11*(x + 0.5)*(y - 1.5) - 6.5*(y - 1.5)^2) \
        + 15*exp(0.7*(x + 1)^2 + 0.6*(x + 1)*(y - 1) + 0.7*(y - 1)^2)";
    let (line, plane) = (|| Model::builder(["x"]), || Model::builder(["x", "y"]));
    let pairs = [
        (
            "OU",
            plane().drift(["-2*x", "-2*y"]).diffusion("0.1"),
            Model::from_sde(OrnsteinUhlenbeck::new(2, 2.0, 0.1)),
        ),
        (
            "CIR",
            line().drift(["1 - x"]).diffusion("sqrt(x)").positive(["x"]),
            Model::from_sde(Cir::new(1.0, 1.0, 1.0)),
        ),
        (
            "double well",
            line().potential("3*(x^2 - 1)^2").diffusion("1"),
            Model::from_sde(DoubleWell::new(3.0, 1.0)),
        ),
        (
            "cell",
            plane().drift([hill("x", "y"), hill("y", "x")]).diffusion("0.1"),
            Model::from_sde(Cell::new(0.1)),
        ),
        (
            "Müller–Brown",
            plane().potential(landscape).diffusion("3"),
            Model::from_sde(MuellerBrown::new(3.0)),
        ),
    ];
    println!("\n| model | formulas | analytic | ratio |\n|---|---|---|---|");
    for (name, formulas, analytic) in pairs {
        let job = |model: Model| {
            let point = &[0.6, 0.1][..model.dim()];
            iterations(&Problem::bridge(model, point, point, 0.025, 500)?, Settings::new(), 2, 50)
        };
        let t = medians(9, vec![job(formulas.build()?)?, job(analytic?)?])?;
        println!("| {name} | {:.2} ms | {:.2} ms | {:.2} |", 1e3 * t[0], 1e3 * t[1], t[0] / t[1]);
    }
    Ok(())
}

fn at_ten_times_the_size() -> Result<()> {
    let training =
        |steps, batch, count| iterations(&ou(steps)?, Settings::new().batch(batch), 2, count);
    let sampling = |steps, paths| -> Result<Job> {
        let sampler =
            ou(steps)?.train(&Settings::new().iterations(50).covariance(Covariance::Hessian))?;
        Ok(Box::new(move || fallible(1, || sampler.estimate(paths))))
    };
    println!("\n| work | time | with 10× the steps | with 10× the paths |\n|---|---|---|---|");
    for (name, jobs) in [
        (
            "an iteration: 500 steps, 32 paths",
            vec![training(500, 32, 100)?, training(5000, 32, 10)?, training(500, 320, 10)?],
        ),
        (
            "sampling: 500 steps, 1,024 paths",
            vec![sampling(500, 1024)?, sampling(5000, 1024)?, sampling(500, 10240)?],
        ),
    ] {
        let t = medians(15, jobs)?;
        println!("| {name} | {:.2} ms | {:.1}× | {:.1}× |", 1e3 * t[0], t[1] / t[0], t[2] / t[0]);
    }
    Ok(())
}

fn main() -> Result<()> {
    let baseline: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if baseline == ["portable"] {
        return portable_against_avx2();
    }
    against_the_baseline(&baseline)?;
    portable_against_avx2()?;
    against_the_peak()?;
    formulas_against_analytic_models()?;
    at_ten_times_the_size()
}
