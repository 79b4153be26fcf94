//! Models with `indices`, `define` and `where`. `group_files.rs` has the arrays from files.

use serde_json::Value;

use crate::project::{Project, assert_close, repository};

/// Two age groups. Its stages follow.
pub const AGES: &str = "\
model:
  indices: { a: [child, adult], b: a }
  params:
    n_a: [3, 5]
    C_a_b: [[1.6, 0.4], [0.2, 0.9]]
  define:
    force_a: sum_b(C_a_b * I_b / n_b)
  species: { I_a: 1 }
  events:
    infection_a: { rate: (n_a - I_a) * force_a, change: { I_a: +1 } }
    recovery_a: { rate: I_a, change: { I_a: -1 } }
  extinct: sum_a(I_a) == 0
stages:
  exact: { kind: solve_master }
";

const BY_HAND: &str = "\
model:
  params: { m: 5, nu: 0, mu: 0 }
  species: { X: 1, Y: 1 }
  events:
    a: { rate: (3 - X) * (1.6 * X / 3 + 0.4 * Y / m), change: { X: +1 } }
    b: { rate: (m - Y) * (0.2 * X / 3 + 0.9 * Y / m), change: { Y: +1 } }
    c: { rate: X, change: { X: -1 } }
    d: { rate: Y, change: { Y: -1 } }
    e: { rate: nu, change: { X: -floor(X / 2) } }
    f: { rate: mu, change: { Y: -floor(Y / 2) } }
  extinct: X + Y == 0
stages:
  exact: { kind: solve_master }
";

/// One individual passes through `K` stages, which take the time 1 in all.
const ERLANG: &str = "\
model:
  indices: { k: K }
  species: { I_k: 0, I_1: 1 }
  events:
    progress_k: { where: k < K, rate: K * I_k, change: { I_k: -1, I_(k + 1): +1 } }
    recovery: { rate: K * I_(K), change: { I_(K): -1 } }
  observables: { I: sum_k(I_k) }
  extinct: I == 0
  size: 1
sweep: { K: [1, 3] }
stages:
  exact: { kind: solve_master, times: [0.5] }
  runs: { kind: simulate, realizations: 20, times: [0, 0.5], method: direct }
";

/// The mean times of the stage `exact`, with some `--set`.
#[track_caller]
pub fn mean_times(project: &Project, settings: &[&str]) -> Vec<f64> {
    let args = Vec::from_iter(settings.iter().flat_map(|setting| ["--set", setting]));
    project.run_with(&args).exits(0);
    project.table("exact").numbers("mean_time")
}

#[track_caller]
fn assert_all_close(found: Vec<f64>, expected: Vec<f64>) {
    assert_eq!(found.len(), expected.len());
    found.into_iter().zip(expected).for_each(|(found, x)| assert_close(found, x, 1e-9));
}

fn header(project: &Project, stage: &str) -> String {
    project.read(&format!("results/p/{stage}.csv")).lines().next().unwrap().to_owned()
}

#[test]
fn two_ages_have_the_known_mean_time() {
    let project = Project::new(&format!("{AGES}  runs: {{ kind: simulate, realizations: 200 }}\n"));
    project.edit("[3, 5]", "[30, 50]");
    project.edit("I_a: 1 }", "I_a: 10 }");
    let known = 520.3322379924102;
    assert_close(mean_times(&project, &[])[0], known, 1e-8);
    let runs = project.table("runs");
    assert!((runs.numbers("mean_time")[0] - known).abs() < 4.0 * runs.numbers("std_error")[0]);
}

#[test]
fn unequal_infectivity_has_the_action_of_the_closed_form() {
    let project = Project::new(
        "model:
  indices: { a: 2, b: a }
  params: { N: 1000, R0: 1.5, infectivity_a: [1.5, 0.5] }
  species: { I_a: N / 8 }
  events:
    infection_a:
      rate: (N / 2 - I_a) * R0 * sum_b(infectivity_b * I_b) / N
      change: { I_a: +1 }
    recovery_a: { rate: I_a, change: { I_a: -1 } }
  extinct: sum_a(I_a) == 0
  size: N
stages: { path: { kind: solve_path } }
",
    );
    project.run();
    assert_close(project.table("path").numbers("action")[0], 0.05960019170508829, 1e-6);
}

#[test]
fn groups_give_what_the_model_written_out_does() {
    let (project, by_hand) = (Project::new(AGES), Project::new(BY_HAND));
    let [five, six] = mean_times(&by_hand, &["sweep.m=[5, 6]"])[..] else { panic!() };
    assert_all_close(mean_times(&project, &[]), vec![five]);
    assert!(header(&project, "exact").starts_with("status,"));
    for setting in [
        "params.n_adult=6",
        "params.n_adult=2 * n_child",
        "params.n_b=[3, 6]",
        "params.n_a=3 * a",
        "stages.exact.params={ n_a: [m, 2 * m], m: 3 }",
    ] {
        assert_all_close(mean_times(&project, &[setting]), vec![six]);
    }
    // A later array replaces an element, and a part of a sweep takes the element from the array.
    let settings = ["params.n_adult=9", "stages.exact.params.n_a=[3, 6]"];
    project.edit("stages:", "stages:\n  other: { kind: solve_master }");
    assert_all_close(mean_times(&project, &settings), vec![six]);
    let sweep = "sweep=[{ n_adult: 6 }, { C_child_adult: 0.4 }]";
    assert_all_close(mean_times(&project, &[sweep]), vec![five, six]);
    assert!(header(&project, "exact").starts_with("C_child_adult,n_adult,status,"));
}

#[test]
fn counts_come_from_lists_formulas_and_elements() {
    let (project, by_hand) = (Project::new(AGES), Project::new(BY_HAND));
    let expected = mean_times(&by_hand, &["stages.exact.start={ X: 2, Y: 3 }"]);
    for start in ["{ I_a: [2, 3] }", "{ I_a: n_a / 2 }", "{ I_b: 2, I_adult: 3 }"] {
        let start = format!("stages.exact.start={start}");
        assert_all_close(mean_times(&project, &[&start]), expected.clone());
    }
}

#[test]
fn periodic_names_all_elements_of_an_event_or_one() {
    let (project, by_hand) = (Project::new(AGES), Project::new(BY_HAND));
    let treatment = "treatment_a: { rate: nu_a, change: { I_a: -floor(I_a / 2) } }";
    project.edit("  extinct:", &format!("    {treatment}\n  extinct:"));
    for (rates, periodic, plain) in [
        (["2", "2"], "treatment_a", "[e, f]"),
        (["2", "1"], "treatment_adult", "f"),
        (["0", "1"], "treatment_child", "[]"),
    ] {
        let [nu, mu] = rates;
        let expected =
            [format!("params={{ nu: {nu}, mu: {mu} }}"), format!("stages.exact.periodic={plain}")];
        let settings =
            [format!("params.nu_a=[{nu}, {mu}]"), format!("stages.exact.periodic={periodic}")];
        let expected = mean_times(&by_hand, &[&expected[0], &expected[1]]);
        assert_all_close(mean_times(&project, &[&settings[0], &settings[1]]), expected);
    }
}

#[test]
fn one_event_can_change_every_group() {
    let (project, by_hand) = (Project::new(AGES), Project::new(BY_HAND));
    let campaign = "campaign: { rate: 2, change: { I_a: -floor(I_a / 2) } }";
    project.edit("  extinct:", &format!("    {campaign}\n  extinct:"));
    by_hand.edit("X: -floor(X / 2)", "X: -floor(X / 2), Y: -floor(Y / 2)");
    assert_all_close(mean_times(&project, &[]), mean_times(&by_hand, &["params.nu=2"]));
}

#[test]
fn a_swept_count_gives_erlang_times_and_the_union_of_columns() {
    let project = Project::new(ERLANG);
    assert_all_close(mean_times(&project, &[]), vec![1.0, 1.0]);
    assert_all_close(project.table("exact").numbers("std_time"), vec![1.0, 1.0 / 3f64.sqrt()]);
    let runs = project.table("runs.trajectories");
    for (row, count) in runs.numbers("K").into_iter().enumerate() {
        let counts = ["I_1", "I_2", "I_3"].map(|name| runs.column(name)[row].as_i64());
        assert_eq!(counts.iter().flatten().count(), count as usize);
        assert_eq!(runs.numbers("I")[row], counts.iter().flatten().sum::<i64>() as f64);
    }
    let moments = project.table("runs.moments");
    assert_eq!(moments.column("species")[4..8], ["I_1", "I_2", "I_3", "I"]);

    project.edit("[1, 3]", "[1, 2, 3, 4]");
    assert_eq!(project.run().executed(), "exact 2, runs 2");
    assert_eq!(project.table("exact.distribution").column("I_4")[0], Value::Null);
    project.run_with(&["--check"]).exits(0);
    project.sispipe(&["archive", "p.yaml", "-o", "a.zip"]).exits(0);
    project.sispipe(&["verify", "a.zip", "--recompute"]).exits(0);
}

#[test]
fn a_walk_round_a_ring_takes_the_known_time() {
    // From distance d of the exit, with a step each way at rate 1, it takes d (n − d) / 2.
    let ring = |events: &str| {
        let project = Project::new(&format!(
            "model:
  indices: {{ a: n, b: a }}
  species: {{ X_a: a == 3 }}
  events:
{events}
  extinct: X_1 == 1
sweep: {{ n: [3, 4, 11] }}
stages: {{ exact: {{ kind: solve_master }} }}
"
        ));
        assert_all_close(mean_times(&project, &[]), vec![1.0, 2.0, 9.0]);
    };
    ring(
        "    up_a: { rate: X_a, change: { X_a: -1, X_(a + 1 - n * (a == n)): +1 } }
    down_a: { rate: X_a, change: { X_a: -1, X_(a - 1 + n * (a == 1)): +1 } }",
    );
    ring(
        "    step_a_b:
      where: b == a + 1 or a - 1 == b or abs(a - b) == n - 1
      rate: X_a
      change: { X_a: -1, X_b: +1 }",
    );
    ring(
        "    up_a: { rate: X_(a - 1) * (a > 1), change: { X_(a - 1): -1, X_a: +1 } }
    down_a_b: { where: b == a - 1, rate: X_a, change: { X_a: -1, X_b: +1 } }
    round: { rate: X_(n), change: { X_(n): -1, X_1: +1 } }",
    );
}

#[test]
fn sums_nest_and_triggers_have_subscripts() {
    let project = Project::new(
        "model:
  indices: { a: [0_4, 5_17, 18_up], b: a, y: [5_17, 0_4], k: 2 }
  params: { w_a_b: 10 * a + b, total: sum_a_b(w_a_b) }
  species: { X_a_k: 0, X_a_1: a }
  events:
    move_a: { when: time >= a, where: a < 3, set: { X_a_1: 0, X_a_(2): X_a_1 } }
  observables:
    X_a: sum_k(X_a_k)
    all: total
    moved: sum_y(X_y_2)
    weighted: sum_a(sum_b((a == b) * w_a_b * sum_k(X_b_k)))
stages: { runs: { kind: simulate, realizations: 2, trajectories: 1, times: [0, 1.5, 9] } }
",
    );
    project.run();
    let runs = project.table("runs.trajectories");
    assert_eq!(runs.numbers("moved"), [0.0, 1.0, 3.0]);
    assert_eq!(runs.numbers("X_18_up"), [3.0; 3]);
    assert_eq!(runs.numbers("weighted"), [11.0 + 44.0 + 99.0; 3]);
    assert_eq!(project.table("runs").numbers("total"), [198.0]);
}

/// With 1 added to its terms, a sum must visit every pair.
#[test]
fn sums_pass_over_no_term_that_counts() {
    let terms = [
        "M_a_b",
        "M_b_a",
        "M_b_b",
        "M_a_b + M_b_a",
        "M_a_b - 1",
        "M_a_b ^ 2",
        "2 ^ M_a_b",
        "exp(M_a_b)",
        "not M_a_b",
        "M_a_b > 1",
        "M_a_b < 1",
        "M_a_b == 0",
        "M_a_b == M_b_a",
        "M_a_b / b",
        "max(M_a_b, 1)",
        "min(M_a_b, -1)",
        "M_a_b or b == 4",
        "b == a + j",
        "b != a",
        "a == b / 2",
        "M_(5 - a)_b",
        "M_a_(5 - b)",
        "T_a_b",
        "sum_a(M_a_b)",
        "sum_b(M_a_b)",
        "sum_c(M_a_c * M_c_b)",
        "F_a_b",
    ];
    let observables = terms.iter().enumerate().map(|(at, term)| {
        let term = format!("(10 * a + b) * X_b * ({term})");
        format!("    sparse{at}: sum_a_b({term})\n    dense{at}: sum_a_b({term} + 1) - 16\n")
    });
    let project = Project::new(&format!(
        "model:
  indices: {{ a: 4, b: a, c: a }}
  params:
    M_a_b: [[0, 2, 0, 0], [0, 1, 0, 3], [0, 0, 0, 0], [4, 0, 0, 0]]
    F_a_b: a == b
  define: {{ T_b_a: M_a_b }}
  species: {{ X_a: a }}
  events: {{}}
  observables:
{}params: {{ F_1_2: 7 }}
sweep: {{ M_3_1: [0, 5], j: [1, 2] }}
stages: {{ runs: {{ kind: simulate, realizations: 1, times: 0 }} }}
",
        String::from_iter(observables)
    ));
    project.run();
    let runs = project.table("runs.trajectories");
    for (at, term) in terms.iter().enumerate() {
        let [sparse, dense] = ["sparse", "dense"].map(|kind| runs.numbers(&format!("{kind}{at}")));
        assert_eq!(sparse, dense, "{term}");
        assert!(dense.iter().all(|sum| *sum != 0.0), "{term}");
    }
}

#[test]
fn names_with_underscores_are_ordinary_without_indices() {
    let project = Project::new(
        "model:
  species: { I_a: 1 }
  events: { end_a: { rate: sum_a * I_a, change: { I_a: -1 } } }
  observables: { n: I_a }
  extinct: I_a == 0
params: { sum_a: n }
sweep: { n: 4 }
stages: { exact: { kind: solve_master }, runs: { kind: simulate, times: 0, realizations: 1 } }
",
    );
    assert_all_close(mean_times(&project, &[]), vec![0.25]);
    assert_eq!(project.table("runs.trajectories").numbers("n"), [4.0]);
}

#[test]
fn arrays_at_the_top_pass_by_a_model_without_their_indices() {
    let other = "  plain: { kind: solve_master, model: sis-constrained, params: { N: 5 } }\n";
    let project = Project::new(&format!("params: {{ n_a: [3, 6], C_a_b: a / b }}\n{AGES}{other}"));
    project.run();
    assert!(!header(&project, "plain").contains("_a"));
}

#[test]
fn only_what_the_model_comes_to_reruns_it() {
    let project = Project::new(AGES);
    project.run();
    project.edit("force_a", "pressure_a");
    project.edit("  extinct:", "    never_a: { rate: 0 * I_a, change: { I_a: +1 } }\n  extinct:");
    assert_eq!(project.run().executed(), "");
    project.edit("[3, 5]", "[3, 6]");
    project.sispipe(&["status", "p.yaml"]).says("model.params.n_a [3, 5] → [3, 6]");
    assert_eq!(project.run().executed(), "exact 1");
    project.sispipe(&["report", "p.yaml"]).exits(0);
    let page = project.read("results/report.html");
    assert!(page.contains("<td>infection_a</td>") && !page.contains("infection_child"));
    assert!(page.contains("pressure_a = sum_b(C_a_b * I_b / n_b)"));
}

#[test]
fn each_mistake_has_its_place_and_a_remedy() {
    const SECOND_RECOVERY: &str = "    recovery_adult: { rate: 1, change: { I_a: 1 } }\n  extinct:";
    // The edit, the line of the mistake, and words of the message and of the help.
    let cases = [
        ("[3, 5]", "[3, 5, 7]", 4, "has 3 values here, and `a` has 2", "a value for each `a`"),
        ("[0.2, 0.9]", "0.2", 5, "needs a list here", "a row for each `a`"),
        ("adult]", "child]", 2, "the label `child` is repeated", "its own label"),
        ("adult]", "18-64]", 2, "cannot be a label", "write `18_64`"),
        ("adult]", "b]", 2, "cannot be a label", "`b` is an index"),
        ("b: a }", "b: a, k: 2.5 }", 2, "has the count 2.5", "whole number"),
        ("b: a }", "b: b }", 2, "leads in a circle", "labels or a count"),
        ("b: a }", "b: c }", 2, "unknown parameter or index `c`", "help"),
        ("rate: I_a", "rate: I_adlut", 11, "no element of `I_a`", "did you mean `adult`?"),
        ("rate: I_a", "rate: I_(a + 1)", 11, "out of range: it is 3 at a = adult", "`where`"),
        ("I_a: -1", "I_(a - 1): -1", 11, "out of range: it is 0 at a = child", "from 1 to 2"),
        ("rate: I_a", "rate: I_c", 11, "`c` is neither an index nor a label", "declare it"),
        ("rate: I_a", "rate: I_b", 11, "`b` in `I_b` has no value here", "sum_b("),
        ("rate: I_a", "rate: I", 11, "another number of subscripts", "sum_a("),
        ("rate: I_a", "rate: I_(I_a)", 11, "no value before a run", "indices and parameters"),
        ("I_a: -1", "I_b: -1", 11, "`b` in `I_b` has no value here", "write `a`"),
        ("I_a: -1", "J_a: -1", 11, "unknown name `J_a`", "did you mean `I_a`?"),
        ("sum_a(I_a)", "sum_c(I_a)", 12, "the index `c` is not declared", "`indices:"),
        ("sum_a(I_a) == 0", "sum_a(I_a)", 12, "is not a condition", "compare"),
        ("{ rate: I_a", "{ where: a, rate: I_a", 11, "is not a condition", "a != b"),
        ("* force_a", "* forse_a", 10, "unknown name", "did you mean `force_a`?"),
        ("I_b / n_b", "force_b", 7, "a cycle: force_a → force_a", "cannot read itself"),
        ("force_a: sum", "n_child: 1\n    force_a: sum", 7, "named `n_child`", "rename"),
        ("n_a: [3", "I_b: 1\n    n_a: [3", 4, "named `I_child`", "rename"),
        ("recovery_a:", "infection_b:", 11, "`a` in `I_a` has no value", "sum_a("),
        ("  extinct:", SECOND_RECOVERY, 12, "named `recovery_adult`", "rename"),
        ("C_a_b: [[", "C_a_a: [[", 5, "the index `a` twice", "second name"),
        ("{ I_a: 1 }", "{ I_a: 1, J_a_new: 0 }", 8, "a word after a subscript", "`J_new_a`"),
        ("{ I_a: 1 }", "{ I_a: I_a }", 8, "has no count yet", "numbers and parameters"),
        ("[3, 5]", "1 / (a - 1)", 4, "`n_child` is inf", "finite"),
        ("stages:", "params: { n_adlt: 6 }\nstages:", 13, "uses the parameter", "`n_adult`?"),
        ("stages:", "params: { I_adult: 6 }\nstages:", 13, "is a species", "`start`"),
        ("stages:", "sweep: { n_a: [3, 5] }\nstages:", 13, "as a whole", "its elements"),
        ("stages:", "define: { x: 1 }\nstages:", 13, "a key of a model", "under `model`"),
        ("rate: I_a, change: {", "when: I_a > 1, set: { I_(1): 1,", 11, "twice", "`where`"),
        ("master }", "master, periodic: recovery_a }", 14, "cannot be periodic", "constant"),
    ];
    for (old, new, line, message, help) in cases {
        let project = Project::new(AGES);
        project.edit(old, new);
        let outcome = project.sispipe(&["validate", "p.yaml"]).exits(2);
        let outcome = outcome.says(&format!("p.yaml:{line}:")).says(message).says(help);
        assert_eq!(outcome.stderr.matches("-->").count(), 1, "{}", outcome.stderr);
    }
}

#[test]
fn limits_and_swept_mistakes_are_named() {
    let refused = |setting| Project::new(ERLANG).run_with(&["--set", setting]).exits(2);
    refused("sweep.K=200000").says("limit of 100000");
    refused("sweep.K={ from: 1, to: 1001, step: 1 }").says("limit of 1000 such models");
    refused("model.events.recovery.rate=I_(2)").says("it is 2, with K = 1");
    refused("model.events.recovery.rate=I_K").says("write `(K)` for its value");
}

#[test]
fn the_example_runs() {
    let example = repository("pipelines/examples/ages.yaml");
    let args = ["run", example.to_str().unwrap(), "--set", "stages.runs.realizations=2"];
    Project::empty().sispipe(&args).exits(0);
}
