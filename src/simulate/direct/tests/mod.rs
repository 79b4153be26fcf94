//! Closed forms, exact mean times, and what an experiment's settings mean.

mod against_reference;
mod catalogue;

pub use catalogue::catalogue;

use super::*;
use crate::cancel::Cancel;
use crate::model::{Model, Process, Start, TriggerRule};
use crate::simulate::experiment::{Realization, Sampler};
use crate::simulate::reference::Reference;
use crate::simulate::testing::*;
use crate::testing::{bind, model};

/// The simulators that take an experiment, by name.
fn engines(experiment: &Experiment, set: InstructionSet) -> Vec<(&'static str, Box<dyn Sampler>)> {
    let lanes = Vectorized::new(experiment, set).map(|lanes| ("lanes", Box::new(lanes) as _));
    lanes
        .into_iter()
        .chain([("rejection", Box::new(Rejection::new(experiment, set)) as _)])
        .collect()
}

/// The fault of the first realization that has one, by each of them.
fn faults(experiment: &Experiment) -> Vec<String> {
    let engines = engines(experiment, InstructionSet::widest().unwrap());
    engines.iter().map(|(_, sampler)| first_fault(&**sampler)).collect()
}

fn sample(experiment: &Experiment, count: u64) -> Vec<Realization> {
    sample_with(&*direct(experiment, InstructionSet::widest().unwrap()), 0..count)
}

pub fn of(process: Process) -> Experiment {
    experiment(process.clone(), &process.initial)
}

fn several(species: &[(&str, &str)], events: &[(&str, &str, &str)], extinct: &str) -> Experiment {
    of(bind(&model(species, events, extinct), &[]))
}

fn at(times: &[f64], experiment: Experiment) -> Experiment {
    Experiment { times: times.to_vec(), ..experiment }
}

#[test]
fn pure_death_has_the_law_of_a_maximum_of_exponentials() {
    let death = one_species(&[("death", "2 * X", "X: -1")], "X == 0", 5000);
    let sample = sample(&death, 10_000);
    assert!(sample.iter().all(|realization| realization.events == 5000));
    assert_law(times(&sample), |t| libm::pow(1.0 - libm::exp(-2.0 * t), 5000.0));
}

#[test]
fn linear_birth_and_death_has_kendalls_law() {
    let events = [("birth", "0.9 * X", "X: 1"), ("death", "X", "X: -1")];
    let sample = sample(&one_species(&events, "X == 0", 100), 20_000);
    let single = |decay: f64| (1.0 - decay) / (1.0 - 0.9 * decay);
    assert_law(times(&sample), |t| libm::pow(single(libm::exp(-0.1 * t)), 100.0));
}

#[test]
fn the_papers_models_have_their_exact_mean_times() {
    let poisson = sis(&[("nu", 4.0), ("g", 0.3)], 274);
    assert_mean(&times(&sample(&poisson, 600)), 15.339704748);
    let periodic = Experiment { periodic: vec![2], ..poisson };
    assert_mean(&times(&sample(&periodic, 400)), 24.58991);
}

/// Each rate is under a cell wide, and lies between, below or above rates that are far larger.
#[test]
fn rare_events_fire_at_their_rates() {
    let events = [
        ("a", "3e-6", "A: 1"),
        ("b", "0.5", "X: 1"),
        ("c", "1e-5", "C: 1"),
        ("d", "0.5", "X: 2"),
        ("e", "2e-6", "E: floor(X / (X + 1)) + 1"),
    ];
    let species = [("A", "0"), ("C", "0"), ("E", "0"), ("X", "0")];
    let sample = sample(&at(&[1e6], several(&species, &events, "")), 640);
    for (index, mean) in [3.0, 10.0, 2.0, 1.5e6].into_iter().enumerate() {
        assert_mean(&column(&sample, index), mean);
    }
}

#[test]
#[ignore = "slow"]
fn an_event_of_one_in_a_billion_fires_at_its_rate() {
    let events = [("common", "1", "X: 1"), ("rare", "1e-9", "R: 1")];
    let sample = sample(&at(&[4e8], several(&[("R", "0"), ("X", "0")], &events, "")), 64);
    let fired: f64 = column(&sample, 0).iter().sum();
    assert!((fired - 25.6).abs() < 4.0 * 25.6f64.sqrt(), "it fired {fired} times");
}

#[test]
fn large_counts_are_exact_on_both_sides_of_the_lanes_limit() {
    for start in [1 << 24, (1 << 30) - 60_000, 1_000_000_000_000i64] {
        let birth = one_species(&[("birth", &format!("X / {start}"), "X: 1")], "", start);
        let sample = sample(&at(&[5e4], birth), 30);
        assert!(sample.iter().all(|r| r.states[0] - start == r.events as i64));
        assert_mean(&column(&sample, 0), start as f64 * libm::exp(5e4 / start as f64));
    }
}

#[test]
fn faults_name_the_event_and_the_state() {
    let falling = |rate, change| {
        let events = [("fall", "100 * (X > 0)", "X: -1"), ("odd", rate, change)];
        faults(&several(&[("X", "3000"), ("Y", "0")], &events, ""))
    };
    for (rate, change, expected) in [
        ("X - 40", "Y: 1", "event `odd` has rate -1 at X = 39, Y = "),
        ("1e-70 * (X - 40)", "Y: 1", "event `odd` has rate -1e-70 at X = 39, Y = 0"),
        ("sqrt(X - 40)", "Y: 1", "at X = 39"),
        ("1 / (X - 40)", "Y: floor(X / 2)", "at X = 40"),
        ("1 / (X - 40)", "Y: 1", "at X = 40"),
        ("-1", "Y: 1", "event `odd` has rate -1 at X = 3000, Y = 0"),
        ("1", "X: -2", "event `odd` takes `X` below zero, to -2, at X = 0, Y = 0"),
        ("X * (2 - time)", "Y: 1", "has rate -"),
        ("1", "Y: 0.5", "event `odd` changes `Y` by 0.5"),
        ("50", "Y: Y + 1", "event `odd` takes a count past 9e15"),
    ] {
        for message in falling(rate, change) {
            assert!(message.contains("`odd`") && message.contains(expected), "{message}");
        }
    }
}

#[test]
fn a_realization_that_can_no_longer_change_is_censored() {
    let events = [("cull", "4", "X: -floor(X / 2)"), ("death", "max(X - 9, 0)", "X: -1")];
    let random = one_species(&events, "X == 0", 500);
    let periodic = Experiment { periodic: vec![0], ..random.clone() };
    let still = one_species(&events[1..], "X == 0", 500);
    for experiment in [random, periodic, still] {
        for (_, sampler) in engines(&experiment, InstructionSet::widest().unwrap()) {
            assert!(sample_with(&*sampler, 0..50).iter().all(|run| run.time.is_none()));
        }
    }
}

#[test]
fn max_time_censors_the_right_share() {
    let count = one_species(&[("up", "1000", "X: 1")], "X >= 10000", 0);
    let sample = sample(&Experiment { max_time: Some(10.0), ..count }, 4000);
    assert!(sample.iter().all(|r| r.time.map_or(r.events < 10_000, |time| time <= 10.0)));
    let censored: Vec<f64> = sample.iter().map(|r| f64::from(r.time.is_none())).collect();
    assert_mean(&censored, 0.49867);
}

#[test]
fn pulses_fire_when_nothing_else_can_and_come_before_a_record() {
    let drip = one_species(&[("drip", "0.7", "X: -1")], "X == 0", 4);
    let drip = Experiment { periodic: vec![0], ..drip };
    assert_eq!(sample(&drip, 1)[0].time, Some(4.0 / 0.7));
    // In f64, 21 / 0.7 is more than 30.
    let long = Experiment { start: Start::State(vec![100]), ..drip };
    assert_eq!(sample(&at(&[0.0, 29.9, 30.0], long), 1)[0].states, [100, 80, 79]);
}

#[test]
fn a_start_that_is_extinct_has_time_zero() {
    let death = one_species(&[("death", "X", "X: -1")], "X == 0", 1);
    let start = Start::Distribution(vec![(vec![0], 0.25), (vec![1], 0.75)]);
    let times = times(&sample(&Experiment { start, ..death }, 4000));
    assert_mean(&times.iter().map(|&time| f64::from(time == 0.0)).collect::<Vec<_>>(), 0.25);
    assert_mean(&times, 0.75);
}

fn add_trigger(model: &mut Model, when: &str, set: &[(&str, &str)]) {
    let set = set.iter().map(|&(name, count)| (name.into(), count.parse().unwrap())).collect();
    let rule = TriggerRule { when: when.parse().unwrap(), set, fires_at_start: true };
    model.triggers.insert(format!("t{}", model.triggers.len()), rule);
}

/// Immigration at `rate`, with triggers given as a condition and the new value of `X`.
fn triggered(rate: &str, triggers: &[(&str, &str)]) -> Experiment {
    let mut model = model(&[("X", "0")], &[("up", rate, "X: 1")], "");
    triggers.iter().for_each(|(when, count)| add_trigger(&mut model, when, &[("X", count)]));
    of(bind(&model, &[]))
}

#[test]
fn triggers_fire_once_as_their_conditions_turn_true() {
    let states =
        |triggers| sample(&at(&[0.0, 1.0, 2.0], triggered("0", triggers)), 1).remove(0).states;
    assert_eq!(states(&[("time >= 1", "X + 5")]), [0, 5, 5]);
    assert_eq!(states(&[("time >= 1 / nu", "X + 5")]), [0, 0, 0]);
    assert_eq!(states(&[("time > 1", "X + 5")]), [0, 0, 5]);
    assert_eq!(states(&[("time == 0.5 or 1.5 <= time", "X + 1")]), [0, 1, 2]);
    assert_eq!(states(&[("X < 3", "1"), ("time >= 2", "7"), ("X == 7", "9")]), [1, 1, 9]);
}

#[test]
fn a_state_trigger_fires_each_time_its_threshold_is_reached() {
    for realization in sample(&at(&[100.0], triggered("1", &[("X >= 5", "0")])), 20) {
        assert_eq!(realization.states[0] as u64, realization.events % 6);
    }
}

#[test]
fn unusable_triggers_are_faults() {
    let fault = |triggers| faults(&at(&[9.0], triggered("0", triggers))).remove(0);
    assert!(fault(&[("X == 0", "1"), ("X == 1", "0")]).contains("again and again"));
    assert!(fault(&[("time >= 1", "X - 1")]).contains("`t0` sets `X` to -1 at X = 0"));
    assert!(fault(&[("2 * time > X", "1")]).contains("`t0`"));
}

#[test]
fn a_request_to_stop_ends_endless_realizations() {
    let reset = triggered("1", &[("X > 5", "0")]);
    for endless in [triggered("1", &[]), reset, triggered("1e30", &[])] {
        for (_, sampler) in engines(&endless, InstructionSet::widest().unwrap()) {
            let cancel = Cancel::default();
            std::thread::scope(|scope| {
                let running = scope.spawn(|| collect(&*sampler, 0..100, &cancel));
                std::thread::sleep(std::time::Duration::from_millis(10));
                cancel.request();
                assert_eq!(running.join().unwrap().finished, []);
            });
        }
    }
}

/// Each of 300 patches dies out alone, at rates that differ a millionfold.
#[test]
fn many_patches_die_out_as_their_slowest_does() {
    let rate = |patch: i32| libm::pow(1e6, f64::from(patch.max(200) - 200) / 100.0);
    let names = Vec::from_iter((0..300).map(|patch| format!("X{patch}")));
    let deaths = (0..).zip(&names).map(|(k, x)| [format!("{} * {x}", rate(k)), format!("{x}: -1")]);
    let deaths = Vec::from_iter(deaths);
    let events = Vec::from_iter(names.iter().zip(&deaths).map(|(x, [a, b])| (&**x, &**a, &**b)));
    let species = Vec::from_iter(names.iter().map(|name| (&**name, "5")));
    let sums = names.chunks(20).map(|some| format!("({})", some.join(" + ")));
    let sample = sample(
        &several(&species, &events, &format!("{} == 0", itertools::join(sums, " + "))),
        2000,
    );
    assert!(sample.iter().all(|realization| realization.events == 1500));
    assert_law(times(&sample), |t| {
        (0..300).map(|k| (-libm::expm1(-rate(k) * t)).powi(5)).product()
    });
}
