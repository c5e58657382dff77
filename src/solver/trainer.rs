//! Carrying out the solver's actions, and recording each with its reason.

use super::action::Action;
use super::facts::{Base, BiasSample, Brief, Facts, Narrowness, TrainingGrid};
use super::learner::{Architecture, Learner};
use super::mixing::Mixer;
use super::policy;
use super::trials::{self, Handover};
use super::{TUNING, goals, sizing, survey, training};
use crate::backend::Placement;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::particles::Islands;
use crate::plan::{Method, ProposalSpec};
use crate::problem::{Covariance, Narrow, Problem, ResolvedSettings, Settings, StateFeatures};
use crate::sample::{BiasPairs, Effort, Sampler, Watcher};
use crate::simd::LANES;
use crate::train::{Decision, Found, Halt, Iteration, Trained, trial};
use crate::weights::Evidence;

/// Trains a little at a time, for callers that show progress.
pub struct Trainer {
    /// The problem on its present grid, the user's settings, and those settings with every choice
    /// made.
    problem: Problem,
    pub(super) given: Settings,
    settings: ResolvedSettings,
    pub(crate) facts: Facts,
    pub(crate) decisions: Vec<Decision>,
    /// Whether the round of training that was last decided on is still running.
    pub(crate) is_in_round: bool,
    found: Found,
    /// It is `None` only until the first method has been chosen.
    learner: Option<Learner>,
    /// The samplers of the proposal and of its rival in the facts.
    sampler: Option<Sampler>,
    rival: Option<Sampler>,
    pairs: Option<BiasPairs>,
    /// Why the last method could not begin.
    failure: Option<Error>,
}

impl std::fmt::Debug for Trainer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Trainer").field("iterations", &self.history().len()).finish_non_exhaustive()
    }
}

impl Problem {
    /// Learns the bridge's drift. [`Trainer`] does the same a little at a time.
    pub fn train(&self, settings: &Settings) -> Result<Sampler> {
        Trainer::new(self, settings)?.finish()
    }
}

impl Trainer {
    /// Checks the settings, chooses what they leave open, and searches for routes.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Trainer> {
        let mut trainer = Trainer::unstarted(problem, settings)?;
        trainer.advance(0)?;
        Ok(trainer)
    }

    fn unstarted(problem: &Problem, given: &Settings) -> Result<Trainer> {
        let settings = ResolvedSettings::new(problem, given)?;
        Ok(Trainer {
            facts: Facts { brief: Brief::of(problem, &settings, &TUNING), ..Facts::default() },
            problem: problem.clone(),
            given: given.clone(),
            settings,
            decisions: Vec::new(),
            is_in_round: false,
            found: Found::default(),
            learner: None,
            sampler: None,
            rival: None,
            pairs: None,
            failure: None,
        })
    }

    /// A trainer with a fresh network of this `architecture`, on the grid that the `problem` has.
    /// Without a `method`, it has the one that the solver chooses.
    #[cfg(feature = "files")]
    pub(crate) fn rebuilt(
        problem: &Problem,
        given: &Settings,
        method: Option<Method>,
        architecture: Architecture,
    ) -> Result<Trainer> {
        let mut trainer = Trainer::unstarted(problem, given)?;
        if trainer.facts.brief.may_search {
            trainer.search()?;
        }
        let chosen = match policy::choose_method(&trainer.facts, &TUNING).0 {
            Action::Use(chosen) => chosen,
            _ => Method::Learned,
        };
        trainer.start_network(architecture)?;
        trainer.facts.method = Some(
            method
                .filter(|_| chosen != Method::Exact && !problem.is_underdamped())
                .unwrap_or(chosen),
        );
        Ok(trainer)
    }

    pub(crate) fn learner(&self) -> &Learner {
        self.learner.as_ref().expect("a method has been chosen")
    }

    #[cfg(feature = "files")]
    pub(crate) fn learner_mut(&mut self) -> &mut Learner {
        self.learner.as_mut().expect("a method has been chosen")
    }

    /// The problem, on the grid that the network is being trained for.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The number of iterations at which training is now expected to end.
    pub fn planned(&self) -> usize {
        let done = self.learner().descent.iterations();
        let left = || training::round_end(&self.facts.brief, done, &TUNING) - done;
        self.history().len() + if self.is_done() { 0 } else { left() }
    }

    /// Where training runs.
    pub fn placement(&self) -> &Placement {
        &self.learner().placement
    }

    /// Whether training has ended.
    pub fn is_done(&self) -> bool {
        self.facts
            .method
            .is_some_and(|method| method != Method::Learned || self.facts.training.has_ended)
    }

    /// The iterations so far.
    pub fn history(&self) -> &[Iteration] {
        self.learner.as_ref().map_or(&[], |learner| &learner.descent.history)
    }

    /// Runs up to `iterations` more. How the work is divided between calls changes no result.
    pub fn advance(&mut self, iterations: usize) -> Result<()> {
        let limit = self.history().len().saturating_add(iterations);
        while !self.is_done() {
            if !self.is_in_round {
                self.step(&mut |_| Ok(()))?;
            } else if self.history().len() < limit {
                self.train(limit)?;
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Runs the remaining iterations. If the steps were left open and prove too few, it trains
    /// again on a finer grid.
    pub fn finish(mut self) -> Result<Sampler> {
        loop {
            self.advance(usize::MAX)?;
            if let Some(sampler) = self.conclude(&mut |_| Ok(()))? {
                return Ok(sampler);
            }
        }
    }

    /// Takes the actions that follow training. It gives `None` if they lead to more training, on a
    /// finer grid.
    pub(crate) fn conclude(&mut self, watch: Watcher<'_>) -> Result<Option<Sampler>> {
        while self.is_done() {
            if let Some(sampler) = self.step(watch)? {
                return Ok(Some(sampler));
            }
        }
        self.advance(0).map(|()| None)
    }

    /// Decides on one action and carries it out. The last one gives the sampler.
    fn step(&mut self, watch: Watcher<'_>) -> Result<Option<Sampler>> {
        let (action, reason) = policy::next(&self.facts, &TUNING);
        self.decisions.push(Decision::new(action.to_string(), reason));
        match action {
            Action::Search => self.search()?,
            Action::Refine(steps) => self.refine(self.problem.refined(steps)),
            Action::Concentrate(steps, index) => self.concentrate(steps, index)?,
            Action::ReadFormulas(paths) => self.read_formulas(paths)?,
            Action::Use(method) => self.begin(method)?,
            Action::Train(_) => self.is_in_round = true,
            Action::LeaveCoarseGrid => self.move_network()?,
            Action::AddSigmoids => {
                let sigmoids =
                    (TUNING.sigmoids / self.problem.model().dim()).max(TUNING.fewest_sigmoids);
                self.facts.training.lacks_sigmoids = false;
                self.restart(Architecture {
                    base: self.learner().base,
                    grid: TrainingGrid::Sampled,
                    sigmoids,
                    scales: None,
                })?;
            }
            Action::Restart(base) => {
                let fresh = Architecture {
                    base,
                    grid: TrainingGrid::Sampled,
                    sigmoids: self.settings.sigmoids,
                    scales: None,
                };
                // A network that cannot even begin leaves the present one as the best there is.
                self.facts.training.has_ended = !self.restart(fresh)?;
            }
            Action::EndTraining => self.facts.training.has_ended = true,
            Action::Prepare => self.prepare(watch)?,
            Action::TryIslands(islands, count) => {
                if let (Some(sampler), Some(proposal)) =
                    (&mut self.sampler, &mut self.facts.proposal)
                {
                    proposal
                        .trials
                        .push(trials::try_islands(sampler, proposal, islands, count, &TUNING)?);
                }
            }
            Action::Revert(method) => {
                std::mem::swap(&mut self.sampler, &mut self.rival);
                std::mem::swap(&mut self.facts.proposal, &mut self.facts.rival);
                self.facts.method = Some(method);
            }
            Action::MeasureBias(islands, count) => self.measure_bias(islands, count)?,
            Action::Sample(effort) => return Ok(self.hand_over(effort)),
            Action::Fail => return Err(self.failure.take().unwrap_or_else(|| self.divergence())),
        }
        Ok(None)
    }

    fn search(&mut self) -> Result<()> {
        let (found, survey) =
            survey::survey(&self.problem, &self.settings, &self.facts.brief, &TUNING)?;
        (self.found, self.facts.survey) = (found, Some(survey));
        Ok(())
    }

    fn read_formulas(&mut self, paths: usize) -> Result<()> {
        let Some(sampler) = &self.sampler else { return Ok(()) };
        let narrowest = sampler.narrowest(&StateFeatures::of(&self.problem), paths)?;
        self.facts.narrowness = narrowest.map_or(Narrowness::Resolved, Narrowness::Found);
        Ok(())
    }

    fn concentrate(&mut self, steps: usize, index: usize) -> Result<()> {
        let Some(sampler) = &self.sampler else { return Ok(()) };
        let activity = sampler.activity(&self.problem.watched_means()[index], LANES * LANES)?;
        let shares: Vec<f64> =
            activity.iter().map(|share| share + 1.0 / activity.len() as f64).collect();
        self.refine(self.problem.concentrated(steps, &shares));
        // The network knows the time by the step's number, which now means another time.
        self.facts.coarser_method = None;
        Ok(())
    }

    /// Goes on with a `finer` problem, if there is one. It forgets what was measured on the present
    /// grid, but keeps the network.
    fn refine(&mut self, finer: Option<Problem>) {
        let finer = finer.map(|finer| (ResolvedSettings::new(&finer, &self.given), finer));
        let Some((Ok(settings), finer)) = finer else {
            self.facts.brief.most_steps = Some(self.problem.steps());
            let action = format!("keep {} steps", self.problem.steps());
            self.decisions.push(Decision::new(action, "The finer grid is beyond the limits."));
            return;
        };
        let coarser_method = self
            .facts
            .proposal
            .as_ref()
            .map(|proposal| proposal.method)
            .or(self.facts.coarser_method);
        self.facts = Facts {
            brief: Brief::of(&finer, &settings, &TUNING),
            coarser_method,
            ..Facts::default()
        };
        (self.problem, self.settings, self.sampler, self.rival, self.pairs) =
            (finer, settings, None, None, None);
    }

    fn begin(&mut self, method: Method) -> Result<()> {
        if self.facts.method.is_some() {
            (self.rival, self.facts.rival) = (self.sampler.take(), self.facts.proposal.take());
        } else if let Err(error) = unless_numerical(self.first_network(method))? {
            (self.failure, self.facts.is_weightless) = (Some(error), true);
            return Ok(());
        }
        (self.facts.method, self.failure) = (Some(method), None);
        Ok(())
    }

    /// Gives the present grid its first network: that of the coarser grid if it was of use, or a
    /// fresh one.
    fn first_network(&mut self, method: Method) -> Result<()> {
        let has_route = self.found.mixture.is_some();
        if self.problem.needs_route() && self.problem.moves() > 0 && !has_route {
            let message =
                "the diffusion is singular, and no path of least action to the end was found";
            let cure = "check that the drift can carry the noise there, or use fewer bridge.steps";
            return Err(Error::new(ErrorKind::Numerical, Place::key("bridge.end"), message, cure));
        }
        if [Some(method), self.facts.coarser_method] == [Some(Method::Learned); 2]
            && self.settings.iterations.is_none()
            && (has_route || self.learner().base == Base::Settings)
            && unless_numerical(self.move_network())?.is_ok()
        {
            return Ok(());
        }
        let first = Architecture::first(&self.problem, &self.settings, &self.found, &TUNING);
        let on_route =
            Architecture { base: Base::Route, grid: TrainingGrid::Sampled, ..first.clone() };
        if has_route && method != Method::Learned {
            return self.start_network(Architecture { sigmoids: 0, ..on_route });
        }
        match unless_numerical(self.start_network(first))? {
            // Where the plain guide's paths explode, a route's may not.
            Err(error) if has_route => {
                unless_numerical(self.start_network(on_route))?.or(Err(error))
            }
            started => started,
        }
    }

    /// Goes on with a fresh network, unless that is beyond the limits or its paths have no weight.
    /// Returns whether it does.
    fn restart(&mut self, architecture: Architecture) -> Result<bool> {
        match self.start_network(architecture) {
            Err(error) if error.kind() == ErrorKind::Device => Err(error),
            started => Ok(started.is_ok()),
        }
    }

    fn start_network(&mut self, architecture: Architecture) -> Result<()> {
        let mut learner =
            Learner::new(&self.problem, &self.settings, &self.found, architecture, &TUNING)?;
        // The history is that of the present grid.
        if self.facts.method.is_some() {
            learner.descent.follow(self.history().to_vec());
        }
        self.facts.training = learner.standing(&self.given);
        self.learner = Some(learner);
        Ok(())
    }

    /// Goes on with the present weights, and trains them on the sampled grid.
    fn move_network(&mut self) -> Result<()> {
        let architecture =
            Architecture { grid: TrainingGrid::Sampled, ..self.learner().architecture() };
        let mut moved =
            Learner::new(&self.problem, &self.settings, &self.found, architecture, &TUNING)?;
        let earlier = self.learner.as_mut().expect("a method has been chosen");
        let round = moved.inherit(earlier, &self.found, &TUNING)?;
        self.facts.training = moved.standing(&self.given);
        self.facts.training.rounds.push(round);
        self.learner = Some(moved);
        Ok(())
    }

    /// Goes on with the present round, until the history has `limit` iterations at most.
    fn train(&mut self, limit: usize) -> Result<()> {
        let Facts { brief, training, ledger, .. } = &mut self.facts;
        let learner = self.learner.as_mut().expect("a method has been chosen");
        let end = training::round_end(brief, learner.descent.iterations(), &TUNING);
        let halt = learner.descent.run(end, limit)?;
        if halt == Halt::Paused {
            return Ok(());
        }
        ledger.training +=
            (learner.descent.iterations() - training.iterations) as f64 * training.iteration_work;
        (training.iterations, training.has_diverged) =
            (learner.descent.iterations(), halt == Halt::Diverged);
        self.is_in_round = false;
        if brief.iterations.is_none() {
            training.rounds.push(learner.judge(&self.found, &TUNING)?);
        }
        Ok(())
    }

    /// Why training cannot go on.
    fn divergence(&self) -> Error {
        let is_tuned = self.given.objective.is_some() || self.given.learning_rate.is_some();
        let cure = if is_tuned { "use the default objective and learning_rate, " } else { "" };
        let Learner { spec, descent, .. } = self.learner();
        let settings = ResolvedSettings { covariance: Covariance::Shrunk, ..spec.settings.clone() };
        let traced = trial(&ProposalSpec { settings, ..spec.clone() }, &descent.average);
        traced.and_then(|trial| trial.0).err().unwrap_or_else(|| {
            Error::new(
                ErrorKind::Numerical,
                Place::key("train.objective"),
                "training diverges, or its targets are not finite, even at a millionth of the rate",
                format!("{cure}raise bridge.steps, and check that the model is differentiable where paths go"),
            )
        })
    }

    fn prepare(&mut self, watch: Watcher<'_>) -> Result<()> {
        let Learner { spec, descent, trial, .. } = self.learner();
        let trained = Trained {
            spec: ProposalSpec { method: self.facts.method.unwrap_or(spec.method), ..spec.clone() },
            parameters: descent.average.clone(),
            history: descent.history.clone(),
            search: None,
            evidence: Evidence::default(),
            decisions: Vec::new(),
        };
        let handover = Handover {
            trial: *trial,
            coarse_step: self.facts.training.coarseness as usize,
            is_covariance_open: self.given.covariance.is_none(),
        };
        let mixer = Mixer { brief: &self.facts.brief, found: &self.found, tuning: &TUNING };
        let (mut sampler, proposal) = trials::prepare(trained, &mixer, handover, watch)?;
        self.decisions.append(&mut sampler.trained.decisions);
        (self.sampler, self.facts.proposal) = (Some(sampler), Some(proposal));
        Ok(())
    }

    fn measure_bias(&mut self, islands: Islands, count: usize) -> Result<()> {
        let Some(Sampler { trained, .. }) = &self.sampler else { return Ok(()) };
        let pairs = match &mut self.pairs {
            Some(pairs) => pairs,
            None => self.pairs.insert(BiasPairs::new(&trained.spec, &trained.parameters, islands)?),
        };
        pairs.draw(count)?;
        self.facts.ledger.bias += count as f64 * pairs.work();
        self.facts.bias = Some(BiasSample {
            bias: pairs.bias(),
            unresolved: pairs.unresolved(),
            pairs: pairs.count(),
            particles: islands.particles,
            pair_work: pairs.work(),
        });
        self.facts.means = trials::mean_samples(&self.problem, pairs)?;
        Ok(())
    }

    fn hand_over(&mut self, effort: Effort) -> Option<Sampler> {
        let (mut sampler, proposal) = (self.sampler.take()?, self.facts.proposal.as_ref()?);
        let evidence = &mut sampler.trained.evidence;
        if let Some(pairs) = &self.pairs {
            let goal = goals::sampling_goal(&self.facts, &TUNING);
            evidence.budget_spent =
                sizing::for_goal(&self.facts.brief, proposal, goal, &TUNING).is_limited;
            evidence.bias = Some(goals::extrapolated(pairs.bias(), pairs.unresolved(), &TUNING));
            let means = self.problem.watched_means().into_iter().zip(pairs.means());
            evidence.mean_biases = means
                .map(|(mean, (bias, _))| (mean.identity(), goals::extrapolated(bias, 0.0, &TUNING)))
                .collect();
            (evidence.lost, evidence.promise) = (pairs.lost(), Some(self.problem.promise()));
            evidence.unresolved = self.problem.missed_features();
        }
        evidence.unresolved.extend(self.facts.narrowness.unresolved().map(Narrow::warning));
        (sampler.effort, sampler.trained.decisions) = (effort, std::mem::take(&mut self.decisions));
        Some(sampler)
    }
}

/// Passes on every error but a numerical one, which another choice may avoid.
fn unless_numerical<T>(result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error) if error.kind() != ErrorKind::Numerical => Err(error),
        result => Ok(result),
    }
}
