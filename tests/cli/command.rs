//! `command`: users' own programs.
#![cfg(unix)]

use crate::project::{Project, repository};

const PIPELINE: &str = "
stages:
  mine: { kind: load, file: data.csv }
  script:
    kind: command
    run: [tools/script.sh, '$HOME; *', 0.50]
    files: [tools/script.sh]
    inputs: { in.csv: mine }
    outputs: [out/copy.csv, notes.txt]
  check: { kind: compare, candidate: script.copy, column: t, expect: { less_than: 9 } }";

pub const COPY: &str = "cp in.csv out/copy.csv; printf '%s|' \"$@\" > notes.txt";

pub fn running(script: &str) -> Project {
    let project = Project::new(PIPELINE);
    project.write("data.csv", "g,t\n0.5,3\n");
    project.write("tools/script.sh", format!("#!/bin/sh\n{script}\n"));
    project
}

#[test]
fn arguments_arrive_as_written_and_outputs_feed_later_stages() {
    let project = running(COPY);
    project.run();
    assert_eq!(project.read("results/p/script.notes.txt"), "$HOME; *|0.50|");
    assert_eq!(project.read("results/p/script.csv"), "g,t\n0.5,3\n");
    assert_eq!(project.table("check").numbers("candidate"), [3.0]);
}

#[test]
fn the_arguments_the_files_and_the_inputs_make_the_key() {
    let project = running(COPY);
    project.run();
    project.edit("mine", "ours");
    assert_eq!(project.run().executed(), "");
    project.edit("0.50", "0.5");
    assert_eq!(project.run().executed(), "script 1");
    project.write("tools/script.sh", format!("#!/bin/sh\n{COPY} # again\n"));
    assert_eq!(project.run().executed(), "script 1");
    project.write("data.csv", "g,t\n0.5,4\n");
    assert_eq!(project.run().executed(), "check 1, ours 1, script 1");
}

#[test]
fn a_failure_shows_standard_error_and_is_not_cached() {
    let project =
        running(&format!("{COPY}; test -e \"$READY\" || {{ echo not yet >&2; exit 3; }}"));
    let run = || {
        let mut command = project.command(&["run", "p.yaml", "--json"]);
        crate::project::Outcome::from(command.env("READY", project.path("ready")).output().unwrap())
    };
    run().exits(1).says("exited with code 3").says("not yet");
    assert!(!project.path("results/p/script.csv").exists());
    project.write("ready", "");
    assert_eq!(run().exits(0).executed(), "check 1, script 1");
}

#[test]
fn the_program_sees_only_what_is_declared() {
    let project = running("cat \"$1\"");
    project.edit("'$HOME; *'", "data.csv");
    project.run_with(&[]).exits(1).says("it cannot see `data.csv`: list in `files`");
}

#[test]
fn outputs_must_be_written_inside_the_folder() {
    running("cp in.csv out/copy.csv").run_with(&[]).exits(1).says("did not write `notes.txt`");
    let project = running("cp in.csv out/copy.csv; ln -s \"$1\" notes.txt");
    project.edit("$HOME; *", project.path("data.csv").to_str().unwrap());
    project.run_with(&[]).exits(1).says("a link to outside its working folder");
}

#[test]
fn mistakes_in_a_command_are_shown_before_any_work() {
    for (old, new, message) in [
        ("notes.txt", "../notes.txt", "not a file inside the scratch folder"),
        ("in.csv:", "../in.csv:", "not a file inside the scratch folder"),
        ("notes.txt", "in.csv", "the name `in.csv` is used twice"),
        ("notes.txt", "copy.tsv", "two outputs would be published as `copy`"),
        ("[tools/script.sh]", "[]", "will not be in the scratch folder"),
        ("[tools/script.sh, '$HOME; *', 0.50]", "sh tools/script.sh", "no shell splits this"),
        ("script.copy", "script.cpy", "did you mean `script.copy`?"),
    ] {
        let project = running(COPY);
        project.edit(old, new);
        project.run_with(&[]).exits(2).says(message);
    }
}

#[test]
#[ignore = "needs python3"]
fn the_python_example_meets_its_expectation() {
    let example = repository("pipelines/examples/script.yaml");
    Project::empty().sispipe(&["run", example.to_str().unwrap()]).exits(0);
}
