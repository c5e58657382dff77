//! A model, however it was given.

use std::fmt;
use std::sync::Arc;

use super::diffusion::row_product;
use super::{Diffusion, Domain, Mechanics, Noise, Sde};
use crate::error::{Error, Place, Result, nearest};
use crate::limits::{DIMENSION, FULL_DIMENSION};
use crate::tape::{Expr, Function, Logic, Scope, Tape, sum};

/// The process dX = b(t, X) dt + σ(t, X) dB. Cloning is cheap.
#[derive(Clone)]
pub struct Model(pub(super) Arc<Parts>);

#[derive(Clone)]
pub(super) struct Parts {
    pub state: Vec<String>,
    pub parameters: Vec<(String, f64)>,
    /// The lower and the upper bound of each parameter.
    pub limits: Vec<[f64; 2]>,
    pub domains: Vec<Domain>,
    pub source: Source,
    /// Further names for formulas, each for a function of the time and the state.
    pub quantities: Vec<(String, Function)>,
    pub mechanics: Option<Mechanics>,
}

#[derive(Clone)]
pub(super) enum Source {
    /// Functions of the time, the state and the parameters, in that order.
    Recorded {
        drift: Function,
        diffusion: Function,
        form: Form,
        potential: Option<Function>,
    },
    External(Arc<dyn Sde>),
}

/// How the numbers of a diffusion are arranged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Diagonal,
    Rows,
}

/// Where a model is evaluated.
#[derive(Clone, Copy)]
pub(crate) struct Arguments<'a, 't> {
    pub time: Expr<'t>,
    pub state: &'a [Expr<'t>],
    pub parameters: &'a [Expr<'t>],
    /// The ends of a step, if jumps in the time are [averaged](Function::apply_averaged) over it.
    pub step: Option<[Expr<'t>; 2]>,
}

impl<'a, 't> Arguments<'a, 't> {
    /// At one instant.
    pub fn new(time: Expr<'t>, state: &'a [Expr<'t>], parameters: &'a [Expr<'t>]) -> Self {
        Arguments { time, state, parameters, step: None }
    }

    /// The outputs of a function of the time, the state and the parameters.
    pub fn apply(self, function: &Function) -> Vec<Expr<'t>> {
        let arguments = [&[self.time], self.state, self.parameters].concat();
        match self.step.filter(|_| function.reads(0)) {
            Some(step) => function.apply_averaged(&arguments, self.state.len(), step),
            None => function.apply(self.time.tape(), &arguments),
        }
    }
}

/// The drift and the diffusion at a point.
pub(crate) struct Coefficients<'t> {
    pub drift: Vec<Expr<'t>>,
    pub diffusion: Diffusion<'t>,
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { state, parameters, .. } = &*self.0;
        f.debug_struct("Model")
            .field("state", state)
            .field("parameters", parameters)
            .finish_non_exhaustive()
    }
}

impl Model {
    /// A model with hand-written derivatives. Its coordinates are named `x[1]`, `x[2]`, ….
    pub fn from_sde(sde: impl Sde) -> Result<Model> {
        let form = if sde.noise() == Noise::Full { Form::Rows } else { Form::Diagonal };
        check_dimension(sde.dim(), form)?;
        Ok(Model(Arc::new(Parts {
            state: (1..=sde.dim()).map(|i| format!("x[{i}]")).collect(),
            parameters: Vec::new(),
            limits: Vec::new(),
            domains: (0..sde.dim())
                .map(|i| if sde.is_positive(i) { Domain::POSITIVE } else { Domain::LINE })
                .collect(),
            source: Source::External(Arc::new(sde)),
            quantities: Vec::new(),
            mechanics: None,
        })))
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.0.state.len()
    }

    /// The names of the coordinates.
    pub fn state(&self) -> &[String] {
        &self.0.state
    }

    /// The names and values of the parameters.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = (&str, f64)> {
        self.0.parameters.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// The potential at a point. It is `None` if the model was given by its drift, or if `x` has
    /// the wrong length.
    pub fn potential(&self, t: f64, x: &[f64]) -> Option<f64> {
        match &self.0.source {
            _ if x.len() != self.dim() => None,
            Source::External(sde) => sde.potential(t, x),
            Source::Recorded { potential, .. } => {
                Some(potential.as_ref()?.evaluate(&[&[t], x, &self.values()].concat())[0])
            }
        }
    }

    /// The values of the parameters.
    pub(crate) fn values(&self) -> Vec<f64> {
        self.parameters().map(|(_, value)| value).collect()
    }

    /// The bounds of each parameter.
    pub(crate) fn limits(&self) -> &[[f64; 2]] {
        &self.0.limits
    }

    /// The same model with other values of its parameters.
    pub(crate) fn with_values(&self, values: &[f64]) -> Model {
        self.edited(|parts| parts.parameters.iter_mut().zip(values).for_each(|(p, &v)| p.1 = v))
    }

    /// The same model with all its parameters but the `varying` ones written out as numbers.
    pub(crate) fn specialised(&self, varying: &[usize]) -> Model {
        let (tape, first) = (&Tape::new(), 1 + self.dim());
        let mut inputs = [tape.inputs(0..first), tape.constants(&self.values())].concat();
        varying.iter().for_each(|&i| inputs[first + i] = tape.input(first + i));
        self.edited(|parts| {
            if let Source::Recorded { drift, diffusion, .. } = &mut parts.source {
                for function in [drift, diffusion] {
                    *function = Function::new(tape, &function.apply(tape, &inputs));
                }
            }
        })
    }

    /// The same model with no bounds on its state.
    pub(crate) fn unbounded(&self) -> Model {
        self.edited(|parts| parts.domains.fill(Domain::LINE))
    }

    /// The same model, known to be underdamped dynamics, with these names for formulas.
    pub(crate) fn with_mechanics(
        &self,
        mechanics: Mechanics,
        quantities: Vec<(String, Function)>,
    ) -> Model {
        self.edited(|parts| (parts.mechanics, parts.quantities) = (Some(mechanics), quantities))
    }

    pub(crate) fn mechanics(&self) -> Option<&Mechanics> {
        self.0.mechanics.as_ref()
    }

    fn edited(&self, edit: impl FnOnce(&mut Parts)) -> Model {
        let mut parts = Parts::clone(&self.0);
        edit(&mut parts);
        Model(Arc::new(parts))
    }

    /// The drift and the diffusion under their keys, if the model is on the tape.
    pub(crate) fn recorded(&self) -> Option<[(&'static str, &Function); 2]> {
        let Source::Recorded { drift, diffusion, potential, .. } = &self.0.source else {
            return None;
        };
        let key = if potential.is_some() { "model.potential" } else { "model.drift" };
        Some([(key, drift), ("model.diffusion", diffusion)])
    }

    /// Whether the diffusion may depend on the time.
    pub(crate) fn diffusion_reads_time(&self) -> bool {
        match &self.0.source {
            Source::External(_) => true,
            Source::Recorded { diffusion, .. } => diffusion.reads(0),
        }
    }

    /// Where each coordinate lives.
    pub(crate) fn domains(&self) -> &[Domain] {
        &self.0.domains
    }

    /// A state, moved off any bound that it is on.
    pub(crate) fn inward(&self, state: &[f64]) -> Vec<f64> {
        let inward = |(&x, domain): (&f64, &Domain)| {
            let [lower, upper] = domain.ends();
            let way = (1e-2 * (upper - lower)).min(x.abs().max(1.0) * 1e-2);
            x + way * (f64::from(x <= lower) - f64::from(x >= upper))
        };
        state.iter().zip(self.domains()).map(inward).collect()
    }

    /// The user's own code, if the model is not on the tape.
    pub(crate) fn external(&self) -> Option<&dyn Sde> {
        match &self.0.source {
            Source::External(sde) => Some(&**sde),
            Source::Recorded { .. } => None,
        }
    }

    /// How many numbers the user's own code supplies at a point: the drift, then the diffusion
    /// unless it is additive.
    pub(crate) fn supplied(&self) -> usize {
        let dim = self.dim();
        self.external().map_or(0, |sde| match sde.noise() {
            Noise::Additive => dim,
            Noise::Diagonal => 2 * dim,
            Noise::Full => dim + dim * dim,
        })
    }

    /// Fills the [`Model::supplied`] numbers.
    pub(crate) fn supply(&self, t: f64, x: &[f64], out: &mut [f64]) {
        if let Some(sde) = self.external() {
            let (drift, diffusion) = out.split_at_mut(x.len());
            sde.drift(t, x, drift);
            if !diffusion.is_empty() {
                sde.diffusion(t, x, diffusion);
            }
        }
    }

    /// The pullback of a cotangent of the supplied numbers. `spare` is as long as `x`.
    pub(crate) fn supply_vjp(
        &self,
        t: f64,
        x: &[f64],
        v: &[f64],
        out: &mut [f64],
        spare: &mut [f64],
    ) {
        if let Some(sde) = self.external() {
            let (drift, diffusion) = v.split_at(x.len());
            sde.drift_vjp(t, x, drift, out);
            if !diffusion.is_empty() {
                sde.diffusion_vjp(t, x, diffusion, spare);
                out.iter_mut().zip(spare).for_each(|(out, term)| *out += *term);
            }
        }
    }

    /// Whether the diffusion may depend on the state.
    pub(crate) fn is_multiplicative(&self) -> bool {
        match &self.0.source {
            Source::External(sde) => sde.noise() != Noise::Additive,
            Source::Recorded { diffusion, .. } => (1..=self.dim()).any(|i| diffusion.reads(i)),
        }
    }

    /// Whether the diffusion is made of powers of the state, with no jump.
    pub(crate) fn has_power_noise(&self) -> bool {
        let (Some([_, (_, diffusion)]), tape) = (self.recorded(), &Tape::new()) else {
            return false;
        };
        let total = sum(tape, self.record(diffusion, tape));
        !diffusion.is_transcendental(self.dim())
            && tape.jumps(total, &tape.inputs(1..=self.dim())).is_empty()
    }

    /// The coefficients at a point. `supplied` stands for the numbers from the user's own code.
    pub(crate) fn coefficients<'t>(
        &self,
        at: Arguments<'_, 't>,
        supplied: &[Expr<'t>],
    ) -> Coefficients<'t> {
        let drift = match &self.0.source {
            Source::Recorded { drift, .. } => at.apply(drift),
            Source::External(_) => supplied[..self.dim()].to_vec(),
        };
        Coefficients { drift, diffusion: self.diffusion(at, supplied) }
    }

    /// The diffusion alone.
    pub(crate) fn diffusion<'t>(
        &self,
        at: Arguments<'_, 't>,
        supplied: &[Expr<'t>],
    ) -> Diffusion<'t> {
        let (tape, dim) = (at.time.tape(), self.dim());
        let (entries, form) = match &self.0.source {
            Source::Recorded { diffusion, form, .. } => (at.apply(diffusion), *form),
            Source::External(sde) => match sde.noise() {
                Noise::Additive => {
                    let mut diagonal = vec![f64::NAN; dim];
                    sde.diffusion(0.0, &vec![1.0; dim], &mut diagonal);
                    (tape.constants(&diagonal), Form::Diagonal)
                }
                Noise::Diagonal => (supplied[dim..].to_vec(), Form::Diagonal),
                Noise::Full => (supplied[dim..].to_vec(), Form::Rows),
            },
        };
        match form {
            Form::Diagonal => Diffusion::diagonal(entries),
            Form::Rows => Diffusion::matrix(tape, dim, &entries),
        }
    }

    /// For each row of σσᵀ, its entries that are not zero, if the model is on the tape.
    pub(crate) fn covariance<'t>(
        &self,
        at: Arguments<'_, 't>,
    ) -> Option<Vec<Vec<(usize, Expr<'t>)>>> {
        let Source::Recorded { diffusion, form, .. } = &self.0.source else { return None };
        let (entries, dim) = (at.apply(diffusion), self.dim());
        let rows: Vec<_> = entries.chunks(entries.len() / dim).collect();
        let row = |i: usize| {
            let columns = if *form == Form::Diagonal { i..i + 1 } else { 0..dim };
            let all = columns.map(|j| (j, row_product(rows[i.max(j)], rows[i.min(j)])));
            all.filter(|entry| entry.1.value() != Some(0.0)).collect()
        };
        Some((0..dim).map(row).collect())
    }

    /// The potential, if it is on the tape.
    pub(crate) fn recorded_potential<'t>(&self, at: Arguments<'_, 't>) -> Option<Expr<'t>> {
        match &self.0.source {
            Source::Recorded { potential, .. } => Some(at.apply(potential.as_ref()?)[0]),
            Source::External(_) => None,
        }
    }

    fn scope<'t>(&self, tape: &'t Tape) -> Scope<'t> {
        let mut scope = scope(tape, &self.0.state, &self.0.parameters);
        for (name, quantity) in &self.0.quantities {
            scope.bind(name, quantity.apply(tape, &tape.inputs(0..=self.dim()))[0]);
        }
        if self.0.mechanics.is_some() {
            scope.advise("name it in molecule.dihedrals, molecule.distances or molecule.rmsds");
        }
        scope
    }

    /// Further formulas in the model's names, as a function for [`Arguments::apply`].
    pub(crate) fn formulas<'a>(
        &self,
        texts: impl IntoIterator<Item = (String, &'a str)>,
    ) -> Result<Function> {
        self.formulas_of(&[], texts)
    }

    /// The same with one more argument after the parameters, under those `names` that are free.
    pub(crate) fn formulas_of<'a>(
        &self,
        names: &[&str],
        texts: impl IntoIterator<Item = (String, &'a str)>,
    ) -> Result<Function> {
        let tape = Tape::new();
        let mut scope = self.scope(&tape);
        for name in names {
            if !scope.declares(name) {
                scope.bind(name, tape.input(1 + self.dim() + self.0.parameters.len()));
            }
        }
        let values = texts.into_iter().map(|(key, text)| scope.parse(&key, text));
        Ok(Function::new(&tape, &values.collect::<Result<Vec<_>>>()?))
    }

    /// Inequalities in the model's names, with a function that gives their margins.
    pub(crate) fn inequalities(&self, key: &str, text: &str) -> Result<(Logic, Function)> {
        let tape = Tape::new();
        let (logic, margins) = self.scope(&tape).parse_inequalities(key, text)?;
        Ok((logic, Function::new(&tape, &margins)))
    }

    /// The outputs of such a function at a point.
    pub(crate) fn evaluate(&self, function: &Function, time: f64, state: &[f64]) -> Vec<f64> {
        function.evaluate(&[&[time], state, &self.values()].concat())
    }

    /// Those outputs on `tape`, whose inputs are the time and the state.
    pub(crate) fn record<'t>(&self, function: &Function, tape: &'t Tape) -> Vec<Expr<'t>> {
        function
            .apply(tape, &[tape.inputs(0..=self.dim()), tape.constants(&self.values())].concat())
    }

    /// The coordinate that the first output of such a function is, if it is one.
    pub(crate) fn coordinate_given(&self, function: &Function) -> Option<usize> {
        let tape = &Tape::new();
        let first = Function::new(tape, &self.record(function, tape)[..1]);
        (0..self.dim()).find(|&i| first == Function::new(tape, &[tape.input(1 + i)]))
    }

    /// The index of the coordinate with this name. An error is placed at `key`.
    pub(crate) fn coordinate(&self, key: &str, name: &str) -> Result<usize> {
        coordinate(self.state(), key, name)
    }
}

pub(super) fn coordinate(state: &[String], key: &str, name: &str) -> Result<usize> {
    state.iter().position(|own| own == name).ok_or_else(|| {
        let cure = nearest(name, state.iter().map(String::as_str))
            .map_or("use names from model.state".into(), |near| format!("did you mean `{near}`?"));
        Error::input(Place::key(key), format!("`{name}` is not a coordinate"), cure)
    })
}

pub(super) fn check_dimension(dim: usize, form: Form) -> Result<()> {
    let (most, cure) = match form {
        Form::Diagonal => (DIMENSION, ""),
        Form::Rows => (FULL_DIMENSION, ", or give a diagonal diffusion"),
    };
    if (1..=most).contains(&dim) {
        return Ok(());
    }
    let message = format!("the state has {dim} coordinates");
    Err(Error::input(Place::key("model.state"), message, format!("use from 1 to {most}{cure}")))
}

/// The time `t`, the state and the parameters as inputs of `tape`.
pub(super) fn scope<'t>(
    tape: &'t Tape,
    state: &[String],
    parameters: &[(String, f64)],
) -> Scope<'t> {
    let mut scope = Scope::new(tape);
    scope.bind("t", tape.input(0));
    for (index, name) in state.iter().chain(parameters.iter().map(|(name, _)| name)).enumerate() {
        scope.bind(name, tape.input(1 + index));
    }
    scope
}
