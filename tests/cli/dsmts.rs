//! The Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson), found in
//! `$SISPIPE_SHARED/dsmts`.
//!
//! At each time the suite asks for Z = √n (mean − μ) / σ within ±3, and for
//! Y = √(n/2) (S²/σ² − 1) within ±5. A correct simulator misses now and then, and in clusters,
//! since neighbouring times share their realizations. So each allowance here holds under any
//! correlation within a run, runs have seeds of their own, and each check fails a correct
//! simulator about once in 1000 choices of seeds at most.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::project::Project;

const REALIZATIONS: f64 = 1e4;
const FALSE_ALARM: f64 = 1e-3;

/// The birth and death rates and the initial count of the cases whose tails are heavy.
const HEAVY_TAILED: [(u32, [f64; 3]); 2] = [(3, [1.0, 1.1, 100.0]), (4, [0.1, 0.11, 10.0])];

/// One variable at one time.
struct Point {
    z: f64,
    y: f64,
    /// A bound on the standard deviation of `y`.
    y_spread: f64,
}

/// Y has variance (κ − 1) / 2, where κ is the kurtosis of the count. The suite's ±5 is at least
/// three standard deviations if κ ≤ 6.5, which only populations near extinction exceed.
fn y_spread(case: u32, time: f64) -> f64 {
    let known = HEAVY_TAILED.iter().find(|(heavy, _)| *heavy == case);
    let kurtosis = known.map_or(3.0, |(_, model)| birth_death_kurtosis(*model, time));
    ((kurtosis - 1.0) / 2.0).sqrt().max(5.0 / 3.0)
}

/// Each founder's line is extinct, or else geometric (Kendall's solution), and lines add.
fn birth_death_kurtosis([birth, death, founders]: [f64; 3], time: f64) -> f64 {
    let mean = ((birth - death) * time).exp();
    let size = (birth * mean - death) / (birth - death);
    let (survival, p) = (mean / size, 1.0 / size);
    let central = |order| {
        let term = |n| p * (1.0 - p).powi(n - 1) * (f64::from(n) - mean).powi(order);
        (1.0 - survival) * mean.powi(order) + survival * (1..2000).map(term).sum::<f64>()
    };
    3.0 + (central(4) / central(2).powi(2) - 3.0) / founders
}

/// Simulates a case. Where σ is 0 the mean must be exact, and there is no point.
fn run(folder: &Path, case: u32, level: &str, seed: u32) -> Vec<Point> {
    let project = Project::new(&format!(
        "model: m.xml\nseed: {seed}\nstages:\n  run: {{ kind: simulate, \
         realizations: {REALIZATIONS}, times: {{ from: 0, to: 50, step: 1 }} }}\n"
    ));
    project.write("m.xml", fs::read(folder.join(format!("{case:05}-sbml-{level}.xml"))).unwrap());
    project.run();
    let moments = project.table("run.moments");
    let [times, means, sds] = ["time", "mean", "sd"].map(|name| moments.numbers(name));
    let mut points = Vec::new();
    let exact = csv::Reader::from_path(folder.join(format!("{case:05}-results.csv"))).unwrap();
    for row in exact.into_deserialize::<BTreeMap<String, f64>>().map(Result::unwrap) {
        let time = row["time"];
        for name in row.keys().filter_map(|column| column.strip_suffix("-mean")) {
            let is_sought =
                |&at: &usize| times[at] == time && moments.column("species")[at] == name;
            let at = (0..times.len()).find(is_sought).expect("every variable is reported");
            let (mu, sigma) = (row[&format!("{name}-mean")], row[&format!("{name}-sd")]);
            if sigma == 0.0 {
                assert_eq!((means[at], sds[at]), (mu, 0.0), "case {case}: {name} at {time}");
                continue;
            }
            points.push(Point {
                z: REALIZATIONS.sqrt() * (means[at] - mu) / sigma,
                y: (REALIZATIONS / 2.0).sqrt() * ((sds[at] / sigma).powi(2) - 1.0),
                y_spread: y_spread(case, time),
            });
        }
    }
    points
}

/// The chance that a standard normal is beyond ±`z`.
fn beyond(z: f64) -> f64 {
    libm::erfc(z / std::f64::consts::SQRT_2)
}

/// How many of independent events with these chances may happen, but for a false alarm.
fn allowance(chances: impl Iterator<Item = f64>) -> usize {
    let mut law = vec![1.0];
    for chance in chances {
        law.push(0.0);
        for count in (0..law.len()).rev() {
            let one_fewer = count.checked_sub(1).map_or(0.0, |fewer| law[fewer]);
            law[count] += chance * (one_fewer - law[count]);
        }
    }
    (0..).find(|count| law[count + 1..].iter().sum::<f64>() <= FALSE_ALARM).unwrap()
}

/// Checks one statistic, given in standard deviations, for each run.
fn check(name: &str, runs: &[Vec<f64>]) {
    let points = runs.iter().map(Vec::len).sum::<usize>() as f64;
    // No point is far out (Bonferroni).
    let worst = runs.iter().flatten().fold(0.0, |worst, x| x.abs().max(worst));
    let limit =
        (300..).map(|z| f64::from(z) / 100.0).find(|&z| points * beyond(z) <= FALSE_ALARM).unwrap();
    // Few runs miss at all: correlation only makes that rarer than the sum of the points' chances.
    let missed = runs.iter().filter(|run| run.iter().any(|x| x.abs() > 3.0)).count();
    let allowed = allowance(runs.iter().map(|run| run.len() as f64 * beyond(3.0)));
    // There is no general drift. A run's mean square varies most if its points all agree; the
    // mean of those is then χ²/n, whose 99.9% point is by Wilson and Hilferty.
    let mean_square = |run: &Vec<f64>| run.iter().map(|x| x * x).sum::<f64>() / run.len() as f64;
    let square = runs.iter().map(mean_square).sum::<f64>() / runs.len() as f64;
    let variance = 2.0 / (9.0 * runs.len() as f64);
    let highest = (1.0 - variance + 3.09 * variance.sqrt()).powi(3);
    println!(
        "{name}: {points} points; worst {worst:.2} of {limit}; {missed} runs miss, of {allowed} \
         allowed; mean square {square:.2} of {highest:.2}"
    );
    assert!(worst <= limit && missed <= allowed && square <= highest, "{name} is out of bounds");
}

#[test]
#[ignore = "slow, and reads the suite from SISPIPE_SHARED"]
fn every_case_passes_in_both_levels() {
    let shared = std::env::var_os("SISPIPE_SHARED").filter(|path| !path.is_empty());
    let shared =
        shared.expect("set SISPIPE_SHARED to the folder of dsmts/, or pass `--skip dsmts`");
    let folders = Path::new(&shared).join("dsmts").read_dir().unwrap().map(|e| e.unwrap().path());
    let number = |folder: PathBuf| Some((folder.file_name()?.to_str()?.parse().ok()?, folder));
    let cases: BTreeMap<u32, PathBuf> = folders.filter_map(number).collect();
    assert!(cases.len() >= 30, "only {} cases were found", cases.len());
    let (mut zs, mut ys) = (Vec::new(), Vec::new());
    for (&case, folder) in &cases {
        for (level, file) in [(2, "l2v4"), (3, "l3v1")] {
            let points = run(folder, case, file, 10 * case + level);
            let z = points.iter().filter(|point| point.z.abs() > 3.0).count();
            let y = points.iter().filter(|point| point.y.abs() > 5.0).count();
            println!(
                "case {case}, level {level}: of {} points, {z} miss Z and {y} Y",
                points.len()
            );
            assert!(points.iter().all(|point| (point.z + point.y).is_finite()));
            zs.push(points.iter().map(|point| point.z).collect());
            ys.push(points.iter().map(|point| point.y / point.y_spread).collect());
        }
    }
    check("Z", &zs);
    check("Y", &ys);
}
