//! `optimize` against known optima.

use crate::outcomes::TREATED;
use crate::project::{DEATH, Project, assert_close};

/// The mean time is 137 / 60k, so this aim is least at k = 2.
fn balanced(kind: &str) -> String {
    format!(
        "{DEATH}stages:
  law: {{ kind: {kind} }}
  best: {{ kind: optimize, stage: law, over: {{ k: [0.5, 5] }}, minimize: 60 * mean_time / 137 + k / 4 }}
"
    )
}

#[test]
fn the_best_phase_of_a_pulse_is_found() {
    let project = Project::new(
        "\
model:
  params: { phase: 0 }
  period: 4
  species: { I: 15 }
  events:
    infection:
      rate: 1.6 * (1 + 0.5 * cos(2 * pi * (time / 4 + phase))) * I * (40 - I) / 40
      change: { I: +1 }
    recovery: { rate: I, change: { I: -1 } }
    treatment: { rate: 1 / 4, change: { I: -floor(0.4 * I) } }
  extinct: I == 0
stages:
  law: { kind: solve_master, periodic: [treatment] }
  best: { kind: optimize, stage: law, over: { phase: [0, 1] }, minimize: mean_time }",
    );
    project.run();
    let best = project.table("best");
    assert_close(best.numbers("phase")[0], 0.35311873931089216, 1e-4);
    assert_close(best.numbers("mean_time")[0], 31.695023413358783, 1e-7);
}

#[test]
fn the_least_frequency_meets_its_constraint_and_feeds_other_stages() {
    let project = Project::new(&format!(
        "{TREATED}  chance: {{ kind: solve_master, max_time: 30, sweep: {{ g: [0, 0.25] }} }}
  least:
    kind: optimize
    stage: chance
    over: {{ nu: [0, 20] }}
    minimize: nu
    subject_to: probability_extinct >= 0.95
  runs: {{ kind: simulate, points: least, max_time: 30, outcomes: {{ extinct: I == 0 }} }}"
    ));
    project.run().says("at g = 0: `infeasible`");
    let (least, runs) = (project.table("least"), project.table("runs"));
    assert!(least.column("status") == ["infeasible", "ok"] && least.column("nu")[0].is_null());
    assert_close(least.numbers("nu")[1], 2.5834535768361513, 1e-5);
    assert!(least.numbers("probability_extinct")[1] >= 0.95);
    assert!(
        runs.numbers("row") == [2.0]
            && (runs.numbers("probability_extinct")[0] - 0.95).abs() < 0.035
    );
}

#[test]
fn evaluations_are_cached_tasks_whatever_the_threads() {
    let project = Project::new(&balanced("solve_master"));
    let first = project.run();
    let (best, trace) = (project.table("best"), project.table("best.trace"));
    assert_close(best.numbers("k")[0], 2.0, 1e-5);
    assert_eq!(trace.numbers("evaluation").last(), best.numbers("evaluations").last());
    assert!(first.json()["executed"].as_f64() >= best.numbers("evaluations").last().copied());
    assert_eq!(project.run().executed(), "");
    project.sispipe(&["cache", "gc", "p.yaml"]).exits(0);
    assert_eq!(project.run_with(&["--force", "best"]).exits(0).executed(), "best 1");
    project.run_with(&["--cache", "other", "--jobs", "1"]).exits(0);
    assert!(project.table("best.trace") == trace);
    project.sispipe(&["archive", "p.yaml", "--output", "p.zip"]).exits(0);
    project.sispipe(&["verify", "p.zip", "--recompute"]).exits(0).says("best: identical");
    // The same at the stage's own point, and another at those of the search.
    project.write("p.yaml", project.read("p.yaml") + "params: { n: 4 + k }");
    project.run();
    assert_close(project.table("best").numbers("k")[0], 2.0 * (147.0f64 / 137.0).sqrt(), 1e-5);
}

#[test]
fn failures_are_avoided_and_a_bound_is_told() {
    let project = Project::new(&balanced("solve_master").replace("[0.5, 5]", "[-1, 1.5]"));
    project.run().says("7 of ").says("evaluations had no value").says("on the bound k = 1.5");
    assert_eq!(project.table("best").numbers("k"), [1.5]);
    assert_eq!(project.table("best.trace").column("status")[0], "failed");
}

#[test]
fn two_parameters_share_a_budget() {
    let project = Project::new(&format!(
        "{DEATH}params: {{ k: a * b^2, a: 1, b: 1 }}\nstages:\n  law: {{ kind: solve_master }}
  best:
    kind: optimize
    stage: law
    over: {{ a: [0, 3], b: [0, 3] }}
    maximize: decay_rate
    subject_to: a + b <= 3"
    ));
    project.run();
    assert_close(project.table("best").numbers("a")[0], 1.0, 1e-4);
    assert_close(project.table("best").numbers("decay_rate")[0], 4.0, 1e-6);
}

#[test]
fn a_simulation_is_searched_on_paired_streams_and_reported_on_fresh_ones() {
    let project = Project::new(&balanced("simulate, method: direct, realizations: 2000"));
    project.run();
    let (best, trace) = (project.table("best"), project.table("best.trace"));
    assert_close(best.numbers("k")[0], 2.0, 0.05);
    // On the same streams, each run only takes 1 / k times as long.
    let scaled = |table: &crate::project::Table| {
        Vec::from_iter(
            table.numbers("k").iter().zip(table.numbers("mean_time")).map(|(k, time)| k * time),
        )
    };
    scaled(&trace).iter().for_each(|time| assert_close(*time, scaled(&trace)[0], 1e-4));
    assert!((scaled(&best)[0] - scaled(&trace)[0]).abs() > 1e-4);
}

#[test]
fn mistakes_are_found_before_any_work() {
    Project::assert_refusals(
        &balanced("solve_master"),
        &[
            ("k: [0.5, 5]", "kk: [0.5, 5]", 8, "has no parameter `kk`"),
            ("[0.5, 5]", "[5, 0.5]", 8, "has no range"),
            ("solve_master", "solve_master, sweep: { k: [1, 2] }", 8, "sweeps `k`"),
            ("60 * mean_time", "60 * meantime", 8, "did you mean `mean_time`?"),
            ("minimize:", "subject_to: k == 2, minimize:", 8, "cannot meet an equation"),
        ],
    );
}
