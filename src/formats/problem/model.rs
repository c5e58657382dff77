//! The `[model]` table.

use super::lists::{Constants, Expander, names};
use crate::error::Result;
use crate::formats::{Item, TomlTable};
use crate::{Model, ModelBuilder};

pub(super) const MODEL_KEYS: &[&str] =
    &["state", "drift", "potential", "diffusion", "positive", "bounds", "periods", "parameters"];

/// Builds the model that a `[model]` table describes.
/// Formulas may also use the names of the `covariates`, which become its last parameters.
pub(super) fn read_model(table: &TomlTable<'_>, covariates: &[String]) -> Result<Model> {
    table.only(MODEL_KEYS)?;
    let mut lists = Expander::default();
    let mut builder = Model::builder(names(&table.require("state", "state = [\"x\"]")?)?);
    let mut constants = Constants::default();
    for (name, item) in table.section("parameters")?.entries() {
        let value = Constants::default().number(&item)?;
        constants.0.push((name.into(), value));
        builder = builder.parameter(name, value);
    }
    builder = covariates.iter().fold(builder, |builder, name| builder.parameter(name, 1.0));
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
    builder.build().map_err(|error| lists.locate(error))
}

/// Reads `[lower, upper]`, either of which may be infinite.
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
