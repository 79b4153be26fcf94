//! Closed forms, exact mean times, and what an experiment's settings mean.

mod against_reference;

use super::*;
use crate::model::{Process, Start, TriggerRule};
use crate::simulate::Realization;
use crate::testing::{bind, model, sis_constrained};

/// Hands out numbers in order, and keeps what comes back.
struct Tray {
    numbers: std::ops::Range<u64>,
    finished: Vec<Realization>,
    faults: Vec<(u64, Fault)>,
}

impl Queue for Tray {
    fn next(&mut self) -> Option<u64> {
        self.numbers.next().filter(|_| self.faults.is_empty())
    }

    fn finish(&mut self, realization: Realization) {
        self.finished.push(realization);
    }

    fn fail(&mut self, number: u64, fault: Fault) {
        self.faults.push((number, fault));
    }
}

fn run(sampler: &dyn Sampler, numbers: std::ops::Range<u64>, cancel: &Cancel) -> Tray {
    let mut tray = Tray { numbers, finished: Vec::new(), faults: Vec::new() };
    sampler.sample(&Streams::new([7; 32]), &mut tray, cancel);
    tray.finished.sort_by_key(|realization| realization.number);
    tray.faults.sort_by_key(|(number, _)| *number);
    tray
}

fn sample_with(sampler: &dyn Sampler, numbers: std::ops::Range<u64>) -> Vec<Realization> {
    let tray = run(sampler, numbers.clone(), &Cancel::default());
    assert_eq!(tray.faults, []);
    assert!(tray.finished.iter().map(|realization| realization.number).eq(numbers));
    tray.finished
}

fn sample(experiment: &Experiment, count: u64) -> Vec<Realization> {
    sample_with(&Direct::new(experiment).unwrap(), 0..count)
}

fn fault(experiment: &Experiment) -> String {
    run(&Direct::new(experiment).unwrap(), 0..100, &Cancel::default())
        .faults
        .remove(0)
        .1
        .to_string()
}

fn of(process: Process) -> Experiment {
    let start = Start::State(process.initial.clone());
    Experiment { process, start, periodic: vec![], max_time: None, times: vec![] }
}

fn experiment(
    species: &[(&str, &str)],
    events: &[(&str, &str, &str)],
    extinct: &str,
) -> Experiment {
    of(bind(&model(species, events, extinct), &[]))
}

fn at(times: &[f64], experiment: Experiment) -> Experiment {
    Experiment { times: times.to_vec(), ..experiment }
}

fn times(sample: &[Realization]) -> Vec<f64> {
    sample.iter().map(|realization| realization.time.unwrap_or(f64::MAX)).collect()
}

fn column(sample: &[Realization], index: usize) -> Vec<f64> {
    sample.iter().map(|realization| realization.states[index] as f64).collect()
}

/// Within 4.5 standard errors.
#[track_caller]
fn assert_mean(values: &[f64], expected: f64) {
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    let error = (values.iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() / n / n).sqrt();
    assert!((mean - expected).abs() <= 4.5 * error, "{mean} ± {error} is not {expected}");
}

/// A true law passes the Kolmogorov–Smirnov tests at this level but for 1 seed in 20,000.
const KOLMOGOROV: f64 = 2.3;

#[track_caller]
fn assert_law(mut values: Vec<f64>, law: impl Fn(f64) -> f64) {
    values.sort_by(f64::total_cmp);
    let n = values.len() as f64;
    let gaps = values.iter().enumerate().map(|(i, &x)| (law(x) - (i as f64 + 0.5) / n).abs());
    let distance = gaps.fold(0.0, f64::max) * n.sqrt();
    assert!(distance < KOLMOGOROV, "the distance is {distance}");
}

#[test]
fn cells_come_from_xoshiro128_plus_plus() {
    let Direct { program, kernel, .. } = Direct::new(&triggered("1", &[])).unwrap();
    let mut lanes = Lanes::new(&program);
    lanes.start(&program, 0, 0.37, 0, 1 | 2 << 32 | 3 << 64 | 4 << 96);
    (kernel.round)(&mut lanes, &program, 1);
    let output = |index: u64| 65536.0 * lanes.cell(0, 2 * index) + lanes.cell(0, 2 * index + 1);
    // What its authors' program gives from the state 1, 2, 3, 4.
    assert_eq!([0, 1, 2, 3].map(output), [641.0, 1573767.0, 3222811527.0, 3517856514.0]);
}

#[test]
fn pure_death_has_the_law_of_a_maximum_of_exponentials() {
    let death = experiment(&[("X", "5000")], &[("death", "2 * X", "X: -1")], "X == 0");
    let sample = sample(&death, 10_000);
    assert!(sample.iter().all(|realization| realization.events == 5000));
    assert_law(times(&sample), |t| libm::pow(1.0 - libm::exp(-2.0 * t), 5000.0));
}

#[test]
fn linear_birth_and_death_has_kendalls_law() {
    let events = [("birth", "0.9 * X", "X: 1"), ("death", "X", "X: -1")];
    let sample = sample(&experiment(&[("X", "100")], &events, "X == 0"), 20_000);
    let single = |decay: f64| (1.0 - decay) / (1.0 - 0.9 * decay);
    assert_law(times(&sample), |t| libm::pow(single(libm::exp(-0.1 * t)), 100.0));
}

#[test]
fn the_papers_models_have_their_exact_mean_times() {
    let treated = of(bind(&sis_constrained(), &[("nu", 4.0), ("g", 0.3)]));
    let poisson = Experiment { start: Start::State(vec![274]), ..treated };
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
    let sample = sample(&at(&[1e6], experiment(&species, &events, "")), 640);
    for (index, mean) in [3.0, 10.0, 2.0, 1.5e6].into_iter().enumerate() {
        assert_mean(&column(&sample, index), mean);
    }
}

#[test]
#[ignore = "slow"]
fn an_event_of_one_in_a_billion_fires_at_its_rate() {
    let events = [("common", "1", "X: 1"), ("rare", "1e-9", "R: 1")];
    let sample = sample(&at(&[4e8], experiment(&[("R", "0"), ("X", "0")], &events, "")), 64);
    let fired: f64 = column(&sample, 0).iter().sum();
    assert!((fired - 25.6).abs() < 4.0 * 25.6f64.sqrt(), "it fired {fired} times");
}

#[test]
fn large_counts_are_exact_on_both_sides_of_the_lanes_limit() {
    for start in [1 << 24, (1 << 30) - 60_000, 1_000_000_000_000i64] {
        let (count, rate) = (start.to_string(), format!("X / {start}"));
        let birth = experiment(&[("X", &count)], &[("birth", &rate, "X: 1")], "");
        let sample = sample(&at(&[5e4], birth), 30);
        assert!(sample.iter().all(|r| r.states[0] - start == r.events as i64));
        assert_mean(&column(&sample, 0), start as f64 * libm::exp(5e4 / start as f64));
    }
}

#[test]
fn faults_name_the_event_and_the_state() {
    let falling = |rate, change| {
        let events = [("fall", "100 * (X > 0)", "X: -1"), ("odd", rate, change)];
        fault(&experiment(&[("X", "3000"), ("Y", "0")], &events, ""))
    };
    for (rate, change, expected) in [
        ("X - 40", "Y: 1", "event `odd` has rate -1 at X = 39, Y = "),
        ("1e-70 * (X - 40)", "Y: 1", "event `odd` has rate -1e-70 at X = 39, Y = 0"),
        ("sqrt(X - 40)", "Y: 1", "at X = 39"),
        ("1 / (X - 40)", "Y: floor(X / 2)", "at X = 40"),
        ("1 / (X - 40)", "Y: 1", "at X = 40"),
        ("-1", "Y: 1", "event `odd` has rate -1 at X = 3000, Y = 0"),
        ("1", "X: -2", "event `odd` takes `X` below zero, to -2, at X = 0, Y = 0"),
        ("1", "Y: 0.5", "event `odd` changes `Y` by 0.5"),
        ("50", "Y: Y + 1", "event `odd` takes a count past 9e15"),
    ] {
        let message = falling(rate, change);
        assert!(message.contains("`odd`") && message.contains(expected), "{message}");
    }
}

#[test]
fn a_realization_that_can_no_longer_change_is_censored() {
    let events = [("cull", "4", "X: -floor(X / 2)"), ("death", "max(X - 9, 0)", "X: -1")];
    let random = experiment(&[("X", "500")], &events, "X == 0");
    let periodic = Experiment { periodic: vec![0], ..random.clone() };
    let still = experiment(&[("X", "500")], &events[1..], "X == 0");
    for experiment in [random, periodic, still] {
        assert!(sample(&experiment, 50).iter().all(|realization| realization.time.is_none()));
    }
}

#[test]
fn max_time_censors_the_right_share() {
    let count = experiment(&[("X", "0")], &[("up", "1000", "X: 1")], "X >= 10000");
    let sample = sample(&Experiment { max_time: Some(10.0), ..count }, 4000);
    assert!(sample.iter().all(|r| r.time.map_or(r.events < 10_000, |time| time <= 10.0)));
    let censored: Vec<f64> = sample.iter().map(|r| f64::from(r.time.is_none())).collect();
    assert_mean(&censored, 0.49867);
}

#[test]
fn pulses_fire_when_nothing_else_can_and_come_before_a_record() {
    let drip = experiment(&[("X", "4")], &[("drip", "0.7", "X: -1")], "X == 0");
    let drip = Experiment { periodic: vec![0], ..drip };
    assert_eq!(sample(&drip, 1)[0].time, Some(4.0 / 0.7));
    // In f64, 21 / 0.7 is more than 30.
    let long = Experiment { start: Start::State(vec![100]), ..drip };
    assert_eq!(sample(&at(&[0.0, 29.9, 30.0], long), 1)[0].states, [100, 80, 79]);
}

#[test]
fn a_start_that_is_extinct_has_time_zero() {
    let death = experiment(&[("X", "1")], &[("death", "X", "X: -1")], "X == 0");
    let start = Start::Distribution(vec![(vec![0], 0.25), (vec![1], 0.75)]);
    let times = times(&sample(&Experiment { start, ..death }, 4000));
    assert_mean(&times.iter().map(|&time| f64::from(time == 0.0)).collect::<Vec<_>>(), 0.25);
    assert_mean(&times, 0.75);
}

/// Immigration at `rate`, with triggers given as a condition and the new value of `X`.
fn triggered(rate: &str, triggers: &[(&str, &str)]) -> Experiment {
    let mut model = model(&[("X", "0")], &[("up", rate, "X: 1")], "");
    for (index, (when, count)) in triggers.iter().enumerate() {
        let set = [("X".to_owned(), count.parse().unwrap())].into();
        let rule = TriggerRule { when: when.parse().unwrap(), set, fires_at_start: true };
        model.triggers.insert(format!("t{index}"), rule);
    }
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
    let fault = |triggers| fault(&at(&[9.0], triggered("0", triggers)));
    assert!(fault(&[("X == 0", "1"), ("X == 1", "0")]).contains("again and again"));
    assert!(fault(&[("time >= 1", "X - 1")]).contains("`t0` sets `X` to -1 at X = 0"));
    assert!(fault(&[("time > X", "1")]).contains("only compare it with a constant"));
}

#[test]
fn a_request_to_stop_ends_endless_realizations() {
    for endless in [triggered("1", &[]), triggered("1", &[("X > 5", "0")]), triggered("1e30", &[])]
    {
        let (direct, cancel) = (Direct::new(&endless).unwrap(), Cancel::default());
        std::thread::scope(|scope| {
            let running = scope.spawn(|| run(&direct, 0..100, &cancel));
            std::thread::sleep(std::time::Duration::from_millis(10));
            cancel.request();
            assert_eq!(running.join().unwrap().finished, []);
        });
    }
}
