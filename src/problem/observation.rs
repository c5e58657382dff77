//! Readings of some quantity along a path.

use std::sync::Arc;

use super::{Distribution, Family, Preimages, TimeGrid};
use crate::error::{Error, Place, Result};
use crate::sde::Model;
use crate::tape::{Function, Tape};

/// Readings of one quantity, which are independent given the path.
///
/// ```
/// use driftbridge::{Distribution, Observation};
///
/// let counts = Observation::new("cases", Distribution::poisson("0.5*I")).at(&[1.0, 2.0], &[3.0, 8.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Observation {
    pub(crate) name: String,
    pub(crate) distribution: Distribution,
    times: Vec<f64>,
    values: Vec<f64>,
}

impl Observation {
    /// A quantity with no readings yet.
    pub fn new(name: impl Into<String>, distribution: Distribution) -> Self {
        Observation { name: name.into(), distribution, times: Vec::new(), values: Vec::new() }
    }

    /// Its readings, at rising times. NaN marks one that is missing.
    pub fn at(self, times: &[f64], values: &[f64]) -> Self {
        Observation { times: times.to_vec(), values: values.to_vec(), ..self }
    }
}

/// An [`Observation`], compiled and checked.
#[derive(Clone, Debug)]
pub(crate) struct Observer {
    /// Its key in a problem file.
    pub key: String,
    pub law: ReadingLaw,
    /// The roots of an exact reading, if they can be found before any path is drawn.
    pub preimages: Option<Arc<Preimages>>,
    /// The time and the value of each reading that is not missing.
    pub readings: Vec<[f64; 2]>,
}

/// Functions take the time, the state, the parameters and the reading.
#[derive(Clone, Debug)]
pub(crate) enum ReadingLaw {
    /// The function gives the family's arguments.
    Noisy(Family, Function),
    /// A formula's exact value.
    Exact(Function),
    /// A coordinate's exact value.
    Coordinate(usize),
}

fn refuse<T>(key: String, message: impl Into<String>, cure: impl Into<String>) -> Result<T> {
    Err(Error::input(Place::Key(key), message, cure))
}

impl ReadingLaw {
    pub fn new(model: &Model, name: &str, distribution: &Distribution) -> Result<ReadingLaw> {
        let Distribution { family, formulas } = distribution;
        let key = |argument: &str| format!("observe.{name}.{argument}");
        let texts = family.keys().iter().zip(formulas).map(|(own, text)| (key(own), text.as_str()));
        if *family == Family::Formula {
            return Ok(ReadingLaw::Noisy(*family, model.formulas_of(&["value", name], texts)?));
        }
        let (arguments, tape) = (model.formulas(texts.clone())?, &Tape::new());
        let recorded = model.record(&arguments, tape);
        if *family == Family::Normal && recorded[1].value() == Some(0.0) {
            return Ok(match model.coordinate_given(&arguments) {
                Some(coordinate) => ReadingLaw::Coordinate(coordinate),
                None => ReadingLaw::Exact(model.formulas(texts.take(1))?),
            });
        }
        for (&argument, value) in family.keys().iter().zip(recorded) {
            let (least, cure) = match argument {
                "mean" if matches!(family, Family::Normal | Family::StudentT) => {
                    (f64::MIN, "a finite number")
                }
                _ => (f64::MIN_POSITIVE, "a finite number above zero"),
            };
            if let Some(value) = value.value().filter(|value| !(least..=f64::MAX).contains(value)) {
                return refuse(key(argument), format!("this is {value}"), format!("give {cure}"));
            }
        }
        Ok(ReadingLaw::Noisy(*family, arguments))
    }

    /// A function whose first output is the readings' mean, if that is given by a formula.
    #[cfg(feature = "files")]
    pub fn mean(&self) -> Option<&Function> {
        match self {
            ReadingLaw::Noisy(Family::Formula, _) | ReadingLaw::Coordinate(_) => None,
            ReadingLaw::Noisy(_, function) | ReadingLaw::Exact(function) => Some(function),
        }
    }

    /// The formula that is read exactly, unless that is a coordinate.
    pub fn exact_formula(&self) -> Option<&Function> {
        if let ReadingLaw::Exact(formula) = self { Some(formula) } else { None }
    }

    pub fn is_exact(&self) -> bool {
        !matches!(self, ReadingLaw::Noisy(..))
    }

    /// Whether it is normal or exact, with a mean that is linear in the state and an sd that is free of it.
    pub fn is_linear(&self, model: &Model) -> bool {
        let function = match self {
            ReadingLaw::Coordinate(_) => return true,
            ReadingLaw::Exact(function) | ReadingLaw::Noisy(Family::Normal, function) => function,
            ReadingLaw::Noisy(..) => return false,
        };
        let tape = &Tape::new();
        let arguments = model.record(function, tape);
        let varying =
            [tape.gradient(arguments[0], &tape.inputs(1..=model.dim())), arguments[1..].to_vec()];
        let varying = Function::new(tape, &varying.concat());
        !(1..=model.dim()).any(|input| varying.reads(input))
    }

    /// What is wrong with a reading whatever the path, and the cure.
    pub fn fault(&self, model: &Model, value: f64) -> Option<(&'static str, &'static str)> {
        let exceeds = |arguments: &Function| {
            model.record(arguments, &Tape::new())[1].value().is_some_and(|trials| value > trials)
        };
        Some(match self {
            _ if value.is_infinite() => ("not finite", "correct it, or mark it as missing"),
            ReadingLaw::Noisy(family, _)
                if family.is_count() && (value < 0.0 || value.fract() != 0.0) =>
            {
                ("not a count", "give a whole number from 0 up, or choose another distribution")
            }
            ReadingLaw::Noisy(Family::Binomial, arguments) if exceeds(arguments) => {
                ("more than the trials", "correct it, or raise `trials`")
            }
            ReadingLaw::Noisy(Family::LogNormal, _) if value <= 0.0 => {
                ("not positive", "correct it, or choose a distribution that allows it")
            }
            ReadingLaw::Coordinate(i) if !model.domains()[*i].is_inside(value) => {
                ("not strictly within the coordinate's bounds", "correct it, or widen the bounds")
            }
            _ => return None,
        })
    }
}

impl Observer {
    pub(super) fn new(
        model: &Model,
        grid: &TimeGrid,
        observation: &Observation,
    ) -> Result<Observer> {
        let Observation { name, distribution, times, values } = observation;
        let (key, law) = (format!("observe.{name}"), ReadingLaw::new(model, name, distribution)?);
        if times.len() != values.len() {
            let message = format!("there are {} values for {} times", values.len(), times.len());
            return refuse(
                format!("{key}.values"),
                message,
                "give one for each, with nan where it is missing",
            );
        }
        let preimages =
            law.exact_formula().and_then(|formula| Preimages::of(model, formula)).map(Arc::new);
        let lacks_density = |value: f64| {
            let roots = preimages.as_ref()?.roots(value);
            let is_sound = !roots.is_empty() && roots.iter().all(|root| root.slope.is_normal());
            let fault = (
                "not a value that the formula passes through, so it has no density",
                "correct it, or give an sd above zero",
            );
            (!is_sound).then_some(fault)
        };
        let (mut before, margin) = (f64::NEG_INFINITY, TimeGrid::SAME_TIME * grid.duration());
        for (i, (&time, &value)) in times.iter().zip(values).enumerate() {
            let at = format!("{key}.times[{i}]");
            if !(grid.start - margin..=grid.horizon + margin).contains(&time) {
                let message =
                    format!("{time} is outside the times from {} to {}", grid.start, grid.horizon);
                return refuse(
                    at,
                    message,
                    "drop the reading, or move bridge.horizon or bridge.start_time",
                );
            } else if time <= before + 4.0 * margin {
                let cure = "sort the readings, and put a repeated one in another [observe] table";
                return refuse(at, format!("{time} is not after the time before it"), cure);
            } else if let Some((fault, cure)) =
                law.fault(model, value).or_else(|| lacks_density(value)).filter(|_| !value.is_nan())
            {
                return refuse(format!("{key}.values[{i}]"), format!("{value} is {fault}"), cure);
            }
            before = time;
        }
        let readings = times.iter().zip(values).map(|(&time, &value)| [time, value]);
        Ok(Observer {
            key,
            law,
            preimages,
            readings: readings.filter(|reading| !reading[1].is_nan()).collect(),
        })
    }

    pub(super) fn has_several_roots(&self) -> bool {
        let several =
            |own: &Preimages, value: f64| own.period.is_some() || own.roots(value).len() > 1;
        self.preimages
            .as_ref()
            .is_some_and(|own| self.readings.iter().any(|&[_, value]| several(own, value)))
    }

    /// The roots that are listed for each reading.
    pub(super) fn most_roots(&self) -> usize {
        self.preimages.as_ref().map_or(0, |preimages| preimages.count())
    }

    /// The reading at the `horizon`, if there is one.
    pub fn last(&self, grid: &TimeGrid) -> Option<f64> {
        let is_last = |time: f64| grid.horizon - time <= TimeGrid::SAME_TIME * grid.duration();
        self.readings.last().filter(|reading| is_last(reading[0])).map(|reading| reading[1])
    }
}
