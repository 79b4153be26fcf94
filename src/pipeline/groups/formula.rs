//! Formulas whose names are tied to their declarations, and the arrays that hold them.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::indices::{Index, Position};
use crate::diagnostic::Span;
use crate::expr::Term;

pub type Resolved = Term<Mention>;

#[derive(Clone)]
pub enum Mention {
    /// It stays as it is, and later checks say if it is unknown.
    Name(String),
    Position(Index),
    Element(Element),
    Sum(Box<Sum>),
}

/// A declared name, with a subscript for each of its indices.
#[derive(Clone)]
pub struct Element {
    pub family: usize,
    pub subscripts: Vec<Subscript>,
}

#[derive(Clone)]
pub enum Subscript {
    /// An index of the same set.
    Index(Index),
    /// An index of some of the set's labels, with the position of each.
    Subset(Index, Vec<Position>),
    Label(Position),
    Computed(Resolved),
}

#[derive(Clone)]
pub struct Sum {
    /// It tells this sum from all others.
    pub number: usize,
    pub index: Index,
    pub body: Resolved,
    /// The other indices that the body reads.
    pub free: Vec<Index>,
}

/// A formula for each position of some indices.
#[derive(Clone)]
pub struct Array {
    pub entries: BTreeMap<Vec<Position>, Resolved>,
    /// That of the positions without an entry.
    pub rest: Resolved,
    pub span: Span,
}

impl Array {
    pub fn uniform(rest: Resolved, span: Span) -> Array {
        Array { entries: BTreeMap::new(), rest, span }
    }

    pub fn at(&self, positions: &[Position]) -> &Resolved {
        self.entries.get(positions).unwrap_or(&self.rest)
    }

    /// The families that its formulas read.
    pub fn reads(&self) -> Vec<usize> {
        self.entries.values().chain([&self.rest]).flat_map(families).unique().collect()
    }
}

/// The families that a formula names.
pub fn families(formula: &Resolved) -> Vec<usize> {
    let read = |reference: &Mention| match reference {
        Mention::Element(Element { family, subscripts }) => {
            let computed = subscripts.iter().flat_map(|subscript| match subscript {
                Subscript::Computed(position) => families(position),
                _ => Vec::new(),
            });
            computed.chain([*family]).collect()
        }
        Mention::Sum(sum) => families(&sum.body),
        Mention::Name(_) | Mention::Position(_) => Vec::new(),
    };
    formula.variables().into_iter().flat_map(read).collect()
}

/// The indices that a formula reads and does not sum over, in the order in which they first stand.
pub fn free_indices(formula: &Resolved) -> Vec<Index> {
    let read = |reference: &Mention| match reference {
        Mention::Name(_) => Vec::new(),
        Mention::Position(index) => vec![*index],
        Mention::Element(element) => element.free_indices(),
        Mention::Sum(sum) => sum.free.clone(),
    };
    formula.variables().into_iter().flat_map(read).unique().collect()
}

impl Element {
    pub fn free_indices(&self) -> Vec<Index> {
        let read = |subscript: &Subscript| match subscript {
            Subscript::Index(index) | Subscript::Subset(index, _) => vec![*index],
            Subscript::Label(_) => Vec::new(),
            Subscript::Computed(position) => free_indices(position),
        };
        self.subscripts.iter().flat_map(read).unique().collect()
    }

    /// Its positions, if every subscript is a label.
    pub fn labels(&self) -> Option<Vec<Position>> {
        let label = |subscript: &Subscript| match subscript {
            Subscript::Label(position) => Some(*position),
            _ => None,
        };
        self.subscripts.iter().map(label).collect()
    }
}
