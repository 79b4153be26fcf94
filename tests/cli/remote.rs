//! A shared cache in a folder. `.ci/s3` does the same with a bucket.

use crate::project::{Outcome, Project, STUDY};

fn run(user: &Project, shared: &Project, args: &[&str]) -> Outcome {
    let url = format!("file://{}", shared.path("our%20cache").display());
    user.run_with(&[&["--remote", &url], args].concat()).exits(0)
}

#[test]
fn a_second_user_executes_nothing() {
    let (first, second, shared) = (Project::new(STUDY), Project::new(STUDY), Project::empty());
    // What was computed before the remote was named is uploaded too.
    first.run();
    run(&first, &shared, &[]).says("uploaded");
    let uploaded = shared.files("our cache");
    assert_eq!(run(&second, &shared, &["--dry-run"]).executed(), "");
    assert!(!second.path(".sispipe").exists());
    assert_eq!(run(&second, &shared, &[]).executed(), "");
    assert!(second.files("results") == first.files("results"));
    assert_eq!(second.run().executed(), "");
    run(&first, &shared, &[]);
    assert!(shared.files("our cache") == uploaded);
    run(&second, &shared, &["--set", "stages.monte_carlo.realizations=300", "-v"])
        .says("simulating 100 of 300");
}

#[test]
fn read_only_mode_uploads_nothing() {
    let (first, second, shared) = (Project::new(STUDY), Project::new(STUDY), Project::empty());
    run(&first, &shared, &["--only", "exact"]);
    let uploaded = shared.files("");
    assert_eq!(run(&second, &shared, &["--remote-read-only"]).json()["cached"], 4);
    assert!(shared.files("") == uploaded);
}

#[test]
fn a_corrupt_remote_is_never_served_and_is_mended() {
    let (first, original) = (Project::new(STUDY), Project::empty());
    run(&first, &original, &[]);
    for folder in ["packs", "index"] {
        let (second, third, shared) = (Project::new(STUDY), Project::new(STUDY), Project::empty());
        for (name, mut bytes) in original.files("") {
            bytes[40] ^= u8::from(name.contains(folder));
            shared.write(&name, bytes);
        }
        assert_eq!(
            run(&second, &shared, &[]).says("does not match its hash").json()["executed"],
            14
        );
        assert!(second.files("results") == first.files("results"));
        let mended = run(&third, &shared, &[]);
        assert!(
            mended.executed().is_empty() && !mended.stderr.contains("its hash"),
            "{}",
            mended.stderr
        );
    }
}

#[test]
fn an_unreachable_remote_gives_one_warning() {
    let project = Project::new(STUDY);
    let url = format!("file://{}", project.path("not/mounted").display());
    let outcome = project.run_with(&["--remote", &url]).exits(0);
    assert_eq!(outcome.stderr.matches("going on without the remote").count(), 1);
    assert_eq!(outcome.json()["executed"], 14);
}

#[test]
fn a_url_with_a_password_is_refused_and_not_repeated() {
    for url in ["s3://me:hunter2@bucket/x", "ftp://me:hunter2@127.0.0.1"] {
        assert!(
            !Project::new(STUDY).run_with(&["--remote", url]).exits(2).stderr.contains("hunter2")
        );
    }
}

#[test]
fn a_restored_project_uploads_nothing() {
    let (author, shared) = (Project::new(STUDY), Project::empty());
    author.run();
    author.sispipe(&["archive", "p.yaml", "-o", "p.zip"]).exits(0);
    author.sispipe(&["restore", "p.zip", "restored"]).exits(0);
    let url = format!("file://{}", shared.path("").display());
    let args = ["run", "restored/p.yaml", "--out", "restored/results", "--remote", &url];
    author.sispipe(&args).exits(0).says("nothing is uploaded");
    assert!(shared.files("").is_empty());
}
