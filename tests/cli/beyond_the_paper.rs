//! Seasons, random jumps, tallies and triggers, by each method that takes them.
//!
//! The expected values are closed forms, or were computed independently with SciPy and mpmath.

use std::f64::consts::TAU;

use crate::project::{Project, assert_close};

/// SIS with recovery at rate 1. `contact` multiplies the rate of infection.
fn sis(params: &str, contact: &str, keys: &str, events: &str, stages: &str) -> Project {
    let project = Project::new(&format!(
        "
params: {{ {params} }}
model:
  {keys}
  species: {{ I: I0 }}
  events:
    infection: {{ rate: beta * {contact} * I * (N - I) / N, change: {{ I: +1 }} }}
    recovery: {{ rate: I, change: {{ I: -1 }} }}
    {events}
  extinct: I == 0
stages:
  {stages}
"
    ));
    project.run();
    project
}

fn value(project: &Project, stage: &str, column: &str) -> f64 {
    project.table(stage).numbers(column)[0]
}

#[track_caller]
fn assert_sampled(project: &Project, stage: &str, column: &str, expected: f64) {
    let error = if column == "mean_time" { "std_error".into() } else { format!("{column}_error") };
    let (found, error) = (value(project, stage, column), value(project, stage, &error));
    assert!((found - expected).abs() < 4.0 * error && error < 0.1 * expected, "{found} ± {error}");
}

const SEASON: &str = "(1 + eps * cos(2 * pi * (time / P + phase)))";
const EXACT: &str = "exact: { kind: solve_master }";

#[test]
fn seasons_have_their_mean_times() {
    let both = format!("{EXACT}\n  runs: {{ kind: simulate }}");
    let short =
        sis("N: 60, beta: 1.5, eps: 0.3, P: 5, I0: 20, phase: 0", SEASON, "period: P", "", &both);
    assert_close(value(&short, "exact", "mean_time"), 161.84360926270568, 1e-7);
    assert_sampled(&short, "runs", "mean_time", 161.84360926270568);
    let long =
        sis("N: 200, beta: 2, eps: 0.1, P: 6, I0: 100, phase: 0", SEASON, "period: P", "", EXACT);
    assert_close(value(&long, "exact", "mean_time"), 5662125770101288.0, 1e-7);
    assert_close(value(&long, "exact", "decay_rate"), 1.0 / 5662125770101288.0, 1e-7);
}

#[test]
fn a_pulse_may_come_at_any_phase_of_the_season() {
    let pulse = "pulse: { rate: 1 / P, change: { I: -floor(0.4 * I) } }";
    let stages = "exact: { kind: solve_master, periodic: [pulse] }\n  runs: { kind: simulate, periodic: { pulse: { first: P } } }";
    let project = sis(
        "N: 60, beta: 1.6, eps: 0.5, P: 4, I0: 20, phase: 0.25",
        SEASON,
        "period: P",
        pulse,
        stages,
    );
    assert_close(value(&project, "exact", "mean_time"), 76.79813748383602, 1e-7);
    assert_sampled(&project, "runs", "mean_time", 76.79813748383602);
}

/// Arrivals at the rate a (1 + cos 2πt), which is 0 now and then, and deaths at the rate d each.
#[test]
fn a_forced_queue_is_poisson_however_stiff() {
    for d in [0.5, 40.0, 1e7] {
        let project = Project::new(&format!(
            "
model:
  species: {{ X: 0 }}
  events:
    arrive: {{ rate: 6 * {d} * (1 + cos(2 * pi * time)), change: {{ X: +1 }} }}
    leave: {{ rate: {d} * X, change: {{ X: -1 }} }}
stages: {{ exact: {{ kind: solve_master, times: [2.3] }} }}
"
        ));
        project.run();
        let (t, fade) = (2.3, (-d * 2.3_f64).exp());
        let wave =
            (d * (TAU * t).cos() + TAU * (TAU * t).sin() - d * fade) * d / (d * d + TAU * TAU);
        let (mean, chances) =
            (6.0 * (1.0 - fade + wave), project.table("exact.distribution").numbers("probability"));
        // Stiff rates take the work past which chances below 1e-13 are dropped.
        for count in [0, 5, if d < 1e7 { 40 } else { 18 }] {
            let poisson = (1..=count).fold((-mean).exp(), |chance, k| chance * mean / f64::from(k));
            assert_close(chances[count as usize], poisson, 1e-7);
        }
    }
}

#[test]
fn a_narrow_spike_and_a_long_lull_are_not_stepped_over() {
    let project = Project::new(
        "
model:
  species: { X: 0 }
  events: { arrive: { rate: 1e4 * exp(-((time - 700) / 1e-4)^2), change: { X: +1 } } }
stages:
  exact: { kind: solve_master, times: [1000] }
  runs: { kind: simulate, times: [1000] }
",
    );
    project.run();
    let mean = std::f64::consts::PI.sqrt();
    assert_close(value(&project, "exact.distribution", "probability"), (-mean).exp(), 1e-7);
    assert!((value(&project, "runs.moments", "mean") - mean).abs() < 4.0 * (mean / 1000.0).sqrt());
}

#[test]
fn a_rate_that_turns_negative_in_time_is_an_error() {
    for stage in ["simulate", "solve_master"] {
        let project = Project::new(&format!(
            "{{ model: {{ species: {{ X: 0 }}, events: {{ a: {{ rate: 1 + 1.5 * cos(time), change: {{ X: 1 }} }} }} }}, \
               stages: {{ s: {{ kind: {stage}, times: [10] }} }} }}"
        ));
        project.run_with(&[]).exits(1).says("event `a` has rate -").says("time = ");
    }
}

#[test]
fn a_pulse_may_cure_each_with_a_chance() {
    let cure = "cure: { rate: 0.3, draw: { cured: \"binomial(I, 0.2)\" }, change: { I: -cured } }";
    let methods = ["direct", "tabulated", "splitting"];
    let samplers =
        methods.map(|method| format!("\n  {method}: {{ kind: simulate, method: {method} }}"));
    let small =
        sis("N: 90, beta: 1.6, I0: 30", "1", "", cure, &(EXACT.to_owned() + &samplers.concat()));
    assert_close(value(&small, "exact", "mean_time"), 760.3205932554384, 1e-9);
    methods
        .iter()
        .for_each(|method| assert_sampled(&small, method, "mean_time", 760.3205932554384));
    let large =
        sis("N: 600, beta: 1.6, I0: 200", "1", "", cure, &(EXACT.to_owned() + &samplers[2]));
    assert_close(value(&large, "exact", "mean_time"), 43326196782.92945, 1e-9);
    assert_sampled(&large, "splitting", "mean_time", 43326196782.92945);
}

#[test]
fn tallies_count_doses_cases_and_time_spent_ill() {
    let project = Project::new(
        "
model:
  species: { I: 25 }
  tallies: { doses: 0, cases: 0, burden: I }
  events:
    infection: { rate: 1.5 * I * (80 - I) / 80, change: { I: +1, cases: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    pulse: { rate: 0.4, change: { I: -floor(0.25 * I), doses: floor(0.25 * I) } }
  extinct: I == 0
stages:
  exact: { kind: solve_master }
  runs: { kind: simulate }
  by_time: { kind: solve_master, times: [1, 3] }
  sampled: { kind: simulate, times: [1, 3] }
  same: { kind: compare, reference: exact, candidate: runs, column: mean_doses, expect: { within_sigma: 4 } }
",
    );
    project.run();
    for (column, expected) in [
        ("mean_doses", 207.984134859944),
        ("mean_cases", 2446.3928736677153),
        ("mean_burden", 2263.4087388077724),
    ] {
        assert_close(value(&project, "exact", column), expected, 1e-9);
        assert_sampled(&project, "runs", column, expected);
    }
    let (exact, sampled) = (project.table("by_time.moments"), project.table("sampled.moments"));
    assert_eq!(exact.column("species"), sampled.column("species"));
    assert_eq!(exact.column("species")[..5], ["I", "burden", "new_burden", "cases", "new_cases"]);
    let (means, errors) =
        (exact.numbers("mean"), sampled.numbers("sd").into_iter().map(|sd| sd / 1000_f64.sqrt()));
    assert!(
        means
            .iter()
            .zip(sampled.numbers("mean"))
            .zip(errors)
            .all(|((a, b), error)| (a - b).abs() < 4.0 * error)
    );
    assert_close(means[11], means[10] - means[3], 1e-12);
}

#[test]
fn the_master_equation_takes_events_on_a_time_and_on_the_state() {
    let project = Project::new(
        "
model:
  species: { X: 1 }
  events:
    death: { rate: X, change: { X: -1 } }
    split: { when: time >= 2, set: { X: 3 * X } }
    fall: { when: X == 2, set: { X: 1 } }
  extinct: X == 0
stages: { exact: { kind: solve_master } }
",
    );
    project.run();
    // Who lives to time 2 becomes three, and then at the first death one.
    assert_close(value(&project, "exact", "mean_time"), 1.0 + (-2.0_f64).exp() / 3.0, 1e-10);
}
