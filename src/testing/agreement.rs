//! Every method against the enumeration, on generated models.
//!
//! `SISPIPE_MODELS=0..5000` chooses the seeds of the slow test, and `SISPIPE_CHECKS=direct,times`
//! leaves out the other checks.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use super::dense::{Transit, expected, normalized, times, until_absorbed};
use super::enumeration::Enumeration;
use super::features::AMPLITUDE;
use super::generator::{ALARM, CYCLE, Case};
use super::law::{ACCURACY, Expected, LONGEST, Verdict, close};
use crate::Run;
use crate::cancel::Cancel;
use crate::master::{Equation, MasterError, Tuning};
use crate::model::{Process, Start};
use crate::pipeline::{self, Overrides};
use crate::table::{Cell, Table, read_parquet};

/// A probability over time may also be off by this much.
const LEAST_PROBABILITY: f64 = 1e-12;
/// A sampler is tried where a run takes no more events than this, with so many runs.
const MAX_EVENTS: f64 = 2e4;
const RUNS: f64 = 1000.0;
/// Splitting follows every event, and takes minutes where more lie between two regenerations.
const MAX_RETURN: f64 = 1e5;
/// A right sampler strays further in under one test of 1e9 (Bernstein), or of 1e6 for splitting.
const LOG_ODDS: f64 = 22.0;
const SIGMAS: f64 = 5.0;

type States = Vec<(Vec<i64>, f64)>;

/// The published tables of one stage, and its warnings.
struct Results {
    tables: BTreeMap<&'static str, Table>,
    warnings: Vec<String>,
}

/// Writes a pipeline with one stage.
fn write(case: &Case, options: &str) -> (tempfile::TempDir, std::path::PathBuf) {
    let entry = |name: &String| match case.features.firsts.get(name) {
        Some(first) => format!("{name}: {{ first: {first} }}"),
        None => format!("{name}: {{}}"),
    };
    let periodic = match case.features.firsts.is_empty() {
        true => format!("[{}]", case.periodic.join(", ")),
        false => format!("{{ {} }}", itertools::join(case.periodic.iter().map(entry), ", ")),
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("case.yaml");
    std::fs::write(
        &path,
        format!("{}stages:\n  s: {{ {options}, periodic: {periodic} }}", case.yaml()),
    )
    .unwrap();
    (folder, path)
}

fn process(case: &Case) -> Process {
    let (_folder, path) = write(case, "kind: simulate");
    let pipelines =
        pipeline::load(&[path], &Overrides::default()).unwrap_or_else(|error| panic!("{error}"));
    pipelines[0].stages[0].sweep.as_ref().unwrap().point(0).process().unwrap()
}

impl Results {
    fn of(case: &Case, options: &str) -> Result<Results, String> {
        let (folder, path) = write(case, options);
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

    fn number(&self, column: &str) -> Option<f64> {
        self.tables[""].number(column, 0)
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
    process: &'a Process,
    periodic: &'a [usize],
    start: States,
    chain: Enumeration<'a>,
    law: Expected,
}

impl<'a> Trial<'a> {
    fn new(
        case: &'a Case,
        process: &'a Process,
        periodic: &'a [usize],
        start: States,
    ) -> Trial<'a> {
        let chain = Enumeration::new(process, &start, periodic, true);
        let repeats = !periodic.is_empty()
            || process.forcing.as_ref().is_some_and(|forcing| forcing.period.is_some());
        let onset = if case.features.is_timed { 2.0 * CYCLE } else { 0.0 };
        Trial {
            case,
            law: Expected::new(&chain, onset, repeats, case.is_tiny),
            process,
            periodic,
            start,
            chain,
        }
    }

    /// From time 0. Under the smooth season the rates are those of its mean, on a clock that it
    /// bends.
    fn until(&self, chain: &Enumeration, end: f64) -> Transit {
        let clock = |time: f64| time + AMPLITUDE * CYCLE / TAU * libm::sin(TAU * time / CYCLE);
        let bent = |from: f64, to: f64| {
            // The season has its mean at odd quarters of a cycle.
            let (rates, growth) =
                chain.rates(if from.midpoint(to) > ALARM { 1.25 * CYCLE } else { 0.25 * CYCLE });
            Transit { length: to - from, ..Transit::new(&rates, &growth, clock(to) - clock(from)) }
        };
        chain.between(0.0, end, &|from, to| {
            if self.case.features.is_smooth { bent(from, to) } else { chain.wait(from, to) }
        })
    }

    fn solve_master(&self) -> Verdict {
        let results = Results::of(self.case, "kind: solve_master")?;
        match (&*results.cell("status").to_string(), self.law.mean.is_finite()) {
            ("ok", true) => self.law.judge(
                ["mean_time", "std_time", "decay_rate", "mean_total"]
                    .map(|column| results.number(column)),
            ),
            ("extinction_not_certain", false) => Ok("trap"),
            (status, _) => Err(format!("the status is {status}, and the mean {}", self.law.mean)),
        }
    }

    /// The way of large models: on a projection that starts small, and by iteration if `effort` is
    /// 0.
    fn projected(&self, effort: f64) -> Verdict {
        let (start, cancel) = (&Start::Distribution(self.start.clone()), &Cancel::default());
        let tuning = Tuning { listed: 0, first_size: 4, effort, ..Tuning::default() };
        let equation = Equation {
            periodic: self.periodic,
            tuning,
            ..Equation::new(self.process, start, cancel)
        };
        match (equation.extinction(), self.law.mean.is_finite()) {
            (Ok(law), true) => {
                let decay_rate = law.decay.as_ref().and_then(|decay| decay.rate.in_range());
                self.law.judge([
                    law.mean.in_range(),
                    law.deviation().in_range(),
                    decay_rate,
                    law.tallies.first().map(|total| total.to_f64()),
                ])
            }
            (Err(MasterError::NotCertain(_)), false) => Ok("trap"),
            (result, _) => {
                Err(format!("{:?} for a mean of {}", result.map(|law| law.mean), self.law.mean))
            }
        }
    }

    fn over_time(&self) -> Verdict {
        let results =
            Results::of(self.case, &format!("kind: solve_master, times: {:?}", self.case.times))?;
        let chain = Enumeration::new(self.process, &self.start, self.periodic, false);
        for &time in &self.case.times {
            let found = BTreeMap::from_iter(results.distribution(self.case, time));
            let interval = self.until(&chain, time);
            for (state, right) in chain.states.iter().zip(times(&chain.start, &interval.chances)) {
                let counts = Vec::from_iter(state.iter().map(|&count| count as i64));
                let what = format!("the chance of {state:?} at {time}");
                close(&what, found.get(&counts).copied().or(Some(0.0)), right, LEAST_PROBABILITY)?;
            }
            if self.case.features.has_tally && self.case.times.last() == Some(&time) {
                close(
                    "the tally",
                    results.number("mean_total"),
                    expected(&chain.start, &interval.gain),
                    LEAST_PROBABILITY,
                )?;
            }
        }
        Ok("distribution")
    }

    /// The share of runs that end by a time, which unlike their mean has no heavy tail.
    fn sampler(&self, case: &Case, method: &str) -> Verdict {
        let fastest =
            self.chain.rates(0.2).0.iter().map(|row| row.iter().sum()).fold(CYCLE, f64::max);
        let is_clocked = !self.periodic.is_empty() || self.case.features.is_timed;
        let limit = (MAX_EVENTS / fastest).min(if is_clocked { 2.0 * CYCLE } else { f64::MAX });
        // Past a pulse, and not on one.
        let end = 1.01 * limit.min(self.law.mean).max(1e-9);
        let options =
            format!("kind: simulate, method: {method}, realizations: {RUNS}, max_time: {end}");
        let (results, interval) = (Results::of(case, &options)?, self.until(&self.chain, end));
        if let Some(error) = results.number("mean_total_error") {
            // Its tail may be heavy, and what no run saw is not in the error.
            let (right, most) = (
                expected(&self.chain.start, &interval.gain),
                interval.gain.iter().fold(2.0, |a: f64, &b| a.max(b)),
            );
            close(
                "the tally",
                results.number("mean_total"),
                right,
                SIGMAS * error + LOG_ODDS * most / RUNS,
            )?;
        }
        let survivors = results.number("censored").ok_or("no runs")?;
        let chance = times(&self.chain.start, &interval.chances)[1..].iter().sum::<f64>().min(1.0);
        let allowed =
            (2.0 * LOG_ODDS * RUNS * chance * (1.0 - chance)).sqrt() + LOG_ODDS * 2.0 / 3.0;
        close("the runs that last", Some(survivors), RUNS * chance, allowed).map(|()| "survival")
    }

    /// The most events that it takes from any state to die out, or to get to the most visited
    /// state.
    fn events_to_return(&self) -> f64 {
        let (mut rates, _) = self.chain.rates(0.0);
        let totals = Vec::from_iter(rates.iter().map(|row| row.iter().sum()));
        // The survivors of some hundred jumps show where they are spent.
        let jumps = Vec::from_iter(rates.iter().map(|row| normalized(row.clone())));
        let mut visits = self.chain.start.clone();
        for _ in 0..500 {
            visits[0] = 0.0;
            let next = times(&visits, &jumps);
            visits = normalized(visits.iter().zip(next).map(|(now, next)| now + next).collect());
        }
        let busiest = (1..visits.len()).max_by(|&a, &b| visits[a].total_cmp(&visits[b])).unwrap();
        rates.iter_mut().for_each(|row| row[0] += std::mem::take(&mut row[busiest]));
        until_absorbed(&rates, &totals).into_iter().fold(0.0, f64::max)
    }

    fn splitting(&self) -> Verdict {
        if self.law.mean.is_finite() && self.events_to_return() > MAX_RETURN {
            return Ok("not tried");
        }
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
    let at_random = |start: &States, finds_decay| {
        Expected::new(
            &Enumeration::new(from_counts.process, start, &[], true),
            0.0,
            false,
            finds_decay,
        )
    };
    let random = at_random(&from_counts.start, case.is_tiny);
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
        let onward = at_random(&start, false);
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

/// The case with so many events that never fire that it is too large for the lanes.
fn padded(case: &Case) -> Case {
    let mut padded = case.clone();
    padded.events.extend((0..50).map(|k| [format!("idle{k}"), "0".into(), "A: 1".into()]));
    padded
}

/// Each check that applies to a case, by name.
fn verdicts(case: &Case) -> Vec<(&'static str, Verdict)> {
    let counts = case.species.iter().map(|(_, count)| i64::from(*count)).collect();
    let (process, features) = (&process(case), &case.features);
    let index = |name: &String| process.events.iter().position(|event| event.name == *name);
    let periodic = &Vec::from_iter(case.periodic.iter().filter_map(index));
    let (mut trial, mut verdicts) =
        (Trial::new(case, process, periodic, vec![(counts, 1.0)]), Vec::new());
    if let Some(rule) = case.start {
        match start(case, &trial) {
            Ok(Ok(start)) => trial = Trial::new(case, process, periodic, start),
            Ok(Err(why)) => return vec![(rule, Ok(why))],
            Err(fault) => return vec![(rule, Err(fault))],
        }
        verdicts.push((rule, Ok("given")));
    }
    if trial.law.mean.is_finite() && trial.law.mean > LONGEST {
        return vec![("reference", Ok("out of range"))];
    }
    // The reference has no mean under the smooth season.
    let has_mean = !features.is_smooth;
    let is_plain = !features.has_tally && !features.is_forced && features.triggers.is_empty();
    let checks: [(_, _, &dyn Fn() -> Verdict); _] = [
        ("solve_master", has_mean, &|| trial.solve_master()),
        ("projection", has_mean, &|| trial.projected(1.0)),
        ("iteration", has_mean, &|| trial.projected(0.0)),
        ("times", !case.times.is_empty(), &|| trial.over_time()),
        ("direct", case.is_tiny, &|| trial.sampler(case, "direct")),
        ("rejection", case.is_tiny, &|| trial.sampler(&padded(case), "direct")),
        ("tabulated", case.is_tiny && is_plain, &|| trial.sampler(case, "tabulated")),
        ("splitting", is_plain && periodic.is_empty() && trial.law.mean > 0.0, &|| {
            trial.splitting()
        }),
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
