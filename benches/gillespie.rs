//! Events a second of `method: direct`, beside rebop's `define_system!` engine.
//!
//! sispipe runs as a user runs it: the binary, a YAML file, an empty cache, and the clock on the
//! whole process. rebop has each model compiled in. Each figure is the best of a few runs.

mod measure;

use std::error::Error;
use std::time::Instant;

use measure::{cost, project, sispipe};
use rebop::define_system;

const REPEATS: usize = 3;
/// About what Figure 3 holds at full size.
const FIGURE_3_EVENTS: f64 = 8e11;

define_system! {
    infect recover;
    Constrained { S, I }
    infection: S + I => 2 I @ infect
    recovery: I => S @ recover
}

define_system! {
    births die infect recover;
    Full { S, I }
    infection: S + I => 2 I @ infect
    recovery: I => S @ recover
    birth: => S @ births
    susceptible_death: S => @ die
    infected_death: I => @ die
}

define_system! {
    within between recover import;
    Patches { S0, S1, S2, S3, S4, I0, I1, I2, I3, I4 }
    infection0: S0 + I0 => 2 I0 @ within
    infection1: S1 + I1 => 2 I1 @ within
    infection2: S2 + I2 => 2 I2 @ within
    infection3: S3 + I3 => 2 I3 @ within
    infection4: S4 + I4 => 2 I4 @ within
    recovery0: I0 => S0 @ recover
    recovery1: I1 => S1 @ recover
    recovery2: I2 => S2 @ recover
    recovery3: I3 => S3 @ recover
    recovery4: I4 => S4 @ recover
    spread0: S0 + I1 => I0 + I1 @ between
    spread1: S1 + I2 => I1 + I2 @ between
    spread2: S2 + I3 => I2 + I3 @ between
    spread3: S3 + I4 => I3 + I4 @ between
    spread4: S4 + I0 => I4 + I0 @ between
    importation: S0 => I0 @ import
}

/// The same ring of five SIS patches, as the `model` of a pipeline.
fn patches() -> String {
    let (mut species, mut events) = (String::new(), String::new());
    let mut event = |name: String, rate: String, patch: usize, step: i32| {
        let change = format!("{{ S{patch}: {}, I{patch}: {step} }}", -step);
        events += &format!("    {name}: {{ rate: {rate}, change: {change} }}\n");
    };
    for (here, next) in (0..5).map(|patch| (patch, (patch + 1) % 5)) {
        species += &format!("    S{here}: 625\n    I{here}: 375\n");
        event(format!("infection{here}"), format!("0.0015 * S{here} * I{here}"), here, 1);
        event(format!("spread{here}"), format!("0.0001 * S{here} * I{next}"), here, 1);
        event(format!("recovery{here}"), format!("I{here}"), here, -1);
    }
    event("importation".into(), "0.001 * S0".into(), 0, 1);
    format!("model:\n  species:\n{species}  events:\n{events}")
}

/// rebop does not count its events, so their total `rate` is summed over short intervals.
macro_rules! rebop_speed {
    ($system:ident = $start:expr, every $interval:expr, rate $rate:expr) => {{
        let (start, clock, mut events) = ($start, Instant::now(), 0.0);
        for seed in 0..100 {
            let mut $system = start.clone();
            $system.seed(seed);
            for step in 1..=200 {
                $system.advance_until(f64::from(step) * $interval);
                events += $rate * $interval;
            }
        }
        events / clock.elapsed().as_secs_f64()
    }};
}

fn rebop_constrained() -> f64 {
    let start =
        Constrained { S: 7634, I: 366, ..Constrained::with_parameters(105.0 / 8000.0, 100.2) };
    rebop_speed!(x = start, every 0.03, rate (x.infect * x.S as f64 + x.recover) * x.I as f64)
}

fn rebop_full() -> f64 {
    let start =
        Full { S: 11451, I: 549, ..Full::with_parameters(2400.0, 0.2, 105.0 / 12000.0, 100.0) };
    rebop_speed!(x = start, every 0.02, rate {
        let (s, i) = (x.S as f64, x.I as f64);
        x.births + x.die * (s + i) + (x.infect * s + x.recover) * i
    })
}

fn rebop_patches() -> f64 {
    let mut start = Patches::with_parameters(0.0015, 0.0001, 1.0, 0.001);
    [start.S0, start.S1, start.S2, start.S3, start.S4] = [625; 5];
    [start.I0, start.I1, start.I2, start.I3, start.I4] = [375; 5];
    // At the steady state there are as many infections as recoveries.
    rebop_speed!(x = start, every 0.4, rate 2.0 * (x.I0 + x.I1 + x.I2 + x.I3 + x.I4) as f64)
}

struct Case {
    name: &'static str,
    /// The top of the pipeline, and the keys of its one stage.
    model: String,
    stage: &'static str,
    rebop: fn() -> f64,
}

impl Case {
    fn speed(&self, simd: &str, jobs: usize) -> Result<f64, Box<dyn Error>> {
        let Case { model, stage, .. } = self;
        let folder = project(&format!(
            "{model}\nstages:\n  run: {{ kind: simulate, method: direct, {stage} }}\n"
        ))?;
        let (seconds, _) = cost(sispipe(&folder, jobs).env("SISPIPE_SIMD", simd))?;
        let mut table = csv::Reader::from_path(folder.path().join("results/bench/run.csv"))?;
        let column =
            table.headers()?.iter().position(|name| name == "events").ok_or("no events")?;
        let row = table.records().next().ok_or("no row")??;
        Ok(row[column].parse::<f64>()? / seconds)
    }
}

fn cases() -> [Case; 4] {
    [
        Case {
            name: "Model 1, N = 8,000",
            model: "model: sis-constrained".into(),
            stage: "realizations: 1024, times: [60]",
            rebop: rebop_constrained,
        },
        Case {
            name: "Model 2, N = 12,000",
            model: "model: sis-full\nparams: { N: 12000 }".into(),
            stage: "realizations: 1024, times: [40]",
            rebop: rebop_full,
        },
        // rebop has no jumps that depend on the state, so it runs without the treatment.
        Case {
            name: "Model 2, treated, to extinction",
            model: "model: sis-full\nparams: { N: 12000, nu: 8, g: 0.25 }".into(),
            stage: "realizations: 2000",
            rebop: rebop_full,
        },
        Case {
            name: "10 species, 16 reactions",
            model: patches(),
            stage: "realizations: 512, times: [250]",
            rebop: rebop_patches,
        },
    ]
}

/// The instruction sets worth timing on this processor, the widest first.
fn instruction_sets() -> Vec<&'static str> {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        let widest = is_x86_feature_detected!("avx512dq").then_some("avx512");
        return widest.into_iter().chain(["avx2"]).collect();
    }
    vec!["neon"]
}

fn main() -> Result<(), Box<dyn Error>> {
    let sets = instruction_sets();
    let runs: Vec<_> = sets.iter().map(|&set| (set, 1)).chain([(sets[0], 2)]).collect();
    println!("Events a second, and their ratio to rebop's, on one core");
    for case in cases() {
        let (mut rebop, mut best) = (0f64, vec![0f64; runs.len()]);
        for _ in 0..REPEATS {
            rebop = rebop.max((case.rebop)());
            for (best, (set, jobs)) in best.iter_mut().zip(&runs) {
                *best = best.max(case.speed(set, *jobs)?);
            }
        }
        println!("\n{}\n  {:<10}{rebop:.2e}", case.name, "rebop");
        for (set, speed) in sets.iter().zip(&best) {
            println!("  {set:<10}{speed:.2e}  {:>5.1} times rebop", speed / rebop);
        }
        let both = best[sets.len()];
        println!("  {:<10}{both:.2e}  {:>5.2} times one core", "two cores", both / best[0]);
    }
    let rebop = FIGURE_3_EVENTS / (0..REPEATS).map(|_| rebop_constrained()).fold(0.0, f64::max);
    let (seconds, _) = cost(&mut sispipe(&project(include_str!("../pipelines/fig3.yaml"))?, 1))?;
    println!(
        "\nFigure 3 on one core: {seconds:.1} s, 1/{:.0} of rebop's {rebop:.0} s",
        rebop / seconds
    );
    Ok(())
}
