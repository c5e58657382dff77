//! The model file of `fit` and `fill`.

use super::lists::{Expander, names};
use super::model::read_model;
use super::observe::{read_distribution, read_initial};
use crate::error::{Error, Place, Result};
use crate::formats::TomlTable;
use crate::series::StateSpace;
use crate::table::{Constant, Covariate, Request, Role, SharedTimes};
use crate::tape::name_at;

/// The most columns that formulas may name.
const MAX_COVARIATES: usize = 32;
/// The constants of the formula language.
const BUILT_IN: [&str; 3] = ["e", "pi", "π"];
/// The keys of `[bridge]` that put no condition on a path.
const NO_CONDITIONS: [&str; 6] = ["start", "start_time", "horizon", "steps", "scheme", "tolerance"];

/// A model file that has been read.
pub(crate) struct ModelFile {
    pub space: StateSpace,
    covariates: Vec<Covariate>,
    constants: Vec<Constant>,
    /// What the file says that a fit leaves out.
    pub warnings: Vec<String>,
}

impl ModelFile {
    /// Reads a state-space model. An undeclared name is a covariate if it is observed, or if
    /// `heading_for` finds its column in the series.
    pub fn read(
        root: &TomlTable<'_>,
        heading_for: impl Fn(&str) -> Result<Option<String>>,
    ) -> Result<ModelFile> {
        // A full problem file is accepted, and its tables about one bridge are ignored.
        root.only(&["model", "initial", "observe", "bridge", "train", "sample"])?;
        let mut covariates = Vec::new();
        let space = loop {
            let error = match read_space(root, &covariates) {
                Ok(space) => break space,
                Err(error) => error,
            };
            let Some(unknown) = unknown_name(&error) else { return Err(error) };
            if !is_column(root, &unknown.name, &heading_for)?
                || covariates.iter().any(|known| known.name == unknown.name)
                || covariates.len() == MAX_COVARIATES
            {
                let cure = format!(
                    "{}; a formula may also name up to {MAX_COVARIATES} columns of the series",
                    error.cure()
                );
                return Err(Error::input(error.place().clone(), error.message(), cure));
            }
            covariates.push(unknown);
        };
        let (constants, warnings) = (constants(root, &space)?, unused_parts(root)?);
        Ok(ModelFile { space, covariates, constants, warnings })
    }

    /// What the model needs from the series file.
    pub fn request(&self) -> Request<'_> {
        let mut readings = self.space.columns();
        readings.truncate(readings.len() - self.covariates.len());
        let shared_times = if self.space.observed.is_empty() {
            SharedTimes::Refused
        } else {
            SharedTimes::Allowed
        };
        Request { readings, covariates: &self.covariates, constants: &self.constants, shared_times }
    }
}

fn read_space(root: &TomlTable<'_>, covariates: &[Covariate]) -> Result<StateSpace> {
    let covariates: Vec<String> = covariates.iter().map(|own| own.name.clone()).collect();
    let model = read_model(&root.require("model", "[model]")?.table()?, &covariates)?;
    let (mut space, mut lists) = (StateSpace::new(model), Expander::default());
    space = read_initial(root, &mut lists)?.into_iter().fold(space, StateSpace::initial);
    for (name, item) in root.section("observe")?.entries() {
        space = space.observe(name, read_distribution(&item)?.1);
    }
    space.check_formulas().map_err(|error| lists.locate(error))?;
    Ok(covariates.iter().fold(space, StateSpace::covariate))
}

/// The covariate that would mend an `error` about an unknown name. `[model]` is read before the
/// other tables, so a name that is first missed in those is not in the dynamics.
fn unknown_name(error: &Error) -> Option<Covariate> {
    let Place::Formula { key, text, offset } = error.place() else { return None };
    let name = name_at(text, *offset)?;
    let role = if key.starts_with("model.") { Role::Dynamics } else { Role::AtRows };
    (error.message() == format!("the name `{name}` is unknown"))
        .then(|| Covariate { name: name.into(), role })
}

fn is_column(
    root: &TomlTable<'_>,
    name: &str,
    heading_for: impl Fn(&str) -> Result<Option<String>>,
) -> Result<bool> {
    let (model, observe) = (root.section("model")?, root.section("observe")?);
    if observe.get(name).is_some() {
        return Ok(true);
    }
    let Some(heading) = heading_for(name)? else { return Ok(false) };
    // `X` beside a state `x`, or `T` beside the time, is a slip unless a column is spelled so.
    let states = model.optional("state", names)?.unwrap_or_default();
    let mut declared = states
        .iter()
        .map(String::as_str)
        .chain(observe.entries().map(|entry| entry.0))
        .chain(["t"]);
    Ok(heading == name || !declared.any(|other| other.to_lowercase() == name.to_lowercase()))
}

/// The parameters, and the built-in constants that the formulas use.
fn constants(root: &TomlTable<'_>, space: &StateSpace) -> Result<Vec<Constant>> {
    let (model, observe) = (space.model(), root.section("observe")?);
    let parameters = || model.parameters().map(|(name, _)| name);
    let is_used = |&name: &&str| {
        let is_declared =
            parameters().chain(model.state().iter().map(String::as_str)).any(|own| own == name);
        // In its own table, the name of a reading is that reading.
        let laws = observe.entries().filter(|entry| entry.0 != name).map(|entry| entry.1);
        let mut tables =
            ["model", "initial"].into_iter().filter_map(|key| root.get(key)).chain(laws);
        !is_declared && tables.any(|table| table.mentions(name))
    };
    let declared = parameters().filter(|name| !space.columns().contains(name));
    let declared = declared.map(|name| Constant::Parameter(name.into()));
    Ok(declared.chain(BUILT_IN.into_iter().filter(is_used).map(Constant::BuiltIn)).collect())
}

/// A warning of the conditions and readings that the file gives for `run`.
fn unused_parts(root: &TomlTable<'_>) -> Result<Vec<String>> {
    let bridge = root.get("bridge").and_then(|item| item.table().ok());
    let entries = bridge.iter().flat_map(TomlTable::entries);
    let mut unused: Vec<_> =
        entries.filter(|(key, _)| !NO_CONDITIONS.contains(key)).map(|entry| entry.1).collect();
    for (_, item) in root.section("observe")?.entries() {
        unused.extend(item.table()?.get("values"));
    }
    let keys: Vec<String> = unused.iter().map(|item| item.key().escape_debug().collect()).collect();
    let warning = format!(
        "fit and fill leave out {}, so the process is conditioned on the series alone: delete what \
         is not meant for them from the model file",
        keys.join(", ")
    );
    Ok(if keys.is_empty() { Vec::new() } else { vec![warning] })
}
