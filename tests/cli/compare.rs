//! `compare`: matching rows and testing expectations.

use serde_json::json;

use crate::project::{Outcome, Project, assert_close};

/// A project that loads `candidate.csv` and `reference.csv`, and compares them with `keys`.
fn comparing(candidate: &str, reference: &str, keys: &str) -> Project {
    let project = Project::new(&format!(
        "stages:
  a: {{ kind: load, file: candidate.csv }}
  b: {{ kind: load, file: reference.csv }}
  check: {{ kind: compare, candidate: a, reference: b, {keys} }}"
    ));
    project.write("candidate.csv", candidate);
    project.write("reference.csv", reference);
    project
}

/// Runs a comparison of one table with what is expected of it.
fn testing(table: &str, keys: &str) -> Outcome {
    let project = comparing(table, table, keys);
    project.edit("reference: b, ", "");
    project.run_with(&[])
}

/// Actions of Model 1 over `nu` and `g`, and more stages.
fn with_paths(stages: &str) -> Project {
    Project::new(&format!(
        "model: sis-constrained
params: {{ nu: 4 }}
sweep: {{ nu: [2, 4], g: [0, 0.1, 0.3] }}
stages:
  path: {{ kind: solve_path, method: asymptotic }}
  {stages}"
    ))
}

#[test]
fn a_failed_expectation_names_its_rows_on_every_run_and_keeps_the_table() {
    let project = comparing(
        "g,mean_time,std_error\n0.1,110,3\n0.2,75,3\n",
        "g,mean_time,std_error\n0.2,50,4\n0.1,100,4\n0.3,1,1\n",
        "column: mean_time, match: g, expect: { within_sigma: 4, within_ratio: 1.6 }",
    );
    for _ in 0..2 {
        let outcome = project.run_with(&[]).exits(1).says("`within_sigma: 4` fails at 1 of 2 rows");
        outcome.says("g = 0.2: candidate 75 ± 3, reference 50 ± 4, ratio 1.5, z 5");
    }
    let table = project.table("check");
    assert_eq!(table.numbers("z"), [2.0, 5.0]);
    assert_eq!(table.numbers("ratio"), [1.1, 1.5]);
    assert_eq!(table.column("passed"), [json!(true), json!(false)]);
}

#[test]
fn each_expectation_can_pass_and_can_fail() {
    for (met, unmet) in [
        ("within_ratio: 1.25", "within_ratio: 1.24"),
        ("within_ratio: [0.8, 0.95]", "within_ratio: [0.85, 1.5]"),
        ("less_than: reference", "greater_than: reference"),
        ("less_than: 9.5", "less_than: 9"),
        ("greater_than: reference / 2", "greater_than: 0.85 * reference"),
        ("greater_than: reference, allow_sigma: 2.1", "greater_than: reference, allow_sigma: 1.9"),
        ("decreasing: g", "increasing: g"),
        ("holds: [z < 0, abs(difference) <= g]", "holds: [z < 0, abs(difference) < g]"),
    ] {
        let keys = format!("column: t, match: g, expect: {{ {met} }}");
        let project = comparing("g,t,std_error\n2,4,1\n1,9,0.5\n", "g,t\n1,10\n2,5\n", &keys);
        project.run();
        project.edit(met, unmet);
        project.run_with(&[]).exits(1).says("fails at");
    }
}

#[test]
fn noise_may_break_a_trend_but_a_drift_may_not() {
    let keys = "column: t, expect: { decreasing: g, allow_sigma: 1 }";
    testing("g,t,std_error\n1,10,1\n2,11,1\n3,5,1\n", keys).exits(0);
    testing("g,t,std_error\n1,10,1\n2,11,1\n3,12,1\n", keys)
        .exits(1)
        .says("g = 3: 12 ± 1, after 10 ± 1 at g = 1");
}

#[test]
fn a_trend_is_strict_and_holds_within_groups() {
    let project = with_paths(
        "falls: { kind: compare, candidate: path, column: action, where: g > 0, expect: { decreasing: [g, nu] } }",
    );
    project.run();
    project.edit("nu] }", "nu], by: [] }");
    project.run_with(&[]).exits(1).says("several rows are at");
    project.edit(", by: []", "");
    project.edit("g > 0", "g >= 0");
    project
        .run_with(&[])
        .exits(1)
        .says("`decreasing: nu` fails at 1 of 3 rows")
        .says("g = 0, nu = 4:");

    let table = "site,g,t\nA,1,9\nA,2,8\nB,1,3\nB,2,2\n";
    testing(table, "column: t, expect: { decreasing: g, by: site }").exits(0);
    testing(table, "column: t, where: site == B, expect: { decreasing: g, less_than: 4 }").exits(0);
    testing(table, "column: t, expect: { decreasing: g }")
        .exits(1)
        .says("several rows are at g = 1");
}

#[test]
fn a_check_of_nothing_does_not_pass() {
    testing("g,t\n1,2\n", "column: t, where: g > 1, expect: { less_than: 3 }")
        .exits(1)
        .says("no row was compared");
    testing("g,t\n1,\n2,\n", "column: t, expect: { less_than: 3 }").exits(1).says("tested nothing");
    testing("g,t\n1,2\n", "column: t, expect: { decreasing: g }").exits(1).says("tested nothing");
    testing("g,t\n1,2\n2,\n", "column: t, expect: { less_than: 3 }").exits(0).says("skipped 1 row");
}

#[test]
fn the_standard_error_follows_the_mean_time_and_no_other_column() {
    let table = "mean_time,median_time,std_error\n100,70,10\n";
    let project = comparing(table, "mean_time,median_time\n50,35\n", "column: ln(mean_time)");
    project.run();
    assert_close(project.table("check").numbers("z")[0], 10.0 * std::f64::consts::LN_2, 1e-12);
    project.edit("ln(mean_time)", "median_time, expect: { within_sigma: 4 }");
    project.run_with(&[]).exits(2).says("`median_time` has no standard error on either side");
    project.edit("expect", "error: std_error, expect");
    project.run();
}

#[test]
fn times_past_the_range_of_floats_are_compared_by_their_logarithms() {
    let project = comparing(
        "N,mean_time,log_mean_time\n1,,800\n2,,900\n",
        "N,mean_time,log_mean_time\n1,,800.5\n2,,900.25\n",
        "column: mean_time, match: N, expect: { within_ratio: 2, less_than: reference, greater_than: 1e300, increasing: N }",
    );
    project.run();
    assert_close(project.table("check").numbers("ratio")[0], (-0.5_f64).exp(), 1e-12);
    project.edit("within_ratio: 2", "within_ratio: 1.5");
    project.run_with(&[]).exits(1).says("N = 1: candidate exp(800), reference exp(800.5)");
}

#[test]
fn rows_match_on_shared_sweeps_and_then_on_what_the_other_holds() {
    let project = with_paths(
        "slice: { kind: solve_path, method: asymptotic, sweep: { g: [0.3, 0.1] } }
  same: { kind: compare, candidate: slice, reference: path, column: action, expect: { within_ratio: 1 } }
  gain: { kind: compare, candidate: path, reference: slice, column: action, where: g > 0 }",
    );
    project.run();
    let ratios = project.table("gain").numbers("ratio");
    assert!(ratios[0] > 1.0 && ratios[2] > 1.0 && [ratios[1], ratios[3]] == [1.0; 2], "{ratios:?}");
}

#[test]
fn a_point_without_one_partner_is_refused_before_any_work() {
    let project = with_paths(
        "other: { kind: solve_path, sweep: { g: [0, 0.1] } }
  check: { kind: compare, candidate: path, reference: other, column: action }",
    );
    project
        .run_with(&[])
        .exits(2)
        .says("no row of `reference` matches the row of `candidate` at g = 0.3");
    project.edit("g: [0, 0.1] }", "g: [0, 0.1, 0.3], N: [100, 200] }");
    project.run_with(&[]).exits(2).says("no row of `reference` matches").says("N = 8000");
    assert!(!project.path("results").exists());
}

#[test]
fn loaded_rows_match_through_integers_and_float_noise() {
    let project = with_paths(
        "mine: { kind: load, file: mine.csv }
  check: { kind: compare, candidate: mine, reference: path, column: action, expect: { within_ratio: 1.0001 } }",
    );
    project.write("mine.csv", "g,nu,action\n0.10000000000000002,2,0.0009896\n0,4,0.0010779\n");
    project.run();
    project.write("mine.csv", "g,nu,action\n0.1001,2,0.0009896\n");
    project
        .run_with(&[])
        .exits(1)
        .says("no row of `reference` matches the row of `candidate` at g = 0.1001, nu = 2");
    project.write("mine.csv", "g,action\n0.1,0.0009896\n");
    project.run_with(&[]).exits(1).says("2 rows of `reference` match").says("has no `nu`");
    project.edit("expect", "where: nu == 2, expect");
    project.run();
    project.write("mine.csv", "g,nu,N,action\n0.1,2,4000,0.0009896\n");
    project.run().says("`candidate` at N = 4000 is matched with a row of `reference` at N = 8000");
}

#[test]
fn comparisons_and_detail_tables_feed_comparisons() {
    let project = with_paths(
        "numerical: { kind: solve_path }
  error: { kind: compare, candidate: path, reference: numerical, column: action, where: g > 0 }
  second_order:
    kind: compare
    candidate: error
    column: abs(difference) / (nu * g^2)
    expect: { greater_than: 1e-4, less_than: 1e-3 }
  downhill: { kind: compare, candidate: numerical.path, column: p_I, expect: { less_than: 1e-9 } }",
    );
    project.run();
    assert_eq!(project.table("second_order").numbers("g"), [0.1, 0.1, 0.3, 0.3]);
    assert!(project.table("downhill").numbers("candidate").len() > 60);
}

#[test]
fn mistakes_in_a_comparison_are_shown_before_any_work() {
    for (keys, message) in [
        ("column: acton", "did you mean `action`?"),
        ("column: action, where: gg > 0", "unknown column `gg`"),
        ("column: action, where: g + 1", "is not a condition"),
        ("column: action, expect: { within_ratio: 2 }", "needs a reference"),
        ("column: action, expect: { less_than: reference }", "needs a reference"),
        ("column: action, reference: path, expect: { within_ratio: 0.05 }", "write 1.05"),
        ("column: action, expect: { decreasing: mu2 }", "no column `mu2`"),
    ] {
        let project = with_paths(&format!("check: {{ kind: compare, candidate: path, {keys} }}"));
        project.run_with(&[]).exits(2).says(message);
    }
}
