//! The Slurm executor against stand-ins for Slurm's commands. `.ci/slurm` uses the real ones.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::groups::AGES;
use crate::project::{DEATH, Outcome, Project, STUDY};
use crate::signals::send;

/// How every `sbatch` begins. `enqueue` adds the array to the file `queue`.
const SBATCH: &str = r#"
[ "$1" = --version ] && exit
printf '%s\n' "$@" >> sbatch.args
for argument; do
  case $argument in
    --array=0-*) last=${argument#--array=0-};;
    --job-name=*) name=${argument#*=};;
  esac
done
enqueue() { for job in $(seq 0 "$last"); do echo "$job|PD|Priority|$name"; done >> queue; }
refuse() { printf 'sbatch: error: %s\n' "$@" >&2; exit 1; }
"#;

/// Runs each job of the array at once, unless the project's `sabotage` script fails for it.
const RUN_AT_ONCE: &str = r#"
for job in $(seq 0 "$last"); do
  sh sabotage "$job" "${argument%.sh}" && SLURM_ARRAY_TASK_ID=$job sh "$argument"
done
echo 42
"#;

/// An `squeue` that lists the `queue`, and then runs it.
const DRAIN: &str = r#"
cat queue
while IFS='|' read -r job _ _ name; do
  SLURM_ARRAY_TASK_ID=$job sh .sispipe/slurm/*/"$name.sh" && echo "$job" >> ran
done < queue
: > queue
"#;

const TIMED_OUT: &str =
    "refuse 'Batch job submission failed: Socket timed out on send/recv operation'";
const POLICY: &str = "\"Batch job submission failed: Job violates accounting/QOS policy \
                      (job submit limit, user's size and/or time limits)\"";

fn install(project: &Project, name: &str, script: &str) {
    let path = format!("bin/{name}");
    project.write(&path, format!("#!/bin/sh\n{script}\n"));
    std::fs::set_permissions(project.path(&path), PermissionsExt::from_mode(0o755)).unwrap();
}

/// A cluster whose `sbatch` and `squeue` are these scripts.
fn queueing(pipeline: &str, sbatch: &str, squeue: &str) -> Project {
    let project = Project::new(pipeline);
    project.write("queue", "");
    install(&project, "sbatch", &format!("{SBATCH}{sbatch}"));
    install(&project, "squeue", squeue);
    install(&project, "scancel", r#"echo "$@" >> cancelled; : > queue"#);
    install(&project, "scontrol", "echo 'MaxArraySize = 3'; echo 'MessageTimeout = 0 sec'");
    project
}

fn cluster(pipeline: &str, sabotage: &str) -> Project {
    let project = queueing(pipeline, RUN_AT_ONCE, "");
    project.write("sabotage", sabotage);
    project
}

fn command(project: &Project, args: &[&str]) -> Command {
    let mut command =
        project.command(&[&["run", "p.yaml", "--json", "--executor", "slurm"], args].concat());
    command.env("PATH", format!("{}:/usr/bin:/bin", project.path("bin").display()));
    command
}

fn run(project: &Project, args: &[&str]) -> Outcome {
    command(project, args).output().unwrap().into()
}

/// The job names that `sbatch` was given.
fn submissions(project: &Project) -> Vec<String> {
    let arguments = project.read("sbatch.args");
    arguments.lines().filter_map(|line| Some(line.strip_prefix("--job-name=")?.into())).collect()
}

/// The points of each job in a manifest.
fn jobs(project: &Project, manifest: &str) -> Vec<Vec<u64>> {
    let mut manifest: Value = serde_json::from_str(&project.read(manifest)).unwrap();
    let jobs: Vec<Vec<Value>> = serde_json::from_value(manifest["jobs"].take()).unwrap();
    jobs.iter()
        .map(|job| job.iter().map(|item| item["point"].as_u64().unwrap()).collect())
        .collect()
}

fn small() -> String {
    format!("{DEATH}stages: {{ runs: {{ kind: simulate, method: direct }} }}")
}

#[test]
fn batches_in_arrays_give_the_results_of_a_local_run() {
    let (local, project) = (Project::new(STUDY), cluster(STUDY, "echo 'seed: broken' > p.yaml"));
    project.write(".sispipe.yaml", "slurm: { partition: short, mem: 1G, batch_size: 100 }");
    let args =
        ["--cache", "it's $(touch hacked) 100%", "--partition", "a; touch hacked", "--verbose"];
    let outcome = run(&project, &args).exits(0).says("simulating 0 of 200");
    assert_eq!(outcome.json(), local.run().json());
    assert!(project.files("results") == local.files("results") && !project.path("hacked").exists());
    let arguments = project.read("sbatch.args");
    let arrays: Vec<_> =
        arguments.lines().filter_map(|line| line.strip_prefix("--array=")).collect();
    assert_eq!(arrays[..3], ["0-2", "0-2", "0-1"]);
    assert!(arguments.contains("--partition=a; touch hacked\n--mem=1G\n"));
    assert!(project.files("it's $(touch hacked) 100%/slurm").is_empty());
}

#[test]
fn a_job_that_vanishes_is_retried() {
    let project = cluster(&small(), "[ -e once ] || { touch once; exit 1; }");
    assert_eq!(run(&project, &[]).exits(0).says("is submitted again").executed(), "runs 1");
}

#[test]
fn a_worker_of_another_version_refuses_and_its_log_is_shown() {
    let project = cluster(&small(), r#"sed -i.old 's/"version":"/&0.0./' "$2.json""#);
    run(&project, &["--retries", "1"])
        .exits(1)
        .says("did not finish in 2 attempts")
        .says("refuses the job");
    assert_eq!(project.read("sbatch.args").matches("--array").count(), 2);
}

#[test]
fn a_task_that_fails_by_itself_is_not_retried() {
    let project = cluster(&format!("sweep: {{ k: [-1, 1] }}\n{}", small()), "");
    assert_eq!(
        run(&project, &[]).exits(1).says("at k = -1: event `death` has rate -5").executed(),
        "runs 1"
    );
    assert_eq!(project.read("sbatch.args").matches("--array").count(), 1);
}

#[test]
fn without_slurm_the_cause_is_named() {
    let project = Project::new(&small());
    let mut command = project.command(&["run", "p.yaml", "--executor", "slurm"]);
    Outcome::from(command.env("PATH", project.path("")).output().unwrap())
        .exits(2)
        .says("needs Slurm's commands");
}

#[test]
fn workers_read_an_array_as_it_was_at_submission() {
    let pipeline = AGES.replace("[3, 5]", "sizes.csv");
    let (project, here) = (cluster(&pipeline, "echo 7,7 > sizes.csv"), Project::new(AGES));
    project.write("sizes.csv", "3,5");
    run(&project, &[]).exits(0);
    here.run();
    assert_eq!(project.table("exact"), here.table("exact"));
}

#[test]
fn jobs_get_the_points_that_a_run_has_told() {
    let local = crate::points::awaiting();
    let project = cluster(&local.read("p.yaml"), "");
    project.write("chain.csv", local.read("chain.csv"));
    assert_eq!(run(&project, &[]).exits(0).says("submitted").json(), local.run().json());
    assert!(project.files("results") == local.files("results"));
}

#[test]
fn an_array_whose_reply_was_lost_is_found_and_not_submitted_twice() {
    let project = queueing(&small(), &format!("enqueue; {TIMED_OUT}"), DRAIN);
    assert_eq!(run(&project, &[]).exits(0).executed(), "runs 1");
    assert_eq!((submissions(&project).len(), &*project.read("ran")), (1, "0\n"));
}

#[test]
fn an_array_that_was_lost_is_submitted_again_and_cancelled_if_it_arrives_late() {
    let sbatch = format!(
        r#"[ -e lost ] || {{ echo "$name" > lost; {TIMED_OUT}; }}
           enqueue; name=$(cat lost); enqueue; echo 42"#
    );
    let project = queueing(&small(), &sbatch, DRAIN);
    run(&project, &["--retries", "0"]).exits(0).says("Socket timed out");
    assert_eq!(project.read("cancelled"), format!("--name={}", project.read("lost")));
    assert_eq!((submissions(&project).len(), &*project.read("ran")), (2, "0\n"));
    assert!(project.files(".sispipe/slurm").is_empty());
}

#[test]
fn a_queue_with_a_submit_limit_is_fed_as_it_drains() {
    let sbatch = format!(
        "[ $(($(wc -l < queue) + last)) -lt 2 ] || refuse QOSMaxSubmitJobPerUserLimit {POLICY}
         enqueue; echo 42"
    );
    let pipeline = format!("sweep: {{ k: [1, 2, 3, 4, 5] }}\n{}", small());
    let project = queueing(&pipeline, &sbatch, DRAIN);
    let outcome = run(&project, &["--retries", "0"]).exits(0).says("as it drains");
    assert_eq!((&*outcome.executed(), project.read("ran").lines().count()), ("runs 5", 5));
}

#[test]
fn a_refusal_that_waiting_cannot_cure_fails_with_the_words_of_slurm() {
    for (words, calls) in [("QOSMaxWallDurationPerJobLimit", 1), ("AssocMaxSubmitJobLimit", 2)] {
        let project = queueing(&small(), &format!("refuse {words} {POLICY}"), "");
        run(&project, &[]).exits(1).says(words);
        assert_eq!(submissions(&project).len(), calls);
        assert!(project.files(".sispipe/slurm").is_empty());
    }
}

#[test]
fn arrays_shrink_to_a_size_limit_that_scontrol_did_not_tell() {
    let sbatch = "[ $last = 0 ] || refuse 'Invalid job array specification'; enqueue; echo 42";
    let project = queueing(&format!("sweep: {{ k: [1, 2] }}\n{}", small()), sbatch, DRAIN);
    assert_eq!(run(&project, &[]).exits(0).executed(), "runs 2");
}

#[test]
fn ctrl_c_cancels_the_jobs_on_their_cluster_however_slow_the_controller_is() {
    let sbatch = r#"[ -z "$SBATCH_WAIT" ] && [ "$SBATCH_QOS" = long ] && echo '42;b'"#;
    let project = queueing(&small(), sbatch, "touch asked; exec sleep 100");
    // It fails once, and takes longer than tasks are given to stop.
    let scancel = r#"[ -e tried ] || { touch tried; sleep 1; exit 1; }
                     echo "$SCANCEL_STATE$*" > cancelled"#;
    install(&project, "scancel", scancel);
    let mut command = command(&project, &["--sbatch=--clusters=a,b"]);
    command.envs([("SCANCEL_STATE", "RUNNING"), ("SBATCH_WAIT", "1"), ("SBATCH_QOS", "long")]);
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    while !project.path("asked").exists() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    send(&child, Signal::SIGINT);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    let name = &submissions(&project)[0];
    assert_eq!(project.read("cancelled"), format!("--clusters=b --name={name}\n"));
}

#[test]
fn sigterm_cancels_an_array_whose_sbatch_has_not_returned() {
    let project = queueing(&small(), "enqueue; kill -TERM $PPID; exec sleep 100", "");
    assert_eq!(run(&project, &[]).says("interrupted").code, None);
    assert_eq!(project.read("cancelled"), format!("--name={}\n", submissions(&project)[0]));
}

#[test]
fn jobs_are_looked_for_on_the_cluster_that_was_asked_for() {
    let squeue = format!(r#"[ "$1" = --clusters=b ] || exit 0; echo 'CLUSTER: b'; {DRAIN}"#);
    for (args, variable) in [(&["--sbatch=-M", "--sbatch=b"][..], ""), (&[], "b")] {
        let project = queueing(&small(), &format!("enqueue; {TIMED_OUT}"), &squeue);
        let output = command(&project, args).env("SBATCH_CLUSTERS", variable).output();
        Outcome::from(output.unwrap()).exits(0);
        assert_eq!(submissions(&project).len(), 1);
    }
}

#[test]
fn the_binary_may_be_replaced_during_a_run() {
    let project = cluster(&small(), "rm sispipe; echo 'exit 9' > sispipe; chmod +x sispipe");
    let (built, installed) = (env!("CARGO_BIN_EXE_sispipe"), project.path("sispipe"));
    assert!(Command::new("cp").arg(built).arg(&installed).status().unwrap().success());
    let usual = command(&project, &["--retries", "0"]);
    let mut command = Command::new(installed);
    command.args(usual.get_args()).current_dir(project.path("")).env_clear();
    command.envs(usual.get_envs().filter_map(|(name, value)| Some((name, value?))));
    assert_eq!(Outcome::from(command.output().unwrap()).exits(0).executed(), "runs 1");
    assert!(project.files(".sispipe/slurm").is_empty());
}

#[test]
fn jobs_that_cannot_start_are_told_of_once_with_the_reason() {
    let reasons = "PartitionDown JobHeldUser QOSMaxWallDurationPerJobLimit Resources";
    let squeue = format!(
        r#"echo '0|PD|BadConstraints|sispipe-of-another-run'
           [ -e second ] || {{
             [ -e first ] && touch second; touch first
             job=0; for reason in {reasons}; do
               sed -n "$((job + 1))s/Priority/$reason/p" queue; job=$((job + 1))
             done; exit
           }}; {DRAIN}"#
    );
    let pipeline = format!("sweep: {{ k: [1, 2, 3, 4] }}\n{}", small());
    let outcome = run(&queueing(&pipeline, "enqueue; echo 42", &squeue), &["--quiet"])
        .exits(0)
        .says("1 job waiting, for the reason PartitionDown")
        .says("JobHeldUser: they start only after `scontrol release`")
        .says("QOSMaxWallDurationPerJobLimit: they cannot start");
    assert_eq!(outcome.stderr.lines().count(), 3, "{}", outcome.stderr);
}

/// Preempts the first attempt once it has something to keep, and loses all later ones.
const PREEMPT: &str = r#"
cp "$2.json" last.json
[ -e preempted ] && exit 1
touch preempted
for wait in 0.7 2 5 10 20; do
  SLURM_ARRAY_TASK_ID=$1 sh "$2.sh" & sleep $wait
  find .sispipe -name '*.index' > early-commits
  kill -TERM $!; wait
  [ -e "$2_$1.kept" ] && break
done
exit 1
"#;

fn preempted(sweep: &str, args: &[&str]) -> Project {
    let project = cluster(&format!("sweep: {{ {sweep} }}\n{}", small()), PREEMPT);
    let args = [&["--max-jobs", "1", "--retries", "1"], args].concat();
    run(&project, &args).exits(1).says("did not finish in 2 attempts");
    assert_eq!(submissions(&project).len(), 3);
    project
}

#[test]
fn a_preempted_job_commits_only_then_and_uses_up_no_retry() {
    // Runs so long that those of some seconds take too little memory to be committed for that.
    let project = preempted("n: [1e6]", &["--set", "stages.runs.realizations=1e8"]);
    assert_eq!(project.read("early-commits"), "");
    let short = ["--set", "stages.runs.realizations=1", "--verbose"];
    project.run_with(&short).exits(0).says("simulating 0 of 1 realizations");
}

#[test]
fn a_forced_job_that_is_preempted_goes_on_with_its_other_points() {
    let project = preempted("n: [1, 1e9]", &["--force", "runs"]);
    assert_eq!(jobs(&project, "last.json"), [[1]]);
}

/// The points of each job that a pipeline would have.
fn groups(pipeline: &str, args: &[&str]) -> Vec<Vec<u64>> {
    let sbatch = r#"cp "${argument%.sh}.json" last.json; refuse 'Invalid partition name'"#;
    let project = queueing(pipeline, sbatch, "");
    install(&project, "scontrol", "");
    run(&project, args).exits(1).says("Invalid partition name");
    jobs(&project, "last.json")
}

#[test]
fn costly_points_are_not_grouped_as_the_cheap_ones_before_them_would_be() {
    let pipeline = "model: sis-full
sweep: { N: [10, 12, 14, 16, 18, 20, 4000, 4100, 4200] }
stages: { exact: { kind: solve_master } }";
    let jobs = groups(pipeline, &["--jobs", "1"]);
    assert!(jobs.ends_with(&[vec![7], vec![8]]), "{jobs:?}");
}

#[test]
fn where_simulations_must_share_jobs_the_cheap_ones_do() {
    let pipeline = format!("sweep: {{ n: [5, 6, 7, 8, 1000, 2000] }}\n{}", small());
    // Its costs come from a plan, where those of `direct` would be timed.
    let pipeline = pipeline.replace("direct", "tabulated");
    assert_eq!(groups(&pipeline, &["--max-jobs", "3"]), [vec![0, 1, 2, 3], vec![4], vec![5]]);
}
