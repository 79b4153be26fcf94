//! `solve_mean_field` against closed forms.

use crate::project::{Project, assert_close};

const SEIR: &str = "\
model:
  params: { N: 1000, beta: 3, sigma: 2, mu: 0.1 }
  species: { S: 900, E: 40, I: 60, R: 0, C: 0 }
  events:
    birth: { rate: mu * N, change: { S: +1 } }
    infection: { rate: beta * S * I / N, change: { S: -1, E: +1, C: +1 } }
    onset: { rate: sigma * E, change: { E: -1, I: +1 } }
    recovery: { rate: I, change: { I: -1, R: +1 } }
    death_s: { rate: mu * S, change: { S: -1 } }
    death_e: { rate: mu * E, change: { E: -1 } }
    death_i: { rate: mu * I, change: { I: -1 } }
    death_r: { rate: mu * R, change: { R: -1 } }
  extinct: E + I == 0
stages:
  ode: { kind: solve_mean_field, times: [0, 5] }
  short: { kind: solve_mean_field, extinct: I == 0 }
";

const SIS: &str = "\
model:
  params: { beta: 2, eps: 0 }
  period: 1
  species: { S: 90, I: 10 }
  observables: { share: I / 100 }
  events:
    infection: { rate: beta * (1 + eps * cos(2 * pi * time)) * S * I / 100, change: { S: -1, I: +1 } }
    recovery: { rate: I, change: { S: +1, I: -1 } }
  extinct: I == 0
stages:
  ode: { kind: solve_mean_field, times: [0, 1, 3] }
";

fn solved(pipeline: &str) -> Project {
    let project = Project::new(pipeline);
    project.run();
    project
}

#[test]
fn seir_with_births_has_its_textbook_values() {
    let project = solved(SEIR);
    let number: f64 = 3.0 * 2.0 / (2.1 * 1.1);
    for table in ["ode", "short"].map(|stage| project.table(stage)) {
        assert_close(table.numbers("reproduction_number")[0], number, 1e-9);
        assert_close(table.numbers("growth_rate")[0], 0.9, 1e-9);
        assert_close(table.numbers("endemic_S")[0], 1000.0 / number, 1e-8);
        assert_close(table.numbers("endemic_R")[0], 1000.0 * (number - 1.0) / 3.0, 1e-8);
        assert!(table.column("endemic_C")[0].is_null());
    }
    let path = project.table("ode.trajectory");
    let alive: f64 = ["S", "E", "I", "R"].map(|name| path.numbers(name)[1]).iter().sum();
    assert_close(alive, 1000.0, 1e-9);
    assert!(path.numbers("C")[1] > 500.0 && path.numbers("R")[1] > 400.0);
}

#[test]
fn sis_follows_the_logistic_curve_through_a_campaign() {
    let campaign =
        "    campaign: { when: I >= 30 and time < 2, set: { I: I - 25, S: S + 25 } }\n  extinct";
    let logistic = |from: f64, time: f64| 50.0 / (1.0 + (50.0 / from - 1.0) * (-time).exp());
    let project = solved(&format!("{SIS}sweep: {{ beta: [0.5, 2] }}"));
    assert_close(
        project.table("ode.trajectory").numbers("share")[5],
        logistic(10.0, 3.0) / 100.0,
        1e-9,
    );
    let table = project.table("ode");
    assert_close(table.numbers("reproduction_number")[0], 0.5, 1e-9);
    assert!(table.column("endemic_I")[0].is_null() && table.column("status") == ["ok"; 2]);
    let project = solved(&SIS.replace("  extinct", campaign));
    assert_close(
        project.table("ode.trajectory").numbers("I")[2],
        logistic(5.0, 3.0 - 6f64.ln()),
        1e-8,
    );
}

#[test]
fn with_seasons_they_are_the_periodic_quantities() {
    let table = solved(&format!("{SIS}params: {{ eps: 0.8 }}")).table("ode");
    assert_close(table.numbers("reproduction_number")[0], 2.0, 1e-8);
    assert_close(table.numbers("growth_rate")[0], 1.0, 1e-8);
    // With a latent period the seasons lower R0, and where it is 1 nothing grows.
    let seasonal = SEIR.replace("beta * S", "beta * (1 + cos(2 * pi * time / 5)) * S");
    let seasonal = seasonal.replace("  species", "  period: 5\n  species");
    let table = solved(&seasonal).table("ode");
    let alive: f64 =
        ["S", "E", "I", "R"].map(|name| table.numbers(&format!("endemic_{name}"))[0]).iter().sum();
    assert_close(alive, 1000.0, 1e-7);
    assert!(table.column("endemic_C")[0].is_null());
    let drifting = solved(&seasonal.replace("{ E: -1 }", "{ E: -1, C: -1 }"));
    assert!(drifting.table("ode").column("endemic_C")[0].is_null());
    let number = table.numbers("reproduction_number")[0];
    assert!((2.0..2.55).contains(&number), "{number}");
    let seasonal = seasonal.replace("E: 40, I: 60", "E: 0, I: 0");
    let table = solved(&format!("{seasonal}params: {{ beta: {} }}", 3.0 / number)).table("ode");
    assert!(table.numbers("growth_rate")[0].abs() < 1e-8);
}

#[test]
fn groups_have_the_spectral_radius_of_their_contacts() {
    let project = solved(
        "\
model:
  indices: { a: 2, b: a }
  params: { C_a_b: [[1.6, 0.4], [0.2, 0.9]] }
  species: { S_a: 40, I_a: 10, R_a: 0 }
  events:
    infection_a: { rate: S_a * sum_b(C_a_b * I_b) / 50, change: { S_a: -1, I_a: +1 } }
    recovery_a: { rate: I_a, change: { I_a: -1, R_a: +1 } }
  extinct: sum_a(I_a) == 0
stages: { ode: { kind: solve_mean_field } }",
    );
    assert_close(project.table("ode").numbers("reproduction_number")[0], 1.7, 1e-10);
}
