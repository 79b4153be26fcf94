//! The models of `tests/cases/`, on which a method could easily be wrong, or refuse without cause.
//!
//! The expected values come from closed forms, or from dense algebra on every state.

use crate::project::{Project, assert_close, repository};

fn case(name: &str) -> Project {
    Project::new(&std::fs::read_to_string(repository(&format!("tests/cases/{name}.yaml"))).unwrap())
}

fn mean(project: &Project, stage: &str) -> f64 {
    project.table(stage).numbers("mean_time")[0]
}

#[track_caller]
fn assert_within_error(project: &Project, stage: &str, expected: f64, its_error: f64) {
    let error = project.table(stage).numbers("std_error")[0].hypot(its_error);
    assert!((mean(project, stage) - expected).abs() < 4.0 * error, "{:?}", project.table(stage));
}

#[test]
fn a_rare_crossing_into_a_refuge_decides_the_mean_under_pulses() {
    let project = case("pulsed_allee");
    project.run();
    let means = project.table("pulsed").numbers("mean_time");
    assert_close(means[0], 6.069834594386702e16, 1e-8);
    assert_close(means[1], 6.6519e12, 1e-4);
}

#[test]
fn a_refuge_of_another_species_is_found_in_a_whole_space_and_beyond_a_cut() {
    let project = case("refuge");
    project.run();
    assert_close(mean(&project, "exact"), 1.3459792572e10, 1e-9);
    assert_within_error(&project, "rare", 1.3459792572e10, 0.0);
    // The same rates up to B = 300 and none past it, beside a species that makes the space endless.
    project.edit("B: 0 }", "B: 0, C: 0 }");
    project.edit("  extinct:", "    arrive: { rate: 1e-3, change: { C: +1 } }\n    leave: { rate: C, change: { C: -1 } }\n  extinct:");
    project.edit("rate: A, ", "rate: A * (C >= 0), ");
    project.run_with(&["--only", "exact"]).exits(0);
    assert_close(mean(&project, "exact"), 1.3459792572e10, 1e-8);
    assert!(project.table("exact").numbers("truncation_error")[0] > 0.0);
}

#[test]
fn a_refuge_too_large_to_solve_for_leaves_the_row_unsettled() {
    let project = case("refuge");
    project.edit("N: 300", "N: 3e7");
    project
        .run_with(&["--only", "exact", "--set", "stages.exact.max_memory=0.01"])
        .exits(0)
        .says("is at least 3.6");
    assert_eq!(project.table("exact").column("status"), ["unsettled"]);
    assert!(mean(&project, "exact").is_nan());
}

#[test]
fn means_have_their_stated_digits() {
    let cases = [
        ("pulses_and_crashes", 478713.071, 1e-8),
        ("two_mutations", 3.68654076877e11, 1e-9),
        ("five_small_patches", 9.9832219, 1e-7),
    ];
    for (name, expected, tolerance) in cases {
        let project = case(name);
        project.run();
        assert_close(mean(&project, "exact"), expected, tolerance);
    }
}

#[test]
fn pulses_that_coincide_fire_as_listed() {
    let (project, expected) = (case("coinciding_pulses"), -10.0 * (-0.1_f64).exp_m1());
    project.run();
    assert_close(mean(&project, "exact"), expected, 1e-10);
    ["direct", "tabulated"]
        .iter()
        .for_each(|stage| assert_within_error(&project, stage, expected, 0.0));
    project.edit("[remove, add]", "[add, remove]");
    project.run();
    assert_close(mean(&project, "exact"), 10.0, 1e-8);
    ["direct", "tabulated"]
        .iter()
        .for_each(|stage| assert_within_error(&project, stage, 10.0, 0.0));
}

#[test]
fn a_count_that_stays_odd_never_dies_out() {
    let project = case("odd_count");
    project.run_with(&["--only", "exact", "--only", "rare"]).exits(0);
    assert_eq!(project.table("exact").column("status"), ["extinction_not_certain"]);
    assert_eq!(project.table("rare").column("status"), ["censored"]);
    for stage in ["direct", "tabulated"] {
        project.run_with(&["--only", stage]).exits(1).says("never lead to extinction");
    }
}

#[test]
fn the_quasi_stationary_start_has_the_true_cause_and_the_stage_s_memory() {
    let project = case("quasi_stationary_trap");
    project.run().says("no events lead to extinction");
    assert_eq!(project.table("qs").column("status"), ["extinction_not_certain"]);
    let refusal = case("quasi_stationary_memory").run_with(&[]).exits(1);
    refusal.says("for `start: quasi_stationary`").says("limit of 0.01 GB");
}

#[test]
fn two_states_reach_any_time() {
    let project = case("two_states");
    project.run();
    let chances = project.table("exact.distribution").numbers("probability");
    assert_eq!(chances.len(), 2);
    chances.iter().for_each(|&chance| assert_close(chance, 0.5, 1e-11));
}

#[test]
fn splitting_warns_of_a_reservoir_that_its_runs_miss() {
    let project = case("rare_reservoir");
    project.run().says("the master equation gives 13.47");
    assert_close(mean(&project, "exact"), 13.4711253, 1e-8);
    // With a third species and a large population there is no exact value to hold it against.
    project.edit("N: 30, R: 0.8", "N: 1e6, R: 0.8");
    project.edit("{ I: 3, L: 0 }", "{ I: 3, L: 0, V: 3000, W: 3000 }");
    let vectors = "    hatch: { rate: 3000, change: { V: +1 } }\n    grow: { rate: V, change: { V: -1, W: +1 } }\n    die: { rate: W, change: { W: -1 } }\n";
    project.edit("  extinct:", &format!("{vectors}  extinct:"));
    project.edit("R * I *", "R * W / 3000 * I *");
    project.run_with(&["--only", "rare"]).exits(0).says("where the runs seldom or never go");
}

#[test]
fn a_plain_simulation_warns_when_a_few_runs_carry_its_mean() {
    let project = case("rare_reservoir");
    project.edit("method: splitting", "method: direct, realizations: 100000");
    project.run().says("a few runs make up most of the estimate");
    project.edit("1e-5 * I", "0 * I");
    assert!(!project.run().stderr.contains("a few runs"));
}

#[test]
fn among_many_states_splitting_takes_plain_runs_where_they_end() {
    // From 500 runs of `direct`, with their errors.
    for (name, stage, expected, error) in
        [("five_patches", "split", 135.0, 5.0), ("measles", "rare", 13.4, 0.5)]
    {
        let project = case(name);
        project.run_with(&["--only", stage]).exits(0);
        assert_within_error(&project, stage, expected, error);
    }
}

#[test]
fn advice_names_only_the_methods_that_would_work() {
    let refusal = case("measles").run_with(&["--only", "exact"]).exits(1).says("`method: auto`");
    assert!(!refusal.stderr.contains("splitting"), "{}", refusal.stderr);
    let project = Project::new(
        "{ model: sis-full, params: { N: 1e6, beta: 200 }, stages: { s: { kind: solve_master } } }",
    );
    let refusal = project.run_with(&[]).exits(1).says("`kind: solve_path`");
    assert!(!refusal.stderr.contains("simulate"), "{}", refusal.stderr);
}

#[test]
fn the_limit_on_work_can_be_moved_and_is_in_no_key() {
    let project = Project::new(
        "{ model: sis-constrained, params: { N: 50, beta: 200 }, stages: { s: { kind: simulate, method: direct, realizations: 20 } } }",
    );
    let with = |days: &str| project.run_with(&["--set", &format!("stages.s.max_cpu_days={days}")]);
    with("1e-12").exits(1).says("raise `max_cpu_days`");
    with("0").exits(2).says("not positive");
    assert_eq!(with("1").exits(0).executed(), "s 1");
    assert_eq!(project.run().executed(), "");
}

/// No run of this stiff model ends for days, so only the clock inside one can show progress.
#[test]
fn a_long_run_says_how_far_it_has_come() {
    use std::io::BufRead;
    let project = case("two_states");
    project.edit("solve_master, times: [1e10]", "simulate, method: direct, times: [1e14]");
    let mut run =
        project.command(&["run", "p.yaml"]).stderr(std::process::Stdio::piped()).spawn().unwrap();
    let lines = std::io::BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
    let is_told = lines.take(3).any(|line| line.contains("a run has reached time"));
    run.kill().unwrap();
    run.wait().unwrap();
    assert!(is_told);
}
