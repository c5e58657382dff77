//! Reading the `[train]` table, and writing settings back as its keys.

use serde_json::{Value, json};

use super::lists::{Constants, Expander};
use crate::error::Result;
use crate::formats::{Item, TomlTable};
use crate::{Covariance, Decay, Eta, Guide, Objective, Optimiser, Precision, Schedule, Settings};

type Words<T> = &'static [(&'static str, T)];

const DECAYS: Words<Decay> = &[("constant", Decay::Constant), ("cosine", Decay::Cosine)];
const OPTIMISERS: Words<Optimiser> = &[("adam", Optimiser::Adam), ("soap", Optimiser::Soap)];
const ETAS: Words<Eta> = &[("gradient", Eta::Gradient), ("general", Eta::General)];
const GUIDES: Words<Guide> = &[
    ("straight", Guide::Straight),
    ("natural", Guide::Natural),
    ("linear", Guide::Linear),
    ("modal", Guide::Modal),
];
const PRECISIONS: Words<Precision> = &[("f32", Precision::F32), ("f64", Precision::F64)];
pub(super) const COVARIANCES: Words<Covariance> = &[
    ("plain", Covariance::Plain),
    ("shrunk", Covariance::Shrunk),
    ("hessian", Covariance::Hessian),
];
const SCHEDULES: Words<Schedule> = &[
    ("next-step", Schedule::NextStep),
    ("average", Schedule::Average),
    ("endpoint", Schedule::Endpoint),
    ("custom", Schedule::Custom(String::new())),
];
const OBJECTIVES: Words<Objective> = &[
    ("sc1", Objective::Sc1),
    ("sc2", Objective::Sc2),
    ("kappa", Objective::Kappa(0.0)),
    ("auxiliary", Objective::Auxiliary(Vec::new())),
    ("adjoint-matching", Objective::AdjointMatching),
    ("controlled", Objective::Controlled),
    ("chain", Objective::Chain),
];

/// Declares once, for each plain key, how it is read and how it is written.
macro_rules! plain_keys {
    ($($name:ident: $read:expr $(, $words:ident)?;)*) => {
        const PLAIN_KEYS: &[&str] = &[$(stringify!($name)),*];

        fn read_plain(table: &TomlTable<'_>, settings: &mut Settings) -> Result<()> {
            $(if let Some(item) = unless_auto(table, stringify!($name)) {
                settings.$name = Some($read(&item $(, $words)?)?);
            })*
            Ok(())
        }

        fn write_plain(settings: &Settings, table: &mut Value) {
            // Listing every field makes a new setting a compile error until it has a key.
            let Settings {
                $($name,)* objective: _, schedule: _, covariance: _, device: _, instruction_set: _
            } = settings;
            $(if let Some(value) = $name {
                $(let value = word($words, value);)?
                table[stringify!($name)] = json!(value);
            })*
        }
    };
}

plain_keys! {
    seed: Item::whole;
    iterations: Item::count;
    batch: Item::count;
    hidden: widths;
    time_hidden: widths;
    sigmoids: Item::count;
    optimiser: Item::choice, OPTIMISERS;
    learning_rate: Item::number;
    decay: Item::choice, DECAYS;
    stl: Item::flag;
    eta: Item::choice, ETAS;
    base_drift: Item::flag;
    guide: Item::choice, GUIDES;
    guide_scale: Item::number;
    guide_clip: Item::number;
    loss_clip: Item::number;
    inner_steps: Item::count;
    stride: Item::count;
    route_search: Item::flag;
    precision: Item::choice, PRECISIONS;
}

/// A key's value, unless it is absent or `"auto"`.
pub(super) fn unless_auto<'a>(table: &TomlTable<'a>, name: &str) -> Option<Item<'a>> {
    table.get(name).filter(|item| !item.text().is_ok_and(|text| text.eq_ignore_ascii_case("auto")))
}

fn widths(item: &Item<'_>) -> Result<Vec<usize>> {
    item.each(Item::count)
}

fn word<T>(words: Words<T>, value: &T) -> &'static str {
    let is_same = |option: &T| std::mem::discriminant(option) == std::mem::discriminant(value);
    words.iter().find(|(_, option)| is_same(option)).expect("every choice has a word").0
}

pub(super) fn keys() -> Vec<&'static str> {
    [PLAIN_KEYS, &["objective", "kappa", "auxiliary", "schedule", "alpha"]].concat()
}

/// Puts what a `[train]` table gives into `settings`.
pub(super) fn read_train(table: &TomlTable<'_>, settings: &mut Settings) -> Result<()> {
    table.only(&keys())?;
    read_plain(table, settings)?;
    let arguments = [("kappa", "kappa"), ("auxiliary", "auxiliary")];
    match variant(table, "objective", OBJECTIVES, &arguments)? {
        Some(Objective::Kappa(_)) => {
            let kappa = table.require("kappa", "kappa = 0.5")?;
            let kappa = Constants::default().number(&kappa)?;
            settings.objective = Some(Objective::Kappa(kappa));
        }
        Some(Objective::Auxiliary(_)) => {
            let drift = table.require("auxiliary", "auxiliary = [\"-x\"]")?;
            settings.objective = Some(Objective::Auxiliary(Expander::default().formulas(&drift)?));
        }
        Some(objective) => settings.objective = Some(objective),
        None => {}
    }
    match variant(table, "schedule", SCHEDULES, &[("alpha", "custom")])? {
        Some(Schedule::Custom(_)) => {
            let alpha = table.require("alpha", "alpha = \"1 + t\"")?.formula()?;
            settings.schedule = Some(Schedule::Custom(alpha));
        }
        Some(schedule) => settings.schedule = Some(schedule),
        None => {}
    }
    Ok(())
}

/// The variant that the key `name` selects. Each of `arguments` is a (key, word) pair: the key is
/// valid only with that word, and implies it.
fn variant<T: Clone>(
    table: &TomlTable<'_>,
    name: &str,
    words: Words<T>,
    arguments: &[(&str, &str)],
) -> Result<Option<T>> {
    let mut choice = unless_auto(table, name).map(|item| item.choice(words)).transpose()?;
    for &(key, owner) in arguments {
        let Some(argument) = table.get(key) else { continue };
        if let Some(other) = choice.as_ref().map(|c| word(words, c)).filter(|&word| word != owner) {
            let cure = format!("remove it, or set {name} = \"{owner}\"");
            return Err(argument.error(format!("this has no effect when {name} is {other}"), cure));
        }
        choice = words.iter().find(|(word, _)| *word == owner).map(|(_, option)| option.clone());
    }
    Ok(choice)
}

/// The `[train]` and `[sample]` tables, as JSON, that reproduce `settings`.
pub(crate) fn settings_json(settings: &Settings) -> Value {
    let mut train = json!({});
    if let Some(objective) = &settings.objective {
        train["objective"] = word(OBJECTIVES, objective).into();
        match objective {
            Objective::Kappa(kappa) => train["kappa"] = json!(kappa),
            Objective::Auxiliary(drift) => train["auxiliary"] = json!(drift),
            _ => {}
        }
    }
    if let Some(schedule) = &settings.schedule {
        train["schedule"] = word(SCHEDULES, schedule).into();
        if let Schedule::Custom(alpha) = schedule {
            train["alpha"] = json!(alpha);
        }
    }
    write_plain(settings, &mut train);
    let covariance = settings.covariance.map_or("auto", |choice| word(COVARIANCES, &choice));
    json!({ "train": train, "sample": { "covariance": covariance } })
}
