//! The manual's table of methods against features.

use crate::project::{Project, repository};

const PIPELINE: &str = "\
model:
  size: 10
  species: { I: 5 }
  extinct: I == 0
  events:
    infection: { rate: 2 * I * (10 - I) / 10, change: { I: +1 } }
    recovery: { rate: I, change: { I: -1 } }
    cull: { rate: 1, change: { I: -floor(I / 2) } }
stages:
  run:
    kind: KIND
";

/// The edit that gives the pipeline a feature.
fn edit(feature: &str) -> (&'static str, &'static str) {
    let cull = "rate: 1, change: { I: -floor(I / 2) } }";
    match feature {
        "Groups" => ("  species: {", "  indices: { a: 2 }\n  species: { J_a: 1,"),
        "Rates that repeat" => {
            (cull, "rate: I * cos(pi * time)^2, change: { I: -1 } }\n  period: 1")
        }
        "Other rates that depend on time" => (cull, "rate: I * (time < 2), change: { I: -1 } }"),
        "Periodic events" => ("KIND", "KIND\n    periodic: { cull: { first: 0.5 } }"),
        "Random jumps" => (cull, "rate: 1, draw: { c: 'binomial(I, 0.5)' }, change: { I: -c } }"),
        "Tallies" => ("  events:", "  tallies: { burden: I }\n  events:"),
        "Outcomes" => ("KIND", "KIND\n    outcomes: { faded: I == 0, major: I >= 9 }"),
        "Events on a condition" => (cull, "when: I > 8, set: { I: 4 } }"),
        "A time that events move" => (cull, "when: time >= I, set: { I: 4 } }"),
        _ => panic!("the table has the unknown feature `{feature}`"),
    }
}

#[test]
fn validate_takes_just_what_the_manual_says() {
    let manual = std::fs::read_to_string(repository("docs/methods.md")).unwrap();
    let lines = manual.lines().skip_while(|line| !line.starts_with("| Feature |"));
    let cells = |line: &str| {
        Vec::from_iter(line.trim_matches('|').split('|').map(|cell| cell.trim().replace('`', "")))
    };
    let rows = Vec::from_iter(lines.take_while(|line| line.starts_with('|')).map(cells));
    assert_eq!((rows.len(), rows[0].len()), (11, 6));
    for row in &rows[2..] {
        for (method, cell) in rows[0].iter().zip(row).skip(1) {
            let project = Project::new(PIPELINE);
            let (old, new) = edit(&row[0]);
            project.edit(old, new);
            let is_kind = method.starts_with("solve_");
            let kind =
                if is_kind { method.clone() } else { format!("simulate\n    method: {method}") };
            project.edit("KIND", &kind);
            let outcome = project.sispipe(&["validate", "p.yaml"]);
            let expected = if cell == "no" { 2 } else { 0 };
            assert_eq!(outcome.code, Some(expected), "{method}, {}: {}", row[0], outcome.stderr);
            if cell == "no" && !["Periodic events", "Outcomes"].contains(&&row[0][..]) {
                let key = if is_kind { "kind" } else { "method" };
                outcome.says(&format!("|     {key}: {method}")).says("`method: direct`");
            }
        }
    }
}
