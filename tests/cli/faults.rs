//! Kills, damage, full disks and other runs: none gives a wrong result or needs a repair by hand.

use std::fs;
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::project::{DEATH, Outcome, Project, STUDY, random};

fn start(project: &Project, args: &[&str]) -> Child {
    project.command(args).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn finish(child: Child) -> Outcome {
    child.wait_with_output().unwrap().into()
}

fn count_files(project: &Project, folder: &str) -> usize {
    project.path(folder).read_dir().map_or(0, Iterator::count)
}

/// Waits until `is_time`, or until the child has ended.
fn wait_for(child: &mut Child, is_time: impl Fn() -> bool) {
    while !is_time() && child.try_wait().unwrap().is_none() {
        sleep(Duration::from_micros(100));
    }
}

#[test]
fn a_kill_at_any_moment_needs_only_the_same_command() {
    let unbroken = Project::new(STUDY);
    let started = Instant::now();
    unbroken.run();
    let (length, expected) = (started.elapsed(), unbroken.files("results"));
    let (mut random, mut killed) = (random(2), 0);
    for moment in 0..60 {
        let project = Project::new(STUDY);
        let mut child = start(&project, &["run", "p.yaml"]);
        // A third each while computing, committing and publishing.
        let files = random(expected.len() / 2);
        match moment % 3 {
            0 => sleep(length.mul_f64(random(1000) as f64 / 1000.0)),
            1 => wait_for(&mut child, || count_files(&project, ".sispipe/v1/packs") > files),
            _ => wait_for(&mut child, || count_files(&project, "results/p") > 2 * files),
        }
        child.kill().unwrap();
        killed += usize::from(finish(child).code.is_none());
        project.run();
        assert!(project.files("results") == expected, "moment {moment}");
        project.sispipe(&["cache", "verify"]).exits(0);
    }
    assert!(killed > 0);
}

/// Far more work than any test waits for.
fn endless() -> Project {
    Project::new(&format!(
        "{DEATH}params: {{ n: 2e4 }}\nstages: {{ runs: {{ kind: simulate, method: direct, realizations: 1e8 }} }}"
    ))
}

fn has_committed(project: &Project) -> bool {
    project.files(".sispipe/v1/index").keys().any(|name| name.ends_with(".index"))
}

/// A short run after `project` was stopped simulates nothing, and gives what a cold one does.
fn assert_resumes(project: &Project) {
    let short = ["--set", "stages.runs.realizations=1", "--verbose"];
    project.run_with(&short).exits(0).says("simulating 0 of 1 realizations");
    let cold = endless();
    cold.run_with(&short).exits(0).says("simulating 1 of 1 realizations");
    assert!(cold.files("results") == project.files("results"));
}

#[test]
fn a_killed_simulation_resumes_from_its_finished_realizations() {
    let project = endless();
    let mut child = start(&project, &["run", "p.yaml", "--jobs", "1"]);
    wait_for(&mut child, || has_committed(&project));
    child.kill().unwrap();
    assert_eq!(finish(child).code, None);
    assert_resumes(&project);
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_finished_work_and_exits_130() {
    let project = endless();
    let mut child = start(&project, &["run", "p.yaml", "--jobs", "1"]);
    wait_for(&mut child, || has_committed(&project));
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(child.id() as i32), nix::sys::signal::SIGINT)
        .unwrap();
    finish(child).exits(130).says("interrupted");
    assert!(!project.path("results").exists());
    assert_resumes(&project);
}

#[test]
fn damage_to_any_cache_file_is_reported_and_never_served() {
    let original = Project::new(STUDY);
    original.run();
    let (cache, expected, mut random) =
        (original.files(".sispipe/v1"), original.files("results"), random(3));
    for (name, bytes) in &cache {
        let mut flipped = bytes.clone();
        flipped[random(bytes.len())] ^= 1 << random(8);
        for damaged in [Some(flipped), Some(bytes[..random(bytes.len())].to_vec()), None] {
            let project = Project::new(STUDY);
            cache
                .iter()
                .for_each(|(name, bytes)| project.write(&format!(".sispipe/v1/{name}"), bytes));
            let path = project.path(&format!(".sispipe/v1/{name}"));
            damaged
                .as_ref()
                .map_or_else(|| fs::remove_file(&path), |bytes| fs::write(&path, bytes))
                .unwrap();
            // Without its index, an entry was never there.
            if damaged.is_some() || !name.starts_with("index") {
                project.sispipe(&["cache", "verify"]).exits(1).says(name);
                project.run().says("damaged cache file").says(name);
            }
            project.run();
            assert!(project.files("results") == expected, "{name}");
            project.sispipe(&["cache", "verify"]).exits(0);
        }
    }
}

#[test]
fn published_files_are_restored_and_the_users_own_are_kept() {
    let project = Project::new(STUDY);
    project.run();
    project.write("results/p/notes.txt", "mine");
    let expected = project.files("results");
    project.write("results/p/exact.csv", "edited");
    fs::remove_file(project.path("results/p/path.parquet")).unwrap();
    assert_eq!(project.run().says("exact.csv, path.parquet").executed(), "");
    project.write("results/p/sispipe.lock", "{ garbled");
    project.run().says("sispipe.lock is damaged");
    assert!(project.files("results") == expected);

    project.write("results/p/theory.csv", "annotated by hand");
    project
        .run_with(&["--set", "stages.theory=null"])
        .exits(0)
        .says("theory.csv, but it was edited");
    assert!(!project.path("results/p/theory.parquet").exists());
    assert_eq!(
        project.read("results/p/notes.txt") + &project.read("results/p/theory.csv"),
        "mineannotated by hand"
    );
}

#[test]
fn a_lock_cannot_have_files_elsewhere_deleted() {
    let project = Project::new(STUDY);
    project.run();
    fs::copy(project.path("results/p/exact.csv"), project.path("mine.csv")).unwrap();
    project.write(
        "results/p/sispipe.lock",
        project.read("results/p/sispipe.lock").replace("exact.csv", "../../mine.csv"),
    );
    project.run();
    assert!(project.path("mine.csv").exists());
}

#[test]
fn several_runs_and_gc_share_a_cache() {
    let project = Project::new(STUDY);
    project.run_with(&["--out", "expected", "--cache", "apart"]).exits(0);
    for _ in 0..5 {
        let outs = ["a", "a", "b", "c"];
        let mut runs = outs.map(|out| start(&project, &["run", "p.yaml", "--out", out]));
        while runs.iter_mut().any(|run| run.try_wait().unwrap().is_none()) {
            project.sispipe(&["cache", "gc", "--max-size", "0"]).exits(0);
        }
        for run in runs {
            let stderr = finish(run).exits(0).stderr;
            assert!(!stderr.contains("damaged"), "{stderr}");
        }
        for out in &outs[1..] {
            assert!(project.files(out) == project.files("expected"));
            fs::remove_dir_all(project.path(out)).unwrap();
        }
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_names_the_path_and_leaves_earlier_results_whole() {
    let project = Project::new(&STUDY.replace("realizations: 200", "realizations: 1000"));
    project.run();
    let earlier = project.files("results");
    project.edit("beta: 130", "beta: 120");
    project.limited("-f 8", "run p.yaml").exits(1).says("cannot write .sispipe/v1/packs/");
    assert!(project.files("results") == earlier);
    project.run_with(&["--out", "elsewhere"]).exits(0);
    project.limited("-f 8", "run p.yaml").exits(1).says("cannot write results/p/monte_carlo.");
    assert!(project.files("results") == earlier);
    project.run();
    assert!(project.files("results") == project.files("elsewhere"));
}

#[test]
fn a_folder_that_cannot_be_made_is_named() {
    let project = Project::new(STUDY);
    project.write("taken", "a file");
    project.run_with(&["--out", "taken"]).exits(1).says("cannot create taken/p");
    project.run_with(&["--cache", "taken"]).exits(1).says("taken");
}

#[test]
fn one_failing_point_does_not_discard_the_others() {
    let stages = "\
sweep: { k: [-1, 1, 2] }
stages:
  runs: { kind: simulate }
  falls: { kind: compare, candidate: runs, column: mean_time, expect: { decreasing: k } }
  other: { kind: solve_master, sweep: { k: 1 } }
";
    let project = Project::new(&format!("{DEATH}{stages}"));
    let outcome = project
        .run_with(&[])
        .exits(1)
        .says("p/runs at k = -1: event `death` has rate -5 at X = 5")
        .says("p/falls: skipped");
    assert_eq!(
        (outcome.executed().as_str(), &outcome.json()["failed"]),
        ("other 1, runs 2", &1.into())
    );
    assert!(
        project.path("results/p/other.csv").exists()
            && !project.path("results/p/runs.csv").exists()
    );
    project.edit("-1, 1, 2", "1, 2");
    assert_eq!(project.run().executed(), "falls 1");
    project.edit("1, 2", "-1, 1");
    project.run_with(&[]).exits(1).says("from an earlier run");
    assert!(project.read("results/p/sispipe.lock").contains("\"stale\": true"));
}

#[cfg(unix)]
#[test]
fn a_file_edited_during_a_run_is_not_cached_under_its_new_hash() {
    let project = Project::empty();
    let model = |k: u32| DEATH.replace("model:\n", "").replace("k: 1", &format!("k: {k}"));
    project.write("model.yaml", model(1));
    project.write("next.yaml", model(2));
    let (from, to) = (project.path("next.yaml"), project.path("model.yaml"));
    let edit = format!(
        "edit: {{ kind: command, run: [sh, -c, 'cp $0 $1 && touch done.txt', {from:?}, {to:?}], outputs: [done.txt] }}"
    );
    project.write(
        "p.yaml",
        format!("model: model.yaml\nstages:\n  {edit}\n  exact: {{ kind: solve_master }}"),
    );
    project.run_with(&["--jobs", "1"]).exits(0);
    let before = project.table("exact").numbers("mean_time")[0];
    assert_eq!(project.run().executed(), "exact 1");
    assert_eq!(project.table("exact").numbers("mean_time")[0], before / 2.0);
}
