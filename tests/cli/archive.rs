//! `archive`, `verify` and `restore`.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Cursor, Read, Write};

use serde_json::Value;
use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::project::{DEATH, FIGURE, Outcome, Project, STUDY};

const STAGES: &str = "\
sweep: { k: [1, 2] }
seed: 3
stages:
  runs: { kind: simulate, realizations: 200, method: direct }
  faster: { kind: compare, candidate: runs, column: mean_time, expect: { decreasing: k } }
profiles:
  quick: { stages.runs.realizations: 50 }
";

fn deaths() -> Project {
    Project::new(&format!("{DEATH}{STAGES}"))
}

/// Runs, and writes `a.zip`, both with these arguments.
#[track_caller]
fn archive(project: &Project, args: &[&str]) -> Bag {
    project.sispipe(&[&["run"], args].concat()).exits(0);
    project.sispipe(&[&["archive", "-o", "a.zip"], args].concat()).exits(0);
    Bag::read(project)
}

fn within(project: &Project, folder: &str, args: &[&str]) -> Outcome {
    project.command(args).current_dir(project.path(folder)).output().unwrap().into()
}

/// The files of an archive, to look at and to tamper with.
#[derive(Clone)]
struct Bag(BTreeMap<String, Vec<u8>>);

impl Bag {
    fn read(project: &Project) -> Bag {
        let mut zip = ZipArchive::new(fs::File::open(project.path("a.zip")).unwrap()).unwrap();
        let count = zip.len();
        let file = |index| {
            let (mut entry, mut bytes) = (zip.by_index(index).unwrap(), Vec::new());
            entry.read_to_end(&mut bytes).unwrap();
            (entry.name().unwrap().into_owned(), bytes)
        };
        Bag((0..count).map(file).collect())
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.0[name]).into_owned()
    }

    fn with(mut self, name: &str, content: impl Into<Vec<u8>>) -> Bag {
        self.0.insert(name.into(), content.into());
        self
    }

    #[track_caller]
    fn edit(self, name: &str, old: &str, new: &str) -> Bag {
        let text = self.text(name);
        assert!(text.contains(old), "{name} has no `{old}`");
        self.with(name, text.replace(old, new))
    }

    /// Replaces a published file of `p.yaml`, and its hash in the lock.
    fn forge(self, file: &str, content: impl Into<Vec<u8>>) -> Bag {
        let (name, content) = (format!("data/results/p/{file}"), content.into());
        let [old, new] = [&self.0[&name], &content].map(|bytes| blake3::hash(bytes).to_string());
        self.edit(LOCK, &old, &new).with(&name, content)
    }

    /// Makes the manifests fit the files, as anyone can.
    fn sealed(mut self) -> Bag {
        self.0.remove("tagmanifest-sha256.txt");
        for (manifest, is_payload) in [("manifest", true), ("tagmanifest", false)] {
            let files = self.0.iter().filter(|(name, _)| name.starts_with("data/") == is_payload);
            let line = |(name, bytes): (&String, &Vec<u8>)| {
                let hex = Sha256::digest(bytes).into_iter().map(|byte| format!("{byte:02x}"));
                format!("{} {name}\n", String::from_iter(hex))
            };
            let text: String = files.map(line).collect();
            self = self.with(&format!("{manifest}-sha256.txt"), text);
        }
        self
    }

    fn zip(&self, more: impl FnOnce(&mut ZipWriter<Cursor<Vec<u8>>>)) -> Vec<u8> {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in &self.0 {
            zip.start_file(name, SimpleFileOptions::default()).unwrap();
            zip.write_all(bytes).unwrap();
        }
        more(&mut zip);
        zip.finish().unwrap().into_inner()
    }

    fn verify(&self, args: &[&str]) -> Outcome {
        let reader = Project::empty();
        reader.write("a.zip", self.zip(|_| {}));
        reader.sispipe(&[&["verify", "a.zip"], args].concat())
    }
}

const LOCK: &str = "data/results/p/sispipe.lock";

/// Restores an archive that must be refused without leaving a trace.
#[track_caller]
fn refused(zip: &[u8]) -> Outcome {
    let reader = Project::empty();
    reader.write("a.zip", zip);
    let outcome = reader.sispipe(&["restore", "a.zip", "new/project"]);
    assert!(matches!(outcome.code, Some(1 | 2)), "{}", outcome.stderr);
    assert_eq!(fs::read_dir(reader.path("")).unwrap().count(), 1, "{:?}", reader.files("").keys());
    outcome
}

#[test]
fn a_whole_study_verifies_recomputes_and_restores() {
    let project = Project::new(&format!("{STUDY}{FIGURE}"));
    let bag = archive(&project, &["p.yaml"]);
    for (name, bytes) in project.files("results") {
        assert!(bag.0[&format!("data/results/{name}")] == bytes, "{name}");
    }
    let found = bag.verify(&["--recompute"]).exits(0);
    assert_eq!(found.stdout.matches(": identical\n").count(), 6, "{}", found.stdout);

    project.sispipe(&["restore", "a.zip", "copy"]).exits(0).says("sispipe run p.yaml");
    let before = project.files("copy/results");
    assert_eq!(within(&project, "copy", &["run", "p.yaml", "--json"]).exits(0).executed(), "");
    assert!(project.files("copy/results") == before);
    // The cache that was rebuilt holds all that the first one did.
    fs::remove_dir_all(project.path("copy/results")).unwrap();
    assert_eq!(within(&project, "copy", &["run", "p.yaml", "--json"]).exits(0).executed(), "");
    within(&project, "copy", &["archive", "p.yaml", "-o", "a.zip"]).exits(0);
    assert!(project.files("copy")["a.zip"] == fs::read(project.path("a.zip")).unwrap());

    let svg = bag.text("data/results/p/figure.svg").replace("Treated", "Cured");
    let forged = bag.forge("figure.svg", svg).sealed();
    forged.verify(&["--recompute"]).exits(1).says("p/figure: different");
}

#[test]
fn the_same_results_give_the_same_bytes() {
    let (first, second) = (deaths(), Project::empty());
    let bag = archive(&first, &["p.yaml"]);
    // Another folder, another history of the cache, and other threads.
    second.write("deep/down/p.yaml", first.read("p.yaml"));
    let path = second.path("deep/down/p.yaml").display().to_string();
    let args = [&path, "--out", "elsewhere", "--cache", "other"];
    second
        .sispipe(&[&["run", "--profile=quick", "--set=sweep.k=[2,5]", "-j1"], &args[..]].concat())
        .exits(0);
    archive(&second, &args);
    assert!(first.files("")["a.zip"] == second.files("")["a.zip"]);
    let folder = first.path("").display().to_string();
    assert!(bag.0.keys().all(|name| !bag.text(name).contains(folder.trim_end_matches('/'))));
}

#[test]
fn the_crate_credits_the_pipeline_and_takes_its_date_from_the_environment() {
    let about = "title: T\ndescription: D\nlicense: CC-BY-4.0\n\
                 authors: [A, { name: B, orcid: 0000-0000-0000-0001, affiliation: C }]\n";
    let project = Project::new(&format!("{about}{DEATH}{STAGES}"));
    project.run();
    let dated = |epoch| -> Outcome {
        let mut command = project.command(&["archive", "p.yaml", "-o", "a.zip"]);
        command.env("SOURCE_DATE_EPOCH", epoch).output().unwrap().into()
    };
    dated("yesterday").exits(2).says("SOURCE_DATE_EPOCH");
    dated("1700000000").exits(0);
    let bag = Bag::read(&project);
    assert!(bag.text("bag-info.txt").contains("Bagging-Date: 2023-11-14\n"));
    let metadata: Value = bag.text("data/ro-crate-metadata.json").parse().unwrap();
    let graph = metadata["@graph"].as_array().unwrap();
    let entity = |id: &Value| graph.iter().find(|e| e["@id"] == id["@id"]).expect("a known id");
    let root = entity(&graph[0]["about"]);
    assert_eq!(
        [&root["name"], &root["description"], &root["datePublished"]],
        ["T", "D", "2023-11-14"]
    );
    assert_eq!(root["license"]["@id"], "https://spdx.org/licenses/CC-BY-4.0");
    assert_eq!(root["author"][1]["@id"], "https://orcid.org/0000-0000-0000-0001");
    assert_eq!(entity(&entity(&root["author"][1])["affiliation"])["name"], "C");
    let comparison = entity(&root["mentions"][1]);
    assert_eq!(entity(&comparison["object"][1])["name"], "results/p/runs.parquet");
    let payload = bag.0.keys().filter(|name| name.starts_with("data/")).count();
    assert_eq!(root["hasPart"].as_array().unwrap().len(), payload - 1);
}

#[test]
fn stale_or_missing_results_are_refused_with_the_command_that_mends_them() {
    let project = deaths();
    let refuse = |more: &[&str]| {
        project.sispipe(&[&["archive", "p.yaml", "-o", "a.zip"], more].concat()).exits(1)
    };
    refuse(&["--set", "sweep.k=[1, 3]", "--out", "o"])
        .says("sispipe run p.yaml --set 'sweep.k=[1, 3]' --out o");
    project.run();
    project.run_with(&["--profile", "quick"]).exits(0);
    refuse(&[]).says("results of other settings");
    project.run();
    project.write("results/p/runs.csv", "edited");
    refuse(&[]).says("runs.csv was edited");
    fs::remove_file(project.path("results/p/runs.csv")).unwrap();
    refuse(&[]).says("runs.csv is missing");
    project.run();
    project.sispipe(&["archive", "p.yaml", "-o", "p.yaml"]).exits(2).says("own files");
    project.edit("seed: 3", "seed: 4");
    refuse(&[]).says("seed 3 → 4");
    assert!(!project.path("a.zip").exists());
}

#[test]
fn verify_names_what_is_changed_missing_or_extra() {
    let project = deaths();
    let bag = archive(&project, &["p.yaml"]);
    let mut damaged = bag.clone().edit("data/p.yaml", "seed: 3", "seed: 4").with("data/x.txt", "");
    damaged.0.remove("data/results/p/runs.csv");
    let damaged = damaged.edit("bag-info.txt", "sispipe", "other");
    let found = damaged.verify(&["--recompute"]).exits(1).says("changed: data/p.yaml");
    found
        .says("missing: data/results/p/runs.csv")
        .says("extra: data/x.txt")
        .says("changed: bag-info.txt");
    refused(&damaged.zip(|_| {})).says("changed: data/p.yaml");
    let rebagged = bag.edit("data/results/p/runs.csv", "ok", "OK").sealed();
    rebagged.verify(&[]).exits(1).says("changed: data/results/p/runs.csv, going by its lock");

    let mut bytes = fs::read(project.path("a.zip")).unwrap();
    refused(&bytes[..bytes.len() / 2]).says("cut short");
    refused(b"kind,of\ncsv,file\n").says("not a ZIP file");
    // The first file's own header names it from byte 30 on, and its data follow.
    bytes[35] = b'q';
    project.write("a.zip", &bytes);
    project.sispipe(&["verify", "a.zip"]).exits(1).says("changed: the ZIP's own headers");
    bytes[100] ^= 1;
    project.write("a.zip", bytes);
    project.sispipe(&["verify", "a.zip"]).exits(1).says("changed: data/p.yaml");
}

#[test]
fn an_unzipped_or_rezipped_archive_verifies() {
    let project = deaths();
    let bag = archive(&project, &["p.yaml"]);
    bag.0.iter().for_each(|(name, bytes)| project.write(&format!("bag/{name}"), bytes));
    project.sispipe(&["verify", "bag", "--recompute"]).exits(0).says("p/runs: identical");
    Bag(bag.0.into_iter().map(|(name, bytes)| (format!("study/{name}"), bytes)).collect())
        .verify(&[])
        .exits(0);
}

#[test]
fn an_archive_that_finder_repacked_restores_as_it_was() {
    let project = Project::new("stages: { data: { kind: load, file: Größe.csv } }");
    project.write("Größe.csv", "x,y\n1,2\n");
    project.run();
    let moved =
        |(name, bytes): (String, _)| (format!("s/{}", name.replace('ö', "o\u{308}")), bytes);
    let mut bag = Bag(archive(&project, &["p.yaml"]).0.into_iter().map(moved).collect());
    for name in ["__MACOSX/s/._bagit.txt", ".DS_Store", "s/data/.DS_Store", "s/._bagit.txt"] {
        bag = bag.with(name, "attributes");
    }
    project.write("mac.zip", bag.zip(|_| {}));
    project.sispipe(&["verify", "mac.zip", "--recompute"]).exits(0);
    project.sispipe(&["restore", "mac.zip", "copy"]).exits(0);
    assert!(project.path("copy/Größe.csv").exists() && !project.path("copy/.DS_Store").exists());
    let all = Bag([("study.zip".into(), bag.zip(|_| {}))].into());
    all.verify(&[]).exits(2).says(r#"it holds another ZIP, "study.zip""#);
    bag.with("s/data/Gro\u{308}ße.csv", "x,y\n1,3\n").verify(&[]).exits(1).says("Größe.csv");
}

#[test]
fn recomputing_finds_what_the_hashes_cannot() {
    let bag = archive(&deaths(), &["p.yaml"]);
    let reseeded = bag.clone().edit("data/p.yaml", "seed: 3", "seed: 4").sealed();
    reseeded.verify(&[]).exits(0);
    let found = reseeded.verify(&["--recompute", "--json"]).exits(1).json();
    assert_eq!(found["stages"]["p/runs"]["verdict"], "different");
    assert_eq!(found["stages"]["p/faster"]["verdict"], "identical");
    reseeded.verify(&["--sample", "1%"]).exits(1).says("p/runs: different (2 of 200 realizations)");
    let moved = bag.clone().edit("data/p.yaml", "k: [1, 2]", "k: [1, 3]").sealed();
    moved.verify(&["--recompute"]).exits(1).says("not those of the pipeline");
    let csv = bag.text("data/results/p/runs.csv").replace(",200,", ",900,");
    bag.forge("runs.csv", csv)
        .sealed()
        .verify(&["--recompute"])
        .exits(1)
        .says("runs.csv does not hold");
}

#[test]
fn a_sample_checks_the_main_table_against_all_the_samples() {
    let (project, other) = (deaths(), deaths());
    let bag = archive(&project, &["p.yaml"]);
    bag.verify(&["--recompute", "--sample", "7%"])
        .exits(0)
        .says("identical (14 of 200 realizations)");
    bag.verify(&["--sample", "0.001"]).exits(0).says("(1 of 200 realizations; 1 of 2 points)");
    for share in ["0", "5", "101%", "some"] {
        bag.verify(&["--sample", share]).exits(2);
    }
    other.run_with(&["--set", "seed=4"]).exits(0);
    let (files, mut lock) = (other.files("results/p"), bag.text(LOCK).parse::<Value>().unwrap());
    lock["stages"]["runs"]["tables"]["runs"] =
        other.read("results/p/sispipe.lock").parse::<Value>().unwrap()["stages"]["runs"]["tables"]
            ["runs"]
            .take();
    let forged = bag.with(LOCK, lock.to_string()).forge("runs.csv", files["runs.csv"].clone());
    let forged = forged.forge("runs.parquet", files["runs.parquet"].clone()).sealed();
    forged.verify(&["--sample", "1%"]).exits(1).says("but its samples give");
}

#[test]
fn a_sample_covers_time_courses_and_solvers() {
    let stages = "sweep: { k: [1, 2, 3, 4] }\nseed: 1\nstages:\n  \
                  course: { kind: simulate, realizations: 100, times: [0.1, 0.5] }\n  \
                  exact: { kind: solve_master }\n";
    let bag = archive(&Project::new(&format!("{DEATH}{stages}")), &["p.yaml"]);
    let found = bag.verify(&["--sample", "25%"]).exits(0);
    found
        .says("course: identical (25 of 100 realizations)")
        .says("exact: identical (1 of 4 points)");
    let reseeded = bag.edit("data/p.yaml", "seed: 1", "seed: 2").sealed();
    reseeded.verify(&["--sample", "25%"]).exits(1).says("course: different");
}

#[test]
fn last_digits_are_within_tolerance() {
    let project = Project::new("stages: { data: { kind: load, file: x.csv } }");
    project.write("x.csv", "x\n0.5\n");
    let bag = archive(&project, &["p.yaml"]);
    let with =
        |x| bag.clone().with("data/x.csv", format!("x\n{x}\n")).sealed().verify(&["--recompute"]);
    with("0.50000000001").exits(0).says("p/data: within tolerance");
    with("0.5001").exits(1).says("x 0.5 → 0.5001");
}

#[test]
fn a_changed_algorithm_and_a_newer_format_are_named() {
    let project = deaths();
    let bag = archive(&project, &["p.yaml"]);
    let mut lock: Value = bag.text(LOCK).parse().unwrap();
    lock["stages"]["runs"]["recipe"]["algorithm_version"] = "0".into();
    lock["stages"]["runs"]["key"] = "of an earlier time".into();
    let older = bag.clone().with(LOCK, lock.to_string()).sealed();
    older.verify(&["--recompute"]).exits(0).says("identical (`simulate` had algorithm version 0");
    project.write("a.zip", older.zip(|_| {}));
    project.sispipe(&["restore", "a.zip", "copy"]).exits(0).says("p/runs will be computed again");
    assert_eq!(
        within(&project, "copy", &["run", "p.yaml", "--json"]).exits(0).executed(),
        "runs 2"
    );
    let newer = bag.edit("data/sispipe-archive.json", "\"format\": 1", "\"format\": 2");
    newer.verify(&[]).exits(2).says("install a newer sispipe");
}

#[test]
fn a_restored_project_repeats_the_profile_and_the_settings() {
    let project = deaths();
    let flags = ["p.yaml", "--profile", "quick", "--set", "params.n=7"];
    archive(&project, &flags).verify(&["--recompute"]).exits(0);
    project.sispipe(&["restore", "a.zip", "copy"]).exits(0);
    let run =
        |more: &[&str]| within(&project, "copy", &[&["run", "--json"], more].concat()).exits(0);
    assert_eq!(run(&["p.yaml"]).says("--profile quick --set params.n=7").executed(), "");
    assert_eq!(run(&flags).executed(), "");
    assert_eq!(run(&["p.yaml", "--set", "sweep.k=[1, 2, 3]"]).executed(), "faster 1, runs 1");
}

#[test]
fn files_from_other_folders_come_along() {
    let (project, elsewhere) = (Project::empty(), Project::empty());
    elsewhere.write("far.csv", "x\n1\n");
    let far = elsewhere.path("far.csv").display().to_string();
    project.write("models/m.yaml", DEATH.replace("model:\n", ""));
    project.write("results/old 50%.csv", "x\n2\n");
    project.write("study/big.csv", "x\n3\n");
    let pipeline = format!(
        "model: ../models/m.yaml\nstages:\n  runs: {{ kind: simulate, realizations: 5 }}\n  \
         far: {{ kind: load, file: '{far}' }}\n  old: {{ kind: load, file: ../results/old 50%.csv }}\n\
         profiles: {{ big: {{ stages.old.file: big.csv }} }}\n"
    );
    project.write("study/p.yaml", pipeline);
    let bag = archive(&project, &["study"]);
    assert!(bag.0.keys().all(|name| !bag.text(name).contains(&far)));
    drop(elsewhere);
    bag.verify(&["--recompute"]).exits(0);
    project.sispipe(&["restore", "a.zip", "copy"]).exits(0).says("run project/study/p.yaml");
    assert_eq!(
        within(&project, "copy", &["run", "project/study", "--json"]).exits(0).executed(),
        ""
    );
    within(&project, "copy", &["validate", "project/study"]).exits(0);
}

#[test]
fn an_archived_pipeline_reads_nothing_outside_its_folder() {
    let project = Project::new("stages: { data: { kind: load, file: x.csv } }");
    project.write("x.csv", "private\n1\n");
    let bag = archive(&project, &["p.yaml"]);
    let outside = project.path("x.csv").display().to_string();
    let climbing = format!("{}{outside}", "../".repeat(20));
    for path in [&outside, &climbing] {
        let prying = bag.clone().edit("data/p.yaml", "x.csv", path).sealed();
        prying.verify(&["--recompute"]).exits(2).says("outside the project");
        refused(&prying.zip(|_| {})).says("outside the project");
    }
    let setting = format!("\"set\": [\"stages.data.file={outside}\"]");
    let prying = bag.edit("data/sispipe-archive.json", "\"set\": []", &setting).sealed();
    refused(&prying.zip(|_| {})).says("outside the project");
}

#[test]
fn odd_names_links_duplicates_and_bombs_are_refused() {
    let bag = archive(&deaths(), &["p.yaml"]);
    let odd =
        ["data/../../x", "data/a\\b", "data/P.yaml", "data/.sispipe/v1/x", "data/a/.git/config"];
    for name in odd.into_iter().chain(["data/a/sispipe-restored.json", "data/p.yaml/x"]) {
        refused(&bag.clone().with(name, "x").sealed().zip(|_| {})).exits(2).says("is refused");
    }
    let link =
        bag.zip(|zip| zip.add_symlink("data/l", "..", SimpleFileOptions::default()).unwrap());
    refused(&link).says("is a link");
    let patched = |mut zip: Vec<u8>, old: &[u8], new: &[u8]| {
        while let Some(at) = zip.windows(old.len()).position(|bytes| bytes == old) {
            zip[at..at + old.len()].copy_from_slice(new);
        }
        zip
    };
    let twice = bag.clone().with("data/q.yaml", "x").zip(|_| {});
    refused(&patched(twice, b"data/q.yaml", b"data/p.yaml")).says("the same name");

    const SIZE: u32 = 1_234_567;
    let large = bag.with("data/zeros", vec![0; SIZE as usize]).sealed();
    large.verify(&["--max-size", "1MB"]).exits(2).says("over the limit of 1.00 MB");
    let stating = |size: u32| patched(large.zip(|_| {}), &SIZE.to_le_bytes(), &size.to_le_bytes());
    refused(&stating(3_000_000_000)).says("over the limit");
    refused(&stating(10)).says("changed: data/zeros");
}

#[test]
fn results_that_do_not_fit_their_tasks_are_refused() {
    let bag = archive(&deaths(), &["p.yaml"]);
    for (old, new) in
        [("[200]", "[199]"), ("[200]", "[99999999999]"), ("samples", "file:/../x"), ("{", "[")]
    {
        let bag = bag.clone().edit("data/sispipe-tasks/p.json", old, new).sealed();
        refused(&bag.zip(|_| {})).says("cannot restore p/runs");
    }
    refused(&bag.forge("runs.parquet", "PAR1").sealed().zip(|_| {})).says("runs.parquet");
}

#[test]
fn restore_overwrites_nothing() {
    let project = deaths();
    archive(&project, &["p.yaml"]);
    project.write("mine/p.yaml", "mine");
    project.sispipe(&["restore", "a.zip", "mine"]).exits(2).says("nothing is overwritten");
    project.sispipe(&["restore", "a.zip", "mine/p.yaml"]).exits(2);
    assert_eq!(Vec::from_iter(project.files("mine").into_values()), [b"mine"]);
    fs::create_dir(project.path("empty")).unwrap();
    within(&project, "empty", &["restore", "../a.zip", "."]).exits(0);
    assert_eq!(project.read("empty/p.yaml"), project.read("p.yaml"));
}

#[test]
fn restored_entries_stay_in_the_projects_own_cache() {
    let (project, reader) = (deaths(), deaths());
    archive(&project, &["p.yaml"]);
    let zip = project.path("a.zip").display().to_string();
    let sharing = |args: &[&str]| -> Outcome {
        reader.command(args).env("SISPIPE_CACHE", reader.path("shared")).output().unwrap().into()
    };
    sharing(&["restore", &zip, "copy"]).exits(0);
    sharing(&["verify", &zip, "--recompute"]).exits(0);
    assert_eq!(sharing(&["run", "copy/p.yaml", "--json"]).exits(0).executed(), "");
    sharing(&["run", "copy/p.yaml", "--set", "seed=9"]).exits(0);
    assert!(!reader.path("shared").exists() && !reader.path(".sispipe").exists());
    reader.write("q.yaml", reader.read("p.yaml"));
    reader.sispipe(&["run", "q.yaml", "copy/p.yaml"]).exits(2).says("run them apart");
    let fresh = reader.sispipe(&["run", "copy/p.yaml", "--cache", "fresh", "--json"]).exits(0);
    assert_eq!(fresh.executed(), "faster 1, runs 2");
}

#[cfg(unix)]
#[test]
fn an_archives_programs_run_only_when_allowed() {
    let project = Project::new(
        "stages: { script: { kind: command, run: [sh, s.sh], files: s.sh, outputs: [o.csv, o2.txt] } }",
    );
    let trace = project.path("ran");
    project.write(
        "s.sh",
        format!("touch '{}'; printf 'x\\n1\\n' | tee o.csv > o2.txt", trace.display()),
    );
    let bag = archive(&project, &["p.yaml"]);
    fs::remove_file(&trace).unwrap();
    bag.verify(&["--recompute"]).exits(1).says("not recomputed").says("--allow-commands");
    project.sispipe(&["restore", "a.zip", "copy"]).exits(0);
    assert_eq!(within(&project, "copy", &["run", "p.yaml", "--json"]).exits(0).executed(), "");
    fs::remove_dir_all(project.path("copy/.sispipe")).unwrap();
    within(&project, "copy", &["run", "p.yaml"]).exits(1).says("--allow-commands");
    project.sispipe(&["run", "copy/p.yaml", "--force", "script"]).exits(1).says("--allow-commands");
    assert!(!trace.exists());
    within(&project, "copy", &["run", "p.yaml", "--allow-commands"]).exits(0);
    fs::remove_file(&trace).unwrap();
    bag.verify(&["--recompute", "--allow-commands"]).exits(0).says("p/script: identical");
    assert!(trace.exists());
}
