//! Building blocks of the options that stages read.
//!
//! Serde's `untagged` and `flatten` lose the places of values, and with them good messages.
//! These types keep them.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::str::FromStr;

use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};

use crate::diagnostic::Span;
use crate::expr::Term;

/// Asks the deserializer for a one-entry map from the node's [`Preview`] to the node itself.
pub(super) const PREVIEW: &str = "$preview";
pub(super) const SCALAR: u32 = 0;
pub(super) const LIST: u32 = 1;
pub(super) const MAP: u32 = 2;

/// A type that looks at a node's place and form before it reads it.
trait Preview<'de>: Sized {
    fn read<A: MapAccess<'de>>(span: Span, form: u32, node: A) -> Result<Self, A::Error>;

    fn preview<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(PREVIEW, Previewer(PhantomData))
    }
}

struct Previewer<T>(PhantomData<T>);

impl<'de, T: Preview<'de>> Visitor<'de> for Previewer<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value with its place")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut node: A) -> Result<T, A::Error> {
        let [source, line, column, length, form] = node.next_key()?.unwrap_or_default();
        T::read(Span { source, line, column, length }, form, node)
    }
}

macro_rules! deserialize_by_preview {
    ($name:ident<$($parameter:ident),+>) => {
        impl<'de, $($parameter: Deserialize<'de>),+> Deserialize<'de> for $name<$($parameter),+> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::preview(deserializer)
            }
        }
    };
}
deserialize_by_preview!(Spanned<T>);
deserialize_by_preview!(ShortOrLong<S, L>);
deserialize_by_preview!(OneOrMany<T>);

/// A value and where it was written. The place is no part of its key, order or equality.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(transparent)]
pub struct Spanned<T> {
    pub value: T,
    #[serde(skip)]
    pub span: Span,
}

impl<T> Spanned<T> {
    /// Another value at the same place.
    pub fn with<U>(&self, value: U) -> Spanned<U> {
        Spanned { value, span: self.span }
    }
}

impl<T> Deref for Spanned<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: PartialEq> PartialEq for Spanned<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: Eq> Eq for Spanned<T> {}

impl<T: Ord> PartialOrd for Spanned<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Ord> Ord for Spanned<T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.value.cmp(&other.value)
    }
}

impl<'de, T: Deserialize<'de>> Preview<'de> for Spanned<T> {
    fn read<A: MapAccess<'de>>(span: Span, _: u32, mut node: A) -> Result<Self, A::Error> {
        Ok(Spanned { value: node.next_value()?, span })
    }
}

// A value in a short form (a scalar or a list) or a long one (a map). As a doc comment, this
// would become the help that editors show.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(untagged)]
pub enum ShortOrLong<S, L> {
    Short(S),
    Long(L),
}

impl<'de, S: Deserialize<'de>, L: Deserialize<'de>> Preview<'de> for ShortOrLong<S, L> {
    fn read<A: MapAccess<'de>>(_: Span, form: u32, mut node: A) -> Result<Self, A::Error> {
        match form {
            MAP => node.next_value().map(Self::Long),
            _ => node.next_value().map(Self::Short),
        }
    }
}

/// A list, whose brackets may be left out around a single item.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct OneOrMany<T>(pub Vec<T>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        OneOrMany(Vec::new())
    }
}

impl OneOrMany<Spanned<String>> {
    pub fn names(&self) -> Vec<&str> {
        self.iter().map(|name| name.as_str()).collect()
    }
}

impl<T> Deref for OneOrMany<T> {
    type Target = [T];
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<'de, T: Deserialize<'de>> Preview<'de> for OneOrMany<T> {
    fn read<A: MapAccess<'de>>(_: Span, form: u32, mut node: A) -> Result<Self, A::Error> {
        Ok(OneOrMany(if form == LIST { node.next_value()? } else { vec![node.next_value()?] }))
    }
}

// A map in its written order.
#[derive(Clone, Debug, Serialize)]
pub struct InOrder<T>(pub Vec<(Spanned<String>, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for InOrder<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(InOrder(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for InOrder<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a map of names")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

impl<'de, V> Deserialize<'de> for Term<V>
where
    Term<V>: FromStr<Err: fmt::Display>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct TermVisitor<T>(PhantomData<T>);
        impl<T: FromStr<Err: fmt::Display>> Visitor<'_> for TermVisitor<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a number or an expression")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_str(TermVisitor(PhantomData))
    }
}

impl<V: fmt::Display> Serialize for Term<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
