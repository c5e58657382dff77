//! A trainer as tensors.

use super::Tensors;
use crate::error::Result;
use crate::network::AdamState;
use crate::problem::{Problem, Settings};
use crate::train::{Base, Recovery, SETBACKS, Trainer, TrainerState, TrainingGrid};

impl Trainer {
    /// All that [`Trainer::resume`] needs.
    pub(crate) fn save(&mut self) -> Result<Tensors> {
        let (mut tensors, adam) = (Tensors::default(), self.descent.adam_state()?);
        let Recovery { fallback, candidate, floor, setbacks } = &self.descent.recovery;
        let TrainerState { best, score, ended, .. } = &self.state;
        let rows = [&adam.parameters[..], &adam.first, &adam.second, fallback, candidate, best];
        tensors.put("weights", &[rows.len(), best.len()], &rows.concat());
        let numbers = [adam.updates as f64, *floor, *setbacks as f64, *score, f64::from(*ended)];
        tensors.put("standing", &[numbers.len()], &numbers);
        tensors.put_history(self.history());
        tensors.put_chain(self.problem());
        let (sigmoids, base) = self.architecture();
        tensors.put("architecture", &[2], &[sigmoids as f64, f64::from(base == Base::Route)]);
        let schedule =
            [f64::from(self.grid() == TrainingGrid::Coarse), self.descent.abandoned as f64];
        tensors.put("schedule", &[schedule.len()], &schedule);
        Ok(tensors)
    }

    /// Goes on from a saved state, given the problem and settings that it was started with.
    pub(crate) fn resume(
        problem: &Problem,
        settings: &Settings,
        tensors: &Tensors,
    ) -> Result<Trainer> {
        let schedule = match tensors.rows("schedule") {
            // Without this tensor, training has only ever been on the problem's own grid.
            0 => &[0.0; 2],
            _ => tensors.get("schedule", &[2])?,
        };
        let grid = if schedule[0] == 0.0 { TrainingGrid::Own } else { TrainingGrid::Coarse };
        let mut trainer = Trainer::on_grid(&tensors.problem(problem)?, settings, grid)?;
        // Format 1 has no such tensor, as its network never changed.
        if tensors.rows("architecture") > 0 {
            let numbers = tensors.get("architecture", &[2])?;
            let saved =
                (numbers[0] as usize, if numbers[1] == 0.0 { Base::Settings } else { Base::Route });
            if saved != trainer.architecture() {
                trainer.restart(saved.0, saved.1)?;
            }
        }
        trainer.descent.history = tensors.history()?;
        trainer.descent.abandoned = (schedule[1] as usize).min(trainer.history().len());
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
        trainer.state = TrainerState { best, score: numbers[3], trial: None, ended };
        trainer.descent.load(&AdamState { parameters, first, second, updates })?;
        Ok(trainer)
    }
}
