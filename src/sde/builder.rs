//! Building a model from formulas or closures.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::sync::Arc;

use super::Domain;
use super::model::{Form, Model, Parts, Source, check_dimension, coordinate, scope};
use crate::error::{Error, Place, Result};
use crate::limits::FULL_DIMENSION;
use crate::tape::{Expr, Function, Scope, Tape};

type Closure<'a> = Box<dyn for<'t> Fn(Expr<'t>, &[Expr<'t>]) -> Vec<Expr<'t>> + 'a>;

/// A coefficient as the user gave it.
enum Given<'a> {
    One(String),
    List(Vec<String>),
    Rows(Vec<Vec<String>>),
    Closure(Closure<'a>),
}

/// Collects the parts of a [`Model`]: a drift or a potential, and a diffusion.
///
/// Formulas may use the state's names, the parameters and the time `t`. Closures get the time and
/// the state, and are called once, by [`ModelBuilder::build`].
#[must_use]
pub struct ModelBuilder<'a> {
    state: Vec<String>,
    parameters: Vec<(String, f64)>,
    positive: Vec<String>,
    bounds: Vec<(String, [f64; 2])>,
    periods: Vec<(String, f64)>,
    drift: Option<Given<'a>>,
    potential: Option<Given<'a>>,
    /// The energy to report, where it is not the potential that gives the drift.
    energy: Option<Given<'a>>,
    diffusion: Option<(Given<'a>, Form)>,
}

fn strings(items: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    items.into_iter().map(Into::into).collect()
}

fn refuse<T>(key: &str, message: impl Into<String>, cure: impl Into<String>) -> Result<T> {
    Err(Error::input(Place::key(key), message, cure))
}

impl Model {
    /// Starts a model whose coordinates have these names.
    pub fn builder<'a>(state: impl IntoIterator<Item = impl Into<String>>) -> ModelBuilder<'a> {
        ModelBuilder::new(state.into_iter().map(Into::into).collect())
    }
}

impl<'a> ModelBuilder<'a> {
    fn new(state: Vec<String>) -> Self {
        let (parameters, positive) = (Vec::new(), Vec::new());
        ModelBuilder {
            state,
            parameters,
            positive,
            bounds: Vec::new(),
            periods: Vec::new(),
            drift: None,
            potential: None,
            energy: None,
            diffusion: None,
        }
    }

    /// Names a number for the formulas.
    pub fn parameter(mut self, name: impl Into<String>, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// Gives these coordinates the [bounds](ModelBuilder::bounds) zero and infinity.
    pub fn positive(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.positive = strings(names);
        self
    }

    /// Confines a coordinate, or the estimates of a parameter. Either bound may be infinite.
    pub fn bounds(mut self, name: impl Into<String>, lower: f64, upper: f64) -> Self {
        self.bounds.push((name.into(), [lower, upper]));
        self
    }

    /// Makes a coordinate an angle: states that differ by whole periods are the same.
    pub fn period(mut self, name: impl Into<String>, period: f64) -> Self {
        self.periods.push((name.into(), period));
        self
    }

    /// The drift: a formula for each coordinate.
    pub fn drift(mut self, formulas: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.drift = Some(Given::List(strings(formulas)));
        self
    }

    /// The drift as a closure.
    pub fn drift_fn(
        mut self,
        drift: impl for<'t> Fn(Expr<'t>, &[Expr<'t>]) -> Vec<Expr<'t>> + 'a,
    ) -> Self {
        self.drift = Some(Given::Closure(Box::new(drift)));
        self
    }

    /// A potential U, for the drift −∇U.
    pub fn potential(mut self, formula: impl Into<String>) -> Self {
        self.potential = Some(Given::One(formula.into()));
        self
    }

    /// The potential as a closure.
    pub fn potential_fn(
        mut self,
        potential: impl for<'t> Fn(Expr<'t>, &[Expr<'t>]) -> Expr<'t> + 'a,
    ) -> Self {
        self.potential = Some(Given::Closure(Box::new(move |t, x| vec![potential(t, x)])));
        self
    }

    /// What [`Model::potential`] and the energy metric give, beside a drift of its own.
    pub(crate) fn energy_fn(
        mut self,
        energy: impl for<'t> Fn(Expr<'t>, &[Expr<'t>]) -> Expr<'t> + 'a,
    ) -> Self {
        self.energy = Some(Given::Closure(Box::new(move |t, x| vec![energy(t, x)])));
        self
    }

    /// One diffusion coefficient for every coordinate.
    pub fn diffusion(mut self, formula: impl Into<String>) -> Self {
        self.diffusion = Some((Given::One(formula.into()), Form::Diagonal));
        self
    }

    /// A diagonal diffusion: a formula for each coordinate.
    pub fn diffusion_diagonal(
        mut self,
        formulas: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.diffusion = Some((Given::List(strings(formulas)), Form::Diagonal));
        self
    }

    /// A diagonal diffusion as a closure.
    pub fn diffusion_diagonal_fn(
        mut self,
        diagonal: impl for<'t> Fn(Expr<'t>, &[Expr<'t>]) -> Vec<Expr<'t>> + 'a,
    ) -> Self {
        self.diffusion = Some((Given::Closure(Box::new(diagonal)), Form::Diagonal));
        self
    }

    /// A full diffusion: a row for each coordinate, with a formula for each source of noise.
    pub fn diffusion_matrix(
        mut self,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<String>>>,
    ) -> Self {
        self.diffusion = Some((Given::Rows(rows.into_iter().map(strings).collect()), Form::Rows));
        self
    }

    /// A full diffusion as a closure that gives the rows one after another.
    pub fn diffusion_matrix_fn(
        mut self,
        entries: impl for<'t> Fn(Expr<'t>, &[Expr<'t>]) -> Vec<Expr<'t>> + 'a,
    ) -> Self {
        self.diffusion = Some((Given::Closure(Box::new(entries)), Form::Rows));
        self
    }

    /// Checks the parts, and records and differentiates them.
    pub fn build(self) -> Result<Model> {
        let dim = self.state.len();
        let Some((diffusion, form)) = &self.diffusion else {
            return refuse(
                "model.diffusion",
                "the model has no diffusion",
                "give one, such as \"1\"",
            );
        };
        check_dimension(dim, *form)?;
        self.check_names()?;
        let (domains, limits) = (self.domains()?, self.limits()?);
        let tape = &Tape::new();
        let (scope, state) = (scope(tape, &self.state, &self.parameters), tape.inputs(1..=dim));
        let record = |key, given: &Option<Given>| {
            given.as_ref().map(|given| given.record(key, &scope, &state)).transpose()
        };
        let potential = record("model.potential", &self.potential)?;
        let drift = match (record("model.drift", &self.drift)?, &potential) {
            (Some(drift), None) => drift,
            (None, Some(potential)) => tape.gradient(-potential[0], &state),
            (None, None) => {
                return refuse(
                    "model.drift",
                    "the model has no drift",
                    "give a drift or a potential",
                );
            }
            (Some(_), Some(_)) => {
                return refuse(
                    "model.potential",
                    "the model also has a drift",
                    "keep one of the two",
                );
            }
        };
        check_length("model.drift", drift.len(), dim)?;
        let mut entries = diffusion.record("model.diffusion", &scope, &state)?;
        match (diffusion, form) {
            (Given::One(_), _) => entries.resize(dim, entries[0]),
            (_, Form::Diagonal) => check_length("model.diffusion", entries.len(), dim)?,
            (_, Form::Rows) => check_columns(entries.len(), dim)?,
        }
        let energy = record("model.potential", &self.energy)?.or(potential);
        let source = Source::Recorded {
            drift: Function::new(tape, &drift),
            diffusion: Function::new(tape, &entries),
            form: *form,
            potential: energy.map(|energy| Function::new(tape, &energy)),
        };
        Ok(Model(Arc::new(Parts {
            state: self.state,
            parameters: self.parameters,
            limits,
            domains,
            source,
            quantities: Vec::new(),
            mechanics: None,
        })))
    }

    fn check_names(&self) -> Result<()> {
        let mut seen = HashSet::from(["t"]);
        let state =
            self.state.iter().enumerate().map(|(i, name)| (format!("model.state[{i}]"), name, 0.0));
        let parameters = self
            .parameters
            .iter()
            .map(|(name, value)| (format!("model.parameters.{name}"), name, *value));
        for (key, name, value) in state.chain(parameters) {
            if name.trim().is_empty() {
                return refuse(&key, "the name is empty", "give a name, such as x");
            } else if !seen.insert(name) {
                let owner = if name == "t" { "the time" } else { "a coordinate or parameter" };
                return refuse(
                    &key,
                    format!("`{name}` already names {owner}"),
                    "choose another name",
                );
            } else if !value.is_finite() {
                return refuse(&key, format!("the value is {value}"), "give a finite number");
            }
        }
        Ok(())
    }

    fn limits(&self) -> Result<Vec<[f64; 2]>> {
        let limits = |(name, value): &(String, f64)| {
            let given = self.bounds.iter().rfind(|bounds| &bounds.0 == name);
            let [lower, upper] = given.map_or(Domain::LINE.ends(), |bounds| bounds.1);
            if (lower..=upper).contains(value) {
                return Ok([lower, upper]);
            }
            let message = format!("{value} is not between {lower} and {upper}");
            refuse(
                &format!("model.parameters.{name}"),
                message,
                "correct it, or widen model.bounds",
            )
        };
        self.parameters.iter().map(limits).collect()
    }

    fn domains(&self) -> Result<Vec<Domain>> {
        let mut domains = vec![Domain::LINE; self.state.len()];
        let mut set = |key: &str, name: &String, domain: Domain| {
            let i = coordinate(&self.state, key, name)?;
            let narrows = domains[i] == Domain::POSITIVE && domain.ends()[0] >= 0.0;
            if domains[i] != Domain::LINE && !narrows {
                let cure = "keep it in one of model.positive, [model.bounds] and [model.periods]";
                return refuse(key, format!("`{name}` has another domain too"), cure);
            }
            domains[i] = domain;
            Ok(())
        };
        self.positive.iter().try_for_each(|name| set("model.positive", name, Domain::POSITIVE))?;
        for (name, [lower, upper]) in &self.bounds {
            let key = format!("model.bounds.{name}");
            if lower.partial_cmp(upper) != Some(Ordering::Less) {
                let message = format!("nothing lies between {lower} and {upper}");
                return refuse(&key, message, "give the lower bound first, as in [0, 1]");
            }
            if !self.parameters.iter().any(|parameter| &parameter.0 == name) {
                set(&key, name, Domain::between([*lower, *upper]))?;
            }
        }
        for (name, period) in &self.periods {
            let key = format!("model.periods.{name}");
            if !(period.is_normal() && *period > 0.0) {
                return refuse(&key, format!("the period is {period}"), "give a positive number");
            }
            set(&key, name, Domain::Circle(*period))?;
        }
        Ok(domains)
    }
}

impl Given<'_> {
    fn record<'t>(
        &self,
        key: &str,
        scope: &Scope<'t>,
        state: &[Expr<'t>],
    ) -> Result<Vec<Expr<'t>>> {
        let list = |key: &str, texts: &[String]| -> Result<Vec<_>> {
            texts
                .iter()
                .enumerate()
                .map(|(i, text)| scope.parse(&format!("{key}[{i}]"), text))
                .collect()
        };
        match self {
            Given::One(text) => Ok(vec![scope.parse(key, text)?]),
            Given::List(texts) => list(key, texts),
            Given::Closure(closure) => Ok(closure(state[0].tape().input(0), state)),
            Given::Rows(rows) => {
                check_length(key, rows.len(), state.len())?;
                let mut entries = Vec::new();
                for (i, row) in rows.iter().enumerate() {
                    let key = format!("{key}[{i}]");
                    if row.len() != rows[0].len() {
                        let message = format!(
                            "this row has {} entries, and the first {}",
                            row.len(),
                            rows[0].len()
                        );
                        return refuse(
                            &key,
                            message,
                            "make the rows equally long, with \"0\" for no noise",
                        );
                    }
                    entries.extend(list(&key, row)?);
                }
                Ok(entries)
            }
        }
    }
}

/// Refuses a list that does not have one entry for each coordinate.
pub(crate) fn check_length(key: &str, length: usize, dim: usize) -> Result<()> {
    if length == dim {
        return Ok(());
    }
    let message = format!("the length is {length}, but that of the state is {dim}");
    refuse(key, message, "give one entry for each coordinate of model.state")
}

fn check_columns(entries: usize, dim: usize) -> Result<()> {
    if entries.is_multiple_of(dim) && (1..=2 * FULL_DIMENSION).contains(&(entries / dim)) {
        return Ok(());
    }
    refuse(
        "model.diffusion",
        format!("{entries} entries do not make a diffusion with {dim} rows"),
        format!("give each row from 1 to {} entries", 2 * FULL_DIMENSION),
    )
}
