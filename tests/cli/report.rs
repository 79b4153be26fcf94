//! `report`. `.ci/archive` tries the page in a browser.

use crate::project::{DEATH, FIGURE, Project, STUDY};

#[track_caller]
fn report(project: &Project) -> String {
    project.sispipe(&["report", "p.yaml"]).exits(0);
    project.read("results/report.html")
}

/// The parts of the page that lie between `start` and `end`.
fn between<'a>(page: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    page.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
}

#[test]
fn a_figure_comes_with_all_that_is_behind_it() {
    let project = Project::new(&format!("{STUDY}{FIGURE}"));
    project.sispipe(&["report", "p.yaml"]).exits(1).says("sispipe run p.yaml");
    project.run();
    let page = report(&project);
    let [figure] = between(&page, "<figure>", "</figure>")[..] else { panic!("not one figure") };
    let lock: serde_json::Value = project.read("results/p/sispipe.lock").parse().unwrap();
    let has_key = |stage: &str| figure.contains(lock["stages"][stage]["key"].as_str().unwrap());
    assert!(["monte_carlo", "path", "theory", "figure"].into_iter().all(has_key));
    assert!(!has_key("exact"));
    let svg = blake3::hash(project.read("results/p/figure.svg").as_bytes()).to_string();
    for text in ["data:image/svg+xml;base64,", "<dt>Seed</dt><dd>7</dd>", "nu = 2, 4", &svg] {
        assert!(figure.contains(text), "{text}");
    }
    assert_eq!(between(&page, "<table class=\"events\">", "</table>").len(), 1);
    assert!(page.contains("<td>treatment</td><td><code>nu</code>"));
    assert_eq!(between(&page, "<svg", "</svg>")[0].matches("<rect").count(), 6);
    for target in ["src=\"", "href=\""].into_iter().flat_map(|start| between(&page, start, "\"")) {
        let is_anchor =
            target.strip_prefix('#').is_some_and(|id| page.contains(&format!("id=\"{id}\"")));
        assert!(is_anchor || target.starts_with("data:"), "{target}");
    }
}

#[test]
fn each_expectation_has_its_own_verdict() {
    let stages = "sweep: { k: [1, 2, 4] }\nstages:
  runs: { kind: simulate, realizations: 200 }
  test:
    kind: compare
    candidate: runs
    column: mean_time
    reference_column: 137 / 60 / k
    expect:
      within_sigma: 5
      within_ratio: [2, 3.5]
      less_than: 10
      greater_than: 2 * reference
      decreasing: k
      holds: [candidate > 0, candidate > 1]
";
    let project = Project::new(&format!("{DEATH}{stages}"));
    project.run_with(&[]).exits(1);
    let page = report(&project);
    let verdict = |block: &str| {
        format!("{} {}", between(block, "met\">", "<")[0], between(block, "<code>", "<")[0])
    };
    let blocks = between(&page, "<div class=\"expectation\">", "</div>");
    let expected = [
        "passed within_sigma: 5",
        "failed within_ratio: 2 to 3.5",
        "passed less_than: 10",
        "failed greater_than: 2 * reference",
        "passed decreasing: k",
        "passed holds: candidate &gt; 0",
        "failed holds: candidate &gt; 1",
    ];
    assert_eq!(Vec::from_iter(blocks.iter().copied().map(verdict)), expected);
    assert!(blocks[0].contains("3 rows; z from ") && blocks[6].contains("k = 4: candidate 0."));
    assert!(page.contains("3 of 7 expectations failed"));
}

#[test]
fn text_stays_text() {
    let markup = "</script><marquee x=\"{}\">&lt;";
    let project = Project::new(&format!(
        "title: &m '{markup}'\ndescription: *m\nauthors: [*m]\nlicense: *m\n\
         stages: {{ data: {{ kind: load, file: x.csv, description: *m }} }}"
    ));
    let field = format!("\"{}\"", markup.replace('"', "\"\""));
    project.write("x.csv", format!("x,{field}\n1,{field}\n2,other\n"));
    project.run();
    let page = report(&project);
    assert!(!page.contains("<marquee"));
    assert_eq!(page.matches("</script>").count(), 2);
    assert_eq!(page.matches("&lt;/script&gt;&lt;marquee x=&quot;{}&quot;&gt;&amp;lt;").count(), 8);
}

#[test]
fn a_long_table_has_one_page_of_markup_and_all_of_its_data() {
    let project = Project::new(&format!(
        "{DEATH}stages: {{ runs: {{ kind: simulate, realizations: 10001 }}, data: {{ kind: load, file: x.csv }} }}"
    ));
    project.write(
        "x.csv",
        (0..10_500).fold("x,same\n".to_owned(), |text, x| text + &format!("{x},3\n")),
    );
    project.run();
    let page = report(&project);
    assert!(page.matches("<tr>").count() < 100);
    let rows = |json: &str| {
        json.parse::<serde_json::Value>().unwrap()["columns"][0].as_array().unwrap().len()
    };
    let tables = between(&page, "<script type=\"application/json\">", "</script>");
    assert_eq!(Vec::from_iter(tables.into_iter().map(rows)), [1, 10_000, 10_500]);
    assert!(page.contains("the first 10000 rows") && page.contains("In every row: same = 3"));
}

#[test]
fn decimal_points_line_up() {
    let project = Project::new("stages: { data: { kind: load, file: x.csv } }");
    project.write("x.csv", "x,n,word\n120,1,a.b\n0.25,20,eel\n-3.5,300,c\n2e-9,4,d\n1.5e20,5,e\n");
    project.run();
    let page = report(&project);
    let expected = [
        r#"class="n" style="--pad:5">120"#,
        r#"class="n" style="--pad:2">0.25"#,
        r#"class="n" style="--pad:3">-3.5"#,
        r#"class="n" style="--pad:2">2e-9"#,
        r#"class="n">1.5e20"#,
    ];
    let cells = between(&page, "<td ", "</td>");
    assert_eq!(Vec::from_iter(cells.iter().copied().step_by(3)), expected);
    assert_eq!(page.matches("--pad:").count(), 4, "whole numbers and words need no padding");
}

#[test]
fn a_figure_is_captioned_in_words() {
    let plot = "kind: plot, x: x, y: y, series: [{ from: data }]";
    let project = Project::new(&format!(
        "title: Cases by week\nstages:\n  data: {{ kind: load, file: x.csv }}\n  curve: {{ {plot} }}\n"
    ));
    project.write("x.csv", "x,y\n1,2\n2,3\n");
    let captions = || {
        project.run();
        let page = report(&project);
        let captions = between(&page, "<figcaption>", "</figcaption>");
        assert_eq!(captions, between(&page, "<img alt=\"", "\""));
        assert!(page.contains("behind curve.svg</summary>"));
        captions.join("; ")
    };
    assert_eq!(captions(), "Cases by week");
    let described = format!("  rise: {{ description: Cases <b>rise, {plot} }}\n");
    project.write("p.yaml", project.read("p.yaml") + &described);
    assert_eq!(captions(), "curve; Cases &lt;b&gt;rise");
}

#[test]
fn a_tally_has_a_rate_only_if_it_grows_by_itself() {
    let project = Project::new(&format!(
        "{DEATH}  tallies: {{ deaths: 0, days: X }}\nstages: {{ exact: {{ kind: solve_master }} }}"
    ));
    project.edit("X: -1", "X: -1, deaths: +1");
    project.run();
    assert_eq!(
        between(&report(&project), "<dt>Tallies</dt><dd>", "</dd>"),
        ["days grows at the rate X, deaths changes only with events"]
    );
}
