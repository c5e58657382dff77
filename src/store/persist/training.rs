//! A trainer as tensors.

use super::Tensors;
use crate::error::Result;
use crate::network::{Optimiser, OptimiserState, initial_bases};
use crate::plan::Method;
use crate::problem::{Problem, Settings};
use crate::solver::{Architecture, Base, Round, Trainer, TrainingGrid};
use crate::train::{Recovery, SETBACKS};

impl Trainer {
    /// All that [`Trainer::resume`] needs.
    pub(crate) fn save(&mut self) -> Result<Tensors> {
        let mut tensors = Tensors { decisions: self.decisions.clone(), ..Tensors::default() };
        let state = self.learner_mut().descent.backend.optimiser_state()?;
        let (learner, training) = (self.learner(), &self.facts.training);
        let Recovery { fallback, candidate, floor, setbacks } = &learner.descent.recovery;
        let rows = [
            &state.parameters[..],
            &state.first,
            &state.second,
            fallback,
            candidate,
            &learner.descent.average,
        ];
        tensors.put("weights", &[rows.len(), fallback.len()], &rows.concat());
        tensors.put(
            "bases",
            &[state.bases.len()],
            &state.bases.iter().copied().map(f64::from).collect::<Vec<_>>(),
        );
        let standing = [
            state.updates as f64,
            *floor,
            *setbacks as f64,
            self.facts.ledger.training,
            f64::from(training.has_ended),
        ];
        tensors.put("standing", &[standing.len()], &standing);
        let Architecture { base, grid, sigmoids, .. } = learner.architecture();
        tensors.put("architecture", &[2], &[sigmoids as f64, f64::from(base == Base::Route)]);
        tensors.put(
            "schedule",
            &[2],
            &[f64::from(grid == TrainingGrid::Coarse), learner.descent.abandoned as f64],
        );
        tensors.put("round", &[2], &[f64::from(self.is_in_round), training.iterations as f64]);
        let rounds: Vec<f64> =
            training.rounds.iter().flat_map(|round| [round.gap, round.score]).collect();
        tensors.put("rounds", &[training.rounds.len(), 2], &rounds);
        self.facts.method.iter().for_each(|&method| tensors.put_method(method));
        tensors.put_scales(&learner.spec.scales);
        tensors.put_history(self.history());
        tensors.put_chain(self.problem());
        Ok(tensors)
    }

    /// Goes on from a saved state, given the problem and settings that it was started with.
    pub(crate) fn resume(
        problem: &Problem,
        settings: &Settings,
        tensors: &Tensors,
    ) -> Result<Trainer> {
        let (problem, history, method) =
            (&tensors.problem(problem)?, tensors.history()?, tensors.method()?);
        // A tensor that an earlier format lacks counts as zeros.
        let pair = |name| {
            if tensors.rows(name) == 0 { Ok(&[0.0; 2][..]) } else { tensors.get(name, &[2]) }
        };
        let [architecture, schedule, round] = ["architecture", "schedule", "round"].map(pair);
        let (architecture, schedule, round) = (architecture?, schedule?, round?);
        let sigmoids = architecture[0] as usize;
        let architecture = Architecture {
            base: if architecture[1] == 0.0 { Base::Settings } else { Base::Route },
            grid: if schedule[0] == 0.0 { TrainingGrid::Sampled } else { TrainingGrid::Coarse },
            sigmoids,
            scales: method.map(|_| tensors.scales(problem, sigmoids)).transpose()?,
        };
        let has_network = (!history.is_empty()).then_some(Method::Learned);
        let mut trainer =
            Trainer::rebuilt(problem, settings, method.or(has_network), architecture)?;

        let descent = &mut trainer.learner_mut().descent;
        (descent.abandoned, descent.history) = ((schedule[1] as usize).min(history.len()), history);
        let count = descent.average.len();
        let (rows, standing) =
            (tensors.get("weights", &[6, count])?, tensors.get("standing", &[5])?);
        let [parameters, first, second, fallback, candidate, average] =
            std::array::from_fn(|row| rows[row * count..][..count].to_vec());
        let (updates, setbacks, has_ended) =
            (standing[0] as u64, standing[2] as usize, standing[4] != 0.0);
        let is_overrun =
            descent.plan().settings.iterations.is_some_and(|asked| descent.iterations() >= asked)
                && round[0] != 0.0;
        if is_overrun
            || round[1] as usize > descent.iterations()
            || setbacks > SETBACKS
            || updates > u64::MAX / 2
        {
            return Err(Tensors::damaged(
                "standing",
                "it does not fit the history and the settings",
            ));
        }
        let bases = match tensors.rows("bases") {
            0 => Vec::new(),
            _ => tensors
                .get("bases", &[initial_bases(&descent.plan().shape).len()])?
                .iter()
                .map(|&entry| entry as f32)
                .collect(),
        };
        descent.recovery = Recovery { fallback, candidate, floor: standing[1], setbacks };
        // Formats 1 and 2 hold the weights to sample with only once training has ended.
        descent.average = if method.is_some() || has_ended { average } else { parameters.clone() };
        let is_of_adam = method.is_none() && descent.plan().settings.optimiser != Optimiser::Adam;
        descent.backend.load(&match is_of_adam {
            true => OptimiserState::new(parameters),
            false => OptimiserState { parameters, first, second, bases, updates },
        })?;

        let iterations = descent.iterations();
        let training = &mut trainer.facts.training;
        (training.iterations, training.has_ended) = (iterations, has_ended);
        if method.is_some() {
            let rounds = tensors.get("rounds", &[tensors.rows("rounds"), 2])?.as_chunks().0;
            training.rounds = rounds.iter().map(|&[gap, score]| Round { gap, score }).collect();
            (training.iterations, trainer.facts.ledger.training) = (round[1] as usize, standing[3]);
        }
        (trainer.is_in_round, trainer.decisions) = (round[0] != 0.0, tensors.decisions.clone());
        Ok(trainer)
    }
}
