//! Tables. The markup holds one page of rows, and the script draws the others from JSON.

use std::io;

use serde_json::{Value, json};

use super::html::{Html, html};
use crate::runner::{Product, stem};
use crate::store::Store;
use crate::table::{Cell, Column, Type};
use crate::text::{counted, readable};

const PAGE: usize = 30;
const DIGITS: usize = 7;

/// How many rows of a main table, and of a detail table, are in the report.
const MAIN_ROWS: usize = 100_000;
const DETAIL_ROWS: usize = 10_000;

pub fn render(product: &Product, name: &str, store: &Store) -> io::Result<Html> {
    let limit = if name.is_empty() { MAIN_ROWS } else { DETAIL_ROWS };
    let (table, rows) = (product.head(name, limit, store)?, product.rows(name));
    let stem = stem(product.planned, name);
    // A column with one value throughout is stated once, which leaves room for the others.
    let is_constant = |column: &&Column| {
        (2..=limit).contains(&rows)
            && column.values.cells().all(|cell| cell == column.values.get(0))
    };
    let (mut constant, mut varying): (Vec<_>, Vec<_>) =
        table.columns().iter().partition(is_constant);
    if varying.is_empty() {
        varying = std::mem::take(&mut constant);
    }
    let constant = constant.iter().map(|column| match column.values.get(0) {
        Cell::Null => format!("no {}", column.name),
        cell => format!("{} = {cell}", column.name),
    });
    let mut notes = Vec::from_iter(constant).join(", ");
    if !notes.is_empty() {
        notes = format!("In every row: {notes}");
    } else if rows > limit {
        notes = format!("These are the first {limit} rows. {stem}.parquet has them all.");
    }
    let head = |column: &&Column| {
        html!("<th class=\"{}\" scope=\"col\">{}</th>", class(column), column.name)
    };
    let shown = table.rows().min(PAGE);
    let cells = Vec::from_iter(varying.iter().map(|column| first_page(column, shown)));
    let row = |row: usize| {
        html!("<tr>{}</tr>\n", Html::from_iter(cells.iter().map(|column| column[row].clone())))
    };
    let values = |column: &&Column| Value::from_iter(column.values.cells().map(to_json));
    let columns = Value::from_iter(varying.iter().map(values));
    Ok(html!(
        "<details class=\"table\"{}><summary>{} <span class=\"muted\">{}</span></summary>\n\
         <p class=\"muted\">{}</p>\n<div class=\"scroll\"><table>\n<thead><tr>{}</tr></thead>\n\
         <tbody>\n{}</tbody></table></div>\n{}</details>\n",
        if name.is_empty() { " open" } else { "" },
        stem,
        counted(rows, "row"),
        notes,
        varying.iter().map(head).collect::<Html>(),
        (0..shown).map(row).collect::<Html>(),
        Html::json(&json!({ "page": PAGE, "digits": DIGITS, "columns": columns })),
    ))
}

fn is_numeric(column: &Column) -> bool {
    matches!(column.values.kind(), Type::Float | Type::Int)
}

fn class(column: &Column) -> &'static str {
    if is_numeric(column) { "n" } else { "t" }
}

/// A column's first cells. Numbers are set to the right, and each is moved left by `--pad`
/// characters so that the decimal points line up. The script does the same for other pages.
fn first_page(column: &Column, rows: usize) -> Vec<Html> {
    let texts = Vec::from_iter((0..rows).map(|row| match column.values.get(row) {
        Cell::Float(x) => readable(x, DIGITS),
        cell => cell.to_string(),
    }));
    let after_units = |text: &String| match text.find(['.', 'e']) {
        Some(point) if is_numeric(column) => text.len() - point,
        _ => 0,
    };
    let longest = texts.iter().map(after_units).max().unwrap_or(0);
    let cell = |text: &String| match longest - after_units(text) {
        0 => html!("<td class=\"{}\">{}</td>", class(column), text),
        pad => html!("<td class=\"n\" style=\"--pad:{}\">{}</td>", pad, text),
    };
    texts.iter().map(cell).collect()
}

fn to_json(cell: Cell) -> Value {
    match cell {
        Cell::Null => Value::Null,
        Cell::Float(x) => x.into(),
        Cell::Int(n) => n.into(),
        other => other.to_string().into(),
    }
}
