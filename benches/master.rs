//! Time and memory of `solve_master`, beside the simulation that would give the mean to 1%.
//!
//! Each case runs as a user runs it: the binary, a YAML file, an empty cache and one core.

mod measure;

use std::error::Error;

use measure::{Cost, cost, project, sispipe};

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
];

impl Case {
    /// Seconds and megabytes for a stage with these keys.
    fn measure(&self, keys: &str) -> Cost {
        let pipeline = format!("{}\nstages:\n  run: {{ {keys}, {} }}\n", self.model, self.stage);
        cost(&mut sispipe(&project(&pipeline)?, 1))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("{:<32}{:>9}{:>7}  against `direct` to 1%", "solve_master", "seconds", "MB");
    for case in CASES {
        let (seconds, memory) = case.measure("kind: solve_master, details: []")?;
        print!("{:<32}{seconds:>9.3}{memory:>7.0}", case.name);
        if case.can_be_simulated {
            let keys = format!("kind: simulate, method: direct, realizations: {REALIZATIONS}");
            let simulation = case.measure(&keys)?.0 * 10_000.0 / f64::from(REALIZATIONS);
            print!("  {:.0} times faster", simulation / seconds);
        }
        println!();
    }
    Ok(())
}
