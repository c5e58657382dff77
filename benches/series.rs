//! Fitting and filling series: accuracy, coverage and time.
//!
//! `cargo bench --bench series` runs the parts `tbill`, `rows`, `groups`, `recovery` and `neurons`.
//! Arguments pick some.

#[path = "../tests/series/simulated.rs"]
mod simulated;

use std::path::Path;
use std::time::Instant;

use driftbridge::ndarray::Array2;
use driftbridge::series::{Errors, Job, Options, ReadOptions, Series, StateSpace, fill, fit};
use driftbridge::{Distribution, Initial, Model};
use serde_json::Value;
use simulated::{
    NEURON, TRUTH, covered, generator, neuron, neuron_space, normal, predation, predation_model,
    withheld,
};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let picked: Vec<String> = std::env::args().skip(1).filter(|a| !a.starts_with("--")).collect();
    let wanted = |part: &str| picked.is_empty() || picked.iter().any(|name| name == part);
    if wanted("tbill") {
        tbill()?;
    }
    if wanted("rows") {
        rows()?;
    }
    if wanted("recovery") {
        recovery()?;
    }
    if wanted("groups") {
        groups()?;
    }
    if wanted("neurons") {
        neurons()?;
    }
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> driftbridge::Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

/// The example fits against their closed forms. Each figure is the worst of ten seeds.
fn tbill() -> Result<()> {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/series");
    let all: Value =
        serde_json::from_str(include_str!("../tests/fixtures/series/tbill-fits.json"))?;
    println!(
        "| model | estimates, in standard errors | standard errors, relative | log likelihood | its reported error | its reported bias | seconds |"
    );
    println!("|{}", "---|".repeat(7));
    for name in ["cir", "vasicek"] {
        let exact = |value: &Value| value.as_f64().ok_or("a reference is missing");
        let mut worst = [0.0f64; 6];
        for seed in 0..10 {
            let folder = tempfile::tempdir()?;
            let job = Job::new(examples.join(format!("{name}.toml")), examples.join("tbill.csv"))
                .read_options(ReadOptions::default().dt(0.25))
                .options(Options::default().seed(seed))
                .out(folder.path());
            let (outcome, seconds) = timed(|| job.fit())?;
            let found = outcome.fit.ok_or("there is no fit")?;
            for parameter in &found.parameters {
                let error = exact(&all[name]["standard_error"][&parameter.name])?;
                let figures = [
                    (parameter.estimate - exact(&all[name]["estimate"][&parameter.name])?) / error,
                    parameter.errors.ok_or("there are no errors")?.standard / error - 1.0,
                    found.log_likelihood - exact(&all[name]["log_likelihood"])?,
                    found.log_likelihood_se,
                    found.log_likelihood_bias,
                    seconds,
                ];
                worst = std::array::from_fn(|i| worst[i].max(figures[i].abs()));
            }
        }
        println!("| {name} | {} |", worst.map(|figure| format!("{figure:.3}")).join(" | "));
    }
    Ok(())
}

/// Quarterly CIR with rate 0.5, mean 4 and noise 1: the sum of eight squared OU processes.
fn cir(rows: usize) -> Result<Series> {
    let (mut rng, mut parts, kept) = (generator(1), [0.5f64.sqrt(); 8], f64::exp(-0.25 * 0.25));
    let values = Array2::from_shape_simple_fn((rows, 1), || {
        parts = parts.map(|x| kept * x + (0.5 * (1.0 - kept * kept)).sqrt() * normal(&mut rng));
        parts.iter().map(|x| x * x).sum()
    });
    Ok(Series::new((0..rows).map(|row| 0.25 * row as f64).collect(), values)?)
}

/// Time against the number of rows. A ratio of 1 is linear, and less is better.
fn rows() -> Result<()> {
    let builder = Model::builder(["x"]).drift(["a*(b - x)"]).diffusion("s*sqrt(x)");
    let model = builder.parameter("a", 1.0).parameter("b", 1.0).parameter("s", 1.0).build()?;
    println!(
        "\n| model | rows | fit, seconds | per row, over the first | fill, seconds | per row, over the first |"
    );
    println!("|{}", "---|".repeat(6));
    for (name, model) in [("CIR", model), ("predation", predation_model())] {
        let mut first = None;
        for rows in [1000, 3000, 10_000] {
            let series = if model.dim() == 1 { cir(rows)? } else { predation(rows, 1) };
            let (found, fitting) = timed(|| fit(&model, &series, &Options::default()))?;
            let (_, filling) = timed(|| fill(&found.model, &series, &Options::default()))?;
            let each = [fitting, filling].map(|seconds| seconds / rows as f64);
            let first = first.get_or_insert(each);
            let [a, b] = [0, 1].map(|i| each[i] / first[i]);
            println!("| {name} | {rows} | {fitting:.1} | {a:.2} | {filling:.1} | {b:.2} |");
        }
    }
    Ok(())
}

/// Fits and fills of independent 2-D series, each with three rows in ten withheld.
fn recovery() -> Result<()> {
    const SERIES: usize = 8;
    const ROWS: usize = 200;
    let (model, options) = (predation_model(), Options::default().effort(0.25).substeps(1));
    let (mut errors, mut hits, mut warned) = (Vec::new(), Vec::new(), 0);
    for seed in 0..SERIES as u64 {
        let whole = predation(ROWS, 100 + seed);
        let gapped = withheld(&whole);
        let found = fit(&model, &gapped, &options)?;
        for (parameter, truth) in found.parameters.iter().zip(TRUTH) {
            errors.push(
                (parameter.estimate - truth) / parameter.errors.ok_or("no maximum")?.standard,
            );
        }
        warned += usize::from(!found.warnings.is_empty());
        hits.extend(covered(&whole, &gapped, &fill(&found.model, &gapped, &options)?));
    }
    let errors = Array2::from_shape_vec((SERIES, TRUTH.len()), errors)?;
    println!("\n| parameter | mean error, in standard errors | root mean square |\n|---|---|---|");
    for ((name, _), column) in model.parameters().zip(errors.columns()) {
        let mean = |power: i32| column.iter().map(|z| z.powi(power)).sum::<f64>() / SERIES as f64;
        println!("| {name} | {:.2} | {:.2} |", mean(1), mean(2).sqrt());
    }
    let inside = errors.iter().filter(|z| z.abs() < 1.96).count();
    println!("\n95% intervals hold {inside} of {} true values; {warned} fits warn", errors.len());
    for (band, name) in ["90%", "50%"].into_iter().enumerate() {
        let share = hits.iter().filter(|hit| hit[band]).count() as f64 / hits.len() as f64;
        println!("{name} bands hold {:.1}% of {} withheld values", 100.0 * share, hits.len());
    }
    Ok(())
}

/// Time against the number of individuals, each with 20 counts about a hidden OU process.
fn groups() -> Result<()> {
    let builder = Model::builder(["x"]).drift(["a*(b - x)"]).diffusion("s");
    let model = builder.parameter("a", 1.0).parameter("b", 1.0).parameter("s", 1.0).build()?;
    let space = StateSpace::new(model).initial(Initial::normal(["b"], ["s/sqrt(2*a)"]));
    let space = space.observe("counts", Distribution::poisson("exp(x)"));
    println!(
        "\n| individuals | rows of each | fit, seconds | per row, over the first |\n|---|---|---|---|"
    );
    let mut first = None;
    for (individuals, rows) in [(50, 20), (150, 20), (500, 20), (1, 1000), (1, 3000), (1, 10_000)] {
        let (rng, mut x) = (&mut generator(1), 0.0);
        let values = Array2::from_shape_fn((individuals * rows, 1), |(row, _)| {
            x = if row % rows == 0 { 0.5 * normal(rng) } else { 0.8 * x + 0.3 * normal(rng) };
            let mut left = f64::exp(2.0 + x);
            let mut arrives = |_: &u32| {
                left -= 0.5 * (normal(rng).powi(2) + normal(rng).powi(2));
                left > 0.0
            };
            (0..).take_while(&mut arrives).count() as f64
        });
        let times = (0..values.len()).map(|row| (row % rows) as f64).collect();
        let names: Vec<String> = (0..values.len()).map(|row| (row / rows).to_string()).collect();
        let series = Series::grouped(times, values, names)?;
        let seconds = timed(|| space.fit(&series, &Options::default()))?.1;
        let each = seconds / (individuals * rows) as f64;
        println!(
            "| {individuals} | {rows} | {seconds:.1} | {:.2} |",
            each / *first.get_or_insert(each)
        );
    }
    Ok(())
}

/// Fits and fills of FitzHugh–Nagumo series, in which the noisy coordinate is hidden.
fn neurons() -> Result<()> {
    const SERIES: u64 = 40;
    const ROWS: usize = 200;
    let options = Options::default().effort(0.25).substeps(1).paths(1);
    let (mut inside, mut held, mut warned, start) = ([0; NEURON.len()], 0, 0, Instant::now());
    for seed in 0..SERIES {
        let (series, hidden) = neuron(ROWS, 100 + seed);
        let found = neuron_space().fit(&series, &options)?;
        for ((parameter, truth), count) in found.parameters.iter().zip(NEURON).zip(&mut inside) {
            let holds =
                |errors: Errors| (parameter.estimate - truth).abs() < 1.96 * errors.standard;
            *count += usize::from(parameter.errors.is_some_and(holds));
        }
        let filled = neuron_space().with_model(found.model).fill(&series, &options)?;
        warned += usize::from(!(found.warnings.is_empty() && filled.warnings().is_empty()));
        let band = |row: usize| filled.quantiles()[[0, row, 1]]..filled.quantiles()[[4, row, 1]];
        held += (0..ROWS).filter(|&row| band(row).contains(&hidden[row])).count();
    }
    println!(
        "\nof {SERIES} series, the 95% intervals of eps, g, b, s and e hold the truth in {inside:?}; {warned} warn"
    );
    let (share, seconds) =
        (held as f64 / (SERIES as f64 * ROWS as f64), start.elapsed().as_secs_f64());
    println!(
        "the 90% bands hold {:.1}% of the hidden state; {:.1} s a series",
        100.0 * share,
        seconds / SERIES as f64
    );
    Ok(())
}
