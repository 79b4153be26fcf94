//! Experiments of many shapes.

use super::*;
use crate::model::{Law, Model, SeriesRule};
use crate::testing::{sis_full, with_draws};

/// A ring of species, with more channels than one permutation can tell apart.
fn ring() -> Experiment {
    let name = |i: usize| format!("X{}", i % 18);
    let mut events = Vec::new();
    for (here, next) in (0..18).map(|i| (name(i), name(i + 1))) {
        let change = format!("{here}: -1; {next}: 1");
        events.push([format!("hop{here}"), format!("{}.5 * {here}", events.len() % 5), change]);
        let change = format!("{here}: 1; {next}: -1");
        events.push([format!("grab{here}"), format!("0.1 * {here} * {next}"), change]);
    }
    let names: Vec<String> = (0..18).map(name).collect();
    let species: Vec<_> = names.iter().map(|name| (name.as_str(), "8")).collect();
    let events: Vec<_> = events.iter().map(|[a, b, c]| (&**a, &**b, &**c)).collect();
    at(&[1.0], several(&species, &events, "X2 == 0"))
}

/// Experiments that between them take every path through the compiler and the kernel.
pub fn catalogue() -> Vec<(&'static str, Experiment)> {
    let treated = [("N", 60.0), ("beta", 110.0), ("nu", 20.0), ("g", 0.35)];
    let leaping = |extinct| {
        let events = [("up", "1", "X: 1"), ("down", "X / 25", "X: -1"), ("leap", "0.1", "X: 3")];
        one_species(&events, extinct, 22)
    };
    let seir = [
        ("infection", "3 * S * (I + 0.3 * E) / (S + E + I + 1)", "S: -1; E: 1"),
        ("onset", "2 * E", "E: -1; I: 1"),
        ("removal", "I", "I: -1"),
    ];
    let dimers = [
        ("join", "0.01 * P * (P - 1) / 2", "P: -2; D: 1"),
        ("part", "D", "P: 2; D: -1"),
        ("decay", "0.002 * D^2", "D: -1"),
    ];
    let odd = [
        ("grow", "30 * X^3 / (1000 + X^3) + exp(-X / 9) + sqrt(X) * (X > 20.5)", "X: 1"),
        ("harvest", "min(X, 7) + floor(0.35 * X) + 2 * (X * 0.1 >= 3)", "X: -1"),
        ("crash", "0.02 * X", "X: -ceil(X / 2)"),
        ("nothing", "0.5", ""),
    ];
    let sirs = [
        ("infection", "0.05 * S * I", "S: -1; I: 1"),
        ("removal", "I", "I: -1; R: 1"),
        ("waning", "0.4 * R", "R: -1; S: 1"),
    ];
    let logistic = [("birth", "2 * X * (1 - X / 30)", "X: 1"), ("death", "1.5 * X", "X: -1")];
    let gene = [
        ("on", "1 - G", "G: 1"),
        ("off", "2 * G", "G: -1"),
        ("make", "300 * G", "M: 1"),
        ("lose", "40 * M / (30 + M)", "M: -1"),
    ];
    let looked_up = [
        ("infection", "3 * X * (1 - exp(-Y / 40))", "X: -1; Y: 1"),
        ("removal", "Y^1.1 + (X + Y)^0.5 * (Y > 0)", "Y: -1"),
        ("birth", "30 + ln(1 + X * Y) + mod(X, 2.5)", "X: 1"),
    ];
    let pulsed = Experiment { periodic: vec![2], ..sis(&treated, 30) };
    let plain = [
        ("model 1", sis(&treated, 30)),
        ("model 2", of(bind(&sis_full(), &treated))),
        ("pulses and a limit", Experiment { max_time: Some(0.12), ..pulsed.clone() }),
        ("pulses and times", at(&[0.0, 0.05, 0.08, 0.2], pulsed)),
        ("either side", leaping("X < 17 or X / 4 >= 9.6")),
        ("a value that can be leapt", leaping("X == 36 or X == 44")),
        ("reviving", at(&[50.0, 150.0], leaping("X <= 20"))),
        ("reviving from a formula", at(&[50.0, 150.0], leaping("X * X == 900"))),
        ("seir", several(&[("S", "150"), ("E", "0"), ("I", "2")], &seir, "E == 0 and I == 0")),
        ("dimers", at(&[3.0], several(&[("P", "201"), ("D", "0")], &dimers, ""))),
        ("odd formulas", at(&[6.0], one_species(&odd, "", 15))),
        ("sirs", several(&[("S", "40"), ("I", "5"), ("R", "0")], &sirs, "I < 1")),
        ("logistic", one_species(&logistic, "X == 0", 30)),
        ("bursts", at(&[2.0], several(&[("G", "0"), ("M", "0")], &gene, ""))),
        ("ring", ring()),
        ("looked up", at(&[2.0], several(&[("X", "30"), ("Y", "20")], &looked_up, "Y == 0"))),
        (
            "past the tables",
            at(&[1.0], one_species(&[("up", "500 * exp(-X / 1e6)", "X: 1")], "", 1_048_400)),
        ),
    ];
    plain.into_iter().chain(with_triggers()).chain(with_time()).collect()
}

const SIS: [(&str, &str, &str); 2] =
    [("infection", "2 * X * (200 - X) / 200", "X: 1"), ("recovery", "X", "X: -1")];

fn sis_with(events: &[(&str, &str, &str)]) -> Model {
    model(&[("X", "100"), ("Y", "0")], &[&SIS, events].concat(), "X == 0")
}

fn until(end: f64, model: &Model) -> Experiment {
    at(&[end / 3.0, end], of(bind(model, &[])))
}

fn with_triggers() -> Vec<(&'static str, Experiment)> {
    let counted = |when, x| {
        let mut model = sis_with(&[]);
        add_trigger(&mut model, when, &[("X", x), ("Y", "Y + 1")]);
        until(4.0, &model)
    };
    vec![
        ("on a time", counted("time >= 1.5", "floor(X / 20)")),
        ("on a threshold", counted("X >= 110", "X - 30")),
        ("on a value", counted("X == 95 or X / 4 < 21.1", "X")),
        ("on a formula", counted("X * X > 11000 and time > 1", "X")),
        ("on a time that moves", counted("time >= Y + X / 100", "X")),
    ]
}

fn with_time() -> Vec<(&'static str, Experiment)> {
    let forced = |rate| sis_with(&[("import", rate, "X: -1; Y: 1")]);
    let series = |is_linear| {
        let list = |texts: [&str; 3]| texts.map(|text| text.parse().unwrap()).to_vec();
        let rule = SeriesRule {
            times: list(["0", "0.2", "0.7"]),
            values: list(["1", "0", "0.4"]),
            is_linear,
        };
        Model { series: [("s".into(), rule)].into(), period: "1".parse().ok(), ..forced("s * X") }
    };
    let mut tallied = forced("0.3 * X");
    for (tally, event, step) in
        [("cases", "infection", "1"), ("cost", "import", "2.5"), ("cost", "infection", "-0.5")]
    {
        tallied.tallies.insert(tally.into(), "0".parse().unwrap());
        tallied.events.get_mut(event).unwrap().change.insert(tally.into(), step.parse().unwrap());
    }
    let mut accruing = tallied.clone();
    for (tally, rate) in [("burden", "2 * X + Y + 1"), ("share", "X / (X + Y)")] {
        accruing.tallies.insert(tally.into(), rate.parse().unwrap());
    }
    let often = Vec::from_iter((1..=70).map(|count| f64::from(count) / 20.0));
    let wandering = [("up", "X", "X: 1"), ("down", "X", "X: -1")];
    let pulsed = of(bind(&sis_with(&[("pulse", "2", "X: -ceil(0.8 * X)")]), &[]));
    let drawn = with_draws(
        sis_with(&[("burst", "Y + 9", "X: -k; Y: 1")]),
        "burst",
        &[("k", Law::Binomial("X", "0.05"))],
    );
    vec![
        ("cosine", until(2.6, &forced("X * (1 + cos(2 * pi * time))"))),
        (
            "two seasons",
            until(3.0, &forced("X * (sin(time) * sin(time) + 0.1) + exp(-time) * sqrt(X)")),
        ),
        ("a square wave", until(2.2, &forced("X * X / 50 * (mod(time, 1) < 0.3)"))),
        ("a spike", until(3.0, &forced("1e3 * X * exp(-((time - 2) / 1e-3)^2)"))),
        ("not separable", until(3.0, &forced("max(X - 100 * cos(time), 0) * (X > 0)"))),
        ("steps", until(2.5, &series(false))),
        ("lines", until(2.5, &series(true))),
        ("forced to the end", of(bind(&forced("X * time"), &[]))),
        ("tallies", until(3.0, &tallied)),
        ("tallies that grow", until(3.0, &accruing)),
        ("close records", at(&often, of(bind(&tallied, &[])))),
        // Lanes with and without clocks, so that rounds change between the kernels.
        ("records that are close in some runs", at(&often, one_species(&wandering, "", 1280))),
        ("close records and pulses", at(&often, Experiment { periodic: vec![1], ..pulsed })),
        ("draws", until(1.0, &drawn)),
    ]
}
