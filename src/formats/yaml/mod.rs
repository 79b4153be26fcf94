//! Reading YAML into a tree that remembers where each value stood, and from there into types.
//!
//! Scalars stay text until a type asks for them, so `N`, `y` and `no` are names wherever a name
//! is wanted, and `1e4`, `1_000` and `"100"` are numbers wherever a number is.

mod de;
mod parse;
mod range;
#[cfg(test)]
mod schema;
mod values;

pub use de::{read, read_beside};
pub use parse::parse;
pub use range::Numbers;
pub use values::{InOrder, OneOrMany, ShortOrLong, Spanned};

use crate::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct Node {
    pub span: Span,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Scalar(String),
    List(Vec<Node>),
    /// Keys are scalars, and distinct.
    Map(Vec<(Node, Node)>),
}

impl Node {
    pub fn scalar(text: &str, span: Span) -> Node {
        Node { span, value: Value::Scalar(text.to_owned()) }
    }

    pub fn map(entries: Vec<(Node, Node)>, span: Span) -> Node {
        Node { span, value: Value::Map(entries) }
    }

    /// The text of a scalar; empty for anything else.
    pub fn text(&self) -> &str {
        match &self.value {
            Value::Scalar(text) => text,
            _ => "",
        }
    }

    /// The entries of a map; none for anything else.
    pub fn entries(&self) -> &[(Node, Node)] {
        match &self.value {
            Value::Map(entries) => entries,
            _ => &[],
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries().iter().map(|(key, _)| key.text())
    }

    /// The value of a key, unless it is null.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let (_, node) = self.entries().iter().find(|(k, _)| k.text() == key)?;
        (!matches!(node.value, Value::Null)).then_some(node)
    }

    /// A map of the entries whose keys pass `keep`.
    pub fn select(&self, keep: impl Fn(&str) -> bool) -> Node {
        let kept = self.entries().iter().filter(|(key, _)| keep(key.text()));
        Node::map(kept.cloned().collect(), self.span)
    }
}
