//! What a folder of results holds, and what `run`, `status` and `show` say of it.

use std::process::Stdio;

use crate::project::{DEATH, Outcome, Project};

fn project() -> Project {
    Project::new(&format!(
        "{DEATH}sweep: {{ k: [1, 2] }}
stages:
  exact: {{ kind: solve_master }}
  top: {{ kind: summarize, from: exact, columns: {{ most: max(mean_time) }} }}
profiles: {{ quick: {{ params.n: 2 }} }}
"
    ))
}

#[track_caller]
fn without_warning(outcome: Outcome) {
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    outcome.exits(0);
}

#[test]
fn of_runs_into_one_folder_one_whole_set_wins() {
    let project = project();
    let settings = ["params.n=3", "params.n=4", "stages.exact.details=[quasi_stationary]"];
    let whole = settings.map(|set| {
        project.run_with(&["--set", set, "--out", "alone"]).exits(0);
        project.files("alone")
    });
    for _ in 0..40 {
        let runs = settings.map(|set| {
            let mut command = project.command(&["run", "p.yaml", "--set", set]);
            command.stderr(Stdio::piped()).spawn().unwrap()
        });
        runs.into_iter()
            .for_each(|run| drop(Outcome::from(run.wait_with_output().unwrap()).exits(0)));
        let found = project.files("results");
        assert!(whole.contains(&found), "{:?}", found.keys());
    }
}

#[test]
fn results_made_with_other_overrides_are_named() {
    let project = project();
    without_warning(project.run());
    assert!(!project.read("results/p/sispipe.lock").contains("overrides"));
    project.run_with(&["--profile", "quick"]).says(
        "were made without --profile or --set, and are replaced by those made with --profile quick",
    );
    assert!(project.read("results/p/sispipe.lock").contains("\"profile\": \"quick\""));
    without_warning(project.run_with(&["--profile", "quick"]));
    project.sispipe(&["status", "p.yaml", "--profile", "quick"]).says("exact: up to date");
    project
        .sispipe(&["status", "p.yaml"])
        .says("exact: cached, but")
        .says("made with --profile quick");
    project.sispipe(&["show", "p/exact"]).exits(0).says("was made with --profile quick");
    project.sispipe(&["report", "p.yaml", "--profile", "quick"]).exits(0);
    assert!(project.read("results/report.html").contains("--profile quick"));
    project.run().says("were made with --profile quick");
}

#[test]
fn status_knows_of_files_that_are_missing_or_edited() {
    let project = project();
    project.run();
    project.write("results/p/exact.csv", "edited");
    project.sispipe(&["status", "p.yaml"]).says("exact.csv was edited").says("top: up to date");
    std::fs::remove_dir_all(project.path("results")).unwrap();
    let status = project.sispipe(&["status", "p.yaml"]).says("top: cached, but not published");
    assert!(!status.stdout.contains("up to date"));
}

#[test]
fn show_warns_of_a_table_that_is_not_current() {
    let project = project();
    project.run();
    without_warning(project.sispipe(&["show", "p.yaml", "top"]));
    project.edit("n: 5", "n: 6");
    project.sispipe(&["show", "p.yaml", "top"]).exits(0).says("is stale, since p.yaml has changed");
    project.run_with(&["--set", "sweep.k=-1"]).exits(1);
    project.sispipe(&["show", "p/exact"]).exits(0).says("is stale, since the last run failed");
    project.run();
    std::fs::copy(project.path("results/p/top.parquet"), project.path("results/p/exact.parquet"))
        .unwrap();
    project.sispipe(&["show", "p/exact"]).says("is not the file that was published");
}

#[test]
fn a_failing_point_leaves_the_rows_of_the_others() {
    let project = project();
    project.run_with(&["--set", "sweep.k=[-1, 1, 2]"]).exits(1).says("exact.partial.csv");
    let partial = project.table("exact.partial");
    project.sispipe(&["show", "p/exact"]).exits(0).says("lacks the rows").says("2.283333");
    project.run();
    assert_eq!(partial, project.table("exact"));
    assert!(project.files("results").keys().all(|name| !name.contains("partial")));
}
