//! A serde deserializer over [`Node`] that reports all of a value's mistakes, each at its place.

use std::fmt::Display;

use serde::de::value::SeqDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _};
use serde::de::{IntoDeserializer, Unexpected, Visitor};

use super::values::{LIST, MAP, PREVIEW, SCALAR};
use super::{Node, Value};
use crate::diagnostic::{Diagnostic, Sources};
use crate::expr::{Expr, format_number, parse_number};
use crate::text::suggest;

/// Reads a `T`, or reports why not.
pub fn read<T: DeserializeOwned>(node: &Node, sources: &mut Sources) -> Option<T> {
    read_beside(node, &[], sources)
}

/// Like [`read`], for a map from which the keys `beside` were taken: they are suggested too.
pub fn read_beside<T: DeserializeOwned>(
    node: &Node,
    beside: &[&str],
    sources: &mut Sources,
) -> Option<T> {
    let mut value = None;
    let mut read = |reader: Reader| T::deserialize(reader).map(|read| value = Some(read));
    report_mistakes(node, beside, sources, &mut read)?;
    value
}

/// Gives `None` if there are any.
fn report_mistakes(
    node: &Node,
    beside: &[&str],
    sources: &mut Sources,
    read: &mut dyn FnMut(Reader) -> Result<(), DeError>,
) -> Option<()> {
    // Serde stops at the first mistake. So try again without each culprit, to find the next.
    let mut skipped = Vec::new();
    while skipped.len() < 50 {
        let error = match read(Reader { node, skipped: &skipped }) {
            Ok(()) => return skipped.is_empty().then_some(()),
            Err(error) => error.0,
        };
        let mut diagnostic = error.diagnostic;
        if let Some((key, known)) = error.unknown_key {
            let at_top = node.entries().iter().any(|(k, _)| k.span == diagnostic.span);
            let beside = if at_top { beside } else { &[] };
            diagnostic.help = Some(suggest(&key, known.iter().chain(beside)));
        }
        if !error.follows_another {
            sources.report(diagnostic);
        }
        skipped.push(error.culprit?);
    }
    None
}

#[derive(Debug, thiserror::Error)]
#[error("{}", .0.diagnostic.message)]
struct DeError(Box<Mistake>);

#[derive(Debug)]
struct Mistake {
    diagnostic: Diagnostic,
    /// The innermost key or list item that holds the mistake.
    culprit: Option<*const Node>,
    unknown_key: Option<(String, &'static [&'static str])>,
    /// It may only come from skipping an earlier culprit, so it is not worth a message.
    follows_another: bool,
}

impl DeError {
    fn blame(mut self, node: &Node) -> DeError {
        self.0.culprit.get_or_insert(node);
        self
    }
}

impl de::Error for DeError {
    fn custom<T: Display>(message: T) -> DeError {
        let diagnostic = Diagnostic::new(Default::default(), message.to_string());
        let (culprit, unknown_key, follows_another) = Default::default();
        DeError(Box::new(Mistake { diagnostic, culprit, unknown_key, follows_another }))
    }

    fn invalid_type(found: Unexpected, expected: &dyn de::Expected) -> DeError {
        DeError::custom(match found {
            Unexpected::Str(text) => format!("expected {expected}, found `{text}`"),
            Unexpected::Seq => format!("expected {expected}, found a list"),
            Unexpected::Map => format!("expected {expected}, found a map"),
            Unexpected::Unit => format!("expected {expected}, found nothing"),
            other => format!("expected {expected}, found {other}"),
        })
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> DeError {
        let mut error = DeError::custom(format!("unknown key `{key}`"));
        error.0.unknown_key = Some((key.to_owned(), known));
        error
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> DeError {
        let mut error = DeError::custom(format!("unknown choice `{name}`"));
        error.0.diagnostic.help = Some(suggest(name, known));
        error
    }

    fn missing_field(key: &'static str) -> DeError {
        DeError::custom(format!("`{key}` is missing: add it here"))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a Node,
    skipped: &'a [*const Node],
}

impl<'a> Reader<'a> {
    fn skips(self, node: &Node) -> bool {
        self.skipped.contains(&std::ptr::from_ref(node))
    }

    /// Hands `node` to `seed`, and places there any mistake that has no place yet.
    fn child<S: DeserializeSeed<'a>>(self, node: &'a Node, seed: S) -> Result<S::Value, DeError> {
        let reader = Reader { node, ..self };
        seed.deserialize(reader).map_err(|error| reader.locate(error))
    }

    fn locate(self, mut error: DeError) -> DeError {
        if error.0.diagnostic.span.line == 0 {
            error.0.diagnostic.span = self.node.span;
            error.0.follows_another = match &self.node.value {
                Value::Map(entries) => entries.iter().any(|(key, _)| self.skips(key)),
                Value::List(items) => items.iter().any(|item| self.skips(item)),
                _ => false,
            };
        }
        error
    }

    /// Visits the node as it is, with any scalar as text.
    fn visit<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, DeError> {
        match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Scalar(text) => visitor.visit_str(text),
            Value::List(items) => {
                visitor.visit_seq(ListReader { reader: self, items: items.iter() })
            }
            Value::Map(_) => visitor.visit_map(self.entries()),
        }
        .map_err(|error| self.locate(error))
    }

    fn mismatch(self, expected: &str) -> DeError {
        let found = match &self.node.value {
            Value::Null => Unexpected::Unit,
            Value::Scalar(text) => Unexpected::Str(text),
            Value::List(_) => Unexpected::Seq,
            Value::Map(_) => Unexpected::Map,
        };
        de::Error::invalid_type(found, &expected)
    }

    fn entries(self) -> MapReader<'a> {
        MapReader { reader: self, entries: self.node.entries().iter(), current: None }
    }

    fn number(self) -> Result<f64, DeError> {
        let Value::Scalar(text) = &self.node.value else {
            return Err(DeError::custom("expected a number"));
        };
        let value = match parse_number(text) {
            Some(x) => Ok(x),
            None => text.parse::<Expr>().map_err(DeError::custom)?.value(|_| None),
        };
        (value.ok().filter(|x| x.is_finite()))
            .ok_or_else(|| DeError::custom(format!("expected a finite number, found `{text}`")))
    }

    fn whole<T: TryFrom<i128>>(self) -> Result<T, DeError> {
        // Seeds use all 64 bits, which f64 does not hold.
        let exact = self.node.text().replace('_', "").parse::<i128>();
        let value = exact.or_else(|_| match self.number()? {
            x if x.fract() == 0.0 => Ok(x as i128),
            x => {
                Err(DeError::custom(format!("expected a whole number, found {}", format_number(x))))
            }
        })?;
        let fault = if value < 0 { "negative: write 0 or more" } else { "too large" };
        T::try_from(value)
            .map_err(|_| DeError::custom(format!("`{}` is {fault}", self.node.text())))
    }

    fn truth(self) -> Result<bool, DeError> {
        match self.node.text().to_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            _ => Err(DeError::custom("expected `true` or `false`")),
        }
    }
}

macro_rules! forward {
    (|$reader:ident, $visitor:ident| $($($method:ident)+ => $body:expr;)+) => {$($(
        fn $method<V: Visitor<'a>>(self, $visitor: V) -> Result<V::Value, DeError> {
            let $reader = self;
            $body
        }
    )+)+};
}

impl<'a> de::Deserializer<'a> for Reader<'a> {
    type Error = DeError;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, DeError> {
        self.visit(visitor)
    }

    forward! { |reader, visitor|
        deserialize_f32 deserialize_f64 => visitor.visit_f64(reader.number()?);
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 =>
            visitor.visit_i64(reader.whole()?);
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 =>
            visitor.visit_u64(reader.whole()?);

        deserialize_seq => match reader.node.value {
            Value::List(ref items) => visitor.visit_seq(ListReader { reader, items: items.iter() }),
            _ => Err(reader.mismatch("a list")),
        }
        .map_err(|error| reader.locate(error));
        deserialize_ignored_any => { let _ = reader; visitor.visit_unit() };
        deserialize_bool => visitor.visit_bool(reader.truth()?);
        deserialize_option => match reader.node.value {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(reader),
        };
        deserialize_map => match reader.node.value {
            Value::Null => visitor.visit_map(reader.entries()),
            _ => reader.visit(visitor),
        };
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, DeError> {
        match name {
            PREVIEW => visitor.visit_map(Previewed(self)),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, DeError> {
        match self.node.value {
            Value::Null | Value::Map(_) => visitor.visit_map(self.entries()),
            _ => Err(self.mismatch("a map of `key: value`")),
        }
        .map_err(|error| self.locate(error))
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        _: &str,
        names: &[&str],
        visitor: V,
    ) -> Result<V::Value, DeError> {
        match &self.node.value {
            Value::Scalar(text) => visitor.visit_enum(text.as_str().into_deserializer()),
            Value::Map(entries) if entries.len() == 1 => {
                visitor.visit_enum(de::value::MapAccessDeserializer::new(self.entries()))
            }
            _ => Err(DeError::custom(format!("expected one of {}", crate::text::quoted(names)))),
        }
    }

    serde::forward_to_deserialize_any! {
        <V: Visitor<'a>> char str string identifier bytes byte_buf unit unit_struct tuple
        tuple_struct
    }
}

struct ListReader<'a> {
    reader: Reader<'a>,
    items: std::slice::Iter<'a, Node>,
}

impl<'a> de::SeqAccess<'a> for ListReader<'a> {
    type Error = DeError;

    fn next_element_seed<S: DeserializeSeed<'a>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, DeError> {
        let Some(item) = self.items.find(|item| !self.reader.skips(item)) else { return Ok(None) };
        self.reader.child(item, seed).map(Some).map_err(|error| error.blame(item))
    }
}

struct MapReader<'a> {
    reader: Reader<'a>,
    entries: std::slice::Iter<'a, (Node, Node)>,
    current: Option<&'a (Node, Node)>,
}

impl<'a> de::MapAccess<'a> for MapReader<'a> {
    type Error = DeError;

    fn next_key_seed<S: DeserializeSeed<'a>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, DeError> {
        self.current = self.entries.find(|(key, _)| !self.reader.skips(key));
        let Some((key, _)) = self.current else { return Ok(None) };
        self.reader.child(key, seed).map(Some).map_err(|error| error.blame(key))
    }

    fn next_value_seed<S: DeserializeSeed<'a>>(&mut self, seed: S) -> Result<S::Value, DeError> {
        let (key, value) = self.current.expect("serde asks for a key before its value");
        self.reader.child(value, seed).map_err(|error| error.blame(key))
    }
}

/// A node as the one-entry map from its span and form to its value.
struct Previewed<'a>(Reader<'a>);

impl<'a> de::MapAccess<'a> for Previewed<'a> {
    type Error = DeError;

    fn next_key_seed<S: DeserializeSeed<'a>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, DeError> {
        let span = self.0.node.span;
        let form = match self.0.node.value {
            Value::List(_) => LIST,
            Value::Map(_) => MAP,
            _ => SCALAR,
        };
        let parts = [span.source, span.line, span.column, span.length, form];
        seed.deserialize(SeqDeserializer::new(parts.into_iter())).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'a>>(&mut self, seed: S) -> Result<S::Value, DeError> {
        self.0.child(self.0.node, seed)
    }
}
