//! What a run puts in its report.

use serde_json::Value;

use super::{LoadedProblem, Summary};
use crate::report::{
    Curve, Page, PathReport, RouteReport, RunReport, SummaryFigures, plain, statement,
};
use crate::{Iteration, Sampler};

/// `settings` are those in force, as the manifest has them.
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
        points: (1..).zip(history).map(|(number, at)| [f64::from(number), value(at)]).collect(),
    };
    let curves = [
        curve("Mean log weight", |at| at.mean_log_weight),
        curve("Spread of the log weights", |at| at.spread),
    ];
    let potential = |x, y| {
        model
            .potential(sampler.problem().start_time(), &[&[x, y], &start[2..]].concat())
            .unwrap_or(f64::NAN)
    };
    let in_plane = model.dim() >= 2 && loaded.file.molecule.is_none();

    let facts = ["train", "sample"].map(|table| (table.into(), plain(&settings[table])));
    let Summary { log_density, log_density_se, ess_fraction, kl_to_bridge, kl_to_base, .. } =
        *summary;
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
        bias: summary.log_density_bias.zip(summary.log_density_bias_se),
        routes: RouteReport {
            search: sampler.search(),
            shares: &shares,
            particles: sampler.particles(),
            is_split: sampler.splits(),
            times: &sampler.problem().times(),
        },
        training: if history.is_empty() { &[] } else { &curves },
        potential: (in_plane && summary.max_energy.is_some()).then_some(&potential),
        facts: &facts,
    }
    .page()
}
