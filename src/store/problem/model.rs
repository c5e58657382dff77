//! The `[model]` and `[bridge]` tables.

use super::lists::{Constants, Expander, names};
use crate::error::Result;
use crate::store::{Item, TomlTable};
use crate::{Cost, End, Model, ModelBuilder, Problem};

pub(super) const MODEL_KEYS: &[&str] =
    &["state", "drift", "potential", "diffusion", "positive", "parameters"];
pub(super) const BRIDGE_KEYS: &[&str] =
    &["start", "end", "horizon", "steps", "running_cost", "terminal_cost"];

/// Builds the model that a `[model]` table describes.
pub(crate) fn read_model(table: &TomlTable<'_>) -> Result<Model> {
    table.only(MODEL_KEYS)?;
    let mut lists = Expander::default();
    let mut builder = Model::builder(names(&table.require("state", "state = [\"x\"]")?)?);
    if let Some(parameters) = table.optional("parameters", Item::table)? {
        for (name, item) in parameters.entries() {
            builder = builder.parameter(name, Constants::default().number(&item)?);
        }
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
    Problem::new(model, &start, end, horizon, table.require("steps", "steps = 500")?.count()?)
}
