//! Time and memory of `solve_master`, beside the simulation that would give the mean to 1%, and
//! beside the Storm model checker if `python3` can import `stormpy`.
//!
//! Each case runs as a user runs it: the binary, a YAML file, an empty cache and one core.

mod measure;

use std::error::Error;
use std::process::Command;

use measure::{Cost, REPEATS, column, cost, is_picked, project, sispipe};

/// A mean time to 1% takes 10,000 realizations, of which this many are run.
const REALIZATIONS: u32 = 200;

struct Case {
    name: &'static str,
    /// The top of the pipeline, and further keys of its one stage.
    model: &'static str,
    stage: &'static str,
    can_be_simulated: bool,
}

const fn case(name: &'static str, model: &'static str, can_be_simulated: bool) -> Case {
    Case { name, model, stage: "", can_be_simulated }
}

const TREATED: &str = "model: sis-constrained\nparams: { nu: 4, g: 0.1 }";
const EPIDEMIC: &str = "model:
  species: { S: 999, I: 1, R: 0 }
  events:
    infection: { rate: 2 * S * I / 1000, change: { S: -1, I: +1 } }
    recovery: { rate: I, change: { I: -1, R: +1 } }
  extinct: I == 0";
/// `storm.py` has the same chain.
const SIR_WITH_BIRTHS: &str = "model:
  params: { N: 600, mu: 0.02 }
  species: { S: N / 3, I: 10 }
  events:
    infection: { rate: 3 * S * I / N, change: { S: -1, I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    infected_replaced: { rate: mu * I, change: { S: +1, I: -1 } }
    recovered_replaced: { rate: mu * (N - S - I), change: { S: +1 } }
  extinct: I == 0";
const CASES: &[Case] = &[
    case("Model 1, N = 8,000", "model: sis-constrained", true),
    case("  treated, g = 0.1", TREATED, true),
    Case { stage: "periodic: treatment", ..case("  periodic, g = 0.1", TREATED, true) },
    case("  treated, g = 0.3", "model: sis-constrained\nparams: { nu: 4, g: 0.3 }", true),
    case("Model 1, N = 1,000,000", "model: sis-constrained\nparams: { N: 1e6 }", false),
    case(
        "Model 1, N = 20, 10,000 points",
        "model: sis-constrained\nparams: { N: 20 }\nsweep: { beta: { from: 150, to: 300, count: 10000 } }",
        false,
    ),
    case("Model 2, time 7e16", "model: sis-full\nparams: { N: 500, beta: 200 }", false),
    case("Model 2, N = 12,000", "model: sis-full\nparams: { N: 12000, nu: 4, g: 0.1 }", true),
    Case { stage: "times: [100]", ..case("Closed SIR of 1,000, `times`", EPIDEMIC, false) },
];

impl Case {
    /// Seconds and megabytes for a stage with these keys.
    fn measure(&self, keys: &str, jobs: usize) -> Cost {
        let pipeline = format!("{}\nstages:\n  run: {{ {keys}, {} }}\n", self.model, self.stage);
        cost(&mut sispipe(&project(&pipeline)?, jobs))
    }
}

fn compare_with_storm(size: u32, turnover: f64) -> Result<(), Box<dyn Error>> {
    let stage = format!("kind: solve_master, details: [], params: {{ N: {size}, mu: {turnover} }}");
    let folder = project(&format!("{SIR_WITH_BIRTHS}\nstages:\n  run: {{ {stage} }}\n"))?;
    let ((seconds, _), mean) = (cost(&mut sispipe(&folder, 1))?, column(&folder, "mean_time")?);
    println!("\nSIR with births, N = {size}, mu = {turnover}\n  sispipe{seconds:>7.2} s  {mean}");
    let storm = Command::new("python3")
        .args(["-c", include_str!("storm.py"), &size.to_string(), &turnover.to_string()])
        .output();
    let Some(output) = storm.ok().filter(|output| output.status.success()) else {
        println!("  SKIPPED: Storm, which needs `pip install stormpy`");
        return Ok(());
    };
    let text = String::from_utf8(output.stdout)?;
    let last = text.lines().last().and_then(|line| line.split_once(' '));
    let (peer, mean) = last.ok_or("Storm gave no result")?;
    let peer: f64 = peer.parse()?;
    println!("  Storm  {peer:>7.2} s  {mean}  {:.1} times as long", peer / seconds);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let keys = "kind: solve_master, details: []";
    println!("{:<32}{:>9}{:>7}{:>11}  against `direct` to 1%", "", "seconds", "MB", "two cores");
    for case in CASES.iter().filter(|case| is_picked(case.name)) {
        let (mut seconds, mut memory, mut both) = (f64::MAX, 0.0, f64::MAX);
        for _ in 0..REPEATS {
            let (one, two) = (case.measure(keys, 1)?, case.measure(keys, 2)?);
            (seconds, memory, both) = (seconds.min(one.0), one.1.max(memory), both.min(two.0));
        }
        print!("{:<32}{seconds:>9.3}{memory:>7.0}{both:>11.3}", case.name);
        if case.can_be_simulated {
            let keys = format!("kind: simulate, method: direct, realizations: {REALIZATIONS}");
            let simulation = case.measure(&keys, 1)?.0 * 10_000.0 / f64::from(REALIZATIONS);
            print!("  {:.0} times faster", simulation / seconds);
        }
        println!();
    }
    if is_picked("SIR with births") {
        compare_with_storm(600, 0.02)?;
        compare_with_storm(900, 0.02)?;
    }
    Ok(())
}
