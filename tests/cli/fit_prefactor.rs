//! `fit_prefactor`: the formula, and fits to data.

use serde_json::json;

use crate::project::{Project, assert_close};

const CLOSED_FORM: &str = "
model: sis-constrained
sweep: [{ nu: 4, g: 0 }, { nu: 2, g: 0.1 }, { nu: 12, g: 0.4 }]
stages:
  path: { kind: solve_path, method: asymptotic }
  theory: { kind: fit_prefactor, action: path, method: closed_form }";

/// A fit to `data`, for Model 1 at R0 = 2.
fn fitting(sweep: &str, data: &str, keys: &str) -> Project {
    let project = Project::new(&format!(
        "model: sis-constrained
params: {{ beta: 200.4 }}
sweep: {sweep}
stages:
  path: {{ kind: solve_path }}
  mine: {{ kind: load, file: data.csv }}
  theory: {{ kind: fit_prefactor, action: path, data: mine, {keys} }}"
    ));
    project.write("data.csv", data);
    project
}

/// N·S without treatment at R0 = 2.
fn exponent(size: f64) -> f64 {
    size * (std::f64::consts::LN_2 - 0.5)
}

#[test]
fn the_closed_form_is_the_papers_prefactor_with_its_correction() {
    let project = Project::new(CLOSED_FORM);
    project.run().says("no value in 1 row, with the status `no_endemic_state`");
    let table = project.table("theory");
    let expected = [
        (0.12476448442, 0.0010778757925, 0.02339608),
        (0.13025395402, 0.00098960015112, 0.0224065),
    ];
    for (row, (prefactor, action, correction)) in expected.into_iter().enumerate() {
        assert_close(table.numbers("prefactor")[row], prefactor, 1e-8);
        assert_close(table.numbers("correction")[row], correction, 1e-5);
        let time = prefactor * f64::exp(8000.0 * action + correction);
        assert_close(table.numbers("mean_time")[row], time, 1e-6);
    }
    assert_eq!(table.column("status")[2], json!("no_endemic_state"));
    assert!(table.numbers("mean_time")[2].is_nan());
}

#[test]
fn the_closed_form_refuses_another_model_before_any_work() {
    let project = Project::new(CLOSED_FORM);
    project.edit("sis-constrained", "sis-full");
    project.edit(", method: asymptotic", "");
    project.run_with(&[]).exits(2).says("only for the constrained SIS model");
}

#[test]
fn a_constant_is_the_mean_in_log_time_weighted_by_the_errors() {
    // Prefactors of 1 and e, known to 10% and 20%: the weights are 100 and 25.
    let times = [exponent(20.0).exp(), (exponent(40.0) + 1.0).exp()];
    let data = format!(
        "N,mean_time,std_error\n20,{},{}\n40,{},{}\n",
        times[0],
        0.1 * times[0],
        times[1],
        0.2 * times[1]
    );
    let project = fitting("{ N: [20, 30, 40] }", &data, "method: constant");
    project.run();
    let table = project.table("theory");
    let (prefactor, error) = (0.2_f64.exp(), 125.0_f64.sqrt().recip());
    assert_close(table.numbers("prefactor")[1], prefactor, 1e-8);
    assert_close(table.numbers("prefactor_error")[1], prefactor * error, 1e-8);
    assert_close(table.numbers("mean_time")[1], prefactor * exponent(30.0).exp(), 1e-8);
    assert_close(table.numbers("chi_square")[1], 20.0, 1e-8);
    assert_close(table.numbers("residual")[2], 0.8, 1e-8);
    assert!(table.numbers("residual")[1].is_nan());

    project.edit("method: constant", "where: exponent < 5");
    project.run();
    assert_close(project.table("theory").numbers("prefactor")[2], 1.0, 1e-8);
}

#[test]
fn a_power_is_fitted_for_each_group_and_reaches_past_the_range_of_floats() {
    let row = |nu: f64, size: f64| {
        format!("{nu},{size},{}\n", nu * size.powf(-nu / 4.0) * exponent(size).exp())
    };
    let rows = [(2., 20.), (2., 30.), (2., 40.), (3., 20.), (3., 40.), (4., 20.)]
        .map(|(nu, size)| row(nu, size));
    let data = format!("nu,N,mean_time\n{}", rows.concat());
    let project =
        fitting("{ nu: [2, 3, 4, 5], N: [20, 30, 40, 8000] }", &data, "method: power, by: nu");
    project.run().says("`too_few_data`").says("`no_data`");
    let table = project.table("theory");
    for (row, nu) in [(12, 2.0), (13, 3.0)] {
        assert_close(table.numbers("amplitude")[row], nu, 1e-6);
        assert_close(table.numbers("power")[row], -nu / 4.0, 1e-6);
        let log_time = f64::ln(nu) - nu / 4.0 * 8000_f64.ln() + exponent(8000.0);
        assert_close(table.numbers("log_mean_time")[row], log_time, 1e-8);
        assert!(table.numbers("mean_time")[row].is_nan());
    }
    // Without errors in the data, two points show no scatter.
    assert!(table.numbers("power_error")[12] < 1e-6 && table.numbers("power_error")[13].is_nan());
}

#[test]
fn data_that_cannot_be_fitted_are_named() {
    for (data, keys, message) in [
        ("N,mean_time\n25,3\n", "", "no row of `action` matches the row of `data` at N = 25"),
        ("N,mean_time\n20,0\n", "", "the data's time at N = 20 is not a positive number"),
        ("N,mean_time,std_error\n20,3,1\n40,9,\n", "", "at N = 40 has no positive standard error"),
        ("N,mean_time\n20,\n", "", "there is nothing to fit"),
        ("N,mean_time\n20,3\n20,4\n", "method: power", "needs data at two values of `N`"),
        ("N,mean_time\n20,3\n", "method: power, variable: g", "`g` must be positive"),
    ] {
        fitting("{ N: [20, 40] }", data, keys).run_with(&[]).exits(1).says(message);
    }
}

#[test]
fn data_of_other_parameters_than_the_action_give_a_warning() {
    let project = Project::new(
        "model: sis-constrained
params: { beta: 150 }
sweep: { N: [100, 200] }
stages:
  path: { kind: solve_path }
  exact: { kind: solve_master, params: { beta: 160 } }
  theory: { kind: fit_prefactor, action: path, data: exact }",
    );
    project.run().says("at beta = 160 is matched with a row of `action` at beta = 150");
}
