use std::ops::Range;

use super::*;
use crate::model::Start;
use crate::simulate::Choice;
use crate::testing::{bind, experiment, one_species, sis_constrained, sis_full};

struct Collected {
    numbers: Range<u64>,
    done: Vec<Realization>,
    faults: Vec<Fault>,
}

impl Queue for Collected {
    fn next(&mut self) -> Option<u64> {
        self.numbers.next()
    }

    fn finish(&mut self, realization: Realization) {
        self.done.push(realization);
    }

    fn fail(&mut self, _: u64, fault: Fault) {
        self.faults.push(fault);
    }
}

fn collect(sampler: &dyn Sampler, key: u8, numbers: Range<u64>) -> Collected {
    let mut queue = Collected { numbers, done: Vec::new(), faults: Vec::new() };
    sampler.sample(&Streams::new([key; 32]), &mut queue, &Cancel::default());
    queue
}

fn sis(values: &[(&str, f64)], start: i64) -> Experiment {
    experiment(bind(&sis_constrained(), values), &[start])
}

fn small_sis() -> Experiment {
    sis(&[("N", 60.0), ("beta", 14.0), ("kappa", 10.0), ("nu", 3.0), ("g", 0.3)], 20)
}

fn plan(experiment: &Experiment) -> Plan {
    Plan::new(experiment, &Cancel::default()).unwrap()
}

fn run(experiment: &Experiment, plan: &Plan, count: u64) -> Collected {
    collect(&Tabulated::new(experiment, plan, &Cancel::default()).unwrap(), 1, 0..count)
}

/// The two-sample Kolmogorov–Smirnov test, at a level of 1e-5.
fn assert_same_law(mut a: Vec<f64>, mut b: Vec<f64>, what: &str) {
    a.sort_by(f64::total_cmp);
    b.sort_by(f64::total_cmp);
    assert!(!a.is_empty() && a.len() == b.len());
    let gap = |x: &f64| a.partition_point(|y| y <= x).abs_diff(b.partition_point(|y| y <= x));
    let widest = a.iter().chain(&b).map(gap).max().unwrap();
    let statistic = widest as f64 / (2.0 * a.len() as f64).sqrt();
    assert!(statistic < 2.47, "{what}: the statistic is {statistic}");
}

/// Compares the times and every recorded count with those of single events: with the planned core,
/// and with one so full of holes that paths leave it all the time.
fn assert_matches_reference(experiment: &Experiment, count: u64) {
    let expected = collect(&Reference::new(experiment), 2, 0..count).done;
    let whole = plan(experiment);
    let mut holed = whole.clone();
    holed.core.retain(|state| state[1] % 13 != 12);
    for plan in [whole, holed] {
        let actual = run(experiment, &plan, count).done;
        let compare = |what: &str, value: &dyn Fn(&Realization) -> f64| {
            let values = |sample: &[Realization]| sample.iter().map(value).collect();
            assert_same_law(values(&actual), values(&expected), what);
        };
        // Rounded, so that the instant of a pulse is one value however it was summed.
        compare("time", &|r| r.time.map_or(f64::INFINITY, |time| f64::from(time as f32)));
        for record in 0..expected[0].states.len() {
            compare("count", &|r| r.states[record] as f64);
        }
    }
}

fn assert_mean(experiment: &Experiment, count: u64, exact: f64) {
    let done = run(experiment, &plan(experiment), count).done;
    let times: Vec<f64> = done.iter().map(|r| r.time.unwrap()).collect();
    let mean = times.iter().sum::<f64>() / count as f64;
    let error = times.iter().map(|t| (t - mean) * (t - mean)).sum::<f64>().sqrt() / count as f64;
    assert!((mean - exact).abs() < 4.0 * error, "{mean} ± {error} is not {exact}");
}

#[test]
fn extinction_times_follow_the_law_of_single_events() {
    assert_matches_reference(&small_sis(), 3000);
}

#[test]
fn times_within_a_stride_and_within_a_tick_are_exact() {
    // Nearly all of these paths end within their first stride, and most in their first tick.
    let experiment = one_species(&[("death", "X", "X: -1")], "X == 0", 3);
    let plan = Plan { doublings: 3, ..plan(&experiment) };
    let times = run(&experiment, &plan, 100_000).done.into_iter().map(|r| r.time.unwrap());
    let levels = times.map(|time| (1.0 - libm::exp(-time)).powi(3)).collect();
    assert_same_law(levels, (0..100_000).map(|i| f64::from(i) / 1e5).collect(), "P(T ≤ t)");
}

#[test]
fn early_extinctions_from_a_start_distribution_are_kept() {
    let start = Start::Distribution(vec![(vec![0], 0.1), (vec![1], 0.7), (vec![55], 0.2)]);
    assert_matches_reference(&Experiment { start, ..small_sis() }, 8000);
}

#[test]
fn a_period_can_be_one_stride() {
    let mut experiment = Experiment { periodic: vec![2], ..small_sis() };
    let events =
        [("birth", "12", "X: +1"), ("death", "X", "X: -1"), ("cull", "2", "X: -ceil(X/2)")];
    assert_matches_reference(&experiment, 3000);
    experiment = Experiment { periodic: vec![1], ..one_species(&events, "X == 0", 5) };
    assert!(plan(&experiment).cycle.is_some());
    assert_matches_reference(&experiment, 4000);
}

#[test]
fn several_periods_records_and_censoring_interleave() {
    let events = [
        ("birth", "30", "X: +1"),
        ("cull", "0.7", "X: -floor(X / 2)"),
        ("death", "2 * X", "X: -1"),
        ("stock", "sqrt(2)", "X: +4"),
    ];
    let pulsed = Experiment { periodic: vec![1, 3], ..one_species(&events, "X <= 5", 15) };
    assert_matches_reference(&Experiment { max_time: Some(7.3), ..pulsed.clone() }, 3000);
    let times = vec![0.0, 0.01, 1.0 / 0.7, 2.0, 10.0];
    assert_matches_reference(&Experiment { times, ..pulsed }, 3000);
}

#[test]
fn two_unbounded_species_go_on_through_extinction() {
    let values = [("N", 15.0), ("beta", 8.0), ("kappa", 4.0), ("mu", 1.0), ("nu", 2.0), ("g", 0.3)];
    let experiment = experiment(bind(&sis_full(), &values), &[5, 10]);
    assert_matches_reference(&experiment, 3000);
    assert_matches_reference(&Experiment { times: vec![1.0, 2.0, 3.0], ..experiment }, 2000);
}

#[test]
fn pulses_fire_when_every_other_rate_is_zero() {
    let experiment = one_species(&[("cull", "4", "X: -1")], "X == 0", 100);
    let experiment = Experiment { periodic: vec![0], ..experiment };
    assert_eq!(run(&experiment, &plan(&experiment), 1).done[0].time, Some(25.0));
}

#[test]
fn means_agree_with_the_master_equation() {
    let treated = sis(&[("nu", 4.0), ("g", 0.3)], 274);
    assert_mean(&treated, 20_000, 15.339704748);
    assert_mean(&Experiment { periodic: vec![2], ..treated }, 10_000, 24.58991);
}

#[test]
#[ignore = "slow"]
fn means_agree_with_the_master_equation_on_long_paths() {
    assert_mean(&sis(&[], 366), 200_000, 815.42113802);
    assert_mean(&sis(&[("nu", 60.0), ("g", 0.005)], 343), 50_000, 598.34936635);
}

#[test]
fn a_realization_depends_on_its_stream_alone() {
    let experiment = small_sis();
    let tables = Tabulated::new(&experiment, &plan(&experiment), &Cancel::default()).unwrap();
    assert_eq!(
        collect(&tables, 1, 50..60).done,
        run(&experiment, &plan(&experiment), 60).done[50..]
    );
}

#[test]
fn states_with_no_way_out_are_censored() {
    let ruin = [("up", "X > 0 and X < 4", "X: +1"), ("down", "X > 0 and X < 4", "X: -1")];
    let closed = [("up", "X > 0 and X < 6", "X: +1"), ("down", "X > 0 and X != 4", "X: -1")];
    for events in [ruin, closed] {
        let experiment = one_species(&events, "X == 0", 1);
        let done = run(&experiment, &plan(&experiment), 4000).done;
        let censored = done.iter().filter(|r| r.time.is_none()).count();
        assert!(censored.abs_diff(1000) < 120, "{censored} of 4000 censored, not a quarter");
    }
}

#[test]
fn a_fault_is_raised_only_by_a_path_that_gets_there() {
    let events = [("birth", "20 - X", "X: +1"), ("death", "X", "X: -1")];
    let safe = one_species(&events, "X <= 3", 10);
    assert!(run(&safe, &plan(&safe), 100).faults.is_empty());

    let events = [("birth", "15.5 - X", "X: +1"), ("death", "X", "X: -1")];
    let bad_rate = one_species(&events, "X > 99", 10);
    let Fault::Other(message) = &run(&bad_rate, &plan(&bad_rate), 1).faults[0];
    assert!(message.contains("`birth` has rate -0.5 at X = 16"), "{message}");

    let events = [("birth", "10 * (X < 9)", "X: +2"), ("death", "2 * X", "X: -2")];
    let below_zero = one_species(&events, "X == 0", 5);
    let Fault::Other(message) = &run(&below_zero, &plan(&below_zero), 1).faults[0];
    assert!(message.contains("`death` takes `X` below zero, to -1, at X = 1"), "{message}");
}

#[test]
fn auto_tabulates_long_paths_on_few_states() {
    let cancel = Cancel::default();
    assert_eq!(Choice::auto(&sis(&[], 366), &cancel).name(), "tabulated");
    assert_eq!(Choice::auto(&sis(&[], 1), &cancel).name(), "tabulated");
    assert_eq!(Choice::auto(&sis(&[("beta", 50.0)], 10), &cancel), Choice::Direct);
    let wide = experiment(bind(&sis_full(), &[("N", 12000.0)]), &[549, 11451]);
    assert_eq!(Choice::auto(&wide, &cancel), Choice::Direct);
    assert_eq!(Choice::tabulated(&wide, &cancel), Err(Untabulable::TooManyStates));
}

#[test]
fn cancelling_stops_the_building_and_an_endless_path() {
    let experiment = sis(&[("N", 400.0), ("beta", 300.0)], 260);
    let (plan, cancel) = (plan(&experiment), Cancel::default());
    let tables = Tabulated::new(&experiment, &plan, &cancel).unwrap();
    cancel.request();
    assert!(Tabulated::new(&experiment, &plan, &cancel).is_none());
    let mut queue = Collected { numbers: 0..1, done: Vec::new(), faults: Vec::new() };
    tables.sample(&Streams::new([1; 32]), &mut queue, &cancel);
    assert!(queue.done.is_empty());
}
