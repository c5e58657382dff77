//! Samplers and trainers as tensors, and back.

use super::named_arrays::Tensors;
use crate::error::Result;
use crate::network::AdamState;
use crate::plan::ProposalSpec;
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::proposal::Scales;
use crate::sample::Sampler;
use crate::train::{Iteration, Recovery, SETBACKS, Trained, Trainer, TrainerState};

const SCALES: [&str; 3] = ["scale.centre", "scale.length", "scale.gain"];

impl Sampler {
    /// All that [`Sampler::restore`] needs beside the problem and the settings.
    pub(crate) fn save(&self) -> Tensors {
        let (mut tensors, Trained { spec, parameters, .. }) = (Tensors::default(), &self.trained);
        let Scales { centre, length, gain, .. } = &spec.scales;
        for (name, values) in SCALES.into_iter().zip([centre, length, gain]) {
            tensors.put(name, &[values.len()], values);
        }
        tensors.put_network(&spec.settings.shape(self.problem(), 0), parameters);
        save_history(self.history(), &mut tensors);
        tensors
    }

    /// The sampler that was saved, given its problem and its own [`Sampler::settings`].
    pub(crate) fn restore(
        problem: &Problem,
        settings: &Settings,
        tensors: &Tensors,
    ) -> Result<Sampler> {
        let settings = ResolvedSettings::new(problem, settings)?;
        let [centre, length, gain] =
            SCALES.map(|name| tensors.get(name, &[problem.model().dim()]).map(<[f64]>::to_vec));
        let scales = Scales { centre: centre?, length: length?, context: Vec::new(), gain: gain? };
        let parameters = tensors.network(&settings.shape(problem, 0))?;
        let spec = ProposalSpec { problem: problem.clone(), settings, scales };
        Ok(Sampler::new(Trained { spec, parameters, history: restore_history(tensors)? }))
    }
}

impl Trainer {
    /// All that [`Trainer::resume`] needs.
    pub(crate) fn save(&mut self) -> Result<Tensors> {
        let (mut tensors, adam) = (Tensors::default(), self.descent.adam_state()?);
        let Recovery { fallback, candidate, floor, setbacks } = &self.descent.recovery;
        let TrainerState { best, score, ended } = &self.state;
        let rows = [&adam.parameters[..], &adam.first, &adam.second, fallback, candidate, best];
        tensors.put("weights", &[rows.len(), best.len()], &rows.concat());
        let numbers = [adam.updates as f64, *floor, *setbacks as f64, *score, f64::from(*ended)];
        tensors.put("standing", &[numbers.len()], &numbers);
        save_history(self.history(), &mut tensors);
        Ok(tensors)
    }

    /// Goes on from a saved state, given the problem and settings that it was started with.
    pub(crate) fn resume(
        problem: &Problem,
        settings: &Settings,
        tensors: &Tensors,
    ) -> Result<Trainer> {
        let mut trainer = Trainer::new(problem, settings)?;
        trainer.descent.history = restore_history(tensors)?;
        let count = trainer.state.best.len();
        let (rows, numbers) =
            (tensors.get("weights", &[6, count])?, tensors.get("standing", &[5])?);
        let [parameters, first, second, fallback, candidate, best] =
            std::array::from_fn(|row| rows[row * count..][..count].to_vec());
        let (updates, setbacks, ended) =
            (numbers[0] as u64, numbers[2] as usize, numbers[4] != 0.0);
        let overrun = !ended && trainer.history().len() >= trainer.descent.cycle().end;
        if overrun || setbacks > SETBACKS || updates > u64::MAX / 2 {
            return Err(Tensors::damaged(
                "standing",
                "it does not fit the history and the settings",
            ));
        }
        trainer.descent.recovery = Recovery { fallback, candidate, floor: numbers[1], setbacks };
        trainer.state = TrainerState { best, score: numbers[3], ended };
        trainer.descent.load(&AdamState { parameters, first, second, updates })?;
        Ok(trainer)
    }
}

fn save_history(history: &[Iteration], tensors: &mut Tensors) {
    let rows = history.iter().flat_map(|i| [i.mean_log_weight, i.spread, i.loss, i.learning_rate]);
    tensors.put("history", &[history.len(), 4], &rows.collect::<Vec<_>>());
}

fn restore_history(tensors: &Tensors) -> Result<Vec<Iteration>> {
    let rows = tensors.get("history", &[tensors.rows("history"), 4])?.as_chunks().0.iter();
    let read = |&[mean_log_weight, spread, loss, learning_rate]: &[f64; 4]| Iteration {
        mean_log_weight,
        spread,
        loss,
        learning_rate,
    };
    Ok(rows.map(read).collect())
}
