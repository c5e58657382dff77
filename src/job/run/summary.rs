//! `summary.json`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::means::HittingTimeSummary;
use super::routes::{RouteSummary, SearchSummary};
use crate::error::Result;
use crate::formats::integrity::check_format;
use crate::formats::limits;
use crate::store::StoredFolder;
use crate::store::manifest::pretty;
use crate::{Decision, MeanEstimate};

pub(crate) const SUMMARY: &str = "summary.json";
const FORMAT: &str = "driftbridge-summary";
const FORMAT_VERSION: u64 = 1;

/// The results of a run. The figures come from [`Estimate`](crate::Estimate) and
/// [`Metrics`](crate::Metrics).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The log of the density or the probability of all the conditions together.
    pub log_density: f64,
    /// The Monte Carlo standard error of `log_density`.
    pub log_density_se: f64,
    /// The time-step bias of `log_density`. A model of version 0.1.0 has no such estimate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_density_bias: Option<f64>,
    /// The standard error of `log_density_bias`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_density_bias_se: Option<f64>,
    /// The number of time steps. A folder of version 0.1.0 has neither `steps` nor `scheme`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    /// The integration scheme, as a problem file names it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<String>,
    /// The formulas of the transformed variables that the scheme steps in. Empty if there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    /// The mean log weight.
    pub mean_log_weight: f64,
    /// The effective sample size over the number of paths.
    pub ess_fraction: f64,
    /// The KL divergence from the sampler to the bridge, also called the gap.
    pub kl_to_bridge: f64,
    /// The KL divergence from the learned process to the base process.
    pub kl_to_base: f64,
    /// The number of training iterations.
    pub iterations: usize,
    /// The wall time of training, over all resumptions. It is zero for a [`Sample`](crate::store::Sample).
    pub train_seconds: f64,
    /// The number of weighted paths.
    pub paths: usize,
    /// The number of the first path.
    pub first_path: u64,
    /// How often a coordinate was reflected at a bound.
    pub reflections: u64,
    /// The number of particles that exploded or left a formula's domain, and so have weight zero.
    #[serde(default)]
    pub lost_paths: usize,
    /// How many particles each path was chosen from.
    #[serde(default = "one")]
    pub particles: usize,
    /// The outcome of the search for routes, if the settings asked for one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchSummary>,
    /// The routes that the search found, in order of increasing action.
    #[serde(default)]
    pub routes: Vec<RouteSummary>,
    /// The means at the end and the integrals that `[sample.means]` asks for, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub means: BTreeMap<String, MeanEstimate>,
    /// The first hitting time of the region, if the problem has one to reach.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hitting_time: Option<HittingTimeSummary>,
    /// The mean over paths of the highest potential.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_energy: Option<f64>,
    /// The Pareto shape of the weights' tail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pareto_k: Option<f64>,
    /// The acceptance rate of the Metropolis moves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acceptance: Option<f64>,
    /// How many different paths resampling chose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distinct_paths: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) molecule: Option<Value>,
    /// The name of the [`Method`](crate::Method). A folder of a version before 0.3.0 has neither this nor decisions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// What the solver did, in order.
    #[serde(default)]
    pub decisions: Vec<Decision>,
    /// The reasons to distrust the figures.
    pub warnings: Vec<String>,
    /// The folder that holds the results.
    #[serde(skip)]
    pub folder: PathBuf,
}

fn one() -> usize {
    1
}

impl Summary {
    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        let mut tree = serde_json::to_value(self).expect("a summary is plain data");
        tree["format"] = FORMAT.into();
        tree["format_version"] = FORMAT_VERSION.into();
        pretty(&tree)
    }

    /// The steps, the scheme and the variables, in words.
    pub(crate) fn chain(&self) -> Option<String> {
        let steps = format!("{} {} steps", self.steps?, self.scheme.as_ref()?);
        Some(if self.variables.is_empty() {
            steps
        } else {
            format!("{steps} in {}", self.variables.join(", "))
        })
    }

    /// The summary in a finished folder.
    pub fn read(folder: impl AsRef<Path>) -> Result<Summary> {
        Summary::of(&StoredFolder::open(folder.as_ref())?)
    }

    pub(crate) fn of(stored: &StoredFolder) -> Result<Summary> {
        let unreadable = |error| stored.mismatch(SUMMARY, format!("this is no summary: {error}"));
        let bytes = stored.read(SUMMARY, limits::MANIFEST_FILE)?;
        let tree: Value = serde_json::from_slice(&bytes).map_err(unreadable)?;
        check_format(&stored.path().join(SUMMARY), &tree, FORMAT, FORMAT_VERSION)?;
        let summary = serde_json::from_value(tree).map_err(unreadable)?;
        Ok(Summary { folder: stored.path().into(), ..summary })
    }
}
