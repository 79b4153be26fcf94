//! `kind: solve_master` as a user meets it.

use crate::project::{Project, assert_close};

/// Linear birth and death. `options` are further keys of the stage.
fn branching(sweep: &str, extinct: &str, options: &str) -> Project {
    Project::new(&format!(
        "
model:
  params: {{ b: 1, n: 1 }}
  species: {{ X: n }}
  events:
    birth: {{ rate: b * X, change: {{ X: +1 }} }}
    death: {{ rate: 2 * X, change: {{ X: -1 }} }}
  {extinct}
sweep: {sweep}
stages:
  exact: {{ kind: solve_master, {options} }}
"
    ))
}

#[test]
fn gives_the_mean_time_and_the_quasi_stationary_distribution() {
    let project = Project::new(
        "
model: sis-constrained
params: { nu: 4, g: 0.1 }
stages:
  random: { kind: solve_master }
  periodic: { kind: solve_master, periodic: treatment, details: [] }
",
    );
    project.run();
    let random = project.table("random");
    assert_close(random.numbers("mean_time")[0], 218.73027205, 1e-10);
    assert_close(random.numbers("log_mean_time")[0], 218.73027205_f64.ln(), 1e-10);
    assert_close(project.table("periodic").numbers("mean_time")[0], 248.9043, 1e-6);
    let survivors = project.table("random.quasi_stationary").numbers("probability");
    assert_close(survivors.iter().sum(), 1.0, 1e-12);
    assert!(survivors.len() < 2000 && survivors.iter().all(|&p| p > 0.0));
    assert!(!project.path("results/p/periodic.quasi_stationary.parquet").exists());
}

#[test]
fn a_time_past_the_range_of_f64_is_null_beside_its_logarithm() {
    let project = Project::new(
        "
model: sis-constrained
sweep: [{ N: 6000, beta: 200.4 }, { N: 6000, beta: 50 }]
stages:
  exact: { kind: solve_master }
",
    );
    project.run();
    let table = project.table("exact");
    let row = table.numbers("beta").iter().position(|&beta| beta > 100.0).unwrap();
    assert_eq!(table.column("status")[row], "ok");
    assert_eq!(table.column("status")[1 - row], "no_endemic_state");
    assert!(table.column("mean_time")[row].is_null());
    // The classical formula, R0 sqrt(2π/N) exp(N (ln R0 - 1 + 1/R0)) / (γ (R0 - 1)²).
    let prefactor = 2.0 * (std::f64::consts::TAU / 6000.0).sqrt() / 100.2;
    let expected = prefactor.ln() + 6000.0 * (2.0_f64.ln() - 0.5);
    assert_close(table.numbers("log_mean_time")[row], expected, 2e-6);
}

#[test]
fn a_point_without_certain_extinction_has_a_status() {
    let project = branching("{ b: [1, 3], n: [0, 1] }", "extinct: X == 0", "");
    project.run().says("extinction_not_certain").says("already extinct");
    let table = project.table("exact");
    assert_eq!(table.column("status"), ["ok", "ok", "ok", "extinction_not_certain"]);
    assert_eq!(table.numbers("mean_time")[0], 0.0);
    assert_close(table.numbers("mean_time")[1], 2.0_f64.ln(), 1e-13);
    assert!(table.column("mean_time")[3].is_null());
}

#[test]
fn times_need_no_extinct_and_nothing_else_goes_without() {
    let project = branching("{ b: 0, n: 2 }", "", "times: [0, 1]");
    project.run();
    let table = project.table("exact.distribution");
    assert_eq!(table.numbers("time"), [0.0, 1.0, 1.0, 1.0]);
    assert_eq!(table.numbers("X"), [2.0, 0.0, 1.0, 2.0]);
    assert_close(table.numbers("probability")[3], (-4.0_f64).exp(), 1e-12);
    project.edit("times: [0, 1]", "");
    project.run_with(&[]).exits(2).says("extinct");
}

#[test]
fn a_state_space_past_the_memory_limit_is_refused_with_its_size() {
    let project = Project::new(
        "
model: sis-full
params: { N: 12000 }
stages:
  exact: { kind: solve_master, max_memory: 0.1 }
",
    );
    project.run_with(&[]).exits(1).says("states (").says("past the limit of 0.1 GB");
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "slow"]
fn points_that_each_fit_in_memory_wait_for_each_other() {
    let project = Project::new(
        "model: sis-constrained
sweep: { N: { from: 5000000, to: 5000005, step: 1 } }
stages: { exact: { kind: solve_master } }",
    );
    // Each thread's arena would reserve 64 MB of the addresses.
    project.limited("-v 500000; export MALLOC_ARENA_MAX=1", "run p.yaml --jobs 6").exits(0);
    assert_eq!(project.table("exact").column("status"), ["ok"; 6]);
}
