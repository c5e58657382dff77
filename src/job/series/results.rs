//! The files of a fit or a fill.

use serde_json::{Value, json};

use super::{Outcome, page};
use crate::error::Result;
use crate::job::export::{csv_bytes, text_cell};
use crate::series::{Fill, Fit, Moment, Series, StateSpace};
use crate::store::Outputs;

/// `problem` is the model file as JSON.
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
        out.write("residuals.csv", residuals(fit, outcome))?;
    }
    if let Some(fill) = &outcome.fill {
        let mut times = out.array("times.npy", &[fill.times().len()])?;
        times.extend(fill.times().iter().copied())?;
        out.close_array(times)?;
        let mut paths = out.array("paths.npy", fill.paths().shape())?;
        paths.extend(fill.paths().iter().copied())?;
        out.close_array(paths)?;
        out.write("bands.csv", bands(fill, &outcome.series, space.model().state()))?;
    }
    out.write("report.html", page::html(outcome, space, problem))
}

/// One row for each of the series', with an empty cell where there is no residual.
fn residuals(fit: &Fit, Outcome { series, columns, .. }: &Outcome) -> Vec<u8> {
    let (residuals, individuals) = (fit.residuals(), series.individuals());
    let mut header = vec!["time".to_owned(), "label".into()];
    header.extend(individuals.first().map(|_| "individual".into()));
    header.extend(columns[..residuals.ncols()].iter().map(|name| text_cell(name).into()));
    let record = |row: usize| {
        let mut record =
            vec![format!("{:?}", series.times()[row]), text_cell(series.label(row)).into()];
        let owner = individuals.get(individuals.partition_point(|each| each.rows.end <= row));
        record.extend(owner.map(|individual| text_cell(&individual.name).into()));
        record.extend(
            residuals
                .row(row)
                .iter()
                .map(|own| if own.is_nan() { String::new() } else { format!("{own:.4}") }),
        );
        record
    };
    csv_bytes(std::iter::once(header).chain((0..series.times().len()).map(record)))
}

/// One row for each time, with five quantiles of each state.
fn bands(fill: &Fill, series: &Series, states: &[String]) -> Vec<u8> {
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
        let owner = individuals.get(individuals.partition_point(|each| each.rows.end <= index));
        record.extend(owner.map(|individual| text_cell(&individual.name).into()));
        let values = quantiles.slice(ndarray::s![.., index, ..]).reversed_axes();
        record.extend(values.iter().map(|value| format!("{value:?}")));
        record
    };
    csv_bytes(std::iter::once(header).chain(fill.rows().enumerate().map(record)))
}
