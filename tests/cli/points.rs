//! `sample`, `points` and `summarize`.

use crate::project::{DEATH, Project, assert_close};

/// The mean time of [`DEATH`] is this over k.
const HARMONIC: f64 = 137.0 / 60.0;

fn sampled(design: &str, count: usize) -> String {
    format!(
        "{DEATH}stages:
  draws:
    kind: sample
    count: {count}
    design: {design}
    params: {{ k: {{ lognormal: [0, 0.5] }}, n: {{ uniform: [4.6, 5.4] }} }}
  exact: {{ kind: solve_master, points: draws }}
  all:
    kind: summarize
    from: exact
    columns:
      spread: sd(ln(k))
      middle: median(mean_time)
      low: quantile(n, 0.25)
      rows: count(k > 1) + max(count(), 3) / 1000
"
    )
}

/// Points that only a run can tell, from a summary of a file.
pub fn awaiting() -> Project {
    let project = Project::new(&format!(
        "{DEATH}stages:
  posterior: {{ kind: load, file: chain.csv }}
  chains: {{ kind: summarize, from: posterior, by: chain, columns: {{ k: max(k) }} }}
  runs: {{ kind: simulate, points: chains, realizations: 200, sweep: {{ n: [5, 6] }} }}
  figure: {{ kind: plot, x: k, y: mean_time, group: n, series: [{{ from: runs }}] }}
"
    ));
    project.write("chain.csv", "chain,k,lp__\na,2,-1\na,1,-3\nb,0.5,-2\nb,0.5,-2\n");
    project
}

#[test]
fn draws_have_their_distributions_and_more_of_them_begin_with_the_fewer() {
    for (design, tolerance) in [("sobol", 0.02), ("latin_hypercube", 0.02), ("random", 0.2)] {
        let project = Project::new(&sampled(design, 256));
        project.run();
        let all = project.table("all");
        for (column, value) in
            [("spread", 0.5), ("middle", HARMONIC), ("low", 4.8), ("rows", 128.256)]
        {
            assert_close(all.numbers(column)[0], value, tolerance);
        }
        assert_eq!(project.table("exact").numbers("k"), project.table("draws").numbers("k"));
        project.edit("256", "266");
        let new = if design == "latin_hypercube" { 266 } else { 10 };
        assert!(
            project
                .sispipe(&["status", "p.yaml"])
                .exits(0)
                .stdout
                .contains(&format!("{new} of 266"))
        );
        assert_eq!(project.run().executed(), format!("all 1, draws 1, exact {new}"));
    }
}

#[test]
fn equal_rows_are_computed_once_and_keep_their_places() {
    let project = awaiting();
    project.write(
        "p.yaml",
        project.read("p.yaml") + "  exact: { kind: solve_master, points: posterior }",
    );
    assert_eq!(project.run_with(&["--only", "exact"]).exits(0).executed(), "exact 3, posterior 1");
    let exact = project.table("exact");
    assert_eq!(
        [exact.numbers("row"), exact.numbers("k")],
        [[1.0, 2.0, 3.0, 4.0], [2.0, 1.0, 0.5, 0.5]]
    );
    assert_close(exact.numbers("mean_time")[3], 2.0 * HARMONIC, 1e-12);
    assert!(!exact.0.contains_key("lp__"));
    for (file, words) in [
        ("chain,k\na,1\nb,\n", "row 2 of `posterior` has no value for `k`"),
        ("chain,k\na,low\nb,high\n", "has `low` for `k`"),
    ] {
        project.write("chain.csv", file);
        project.run_with(&[]).exits(2).says(words);
    }
}

#[test]
fn every_command_takes_points_that_only_a_run_can_tell() {
    let project = awaiting();
    project
        .sispipe(&["status", "p.yaml"])
        .exits(0)
        .says("runs: has its points and runs after chains");
    project.run_with(&["--only", "runs"]).exits(0);
    assert_eq!(project.table("runs").numbers("k"), [2.0, 2.0, 0.5, 0.5]);
    assert_eq!(project.run().executed(), "figure 1");
    project.sispipe(&["cache", "gc", "p.yaml"]).exits(0);
    assert_eq!(project.run().executed(), "");
    project.run_with(&["--check", "--cache", "other"]).exits(0);
    project.sispipe(&["report", "p.yaml", "--output", "report.html"]).exits(0);
    assert!(project.read("report.html").contains("simulate, 4 points"));
    project.sispipe(&["archive", "p.yaml", "--output", "p.zip"]).exits(0);
    project.sispipe(&["verify", "p.zip", "--recompute"]).exits(0).says("runs: identical");
    project.sispipe(&["restore", "p.zip", "copy"]).exits(0);
    let mut rerun = project.command(&["run", "p.yaml", "--json"]);
    let rerun: crate::project::Outcome =
        rerun.current_dir(project.path("copy")).output().unwrap().into();
    assert_eq!(rerun.exits(0).executed(), "");
    project.write("chain.csv", project.read("chain.csv") + "c,4,-1\n");
    assert_eq!(project.run().executed(), "chains 1, figure 1, posterior 1, runs 2");
    let csv = project.sispipe(&["show", "p/runs.samples", "--csv"]).exits(0).stdout;
    assert!(csv.starts_with("k,n,row,realization,time\n2,5,1,0,") && csv.lines().count() == 1201);
}

#[test]
fn a_summary_warns_of_the_nulls_that_it_leaves_out() {
    let project = Project::new(
        "stages:
  data: { kind: load, file: data.csv }
  sums: { kind: summarize, from: data, by: town, where: town != totl, columns: { all: sum(cases) } }",
    );
    project.write("data.csv", "town,cases\nx,1\ny,\nx,2\ny,4\ntotal,7\n");
    project.run().says("leaves out 1 of 5 rows").says("did you mean `total`?");
    assert_eq!(project.table("sums").numbers("all"), [3.0, 4.0, 7.0]);
}

#[test]
fn mistakes_are_found_before_any_work() {
    Project::assert_refusals(
        &sampled("sobol", 4),
        &[
            ("[4.6, 5.4]", "[5.4, 4.6]", 11, "`uniform: [least, greatest]`"),
            ("n: { uniform", "size: { uniform", 11, "uses the parameter `size`"),
            ("points: draws", "points: drawn", 12, "did you mean `draws`?"),
            (
                "points: draws",
                "points: draws, sweep: { k: [1, 2] }",
                12,
                "is also a column of `draws`",
            ),
            ("median(mean_time)", "median(mean_tme)", 18, "did you mean `mean_time`?"),
            ("median(mean_time)", "mean_time", 18, "has no one value in a group"),
            ("median(mean_time)", "mean(k - mean(k))", 18, "cannot be of another"),
            ("0.25", "25", 19, "not a number from 0 to 1"),
        ],
    );
}
