//! The `simulate` stage, against closed forms and the rules for random streams.

use serde_json::Value;

use crate::project::{DEATH, Project, STUDY, assert_close};

fn simulation(model: &str, options: &str) -> Project {
    Project::new(&format!("{model}stages: {{ runs: {{ kind: simulate, {options} }} }}"))
}

fn samples(project: &Project) -> Vec<f64> {
    project.table("runs.samples").numbers("time")
}

/// The Kolmogorov–Smirnov test; a correct sampler passes it for all but 1e-5 of seeds.
fn assert_distribution(mut times: Vec<f64>, distribution: impl Fn(f64) -> f64) {
    times.sort_by(f64::total_cmp);
    let n = times.len() as f64;
    let gaps =
        times.iter().enumerate().map(|(i, &t)| (distribution(t) - (i as f64 + 0.5) / n).abs());
    assert!(gaps.fold(0.0, f64::max) * n.sqrt() < 2.47);
}

#[test]
fn extinction_times_follow_their_closed_forms() {
    let births =
        DEATH.replace("events: { ", "events: { birth: { rate: X / 2, change: { X: 1 } }, ");
    for method in ["direct", "tabulated"] {
        let options = format!("method: {method}, realizations: 20000");
        let death = simulation(DEATH, &options);
        death.run();
        assert_distribution(samples(&death), |t| (1.0 - (-t).exp()).powi(5));
        assert_eq!(death.table("runs").column("method"), [method]);
        let linear = simulation(&births, &options);
        linear.run();
        assert_distribution(samples(&linear), |t| {
            ((1.0 - (-t / 2.0).exp()) / (1.0 - (-t / 2.0).exp() / 2.0)).powi(5)
        });
    }
}

#[test]
fn the_main_table_summarises_the_samples_across_blocks() {
    let project = simulation(DEATH, "method: direct, realizations: 140000");
    project.run();
    let (table, mut times) = (project.table("runs"), samples(&project));
    assert!(
        project
            .table("runs.samples")
            .numbers("realization")
            .into_iter()
            .eq((0..140_000).map(f64::from))
    );
    let mean = times.iter().sum::<f64>() / 140_000.0;
    let error =
        (times.iter().map(|t| (t - mean).powi(2)).sum::<f64>() / 139_999.0 / 140_000.0).sqrt();
    times.sort_by(f64::total_cmp);
    let median = (times[69_999] + times[70_000]) / 2.0;
    for (column, value) in [
        ("mean_time", mean),
        ("std_error", error),
        ("median_time", median),
        ("events", 700_000.0),
        ("censored", 0.0),
    ] {
        assert_close(table.numbers(column)[0], value, 1e-11);
    }
    assert_close(table.numbers("ci_high")[0] - table.numbers("ci_low")[0], 3.92 * error, 1e-4);
}

#[test]
fn samples_are_the_same_bits_however_they_are_made() {
    let reference = Project::new(STUDY);
    let mut scalar = reference.command(&["run", "p.yaml", "--jobs", "1"]);
    assert!(scalar.env("SISPIPE_SIMD", "scalar").output().unwrap().status.success());
    for (simd, jobs) in crate::direct::vector_sets().into_iter().zip(["7", "3", "2"]) {
        let project = Project::new(STUDY);
        for args in
            [&["--set", "sweep.g=0.2", "--set", "stages.monte_carlo.realizations=77"][..], &[]]
        {
            let mut command = project.command(&[&["run", "p.yaml", "--jobs", jobs], args].concat());
            assert!(command.env("SISPIPE_SIMD", simd).output().unwrap().status.success());
        }
        assert!(project.files("results") == reference.files("results"), "{simd}");
    }
    let unknown =
        reference.command(&["run", "p.yaml"]).env("SISPIPE_SIMD", "mmx").output().unwrap();
    assert_eq!(unknown.status.code(), Some(2));
}

#[test]
fn more_realizations_compute_only_the_new_ones() {
    let project = simulation(DEATH, "realizations: 2000");
    project.run();
    let first = samples(&project);
    project.edit("2000", "4000");
    project.run_with(&["--verbose"]).exits(0).says("simulating 2000 of 4000 realizations");
    assert_eq!(samples(&project)[..2000], first);
}

#[test]
fn censored_runs_give_no_mean() {
    let stuck = DEATH.replace("k * X", "k * X * (X - 1)");
    for (project, censored) in [
        (simulation(DEATH, "max_time: 2"), 400.0..=620.0),
        (simulation(&stuck, "method: direct"), 1000.0..=1000.0),
    ] {
        project.run().says("censored");
        let table = project.table("runs");
        assert_eq!(table.column("status"), ["censored"]);
        assert_eq!(table.column("mean_time"), [Value::Null]);
        assert!(censored.contains(&table.numbers("censored")[0]));
        assert_eq!(
            samples(&project).iter().filter(|time| time.is_nan()).count() as f64,
            table.numbers("censored")[0]
        );
    }
}

#[test]
fn a_point_with_nothing_endemic_has_a_status_and_one_warning() {
    let project = simulation(
        "model: sis-constrained\nparams: { N: 20 }\nsweep: { beta: [50, 100.2, 150] }\n",
        "realizations: 10",
    );
    let outcome = project.run().says("2 of 3 points");
    assert_eq!(outcome.stderr.matches("warning").count(), 1);
    assert_eq!(
        project.table("runs").column("status"),
        ["no_endemic_state", "no_endemic_state", "ok"]
    );
    project.run().says("no_endemic_state");
}

#[test]
fn a_count_below_zero_names_the_event_and_the_state() {
    let project = simulation(&DEATH.replace("X: -1", "X: -2"), "realizations: 5");
    project.run_with(&[]).exits(1).says("event `death` takes `X` below zero, to -1, at X = 1");
}

#[test]
fn times_give_moments_and_trajectories_without_extinct() {
    let model = DEATH.replace("extinct: X == 0", "observables: { twice: 2 * X }");
    let project = simulation(
        &model,
        "realizations: 10000, times: { from: 0, to: 2, step: 1 }, trajectories: 4",
    );
    project.run();
    let moments = project.table("runs.moments");
    assert_eq!(moments.column("species")[..2], ["X", "twice"]);
    for (row, time) in [(2, 1.0f64), (4, 2.0)] {
        let (alive, mean, sd) =
            ((-time).exp(), moments.numbers("mean")[row], moments.numbers("sd")[row]);
        assert!((mean - 5.0 * alive).abs() < 4.5 * sd / 100.0);
        assert_close(sd, (5.0 * alive * (1.0 - alive)).sqrt(), 0.04);
        assert_close(moments.numbers("mean")[row + 1], 2.0 * mean, 1e-12);
    }
    let counts = project.table("runs.trajectories").numbers("X");
    assert!(counts.len() == 12 && counts.chunks(3).all(|run| run[0] == 5.0 && run[1] >= run[2]));
}

#[test]
fn every_start_and_schedule_agrees_with_the_master_equation() {
    for start in ["endemic", "quasi_stationary", "wkb", "{ I: 1 }"] {
        for (method, periodic) in [
            ("direct", "[]"),
            ("direct", "[treatment]"),
            ("tabulated", "[]"),
            ("tabulated", "[treatment]"),
        ] {
            let shared = format!("start: {start}, periodic: {periodic}");
            let project = Project::new(STUDY);
            project.edit(
                "realizations: 200, method: direct",
                &format!("realizations: 5000, method: {method}, {shared}"),
            );
            project.edit("solve_master", &format!("solve_master, {shared}"));
            project
                .run_with(&["--only", "agreement", "--set", "sweep={ nu: 20, g: 0.4 }"])
                .exits(0);
            assert!(project.table("agreement").numbers("z")[0].abs() < 4.5);
        }
    }
}

#[test]
fn the_standard_error_survives_any_unit_of_time() {
    for rate in [1e-200, 1e200] {
        let project = simulation(
            &format!("{DEATH}params: {{ n: 1, k: {rate:e} }}\n"),
            "method: direct, realizations: 10000",
        );
        project.run();
        assert_close(project.table("runs").numbers("std_error")[0], 0.01 / rate, 0.07);
    }
}

#[test]
fn an_endemic_start_keeps_a_conserved_total() {
    let model = "model:
  species: { S: 30, I: 1 }
  events:
    infection: { rate: 2 * S * I / 31, change: { S: -1, I: 1 } }
    recovery: { rate: I, change: { S: 1, I: -1 } }
  extinct: I == 0
";
    let project = simulation(model, "start: endemic, times: 0, realizations: 2");
    project.run();
    assert_eq!(project.table("runs.moments").numbers("mean").iter().sum::<f64>(), 31.0);
}

#[test]
fn pairs_whose_mean_field_count_is_odd_agree_with_the_master_equation() {
    for (start, rate) in [(2, "X * (X - 1) / 8"), (32, "X + X * X / 33")] {
        Project::new(&format!(
            "model:
  species: {{ X: {start} }}
  events:
    up: {{ rate: 2 * X, change: {{ X: 2 }} }}
    down: {{ rate: {rate}, change: {{ X: -2 }} }}
  extinct: X == 0
stages:
  runs: {{ kind: simulate }}
  exact: {{ kind: solve_master }}
  same: {{ kind: compare, reference: exact, candidate: runs, column: mean_time, expect: {{ within_sigma: 4.5 }} }}"
        ))
        .run();
    }
}
