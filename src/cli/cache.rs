//! `cache info`, `cache verify` and `cache gc`.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use indicatif::DecimalBytes;

use super::args::CacheArg;
use super::terminal::{Success, print, print_json};
use crate::error::{Error, Result};
use crate::pipeline::{self, Overrides};
use crate::runner::{self, Graph, Locks};
use crate::store::{Access, CacheSize, Eviction, FORMAT, Key, Store, measure_remote};
use crate::text::counted;

#[derive(Args)]
pub struct CacheArgs {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    cache: CacheArg,
    /// Look after this shared cache, and not the local one: file:///FOLDER or s3://BUCKET/PREFIX
    #[arg(long, global = true, value_name = "URL")]
    remote: Option<String>,
    /// Print the numbers as one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Action {
    /// Print the cache's place, format and size
    Info,
    /// Check every file against its hash
    Verify,
    /// Remove entries: all that the given pipelines do not need, or only old ones
    Gc(GcArgs),
}

#[derive(Args)]
struct GcArgs {
    /// Keep what these pipelines need, as written and under each profile
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Remove only what has not been used for this long: 90s, 30m, 12h, 30d, 8w
    #[arg(long, value_name = "AGE", value_parser = parse_age)]
    older_than: Option<Duration>,
    /// Remove what was used longest ago, down to this size: 500MB, 2GB
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
    /// Say what would go, and remove nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn cache(args: &CacheArgs) -> Success {
    let (root, remote) = (&args.cache.cache, args.remote.as_deref());
    let mut store = Store::open(root)?;
    if remote.is_some() && matches!(args.action, Action::Verify) {
        return Err(Error::usage(
            "a remote's files are checked as they are downloaded: \
                                 to verify a shared folder, name it with --cache",
        ));
    }
    let describe = |usage: CacheSize| {
        let noun = if usage.entries == 1 { "entry" } else { "entries" };
        let files = counted(usage.files, "file");
        format!("{} {noun} ({files}, {})", usage.entries, DecimalBytes(usage.bytes))
    };
    let damaged = if matches!(args.action, Action::Verify) { store.verify() } else { 0 };
    let usage = match (&args.action, remote) {
        (Action::Gc(gc), _) => collect(gc, &mut store, remote)?,
        (_, Some(url)) => measure_remote(url, None)?,
        (_, None) => store.usage()?,
    };
    let text = match &args.action {
        Action::Info => format!("format {FORMAT}, {}", describe(usage)),
        Action::Verify if damaged == 0 => format!("all is sound in {}", describe(usage)),
        Action::Verify => format!(
            "{} damaged: `sispipe run` recomputes what it needs, \
             and `sispipe cache gc` drops the rest",
            counted(damaged, "file")
        ),
        Action::Gc(gc) => {
            format!("{} {}", if gc.dry_run { "would remove" } else { "removed" }, describe(usage))
        }
    };
    let CacheSize { entries, files, bytes } = usage;
    let json = serde_json::json!({
        "format": FORMAT, "entries": entries, "files": files, "bytes": bytes, "damaged": damaged
    });
    match args.json {
        true => print_json(&json)?,
        false => print(&format!("{}: {text}\n", remote.unwrap_or(&root.to_string_lossy())))?,
    }
    Ok(damaged == 0)
}

fn collect(gc: &GcArgs, store: &mut Store, remote: Option<&str>) -> Result<CacheSize> {
    let has_paths = !gc.paths.is_empty();
    // The keys of a stage follow from the results of those that it reads.
    if let Some(url) = remote.filter(|_| has_paths) {
        store.connect(url, Access::Read)?;
    }
    let reachable = has_paths.then(|| reachable(&gc.paths, store)).transpose()?;
    store.commit()?;
    let eviction = &Eviction { reachable, unused_for: gc.older_than, max_bytes: gc.max_size };
    match remote {
        Some(url) if store.has_lost_its_remote() => {
            Err(Error::failed(format!("nothing is removed from {url}, which could not be read")))
        }
        Some(url) => measure_remote(url, Some((eviction, gc.dry_run))),
        None => Ok(store.collect_garbage(eviction, gc.dry_run)?),
    }
}

fn reachable(paths: &[PathBuf], store: &Store) -> Result<HashSet<Key>> {
    let mut pipelines = pipeline::load(paths, &Overrides::default())?;
    pipelines.extend(pipeline::load_profiles(&pipelines)?);
    let graph = Graph::new(&pipelines, &[], &[])?;
    let predictions = runner::predict(&graph, store, &Locks::new());
    Ok(predictions.into_iter().flat_map(|prediction| prediction.keys).collect())
}

/// A number followed by one of `units`, in any letter case.
fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (_, scale) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    let number = crate::expr::parse_number(number).filter(|x| *x >= 0.0)?;
    Some(number * scale)
}

fn parse_age(text: &str) -> Result<Duration, &'static str> {
    let units =
        [("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("d", 86400.0), ("w", 604800.0)];
    let seconds =
        quantity(text, &units).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("write a number and one of s, m, h, d or w, as in 30d")
}

pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    let decimal = [("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12)];
    let binary = [("ki", 1024.0), ("mi", 1048576.0), ("gi", 1073741824.0)];
    let bytes = quantity(text.trim_end_matches(['b', 'B']), &[&decimal[..], &binary].concat());
    bytes.map(|bytes| bytes as u64).ok_or("write a number of bytes, kB, MB, GB or TB, as in 500MB")
}
