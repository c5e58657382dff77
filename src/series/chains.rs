//! The compiled plans of a series' segments, which all threads share.
//!
//! A plan's case is a segment's start time, duration, start and pin, and then the free parameters
//! and the covariates. So one plan serves every segment at every value of the parameters.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::data::generic;
use crate::backend::{Cpu, Tile};
use crate::error::Result;
use crate::plan::{Level, NewtonPlan, Pairing, Part, PathInputs, Plan, PlanKind};
use crate::problem::{Covariance, Device, Guide, Problem, ResolvedSettings, Settings};
use crate::proposal::{Blocks, Feedback, Mixture, QuadraticValue, RouteGuide};
use crate::scheme::{PathContext, Smoothing};
use crate::solver::TUNING;
use crate::tape::{Expr, Tape};

/// What a segment's particles follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Steering {
    Unlearned,
    Guide,
    /// Both, with renewal.
    Defended,
}

/// Which chain is simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Alone,
    /// One of the two that give the time step's bias.
    Whole,
    Halved,
}

/// All that a plan for sampling depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Variant {
    pub squarings: usize,
    pub steering: Steering,
    pub role: Role,
}

/// Workers of each kind: the plan that they are copies of, and those that are idle.
struct Pool<K, P, W>(Mutex<HashMap<K, (P, Vec<W>)>>);

impl<K: std::hash::Hash + Eq, P, W> Pool<K, P, W> {
    fn take(&self, key: K, compile: impl FnOnce() -> Result<P>, copy: fn(&P) -> W) -> Result<W> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (plan, idle) = match all.entry(key) {
            std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::hash_map::Entry::Vacant(new) => new.insert((compile()?, Vec::new())),
        };
        Ok(idle.pop().unwrap_or_else(|| copy(plan)))
    }

    fn give(&self, key: &K, worker: W) {
        if let Some(kind) = self.0.lock().unwrap_or_else(PoisonError::into_inner).get_mut(key) {
            kind.1.push(worker);
        }
    }
}

pub(super) struct Chains {
    pub template: Problem,
    pub blocks: Blocks,
    pub free: Vec<usize>,
    settings: ResolvedSettings,
    /// By their squarings.
    newtons: Pool<usize, NewtonPlan, (NewtonPlan, Tile<f32>)>,
    samplers: Pool<Variant, Plan, Cpu<f32>>,
}

impl Chains {
    pub fn new(template: Problem, free: &[usize]) -> Result<Chains> {
        let settings = Settings::new().guide(Guide::Straight).device(Device::Cpu);
        let settings = settings.covariance(Covariance::Shrunk).hidden(&[1]).time_hidden(&[]);
        let varying = free.iter().chain(template.covariates().iter().map(|own| &own.parameter));
        Ok(Chains {
            blocks: Blocks::of(
                &template.with_values(&generic(&template.model().values(), varying)),
            ),
            free: free.to_vec(),
            settings: ResolvedSettings::new(&template, &settings)?,
            newtons: Pool(Mutex::default()),
            samplers: Pool(Mutex::default()),
            template,
        })
    }

    fn width(&self) -> usize {
        let ends = 1 + usize::from(self.template.pin().is_some());
        2 + ends * self.template.model().dim() + self.free.len() + self.template.covariates().len()
    }

    /// The case of a `problem` from this `start`, at these `values` of the parameters.
    pub fn case(&self, problem: &Problem, start: &[f64], values: &[f64]) -> Vec<f64> {
        let mut case = Vec::with_capacity(self.width());
        case.extend([problem.start_time(), problem.duration()].iter().chain(start));
        problem.chain().encode(&mut case[2..]);
        case.extend(
            problem.pin().unwrap_or_default().iter().chain(self.free.iter().map(|&i| &values[i])),
        );
        case.resize(self.width(), 0.0);
        case
    }

    fn context<'t>(&self, tape: &'t Tape, case: &[Expr<'t>]) -> PathContext<'t> {
        let (model, pin) = (self.template.model(), self.template.pin());
        let (start, rest) = case[2..].split_at(model.dim());
        let (end, varying) = rest.split_at(pin.map_or(0, <[f64]>::len));
        let mut parameters = tape.constants(&model.values());
        let indices =
            self.free.iter().chain(self.template.covariates().iter().map(|own| &own.parameter));
        indices.zip(varying).for_each(|(&i, &row)| parameters[i] = row);
        let (start, end) = (start.to_vec(), pin.map(|_| end.to_vec()));
        PathContext {
            start_time: case[0],
            duration: case[1],
            start,
            end,
            parameters,
            smoothing: Smoothing::None,
        }
    }

    /// The mixture that a `steering` makes of a guide, which it must have unless it is unlearned.
    pub fn mixture(&self, steering: Steering, guide: Option<Arc<RouteGuide>>) -> Mixture {
        let share = TUNING.defensive_share;
        let (guides, shares) = match steering {
            Steering::Unlearned => (Vec::new(), vec![1.0]),
            Steering::Guide => (Vec::from_iter(guide), vec![0.0, 1.0]),
            Steering::Defended => (Vec::from_iter(guide), vec![share, 1.0 - share]),
        };
        Mixture { blocks: self.blocks.clone(), base: None, guides, shares }
    }

    fn compile(&self, Variant { squarings, steering, role }: Variant) -> Result<Plan> {
        let problem = &self.template.with_squarings(squarings);
        let [feedback, value] =
            [Feedback::width, QuadraticValue::width].map(|width| vec![0.0; width(&self.blocks)]);
        let mixture = self.mixture(steering, Some(Arc::new(RouteGuide { feedback, value })));
        let level = match role {
            Role::Alone => None,
            Role::Whole => Some(Level::Whole),
            Role::Halved => Some(Level::Halved(problem)),
        };
        let kind = PlanKind::Sample(Covariance::Shrunk);
        let plan = Plan::new(problem, &self.settings, kind, self.width(), |tape, case| {
            PathInputs::guided(self.context(tape, case), mixture, level)
        });
        plan.map(|plan| Plan { pairing: Pairing::Antithetic, ..plan })
    }

    /// Works with a back end of each of these `variants`.
    pub fn with_samplers<R>(
        &self,
        variants: &[Variant],
        work: impl FnOnce(&mut [Cpu<f32>]) -> Result<R>,
    ) -> Result<R> {
        let take = |&variant: &Variant| {
            self.samplers.take(variant, || self.compile(variant), |plan| Cpu::new(plan.clone()))
        };
        let mut backends = variants.iter().map(take).collect::<Result<Vec<_>>>()?;
        let result = work(&mut backends);
        variants
            .iter()
            .zip(backends)
            .for_each(|(variant, backend)| self.samplers.give(variant, backend));
        result
    }

    /// Works with a plan of Newton steps on a `problem`, and a tile for it that is to be given back.
    pub fn with_newton<R>(
        &self,
        squarings: usize,
        problem: &Problem,
        work: impl FnOnce(&NewtonPlan, Tile<f32>) -> (R, Tile<f32>),
    ) -> Result<R> {
        let compile = || {
            let template = &self.template.with_squarings(squarings);
            NewtonPlan::of_family(
                template,
                &self.settings,
                &self.blocks,
                self.width(),
                |tape, case| self.context(tape, case),
            )
        };
        let copy = |newton: &NewtonPlan| (newton.clone(), Tile::new(&newton.plan, None));
        let (mut newton, tile) = self.newtons.take(squarings, compile, copy)?;
        newton.plan.turn_to(problem, Mixture::default(), Vec::new())?;
        let (result, tile) = work(&newton, tile);
        self.newtons.give(&squarings, (newton, tile));
        Ok(result)
    }

    /// The [cost](Plan::cost) of one step of a guide's paths.
    pub fn step_cost(&self, squarings: usize) -> Result<f64> {
        let variant = Variant { squarings, steering: Steering::Guide, role: Role::Alone };
        self.with_samplers(&[variant], |own| {
            Ok((own[0].plan.cost(Part::Move) / own[0].plan.problem.moves().max(1)) as f64)
        })
    }
}
