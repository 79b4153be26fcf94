//! A temporary folder in which to run `sispipe` as a user would.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;
use serde_json::Value;

pub struct Project(tempfile::TempDir);

/// A file of this repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Project {
    pub fn empty() -> Project {
        Project(tempfile::tempdir().unwrap())
    }

    /// A project with the pipeline `p.yaml`.
    pub fn new(pipeline: &str) -> Project {
        let project = Project::empty();
        project.write("p.yaml", pipeline);
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Replaces text in `p.yaml`.
    #[track_caller]
    pub fn edit(&self, old: &str, new: &str) {
        assert!(self.read("p.yaml").contains(old), "p.yaml has no `{old}`");
        self.write("p.yaml", self.read("p.yaml").replace(old, new));
    }

    /// Asserts that each edit of a pipeline, from the first text to the second, is refused at a
    /// line and with some words.
    pub fn assert_refusals(pipeline: &str, cases: &[(&str, &str, u32, &str)]) {
        Project::new(pipeline).sispipe(&["validate", "p.yaml"]).exits(0);
        for (old, new, line, words) in cases {
            let project = Project::new(pipeline);
            project.edit(old, new);
            let outcome = project.sispipe(&["validate", "p.yaml"]);
            outcome.says(words).says(&format!("p.yaml:{line}:")).exits(2);
        }
    }

    /// The bytes of every file under a folder, by its path from there.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let (root, mut files) = (self.path(folder), BTreeMap::new());
        let mut pending = vec![root.clone()];
        while let Some(path) = pending.pop() {
            match path.read_dir() {
                Ok(entries) => pending.extend(entries.map(|entry| entry.unwrap().path())),
                Err(_) => {
                    files.extend(fs::read(&path).map(|bytes| {
                        (path.strip_prefix(&root).unwrap().display().to_string(), bytes)
                    }))
                }
            }
        }
        files
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sispipe"));
        command
            .args(args)
            .current_dir(self.0.path())
            .env_remove("SISPIPE_CACHE")
            .env_remove("SISPIPE_REMOTE")
            .env_remove("SISPIPE_CONFIG");
        command
    }

    pub fn sispipe(&self, args: &[&str]) -> Outcome {
        self.command(args).output().unwrap().into()
    }

    /// Runs it under a `ulimit`. With one on the size of files, writes fail as on a full disk.
    #[cfg(unix)]
    pub fn limited(&self, limit: &str, args: &str) -> Outcome {
        let script = format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" {args}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_sispipe")]).current_dir(self.path(""));
        shell.env_remove("SISPIPE_CACHE").output().unwrap().into()
    }

    /// `sispipe run p.yaml --json`, and more arguments.
    pub fn run_with(&self, args: &[&str]) -> Outcome {
        self.sispipe(&[&["run", "p.yaml", "--json"], args].concat())
    }

    /// Runs `p.yaml`, which must succeed.
    #[track_caller]
    pub fn run(&self) -> Outcome {
        self.run_with(&[]).exits(0)
    }

    /// A published table of `p.yaml`: `STAGE` or `STAGE.DETAIL`.
    pub fn table(&self, name: &str) -> Table {
        self.parquet(&format!("results/p/{name}.parquet"))
    }

    pub fn parquet(&self, path: &str) -> Table {
        let file =
            fs::File::open(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"));
        let mut table = Table::default();
        for row in SerializedFileReader::new(file).unwrap() {
            for (name, field) in row.unwrap().into_columns() {
                table.0.entry(name).or_default().push(cell(field));
            }
        }
        table
    }
}

fn cell(field: Field) -> Value {
    match field {
        Field::Null => Value::Null,
        Field::Double(x) => x.into(),
        Field::Long(n) => n.into(),
        Field::Bool(b) => b.into(),
        Field::Str(text) => text.into(),
        other => panic!("{other:?} is not a number, a truth value or text"),
    }
}

/// Columns by name.
#[derive(Debug, Default, PartialEq)]
pub struct Table(pub BTreeMap<String, Vec<Value>>);

impl Table {
    #[track_caller]
    pub fn column(&self, name: &str) -> &[Value] {
        self.0.get(name).unwrap_or_else(|| panic!("no column `{name}` in {:?}", self.0.keys()))
    }

    /// A numeric column, with NaN for null.
    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.column(name).iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()
    }
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Outcome {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard error or standard output holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Outcome {
        let found = self.stderr.contains(text) || self.stdout.contains(text);
        assert!(found, "`{text}` is not in:\n{}{}", self.stdout, self.stderr);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("{}{}", self.stdout, self.stderr))
    }

    /// The stages that executed tasks, in the order of their names: `exact 2, figure 1`.
    pub fn executed(&self) -> String {
        let json = self.json();
        let stages = json["stages"]
            .as_object()
            .unwrap()
            .iter()
            .filter(|(_, counts)| counts["executed"] != 0);
        let entry = |(name, counts): (&String, &Value)| {
            format!("{} {}", name.trim_start_matches("p/"), counts["executed"])
        };
        stages.map(entry).collect::<Vec<_>>().join(", ")
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not within {tolerance} of {expected}"
    );
}

/// A small pipeline with every one of the paper's stages.
pub const STUDY: &str = "\
title: A small study
model: sis-constrained
params: { N: 30, beta: 130 }
sweep:
  nu: [2, 4]
  g: [0, 0.2]
seed: 7
stages:
  monte_carlo: { kind: simulate, realizations: 200, method: direct }
  exact: { kind: solve_master }
  path: { kind: solve_path, method: asymptotic }
  theory: { kind: fit_prefactor, action: path, method: closed_form }
  agreement:
    kind: compare
    reference: exact
    candidate: monte_carlo
    column: mean_time
    expect: { within_sigma: 5 }
";

/// A last stage for [`STUDY`]. Drawing is slow beside the rest, so most tests leave it out.
pub const FIGURE: &str = "  figure:
    kind: plot
    x: { value: g, label: Treated fraction }
    y: mean_time
    group: nu
    series: [{ from: monte_carlo, error: std_error }, { from: theory, mark: line }]
";

/// Each of `n` individuals dies at rate `k`; stages follow.
pub const DEATH: &str = "\
model:
  params: { n: 5, k: 1 }
  species: { X: n }
  events: { death: { rate: k * X, change: { X: -1 } } }
  extinct: X == 0
";

/// A seeded generator for tests that pick at random.
pub fn random(seed: u64) -> impl FnMut(usize) -> usize {
    use rand::{Rng, SeedableRng};
    let mut generator = rand_pcg::Pcg64::seed_from_u64(seed);
    move |below| (generator.next_u64() % below as u64) as usize
}
