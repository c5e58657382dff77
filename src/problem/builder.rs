//! Putting a problem together, and checking it.

use super::conditions::{Condition, Cost, End};
use super::definition::{Subject, TOLERANCE};
use super::reach::{Linearisation, Reach};
use super::{Problem, Scheme, TimeGrid};
use crate::error::{Error, Place, Result};
use crate::limits::FULL_DIMENSION;
use crate::sde::{Domain, Model, Observed, check_length};

/// Collects the parts of a [`Problem`]. It needs a start, a horizon and a condition.
///
/// ```
/// use driftbridge::{End, Model, Problem};
///
/// let model = Model::builder(["x"]).drift(["t - x"]).diffusion("1").build()?;
/// let builder = Problem::builder(model).start(&[0.0]).end(End::Pinned(vec![2.0]));
/// let problem = builder.start_time(1.0).horizon(3.0).tolerance(0.01).build()?;
/// assert!(problem.is_continuous());
/// # Ok::<(), driftbridge::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    model: Model,
    start: Option<Vec<f64>>,
    end: Option<End>,
    start_time: f64,
    horizon: Option<f64>,
    steps: Option<usize>,
    scheme: Option<Scheme>,
    tolerance: f64,
}

impl Problem {
    /// Starts a problem about this model.
    pub fn builder(model: Model) -> ProblemBuilder {
        let (start, end, horizon, steps, scheme) = Default::default();
        ProblemBuilder {
            model,
            start,
            end,
            start_time: 0.0,
            horizon,
            steps,
            scheme,
            tolerance: TOLERANCE,
        }
    }

    /// Paths of the continuous process from `start` at time 0 to `end` at time `horizon`.
    pub fn continuous(model: Model, start: &[f64], end: &[f64], horizon: f64) -> Result<Self> {
        Problem::builder(model).start(start).end(End::Pinned(end.to_vec())).horizon(horizon).build()
    }

    /// Paths of the Euler chain from `start` at time 0 to `end` at time `horizon`, in `steps` equal
    /// steps.
    pub fn bridge(
        model: Model,
        start: &[f64],
        end: &[f64],
        horizon: f64,
        steps: usize,
    ) -> Result<Self> {
        Problem::new(model, start, End::Pinned(end.to_vec()), horizon, steps)
    }

    /// Paths of the Euler chain from `start` with any end condition.
    pub fn new(model: Model, start: &[f64], end: End, horizon: f64, steps: usize) -> Result<Self> {
        Problem::builder(model).start(start).end(end).horizon(horizon).steps(steps).build()
    }
}

fn required<T>(value: Option<T>, key: &str) -> Result<T> {
    value.ok_or_else(|| Error::input(Place::key(key), "this is missing", "give it to the builder"))
}

impl ProblemBuilder {
    /// The state at the start time.
    pub fn start(self, state: &[f64]) -> Self {
        ProblemBuilder { start: Some(state.to_vec()), ..self }
    }

    /// The condition at the horizon.
    pub fn end(self, end: End) -> Self {
        ProblemBuilder { end: Some(end), ..self }
    }

    /// The first time. Unset, it is 0.
    pub fn start_time(self, start_time: f64) -> Self {
        ProblemBuilder { start_time, ..self }
    }

    /// The last time.
    pub fn horizon(self, horizon: f64) -> Self {
        ProblemBuilder { horizon: Some(horizon), ..self }
    }

    /// Asks about the chain with this many equal steps. Unset, the answer is for the continuous
    /// process.
    pub fn steps(self, steps: usize) -> Self {
        ProblemBuilder { steps: Some(steps), ..self }
    }

    /// Unset, it is [`Scheme::Euler`] if the steps are given, and is chosen if they are not.
    pub fn scheme(self, scheme: Scheme) -> Self {
        ProblemBuilder { scheme: Some(scheme), ..self }
    }

    /// The error in the log density to aim at: that of sampling, and of the time step unless the
    /// steps are given. Unset, it is 0.02.
    pub fn tolerance(self, tolerance: f64) -> Self {
        ProblemBuilder { tolerance, ..self }
    }

    /// Checks the parts, and chooses a first chain.
    pub fn build(self) -> Result<Problem> {
        let ProblemBuilder { model, tolerance, .. } = self;
        let horizon = required(self.horizon, "bridge.horizon")?;
        let grid = TimeGrid::uniform(self.start_time, horizon, self.steps.unwrap_or(1))?;
        if !(1e-6..=10.0).contains(&tolerance) {
            let message = format!("{tolerance} is out of range");
            return Err(Error::input(
                Place::key("bridge.tolerance"),
                message,
                "use from 1e-6 to 10",
            ));
        }
        let (start, end) =
            (required(self.start, "bridge.start")?, required(self.end, "bridge.end")?);
        check_point(&model, "bridge.start", &start, |domain, x| {
            (domain.ends()[0]..=domain.ends()[1]).contains(&x)
        })?;
        let conditions = match &end {
            End::Pinned(end) => {
                check_point(&model, "bridge.end", end, Domain::is_inside)?;
                vec![Condition::Pin]
            }
            End::Cost(Cost { running, terminal }) => {
                let formula = |key: &str, text: &str| model.formulas([(key.into(), text)]);
                vec![
                    Condition::RunningCost(formula("bridge.running_cost", running)?),
                    Condition::TerminalCost(formula("bridge.terminal_cost", terminal)?),
                ]
            }
        };
        let subject = if self.steps.is_some() { Subject::Chain } else { Subject::Process };
        let problem =
            Problem { subject, tolerance, ..Problem::bare(model, start, end, conditions, grid) };
        problem.check_ends()?;
        problem.check_periods()?;
        problem.measured()?.discretised(self.scheme)
    }
}

impl Problem {
    /// Refuses a model that is undefined at the start or the pinned end.
    fn check_ends(&self) -> Result<()> {
        let (probe, end) = (self.model.probe(), self.pin().map(|end| (self.steps(), end)));
        for (step, state) in [(0, self.start())].into_iter().chain(end) {
            let reading = probe.at(self.time(step.min(self.moves())), state);
            if let Some((message, cure)) = reading.fault(self.model.state()) {
                return Err(Error::input(self.place(step, state), message, cure));
            }
        }
        Ok(())
    }

    /// Refuses coefficients that do not repeat with a coordinate's period.
    fn check_periods(&self) -> Result<()> {
        for (i, &domain) in self.model.domains().iter().enumerate() {
            let Domain::Circle(period) = domain else { continue };
            let (probe, name) = (self.model.probe(), &self.model.state()[i]);
            let at = |turns: f64| {
                let mut state = self.start.clone();
                state[i] += turns * period;
                let reading = probe.at(self.start_time() + 0.3 * self.duration(), &state);
                [reading.drift, reading.variances].concat()
            };
            let pairs = [0.07, 0.31, 0.62].map(|turns| [at(turns), at(turns + 1.0)]);
            let differs = |entry: usize| {
                let size = pairs.iter().map(|pair| pair[0][entry].abs()).fold(0.0, f64::max);
                pairs.iter().any(|[a, b]| (a[entry] - b[entry]).abs() > 1e-2 * size)
            };
            if (0..2 * self.start.len()).any(differs) {
                let message = format!("the model changes when `{name}` moves by {period}");
                let cure = "give the period of the formulas, or write them with sin and cos";
                return Err(Error::input(
                    Place::key(format!("model.periods.{name}")),
                    message,
                    cure,
                ));
            }
        }
        Ok(())
    }

    /// The same Euler chain, with its noise measured. The noise must reach a pinned end.
    fn measured(mut self) -> Result<Problem> {
        let mut ends = self.inner_ends();
        // A formula may be singular at the horizon itself, where no step starts.
        ends.iter_mut().skip(1).for_each(|end| end.0 -= 1e-6 * self.duration());
        let ends: Vec<_> =
            ends.iter().map(|(time, state)| Observed { time: *time, state }).collect();
        self.reach = Reach::new(&self.model, &ends, self.duration());
        let at_start = self.model.probe().at(self.start_time(), &self.start);
        // Only an Euler step from a bound has no noise.
        let is_stuck = (0..self.start.len()).any(|i| at_start.is_singular_in(i));
        self.reach.is_singular |= is_stuck && !self.is_continuous();
        if self.needs_route() && self.model.dim() > FULL_DIMENSION {
            let message =
                format!("the diffusion is singular, in over {FULL_DIMENSION} coordinates");
            let cure = "give every coordinate noise of its own, or pin a smaller model";
            return Err(Error::input(Place::key("model.diffusion"), message, cure));
        } else if self.needs_route() {
            let near = Linearisation::new(&self.model, ends[1], self.duration());
            near.check_reachable(self.model.state(), self.duration())?;
        }
        Ok(self.on_chain(self.chain.discretisation.clone()).unwrap_or(self))
    }
}

fn check_point(
    model: &Model,
    key: &str,
    point: &[f64],
    allows: fn(Domain, f64) -> bool,
) -> Result<()> {
    check_length(key, point.len(), model.dim())?;
    for ((name, &value), &domain) in model.state().iter().zip(point).zip(model.domains()) {
        let [lower, upper] = domain.ends();
        let cure = match domain {
            _ if !value.is_finite() => "give a finite number".into(),
            _ if allows(domain, value) => continue,
            Domain::POSITIVE => {
                "give a value above zero, or take the name out of model.positive".into()
            }
            _ => format!("give a value between {lower} and {upper}, or widen model.bounds"),
        };
        return Err(Error::input(Place::key(key), format!("`{name}` is {value}"), cure));
    }
    Ok(())
}
