//! Random jumps and tallies.

use crate::project::{Project, assert_close};

/// Each of three individuals is cured in the end, and takes 1 / g campaigns on average.
const CAMPAIGNS: &str = "\
model:
  params: { g: 0.5 }
  species: { I: 3 }
  tallies: { doses: 0, burden: I }
  events:
    treatment:
      rate: 1
      draw: { cured: \"binomial(I, g)\" }
      change: { I: -cured, doses: 0.5 * cured }
    audit: { when: I == 0, set: { doses: doses + 5 } }
    relapse: { rate: I > 5, change: { I: +1 } }
  extinct: I == 0
stages:
  runs: { kind: simulate, realizations: 20 }
  exact: { kind: solve_master }
";

#[test]
fn each_mistake_has_its_place_with_and_without_groups() {
    let law = "\"binomial(I, g)\"";
    for params in ["g: 0.5 }", "g: 0.5 }\n  define: { unused: 1 }"] {
        let pipeline = CAMPAIGNS.replace("g: 0.5 }", params);
        let mut cases = [
            (law, "binomial(I, g)", 8, "quote"),
            (law, "binomial(I)", 8, "the wrong number of arguments"),
            (law, "normal(I)", 8, "unknown law `normal`"),
            (law, "poisson(I) + poisson(1)", 8, "is not a law"),
            (law, "poisson(time)", 8, "the law of a `draw` cannot read `time`"),
            (law, "poisson(doses)", 8, "cannot read the tally `doses`"),
            (law, "poisson(cured)", 8, "cannot read the drawn number `cured`"),
            (law, "poisson(h)", 8, "`h`"),
            ("draw: {", "draw: { spare: poisson(1),", 8, "draws `spare`, and does not use it"),
            ("cured", "g", 8, "`g`"),
            ("cured", "burden", 8, "`burden`"),
            ("rate: 1", "rate: cured", 7, "a rate cannot read the drawn number"),
            ("I: +1", "I: cured", 11, "which another event draws"),
            ("I == 0, set", "I == 0, draw: { x: poisson(1) }, set", 10, "cannot `draw`"),
            ("rate: 1", "rate: doses", 7, "a rate cannot read the tally `doses`"),
            ("I: -cured,", "I: -cured * burden,", 9, "cannot read the tally `burden`"),
            ("I: -cured,", "I: -0.5,", 9, "a fractional count"),
            ("when: I == 0", "when: doses > 1", 10, "cannot read the tally"),
            ("extinct: I == 0", "extinct: doses > 1", 12, "`extinct` cannot read the tally"),
            ("extinct: I == 0", "observables: { Y: doses }", 12, "cannot read the tally"),
            ("burden: I", "burden: doses", 4, "the rate of a tally cannot read"),
            ("doses + 5", "5", 10, "can only add to the tally"),
            ("doses + 5", "5 - doses", 10, "can only add to the tally"),
            ("doses + 5", "doses + burden", 10, "cannot read the tally `burden`"),
            ("burden: I", "I: 1", 4, "`I`"),
            ("burden: I", "realization: I", 4, "which is taken"),
            ("burden: I", "doses_error: I", 4, "`mean_doses_error` is both"),
            ("burden: I", "new_doses: I", 4, "`new_doses` is both"),
            ("{ g:", "{ mean_doses: 1, g:", 4, "and a parameter"),
        ];
        cases.iter_mut().for_each(|case| case.2 += params.matches('\n').count() as u32);
        Project::assert_refusals(&pipeline, &cases);
        Project::assert_refusals(&pipeline, &[("g: 0.5", "g: 1.5", 2, "with the chance 1.5")]);
    }
}

#[test]
fn tallies_have_columns_that_later_stages_can_read() {
    let project = Project::new(&format!(
        "{CAMPAIGNS}  same:
    {{ kind: compare, reference: exact, candidate: runs, column: mean_burden }}
  figure:
    kind: plot
    x: g
    y: mean_burden
    series: [{{ from: runs, error: mean_burden_error }}]
"
    ));
    project.run();
    let (runs, exact) = (project.table("runs"), project.table("exact"));
    assert_eq!([runs.numbers("mean_doses"), runs.numbers("mean_doses_error")], [[6.5], [0.0]]);
    assert_close(exact.numbers("mean_doses")[0], 6.5, 1e-9);
    assert_close(exact.numbers("mean_burden")[0], 6.0, 1e-9);
    let (mean, error) = (runs.numbers("mean_burden")[0], runs.numbers("mean_burden_error")[0]);
    assert_close(project.table("same").numbers("z")[0], (mean - 6.0) / error, 1e-6);
    assert_close(project.table("figure.data").numbers("high")[0], mean + error, 1e-12);

    project.sispipe(&["report", "p.yaml", "-o", "r.html"]).exits(0);
    for text in ["with cured ~ binomial(I, g)", "burden grows at the rate I"] {
        assert!(project.read("r.html").contains(text), "{text}");
    }
}

#[test]
fn groups_draw_and_tally_each_on_their_own() {
    let at_once = "\
model:
  indices: { a: [child, adult], b: a }
  params: { g_a: [0.5, 0.25] }
  species: { I_a: [2, 1] }
  tallies: { burden_a: I_a, doses: 0 }
  events:
    treatment:
      rate: 1
      draw: { cured_a: \"binomial(I_a, g_a)\" }
      change: { I_a: -cured_a, doses: sum_b(cured_b) }
  extinct: sum_a(I_a) == 0
stages: { exact: { kind: solve_master } }
";
    let apart = at_once.replace("treatment:", "treatment_a:").replace("sum_b(cured_b)", "cured_a");
    for pipeline in [at_once, &apart, &apart.replace("cured_a", "cured")] {
        let project = Project::new(pipeline);
        project.run();
        for (column, expected) in [("burden_child", 4.0), ("burden_adult", 4.0), ("doses", 3.0)] {
            assert_close(
                project.table("exact").numbers(&format!("mean_{column}"))[0],
                expected,
                1e-9,
            );
        }
    }
}
