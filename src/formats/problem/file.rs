//! A whole problem file.

use super::model::{self, read_model};
use super::sampling::{self, Sampling};
use super::{bridge, train};
use crate::error::Result;
use crate::formats::molecule::Hydrogens;
use crate::formats::{Document, Inputs, TomlTable, molecule};
use crate::{Problem, Settings};

/// A problem file, checked and built.
pub(crate) struct ProblemFile {
    pub problem: Problem,
    pub settings: Settings,
    pub sampling: Sampling,
    pub molecule: Option<molecule::Setup>,
}

impl ProblemFile {
    pub(crate) fn read(
        document: &Document,
        inputs: &mut Inputs,
        hydrogens: Hydrogens,
    ) -> Result<Self> {
        let root = document.root();
        check_key_tables(&root)?;
        root.only(&["model", "molecule", "initial", "bridge", "observe", "train", "sample"])?;
        document.check_overridden_parameters()?;
        let (problem, settings, molecule) = match (root.get("molecule"), root.get("model")) {
            (Some(molecule), Some(_)) => {
                return Err(molecule.error("the file also has a [model]", "keep one of the two"));
            }
            (Some(molecule), None) => {
                root.only(&["molecule", "bridge", "train", "sample"])?;
                let bridge = root.require("bridge", "[bridge]")?.table()?;
                let setup = molecule::Setup::read(&molecule.table()?, &bridge, inputs, hydrogens)?;
                (
                    setup.problem().clone(),
                    setup.settings(&read_settings(&root, Settings::new())?),
                    Some(setup),
                )
            }
            (None, _) => {
                let model = read_model(&root.require("model", "[model]")?.table()?, &[])?;
                (bridge::read_problem(&root, model)?, Settings::new(), None)
            }
        };
        let settings = read_settings(&root, settings)?;
        let sampling = Sampling::read(&root.section("sample")?, &problem)?;
        Ok(ProblemFile { problem, settings, sampling, molecule })
    }
}

/// Refuses a valid key that stands in the wrong table, or outside any table.
fn check_key_tables(root: &TomlTable<'_>) -> Result<()> {
    /// Keys of `[train]` that, under `[model]`, were far more likely meant as parameters.
    const GREEK: [&str; 3] = ["alpha", "eta", "kappa"];
    let keys_by_table = [
        ("model", model::MODEL_KEYS),
        ("bridge", bridge::KEYS),
        ("train", &train::keys()),
        ("sample", sampling::KEYS),
    ];
    let mut tables = vec![("", root.clone())];
    for (name, _) in keys_by_table {
        tables.push((name, root.section(name)?));
    }
    for (current, table) in tables {
        for (key, item) in table.entries() {
            let owner = match keys_by_table.iter().find(|(_, keys)| keys.contains(&key)) {
                _ if current == "model" && GREEK.contains(&key) => "model.parameters",
                Some(&(owner, _)) if owner != current => owner,
                _ => continue,
            };
            let cure = format!("put it under [{owner}], or write {owner}.{key}");
            return Err(item.error("this key belongs to another table", cure));
        }
    }
    Ok(())
}

/// Overrides `settings` with the keys that `[train]` and `[sample]` give.
pub(crate) fn read_settings(root: &TomlTable<'_>, mut settings: Settings) -> Result<Settings> {
    train::read_train(&root.section("train")?, &mut settings)?;
    if let Some(covariance) = train::unless_auto(&root.section("sample")?, "covariance") {
        settings.covariance = Some(covariance.choice(train::COVARIANCES)?);
    }
    Ok(settings)
}
