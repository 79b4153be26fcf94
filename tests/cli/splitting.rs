//! Times too long to simulate: the forecast that says so, and `method: splitting`.

use crate::project::Project;

const RARE: &str = "
model: sis-constrained
params: { N: 1000, beta: 200.4 }
stages:
  rare: { kind: simulate, method: splitting }
";

fn one_species(birth: &str, death: &str, options: &str) -> Project {
    Project::new(&format!(
        "
model:
  species: {{ X: 20 }}
  events:
    birth: {{ rate: {birth}, change: {{ X: +1 }} }}
    death: {{ rate: {death}, change: {{ X: -1 }} }}
  extinct: X == 0
stages:
  runs: {{ kind: simulate, realizations: 20, {options} }}
"
    ))
}

#[test]
fn splitting_estimates_a_mean_time_of_1e81_to_five_percent() {
    let project = Project::new(RARE);
    project.run();
    let table = project.table("rare");
    let [mean, error, low, high] =
        ["mean_time", "std_error", "ci_low", "ci_high"].map(|name| table.numbers(name)[0]);
    assert_eq!(table.column("method")[0], "splitting");
    assert!((mean - 1.2128095503e81).abs() < 4.0 * error && error < 0.05 * mean, "{table:?}");
    assert!(low < mean - error && mean + error < high);
}

#[test]
fn splitting_gives_the_same_bits_on_any_threads_and_from_saved_runs() {
    let (whole, resumed) = (Project::new(RARE), Project::new(RARE));
    whole.run_with(&["--jobs", "3"]).exits(0);
    resumed.run_with(&["--jobs", "1", "--set", "stages.rare.realizations=70"]).exits(0);
    resumed.run_with(&["--jobs", "1"]).exits(0);
    assert_eq!(whole.table("rare"), resumed.table("rare"));
}

#[test]
fn splitting_refuses_a_schedule_before_any_work() {
    let project = Project::new(RARE);
    project.edit("method: splitting", "method: splitting, periodic: [treatment]");
    project.run_with(&[]).exits(2).says("`periodic` does not go with `method: splitting`");
}

#[test]
fn a_simulation_that_cannot_finish_names_the_alternatives() {
    let project = Project::new(RARE);
    for method in ["auto", "direct", "tabulated"] {
        let method = format!("stages.rare.method={method}");
        let outcome = project.run_with(&["--set", &method]).exits(1);
        outcome.says("cannot finish").says("1e81").says("solve_master").says("splitting");
    }
    project.edit("method: splitting", "method: auto");
    project.edit("sis-constrained", "sis-full");
    project.edit("N: 1000", "N: 20000");
    project.run_with(&[]).exits(1).says("cannot finish").says("solve_path");
}

#[test]
fn a_short_max_time_lets_it_run() {
    let project = Project::new(RARE);
    project.edit("method: splitting", "realizations: 5, max_time: 2");
    project.run();
    assert_eq!(project.table("rare").numbers("censored"), [5.0]);
}

#[test]
fn runs_that_would_never_end_are_refused_or_censored() {
    one_species("2 * X", "X", "method: auto").run_with(&[]).exits(1).says("grow without bound");
    for method in ["method: auto", "method: direct"] {
        let unbounded = one_species("1", "X * (X > 3)", method);
        unbounded.run_with(&[]).exits(1).says("never lead to extinction");
    }
    let bounded = |method| one_species("10 * (X < 20)", "X * (X > 3)", method);
    bounded("method: direct").run_with(&[]).exits(1).says("never lead to extinction");
    for project in [bounded("method: auto"), bounded("method: splitting")] {
        project.run();
        assert_eq!(project.table("runs").column("status")[0], "censored");
    }
}
