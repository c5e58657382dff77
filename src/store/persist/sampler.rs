//! A trained sampler as tensors.

use super::Tensors;
use crate::error::Result;
use crate::linear_algebra::inner;
use crate::plan::{Method, ProposalSpec};
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::proposal::{Importance, Mixture, Scales, Tilt};
use crate::sample::Sampler;
use crate::solver::plain_effort;
use crate::train::Trained;
use crate::weights::{Bias, Evidence};

const SCALES: [&str; 3] = ["scale.centre", "scale.length", "scale.gain"];

const IMPORTANCE: [&str; 2] = ["importance.centre", "importance.length"];
const TILT: [&str; 2] = ["tilt.axes", "tilt.deviations"];
const TANGENT_MOVES: &str = "tangent.moves";
const METHOD: &str = "method";
/// The methods, by their stored numbers.
const METHODS: [Method; 6] = [
    Method::Exact,
    Method::Learned,
    Method::Guided,
    Method::Filter,
    Method::Splitting,
    Method::Plain,
];
const UNRESOLVED: &str = "unresolved";
const MEAN_BIASES: &str = "means.bias";
const LOST: &str = "lost";
const LOGARITHMIC: &str = "scale.logarithmic";

impl Sampler {
    /// All that [`Sampler::restore`] needs beside the problem and the settings.
    pub(crate) fn save(&self) -> Tensors {
        let Trained { spec, parameters, history, search, evidence, decisions } = &self.trained;
        let mut tensors = Tensors { decisions: decisions.clone(), ..Tensors::default() };
        tensors.put_method(spec.method);
        tensors.put_scales(&spec.scales);
        tensors.put_network(&spec.settings.shape(&spec.problem), parameters);
        tensors.put_history(history);
        if spec.tangent_moves > 1 {
            tensors.put(TANGENT_MOVES, &[1], &[spec.tangent_moves as f64]);
        }
        tensors.put_chain(&spec.problem);
        if let Some(bias) = evidence.bias {
            tensors.put("bias", &[3], &[bias.value, bias.standard_error, evidence.lost]);
        }
        tensors.put_remarks(evidence);
        if let Some(search) = search {
            tensors.put_search(&spec.problem, search, evidence);
            tensors.put_mixture(&spec.problem, &spec.mixture);
        } else if spec.problem.is_underdamped() {
            tensors.put_splitting(spec, evidence.lost);
        }
        tensors.put_effort(self.effort);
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
        let scales = tensors.scales(problem, settings.sigmoids)?;
        let (parameters, history) =
            (tensors.network(&settings.shape(problem))?, tensors.history()?);
        let (search, mut evidence, mixture, effort) = if settings.route_search {
            let (search, evidence) = tensors.search(problem)?;
            (Some(search), evidence, tensors.mixture(problem)?, tensors.effort()?)
        } else if problem.is_underdamped() {
            let evidence = Evidence { lost: tensors.get(LOST, &[1])?[0], ..Evidence::default() };
            (None, evidence, Mixture::default(), tensors.effort()?)
        } else {
            let effort =
                if tensors.rows("effort") > 0 { tensors.effort()? } else { plain_effort(problem) };
            (None, Evidence::default(), Mixture::default(), effort)
        };
        if tensors.rows("bias") > 0 {
            let numbers = tensors.get("bias", &[3])?;
            evidence.bias = Some(Bias { value: numbers[0], standard_error: numbers[1] });
            (evidence.lost, evidence.promise) = (numbers[2], Some(problem.promise()));
            tensors.read_remarks(problem, &mut evidence)?;
        }
        let mut spec =
            ProposalSpec { scales, mixture, ..ProposalSpec::unlearned(problem, &settings) };
        if tensors.rows(TANGENT_MOVES) > 0 {
            spec.tangent_moves = tensors.get(TANGENT_MOVES, &[1])?[0] as usize;
            if problem.is_underdamped() || !(2..=problem.steps()).contains(&spec.tangent_moves) {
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
        spec.method = tensors.method()?.unwrap_or_else(|| implied_method(&spec));
        let is_split = spec.method == Method::Splitting;
        if is_split != spec.importance.is_some()
            || problem.is_underdamped() && spec.samples_network()
        {
            return Err(Tensors::damaged(METHOD, "it does not fit the problem"));
        }
        let decisions = tensors.decisions.clone();
        Ok(Sampler::new(Trained { spec, parameters, history, search, evidence, decisions }, effort))
    }
}

/// The method of a model of format 1 or 2, which do not name it.
fn implied_method(spec: &ProposalSpec) -> Method {
    let has_network = spec.scales.gain.iter().any(|&gain| gain != 0.0);
    match (spec.mixture.has_learned(), has_network) {
        _ if spec.importance.is_some() => Method::Splitting,
        _ if spec.problem.is_underdamped() => Method::Plain,
        (false, _) => Method::Guided,
        (true, false) if !spec.mixture.guides.is_empty() => Method::Filter,
        (true, _) => Method::Learned,
    }
}

impl Tensors {
    /// The unresolved features, and the biases of the means.
    fn put_remarks(&mut self, Evidence { unresolved, mean_biases, .. }: &Evidence) {
        if !unresolved.is_empty() {
            self.texts.insert(UNRESOLVED.into(), unresolved.clone());
        }
        if !mean_biases.is_empty() {
            let (means, biases): (Vec<_>, Vec<_>) = mean_biases
                .iter()
                .map(|(mean, bias)| (mean.clone(), [bias.value, bias.standard_error]))
                .unzip();
            self.put(MEAN_BIASES, &[biases.len(), 2], biases.as_flattened());
            self.texts.insert(MEAN_BIASES.into(), means);
        }
    }

    fn read_remarks(&self, problem: &Problem, evidence: &mut Evidence) -> Result<()> {
        // The grid of an earlier version may pass over a feature, which that version did not
        // notice.
        evidence.unresolved =
            self.texts.get(UNRESOLVED).cloned().unwrap_or_else(|| problem.missed_features());
        if let Some(means) = self.texts.get(MEAN_BIASES) {
            let biases = self.get(MEAN_BIASES, &[means.len(), 2])?.as_chunks().0.iter();
            let biases = biases.map(|&[value, standard_error]| Bias { value, standard_error });
            evidence.mean_biases = means.iter().cloned().zip(biases).collect();
        }
        Ok(())
    }

    pub(super) fn put_method(&mut self, method: Method) {
        self.put(
            METHOD,
            &[1],
            &[METHODS.iter().take_while(|&&other| other != method).count() as f64],
        );
    }

    /// The method, unless the format is too old to name it.
    pub(super) fn method(&self) -> Result<Option<Method>> {
        if self.rows(METHOD) == 0 {
            return Ok(None);
        }
        let method = METHODS.get(self.get(METHOD, &[1])?[0] as usize);
        method
            .map(|&method| Some(method))
            .ok_or_else(|| Tensors::damaged(METHOD, "there is no such method"))
    }

    pub(super) fn put_scales(&mut self, Scales { centre, length, gain, logarithmic, .. }: &Scales) {
        for (name, values) in SCALES.into_iter().zip([centre, length, gain]) {
            self.put(name, &[values.len()], values);
        }
        let logarithmic: Vec<f64> = logarithmic.iter().map(|&i| i as f64).collect();
        self.put(LOGARITHMIC, &[logarithmic.len()], &logarithmic);
    }

    pub(super) fn scales(&self, problem: &Problem, sigmoids: usize) -> Result<Scales> {
        let [centre, length, gain] =
            SCALES.map(|name| self.get(name, &[problem.model().dim()]).map(<[f64]>::to_vec));
        let logarithmic = match self.rows(LOGARITHMIC) {
            0 => Vec::new(),
            count => self.get(LOGARITHMIC, &[count])?.iter().map(|&i| i as usize).collect(),
        };
        Ok(Scales { centre: centre?, length: length?, gain: gain?, sigmoids, logarithmic })
    }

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
