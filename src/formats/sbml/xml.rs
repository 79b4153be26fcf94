//! XML text to a tree of the elements that can bear on a model's meaning.

use roxmltree::{Document, Error, Node, ParsingOptions};

use super::formulas::MAX_DEPTH;
use crate::diagnostic::{Checked, Span, refuse};

/// Elements that only describe.
const COMMENTARY: [&str; 3] = ["notes", "annotation", "annotation-xml"];

pub struct XmlElement {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<XmlElement>,
    /// The text before each child, and after the last.
    pub texts: Vec<String>,
    pub span: Span,
}

/// The root, without commentary and without the packages that declare themselves optional.
pub fn parse(text: &str, source: u32) -> Checked<XmlElement> {
    let place = Span { source, line: 1, column: 0, length: 1 };
    let mut builder = Builder { text, offset: 0, place, optional: Vec::new() };
    // XML forbids space before its declaration, but pasting leaves some and it means nothing.
    builder.advance(text.len() - text.trim_start().len());
    (builder.text, builder.offset) = (text.trim_start(), 0);
    let entity = builder.text.find("<!ENTITY");
    let options = ParsingOptions { allow_dtd: entity.is_none(), ..ParsingOptions::default() };
    let document = match Document::parse_with_options(builder.text, options) {
        Ok(document) => document,
        Err(Error::DtdDetected) => {
            let span = builder.advance(entity.unwrap_or(0));
            return refuse(span, "XML entities are not supported", "write out their text");
        }
        Err(error) => {
            let line = builder.place.line + error.pos().row - 1;
            let span = Span { line, column: error.pos().col.saturating_sub(1), ..builder.place };
            let message = format!("this is not well-formed XML: {error}");
            return refuse(span, message, "mend the file, or export the model again");
        }
    };
    let root = document.root_element();
    for attribute in root.attributes().filter(|attribute| attribute.name() == "required") {
        let Some(package) = attribute.namespace() else { continue };
        if !matches!(attribute.value().trim(), "false" | "0") {
            let name = root.lookup_prefix(package).unwrap_or(package);
            return refuse(
                builder.advance(attribute.range().start),
                format!("the required package `{name}` ({package}) is not supported"),
                "export the model as core SBML; libSBML can flatten one that uses `comp`",
            );
        }
        builder.optional.push(package);
    }
    builder.element(root, 0)
}

struct Builder<'a> {
    text: &'a str,
    /// The byte that `place` stands for. Elements are met in order, so it only moves on.
    offset: usize,
    place: Span,
    optional: Vec<&'a str>,
}

impl Builder<'_> {
    fn advance(&mut self, offset: usize) -> Span {
        for character in self.text[self.offset..offset].chars() {
            self.place.column += 1;
            if character == '\n' {
                (self.place.line, self.place.column) = (self.place.line + 1, 0);
            }
        }
        self.offset = offset;
        self.place
    }

    fn matters(&self, node: Node) -> bool {
        let name = node.tag_name();
        node.is_element()
            && !COMMENTARY.contains(&name.name())
            && !name.namespace().is_some_and(|space| self.optional.contains(&space))
    }

    fn element(&mut self, node: Node, depth: usize) -> Checked<XmlElement> {
        let tag = node.tag_name();
        let span = Span { length: tag.name().len() as u32 + 1, ..self.advance(node.range().start) };
        if depth > MAX_DEPTH {
            let message = format!("elements are nested deeper than the limit of {MAX_DEPTH}");
            return refuse(span, message, "give `plus` and `times` all their operands at once");
        }
        let (mut children, mut texts) = (Vec::new(), vec![String::new()]);
        for child in node.children() {
            if child.is_text() {
                texts[children.len()].push_str(child.text().unwrap_or_default());
            } else if self.matters(child) {
                children.push(self.element(child, depth + 1)?);
                texts.push(String::new());
            }
        }
        let attributes = (node.attributes())
            .filter(|a| a.namespace().is_none() || a.namespace() == tag.namespace())
            .map(|a| (a.name().to_owned(), a.value().trim().to_owned()))
            .collect();
        Ok(XmlElement { name: tag.name().to_owned(), attributes, children, texts, span })
    }
}

impl XmlElement {
    pub fn child(&self, name: &str) -> Option<&XmlElement> {
        self.children.iter().find(|child| child.name == name)
    }

    /// The members of a `listOf…` child.
    pub fn list(&self, name: &str) -> &[XmlElement] {
        self.child(name).map_or(&[], |list| &list.children)
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn required(&self, name: &str) -> Checked<&str> {
        match self.attribute(name) {
            Some(value) => Ok(value),
            None => refuse(self.span, format!("this `{}` has no `{name}`", self.name), "add one"),
        }
    }

    pub fn flag(&self, name: &str, default: bool) -> Checked<bool> {
        match self.attribute(name) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(x) => refuse(self.span, format!("`{name}` is `{x}`"), "write `true` or `false`"),
        }
    }

    /// A numeric attribute. `NaN` is how some programs write that there is no value.
    pub fn number(&self, name: &str) -> Checked<Option<f64>> {
        let number = self.attribute(name).map(|text| self.parse_number(text)).transpose()?;
        Ok(number.filter(|number| !number.is_nan()))
    }

    pub fn parse_number(&self, text: &str) -> Checked<f64> {
        let text = text.trim();
        text.parse().or_else(|_| {
            refuse(self.span, format!("`{text}` is not a number"), "write it as in 1500 or 2.5e-3")
        })
    }

    /// As a message names it: "reaction `birth`".
    pub fn label(&self) -> String {
        match ["variable", "symbol", "id"].into_iter().find_map(|key| self.attribute(key)) {
            Some(id) => format!("{} `{id}`", self.name),
            None => format!("this `{}`", self.name),
        }
    }
}
