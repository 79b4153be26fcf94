//! Rates that depend on time: periods, series and first pulses.

use std::f64::consts::PI;

use crate::project::{Project, assert_close};

const SEASONS: &str = "\
model:
  params: { eps: 0.5, T: 1 }
  period: T
  forcing:
    term: { times: [0, 0.25], values: [1, 1 - eps] }
  species: { I: 2 }
  events:
    recovery: { rate: term * (1 + eps * cos(2 * pi * time)) * I, change: { I: -1 } }
    cull: { rate: 1, change: { I: -(I > 0) } }
  extinct: I == 0
stages:
  exact: { kind: solve_master, times: [1] }
";

/// One individual, who is still there at time 2 with the chance exp(−∫ rain).
const RAIN: &str = "\
model:
  forcing:
    rain: { file: rain.csv, times: week, values: mm, interpolate: linear }
  species: { X: 1 }
  events: { death: { rate: rain * X, change: { X: -1 } } }
stages:
  exact: { kind: solve_master, times: [2] }
  dry: { kind: solve_master, model: sis-constrained, params: { N: 4 }, start: { I: 1 } }
";
const WEEKS: &str = "week,mm\n0,0.5\n1,1.5\n";

fn with_rain(file: &str) -> Project {
    let project = Project::new(RAIN);
    project.write("rain.csv", file);
    project
}

/// The mean of a species at the stage's one time.
fn mean(project: &Project, species: &str) -> f64 {
    let table = project.table("exact.distribution");
    table.numbers(species).iter().zip(table.numbers("probability")).map(|(x, p)| x * p).sum()
}

#[test]
fn each_mistake_with_time_has_its_place() {
    let stage = "times: [1] }";
    Project::assert_refusals(
        SEASONS,
        &[
            ("T: 1", "T: 0.7", 3, "`recovery` does not repeat with the period 0.7"),
            ("T: 1", "T: 0", 3, "`period` is 0"),
            ("stages:", "sweep: { T: [1, 2, 2.5] }\nstages:", 3, "with T = 2.5"),
            ("period: T", "period: I", 3, "has no count yet"),
            (stage, "times: [1], period: 0.5 }", 12, "does not repeat"),
            ("[0, 0.25]", "[0, 1.25]", 5, "must lie between 0 and that"),
            ("[0, 0.25]", "[eps, 0.25]", 5, "has times that do not increase"),
            ("[0, 0.25]", "[0]", 5, "has 2 values for 1 time"),
            ("[0, 0.25]", "[]", 5, "is empty"),
            ("[0, 0.25]", "week", 5, "has no `file`"),
            ("{ times: [0,", "{ file: a.csv, times: [0,", 5, "and a list too"),
            ("[1, 1 - eps]", "[1, ~]", 5, "expected a number"),
            ("[1, 1 - eps]", "[1, time]", 5, "cannot read `time`"),
            ("[1, 1 - eps]", "[1, I]", 5, "has no count yet"),
            ("eps] }", "eps], interpolate: spline }", 5, "`linear`"),
            ("T: 1", "T: 1, term: 2", 2, "`term`"),
            ("T: 1", "T: 1, k: time", 2, "a parameter cannot depend on `time`"),
            ("T: 1", "T: 1, k: term", 2, "a parameter cannot depend on `term`"),
            ("  params: {", "  indices: { a: 2 }\n  params: { k_a: time,", 3, "a parameter cannot"),
            ("-(I > 0)", "-(time > 1)", 9, "`change` or `set` of an event cannot read `time`"),
            ("I == 0", "I < term", 10, "`extinct` cannot read the series `term`"),
            ("extinct: I == 0", "observables: { Y: time }", 10, "an observable cannot read `time`"),
            ("extinct: I == 0", "tallies: { Y: term }", 10, "the rate of a tally cannot read"),
            (
                "rate: 1, change",
                "when: term < 1, set",
                9,
                "`when` of an event cannot read the series",
            ),
            (stage, "times: [1], periodic: recovery }", 12, "its rate depends on `term`"),
            (stage, "times: [1], periodic: { cull: { first: -eps } } }", 12, "is at time -0.5"),
            (stage, "times: [1], periodic: { cull: { first: t } } }", 12, "unknown parameter `t`"),
            (stage, "times: [1], periodic: { cul: { first: 1 } } }", 12, "did you mean `cull`?"),
            (stage, "times: [1], periodic: { cull: { frist: 1 } } }", 12, "did you mean `first`?"),
            (stage, "times: [1], size: 2, start: wkb }", 12, "`start: wkb` needs constant rates"),
        ],
    );
}

#[test]
fn a_mean_time_needs_rates_that_repeat_or_end() {
    let once = SEASONS.replace("  period: T\n", "").replace(", times: [1]", "");
    Project::assert_refusals(
        &once.replace("cos(2 * pi * time)", "(time < T)"),
        &[("(time < T)", "sin(time / T)", 11, "neither repeat nor become constant")],
    );
}

#[test]
fn a_changed_cell_reruns_what_reads_it_and_a_spelling_nothing() {
    let project = with_rain(WEEKS);
    project.run();
    assert_close(mean(&project, "X"), (-2.5_f64).exp(), 1e-6);
    let wide = format!("\u{feff}{WEEKS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let others =
        ["Rain\r\n\r\nMM;site;Week\r\n0,50;a;0\r\n1,5;b;1\r\n", "week\tmm\n0\t.5\n1\t15e-1"];
    for file in others.map(Vec::from).into_iter().chain([wide]) {
        project.write("rain.csv", file);
        assert_eq!(project.run().executed(), "");
    }
    project.write("rain.csv", WEEKS.replace("1.5", "2.5"));
    project.sispipe(&["status", "p.yaml"]).says("`model.forcing.rain` changed");
    assert_eq!(project.run().executed(), "exact 1");
    project.edit("file: rain.csv, times: week, values: mm", "times: [0, 1], values: [0.5, 2.5]");
    assert_eq!(project.run().executed(), "");
    project.edit("linear", "step");
    assert_eq!(project.run().executed(), "exact 1");
    assert_close(mean(&project, "X"), (-3.0_f64).exp(), 1e-6);
}

#[test]
fn a_long_series_is_archived_and_leaves_the_lock_small() {
    let weeks = String::from_iter((0..5000).map(|week| format!("{week},{}\n", week % 3)));
    let project = with_rain(&format!("week,mm\n{weeks}"));
    project.run();
    assert!(project.read("results/p/sispipe.lock").len() < 6000);
    project.sispipe(&["archive", "p.yaml", "-o", "a.zip"]).exits(0);
    project.sispipe(&["restore", "a.zip", "copy"]).exits(0);
    assert_eq!(project.read("copy/rain.csv"), project.read("rain.csv"));
    assert_eq!(project.sispipe(&["run", "copy/p.yaml", "--json"]).exits(0).executed(), "");
}

#[test]
fn each_mistake_in_a_file_has_its_cell() {
    for (file, place, words) in [
        ("week,mm\n0,1\n1,\n", "3:", "a value is missing"),
        ("week,mm\n0,1\nNA,2\n", "3:1", "a value is missing"),
        ("week,mm\n0,1\n1,wet\n", "3:3", "`wet` is not a finite number"),
        ("week,mm\n0,1\n2,1\n2,3\n", "4:1", "the times do not increase"),
        ("week,mm\n0,1,5\n", "2:5", "in no named column"),
        ("week,mm\n", "1:1", "no rows under its header"),
        ("week,cm\n0,1\n", "1:1", "it has no column `mm`"),
        ("week,mm,mm\n0,1,2\n", "1:9", "two columns are named `mm`"),
    ] {
        let outcome = with_rain(file).sispipe(&["validate", "p.yaml"]).exits(2);
        outcome.says(&format!("rain.csv:{place}")).says(words).says("p.yaml:3");
    }
}

#[test]
fn each_group_has_its_own_series() {
    let project = Project::new(
        "model:
  indices: { a: [north, south] }
  forcing: { rain_a: { file: rain.csv, times: week, values: mm_a } }
  species: { X_a: 1 }
  events: { death_a: { rate: rain_a * X_a, change: { X_a: -1 } } }
stages: { exact: { kind: solve_master, times: [2] } }
",
    );
    project.write("rain.csv", "week,mm_south,mm_north\n0,2,1\n1,1,0.5\n");
    project.run();
    assert_close(mean(&project, "X_north"), (-1.5_f64).exp(), 1e-6);
    assert_close(mean(&project, "X_south"), (-3.0_f64).exp(), 1e-6);
    project.edit("file: rain.csv, times: week, values: mm_a", "times: [0, 1], values: [a, a / 2]");
    assert_eq!(project.run().executed(), "");
}

const PULSES: &str = "\
model:
  species: { X: 1 }
  events:
    add: { rate: 1, change: { X: +1 } }
    double: { rate: 1, change: { X: X } }
stages:
  run: { kind: simulate, realizations: 1, times: [0.5, 1], periodic: [double, add] }
";

#[test]
fn a_map_of_periodic_events_keeps_its_order_and_times_the_first_pulse() {
    let project = Project::new(PULSES);
    let counts = || project.table("run.trajectories").numbers("X");
    project.run();
    project.edit("[double, add]", "{ double: {}, add: }");
    assert_eq!((project.run().executed(), counts()), (String::new(), vec![1.0, 3.0]));
    project.edit("{ double: {}, add: }", "{ add: {}, double: {} }");
    assert_eq!((project.run().executed(), counts()), ("run 1".into(), vec![1.0, 4.0]));
    project.edit("double: {} }", "double: { first: t0 } }, sweep: { t0: [0.25, 0.75, 2] }");
    project.run();
    assert_eq!(counts(), [2.0, 3.0, 1.0, 3.0, 1.0, 2.0]);
}

#[test]
fn each_group_has_its_own_first_pulse() {
    let project = Project::new(
        "model:
  indices: { a: 3 }
  species: { X_a: 0 }
  events: { dose_a: { rate: 1, change: { X_a: +1 } } }
stages:
  run:
    kind: simulate
    realizations: 1
    times: [0.3, 0.6]
    params: { gap: 0.25 }
    periodic: { dose_3: { first: 0 }, dose_a: { first: a * gap } }
",
    );
    project.run();
    let counts = ["X_1", "X_2", "X_3"].map(|name| project.table("run.trajectories").numbers(name));
    assert_eq!(counts, [[1.0, 1.0], [0.0, 1.0], [1.0, 1.0]]);
}

#[test]
fn pi_is_a_constant_unless_it_is_the_users_own() {
    let pipeline = "\
model:
  params: { k: 2 * pi * n }
  species: { X: 1 }
  events: { death: { rate: k * X / pi^2, change: { X: -1 } } }
  extinct: X == 0
sweep: { n: [1, 1 / pi] }
stages:
  exact: { kind: solve_master }
  same: { kind: compare, reference: exact, candidate: exact, column: mean_time / pi }
";
    for model in ["model:", "model:\n  define: { unused: 1 }"] {
        let project = Project::new(&pipeline.replace("model:", model));
        project.run();
        assert_close(project.table("exact").numbers("mean_time")[1], PI / 2.0, 1e-12);
        assert_close(project.table("same").numbers("candidate")[1], 0.5, 1e-12);
        project.edit("{ k:", "{ pi: 3, k:");
        project.run();
        assert_close(project.table("exact").numbers("mean_time")[1], 1.5, 1e-12);
        assert_close(project.table("same").numbers("candidate")[1], 0.5, 1e-12);
    }
}

#[test]
fn the_report_shows_time_as_it_was_written() {
    let project = Project::new(SEASONS);
    project.edit("times: [1] }", "times: [1], periodic: { cull: { first: T / 4 } } }");
    project.run();
    project.sispipe(&["report", "p.yaml", "-o", "r.html"]).exits(0);
    for text in ["Period", "term = [1, 1 - eps] at [0, 0.25] (step)", "cull at T / 4", "pi * time"]
    {
        assert!(project.read("r.html").contains(text), "{text}");
    }
}
