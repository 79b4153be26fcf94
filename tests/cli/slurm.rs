//! The Slurm executor against stand-ins for Slurm's commands. `.ci/slurm` uses the real ones.

use std::os::unix::fs::PermissionsExt;

use crate::groups::AGES;
use crate::project::{DEATH, Outcome, Project, STUDY};

/// Runs each job of the array at once, unless the project's `sabotage` script fails for it.
const SBATCH: &str = r#"
[ "$1" = --version ] && exit
printf '%s\n' "$@" >> sbatch.args
for argument; do case $argument in --array=0-*) last=${argument#--array=0-};; esac; done
for job in $(seq 0 "$last"); do
  sh sabotage "$job" "${argument%.sh}" && SLURM_ARRAY_TASK_ID=$job sh "$argument"
done
echo 42
"#;

fn cluster(pipeline: &str, sabotage: &str) -> Project {
    let project = Project::new(pipeline);
    project.write("sabotage", sabotage);
    for (name, script) in
        [("sbatch", SBATCH), ("squeue", ""), ("scontrol", "echo 'MaxArraySize            = 3'")]
    {
        project.write(&format!("bin/{name}"), format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(
            project.path(&format!("bin/{name}")),
            PermissionsExt::from_mode(0o755),
        )
        .unwrap();
    }
    project
}

fn run(project: &Project, args: &[&str]) -> Outcome {
    let mut command =
        project.command(&[&["run", "p.yaml", "--json", "--executor", "slurm"], args].concat());
    command
        .env("PATH", format!("{}:/usr/bin:/bin", project.path("bin").display()))
        .output()
        .unwrap()
        .into()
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
