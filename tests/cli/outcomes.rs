//! Outcomes, `max_time`, quantiles, `final`, `survival` and `paired`, exactly and by simulation.

use crate::project::{DEATH, Project, Table, assert_close};

/// SIS with pulses at random.
pub const TREATED: &str = "\
model:
  params: { N: 80, beta: 1.5, nu: 0.4, g: 0.25 }
  species: { I: 25 }
  tallies: { doses: 0, burden: I }
  events:
    infection: { rate: beta * I * (N - I) / N, change: { I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    treatment: { rate: nu, change: { I: -floor(g * I), doses: +floor(g * I) } }
  extinct: I == 0
stages:
";

/// A linear birth and death process from one case.
const WALK: &str = "\
model:
  params: { beta: 2, top: 30 }
  species: { I: 1 }
  events:
    infection: { rate: beta * I, change: { I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
  outcomes: { faded: I == 0, major: I >= top }
stages:
";

fn run(pipeline: &str) -> Project {
    let project = Project::new(pipeline);
    project.run();
    project
}

/// Each estimate is within five of its standard errors of the exact value.
#[track_caller]
fn assert_estimates(sampled: &Table, column: &str, exact: &[f64]) {
    let (values, errors) = (sampled.numbers(column), sampled.numbers(&format!("{column}_error")));
    assert_eq!(values.len(), exact.len());
    for ((value, error), exact) in values.iter().zip(errors).zip(exact) {
        assert!((value - exact).abs() < 5.0 * error, "{column}: {value} ± {error} for {exact}");
        assert!(error < 0.1 * exact.max(0.1), "{column}: the error {error} says nothing");
    }
}

#[test]
fn a_seasonal_outbreak_has_kendalls_chance() {
    let season = "beta * (1 + 0.5 * cos(2 * pi * (time / 10 + phase))) * I";
    let model = WALK.replace("beta * I", season).replace("top: 30 }", "top: 100 }\n  period: 10");
    let project = run(&format!(
        "{model}  exact: {{ kind: solve_master }}\n  runs: {{ kind: simulate, realizations: 4000 }}
sweep: {{ phase: [0, 0.25, 0.5] }}"
    ));
    let kendall = [0.6432132467002584, 0.30614050491207095, 0.2999414284455342];
    for (found, exact) in project.table("exact").numbers("probability_major").iter().zip(kendall) {
        assert_close(*found, exact, 1e-6);
    }
    assert_estimates(&project.table("runs"), "probability_major", &kendall);
    assert!(project.table("runs.samples").column("outcome").contains(&"faded".into()));
}

#[test]
fn rare_outcomes_keep_their_digits_in_every_kind_of_solution() {
    // A pulse that changes nothing, and a count that has no bound, take the other ways.
    let pulsed =
        WALK.replace("  outcomes", "    tick: { rate: 0.2, change: { I: 0 * I } }\n  outcomes");
    let project = run(&format!(
        "{pulsed}  whole: {{ kind: solve_master }}
  cycles: {{ kind: solve_master, periodic: [tick] }}
  limited: {{ kind: solve_master, max_time: 600 }}
params: {{ beta: 0.1, top: 95 }}"
    ));
    let unbounded = run(&WALK
        .replace("{ I: 1 }", "{ I: 1, X: 0 }")
        .replace("I: +1", "I: +1, X: +1")
        .replace("stages:\n", "stages:\n  whole: { kind: solve_master, details: [final] }\n")
        .replace("beta: 2, top: 30", "beta: 0.1, top: 95"));
    let tables = ["whole", "cycles", "limited"].map(|stage| project.table(stage));
    for table in tables.iter().chain([&unbounded.table("whole")]) {
        assert_close(table.numbers("probability_major")[0], 9.0 / (1e95 - 1.0), 1e-7);
    }
}

#[test]
fn runs_that_never_end_leave_the_chances_of_the_others() {
    let trapped = WALK.replace("faded: I == 0, ", "");
    let project = Project::new(&format!(
        "{trapped}  exact: {{ kind: solve_master, quantiles: [0.25, 0.75] }}
  runs: {{ kind: simulate, realizations: 4000, quantiles: [0.25, 0.75] }}"
    ));
    project.run().says("no `mean_time`").says("no `time_q75`");
    let (exact, runs) = (project.table("exact"), project.table("runs"));
    assert_close(exact.numbers("probability_major")[0], 0.5 / (1.0 - 0.5f64.powi(30)), 1e-11);
    for column in ["probability_major", "time_q25"] {
        assert_estimates(&runs, column, &exact.numbers(column));
    }
    for table in [exact, runs] {
        assert!(table.column("status") == ["ok"] && table.column("time_q75")[0].is_null());
        assert!(table.column("mean_time")[0].is_null());
    }
    let escaping = WALK.replace(", major: I >= top", "");
    let project = Project::new(&format!("{escaping}  exact: {{ kind: solve_master }}"));
    project.run().says("extinction_not_certain").says("give `max_time`, or an outcome");
    assert!(project.table("exact").column("probability_faded")[0].is_null());
}

#[test]
fn quantiles_and_the_chance_by_a_time_match_the_reference() {
    let project = run(&format!(
        "{TREATED}  exact: {{ kind: solve_master, quantiles: [0.5, 0.95], details: [survival] }}
  runs: {{ kind: simulate, realizations: 2000, quantiles: [0.5, 0.95], details: [survival] }}
  exact_by: {{ kind: solve_master, max_time: 30 }}
  only_by: {{ kind: solve_master, max_time: 30, mean_time: false }}
  runs_by: {{ kind: simulate, realizations: 4000, max_time: 30, outcomes: {{ extinct: I == 0 }} }}"
    ));
    let (exact, runs) = (project.table("exact"), project.table("runs"));
    for (column, time) in [("time_q50", 86.6676654342708), ("time_q95", 353.0480250039252)] {
        assert_close(exact.numbers(column)[0], time, 1e-7);
        assert_estimates(&runs, column, &[time]);
    }
    assert_eq!(runs.numbers("time_q50"), runs.numbers("median_time"));
    let (exact, runs) = (project.table("exact_by"), project.table("runs_by"));
    assert_close(exact.numbers("probability_extinct")[0], 0.1839853085490835, 1e-8);
    let only = project.table("only_by");
    assert!(only.column("probability_extinct") == exact.column("probability_extinct"));
    assert!(only.column("mean_time")[0].is_null() && only.column("status") == ["ok"]);
    for column in ["probability_extinct", "mean_doses", "mean_burden"] {
        assert_estimates(&runs, column, &exact.numbers(column));
    }
    assert_eq!(runs.column("status"), ["ok"]);
    for curve in ["exact.survival", "runs.survival"].map(|name| project.table(name)) {
        let (times, chances) = (curve.numbers("time"), curve.numbers("probability"));
        assert!(chances[0] == 1.0 && chances.is_sorted_by(|a, b| a >= b));
        assert!((chances[times.partition_point(|&time| time < 86.67)] - 0.5).abs() < 0.05);
    }
}

#[test]
fn quantiles_of_long_lives_follow_from_the_decay_rate() {
    let model =
        TREATED.replace("nu: 0.4", "nu: 0.1").replace("  tallies: { doses: 0, burden: I }\n", "");
    let project = run(&format!(
        "{}  random: {{ kind: solve_master, quantiles: [0.95] }}
  pulsed: {{ kind: solve_master, quantiles: [0.95], periodic: [treatment] }}
sweep: {{ N: [250, 1500] }}",
        model.replace(", doses: +floor(g * I)", "")
    ));
    for table in ["random", "pulsed"].map(|stage| project.table(stage)) {
        for row in 0..2 {
            let [time, mean, rate] =
                ["time_q95", "mean_time", "decay_rate"].map(|c| table.numbers(c)[row]);
            assert!(mean > 1e4);
            assert_close(time, (20.0 * mean * rate).ln() / rate, 1e-3);
        }
    }
}

#[test]
fn the_final_size_has_balls_law() {
    let project = run("\
model:
  indices: { k: K }
  params: { K: 1 }
  species: { S: 20, I_k: 0, I_1: 1 }
  events:
    infection: { rate: S * sum_k(I_k) / 10, change: { S: -1, I_1: +1 } }
    progress_k: { where: k < K, rate: K * I_k, change: { I_k: -1, I_(k + 1): +1 } }
    recovery: { rate: K * I_(K), change: { I_(K): -1 } }
  extinct: sum_k(I_k) == 0
sweep: { K: [1, 3] }
stages:
  exact: { kind: solve_master, details: [final] }
  runs: { kind: simulate, details: [final], realizations: 20000 }");
    let exact = project.table("exact.final");
    // All 20, 10 and none are infected.
    let ball = [
        [0.047275138661898655, 0.01435769762296655, 0.3333333333333333],
        [0.04548488765025083, 0.016303314773696273, 0.216],
    ];
    for (found, ball) in exact.numbers("probability").chunks(21).zip(ball) {
        (0..3).for_each(|k| assert_close(found[10 * k], ball[k], 1e-9));
    }
    assert_estimates(&project.table("runs.final"), "probability", &exact.numbers("probability"));
}

#[test]
fn the_first_listed_outcome_counts_and_each_group_may_have_its_own() {
    let project = run("\
model:
  indices: { a: [slow, fast] }
  species: { I_a: 1 }
  events:
    death_a: { rate: a * I_a, change: { I_a: -1 } }
    both: { when: time >= 1, set: { I_a: 0 } }
  outcomes: { none: sum_a(I_a) == 0, lost_a: I_a == 0 }
stages:
  exact: { kind: solve_master }
  runs: { kind: simulate, realizations: 4000 }");
    let lasts = (-3.0f64).exp();
    for (outcome, chance) in [("none", lasts), ("lost_slow", (1.0 - lasts) / 3.0)] {
        let column = format!("probability_{outcome}");
        assert_close(project.table("exact").numbers(&column)[0], chance, 1e-9);
        assert_estimates(&project.table("runs"), &column, &[chance]);
    }
}

#[test]
fn with_times_the_moments_have_quantiles() {
    let keys = "times: [0.7], quantiles: [0.025, 0.5]";
    let project = run(&format!(
        "{DEATH}params: {{ n: 10 }}\nstages:\n  exact: {{ kind: solve_master, {keys} }}
  runs: {{ kind: simulate, {keys} }}"
    ));
    for table in ["exact.moments", "runs.moments"].map(|name| project.table(name)) {
        assert_eq!([table.numbers("q2_5"), table.numbers("q50")], [[2.0], [5.0]]);
    }
}

#[test]
fn paired_runs_differ_less_between_points() {
    let project = run(&format!(
        "{WALK}  paired: {{ kind: simulate, paired: true }}\n  apart: {{ kind: simulate }}
sweep: {{ beta: [2, 2.1] }}"
    ));
    let [paired, apart] = ["paired.samples", "apart.samples"].map(|name| {
        let table = project.table(name);
        let (first, second) = table.column("outcome").split_at(1000);
        first.iter().zip(second).filter(|(a, b)| a != b).count()
    });
    assert!(5 * paired < apart, "{paired} against {apart}");
}

#[test]
fn mistakes_are_found_before_any_work() {
    let pipeline = format!("{WALK}  runs: {{ kind: simulate, quantiles: [0.5] }}");
    Project::assert_refusals(
        &pipeline,
        &[
            ("[0.5]", "[95]", 9, "write 0.95 for 95%"),
            ("I >= top", "I + top", 7, "is not a condition"),
            ("quantiles: [0.5]", "method: splitting", 9, "`outcomes` does not go with"),
        ],
    );
}
