//! What earlier versions stored still opens. Each folder of `tests/released/` is a project as one
//! version of the formats left it, and is never regenerated.

use serde_json::Value;

use crate::project::{Project, repository};

fn released_projects() -> Vec<Project> {
    let folders =
        repository("tests/released").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let copy = |folder: std::path::PathBuf| {
        let project = Project::empty();
        project
            .files(folder.to_str().unwrap())
            .iter()
            .for_each(|(name, bytes)| project.write(name, bytes));
        project
    };
    let projects: Vec<_> = folders.map(copy).collect();
    assert!(!projects.is_empty());
    projects
}

fn stages(project: &Project) -> serde_json::Map<String, Value> {
    let lock: Value = project.read("results/p/sispipe.lock").parse().unwrap();
    lock["stages"].as_object().unwrap().clone()
}

#[test]
fn an_earlier_cache_still_serves_every_stage_whose_recipe_is_the_same() {
    for project in released_projects() {
        let before = stages(&project);
        project.sispipe(&["cache", "verify", "--cache", "cache"]).exits(0);
        let outcome = project.run_with(&["--cache", "cache"]).exits(0);
        assert!(!outcome.stderr.contains("damaged"), "{}", outcome.stderr);
        let after = stages(&project);
        let is_new_algorithm = |name: &String| {
            before[name]["recipe"]["algorithm_version"]
                != after[name]["recipe"]["algorithm_version"]
        };
        // A stage without parameters reads tables, which a new algorithm before it may change.
        let may_rerun = |name| {
            is_new_algorithm(name)
                || (before[name].get("params").is_none() && before.keys().any(is_new_algorithm))
        };
        for name in before.keys().filter(|name| !may_rerun(name)) {
            assert_eq!(outcome.json()["stages"][format!("p/{name}")]["executed"], 0, "{name}");
            assert_eq!(before[name]["tables"], after[name]["tables"], "{name}");
        }
    }
}

#[test]
fn an_earlier_archive_verifies_and_restores() {
    for project in released_projects() {
        project.sispipe(&["verify", "p.zip"]).exits(0);
        project.sispipe(&["restore", "p.zip", "restored"]).exits(0);
        assert_eq!(
            project.read("restored/results/p/exact.csv"),
            project.read("results/p/exact.csv")
        );
    }
}

#[test]
fn a_newer_cache_or_lock_is_refused_by_its_version() {
    let project = &released_projects()[0];
    project.write("future/v99/index/a", "");
    project
        .run_with(&["--cache", "future"])
        .exits(2)
        .says("format 99")
        .says("install a newer sispipe");
    project.write("results/p/sispipe.lock", r#"{ "format": 99 }"#);
    project
        .run_with(&["--cache", "cache"])
        .exits(2)
        .says("format 99")
        .says("install a newer sispipe");
}

#[test]
fn results_of_an_earlier_algorithm_version_pass_within_their_stated_errors() {
    for project in released_projects() {
        let checked = project
            .run_with(&["--check"])
            .exits(0)
            .says("p/exact: `solve_master` had algorithm version 1");
        assert!(!checked.stderr.contains("`simulate` had"), "{}", checked.stderr);
        let verified = project.sispipe(&["verify", "p.zip", "--recompute"]).exits(0);
        assert!(
            !verified
                .says("`solve_master` had algorithm version 1")
                .stdout
                .contains("`simulate` had")
        );
    }
}
