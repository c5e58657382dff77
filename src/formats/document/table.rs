//! Typed access to a document's values. Every error names its key.

use serde_json::Value;

use crate::error::{Error, Place, Result, nearest};

/// A table of a document.
#[derive(Clone, Debug)]
pub(crate) struct TomlTable<'a>(Item<'a>);

/// One value of a document, with its full key.
#[derive(Clone, Debug)]
pub(crate) struct Item<'a> {
    key: String,
    value: &'a Value,
}

impl<'a> TomlTable<'a> {
    pub(super) fn root(value: &'a Value) -> Self {
        TomlTable(Item { key: String::new(), value })
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&'a str, Item<'a>)> {
        let entries = self.0.value.as_object().into_iter().flatten();
        entries.map(|(name, value)| (name.as_str(), self.item(name, value)))
    }

    /// Refuses any key that is not among the `known` ones.
    pub(crate) fn only(&self, known: &[&str]) -> Result<()> {
        let Some((name, item)) = self.entries().find(|(name, _)| !known.contains(name)) else {
            return Ok(());
        };
        Err(item.error("unknown key", suggestion(name, known)))
    }

    pub(crate) fn get(&self, name: &str) -> Option<Item<'a>> {
        self.0.value.get(name).map(|value| self.item(name, value))
    }

    /// An optional table, which is empty if it is absent.
    pub(crate) fn section(&self, name: &str) -> Result<TomlTable<'a>> {
        self.get(name)
            .map_or_else(|| Ok(TomlTable(self.item(name, &Value::Null))), |item| item.table())
    }

    /// The value of a key that must be there. `example` is a line that would give it.
    pub(crate) fn require(&self, name: &str, example: &str) -> Result<Item<'a>> {
        self.get(name).ok_or_else(|| {
            let place = Place::Key(child_key(&self.0.key, name));
            Error::input(place, "this is missing", format!("add it, like `{example}`"))
        })
    }

    /// The value of an optional key, read by `read`.
    pub(crate) fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Item<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name).as_ref().map(read).transpose()
    }

    fn item(&self, name: &str, value: &'a Value) -> Item<'a> {
        Item { key: child_key(&self.0.key, name), value }
    }
}

impl<'a> Item<'a> {
    pub(crate) fn key(&self) -> &str {
        &self.key
    }

    pub(crate) fn error(&self, message: impl Into<String>, cure: impl Into<String>) -> Error {
        Error::input(Place::key(&self.key), message, cure)
    }

    pub(crate) fn number(&self) -> Result<f64> {
        let quoted = || self.value.as_str()?.trim().parse().ok().filter(|x: &f64| x.is_finite());
        self.value.as_f64().or_else(quoted).ok_or_else(|| self.mismatch("a number", "0.5"))
    }

    /// A non-negative integer, which may be written as a float such as `1e6`.
    pub(crate) fn whole(&self) -> Result<u64> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let written_as_float = || {
            let number = self.number().ok()?;
            ((0.0..EXACT).contains(&number) && number.fract() == 0.0).then_some(number as u64)
        };
        let whole = self.value.as_u64().or_else(written_as_float);
        whole.ok_or_else(|| self.mismatch("a whole number from 0 up", "100"))
    }

    pub(crate) fn count(&self) -> Result<usize> {
        Ok(usize::try_from(self.whole()?).unwrap_or(usize::MAX))
    }

    pub(crate) fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.mismatch("text", "\"x\""))
    }

    pub(crate) fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.mismatch("true or false", "true"))
    }

    /// A formula's text. A bare number is a formula too.
    pub(crate) fn formula(&self) -> Result<String> {
        match self.value {
            Value::String(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.mismatch("a formula", "\"2*x\"")),
        }
    }

    /// The option that the value names, ignoring case and reading `_` as `-`.
    pub(crate) fn choice<T: Clone>(&self, options: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let Some(word) = self.value.as_str() else {
            return Err(self.mismatch("a word", &names.join(" or ")));
        };
        let is_same = |name: &str| name.eq_ignore_ascii_case(&word.replace('_', "-"));
        match options.iter().find(|(name, _)| name == &word || is_same(name)) {
            Some((_, option)) => Ok(option.clone()),
            None => Err(self.error(format!("`{word}` is not a choice"), suggestion(word, &names))),
        }
    }

    pub(crate) fn table(&self) -> Result<TomlTable<'a>> {
        match self.value {
            Value::Object(_) => Ok(TomlTable(self.clone())),
            _ => Err(self.mismatch("a table", &format!("[{}]", self.key))),
        }
    }

    /// Whether any text within the value has `name` as a whole word.
    pub(crate) fn mentions(&self, name: &str) -> bool {
        mentions(self.value, name)
    }

    pub(crate) fn is_list(&self) -> bool {
        self.value.is_array()
    }

    /// A list's entries. A lone value is a list of one.
    pub(crate) fn list(&self) -> Vec<Item<'a>> {
        let Value::Array(entries) = self.value else { return vec![self.clone()] };
        let entry = |(index, value)| Item { key: format!("{}[{index}]", self.key), value };
        entries.iter().enumerate().map(entry).collect()
    }

    /// A list's entries, each read by `read`.
    pub(crate) fn each<T>(&self, read: impl FnMut(&Item<'a>) -> Result<T>) -> Result<Vec<T>> {
        self.list().iter().map(read).collect()
    }

    fn mismatch(&self, expected: &str, example: &str) -> Error {
        let found = match self.value {
            Value::Array(_) => "a list".into(),
            Value::Object(_) => "a table".into(),
            Value::String(text) => format!("the text {:?}", &text[..text.floor_char_boundary(40)]),
            other => other.to_string(),
        };
        let cure = format!("write it like {example}");
        self.error(format!("expected {expected}, found {found}"), cure)
    }
}

/// Whether any text within `value` has `name` as a whole word.
pub(super) fn mentions(value: &Value, name: &str) -> bool {
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    match value {
        Value::String(text) => text.match_indices(name).any(|(start, _)| {
            !text[..start].ends_with(in_word) && !text[start + name.len()..].starts_with(in_word)
        }),
        Value::Array(entries) => entries.iter().any(|entry| mentions(entry, name)),
        Value::Object(table) => table.values().any(|entry| mentions(entry, name)),
        _ => false,
    }
}

pub(super) fn child_key(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.into() } else { format!("{parent}.{name}") }
}

fn suggestion(word: &str, known: &[&str]) -> String {
    match nearest(word, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("use one of: {}", known.join(", ")),
    }
}
