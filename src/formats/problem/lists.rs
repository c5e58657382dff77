//! Range shorthand in lists: `z[1..98]` among names, `FORMULA for i in 1..98` among formulas.

use std::ops::RangeInclusive;

use crate::error::{Error, Place, Result};
use crate::formats::{Item, limits};
use crate::limits::DIMENSION;
use crate::tape::{Scope, Tape};

/// Reads a list of names, and expands its ranges.
pub(super) fn names(list: &Item<'_>) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for item in list.list() {
        let text = item.text()?.trim();
        if text.len() > limits::KEY_LENGTH {
            let cure = format!("keep it within {} bytes", limits::KEY_LENGTH);
            return Err(item.error("the name is too long", cure));
        }
        match text.strip_suffix(']').and_then(|text| text.rsplit_once('[')) {
            Some((stem, bounds)) if bounds.contains("..") => {
                let indices = range(&item, bounds, "z[1..10]")?;
                names.extend(indices.map(|index| format!("{stem}[{index}]")));
            }
            _ => names.push(text.into()),
        }
        check_length(list, names.len())?;
    }
    Ok(names)
}

fn range(item: &Item<'_>, bounds: &str, example: &str) -> Result<RangeInclusive<i32>> {
    let parse = |bound: &str| bound.trim().parse::<i32>().ok();
    let range =
        bounds.split_once("..").and_then(|(first, last)| Some(parse(first)?..=parse(last)?));
    let range = range.filter(|range| !range.is_empty()).ok_or_else(|| {
        let cure = format!("give two whole numbers, the smaller first, as in \"{example}\"");
        item.error(format!("`{}` is not a range", bounds.trim()), cure)
    })?;
    check_length(item, range.size_hint().0)?;
    Ok(range)
}

fn check_length(item: &Item<'_>, length: usize) -> Result<()> {
    if length <= DIMENSION {
        return Ok(());
    }
    let cure = format!("use at most {DIMENSION} coordinates");
    Err(item.error("the list is longer than a state can be", cure))
}

/// Expands lists of formulas, and maps errors in an expanded list back to the file's text.
#[derive(Debug, Default)]
pub(super) struct Expander {
    entries: Vec<Entry>,
    bytes: usize,
}

#[derive(Debug)]
struct Entry {
    /// The entry's key in the expanded list.
    key: String,
    /// The key in the file.
    source: String,
    /// The length of the text put before the file's formula, if the entry came from a range.
    prefix: Option<usize>,
}

impl Expander {
    /// Reads a list of formulas, and expands its ranges.
    pub(super) fn formulas(&mut self, list: &Item<'_>) -> Result<Vec<String>> {
        let mut formulas = Vec::new();
        for item in list.list() {
            let text = item.formula()?;
            let mut push = |formula: String, prefix| {
                let key = format!("{}[{}]", list.key(), formulas.len());
                self.bytes += formula.len() + key.len();
                if self.bytes > limits::EXPANDED_BYTES {
                    let message = "the lists are too long once written out";
                    return Err(item.error(message, "shorten them"));
                }
                self.entries.push(Entry { key, source: item.key().into(), prefix });
                formulas.push(formula);
                check_length(list, formulas.len())
            };
            let Some((body, clause)) = text.rsplit_once(" for ") else {
                push(text, None)?;
                continue;
            };
            let (index, bounds) = clause.split_once(" in ").unwrap_or(("i", clause));
            for value in range(&item, bounds, "-z[i] for i in 1..10")? {
                // A sum of one term binds the index and leaves the user's text as it is.
                let prefix = format!("sum({}, {value}, {value}, ", index.trim());
                push(format!("{prefix}{body})"), Some(prefix.len()))?;
            }
        }
        Ok(formulas)
    }

    /// A list of numbers, each of which may be a formula of the `constants`.
    pub(super) fn numbers(&mut self, list: &Item<'_>, constants: &Constants) -> Result<Vec<f64>> {
        let formulas = self.formulas(list)?;
        let keys = (0..).map(|index| format!("{}[{index}]", list.key()));
        constants.evaluate(keys.zip(formulas)).map_err(|error| self.locate(error))
    }

    /// Moves an error from its place in an expanded list to its place in the file.
    pub(super) fn locate(&self, error: Error) -> Error {
        let (Place::Key(key) | Place::Formula { key, .. }) = error.place() else { return error };
        let Some(entry) = self.entries.iter().find(|entry| &entry.key == key) else { return error };
        let key = entry.source.clone();
        let place = match (error.place(), entry.prefix) {
            (Place::Formula { text, offset, .. }, None) => {
                Place::Formula { key, text: text.clone(), offset: *offset }
            }
            (Place::Formula { text, offset, .. }, Some(prefix)) => {
                let text = text[prefix..text.len() - 1].to_owned();
                Place::Formula { key, text, offset: offset.saturating_sub(prefix) }
            }
            _ => Place::Key(key),
        };
        error.at(place)
    }
}

/// The parameters that a number written as a formula may use.
#[derive(Debug, Default)]
pub(super) struct Constants(pub(super) Vec<(String, f64)>);

impl Constants {
    /// A number, or a formula such as `"2*pi"`.
    pub(super) fn number(&self, item: &Item<'_>) -> Result<f64> {
        match item.text() {
            Ok(text) => Ok(self.evaluate([(item.key().into(), text.into())])?[0]),
            Err(_) => item.number(),
        }
    }

    fn evaluate(&self, formulas: impl IntoIterator<Item = (String, String)>) -> Result<Vec<f64>> {
        let tape = Tape::new();
        let mut scope = Scope::new(&tape);
        for (name, value) in &self.0 {
            scope.bind(name, tape.constant(*value));
        }
        let value = |(key, text): (String, String)| {
            let value = scope.parse(&key, &text)?.value().filter(|value| value.is_finite());
            value.ok_or_else(|| {
                Error::input(Place::Key(key), "this is not a finite number", "give a finite number")
            })
        };
        formulas.into_iter().map(value).collect()
    }
}
