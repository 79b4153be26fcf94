//! Ctrl-C, SIGTERM, SIGHUP, and a terminal that has gone.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::command::{COPY, running};
use crate::project::{Outcome, Project};

pub fn send(child: &Child, signal: Signal) {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
}

#[test]
fn each_signal_keeps_finished_work_and_ends_a_program_with_its_children() {
    // If the tests ran under `nohup`, their children would ignore it too.
    let unheeded = std::sync::Arc::<std::sync::atomic::AtomicBool>::default();
    signal_hook::flag::register(Signal::SIGHUP as i32, unheeded).unwrap();
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        // The child holds a named pipe open, so reading that ends only when the child does.
        let project = running(r#"{ sleep 40; echo survived; } > "$PIPE" & wait"#);
        let pipe = project.path("pipe");
        assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let mut command = project.command(&["run", "p.yaml"]);
        let run = command.env("PIPE", &pipe).stderr(Stdio::piped()).spawn().unwrap();
        let pipe = File::open(pipe).unwrap();
        send(&run, signal);
        assert_eq!(std::io::read_to_string(pipe).unwrap(), "");
        let output = run.wait_with_output().unwrap();
        match signal {
            Signal::SIGINT => assert_eq!(output.status.code(), Some(130)),
            _ => assert_eq!(output.status.signal(), Some(signal as i32)),
        }
        Outcome::from(output).says("interrupted");
        project.write("tools/script.sh", format!("#!/bin/sh\n{COPY}"));
        assert_eq!(project.run().executed(), "check 1, script 1");
    }
}

#[test]
fn under_nohup_a_hangup_is_ignored() {
    let project = running(&format!("kill -HUP $PPID; sleep 0.2; {COPY}"));
    let mut nohup = Command::new("nohup");
    nohup.args([env!("CARGO_BIN_EXE_sispipe"), "run", "p.yaml", "--cache", ".sispipe"]);
    Outcome::from(nohup.current_dir(project.path("")).output().unwrap()).exits(0);
}

#[test]
fn a_run_outlives_its_terminal() {
    // The end of the first is logged while the second still has a bar.
    let project = Project::new(
        "stages:
  first: { kind: command, run: [sh, wait.sh, 0], files: wait.sh, outputs: out.txt }
  second: { kind: command, run: [sh, wait.sh, 0.3], files: wait.sh, outputs: out.txt }",
    );
    project
        .write("wait.sh", r#"until [ -e "$GONE" ]; do sleep 0.01; done; sleep $1; touch out.txt"#);
    // Unlike the originals, copies are not inherited.
    let [master, slave] = nix::pty::openpty(None, None)
        .map(|ends| [ends.master, ends.slave].map(|end| end.try_clone().unwrap()))
        .unwrap();
    let mut command = project.command(&["run", "p.yaml", "--jobs", "2"]);
    command.env("GONE", project.path("gone")).env("TERM", "xterm").env_remove("NO_COLOR");
    let mut run = command.stderr(slave).spawn().unwrap();
    drop(command);
    let mut screen = BufReader::new(File::from(master)).split(b' ').map(Result::unwrap);
    assert!(screen.any(|word| word.ends_with(b"p/second")));
    drop(screen);
    project.write("gone", "");
    assert_eq!(run.wait().unwrap().code(), Some(0));
    assert!(project.path("results/p/second.out.txt").exists());
}
