//! What jobs ask of the cluster. None of it enters a key.

use std::path::Path;

use serde::Deserialize;

use crate::diagnostic::{Sources, Span};
use crate::error::{Error, Result};
use crate::formats::{encoding, yaml};

/// Each is a flag, and a key under `slurm` in the configuration file.
#[derive(Clone, Debug, Default, Deserialize, clap::Args)]
#[serde(deny_unknown_fields, default)]
#[command(next_help_heading = "Slurm")]
pub struct Settings {
    /// The partition of the jobs
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The account that they are charged to
    #[arg(long, value_name = "NAME")]
    account: Option<String>,
    /// The time limit of a job, as sbatch takes it: 30, 2:00:00
    #[arg(long, value_name = "TIME")]
    time: Option<String>,
    /// The memory of a job: 500M, 4G
    #[arg(long, value_name = "SIZE", visible_alias = "mem")]
    #[serde(alias = "mem")]
    memory: Option<String>,
    /// The cores of a job [default: 1]
    #[arg(long, value_name = "N", visible_alias = "cpus")]
    #[serde(alias = "cpus")]
    cores: Option<u32>,
    /// The most jobs of one stage at a time [default: 1000]
    #[arg(long, value_name = "N")]
    max_jobs: Option<usize>,
    /// Split a simulation into jobs of this many realizations [default: 1000]
    #[arg(long, value_name = "N")]
    batch_size: Option<u64>,
    /// How often in a row to resubmit a job that ends with nothing saved [default: 2]
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    /// Another argument for sbatch: --sbatch=--qos=long
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Configuration {
    #[serde(default)]
    slurm: Settings,
}

impl Settings {
    /// These settings, with those of a configuration file where they leave a gap.
    pub fn or_file(self, path: &Path) -> Result<Settings> {
        let mut sources = Sources::default();
        let root = encoding::read_text(&mut sources, path, 1 << 20, Span::default())
            .and_then(|source| yaml::parse(&mut sources, source));
        let read = root.and_then(|root| yaml::read::<Configuration>(&root, &mut sources));
        let read = read.filter(|_| !sources.has_errors());
        let file = read.ok_or_else(|| Error::input(sources.render()))?.slurm;
        Ok(Settings {
            partition: self.partition.or(file.partition),
            account: self.account.or(file.account),
            time: self.time.or(file.time),
            memory: self.memory.or(file.memory),
            cores: self.cores.or(file.cores),
            max_jobs: self.max_jobs.or(file.max_jobs),
            batch_size: self.batch_size.or(file.batch_size),
            retries: self.retries.or(file.retries),
            sbatch: [file.sbatch, self.sbatch].concat(),
        })
    }

    pub(super) fn cores(&self) -> usize {
        self.cores.unwrap_or(1).max(1) as usize
    }

    pub(super) fn max_jobs(&self) -> usize {
        self.max_jobs.unwrap_or(1000).max(1)
    }

    pub(super) fn batch_size(&self) -> u64 {
        self.batch_size.unwrap_or(1000).max(1)
    }

    pub(super) fn retries(&self) -> u32 {
        self.retries.unwrap_or(2)
    }

    /// The clusters that sbatch is told to choose from, by an argument or else by the environment.
    pub(super) fn clusters(&self) -> Option<String> {
        let named_at = |(place, argument): (usize, &String)| {
            let (flag, value) = match argument.strip_prefix("-M") {
                Some(value) => ("--clusters", value),
                None => argument.split_once('=').unwrap_or((argument, "")),
            };
            let value = if value.is_empty() { self.sbatch.get(place + 1)? } else { value };
            matches!(flag, "--clusters" | "--cluster").then(|| value.to_owned())
        };
        let variables = ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].map(std::env::var);
        let inherited = variables.into_iter().flatten().filter(|list| !list.is_empty());
        let given = self.sbatch.iter().enumerate().rev().find_map(named_at);
        given.or_else(|| inherited.reduce(|one, other| format!("{one},{other}")))
    }

    /// They go to sbatch as arguments, so no value ever passes through a shell.
    pub(super) fn arguments(&self) -> Vec<String> {
        let cores = Some(self.cores().to_string());
        let options = [
            ("partition", &self.partition),
            ("account", &self.account),
            ("time", &self.time),
            ("mem", &self.memory),
            ("cpus-per-task", &cores),
        ];
        let given = |(key, value): (_, &Option<_>)| Some(format!("--{key}={}", value.as_ref()?));
        options.into_iter().filter_map(given).chain(self.sbatch.iter().cloned()).collect()
    }
}
