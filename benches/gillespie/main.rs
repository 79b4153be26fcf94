//! Events a second of `method: direct` beside a peer, and the time of `auto` beside each method.
//!
//! sispipe runs as a user runs it: the binary, a YAML file, an empty cache, and the clock on the
//! whole process. Each figure is the best of a few runs. An argument picks the cases by their
//! names.

mod compiled;
#[path = "../measure/mod.rs"]
mod measure;
mod models;
mod sum_tree;

use std::error::Error;

use measure::{REPEATS, column, cost, is_picked, project, sispipe};
use models::{AGES, Ring, TOGGLE, patches, ring, sis};

/// About what Figure 3 holds at full size.
const FIGURE_3_EVENTS: f64 = 8e11;
/// In each of two realizations of a ring.
const RING_EVENTS: f64 = 2e7;

enum Peer {
    Rebop(fn() -> f64),
    SumTree(Ring),
}

impl Peer {
    fn speed(&self) -> (&'static str, f64) {
        match *self {
            Peer::Rebop(speed) => ("rebop", speed()),
            Peer::SumTree(ring) => ("sum tree", sum_tree::speed(ring)),
        }
    }
}

struct Case {
    name: String,
    /// The top of the pipeline, and the keys of its one stage.
    model: String,
    stage: String,
    peer: Peer,
}

/// The seconds of a simulation, and its events if it counts them.
fn simulate(
    model: &str,
    keys: &str,
    simd: &str,
    jobs: usize,
) -> Result<(f64, f64), Box<dyn Error>> {
    let folder = project(&format!("{model}\nstages:\n  run: {{ kind: simulate, {keys} }}\n"))?;
    let (seconds, _) = cost(sispipe(&folder, jobs).env("SISPIPE_SIMD", simd))?;
    Ok((seconds, column(&folder, "events").unwrap_or(f64::NAN)))
}

fn cases() -> Vec<Case> {
    let case = |name: &str, model: &str, stage: &str, rebop| Case {
        name: name.into(),
        model: model.into(),
        stage: stage.into(),
        peer: Peer::Rebop(rebop),
    };
    let near_sis = |name, factor, event, times| {
        case(
            name,
            &sis(factor, event),
            &format!("realizations: 256, times: {times}"),
            compiled::sis,
        )
    };
    let ring = |patches| Case {
        name: format!("Ring of {patches} patches"),
        model: ring(patches).model(),
        stage: format!("realizations: 2, times: [{}]", ring(patches).time_for(RING_EVENTS)),
        peer: Peer::SumTree(ring(patches)),
    };
    let (first, second) = ("model: sis-constrained", "model: sis-full\nparams: { N: 12000 }");
    let treated = "model: sis-full\nparams: { N: 12000, nu: 8, g: 0.25 }";
    let campaign = |when| format!("campaign: {{ when: {when}, set: {{ I: floor(I / 2) }} }}");
    let (on_time, on_threshold) = (campaign("time >= 100"), campaign("I >= 570"));
    vec![
        case("Model 1, N = 8,000", first, "realizations: 1024, times: [60]", compiled::constrained),
        case("Model 2, N = 12,000", second, "realizations: 1024, times: [40]", compiled::full),
        // rebop has no jumps that depend on the state, so it runs without the treatment.
        case("Model 2, treated, to extinction", treated, "realizations: 2000", compiled::full),
        case("10 species", &patches(), "realizations: 512, times: [250]", compiled::patches),
        near_sis("SIS", "2", "", "[4000]"),
        near_sis("SIS, an event on a time", "2", &on_time, "[4000]"),
        near_sis("SIS, an event on a threshold", "2", &on_threshold, "[4000]"),
        near_sis("SIS, `exp`", "2.2 * exp(-I / 5000)", "", "[2000]"),
        near_sis("SIS, a power", "2.2 / (1 + (I / 1250)^2.5)", "", "[2000]"),
        near_sis("SIS, cosine forcing", "2 * (1 + 0.2 * cos(2 * pi * time))", "", "[500]"),
        near_sis("SIS, recorded every 25 events", "2", "", "{ from: 0, to: 500, step: 0.025 }"),
        case("SEIRS, 16 ages", AGES, "realizations: 256, times: [20]", compiled::sis),
        ring(100),
        ring(1000),
        ring(10_000),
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

fn compare_with_peer(case: &Case, sets: &[&str]) -> Result<(), Box<dyn Error>> {
    let runs: Vec<_> = sets.iter().map(|&set| (set, 1)).chain([(sets[0], 2)]).collect();
    let keys = format!("method: direct, {}", case.stage);
    let (mut peers, mut best) = (Vec::new(), vec![0f64; runs.len()]);
    for _ in 0..REPEATS {
        peers.push(case.peer.speed());
        for (best, (set, jobs)) in best.iter_mut().zip(&runs) {
            let (seconds, events) = simulate(&case.model, &keys, set, *jobs)?;
            *best = best.max(events / seconds);
        }
    }
    let (name, peer) = peers.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).ok_or("no run")?;
    println!("\n{}\n  {name:<10}{peer:.2e}", case.name);
    for (set, speed) in sets.iter().zip(&best) {
        println!("  {set:<10}{speed:.2e}  {:>5.2} times {name}", speed / peer);
    }
    let both = best[sets.len()];
    println!("  {:<10}{both:.2e}  {:>5.2} times one core", "two cores", both / best[0]);
    Ok(())
}

fn compare_auto(set: &str) -> Result<(), Box<dyn Error>> {
    let small = Ring { patches: 20, size: 15.0, infected: 5.0, within: 0.078, between: 0.0087 };
    let cases = [
        ("auto, 20 small patches", small.model(), "direct"),
        ("auto, a toggle switch", TOGGLE.into(), "direct"),
        (
            "auto, Model 1, N = 20,000",
            "model: sis-constrained\nparams: { N: 20000 }".into(),
            "tabulated",
        ),
    ];
    for (name, model, better) in cases.iter().filter(|case| is_picked(case.0)) {
        let seconds =
            |method| simulate(model, &format!("method: {method}"), set, 1).map(|run| run.0);
        let (auto, other) = (seconds("auto")?, seconds(better)?);
        println!("\n{name}: {auto:.2} s, {:.2} times the {other:.2} s of `{better}`", auto / other);
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let sets = instruction_sets();
    println!("Events a second, and their ratio to a peer's, on one core");
    for case in cases().iter().filter(|case| is_picked(&case.name)) {
        compare_with_peer(case, &sets)?;
    }
    compare_auto(sets[0])?;
    if is_picked("Figure 3") {
        let rebop = (0..REPEATS).map(|_| compiled::constrained()).fold(0.0, f64::max);
        let figure = project(include_str!("../../pipelines/fig3.yaml"))?;
        let (seconds, peer) = (cost(&mut sispipe(&figure, 1))?.0, FIGURE_3_EVENTS / rebop);
        println!(
            "\nFigure 3 on one core: {seconds:.1} s, 1/{:.0} of rebop's {peer:.0} s",
            peer / seconds
        );
    }
    Ok(())
}
