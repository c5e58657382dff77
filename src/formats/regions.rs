//! The regions of a `[bridge]`, for models and molecules alike.

use super::document::{Item, TomlTable};
use crate::error::Result;
use crate::problem::ProblemBuilder;

fn inequalities<'a>(item: &Item<'a>) -> Result<&'a str> {
    let cure = "write the region as an inequality in the state's names, such as \"x > 1\"";
    item.text().map_err(|error| item.error(error.message(), cure))
}

/// Adds the regions that a `[bridge]` gives.
pub(crate) fn with_regions(
    mut builder: ProblemBuilder,
    table: &TomlTable<'_>,
) -> Result<ProblemBuilder> {
    let region = |key| table.optional(key, inequalities);
    builder = region("end_in")?.into_iter().fold(builder, ProblemBuilder::end_in);
    builder = region("stay_in")?.into_iter().fold(builder, ProblemBuilder::stay_in);
    Ok(region("reach")?.into_iter().fold(builder, ProblemBuilder::reach))
}
