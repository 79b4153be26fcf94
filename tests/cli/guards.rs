//! A false condition switches off a term that would be 0/0, in every method.

use crate::project::{Project, assert_close};

/// Infection and death are at first equally likely, so half of the runs end with no one left.
/// The clock keeps events going at that state.
const MODEL: &str = "
model:
  species: { S: 1, I: 1, ticks: 0 }
  events:
    infection: { rate: 2 * S * I / (S + I) * (S + I > 0), change: { S: -1, I: +1 } }
    death: { rate: I, change: { I: -1 } }
    tick: { rate: 50, change: { ticks: 1 - 2 * ticks } }
  observables: { share: (S + I > 0) * S / (S + I) }
  extinct: I == 0
stages:
";

#[test]
fn a_guarded_rate_is_zero_in_every_method() {
    for method in ["direct", "tabulated"] {
        let runs = format!(
            "{MODEL}  runs: {{ kind: simulate, method: {method}, realizations: 4000, times: [30] }}"
        );
        let project = Project::new(&runs);
        assert!(!project.run().stderr.contains("warning"));
        let means = project.table("runs.moments").numbers("mean");
        // Four standard errors. The rows are I, S, ticks and share.
        assert_close(means[1], 0.5, 0.064);
        assert_eq!(means[3], means[1]);
    }
    // Half a time unit until the first event, and after an infection 1/2 + 1 more.
    let project = Project::new(&format!("{MODEL}  exact: {{ kind: solve_master }}"));
    project.run();
    assert_close(project.table("exact").numbers("mean_time")[0], 1.25, 1e-10);
}

#[test]
fn without_its_guard_a_formula_names_the_cause_and_the_guard() {
    let runs = format!("{MODEL}  runs: {{ kind: simulate, realizations: 100, times: [30] }}");
    let project = Project::new(&runs.replace("(S + I > 0) * S", "S"));
    project.run().says("observable `share` has no mean").says("`S / (S + I)` is 0/0");
    project.edit(" * (S + I > 0)", "");
    project.run_with(&[]).exits(1).says("is 0/0; multiply by `(S + I > 0)`");
}
