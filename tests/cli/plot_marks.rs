//! Steps, bands, bars, dates, opacity, and histograms of censored runs.

use crate::project::{DEATH, Project, assert_close};

const CASES: &str = "\
stages:
  cases: { kind: load, file: cases.csv }
  figure:
    kind: plot
    y: count
    panels:
      - x: { value: day, scale: date }
        where: town == Ely
        series:
          - { from: cases, mark: steps, opacity: 0.35, line_width: 2.5 }
          - { from: cases, mark: band, low: count - 1, high: count + 1 }
      - { x: town, group: day, series: [{ from: cases, mark: bars }] }
";

#[test]
fn dates_steps_bands_and_bars_are_drawn() {
    let project = Project::new(CASES);
    let rows = "day,town,count\n2020-12-01,Ely,3\n2021-03-01,Ely,5\n2020-12-01,Bath,2\n2021-03-01,Bath,4\n";
    project.write("cases.csv", rows);
    project.run();
    let (svg, data) = (project.read("results/p/figure.svg"), project.table("figure.data"));
    assert_eq!(data.numbers("x")[..2], [18597.0, 18687.0]);
    assert_eq!(data.numbers("x")[4..], [0.8, 1.8, 0.8 + 0.4, 2.2]);
    assert_eq!(data.column("category")[4..], ["Ely", "Bath", "Ely", "Bath"]);
    assert!(svg.contains(">Jan 2021<") && svg.contains(">Bath<"));
    let place = |text: &str| svg.find(text).unwrap_or_else(|| panic!("no {text}"));
    assert!(place(r#"fill-opacity="0.2""#) < place(r#"<g opacity="0.35">"#));
    assert!(place(r#"<g opacity="0.35">"#) < place(r#"stroke-width="2.5""#));
    project.edit("town == Ely", "town == Ely and town != Bth");
    project.run().says("no row has `Bth` under `town`: did you mean `Bath`?");
}

#[test]
fn a_histogram_counts_censored_runs_and_may_be_per_decade() {
    let project = Project::new(&format!(
        "{DEATH}params: {{ n: 1 }}\nstages:
  runs: {{ kind: simulate, realizations: 20000, max_time: 0.5 }}
  figure:
    kind: plot
    series: [{{ from: runs.samples, mark: histogram, x: time, bins: 5 }}]
    panels: [{{}}, {{ x: {{ scale: log }}, y: {{ per_decade: true }} }}]"
    ));
    project.run().says("of 20000 rows are null");
    let data = project.table("figure.data");
    let (x, y) = (data.numbers("x"), data.numbers("y"));
    let area = |from: usize, place: fn(f64) -> f64| {
        (from..from + 11).map(|k| y[k] * (place(x[k + 1]) - place(x[k]))).sum::<f64>()
    };
    let ended = 1.0 - project.table("runs").numbers("censored")[0] / 20000.0;
    assert_close(area(0, |x| x), ended, 1e-9);
    assert_close(area(12, f64::log10), ended, 1e-9);
}

#[test]
fn mistakes_are_found_before_any_work() {
    let pipeline = format!(
        "{DEATH}stages:\n  runs: {{ kind: simulate, times: [1] }}
  figure: {{ kind: plot, x: time, y: mean, where: species == X, series: [{{ from: runs.moments }}] }}"
    );
    Project::assert_refusals(
        &pipeline,
        &[
            ("== X,", "== x,", 8, "unknown species `x`"),
            ("moments }", "moments, opacity: 20 }", 8, "at most 1"),
            ("moments }", "moments, line_width: 2 }", 8, "has no effect"),
            (
                "x: time",
                "x: { value: time, scale: date, origin: March }",
                8,
                "`origin` is the date",
            ),
            ("y: mean", "y: { value: mean, per_decade: true }", 8, "is for a `histogram`"),
        ],
    );
}

#[test]
fn bars_over_many_numbers_stand_at_their_values() {
    let project = Project::new(
        "stages:
  sizes: { kind: load, file: sizes.csv }
  figure: { kind: plot, x: size, y: 1 / size, series: [{ from: sizes, mark: bars }] }",
    );
    let sizes = (1..=300).map(|k| format!("{}\n", 5 * k));
    project.write("sizes.csv", "size\n".to_owned() + &String::from_iter(sizes));
    project.run();
    assert_eq!(project.table("figure.data").numbers("x"), project.table("sizes").numbers("size"));
    assert!(project.read("results/p/figure.svg").matches("</text>").count() < 30);
}
