//! The command line.

mod archive;
mod args;
mod cache;
mod graph;
mod init;
mod progress;
mod report;
mod run;
mod show;
mod signals;
mod terminal;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::args::PlanArgs;
use self::terminal::print;
use crate::error::ErrorKind;

/// Declarative, cached experiments on when a disease dies out.
#[derive(Parser)]
#[command(name = "sispipe", version, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Verb,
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
enum Verb {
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

/// Runs the `sispipe` command with the arguments of this process.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let terminal = terminal::Terminal::install(cli.quiet, cli.verbose);
    let verdict = match cli.command {
        Verb::Run(args) => run::run(&args, &terminal),
        Verb::Worker(args) => run::work(&args),
        Verb::Status(args) => run::status(&args),
        Verb::Validate(args) => run::validate(&args),
        Verb::Graph(args) => graph::graph(&args),
        Verb::Show(args) => show::show(&args),
        Verb::Init(args) => init::init(&args),
        Verb::Cache(args) => cache::cache(&args),
        Verb::Report(args) => report::report(&args),
        Verb::Archive(args) => archive::archive(&args),
        Verb::Verify(args) => archive::verify(&args, &terminal),
        Verb::Restore(args) => archive::restore(&args),
        Verb::Completions { shell } => {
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
                ErrorKind::Interrupted => signals::end_interrupted(),
            }
        }
    })
}
