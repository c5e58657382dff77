//! A TOML file as a tree of values that remembers where each one was written.

use std::collections::HashMap;
use std::ops::Range;

use serde_json::{Map, Value};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::table::{TomlTable, child_key, mentions};
use crate::error::{Error, Place, Result, nearest};
use crate::formats::limits;
use crate::text::Text;

/// The values of a problem file, after any overrides.
#[derive(Clone, Debug)]
pub(crate) struct Document {
    tree: Value,
    source: Option<Text>,
    /// Where each value was written, by its full key such as `model.drift[1]`.
    origins: HashMap<String, Origin>,
}

#[derive(Clone, Debug)]
enum Origin {
    /// The bytes from a key, or the start of a list entry, to the end of its value.
    File(Range<usize>),
    Override,
}

impl Document {
    pub(crate) fn parse(text: Text) -> Result<Self> {
        let mut origins = HashMap::new();
        let tree = parse_tree(&text, &mut origins);
        let mut document = Document { tree: Value::Null, source: Some(text), origins };
        document.tree = tree.map_err(|error| document.locate(error))?;
        Ok(document)
    }

    /// Parses a generated text. Its user never saw the lines, so errors name only keys.
    pub(crate) fn without_lines(text: &Text) -> Result<Self> {
        parse_tree(text, &mut HashMap::new()).map(Document::from_json)
    }

    /// Rebuilds a document from the output of [`Document::json`].
    pub(crate) fn from_json(tree: Value) -> Self {
        Document { tree, source: None, origins: HashMap::new() }
    }

    pub(crate) fn json(&self) -> &Value {
        &self.tree
    }

    pub(crate) fn root(&self) -> TomlTable<'_> {
        TomlTable::root(&self.tree)
    }

    /// Applies `key=value`. A value that is not TOML is text, so that words need no quotes.
    pub(crate) fn set(&mut self, assignment: &str) -> Result<()> {
        let refuse = |message: &str| {
            let cure = "write it like --set train.batch=64";
            Error::input(Place::key(format!("--set {assignment}")), message, cure)
        };
        let (key, text) = assignment.split_once('=').ok_or_else(|| refuse("there is no `=`"))?;
        let (key, text) = (key.trim(), text.trim());
        let names: Vec<&str> = key.split('.').collect();
        if names.contains(&"") || names.len() > limits::NESTING {
            return Err(refuse("this is not a key"));
        }
        let value = match DeValue::parse(text) {
            Ok(value) => convert(value.get_ref(), key, &mut HashMap::new())?,
            Err(error) if text.starts_with(['[', '{', '"', '\'']) => {
                return Err(refuse(error.message()));
            }
            Err(_) => Value::from(text),
        };
        let mut slot = &mut self.tree;
        for name in names {
            let table = slot.as_object_mut();
            let table = table.ok_or_else(|| refuse(&format!("what holds `{name}` is no table")))?;
            slot = table.entry(name).or_insert_with(|| Map::new().into());
        }
        *slot = value;
        self.origins.retain(|known, _| !enclosing(known).any(|outer| outer == key));
        self.origins.insert(key.into(), Origin::Override);
        Ok(())
    }

    /// Refuses an override of a parameter that no formula names, which would change nothing.
    pub(crate) fn check_overridden_parameters(&self) -> Result<()> {
        let Some(parameters) = self.tree["model"]["parameters"].as_object() else { return Ok(()) };
        let key = |name: &str| format!("model.parameters.{name}");
        let is_overridden =
            |name: &&String| matches!(self.origins.get(&key(name)), Some(Origin::Override));
        let Some(name) =
            parameters.keys().filter(is_overridden).find(|name| !mentions(&self.tree, name))
        else {
            return Ok(());
        };
        let others = parameters.keys().filter(|other| *other != name).map(String::as_str);
        let cure = nearest(name, others)
            .map_or("leave it out".into(), |near| format!("did you mean `{near}`?"));
        Err(Error::input(Place::Key(key(name)), "no formula uses this parameter", cure))
    }

    /// Moves an error about a key or a formula to its line and column.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let (Place::Key(key) | Place::Formula { key, .. }) = error.place() else { return error };
        // An option such as `Options::effort` has no place in the file.
        let Some(source) = self.source.as_ref().filter(|_| !key.contains("Options::")) else {
            return error;
        };
        let origin = enclosing(key).find_map(|outer| self.origins.get(outer));
        let (place, subject) = match origin {
            Some(Origin::File(span)) => {
                let written = source.as_str().get(span.clone()).unwrap_or_default();
                let within = match error.place() {
                    Place::Formula { text, offset, .. } => {
                        written.rfind(text.as_str()).map(|start| start + offset)
                    }
                    _ => None,
                };
                match within {
                    Some(within) => (source.place(span.start + within), key.clone()),
                    None => (source.place(span.start), error.place().to_string()),
                }
            }
            Some(Origin::Override) => {
                let place = Place::key(format!("--set {}", error.place()));
                return error.at(place);
            }
            None => (Place::File(source.file().into()), error.place().to_string()),
        };
        Error::new(error.kind(), place, format!("{subject}: {}", error.message()), error.cure())
    }
}

/// A key and the keys that enclose it: `a.b[1]`, then `a.b`, then `a`.
fn enclosing(key: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(key), |key| key.rfind(['.', '[']).map(|end| &key[..end]))
}

/// The likeliest cure for a syntax error, from the line that has it.
fn syntax_cure(text: &str, offset: usize) -> &'static str {
    let start = text[..text.floor_char_boundary(offset)].rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    if line.contains(['“', '”', '‘', '’']) {
        "use straight quotes (\") instead of curly ones"
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '−', '–']) {
        "retype the line: it has a typographic space or dash in place of a plain one"
    } else {
        "write each key once, as `key = value`, with formulas in double quotes, \
         numbers like 0.5 and lists in [brackets]"
    }
}

fn parse_tree(text: &Text, origins: &mut HashMap<String, Origin>) -> Result<Value> {
    let root = DeTable::parse(text.as_str()).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        Error::input(text.place(offset), error.message(), syntax_cure(text.as_str(), offset))
    })?;
    convert_table(root.get_ref(), "", origins)
}

fn convert_table(
    table: &DeTable<'_>,
    key: &str,
    origins: &mut HashMap<String, Origin>,
) -> Result<Value> {
    let entry = |(name, value): (&Spanned<toml::de::DeString<'_>>, &Spanned<DeValue<'_>>)| {
        let key = child_key(key, name.get_ref());
        origins.insert(key.clone(), Origin::File(name.span().start..value.span().end));
        Ok((name.get_ref().to_string(), convert(value.get_ref(), &key, origins)?))
    };
    table.iter().map(entry).collect::<Result<Map<_, _>>>().map(Value::Object)
}

fn convert(value: &DeValue<'_>, key: &str, origins: &mut HashMap<String, Origin>) -> Result<Value> {
    let refuse = |message: &str, cure: &str| Error::input(Place::key(key), message, cure);
    // Every entry of a list repeats its key, so a long key would multiply the file's size.
    if key.len() > limits::KEY_LENGTH || enclosing(key).count() > limits::NESTING {
        return Err(refuse("the key is too long or too deeply nested", "shorten it"));
    }
    match value {
        DeValue::String(text) => Ok(text.as_ref().into()),
        DeValue::Boolean(flag) => Ok((*flag).into()),
        DeValue::Integer(digits) => i128::from_str_radix(digits.as_str(), digits.radix())
            .ok()
            .and_then(serde_json::Number::from_i128)
            .map(Value::Number)
            .ok_or_else(|| refuse("the whole number is too large", "write it like 1e30")),
        // JSON has no infinity or NaN, so where they are allowed they are kept as text.
        DeValue::Float(digits)
            if key.starts_with("model.bounds.") && digits.as_str().ends_with("inf")
                || key.starts_with("observe.") && digits.as_str().ends_with("nan") =>
        {
            Ok(digits.as_str().into())
        }
        DeValue::Float(digits) => (digits.as_str().parse().ok())
            .and_then(serde_json::Number::from_f64)
            .map(Value::Number)
            .ok_or_else(|| refuse("the number is not finite", "give a finite number")),
        DeValue::Datetime(date) => Ok(date.to_string().into()),
        DeValue::Array(entries) => (entries.iter().enumerate())
            .map(|(index, entry)| {
                let key = format!("{key}[{index}]");
                origins.insert(key.clone(), Origin::File(entry.span()));
                convert(entry.get_ref(), &key, origins)
            })
            .collect(),
        DeValue::Table(table) => convert_table(table, key, origins),
    }
}
