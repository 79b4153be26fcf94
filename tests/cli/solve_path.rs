//! `kind: solve_path`, and the examples that tie it to the other two methods.

use crate::project::{Project, assert_close, repository};

const MODEL_1: &str = "
model: sis-constrained
params: { nu: 12 }
sweep: { g: [0.1, 0.3, 0.4] }
stages:
  path: { kind: solve_path }
";

#[test]
fn it_publishes_actions_and_marks_the_threshold() {
    let project = Project::new(MODEL_1);
    project.run().says("too small for the WKB theory").says("no_endemic_state");
    let table = project.table("path");
    assert_eq!(table.column("status"), ["ok", "ok", "no_endemic_state"]);
    assert_close(table.numbers("action")[0], 0.00057304908613, 1e-9);
    assert_close(table.numbers("exponent")[1], 8000.0 * 5.8090111658e-05, 1e-9);
    assert_close(table.numbers("endemic_I")[0], 8000.0 * 3.6 / 105.0, 1e-12);
    assert!(table.column("action")[2].is_null() && table.column("endemic_I")[2].is_null());

    let path = project.table("path.path");
    let last = path.numbers("g").iter().rposition(|&g| g == 0.1).unwrap();
    assert_eq!((path.numbers("p_I")[0], path.numbers("x_I")[last]), (0.0, 0.0));
    assert_close(path.numbers("p_I")[last], -0.035093720925, 1e-9);
}

#[test]
fn a_large_exponent_gives_no_warning() {
    let project = Project::new(&MODEL_1.replace("[0.1, 0.3, 0.4]", "[0]"));
    assert!(!project.run().stderr.contains("warning"));
}

#[test]
fn the_asymptotic_method_is_for_model_1_alone() {
    let project = Project::new(&MODEL_1.replace("solve_path", "solve_path, method: asymptotic"));
    project.run();
    assert_close(project.table("path").numbers("action")[0], 0.00060511848214, 1e-9);
    project.edit("sis-constrained", "sis-full");
    project.run_with(&[]).exits(2).says("constrained SIS model").says("method: numerical");
}

#[test]
fn a_point_does_not_depend_on_the_rest_of_its_sweep() {
    let action_at_last = |values: &str| {
        let pipeline =
            MODEL_1.replace("sis-constrained", "sis-full").replace("nu: 12", "nu: 4, N: 12000");
        let project = Project::new(&pipeline.replace("[0.1, 0.3, 0.4]", values));
        project.run();
        project.table("path").numbers("action").pop().unwrap()
    };
    assert_eq!(action_at_last("[0.3]"), action_at_last("[0, 0.15, 0.3]"));
    assert_close(action_at_last("[0.3]"), 0.0003017914, 1e-6);
}

#[test]
fn details_can_be_chosen() {
    let project = Project::new(
        "
model: sis-constrained
params: { N: 200, beta: 200.4 }
stages:
  wkb: { kind: solve_path, details: [distribution] }
",
    );
    project.run();
    let distribution = project.table("wkb.distribution");
    assert_close(distribution.numbers("probability")[0], 6.6763792176e-19, 1e-9);
    assert_eq!((distribution.numbers("I")[50], distribution.numbers("x_I")[50]), (50.0, 0.25));
    assert!(!project.path("results/p/wkb.path.parquet").exists());
}

#[test]
fn what_a_path_needs_is_asked_for() {
    let project = Project::new(
        "
model:
  species: { X: 10 }
  events:
    birth: { rate: X * (100 - X), change: { X: +1 } }
stages:
  path: { kind: solve_path }
",
    );
    project.run_with(&[]).exits(2).says("`size`").says("`extinct`");
    project.edit("solve_path", "solve_path, size: 100, extinct: X == 0");
    project.run_with(&[]).exits(1).says("the action is infinite");
}

/// The exact time is C·Nᵃ·exp(N·S) up to terms in 1/N. Three sizes in the ratio 1 : 2 : 4 give S.
#[test]
#[ignore = "slow"]
fn the_exact_time_grows_with_the_size_as_the_action_says() {
    for (model, size) in [("allee", 1000), ("host_vector", 30)] {
        let model = repository(&format!("pipelines/examples/models/{model}.yaml"));
        let project = Project::new(&format!(
            "
model: '{}'
sweep: {{ N: [{size}, {}, {}] }}
stages:
  path: {{ kind: solve_path }}
  exact: {{ kind: solve_master, details: [] }}
",
            model.display(),
            2 * size,
            4 * size
        ));
        project.run();
        let time = project.table("exact").numbers("log_mean_time");
        let exponent = project.table("path").numbers("exponent")[0];
        assert_close(time[2] - 2.0 * time[1] + time[0], exponent, 0.02);
    }
}

#[test]
#[ignore = "slow"]
fn the_examples_meet_their_expectations() {
    for name in ["sir", "host_vector", "allee", "pulse_vaccination"] {
        let (project, file) =
            (Project::empty(), repository(&format!("pipelines/examples/{name}.yaml")));
        project.sispipe(&["run", file.to_str().unwrap()]).exits(0);
        assert!(project.path(&format!("results/{name}/figure.png")).exists());
    }
}

#[test]
fn pairs_that_annihilate_have_their_known_action() {
    for pairs in ["X * (X - 1)", "max(0, X * (X - 1))"] {
        let project = Project::new(&format!(
            "model:
  params: {{ N: 1e6 }}
  size: N
  species: {{ X: N }}
  events:
    birth: {{ rate: X, change: {{ X: 1 }} }}
    annihilation: {{ rate: '{pairs} / (2 * N)', change: {{ X: -2 }} }}
  extinct: X == 0
stages: {{ path: {{ kind: solve_path }} }}"
        ));
        project.run();
        assert_close(project.table("path").numbers("action")[0], 2.0 * (1.0 - 2f64.ln()), 1e-5);
    }
}

/// Two stable states: births are four times as fast from 2N on.
const TWO_WELLS: &str = "
model:
  size: N
  species: { X: N }
  events:
    birth: { rate: (2 + 6 * (X > 2 * N)) * X, change: { X: +1 } }
    death: { rate: X + X^2 / N, change: { X: -1 } }
  extinct: X == 0
sweep: { N: [20, 40] }
stages:
  path: { kind: solve_path }
";

#[test]
fn a_deeper_stable_state_is_named_with_the_action_of_the_exact_time() {
    // The integral of ln(birth / death) from 0 to 7, where birth / death is 2 or 8 over 1 + x.
    let action = 7.0 - 7.0 * 2f64.ln();
    let project =
        Project::new(&format!("{TWO_WELLS}  exact: {{ kind: solve_master, details: [] }}"));
    project
        .run()
        .says("a deeper stable state lies at X = 140")
        .says(&format!("action, {action:.5}"));
    assert_close(project.table("path").numbers("action")[0], 1.0 - 2f64.ln(), 1e-9);
    let time = project.table("exact").numbers("log_mean_time");
    assert_close((time[1] - time[0]) / 20.0, action, 0.02);
}

#[test]
fn another_stable_state_of_several_counts_gives_a_warning() {
    let project = Project::new(
        "
model:
  params: { N: 100, boost: 6 }
  size: N
  species: { A: N, J: N }
  events:
    birth: { rate: (2 + boost * A^8 / (A^8 + (3 * N)^8)) * A, change: { J: +1 } }
    mature: { rate: 2 * J, change: { J: -1, A: +1 } }
    death: { rate: A + A^2 / N, change: { A: -1 } }
  extinct: A + J == 0
stages:
  path: { kind: solve_path }
",
    );
    project.run().says("another stable state lies at A = 699.");
    project.edit("boost: 6", "boost: 1");
    assert!(!project.run().stderr.contains("warning"));
}

const SEASONAL: &str = "
model:
  params: { N: 200, beta: 2, eps: 0.8 }
  species: { I: N / 2 }
  start: endemic
  period: 6
  events:
    infection:
      rate: beta * (1 + eps * cos(2 * pi * time / 6)) * I * (N - I) / N
      change: { I: +1 }
    recovery: { rate: I, change: { I: -1 } }
  extinct: I == 0
  size: N
sweep: { eps: [0, 0.8] }
stages:
  path: { kind: solve_path }
  start: { kind: solve_master, times: [0] }
";

#[test]
fn under_forcing_the_path_has_times_and_runs_start_on_the_orbit() {
    let project = Project::new(SEASONAL);
    project.run();
    let (table, path) = (project.table("path"), project.table("path.path"));
    assert_close(table.numbers("action")[0], std::f64::consts::LN_2 - 0.5, 1e-9);
    assert_close(table.numbers("action")[1], 0.0763849374, 1e-7);
    assert!(path.column("time")[0].is_null() && !path.column("time")[41].is_null());
    let rounded = Vec::from_iter(table.numbers("endemic_I").into_iter().map(f64::round));
    assert_eq!(project.table("start.distribution").numbers("I"), rounded);
}

#[test]
fn what_has_no_path_under_forcing_or_draws_is_refused_before_any_work() {
    let second = "species: { I: N / 2, J: 1 }";
    let nonlinear = "draw: { k: poisson(1) }, change: { I: '-min(k, I)' }";
    let cases: [(&[(&str, &str)], &str); 5] = [
        (&[("start: endemic", "start: wkb")], "`start: wkb` is for rates that do not depend"),
        (&[("solve_path", "solve_path, details: [distribution]")], "WKB `distribution` is for"),
        (&[("solve_path", "solve_path, method: asymptotic")], "`infection` depends on time"),
        (&[("change: { I: -1 }", nonlinear)], "not linear in what it draws"),
        (
            &[
                ("species: { I: N / 2 }", second),
                ("I, change: { I: -1", "I + J, change: { I: -1, J: 1"),
            ],
            "one independent count, and this model has 2",
        ),
    ];
    for (edits, message) in cases {
        let project = Project::new(SEASONAL);
        edits.iter().for_each(|(old, new)| project.edit(old, new));
        project.run_with(&[]).exits(2).says(message);
    }
}
