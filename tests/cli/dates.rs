//! Dates: read by `load`, counted in formulas, and drawn by the calendar.

use crate::load::{assert_loads, loading_with};
use crate::project::Project;

#[test]
fn dates_are_read_in_the_format_that_a_column_shows() {
    for (first, second) in [
        ("2020-03-02", "2020-03-16"),
        ("2020/3/2", "2020/3/16"),
        ("20200302", "20200316"),
        ("2.3.2020", "16.3.2020"),
        ("02/03/2020", "16/03/2020"),
        ("3/2/2020", "3/16/2020"),
        ("2 March 2020", "16 Mar 2020"),
        ("02MAR2020", "16MAR2020"),
        ("\"March 2, 2020\"", "\"Mar 16, 2020\""),
        ("2020-W10", "2020-W12"),
        ("2020-03-02 00:00:00", "2020-03-16T00:00:00Z"),
    ] {
        let data = format!("Day,n\n{first},1\nNA,2\n{second},3\n");
        assert_loads("dates: day", data, "day,n\n2020-03-02,1\n,2\n2020-03-16,3\n", &[]);
    }
    let table = "day,n\n2020-03-01,1\n";
    assert_loads("dates: day, date_format: '%m/%d/%y'", "day,n\n3/1/20,1\n", table, &[]);
    assert_loads("dates: day, date_format: '%Y-%m'", "day,n\n2020-03,1\n", table, &[]);
    assert_loads("dates: day", "day,n\n2020-03-01 14:30,1\n", table, &["loses its time of day"]);
}

#[test]
fn a_date_is_never_guessed() {
    for (cells, words) in [
        ("01/02/2020,1", "could be 2020-02-01 or 2020-01-02: write `date_format: \"%d/%m/%Y\"`"),
        ("1/22/20,1", "say how it is written"),
        ("43891,1", "`43891` on line 2"),
        ("2020-02-28,1\n2020-02-30,2", "`2020-02-30` on line 3"),
        ("2020-01-03,1\n13/03/2020,2", "no date like those above it"),
    ] {
        loading_with("dates: day", format!("day,n\n{cells}\n")).run_with(&[]).exits(2).says(words);
    }
    loading_with("dates: dya", "day,n\n2020-03-01,1\n").run_with(&[]).exits(2).says("mean `day`");
}

const CASES: &str = "stages:
  cases: { kind: load, file: cases.csv, dates: [onset, report] }
  late:
    kind: summarize
    from: cases
    where: onset >= 2020-03-01
    columns: { delay: mean(report - onset), last: max(onset), since: max(onset) - 2020-03-01 }
  daily: { kind: summarize, from: cases, by: onset, columns: { n: count() } }
  figure:
    kind: plot
    y: n
    panels:
      - { x: onset, series: [{ from: daily, mark: bars }] }
      - x: { value: onset + 1, origin: 2020-03-01 }
        series: [{ from: daily }, { mark: vline, x: 2020-03-05 }]
";

fn with_cases() -> Project {
    let project = Project::new(CASES);
    let rows = "2020-02-28,2020-03-09,a\n2020-03-01,2020-03-03,a\n2020-03-11,2020-03-15,b\n";
    project.write("cases.csv", format!("onset,report,town\n{rows}"));
    project
}

#[test]
fn dates_are_days_in_formulas_and_choose_a_date_axis() {
    let project = with_cases();
    project.run();
    assert_eq!(project.read("results/p/late.csv"), "delay,last,since\n3,2020-03-11,10\n");
    let x = project.table("figure.data").numbers("x");
    assert_eq!(x, [18320.0, 18322.0, 18332.0, -1.0, 1.0, 11.0, 4.0]);
    assert_eq!(project.read("results/p/figure.svg").matches(" Mar 2020<").count(), 2);
    project.run_with(&["--check"]).exits(0);

    let published = std::fs::read(project.path("results/p/daily.parquet")).unwrap();
    assert_loads("dates: onset", published, &project.read("results/p/daily.csv"), &[]);
    for (wrong, words) in [("01/03/2020", "is a division"), ("2020-02-30", "is no date")] {
        let set = format!("stages.late.where=onset >= {wrong}");
        project.run_with(&["--only", "late", "--set", &set]).exits(1).says(words);
    }
}

#[test]
fn text_on_an_axis_is_found_before_any_work() {
    let project = with_cases();
    project.edit("{ from: daily }", "{ from: cases, y: town }");
    project.sispipe(&["validate", "p.yaml"]).exits(2).says("`town` holds text").says("p.yaml:15");
    project.write("p.yaml", CASES.replace(", dates: [onset, report]", ""));
    project.sispipe(&["validate", "p.yaml"]).exits(2).says("`dates: [onset]`");
    Project::assert_refusals(
        "model: sis-constrained\nstages:\n  exact: { kind: solve_master }
  figure: { kind: plot, x: N, y: mean_time, series: [{ from: exact }] }",
        &[("x: N", "x: status", 4, "`status` holds text")],
    );
}
