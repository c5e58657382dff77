//! Putting a problem together, and checking it.

use std::sync::Arc;

use super::checks::{check_point, is_within};
use super::conditions::{Condition, Cost, End};
use super::definition::{Subject, TOLERANCE};
use super::underdamped;
use super::{Initial, Mean, Observation, Observer, Problem, ReadingLaw, Region, Scheme, TimeGrid};
use crate::error::{Error, Place, Result};
use crate::limits::{OBSERVED, READINGS};
use crate::sde::{Domain, Model};
use crate::tape::Function;

/// Collects the parts of a [`Problem`]. It needs a start, a horizon and at least one condition.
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
    start: Option<Start>,
    end: Option<End>,
    cost: Option<Cost>,
    observations: Vec<Observation>,
    end_in: Option<String>,
    stay_in: Option<String>,
    reach: Option<String>,
    means: Vec<Mean>,
    start_time: f64,
    horizon: Option<f64>,
    steps: Option<usize>,
    scheme: Option<Scheme>,
    tolerance: f64,
}

#[derive(Clone, Debug)]
enum Start {
    Fixed(Vec<f64>),
    Drawn(Initial),
}

impl Problem {
    /// Starts a problem about this model.
    pub fn builder(model: Model) -> ProblemBuilder {
        let (start, end, horizon, steps, scheme) = Default::default();
        let (cost, observations, end_in, stay_in, reach) = Default::default();
        ProblemBuilder {
            model,
            start,
            end,
            cost,
            observations,
            end_in,
            stay_in,
            reach,
            means: Vec::new(),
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
    /// The state at the start time. That of [underdamped dynamics](crate::molecule::ForceField::underdamped)
    /// may leave out the velocities.
    pub fn start(self, state: &[f64]) -> Self {
        ProblemBuilder { start: Some(Start::Fixed(state.to_vec())), ..self }
    }

    /// The law of the state at the start time, in place of a fixed start.
    pub fn initial(self, law: Initial) -> Self {
        ProblemBuilder { start: Some(Start::Drawn(law)), ..self }
    }

    /// Costs beside the other conditions.
    pub fn cost(self, cost: Cost) -> Self {
        ProblemBuilder { cost: Some(cost), ..self }
    }

    /// Adds the readings of one quantity. Their times become grid points.
    pub fn observe(mut self, observation: Observation) -> Self {
        self.observations.push(observation);
        self
    }

    /// Inequalities, joined by `and` and `or`, that hold at the horizon.
    pub fn end_in(self, region: impl Into<String>) -> Self {
        ProblemBuilder { end_in: Some(region.into()), ..self }
    }

    /// Inequalities that hold at all times, between the grid points too.
    pub fn stay_in(self, region: impl Into<String>) -> Self {
        ProblemBuilder { stay_in: Some(region.into()), ..self }
    }

    /// Inequalities that hold at some time, which may be between the grid points.
    pub fn reach(self, region: impl Into<String>) -> Self {
        ProblemBuilder { reach: Some(region.into()), ..self }
    }

    /// Adds a mean that will be [asked of the sampler](crate::Sampler::means). The grid and the
    /// [usual paths](crate::Sampler::usual_paths) then grow until it meets the tolerance too.
    pub fn mean(mut self, mean: Mean) -> Self {
        self.means.push(mean);
        self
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

    /// The error in the log density to aim at, and the relative error in each mean: that of
    /// sampling, and of the time step unless the steps are given. Unset, it is 0.02.
    pub fn tolerance(self, tolerance: f64) -> Self {
        ProblemBuilder { tolerance, ..self }
    }

    /// Checks the parts, and chooses a first chain.
    pub fn build(self) -> Result<Problem> {
        let tolerance = self.tolerance;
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
        let (start, initial) = self.start_law()?;
        let end = self.whole_end()?;
        let conditions = self.conditions(&end, &grid)?;
        let subject = if self.steps.is_some() { Subject::Chain } else { Subject::Process };
        let bare = Problem::bare(self.model, start, end, conditions, grid);
        let (initial, means) = (initial.map(Arc::new), self.means.into());
        let problem = Problem { subject, tolerance, initial, means, ..bare };
        problem.check_underdamped(self.scheme)?;
        problem.check_ends()?;
        problem.check_periods()?;
        problem.check_regions()?;
        problem.check_means(problem.means())?;
        let problem =
            problem.straightened().measured()?.discretised(self.scheme)?.with_touching()?;
        problem.check_exact_readings().map(|()| problem)
    }

    /// The start or its mean, and its moments unless it is fixed.
    fn start_law(&self) -> Result<(Vec<f64>, Option<Function>)> {
        let model = &self.model;
        let moments = match (required(self.start.as_ref(), "bridge.start")?, model.mechanics()) {
            (Start::Fixed(start), Some(mechanics)) => {
                return underdamped::start_law(mechanics, start);
            }
            (Start::Drawn(_), Some(_)) => {
                let message = "underdamped dynamics starts from one structure";
                return Err(Error::input(Place::key("initial"), message, "give that as the start"));
            }
            (Start::Fixed(start), None) => {
                check_point(model, "bridge.start", start, is_within)?;
                return Ok((start.clone(), None));
            }
            (Start::Drawn(law), None) => law.moments(model)?,
        };
        let mut mean = model.evaluate(&moments, self.start_time, &vec![0.0; model.dim()]);
        Problem::check_initial(model, &mean)?;
        let deviations = mean.split_off(model.dim());
        Ok((mean, deviations.iter().any(|&deviation| deviation > 0.0).then_some(moments)))
    }

    /// The end, as a pin if it names every coordinate.
    fn whole_end(&self) -> Result<End> {
        let others = [&self.end_in, &self.stay_in, &self.reach];
        let is_enough = self.model.mechanics().is_some()
            || self.cost.is_some()
            || !self.observations.is_empty()
            || others.iter().any(|own| own.is_some());
        let end = required(self.end.clone().or(is_enough.then_some(End::Free)), "bridge.end")?;
        let End::Partial(named) = &end else { return Ok(end) };
        let value = |name: &String| named.iter().find(|pair| &pair.0 == name).map(|pair| pair.1);
        let all: Option<Vec<f64>> = self.model.state().iter().map(value).collect();
        Ok(all.filter(|all| all.len() == named.len()).map_or(end, End::Pinned))
    }

    fn conditions(&self, end: &End, grid: &TimeGrid) -> Result<Vec<Condition>> {
        let (model, mut all, mut costs) = (&self.model, Vec::new(), Vec::from_iter(&self.cost));
        match end {
            End::Pinned(end) => {
                check_point(model, "bridge.end", end, Domain::is_inside)?;
                all.push(Condition::Pin);
            }
            End::Partial(named) => {
                for (name, value) in named {
                    let key = format!("bridge.end.{name}");
                    let law = ReadingLaw::Coordinate(model.coordinate(&key, name)?);
                    if let Some((fault, cure)) = law.fault(model, *value) {
                        return Err(Error::input(
                            Place::Key(key),
                            format!("{value} is {fault}"),
                            cure,
                        ));
                    }
                    all.push(Condition::Observed(Observer {
                        key,
                        law,
                        preimages: None,
                        readings: vec![[grid.horizon, *value]],
                    }));
                }
            }
            End::Cost(cost) => costs.push(cost),
            End::Free => {}
        }
        for Cost { running, terminal } in costs {
            let formula = |key: &str, text: &str| model.formulas([(key.into(), text)]);
            all.push(Condition::RunningCost(formula("bridge.running_cost", running)?));
            all.push(Condition::TerminalCost(formula("bridge.terminal_cost", terminal)?));
        }
        let mut readings = 0;
        for (index, observation) in self.observations.iter().enumerate() {
            let observer = Observer::new(model, grid, observation)?;
            readings += observer.readings.len();
            if index == OBSERVED || readings > READINGS {
                let message =
                    format!("there are over {OBSERVED} quantities or {READINGS} readings");
                return Err(Error::input(
                    Place::Key(observer.key),
                    message,
                    "condition on fewer at once",
                ));
            }
            all.push(Condition::Observed(observer));
        }
        for (key, text, condition) in [
            ("bridge.end_in", &self.end_in, Condition::EndIn as fn(Region) -> Condition),
            ("bridge.stay_in", &self.stay_in, Condition::StayIn),
            ("bridge.reach", &self.reach, Condition::Reach),
        ] {
            all.extend(
                text.as_ref()
                    .map(|text| Region::new(model, key, text).map(condition))
                    .transpose()?,
            );
        }
        Ok(all)
    }
}
