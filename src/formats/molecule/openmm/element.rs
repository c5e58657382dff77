//! XML elements whose errors name their line.

use std::str::FromStr;

use roxmltree::{Document, Node};

use crate::error::{Error, Place, Result};
use crate::text::Text;

pub(super) const WRITE_AGAIN: &str = "write the file with openmm.XmlSerializer.serialize(system)";
/// The parser recurses into nested elements; a system nests seven deep.
const DEEPEST: usize = 64;

/// Parses `text`, and returns what `read` makes of its root.
pub(super) fn with_root<T>(text: &Text, read: impl FnOnce(Element) -> Result<T>) -> Result<T> {
    let blank = text.as_str().len() - text.as_str().trim_start().len();
    check_depth(text)?;
    let document = Document::parse(&text.as_str()[blank..]).map_err(|error| {
        let place = Place::Line {
            file: text.file().into(),
            line: error.pos().row as usize + text.as_str()[..blank].matches('\n').count(),
            column: error.pos().col as usize,
        };
        Error::input(place, format!("this is not well-formed XML: {error}"), WRITE_AGAIN)
    })?;
    read(Element { node: document.root_element(), text, offset: blank })
}

fn check_depth(text: &Text) -> Result<()> {
    let mut depth = 0_usize;
    for (offset, pair) in text.as_str().as_bytes().windows(2).enumerate() {
        match pair {
            b"</" | b"/>" => depth = depth.saturating_sub(1),
            [b'<', next] if !b"?!".contains(next) => depth += 1,
            _ => {}
        }
        if depth > DEEPEST {
            return Err(Error::input(text.place(offset), "elements nest too deeply", WRITE_AGAIN));
        }
    }
    Ok(())
}

/// An XML element that knows its place in the file.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    node: Node<'a, 'a>,
    text: &'a Text,
    /// Where in `text` the parsed document starts.
    offset: usize,
}

impl<'a> Element<'a> {
    pub(super) fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub(super) fn place(self) -> Place {
        self.text.place(self.offset + self.node.range().start)
    }

    pub(super) fn error(self, message: impl Into<String>, cure: impl Into<String>) -> Error {
        Error::input(self.place(), message, cure)
    }

    pub(super) fn locate<T>(self, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.at(self.place()))
    }

    pub(super) fn children(self) -> impl Iterator<Item = Element<'a>> {
        self.node.children().filter(Node::is_element).map(move |node| Element { node, ..self })
    }

    /// The children of a list that may be absent.
    pub(super) fn entries(self, list: &str) -> impl Iterator<Item = Element<'a>> {
        self.children().filter(move |child| child.name() == list).flat_map(Element::children)
    }

    pub(super) fn child(self, name: &str) -> Result<Element<'a>> {
        let mut found = self.children().filter(|child| child.name() == name);
        match (found.next(), found.next()) {
            (Some(child), None) => Ok(child),
            (_, Some(second)) => Err(second.error(format!("a second <{name}>"), WRITE_AGAIN)),
            _ => Err(self.error(format!("<{}> has no <{name}>", self.name()), WRITE_AGAIN)),
        }
    }

    pub(super) fn attribute(self, name: &str) -> Result<&'a str> {
        self.node.attribute(name).map(str::trim).ok_or_else(|| {
            self.error(format!("<{}> has no attribute {name}", self.name()), WRITE_AGAIN)
        })
    }

    pub(super) fn parsed<T: FromStr>(
        self,
        name: &str,
        wanted: &str,
        valid: impl Fn(&T) -> bool,
    ) -> Result<T> {
        let value = self.attribute(name)?;
        let refusal = || self.error(format!("{name}={value:?} is not {wanted}"), WRITE_AGAIN);
        value.parse().ok().filter(valid).ok_or_else(refusal)
    }

    pub(super) fn number(self, name: &str) -> Result<f64> {
        self.parsed(name, "a finite number", |value: &f64| value.is_finite())
    }

    pub(super) fn whole(self, name: &str) -> Result<usize> {
        self.parsed(name, "a whole number", |_| true)
    }

    pub(super) fn positive(self, name: &str) -> Result<f64> {
        self.parsed(name, "a finite number above zero", |&value: &f64| {
            value > 0.0 && value.is_finite()
        })
    }

    /// An attribute that older versions do not write.
    pub(super) fn optional<T>(
        self,
        name: &str,
        read: fn(Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.node.has_attribute(name).then(|| read(self, name)).transpose()
    }

    pub(super) fn switch(self, name: &str) -> Result<Option<bool>> {
        Ok(self.optional(name, Element::whole)?.map(|value| value != 0))
    }

    /// The attributes `p1`, `p2`, …, for the `prefix` "p".
    pub(super) fn atoms<const N: usize>(self, prefix: &str) -> Result<[usize; N]> {
        let mut atoms = [0; N];
        for (i, atom) in atoms.iter_mut().enumerate() {
            *atom = self.whole(&format!("{prefix}{}", i + 1))?;
        }
        Ok(atoms)
    }

    /// What `read` makes of each child.
    pub(super) fn each<T>(self, read: impl Fn(Element<'a>) -> Result<T>) -> Result<Vec<T>> {
        self.children().map(read).collect()
    }

    /// What `read` makes of a force's entry for each of the system's `atoms`.
    pub(super) fn particles<T>(
        self,
        atoms: usize,
        read: impl Fn(Element<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let list = self.child("Particles")?;
        let count = list.children().count();
        if count != atoms {
            let message = format!("{} has {count} particles of {atoms}", self.attribute("type")?);
            return Err(list.error(message, WRITE_AGAIN));
        }
        list.each(read)
    }

    /// A force's cutoff, if its method has one.
    pub(super) fn cutoff(self) -> Result<Option<f64>> {
        (self.whole("method")? != 0).then(|| self.positive("cutoff")).transpose()
    }
}
