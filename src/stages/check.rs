//! What a stage may consult, and must declare, before any work starts.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use super::{ColumnSpec, Input};
use crate::collections::SortedMap;
use crate::diagnostic::{Diagnostic, SourceFile, Sources, Span};
use crate::expr::{Expr, constant};
use crate::formats::yaml::{Node, Spanned};
use crate::model::{Fault, Model, Process};
use crate::table::{Table, Type};
use crate::text::suggest;

const MAX_DATA_FILE: u64 = 1 << 30;

/// A check binds so many events in all, which takes a fraction of a second if they have a period.
const EVENTS_BOUND: usize = 200;

/// The process at each row of `points`, or if they are many at both ends and some between.
pub fn some_processes(
    model: &Model,
    points: &Table,
) -> impl Iterator<Item = (usize, Result<Process, Fault>)> {
    let last = points.rows().saturating_sub(1);
    let steps = (EVENTS_BOUND / model.events.len().max(1)).max(1).min(last);
    let rows = (0..=steps).map(move |step| step * last / steps.max(1));
    rows.map(|row| (row, model.bind(|name| points.column(name)?.get(row).number())))
}

/// What is known of a table before it is computed.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// `None` if only running the stage can tell.
    pub columns: Option<Vec<String>>,
    /// Those of the columns' types that are known.
    pub types: SortedMap<String, Type>,
    /// The parameters that tell its points apart. Empty for a table that comes from no sweep.
    pub swept: Vec<String>,
    /// Every parameter at each point. A main table begins with these columns, row for row. It
    /// has no rows if only a run can tell them.
    pub points: Option<Arc<Table>>,
    /// Whether its stage has a task for each point, and so can run at others.
    pub has_tasks: bool,
    /// Whether its values are estimates from random streams.
    pub is_sampled: bool,
    /// The model behind it. It is in no key, so it may refuse an input but not change a result.
    pub model: Option<Arc<Model>>,
}

impl Shape {
    pub fn named<S: Into<String>>(columns: impl IntoIterator<Item = S>) -> Shape {
        Shape { columns: Some(columns.into_iter().map(Into::into).collect()), ..Shape::default() }
    }

    pub fn has_type(&self, column: &str, kind: Type) -> bool {
        self.types.get(column) == Some(&kind)
    }

    /// The types of some columns, for a table that passes them on.
    pub fn types_of(&self, columns: &[&str]) -> SortedMap<String, Type> {
        let known = self.types.iter().filter(|(name, _)| columns.contains(&name.as_str()));
        known.map(|(name, kind)| (name.clone(), *kind)).collect()
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.points.as_ref().is_some_and(|points| points.column(name).is_some())
    }

    /// Whether it has points whose values only a run can tell.
    pub fn awaits_points(&self) -> bool {
        self.points.as_ref().is_some_and(|all| all.rows() == 0 && !all.columns().is_empty())
    }

    pub fn is_from_no_sweep(&self) -> bool {
        self.swept.is_empty() && self.points.is_none()
    }

    pub fn of(columns: &[ColumnSpec]) -> Shape {
        Shape::named(columns.iter().map(|column| column.name)).typed(columns)
    }

    /// With the types of these columns.
    pub fn typed(self, columns: &[ColumnSpec]) -> Shape {
        Shape { types: columns.iter().map(|c| (c.name.to_owned(), c.kind)).collect(), ..self }
    }
}

/// Tables by their names.
pub type Shapes = SortedMap<String, Shape>;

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
    /// The stage as it was written.
    pub node: &'a Node,
    /// The model of a stage with a task a point. If the points differ in it, as with a swept
    /// count of groups, the stage is checked with each in turn.
    pub model: Option<&'a Model>,
    /// Every parameter at each of its points.
    pub points: Option<&'a Table>,
    /// The parameters that tell those points apart.
    pub swept: &'a [String],
    /// The shape of each input that is sound, by its text.
    pub shapes: &'a Shapes,
    /// That at the top of the pipeline.
    pub seed: u64,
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

    /// The place of the first of these keys that the stage has, or else its own.
    pub fn place_of(&self, keys: &[&str]) -> Span {
        keys.iter().find_map(|key| self.node.get(key)).map_or(self.span, |node| node.span)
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
        expr.variables().into_iter().for_each(|name| self.operand(input, name, expr.span));
    }

    /// Reports a name in an expression that is neither a column of the input nor a constant.
    pub fn operand(&mut self, input: &Input, name: &str, span: Span) {
        self.used.insert(name.to_owned());
        // A table that lacks the column of such a parameter must not give the constant for it.
        if constant(name).is_none() || self.shape(input).has_parameter(name) {
            self.column(input, name, span);
        }
    }

    /// Reads a file that the pipeline names. Keep its bytes for the task and its hash for the key.
    pub fn read(&mut self, path: &Spanned<String>) -> Option<Arc<SourceFile>> {
        self.sources.read(&self.folder.join(&path.value), MAX_DATA_FILE, path.span)
    }
}
