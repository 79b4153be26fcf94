//! `archive`, `verify` and `restore`.

use std::path::PathBuf;

use clap::Args;
use indicatif::DecimalBytes;
use serde_json::{Map, json};

use super::args::ResultsArgs;
use super::cache::parse_size;
use super::report::guard;
use super::signals::stop_on_interrupt;
use super::terminal::{Success, Terminal, print, print_json};
use crate::archive::{self, Archive, Date, Recomputation};
use crate::runner;
use crate::text::{counted, shell_word};

#[derive(Args)]
pub struct ArchiveArgs {
    #[command(flatten)]
    results: ResultsArgs,
    /// The ZIP file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

#[derive(Args)]
struct SourceArgs {
    /// An archive, or the folder that it was unzipped into
    file: PathBuf,
    /// Refuse an archive that unpacks to more [default: 50 times its size, from 256MB to 16GB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
}

#[derive(Args)]
pub struct VerifyArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// Also compute every stage again, from the archive alone
    #[arg(long)]
    recompute: bool,
    /// Recompute only this share of the realizations, and of the solvers' points: 1%, 0.05
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    sample: Option<f64>,
    /// Let `command` stages run the archive's programs, with all of your rights
    #[arg(long)]
    allow_commands: bool,
    /// The number of threads [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    jobs: Option<u16>,
    /// Print the findings as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct RestoreArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// A new or empty folder for the project
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn archive(args: &ArchiveArgs) -> Success {
    let date = Date::from_environment()?;
    let (run, pipelines, store) = args.results.open()?;
    let results = runner::current(&pipelines, &run, &store)?;
    guard(&args.output, &results, &run)?;
    archive::create(&pipelines, &results, &store, &run.out, date, &args.output)?;
    for result in &results {
        let unmet = result.products.iter().filter(|p| p.has_unmet_expectation());
        for stage in unmet.map(|product| &product.planned.name) {
            let pipeline = &result.pipeline.name;
            tracing::warn!("{pipeline}/{stage} is archived with an expectation unmet");
        }
    }
    if pipelines.iter().all(|pipeline| pipeline.about.license.is_none()) {
        tracing::warn!("no pipeline has a `license`, so readers cannot tell what they may reuse");
    }
    if !date.is_given() {
        tracing::info!("dated {}, as SOURCE_DATE_EPOCH is not set", date.day());
    }
    let size = DecimalBytes(args.output.metadata()?.len());
    tracing::info!("wrote {}: {size}", args.output.display());
    Ok(true)
}

pub fn verify(args: &VerifyArgs, terminal: &Terminal) -> Success {
    let (SourceArgs { file, max_size }, cancel) = (&args.source, &stop_on_interrupt());
    let recomputes = args.recompute || args.sample.is_some();
    let scratch = recomputes.then(|| tempfile::Builder::new().prefix("sispipe-").tempdir());
    let scratch = scratch.transpose()?;
    let folder = scratch.as_ref().map(|scratch| scratch.path());
    let archive = Archive::open(file, *max_size, folder, cancel)?;
    let say = |line: String| if args.json { Ok(()) } else { print(&(line + "\n")) };
    let (name, files) = (file.display(), counted(archive.files, "file"));
    let mut all_well = archive.faults.is_empty();
    archive.faults.iter().try_for_each(|fault| say(fault.clone()))?;
    let maker = archive.version();
    say(match all_well {
        true => format!("{name}: all {files} match their hashes; made by sispipe {maker}"),
        false => format!("{name}: not as it was written"),
    })?;
    let changes = archive.changed_algorithms();
    changes.iter().try_for_each(|change| say(format!("{change}, so its results may differ")))?;
    let mut stages = Map::new();
    if let Some(folder) = folder.filter(|_| all_well) {
        let recomputation = Recomputation {
            share: args.sample,
            allow_commands: args.allow_commands,
            jobs: args.jobs.map_or(0, usize::from),
            progress: terminal,
            cancel,
        };
        recomputation.run(&archive, folder, &mut |stage, finding| {
            all_well &= finding.verdict <= archive::Verdict::WithinTolerance;
            let mut line = format!("{stage}: {}", finding.verdict);
            if !finding.notes.is_empty() {
                line += &format!(" ({})", finding.notes.join("; "));
            }
            for difference in &finding.differences {
                line += &format!("\n  {}", difference.replace('\n', "\n  "));
            }
            stages.insert(stage, json!(finding));
            say(line)
        })?;
    }
    if args.json {
        print_json(&json!({
            "verified": all_well,
            "files": archive.files,
            "faults": archive.faults,
            "changed_algorithms": changes,
            "stages": stages,
        }))?;
    }
    Ok(all_well)
}

pub fn restore(args: &RestoreArgs) -> Success {
    let SourceArgs { file, max_size } = &args.source;
    let pipelines = archive::restore(file, &args.folder, *max_size, &stop_on_interrupt())?;
    // A name must not pass for a flag.
    let word = |path: &str| {
        shell_word(&format!("{}{path}", if path.starts_with('-') { "./" } else { "" }))
    };
    tracing::info!(
        "restored {}; to work with it:\n  cd {}\n  sispipe run {}",
        counted(pipelines.len(), "pipeline"),
        word(&args.folder.to_string_lossy()),
        Vec::from_iter(pipelines.iter().map(|path| word(path))).join(" ")
    );
    Ok(true)
}

fn parse_share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) =
        text.trim().strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = crate::expr::parse_number(number.trim()).map(|number| number / whole);
    let share = share.filter(|share| *share > 0.0 && *share <= 1.0);
    share.ok_or("write a share above 0, up to 100%, as in 1% or 0.01")
}
