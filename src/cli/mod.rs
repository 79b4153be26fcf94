//! The command line.

mod archive;
mod cache;
mod graph;
mod init;
mod report;
mod run;
mod show;
mod terminal;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use crate::error::{Error, ErrorKind};
use crate::runner::Run;

/// Declarative, cached experiments on when a disease dies out.
#[derive(Parser)]
#[command(name = "sispipe", version, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Show only warnings and errors
    #[arg(short, long, global = true, display_order = 100)]
    quiet: bool,
    /// Show debugging messages too
    #[arg(short, long, global = true, conflicts_with = "quiet", display_order = 101)]
    verbose: bool,
}

const EXIT_CODES: &str = "Exit codes: 0 done; 1 a task, an expectation or a check failed; \
                          2 bad input or usage; 130 interrupted.";

#[derive(Subcommand)]
enum Command {
    /// Run pipelines, and publish their results
    Run(Box<run::RunArgs>),
    /// Say what would run, and why
    Status(run::StatusArgs),
    /// Check pipelines and their profiles without running them
    Validate(PlanArgs),
    /// Print the graph of stages
    Graph(graph::GraphArgs),
    /// Print a published table
    Show(show::ShowArgs),
    /// Write a starter pipeline and the paper's pipelines
    Init(init::InitArgs),
    /// Look after the cache
    Cache(cache::CacheArgs),
    /// Write the results as one HTML page
    Report(report::ReportArgs),
    /// Write the pipelines, their inputs and their results as one file to deposit
    Archive(archive::ArchiveArgs),
    /// Check an archive against its hashes, and optionally recompute it
    Verify(archive::VerifyArgs),
    /// Unpack an archive as a working project
    Restore(archive::RestoreArgs),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Do one job of a Slurm array
    #[command(hide = true)]
    Worker(run::WorkerArgs),
}

/// Which pipelines, and with what changes.
#[derive(Args)]
struct PlanArgs {
    /// Pipeline files, or folders of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Apply a profile of the pipelines that have it
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Override a value, after the profile: params.N=4000, 'sweep.g=[0, 0.1]'
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl PlanArgs {
    fn to_run(&self) -> Run {
        Run { profile: self.profile.clone(), set: self.set.clone(), ..Run::new(&self.paths) }
    }
}

#[derive(Args)]
struct OutArg {
    /// The folder of published results
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
}

#[derive(Args)]
struct CacheArg {
    /// The folder of the cache
    #[arg(
        long,
        value_name = "DIR",
        env = "SISPIPE_CACHE",
        default_value = ".sispipe",
        global = true
    )]
    cache: PathBuf,
}

/// Whether a command that did its work found all well.
type Verdict = Result<bool, Error>;

/// Runs the `sispipe` command with the arguments of this process.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let terminal = terminal::Terminal::install(cli.quiet, cli.verbose);
    let verdict = match cli.command {
        Command::Run(args) => run::run(&args, &terminal),
        Command::Worker(args) => run::work(&args),
        Command::Status(args) => run::status(&args),
        Command::Validate(args) => run::validate(&args),
        Command::Graph(args) => graph::graph(&args),
        Command::Show(args) => show::show(&args),
        Command::Init(args) => init::init(&args),
        Command::Cache(args) => cache::cache(&args),
        Command::Report(args) => report::report(&args),
        Command::Archive(args) => archive::archive(&args),
        Command::Verify(args) => archive::verify(&args, &terminal),
        Command::Restore(args) => archive::restore(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sispipe", &mut script);
            print(&String::from_utf8_lossy(&script)).map(|()| true)
        }
    };
    ExitCode::from(match verdict {
        Ok(all_well) => u8::from(!all_well),
        Err(error) => {
            writeln!(io::stderr(), "{error}").ok();
            match error.kind() {
                ErrorKind::Failed => 1,
                ErrorKind::Input => 2,
                ErrorKind::Interrupted => run::INTERRUPTED,
            }
        }
    })
}

/// Writes to standard output. A reader that stops early, as `head` does, is no error.
fn print(text: &str) -> Result<(), Error> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

fn print_json(value: &impl serde::Serialize) -> Result<(), Error> {
    print(&(serde_json::to_string(value).map_err(Error::failed)? + "\n"))
}
