//! `kind: command`: the user's own program, run on upstream tables in a scratch folder.

mod declare;
mod process;

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use super::{Check, Failure, Input, Kind, Layout, Output, Stage, Task};
use crate::collections::SortedMap;
use crate::diagnostic::SourceFile;
use crate::formats::tables::{self, DecimalMark, Dialect, Remarks};
use crate::formats::yaml::{OneOrMany, ShortOrLong, Spanned};
use crate::table::{ParquetWriter, Table, write_csv};
use crate::text::quoted;

/// The cache holds each output in one piece.
const MAX_OUTPUT: u64 = 1 << 30;

/// Runs a program in a folder that holds only `inputs` and `files`, and keeps its `outputs`.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Command {
    /// The program and its arguments, as a list. No shell reads them.
    run: Spanned<OneOrMany<String>>,
    /// The tables that it reads: a list of stages, each written as `STAGE.csv` and
    /// `STAGE.parquet`, or a map from file names to stages.
    inputs: Option<ShortOrLong<OneOrMany<Input>, SortedMap<String, Input>>>,
    /// The scripts and other files that it reads, relative to the pipeline.
    #[serde(default)]
    files: OneOrMany<Spanned<String>>,
    /// The files that it writes. Later stages read a table `NAME.csv` as `STAGE.NAME`.
    outputs: Spanned<OneOrMany<Spanned<String>>>,
    #[serde(skip)]
    folder: Scratch,
}

/// What the scratch folder starts with, by path within it.
#[derive(Debug, Default)]
struct Scratch {
    tables: SortedMap<String, Input>,
    files: SortedMap<String, Arc<SourceFile>>,
    /// Arguments that name a file beside the pipeline which is not copied here.
    undeclared: Vec<String>,
}

/// The key holds all that the program is given, under the names that it sees.
impl Serialize for Command {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let hash = |file: &SourceFile| blake3::hash(&file.bytes).to_hex().to_string();
        let files: SortedMap<_, _> = self.folder.files.iter().map(|(n, f)| (n, hash(f))).collect();
        let options = serde_json::json!({
            "run": self.run,
            "inputs": self.folder.tables,
            "files": files,
            "outputs": self.outputs,
        });
        options.serialize(serializer)
    }
}

pub const KIND: Kind = Kind {
    starts_programs: true,
    non_column_keys: &["files", "inputs", "outputs", "run"],
    // A new version would rerun programs that the reader of an archive may not have.
    ..Kind::of::<Command>("command", 1)
};

impl Stage for Command {
    fn inputs(&self) -> Vec<&Input> {
        match &self.inputs {
            None => Vec::new(),
            Some(ShortOrLong::Short(list)) => list.iter().collect(),
            Some(ShortOrLong::Long(map)) => map.values().collect(),
        }
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        self.declare_inputs(check);
        self.declare_files(check);
        let layout = self.declare_outputs(check);
        self.check_arguments(check);
        layout
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let scratch = tempfile::Builder::new().prefix("sispipe-").tempdir();
        let scratch = scratch.map_err(|e| Failure(format!("cannot make a scratch folder: {e}")))?;
        let folder = scratch.path().canonicalize()?;
        self.fill(&folder, task)?;
        let (program, arguments) = self.run.split_first().expect("the check demands a program");
        let own = self.own_program().map(|name| folder.join(name));
        let path = own.as_deref().unwrap_or(Path::new(program));
        let ran = process::run(path, arguments, &folder, task.cancel)
            .map_err(|error| Failure(process::cannot_start(program, &error, own.is_some())))?;
        let output = if ran.status.success() { self.collect(&folder) } else { Err(ran.ending()) };
        output.map_err(|cause| {
            let mut lines = vec![format!("`{program}` {cause}")];
            if !self.folder.undeclared.is_empty() {
                let names = quoted(&self.folder.undeclared);
                lines.push(format!("it cannot see {names}: list in `files` all that it reads"));
            }
            Failure(lines.into_iter().chain(ran.said).collect::<Vec<_>>().join("\n"))
        })
    }
}

impl Command {
    fn fill(&self, folder: &Path, task: &Task) -> Result<(), Failure> {
        let cannot =
            |name: &str, error| Failure(format!("cannot write `{name}` for the program: {error}"));
        let outputs = self.outputs.iter().map(|output| &output.value);
        for name in self.folder.tables.keys().chain(self.folder.files.keys()).chain(outputs) {
            let parent = Path::new(name).parent().map(|parent| folder.join(parent));
            parent.map_or(Ok(()), fs::create_dir_all).map_err(|error| cannot(name, error))?;
        }
        for (name, input) in &self.folder.tables {
            write_table(&*task.table(input)?, &folder.join(name)).map_err(|e| cannot(name, e))?;
        }
        for (name, file) in &self.folder.files {
            process::write_runnable(&folder.join(name), &file.bytes)
                .map_err(|e| cannot(name, e))?;
        }
        Ok(())
    }

    /// Reads the outputs. The error continues a sentence about the program.
    fn collect(&self, folder: &Path) -> Result<Output, String> {
        let mut output = Output::default();
        for name in self.outputs.iter().map(|name| name.as_str()) {
            let bytes = read_within(folder, name)?;
            let Some(stem) = table_name(name) else {
                output = output.file(file_name(name), bytes);
                continue;
            };
            let dialect = Dialect {
                delimiter: Some(if extension(name) == "tsv" { b'\t' } else { b',' }),
                decimal: Some(DecimalMark::Point),
                header: Some(1),
                by_program: true,
                ..Dialect::default()
            };
            let imported = tables::read(&bytes, &dialect).map_err(|cause| {
                format!("wrote `{name}`, which cannot be read as a table: {cause}")
            })?;
            let (table, Remarks { warnings, doubts, .. }) = (imported.table(), imported.remarks);
            if output.tables.is_empty() {
                output = output.detail("", table.clone());
            }
            output = output.detail(stem, table);
            output
                .warnings
                .extend(warnings.iter().chain(&doubts).map(|w| format!("in `{name}`, {w}")));
        }
        Ok(output)
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// In lower case; empty if there is none.
fn extension(path: &str) -> String {
    Path::new(path).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The name by which later stages read an output, if it is a table.
fn table_name(path: &str) -> Option<&str> {
    let is_table = ["csv", "tsv", "parquet"].contains(&extension(path).as_str());
    Path::new(path).file_stem()?.to_str().filter(|_| is_table)
}

fn write_table(table: &Table, path: &Path) -> io::Result<()> {
    let file = File::create(path)?;
    match extension(&path.to_string_lossy()).as_str() {
        "csv" => write_csv(table, BufWriter::new(file)),
        _ => ParquetWriter::new(file, table, &[])?.finish().map(drop),
    }
}

/// Reads an output, unless a link leads it out of the folder.
fn read_within(folder: &Path, name: &str) -> Result<Vec<u8>, String> {
    let unreadable = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => format!("did not write `{name}` in its working folder"),
        _ => format!("wrote `{name}`, which cannot be read: {error}"),
    };
    let path = folder.join(name).canonicalize().map_err(unreadable)?;
    let metadata = path.metadata().map_err(unreadable)?;
    if !path.starts_with(folder) {
        Err(format!("made `{name}` a link to outside its working folder: write a copy instead"))
    } else if !metadata.is_file() {
        Err(format!("made `{name}`, but not as a plain file"))
    } else if metadata.len() > MAX_OUTPUT {
        Err(format!("wrote more than the limit of {} MiB to `{name}`", MAX_OUTPUT >> 20))
    } else {
        fs::read(path).map_err(unreadable)
    }
}
