//! A trained sampler as tensors.

use super::Tensors;
use crate::error::Result;
use crate::linear_algebra::inner;
use crate::plan::ProposalSpec;
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::proposal::{Importance, Mixture, Scales, Tilt};
use crate::sample::{Effort, Sampler};
use crate::train::Trained;
use crate::weights::{Bias, Evidence};

const SCALES: [&str; 3] = ["scale.centre", "scale.length", "scale.gain"];

const IMPORTANCE: [&str; 2] = ["importance.centre", "importance.length"];
const TILT: [&str; 2] = ["tilt.axes", "tilt.deviations"];
const TANGENT_MOVES: &str = "tangent.moves";
const LOST: &str = "lost";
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
        if spec.tangent_moves > 1 {
            tensors.put(TANGENT_MOVES, &[1], &[spec.tangent_moves as f64]);
        }
        tensors.put_chain(&spec.problem);
        if let Some(bias) = evidence.bias {
            tensors.put("bias", &[3], &[bias.value, bias.standard_error, evidence.lost]);
        }
        if let Some(search) = search {
            tensors.put_search(&spec.problem, search, evidence);
            tensors.put_mixture(&spec.problem, &spec.mixture);
            tensors.put_effort(self.effort);
        } else if !spec.problem.is_steered() {
            tensors.put_splitting(spec, evidence.lost);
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
            let evidence = Evidence { lost: tensors.get(LOST, &[1])?[0], ..Evidence::default() };
            (None, evidence, Mixture::default(), tensors.effort()?)
        } else {
            (None, Evidence::default(), Mixture::default(), Effort::plain(problem))
        };
        if tensors.rows("bias") > 0 {
            let numbers = tensors.get("bias", &[3])?;
            evidence.bias = Some(Bias { value: numbers[0], standard_error: numbers[1] });
            (evidence.lost, evidence.tolerance) = (numbers[2], problem.continuous_tolerance());
        }
        let mut spec =
            ProposalSpec { scales, mixture, ..ProposalSpec::unlearned(problem, &settings) };
        if tensors.rows(TANGENT_MOVES) > 0 {
            spec.tangent_moves = tensors.get(TANGENT_MOVES, &[1])?[0] as usize;
            if !problem.is_steered() || !(2..=problem.steps()).contains(&spec.tangent_moves) {
                return Err(Tensors::damaged(
                    TANGENT_MOVES,
                    "it does not fit the problem and the settings",
                ));
            }
        }
        if problem.scored_regions() > 0 {
            (spec.importance, spec.tilt) =
                (Some(tensors.importance(problem)?), tensors.tilt(problem)?);
        }
        Ok(Sampler::new(Trained { spec, parameters, history, search, evidence, fit: None }, effort))
    }
}

impl Tensors {
    /// What underdamped dynamics has, with the share of its plain paths that were `lost`.
    fn put_splitting(&mut self, spec: &ProposalSpec, lost: f64) {
        self.put(LOST, &[1], &[lost]);
        let Some(Importance { centre, length }) = &spec.importance else { return };
        for (name, values) in IMPORTANCE.into_iter().zip([centre, length]) {
            self.put(name, &[values.len()], values);
        }
        let (axes, deviations): (Vec<_>, Vec<_>) = spec.tilt.axes.iter().cloned().unzip();
        self.put(TILT[0], &[axes.len(), spec.problem.draws()], &axes.concat());
        self.put(TILT[1], &[axes.len()], &deviations);
    }

    fn importance(&self, problem: &Problem) -> Result<Importance> {
        let [centre, length] =
            IMPORTANCE.map(|name| self.get(name, &[problem.descriptor_counts().0]));
        Ok(Importance { centre: centre?.into(), length: length?.into() })
    }

    /// The weights are exact only if its axes are orthonormal.
    fn tilt(&self, problem: &Problem) -> Result<Tilt> {
        let (draws, count) = (problem.draws(), self.rows(TILT[0]).min(problem.draws()));
        let (axes, deviations) =
            (self.get(TILT[0], &[count, draws])?, self.get(TILT[1], &[count])?);
        let axis = |i: usize| &axes[i * draws..][..draws];
        let is_sound = |i: usize| {
            deviations[i] >= 1.0
                && (0..=i).all(|j| (inner(axis(i), axis(j)) - f64::from(i == j)).abs() < 1e-6)
        };
        if !(0..count).all(is_sound) {
            return Err(Tensors::damaged(TILT[0], "they are not orthonormal, or one is narrow"));
        }
        Ok(Tilt { axes: (0..count).map(|i| (axis(i).into(), deviations[i])).collect() })
    }
}
