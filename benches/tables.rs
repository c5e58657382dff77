//! The tables of Howard, Nüsken and Pidstrigach (arXiv 2512.05070), on a small network.
//!
//! `cargo bench --bench tables` prints them as Markdown. Words after `--` keep only the rows
//! whose names contain one of them. Each figure is a KL divergence, the median over the seeds.

use driftbridge::exact::{Cir, Kolmogorov, Ou};
use driftbridge::{
    Eta, Guide, Model, ModelBuilder, Objective, Problem, Result, Schedule, Settings,
};
use rayon::prelude::*;

const SEEDS: u64 = 3;
const ITERATIONS: usize = 300;
const PATHS: usize = 256;

/// The true control of a coordinate, from its index, the time and its value.
type Truth = Box<dyn Fn(usize, f64, f64) -> Result<f64> + Sync>;

enum Metric {
    KlToTruth(Truth),
    /// With the max energy, where there is a potential.
    KlToBase,
}

struct Row {
    name: String,
    problem: Problem,
    /// The paper's ansatz for this problem.
    ansatz: Settings,
    metric: Metric,
}

impl Row {
    fn new(
        name: String,
        model: ModelBuilder,
        ends: [&[f64]; 2],
        grid: (f64, usize),
        metric: Metric,
    ) -> Result<Row> {
        let problem = Problem::bridge(model.build()?, ends[0], ends[1], grid.0, grid.1)?;
        let ansatz = Settings::new().guide(Guide::Straight).base_drift(false).eta(Eta::Gradient);
        Ok(Row { name, problem, ansatz, metric })
    }

    fn measure(&self, settings: Settings) -> Result<(f64, Option<f64>)> {
        let small = settings
            .iterations(ITERATIONS)
            .stride(1)
            .batch(32)
            .hidden(&[32, 32])
            .time_hidden(&[32, 32]);
        let sampler = self.problem.train(&small)?;
        match &self.metric {
            Metric::KlToBase => sampler.metrics(4 * PATHS).map(|m| (m.kl_to_base, m.max_energy)),
            Metric::KlToTruth(truth) => {
                let fill = |t, x: &[f64], u: &mut [f64]| {
                    (0..x.len()).try_for_each(|i| truth(i, t, x[i]).map(|control| u[i] = control))
                };
                Ok((sampler.kl_to_truth(PATHS, fill)?, None))
            }
        }
    }

    /// A run that ends in an error counts as the worst.
    fn median(&self, settings: &Settings) -> String {
        let run = |seed| self.measure(settings.clone().seed(seed)).unwrap_or((f64::INFINITY, None));
        let mut runs: Vec<_> = (0..SEEDS).into_par_iter().map(run).collect();
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let failed = runs.iter().filter(|run| run.0.is_infinite()).count();
        let (kl, energy) = runs[runs.len() / 2];
        let mut cell = match kl {
            f64::INFINITY => return "fails".into(),
            ..1.0 => format!("{kl:.4}"),
            ..10.0 => format!("{kl:.2}"),
            ..1e4 => format!("{kl:.1}"),
            _ => format!("{kl:.0e}"),
        };
        cell.extend(energy.map(|energy| format!(" (max energy {energy:.1})")));
        cell.extend((failed > 0).then(|| format!(" ({failed} failed)")));
        cell
    }
}

/// Coordinates go from 1 to 0 and from 0 to 1 by turns.
fn ou(dim: usize, alpha: f64) -> Result<Row> {
    let names = (0..dim).map(|i| format!("x{i}"));
    let model = Model::builder(names.clone())
        .drift(names.map(|x| format!("-{alpha}*{x}")))
        .diffusion("0.1");
    let [start, end] =
        [1, 0].map(|shift| (0..dim).map(|i| ((i + shift) % 2) as f64).collect::<Vec<_>>());
    let exact = Ou::new(alpha, 0.0, 0.1)?;
    let truth =
        Metric::KlToTruth(Box::new(move |i, t, x| exact.control(1.0 - t, x, (i % 2) as f64)));
    Row::new(format!("OU, d = {dim}, α = {alpha}"), model, [&start, &end], (1.0, 500), truth)
}

fn cir() -> Result<Row> {
    let model = Model::builder(["x"]).drift(["1 - x"]).diffusion("sqrt(x)").positive(["x"]);
    let exact = Cir::new(1.0, 1.0, 1.0)?;
    let truth = Metric::KlToTruth(Box::new(move |_, t, x| exact.control(1.0 - t, x, 2.0)));
    Row::new("CIR".into(), model, [&[2.0], &[2.0]], (1.0, 500), truth)
}

fn well(barrier: f64) -> Result<Row> {
    let model = Model::builder(["x"]).potential(format!("{barrier}*(x^2 - 1)^2")).diffusion("1");
    let drift = |_, x| 4.0 * barrier * x * (1.0 - x * x);
    let exact = Kolmogorov::solve(drift, |_, _| 1.0, -2.5..=2.5, -1.0, 1.0, 500)?;
    let truth = Metric::KlToTruth(Box::new(move |_, t, x| exact.control(t, x)));
    Row::new(format!("double well, barrier {barrier}"), model, [&[1.0], &[-1.0]], (1.0, 500), truth)
}

fn cell(name: &str, ends: [&[f64]; 2], steps: usize) -> Result<Row> {
    let gene = |x, y| format!("{x}^4/(1/16 + {x}^4) + (1/16)/(1/16 + {y}^4) - {x}");
    let model = Model::builder(["x", "y"]).drift([gene("x", "y"), gene("y", "x")]).diffusion("0.1");
    let row = Row::new(
        format!("cell, {name}"),
        model,
        ends,
        (steps as f64 / 100.0, steps),
        Metric::KlToBase,
    )?;
    Ok(Row { ansatz: row.ansatz.base_drift(true), ..row })
}

fn mueller_brown() -> Result<Row> {
    let surface = "-200*exp(-(x - 1)^2 - 10*y^2) - 100*exp(-x^2 - 10*(y - 0.5)^2) \
        - 170*exp(-6.5*(x + 0.5)^2 + 11*(x + 0.5)*(y - 1.5) - 6.5*(y - 1.5)^2) \
        + 15*exp(0.7*(x + 1)^2 + 0.6*(x + 1)*(y - 1) + 0.7*(y - 1)^2)";
    let model = Model::builder(["x", "y"]).potential(surface).diffusion("3");
    let ends: [&[f64]; 2] = [&[-0.559, 1.442], &[0.624, 0.028]];
    let row = Row::new("Müller–Brown".into(), model, ends, (0.05, 1000), Metric::KlToBase)?;
    // The paper clips ‖u − U‖² at 1e4, and our residuals are multiplied by σ = 3.
    Ok(Row { ansatz: row.ansatz.loss_clip(9e4), ..row })
}

/// A heading, and the settings to run for each objective, given the paper's ansatz.
type Variant = (&'static str, fn(Settings) -> Settings);

/// Prints SC1 / SC2 under each variant, then any other columns.
fn table(title: &str, rows: &[Row], paired: &[Variant], single: &[Variant]) {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wanted = |row: &&Row| words.is_empty() || words.iter().any(|word| row.name.contains(word));
    let rows: Vec<&Row> = rows.iter().filter(wanted).collect();
    if rows.is_empty() {
        return;
    }
    let headings: Vec<_> = paired.iter().chain(single).map(|variant| variant.0).collect();
    println!(
        "\n## {title}\n\n| problem | {} |\n|---|{}",
        headings.join(" | "),
        "---|".repeat(headings.len())
    );
    let line = |row: &Row| {
        let pairs = paired.par_iter().map(|(_, vary)| {
            let under = |objective| row.median(&vary(row.ansatz.clone().objective(objective)));
            [Objective::Sc1, Objective::Sc2].map(under).join(" / ")
        });
        let singles = single.par_iter().map(|(_, vary)| row.median(&vary(row.ansatz.clone())));
        format!("| {} | {} |", row.name, pairs.chain(singles).collect::<Vec<_>>().join(" | "))
    };
    println!("{}", rows.into_par_iter().map(line).collect::<Vec<_>>().join("\n"));
}

fn main() -> Result<()> {
    const PLAIN: Variant = ("SC1 / SC2", |paper| paper);
    const DEFAULT: Variant = ("default", |_| Settings::new());
    const SCHEDULES: [Variant; 4] = [
        PLAIN,
        ("with STL", |paper| paper.stl(true)),
        ("next-step", |paper| paper.schedule(Schedule::NextStep)),
        ("endpoint", |paper| paper.schedule(Schedule::Endpoint)),
    ];
    println!("Medians of {SEEDS} seeds after {ITERATIONS} iterations.");
    table(
        "Objectives, STL and schedules: KL to truth",
        &[ou(2, 2.0)?, cir()?, well(3.0)?],
        &SCHEDULES,
        &[DEFAULT],
    );
    let cells = [
        cell("normal", [&[0.1, -0.1], &[2.0, -0.1]], 400)?,
        cell("rare", [&[0.1, -0.1], &[1.0, -0.1]], 400)?,
        cell("multimodal", [&[-1.0, -1.0], &[-1.0, -1.0]], 500)?,
    ];
    table("Objectives, STL and schedules: KL to base", &cells, &SCHEDULES, &[DEFAULT]);
    table("Müller–Brown: KL to base", &[mueller_brown()?], &[PLAIN], &[DEFAULT]);
    let general: Variant = ("general η", |paper| paper.eta(Eta::General));
    table("General η: KL to truth", &[ou(2, 2.0)?, cir()?, well(3.0)?], &[general], &[]);
    table("General η: KL to base", &cells, &[general], &[]);
    let kappa: Variant = ("κ = 2/3", |paper| paper.objective(Objective::Kappa(2.0 / 3.0)));
    table(
        "κ by barrier: KL to truth",
        &[well(2.0)?, well(3.0)?, well(4.0)?],
        &[PLAIN],
        &[kappa, DEFAULT],
    );
    let rows = [ou(1, 2.0)?, ou(4, 2.0)?, ou(16, 2.0)?, ou(2, 0.5)?, ou(2, 4.0)?, ou(2, 8.0)?];
    table("OU by dimension and α: KL to truth", &rows, &[PLAIN], &[DEFAULT]);
    Ok(())
}
