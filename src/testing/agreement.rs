//! Every method against the enumeration, on generated models.
//!
//! `SISPIPE_MODELS=0..5000` chooses the seeds of the slow test, and `SISPIPE_CHECKS=direct,times`
//! leaves out the other checks.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use super::enumeration::{Enumeration, expected, normalized, times, until_absorbed};
use super::generator::{CYCLE, Case};
use crate::Run;
use crate::cancel::Cancel;
use crate::master::{Equation, Error, Tuning};
use crate::model::{Process, Start};
use crate::table::{Cell, Table, read_parquet};

/// What the manual states for `solve_master`, for a probability over time also in absolute terms.
const ACCURACY: f64 = 1e-7;
const LEAST_PROBABILITY: f64 = 1e-12;
/// The reference has the range of f64, and drops products below 1e-150.
const LONGEST: f64 = 1e100;
/// A sampler is tried where a run takes no more events than this, with so many runs.
const MAX_EVENTS: f64 = 2e4;
const RUNS: f64 = 1000.0;
/// Splitting follows every event, so it is not tried on rates that differ by a greater factor.
const STIFF: f64 = 1e7;
/// A right sampler strays further in under one test of 1e9 (Bernstein), or of 1e6 for splitting.
const LOG_ODDS: f64 = 22.0;
const SIGMAS: f64 = 5.0;

type States = Vec<(Vec<i64>, f64)>;
/// What was checked, or what is wrong.
type Verdict = Result<&'static str, String>;

/// The law of the time to extinction. The mean is infinite if that is not certain.
struct Law {
    mean: f64,
    deviation: f64,
    decay_rate: Option<f64>,
}

fn law(chain: &Enumeration, finds_decay: bool) -> Law {
    let ones = vec![1.0; chain.states.len()];

    let cycle = (!chain.pulses.is_empty()).then(|| chain.until(CYCLE));
    let weights = cycle.as_ref().map_or(&chain.rates, |cycle| &cycle.chances);
    let means = until_absorbed(weights, cycle.as_ref().map_or(&ones, |cycle| &cycle.alive));
    // With equal weights nothing overflows, so only a trap gives infinity.
    let edges =
        weights.iter().map(|row| row.iter().map(|&weight| f64::from(weight > 0.0)).collect());
    let steps = expected(&chain.start, &until_absorbed(&edges.collect(), &ones));
    let mean = if steps.is_finite() {
        expected(&chain.start, &means).min(f64::MAX)
    } else {
        f64::INFINITY
    };
    let half_square = cycle.as_ref().map_or(means.clone(), |cycle| {
        let later = weights.iter().map(|row| CYCLE * expected(row, &means));
        cycle.aged.iter().zip(later).map(|(own, later)| own + later).collect()
    });
    let square = 2.0 * expected(&chain.start, &until_absorbed(weights, &half_square));
    let decay_rate = (finds_decay && mean > 0.0 && mean < LONGEST).then(|| {
        let loss = 1.0 / spectral_radius(weights, &chain.start);
        if cycle.is_some() { -libm::log1p(-loss) / CYCLE } else { loss }
    });
    // A cycle that keeps less than e^-10 leaves its loss too few digits.
    let decay_rate = decay_rate.filter(|rate| cycle.is_none() || rate * CYCLE < 10.0);
    Law { mean, deviation: (square - mean * mean).max(0.0).sqrt(), decay_rate }
}

/// Of the matrix of the time in each state from each, as `start` sees it: by repeated squaring.
fn spectral_radius(weights: &Vec<Vec<f64>>, start: &[f64]) -> f64 {
    let unit = |j| Vec::from_iter((0..start.len()).map(|i| f64::from(i == j)));
    let columns = Vec::from_iter((0..start.len()).map(|j| until_absorbed(weights, &unit(j))));
    let is_reached = Vec::from_iter(columns.iter().map(|column| expected(start, column) > 0.0));
    let entry =
        |i: usize, j: usize| if is_reached[i] && is_reached[j] { columns[j][i] } else { 0.0 };
    let row = |i| Vec::from_iter((0..start.len()).map(|j| entry(i, j)));
    let matrix = Vec::from_iter((0..start.len()).map(row));
    let mut power = matrix.clone();
    for _ in 0..45 {
        let scale = power.iter().flatten().fold(0.0, |most: f64, &entry| most.max(entry));
        power.iter_mut().flatten().for_each(|entry| *entry /= scale);
        power = power.iter().map(|row| times(row, &power)).collect();
    }
    times(&normalized(times(&vec![1.0; start.len()], &power)), &matrix).iter().sum()
}

fn close(what: &str, found: Option<f64>, right: f64, absolute: f64) -> Result<(), String> {
    match found {
        Some(found) if (found - right).abs() <= ACCURACY * right.abs() + absolute => Ok(()),
        _ => Err(format!("{what} is {found:?}, not {right}")),
    }
}

impl Law {
    /// A decay rate may be missing, which a warning tells.
    fn judge(&self, [mean, deviation, decay_rate]: [Option<f64>; 3]) -> Verdict {
        close("the mean", mean, self.mean, 0.0)?;
        let square = |deviation: f64| deviation * deviation;
        close(
            "the variance",
            deviation.map(square),
            square(self.deviation),
            ACCURACY * square(self.mean),
        )?;
        match (decay_rate, self.decay_rate) {
            (Some(_), Some(right)) => {
                close("the decay rate", decay_rate, right, 0.0).map(|()| "mean and decay")
            }
            (None, Some(_)) => Ok("mean, with no decay rate"),
            (_, None) => Ok("mean"),
        }
    }
}

/// The published tables of one stage, and its warnings.
struct Results {
    tables: BTreeMap<&'static str, Table>,
    warnings: Vec<String>,
}

impl Results {
    fn of(case: &Case, options: &str) -> Result<Results, String> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("case.yaml");
        let periodic = case.periodic.join(", ");
        std::fs::write(
            &path,
            format!("{}stages:\n  s: {{ {options}, periodic: [{periodic}] }}", case.yaml()),
        )
        .unwrap();
        let mut run = Run::new([path]);
        (run.out, run.cache, run.jobs) = (folder.path().into(), folder.path().join("cache"), 1);
        let summary = run.execute().map_err(|error| error.to_string())?;
        if !summary.is_success() {
            return Err(summary.errors.join("; "));
        }
        let read = |name| {
            let bytes = std::fs::read(run.out.join(format!("case/s{name}.parquet"))).ok()?;
            Some((name, read_parquet(bytes.into()).unwrap()))
        };
        let tables = ["", ".distribution", ".samples"].into_iter().filter_map(read).collect();
        Ok(Results { tables, warnings: summary.warnings })
    }

    fn cell(&self, column: &str) -> Cell<'_> {
        self.tables[""].column(column).unwrap().get(0)
    }

    fn distribution(&self, case: &Case, time: f64) -> States {
        let table = &self.tables[".distribution"];
        let number = |column, row| table.number(column, row).unwrap();
        let state = |row| case.species.iter().map(|(name, _)| number(name, row) as i64).collect();
        let rows = (0..table.rows()).filter(|&row| number("time", row) == time);
        rows.map(|row| (state(row), number("probability", row))).collect()
    }
}

/// A case with its right answers.
struct Trial<'a> {
    case: &'a Case,
    process: Process,
    periodic: Vec<usize>,
    start: States,
    chain: Enumeration,
    law: Law,
}

impl Trial<'_> {
    fn new(case: &Case, start: States) -> Trial<'_> {
        let process = case.process();
        let index =
            |name: &String| process.events.iter().position(|event| event.name == *name).unwrap();
        let periodic = Vec::from_iter(case.periodic.iter().map(index));
        let chain = Enumeration::new(&process, &start, &periodic, true);
        Trial { case, law: law(&chain, case.is_tiny), process, periodic, start, chain }
    }

    fn solve_master(&self) -> Verdict {
        let results = Results::of(self.case, "kind: solve_master")?;
        match (&*results.cell("status").to_string(), self.law.mean.is_finite()) {
            ("ok", true) => self
                .law
                .judge(["mean_time", "std_time", "decay_rate"].map(|c| results.cell(c).number())),
            ("extinction_not_certain", false) => Ok("trap"),
            (status, _) => Err(format!("the status is {status}, and the mean {}", self.law.mean)),
        }
    }

    /// The way of large models: on a projection that starts small, and by iteration if `effort` is 0.
    fn projected(&self, effort: f64) -> Verdict {
        let (start, cancel) = (&Start::Distribution(self.start.clone()), &Cancel::default());
        let tuning = Tuning { listed: 0, first_size: 4, effort };
        let equation = Equation {
            periodic: &self.periodic,
            tuning,
            ..Equation::new(&self.process, start, cancel)
        };
        match (equation.extinction(), self.law.mean.is_finite()) {
            (Ok(law), true) => {
                let decay_rate = law.decay.and_then(|decay| decay.rate.in_range());
                self.law.judge([law.mean.in_range(), law.deviation.in_range(), decay_rate])
            }
            (Err(Error::NotCertain(_)), false) => Ok("trap"),
            (result, _) => {
                Err(format!("{:?} for a mean of {}", result.map(|law| law.mean), self.law.mean))
            }
        }
    }

    fn over_time(&self) -> Verdict {
        let results =
            Results::of(self.case, &format!("kind: solve_master, times: {:?}", self.case.times))?;
        let chain = Enumeration::new(&self.process, &self.start, &self.periodic, false);
        for &time in &self.case.times {
            let found = BTreeMap::from_iter(results.distribution(self.case, time));
            for (state, right) in
                chain.states.iter().zip(times(&chain.start, &chain.until(time).chances))
            {
                let what = format!("the chance of {state:?} at {time}");
                close(&what, found.get(state).copied().or(Some(0.0)), right, LEAST_PROBABILITY)?;
            }
        }
        Ok("distribution")
    }

    /// The share of runs that end by a time, which unlike their mean has no heavy tail.
    fn sampler(&self, method: &str) -> Verdict {
        let fastest = self.chain.rates.iter().map(|row| row.iter().sum()).fold(CYCLE, f64::max);
        let limit = if self.periodic.is_empty() {
            MAX_EVENTS / fastest
        } else {
            (MAX_EVENTS / fastest).min(2.0 * CYCLE)
        };
        // Past a pulse, and not on one.
        let end = 1.01 * limit.min(self.law.mean).max(1e-9);
        let options =
            format!("kind: simulate, method: {method}, realizations: {RUNS}, max_time: {end}");
        let survivors =
            Results::of(self.case, &options)?.cell("censored").number().ok_or("no runs")?;
        let chance = times(&self.chain.start, &self.chain.until(end).chances)[1..]
            .iter()
            .sum::<f64>()
            .min(1.0);
        let allowed =
            (2.0 * LOG_ODDS * RUNS * chance * (1.0 - chance)).sqrt() + LOG_ODDS * 2.0 / 3.0;
        close("the runs that last", Some(survivors), RUNS * chance, allowed).map(|()| "survival")
    }

    fn is_stiff(&self) -> bool {
        let rates = self.chain.rates.iter().flatten().filter(|rate| **rate > 0.0);
        rates.clone().fold(0.0, |a: f64, &b| a.max(b))
            > STIFF * rates.fold(f64::MAX, |a, &b| a.min(b))
    }

    fn splitting(&self) -> Verdict {
        let results =
            match Results::of(self.case, "kind: simulate, method: splitting, realizations: 60") {
                // Its documented limits, with advice that the other checks show to work.
                Err(refusal) if refusal.contains("use `kind: solve_master`") => {
                    return Ok("past its limits");
                }
                results => results?,
            };
        let [mean, error] = ["mean_time", "std_error"].map(|column| results.cell(column).number());
        match mean.zip(error) {
            None if self.law.mean.is_infinite() => Ok("trap"),
            Some((mean, error))
                if libm::log(mean / self.law.mean).abs() <= SIGMAS * error / mean + ACCURACY =>
            {
                Ok("mean")
            }
            Some(_) if !results.warnings.is_empty() => Ok("warned"),
            found => Err(format!("{found:?} for a mean of {}", self.law.mean)),
        }
    }
}

/// The start that the case's rule gives, if any. A refusal of it must have a true cause.
fn start(case: &Case, from_counts: &Trial) -> Result<Result<States, &'static str>, String> {
    let is_quasi_stationary = case.start == Some("quasi_stationary");
    let results = match Results::of(case, "kind: solve_master, times: [0]") {
        Ok(results) => results,
        // The mean field has tests of its own, against closed forms.
        Err(_) if !is_quasi_stationary => return Ok(Err("refused")),
        Err(cause) => return Err(cause),
    };
    let random =
        law(&Enumeration::new(&from_counts.process, &from_counts.start, &[], true), case.is_tiny);
    if results.tables.get(".distribution").is_none_or(|table| table.rows() == 0) {
        return match (&*results.cell("status").to_string(), random.mean) {
            ("no_endemic_state", mean) if mean == 0.0 || !is_quasi_stationary => Ok(Err("none")),
            ("extinction_not_certain", f64::INFINITY) if is_quasi_stationary => Ok(Err("trap")),
            (status, mean) => {
                Err(format!("the start has the status {status}, and the mean is {mean}"))
            }
        };
    }
    let start = results.distribution(case, 0.0);
    if is_quasi_stationary && random.mean < LONGEST {
        let onward = law(&Enumeration::new(&from_counts.process, &start, &[], true), false);
        close(
            "the deviation from the quasi-stationary start",
            Some(onward.deviation),
            onward.mean,
            0.0,
        )?;
        close(
            "the mean from there",
            Some(onward.mean),
            random.decay_rate.map_or(onward.mean, f64::recip),
            0.0,
        )?;
    }
    Ok(Ok(start))
}

/// Each check that applies to a case, by name.
fn verdicts(case: &Case) -> Vec<(&'static str, Verdict)> {
    let counts = case.species.iter().map(|(_, count)| i64::from(*count)).collect();
    let (mut trial, mut verdicts) = (Trial::new(case, vec![(counts, 1.0)]), Vec::new());
    if let Some(rule) = case.start {
        match start(case, &trial) {
            Ok(Ok(start)) => trial = Trial::new(case, start),
            Ok(Err(why)) => return vec![(rule, Ok(why))],
            Err(fault) => return vec![(rule, Err(fault))],
        }
        verdicts.push((rule, Ok("given")));
    }
    if trial.law.mean.is_finite() && trial.law.mean > LONGEST {
        return vec![("reference", Ok("out of range"))];
    }
    let checks: [(_, _, &dyn Fn() -> Verdict); _] = [
        ("solve_master", true, &|| trial.solve_master()),
        ("projection", true, &|| trial.projected(1.0)),
        ("iteration", true, &|| trial.projected(0.0)),
        ("times", !case.times.is_empty(), &|| trial.over_time()),
        ("direct", case.is_tiny, &|| trial.sampler("direct")),
        ("tabulated", case.is_tiny, &|| trial.sampler("tabulated")),
        (
            "splitting",
            case.periodic.is_empty() && trial.law.mean > 0.0 && !trial.is_stiff(),
            &|| trial.splitting(),
        ),
    ];
    let chosen = std::env::var("SISPIPE_CHECKS").ok();
    for (name, _, check) in checks.iter().filter(|(_, applies, _)| *applies) {
        if chosen.as_ref().is_none_or(|names| names.contains(name)) {
            verdicts.push((name, check()));
        }
    }
    verdicts
}

/// Fails with every fault and its model. Otherwise it gives how often each check was made.
fn check(seeds: Range<u64>) -> BTreeMap<String, usize> {
    let of_seed = |seed| {
        let panicked = |_| vec![("any", Err("a panic".into()))];
        let found =
            catch_unwind(AssertUnwindSafe(|| verdicts(&Case::new(seed)))).unwrap_or_else(panicked);
        (seed, found)
    };
    let (mut counts, mut faults) = (BTreeMap::new(), String::new());
    // Not rayon, whose threads would take up further cases while they wait for a run.
    let (seeds, found) = (Mutex::new(seeds), Mutex::new(BTreeMap::new()));
    let next = || seeds.lock().unwrap().next();
    let work = || {
        std::iter::from_fn(next).map(of_seed).for_each(|one| found.lock().unwrap().extend([one]))
    };
    std::thread::scope(|scope| {
        (0..rayon::current_num_threads()).for_each(|_| _ = scope.spawn(work))
    });
    for (seed, verdicts) in found.into_inner().unwrap() {
        for (check, verdict) in verdicts {
            match verdict {
                Ok(what) => *counts.entry(format!("{check}: {what}")).or_default() += 1,
                Err(fault) => {
                    let case = Case::new(seed);
                    faults += &format!(
                        "seed {seed}, {check}: {fault}\n{}periodic: {:?}\n",
                        case.yaml(),
                        case.periodic
                    );
                }
            }
        }
    }
    println!("{counts:#?}");
    assert!(faults.is_empty(), "{faults}");
    counts
}

#[test]
fn dozens_of_models_agree_with_their_enumeration() {
    let counts = check(0..60);
    let made = [
        "solve_master: trap",
        "projection: mean and decay",
        "times: distribution",
        "tabulated: survival",
        "splitting: mean",
    ];
    assert!(made.iter().all(|check| counts.contains_key(*check)), "{counts:#?}");
}

#[test]
#[ignore = "slow"]
fn a_thousand_models_agree_with_their_enumeration() {
    let seeds = std::env::var("SISPIPE_MODELS").unwrap_or("60..1060".into());
    let (first, end) = seeds.split_once("..").expect("SISPIPE_MODELS is a range such as 0..5000");
    check(first.parse().unwrap()..end.parse().unwrap());
}
