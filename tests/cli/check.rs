//! `run --check` compares with the published results and leaves them alone.

use crate::project::{DEATH, FIGURE, Project, STUDY};

/// Checks from a cold cache, and makes sure that `results` is untouched.
fn check(project: &Project) -> crate::project::Outcome {
    let before = project.files("results");
    std::fs::remove_dir_all(project.path(".sispipe")).ok();
    let outcome = project.run_with(&["--check"]);
    assert!(before == project.files("results"));
    outcome
}

fn nudge(project: &Project, stage: &str, factor: f64) {
    let (path, value) =
        (format!("results/p/{stage}.csv"), project.table(stage).numbers("mean_time")[3]);
    project.write(
        &path,
        project.read(&path).replace(&value.to_string(), &(value * factor).to_string()),
    );
}

#[test]
fn solvers_may_differ_within_the_tolerance_and_samples_not_at_all() {
    let project = Project::new(STUDY);
    check(&project).exits(1).says("no results to compare with");
    project.run();
    nudge(&project, "exact", 1.0 + 1e-10);
    check(&project).exits(0).says("the published results agree");
    project.run();
    nudge(&project, "exact", 1.0 + 1e-7);
    check(&project).exits(1).says("exact.csv differs").says("row 4, g = 0.2, nu = 4: mean_time");
    project.run();
    nudge(&project, "monte_carlo", 1.0 + 1e-15);
    check(&project).exits(1).says("monte_carlo.csv differs");
}

#[test]
fn the_lock_stands_in_for_detail_tables_that_are_not_committed() {
    let project = Project::new(STUDY);
    project.run();
    std::fs::remove_file(project.path("results/p/monte_carlo.samples.parquet")).unwrap();
    check(&project).exits(0);
    project.edit("seed: 7", "seed: 8");
    check(&project).exits(1).says("monte_carlo.samples.parquet differs");
    project.edit("seed: 8", "seed: 7");
    std::fs::remove_file(project.path("results/p/exact.parquet")).unwrap();
    check(&project).exits(1).says("it is missing");
}

#[test]
fn figures_are_compared_through_their_data() {
    let project = Project::new(&format!("{STUDY}{FIGURE}"));
    project.run();
    project.edit("Treated fraction", "Share treated");
    check(&project).exits(0);
    project.edit("y: mean_time", "y: 2 * mean_time");
    check(&project).exits(1).says("figure.data.parquet differs");
}

#[test]
fn an_earlier_algorithm_version_passes_unless_a_value_was_wrong() {
    // Results of another seed or rate stand for those of an algorithm that was so far off.
    let checked = |stage: &str, earlier: &str| {
        let project = Project::new(&format!("{DEATH}stages:\n  s: {{ {stage} }}\n"));
        project.run_with(&["--set", earlier]).exits(0);
        let mut lock: serde_json::Value = project.read("results/p/sispipe.lock").parse().unwrap();
        lock["stages"]["s"]["recipe"]["algorithm_version"] = "0".into();
        project.write("results/p/sispipe.lock", lock.to_string());
        project
    };
    let runs = checked("kind: simulate", "seed=1");
    runs.run_with(&["--check"]).exits(0).says("had algorithm version 0");
    runs.edit("rate: k * X", "rate: 1.2 * k * X");
    runs.run_with(&["--check"]).exits(1).says("mean_time");

    let exact = checked("kind: solve_master, times: [1]", "seed=1");
    exact.edit("rate: k * X", "rate: 1.000000005 * k * X");
    exact.run_with(&["--check"]).exits(0).says("within their stated errors");
    exact.edit("1.000000005", "1.0001");
    exact.run_with(&["--check"]).exits(1).says("mean_time").says("probability");
}
