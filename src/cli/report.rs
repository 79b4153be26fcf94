//! `report`: the results as one page.

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::DecimalBytes;

use super::args::ResultsArgs;
use super::terminal::Success;
use crate::error::{Error, Result};
use crate::runner::{self, Current, LOCK, Run};
use crate::{files, report};

#[derive(Args)]
pub struct ReportArgs {
    #[command(flatten)]
    results: ResultsArgs,
    /// The page to write [default: report.html in the folder of results]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn report(args: &ReportArgs) -> Success {
    let (run, pipelines, store) = args.results.open()?;
    let results = runner::current(&pipelines, &run, &store)?;
    let target = args.output.clone().unwrap_or_else(|| run.out.join("report.html"));
    guard(&target, &results, &run)?;
    let overrides = pipelines.first().map(|pipeline| pipeline.overrides.clone());
    let page = report::page(&results, &overrides.unwrap_or_default(), &store)?;
    files::write_atomically(&target, page.as_bytes())?;
    tracing::info!("wrote {}: {}", target.display(), DecimalBytes(page.len() as u64));
    Ok(true)
}

/// Refuses to write over anything but a plain file, or over one that the results consist of.
pub fn guard(target: &Path, results: &[Current], run: &Run) -> Result<()> {
    let Ok(place) = target.canonicalize() else { return Ok(()) };
    let mut own = results.iter().flat_map(|result| {
        let names = result.lock.files().into_keys().chain([LOCK]);
        let published = names.map(|name| run.out.join(&result.pipeline.name).join(name));
        published.chain(result.pipeline.files.iter().map(|file| file.path.clone()))
    });
    let objection = if !place.is_file() {
        "is not a plain file"
    } else if own.any(|path| path.canonicalize().is_ok_and(|path| path == place)) {
        "is one of the pipelines' own files"
    } else {
        return Ok(());
    };
    Err(Error::usage(format!("{} {objection}: give -o another name", target.display())))
}
