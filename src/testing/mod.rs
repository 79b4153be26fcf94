//! Models and settings that unit tests share, and the test of every method on generated models.

mod agreement;
mod dense;
mod enumeration;
mod features;
mod generator;
mod law;

use proptest::test_runner::{Config, RngSeed};

use crate::expr::Expr;
use crate::model::{EventRule, Law, Model, Process};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn parse(text: &str) -> Expr {
    text.parse().unwrap()
}

/// A model from `(name, initial count)` and `(name, rate, "S: -1; I: +1")`. An empty `extinct`
/// is none. Species and events come out sorted by name.
pub fn model(species: &[(&str, &str)], events: &[(&str, &str, &str)], extinct: &str) -> Model {
    let rule = |rate, change: &str| {
        let steps = change.split(';').filter_map(|step| step.split_once(':'));
        let change = steps.map(|(name, step)| (name.trim().to_owned(), parse(step))).collect();
        EventRule { rate: parse(rate), change, draws: Default::default() }
    };
    Model {
        species: species.iter().map(|&(name, count)| (name.into(), parse(count))).collect(),
        events: events
            .iter()
            .map(|&(name, rate, change)| (name.into(), rule(rate, change)))
            .collect(),
        extinct: (!extinct.is_empty()).then(|| parse(extinct)),
        ..Model::default()
    }
}

pub fn with_draws(mut model: Model, event: &str, draws: &[(&str, Law<&str>)]) -> Model {
    let parsed =
        |(name, law): &(&str, Law<&str>)| (name.to_string(), law.map(|x| x.parse().unwrap()));
    model.events.get_mut(event).unwrap().draws = draws.iter().map(parsed).collect();
    model
}

/// Binds `values`, with the paper's values for the rest. `size` is `N` if the model reads it.
pub fn bind(model: &Model, values: &[(&str, f64)]) -> Process {
    let paper =
        [("N", 8000.0), ("beta", 105.0), ("mu", 0.2), ("kappa", 100.0), ("nu", 0.0), ("g", 0.0)];
    let size = model.size.clone().or_else(|| model.parameters().contains("N").then(|| parse("N")));
    let value = |name: &str| values.iter().chain(&paper).find(|(n, _)| *n == name).map(|p| p.1);
    Model { size, ..model.clone() }.bind(value).unwrap()
}

/// The paper's Model 1.
pub fn sis_constrained() -> Model {
    let events = [
        ("infection", "beta * I * (N - I) / N", "I: +1"),
        ("recovery", "(mu + kappa) * I", "I: -1"),
        ("treatment", "nu", "I: -floor(g * I)"),
    ];
    model(&[("I", "N / 2")], &events, "I == 0")
}

/// The paper's Model 2. Its state is `[I, S]`.
pub fn sis_full() -> Model {
    let events = [
        ("birth", "mu * N", "S: +1"),
        ("susceptible_death", "mu * S", "S: -1"),
        ("infected_death", "mu * I", "I: -1"),
        ("recovery", "kappa * I", "S: +1; I: -1"),
        ("infection", "beta * S * I / N", "S: -1; I: +1"),
        ("treatment", "nu", "S: floor(g * I); I: -floor(g * I)"),
    ];
    model(&[("S", "N / 2"), ("I", "N / 2")], &events, "I == 0")
}
