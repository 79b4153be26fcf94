//! The `plot` stage.

use crate::project::{Project, assert_close};

const TIMES: &str = "\
nu,g,mean_time,std_error,method
2,0.2,160,4,direct
2,0,800,20,direct
2,0.1,,,direct
4,0,800,20,tabulated
4,0.1,220,5,tabulated
4,0.2,0,1,tabulated
";

/// A project whose stage `figure` has these keys, and may draw the stage `times`.
fn plot(keys: &str) -> Project {
    let project = Project::new(&format!(
        "stages:\n  times: {{ kind: load, file: times.csv }}\n  figure: {{ kind: plot, {keys} }}\n"
    ));
    project.write("times.csv", TIMES);
    project
}

fn svg(project: &Project) -> String {
    project.read("results/p/figure.svg")
}

/// The labels of the figure, as a reader who searches it finds them.
fn labels(project: &Project) -> Vec<String> {
    let svg = svg(project);
    let document = roxmltree::Document::parse(&svg).unwrap();
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    texts
        .map(|text| text.descendants().filter(|n| n.is_text()).filter_map(|n| n.text()).collect())
        .collect()
}

const LINES: &str =
    "x: g, y: mean_time, group: nu, series: [{ from: times, mark: line, label: Exact }]";

#[test]
fn the_data_table_holds_what_is_drawn() {
    let project = plot(
        "x: 100 * g, y: mean_time, group: nu, where: g < 0.15 or method == direct, \
         series: [{ from: times, mark: line, error: 2 * std_error }, { mark: hline, y: 500 }]",
    );
    project.run();
    let data = project.table("figure.data");
    let shown = |name| serde_json::to_string(data.column(name)).unwrap();
    assert_eq!(shown("series"), "[1,1,1,1,1,2]");
    assert_eq!(shown("group"), r#"["2","2","2","4","4",null]"#);
    assert_eq!(shown("x"), "[0.0,10.0,20.0,0.0,10.0,null]");
    assert_eq!(shown("y"), "[800.0,null,160.0,800.0,220.0,500.0]");
    assert_eq!(shown("low"), "[760.0,null,152.0,760.0,210.0,null]");
}

#[test]
fn a_figure_is_the_same_bytes_whatever_the_stages_are_called() {
    let (first, second) = (plot(LINES), plot(&LINES.replace("times", "other")));
    second.edit("  times:", "  other:");
    first.run();
    second.run();
    let (first, second) = (first.files("results/p"), second.files("results/p"));
    for (name, start) in
        [("figure.svg", &b"<svg"[..]), ("figure.pdf", b"%PDF"), ("figure.png", b"\x89PNG")]
    {
        assert!(first[name].starts_with(start) && first[name] == second[name], "{name}");
    }
}

#[test]
fn a_new_label_runs_the_plot_and_a_new_spelling_does_not() {
    let project = plot(LINES);
    project.run();
    project.edit("x: g,", "x: { value: g, scale: linear }, width: 90, legend: true,");
    assert_eq!(project.run().executed(), "");
    project.edit("Exact", r"'$\tau_0$ <b> & $5'");
    assert_eq!(project.run().executed(), "figure 1");
    for label in ["τ0 <b> & $5", "ν = 2", "mean_time"] {
        assert!(labels(&project).contains(&label.to_owned()), "{label}");
    }
}

#[test]
fn a_group_keeps_its_colour_in_every_panel() {
    let project = plot(&format!(
        "{LINES}, legend: false, panels: [{{ where: nu == 4 }}, {{ where: nu > 0 }}]"
    ));
    project.run();
    let svg = svg(&project);
    let (first, second) = svg.split_once("(a)").unwrap();
    let [blue, vermilion] = ["#0072b2", "#d55e00"];
    assert!(first.contains(vermilion) && !first.contains(blue));
    assert!(second.contains(vermilion) && second.contains(blue));
}

#[test]
fn text_from_a_table_is_never_markup() {
    let project = plot("x: g, y: mean_time, group: method, series: [{ from: times }]");
    project.write("times.csv", TIMES.replace("direct", r"</text><script>$\nu$"));
    project.run();
    assert!(labels(&project).contains(&r"</text><script>$\nu$".to_owned()));
    assert!(!svg(&project).contains("<script"));
}

#[test]
fn mistakes_are_reported_before_any_work() {
    let cases = [
        ("x: g, y: mean_tme, series: [{ from: times }]", "did you mean `mean_time`?"),
        ("x: g, y: nu, series: [{ from: times, error: std_eror }]", "did you mean `std_error`?"),
        ("x: g, y: nu, group: methd, series: [{ from: times }]", "did you mean `method`?"),
        ("x: g, y: nu, where: nu + 1, series: [{ from: times }]", "is not a condition"),
        ("x: g, series: [{ from: times }]", "has no `y`"),
        ("x: g, y: nu", "nothing to draw"),
        ("x: g, y: nu, series: [{ mark: line }]", "`from` is missing"),
        ("x: g, y: nu, series: [{ from: times, arrow: true }]", "`arrow` has no effect"),
        ("x: g, y: nu, series: [{ from: times, low: g }]", "both `low` and `high`"),
        ("x: g, y: nu, series: [{ from: times, color: gren }]", "did you mean `green`?"),
        ("x: g, y: nu, z: g, series: [{ from: times, mark: contour }]", "`levels`"),
        ("x: g, y: { value: nu, scale: log, min: 0 }, series: [{ from: times }]", "positive ends"),
        ("x: g, y: nu, width: 3.4, series: [{ from: times }]", "millimetres"),
        ("series: [{ mark: vline, x: g }]", "needs a finite number"),
        (r#"title: "$\tau$", series: [{ mark: vline, x: 1 }]"#, "single quotes"),
        (r"title: $\lamda$, series: [{ mark: vline, x: 1 }]", r"did you mean `\lambda`?"),
    ];
    for (keys, message) in cases {
        let project = plot(keys);
        project.run_with(&[]).exits(2).says(message).says("p.yaml:3");
        assert!(project.files("results").is_empty());
    }
}

#[test]
fn a_line_never_zigzags_between_groups() {
    let project = plot(&LINES.replace("group: nu, ", ""));
    project.run_with(&[]).exits(1).says("differ in `nu`").says("add `group: nu`");
}

#[test]
fn what_cannot_be_drawn_gives_a_warning() {
    let project = plot(
        "x: g, y: { value: mean_time, scale: log }, title: 時間, \
         series: [{ from: times }, { from: times, where: nu == 3 }]",
    );
    (project.run().says("series 1: the log axis y leaves out 1 value"))
        .says("series 2: there is no row to draw")
        .says("the font lacks `時`, `間`");
}

#[test]
fn a_histogram_is_a_density() {
    let project = plot("x: t, series: [{ from: times, mark: histogram, bins: 2 }]");
    project.write("times.csv", "t\n0.5\n1\n2\n4.5\n");
    project.run();
    let data = project.table("figure.data");
    assert_eq!(data.numbers("x"), [0.5, 0.5, 2.5, 2.5, 4.5, 4.5]);
    assert_eq!(data.numbers("y"), [0.0, 0.375, 0.375, 0.125, 0.125, 0.0]);
}

#[test]
fn a_detail_table_is_drawn_with_the_parameters_of_its_stage() {
    let project = Project::new(
        "model: sis-constrained\nparams: { N: 200 }\nsweep: { beta: [200.4, 400.8] }\nstages:\n  \
         path: { kind: solve_path }\n  \
         figure: { kind: plot, x: N * x_I, y: p_I, series: [{ from: path.path, mark: path }] }\n",
    );
    project.run_with(&[]).exits(1).says("would join rows of different `beta`");
    project.edit("y: p_I,", "y: p_I, where: beta < 300,");
    project.run();
    assert_close(project.table("figure.data").numbers("x")[0], 100.0, 1e-6);
}
