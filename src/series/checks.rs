//! What a model and a series must satisfy before a likelihood is computed.

use super::observations::MOMENT;
use super::{Series, StateSpace};
use crate::error::{Error, Place, Result};
use crate::limits::OBSERVED;
use crate::problem::{Observer, ReadingLaw, TimeGrid};
use crate::sde::{Domain, Model};

/// The most coordinates. A step of the filter takes about their cube in operations.
const MOST_STATES: usize = 16;

fn refuse<T>(key: &str, message: impl Into<String>, cure: &str) -> Result<T> {
    Err(Error::input(Place::key(key), message, cure))
}

pub(super) fn check_shapes(space: &StateSpace, series: &Series) -> Result<()> {
    let (model, wanted, columns) = (&space.model, space.columns(), series.values().ncols());
    if model.external().is_some() {
        let message = "a model with hand-written derivatives cannot be used with a series";
        refuse("model", message, "build it from formulas or closures")
    } else if model.domains().iter().any(|domain| matches!(domain, Domain::Circle(_))) {
        let message = "a series cannot have a periodic coordinate";
        refuse("model.periods", message, "unwrap the angles in the data, and remove the period")
    } else if columns != wanted.len() {
        let message = format!(
            "the model needs {} columns, and the series has {columns} columns",
            wanted.len()
        );
        refuse("model.state", message, &format!("give one for each of {}", wanted.join(", ")))
    } else if model.dim() > MOST_STATES {
        let message =
            format!("there are {} states, and a series may have {MOST_STATES}", model.dim());
        refuse("model.state", message, "model fewer at a time")
    } else if columns > OBSERVED {
        refuse("observe", format!("there are over {OBSERVED} columns"), "use fewer at a time")
    } else {
        Ok(())
    }
}

/// The index of each covariate among the parameters.
pub(super) fn covariates(space: &StateSpace) -> Result<Vec<usize>> {
    let find = |(index, name): (usize, &String)| match space
        .model
        .parameters()
        .position(|own| own.0 == name)
    {
        Some(parameter) if !space.covariates[..index].contains(name) => Ok(parameter),
        _ => refuse(
            "StateSpace::covariate",
            format!("`{name}` is no parameter of the model, or is named twice"),
            "declare it as a parameter with any value, and name it once",
        ),
    };
    space.covariates.iter().enumerate().map(find).collect()
}

/// What each column reads. In `generic`, no parameter that may change is zero or one by chance.
pub(super) fn observers(
    space: &StateSpace,
    generic: &Model,
    covariates: &[usize],
) -> Result<Vec<Observer>> {
    let observer = |name: &str, law| Observer {
        key: format!("observe.{name}"),
        law,
        preimages: None,
        readings: Vec::new(),
    };
    if space.observed.is_empty() {
        let states = space.model.state().iter().enumerate();
        return Ok(states.map(|(i, name)| observer(name, ReadingLaw::Coordinate(i))).collect());
    }
    let mut all = Vec::<Observer>::new();
    for (name, distribution) in &space.observed {
        let law = ReadingLaw::new(generic, name, distribution).map_err(|error| {
            ReadingLaw::new(&space.model, name, distribution).err().unwrap_or(error)
        })?;
        let new = observer(name, law);
        let is_repeated = |old: &Observer| matches!((&old.law, &new.law), (ReadingLaw::Coordinate(a), ReadingLaw::Coordinate(b)) if a == b);
        let reads = |&parameter: &usize| matches!(&new.law, ReadingLaw::Exact(mean) if mean.reads(1 + generic.dim() + parameter));
        if covariates.iter().any(reads) {
            return refuse(
                &new.key,
                "an exact reading depends on a covariate",
                "give an sd above zero",
            );
        } else if all.iter().any(is_repeated) {
            return refuse(
                &new.key,
                "this coordinate is read exactly twice",
                "drop one, or give it an sd",
            );
        }
        all.push(new);
    }
    Ok(all)
}

/// Refuses a value that cannot be read, whatever the path. `model` gives the model at a row.
pub(super) fn check_values(
    series: &Series,
    observers: &[Observer],
    model: impl Fn(usize) -> Model,
) -> Result<()> {
    for (row, values) in series.values().outer_iter().enumerate() {
        let model = model(row);
        for (column, (observer, &value)) in observers.iter().zip(values).enumerate() {
            let Some((fault, cure)) = observer.law.fault(&model, value).filter(|_| !value.is_nan())
            else {
                continue;
            };
            let ReadingLaw::Coordinate(i) = observer.law else {
                return Err(Error::input(
                    series.place(row, column),
                    format!("{value} is {fault}"),
                    cure,
                ));
            };
            let wanted = match model.domains()[i].ends() {
                [0.0, f64::INFINITY] => "positive".into(),
                [lower, upper] => format!("between {lower} and {upper}"),
            };
            return Err(Error::input(
                series.place(row, column),
                format!(
                    "`{}` is {value}, outside the model's domain: it must be {wanted}",
                    model.state()[i]
                ),
                "correct the value or mark it as missing, or use a model that allows it",
            ));
        }
    }
    Ok(())
}

/// Refuses an exact reading in a row that shares its time with the row before. The process could
/// not reach it in the moment between them.
pub(super) fn check_shared_times(series: &Series, observers: &[Observer]) -> Result<()> {
    for &row in series.moved() {
        let mut readings = observers.iter().zip(series.values().row(row).to_vec());
        if let Some(column) = readings.position(|(own, x)| own.law.is_exact() && !x.is_nan()) {
            return Err(Error::input(
                series.place(row, column),
                format!("this exact reading has the time of {}", series.row_name(row - 1)),
                "give it an sd above zero, or keep it only in the first row of that time",
            ));
        }
    }
    Ok(())
}

/// Refuses a forecast so long that its grid would merge the rows that share a time.
pub(super) fn check_forecast(series: &Series, forecast: f64) -> Result<()> {
    const MOST_SPANS: f64 = 0.5 * MOMENT / TimeGrid::SAME_TIME;
    let spans = series.runs().map(|run| series.times()[run.end - 1] - series.times()[run.start]);
    if series.moved().is_empty() || forecast <= MOST_SPANS * spans.fold(0.0, f64::max) {
        return Ok(());
    }
    let message = format!(
        "the forecast is over {MOST_SPANS:.0} times as long as a series whose rows share times"
    );
    refuse("Options::forecast", message, "shorten it, or keep one row for each time")
}

/// Refuses a known state at which the model, with its own parameters, is not defined.
pub(super) fn check_defined(
    series: &Series,
    model: &Model,
    known: impl Iterator<Item = (usize, Vec<f64>)>,
) -> Result<()> {
    let probe = model.probe();
    for (row, state) in known {
        if let Some((cause, _)) = probe.at(series.times()[row], &state).fault(model.state()) {
            return Err(Error::input(
                series.place(row, 0),
                format!("{state:?} is outside the model's domain: {cause}"),
                "correct the value or mark it as missing, or change model.parameters or the \
                 formulas so that the model is defined there",
            ));
        }
    }
    Ok(())
}
