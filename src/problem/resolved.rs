//! Settings with every choice made and checked.

use super::{
    Covariance, Decay, Device, Guide, Objective, Precision, Problem, Schedule, Scheme, Settings,
};
use crate::error::{Error, Place, Result};
use crate::limits::{BATCH, DEPTH, TRAINING_MEMORY, WIDTH};
use crate::network::{Eta, Optimiser, Shape};
use crate::sde::check_length;
use crate::simd::{InstructionSet, Isa, LANES};
use crate::tape::Function;

/// The most coordinates for which [`Covariance::Hessian`] is allowed.
const HESSIAN_DIMENSION: usize = 16;
/// The most updates on one batch that are chosen. Further ones fit its noise.
const MOST_UPDATES: usize = 3;

/// One step in this many is scored, since targets at neighbouring steps are highly correlated. A
/// further update revisits only those, and so costs that much less than a new batch.
fn usual_stride(problem: &Problem) -> usize {
    (problem.steps() / 100).clamp(1, 4)
}

/// See [`Settings`] for the fields.
#[derive(Clone, Debug)]
pub(crate) struct ResolvedSettings {
    pub seed: u64,
    pub iterations: Option<usize>,
    pub batch: usize,
    pub hidden: Vec<usize>,
    pub time_hidden: Vec<usize>,
    pub sigmoids: usize,
    pub optimiser: Optimiser,
    pub learning_rate: f64,
    pub decay: Decay,
    pub objective: Objective,
    /// The formulas of [`Objective::Auxiliary`].
    pub auxiliary: Option<Function>,
    pub schedule: Schedule,
    pub stl: bool,
    pub eta: Eta,
    pub base_drift: bool,
    pub guide: Guide,
    pub guide_scale: f64,
    pub guide_clip: Option<f64>,
    pub loss_clip: Option<f64>,
    pub inner_steps: usize,
    pub stride: usize,
    pub route_search: bool,
    pub covariance: Covariance,
    pub precision: Precision,
    pub device: Device,
    pub isa: Isa,
}

fn require(
    holds: bool,
    key: &str,
    value: impl std::fmt::Debug,
    cure: impl Into<String>,
) -> Result<()> {
    if holds {
        return Ok(());
    }
    Err(Error::input(
        Place::key(format!("train.{key}")),
        format!("{value:?} is out of range"),
        cure,
    ))
}

impl ResolvedSettings {
    /// Fills in what `settings` leaves open.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<ResolvedSettings> {
        let (model, s) = (problem.model(), settings.clone());
        let is_untuned = s.objective.is_none() && s.iterations.is_none();
        let is_trained = problem.moves() > 0 && !problem.is_underdamped();
        let route_search = is_trained
            && s.route_search.unwrap_or(
                !problem.is_unconditioned()
                    && (is_untuned || problem.needs_route() || !problem.is_classical()),
            );
        if problem.is_underdamped()
            && (s.iterations.is_some_and(|count| count > 0) || s.route_search == Some(true))
        {
            let message = "underdamped dynamics chooses its own rounds of training, and has no search for routes";
            return Err(Error::input(
                Place::key("train"),
                message,
                "leave out iterations and route_search",
            ));
        }
        let is_tuned_for_adam = s.objective.is_some() || s.learning_rate.is_some();
        let optimiser = match s.optimiser {
            _ if problem.is_underdamped() => Optimiser::Adam,
            Some(given) => given,
            None if is_tuned_for_adam => Optimiser::Adam,
            None => Optimiser::Soap,
        };
        let objective = s.objective.unwrap_or(Objective::Chain);
        let (schedule, stl) = match objective {
            Objective::Chain | Objective::Controlled => (Schedule::Endpoint, true),
            Objective::AdjointMatching => (Schedule::Endpoint, false),
            _ => (Schedule::Average, false),
        };
        let auxiliary = match &objective {
            Objective::Auxiliary(texts) => {
                check_length("train.auxiliary", texts.len(), model.dim())?;
                let keys = (0..).map(|i| format!("train.auxiliary[{i}]"));
                Some(model.formulas(keys.zip(texts.iter().map(String::as_str)))?)
            }
            _ => None,
        };
        let (width, rate) = match !problem.is_underdamped() {
            true => (
                (8 * model.dim()).clamp(24, 48),
                if optimiser == Optimiser::Soap { 3e-2 } else { 1e-2 },
            ),
            false => (
                problem.descriptor_counts().0.saturating_mul(3).clamp(16, 48).next_multiple_of(16),
                3e-3,
            ),
        };
        let is_degenerate = problem.spread().is_degenerate() || problem.event_width() > 0;
        let general = problem.chain().is_multiplicative && !is_degenerate && problem.is_classical();
        let eta = s.eta.filter(|_| !problem.is_underdamped()).unwrap_or(if general {
            Eta::General
        } else {
            Eta::Gradient
        });
        let small = model.dim() <= HESSIAN_DIMENSION && !is_degenerate;
        let resolved = ResolvedSettings {
            seed: s.seed.unwrap_or(0),
            iterations: if is_trained { s.iterations } else { Some(0) },
            batch: s.batch.unwrap_or(2 * LANES),
            hidden: s.hidden.unwrap_or(vec![width; 3]),
            time_hidden: s.time_hidden.unwrap_or(vec![32; 2]),
            sigmoids: s.sigmoids.unwrap_or(0),
            optimiser,
            learning_rate: s.learning_rate.unwrap_or(rate),
            decay: s.decay.unwrap_or(Decay::Cosine),
            objective,
            auxiliary,
            schedule: s.schedule.unwrap_or(schedule),
            stl: s.stl.unwrap_or(stl),
            eta,
            base_drift: s.base_drift.unwrap_or(true),
            guide: s.guide.unwrap_or(Guide::Natural),
            guide_scale: s.guide_scale.unwrap_or(1.0),
            guide_clip: s.guide_clip,
            loss_clip: s.loss_clip,
            inner_steps: s.inner_steps.unwrap_or(if is_untuned && optimiser == Optimiser::Soap {
                usual_stride(problem).min(MOST_UPDATES)
            } else {
                1
            }),
            stride: s.stride.unwrap_or(usual_stride(problem)),
            route_search,
            covariance: match s.covariance {
                _ if problem.is_underdamped() => Covariance::Plain,
                Some(given) => given,
                None if small => Covariance::Hessian,
                None => Covariance::Shrunk,
            },
            precision: s.precision.unwrap_or(Precision::F32),
            device: s.device.unwrap_or(Device::Auto),
            isa: Isa::at_most(s.instruction_set.unwrap_or_else(InstructionSet::detect)),
        };
        resolved.check(problem)?;
        Ok(resolved)
    }

    /// These settings of a `problem`, for training on a `coarse` grid of it.
    pub fn coarsened(&self, problem: &Problem, coarse: &Problem) -> ResolvedSettings {
        let [usual, of_coarse] = [problem, coarse].map(|grid| usual_stride(grid).min(MOST_UPDATES));
        let inner_steps = if self.inner_steps == usual { of_coarse } else { self.inner_steps };
        let stride = self.stride.min(coarse.steps() / 50).max(1);
        ResolvedSettings { stride, inner_steps, ..self.clone() }
    }

    pub fn check(&self, problem: &Problem) -> Result<()> {
        for (key, count, least, most) in [
            ("iterations", self.iterations.unwrap_or(0), 0, 10_000_000),
            ("batch", self.batch, 1, BATCH),
            ("sigmoids", self.sigmoids, 0, if self.eta == Eta::Gradient { 64 } else { 0 }),
            ("inner_steps", self.inner_steps, 1, 10_000),
            ("stride", self.stride, 1, problem.moves().max(1)),
        ] {
            require(
                (least..=most).contains(&count),
                key,
                count,
                format!("use from {least} to {most}"),
            )?;
        }
        for (key, widths, least) in
            [("hidden", &self.hidden, 1), ("time_hidden", &self.time_hidden, 0)]
        {
            let fits = (least..=DEPTH).contains(&widths.len())
                && widths.iter().all(|w| (1..=WIDTH).contains(w));
            require(
                fits,
                key,
                widths,
                format!("use from {least} to {DEPTH} layers of 1 to {WIDTH} units"),
            )?;
        }
        for (key, value) in [
            ("learning_rate", Some(self.learning_rate)),
            ("guide_scale", Some(self.guide_scale)),
            ("guide_clip", self.guide_clip),
            ("loss_clip", self.loss_clip),
        ] {
            let value = value.unwrap_or(1.0);
            require(
                value > 0.0 && value.is_finite(),
                key,
                value,
                "give a finite number above zero",
            )?;
        }
        if let Objective::Kappa(kappa) = self.objective {
            require(kappa.is_finite(), "kappa", kappa, "give a finite number")?;
        }
        if self.covariance == Covariance::Hessian && problem.model().dim() > HESSIAN_DIMENSION {
            let message =
                format!("the Hessian covariance allows at most {HESSIAN_DIMENSION} coordinates");
            return Err(Error::input(Place::key("sample.covariance"), message, "use \"shrunk\""));
        }
        self.check_method(problem)?;
        let bytes = self.memory(problem);
        if bytes > TRAINING_MEMORY as f64 {
            return Err(Error::input(
                Place::key("bridge.steps"),
                format!(
                    "training needs about {:.0} MB, and the limit is {} MB",
                    bytes / 1e6,
                    TRAINING_MEMORY / 1_000_000
                ),
                "use fewer bridge.steps, a smaller train.batch or train.hidden, or a larger train.stride",
            ));
        }
        Ok(())
    }

    /// Refuses the parts of the method that do not suit the model or its chain.
    fn check_method(&self, problem: &Problem) -> Result<()> {
        let is_plain = problem.scheme() == Scheme::Euler
            && problem.grid().fractions.is_none()
            && problem.lead() == 0;
        let (key, message, cure) = if self.guide == Guide::Linear
            && problem.model().external().is_some()
        {
            let cure = "build the model from formulas or closures, or use another guide";
            ("guide", "the linear guide needs the drift on the tape", cure)
        } else if self.guide == Guide::Linear && !is_plain {
            (
                "guide",
                "the linear guide needs equal Euler steps",
                "give bridge.steps, or use another guide",
            )
        } else if self.guide == Guide::Modal && !(is_plain && problem.has_normal_modes()) {
            let message = "the modal guide needs equal Euler steps, a pin, noise of full rank and at most 128 coordinates";
            ("guide", message, "give bridge.steps and bridge.end, or use another guide")
        } else if self.auxiliary.is_some() && !problem.chain().is_plain() {
            let cure = "give bridge.steps, or use another objective";
            ("auxiliary", "an auxiliary drift does not follow a change of variable", cure)
        } else if problem.spread().is_singular && self.objective != Objective::Chain {
            (
                "objective",
                "the diffusion is singular, and this objective needs its inverse",
                "use \"chain\"",
            )
        } else if problem.has_constraints() && self.objective != Objective::Chain {
            (
                "objective",
                "this objective allows no drawn start and no exact reading",
                "use \"chain\"",
            )
        } else if problem.needs_route() && !self.route_search && problem.moves() > 0 {
            (
                "route_search",
                "the diffusion is singular, so only a route leads to the end",
                "leave this out",
            )
        } else {
            return Ok(());
        };
        Err(Error::input(Place::key(format!("train.{key}")), message, cure))
    }

    /// The bytes that training takes with one thread, leaving out caches that it can do without.
    fn memory(&self, problem: &Problem) -> f64 {
        let (shape, tiles) = (self.shape(problem), self.batch.div_ceil(LANES) as f64);
        let trajectory = (problem.path_length() * LANES) as f64;
        let revisited =
            if self.inner_steps > 1 { 2.0 * trajectory / self.stride as f64 } else { 0.0 };
        let gradient = (shape.parameters + shape.knots() * shape.signals()) as f64;
        if problem.is_underdamped() {
            // A survivor is simulated again from a tile of draws.
            return 8.0 * (trajectory + 16.0 * gradient);
        }
        // The backward pass needs both the states and the draws.
        8.0 * (2.0 * trajectory + tiles * (revisited + gradient) + 16.0 * gradient)
    }

    /// Whether training has the additions that keep every route.
    pub fn explores(&self) -> bool {
        self.objective == Objective::Chain && self.stl
    }

    /// The network.
    pub fn shape(&self, problem: &Problem) -> Shape {
        /// An importance function has a knot for each time that it looks ahead.
        const PAUSES: usize = 50;
        let shape =
            |dim| Shape::new(dim, self.eta, &self.hidden, &self.time_hidden, problem.transitions());
        match !problem.is_underdamped() {
            true => shape(problem.model().dim() * (1 + self.sigmoids)),
            false => shape(problem.descriptor_counts().0).with_knots(PAUSES.min(problem.steps())),
        }
    }

    /// Settings that leave nothing open, and resolve to these again.
    pub fn settings(&self) -> Settings {
        let r = self.clone();
        Settings {
            seed: Some(r.seed),
            iterations: r.iterations,
            batch: Some(r.batch),
            hidden: Some(r.hidden),
            time_hidden: Some(r.time_hidden),
            sigmoids: Some(r.sigmoids),
            optimiser: Some(r.optimiser),
            learning_rate: Some(r.learning_rate),
            decay: Some(r.decay),
            objective: Some(r.objective),
            schedule: Some(r.schedule),
            stl: Some(r.stl),
            eta: Some(r.eta),
            base_drift: Some(r.base_drift),
            guide: Some(r.guide),
            guide_scale: Some(r.guide_scale),
            guide_clip: r.guide_clip,
            loss_clip: r.loss_clip,
            inner_steps: Some(r.inner_steps),
            stride: Some(r.stride),
            route_search: Some(r.route_search),
            covariance: Some(r.covariance),
            precision: Some(r.precision),
            device: Some(r.device),
            instruction_set: Some(r.isa.set()),
        }
    }
}
