//! Expressions over the columns of tables, evaluated a row at a time.

use super::days::written_date;
use super::{Check, Failure, Shape};
use crate::diagnostic::Diagnostic;
use crate::expr::{Binary, Expr, Formula, Term, Unary, constant};
use crate::formats::yaml::Spanned;
use crate::table::{Cell, Table, Type, Values};
use crate::text::suggest;

/// An expression bound to some tables. A name is a column of the first table that has it.
///
/// A column of text can only be tested against a word: `species == I`, `status != ok`.
pub struct Rowwise<'a> {
    formula: Formula,
    variables: Vec<Variable<'a>>,
}

struct Variable<'a> {
    name: &'a str,
    table: usize,
    values: &'a Values,
    /// If given, the variable is whether the cell holds this word.
    word: Option<&'a str>,
}

impl<'a> Rowwise<'a> {
    pub fn new(expr: &'a Expr, tables: &[&'a Table]) -> Result<Rowwise<'a>, Failure> {
        Rowwise::with_dates(expr, tables, tables.iter().any(|table| table.has_dates()))
    }

    /// The same, given whether `2020-03-01` is a date in it.
    pub fn with_dates(
        expr: &'a Expr,
        tables: &[&'a Table],
        dates: bool,
    ) -> Result<Rowwise<'a>, Failure> {
        let mut variables = Vec::new();
        Ok(Rowwise { formula: bind(expr, tables, dates, &mut variables)?, variables })
    }

    /// The value at one row of each table, unless it reads a null or is not a number.
    pub fn at(&self, rows: &[usize]) -> Option<f64> {
        Some(self.formula.eval(&self.arguments(rows)?)).filter(|x| !x.is_nan())
    }

    pub fn holds(&self, rows: &[usize]) -> Option<bool> {
        self.at(rows).map(|x| x != 0.0)
    }

    /// The derivative with respect to a column.
    pub fn derivative(self, column: &str) -> Rowwise<'a> {
        let index = self.variables.iter().position(|variable| variable.name == column);
        let formula = index.map_or(Term::Number(0.0), |index| self.formula.derivative(&index));
        Rowwise { formula, ..self }
    }

    fn arguments(&self, rows: &[usize]) -> Option<Vec<f64>> {
        let value = |v: &Variable| match (v.values.get(rows[v.table]), v.word) {
            (Cell::Text(text), Some(word)) => Some(f64::from(text == word)),
            (cell, _) => cell.number(),
        };
        self.variables.iter().map(value).collect()
    }
}

fn bind<'a>(
    expr: &'a Expr,
    tables: &[&'a Table],
    dates: bool,
    variables: &mut Vec<Variable<'a>>,
) -> Result<Formula, Failure> {
    if dates && let Some((from, day)) = written_date(expr)? {
        let Some(from) = from else { return Ok(Term::Number(day)) };
        let from = Box::new(bind(from, tables, dates, variables)?);
        return Ok(Term::Binary(Binary::Sub, from, Box::new(Term::Number(day))));
    }
    let find = |name: &'a str, word| {
        let (table, values) = (0..).zip(tables).find_map(|(i, t)| Some((i, t.column(name)?)))?;
        Some(Variable { name, table, values, word })
    };
    let mut add = |new: Variable<'a>| {
        let known = variables.iter().position(|v| (v.name, v.word) == (new.name, new.word));
        Term::Variable(known.unwrap_or_else(|| {
            variables.push(new);
            variables.len() - 1
        }))
    };
    let test = word_test(expr).and_then(|(column, word)| find(column, Some(word)));
    // An empty column of a text file has no type to tell by.
    let is_text = |v: &Values| v.kind() == Type::Text || v.cells().all(|cell| cell == Cell::Null);
    if let Some(test) = test.filter(|test| is_text(test.values)) {
        return Ok(match expr {
            Term::Binary(Binary::Ne, ..) => Term::Unary(Unary::Not, Box::new(add(test))),
            _ => add(test),
        });
    }
    Ok(match expr {
        Term::Number(x) => Term::Number(*x),
        Term::Variable(name) if let (None, Some(x)) = (find(name, None), constant(name)) => {
            Term::Number(x)
        }
        Term::Variable(name) => {
            let variable = find(name, None).ok_or_else(|| no_column(name, tables))?;
            require_numbers(name, variable.values)?;
            add(variable)
        }
        Term::Unary(op, a) => Term::Unary(*op, Box::new(bind(a, tables, dates, variables)?)),
        Term::Binary(op, a, b) => {
            let a = bind(a, tables, dates, variables)?;
            Term::Binary(*op, Box::new(a), Box::new(bind(b, tables, dates, variables)?))
        }
    })
}

/// The two names of `a == b` or `a != b`.
pub fn word_test(expr: &Expr) -> Option<(&str, &str)> {
    let Term::Binary(Binary::Eq | Binary::Ne, a, b) = expr else { return None };
    let (Term::Variable(column), Term::Variable(word)) = (&**a, &**b) else { return None };
    Some((column, word))
}

pub fn no_column(name: &str, tables: &[&Table]) -> Failure {
    let known = tables.iter().flat_map(|table| table.names());
    Failure(format!("there is no column `{name}`: {}", suggest(name, known)))
}

pub fn require_numbers(name: &str, values: &Values) -> Result<(), Failure> {
    let texts = || values.cells().filter_map(Cell::text);
    match texts().find(|text| text.parse::<f64>().is_err()).or(texts().next()) {
        Some(text) => Err(Failure(format!("`{name}` holds text, such as `{text}`, not numbers"))),
        None => Ok(()),
    }
}

/// The names that an expression takes for columns, less those that may be words.
pub fn columns_read<'a>(expr: &'a Expr, may_be_text: &impl Fn(&str) -> bool) -> Vec<&'a str> {
    match (word_test(expr), expr) {
        (Some((column, _)), _) if may_be_text(column) => vec![column],
        (_, Term::Number(_)) => Vec::new(),
        (_, Term::Variable(name)) => vec![name],
        (_, Term::Unary(_, a)) => columns_read(a, may_be_text),
        (_, Term::Binary(_, a, b)) => {
            [columns_read(a, may_be_text), columns_read(b, may_be_text)].concat()
        }
    }
}

/// Reports the columns of text that an expression computes with.
pub fn check_numbers(check: &mut Check, expr: &Spanned<Expr>, shapes: &[&Shape]) {
    let has = |shape: &Shape, name: &str| {
        shape.columns.as_ref().is_none_or(|all| all.iter().any(|c| c == name))
    };
    let is_text = |name: &str| {
        shapes
            .iter()
            .find(|shape| has(shape, name))
            .is_some_and(|shape| shape.has_type(name, Type::Text))
    };
    for name in computed_with(expr).into_iter().filter(|name| is_text(name)) {
        let help = format!(
            "text can be a `group`, the x of `bars`, or tested as in `{name} == word`; \
             if `load` should read it otherwise, write `dates: [{name}]` or `numbers: [{name}]` there"
        );
        check.error(expr.span, format!("`{name}` holds text, not numbers"), help);
    }
}

/// The names in an expression, less those in tests that may be against a word.
fn computed_with(expr: &Expr) -> Vec<&str> {
    match expr {
        _ if word_test(expr).is_some() => Vec::new(),
        Term::Number(_) => Vec::new(),
        Term::Variable(name) => vec![name],
        Term::Unary(_, a) => computed_with(a),
        Term::Binary(_, a, b) => [computed_with(a), computed_with(b)].concat(),
    }
}

/// Reports the names in an expression that will be columns of none of the tables.
pub fn check_names(check: &mut Check, expr: &Spanned<Expr>, shapes: &[&Shape]) {
    let is_parameter = |name: &str| shapes.iter().any(|shape| shape.has_parameter(name));
    let known: Option<Vec<_>> = shapes.iter().map(|shape| shape.columns.clone()).collect();
    let known = known.map(|columns| columns.concat());
    check.used.extend(expr.variables().into_iter().cloned());
    let is_constant = |name: &str| constant(name).is_some() && !is_parameter(name);
    let read = columns_read(expr, &|name| !is_parameter(name));
    for name in read.into_iter().filter(|name| !is_constant(name)) {
        if let Some(known) = known.as_ref().filter(|known| !known.iter().any(|c| c == name)) {
            check.report(Diagnostic::unknown(expr.span, "column", name, known));
        }
    }
    check_numbers(check, expr, shapes);
}

/// Like [`check_names`], for what must be true or false.
pub fn check_condition(check: &mut Check, condition: &Spanned<Expr>, shapes: &[&Shape]) {
    check_names(check, condition, shapes);
    // A lone name may be a column of truth values.
    if !condition.is_condition() && !matches!(**condition, Term::Variable(_)) {
        let message = format!("`{}` is not a condition", **condition);
        check.error(condition.span, message, "write a comparison, such as `g > 0`");
    }
}

/// The parts of a condition that `and` joins.
pub fn conjuncts(condition: &Expr) -> Vec<&Expr> {
    match condition {
        Term::Binary(Binary::And, a, b) => [conjuncts(a), conjuncts(b)].concat(),
        other => vec![other],
    }
}
