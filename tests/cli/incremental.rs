//! Only what changed runs again, and `status` knows beforehand what that is.

use crate::project::{DEATH, FIGURE, Project, STUDY, random};

fn after_a_run(pipeline: &str) -> Project {
    let project = Project::new(pipeline);
    project.run();
    project
}

#[test]
fn a_second_run_executes_and_changes_nothing() {
    let project = Project::new(&format!("{STUDY}{FIGURE}"));
    let first = project.run().says("figure.svg");
    assert_eq!(first.executed(), "agreement 1, exact 4, figure 1, monte_carlo 4, path 4, theory 1");
    let published = project.files("results");
    let second = project.run().json();
    assert_eq!([&second["executed"], &second["cached"], &second["failed"]], [0, 15, 0]);
    assert_eq!(
        second["stages"]["p/exact"],
        serde_json::json!({ "executed": 0, "cached": 4, "failed": 0 })
    );
    assert!(published == project.files("results"));
    let here = project.path("").display().to_string();
    assert!(published.values().all(|bytes| !String::from_utf8_lossy(bytes).contains(&here)));

    project.edit("Treated fraction", "Share treated");
    assert_eq!(project.run().executed(), "figure 1");
    project.edit("monte_carlo", "runs");
    assert_eq!(project.run().executed(), "");
}

#[test]
fn a_new_value_runs_only_its_points_and_their_readers() {
    let project = after_a_run(STUDY);
    project.edit("[0, 0.2]", "[0, 0.1, 0.2]");
    project.sispipe(&["status", "p.yaml"]).says("monte_carlo: 2 of 6 points: g gains 0.1");
    assert_eq!(project.run().executed(), "agreement 1, exact 2, monte_carlo 2, path 2, theory 1");
}

#[test]
fn a_new_seed_leaves_the_solvers_cached() {
    let project = after_a_run(STUDY);
    let samples = project.table("monte_carlo.samples");
    project.edit("seed: 7", "seed: 8");
    project
        .sispipe(&["status", "p.yaml"])
        .says("monte_carlo: 4 of 4 points: seed 7 → 8")
        .says("exact: up to date");
    assert_eq!(project.run().executed(), "agreement 1, monte_carlo 4");
    assert_ne!(samples, project.table("monte_carlo.samples"));
}

#[test]
fn changing_a_value_and_back_runs_nothing() {
    let project = after_a_run(STUDY);
    let published = project.files("results");
    project.edit("beta: 130", "beta: 131");
    project
        .sispipe(&["run", "p.yaml", "--dry-run"])
        .exits(0)
        .says("exact: 4 of 4 points: beta 130 → 131");
    assert!(published == project.files("results"));
    assert_eq!(project.run().json()["executed"], 14);
    project.edit("beta: 131", "beta: 130");
    assert_eq!(project.run().executed(), "");
    assert!(published == project.files("results"));
}

#[test]
fn what_cannot_change_a_result_runs_nothing() {
    let project = after_a_run(STUDY);
    project.write(
        "copy.yml",
        include_str!("../../pipelines/models/sis-constrained.yaml")
            .replace("I * (N - I)", "(I)*(N-I)"),
    );
    for (old, new) in [
        ("seed: 7", "seed: 7.0 # a comment"),
        ("A small study", "Another title"),
        ("{ N: 30, beta: 130 }", "{ beta: 1.3e2, mu: 0.20, N: '30' }"),
        ("  nu: [2, 4]\n  g: [0, 0.2]", "  g: { from: 0, to: 0.2, step: 0.2 }\n  nu: [4, 2]"),
        (
            "{ kind: solve_master }",
            "{ periodic: [], start: endemic, seed: 3, size: 2 * N, kind: solve_master }",
        ),
        ("exact", "master"),
        ("sis-constrained", "copy.yml"),
    ] {
        project.edit(old, new);
        assert_eq!(project.run_with(&["--jobs", "1"]).exits(0).executed(), "", "{new}");
    }
    assert!(
        project.path("results/p/master.csv").exists()
            && !project.path("results/p/exact.csv").exists()
    );

    let moved = Project::empty();
    project
        .files("")
        .iter()
        .for_each(|(name, bytes)| moved.write(&name.replace("p.yaml", "q.yaml"), bytes));
    assert_eq!(moved.sispipe(&["run", "q.yaml", "--json"]).exits(0).executed(), "");
}

#[test]
fn every_field_that_affects_a_result_is_in_the_key() {
    let model = "\
model:
  params: { N: 20, b: 1.5, nu: 1 }
  size: N
  species: { I: 5 }
  events:
    up: { rate: b * I * (N - I) / N, change: { I: 1 } }
    down: { rate: I, change: { I: -1 } }
    pulse: { rate: nu, change: { I: -floor(I / 2) } }
  extinct: I == 0
stages:
  runs: { kind: simulate, realizations: 10, method: direct }
  exact: { kind: solve_master }
  path: { kind: solve_path, params: { nu: 0.1 } }
";
    let project = after_a_run(model);
    let all = "exact 1, path 1, runs 1";
    for (setting, expected) in [
        ("params.b=1.5000000000000002", all),
        ("model.species.I=6", all),
        ("model.events.down.rate=1.1 * I", all),
        ("model.events.pulse.change.I=-ceil(I / 2)", all),
        ("model.extinct=I <= 1", all),
        ("model.size=2 * N", "path 1"),
        ("model.start=endemic", "exact 1, runs 1"),
        ("seed=1", "runs 1"),
        ("stages.runs.realizations=11", "runs 1"),
        ("stages.runs.method=tabulated", "runs 1"),
        ("stages.runs.max_time=1e9", "runs 1"),
        ("stages.runs.periodic=[pulse]", "runs 1"),
        ("stages.runs.times=[1]", "runs 1"),
        ("stages.runs.start={ I: 4 }", "runs 1"),
        ("stages.exact.periodic=pulse", "exact 1"),
        ("stages.exact.times=[1]", "exact 1"),
        ("stages.exact.start=quasi_stationary", "exact 1"),
    ] {
        assert_eq!(
            project.run_with(&["--dry-run", "--set", setting]).exits(0).executed(),
            expected,
            "{setting}"
        );
    }
}

#[test]
fn a_rerun_to_the_same_values_stops_there() {
    let project = after_a_run(STUDY);
    assert_eq!(project.run_with(&["--force", "monte_carlo"]).exits(0).executed(), "monte_carlo 4");
    project.edit("method: direct", "method: direct, max_time: 1e6");
    assert_eq!(project.run().executed(), "monte_carlo 4");
}

#[test]
fn only_runs_a_stage_and_what_it_reads() {
    let project = Project::new(STUDY);
    assert_eq!(project.run_with(&["--only", "theory"]).exits(0).executed(), "path 4, theory 1");
    project.run_with(&["--only", "p/exact"]).exits(0);
    assert!(
        project.path("results/p/theory.csv").exists()
            && project.read("results/p/sispipe.lock").contains("theory.csv")
    );
    project
        .run_with(&["--only", "path", "--set", "params.N=40"])
        .exits(0)
        .says("the files of `theory`");
    project.run_with(&["--only", "theroy"]).exits(2).says("did you mean `theory`?");
}

#[test]
fn pipelines_in_one_run_share_their_tasks() {
    let project = Project::empty();
    project.write(
        "all/a.yaml",
        format!("{DEATH}sweep: {{ k: [1, 2] }}\nstages: {{ s: {{ kind: simulate }} }}"),
    );
    project.write(
        "all/b.yml",
        format!("{DEATH}sweep: {{ k: [2, 3] }}\nstages: {{ t: {{ kind: simulate }} }}"),
    );
    let predicted = project.sispipe(&["status", "all", "--json"]).exits(0).json();
    let run = project.sispipe(&["run", "all", "--json"]).exits(0);
    assert_eq!((run.executed().as_str(), run.json()), ("a/s 2, b/t 1", predicted));
}

#[test]
fn after_any_edits_the_results_are_those_of_a_cold_run() {
    let choices: [&[&str]; 7] = [
        &["params.beta=130", "params.beta=125"],
        &["params.kappa=100", "params.kappa=beta / 1.4 - mu"],
        &["sweep.g=[0, 0.2]", "sweep.g=0.2", "sweep.g=[0.1, 0.2, 0.3]"],
        &["seed=7", "seed=1"],
        &[
            "stages.monte_carlo.realizations=200",
            "stages.monte_carlo.realizations=150",
            "stages.monte_carlo.realizations=333",
        ],
        &["stages.path.method=asymptotic", "stages.path.method=numerical"],
        &["stages.extra=null", "stages.extra={ kind: solve_master, start: { I: 2 } }"],
    ];
    let (project, mut random, mut state) =
        (Project::new(STUDY), random(1), choices.map(|options| options[0]));
    for _ in 0..25 {
        let edited = random(choices.len());
        state[edited] = choices[edited][random(choices[edited].len())];
        let args = state.map(|setting| ["--set", setting]).concat();
        let predicted = project.run_with(&[&args[..], &["--dry-run"]].concat()).exits(0).json();
        let actual = project.run_with(&args).exits(0).json();
        for stage in ["p/monte_carlo", "p/exact", "p/path"] {
            assert_eq!(predicted["stages"][stage], actual["stages"][stage], "{state:?}");
        }
        assert!(predicted["executed"].as_u64() >= actual["executed"].as_u64());
        let cold = Project::new(STUDY);
        cold.run_with(&args).exits(0);
        assert!(cold.files("results") == project.files("results"), "{state:?}");
    }
}
