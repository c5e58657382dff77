//! The files of a fit or a fill.

use serde_json::{Value, json};

use super::{Outcome, page};
use crate::error::Result;
use crate::job::export::{csv_bytes, text_cell};
use crate::series::{Fill, Fit, Individual, Moment, Series, StateSpace};
use crate::store::Outputs;

/// Writes every output of a fit or a fill. `problem` is the model file as JSON.
pub(super) fn write(
    outcome: &Outcome,
    space: &StateSpace,
    problem: &Value,
    out: &mut Outputs,
) -> Result<()> {
    out.write("summary.json", outcome.to_json())?;
    if let Some(fit) = &outcome.fit {
        let mut fitted = json!({ "model": problem["model"] });
        for table in ["initial", "observe"].into_iter().filter(|&table| !problem[table].is_null()) {
            fitted[table] = problem[table].clone();
        }
        for parameter in &fit.parameters {
            fitted["model"]["parameters"][&parameter.name] = json!(parameter.estimate);
        }
        out.write("fitted.toml", toml::to_string(&fitted).expect("it was read from TOML"))?;
        out.write("residuals.csv", residuals_csv(fit, outcome))?;
    }
    if let Some(fill) = &outcome.fill {
        out.write_array("times.npy", &[fill.times().len()], fill.times())?;
        out.write_array("paths.npy", fill.paths().shape(), fill.paths())?;
        out.write("bands.csv", bands_csv(fill, &outcome.series, space.model().state()))?;
    }
    out.write("report.html", page::html(outcome, space, problem))
}

/// The name of the individual to whom `row` belongs, if the series has individuals.
fn individual_cell(individuals: &[Individual], row: usize) -> Option<String> {
    let index = individuals.partition_point(|individual| individual.rows.end <= row);
    individuals.get(index).map(|individual| text_cell(&individual.name).into())
}

/// `residuals.csv`: a row for each row of the series, with empty cells for missing residuals.
fn residuals_csv(fit: &Fit, Outcome { series, columns, .. }: &Outcome) -> Vec<u8> {
    let (residuals, individuals) = (fit.residuals(), series.individuals());
    let mut header = vec!["time".to_owned(), "label".into()];
    header.extend(individuals.first().map(|_| "individual".into()));
    header.extend(columns[..residuals.ncols()].iter().map(|name| text_cell(name).into()));
    let record = |row: usize| {
        let mut record =
            vec![format!("{:?}", series.times()[row]), text_cell(series.label(row)).into()];
        record.extend(individual_cell(individuals, row));
        let cell = |value: &f64| if value.is_nan() { String::new() } else { format!("{value:.4}") };
        record.extend(residuals.row(row).iter().map(cell));
        record
    };
    csv_bytes(std::iter::once(header).chain((0..series.times().len()).map(record)))
}

/// `bands.csv`: a row for each time of the fill, with five quantiles of each state.
fn bands_csv(fill: &Fill, series: &Series, states: &[String]) -> Vec<u8> {
    let mut header = ["time", "label", "kind"].map(String::from).to_vec();
    let individuals = fill.individuals();
    header.extend(individuals.first().map(|_| "individual".into()));
    for state in states {
        let name = |level: f64| format!("{}_q{:02.0}", text_cell(state), 100.0 * level);
        header.extend(Fill::LEVELS.map(name));
    }
    let quantiles = fill.quantiles();
    let record = |(index, row): (usize, Option<usize>)| {
        let kind = match fill.moments()[index] {
            Moment::Between => "between",
            Moment::Observed(_) => "observed",
            Moment::Missing(_) => "missing",
            Moment::Forecast => "forecast",
        };
        let label = text_cell(row.map_or("", |row| series.label(row)));
        let mut record = vec![format!("{:?}", fill.times()[index]), label.into(), kind.into()];
        record.extend(individual_cell(individuals, index));
        let values = quantiles.slice(ndarray::s![.., index, ..]).reversed_axes();
        record.extend(values.iter().map(|value| format!("{value:?}")));
        record
    };
    csv_bytes(std::iter::once(header).chain(fill.rows().enumerate().map(record)))
}
