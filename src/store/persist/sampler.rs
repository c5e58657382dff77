//! A trained sampler as tensors.

use super::Tensors;
use crate::error::Result;
use crate::plan::ProposalSpec;
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::proposal::{Mixture, Scales};
use crate::sample::{Effort, Level, MOST_LEVELS, MOST_MOVES, Sampler};
use crate::train::Trained;
use crate::weights::{Bias, Evidence};

const SCALES: [&str; 3] = ["scale.centre", "scale.length", "scale.gain"];

const LOGARITHMIC: &str = "scale.logarithmic";

impl Sampler {
    /// All that [`Sampler::restore`] needs beside the problem and the settings.
    pub(crate) fn save(&self) -> Tensors {
        let Trained { spec, parameters, history, search, evidence, .. } = &self.trained;
        let (mut tensors, Scales { centre, length, gain, .. }) = (Tensors::default(), &spec.scales);
        for (name, values) in SCALES.into_iter().zip([centre, length, gain]) {
            tensors.put(name, &[values.len()], values);
        }
        let logarithmic: Vec<f64> = spec.scales.logarithmic.iter().map(|&i| i as f64).collect();
        tensors.put(LOGARITHMIC, &[logarithmic.len()], &logarithmic);
        tensors.put_network(&spec.settings.shape(&spec.problem), parameters);
        tensors.put_history(history);
        tensors.put_chain(&spec.problem);
        if let Some(bias) = evidence.bias {
            tensors.put("bias", &[3], &[bias.value, bias.standard_error, evidence.lost]);
        }
        if let Some(search) = search {
            tensors.put_search(&spec.problem, search, evidence);
            tensors.put_mixture(&spec.problem, &spec.mixture);
            tensors.put_effort(self.effort);
        } else if !spec.problem.is_steered() {
            let levels: Vec<f64> = self
                .levels
                .iter()
                .flat_map(|own| [own.score, own.correlation, own.moves as f64])
                .collect();
            tensors.put("subsets.levels", &[self.levels.len(), 3], &levels);
            tensors.put("subsets.lost", &[1], &[evidence.lost]);
            tensors.put_effort(self.effort);
        }
        tensors
    }

    /// The sampler that was saved, given its problem and its own [`Sampler::settings`].
    pub(crate) fn restore(
        problem: &Problem,
        settings: &Settings,
        tensors: &Tensors,
    ) -> Result<Sampler> {
        let problem = &tensors.problem(problem)?;
        let settings = ResolvedSettings::new(problem, settings)?;
        let [centre, length, gain] =
            SCALES.map(|name| tensors.get(name, &[problem.model().dim()]).map(<[f64]>::to_vec));
        let scales = Scales {
            centre: centre?,
            length: length?,
            gain: gain?,
            sigmoids: settings.sigmoids,
            logarithmic: match tensors.rows(LOGARITHMIC) {
                0 => Vec::new(),
                count => tensors.get(LOGARITHMIC, &[count])?.iter().map(|&i| i as usize).collect(),
            },
        };
        let (parameters, history) =
            (tensors.network(&settings.shape(problem))?, tensors.history()?);
        let (search, mut evidence, mixture, effort) = if settings.route_search {
            let (search, evidence) = tensors.search(problem)?;
            (Some(search), evidence, tensors.mixture(problem)?, tensors.effort()?)
        } else if !problem.is_steered() {
            let evidence =
                Evidence { lost: tensors.get("subsets.lost", &[1])?[0], ..Evidence::default() };
            (None, evidence, Mixture::default(), tensors.effort()?)
        } else {
            (None, Evidence::default(), Mixture::default(), Effort::plain(problem))
        };
        if tensors.rows("bias") > 0 {
            let numbers = tensors.get("bias", &[3])?;
            evidence.bias = Some(Bias { value: numbers[0], standard_error: numbers[1] });
            (evidence.lost, evidence.tolerance) = (numbers[2], problem.continuous_tolerance());
        }
        let spec = ProposalSpec { problem: problem.clone(), settings, scales, mixture };
        let mut sampler = Sampler::new(
            Trained { spec, parameters, history, search, evidence, fit: None },
            effort,
        );
        if problem.scored_regions() > 0 {
            sampler.levels = tensors.levels()?;
        }
        Ok(sampler)
    }
}

impl Tensors {
    fn levels(&self) -> Result<Vec<Level>> {
        let count = self.rows("subsets.levels").clamp(1, MOST_LEVELS);
        let rows = self.get("subsets.levels", &[count, 3])?.as_chunks().0;
        let rises = rows.is_sorted_by(|a, b| a[0] < b[0]) && rows[0][1] == 0.0;
        if !(rises
            && rows.iter().all(|[_, correlation, moves]| {
                (0.0..1.0).contains(correlation) && (1..=MOST_MOVES).contains(&(*moves as usize))
            }))
        {
            return Err(Tensors::damaged(
                "subsets.levels",
                "they do not rise, or a move is out of range",
            ));
        }
        Ok(rows
            .iter()
            .map(|&[score, correlation, moves]| Level { score, correlation, moves: moves as usize })
            .collect())
    }
}
