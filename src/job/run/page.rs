//! Gathering the contents of a run's report.

use serde_json::Value;

use super::{LoadedProblem, Summary};
use crate::report::{
    Curve, Page, PathReport, RouteReport, RunReport, SummaryFigures, plain_text, statement,
};
use crate::weights::Bias;
use crate::{Iteration, Sampler};

/// The report of a run. `settings` are the ones used, as the manifest records them.
pub(super) fn page(
    loaded: &LoadedProblem,
    sampler: &Sampler,
    settings: &Value,
    summary: &Summary,
    paths: PathReport<'_>,
) -> Page {
    let history = sampler.history();
    let (model, start) = (loaded.file.problem.model(), loaded.file.problem.start());
    let curve = |label: &str, value: fn(&Iteration) -> f64| Curve {
        label: label.into(),
        points: (1..)
            .zip(history)
            .map(|(number, iteration)| [f64::from(number), value(iteration)])
            .collect(),
    };
    let curves = [
        curve("Mean log weight", |iteration| iteration.mean_log_weight),
        curve("Spread of the log weights", |iteration| iteration.spread),
    ];
    let time = sampler.problem().start_time();
    let potential =
        |x, y| model.potential(time, &[&[x, y], &start[2..]].concat()).unwrap_or(f64::NAN);
    let in_plane = model.dim() >= 2 && loaded.file.molecule.is_none();

    let facts =
        ["bridge", "train", "sample"].map(|table| (table.into(), plain_text(&settings[table])));
    let Summary { log_density, log_density_se, ess_fraction, kl_to_bridge, kl_to_base, .. } =
        *summary;
    let bias = summary.log_density_bias.zip(summary.log_density_bias_se);
    let shares: Vec<f64> = summary.routes.iter().map(|route| route.share).collect();
    RunReport {
        title: loaded.source.inputs.problem_name(),
        statement: &statement(loaded.source.document.json()),
        paths,
        figures: SummaryFigures {
            log_density,
            log_density_se,
            ess_fraction,
            kl_to_bridge,
            kl_to_base,
        },
        warnings: &summary.warnings,
        chain: &summary.chain().unwrap_or_default(),
        bias: bias.map(|(value, standard_error)| Bias { value, standard_error }),
        routes: RouteReport {
            search: sampler.search(),
            shares: &shares,
            particles: sampler.particles(),
            is_split: sampler.splits(),
            times: &sampler.problem().times(),
        },
        method: sampler.method(),
        decisions: sampler.decisions(),
        training: if history.is_empty() { &[] } else { &curves },
        potential: (in_plane && summary.max_energy.is_some()).then_some(&potential),
        facts: &facts,
    }
    .page()
}
