//! What a stage may consult, and must declare, before any work starts.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::{ColumnSpec, Input};
use crate::diagnostic::{Diagnostic, SourceFile, Sources, Span};
use crate::expr::Expr;
use crate::formats::yaml::Spanned;
use crate::model::Model;
use crate::table::Table;
use crate::text::suggest;

const MAX_DATA_FILE: u64 = 1 << 30;

/// What is known of a table before it is computed.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// `None` if only running the stage can tell.
    pub columns: Option<Vec<String>>,
    /// The parameters that tell its points apart. Empty for a table that comes from no sweep.
    pub swept: Vec<String>,
    /// Every parameter at each point. A main table begins with these columns, row for row.
    pub points: Option<Arc<Table>>,
    /// The model behind it. It is in no key, so it may refuse an input but not change a result.
    pub model: Option<Arc<Model>>,
}

impl Shape {
    pub fn named<S: Into<String>>(columns: impl IntoIterator<Item = S>) -> Shape {
        Shape { columns: Some(columns.into_iter().map(Into::into).collect()), ..Shape::default() }
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.points.as_ref().is_some_and(|points| points.column(name).is_some())
    }

    pub fn is_from_no_sweep(&self) -> bool {
        self.swept.is_empty() && self.points.is_none()
    }

    pub fn of(columns: &[ColumnSpec]) -> Shape {
        Shape::named(columns.iter().map(|column| column.name))
    }
}

/// Tables by their names.
pub type Shapes = BTreeMap<String, Shape>;

/// The tables that a stage will make, by name; the main table's name is empty.
///
/// A stage with a task a point lists only its own columns. The plan puts every parameter and
/// `status` before those of the main table, and the swept parameters before those of the others.
#[derive(Clone, Debug, Default)]
pub struct Layout(pub Shapes);

impl Layout {
    pub fn main(shape: Shape) -> Layout {
        Layout::default().detail("", shape)
    }

    pub fn detail(mut self, name: &str, shape: Shape) -> Layout {
        self.0.insert(name.to_owned(), shape);
        self
    }
}

pub struct Check<'a> {
    /// The stage's name in the file, for mistakes that have no better place.
    pub span: Span,
    /// The model of a stage with a task a point.
    pub model: Option<&'a Model>,
    /// Every parameter at each of its points.
    pub points: Option<&'a Table>,
    /// The shape of each input that is sound, by its text.
    pub shapes: &'a Shapes,
    /// Where the pipeline's relative paths start.
    pub folder: &'a Path,
    pub sources: &'a mut Sources,
    /// The parameters that the pipeline sets, and the names in its expressions.
    pub mentioned: &'a BTreeSet<String>,
    /// The columns asked for so far: a parameter that a figure or a check reads is not unused.
    pub used: &'a mut BTreeSet<String>,
}

impl<'a> Check<'a> {
    pub fn report(&mut self, diagnostic: Diagnostic) {
        let span = if diagnostic.span.line == 0 { self.span } else { diagnostic.span };
        self.sources.report(Diagnostic { span, ..diagnostic });
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>, help: impl Into<String>) {
        self.report(Diagnostic::new(span, message).help(help));
    }

    /// The model, for a kind that is `per_point`.
    pub fn model(&self) -> &'a Model {
        self.model.expect("a stage with points has a model")
    }

    /// Nothing is known of an input that is itself in error, so it draws no further messages.
    pub fn shape(&self, input: &Input) -> Shape {
        self.shapes.get(&input.to_string()).cloned().unwrap_or_default()
    }

    /// Reports a column that the input will not have.
    pub fn column(&mut self, input: &Input, name: &str, span: Span) {
        self.used.insert(name.to_owned());
        let columns = self.shape(input).columns;
        if let Some(columns) = columns.filter(|columns| !columns.iter().any(|c| c == name)) {
            self.error(span, format!("`{input}` has no column `{name}`"), suggest(name, columns));
        }
    }

    /// Reports the names in an expression that are not columns of the input.
    pub fn expression(&mut self, input: &Input, expr: &Spanned<Expr>) {
        expr.variables().into_iter().for_each(|name| self.column(input, name, expr.span));
    }

    /// Reads a file that the pipeline names. Keep its bytes for the task and its hash for the key.
    pub fn read(&mut self, path: &Spanned<String>) -> Option<Arc<SourceFile>> {
        self.sources.read(&self.folder.join(&path.value), MAX_DATA_FILE, path.span)
    }
}
