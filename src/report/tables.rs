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
    let align = |column: &Column| match column.values.kind() {
        Type::Float | Type::Int => "n",
        _ => "t",
    };
    let head = |column: &&Column| {
        html!("<th class=\"{}\" scope=\"col\">{}</th>", align(column), column.name)
    };
    let cell = |column: &Column, row| {
        let text = match column.values.get(row) {
            Cell::Float(x) => readable(x, DIGITS),
            cell => cell.to_string(),
        };
        html!("<td class=\"{}\">{}</td>", align(column), text)
    };
    let row = |row| html!("<tr>{}</tr>\n", Html::from_iter(varying.iter().map(|c| cell(c, row))));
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
        (0..table.rows().min(PAGE)).map(row).collect::<Html>(),
        Html::json(&json!({ "page": PAGE, "digits": DIGITS, "columns": columns })),
    ))
}

fn to_json(cell: Cell) -> Value {
    match cell {
        Cell::Null => Value::Null,
        Cell::Float(x) => x.into(),
        Cell::Int(n) => n.into(),
        other => other.to_string().into(),
    }
}
