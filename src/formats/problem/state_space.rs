//! The model file of `fit` and `fill`.

use super::lists::Expander;
use super::model::read_model;
use super::observe::{read_distribution, read_initial};
use crate::error::{Error, Place, Result};
use crate::formats::TomlTable;
use crate::series::StateSpace;
use crate::tape::name_at;

/// The most columns that formulas may name.
const MAX_COVARIATES: usize = 32;

/// Reads a state-space model, in which an undeclared name is a covariate if it `is_column`.
pub(crate) fn read_state_space(
    root: &TomlTable<'_>,
    is_column: impl Fn(&str) -> Result<bool>,
) -> Result<StateSpace> {
    // A full problem file is accepted, and its tables about one bridge are ignored.
    root.only(&["model", "initial", "observe", "bridge", "train", "sample"])?;
    let mut covariates = Vec::new();
    loop {
        let error = match read(root, &covariates) {
            Ok(space) => return Ok(space),
            Err(error) => error,
        };
        let Place::Formula { text, offset, .. } = error.place() else { return Err(error) };
        let is_unknown = |name: &&str| error.message() == format!("the name `{name}` is unknown");
        let Some(name) = name_at(text, *offset).filter(is_unknown) else { return Err(error) };
        if !is_column(name)?
            || covariates.iter().any(|known| known == name)
            || covariates.len() == MAX_COVARIATES
        {
            let cure = format!(
                "{}; a formula may also name up to {MAX_COVARIATES} other columns of the series, spelled as in its header",
                error.cure()
            );
            return Err(Error::input(error.place().clone(), error.message(), cure));
        }
        covariates.push(name.to_owned());
    }
}

fn read(root: &TomlTable<'_>, covariates: &[String]) -> Result<StateSpace> {
    let model = read_model(&root.require("model", "[model]")?.table()?, covariates)?;
    let (mut space, mut lists) = (StateSpace::new(model), Expander::default());
    space = read_initial(root, &mut lists)?.into_iter().fold(space, StateSpace::initial);
    for (name, item) in root.section("observe")?.entries() {
        space = space.observe(name, read_distribution(&item)?.1);
    }
    space.check_formulas().map_err(|error| lists.locate(error))?;
    Ok(covariates.iter().fold(space, StateSpace::covariate))
}
