//! The runner's own cost, beside ninja's, on tasks that do next to no work.

mod measure;

use std::error::Error;
use std::process::Command;

use measure::{Cost, cost, project, sispipe};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

const JOBS: usize = 2;

fn sweep(points: usize) -> String {
    format!(
        "model: sis-constrained\nparams: {{ N: 10 }}\n\
         sweep: {{ beta: {{ from: 150, to: 250, count: {points} }} }}\n\
         stages: {{ exact: {{ kind: solve_master }} }}"
    )
}

/// The same points, from a file.
const TABLE: &str = "model: sis-constrained\nparams: { N: 10 }\nstages:
  rows: { kind: load, file: rows.csv }
  exact: { kind: solve_master, points: rows }";

fn realizations(count: usize) -> String {
    format!(
        "model: sis-constrained\nparams: {{ N: 10, beta: 150 }}\n\
         stages: {{ runs: {{ kind: simulate, realizations: {count} }} }}"
    )
}

/// A CSV file of 100 MB, whose rows are a posterior's draws or else a list of cases.
fn large_file(has_text: bool) -> String {
    const TOWNS: [&str; 4] = ["Ely", "Bath", "Newcastle upon Tyne", "York"];
    let (mut random, mut text) = (Pcg64::seed_from_u64(1), "a,b,c,d,e,f\n".to_owned());
    while text.len() < 100_000_000 {
        let [a, b, c, d, e, f] = std::array::from_fn(|_| random.next_u32() as usize);
        text += &match has_text {
            true => {
                let (town, sex) = (TOWNS[c % 4], ["F", "M"][d % 2]);
                format!("P{a},2020-03-{:02},{town},{sex},{},{}\n", b % 31 + 1, e % 90, f % 2)
            }
            false => {
                format!("{},0.{b},{}.{},0.{d},{},{}\n", a % 10_000, c % 200, c % 997, e % 90, f % 2)
            }
        };
    }
    text
}

/// The cost of the first run, and the least time of five more, which have nothing to do.
fn cold_and_warm(mut run: impl FnMut() -> Cost) -> Result<[f64; 3], Box<dyn Error>> {
    let ((cold, memory), mut warm) = (run()?, f64::INFINITY);
    for _ in 0..5 {
        warm = warm.min(run()?.0);
    }
    Ok([cold, warm, memory])
}

fn ninja(targets: usize) -> Result<[f64; 3], Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let builds: String =
        (0..targets).map(|target| format!("build out/{target}: touch\n")).collect();
    std::fs::write(
        folder.path().join("build.ninja"),
        format!("rule touch\n  command = touch $out\n{builds}"),
    )?;
    cold_and_warm(|| cost(Command::new("ninja").arg(format!("-j{JOBS}")).current_dir(&folder)))
}

/// The time of a no-op after 10 and after 10,000 runs that each add to the cache.
fn no_op_by_age() -> Result<[f64; 2], Box<dyn Error>> {
    let (folder, mut times) = (project(&sweep(2))?, Vec::new());
    for runs in [0..10, 10..10_000] {
        for run in runs {
            cost(sispipe(&folder, 1).args(["--set", &format!("sweep.beta={}", 300 + run)]))?;
        }
        times.push(cold_and_warm(|| cost(&mut sispipe(&folder, JOBS)))?[1]);
    }
    Ok([times[0], times[1]])
}

fn main() -> Result<(), Box<dyn Error>> {
    let row = |name: &str, [cold, warm, memory]: [f64; 3]| {
        println!("{name:<28}{cold:>9.3}{warm:>9.3}{memory:>7.0}")
    };
    println!("{:<28}{:>9}{:>9}{:>7}", "The runner", "cold, s", "no-op, s", "MB");
    let peer = ninja(10_000).map_err(|cause| format!("the peer, ninja, did not run: {cause}"))?;
    row("ninja, 10,000 targets", peer);
    let mut own = Vec::new();
    for (name, pipeline) in [
        ("10,000 points", sweep(10_000)),
        ("10,000 points from a table", TABLE.into()),
        ("100,000 points", sweep(100_000)),
        ("1e6 realizations", realizations(1_000_000)),
        ("1e7 realizations", realizations(10_000_000)),
    ] {
        let folder = project(&pipeline)?;
        let rows = (0..10_000).map(|row| format!("{}\n", 150.0 + f64::from(row) / 100.0));
        std::fs::write(
            folder.path().join("rows.csv"),
            "beta\n".to_owned() + &String::from_iter(rows),
        )?;
        own.push(cold_and_warm(|| cost(&mut sispipe(&folder, JOBS)))?);
        row(name, own[own.len() - 1]);
    }
    for (name, has_text) in [("load, 100 MB of numbers", false), ("load, 100 MB with text", true)] {
        let folder = project("stages: { rows: { kind: load, file: rows.csv } }")?;
        std::fs::write(folder.path().join("rows.csv"), large_file(has_text))?;
        row(name, cold_and_warm(|| cost(&mut sispipe(&folder, JOBS)))?);
    }
    println!(
        "10,000 points take {:.3} of ninja's time cold, and {:.2} as a no-op",
        own[0][0] / peer[0],
        own[0][1] / peer[1]
    );
    let [young, old] = no_op_by_age()?;
    println!(
        "A no-op takes {young:.4} s after 10 runs, and {:.1} times that after 10,000",
        old / young
    );
    Ok(())
}
