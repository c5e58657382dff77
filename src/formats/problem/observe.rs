//! The `[initial]` and `[observe.NAME]` tables.

use super::lists::{Constants, Expander};
use crate::error::Result;
use crate::formats::{Item, TomlTable};
use crate::problem::Family;
use crate::{Distribution, Initial, Observation};

const FAMILIES: &[(&str, Family)] = &[
    ("normal", Family::Normal),
    ("log-normal", Family::LogNormal),
    ("lognormal", Family::LogNormal),
    ("poisson", Family::Poisson),
    ("negative-binomial", Family::NegativeBinomial),
    ("binomial", Family::Binomial),
    ("student-t", Family::StudentT),
    ("t", Family::StudentT),
    ("formula", Family::Formula),
];

pub(super) fn read_initial(root: &TomlTable<'_>, lists: &mut Expander) -> Result<Option<Initial>> {
    let Some(table) = root.optional("initial", Item::table)? else { return Ok(None) };
    table.only(&["mean", "sd"])?;
    let mean = lists.formulas(&table.require("mean", "mean = [0]")?)?;
    let sd = match table.get("sd") {
        Some(list) if list.is_list() => lists.formulas(&list)?,
        common => vec![common.map_or(Ok("0".into()), |item| item.formula())?; mean.len()],
    };
    Ok(Some(Initial::normal(mean, sd)))
}

/// Reads an `[observe.NAME]` table, and returns it with the distribution of its readings.
pub(super) fn read_distribution<'a>(item: &Item<'a>) -> Result<(TomlTable<'a>, Distribution)> {
    let table = item.table().map_err(|error| {
        item.error(error.message(), "name what is read, as in [observe.position]")
    })?;
    let default = if table.get("log_density").is_some() { Family::Formula } else { Family::Normal };
    let family = table.optional("distribution", |item| item.choice(FAMILIES))?.unwrap_or(default);
    table.only(&[&["distribution"], family.keys(), &["times", "values"]].concat())?;
    let formula = |&key: &&str| {
        let example = if key == "mean" { "mean = \"x\"".into() } else { format!("{key} = 1") };
        table.require(key, &example)?.formula()
    };
    let formulas = family.keys().iter().map(formula).collect::<Result<_>>()?;
    Ok((table, Distribution { family, formulas }))
}

pub(super) fn read_observations(
    root: &TomlTable<'_>,
    constants: &Constants,
) -> Result<Vec<Observation>> {
    let value = |item: &Item<'_>| match item.text().map(|text| text.trim_start_matches(['+', '-']))
    {
        Ok(text) if ["nan", "na"].iter().any(|mark| text.eq_ignore_ascii_case(mark)) => {
            Ok(f64::NAN)
        }
        _ => constants.number(item),
    };
    let read = |(name, item): (&str, Item<'_>)| {
        let (table, distribution) = read_distribution(&item)?;
        let times =
            table.require("times", "times = [0.5, 1]")?.each(|item| constants.number(item))?;
        let values = table.require("values", "values = [0.3, nan]")?.each(value)?;
        Ok(Observation::new(name, distribution).at(&times, &values))
    };
    root.section("observe")?.entries().map(read).collect()
}
