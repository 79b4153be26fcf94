//! `cache info`, `verify` and `gc`.

use std::time::{Duration, SystemTime};

use crate::project::{Project, STUDY};

const OTHER: &[&str] = &["--set", "params.beta=120"];

fn bytes(project: &Project) -> u64 {
    project.sispipe(&["cache", "info", "--json"]).exits(0).json()["bytes"].as_u64().unwrap()
}

/// A cache with the study under `OTHER`, last used ten days ago, and with the study itself.
fn old_and_new() -> Project {
    let project = Project::new(STUDY);
    project.run_with(OTHER).exits(0);
    for name in project.files(".sispipe").keys() {
        let file = std::fs::File::open(project.path(".sispipe").join(name)).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(10 * 86400)).unwrap();
    }
    project.run();
    project
}

fn would_execute(project: &Project, args: &[&str]) -> u64 {
    project.run_with(&[args, &["--dry-run"]].concat()).exits(0).json()["executed"].as_u64().unwrap()
}

#[test]
fn gc_keeps_what_the_pipelines_and_their_profiles_need() {
    let project = Project::new(&format!("{STUDY}profiles: {{ quick: {{ params.N: 20 }} }}"));
    project.run_with(&["--set", "sweep.g=[0, 0.1, 0.2]"]).exits(0);
    project.run();
    project.run_with(&["--profile", "quick"]).exits(0);
    let before = project.files(".sispipe");
    project
        .sispipe(&["cache", "gc", "p.yaml", "--dry-run"])
        .exits(0)
        .says("would remove 10 entries");
    assert!(before == project.files(".sispipe"));
    let size = bytes(&project);
    project.sispipe(&["cache", "gc", "p.yaml"]).exits(0).says("removed 10 entries");
    assert!(bytes(&project) < size);
    project.sispipe(&["cache", "verify"]).exits(0);
    assert_eq!(would_execute(&project, &[]) + would_execute(&project, &["--profile", "quick"]), 0);
    assert_eq!(would_execute(&project, &["--set", "sweep.g=0.1"]), 8);
    project
        .run_with(&["--set", "stages.monte_carlo.realizations=250", "-v"])
        .exits(0)
        .says("simulating 50 of 250");
}

#[test]
fn gc_by_age_or_size_removes_what_was_used_longest_ago() {
    let most = (bytes(&old_and_new()) * 3 / 4).to_string();
    for limit in [["--older-than", "7d"], ["--max-size", &most]] {
        let project = old_and_new();
        project.sispipe(&[&["cache", "gc"], &limit[..]].concat()).exits(0);
        assert_eq!(would_execute(&project, &[]), 0);
        assert!(would_execute(&project, OTHER) > 0 && bytes(&project) <= most.parse().unwrap());
    }
}

#[test]
fn using_an_entry_makes_it_young_again() {
    let project = old_and_new();
    project.run_with(OTHER).exits(0);
    project.sispipe(&["cache", "gc", "--older-than", "7d"]).exits(0).says("removed 0 entries");
    project.sispipe(&["cache", "gc"]).exits(0).says("removed 0 entries");
    project.sispipe(&["cache", "gc", "--older-than", "soon"]).exits(2).says("30d");
}

#[test]
fn many_small_tasks_share_a_few_files() {
    let project = Project::new(
        "model: sis-constrained\nparams: { N: 10 }\nsweep: { beta: { from: 150, to: 250, count: 3000 } }\nstages: { exact: { kind: solve_master } }",
    );
    assert_eq!(project.run().executed(), "exact 3000");
    assert!(project.files(".sispipe").len() < 300);
    assert_eq!(project.read(".sispipe/.gitignore"), "*\n");
}

#[test]
fn the_cache_is_where_the_flag_or_the_environment_says() {
    let project = Project::new(STUDY);
    assert!(
        project
            .command(&["run", "p.yaml"])
            .env("SISPIPE_CACHE", "shared")
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(would_execute(&project, &["--cache", "shared"]), 0);
    assert!(!project.path(".sispipe").exists());
}
