//! `cache info`, `verify` and `gc`.

use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use crate::project::{DEATH, Outcome, Project, STUDY};

const OTHER: &[&str] = &["--set", "params.beta=120"];

fn bytes(project: &Project) -> u64 {
    project.sispipe(&["cache", "info", "--json"]).exits(0).json()["bytes"].as_u64().unwrap()
}

fn make_old(project: &Project, folder: &str) {
    for name in project.files(folder).keys() {
        let file = std::fs::File::open(project.path(folder).join(name)).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(10 * 86400)).unwrap();
    }
}

/// A cache with the study under `OTHER`, last used ten days ago, and with the study itself.
fn old_and_new() -> Project {
    let project = Project::new(STUDY);
    project.run_with(OTHER).exits(0);
    make_old(&project, ".sispipe");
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

const TINY: &str = "sweep: { k: 1 }\nstages: { exact: { kind: solve_master } }";

fn run_at(project: &Project, k: usize, more: &[&str]) -> Outcome {
    project.run_with(&[&["--set", &format!("sweep.k={k}")], more].concat()).exits(0)
}

#[test]
fn indexes_are_merged_here_and_on_a_remote_and_entries_keep_their_ages() {
    let (project, shared) = (Project::new(&format!("{DEATH}{TINY}")), Project::empty());
    let url = format!("file://{}", shared.path("").display());
    for k in 1..=40 {
        run_at(&project, k, &["--remote", &url]);
        if k == 10 {
            make_old(&project, ".sispipe");
            make_old(&shared, "");
        }
    }
    assert!(project.files(".sispipe/v1/index").len() <= 16 && shared.files("v1/index").len() <= 16);
    run_at(&project, 1, &[]);
    project.sispipe(&["cache", "gc", "--older-than", "7d"]).exits(0).says("removed 9 entries");
    project.sispipe(&["cache", "verify"]).exits(0).says("31 entries");

    // A download is a use.
    let other = Project::new(&project.read("p.yaml"));
    assert_eq!(run_at(&other, 2, &["--remote", &url]).executed(), "");
    let gc = |args: &[&str]| {
        project.sispipe(&[&["cache", "gc", "--remote", &url], args].concat()).exits(0)
    };
    gc(&["--older-than", "7d", "--dry-run"]).says("would remove 9 entries");
    gc(&["--older-than", "7d"]).says("removed 9 entries");
    project.edit("k: 1 }\nstages", "k: [2, 30] }\nstages");
    gc(&["p.yaml"]).says("removed 29 entries");
    let third = Project::new(&project.read("p.yaml"));
    assert_eq!(third.run_with(&["--remote", &url]).exits(0).executed(), "");
    project.sispipe(&["cache", "info", "--remote", &url]).says("2 entries");
    project.sispipe(&["cache", "gc", "--remote", &format!("{url}/absent")]).exits(1).says("absent");
}

#[test]
fn gc_beside_a_run_is_not_taken_for_damage() {
    let wait = "touch \"$0/began\"; until [ -e \"$0/go\" ]; do sleep 0.02; done; printf 'k\\n1\\n2\\n' > rows.csv";
    let exact = "stages: { exact: { kind: solve_master, sweep: { k: [1, 3] } } }";
    let project = Project::new(&format!("{DEATH}{exact}"));
    let run = serde_json::json!(["sh", "-c", wait, project.path("")]);
    let stages = format!(
        "stages:
  rows: {{ kind: command, run: {run}, outputs: [rows.csv] }}
  exact: {{ kind: solve_master, points: rows }}"
    );
    project.run();
    project.write("kept.yaml", project.read("p.yaml").replace("[1, 3]", "1"));
    project.write("p.yaml", format!("{DEATH}{stages}"));
    let mut run = project.command(&["run", "p.yaml", "--json"]);
    let mut run = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !project.path("began").exists() && run.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    // It moves the row that the run will look for.
    let gc = project.sispipe(&["cache", "gc", "kept.yaml"]);
    project.write("go", "");
    let outcome = Outcome::from(run.wait_with_output().unwrap()).exits(0);
    gc.exits(0).says("removed 1 entry");
    assert!(!outcome.stderr.contains("damaged"), "{}", outcome.stderr);
    assert_eq!(outcome.executed(), "exact 1, rows 1");
}

#[cfg(unix)]
#[test]
fn gc_frees_room_on_a_disk_that_takes_no_more() {
    let project = Project::new(STUDY);
    project.run_with(&["--set", "params.beta=120"]).exits(0);
    project.run_with(&["--set", "sweep.g=[0, 0.1, 0.2]"]).exits(0);
    project.run();
    let before = bytes(&project);
    project.limited("-f 0", "cache gc p.yaml").says("cannot write");
    assert!(bytes(&project) < before * 3 / 4);
    project.sispipe(&["cache", "gc", "p.yaml"]).exits(0);
    project.sispipe(&["cache", "verify"]).exits(0);
    assert_eq!(would_execute(&project, &[]), 0);
}

#[cfg(unix)]
#[test]
fn a_cache_that_cannot_be_written_is_found_before_the_work() {
    let project = Project::empty();
    let run = serde_json::json!(["touch", "x.txt", project.path("began")]);
    project.write(
        "p.yaml",
        format!("stages: {{ slow: {{ kind: command, run: {run}, outputs: [x.txt] }} }}"),
    );
    project.limited("-f 0", "run p.yaml").exits(1).says("cannot write .sispipe");
    project.limited("-f 0", "run p.yaml").exits(1).says("choose another cache");
    assert!(!project.path("began").exists());
    project.run();
    assert!(project.path("began").exists());
    project.limited("-f 0", "run p.yaml").exits(0);
}

#[cfg(unix)]
#[test]
fn what_another_user_has_used_is_young() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    const NOBODY: u32 = 65534;

    let project = Project::new(&format!("{DEATH}{TINY}"));
    if project.path("").metadata().unwrap().uid() != 0 {
        return eprintln!("SKIPPED: only root can be another user");
    }
    (1..=2).for_each(|k| drop(run_at(&project, k, &[])));
    make_old(&project, ".sispipe");
    for folder in ["", ".sispipe/v1", ".sispipe/v1/packs", ".sispipe/v1/index"] {
        std::fs::set_permissions(project.path(folder), PermissionsExt::from_mode(0o777)).unwrap();
    }
    // The binary may lie where only root can go. A copy by this process could still be open, in a
    // child of another test, when it is run.
    let mut copy = Command::new("cp");
    assert!(
        copy.arg(env!("CARGO_BIN_EXE_sispipe")).arg(project.path("")).status().unwrap().success()
    );
    let mut run = Command::new(project.path("sispipe"));
    run.args(["run", "p.yaml", "--json", "--out", "theirs"]).current_dir(project.path(""));
    let run = Outcome::from(run.env_remove("SISPIPE_CACHE").uid(NOBODY).output().unwrap());
    assert_eq!(run.exits(0).executed(), "");
    project.sispipe(&["cache", "gc", "--older-than", "7d"]).says("removed 1 entry");
    assert_eq!(would_execute(&project, &[]), 0);
}
