//! `cache info`, `cache verify` and `cache gc`.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use indicatif::DecimalBytes;

use super::args::CacheArg;
use super::terminal::{Success, print, print_json};
use crate::error::Result;
use crate::pipeline::{self, Overrides};
use crate::runner::{self, Graph, Locks};
use crate::store::{CacheSize, Eviction, FORMAT, Key, Store};
use crate::text::counted;

#[derive(Args)]
pub struct CacheArgs {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    cache: CacheArg,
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
    let root = &args.cache.cache;
    let store = Store::open(root)?;
    let describe = |usage: CacheSize| {
        let noun = if usage.entries == 1 { "entry" } else { "entries" };
        let files = counted(usage.files, "file");
        format!("{} {noun} ({files}, {})", usage.entries, DecimalBytes(usage.bytes))
    };
    let damaged = if matches!(args.action, Action::Verify) { store.verify() } else { 0 };
    let mut usage = store.usage()?;
    let text = match &args.action {
        Action::Info => format!("format {FORMAT}, {}", describe(usage)),
        Action::Verify if damaged == 0 => format!("all is sound in {}", describe(usage)),
        Action::Verify => format!(
            "{} damaged: `sispipe run` recomputes what it needs, \
             and `sispipe cache gc` drops the rest",
            counted(damaged, "file")
        ),
        Action::Gc(gc) => {
            let reachable =
                if gc.paths.is_empty() { None } else { Some(reachable(&gc.paths, &store)?) };
            let eviction =
                Eviction { reachable, unused_for: gc.older_than, max_bytes: gc.max_size };
            usage = store.collect_garbage(&eviction, gc.dry_run)?;
            format!("{} {}", if gc.dry_run { "would remove" } else { "removed" }, describe(usage))
        }
    };
    let CacheSize { entries, files, bytes } = usage;
    let json = serde_json::json!({
        "format": FORMAT, "entries": entries, "files": files, "bytes": bytes, "damaged": damaged
    });
    match args.json {
        true => print_json(&json)?,
        false => print(&format!("{}: {text}\n", root.display()))?,
    }
    Ok(damaged == 0)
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
