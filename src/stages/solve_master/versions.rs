//! How far the tables of two algorithm versions may differ: by the accuracy that each stated.

use std::collections::{BTreeMap, HashSet};

use crate::table::{Agreement, Table, compare_within};

/// Ten times the relative error that the manual gives as usual: without pulses, with them, and from
/// `LARGE` states on. The error from truncation is an estimate, and gets the same margin.
const ACCURACY: f64 = 1e-8;
const ACCURACY_WITH_PULSES: f64 = 1e-6;
const LARGE: (f64, f64) = (150_000.0, 1e-5);
const MARGIN: f64 = 10.0;
/// A large table may leave out 1e-6 of the probability.
const PROBABILITY_ERROR: f64 = 2e-6;
const PROBABILITY: &str = "probability";

pub fn compare_main(tables: [&Table; 2], has_pulses: bool, labels: &[String]) -> Agreement {
    let allowed = |column: &str, row: usize| {
        let largest = |name| tables.iter().filter_map(|t| t.number(name, row)).fold(0.0, f64::max);
        let accuracy = match (largest("states") >= LARGE.0, has_pulses) {
            (true, _) => LARGE.1,
            (false, true) => ACCURACY_WITH_PULSES,
            (false, false) => ACCURACY,
        };
        let error = accuracy + MARGIN * largest("truncation_error");
        match column {
            "states" | "truncation_error" => f64::INFINITY,
            // A rate that had not settled was no wrong value.
            "decay_rate" if tables[0].number(column, row).is_none() => f64::INFINITY,
            "mean_time" | "decay_rate" => error * largest(column),
            "log_mean_time" => error,
            // The variance is a difference of moments, each with that error.
            "std_time" => {
                let ratio = largest("mean_time") / largest(column).max(f64::MIN_POSITIVE);
                largest(column).max(largest("mean_time") * ratio) * error
            }
            _ => 0.0,
        }
    };
    compare_within(tables, &allowed, labels)
}

/// Each version lists the states that it resolves, so rows are matched by all their other columns.
pub fn compare_distributions(tables: [&Table; 2], labels: &[String]) -> Agreement {
    let Some(keys) = tables.into_iter().find(|table| table.rows() > 0) else {
        return Agreement::Close;
    };
    let is_key = |name: &str| name != PROBABILITY;
    let mut rows: BTreeMap<Vec<String>, [Option<usize>; 2]> = BTreeMap::new();
    for (side, table) in tables.iter().enumerate() {
        let columns = table.select(is_key);
        for row in 0..table.rows() {
            let key = columns.columns().iter().map(|column| column.values.get(row).to_string());
            rows.entry(key.collect()).or_default()[side] = Some(row);
        }
    }
    let names = Vec::from_iter(keys.names().filter(|name| is_key(name)).map(String::from));
    let column = |place: usize| {
        Vec::from_iter(rows.keys().map(|key| key.get(place).cloned().unwrap_or_default()))
    };
    let states = names
        .iter()
        .enumerate()
        .fold(Table::new(), |all, (place, name)| all.with(name, column(place)));
    let [old, new] = [0, 1].map(|side| {
        let chance = |rows: &[Option<usize>; 2]| {
            rows[side].and_then(|row| tables[side].number(PROBABILITY, row))
        };
        let chances = rows.values().map(|rows| chance(rows).unwrap_or(0.0));
        states.clone().with(PROBABILITY, Vec::from_iter(chances))
    });
    // A point that had no distribution had no wrong one.
    let point = |key: &[String]| {
        Vec::from_iter(
            key.iter()
                .zip(&names)
                .filter(|(_, name)| labels.contains(name))
                .map(|(value, _)| value.clone()),
        )
    };
    let given = HashSet::<_>::from_iter(
        rows.iter().filter(|(_, rows)| rows[0].is_some()).map(|(key, _)| point(key)),
    );
    let was_given = Vec::from_iter(rows.keys().map(|key| given.contains(&point(key))));
    let allowed =
        |_: &str, row: usize| if was_given[row] { PROBABILITY_ERROR } else { f64::INFINITY };
    compare_within([&old, &new], &allowed, &names)
}
