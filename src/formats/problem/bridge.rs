//! The `[bridge]` table, with the tables that add to its conditions.

use super::lists::{Constants, Expander};
use super::observe::{read_initial, read_observations};
use super::sampling::means;
use super::train::unless_auto;
use crate::error::Result;
use crate::formats::regions::with_regions;
use crate::formats::{Item, TomlTable};
use crate::{Cost, End, Model, Problem, ProblemBuilder, Scheme};

pub(super) const KEYS: &[&str] = &[
    "start",
    "end",
    "end_in",
    "stay_in",
    "reach",
    "start_time",
    "horizon",
    "steps",
    "scheme",
    "tolerance",
    "running_cost",
    "terminal_cost",
];

pub(crate) const SCHEMES: &[(&str, Scheme)] = &[
    ("euler", Scheme::Euler),
    ("local-linear", Scheme::LocalLinear),
    ("langevin-middle", Scheme::LangevinMiddle),
];

/// The problem that the tables under `root` pose for a model.
pub(super) fn read_problem(root: &TomlTable<'_>, model: Model) -> Result<Problem> {
    let table = &root.require("bridge", "[bridge]")?.table()?;
    table.only(KEYS)?;
    let constants = &Constants(model.parameters().map(|(name, x)| (name.into(), x)).collect());
    let mut lists = Expander::default();
    let initial = read_initial(root, &mut lists)?;
    let mut builder = match (initial, table.get("start")) {
        (Some(_), Some(start)) => {
            return Err(start.error("the file also has an [initial]", "keep one of the two"));
        }
        (Some(initial), None) => Problem::builder(model).initial(initial),
        (None, _) => Problem::builder(model)
            .start(&point(&table.require("start", "start = [0]")?, constants)?),
    };
    builder =
        read_observations(root, constants)?.into_iter().fold(builder, ProblemBuilder::observe);
    builder = with_conditions(builder, root, table, constants)?;
    builder = means(&root.section("sample")?)?.into_iter().fold(builder, ProblemBuilder::mean);
    builder = builder.horizon(constants.number(&table.require("horizon", "horizon = 1")?)?);
    let number = |key| table.optional(key, |item| constants.number(item));
    builder = number("start_time")?.into_iter().fold(builder, ProblemBuilder::start_time);
    builder = number("tolerance")?.into_iter().fold(builder, ProblemBuilder::tolerance);
    if let Some(steps) = unless_auto(table, "steps") {
        builder = builder.steps(steps.count()?);
    }
    if let Some(scheme) = unless_auto(table, "scheme") {
        builder = builder.scheme(scheme.choice(SCHEMES)?);
    }
    builder.build().map_err(|error| lists.locate(error))
}

fn point(item: &Item<'_>, constants: &Constants) -> Result<Vec<f64>> {
    Expander::default().numbers(item, constants)
}

fn with_conditions(
    mut builder: ProblemBuilder,
    root: &TomlTable<'_>,
    table: &TomlTable<'_>,
    constants: &Constants,
) -> Result<ProblemBuilder> {
    builder = with_regions(builder, table)?;
    let formula = |key| table.optional(key, Item::formula);
    let cost = match [formula("terminal_cost")?, formula("running_cost")?] {
        [None, None] => None,
        both => {
            let [terminal, running] = both.map(|cost| cost.unwrap_or("0".into()));
            Some(Cost::terminal(terminal).running(running))
        }
    };
    let is_conditioned = ["end_in", "stay_in", "reach"].iter().any(|key| table.get(key).is_some())
        || root.section("observe")?.entries().next().is_some();
    let end = match (table.get("end"), cost.clone()) {
        (None, Some(cost)) => return Ok(builder.end(End::Cost(cost))),
        (None, None) if is_conditioned => return Ok(builder),
        _ => table.require("end", "end = [1]")?,
    };
    let end = match end.table() {
        Ok(named) => {
            let value =
                |(name, item): (&str, Item<'_>)| Ok((name.into(), constants.number(&item)?));
            End::Partial(named.entries().map(value).collect::<Result<_>>()?)
        }
        Err(_) => End::Pinned(point(&end, constants)?),
    };
    Ok(cost.into_iter().fold(builder.end(end), ProblemBuilder::cost))
}
