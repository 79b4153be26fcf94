//! Pipelines as people type and save them, and what is said about their mistakes.

use crate::project::{DEATH, Project, STUDY};

const PLAIN: &str = "\
title: Étude
model: sis-constrained
params: { N: 100, beta: 130 }
stages:
  a: { kind: simulate, realizations: 1000, method: direct, params: { N: 10 } }
  b: { kind: solve_master }
";

#[test]
fn encodings_and_spellings_give_the_same_keys() {
    let project = Project::new(PLAIN);
    project.run();
    let published = project.files("results");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{PLAIN}");
    let mut variants = vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        PLAIN.chars().map(|c| c as u8).collect(),
    ];
    let merged = PLAIN
        .replace("{ N: 100, beta: 130 }", "&shared { N: 100, beta: 130 }")
        .replace("{ N: 10 }", "{ <<: *shared, N: 10 }");
    let texts = [
        marked,
        merged,
        format!("---\nversion: 1\n{PLAIN}...\n"),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace(": ", ":\u{a0}"),
        PLAIN.replace("1000", "1e3").replace("100,", "100.0,"),
        PLAIN.replace("1000", "1_000").replace("100,", "\"100\","),
        PLAIN.replace("1000", "'1000'").replace("130", "+13e1"),
    ];
    variants.extend(texts.map(String::into_bytes));
    for (index, bytes) in variants.iter().enumerate() {
        project.write("mes études/p.yml", bytes);
        assert_eq!(
            project.sispipe(&["run", "mes études/p.yml", "--json"]).exits(0).executed(),
            "",
            "variant {index}"
        );
        assert!(project.files("results") == published, "variant {index}");
    }
}

#[test]
fn names_that_yaml_would_take_for_booleans_are_names() {
    let project = Project::new(
        "model: { species: { y: N }, events: { off: { rate: β * no * y, change: { y: -1 } } }, extinct: y == 0 }
params: { N: 1, no: 2 }
sweep: { β: [1, 4] }
stages: { on: { kind: solve_master } }",
    );
    project.run();
    assert_eq!(project.table("on").numbers("mean_time"), [0.5, 0.125]);
}

#[test]
fn sweeps_are_exact_decimals_and_parameters_follow_them() {
    let values = |setting: &str, column: &str| {
        let project =
            Project::new(&format!("{DEATH}{setting}\nstages: {{ s: {{ kind: solve_master }} }}"));
        project.run();
        project.table("s").numbers(column)
    };
    assert_eq!(
        values("sweep: { k: { from: 0.05, to: 0.3, step: 0.05 } }", "k"),
        [0.05, 0.1, 0.15, 0.2, 0.25, 0.3]
    );
    assert_eq!(values("sweep: { k: { from: 0.1, to: 0.7, count: 4 } }", "k"), [0.1, 0.3, 0.5, 0.7]);
    assert_eq!(
        values("sweep: { k: { from: 1e-3, to: 10, count: 5, scale: log } }", "k"),
        [0.001, 0.01, 0.1, 1.0, 10.0]
    );
    assert_eq!(values("sweep: { k: { from: 1, to: 2, step: 0.4 } }", "k"), [1.0, 1.4, 1.8]);
    assert_eq!(
        values("params: { k: 9 }\nsweep: [{ k: [1, 2] }, { k: 2 }, { n: 3 }]", "k"),
        [1.0, 2.0, 9.0]
    );
    assert_eq!(
        values("params: { k: supply / g, supply: 0.3 }\nsweep: { g: [0.1, 0.05] }", "k"),
        [6.0, 3.0]
    );
}

#[test]
fn a_stage_merges_params_and_replaces_the_rest() {
    let stages = "\
params: { n: 1, k: 2 }
sweep: { k: [4, 5] }
stages:
  swept: { kind: solve_master, params: { k: 100 } }
  alone: { kind: solve_master, sweep: {} }
  own: { kind: solve_master, sweep: { n: 2 }, params: { k: 1 } }
profiles: { fast: { params.k: 8, stages: { own: { params: { k: 3 } } } } }
";
    let project = Project::new(&format!("{DEATH}{stages}"));
    let times = || {
        ["swept", "alone", "own"].map(|stage| project.table(stage).numbers("mean_time")).concat()
    };
    project.run();
    assert_eq!(times(), [0.25, 0.2, 0.5, 1.5]);
    project.run_with(&["--profile", "fast", "--set", "sweep.k=[1]"]).exits(0);
    assert_eq!(times(), [1.0, 0.125, 0.5]);
    project.run_with(&["--profile", "fats"]).exits(2).says("did you mean `fast`?");
    project.run_with(&["--set", "stages.onw.params.k=1"]).exits(2).says("did you mean `own`?");
    project.run_with(&["--set", "params.k"]).exits(2).says("has no value");
    project.run_with(&["--set", "params.k="]).exits(2).says("has no value");
}

#[test]
fn a_mistake_gets_its_place_its_cause_and_a_remedy() {
    for (old, new, line, words) in [
        ("  nu: [2, 4]", "\tnu: [2, 4]", 5, "replace the tab with spaces"),
        ("seed: 7", "seed: 7\nseed: 8", 8, "lines 7 and 8"),
        ("realizations", "realisations", 9, "did you mean `realizations`?"),
        ("sweep:", "swep:", 4, "did you mean `sweep`?"),
        ("solve_master }", "solve_master, parms: {} }", 10, "did you mean `params`?"),
        ("solve_master", "solve_mastr", 10, "did you mean `solve_master`?"),
        ("direct", "direkt", 9, "did you mean `direct`?"),
        ("action: path", "action: paht", 12, "did you mean `path`?"),
        ("reference: exact", "reference: exact.samples", 15, "unknown table"),
        ("column: mean_time", "column: mean_tme", 17, "did you mean `mean_time`?"),
        ("beta: 130", "Beta: 130", 3, "did you mean `beta`?"),
        ("beta: 130", "beta: 1.3 * kapa", 3, "did you mean `kappa`?"),
        ("sis-constrained", "sis-constraned", 2, "did you mean `sis-constrained`?"),
        ("sis-constrained", "nowhere.yaml", 2, "cannot read nowhere.yaml"),
        ("[0, 0.2]", "0,05", 6, "decimal point"),
        ("[0, 0.2]", "[0,05]", 6, "decimal point"),
        ("N: 30,", "N: 8,000,", 3, "thousands separator"),
        ("beta: 130", "beta: −130", 3, "typographic minus"),
        ("beta: 130", "beta: “130”", 3, "typographic quote"),
        ("beta: 130", "beta: .nan", 3, "NaN"),
        ("[0, 0.2]", "[NaN]", 6, "finite number"),
        ("beta: 130", "beta: 1 / g", 3, "`beta` is inf at g = 0"),
        ("beta: 130", "beta: min(1, 2)", 3, "put the expression in quotes"),
        ("[0, 0.2]", "{ from: 0, to: 1, step: 0 }", 6, "`step` is zero"),
        ("[0, 0.2]", "{ from: 1, to: 0, step: 0.1 }", 6, "empty"),
        ("[0, 0.2]", "[]", 6, "empty"),
        ("[0, 0.2]", "[0, 1.5]", 6, "`treatment` would take `I` below zero"),
        ("action: path", "action: theory", 12, "theory → theory"),
        ("beta: 130", "beta: kappa, kappa: beta", 3, "beta → kappa → beta"),
        ("realizations: 200", "realizations: 2.5", 9, "whole number"),
        ("realizations: 200", "realizations: 0", 9, "at least 1"),
        ("solve_master }", "solve_master, start: { I: 2.5 } }", 10, "fractional count"),
        ("solve_master }", "solve_master, extinct: I }", 10, "not a condition"),
        ("method: direct", "periodic: [recovery]", 9, "depends on `I`"),
        ("  path:", "  ../path:", 11, "cannot be a stage name"),
        ("title:", "version: 2\ntitle:", 1, "install a newer sispipe"),
        (STUDY, "# nothing\n", 1, "the file is empty"),
    ] {
        let project = Project::new(STUDY);
        project.edit(old, new);
        project.run_with(&[]).exits(2).says(words).says(&format!("p.yaml:{line}:"));
        assert_eq!(project.files("").len(), 1, "work started despite `{new}`");
    }
}

#[test]
fn all_mistakes_are_reported_at_once_with_their_lines() {
    let project = Project::new(STUDY);
    project.edit("realizations: 200, method: direct", "realisations: 200, method: direkt");
    project.edit("beta: 130", "Beta: 130");
    project.edit("action: path", "action: paht");
    project.edit("title", "titel");
    let outcome = project
        .sispipe(&["validate", "p.yaml"])
        .exits(2)
        .says("p.yaml:3:18")
        .says("params: { N: 30, Beta: 130 }");
    assert_eq!(outcome.stderr.matches("error:").count(), 5, "{}", outcome.stderr);
}

#[test]
fn validate_checks_every_profile() {
    let project = Project::new(&format!("{STUDY}profiles: {{ quick: {{ params.M: 1 }} }}"));
    project.sispipe(&["validate", "p.yaml"]).exits(2).says("`M`");
    project.edit("params.M", "params.N");
    project.sispipe(&["validate", "p.yaml"]).exits(0).says("5 stages, 14 tasks");
}

#[test]
fn input_past_a_limit_is_refused() {
    let aliases: String =
        (1..30).map(|i| format!("a{i}: &a{i} [*a{0}, *a{0}, *a{0}]\n", i - 1)).collect();
    let axis = "{ from: 0, to: 1, count: 1e4 }";
    for text in [
        format!("a0: &a0 [x]\n{aliases}"),
        format!("a: {}{}", "[".repeat(100_000), "]".repeat(100_000)),
        "- ".repeat(100_000),
        "# padding\n".repeat(1_000_000),
        STUDY.replace("130", &format!("{}1{}", "(".repeat(5000), ")".repeat(5000))),
        STUDY.replace("[0, 0.2]", axis).replace("[2, 4]", axis),
        STUDY.replace("[0, 0.2]", "{ from: 0, to: 1, step: 1e-300 }"),
        STUDY.replace("realizations: 200", "realizations: 1e15"),
    ] {
        Project::new(&text).run_with(&[]).exits(2).says("limit");
    }
}

#[test]
fn an_impossible_initial_count_is_found_at_any_point() {
    Project::assert_refusals(
        "model:
  indices: { a: [young, old] }
  params: { n_a: [3, 4], k: 1 }
  species: { X_a: n_a / k }
  events: { death_a: { rate: X_a, change: { X_a: -1 } } }
  extinct: sum_a(X_a) == 0
sweep: { k: [1, 2, 3] }
stages:
  runs: { kind: simulate }",
        &[
            ("n_a / k", "-1", 4, "is -1: it must be between 0 and 9e15"),
            ("[3, 4]", "[3, -4]", 4, "`X_old` is -4"),
            ("[1, 2, 3]", "[1, 0, 3]", 4, "it is so at k = 0"),
            ("n_a / k", "sqrt(2 - k) * n_a", 4, "it is so at k = 3"),
            ("[3, 4]", "[3, 1e16]", 4, "`X_old` is 1e16"),
            ("simulate", "simulate, start: { X_old: 2 - k }", 9, "`X_old` is -1"),
        ],
    );
    let project = Project::new(
        "model:
  species: { X: n - 2 }
  events: { death: { rate: X, change: { X: -1 } } }
  extinct: X == 0
stages:
  rows: { kind: load, file: rows.csv }
  most: { kind: summarize, from: rows, columns: { n: max(n) } }
  exact: { kind: solve_master, points: most }",
    );
    project.write("rows.csv", "n\n5\n1\n");
    project.run();
    project.edit("points: most", "points: rows");
    project.sispipe(&["validate", "p.yaml"]).exits(2).says("it is so at n = 1").says("p.yaml:2:");
}
