//! The `[model]` and `[bridge]` tables.

use super::lists::{Constants, Expander, names};
use super::train::chosen;
use crate::error::Result;
use crate::store::{Item, TomlTable};
use crate::{Cost, End, Model, ModelBuilder, Problem, ProblemBuilder, Scheme};

pub(super) const MODEL_KEYS: &[&str] =
    &["state", "drift", "potential", "diffusion", "positive", "bounds", "periods", "parameters"];
pub(super) const BRIDGE_KEYS: &[&str] = &[
    "start",
    "end",
    "start_time",
    "horizon",
    "steps",
    "scheme",
    "tolerance",
    "running_cost",
    "terminal_cost",
];

pub(crate) const SCHEMES: &[(&str, Scheme)] =
    &[("euler", Scheme::Euler), ("local-linear", Scheme::LocalLinear)];

/// Builds the model that a `[model]` table describes.
pub(crate) fn read_model(table: &TomlTable<'_>) -> Result<Model> {
    table.only(MODEL_KEYS)?;
    let mut lists = Expander::default();
    let mut builder = Model::builder(names(&table.require("state", "state = [\"x\"]")?)?);
    let mut constants = Constants::default();
    for (name, item) in table.section("parameters")?.entries() {
        let value = Constants::default().number(&item)?;
        constants.0.push((name.into(), value));
        builder = builder.parameter(name, value);
    }
    for (name, item) in table.section("bounds")?.entries() {
        let [lower, upper] = bounds(&item, &constants)?;
        builder = builder.bounds(name, lower, upper);
    }
    for (name, item) in table.section("periods")?.entries() {
        builder = builder.period(name, constants.number(&item)?);
    }
    if let Some(positive) = table.optional("positive", names)? {
        builder = builder.positive(positive);
    }
    if let Some(drift) = table.get("drift") {
        builder = builder.drift(lists.formulas(&drift)?);
    }
    if let Some(potential) = table.optional("potential", Item::formula)? {
        builder = builder.potential(potential);
    }
    if let Some(diffusion) = table.get("diffusion") {
        builder = with_diffusion(builder, &diffusion, &mut lists)?;
    }
    builder.build().map_err(|error| lists.restore(error))
}

fn bounds(item: &Item<'_>, constants: &Constants) -> Result<[f64; 2]> {
    let bound = |item: &Item<'_>| match item.text().map(str::trim) {
        Ok(text @ ("inf" | "+inf" | "-inf")) => Ok(text.parse().unwrap_or(f64::INFINITY)),
        _ => constants.number(item),
    };
    let cure = "give the lower bound and the upper, like [0, 1] or [0, inf]";
    item.each(bound)?.try_into().map_err(|_| item.error("this is not a pair", cure))
}

fn with_diffusion<'a>(
    builder: ModelBuilder<'a>,
    diffusion: &Item<'_>,
    lists: &mut Expander,
) -> Result<ModelBuilder<'a>> {
    Ok(if !diffusion.is_list() {
        builder.diffusion(diffusion.formula()?)
    } else if diffusion.list().iter().any(Item::is_list) {
        builder.diffusion_matrix(diffusion.each(|row| lists.formulas(row))?)
    } else {
        builder.diffusion_diagonal(lists.formulas(diffusion)?)
    })
}

pub(super) fn read_bridge(table: &TomlTable<'_>, model: Model) -> Result<Problem> {
    table.only(BRIDGE_KEYS)?;
    let constants = Constants(model.parameters().map(|(name, x)| (name.into(), x)).collect());
    let point = |item: Item<'_>| Expander::default().numbers(&item, &constants);
    let start = point(table.require("start", "start = [0]")?)?;
    let [terminal, running] = ["terminal_cost", "running_cost"].map(|name| table.get(name));
    let end = match (terminal.as_ref().or(running.as_ref()), table.get("end")) {
        (None, _) => End::Pinned(point(table.require("end", "end = [1]")?)?),
        (Some(cost), Some(_)) => {
            let message = "paths with a fixed end take no costs";
            return Err(cost.error(message, "remove the costs, or remove bridge.end"));
        }
        (Some(_), None) => {
            let or_zero = |cost: Option<Item<'_>>| cost.map_or(Ok("0".into()), |c| c.formula());
            End::Cost(Cost::terminal(or_zero(terminal)?).running(or_zero(running)?))
        }
    };
    let horizon = constants.number(&table.require("horizon", "horizon = 1")?)?;
    let number = |key| table.optional(key, |item| constants.number(item));
    let mut builder = Problem::builder(model).start(&start).end(end).horizon(horizon);
    builder = number("start_time")?.into_iter().fold(builder, ProblemBuilder::start_time);
    builder = number("tolerance")?.into_iter().fold(builder, ProblemBuilder::tolerance);
    if let Some(steps) = chosen(table, "steps") {
        builder = builder.steps(steps.count()?);
    }
    if let Some(scheme) = chosen(table, "scheme") {
        builder = builder.scheme(scheme.choice(SCHEMES)?);
    }
    builder.build()
}
