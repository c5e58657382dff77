//! The regions of a `[bridge]`, for models and molecules alike.

use super::document::{Item, TomlTable};
use crate::error::Result;
use crate::problem::ProblemBuilder;

/// Adds the regions that a `[bridge]` gives.
pub(crate) fn with_regions(
    mut builder: ProblemBuilder,
    table: &TomlTable<'_>,
) -> Result<ProblemBuilder> {
    let region = |key| table.optional(key, Item::text);
    builder = region("end_in")?.into_iter().fold(builder, ProblemBuilder::end_in);
    builder = region("stay_in")?.into_iter().fold(builder, ProblemBuilder::stay_in);
    Ok(region("reach")?.into_iter().fold(builder, ProblemBuilder::reach))
}
