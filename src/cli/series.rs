//! `driftbridge fit` and `driftbridge fill`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::flags::CommonArgs;
use super::output::{note, print};
use super::progress::watcher;
use crate::error::Result;
use crate::sample::cancellable;
use crate::series::{
    DateOrder, DecimalMark, Job, Options, Outcome, Parameter, ReadOptions, TimeDirection,
    TimeFormat,
};
use crate::store::manifest::Command;

#[derive(clap::Args)]
pub(super) struct FitArgs {
    /// The model, whose parameters are the starting values
    #[arg(value_name = "MODEL.toml")]
    model: PathBuf,
    /// A table (CSV or .xlsx) with a column for each state or for each [observe] table, and usually
    /// one of dates or times
    #[arg(value_name = "SERIES.csv")]
    series: PathBuf,
    /// The time between regularly spaced rows, as 0.25 or 1/12 [default: from the dates, in years, or the times]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true, value_parser = fraction)]
    dt: Option<f64>,
    /// The column that tells independent individuals apart; they share the parameters
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
    /// Hold these parameters at their values in the model
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    fix: Vec<String>,
    /// Give each parameter's 95% profile-likelihood interval
    #[arg(long)]
    profile: bool,
    /// Multiply the work; 4 halves the Monte Carlo error [default: 1]
    #[arg(long, value_name = "FACTOR")]
    effort: Option<f64>,
    /// A new or empty folder for the results [default: MODEL-fit or MODEL-fill, then numbered]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The seed of every random stream
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Override a key of the model file, as in model.parameters.a=2; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    common: CommonArgs,
    /// The column of each state or [observe] table, by name or number [default: by their names, or in order]
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',', help_heading = READING)]
    columns: Vec<String>,
    /// The column of dates or times, by name or number, several as in year,month, or none
    #[arg(long, value_name = "COLUMN", help_heading = READING)]
    time_column: Option<String>,
    /// What the time column's numbers stand for, where they leave it open
    #[arg(long, value_name = "FORMAT", help_heading = READING)]
    time_format: Option<Format>,
    /// The way that time runs as the time column rises; backward for ages before present
    #[arg(long, value_name = "DIRECTION", help_heading = READING)]
    time_direction: Option<Direction>,
    /// The order of day, month and year, where the dates leave it open
    #[arg(long, value_name = "ORDER", help_heading = READING)]
    dates: Option<Order>,
    /// The decimal mark, where the numbers leave it open
    #[arg(long, value_name = "MARK", help_heading = READING)]
    decimal: Option<Mark>,
    /// Numbers or words that stand for a missing value, as in -99.99,M
    #[arg(long, value_name = "CODE,...", value_delimiter = ',', allow_hyphen_values = true, help_heading = READING)]
    missing: Vec<String>,
    /// Confirm that rows which share a time are repeated readings of one individual
    #[arg(long, help_heading = READING)]
    repeats: bool,
    /// The sheet of an .xlsx workbook, by name or number [default: the first]
    #[arg(long, value_name = "SHEET", help_heading = READING)]
    sheet: Option<String>,
}

const READING: &str = "Reading the series";

#[derive(clap::Args)]
pub(super) struct FillArgs {
    #[command(flatten)]
    shared: FitArgs,
    /// Use the model's parameters as they are
    #[arg(long, conflicts_with_all = ["fix", "profile"])]
    no_fit: bool,
    /// How many paths to write [default: 200]
    #[arg(long, value_name = "N")]
    paths: Option<usize>,
    /// Divide the time between neighbouring rows into this many parts [default: 4]
    #[arg(long, value_name = "N")]
    substeps: Option<usize>,
    /// Go on for this much of the model's time after the last row [default: 0]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true, value_parser = fraction)]
    forecast: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Order {
    Dmy,
    Mdy,
    Ymd,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Number,
    Packed,
    Spreadsheet,
    Unix,
}

#[derive(Clone, Copy, ValueEnum)]
enum Direction {
    Forward,
    Backward,
}

/// A number, or one over another.
fn fraction(text: &str) -> std::result::Result<f64, &'static str> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    let number = |text: &str| text.trim().parse::<f64>().or(Err("write it as 0.25 or 1/12"));
    Ok(number(above)? / number(below)?)
}

impl FitArgs {
    fn read_options(&self) -> ReadOptions {
        let dates = self.dates.map(|order| match order {
            Order::Dmy => DateOrder::DayFirst,
            Order::Mdy => DateOrder::MonthFirst,
            Order::Ymd => DateOrder::YearFirst,
        });
        let decimal = self.decimal.map(|mark| match mark {
            Mark::Point => DecimalMark::Point,
            Mark::Comma => DecimalMark::Comma,
        });
        let format = self.time_format.map(|format| match format {
            Format::Number => TimeFormat::Number,
            Format::Packed => TimeFormat::Packed,
            Format::Spreadsheet => TimeFormat::Spreadsheet,
            Format::Unix => TimeFormat::Unix,
        });
        let direction = self.time_direction.map(|direction| match direction {
            Direction::Forward => TimeDirection::Forward,
            Direction::Backward => TimeDirection::Backward,
        });
        let mut read = ReadOptions::default().columns(&self.columns).missing(&self.missing);
        read = self.group.iter().fold(read, ReadOptions::group);
        read = self.sheet.iter().fold(read, ReadOptions::sheet);
        read = if self.repeats { read.repeats() } else { read };
        read = format.into_iter().fold(read, ReadOptions::time_format);
        read = direction.into_iter().fold(read, ReadOptions::time_direction);
        read = self.dt.into_iter().fold(read, ReadOptions::dt);
        read = self.time_column.iter().fold(read, ReadOptions::time_column);
        read = dates.into_iter().fold(read, ReadOptions::dates);
        decimal.into_iter().fold(read, ReadOptions::decimal)
    }

    fn job(&self, options: Options) -> Job {
        let options = self.fix.iter().fold(options.seed(self.seed), Options::fix);
        let options = self.effort.into_iter().fold(options, Options::effort);
        let options = if self.profile { options.profile() } else { options };
        let job =
            Job::new(&self.model, &self.series).read_options(self.read_options()).options(options);
        self.out.iter().fold(self.set.iter().fold(job, Job::set), Job::out)
    }

    fn execute(&self, job: &Job, command: Command) -> Result<()> {
        let outcome = job.execute(command, &mut cancellable(watcher()))?;
        outcome.series.notes().iter().for_each(|text| note(&format!("note: {text}")));
        print(&if self.common.json { outcome.to_json() } else { describe(&outcome) })?;
        outcome
            .warnings_with_flags()
            .iter()
            .for_each(|warning| note(&format!("warning: {warning}")));
        Ok(())
    }
}

pub(super) fn fit(args: FitArgs) -> Result<()> {
    args.execute(&args.job(Options::default()), Command::Fit)
}

pub(super) fn fill(args: FillArgs) -> Result<()> {
    let options = args.paths.into_iter().fold(Options::default(), Options::paths);
    let options = args.forecast.into_iter().fold(options, Options::forecast);
    let job = args.shared.job(args.substeps.into_iter().fold(options, Options::substeps));
    args.shared.execute(&if args.no_fit { job.no_fit() } else { job }, Command::Fill)
}

fn describe(outcome: &Outcome) -> String {
    let row = |[a, b, c, d]: [String; 4]| format!("{a:>12} {b:>15} {c:>12} {d:>12}");
    let file = |name| outcome.folder.join(name).display().to_string();
    let mut lines: Vec<(&str, String)> = Vec::new();
    if let Some(fit) = &outcome.fit {
        let heads = ["estimate", "standard error", "Monte Carlo", "step bias"];
        lines.extend(fit.parameters.first().map(|_| ("", row(heads.map(String::from)))));
        lines.extend(fit.parameters.iter().map(|each| (each.name.as_str(), row(each.table_row()))));
        let interval = |each: &Parameter| {
            Some(format!("{}: {}", each.name.escape_debug(), each.interval_text()?))
        };
        lines.extend(
            fit.parameters.iter().filter_map(interval).map(|text| ("95% by profile", text)),
        );
        lines.extend(fit.facts());
        lines.push(("fitted model", file("fitted.toml")));
    }
    if outcome.fill.is_some() {
        lines.extend([("bands", file("bands.csv")), ("paths", file("paths.npy"))]);
    }
    lines.push(("report", file("report.html")));
    let line = |(label, value): (&str, String)| {
        format!("{:16} {value}\n", label.escape_debug().to_string())
    };
    lines.into_iter().map(line).collect()
}
